"""The stretches of a log that are left out before any fit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arrays import Floats
from .._base.errors import Doubt, InputError
from .._base.result import number
from .._logs.log import Log
from .signals import Signals, Stretches


def joined(stretches: Iterable[Sequence[float]]) -> Stretches:
    """In order, and as one where they overlap."""
    return tuple(_core.joined_stretches(list(stretches)))


def listed(stretches: Iterable[Sequence[float]]) -> str:
    return ", ".join(f"{number(start)} to {number(end)}" for start, end in stretches)


def is_kept(t: Floats, stretches: Stretches) -> NDArray[np.bool_]:
    kept = np.ones(t.size, bool)
    for start, end in stretches:
        kept &= (t < start) | (t > end)
    return kept


def _is_pair(value: Any) -> bool:
    is_listed = isinstance(value, list | tuple | np.ndarray)
    return is_listed and len(value) == 2 and all(np.ndim(end) == 0 for end in value)


def asked(log: Log, exclude: Any) -> Stretches:
    """From the user's pairs to the times of the first and the last row in each."""
    pairs = [] if exclude is None else [exclude] if _is_pair(exclude) else exclude
    if not isinstance(pairs, list | tuple | np.ndarray) or not all(map(_is_pair, pairs)):
        raise InputError(f"exclude must be a list of (start, end), got {exclude!r}")
    return joined(log.window(*pair).t[[0, -1]].tolist() for pair in pairs)


def without(inputs: list[Signals], stretches: Stretches) -> tuple[list[Signals], list[Doubt]]:
    """Those of one output, less the stretches and any in which an input is off its scale."""
    found = []
    doubts: list[Doubt] = []
    for own in inputs:
        if mended := _core.mended_input(own):
            is_false = own.u_before is not None and own.u_before == own.u[0] != mended.u[0]
            own = replace(own, u=mended.u, u_before=None if is_false else own.u_before)
            stretches = joined([*stretches, *mended.stretches])
            doubts += mended.warnings
        found.append(own)
    if not is_kept(inputs[0].t, stretches).any():
        raise InputError("exclude leaves no row of the log; name shorter stretches")
    return [replace(own, excluded=stretches) for own in found], doubts
