"""A controller as its maker defines it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from .._base.arrays import finite, listed, positive, real_pair, whole_number
from .._base.errors import InputError, choose
from .._base.result import Result, Rows, number

_CHOICES = {
    "form": ["parallel", "standard", "series"],
    "gain": ["gain", "band"],
    "time_unit": ["s", "min"],
    "weighting": ["none", "switch", "any"],
    "windup": ["clip", "freeze", "track"],
}
_MOST_AVERAGED = 16


@dataclass(frozen=True, kw_only=True, repr=False)
class Target(Result):
    """A device's PID law and the settings that it takes. `target` gives the known ones; make one
    of your own, or change one with ``dataclasses.replace``. Its times are in seconds.

    Attributes
    ----------
    names
        Those of its P, I and D settings.
    form, gain, time_unit, repeats
        "parallel" takes three gains. "standard" and "series" take a gain or a "band", an integral
        time or its inverse (``repeats``), and a derivative time, all in ``time_unit``.
    percent_of_span
        Whether the error is in percent of ``sensor_range``.
    output_range
        The device's lowest and highest output, in the units of its gains. None if the output is in
        the plant's own units.
    actuator_range, sensor_range
        The plant's input at those two outputs, and the ends of the sensor's span.
    sample_time, is_sampled
        The law takes backward differences. If it ``is_sampled``, the time must be known.
    filter_time, filter_ratio, filter_name
        The derivative's filter: a fixed time, or the derivative time over a fixed ratio. With
        neither it is chosen, and given under that name as a share of the derivative time.
    delay
        From a reading to the output that answers it.
    derivative_samples, output_samples
        How many values the derivative and the output are averaged over.
    weighting, weight_name, derivative_on_error
        The set point's weight in the P term is 1 ("none"), 1 or 0 ("switch"), or "any".
    windup
        At a limit the integral is clipped to the limits ("clip"), held ("freeze") or reset
        ("track").
    is_heater
        Whether it switches a heater. `tune` then heeds the heat-up, and the noise budget refers to
        the heater's whole range.
    functional_range
        Further from the set point than this, the output is fully on or off, and I and D restart.
    pwm_period
        That of a slow switch behind it. Half of it should be part of ``delay``.
    integral_names
        Those of its lower and upper limit on the integral, if it has such settings.
    follows_the_sensor
        Whether it runs at each reading and acts at the next, so that its own log gives its period.
    signed
        Whether a plant with negative gain takes negative settings.
    directions
        What to select for a positive and for a negative plant gain; None if the device cannot.
    template, switch_words
        The text to paste. It may hold each setting's and limit's name in braces,
        ``{sample_time}``, ``{ms}``
        for that in milliseconds, ``{low}``, ``{high}``, ``{signed_low}`` and ``{signed_high}`` for
        those mirrored where the plant's gain is negative, ``{direction}`` for the first word of the
        direction, and ``{switch}`` for one of ``switch_words``: P on the error, or on the
        measurement.
    traps, unconfirmed
        What to heed, and what of this description has not been confirmed from the maker.

    Examples
    --------
    >>> panel = ll.Target(name="panel", names=("P", "I", "D"), form="standard", sample_time=0.25)
    >>> list(ll.tune(ll.fopdt(2, 100, 10), target=panel).settings)
    ['P', 'I', 'D', 'alpha']
    """

    name: str
    names: tuple[str, str, str] = ("Kp", "Ki", "Kd")
    form: Literal["parallel", "standard", "series"] = "parallel"
    gain: Literal["gain", "band"] = "gain"
    time_unit: Literal["s", "min"] = "s"
    repeats: bool = False
    percent_of_span: bool = False
    output_range: tuple[float, float] | None = None
    actuator_range: tuple[float, float] | None = None
    sensor_range: tuple[float, float] | None = None
    sample_time: float | None = None
    is_sampled: bool = True
    filter_time: float | None = None
    filter_ratio: float | None = None
    filter_name: str = "alpha"
    delay: float = 0.0
    derivative_samples: int = 1
    output_samples: int = 1
    weighting: Literal["none", "switch", "any"] = "none"
    weight_name: str = "b"
    derivative_on_error: bool = False
    windup: Literal["clip", "freeze", "track"] = "track"
    is_heater: bool = False
    functional_range: float | None = None
    pwm_period: float = 0.0
    integral_names: tuple[str, ...] = ()
    follows_the_sensor: bool = False
    signed: bool = False
    directions: tuple[str, str | None] = ("reverse acting", "direct acting")
    template: str = ""
    switch_words: tuple[str, str] = ("P on the error", "P on the measurement")
    traps: tuple[str, ...] = ()
    unconfirmed: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        own = vars(self)
        own |= {name: choose(name, own[name], options) for name, options in _CHOICES.items()}
        for name in (
            "names",
            "directions",
            "switch_words",
            "traps",
            "unconfirmed",
            "integral_names",
        ):
            own[name] = tuple(listed(name, own[name]))
        for name in ("output_range", "actuator_range", "sensor_range"):
            own[name] = None if own[name] is None else _span(name, own[name])
        for name in ("sample_time", "filter_ratio", "functional_range"):
            own[name] = None if own[name] is None else positive(name, own[name])
        own |= {name: finite(name, own[name], 0) for name in ("delay", "pwm_period")}
        if self.filter_time is not None:
            own["filter_time"] = finite("filter_time", self.filter_time, 0)
        for name in ("derivative_samples", "output_samples"):
            own[name] = whole_number(name, own[name])
            if not 1 <= own[name] <= (_MOST_AVERAGED if self.is_sampled else 1):
                raise InputError(
                    f"{name} must be from 1 to {_MOST_AVERAGED}, for a sampled law; got {own[name]}"
                )
        if len(set(self.names)) != 3:
            raise InputError(f"names must be three different ones, got {self.names}")
        if self.integral_names and (len(self.integral_names) != 2 or not self.output_range):
            raise InputError(
                f"integral_names must be two, beside an output_range; got {self.integral_names}"
            )
        if None not in (self.filter_time, self.filter_ratio):
            raise InputError("pass filter_time or filter_ratio, not both")
        if self.form == "parallel" and (self.gain == "band" or self.repeats):
            raise InputError("a band and repeats are for the standard and the series form")

    def _title(self) -> str:
        return f"Target ({self.name})"

    def _rows(self) -> Rows:
        pace = "continuous" if self.sample_time is None else f"every {number(self.sample_time)} s"
        spans = {
            "output": self.output_range,
            "actuator": self.actuator_range,
            "sensor": self.sensor_range,
        }
        return [
            ("settings", f"{', '.join(self.names)}, in {self.form} form"),
            ("runs", "sample_time is needed" if self.is_sampled and not self.sample_time else pace),
            *((name, f"{span[0]:g} to {span[1]:g}") for name, span in spans.items() if span),
            *(("trap", text) for text in self.traps),
            *(("not confirmed", text) for text in self.unconfirmed),
        ]


def _span(name: str, given: object) -> tuple[float, float]:
    low, high = real_pair(name, given)
    # A valve may close as the output rises.
    if not 1e-100 < (abs(high - low) if name == "actuator_range" else high - low) < math.inf:
        raise InputError(f"{name} must be (low, high), finite and apart, got {given}")
    return low, high
