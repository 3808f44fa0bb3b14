"""What logs allow, beside the one model that is fitted to them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from .._base.arrays import Floats
from .._core import System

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
