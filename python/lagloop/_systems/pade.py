"""Rational stand-ins for dead time."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Literal

from .. import _core
from .._base.arrays import whole_number
from .._base.errors import InputError, refuse_unused
from .._base.result import Result, Rows
from .._core import Pade, System
from .formula import exact
from .like import SystemLike
from .realization import Realization

_QUOTIENTS_SHOWN = 8


def pade(
    delay: float,
    n: int | None = None,
    m: int | None = None,
    *,
    bandwidth: float | None = None,
    tolerance: float | None = None,
) -> Pade:
    """The ``[m/n]`` Padé approximant of ``exp(-delay*s)``, as a system.

    ``[n/n]``, the default, and ``[n-1/n]`` are stable and stay accurate up to order 1000, since
    they are not held as polynomials. A lower ``m`` can be unstable, and is limited to order 24.

    Parameters
    ----------
    bandwidth, tolerance
        In place of ``n``: the lowest ``[n/n]`` whose error is within ``tolerance`` (1e-3 by
        default) at all frequencies up to ``bandwidth``.

    Examples
    --------
    >>> ll.pade(1, 2).den
    array([ 1.,  6., 12.])
    >>> ll.pade(1, bandwidth=25).orders
    (18, 18)
    """
    if bandwidth is not None and n is None and m is None:
        return Pade(
            delay, _core.pade_order(delay, bandwidth, 1e-3 if tolerance is None else tolerance)
        )
    if bandwidth is not None or n is None:
        raise InputError(f"pass either n or bandwidth, got n={n}, m={m}, bandwidth={bandwidth}")
    refuse_unused("a given order", (), tolerance=tolerance)
    return Pade(delay, n, m)


def pade_realization(
    delay: float,
    n: int,
    m: int | None = None,
    form: Literal["dense", "balanced", "companion", "cascade"] = "dense",
) -> Realization:
    """The state-space matrices of the ``[n/n]`` or ``[n-1/n]`` approximant of a delay.

    Parameters
    ----------
    form
        - "dense": from the continued fraction (Cho and Lee, 2012); whole numbers for a unit delay.
        - "balanced": tridiagonal, with both Gramians the identity; ``[n/n]`` only.
        - "companion": the coefficients themselves; useless past order 20 or so.
        - "cascade": sections in series. Only its eigenvalues stay accurate at high order.

    Examples
    --------
    >>> round(ll.pade_realization(1, 6).condition_number, 3)
    8.818
    """
    return _core.pade_realization(delay, n, m, form)


def _trimmed(ascending: list[Fraction]) -> list[Fraction]:
    return ascending[: 1 + max((k for k, entry in enumerate(ascending) if entry), default=0)]


class ContinuedFraction(Result):
    """``1/(h1 + s/(h2 + s/(h3 + ...)))``, Cauer's second form.

    Attributes
    ----------
    quotients
        ``h1``, ``h2``, ... as exact fractions.
    complete
        Whether the expansion ended by itself, so that the quotients are the whole function.

    Examples
    --------
    >>> ll.ContinuedFraction([1, 1, -2]).truncate()
    (-0.5 s + 1) / (0.5 s + 1)
    """

    def __init__(self, quotients: Iterable[Fraction | float], complete: bool = True) -> None:
        self.quotients: list[Fraction] = _core.exact_quotients(quotients)
        self.complete = complete

    def _first(self, k: int | None) -> list[Fraction]:
        if k is not None and not 1 <= whole_number("k", k) <= len(self.quotients):
            raise InputError(f"k must be from 1 to the {len(self.quotients)} quotients, got {k}")
        return self.quotients[:k]

    def truncate(self, k: int | None = None) -> System:
        """The system of the first ``k`` quotients. It matches ``k`` terms of the Taylor series."""
        return _core.fraction_system(self._first(k))

    def invert(self, k: int | None = None) -> tuple[list[Fraction], list[Fraction]]:
        """The exact numerator and monic denominator of that system, in descending powers."""
        num, den = map(_trimmed, _core.invert_fraction(self._first(k)))
        if den[-1] == 0:
            raise InputError("these quotients make the denominator zero")
        return [c / den[-1] for c in reversed(num)], [c / den[-1] for c in reversed(den)]

    def realize(self, k: int | None = None) -> Realization:
        """That system's state-space matrices, straight from the quotients."""
        return _core.realize_fraction(self._first(k))

    @property
    def routh_array(self) -> list[list[Fraction]]:
        """Its exact rows, in ascending powers: the denominator, the numerator and each remainder.

        The first entries of two neighbouring rows have a quotient as their ratio, and the
        numerator starts with 1. If the expansion is not ``complete``, the array is that of
        `truncate`.

        Examples
        --------
        >>> [[str(x) for x in row] for row in ll.ContinuedFraction([1, 1, -2]).routh_array]
        [['1', '1/2'], ['1', '-1/2'], ['1'], ['-1/2']]
        """
        rows = _core.routh_array(self.quotients)
        unit = next((row[0] for row in rows[1:2] if row[0]), 1)
        return [[entry / unit for entry in _trimmed(row)] for row in rows]

    def _repr_latex_(self) -> str:
        shown = self.quotients[:_QUOTIENTS_SHOWN]
        goes_on = len(shown) < len(self.quotients) or not self.complete
        text = r" + \ddots" if goes_on else ""
        for k, quotient in reversed(list(enumerate(shown))):
            text = rf"{' + ' if k else ''}\cfrac{{{'s' if k else 1}}}{{{exact(quotient)}{text}}}"
        return f"${text}$"

    def _rows(self) -> Rows:
        shown = [str(h) if h.denominator < 10**6 else f"{float(h):.6g}" for h in self.quotients]
        if not self.complete:
            shown.append("...")
        return [("quotients", ", ".join(shown))]


def continued_fraction(
    source: SystemLike | Iterable[Fraction | float], terms: int | None = None
) -> ContinuedFraction:
    """Expands a transfer function, or a power series in ascending powers, by the Routh array.

    The arithmetic is exact. A float counts as the simple fraction that it is within rounding of,
    such as 1/10 or 1/6, and otherwise as the decimal that it prints as. Where a pivot is zero no
    expansion exists, and the error names the quotient.

    Parameters
    ----------
    terms
        The most quotients. By default there are all, or 20 for a system with a delay.

    Examples
    --------
    >>> [int(h) for h in ll.continued_fraction(ll.delay(1), 6).quotients]
    [1, 1, -2, -3, 2, 5]
    """
    return ContinuedFraction(*_core.continued_fraction(source, terms))
