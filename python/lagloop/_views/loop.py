"""The evidence that a tuned loop works."""

import textwrap
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .. import _core
from .._base.arrays import Floats
from .._base.errors import LagloopWarning
from .._fitting.fit import Fit
from .._systems.frequency import Nyquist, nyquist
from .._systems.time import step
from .._tuning import responses
from .._tuning.any_controller import Evaluation
from .._tuning.tuning import Tuning
from . import GUIDE, ROLES, axes_grid, draw_band, one_axes, plain
from .fit import draw_fit
from .fonts import add_fallbacks
from .frequency import draw_nyquist
from .move import draw_outputs, moves_of
from .operating import draw_gain
from .overlay import COMPANION, MAIN
from .panels import add_panel
from .time_axis import label_time

# Of the overview's heading: in characters, and as a share of the figure.
_LINE = 120
_LINE_HEIGHT = 0.026


def horizon_of(tuning: Tuning) -> float:
    return _core.horizon(tuning._given, tuning.controller)


def run(tuning: Tuning, horizon: float, steps: tuple[float, float], **options: Any) -> list[Floats]:
    return responses.run(tuning._given, tuning.controller, horizon, steps, **options)


def draw_tuning(tuning: Tuning, ax: Any) -> Any:
    axes = axes_grid(ax, 1, 4 if ax is None or np.size(ax) == 4 else 3, (16, 4))[0]
    horizon, systems = horizon_of(tuning), tuning._given.systems
    titles = ["Unit set-point step", f"Unit load step, IAE {tuning.iae:.4g}"]
    for panel, steps, title in zip(map(one_axes, axes), [(1, 0), (0, 1)], titles, strict=False):
        if steps == (1, 0) and tuning.move is not None:
            draw_outputs(moves_of(tuning), panel, tuning.time_unit)
            continue
        panel.axhline(steps[0], **GUIDE)
        panel.plot(*run(tuning, horizon, steps)[:2], color="C0", gid=MAIN)
        panel.set(title=title, ylabel="output")
        label_time(panel, tuning.time_unit)
        if len(systems) > 1 and np.isfinite(tuning.worst_ms):
            runs = np.array([run(tuning, horizon, steps, plant=plant) for plant in systems])
            draw_band(
                panel,
                runs[0, 0],
                runs[:, 1],
                color="C0",
                alpha=0.25,
                gid=COMPANION,
                label=_others(tuning),
            )
            panel.legend()
    draw_nyquist_curves(tuning, axes[2])
    if len(axes) == 4:
        _draw_controller_output(tuning, horizon, one_axes(axes[3]))
    return axes[:3]


def draw_evaluation(found: Evaluation, ax: Any) -> Any:
    panels = axes_grid(ax, 1, 3, (13, 4))[0]
    loop = found.plant * found.controller
    closed = {
        "Unit set-point step": _core.feedback(loop),
        f"Unit load step, IAE {found.iae:.4g}": _core.feedback(found.plant, found.controller),
    }
    for axes, (title, system) in zip(map(one_axes, panels), closed.items(), strict=False):
        response = step(system)
        axes.plot(response.t, response.y, color="C0", gid=MAIN)
        axes.set(title=title, xlabel="time", ylabel="output")
    with warnings.catch_warnings(action="ignore", category=LagloopWarning):
        draw_nyquist(nyquist(loop), panels[2])
    return panels


def _others(tuning: Tuning) -> str:
    return "listed plants" if tuning._given.rig is None else "plausible plants"


def draw_nyquist_curves(tuning: Tuning, axes: Axes) -> None:
    omega, curves = map(np.array, _core.loop_curves(tuning._given, tuning.controller))
    draw_nyquist(Nyquist(omega, curves[0], tuning.margins), axes)
    if len(curves) > 2:
        style: dict[str, Any] = {"color": "C0", "linewidth": 0.5, "alpha": 0.25, "zorder": 1}
        paths = list(np.stack([curves[1:].real, curves[1:].imag], axis=-1))
        axes.add_collection(LineCollection(paths, label=_others(tuning), **style), autolim=False)
        axes.set_title(f"{axes.get_title()}, worst Ms {tuning.worst_ms:.3g}")
        axes.legend(loc="upper left")


def _draw_controller_output(tuning: Tuning, horizon: float, axes: Axes) -> None:
    """For a fit the load is as large as the test, so that the noise shows in proportion."""
    size = 1.0 if tuning._given.rig is None else tuning._given.rig.input_range
    t, _, u = run(tuning, horizon, (0, size))
    axes.plot(t, u, color="C0", gid=MAIN)
    axes.set(title=f"Controller's output, load of {size:.3g}", ylabel="input")
    label_time(axes, tuning.time_unit)
    if tuning.output_noise:
        curves = u + np.array([[-2.0], [2.0]]) * tuning.output_noise
        draw_band(axes, t, curves, color="C2", alpha=0.25, label="noise, 2 deviations")
        axes.legend()


def overview(fit: Fit, tuning: Tuning) -> Figure:
    """A figure that needs no window system."""
    figure, thirds = Figure(figsize=(13, 8)), [(k / 3, (k + 1) / 3) for k in range(3)]
    heading = [*textwrap.wrap(f"G = {tuning.plant!r}", _LINE), repr(tuning.controller)]
    top = 1 - _LINE_HEIGHT * (len(heading) + 0.2)
    upper, lower = (top / 2, top), (0, top / 2)
    if fit._evidence.varies:
        panels = {"f": add_panel(figure, (0, 0.4), upper, twin=True)}
        draw_gain(fit, add_panel(figure, (0.4, 2 / 3), upper))
    else:
        panels = {"f": add_panel(figure, (0, 2 / 3), upper, twin=True)}
    panels["n"] = add_panel(figure, thirds[2], upper)
    panels |= {key: add_panel(figure, own, lower) for key, own in zip("slu", thirds, strict=True)}
    draw_fit(fit, panels["f"])
    draw_tuning(tuning, [panels[key] for key in "slnu"])
    _, driven, measured = map(plain, fit.log.names, ROLES)
    for key, name in zip("slu", (measured, measured, driven), strict=True):
        panels[key].set(ylabel=f"change of {name}")
    if tuning.move is not None:
        panels["s"].set(ylabel=measured)
    figure.suptitle("\n".join(heading), y=1 - _LINE_HEIGHT / 3)
    add_fallbacks(figure)
    return figure
