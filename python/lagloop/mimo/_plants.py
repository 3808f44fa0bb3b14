"""The matrix plants that some loops are for: one, a list, or all that a fit allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias, cast

from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import positive
from .._base.errors import Doubt, InputError, refuse_unused
from .._core import System
from .._fitting.matrix_fit import MatrixFit
from .._systems.like import SystemLike
from .._tuning.cascade import Targets
from .._tuning.description import Target
from .._tuning.installation import Installation
from .._tuning.law import Law
from .._tuning.plants import NOISE_BUDGET, Rig, installed, require_one_time_unit
from ._arguments import Plant, as_plant, is_system, scaled, scales

Listed: TypeAlias = "Plant | Sequence[SystemLike]"


@dataclass(frozen=True, eq=False)
class MatrixPlants:
    """As `Plants`, with a rig for each loop if any plant is a fit."""

    systems: tuple[System, ...]
    group_sizes: tuple[int, ...]
    rigs: tuple[Rig, ...] = ()
    warnings: tuple[Doubt, ...] = ()
    installations: tuple[Installation | None, ...] = ()
    """For each loop."""

    @property
    def laws(self) -> list[Law]:
        return [Law() if each is None else each.law for each in self.installations]

    def scaled(
        self, input_scales: ArrayLike | None, output_scales: ArrayLike | None
    ) -> MatrixPlants:
        size = self.systems[0].shape[0]
        inputs = scales("input_scales", input_scales, size)
        outputs = scales("output_scales", output_scales, size)
        return replace(
            self,
            systems=tuple(scaled(system, input_scales, output_scales) for system in self.systems),
            rigs=tuple(
                replace(rig, noise=rig.noise / outputs[k], input_range=rig.input_range / inputs[k])
                for k, rig in enumerate(self.rigs)
            ),
        )


def as_list(plant: Listed) -> list[MatrixFit | System]:
    # A list of lists, or of rows of gains, is one matrix.
    is_list = isinstance(plant, list | tuple) and any(map(is_system, plant))
    listed: Sequence[Plant] = plant if is_list else [plant]  # type: ignore[assignment]
    name = "each plant" if is_list else "plant"
    return [item if isinstance(item, MatrixFit) else as_plant(item, name) for item in listed]


def matrix_plants(
    listed: Sequence[Plant], noise_budget: float | None, target: Targets
) -> MatrixPlants:
    budget = None if noise_budget is None else positive("noise_budget", noise_budget)
    models = [as_plant(item) for item in listed]
    _require_one_square_shape(models)
    fits = [item for item in listed if isinstance(item, MatrixFit)]
    require_one_time_unit(fit.log for fit in fits)
    if not fits and budget != NOISE_BUDGET:
        refuse_unused("a plant that is not a fit, whose noise is unknown", (), noise_budget=budget)
    doubts = [doubt for fit in fits for doubt in _doubts(fit)]
    groups = [
        [model, *item.plausible] if isinstance(item, MatrixFit) else [model]
        for item, model in zip(listed, models, strict=True)
    ]
    loops = range(models[0].shape[0])
    rigs = [_core.strictest_rig([_rig(fit, loop, budget) for fit in fits]) for loop in loops]
    installations = []
    for loop, device in enumerate(_devices(target, len(loops))):
        logs = [fit.log._selected([loop], [loop]) for fit in fits]
        bare = len(listed) - len(fits)
        installation, own = (None, []) if device is None else installed(device, logs, bare)
        installations.append(installation)
        doubts += own
    return MatrixPlants(
        tuple(system for group in groups for system in group),
        tuple(map(len, groups)),
        tuple(rig.within(budget, own) for rig, own in zip(rigs, installations, strict=True) if rig),
        tuple(doubts),
        tuple(installations),
    )


def _devices(target: Targets, loops: int) -> list[Target | str | None]:
    if not isinstance(target, list | tuple):
        return [cast("Target | str | None", target)] * loops
    if len(target) != loops:
        raise InputError(f"target must be one device or {loops}, got {len(target)}")
    return list(target)


def _require_one_square_shape(models: Sequence[System]) -> None:
    shapes = list(dict.fromkeys(model.shape for model in models))
    if len(shapes) > 1:
        raise InputError(f"the plants must have one shape, got {' and '.join(map(str, shapes))}")
    if shapes[0][0] != shapes[0][1]:
        raise InputError(f"plant must be square, got {shapes[0]}")


def _doubts(fit: MatrixFit) -> list[Doubt]:
    """Refuses a log that does not show each loop's own path."""
    doubts = []
    for loop, (source, output) in enumerate(zip(fit.log.inputs, fit.log.outputs, strict=True)):
        evidence, path = fit._evidence.get((loop, loop)), f"the path from {source!r} to {output!r}"
        if evidence is None:
            raise InputError(
                f"the log shows nothing of {path}, so no loop can use it; see pairings"
            )
        if evidence.verdict == "unusable":
            raise InputError(
                f"the log cannot support a tuning: for {path}, {evidence.reason}. Run this test: "
                f"{fit[loop, loop].advice}"
            )
        if evidence.verdict != "good":
            doubts.append(
                Doubt("doubtful_log", f"the log is doubtful for {path}: {evidence.reason}")
            )
    return doubts


def _rig(fit: MatrixFit, loop: int, budget: float | None) -> Rig:
    input_range = fit._evidence[loop, loop].input_range
    return Rig(fit.sample_time, float(fit.noise[loop]), input_range, None, budget)
