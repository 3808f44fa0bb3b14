"""Whether a multiloop design is stable, and by how much."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import Complexes, Floats, real_array, real_number, real_vector
from .._base.errors import Doubt, InputError, announce, choose
from .._base.lazy import lazy
from .._base.result import Result, Rows, number
from .._base.views import Panels, Where, draw
from .._core import System
from ._arguments import (
    Controllers,
    Plant,
    as_controllers,
    as_pids,
    as_plant,
    loop_names,
    scaled,
    scales,
)
from ._open_answers import warn_if_open

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _decibels(gain: float) -> float:
    return 20 * math.log10(gain) if gain > 0 else -math.inf


@dataclass(frozen=True, repr=False, eq=False)
class MultiloopNyquist(Result):
    """The Nyquist test on ``det(I + G*C)``, with exact delays.

    Attributes
    ----------
    unstable_poles
        How many closed-loop poles lie on the right; infinite if they never end. With a pole on the
        axis the loop is not ``stable``, though the count may be 0.
    verdict
        The same in words.
    """

    stable: bool
    unstable_poles: int | float
    verdict: str
    plant: System
    controllers: list[System]

    _derived = "ms mt log_modulus"

    @lazy
    def _peaks(self) -> list[tuple[float, float]]:
        return _core.multiloop_peaks(self.plant, self.controllers)

    @lazy
    def _curve(self) -> Complexes:
        return np.array(_core.multiloop_curve(self.plant, self.controllers)).T

    @property
    def ms(self) -> float:
        """The peak of the largest singular value of the sensitivity ``(I + G*C)**-1``."""
        return self._peaks[0][1]

    @property
    def mt(self) -> float:
        """The same for the complementary sensitivity."""
        return self._peaks[1][1]

    @property
    def log_modulus(self) -> float:
        """The peak of ``|W/(1 + W)|`` in decibels, with ``W = det(I + G*C) - 1``."""
        return _decibels(self._peaks[2][1])

    @property
    def omega(self) -> Floats:
        """Frequencies that draw the curve smoothly."""
        return np.array(self._curve[0].real, dtype=float)

    @property
    def response(self) -> Complexes:
        """``W`` at those frequencies; the critical point is -1."""
        values: Complexes = self._curve[1] - 1
        return values

    def _rows(self) -> Rows:
        return [
            ("closed loop", "stable" if self.stable else f"NOT STABLE: {self.verdict}"),
            ("Ms, Mt", f"{number(self.ms)}, {number(self.mt)}"),
            ("log modulus", f"{number(self.log_modulus)} dB"),
        ]

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws the curve, the log modulus and the closed loop's singular values, on three axes."""
        return cast("Panels", draw(self, ax, **style))


def nyquist(plant: Plant, controllers: Controllers) -> MultiloopNyquist:
    """Counts the unstable poles of a square plant under one controller for each loop.

    The plant may be unstable or integrate; a pole that several elements share counts as often as a
    minimal realization has it.

    Examples
    --------
    >>> hasty = [ll.PID(1.5, 0.18), ll.PID(-0.3, -0.013)]
    >>> ll.mimo.nyquist(ll.plants.wood_berry(), hasty).unstable_poles
    2
    """
    system, each = as_plant(plant), as_controllers(controllers)
    stable, count, verdict = _core.multiloop_verdict(system, each)
    if count is None:
        verdict += "; give each derivative a filter"
    what = "whether these loops are stable"
    warn_if_open(plant, what, lambda other: _core.multiloop_verdict(other, each)[0] == stable)
    return MultiloopNyquist(stable, math.inf if count is None else count, verdict, system, each)


@dataclass(frozen=True, repr=False, eq=False)
class NyquistArray(Result):
    """The Gershgorin bands of ``G*C`` or of its inverse, indexed (frequency, loop).

    Attributes
    ----------
    centres, radii
        The diagonal entries, and the summed sizes of the others in their rows or columns.
    largest_ratios
        For each loop, the peak of ``radius/|1 + centre|``. Below 1 its band avoids -1.
    verdict
        "stable" or "unstable" if the plant is stable and the direct array's bands all avoid -1, by
        rows or by columns. Otherwise "inconclusive", which does not mean unstable: see `nyquist`.
    """

    omega: Floats
    centres: Complexes
    radii: Floats
    largest_ratios: Floats
    verdict: str
    inverse: bool
    by: str
    loops: list[str]

    _derived = "dominant"

    @property
    def dominant(self) -> bool:
        """Whether all of this array's bands avoid -1."""
        return bool(np.all(self.largest_ratios < 1))

    def _title(self) -> str:
        return f"NyquistArray ({'inverse' if self.inverse else 'direct'}, by {self.by})"

    def _rows(self) -> Rows:
        ratios = [f"largest ratio {number(ratio)}" for ratio in self.largest_ratios]
        rows = list(zip(self.loops, ratios, strict=True))
        if not self.inverse:
            return [*rows, ("verdict", self.verdict)]
        own = "all avoid -1" if self.dominant else "one covers -1, so they are inconclusive"
        return [*rows, ("these bands", own), ("verdict of the direct array", self.verdict)]

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws each loop's band near -1, on one axes for each."""
        return cast("Panels", draw(self, ax, **style))


def nyquist_array(
    plant: Plant,
    controllers: Controllers,
    omega: ArrayLike | None = None,
    *,
    inverse: bool = False,
    by: Literal["rows", "columns"] = "columns",
) -> NyquistArray:
    """The direct or inverse Nyquist array. The ratios and the verdict do not depend on
    ``omega``."""
    system, side = as_plant(plant), choose("by", by, ["rows", "columns"])
    points = (
        None
        if omega is None
        else real_vector("omega", np.atleast_1d(real_array("omega", omega))).tolist()
    )
    bands = _core.gershgorin_bands(
        system, as_controllers(controllers), points, inverse, side == "rows"
    )
    return NyquistArray(
        bands.omega,
        bands.centres,
        bands.radii,
        bands.largest_ratios,
        bands.verdict,
        inverse,
        side,
        loop_names(system),
    )


@dataclass(frozen=True, repr=False, eq=False)
class DoyleStein(Result):
    """Robustness to errors at the plant's outputs.

    Attributes
    ----------
    margin
        The least singular value of ``I + (G*C)**-1`` over frequency, in decibels.
    met
        Whether the loop is stable and the margin at least the limit.
    controllers, factor
        After any detuning, and what that divided the gains and multiplied the integral times by.
    """

    margin: float
    frequency: float
    met: bool
    stable: bool
    controllers: list[System]
    factor: float
    warnings: tuple[Doubt, ...]
    limit: float = field(default=-12.0, kw_only=True)
    _test: MultiloopNyquist | None = field(default=None, kw_only=True)

    def _curve(self) -> tuple[Floats, Floats]:
        assert self._test is not None, "doyle_stein gives it"
        with np.errstate(divide="ignore"):
            return self._test.omega, -20 * np.log10(self._test._curve[3].real)

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draws the least singular value over frequency, against the limit."""
        return cast("Axes", draw(self, ax, **style))

    def _rows(self) -> Rows:
        return [
            ("margin", f"{number(self.margin)} dB at frequency {number(self.frequency)}"),
            ("criterion", "met" if self.met else "NOT met"),
            ("detuned by", number(self.factor)),
        ]


def doyle_stein(
    plant: Plant,
    controllers: Controllers,
    *,
    limit: float = -12.0,
    detune: bool = False,
    output_scales: ArrayLike | None = None,
) -> DoyleStein:
    """The Doyle-Stein criterion. It depends on the outputs' units, hence ``output_scales``.

    With ``detune``, PID controllers are backed off as in `blt`, by the least factor that meets it.
    """
    if not -200 < real_number("limit", limit) < 0:
        raise InputError(f"limit must be a negative number of decibels, got {limit}")
    system = as_plant(plant)
    # A similarity leaves the loops themselves as they are.
    sizes = (
        None if output_scales is None else scales("output_scales", output_scales, system.shape[0])
    )
    system = scaled(system, sizes, sizes)
    each, factor = as_controllers(controllers), 1.0
    if detune:
        found = _core.detune_for_doyle_stein(system, as_pids(each), 10 ** (-limit / 20))
        each, factor = list(found.controllers), found.factor or 1.0
    test = nyquist(system, each)
    margin, frequency = -_decibels(test.mt), test._peaks[1][0]
    text = f"the loop is not stable, so the margin means nothing: {test.verdict}"
    doubts = announce([] if test.stable else [Doubt("unstable_loop", text)])
    return DoyleStein(
        margin,
        frequency,
        test.stable and margin >= limit,
        test.stable,
        each,
        factor,
        doubts,
        limit=limit,
        _test=test,
    )


@dataclass(frozen=True, repr=False, eq=False)
class Integrity(Result):
    """Stability with every loop closed, and with each in turn in manual.

    Attributes
    ----------
    in_manual
        By output name: whether the rest is stable while that loop is open.
    """

    stable: bool
    in_manual: dict[str, bool]

    _derived = "holds"

    @property
    def holds(self) -> bool:
        """Whether it is stable in all of those cases."""
        return self.stable and all(self.in_manual.values())

    def _rows(self) -> Rows:
        cases = {"all closed": self.stable} | {
            f"{name} in manual": ok for name, ok in self.in_manual.items()
        }
        return [(case, "stable" if ok else "NOT STABLE") for case, ok in cases.items()]


def integrity(plant: Plant, controllers: Controllers) -> Integrity:
    """Whether the other loops stay stable when an operator puts any one in manual."""
    whole = nyquist(plant, controllers)
    each = whole.controllers

    def in_manual(system: System) -> dict[str, bool]:
        return {
            name: nyquist(system, [*each[:i], 0, *each[i + 1 :]]).stable
            for i, name in enumerate(whole.plant.outputs)
        }

    found = in_manual(whole.plant)
    warn_if_open(plant, "which loops may go to manual", lambda other: in_manual(other) == found)
    return Integrity(whole.stable, found)
