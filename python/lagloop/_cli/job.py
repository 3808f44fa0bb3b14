"""The main job on one log, as the flags ask."""

import argparse
import inspect
import json
import re
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from .._base.errors import InputError, refuse_unused
from .._base.views import write_report
from .._core import as_system
from .._fitting.fit import Fit
from .._fitting.identify import identify
from .._fitting.matrix_fit import MatrixFit
from .._logs.reader import read_log
from .._storage.files import load
from .._tuning.description import Target
from .._tuning.devices import target
from .._tuning.schedule import Schedule, schedule
from .._tuning.tune import tune
from .._tuning.tuning import Tuning
from .flags import METHOD_NUMBERS
from .outputs import Outputs, write_plot
from .refusal import Reached, drawn_if_refused
from .start import loading_matplotlib


def _value(text: str) -> Any:
    try:
        return json.loads(f"[{text}]" if "," in text else text.casefold())
    except ValueError:
        return text


def _own(flag: str, given: list[Any] | None, place: int, count: int) -> Any:
    """The value of a flag that comes once for all signals, or once for each."""
    if given is not None and len(given) not in (1, count):
        times = "once" if count == 1 else f"once, or {count} times"
        raise InputError(f"{flag} must be given {times}, got it {len(given)} times")
    return None if given is None else given[place % len(given)]


def device_of(options: argparse.Namespace, output: int = 0, input: int = 0) -> Target | None:
    """That of the loop between two of the columns, by their places."""
    inputs, outputs = (len(given or [0]) for given in (options.input, options.output))
    actuator_range = _own("--actuator-range", options.actuator_range, input, inputs)
    sensor_range = _own("--sensor-range", options.sensor_range, output, outputs)
    if options.target is None:
        given = {"--device-sample-time": options.device_sample_time, "--sensor-range": sensor_range}
        given["--target-option"] = options.target_option or None
        given["--actuator-range"] = None if options.report else actuator_range
        refuse_unused("a tuning with no --target", (), **given)
        return None
    own = {
        name: _value(text)
        for name, _, text in (each.partition("=") for each in options.target_option)
    }
    try:
        return target(
            options.target, options.device_sample_time, actuator_range, sensor_range, **own
        )
    except TypeError as error:
        raise InputError(f"--target-option: {error}") from None


def fitted(
    options: argparse.Namespace, source: str | list[str], reached: Reached
) -> Fit | MatrixFit:
    def single(given: Any) -> Any:
        return given[0] if isinstance(given, list) and len(given) == 1 else given

    names = list(inspect.signature(read_log).parameters)[1:]
    log = read_log(source, **{name: single(getattr(options, name)) for name in names})
    reached.result, before = log, single(options.u_before)
    is_drawn = options.plot or options.report
    with loading_matplotlib() if is_drawn else nullcontext():
        fit = identify(log, options.model, before, zero=options.zero, exclude=options.exclude)
        reached.result = fit
        if is_drawn:
            # The plausible plants are found on first use, and are most of the work.
            _ = fit.verdict
    return fit


def _current(words: list[str] | None, device: Target | None) -> dict[str, float] | None:
    if words is None:
        return None
    names = iter(("kp", "ki", "kd", "tf") if device is None else device.names)
    settings = [each.rpartition("=") for each in re.split(r"[,;\s]+", " ".join(words).strip())]
    try:
        return {name or next(names): float(text) for name, _, text in settings}
    except (ValueError, StopIteration):
        raise InputError(
            f"--current takes settings such as Kp=22,Ki=1.1,Kd=114, got {' '.join(words)!r}"
        ) from None


class Job:
    """A bad flag is an error here, before any log is read."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self._reached, device = options, Reached(), device_of(options)
        if options.schedule and options.method != "robust":
            raise InputError(
                f"--schedule needs the method robust, got {options.method}; leave out --method"
            )
        self._design: dict[str, Any] = {
            name: getattr(options, name)
            for name in (*METHOD_NUMBERS, "method", "noise_budget", "move")
        }
        model = options.rule_model
        self._design |= {
            "model": None if model is None else as_system("--rule-model", load(model)),
            "controller": options.controller or "pid",
            "target": device,
            "current": _current(options.current, device),
        }

    def drawn_if_refused(
        self, source: str | list[str], outputs: Outputs
    ) -> AbstractContextManager[None]:
        return drawn_if_refused(self._options, source, outputs, self._reached)

    def fit(self, source: str | list[str]) -> Fit:
        fit = fitted(self._options, source, self._reached)
        assert isinstance(fit, Fit), "each flag names one column"
        return fit

    def tune(self, fit: Fit) -> Tuning:
        tuning: Tuning = tune(fit, **self._design)
        return tuning

    def schedule(self, fit: Fit) -> Schedule:
        names = list(inspect.signature(schedule).parameters)[1:]
        return schedule(fit, **{name: self._design[name] for name in names})

    def write(self, fit: Fit, tuning: Tuning, outputs: Outputs) -> None:
        if outputs.report:
            limits = _own("--actuator-range", self._options.actuator_range, 0, 1)
            write_report(tuning, outputs.report, actuator_range=limits, command=outputs.command)
        if outputs.plot:
            from .._views.loop import overview

            write_plot(overview(fit, tuning), outputs.plot)
