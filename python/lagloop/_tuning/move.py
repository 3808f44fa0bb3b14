"""A large move of the set point, such as a heat-up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import cast

from .._base.arrays import Floats
from .._base.errors import Doubt
from .._base.result import Result, Rows
from .._base.views import Panels, Where, draw
from .._logs.units import spoken

# A move that overshoots by more bands than this is not what its owner hopes for.
_NOTABLE_OVERSHOOT = 2.0


@dataclass(frozen=True, repr=False, eq=False)
class Move(Result):
    """A step of the set point from ``start`` to ``end``, simulated under the device's whole law.

    Attributes
    ----------
    overshoot, settling_time
        On the most typical plant: how far the output passes ``end``, in its own units, and when it
        stays within ``band`` of it. The time is infinite if it never does.
    worst_overshoot, worst_settling_time
        The largest on any plausible plant.
    t, y, u
        The times, the output and the plant's input.
    """

    start: float
    end: float
    overshoot: float
    settling_time: float
    band: float
    worst_overshoot: float
    worst_settling_time: float
    t: Floats
    y: Floats
    u: Floats

    def _in_words(self, time_unit: str | None = None) -> str:
        settles = f"stays within {self.band:.2g} after {spoken(self.settling_time, time_unit)}"
        if math.isinf(self.settling_time):
            settles = f"does NOT settle within {self.band:.2g}"
        return (
            f"from {self.start:.4g} to {self.end:.4g} it overshoots by "
            f"{round(self.overshoot / self.band, 1) * self.band:.2g}, and {settles}"
        )

    def _doubts(self, pwm_period: float, functional_range: float) -> list[Doubt]:
        if math.isinf(self.worst_settling_time):
            cause = "; a shorter pwm_period would lessen the ripple" if pwm_period else ""
            if math.isfinite(functional_range):
                cause = ", at the edge of the functional range; widen that, or pass a larger ms"
            text = f"the move to {self.end:.4g} may never settle within {self.band:.2g}{cause}"
            return [Doubt("move_unsettled", text)]
        return []

    def _notes(self, functional_range: float) -> list[str]:
        if self.worst_overshoot < _NOTABLE_OVERSHOOT * self.band:
            return []
        cure = "ramp the set point"
        if math.isfinite(functional_range):
            cure = "build with a wider PID_FUNCTIONAL_RANGE, and pass it as functional_range"
        return [f"the move may overshoot by {self.worst_overshoot:.2g}; for less, {cure}"]

    def _rows(self) -> Rows:
        worst = (
            f"{self.worst_overshoot:.2g} of overshoot, settled after {self.worst_settling_time:.4g}"
        )
        return [("expected", self._in_words()), ("at worst", worst)]

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws the output and the input, on two axes."""
        return cast("Panels", draw(self, ax, **style))
