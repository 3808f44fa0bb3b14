"""Logs beside what a model makes of them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._base.arrays import Floats
from .._fitting.exclusions import is_kept, joined
from .._fitting.fit import Fit, Part, Validation
from .._fitting.matrix_fit import MatrixFit
from .._fitting.signals import Stretches
from . import axes_grid, draw_band
from .operating import draw_gain
from .overlay import MAIN
from .time import draw_log, draw_signals

_BAND_ROWS = 2000


def draw_fit(fit: Fit, ax: Any) -> Any:
    if fit._evidence.varies and (ax is None or np.size(ax) == 2):
        data, gain = axes_grid(ax, 1, 2, (12, 4.2), width_ratios=[2, 1])[0]
        return np.array([draw_fit(fit, data), draw_gain(fit, gain)])
    count = len(fit.logs)
    panels = [ax] if count == 1 else axes_grid(ax, count, 1, (8, 3.2 * count))[:, 0]
    upsets, accidents = fit._evidence.upsets, fit._evidence.accidents or [[] for _ in fit.logs]
    drawn = [
        _draw_part(fit, *each)
        for each in zip(fit._all_parts, upsets, accidents, panels, strict=True)
    ]
    drawn[0].set_title(f"Data and fit, RMSE {fit.rmse:.3g}; the log is {fit.verdict}")
    return drawn[0] if count == 1 else np.array(drawn)


def _shade(axes: Axes, stretches: Stretches, label: str) -> None:
    for k, (start, end) in enumerate(stretches):
        axes.axvspan(start, end, color="0.5", alpha=0.25, zorder=0, label=None if k else label)


def _draw_part(
    fit: Fit, part: Part, upsets: Floats, accidents: list[list[float]], ax: Axes | None
) -> Axes:
    log, allowed = part.log, " with the upsets" if upsets.any() else ""
    label = f"{fit.kind} model{allowed if part.has_upsets else ''}"
    if part.has_upsets and not fit.linear:
        label = f"{fit.kind} model with its nonlinear terms"
    axes = _draw_prediction(part, label, ax, part.excluded)
    _shade(axes, part.excluded, "left out")
    if not part.has_upsets:
        _shade(axes, joined(accidents), "left out for the plausible plants")
    shown = slice(None, None, log.t.size // _BAND_ROWS + 1)
    if (curves := fit._band(fit._all_parts.index(part), shown)) is None:
        axes.legend()
        return axes
    label = "plausible plants" + allowed
    # A few slow plants can run far off, and should not set the scale.
    limits = axes.get_ylim()
    draw_band(axes, log.t[shown], curves, color="C1", alpha=0.35, label=label)
    axes.set_ylim(limits)
    axes.legend()
    return axes


def draw_matrix_fit(fit: MatrixFit, ax: Any) -> Any:
    panels = draw_signals(fit.log, ax, fit.predicted)
    for axes, stretches in zip(panels, fit.excluded, strict=False):
        _shade(axes, tuple(stretches), "left out")
        if stretches:
            axes.legend()
    return panels


def draw_validation(validation: Validation, ax: Axes | None) -> Axes:
    axes = _draw_prediction(validation, "predicted", ax)
    axes.set_title(f"Another log, RMSE {validation.rmse:.3g}")
    axes.legend()
    return axes


def _draw_prediction(
    result: Part | Validation, label: str, ax: Axes | None, excluded: Stretches = ()
) -> Axes:
    log, axes = result.log, draw_log(result.log, ax, result.u_before)
    predicted = np.where(is_kept(log.t, excluded), result.predicted, np.nan)
    axes.plot(log.t, predicted, color="C3", label=label, gid=MAIN)
    if result.spikes.size:
        axes.plot(log.t[result.spikes], log.y[result.spikes], "kx", label="set aside")
    return axes
