"""What the core makes of a plant, before it becomes a `Tuning`."""

from dataclasses import dataclass

from .._base.errors import Doubt
from .._core import PID, FractionalPID, System
from .._systems.frequency import Margins
from .feedforward import Feedforward


@dataclass(frozen=True, eq=False)
class Design:
    controller: PID
    margins: Margins
    iae: float
    worst_ms: float
    output_noise: float | None
    limited_by: tuple[str, ...]
    model: System | None
    details: dict[str, float]
    notes: list[str]
    warnings: tuple[Doubt, ...]
    feedforwards: list[Feedforward]


@dataclass(frozen=True, eq=False)
class FractionalDesign:
    controller: FractionalPID
    margins: Margins
    iae: float
    worst_ms: float
    output_noise: float | None
    pid: Design


@dataclass(frozen=True, eq=False)
class CascadeDesign:
    inner: Design
    outer: Design
    outer_plants: list[System]
    valve_ms: float
    valve_noise: float | None
    loaded: System
    iae: float
    single_loop: tuple[PID, float, System] | None
    """Its controller, its IAE, and its answer to a load at the valve."""
