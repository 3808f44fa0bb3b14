"""The page. It uses only the public API, and imports Panel only when it is shown."""

from __future__ import annotations

import os
from importlib.util import find_spec
from typing import Any

import lagloop as ll

from .source import given


class MissingExtra(ll.LagloopError, ImportError):
    """The page's own dependencies are not installed."""


def _require_extra() -> None:
    if not (find_spec("panel") and find_spec("bokeh")):
        raise MissingExtra('the page needs Panel; install it with: pip install "lagloop[app]"')


def app(log: ll.Log | str | os.PathLike[str] | None = None) -> Any:
    """The page that leads from a log to the settings, for a Jupyter cell to show.

    It needs the extra ``app``. The command ``lagloop app`` serves the same page to a browser.

    Parameters
    ----------
    log
        A `Log` with one input and one output, or the path of a file. Without it, the page asks
        for a file.
    """
    _require_extra()
    source = given(log)
    from .page import in_notebook

    return in_notebook(source)


def serve(path: str | None, port: int, *, open_browser: bool) -> None:
    """Serves the page on the loopback address until Ctrl-C."""
    _require_extra()
    source = given(path)
    from .server import run

    run(source, port, open_browser)
