"""A logged test: time, input and output."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import Floats, real_array, real_number, real_vector
from .._base.errors import Doubt, InputError, announce
from .._base.result import Result, Rows, extent, number
from .._base.views import Panels, Where, draw
from .._systems.frequency import Bode
from .._systems.time import StepInfo
from .clock import Origin, is_moment
from .units import is_in_percent

Moment: TypeAlias = float | str | datetime | np.datetime64 | None
# A fraction, percent, and eight bits.
_USUAL_TOPS = (1.0, 100.0, 255.0)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _column(name: str, values: ArrayLike, length: int | None = None) -> Floats:
    column = (real_vector if length is None else real_array)(name, values).copy()
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if length is not None and (
        column.ndim not in (1, 2) or len(column) != length or not column.size
    ):
        raise InputError(f"{name} must be as long as t ({length}), got shape {column.shape}")
    if not np.isfinite(column).all():
        bad = np.argwhere(~np.isfinite(column))
        raise InputError(f"{name} must be finite, got {column[tuple(bad[0])]} at row {bad[0, 0]}")
    column.flags.writeable = False
    return column


def _names(given: str | Sequence[str], values: Floats) -> list[str]:
    count = values[0].size
    if isinstance(given, str):
        return [given] if count == 1 else [f"{given} {k}" for k in range(count)]
    if len(set(given)) != count or len(given) != count:
        raise InputError(f"names must hold {count} different names for these columns, got {given}")
    return list(map(str, given))


class Log(Result):
    """Samples of a plant's input and output. The input holds from each row to the next.

    Parameters
    ----------
    t
        Times in any unit, which the model then shares. They may be uneven or repeat.
    u
        The input, or None if it was not logged and was one step.
    y
        The output. Several inputs or outputs are columns, with one row for each time.
    setpoint
        The set point of a loop in automatic, for each row or as one number. The log then needs one
        output.
    disturbance
        What else moved the output and was measured, such as a feed's flow; several are columns.
    disturbance_names
        What to call those.
    step_size, step_time
        That step, from 0. It is at the first row unless a time is given, which need not be a row's.
    names
        What to call time, input and output; for several columns, a list of names.
    time_unit
        What the unit of time is called, for results to state.

    Attributes
    ----------
    t, u, y, setpoint, disturbance
        Read-only arrays; the last two are None if there is none.
    inputs, outputs, disturbances
        The name of each column.
    guessed
        Which of "time", "input", "output" and "setpoint" `read_log` chose by itself.

    Examples
    --------
    >>> ll.Log([0, 1, 2, 3], None, [5, 5, 6, 7], step_size=2, step_time=0.5).u
    array([0., 2., 2., 2.])
    """

    def __init__(
        self,
        t: ArrayLike,
        u: ArrayLike | None,
        y: ArrayLike,
        *,
        setpoint: ArrayLike | None = None,
        disturbance: ArrayLike | None = None,
        step_size: float | None = None,
        step_time: float | None = None,
        names: tuple[str, str | Sequence[str], str | Sequence[str]] = ("time", "input", "output"),
        disturbance_names: str | Sequence[str] = "disturbance",
        time_unit: str | None = None,
    ) -> None:
        self.t = _column("t", t)
        if self.t.size == 0:
            raise InputError("t must hold at least one time, got none")
        back = np.flatnonzero(self.t[1:] < self.t[:-1])
        if back.size:
            before, after = self.t[back[0] : back[0] + 2]
            raise InputError(
                f"t must not decrease, got {after} after {before} at row {back[0] + 1}"
            )
        self.step_time: float | None = None
        if u is None:
            u = self._stated_step(step_size, step_time)
        elif step_size is not None or step_time is not None:
            raise InputError(
                "step_size and step_time are for a log with no input; this one has one"
            )
        self.u = _column("u", u, self.t.size)
        self.y = _column("y", y, self.t.size)
        self.setpoint = None if setpoint is None else self._checked_setpoint(setpoint)
        if len(names) != 3:
            raise InputError(f"names must be those of time, input and output, got {names}")
        self.inputs, self.outputs = _names(names[1], self.u), _names(names[2], self.y)
        self.names = (names[0], ", ".join(self.inputs), ", ".join(self.outputs))
        self.disturbance: Floats | None = None
        self.disturbances: list[str] = []
        if disturbance is not None:
            self.disturbance = _column("disturbance", disturbance, self.t.size)
            self.disturbances = _names(disturbance_names, self.disturbance)
        self.time_unit = time_unit
        self.guessed: tuple[str, ...] = ()
        self._origin: Origin | None = None
        self._actuator_range: tuple[float, float] | None = None
        self._device_period: float | None = None
        self._lateness = 0.0
        self.warnings: tuple[Doubt, ...] = ()

    def __setattr__(self, name: str, value: object) -> None:
        # A fit keeps its log, and `warnings` is the last thing that `__init__` sets.
        if "warnings" in vars(self):
            raise AttributeError(f"a Log cannot be changed; make a new one with another {name}")
        super().__setattr__(name, value)

    def _with(self, **changes: object) -> Log:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def _selected(self, outputs: Sequence[int], inputs: Sequence[int]) -> Log:
        def part(name: str, values: Floats, places: Sequence[int]) -> Floats:
            return _column(name, values.reshape(self.t.size, -1)[:, places], self.t.size)

        sources, measured = [self.inputs[j] for j in inputs], [self.outputs[i] for i in outputs]
        return self._with(
            u=part("u", self.u, inputs),
            y=part("y", self.y, outputs),
            inputs=sources,
            outputs=measured,
            names=(self.names[0], ", ".join(sources), ", ".join(measured)),
        )

    @property
    def _likely_limits(self) -> tuple[float, float] | None:
        """The actuator's: as the file gives them, or the first usual ones around the input."""
        if self._actuator_range is not None or self.step_time is not None:
            return self._actuator_range
        tops = _USUAL_TOPS[1:] if is_in_percent(self.names[1]) else _USUAL_TOPS
        top = next((top for top in tops if self.u.min() >= 0 and self.u.max() <= top), None)
        return None if top is None else (0.0, top)

    @property
    def _disturbance_columns(self) -> list[Floats]:
        if self.disturbance is None:
            return []
        return list(np.ascontiguousarray(self.disturbance.reshape(self.t.size, -1).T))

    def _checked_setpoint(self, setpoint: ArrayLike) -> Floats:
        levels = real_array("setpoint", setpoint)
        column = _column(
            "setpoint", levels if levels.ndim else np.full(self.t.size, levels), self.t.size
        )
        if column.ndim > 1 or self.y.ndim > 1:
            raise InputError("setpoint must be one column, for a log with one output")
        return column

    def _stated_step(self, size: float | None, time: float | None) -> Floats:
        if size is None or not 0 < abs(real_number("step_size", size)) < np.inf:
            raise InputError(f"a log with no input needs a finite, non-zero step_size, got {size}")
        self.step_time = real_number("step_time", self.t[0] if time is None else time)
        if not -np.inf < self.step_time < self.t[-1]:
            raise InputError(f"step_time must be before the log's end at {self.t[-1]}, got {time}")
        return np.where(self.t >= self.step_time, float(size), 0.0)

    def _time_of(self, name: str, moment: Moment, default: float) -> float:
        if not is_moment(moment):
            return default if moment is None else real_number(f"the window's {name}", moment)
        if self._origin is None:
            raise TypeError(
                f"this log has no time stamps, so a window is in its own times, {self.t[0]:g} to "
                f"{self.t[-1]:g}; got {moment!r}"
            )
        from .reader.time.window import time_of

        return time_of(moment, self._origin, float(self.t[-1]))

    def window(self, start: Moment = None, end: Moment = None) -> Log:
        """The rows from ``start`` to ``end``, both included. Those are in the log's own times or,
        if it was read from time stamps, stamps too."""
        first, last = self._time_of("start", start, -np.inf), self._time_of("end", end, np.inf)
        kept = (self.t >= first) & (self.t <= last)
        if not kept.any():
            raise InputError(
                f"no row lies from {start} to {end}; the log runs from {self.t[0]:g} to "
                f"{self.t[-1]:g}"
            )
        columns = {name: getattr(self, name) for name in ("t", "u", "y", "setpoint", "disturbance")}
        return self._with(
            **{
                name: _column(name, values[kept], int(kept.sum()))
                for name, values in columns.items()
                if values is not None
            }
        )

    def _rows(self) -> Rows:
        def source(role: str, name: str) -> str:
            if name == role:
                return ""
            return f"{name} (guessed): " if role in self.guessed else f"{name}: "

        spans = [f"{extent('', self.t)[1]} {self.time_unit or ''}".strip()]
        spans += [
            f"{number(column.min())} to {number(column.max())}" for column in (self.u, self.y)
        ]
        if self.step_time is not None:
            spans[1] = f"a stated step of {number(self.u[-1])} at {number(self.step_time)}"
        roles = zip(("time", "input", "output"), self.names, spans, strict=True)
        rows = [(role, source(role, name) + span) for role, name, span in roles]
        if self.setpoint is not None:
            rows.append(
                ("set point", f"{number(self.setpoint.min())} to {number(self.setpoint.max())}")
            )
        for name, values in zip(self.disturbances, self._disturbance_columns, strict=True):
            span = f"{number(values.min())} to {number(values.max())}"
            rows.append(("disturbance", source("disturbance", name) + span))
        return rows

    def _one_path(self, function: str) -> float:
        """The input before the first row."""
        if self.u.ndim > 1 or self.y.ndim > 1:
            raise InputError(f"{function} needs a log with one input and one output")
        return float(self.u[0]) if self.step_time is None else 0.0

    def _bode(self, omega: Floats | None) -> Bode:
        before, asked = self._one_path("bode"), None if omega is None else omega.tolist()
        found = np.array(_core.measured_response([self.t, self.u, self.y], before, asked), complex)
        points, response, phase, coherence = found.reshape(-1, 4).T.copy()
        names = self.inputs, self.outputs
        return Bode(
            points.real.copy(),
            response,
            np.degrees(phase.real),
            *map(list, names),
            coherence=coherence.real.copy(),
        )

    def _step_info(self, rise_limits: tuple[float, float], settling_band: float) -> StepInfo:
        drive, before, start = self.u, self._one_path("step_info"), self.step_time
        if self.setpoint is not None and np.ptp(self.setpoint):
            drive, before, start = self.setpoint, self.setpoint[0], None
        found, doubts = _core.measured_step(
            [self.t, drive, self.y], before, start, rise_limits, settling_band
        )
        announce(doubts)
        return found

    def plot(self, ax: Where = None, **style: object) -> Axes | Panels:
        """Draws the output with the input on a second scale, or several on a column of axes."""
        return cast("Axes | Panels", draw(self, ax, **style))
