"""A plant and its PIDs across the range of a test."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._fitting.fit import Fit
from .._tuning.schedule import Schedule
from . import ROLES, axes_grid, draw_band, one_axes, plain


def draw_gain(fit: Fit, ax: Axes | None) -> Axes:
    axes, found, inputs = one_axes(ax), fit._evidence.nonlinearity, fit._coverage.inputs
    source, measured = map(plain, fit.log.names[1:], ROLES[1:])
    plants = [fit.plausible if found is None else found.plausible(at) for at in inputs]
    gains = np.array([[plant.dcgain() for plant in own] for own in plants]).T
    if found is not None:
        # Each operating point has draws of its own, so their edges would jump from one to the next.
        knots = np.abs(inputs[:, None] - found.inputs).argmin(axis=0)
        middle = (
            np.array([found.factors(at)["gain"] for at in inputs])
            * fit._evidence.plausible[0].dcgain()
        )
        edges = [edge(gains[:, knots] / middle[knots], axis=0) for edge in (np.min, np.max)]
        gains = middle * np.array(
            [np.ones(inputs.size), *(np.interp(inputs, inputs[knots], e) for e in edges)]
        )
    draw_band(axes, inputs, gains, color="C1", alpha=0.35, label="plausible plants")
    axes.plot(inputs, gains[0], color="C3", label="most typical")
    axes.axhline(0, color="0.55", linewidth=0.8)
    axes.set(
        xlabel=f"steady {source}", ylabel=f"{measured} per {source}", title="Gain across the range"
    )
    axes.legend()
    return axes


def draw_schedule(table: Schedule, ax: Any) -> Any:
    axes = axes_grid(ax, 1, 3, (13, 4))[0]
    draw_gain(table._fit, axes[0])
    inputs = [point.input for point in table.points]
    for panel, name in zip(map(one_axes, axes[1:]), ("kp", "ki"), strict=True):
        panel.plot(inputs, [getattr(point.controller, name) for point in table.points], "o-")
        panel.axhline(0, color="0.55", linewidth=0.8)
        panel.set(xlabel=axes[0].get_xlabel(), ylabel=name, title=f"Scheduled {name}")
    return axes
