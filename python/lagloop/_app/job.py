"""The main job as the form asks, in steps. A step is redone only if its arguments have changed."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar, cast

import lagloop as ll

from . import choices, content
from .background import Tunings
from .choices import Arguments, Device, Form, Incomplete, Selection
from .content import Content
from .recipe import Recipe
from .source import File, Source

_Result = TypeVar("_Result")
# Matplotlib's settings are global, so two tabs must not draw at once.
_drawing = threading.Lock()


def _failure(error: Exception) -> Content:
    if not isinstance(error, ll.LagloopError | Incomplete):
        logging.getLogger("lagloop").error("the page met an unexpected error", exc_info=error)
    return content.failure(error)


def _read(file: File, columns: ll.Columns, arguments: Arguments) -> tuple[ll.Log, Arguments]:
    """The log, and the arguments that read it."""
    # A printer's times are no column of its file, and are found only if none is named.
    unnamed = {name: value for name, value in arguments.items() if name != "time"}
    guess = columns.guesses[0]["time"] if columns.guesses else None
    if guess is not None and arguments.get("time") in (columns.names[guess], str(guess)):
        with suppress(ll.InputError):
            log = ll.read_log(file.opened(), **unnamed)
            if log.names[0] == columns.names[guess]:
                return log, unnamed
    return ll.read_log(file.opened(), **arguments), arguments


def _fitted(log: ll.Log, selection: Selection) -> ll.Fit:
    kept = log if selection.window is None else log.window(*selection.window)
    fit = ll.identify(kept, u_before=selection.u_before, exclude=selection.exclude or None)
    return cast("ll.Fit", fit)


class Job:
    """That of one source in one tab. Only one thread at a time may take its steps."""

    def __init__(self, source: Source | None) -> None:
        self.source, self.is_opened = source, False
        self._columns: ll.Columns | None = None
        self._remembered: dict[Callable[..., Any], tuple[tuple[Any, ...], Any]] = {}
        self._tunings: Tunings | None = None
        self._horizon: float | None = None
        self._tuning: ll.Tuning | None = None

    def open(self, form: Form) -> Content:
        """The source's columns, and the guesses for the form."""
        self.is_opened = True
        if not isinstance(self.source, File):
            return {} if self.source is None else content.of_given_log(self.source)
        try:
            self._columns = ll.read_columns(self.source.opened(), **choices.opening(form))
        except Exception as error:
            return {"name": self.source.name} | _failure(error)
        return content.of_file(self.source, self._columns)

    def steps(self, form: Form) -> Iterator[dict[str, Content]]:
        """What to show in each part of the page, as soon as it is known."""
        self._tuning = None
        yield {"device": self._device(form)}
        waiting = ["log", "fit", "tuning"]
        try:
            for shown in self._contents(form):
                yield {waiting.pop(0): shown}
        except Exception as error:
            yield {waiting.pop(0): _failure(error)} | {part: {} for part in waiting}
        else:
            yield {part: {} for part in waiting}

    def report(self) -> Content:
        try:
            if (tuning := self._tuning) is None:
                raise Incomplete("There is no tuning to report yet.")
            with _drawing, TemporaryDirectory() as folder:
                path = Path(folder, "report.html")
                tuning.report(path)
                return {"html": path.read_text(encoding="utf-8")}
        except Exception as error:
            return _failure(error)

    def close(self) -> None:
        if self._tunings is not None:
            self._tunings.abandon()

    def _once(self, step: Callable[..., _Result], *arguments: Any) -> _Result:
        """Results compare by identity, so a step that is redone makes the later ones stale."""
        if step not in self._remembered or self._remembered[step][0] != arguments:
            self._remembered[step] = arguments, step(*arguments)
        return cast("_Result", self._remembered[step][1])

    def _device(self, form: Form) -> Content:
        """Which fields it needs. If the form has an error, the tuning's step reports it."""
        for described in (form, {"device": form.get("device", "")}):
            with suppress(ll.LagloopError, Incomplete):
                device = Device.of(described)
                return content.of_target(None if device is None else device.target())
        return content.of_target(None)

    def _contents(self, form: Form) -> Iterator[Content]:
        if isinstance(self.source, ll.Log):
            log, reading = self.source, Arguments()
        elif self.source is not None and self._columns is not None:
            asked = choices.reading(form, self._columns.names)
            log, reading = self._once(_read, self.source, self._columns, asked)
        else:
            return
        yield self._once(content.of_log, log)

        selection = Selection.of(form, log)
        fit = self._once(_fitted, log, selection)
        yield self._once(content.of_fit, fit)
        if fit.verdict == "unusable":
            raise Incomplete("This log cannot support a tuning. Step 2 says why, and what to do.")

        device, ms = Device.of(form), choices.ms_of(form)
        target = None if device is None else self._once(Device.target, device)
        choices.require_complete(target, log)
        installed = choices.installed(form, target)
        self._tuning = self._once(self._new_tunings, fit, target, installed).at(ms)
        recipe = Recipe(self.source, reading, selection, device, installed, ms)
        yield content.of_tuning(self._tuning, self._until(self._tuning)) | {"recipe": str(recipe)}

    def _new_tunings(
        self, fit: ll.Fit, target: ll.Target | None, installed: dict[str, float] | None
    ) -> Tunings:
        self.close()
        self._tunings, self._horizon = Tunings(fit, target, installed), None
        return self._tunings

    def _until(self, tuning: ll.Tuning) -> float:
        """The time axis stays put under the slider, unless it would cut off half a response."""
        own = float(tuning.respond(load=1).t[-1])
        self._horizon = self._horizon or own
        return max(self._horizon, own / 2)
