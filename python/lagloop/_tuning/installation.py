"""A target on a plant: between the plant's units and the device's settings."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._base.arrays import finite
from .._base.errors import Doubt, InputError
from .._core import PID
from .._logs.log import Log
from .._logs.units import SECONDS, is_in_percent, unit_called
from .description import Target
from .devices import for_the_logged_period, with_a_known_range
from .law import Law


def typed(value: float) -> str:
    """Five digits, and never an exponent: G-code would read its E as an extruder."""
    return np.format_float_positional(value + 0.0, 5, fractional=False, trim="-")


@dataclass(frozen=True)
class Installation:
    target: Target
    seconds: float
    """In one of the plant's units of time."""
    integral_span: tuple[float, float] | None = None
    """The limits on the integral, if they were chosen or given. They are on the device's output,
    before it is mirrored for a plant whose gain is negative."""

    @property
    def law(self) -> Law:
        device = self.target

        def own(time: float | None) -> float | None:
            return None if time is None else time / self.seconds

        return Law(
            own(device.sample_time),
            own(device.filter_time),
            device.filter_ratio,
            device.form == "series",
            device.delay / self.seconds,
            device.derivative_samples - 1,
            device.output_samples - 1,
            device.windup,
        )

    @property
    def limits(self) -> tuple[float, float] | None:
        """Of the plant's input."""
        span = self.target.actuator_range or self.target.output_range
        return None if span is None else (min(span), max(span))

    def as_input(self, output: float) -> float:
        """The plant's input at an output of the device."""
        first = (self.target.output_range or (0,))[0]
        return (self.target.actuator_range or (first,))[0] + (output - first) / self.output_scale

    def with_integral_limit(self, input: float) -> Installation:
        """The integral may then give the plant anything up to this `input`."""
        assert self.target.output_range is not None
        low = self.target.output_range[0]
        return replace(
            self, integral_span=(low, low + (input - self.as_input(low)) * self.output_scale)
        )

    def integral_limits(self, pid: PID) -> dict[str, float]:
        low, high = self.integral_span or self.target.output_range or (-math.inf, math.inf)
        ends = (0 - high, 0 - low) if self._is_negative(pid) else (low, high)
        return dict(zip(self.target.integral_names, ends, strict=False))

    def with_given_limits(self, settings: Mapping[str, float], sign: float) -> Installation:
        """Those of `settings`. One that is left out lies as far out as the output reaches."""
        if not (self.target.integral_names and self.target.output_range):
            return self
        given = {str(name).casefold(): value for name, value in settings.items()}
        reach = self.target.output_range[1]
        low, high = (
            finite(name, given.get(name.casefold(), default))
            for name, default in zip(self.target.integral_names, (-reach, reach), strict=True)
        )
        if low > high:
            raise InputError(f"the integral's limits must be in rising order, got {low} and {high}")
        return replace(self, integral_span=(-high, -low) if sign * self._scale < 0 else (low, high))

    @property
    def output_scale(self) -> float:
        """The change of the device's output that moves the plant's input by 1."""
        device = self.target
        if device.output_range and device.actuator_range:
            return float(np.diff(device.output_range)[0] / np.diff(device.actuator_range)[0])
        return 1.0

    @property
    def _scale(self) -> float:
        """The device's gain for a gain of 1 in the plant's units."""
        device, scale = self.target, self.output_scale
        if device.percent_of_span and device.sensor_range:
            scale *= (device.sensor_range[1] - device.sensor_range[0]) / 100
        return scale

    @property
    def _pace(self) -> float:
        """The device's units of time in one of the plant's."""
        return self.seconds / SECONDS[self.target.time_unit]

    def _is_negative(self, pid: PID) -> bool:
        """Whether the measurement falls as the device's output rises."""
        return (pid.ki or pid.kp) * self._scale < 0

    def direction(self, pid: PID) -> str:
        directions = self.target.directions
        words = directions[1] if self._is_negative(pid) else directions[0]
        if words is None:
            raise InputError(
                f"the plant's output falls as the output of {self.target.name!r} rises, and that "
                "device cannot act so; check the columns and actuator_range"
            )
        return words

    def settings(self, pid: PID) -> dict[str, float]:
        device, pace = self.target, self._pace
        scale = self._scale if device.signed else math.copysign(self._scale, pid.ki or pid.kp)
        if device.form == "parallel":
            values = [pid.kp * scale, pid.ki * scale / pace, pid.kd * scale * pace]
            td = abs(pid.kd / pid.kp) if pid.kp else 0.0
        else:
            kc, ti, td = (
                pid.to_series()[:3] if device.form == "series" else (pid.kc, pid.ti, pid.td)
            )
            gain = 100 / (kc * scale) if device.gain == "band" else kc * scale
            reset = 1 / (ti * pace) if device.repeats else ti * pace
            # Devices take an integral time of 0 for none.
            values = [gain, reset if math.isfinite(reset) else 0.0, td * pace]
        found = {name: value + 0.0 for name, value in zip(device.names, values, strict=True)}
        if not self.law.fixes_filter:
            found[device.filter_name] = pid.tf / td if td else 0.1
        if device.weighting == "any":
            found[device.weight_name] = pid.b
        return found | (self.integral_limits(pid) if self.integral_span else {})

    def controller(self, settings: Mapping[str, float], sign: float) -> PID:
        """Unsigned settings are taken to act in the direction that the plant needs: its `sign`."""
        device, pace = self.target, self._pace
        known = list(device.names)
        if not self.law.fixes_filter:
            known.append(device.filter_name)
        if device.weighting != "none":
            known.append(device.weight_name)
        given = {str(name).casefold(): finite(str(name), value) for name, value in settings.items()}
        for name in device.integral_names:
            given.pop(name.casefold(), None)
        if set(given) - {name.casefold() for name in known} or known[0].casefold() not in given:
            raise InputError(
                f"the settings of {device.name!r} are {', '.join(known)}; got {list(settings)}"
            )
        if not device.signed and min(given.values()) < 0:
            raise InputError(
                f"the settings of {device.name!r} cannot be negative, got {dict(settings)}"
            )
        first, second, third = (given.get(name.casefold(), 0.0) for name in device.names)
        scale = self._scale if device.signed else math.copysign(self._scale, sign)
        if device.form == "parallel":
            gains = [first / scale, second * pace / scale, third / pace / scale]
        else:
            if first == 0:
                raise InputError(f"{device.names[0]} cannot be 0")
            kc = (100 / first if device.gain == "band" else first) / scale
            rate = second if device.repeats or second == 0 else 1 / second
            gains = [kc, kc * rate * pace, kc * third / pace]
        share = given.get(device.filter_name.casefold(), 0.1)
        pid = _core.pid_of_law(self.law, gains, 1 / share if share else math.inf)
        return pid.with_weights(
            b=given.get(device.weight_name.casefold(), 1), c=device.derivative_on_error
        )

    def paste(self, pid: PID) -> str:
        device, settings = self.target, self.settings(pid)
        words = {name: typed(value) for name, value in settings.items()}
        is_on_measurement = pid.b == 0
        switch = device.switch_words[1] if is_on_measurement else device.switch_words[0]
        if not device.template:
            parts = [f"{name} = {text}" for name, text in words.items()]
            if device.weighting == "switch":
                parts.append(switch)
            return ", ".join(parts)
        low, high = device.output_range or self.limits or (-math.inf, math.inf)
        period = device.sample_time or 0.0
        numbers = {"low": low, "high": high, "sample_time": period, "ms": 1000 * period}
        numbers["signed_low"], numbers["signed_high"] = (
            (-high, -low) if self._is_negative(pid) else (low, high)
        )
        words |= {
            name: typed(value) for name, value in (numbers | self.integral_limits(pid)).items()
        }
        try:
            return device.template.format(
                **words, switch=switch, direction=self.direction(pid).split()[0]
            )
        except (KeyError, IndexError) as error:
            raise InputError(f"the template of {device.name!r} has no value for {error}") from None


def install(device: Target, logs: Sequence[Log]) -> tuple[Installation, list[Doubt]]:
    """Refuses to guess a factor that a conversion needs."""
    if device.is_sampled and device.sample_time is None:
        raise InputError(
            f"{device.name!r} needs sample_time (--device-sample-time): the seconds between its "
            "updates"
        )
    if device.percent_of_span and device.sensor_range is None:
        raise InputError(
            f"{device.name!r} works in percent of span, so it needs sensor_range (--sensor-range)"
        )
    units = {unit_called(log.time_unit or "") for log in logs} or {"s"}
    unit = units.pop()
    if unit is None or units:
        raise InputError(
            f"the settings of {device.name!r} depend on the log's unit of time; give the log one "
            f"time_unit (--time-unit), from {', '.join(SECONDS)}"
        )
    # A printer's own file says what its power runs to.
    ranges = {log._actuator_range for log in logs}
    if device.output_range and device.actuator_range is None and len(ranges) == 1:
        if (known := ranges.pop()) and math.isinf(known[1]):
            raise InputError(
                "the log's power is in watts; pass actuator_range (--actuator-range): 0 and the "
                "heater's full power"
            )
        device = with_a_known_range(replace(device, actuator_range=known))
    device = for_the_logged_period(device, {log._device_period for log in logs})
    found = Installation(device, SECONDS[unit])
    return found, [
        doubt for log in logs for doubt in _check_input(found, log) + _check_output(device, log)
    ]


# No test stays within a twentieth of its sensor's span, and just between 0 and 1, by chance.
_SPAN_BEYOND_A_FRACTION = 20


def _check_output(device: Target, log: Log) -> list[Doubt]:
    if device.sensor_range is None:
        return []
    (low, high), least, most = device.sensor_range, float(log.y.min()), float(log.y.max())
    runs = f"the log's output runs from {least:g} to {most:g}"
    if max(low - least, most - high) > high - low:
        text = f"{runs}, far outside sensor_range; give that in the log's units"
    elif least >= 0 and most <= 1 and high - low >= _SPAN_BEYOND_A_FRACTION:
        text = f"{runs}, and sensor_range from {low:g} to {high:g}; if the log holds fractions of "
        text += "that span, pass sensor_range=(0, 1) (--sensor-range)"
    else:
        return []
    return [Doubt("sensor_units", text)]


def _check_input(installation: Installation, log: Log) -> list[Doubt]:
    device, limits = installation.target, installation.limits
    if limits is None:
        return []
    (low, high), least, most = limits, float(log.u.min()), float(log.u.max())
    ask = "pass actuator_range (--actuator-range): the input at its lowest and highest output"
    slack = 0.1 * (high - low)
    # A stated step is a change, which may be in either direction.
    beyond = (
        most - least > high - low + slack
        if log.step_time is not None
        else least < low - slack or most > high + slack
    )
    if beyond:
        raise InputError(
            f"the log's input runs from {least:g} to {most:g}, and {device.name!r} would give only "
            f"{low:g} to {high:g}; {ask}"
        )
    in_percent = is_in_percent(log.names[1])
    if device.actuator_range is None and (
        (in_percent and high != 100) or max(most, -least) <= 1 < high / 10
    ):
        text = f"{log.names[1]!r} was taken to run from {low:g} to {high:g}, as the output of "
        return [Doubt("actuator_units", f"{text}{device.name!r} does; if it does not, {ask}")]
    return []
