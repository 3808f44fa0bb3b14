"""What the core finds for several loops, before it becomes a public result."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._base.arrays import Complexes, Floats
from .._base.errors import Doubt
from .._core import PID, System


@dataclass(frozen=True, eq=False)
class Multiloop:
    controllers: list[PID]
    factor: float | None
    notes: list[str]
    warnings: tuple[Doubt, ...]
    worst_ms: float | None = None
    output_noise: Floats | None = None
    stable_in_manual: Sequence[bool] = ()
    as_run: tuple[System, list[System]] | None = None
    """The plant with the devices' delays, and continuous stand-ins for their laws."""


@dataclass(frozen=True, eq=False)
class Bands:
    omega: Floats
    centres: Complexes
    radii: Floats
    largest_ratios: Floats
    verdict: str
