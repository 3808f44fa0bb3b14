"""Frequency responses and stability margins."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import (
    Complexes,
    Floats,
    complex_array,
    positive,
    real_vector,
    whole_number,
    without_channel_axes,
)
from .._base.errors import Doubt, InputError, announce, refuse_unused
from .._base.result import Result, Rows, extent, number
from .._base.views import Panels, Where, draw
from .._core import System
from .like import SystemLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Margins(Result):
    """How far a loop is from instability. Read ``stable`` first: the rest cannot tell it.

    Attributes
    ----------
    stable
        Whether every mode of the closed loop decays, by a count on the exact system. None where
        measured points cannot tell.
    ms, mt
        The peaks of ``|1/(1 + L)|`` and ``|L/(1 + L)|`` over frequency.
    gain_margin
        The factor on the gain, up or down, that is nearest to 1 and puts the curve through -1.
        Infinite if there is none.
    phase_margin
        The smallest turn, in degrees and of either sign, that does so. Infinite if there is none.
    delay_margin
        The least added delay that makes the loop unstable; 0 if it already is.
    disk_margin
        ``1/max|S - 1/2|``; 0 if the loop is not stable. It bounds changes of gain and phase that
        come together: see `disk_gain_margin`, `disk_phase_margin` and `phase_allowed`.
    ms_frequency, mt_frequency, gain_margin_frequency, phase_margin_frequency
        Where those occur: possibly at 0 or infinity, and None where there is no crossover.
    gain_margins, gain_margin_frequencies, phase_margins, phase_margin_frequencies
        Every crossover, by frequency. A delay gives endless phase crossovers; they are listed
        while the loop gain can exceed 0.01, for up to 100 turns past the last gain crossover.
    """

    stable: bool | None
    ms: float
    mt: float
    gain_margin: float
    phase_margin: float
    delay_margin: float
    ms_frequency: float
    mt_frequency: float
    gain_margin_frequency: float | None
    phase_margin_frequency: float | None
    gain_margins: Floats
    gain_margin_frequencies: Floats
    phase_margins: Floats
    phase_margin_frequencies: Floats
    warnings: tuple[Doubt, ...]
    disk_margin: float = field(default=math.nan, kw_only=True)

    _derived = "disk_gain_margin disk_phase_margin"

    @property
    def disk_gain_margin(self) -> float:
        """The factor, up or down, that the disk allows with no change of phase."""
        size = self.disk_margin
        return math.inf if size >= 2 else (2 + size) / (2 - size)

    @property
    def disk_phase_margin(self) -> float:
        """The degrees, of either sign, that the disk allows with no change of gain."""
        return math.degrees(2 * math.atan(self.disk_margin / 2))

    def phase_allowed(self, gain: float) -> float:
        """The degrees that the disk allows together with this factor on the gain; 0 if that alone
        leaves the disk."""
        factor = positive("gain", gain)
        cosine = (factor + 1 / factor) / 2 * math.cos(math.radians(self.disk_phase_margin))
        return math.degrees(math.acos(min(max(cosine, -1), 1)))

    def _rows(self) -> Rows:
        def at(value: float, frequency: float | None, unit: str = "") -> str:
            if frequency is None:
                return "infinite"
            return f"{number(value)}{unit} at frequency {number(frequency)}"

        verdicts = {True: "stable", False: "NOT STABLE", None: "not known to be stable"}
        disk = (
            f"{number(self.disk_margin)}: up to a factor of {self.disk_gain_margin:.3g}, or "
            f"{self.disk_phase_margin:.3g} degrees"
        )
        return [
            ("closed loop", verdicts[self.stable]),
            ("Ms", at(self.ms, self.ms_frequency)),
            ("Mt", at(self.mt, self.mt_frequency)),
            ("gain margin", at(self.gain_margin, self.gain_margin_frequency)),
            ("phase margin", at(self.phase_margin, self.phase_margin_frequency, " degrees")),
            ("delay margin", number(self.delay_margin)),
            ("disk margin", disk),
        ]


Points: TypeAlias = "Bode | tuple[ArrayLike, ArrayLike]"


def as_points(given: object) -> tuple[Floats, Complexes] | None:
    """The frequencies and the response, if `given` is a `Bode` or a tuple of arrays."""
    pair = (given.omega, given.response) if isinstance(given, Bode) else given
    if not (isinstance(pair, tuple) and any(hasattr(item, "__len__") for item in pair)):
        return None
    if len(pair) != 2:
        raise InputError(f"a measured response is (omega, response), got {len(pair)} items")
    return real_vector("omega", pair[0]).copy(), complex_array("response", pair[1]).flatten()


def margins(loop: SystemLike | Points, *, unstable_poles: int | None = None) -> Margins:
    """The stability and margins of the loop gain ``L = G * C`` under unit negative feedback.

    Crossovers and peaks are solved for, not read off a grid. Integrators, unstable or undamped
    open-loop poles and loops that do not roll off need no special care.

    Parameters
    ----------
    loop
        A system, or measured points as ``(omega, response)`` or a `Bode`. Those are interpolated,
        and a warning says what they cannot show.
    unstable_poles
        For measured points: how many the open loop has, integrators not counted. Without it,
        ``stable`` is None, and the delay and disk margins take the loop to be stable.

    Examples
    --------
    >>> m = ll.margins(ll.fopdt(3.5, 10, 1))
    >>> m.stable, round(m.gain_margin, 6)
    (True, 4.671587)
    """
    if (points := as_points(loop)) is not None:
        count = None if unstable_poles is None else whole_number("unstable_poles", unstable_poles)
        result = _core.measured_margins(*points, count)
    else:
        refuse_unused("a system, whose poles are known", (), unstable_poles=unstable_poles)
        result = _core.margins(loop)
    announce(result.warnings)
    return result


def stable_delays(loop: SystemLike, up_to: float) -> list[tuple[float, float]]:
    """``(start, end)`` of each range of added delay, up to ``up_to``, in which the loop is stable.

    A loop whose gain rises through 1, as at a resonance, can regain stability with more delay. One
    whose gain stays at 1 or more at high frequency bears no delay at all, and has no such range.

    Examples
    --------
    >>> np.round(ll.stable_delays(ll.tf([0.5], [1, 0.1, 1]), 10), 3)
    array([[0.   , 0.202],
           [4.22 , 5.358]])
    """
    return _core.stable_delays(_core.as_system("loop", loop), positive("up_to", up_to))


@dataclass(frozen=True, repr=False, eq=False)
class Bode(Result):
    """A frequency response; a matrix system's arrays are indexed (frequency, output, input).

    Attributes
    ----------
    omega
        Frequencies, in radians per time unit.
    response
        The complex values.
    phase
        In degrees, continued from low frequency however coarse ``omega`` is. It starts at -90 for
        each integrator, less 180 for a negative gain.
    coherence
        From a log: the share of the output's power at each frequency that the input explains.
        Where it is under about 0.9, the response there is mostly noise.
    """

    omega: Floats
    response: Complexes
    phase: Floats
    inputs: list[str]
    outputs: list[str]
    coherence: Floats | None = field(default=None, kw_only=True)
    _system: System | None = field(default=None, kw_only=True)

    _derived = "magnitude"

    def _margins(self) -> Margins:
        if self._system is not None:
            return _core.margins(self._system)
        return _core.measured_margins(self.omega, self.response, None)

    @property
    def magnitude(self) -> Floats:
        """The absolute gain, not in decibels."""
        return np.abs(self.response)

    def _rows(self) -> Rows:
        return [extent("omega", self.omega), ("response", f"shape {self.response.shape}")]

    def plot(
        self, ax: Where = None, *, db: bool = False, margins: bool = False, **style: object
    ) -> Panels:
        """Draws gain and phase on a pair of axes, and any coherence on a third. With ``db`` the
        gain is in decibels. With ``margins`` the response is taken as a loop gain, and its gain and
        phase margins are marked."""
        return cast("Panels", draw(self, ax, db=db, margins=margins, **style))


class Measured(Protocol):
    """A `Log`, which this layer cannot name."""

    def _bode(self, omega: Floats | None) -> Bode: ...


def bode(system: SystemLike | Measured, omega: ArrayLike | None = None) -> Bode:
    """Gain and continuous phase over frequency, by default across all of the system's corners.

    Given a `Log`, it estimates the response with no model, and gives the ``coherence``. Any input
    will do, one step included; a loop in automatic biases it, unless its set point moved.

    Examples
    --------
    >>> ll.bode(ll.delay(1), [10.0]).phase.round(2)
    array([-572.96])
    """
    if hasattr(system, "_bode"):
        return cast("Measured", system)._bode(
            None if omega is None else real_vector("omega", omega)
        )
    plant = _core.as_system("system", system)
    points, response, phase = _core.bode(plant, omega)
    return Bode(
        points,
        without_channel_axes(response),
        without_channel_axes(phase),
        plant.inputs,
        plant.outputs,
        _system=plant,
    )


@dataclass(frozen=True, repr=False, eq=False)
class Nyquist(Result):
    """A loop gain's curve for positive frequencies, with the loop's `Margins`."""

    omega: Floats
    response: Complexes
    margins: Margins

    _derived = "stable"

    @property
    def stable(self) -> bool:
        """Whether the closed loop is stable; it does not depend on ``omega``."""
        return bool(self.margins.stable)

    @property
    def warnings(self) -> tuple[Doubt, ...]:
        """Those of ``margins``."""
        return self.margins.warnings

    def _rows(self) -> Rows:
        return [extent("omega", self.omega), *self.margins._rows()]

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draws the curve near -1, with the Ms circle."""
        return cast("Axes", draw(self, ax, **style))


def nyquist(loop: SystemLike, omega: ArrayLike | None = None) -> Nyquist:
    """The Nyquist curve of ``L = G * C``, by default on frequencies that draw it smoothly.

    Examples
    --------
    >>> ll.nyquist(ll.tf([2], [1, -1], delay=0.1)).stable
    True
    """
    gain = _core.as_system("loop", loop)
    verdict = margins(gain)
    grid = _core.nyquist_frequencies(gain) if omega is None else real_vector("omega", omega).copy()
    return Nyquist(grid, gain(1j * grid), verdict)


@dataclass(frozen=True, repr=False, eq=False)
class Nichols(Result):
    """A loop gain in decibels against its phase in degrees, with the loop's `Margins`."""

    omega: Floats
    decibels: Floats
    phase: Floats
    margins: Margins

    _derived = "stable"

    @property
    def stable(self) -> bool:
        """Whether the closed loop is stable."""
        return bool(self.margins.stable)

    def _rows(self) -> Rows:
        return [extent("omega", self.omega), *self.margins._rows()]

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draws the curve over contours of the closed loop's gain."""
        return cast("Axes", draw(self, ax, **style))


def nichols(loop: SystemLike, omega: ArrayLike | None = None) -> Nichols:
    """The Nichols chart of ``L = G * C``.

    Examples
    --------
    >>> ll.nichols(10 / ll.s, [1.0]).decibels
    array([20.])
    """
    curve = nyquist(loop, omega)
    found = bode(loop, curve.omega)
    with np.errstate(divide="ignore"):
        return Nichols(found.omega, 20 * np.log10(found.magnitude), found.phase, curve.margins)
