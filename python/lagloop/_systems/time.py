"""Time responses and their figures of merit."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Literal, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import Floats, real_array, real_pair, real_vector, without_channel_axes
from .._base.errors import Doubt, InputError, announce
from .._base.result import Result, Rows, extent, number
from .._base.views import Panels, Where, draw
from .._core import System
from .like import SystemLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Response(Result):
    """Outputs over time. At a jump, the value is the one just after it.

    Attributes
    ----------
    t
        The times.
    y
        One-dimensional for one input and one output. Otherwise indexed (time, output, input) for
        `step` and `impulse`, and (time, output) for `simulate`.
    """

    t: Floats
    y: Floats
    inputs: list[str]
    outputs: list[str]
    warnings: tuple[Doubt, ...] = ()

    def _rows(self) -> Rows:
        span = f"from {number(self.y.min())} to {number(self.y.max())}"
        return [extent("t", self.t), ("y", f"shape {self.y.shape}, {span}")]

    def plot(self, ax: Where = None, **style: object) -> Axes | Panels:
        """Draws the outputs; a matrix of responses takes a grid of axes. Returns the axes."""
        return cast("Axes | Panels", draw(self, ax, **style))


def _times(system: System, t: ArrayLike | None) -> Floats:
    if t is None:
        return _core.default_times(system)
    times = real_array("t", t)
    if times.ndim > 0:
        return real_vector("t", times).copy()
    if not 0 < times < np.inf:
        raise InputError(f"t must be an array of times or an end time > 0, got {times}")
    return np.linspace(0.0, float(times), 1001)


def step(system: SystemLike, t: ArrayLike | None = None) -> Response:
    """The response to a unit step at time 0, from rest, with exact delays.

    Parameters
    ----------
    t
        Increasing times, even or not; or an end time; or None for a horizon that shows the
        response. The error stays under 1e-8 of the response's size whatever the times are;
        under 1e-5 for a fractional loop with a delay.

    Examples
    --------
    >>> loop = ll.feedback(2 * ll.delay(1) / ll.s)
    >>> ll.step(loop, [0.5, 1.5, 2.5]).y.round(12)
    array([0. , 1. , 2.5])
    """
    plant = _core.as_system("system", system)
    times = _times(plant, t)
    return Response(
        times, without_channel_axes(_core.step(plant, times)), plant.inputs, plant.outputs
    )


def impulse(system: SystemLike, t: ArrayLike | None = None) -> Response:
    """The response to a unit impulse at time 0; ``t`` is as for `step`.

    An impulse that feedthrough carries to an output cannot be sampled. It is left out of ``y``,
    with a warning; its effect on the states is included.

    Examples
    --------
    >>> ll.impulse(ll.fopdt(1, 2, 1), [0.5, 1.0]).y
    array([0. , 0.5])
    """
    plant = _core.as_system("system", system)
    times = _times(plant, t)
    values, left_out = _core.impulse(plant, times)
    text = "the system has feedthrough, so its response also holds impulses, which y leaves out"
    kept = announce([Doubt("impulses_left_out", text)] if left_out else [])
    return Response(times, without_channel_axes(values), plant.inputs, plant.outputs, kept)


def simulate(
    system: SystemLike,
    u: ArrayLike,
    t: ArrayLike,
    *,
    hold: Literal["zero", "linear"] = "zero",
    x0: ArrayLike | None = None,
    u_before: ArrayLike | None = None,
) -> Response:
    """The response to a sampled input. By default the system rests, with zero input, until
    ``t[0]``.

    Parameters
    ----------
    u
        One value for each time; with several inputs, one row for each time.
    t
        Increasing times, even or not. A repeated time makes a jump under the linear hold.
    hold
        Whether the input stays at each sample until the next, or runs straight to it.
    x0
        The states at ``t[0]`` of the `ss` blocks that the system was built from, in the order in
        which a signal passes them. Any other state starts at 0, and the delay lines are empty.
    u_before
        The input before ``t[0]``. With ``x0``, it fills the delay lines as if that input and that
        state had been held. Without, the system starts settled under it.

    Examples
    --------
    >>> ll.simulate(ll.fopdt(1, 1), [1, 0, 0], [0, 1, 2]).y.round(4)
    array([0.    , 0.6321, 0.2325])
    """
    plant = _core.as_system("system", system)
    times, values = real_vector("t", t).copy(), real_array("u", u)
    if values.ndim not in (1, 2):
        raise InputError(
            f"u must have one value or one row for each time, got shape {values.shape}"
        )
    start = (
        None if given is None else real_array(name, given).ravel().tolist()
        for name, given in (("x0", x0), ("u_before", u_before))
    )
    columns = values[:, None] if values.ndim == 1 else values
    outputs = _core.simulate(plant, columns, times, hold, *start)
    return Response(
        times, outputs[:, 0] if plant.shape == (1, 1) else outputs, plant.inputs, plant.outputs
    )


@dataclass(frozen=True, repr=False)
class StepInfo(Result):
    """Figures of a unit step response.

    Attributes
    ----------
    rise_time, overshoot, undershoot
        None where the final value is 0. The last two are in percent of the final value; undershoot
        is movement the wrong way.
    settling_time
        From the step. Where the final value is 0, the band is relative to the peak.
    peak, peak_time
        The value furthest from 0, with its sign. Its time is infinite if it is only approached.
    iae, ise, itae, itse
        Integrals of ``|e|``, ``e**2``, ``t*|e|`` and ``t*e**2`` over all time, where ``e`` is the
        final value minus the response.
    """

    final_value: float
    rise_time: float | None
    settling_time: float
    peak: float
    peak_time: float
    overshoot: float | None
    undershoot: float | None
    iae: float
    ise: float
    itae: float
    itse: float

    def _rows(self) -> Rows:
        return [(field.name, number(getattr(self, field.name))) for field in fields(self)]


class Measured(Protocol):
    """A `Log`, which this layer cannot name."""

    def _step_info(self, rise_limits: tuple[float, float], settling_band: float) -> StepInfo: ...


def step_info(
    system: SystemLike | Measured,
    *,
    rise_limits: tuple[float, float] = (0.1, 0.9),
    settling_band: float = 0.02,
) -> StepInfo:
    """Rise time, settling time, overshoot and error integrals, solved for on the exact response.

    A response with no final value is an error that says why.

    Given a `Log`, it reads the figures off the first step of the set point, or else of the input,
    up to the next. They are for a unit step, with times from that step. Noise is averaged out, and
    a record that has not settled comes with a warning.

    Examples
    --------
    >>> info = ll.step_info(ll.fopdt(2, 1, 3))
    >>> round(info.rise_time, 6), round(info.iae, 6)
    (2.197225, 8.0)
    """
    limits = real_pair("rise_limits", rise_limits)
    if hasattr(system, "_step_info"):
        return cast("Measured", system)._step_info(limits, settling_band)
    return _core.step_info(_core.as_system("system", system), limits, settling_band)
