"""From the texts in the page's form to the arguments of the API."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import lagloop as ll

Form: TypeAlias = Mapping[str, Any]
"""The text of each field by its name, and under "exclude" a list of pairs of times."""
Arguments: TypeAlias = dict[str, Any]
Span: TypeAlias = tuple[float, float]

DEVICES = {
    "arduino": "Arduino PID library",
    "simple_pid": "simple-pid for Python",
    "marlin": "Marlin",
    "klipper": "Klipper",
    "esphome": "ESPHome",
    "wpilib": "WPILib",
    "siemens": "Siemens PID_Compact",
    "rockwell_pid": "Rockwell PID",
    "rockwell_pide": "Rockwell PIDE",
    "standard": "Other, in standard form",
    "series": "Other, in series form",
    "parallel": "Other, in parallel form",
}
# From very robust to aggressive. There are few enough to tune them all ahead of the slider.
MS_STOPS = (1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2.0)
DEFAULT_MS = 1.6
# A name that no shell expands in quotes, and that cannot be taken for a flag.
_PLAIN_NAME = re.compile(r"\w[\w .,:()\[\]/°+-]*")


class Incomplete(Exception):
    """The form lacks something. The message asks for it."""


def present(**arguments: Any) -> Arguments:
    return {name: value for name, value in arguments.items() if value is not None}


def text(form: Form, field: str) -> str | None:
    return str(form.get(field, "")).strip() or None


def number(form: Form, field: str, label: str) -> float | None:
    if (entered := text(form, field)) is None:
        return None
    try:
        value = float(entered)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ll.InputError(f"{label} must be a number such as 0.5, got {entered!r}")
    return value


def _span(form: Form, field: str, label: str) -> Span | None:
    low, high = (number(form, f"{field}_{end}", f"each end of {label}") for end in ("low", "high"))
    if low is None and high is None:
        return None
    if low is None or high is None:
        raise Incomplete(f"Enter both ends of {label}.")
    return low, high


def ms_of(form: Form) -> float:
    asked = number(form, "ms", "Ms") or DEFAULT_MS
    return min(MS_STOPS, key=lambda stop: abs(stop - asked))


def opening(form: Form) -> Arguments:
    """For `read_columns`."""
    return present(sheet=text(form, "sheet"), decimal=text(form, "decimal"))


def _column(form: Form, role: str, names: list[str]) -> str | None:
    """Its name if that is plain and unique, and else its index, as the command takes either."""
    if (index := text(form, role)) is None:
        return None
    name = names[int(index)]
    is_unique = sum(other.casefold() == name.casefold() for other in names) == 1
    return name if is_unique and _PLAIN_NAME.fullmatch(name) else index


def reading(form: Form, names: list[str]) -> Arguments:
    """For `read_log`."""
    columns = {role: _column(form, role, names) for role in ("time", "input", "output", "setpoint")}
    if columns["output"] is None:
        raise Incomplete("Choose the output: the column that is measured.")
    arguments = present(**columns)
    if columns["time"] is None:
        arguments |= present(sample_time=number(form, "sample_time", "the time between rows"))
        if "sample_time" not in arguments:
            raise Incomplete("Choose the time column, or enter the time between rows.")
    if columns["input"] is None:
        arguments |= present(
            step_size=number(form, "step_size", "the step's size"),
            step_time=number(form, "step_time", "the step's time"),
        )
        if "step_size" not in arguments:
            raise Incomplete("Choose the input, or enter the size of the step that was made.")
    run = text(form, "run")
    if run is not None and not run.isdecimal():
        raise ll.InputError(f"the run must be a whole number from 0, got {run!r}")
    return (
        arguments
        | opening(form)
        | present(
            time_unit=text(form, "time_unit"),
            run=None if run is None else int(run),
            day_first={"day": True, "month": False}.get(text(form, "date_order") or ""),
        )
    )


@dataclass(frozen=True)
class Selection:
    """Which rows are fitted, and what the input was before them."""

    window: Span | None
    exclude: tuple[Span, ...]
    u_before: float | None

    @staticmethod
    def of(form: Form, log: ll.Log) -> Selection:
        start, end = (number(form, f"window_{end}", f"the {end}") for end in ("start", "end"))
        first = float(log.t[0]) if start is None else start
        last = float(log.t[-1]) if end is None else end
        times = log.t[(log.t >= first) & (log.t <= last)]
        # A stretch with no row in the window is an error to `identify`.
        exclude = tuple(
            (float(low), float(high))
            for low, high in form.get("exclude", ())
            if ((times >= low) & (times <= high)).any()
        )
        window = None if start is None and end is None else (first, last)
        return Selection(window, exclude, number(form, "u_before", "the earlier input"))


def _option_value(entered: str) -> Any:
    try:
        return json.loads(f"[{entered}]" if "," in entered else entered.casefold())
    except ValueError:
        return entered


@dataclass(frozen=True)
class Device:
    """The arguments of `target`. Its own options are words such as ``bed=true``."""

    name: str
    sample_time: float | None = None
    actuator_range: Span | None = None
    sensor_range: Span | None = None
    options: tuple[str, ...] = ()

    @staticmethod
    def of(form: Form) -> Device | None:
        if (name := text(form, "device")) is None:
            return None
        return Device(
            name,
            number(form, "device_sample_time", "the controller's sample time"),
            _span(form, "actuator", "the actuator's range"),
            _span(form, "sensor", "the sensor's span"),
            tuple((text(form, "device_options") or "").split()),
        )

    @property
    def keywords(self) -> Arguments:
        pairs = (option.partition("=") for option in self.options)
        return {name: _option_value(value) for name, _, value in pairs} | present(
            sample_time=self.sample_time,
            actuator_range=self.actuator_range,
            sensor_range=self.sensor_range,
        )

    def target(self) -> ll.Target:
        for option in self.options:
            if option.partition("=")[0] in ("sample_time", "actuator_range", "sensor_range"):
                raise ll.InputError(f"{option} is not an option; enter it in its own field")
        try:
            return ll.target(self.name, **self.keywords)
        except TypeError as error:
            raise ll.InputError(f"the options are not valid: {error}") from None


def setting_names(target: ll.Target | None) -> list[str]:
    if target is None:
        return ["kp", "ki", "kd", "tf"]
    has_free_filter = target.filter_time is None and target.filter_ratio is None
    return [*target.names, *[target.filter_name] * has_free_filter]


def installed(form: Form, target: ll.Target | None) -> dict[str, float] | None:
    names = setting_names(target)
    gains = present(**{name: number(form, f"installed_{k}", name) for k, name in enumerate(names)})
    if gains and names[0] not in gains:
        raise Incomplete(f"Enter the installed {names[0]} too.")
    return gains or None


def require_complete(target: ll.Target | None, log: ll.Log) -> None:
    if target is not None and log.time_unit is None:
        raise Incomplete("A device needs the log's time_unit. For a file, choose it in step 1.")
    if target is not None and target.is_sampled and target.sample_time is None:
        raise Incomplete("Enter the controller's sample time.")
    if target is not None and target.percent_of_span and target.sensor_range is None:
        raise Incomplete("Enter the sensor's span: this controller works in percent of it.")
