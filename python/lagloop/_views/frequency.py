"""Responses over frequency."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, MultipleLocator

from .._fitting.frequency_fit import FrequencyFit
from .._systems.frequency import Bode, Nichols, Nyquist
from . import FREQUENCY, GUIDE, axes_grid, one_axes, plain
from .overlay import COMPANION, MAIN, is_overlaid, legend

# A delay's phase falls without end, and would flatten the part that matters.
_PHASE_SHOWN = 720.0
_CLOSED_LOOP_DECIBELS = (-20, -12, -6, -3, -1, 0.5, 1, 3, 6)


def _decibels(gain: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 20 * np.log10(gain)


def _mark_margins(bode: Bode, gain: Axes, phase: Axes, db: bool) -> None:
    found, scale = bode._margins(), _decibels if db else float
    gain.axhline(scale(1), **GUIDE)
    order = np.argsort(bode.omega)

    def mark(axes: Axes, omega: float, ends: list[float], text: str) -> None:
        axes.plot([omega, omega], ends, color="C3", linewidth=2)
        place = (omega, max(ends))
        axes.annotate(text, place, (4, 4), textcoords="offset points", color="C3")

    if (omega := found.gain_margin_frequency) and math.isfinite(omega):
        size = found.gain_margin
        text = f"gain margin {_decibels(size):.3g} dB" if db else f"gain margin {size:.3g}"
        mark(gain, omega, [scale(1 / size), scale(1)], text)
        phase.axvline(omega, linestyle=":", **GUIDE)
    if (omega := found.phase_margin_frequency) and math.isfinite(omega):
        near = np.interp(omega, bode.omega[order], bode.phase[order]) - found.phase_margin
        level = 360 * round((near + 180) / 360) - 180
        phase.axhline(level, **GUIDE)
        mark(
            phase,
            omega,
            [level, level + found.phase_margin],
            f"phase margin {found.phase_margin:.3g}°",
        )
        gain.axvline(omega, linestyle=":", **GUIDE)
    gain.set_title(
        {True: "Stable", False: "NOT stable", None: "Not known to be stable"}[found.stable]
        + " in closed loop"
    )


def draw_bode(bode: Bode, ax: Any, db: bool = False, margins: bool = False) -> Any:
    rows = 3 if bode.coherence is not None and np.size(ax) != 2 else 2
    panels = axes_grid(ax, rows, 1, (7, 2.75 * rows), sharex=True)[:, 0]
    gain, phase, *lowest = map(one_axes, panels)
    magnitudes, phases = (
        np.reshape(a, (bode.omega.size, -1)) for a in (bode.magnitude, bode.phase)
    )
    names = [plain(f"{source} to {target}") for target in bode.outputs for source in bode.inputs]
    for name, magnitude, angle in zip(names, magnitudes.T, phases.T, strict=True):
        if np.any(magnitude > 0):
            shown = _decibels(magnitude) if db else magnitude
            gain.semilogx(bode.omega, shown, label=name if len(names) > 1 else None, gid=MAIN)
            phase.semilogx(bode.omega, angle, gid=MAIN)
    if not db and gain.lines:
        gain.set_yscale("log")
    if margins:
        _mark_margins(bode, gain, phase, db)
    highest = max((np.max(line.get_ydata()) for line in phase.lines), default=0.0)
    if phase.get_ylim()[0] < highest - _PHASE_SHOWN:
        phase.set_ylim(highest - _PHASE_SHOWN, highest + 30)
    phase.yaxis.set_major_locator(MaxNLocator(steps=[1, 1.5, 3, 4.5, 9, 10]))
    if len(names) > 1:
        gain.legend()
    gain.set_ylabel("gain (dB)" if db else "gain")
    phase.set_ylabel("phase (degrees)")
    if lowest and bode.coherence is not None:
        lowest[0].semilogx(bode.omega, bode.coherence, gid=MAIN)
        lowest[0].set(ylabel="coherence", ylim=(0, 1.05))
    panels[-1].set_xlabel(FREQUENCY)
    return panels


def _draw_closed_loop_contours(axes: Axes, centre: float) -> None:
    turns = np.linspace(1e-3, 2 * np.pi - 1e-3, 400)
    for level in _CLOSED_LOOP_DECIBELS:
        closed = 10 ** (level / 20) * np.exp(1j * turns)
        loop = closed / (1 - closed)
        x, y = np.degrees(np.angle(-loop)) + centre, _decibels(np.abs(loop))
        order = slice(None) if level > 0 else np.argsort(x)
        axes.plot(x[order], y[order], color="0.6", linewidth=0.5, zorder=0)
        k = np.argmax(y) if level > 0 else np.argmin(np.abs(x - centre - 150))
        axes.text(x[k], y[k], f"{level:g} dB", color="0.45", fontsize=7, ha="center", clip_on=True)
    axes.plot(centre, 0, "+", color="C3", markersize=10)


def draw_nichols(chart: Nichols, ax: Axes | None) -> Axes:
    axes = one_axes(ax, (6.5, 5.5))
    near = chart.phase[np.argmin(np.abs(chart.decibels))]
    centre = 360 * round((near + 180) / 360) - 180
    if not is_overlaid(axes):
        _draw_closed_loop_contours(axes, centre)
        axes.set(xlim=(centre - 180, centre + 180), ylim=(-40, 40))
    axes.plot(chart.phase, chart.decibels, color="C0", gid=MAIN)
    axes.xaxis.set_major_locator(MultipleLocator(45))
    verdict = "" if is_overlaid(axes) else ": stable" if chart.stable else ": NOT stable"
    axes.set(xlabel="phase (degrees)", ylabel="gain (dB)", title=f"Nichols chart{verdict}")
    return axes


def draw_nyquist(nyquist: Nyquist, ax: Axes | None) -> Axes:
    axes = one_axes(ax, (5.5, 5))
    margins = nyquist.margins
    reach = 2.0 if margins.gain_margin >= 1 else min(max(2.0, 1.3 / margins.gain_margin), 12.0)
    # Far outside the view the curve jumps across undamped poles; no line should join those ends.
    curve = np.where(np.abs(nyquist.response) < 1e3 * reach, nyquist.response, np.nan)
    (line,) = axes.plot(curve.real, curve.imag, label="loop gain", gid=MAIN)
    axes.plot(
        curve.real, -curve.imag, color=line.get_color(), linewidth=0.7, alpha=0.3, gid=COMPANION
    )
    visible = np.flatnonzero(np.abs(curve[:-1]) < 0.7 * reach)
    if visible.size:
        k = visible[np.argmin(np.abs(np.abs(curve[visible]) - 0.9))]
        tail, head = ((point.real, point.imag) for point in curve[k : k + 2])
        axes.annotate(
            "",
            head,
            tail,
            arrowprops={"arrowstyle": "-|>", "color": line.get_color(), "mutation_scale": 16},
            gid=COMPANION,
        )
    axes.add_patch(Circle((0, 0), 1, fill=False, linestyle=":", **GUIDE))
    if margins.stable and margins.ms > 0:
        axes.add_patch(
            Circle((-1, 0), 1 / margins.ms, color="C3", alpha=0.2, label=f"Ms = {margins.ms:.3g}")
        )
    axes.plot(-1, 0, "+", color="C3", markersize=10)
    verdict = "stable" if margins.stable else "NOT stable"
    axes.set(xlim=(-1.1 * reach, 0.6 * reach), ylim=(-0.95 * reach, 0.75 * reach), aspect="equal")
    axes.set(xlabel="real", ylabel="imaginary", title=f"Nyquist curve: {verdict}")
    legend(axes, loc="upper left")
    return axes


def draw_frequency_fit(fit: FrequencyFit, ax: Axes | None) -> Axes:
    axes = one_axes(ax)
    order = np.argsort(fit.omega)
    curve = fit.predicted[order]
    if fit.real_part:
        axes.semilogx(fit.omega, fit.response.real, ".", label="measured")
        axes.semilogx(fit.omega[order], curve.real, color="C3", label="model", gid=MAIN)
        axes.set(xlabel=FREQUENCY, ylabel="real part")
    else:
        axes.plot(fit.response.real, fit.response.imag, ".", label="measured")
        axes.plot(curve.real, curve.imag, color="C3", label="model", gid=MAIN)
        axes.set(xlabel="real", ylabel="imaginary")
    axes.set_title(f"Data and fit, RMSE {fit.rmse:.3g}")
    legend(axes)
    return axes
