"""The page as a Panel component: the browser sends its form, and gets each part's content."""

from __future__ import annotations

import asyncio
import base64
import json
from collections.abc import Callable, Iterator
from functools import partial
from importlib.resources import files
from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent
from panel.viewable import Child

from . import choices, plots
from .background import in_background, silence_warnings, started
from .content import Content
from .job import Job
from .source import File, Source

MEGABYTE = 1_000_000
# Jupyter's server drops a message of over 10 MiB, and base64 adds a third.
NOTEBOOK_UPLOAD_LIMIT = 7 * MEGABYTE


def _asset(name: str) -> str:
    return files(__package__).joinpath("browser", name).read_text(encoding="utf-8")


def _script() -> str:
    """One module, so that the browser has nothing to fetch."""
    constants = {
        "MARKUP": _asset("page.html"),
        "DEVICES": choices.DEVICES,
        "MS_STOPS": choices.MS_STOPS,
        "DEFAULT_MS": choices.DEFAULT_MS,
    }
    lines = [f"const {name} = {json.dumps(value)}" for name, value in constants.items()]
    return "\n".join([*lines, *map(_asset, ("show.js", "page.js"))])


class Page(JSComponent):
    """The browser numbers its requests, and holds the settings back until the last is answered."""

    form = param.Dict(default={})
    answered = param.Integer(default=-1)
    upload_limit = param.Integer()

    file = param.Dict(default={})
    log = param.Dict(default={})
    fit = param.Dict(default={})
    device = param.Dict(default={})
    tuning = param.Dict(default={})

    output_plot = Child()
    input_plot = Child()
    setpoint_y = Child()
    setpoint_u = Child()
    load_y = Child()
    load_u = Child()

    _esm = _script()
    _stylesheets: ClassVar[list[Any]] = [_asset("page.css")]

    def __init__(self, source: Source | None, upload_limit: int) -> None:
        figures = {"output_plot": plots.output_plot(), "input_plot": plots.input_plot()}
        for step in ("setpoint", "load"):
            figures[f"{step}_y"] = plots.response_plot("y", 170)
            figures[f"{step}_u"] = plots.response_plot("u", 100)
        panes = {name: pn.pane.Bokeh(figure, margin=0) for name, figure in figures.items()}
        super().__init__(  # type: ignore[no-untyped-call]
            upload_limit=upload_limit, sizing_mode="stretch_width", margin=0, **panes
        )
        # The browser can set any parameter, so the limit that is enforced is kept apart.
        self._upload_limit = upload_limit
        self._job = Job(source)
        self._wanted: dict[str, Any] = {"serial": 0}
        self._is_working = self._is_closed = False
        self._document = pn.state.curdoc
        self.param.watch(self._take_form, "form")

    async def catch_up(self) -> None:
        """Answers the latest request. Any that it has overtaken are dropped."""
        if self._is_working:
            return
        self._is_working = True
        try:
            while self.answered != self._wanted["serial"] and not self._is_closed:
                await self._answer(self._job, self._wanted)
        finally:
            self._is_working = False

    def catch_up_now(self) -> None:
        for parts in started(lambda: list(self._steps(self._job, self._wanted))).result():
            self._show(parts)
        self.answered = self._wanted["serial"]

    def close(self) -> None:
        self._is_closed = True
        self._job.close()

    async def _answer(self, job: Job, form: dict[str, Any]) -> None:
        # A move of the slider overtakes nothing, so that the curves follow a drag.
        ignored = {"serial": None, "ms": None}
        steps = self._steps(job, form)
        while (parts := await in_background(lambda: next(steps, None))) is not None:
            if job is not self._job:
                return
            await self._deliver(partial(self._show, parts))
            if self._wanted | ignored != form | ignored:
                return
        await self._deliver(partial(self.param.update, answered=form["serial"]))

    async def _deliver(self, change: Callable[[], object]) -> None:
        """Through Bokeh's own lock and queue. Panel's shortcut past them can leave the last of
        several quick changes unsent, and the browser would then wait for ever."""
        if self._is_closed:
            return
        document, is_done = self._document, asyncio.Event()
        if document is None or document.session_context is None:
            change()
            return

        def locked() -> None:
            document.hold()
            try:
                change()
            finally:
                document.unhold()
                is_done.set()

        document.add_next_tick_callback(locked)
        await is_done.wait()

    def _steps(self, job: Job, form: dict[str, Any]) -> Iterator[dict[str, Content]]:
        if not job.is_opened:
            file = job.open(form) | {"serial": form["serial"]}
            yield {"file": file, "log": {}, "fit": {}, "tuning": {}}
            form = form | file.get("guesses", {})
        yield from job.steps(form)

    def _show(self, parts: dict[str, Content]) -> None:
        self.param.update({k: shown for k, shown in parts.items() if shown is not getattr(self, k)})

    async def _take_form(self, event: Any) -> None:
        if event.new["serial"] > self._wanted["serial"]:
            self._wanted = event.new
            await self.catch_up()

    async def _handle_msg(self, message: dict[str, Any]) -> None:  # type: ignore[override]
        if message["kind"] == "report":
            await self._deliver(partial(self._send_msg, await in_background(self._job.report)))
            return
        source = self._job.source
        if message["kind"] == "upload":
            source = File(str(message["name"]), base64.b64decode(message["content"]))
            if len(source.content) > self._upload_limit:
                await self._deliver(partial(self._send_msg, {"too_large": source.name}))
                source = None
        self._job.close()
        self._job, self._wanted = Job(source), message["form"]
        await self.catch_up()


def in_notebook(source: Source | None) -> Page:
    pn.extension(inline=True)
    silence_warnings()
    page = Page(source, NOTEBOOK_UPLOAD_LIMIT)
    # The saved notebook then holds the result.
    page.catch_up_now()
    return page
