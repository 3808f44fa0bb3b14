"""What a long computation shows in a terminal or a notebook. ``TQDM_DISABLE=1`` hides it."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

QUIET_SECONDS = 2.0
_Item = TypeVar("_Item")
_is_silenced = ContextVar("is_silenced", default=False)


def is_watched() -> bool:
    """Whether standard error goes to a person, and not into a file."""
    stream = sys.stderr
    is_notebook = type(stream).__module__.startswith(("ipykernel", "marimo", "pyodide"))
    return is_notebook or (hasattr(stream, "isatty") and stream.isatty())


def _is_due(elapsed: float) -> bool:
    return elapsed > QUIET_SECONDS and not _is_silenced.get() and is_watched()


def clock(elapsed: float) -> Any:
    """For a call of the core, which cannot tell how far it has come. None until one is due."""
    if not _is_due(elapsed):
        return None
    from tqdm.auto import tqdm

    bar = tqdm(bar_format="lagloop is working: {elapsed}", leave=False)
    bar.start_t = time.time() - elapsed
    return bar


@contextmanager
def silenced(is_silenced: bool) -> Iterator[None]:
    token = _is_silenced.set(is_silenced)
    try:
        yield
    finally:
        _is_silenced.reset(token)


class Bar:
    """It appears once the work has taken long, or from the start if it is `wanted`."""

    def __init__(self, total: int, unit: str, *, wanted: bool = False) -> None:
        self._options = {"total": total, "unit": unit, "leave": wanted}
        self._done, self._started, self._is_wanted = 0, time.monotonic(), wanted
        self._shown: Any = None
        self.advance(0)

    def advance(self, count: int) -> None:
        self._done += count
        if self._shown is not None:
            self._shown.update(count)
        elif self._is_wanted or _is_due(time.monotonic() - self._started):
            from tqdm.auto import tqdm

            self._shown = tqdm(initial=self._done, **self._options)

    def close(self) -> None:
        if self._shown is not None:
            self._shown.close()


def counted(items: Sequence[_Item], unit: str) -> Iterator[_Item]:
    """The items, with a bar once they have taken long."""
    with closing(Bar(len(items), unit)) as bar:
        for item in items:
            yield item
            bar.advance(1)
