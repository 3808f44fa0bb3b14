"""A log that gave no controller is still drawn."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from .._base.errors import LagloopError
from .._fitting.fit import Fit
from .._fitting.matrix_fit import MatrixFit
from .._logs.log import Log
from .._logs.reader.overview import Columns, read_columns
from .outputs import Outputs, write_plot


@dataclass
class Reached:
    """How far the job has come."""

    result: Columns | Log | Fit | MatrixFit | None = None


@contextmanager
def drawn_if_refused(
    options: argparse.Namespace, source: str | list[str], outputs: Outputs, reached: Reached
) -> Iterator[None]:
    reached.result = None
    try:
        yield
    except LagloopError as error:
        # The first error is the one to report, whatever becomes of its picture.
        with suppress(LagloopError, OSError):
            if outputs.plot or outputs.report:
                _draw(reached.result or _columns(options, source), str(error), outputs)
        raise


def _columns(options: argparse.Namespace, source: str | list[str]) -> Columns:
    first = source if isinstance(source, str) else source[0]
    return read_columns(
        first, sheet=options.sheet, encoding=options.encoding, decimal=options.decimal
    )


def _draw(result: Columns | Log | Fit | MatrixFit, message: str, outputs: Outputs) -> None:
    from .._views import refusal

    if outputs.report:
        refusal.write(result, message, outputs.report, outputs.command)
    if outputs.plot:
        write_plot(refusal.overview(result, message), outputs.plot)
