"""Simpler models of a plant."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, cast

from .. import _core
from .._base.arrays import Complexes, Floats, whole_number
from .._base.errors import Doubt, InputError, announce, choose, refuse_unused
from .._base.result import Result, Rows, number
from .._base.views import Panels, Where, draw
from .._core import System
from .frequency import Points, as_points
from .like import HoldsSystem, SystemLike


@dataclass(frozen=True, repr=False, eq=False)
class Reduction(Result, HoldsSystem):
    """A reduced model, and how far it is from the original.

    Attributes
    ----------
    parameters
        For "two_point", those of ``(p*s + q)*exp(-delay*s)/(a*s**2 + b*s + c)``. "wang" adds
        the frequencies ``omega_b`` and ``omega_c`` of 90 and 180 degrees of lag, and the model's
        equivalent time constant ``tau0`` and ``damping``. For "half_rule", the gain,
        the lags and the delay.
    error
        The largest gain of ``model - original`` at any frequency, or at any measured one.
    relative_error
        The largest ``|model/original - 1|`` up to the frequency where the original lags by 180
        degrees, which is what matters for tuning. None if there is no such frequency.
    error_bound, hankel_values
        For "balanced": twice the sum of the Hankel values that were dropped, and all of them. A
        mode that does not decay has an infinite one.
    original
        The system, or the frequencies and the response.
    """

    model: System
    parameters: dict[str, float]
    error: float
    relative_error: float | None
    error_bound: float | None
    hankel_values: Floats
    method: str
    original: System | tuple[Floats, Complexes]
    warnings: tuple[Doubt, ...]

    def _title(self) -> str:
        return f"Reduction ({self.method})"

    def _rows(self) -> Rows:
        rows = [("model", repr(self.model)), ("error", number(self.error))]
        if self.error_bound is not None:
            rows.append(("error bound", number(self.error_bound)))
        if self.relative_error is not None:
            rows.append(("up to -180 degrees", f"{100 * self.relative_error:.3g} %"))
        return rows

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws gain, phase and step response of both, on three axes."""
        return cast("Panels", draw(self, ax, **style))


def reduce(
    plant: SystemLike | Points,
    method: Literal[
        "two_point", "wang", "half_rule", "continued_fraction", "balanced"
    ] = "two_point",
    *,
    order: int | None = None,
    correct_zero: bool = False,
    lags: SystemLike | None = None,
    match_gain: bool = False,
) -> Reduction:
    """A low-order model of a plant. A delay that every path shares stays exact.

    Parameters
    ----------
    plant
        A system or, for "two_point", a measured response: ``(omega, response)`` or a
        `Bode`.
    method
        - "two_point": second order plus delay through the points of 90 and 180 degrees of lag. A
          plant with zeros gets one zero, which matches its slope at ``s = 0``.
        - "wang": the same fit of the whole plant, zeros and all, by a model with no zero.
        - "half_rule": Skogestad's rule, for real poles and zeros and at most one integrator.
        - "continued_fraction": matches ``2*order`` Taylor coefficients; it may come out unstable.
        - "balanced": for matrices too, with a bound on the error. Unstable and integrating modes
          stay as they are, and count towards ``order``.
    order
        The number of poles: by default 1 for the half rule and 2 for the others.
    correct_zero
        For "two_point": lengthens the zero by the lag that the fit has moved into the delay.
    lags
        For "two_point": a model ``exp(-L*s)/(a*s**2 + b*s + c)`` of the plant without its zeros, to
        use in place of the fit.
    match_gain
        For "balanced": makes the error zero at frequency 0, in place of infinite frequency.

    Examples
    --------
    >>> ll.reduce(1 / ((2 * ll.s + 1) * (ll.s + 1) * (0.2 * ll.s + 1)), "half_rule").model
    exp(-0.7 s) / (2.5 s + 1)
    """
    name = choose(
        "method", method, ["two_point", "wang", "half_rule", "continued_fraction", "balanced"]
    )
    special = {"correct_zero": correct_zero or None, "lags": lags}
    if name != "balanced":
        refuse_unused(f"method {name!r}", [], match_gain=match_gain or None)
    if (points := as_points(plant)) is not None:
        if name != "two_point":
            raise InputError("a measured response is (omega, response), for method 'two_point'")
        refuse_unused("two_point on a measured response", [], order=order, **special)
        result = _core.reduce_measurements(*points)
    else:
        refuse_unused(f"method {name!r}", special if name == "two_point" else [], **special)
        original = _core.as_system("plant", plant)
        usual_order = 1 if name == "half_rule" else 2
        count = usual_order if order is None else whole_number("order", order)
        held = None if lags is None else _core.as_system("lags", lags)
        result = _core.reduce_model(original, name, count, held, correct_zero, bool(match_gain))
    announce(result.warnings)
    return result
