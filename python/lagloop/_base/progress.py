"""What a long computation shows in a terminal or a notebook. ``TQDM_DISABLE=1`` hides it."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

QUIET_SECONDS = 2.0
_Item = TypeVar("_Item")


def is_watched() -> bool:
    """Whether standard error goes to a person, and not into a file."""
    stream = sys.stderr
    is_notebook = type(stream).__module__.startswith(("ipykernel", "marimo", "pyodide"))
    return is_notebook or (hasattr(stream, "isatty") and stream.isatty())


def clock(elapsed: float) -> Any:
    """For a call of the core, which cannot tell how far it has come. None if nobody watches."""
    if not is_watched():
        return None
    from tqdm.auto import tqdm

    bar = tqdm(bar_format="lagloop is working: {elapsed}", leave=False)
    bar.start_t = time.time() - elapsed
    return bar


def counted(items: Sequence[_Item], unit: str) -> Iterator[_Item]:
    """The items, with a bar once they have taken long."""
    bar, started = None, time.monotonic()
    with ExitStack() as stack:
        for done, item in enumerate(items):
            if bar is None and time.monotonic() > started + QUIET_SECONDS and is_watched():
                from tqdm.auto import tqdm

                bar = stack.enter_context(
                    tqdm(total=len(items), initial=done, unit=unit, leave=False)
                )
            yield item
            if bar is not None:
                bar.update()
