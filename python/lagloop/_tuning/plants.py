"""The plants that a controller is for: one, a list, or all that a fit allows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from .. import _core
from .._base.arrays import Floats, positive
from .._base.errors import Doubt, InputError, choose, refuse_unused
from .._core import PID, System
from .._fitting.evidence import DisturbancePath
from .._fitting.fit import Fit
from .._logs.log import Log
from .._logs.units import unit_called
from .._systems.frequency import Points, as_points
from .._systems.like import SystemLike
from . import devices
from .description import Target
from .installation import Installation, install
from .law import Law
from .move_plan import Asked, MovePlan, planned

_CONTINUOUS = Law()
NOISE_BUDGET = 0.05
Plant: TypeAlias = "SystemLike | Sequence[SystemLike] | Points"


@dataclass(frozen=True, eq=False)
class Rig:
    """What a test shows besides the plant."""

    sample_time: float
    noise: float
    input_range: float
    running_gain: float | None
    noise_budget: float | None = None
    sticks: bool = False

    def within(self, budget: float | None, device: Installation | None) -> Rig:
        """A heater that is switched on and off does not wear, so its whole range counts."""
        limits = device.limits if device is not None and device.target.is_heater else None
        whole = self.input_range if limits is None else limits[1] - limits[0]
        return replace(self, noise_budget=budget, input_range=whole)

    @property
    def max_output_noise(self) -> float | None:
        return None if self.noise_budget is None else self.noise_budget * self.input_range


@dataclass(frozen=True, eq=False)
class Disturbance:
    """One that is measured."""

    name: str
    paths: tuple[System, ...]
    """To the output, for each of the plants."""
    noise: float


@dataclass(frozen=True, eq=False)
class Plants:
    """The nominal plant comes first."""

    systems: tuple[System, ...]
    rig: Rig | None = None
    fit: Fit | None = None
    warnings: tuple[Doubt, ...] = ()
    installation: Installation | None = None
    counts: tuple[int, ...] = ()
    """How many of the systems each listed item, or each operating point, has given."""
    disturbances: tuple[Disturbance, ...] = ()
    large_move: MovePlan | None = None
    names: tuple[str, str] | None = None
    """Of the input and the output, where they are not those of the fit."""

    @property
    def group_sizes(self) -> tuple[int, ...]:
        return self.counts or ((len(self.systems),) if self.rig else (1,) * len(self.systems))

    @property
    def setpoint_path(self) -> tuple[str, bool] | None:
        if self.installation is None:
            return None
        return self.installation.target.weighting, self.installation.target.derivative_on_error

    @property
    def law(self) -> Law:
        return _CONTINUOUS if self.installation is None else self.installation.law

    @property
    def nominal(self) -> System:
        return self.systems[0]

    def worst_cases(self, gains: Floats) -> Floats:
        """From rows of kp, ki, kd and tf to rows of the worst Ms and the output's noise."""
        return _core.worst_cases(self, gains)

    def worst_case(self, pid: PID) -> dict[str, float]:
        ms, noise = self.worst_cases(np.array([[pid.kp, pid.ki, pid.kd, pid.tf]]))[0].tolist()
        return {"worst_ms": ms} | ({} if self.rig is None else {"output_noise": noise})

    def require_a_free_filter(self, derivative_filter: float | None) -> None:
        if self.law.fixes_filter:
            refuse_unused("a target with a fixed filter", (), derivative_filter=derivative_filter)

    def at(self, input: float) -> Plants:
        """Those of one operating point of the fit, for the same device and budget."""
        assert self.fit is not None
        local = _of_a_fit(self.fit.at(input=input))
        return replace(
            self, systems=local.systems, counts=local.counts, fit=local.fit, large_move=None
        )

    def moving(self, move: Asked) -> Plants:
        is_asked = move is not None and move is not False
        if is_asked and self.fit is None and self.rig is not None:
            raise InputError("move needs one fit, or models; fit the logs together with identify")
        if is_asked:
            self.require_usable()
        return replace(self, large_move=planned(move, self.fit, self.systems, self.installation))

    def installed_as(self, installation: Installation) -> Plants:
        plan = self.large_move and self.large_move.on(installation)
        return replace(self, installation=installation, large_move=plan)

    @property
    def advice(self) -> str:
        """The fit's, within the device's range."""
        assert self.fit is not None
        return self.fit._advice_within(self.installation.limits if self.installation else None)

    def require_usable(self) -> None:
        if self.fit is not None and self.fit.verdict == "unusable":
            raise InputError(
                f"the log cannot support a tuning: {self.fit.reason}. Run this test: {self.advice}"
            )


def plants_of(
    plant: Plant, noise_budget: float | None = NOISE_BUDGET, target: Target | str | None = None
) -> Plants:
    budget = None if noise_budget is None else positive("noise_budget", noise_budget)
    listed = plant if isinstance(plant, list | tuple) else [plant]
    logs = [log for each in listed if isinstance(each, Fit) for log in each.logs]
    require_one_time_unit(logs)
    plants = _gathered(plant)
    if target is not None:
        models = sum(not isinstance(each, Fit) for each in listed)
        installation, doubts = installed(target, logs, models)
        plants = replace(plants, installation=installation, warnings=(*plants.warnings, *doubts))
    if plants.rig is not None:
        return replace(plants, rig=plants.rig.within(budget, plants.installation))
    if budget != NOISE_BUDGET:
        refuse_unused("a plant that is not a fit, whose noise is unknown", (), noise_budget=budget)
    return plants


def installed(
    target: Target | str, logs: Sequence[Log], models: int
) -> tuple[Installation, list[Doubt]]:
    """`models` counts the plants that come without a log."""
    device = devices.for_the_logged_heater(as_target(target), {log.names[1] for log in logs})
    installation, doubts = install(device, logs)
    if installation.seconds != 1 and models:
        raise InputError(
            f"for a target a system's time is in seconds, and the log beside it is in "
            f"{logs[0].time_unit}; give that log's times in seconds"
        )
    return installation, doubts


def as_target(target: Target | str) -> Target:
    if isinstance(target, Target):
        return target
    if not isinstance(target, str):
        raise TypeError(f"target must be a Target or a name, got {type(target).__name__}")
    return devices.target(choose("target", target, devices.DEVICES))


def require_one_time_unit(logs: Iterable[Log]) -> None:
    units = {unit_called(log.time_unit) or log.time_unit for log in logs if log.time_unit}
    if len(units) > 1:
        raise InputError(f"the fits must share one unit of time, got {' and '.join(sorted(units))}")


def _gathered(plant: Plant) -> Plants:
    if isinstance(plant, Fit):
        return _of_a_fit(plant)
    if (points := as_points(plant)) is not None:
        model, error = _core.stand_in(*points)
        text = (
            "the plant is taken to be stable or to integrate. The design, its IAE and its plots "
            "are "
            f"for a model that is within {error:.2%} of the points in the mean"
        )
        return Plants((model,), warnings=(Doubt("stand_in", text),))
    if not isinstance(plant, list | tuple):
        return Plants((_core.as_system("plant", plant),))
    if not plant:
        raise InputError("plant must hold at least one plant, got an empty list")
    each = [
        _of_a_fit(item) if isinstance(item, Fit) else Plants((_core.as_system("each plant", item),))
        for item in plant
    ]
    for item in each:
        item.require_usable()
    return Plants(
        tuple(system for item in each for system in item.systems),
        _core.strictest_rig([item.rig for item in each if item.rig is not None]),
        warnings=tuple(text for item in each for text in item.warnings),
        counts=tuple(size for item in each for size in item.group_sizes),
    )


def _of_a_fit(fit: Fit) -> Plants:
    evidence, doubts = fit._evidence, []
    if evidence.verdict != "good":
        doubts.append(Doubt("doubtful_log", f"the log is {evidence.verdict}: {evidence.reason}"))
    if evidence.contradicts_model:
        doubts.append(
            Doubt(
                "implausible_model",
                f"the {fit.kind} model is unlike every plant that could have made the log, so the "
                "most typical of those takes its place",
            )
        )
    found = evidence.nonlinearity
    if found is not None:
        doubts += [doubt for doubt in found.warnings() if doubt not in fit.warnings]
    doubts += [doubt for doubt in fit.warnings if doubt.code == "outside_range"]
    # Away from the middle, the most typical plant stands for the model.
    groups = [[plants[0], *plants] for plants in evidence.by_point]
    if not evidence.contradicts_model:
        groups[0][0] = fit.model
    sticks = found is not None and found.sticks
    disturbances = [_disturbance(path) for path in fit._disturbances]
    return Plants(
        tuple(system for group in groups for system in group),
        Rig(
            fit.sample_time,
            evidence.noise,
            evidence.input_range,
            evidence.running_gain,
            sticks=sticks,
        ),
        fit,
        (*doubts, *(each for each in disturbances if isinstance(each, Doubt))),
        counts=tuple(map(len, groups)),
        disturbances=tuple(each for each in disturbances if isinstance(each, Disturbance)),
    )


def _disturbance(path: DisturbancePath) -> Disturbance | Doubt:
    """Or why it gets no feedforward."""
    evidence = path.evidence
    if evidence is None or evidence.verdict == "unusable":
        return Doubt(
            "no_feedforward",
            f"the log does not show clearly what {path.name!r} does to the output, so there is no "
            "feedforward from it; log a time in which it moves further",
        )
    model = evidence.plausible[0] if evidence.contradicts_model else path.model
    return Disturbance(path.name, (model, *evidence.plausible), evidence.input_noise)
