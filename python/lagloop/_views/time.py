"""Signals over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._base.arrays import Floats
from .._logs.log import Log
from .._systems.time import Response
from . import ROLES, axes_grid, one_axes, plain
from .overlay import MAIN
from .time_axis import label_time

_DISTURBANCE: dict[str, Any] = {"color": "C4", "linewidth": 0.9, "alpha": 0.6}


def draw_response(response: Response, ax: Any) -> Any:
    if response.y.ndim == 3:
        return _draw_grid(response, ax)
    axes = one_axes(ax)
    if response.y.ndim == 1:
        axes.plot(response.t, response.y)
    else:
        for name, values in zip(response.outputs, response.y.T, strict=True):
            axes.plot(response.t, values, label=plain(name))
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    axes.set(xlabel="time", ylabel="output")
    return axes


def _draw_grid(response: Response, ax: Any) -> Any:
    _, rows, columns = response.y.shape
    grid = axes_grid(ax, rows, columns, (1 + 3 * columns, 1 + 2 * rows), sharex=True, sharey="row")
    for i, output in enumerate(response.outputs):
        grid[i, 0].set_ylabel(plain(output))
        for j in range(columns):
            one_axes(grid[i, j]).plot(response.t, response.y[:, i, j])
    for j, name in enumerate(response.inputs):
        grid[0, j].set_title(f"from {plain(name)}")
        grid[-1, j].set_xlabel("time")
    return grid


def draw_log(log: Log, ax: Axes | None, u_before: float | None = None) -> Axes:
    axes = one_axes(ax)
    _, input_name, output_name = map(plain, log.names, ROLES)
    behind = axes.twinx()
    first = log.u[0] if u_before is None else u_before
    behind.step(
        [log.t[0], *log.t], [first, *log.u], where="post", color="C2", linewidth=0.9, alpha=0.6
    )
    behind.set_ylabel(input_name, color="C2")
    for name, values in zip(log.disturbances, log._disturbance_columns, strict=True):
        _draw_to_scale(behind, log.t, values, np.r_[first, log.u])
        axes.plot(
            [], [], label=f"{plain(name)}, {values.min():.3g} to {values.max():.3g}", **_DISTURBANCE
        )
    axes.set_zorder(behind.get_zorder() + 1)
    axes.patch.set_visible(False)
    axes.plot(
        log.t, log.y, ".", color="C0", markersize=3, alpha=0.6, label="logged", rasterized=True
    )
    if log.setpoint is not None:
        axes.step(log.t, log.setpoint, where="post", color="k", linewidth=0.7, label="set point")
    axes.set_ylabel(output_name)
    label_time(axes, log.time_unit, log.names[0])
    return axes


def _draw_to_scale(axes: Axes, t: Floats, values: Floats, like: Floats) -> None:
    """A disturbance has units of its own, so it is stretched to the input's range."""
    shares = (values - values.min()) / (np.ptp(values) or 1)
    axes.step(t, like.min() + np.ptp(like) * shares, where="post", **_DISTURBANCE)


def draw_any_log(log: Log, ax: Any) -> Any:
    if log.u.ndim > 1 or log.y.ndim > 1:
        return draw_signals(log, ax)
    axes = draw_log(log, ax)
    next(line for line in reversed(axes.lines) if line.get_label() == "logged").set_gid(MAIN)
    return axes


def draw_signals(log: Log, ax: Any, predicted: Floats | None = None) -> Any:
    count = len(log.outputs) + 1
    panels = axes_grid(ax, count, 1, (8, 2.2 * count), sharex=True)[:, 0]
    *outputs, inputs = map(one_axes, panels)
    for i, (axes, name) in enumerate(zip(outputs, log.outputs, strict=True)):
        axes.plot(log.t, log.y.reshape(log.t.size, -1)[:, i], ".", markersize=3, rasterized=True)
        if predicted is not None:
            axes.plot(log.t, predicted[:, i], color="C3", gid=MAIN)
        axes.set_ylabel(plain(name))
    for name, values in zip(log.inputs, log.u.reshape(log.t.size, -1).T, strict=True):
        inputs.step(log.t, values, where="post", label=plain(name))
    for name, values in zip(log.disturbances, log._disturbance_columns, strict=True):
        inputs.step(log.t, values, where="post", linestyle="--", label=plain(name))
    inputs.set_ylabel("inputs")
    label_time(inputs, log.time_unit, log.names[0])
    inputs.legend()
    return panels
