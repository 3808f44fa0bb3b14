"""A log as the core takes it: one input and one output at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, real_array
from .._base.errors import InputError
from .._logs.log import Log
from .._logs.units import SECONDS, unit_called

Stretches: TypeAlias = tuple[tuple[float, float], ...]
"""The start and the end of each, in a log's own times."""


@dataclass(frozen=True, eq=False)
class Signals:
    t: Floats
    u: Floats
    y: Floats
    setpoint: Floats | None
    u_before: float | None
    step_time: float | None
    first_input_is_false: bool = False
    lateness: float = 0.0
    input_is_late: bool = False
    excluded: Stretches = ()
    seconds: float | None = None
    """In the unit of ``t``, if that is known."""
    is_disturbance: bool = False


def require_log(log: object) -> None:
    if not isinstance(log, Log):
        raise TypeError(
            f"log must be a Log, from read_log or Log(t, u, y), got {type(log).__name__}"
        )


def is_matrix(log: Log) -> bool:
    return log.u.ndim > 1 or log.y.ndim > 1


def signals(log: Log, u_before: ArrayLike | None) -> list[list[Signals]]:
    """For each output, the signals of each input, and then of each measured disturbance."""
    inputs, outputs = ([v] if v.ndim == 1 else np.ascontiguousarray(v.T) for v in (log.u, log.y))
    before = _inputs_before(log, u_before)
    seconds = SECONDS.get(unit_called(log.time_unit or "") or "")
    return [
        [
            Signals(
                log.t,
                u,
                y,
                log.setpoint,
                level,
                log.step_time,
                lateness=log._lateness,
                seconds=seconds,
            )
            for u, level in zip(inputs, before, strict=True)
        ]
        + [
            Signals(log.t, d, y, None, None, None, seconds=seconds, is_disturbance=True)
            for d in log._disturbance_columns
        ]
        for y in outputs
    ]


def _inputs_before(log: Log, u_before: ArrayLike | None) -> list[float | None]:
    count = len(log.inputs)
    if u_before is None:
        return [None if log.step_time is None else 0.0] * count
    given = real_array("u_before", u_before)
    if given.size != 1 and given.shape != (count,):
        wanted = "for one input" if count == 1 else f"or {count}"
        raise InputError(f"u_before must be one number {wanted}, got shape {given.shape}")
    if log.step_time is not None and given.any():
        raise InputError(
            f"a stated step starts from 0, so u_before cannot be {given}; leave it out"
        )
    return [float(level) for level in np.broadcast_to(given.ravel(), count)]
