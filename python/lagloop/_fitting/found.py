"""What the core finds in a log, before it becomes a public result."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats
from .._base.errors import Doubt
from .._core import System
from .evidence import Evidence


@dataclass(frozen=True, eq=False)
class PathFit:
    """From one input to the output."""

    model: System
    kind: str
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    doubts: tuple[Doubt, ...]
    u_before: float
    first_input_is_false: bool


@dataclass(frozen=True, eq=False)
class OutputFit:
    paths: list[PathFit]
    offset: float
    drift: float
    predicted: Floats
    rmse: float
    r_squared: float
    spikes: NDArray[np.int64]
    excluded: list[list[float]]
    input_is_late: bool
    sample_time: float
    has_upsets: bool
    shares_lags: bool
    warnings: tuple[Doubt, ...]


@dataclass(frozen=True, eq=False)
class Identified:
    fits: list[OutputFit]
    """One for each test."""
    evidence: list[Evidence] | None
    """One for each path that is not zero."""


@dataclass(frozen=True, eq=False)
class MendedInput:
    """An input without the values that it read off its scale."""

    u: Floats
    stretches: list[list[float]]
    warnings: tuple[Doubt, ...]
