"""The main job on one log, as the flags ask."""

import argparse
import inspect
import json
import re
from typing import Any

from .._base.errors import InputError, refuse_unused
from .._base.views import write_report
from .._core import as_system
from .._fitting.fit import Fit
from .._fitting.identify import identify
from .._logs.reader import read_log
from .._storage.files import load
from .._tuning.description import Target
from .._tuning.devices import target
from .._tuning.schedule import Schedule, schedule
from .._tuning.tune import tune
from .._tuning.tuning import Tuning
from .flags import METHOD_NUMBERS
from .outputs import write_plot


def _value(text: str) -> Any:
    try:
        return json.loads(f"[{text}]" if "," in text else text.casefold())
    except ValueError:
        return text


def _device(options: argparse.Namespace) -> Target | None:
    if options.target is None:
        given = {
            "--device-sample-time": options.device_sample_time,
            "--sensor-range": options.sensor_range,
        }
        given["--target-option"] = options.target_option or None
        given["--actuator-range"] = None if options.report else options.actuator_range
        refuse_unused("a tuning with no --target", (), **given)
        return None
    own = {
        name: _value(text)
        for name, _, text in (each.partition("=") for each in options.target_option)
    }
    try:
        return target(
            options.target,
            options.device_sample_time,
            options.actuator_range,
            options.sensor_range,
            **own,
        )
    except TypeError as error:
        raise InputError(f"--target-option: {error}") from None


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

    def __init__(self, options: argparse.Namespace, command: str) -> None:
        self._options, self._command, device = options, command, _device(options)
        if options.schedule and options.method != "robust":
            raise InputError(f"--schedule needs the method robust, got {options.method}")
        self._design: dict[str, Any] = {
            name: getattr(options, name)
            for name in (*METHOD_NUMBERS, "method", "controller", "noise_budget")
        }
        model = options.rule_model
        self._design |= {
            "model": None if model is None else as_system("--rule-model", load(model)),
            "target": device,
            "current": _current(options.current, device),
        }

    def fit(self, path: str) -> Fit:
        options, names = self._options, list(inspect.signature(read_log).parameters)[1:]
        log = read_log(path, **{name: getattr(options, name) for name in names})
        fit = identify(
            log, options.model, options.u_before, zero=options.zero, exclude=options.exclude
        )
        assert isinstance(fit, Fit), "each flag names one column"
        return fit

    def tune(self, fit: Fit) -> Tuning:
        return tune(fit, **self._design)

    def schedule(self, fit: Fit) -> Schedule:
        names = list(inspect.signature(schedule).parameters)[1:]
        return schedule(fit, **{name: self._design[name] for name in names})

    def write(self, fit: Fit, tuning: Tuning, plot: str | None, report: str | None) -> None:
        if report:
            write_report(
                tuning, report, actuator_range=self._options.actuator_range, command=self._command
            )
        if plot:
            from .._views.loop import overview

            write_plot(overview(fit, tuning), plot)
