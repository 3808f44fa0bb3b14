"""The half-integral and half-derivative of sampled data."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, real_array, real_vector
from .._base.errors import InputError
from .._core import half_calculus


def _samples(values: ArrayLike, t: ArrayLike) -> tuple[Floats, Floats]:
    signal, times = real_vector("values", values), real_array("t", t)
    times = times * np.arange(signal.size) if times.ndim == 0 else times
    if times.shape != signal.shape or not signal.size or not np.all(np.diff(times) > 0):
        raise InputError("t must be a sample time > 0, or a rising time for each of the values")
    return signal, times


def half_integral(values: ArrayLike, t: ArrayLike) -> Floats:
    """The Riemann-Liouville half-integral from the first sample, of the line through the samples.

    ``t`` is the sample time, or the times, even or not.

    Examples
    --------
    >>> (ll.half_integral([1, 1, 1], [0, 1, 4]) * np.sqrt(np.pi)).round(9)
    array([0., 2., 4.])
    """
    return half_calculus(*_samples(values, t), None)


def half_derivative(values: ArrayLike, t: ArrayLike, *, caputo: bool = False) -> Floats:
    """The half-derivative of the line through the samples; ``t`` is as for `half_integral`.

    In Riemann and Liouville's form the signal jumps from 0 to its first value, so the result is
    infinite there unless that is 0. Caputo's form leaves the jump out.
    """
    return half_calculus(*_samples(values, t), bool(caputo))
