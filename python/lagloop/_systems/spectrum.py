"""Poles, zeros and the root locus."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import (
    Complexes,
    Floats,
    complex_array,
    real_array,
    real_number,
    real_vector,
    whole_number,
)
from .._base.errors import Doubt, InputError, announce
from .._base.lazy import lazy
from .._base.result import Result, Rows, extent, number
from .._base.views import draw
from .._core import System
from .like import SystemLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In degrees: a point that was read off a plot may miss a branch by this much.
_OFF_THE_LOCUS = 2.0
_LISTED = 12


def _roots(system: SystemLike, numerator: bool, region: ArrayLike | None, count: int) -> Complexes:
    box = None if region is None else real_vector("region", region).tolist()
    if box is not None and len(box) != 4:
        raise InputError(f"region must be (re_min, re_max, im_min, im_max), got {box}")
    plant = _core.as_system("system", system)
    values, doubts = _core.roots(plant, numerator, box, whole_number("count", count))
    announce(doubts)
    return values


def poles(system: SystemLike, region: ArrayLike | None = None, *, count: int = 10) -> Complexes:
    """The poles with exact delays, rightmost first, each as often as its multiplicity.

    Each is refined on the exact equation, and the argument principle confirms that none is missing.
    Modes that a zero cancels are included.

    Parameters
    ----------
    region
        ``(re_min, re_max, im_min, im_max)``, border included.
    count
        Without a region, a system with finitely many poles gives all. One with a delay in a loop
        gives this many of the rightmost, and more to complete a pair or the unstable ones. Where
        the loop's gain does not roll off, its poles crowd towards a vertical line; of those, the
        ones of lowest frequency are given.

    Examples
    --------
    >>> ll.poles(ll.feedback(ll.delay(1) / ll.s), count=2).round(6)
    array([-0.318132+1.337236j, -0.318132-1.337236j])
    """
    return _roots(system, False, region, count)


def zeros(system: SystemLike, region: ArrayLike | None = None, *, count: int = 10) -> Complexes:
    """The zeros; the arguments are as for `poles`.

    Those of a matrix, square or not, are its transmission zeros: the points where it loses rank.
    One with delays may need a region.

    Examples
    --------
    >>> ll.zeros(1 + ll.delay(1), region=(-1, 1, 0, 10)).imag / np.pi
    array([1., 3.])
    >>> lag = 1 / (ll.s + 1)
    >>> ll.zeros(ll.matrix([[lag, 2 / (ll.s + 3)], [lag, lag]])).round(9)
    array([1.+0.j])
    """
    return _roots(system, True, region, count)


@dataclass(frozen=True, repr=False, eq=False)
class PoleZeroMap(Result):
    """A system's poles and zeros, rightmost first."""

    poles: Complexes
    zeros: Complexes

    def _rows(self) -> Rows:
        def listed(roots: Complexes) -> str:
            upper = roots[roots.imag >= 0]
            each = [number(x.real) + (f" +/- {number(x.imag)}j" if x.imag else "") for x in upper]
            return ", ".join(each[:_LISTED] + ["..."] * (len(each) > _LISTED)) or "none"

        return [("poles", listed(self.poles)), ("zeros", listed(self.zeros))]

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draws poles as crosses and zeros as circles; ``dampings`` is as for a `RootLocus`."""
        return cast("Axes", draw(self, ax, **style))


def pole_zero_map(
    system: SystemLike, region: ArrayLike | None = None, *, count: int = 10
) -> PoleZeroMap:
    """The `poles` and the `zeros` together, to draw.

    Examples
    --------
    >>> ll.pole_zero_map(ll.tf([1, 3], [1, 2, 5]))
    PoleZeroMap
      poles  -1 +/- 2j
      zeros  -3
    """
    return PoleZeroMap(*(_roots(system, numerator, region, count) for numerator in (False, True)))


@dataclass(frozen=True, repr=False, eq=False)
class RootLocus(Result):
    """The roots of ``1 + gain * plant``.

    Attributes
    ----------
    roots
        Indexed (gain, branch); each column is one continuous branch. At gain 0, a branch that a
        delay adds is at ``-inf``; one that passes through infinity is ``inf`` there. Modes that a
        zero cancels come last. A half-order branch is ``-inf`` while it is beyond the cut.
    artefacts
        True for each root of a Padé model that has no exact root within ``0.1/delay``.
    breakaway_points, breakaway_gains
        Where branches meet on the real axis, up to the highest gain. The default gains reach
        them all, if the plant has no delay.
    """

    gains: Floats
    roots: Complexes
    artefacts: NDArray[np.bool_]
    breakaway_points: Floats
    breakaway_gains: Floats
    plant: System
    order: int | None
    warnings: tuple[Doubt, ...] = ()

    _derived = (
        "crossing_frequencies crossing_gains complex_breakaway_points complex_breakaway_gains"
    )

    @lazy
    def _crossings(self) -> Floats:
        ends = [self.gains.min(), self.gains.max()]
        return np.reshape(_core.axis_crossings(self.plant, ends, self.order), (-1, 2))

    @property
    def crossing_frequencies(self) -> Floats:
        """Where branches cross the imaginary axis, by rising gain, up to the highest gain."""
        return self._crossings[:, 0]

    @property
    def crossing_gains(self) -> Floats:
        """The gains at which they do."""
        return self._crossings[:, 1]

    @lazy
    def _meetings(self) -> Complexes:
        low, high = np.array([min(self.gains.min(), 0), max(self.gains.max(), 0)]) * (1 + 1e-9)
        found = [
            at for at in _core.meeting_points(self.plant) if at[0].imag and low <= at[1] <= high
        ]
        return np.array(found, complex).reshape(-1, 2)

    @property
    def complex_breakaway_points(self) -> Complexes:
        """Where branches meet off the real axis, up to the highest gain. That takes a symmetry of
        the poles and zeros, and is sought only in a plant with no delay."""
        return self._meetings[:, 0]

    @property
    def complex_breakaway_gains(self) -> Floats:
        """The gains at which they do."""
        return np.array(self._meetings[:, 1].real, float)

    def gain_at(self, point: complex) -> float:
        """The gain that puts a root at this point: ``1/|plant(point)|``, with the sign that it
        takes. A point that is on no branch comes with a warning."""
        place = complex_array("point", point)
        if place.ndim:
            raise InputError(f"point must be one number, got shape {place.shape}")
        model = self.plant if self.order is None else self.plant.approximate(self.order)
        opposed = -complex(model(place))
        if not 0 < abs(opposed) < math.inf:
            return math.inf if opposed == 0 else 0.0
        has_both = self.gains.min() < 0 < self.gains.max()
        sign = math.copysign(1, opposed.real) if has_both else self._sign
        miss = abs(math.degrees(cmath.phase(sign * opposed)))
        if miss > _OFF_THE_LOCUS:
            text = f"{point} is not on the locus: the loop's phase there misses 180 by {miss:.3g} "
            announce([Doubt("off_the_locus", text + "degrees, so no gain puts a root there")])
        return sign / abs(opposed)

    @property
    def _sign(self) -> float:
        return -1.0 if self.gains.max() <= 0 > self.gains.min() else 1.0

    def gain_for_damping(self, damping: float) -> float:
        """The gain at which a pair of roots has this damping ratio; of several, the pair nearest to
        the origin. It is solved for, whatever ``gains`` are. A loop that other roots make unstable
        at that gain comes with a warning.

        Examples
        --------
        >>> round(ll.root_locus(ll.tf([1], [1, 6, 8, 0])).gain_for_damping(0.5), 6)
        8.296296
        """
        if (ratio := real_number("damping", damping)) == 1:
            own = self.breakaway_gains * self._sign > 0
            places = zip(self.breakaway_points[own], self.breakaway_gains[own], strict=True)
            found = max((at for at in places if at[0] < 0), default=None)
        else:
            found = _core.damped_root(self.plant, self.order, ratio, self._sign)
        if found is None:
            raise InputError(f"no branch of the locus has a damping of {damping}")
        gain = float(found[1])
        if ratio > 0 and not _core.margins(gain * self.plant).stable:
            announce([Doubt("unstable_loop", f"at the gain {gain:.4g} other roots are unstable")])
        return gain

    def _title(self) -> str:
        return f"RootLocus ({'exact' if self.order is None else f'Pade order {self.order}'})"

    def _rows(self) -> Rows:
        def listed(name: str, places: Floats, gains: Floats) -> str:
            each = [
                f"{name} {number(x)} at gain {number(k)}"
                for x, k in zip(places, gains, strict=True)
            ]
            if len(each) > 4:
                each = [*each[:4], "..."]
            return "\n".join(each) or "none"

        return [
            extent("gains", self.gains),
            ("branches", str(self.roots.shape[1])),
            ("breakaways", listed("s =", self.breakaway_points, self.breakaway_gains)),
            ("axis crossings", listed("frequency", self.crossing_frequencies, self.crossing_gains)),
        ]

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draws the branches near the origin, with arrows towards higher gain; artefacts are
        dotted. ``dampings`` sets the rays of constant damping; ``()`` leaves them out."""
        return cast("Axes", draw(self, ax, **style))


def root_locus(
    plant: SystemLike,
    gains: ArrayLike | None = None,
    order: int | None = None,
    *,
    branches: int | None = None,
) -> RootLocus:
    """The closed-loop poles of ``plant`` under proportional feedback, as the gain varies.

    Parameters
    ----------
    gains
        In any order, and of either sign. By default they are positive
        and reach well past the first loss of stability.
    order
        None for the exact branches, or the order of the Padé approximant for each delay.
    branches
        How many of a delay's endless branches to follow at least: the rightmost at the highest
        gain. By default, 8 more than the plant has states.

    Examples
    --------
    >>> locus = ll.root_locus(ll.tf([1], [1, 6, 0], delay=0.1))
    >>> locus.breakaway_points.round(4), locus.crossing_gains.round(3)
    (array([-2.5597]), array([65.275]))
    """
    model = _core.as_system("plant", plant)
    chosen = _core.locus_gains(model, order) if gains is None else gains
    values = real_vector("gains", np.atleast_1d(real_array("gains", chosen))).copy()
    least = None if branches is None else whole_number("branches", branches)
    roots, artefacts, points, levels, doubts = _core.root_locus(model, values, order, least)
    return RootLocus(values, roots, artefacts, points, levels, model, order, announce(doubts))
