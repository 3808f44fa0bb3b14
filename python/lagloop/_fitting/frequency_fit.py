"""Fits to a measured frequency response."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import Complexes, Floats, complex_array, real_number, real_vector
from .._base.errors import Doubt, InputError, announce
from .._base.result import Result, Rows, number
from .._base.views import draw
from .._core import System
from .._systems.like import HoldsSystem
from .identify import as_orders

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class FrequencyFit(Result, HoldsSystem):
    """A model fitted to a frequency response; ``predicted`` is its response at ``omega``.

    A fractional fit has ``parameters`` and their ``standard_errors``, named as in `identify`.
    """

    model: System
    omega: Floats
    response: Complexes
    predicted: Complexes
    rmse: float
    stable: bool
    warnings: tuple[Doubt, ...]
    real_part: bool = field(default=False, kw_only=True)
    parameters: dict[str, float] = field(default_factory=dict, kw_only=True)
    standard_errors: dict[str, float] = field(default_factory=dict, kw_only=True)

    def _rows(self) -> Rows:
        return [("model", repr(self.model)), ("RMSE", number(self.rmse))]

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draws the data and the fit in the complex plane."""
        return cast("Axes", draw(self, ax, **style))


def fit_frequency(
    omega: ArrayLike,
    response: ArrayLike,
    orders: tuple[int, int] = (0, 2),
    half_order: bool = False,
    *,
    delay: float = 0.0,
    weights: ArrayLike | None = None,
    real_part: bool | None = None,
    fractional: bool = False,
) -> FrequencyFit:
    """Least squares on a measured frequency response, in s, in ``sqrt(s)`` or of any order.

    A linear fit is repeated, weighted by the last denominator, until it settles. An unstable result
    comes with a warning, since the plant may be so.

    Parameters
    ----------
    delay
        A known dead time; it is not fitted.
    weights
        One for each frequency; ``1/abs(response)`` makes the errors relative.
    real_part
        Whether to fit the real part alone, by a stable model; ``rmse`` is then of that part. It is
        the default if ``response`` holds real numbers.
    fractional
        Whether to find the orders too, with the "fractional" model of `identify`. ``orders`` is
        then (0, 1) for one term, or (0, 2) for a second where the data support it.

    Examples
    --------
    >>> omega = np.geomspace(0.01, 10, 20)
    >>> ll.fit_frequency(omega, 2 / (3 * np.sqrt(1j * omega) + 1), (0, 1), half_order=True).model
    2 / (3 sqrt(s) + 1)
    """
    points, values = (real_vector("omega", omega), complex_array("response", response).ravel())
    each = np.ones(points.size) if weights is None else real_vector("weights", weights)
    alone = not np.iscomplexobj(response) if real_part is None else bool(real_part)
    if real_number("half_order", half_order) and fractional:
        raise InputError("give half_order or fractional, not both")
    basis = "any" if fractional else "sqrt(s)" if half_order else "s"
    fit = _core.fit_frequency(points, values, each, as_orders(orders), basis, delay, alone)
    announce(fit.warnings)
    return replace(fit, real_part=alone)
