"""Fractional integrals and derivatives of sampled data."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, real_array, real_vector
from .._base.errors import InputError
from .._core import calculus


def _samples(values: ArrayLike, t: ArrayLike) -> tuple[Floats, Floats]:
    signal, times = real_vector("values", values), real_array("t", t)
    times = times * np.arange(signal.size) if times.ndim == 0 else times
    if times.shape != signal.shape or not signal.size or not np.all(np.diff(times) > 0):
        raise InputError("t must be a sample time > 0, or a rising time for each of the values")
    return signal, times


def fractional_integral(values: ArrayLike, t: ArrayLike, order: float) -> Floats:
    """The Riemann-Liouville integral from the first sample, of the line through the samples.

    ``t`` is the sample time, or the times, even or not. The order is from 0 to 10.

    Examples
    --------
    >>> ll.fractional_integral([1, 1, 1], [0, 1, 4], 0.7).round(4)
    array([0.    , 1.1005, 2.9044])
    """
    return calculus(*_samples(values, t), order, None)


def fractional_derivative(
    values: ArrayLike, t: ArrayLike, order: float, *, caputo: bool = False
) -> Floats:
    """The derivative of any order; ``t`` and ``order`` are as for `fractional_integral`.

    Below order 1 it is exact for the line through the samples. Each whole order is taken first, as
    the slope of the parabola through three samples.

    In Riemann and Liouville's form the signal jumps from 0 to its first value, so the result is
    infinite there unless that is 0. Caputo's form leaves the jump out.

    Examples
    --------
    >>> ll.fractional_derivative([0, 1, 4], [0, 1, 4], 0.3).round(4)
    array([0.    , 1.1005, 2.9044])
    """
    return calculus(*_samples(values, t), order, bool(caputo))


def half_integral(values: ArrayLike, t: ArrayLike) -> Floats:
    """The `fractional_integral` of order 0.5.

    Examples
    --------
    >>> (ll.half_integral([1, 1, 1], [0, 1, 4]) * np.sqrt(np.pi)).round(9)
    array([0., 2., 4.])
    """
    return fractional_integral(values, t, 0.5)


def half_derivative(values: ArrayLike, t: ArrayLike, *, caputo: bool = False) -> Floats:
    """The `fractional_derivative` of order 0.5."""
    return fractional_derivative(values, t, 0.5, caputo=caputo)
