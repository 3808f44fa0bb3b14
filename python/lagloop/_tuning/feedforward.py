"""A lead-lag from a measured disturbance to the controller's output."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import cast

from .. import _core
from .._base.errors import Doubt, announce
from .._base.result import Result, Rows, number
from .._base.views import Panels, Where, draw, write_report
from .._core import System
from .._systems.like import SystemLike

# Feedforward that leaves more of the IAE than this is hardly worth its upkeep.
_LITTLE_GAIN = 0.7
_LIMITS = {
    "noise_budget": "the disturbance's noise (noise_budget)",
    "noise_gain": "the ratio of lead to lag",
}


@dataclass(frozen=True, repr=False, eq=False)
class Feedforward(Result):
    """``gain*(lead*s + 1)/(lag*s + 1)*exp(-delay*s)``, from a measured disturbance.

    Its output is ADDED to the controller's; ``gain`` has the sign for that.

    Attributes
    ----------
    iae, iae_without
        The integrated absolute error after a unit step of the disturbance, with it and without.
    worst_share
        The most of that error that it leaves, on any plausible plant.
    output_noise
        For a fit: the standard deviation that the disturbance's noise gives its output.
    limited_by
        "noise_budget", or "noise_gain" for the ratio of lead to lag.
    disturbance
        That signal's name.
    """

    gain: float
    lead: float
    lag: float
    delay: float
    iae: float
    iae_without: float
    worst_share: float
    output_noise: float | None
    limited_by: tuple[str, ...]
    disturbance: str = "disturbance"
    warnings: tuple[Doubt, ...] = ()
    # To the closed loop's output.
    _from_disturbance: System = field(kw_only=True)
    _from_feedforward: System = field(kw_only=True)
    # A device's units of output and of time, in one of the plant's.
    _units: tuple[float, float] = field(default=(1.0, 1.0), kw_only=True)

    _derived = "settings"

    @property
    def system(self) -> System:
        """The lead-lag as a system."""
        return _core.tf([self.gain * self.lead, self.gain], [self.lag, 1], self.delay)

    @property
    def settings(self) -> dict[str, float]:
        """The four numbers. For a target, the gain is in the device's units of output for each
        unit of the disturbance, and the times are in seconds."""
        scale, seconds = self._units
        times = {name: seconds * getattr(self, name) for name in ("lead", "lag", "delay")}
        return {"gain": scale * self.gain} | times

    def _judged(self, disturbance: str, units: tuple[float, float] = (1.0, 1.0)) -> Feedforward:
        doubts = []
        if self.worst_share > _LITTLE_GAIN:
            text = (
                f"feedforward from {disturbance!r} may leave {self.worst_share:.0%} of the error, "
                "so it is hardly worth installing: the disturbance acts sooner than the input "
                "can, is noisy, or is not known well"
            )
            doubts.append(Doubt("weak_feedforward", text))
        return replace(self, disturbance=disturbance, warnings=tuple(doubts), _units=units)

    def _rows(self) -> Rows:
        numbers = ", ".join(f"{name} = {number(value)}" for name, value in self.settings.items())
        effect = "raises" if self.settings["gain"] > 0 else "lowers"
        source = self.disturbance
        rows = [
            ("settings", numbers),
            (
                "wiring",
                f"ADD it to the controller's output, which it {effect} as {source} rises",
            ),
            ("IAE", f"{self.iae:.4g} after a unit step, and {self.iae_without:.4g} without it"),
        ]
        if self.output_noise is not None:
            rows.append(("worst case", f"{self.worst_share:.0%} of the IAE is left"))
            rows.append(("output noise", f"{self.output_noise:.3g}"))
        if self.limited_by:
            rows.append(("limited by", ", and ".join(_LIMITS[name] for name in self.limited_by)))
        return rows

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws the output after a step of the disturbance, and the lead-lag's own step, on two
        axes."""
        return cast("Panels", draw(self, ax, **style))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Writes one self-contained HTML page: the scheme, the settings and the responses."""
        write_report(self, path)


def feedforward(
    plant: SystemLike,
    disturbance: SystemLike,
    controller: SystemLike,
    *,
    max_lead_ratio: float | None = None,
) -> Feedforward:
    """The lead-lag with the least IAE after a step of a measured disturbance, for models.

    It allows for what the feedback does, and so copes with a disturbance that acts sooner than the
    input can. For a log with a disturbance, `tune` gives it as ``tuning.feedforward``.

    Parameters
    ----------
    plant, disturbance
        From the input, and from the disturbance, to the output.
    controller
        The feedback controller, which must give a stable loop.
    max_lead_ratio
        The most that ``lead`` may be of ``lag``: 20 by default. A step of the disturbance kicks the
        input by that multiple of its lasting move.

    Examples
    --------
    >>> found = ll.feedforward(ll.fopdt(2, 10, 2), ll.fopdt(3, 25, 7), ll.PID(1, 0.1))
    >>> [round(value, 1) for value in found.settings.values()]
    [-1.5, 10.0, 25.0, 5.0]
    """
    given = {"plant": plant, "disturbance": disturbance, "controller": controller}
    first, second, third = (_core.as_system(name, each) for name, each in given.items())
    found = _core.feedforward(first, second, third, max_lead_ratio)._judged("the disturbance")
    announce(found.warnings)
    return found
