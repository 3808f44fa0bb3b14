"""Plants with several inputs and outputs."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import TwoSlopeNorm
from matplotlib.patches import Circle

from .._base.errors import InputError
from .._systems.time import step
from ..mimo import (
    DoyleStein,
    GainArray,
    MatrixEvaluation,
    MultiloopNyquist,
    MultiloopTuning,
    NyquistArray,
    SingularValues,
)
from . import FREQUENCY, GUIDE, axes_grid, one_axes, plain
from .overlay import MAIN, legend
from .time import draw_response


def draw_gains(gains: GainArray, ax: Axes | None) -> Axes:
    if not vars(gains):
        raise InputError("a view or copy has lost the names; plot the result itself")
    outputs, inputs = (list(map(plain, names)) for names in (gains.outputs, gains.inputs))
    values = np.asarray(gains).reshape(*gains.omega.shape, len(outputs), len(inputs))
    if gains.omega.ndim:
        axes = one_axes(ax)
        for i, j in np.ndindex(len(outputs), len(inputs)):
            label = f"{outputs[i]} {'from' if 'disturbance' in gains._noun else 'by'} {inputs[j]}"
            axes.semilogx(
                gains.omega,
                np.abs(values[:, i, j]),
                "-" if i == j or len(inputs) == 1 else "--",
                label=label,
            )
        axes.set(xlabel=FREQUENCY, ylabel=f"|{gains._noun}|")
        axes.legend()
        return axes
    axes = one_axes(ax, (2.5 + 0.8 * min(len(inputs), 10), 1.5 + 0.7 * min(len(outputs), 10)))
    shown = (np.abs(values) if np.iscomplexobj(values) else values).reshape(len(outputs), -1)
    axes.grid(False)
    axes.imshow(shown, cmap="RdBu", norm=TwoSlopeNorm(0, -1.5, 3), aspect="auto")
    for (i, j), value in np.ndenumerate(shown if shown.size <= 144 else shown[:0]):
        color = "black" if -0.9 < value < 1.8 else "white"
        axes.text(j, i, f"{value:.3g}", ha="center", va="center", color=color)
    axes.set_xticks(range(len(inputs)), inputs)
    axes.set_yticks(range(len(outputs)), outputs)
    axes.set_title(f"{gains._noun.capitalize()}s")
    return axes


def draw_singular_values(found: SingularValues, ax: Axes | None) -> Axes:
    axes = one_axes(ax)
    axes.loglog(
        np.atleast_1d(found.omega),
        np.atleast_2d(found.values),
        marker="o" if found.omega.size == 1 else "",
    )
    axes.set(xlabel=FREQUENCY, ylabel="singular values")
    return axes


def _frame_critical_point(axes: Axes, reach: float) -> None:
    axes.plot(-1, 0, "+", color="C3", markersize=10)
    axes.set(xlim=(-reach - 0.5, reach - 0.5), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel="real", ylabel="imaginary")


def draw_determinant(test: MultiloopNyquist, ax: Any) -> Any:
    panels = axes_grid(ax, 1, 3, (13, 4))[0]
    curve, modulus, sizes = map(one_axes, panels)
    omega, values = test.omega, test.response
    curve.plot(values.real, values.imag)
    _frame_critical_point(curve, 2.5)
    curve.set_title(f"det(I + GC) - 1: {'stable' if test.stable else 'NOT stable'}")
    with np.errstate(divide="ignore"):
        modulus.semilogx(omega, 20 * np.log10(np.abs(values / (1 + values))))
    modulus.axhline(2 * len(test.controllers), **GUIDE)
    top = min(max(test.log_modulus, 2 * len(test.controllers)), 100) + 3
    modulus.set(
        xlabel=FREQUENCY,
        ylabel="dB",
        ylim=(-30, top),
        title=f"Log modulus, peak {test.log_modulus:.3g} dB",
    )
    sizes.loglog(omega, test._curve[2].real, label=f"sensitivity, peak {test.ms:.3g}")
    sizes.loglog(omega, test._curve[3].real, label=f"complementary, peak {test.mt:.3g}")
    sizes.set(xlabel=FREQUENCY, title="Largest singular values", ylim=(0.03, None))
    sizes.legend()
    return panels


def draw_bands(array: NyquistArray, ax: Any) -> Any:
    panels = axes_grid(ax, 1, len(array.loops), (4.3 * len(array.loops), 4.3))[0]
    for i, axes in enumerate(map(one_axes, panels)):
        centres, radii = array.centres[:, i], array.radii[:, i]
        axes.plot(centres.real, centres.imag)
        # Discs are drawn at even distances along the part of the curve that is in view.
        near = np.flatnonzero(np.abs(centres) < 5)
        travelled = np.cumsum(np.abs(np.diff(centres[near], prepend=centres[near[:1]])))
        drawn = near[np.unique(travelled // 0.06, return_index=True)[1]]
        discs = [Circle((centres[k].real, centres[k].imag), radii[k]) for k in drawn]
        axes.add_collection(PatchCollection(discs, facecolor="none", edgecolor="C0", alpha=0.3))
        _frame_critical_point(axes, 2.5)
        axes.set_title(f"{plain(array.loops[i])}: ratio {array.largest_ratios[i]:.3g}")
    return panels


def draw_doyle_stein(found: DoyleStein, ax: Axes | None) -> Axes:
    axes, (omega, decibels) = one_axes(ax), found._curve()
    axes.semilogx(omega, decibels, color="C0", gid=MAIN, label=f"least {found.margin:.3g} dB")
    axes.axhline(found.limit, color="C3", linestyle="--", label=f"limit, {found.limit:g} dB")
    low = min(found.limit, found.margin) - 3
    axes.set(
        xlabel=FREQUENCY, ylabel="least singular value of I + (GC)⁻¹, dB", ylim=(max(low, -100), 25)
    )
    axes.set_title(f"Doyle-Stein criterion: {'met' if found.met else 'NOT met'}")
    legend(axes)
    return axes


def draw_responses(tuning: MultiloopTuning | MatrixEvaluation, ax: Any) -> Any:
    n, inputs = tuning.plant.shape
    grid = axes_grid(ax, n, n + inputs, (1 + 2.9 * min(n + inputs, 5), 1 + 2.2 * n), sharex=True)
    loads = step(tuning.disturbed())
    draw_response(step(tuning.closed_loop(), loads.t), grid[:, :n])
    draw_response(loads, grid[:, n:])
    titles = [f"set point of {plain(output)}" for output in tuning.plant.outputs]
    titles += [f"load at {plain(source)}" for source in tuning.plant.inputs]
    for axes, title in zip(grid[0], titles, strict=True):
        axes.set_title(title)
    return grid
