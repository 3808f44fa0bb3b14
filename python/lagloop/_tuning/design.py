"""From the core's design to a `Tuning`, with what would buy a better loop."""

from __future__ import annotations

import math
from dataclasses import replace

from .. import _core
from .._base.arrays import Complexes, Floats
from .._core import PID
from .entry import Entry
from .found import Design
from .move import Move
from .plants import Plants
from .tuning import Tuning

# The factor on the IAE from which a better test is worth its trouble.
_COSTLY_DOUBT = 1.25


def unannounced_tuning(
    plants: Plants, method: _core.Method, points: tuple[Floats, Complexes] | None = None
) -> Tuning:
    plants.require_usable()
    return finished(plants, method.name, method.tune(plants, points))


def finished(plants: Plants, method: str, design: Design) -> Tuning:
    details = dict(design.details)
    if plants.installation is not None and "integral_limit" in details:
        limited = plants.installation.with_integral_limit(details.pop("integral_limit"))
        plants = plants.installed_as(limited)
    Entry(design.controller, plants.installation).require_enterable()
    device = plants.installation
    units = (1.0, 1.0) if device is None else (device.output_scale, device.seconds)
    feedforwards = {
        each.name: found._judged(each.name, units)
        for each, found in zip(plants.disturbances, design.feedforwards, strict=False)
    }
    doubts = [doubt for each in feedforwards.values() for doubt in each.warnings]
    notes, move = (
        [*design.notes, *_remedies(plants, design)],
        predicted_move(plants, design.controller),
    )
    if move is not None and plants.large_move is not None:
        doubts += move._doubts(plants.large_move.pwm_period, plants.large_move.functional_range)
        notes += move._notes(plants.large_move.functional_range)
    return Tuning(
        design.controller,
        design.margins,
        design.iae,
        design.limited_by,
        method,
        plants.nominal,
        (*design.warnings, *plants.warnings, *doubts),
        design.model,
        details,
        tuple(notes),
        None if plants.fit is None else plants.fit.log.time_unit,
        worst_ms=design.worst_ms,
        output_noise=design.output_noise,
        feedforwards=feedforwards,
        move=move,
        _plants=plants,
    )


def predicted_move(plants: Plants, controller: PID) -> Move | None:
    plan = plants.large_move
    return None if plan is None else _core.predict_move(plants, plan, controller)


def with_price_of_one_pid(plants: Plants, method: _core.Method, tuning: Tuning) -> Tuning:
    """Says what a schedule would save, if the plant changes with its operating point."""
    fit = plants.fit
    if fit is None or fit._evidence.nonlinearity is None or not fit._evidence.varies:
        return tuning
    note = f"the bound holds for {fit._coverage}"
    if tuning.controller.ki == 0 or tuning.move is not None:
        return replace(tuning, notes=(note, *tuning.notes))
    inputs = fit._evidence.nonlinearity.inputs.tolist()
    local = tuple(unannounced_tuning(plants.at(input), method) for input in inputs)
    ratios = [_core.evaluate(own._given, tuning.controller).iae / own.iae for own in local]
    price = sum(ratios) / len(ratios)
    note += (
        f". Over that range the IAE is {price:.2f} times that of a schedule (schedule, --schedule)"
    )
    details = tuning.details | {"price_of_one_pid": price}
    return replace(tuning, details=details, notes=(note, *tuning.notes), _schedule=local)


def _remedies(plants: Plants, design: Design) -> list[str]:
    notes, price = [], design.details.get("price_of_doubt", 1)
    if plants.fit is not None and price > _COSTLY_DOUBT:
        notes.append(
            f"a better test could lower the IAE by up to {1 - 1 / price:.0%}: {plants.advice}"
        )
    if "running_gain" in design.limited_by and plants.rig is not None and plants.rig.sticks:
        notes.append("the gain was kept to that of the controller in the log: mend the valve first")
    elif "running_gain" in design.limited_by:
        notes.append(
            "the gain was kept to five times that of the controller in the log. To go further, "
            "test again under this one or in manual, or set max_crossover"
        )
    plan = plants.large_move
    if plan is not None and design.details.get("integral_limit", math.inf) < plan.limits[1]:
        notes.append(
            f"the limit on the integral suits a set point up to about {plan.end:.4g}; for a much "
            "higher one, tune again with that move (--move)"
        )
    if "noise_budget" in design.limited_by:
        # A bare difference of two readings is quieter the further apart they are.
        slower = "a longer sample_time, " if plants.law.filter_time == 0 else ""
        notes.append(
            f"a quieter sensor, {slower}or a larger noise_budget, would allow a tighter loop"
        )
    elif plants.rig and (design.output_noise or 0) > (plants.rig.max_output_noise or math.inf):
        notes.append("the sensor's noise moves this controller's output by more than noise_budget")
    return notes
