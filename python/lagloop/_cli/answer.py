"""What the command prints: the answer first, and then the details."""

import os
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager

from .._base.errors import LagloopError
from .._fitting.fit import Fit
from .._fitting.matrix_fit import MatrixFit
from .._tuning import summary
from .._tuning.schedule import Schedule
from .._tuning.tuning import Tuning

_WIDTH = 100


def show(*parts: object) -> None:
    """A reader that has seen enough, as ``head`` has, does not stop the job."""
    try:
        print(*parts, sep="\n\n", flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _wrapped(lines: list[str]) -> str:
    return "\n".join(textwrap.fill(line, _WIDTH, subsequent_indent="  ") for line in lines)


def answer(fit: Fit, tuning: Tuning, schedule: Schedule | None) -> str:
    lead, text = summary.to_enter(tuning)
    count = len(fit.log.warnings + fit.warnings + tuning.warnings)
    warned = "Read the warning below." if count == 1 else f"Read the {count} warnings below."
    parts = [
        _wrapped([summary.verdict(tuning) + (f" {warned}" if count else "")]),
        f"{lead}\n{textwrap.indent(text, '  ')}",
        _wrapped(summary.expectations(tuning)),
        "\n".join(summary.alternative_lines(tuning)),
        "Details",
        *map(str, filter(None, [fit.log, fit, tuning, schedule])),
    ]
    return "\n\n".join(filter(None, parts))


@contextmanager
def details_if_refused(fit: Fit | MatrixFit, is_silent: bool) -> Iterator[None]:
    """The fit is worth having even if no controller meets the bound."""
    try:
        yield
    except LagloopError:
        if not is_silent:
            show(fit.log, fit, "")
        raise
