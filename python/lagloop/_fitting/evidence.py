"""What logs allow, beside the one model that is fitted to them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

from .._base.arrays import Floats
from .._base.result import rounded
from .._core import System
from .nonlinearity import Nonlinearity

Verdict = Literal["good", "doubtful", "unusable"]


@dataclass(frozen=True, eq=False)
class Evidence:
    plausible: list[System]
    noise: float
    input_range: float
    closed_loop: bool
    running_gain: float | None
    verdict: Verdict
    reason: str
    advice: str
    upsets: list[Floats]
    notes: list[str]
    contradicts_model: bool
    accidents: list[list[list[float]]] = field(default_factory=list)
    """For each log, the start and the end of each stretch that the plant did not make."""
    is_routine: bool = False
    """Whether the input only answered disturbances, through a controller."""
    nonlinearity: Nonlinearity | None = None
    """If there is any, ``plausible`` is for the middle of the tested inputs."""
    operating_point: float | None = None
    """The input that ``plausible`` is for, in a fit that `Fit.at` has given."""
    input_noise: float = 0.0
    advised_step: float = math.inf
    """What ``{step}`` stands for in ``advice``."""

    def advice_within(self, rest: float, limits: tuple[float, float] | None) -> str:
        """The step goes from the input at `rest`, and no further than the actuator can."""
        room = math.inf if limits is None else max(limits[1] - rest, rest - limits[0])
        step = min(rounded(self.advised_step), rounded(room, down=True))
        return self.advice.replace("{step}", f"{step:g}")

    @property
    def varies(self) -> bool:
        """Whether there are several operating points, each with its own plants."""
        has_several = self.nonlinearity is not None and self.nonlinearity.inputs.size > 1
        return has_several and self.operating_point is None

    @property
    def by_point(self) -> list[list[System]]:
        """The plausible plants of each operating point, the middle one first."""
        if self.nonlinearity is None or not self.varies:
            return [self.plausible]
        inputs = self.nonlinearity.inputs.tolist()
        inputs.insert(0, inputs.pop(len(inputs) // 2))
        return [self.nonlinearity.plausible(at) for at in inputs]


@dataclass(frozen=True, eq=False)
class DisturbancePath:
    """From a measured disturbance to one output."""

    name: str
    model: System
    evidence: Evidence | None
    """None if the path is zero."""
