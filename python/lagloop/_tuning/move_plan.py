"""Which large move a design is for, and the plants that it is simulated on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from .. import _core
from .._base.arrays import real_pair
from .._base.errors import InputError
from .._core import System
from .._fitting.exclusions import is_kept
from .._fitting.fit import Fit, Part
from .installation import Installation

Asked: TypeAlias = tuple[float, float] | Literal[False] | None
_UNLIMITED = (-math.inf, math.inf)
# In degrees Celsius: where a heater starts if its log does not show that, and the warmest room.
_ROOM, _WARMEST_ROOM = 25.0, 40.0
# A smaller rise is no heat-up, and one that needs more of the heater is no fair default.
_LEAST_RISE, _MOST_HOLDING = 15.0, 0.85
# An input is off within this share of its range, and a relay goes off at least so often.
_OFF, _FEWEST_CYCLES = 0.02, 3


@dataclass(frozen=True, eq=False)
class MovePlan:
    """As the core takes it. The inputs are the plant's."""

    start: float
    end: float
    first_share: float | None
    limits: tuple[float, float]
    integral_limits: tuple[float, float]
    has_an_integral_limit: bool
    functional_range: float
    pwm_period: float
    holding: tuple[float, ...]
    systems: tuple[System, ...] = ()
    bent_rows: Sequence[Sequence[float]] = ()
    """In place of the systems, for a plant that is not linear."""

    def on(self, installation: Installation) -> MovePlan:
        """With that device's limits on the integral."""
        if installation.integral_span is None:
            return self
        low, high = sorted(map(installation.as_input, installation.integral_span))
        return replace(self, integral_limits=(low, high))


def _is_off(inputs: np.ndarray | float, limits: tuple[float, float]) -> np.ndarray:
    return np.asarray(inputs) <= limits[0] + _OFF * (limits[1] - limits[0])


def _working_point(part: Part, limits: tuple[float, float]) -> float:
    """A heater's set point: as logged, where its relay went off, or as far as it got."""
    log, kept = part.log, is_kept(part.log.t, part.excluded)
    if log.setpoint is not None and log.setpoint.max() <= log.y.max() + _LEAST_RISE:
        return float(log.setpoint.max())
    is_off = _is_off(log.u, limits)
    switches = np.flatnonzero(is_off[1:] & ~is_off[:-1] & kept[1:])
    if switches.size >= _FEWEST_CYCLES:
        return float(np.round(np.median(log.y[switches])))
    return float(np.round(np.quantile(log.y[kept], 0.95)))


def _room(fit: Fit | None, end: float, limits: tuple[float, float]) -> float:
    """The output with the heater off."""
    for part in () if fit is None else fit._all_parts:
        first, was_off = float(part.log.y[0]), _is_off(part.u_before, limits)
        if first < _WARMEST_ROOM or (
            was_off and end - first > max(0.5 * np.ptp(part.log.y), _LEAST_RISE)
        ):
            return float(np.round(first))
    return _ROOM


def _on_a_fit(plan: MovePlan, fit: Fit) -> MovePlan:
    found = fit._evidence.nonlinearity
    if found is not None and fit._evidence.varies:
        order = np.argsort(found.table[:, 1])
        inputs, outputs = found.table[order, 0], found.table[order, 1]
        near = slice(0, 2) if plan.end < outputs[0] else slice(-2, None)
        beyond = plan.end - np.clip(plan.end, outputs[0], outputs[-1])
        slope = (np.diff(inputs[near]) / np.diff(outputs[near])).item()
        holding = float(np.interp(plan.end, outputs, inputs) + beyond * slope)
        rows = found._nearest(holding).tolist()
        return replace(plan, bent_rows=rows, holding=(holding,) * len(rows))
    part = min(fit._all_parts, key=lambda each: np.median(np.abs(each.log.y - plan.end)))
    own = replace(part.signals, excluded=part.excluded)
    if part.has_other_paths:
        others = part.predicted - fit.offset - _core.response(fit.model, own) - fit.upsets
        own = replace(own, y=own.y - others)
    holding_inputs = _core.holding_inputs(fit.plausible, own, plan.end)
    return replace(plan, systems=tuple(fit.plausible), holding=tuple(holding_inputs))


def _on_models(plan: MovePlan, models: Sequence[System]) -> MovePlan:
    """Each rests at the start under the lowest input, or under the highest if it must go down."""

    def holding(model: System) -> float:
        change = (plan.end - plan.start) / float(model.dcgain())
        if change == 0 or math.isinf(plan.limits[0]):
            return change
        return change + plan.limits[0 if change > 0 else 1]

    return replace(plan, systems=tuple(models), holding=tuple(map(holding, models)))


def _plan(start: float, end: float, fit: Fit | None, device: Installation | None) -> MovePlan:
    if device is None:
        return MovePlan(start, end, None, _UNLIMITED, _UNLIMITED, False, math.inf, 0, ())
    target, limits, share = device.target, device.limits or _UNLIMITED, None
    is_upright = device.limits is not None and device.output_scale > 0
    if (
        target.is_heater
        and is_upright
        and fit is not None
        and end > (room := _room(fit, end, limits))
    ):
        share = max(start - room, 0) / (end - room)
    return MovePlan(
        start,
        end,
        first_share=share,
        limits=limits,
        integral_limits=limits,
        has_an_integral_limit=bool(target.integral_names) and is_upright,
        functional_range=target.functional_range or math.inf,
        pwm_period=target.pwm_period / device.seconds if device.limits else 0,
        holding=(),
    )


def planned(
    move: Asked, fit: Fit | None, models: Sequence[System], device: Installation | None
) -> MovePlan | None:
    """`models` are used only if there is no fit."""
    if move is None:
        return None if fit is None or device is None else _heat_up(fit, device)
    if move is False:
        return None
    start, end = real_pair("move", move)
    if not 0 < abs(end - start) < math.inf:
        raise InputError(f"move must be (start, end), finite and apart, got {move}")
    plan = _plan(start, end, fit, device)
    return _on_models(plan, models) if fit is None else _on_a_fit(plan, fit)


def _heat_up(fit: Fit, device: Installation) -> MovePlan | None:
    """From cold to where the test worked, if it is a heater's."""
    limits = device.limits
    if not (device.target.is_heater and limits) or fit.verdict == "unusable":
        return None
    if fit.kind == "unstable" or _core.gain_sign(fit.plausible[0]) < 0:
        return None
    end = max(_working_point(part, limits) for part in fit._all_parts)
    start = _room(fit, end, limits)
    if end - start < _LEAST_RISE:
        return None
    plan = _on_a_fit(_plan(start, end, fit, device), fit)
    return (
        plan
        if 0 < (plan.holding[0] - limits[0]) / (limits[1] - limits[0]) < _MOST_HOLDING
        else None
    )
