"""The responses of a cascade and of a feedforward, and any scheme beside its log."""

from typing import Any

from matplotlib.figure import Figure

from .._fitting.matrix_fit import MatrixFit
from .._systems.time import step
from .._tuning.cascade import Cascade
from .._tuning.feedforward import Feedforward
from ..mimo import MultiloopTuning
from . import GUIDE, axes_grid, one_axes, plain
from .fonts import add_fallbacks
from .loop import horizon_of, run
from .time_axis import label_time

# A lead-lag has all but settled after so many lags.
_LAGS = 5


def draw_feedforward(found: Feedforward, ax: Any) -> Any:
    panels = axes_grid(ax, 1, 2, (10, 3.8))[0]
    output, added = map(one_axes, panels)
    alone = step(found._from_disturbance)
    left = alone.y + step(found._from_feedforward * found.system, alone.t).y
    output.axhline(0, **GUIDE)
    output.plot(alone.t, alone.y, color="C1", label=f"feedback alone, IAE {found.iae_without:.3g}")
    output.plot(alone.t, left, color="C0", label=f"with feedforward, IAE {found.iae:.3g}")
    output.set(title=f"Unit step of {plain(found.disturbance)}", xlabel="time", ylabel="output")
    output.legend()
    own = step(found.system, found.delay + _LAGS * max(found.lag, 0.2 * found.delay))
    added.plot([0, *own.t], [0, *own.y], color="C0")
    added.set(title="Added to the controller's output", xlabel="time", ylabel="input")
    return panels


def draw_cascade(cascade: Cascade, ax: Any) -> Any:
    panels = axes_grid(ax, 1, 3, (13, 3.8))[0]
    *steps, load = map(one_axes, panels)
    loops = {"inner": cascade.inner, "outer": cascade.outer}
    for axes, (which, loop) in zip(steps, loops.items(), strict=True):
        axes.axhline(1, **GUIDE)
        axes.plot(*run(loop, horizon_of(loop), (1, 0))[:2], color="C0")
        measured = plain(loop._entry.names[1])
        axes.set(title=f"Unit step of the {which} set point", ylabel=measured)
        label_time(axes, loop.time_unit)
    both, alone = cascade._loaded
    times = step(both if alone is None else alone).t
    load.axhline(0, **GUIDE)
    if alone is not None:
        label = f"single loop, IAE {cascade.single_loop_iae:.3g}"
        load.plot(times, step(alone, times).y, color="C1", label=label)
    load.plot(times, step(both, times).y, color="C0", label=f"cascade, IAE {cascade.iae:.3g}")
    load.set(title="Unit load step at the valve", ylabel=measured)
    label_time(load, cascade.inner.time_unit)
    load.legend()
    return panels


def overview(fit: MatrixFit, design: Cascade | MultiloopTuning) -> Figure:
    """A figure that needs no window system."""
    figure, outputs = Figure(figsize=(13, 10), layout="constrained"), len(fit.log.outputs)
    grid = figure.add_gridspec(2)
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    fit.plot(top.subplots(outputs + 1, sharex=True))
    shape = (1, 3) if isinstance(design, Cascade) else (outputs, 2 * outputs)
    design.plot(bottom.subplots(*shape))
    add_fallbacks(figure)
    return figure
