"""Simoyu's area method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .. import _core
from .._base.arrays import Floats, real_number
from .._base.errors import InputError, choose
from .._base.result import Rows, number
from .._logs.log import Log
from .._systems.realization import taylor
from .fit import Fit, assembled
from .identify import as_orders
from .signals import is_matrix, require_log, signals


@dataclass(frozen=True, repr=False, eq=False)
class AreaFit(Fit):
    """A `Fit` from `simoyu`.

    Attributes
    ----------
    areas
        ``areas[k]`` is the coefficient of ``x**k`` in ``gain/model``, with ``x`` either s or
        ``sqrt(s)``; the first is 1. They are the record's own, or the model's for "matching".
    """

    areas: Floats

    _derived = f"{Fit._derived} moments"

    @property
    def moments(self) -> Floats:
        """Those of what the unit response still lacks: ``moments[k]`` is minus the coefficient of
        ``x**(k + 1)`` in ``model/gain``, by the ``areas``. In s, that is the integral of
        ``(-t)**k/k! * (1 - y/gain)`` over time."""
        return -taylor(_core.tf([1], self.areas[::-1]), self.areas.size)[1:]

    def _evidence_rows(self) -> Rows:
        """None, since the evidence takes a hundred times as long as the fit."""
        return []

    def _notes(self) -> list[str]:
        return []

    def _rows(self) -> Rows:
        listed = {"areas": self.areas, "moments": self.moments}
        return super()._rows() + [(k, ", ".join(map(number, each))) for k, each in listed.items()]


def simoyu(
    log: Log,
    orders: tuple[int, int] = (0, 2),
    half_order: bool = False,
    refine: bool = True,
    u_before: float | None = None,
    *,
    method: Literal["matching", "finite_parts"] | None = None,
    delay: float | None = None,
    y_before: float | None = None,
    gain: float | None = None,
) -> AreaFit:
    """Fits ``(gain + b1*x + ...)/(1 + a1*x + ...)`` with a delay to one step, by Simoyu's areas.

    An unstable estimate is an error, and so are orders that the record cannot carry.

    Parameters
    ----------
    orders
        The degrees of numerator and denominator in ``x``.
    half_order
        Whether ``x`` is ``sqrt(s)``. The gain is then estimated, as such a response never settles.
        The classical method, in s, needs a record that does.
    refine
        Whether to go on to the least-squares fit of the output.
    method
        For half order: "matching", the default, matches the record's transform at small real s.
        "finite_parts" takes the areas themselves, and is for data without noise.
    delay
        The dead time, if it is known. By default one is fitted where the record shows it.
    y_before
        The output at rest, if it is known. By default it is the mean before the step, or 0 if that
        is 0 within the noise.
    gain
        The steady gain, if it is known. The model then has exactly that, with a standard error of
        0. By default the classical areas take the mean of the record's last tenth.

    Examples
    --------
    >>> t = np.arange(0, 200, 0.1)
    >>> y = ll.step(ll.half_order([2], [4, 3, 1]), t).y
    >>> ll.simoyu(ll.Log(t, None, y, step_size=1), (0, 2), half_order=True).model
    2 / (4 s + 3 sqrt(s) + 1)
    """
    require_log(log)
    half_order = bool(real_number("half_order", half_order))
    if is_matrix(log):
        raise InputError("simoyu needs a log with one input and one output")
    if method is not None and not half_order:
        raise InputError(f"method is for half_order=True, got {method!r}")
    name = (
        choose("method", method or "matching", ["matching", "finite_parts"])
        if half_order
        else "classical"
    )
    given = signals(log, u_before)[0][0]
    named = {"delay": delay, "y_before": y_before, "gain": gain}
    known = [None if value is None else real_number(key, value) for key, value in named.items()]
    fit, areas = _core.simoyu(given, as_orders(orders), name, refine, known)
    return assembled(AreaFit, [log], [given], [fit], areas=areas)
