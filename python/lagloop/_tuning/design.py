"""From the core's design to a `Tuning`, with what would buy a better loop."""

from __future__ import annotations

import math
from dataclasses import replace

from .. import _core
from .._base.arrays import Complexes, Floats
from .entry import Entry
from .found import Design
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
    Entry(design.controller, plants.installation).require_enterable()
    device = plants.installation
    units = (1.0, 1.0) if device is None else (device.output_scale, device.seconds)
    feedforwards = {
        each.name: found._judged(each.name, units)
        for each, found in zip(plants.disturbances, design.feedforwards, strict=False)
    }
    doubts = [doubt for each in feedforwards.values() for doubt in each.warnings]
    return Tuning(
        design.controller,
        design.margins,
        design.iae,
        design.limited_by,
        method,
        plants.nominal,
        (*design.warnings, *plants.warnings, *doubts),
        design.model,
        design.details,
        (*design.notes, *_remedies(plants, design)),
        None if plants.fit is None else plants.fit.log.time_unit,
        worst_ms=design.worst_ms,
        output_noise=design.output_noise,
        feedforwards=feedforwards,
        _plants=plants,
    )


def with_price_of_one_pid(plants: Plants, method: _core.Method, tuning: Tuning) -> Tuning:
    """Says what a schedule would save, if the plant changes with its operating point."""
    fit = plants.fit
    if fit is None or fit._evidence.nonlinearity is None or not fit._evidence.varies:
        return tuning
    note = f"the bound holds for {fit._coverage}"
    if tuning.controller.ki == 0:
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
            f"a better test could lower the IAE by up to {1 - 1 / price:.0%}: {plants.fit.advice}"
        )
    if "running_gain" in design.limited_by and plants.rig is not None and plants.rig.sticks:
        notes.append("the gain was kept to that of the controller in the log: mend the valve first")
    elif "running_gain" in design.limited_by:
        notes.append(
            "the gain was kept to five times that of the controller in the log. To go further, "
            "test again under this one or in manual, or set max_crossover"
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
