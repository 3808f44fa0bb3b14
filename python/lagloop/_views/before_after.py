"""A new controller beside the installed one, within the actuator's limits."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._tuning.responses import UNLIMITED
from .._tuning.tuning import Tuning
from . import GUIDE, ROLES, one_axes, plain
from .loop import horizon_of, run
from .panels import add_panel
from .time_axis import label_time


@dataclass(frozen=True)
class Trial:
    """Steps about as large as half the test, from its mean, towards the side with more room."""

    rest: tuple[float, float]
    """Of the output and the input."""
    limits: tuple[float, float]
    setpoint: float
    load: float
    horizon: float

    @staticmethod
    def of(tuning: Tuning, limits: tuple[float, float] | None) -> "Trial":
        fit, (low, high) = tuning._given.fit, limits or UNLIMITED
        if fit is None:
            rest = (0.0, 0.0 if limits is None else (low + high) / 2)
            sizes = (1.0, 1.0 if limits is None else (high - low) / 10)
        else:
            rest = (float(fit.log.y.mean()), float(np.clip(fit.log.u.mean(), low, high)))
            sizes = (float(np.ptp(fit.log.y)) / 2, fit._evidence.input_range / 2)
        side = 1 if high - rest[1] >= rest[1] - low else -1
        sign = math.copysign(side, side * (tuning.controller.ki or tuning.controller.kp))
        horizon, before = horizon_of(tuning), tuning.current
        if before is not None and before.margins.stable:
            horizon = float(np.clip(horizon_of(before), horizon, 3 * horizon))
        return Trial(rest, (low, high), sign * sizes[0], -side * sizes[1], horizon)


def figure_of(
    tuning: Tuning, trial: Trial, steps: tuple[float, float], noisy: bool = False
) -> Figure:
    figure = Figure(figsize=(5.6, 4.6))
    top = one_axes(add_panel(figure, up=(0.55, 1), title=False, time_axis=False))
    bottom = one_axes(add_panel(figure, up=(0, 0.55), title=False, sharex=top))
    room = (trial.limits[0] - trial.rest[1], trial.limits[1] - trial.rest[1])
    top.axhline(trial.rest[0] + steps[0], **GUIDE)
    for each, label, color in ((tuning, "new", "C0"), (tuning.current, "installed", "C1")):
        if each is None:
            continue
        views = top.get_ylim(), bottom.get_ylim()
        t, y, u = run(each, trial.horizon, steps, limits=room, noisy=noisy)
        name = label if tuning.current or tuning.method != "evaluate" else "installed"
        if not each.margins.stable:
            name += " (not stable)"
        style: dict[str, Any] = {"color": color, "linewidth": 0.7 if noisy else 1.5}
        top.plot(t, trial.rest[0] + y, label=name, **style)
        bottom.plot(np.r_[0, t], trial.rest[1] + np.r_[0, u], **style)
        if each is tuning.current and not each.margins.stable:
            # Its swings would flatten the new loop's response.
            for axes, (low, high) in zip((top, bottom), views, strict=True):
                axes.set_ylim(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low)
    shown = bottom.get_ylim()
    for limit in filter(math.isfinite, trial.limits):
        bottom.axhline(limit, color="C3", linestyle=":")
    fit = tuning._given.fit
    _, driven, measured = ROLES if fit is None else map(plain, fit.log.names, ROLES)
    top.set(ylabel=measured)
    bottom.set(ylabel=driven, ylim=shown)
    label_time(bottom, tuning.time_unit)
    top.legend()
    return figure
