"""Work that must not hold up the page."""

from __future__ import annotations

import asyncio
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import lagloop as ll

from .choices import MS_STOPS

_Result = TypeVar("_Result")


def silence_warnings() -> None:
    """The page shows them. Those of its threads are attributed to `threading`, the first caller
    outside lagloop, so a notebook's own calls still warn."""
    warnings.filterwarnings("ignore", category=ll.LagloopWarning, module="threading")


def started(work: Callable[..., _Result], *arguments: Any) -> Future[_Result]:
    """On a daemon thread, since Ctrl-C would wait for an executor's."""
    future: Future[_Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work(*arguments))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="lagloop page", daemon=True).start()
    return future


async def in_background(work: Callable[[], _Result]) -> _Result:
    return await asyncio.wrap_future(started(work))


class Tunings:
    """One design at each stop of the slider. A heater's takes longer than a drag can wait, so
    the other stops are tuned ahead, the nearest first."""

    def __init__(
        self, fit: ll.Fit, target: ll.Target | None, installed: dict[str, float] | None
    ) -> None:
        self._tune = lambda ms: ll.tune(fit, ms=ms, target=target, current=installed)
        self._by_ms: dict[float, Future[ll.Tuning]] = {}
        self._lock = threading.Lock()
        self._latest = MS_STOPS[0]
        self._is_looking_ahead = self._is_abandoned = False

    def at(self, ms: float) -> ll.Tuning:
        self._latest = ms
        tuning = self._future(ms).result()
        if not self._is_looking_ahead:
            self._is_looking_ahead = True
            started(self._look_ahead)
        return tuning

    def abandon(self) -> None:
        self._is_abandoned = True

    def _future(self, ms: float) -> Future[ll.Tuning]:
        with self._lock:
            if ms not in self._by_ms:
                self._by_ms[ms] = started(self._tune, ms)
            return self._by_ms[ms]

    def _look_ahead(self) -> None:
        while not self._is_abandoned and (left := [s for s in MS_STOPS if s not in self._by_ms]):
            # An error stays in its future until the slider gets there.
            self._future(min(left, key=lambda stop: abs(stop - self._latest))).exception()
