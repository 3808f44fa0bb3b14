"""The PID block, in terms of the core's nodes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from .. import _core
from .._base.arrays import finite, positive
from .._base.errors import InputError
from .._core import PID, tf
from . import _nodes as nodes
from ._wiring import Limits, Signal, Wiring, as_points


@dataclass
class PidBlock:
    """``raw = P + D + I + feedforward``, with ``I' = ki*e + (applied - raw)/tracking_time``."""

    name: str
    controller: PID | Mapping[float, PID]
    setpoint: Signal
    measurement: Signal
    limits: Limits | None
    tracking: str | None
    tracking_time: float | None
    integral: float
    initial: float | None
    feedforward: Signal
    manual: str | Mapping[float, float | str] | None
    sample_time: float | None
    scheduled_by: str | None
    selected_into: str | None = None
    """What an override or a decoupler makes of the output."""

    def __post_init__(self) -> None:
        given = self.controller
        self.settings = dict(given) if isinstance(given, Mapping) else {0.0: given}
        if not self.settings or not all(isinstance(pid, PID) for pid in self.settings.values()):
            raise TypeError(f"the controller of {self.name!r} must be a PID, or a dict of them")
        if isinstance(given, Mapping) != (self.scheduled_by is not None):
            raise InputError(
                f"{self.name!r} needs both a dict of controllers and scheduled_by, or neither"
            )
        pids = list(self.settings.values())
        if len({(pid.b, pid.c) for pid in pids}) > 1 or len({pid.tf for pid in pids if pid.kd}) > 1:
            raise InputError(
                f"the controllers of {self.name!r} must share tf and their set-point weights"
            )
        self.b, self.c = pids[0].b, pids[0].c
        self.tf = max((pid.tf for pid in pids if pid.kd), default=0.0)
        self.has_derivative = any(pid.kd for pid in pids)
        self.has_integral = any(pid.ki for pid in pids)
        self.only_integral = any(pid.ki and pid.kp * pid.ki <= 0 for pid in pids)
        if self.has_derivative and self.tf == 0 and self.sample_time is None:
            raise InputError(
                f"the derivative of {self.name!r} needs a filter: give the PID a tf, such as td/10"
            )
        for option in ("tracking_time", "sample_time"):
            if getattr(self, option) is not None:
                positive(option, getattr(self, option))
        self.start = (
            finite("integral", self.integral)
            if self.initial is None
            else finite("initial", self.initial)
        )
        if self.initial is not None and self.integral != 0:
            raise InputError(f"pass {self.name!r} either integral or initial, not both")

    @property
    def applied(self) -> str:
        return self.tracking or self.selected_into or self.name

    def signals(self) -> list[str]:
        names = [self.name, f"{self.name}.raw"]
        if self.manual is not None:
            names.append(f"{self.name}.manual")
        return names

    def _times(self, w: Wiring, gain: Callable[[PID], float], source: int) -> int:
        if self.scheduled_by is None:
            return w.sum([(source, gain(self.settings[0.0]))])
        points = as_points(
            "the gain schedule", {at: gain(pid) for at, pid in self.settings.items()}
        )
        return w.product(w.table(w.signal(self.scheduled_by), *points), source)

    def _reset_rate(self, pid: PID) -> float:
        if not pid.ki:
            return 0.0
        return pid.ki / pid.kp if self.tracking_time is None else 1 / self.tracking_time

    def _with_manual(self, w: Wiring, automatic: int) -> int | None:
        """Wires the raw output, and returns the signal that is 1 in manual."""
        raw = w.index[f"{self.name}.raw"]
        if self.manual is None:
            w.sum([(automatic, 1)], into=raw)
            return None
        flag = w.index[f"{self.name}.manual"]
        if isinstance(self.manual, str):
            w.switch(w.sum([(w.signal(self.manual), 1)], -0.5), w.signal(1), w.signal(0), flag)
            holding, by_hand = flag, w.signal(0)
        else:
            if wrong := [
                x for x in self.manual.values() if isinstance(x, str) and x not in ("auto", "hold")
            ]:
                raise InputError(
                    f"manual must map times to 'auto', 'hold' or an output, got {wrong[0]!r}"
                )
            modes = {-1.0: "auto", **self.manual}

            def schedule(value: Callable[[float | str], float], into: int | None = None) -> int:
                times, values = as_points(
                    "manual", {time: value(mode) for time, mode in modes.items()}
                )
                return w.node(nodes.Schedule(times=times, values=values, ramps=False), into)

            schedule(lambda mode: mode != "auto", flag)
            holding = schedule(lambda mode: mode == "hold")
            by_hand = schedule(lambda mode: 0 if isinstance(mode, str) else mode)
        held = w.memory(w.signal(self.applied), w.sum([(holding, -1)], 1), self.start)
        w.switch(flag, w.switch(holding, held, by_hand), automatic, raw)
        w.report(f"{self.name}.manual", raw, ["auto", "manual"])
        return flag

    def wire(self, w: Wiring) -> None:
        r, y = w.signal(self.setpoint), w.signal(self.measurement)
        error, seen = w.sum([(r, 1), (y, -1)]), w.sum([(r, self.c), (y, -1)])
        prompt = [
            self._times(w, lambda pid: pid.kp, w.sum([(r, self.b), (y, -1)])),
            w.signal(self.feedforward),
        ]
        # The derivative starts at rest, wherever the signals start.
        change = w.sum([(seen, 1), (w.first_value(seen), -1)]) if self.has_derivative else None
        if self.only_integral and self.tracking_time is None and self.applied != self.name:
            raise InputError(
                f"{self.name!r} has no integral time to track {self.applied!r} with; "
                "pass tracking_time"
            )
        (self._wire_continuous if self.sample_time is None else self._wire_sampled)(
            w, prompt, error, change
        )
        w.clamp(w.index[f"{self.name}.raw"], self.limits, w.index[self.name])

    def _bumpless(self, w: Wiring, prompt: list[int]) -> list[int]:
        return (
            prompt
            if self.initial is None
            else [*prompt, w.first_value(w.sum([(term, -1) for term in prompt]))]
        )

    def _wire_continuous(
        self, w: Wiring, prompt: list[int], error: int, change: int | None
    ) -> None:
        if change is not None:
            slope = w.linear(tf([1, 0], [self.tf, 1]), [change])[0]
            prompt = [*prompt, self._times(w, lambda pid: pid.kd, slope)]
        prompt, integral = self._bumpless(w, prompt), w.reserve()
        automatic = w.sum([(term, 1) for term in (*prompt, integral)])
        manual, applied = self._with_manual(w, automatic), w.signal(self.applied)
        rates, bounds = [self._times(w, lambda pid: pid.ki, error)], [-math.inf, math.inf]
        if not self.only_integral or self.tracking_time is not None:
            rates.append(self._times(w, self._reset_rate, w.sum([(applied, 1), (automatic, -1)])))
        elif self.limits is not None:
            ends = [end for end in self.limits if not isinstance(end, str)]
            if (
                len(ends) < 2
                or self.feedforward != 0
                or any(pid.kp for pid in self.settings.values())
            ):
                raise InputError(
                    f"{self.name!r} has no integral time to unwind with; pass tracking_time"
                )
            bounds = [free if end is None else end for free, end in zip(bounds, ends, strict=True)]
        wanted = w.sum([(applied, 1), *((term, -1) for term in prompt)])
        w.node(
            nodes.Integrator(
                rate=w.sum([(rate, 1) for rate in rates]),
                initial=self.start,
                bounds=bounds,
                follow=None if manual is None else (manual, wanted),
            ),
            integral,
        )

    def _wire_sampled(self, w: Wiring, prompt: list[int], error: int, change: int | None) -> None:
        """Backward differences, as in `PID.sampled`. Each hold has its value of the last sample."""
        period, group = self.sample_time or 0.0, w.index[self.name] + 1

        def hold(source: int, initial: float = 0.0, into: int | None = None) -> int:
            return w.node(
                nodes.Hold(input=source, initial=initial, period=period, group=group), into
            )

        on_error, gain, decay = _core.backward_differences(self.tf, period)
        if change is not None:
            last = w.reserve()
            slope = w.sum([(last, 1 - decay), (change, gain), (hold(change), -gain)])
            hold(slope, into=last)
            prompt = [*prompt, self._times(w, lambda pid: pid.kd, slope)]
        increment = self._times(w, lambda pid: pid.ki * on_error, error)
        if self.manual is not None:
            increment = w.switch(w.index[f"{self.name}.manual"], w.signal(0), increment)
        prompt = self._bumpless(w, [*prompt, increment])
        last_integral, output = w.reserve(), w.reserve()
        manual = self._with_manual(w, output)
        # At the first sample nothing has been applied yet.
        unmet = w.switch(
            hold(w.signal(1)),
            w.sum([(w.signal(self.applied), 1), (output, -1)]),
            w.signal(0),
        )

        def share(pid: PID) -> float:
            rate = (
                math.inf
                if self.only_integral and self.tracking_time is None
                else self._reset_rate(pid)
            )
            return 1 - 1 / (1 + rate * period)

        correction = self._times(w, share, unmet)
        if manual is not None:
            correction = w.switch(hold(manual), unmet, correction)
        integral = w.sum([(last_integral, 1), (correction, 1)])
        hold(w.sum([(integral, 1), (increment, 1)]), self.start, last_integral)
        hold(w.sum([(term, 1) for term in (*prompt, integral)]), self.start, output)
