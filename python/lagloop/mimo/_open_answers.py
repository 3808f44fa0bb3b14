"""Whether the plausible plants of a fit agree on what its model says."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from .._base.errors import Doubt, LagloopError, announce
from .._core import System
from .._fitting.matrix_fit import MatrixFit

SURE = 0.95
"""The share of the plausible plants that must agree."""


def share_agreeing(plant: object, agrees: Callable[[System], object]) -> float | None:
    """None unless the plant is a fit. A plausible plant that has no answer does not agree."""
    if not isinstance(plant, MatrixFit):
        return None
    plausible, count = plant.plausible, 0
    for each in plausible:
        with suppress(LagloopError):
            count += bool(agrees(each))
    return count / len(plausible)


def doubts_on(what: str, share: float | None) -> list[Doubt]:
    if share is None or share >= SURE:
        return []
    text = (
        f"the log leaves {what} open: only {share:.0%} of the plausible plants agree with the "
        "model. Larger or longer steps of each input would settle it"
    )
    return [Doubt("open_answer", text)]


def warn_if_open(plant: object, what: str, agrees: Callable[[System], object]) -> None:
    announce(doubts_on(what, share_agreeing(plant, agrees)))
