"""The root locus, and the map of poles and zeros."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._base.arrays import Complexes
from .._base.errors import LagloopError, LagloopWarning
from .._systems.spectrum import PoleZeroMap, RootLocus, poles, zeros
from . import GUIDE, one_axes
from .overlay import COMPANION, MAIN, is_overlaid, legend

# Poles and zeros are shown up to this many times as far out as the first crossing or breakaway.
_NEAR = 8
# Without a delay they are all shown, unless that would shrink the rest by more than this.
_FAR = 60
# The branches get this share of the landmarks' span to leave in.
_ROOM = 0.5
_DAMPINGS = (0.3, 0.5, 0.7, 0.9)


def _breakaways(locus: RootLocus) -> list[tuple[float, float]]:
    """``(point, gain)`` of those on the drawn part of the branches, the rightmost first."""
    pairs = zip(locus.breakaway_points.tolist(), locus.breakaway_gains.tolist(), strict=True)
    least = np.abs(locus.gains).min()
    return sorted((pair for pair in pairs if abs(pair[1]) >= least), reverse=True)


def _open_loop(locus: RootLocus, reach: float) -> list[Complexes]:
    """The poles and the zeros within `reach` of the origin."""
    found = []
    for find in (poles, zeros):
        try:
            with warnings.catch_warnings(action="ignore", category=LagloopWarning):
                found.append(find(locus.plant, (-reach, reach, -reach, reach)))
        except LagloopError:
            found.append(np.array([], complex))
    return found


def _frame(locus: RootLocus) -> tuple[tuple[float, float, float], list[Complexes]]:
    """Left, right and top of a view of the action, and the poles and zeros in it."""
    genuine = locus.roots[~locus.artefacts & np.isfinite(locus.roots)]
    delay = max(locus.plant.delays, default=0.0)
    first = next((omega for omega in locus.crossing_frequencies if omega > 0), 0.0)
    meetings = [point for point, _ in _breakaways(locus)[:1]]
    action = max([first, *np.abs(meetings)]) or (
        1 / delay if delay else np.abs(genuine).max(initial=1)
    )
    marks = _open_loop(locus, (_NEAR if delay else _FAR) * action)
    if delay:
        # A delay's branches come from far left, and are alike above the first few. Where the lags
        # dominate, they are too far off to share a view with the first.
        is_slow = 0 < first * delay < 2
        top = (
            2 * first
            if is_slow
            else max(min(np.abs(genuine.imag).max(initial=0), 16 / delay), action)
        )
        shown = genuine[
            (np.abs(genuine.imag) <= top)
            & (genuine.real >= -(0.3 * first if is_slow else 3 / delay))
        ]
    else:
        landmarks = np.concatenate([*marks, locus.complex_breakaway_points, [0]])
        landmarks = np.r_[landmarks, locus.breakaway_points, 1j * locus.crossing_frequencies]
        landmarks = landmarks[np.abs(landmarks) <= _FAR * action]
        room = _ROOM * (max(np.ptp(landmarks.real), landmarks.imag.max()) or np.inf)
        top, (least, most) = 0.0, np.percentile(landmarks.real, [0, 100])
        is_near = (least - room <= genuine.real) & (genuine.real <= most + room)
        shown = np.r_[
            genuine[is_near & (np.abs(genuine.imag) <= landmarks.imag.max() + 2 * room)], landmarks
        ]
    points = np.concatenate([shown, *marks, meetings, [0]])
    left, right, top = points.real.min(), points.real.max(), max(top, np.abs(points.imag).max())
    span = right - left or top or 1.0
    return (left - 0.08 * span, right + 0.08 * span, 1.08 * top or 0.5 * span), marks


def _draw_dampings(axes: Axes, dampings: Sequence[float]) -> None:
    (left, _), (_, top) = axes.get_xlim(), axes.get_ylim()
    for damping in (each for each in dampings if 0 < each < 1 and left < 0):
        ray = complex(-damping, np.sqrt(1 - damping**2))
        edge = 0.93 * ray * min(left / ray.real, top / ray.imag)
        far = 1e3 * edge
        axes.add_line(
            Line2D(
                [far.real, 0, far.real],
                [far.imag, 0, -far.imag],
                color="0.75",
                linewidth=0.6,
                zorder=0,
            )
        )
        axes.text(edge.real, edge.imag, f"ζ = {damping:g}", color="0.5", fontsize=8, clip_on=True)


def _draw_arrow(axes: Axes, path: Complexes) -> None:
    """Towards higher gain, half-way along the part that is in view."""
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    shares = (path.real - left) / (right - left) + 1j * (path.imag - low) / (high - low)
    inside = (np.abs(shares.real - 0.5) < 0.5) & (np.abs(shares.imag - 0.5) < 0.5)
    travelled = np.cumsum(np.where(inside[1:] & inside[:-1], np.abs(np.diff(shares)), 0))
    if travelled.size and travelled[-1] > 0.08:
        k = np.searchsorted(travelled, 0.6 * travelled[-1])
        tail, head = ((point.real, point.imag) for point in path[k : k + 2])
        arrow = {
            "arrowstyle": "-|>",
            "color": "C0",
            "mutation_scale": 13,
            "shrinkA": 0,
            "shrinkB": 0,
        }
        axes.annotate("", head, tail, arrowprops=arrow, gid=COMPANION)


def _draw_gains(axes: Axes, locus: RootLocus) -> None:
    """Of each crossing of the axis, and of the places where branches meet."""
    (left, right), top = axes.get_xlim(), axes.get_ylim()[1]
    marks = [
        *((complex(point), gain) for point, gain in _breakaways(locus)[:3]),
        *zip(locus.complex_breakaway_points, locus.complex_breakaway_gains, strict=True),
        *zip(1j * locus.crossing_frequencies, locus.crossing_gains, strict=True),
    ]
    for point, gain in (at for at in marks if 0 <= at[0].imag < top and left < at[0].real < right):
        place = (point.real, point.imag)
        axes.plot(*place, "s", color="C3", markersize=4)
        is_leftward = point.real - left > (0.25 if point.real else 0.75) * (right - left)
        offset = (-5 if is_leftward else 5, -13 if point.real else 5)
        side = "right" if is_leftward else "left"
        text = f"K = {gain:.4g}"
        axes.annotate(text, place, offset, textcoords="offset points", color="C3", ha=side)


def draw_locus(locus: RootLocus, ax: Axes | None, dampings: Sequence[float] = _DAMPINGS) -> Axes:
    axes = one_axes(ax, (7, 5.5))
    (left, right, top), open_loop = _frame(locus)
    name = "exact" if locus.order is None else f"Padé order {locus.order}"
    if is_overlaid(axes):
        left, right = min(left, axes.get_xlim()[0]), max(right, axes.get_xlim()[1])
        top = max(top, axes.get_ylim()[1])
    axes.set(xlim=(left, right), ylim=(-top, top), xlabel="real", ylabel="imaginary")
    by_gain = np.argsort(np.abs(locus.gains) if locus.gains.max() <= 0 else locus.gains)
    roots, artefacts = locus.roots[by_gain], locus.artefacts[by_gain]
    # With feedthrough a branch passes through infinity; no line should join its two ends.
    roots = np.where(np.abs(roots) < 20 * (right - left + top), roots, np.nan)
    style: dict[str, Any] = {"color": "C0", "marker": "." if len(roots) < 20 else ""}
    for branch, (path, false) in enumerate(zip(roots.T, artefacts.T, strict=True)):
        if false.any():
            axes.plot(path.real, path.imag, ":", linewidth=1, gid=COMPANION, **style)
        true = np.where(false, np.nan, path)
        axes.plot(true.real, true.imag, gid=MAIN, label=None if branch else name, **style)
        _draw_arrow(axes, true)
    if artefacts.any():
        axes.plot([], [], ":", color="0.4", label="artefact of the approximant")
    for found, symbol, label in zip(open_loop, "xo", ("open-loop pole", "zero"), strict=True):
        if found.size:
            axes.plot(found.real, found.imag, symbol, color="k", fillstyle="none", label=label)
    if is_overlaid(axes):
        axes.set_title("Root loci")
    else:
        axes.axvline(0, **GUIDE)
        _draw_dampings(axes, dampings)
        _draw_gains(axes, locus)
        axes.set_title("Exact root locus" if locus.order is None else f"Root locus, {name}")
    legend(axes, loc="lower left")
    return axes


def draw_pole_zero_map(
    found: PoleZeroMap, ax: Axes | None, dampings: Sequence[float] = _DAMPINGS
) -> Axes:
    axes = one_axes(ax, (6.5, 5))
    for roots, symbol, label in ((found.poles, "x", "poles"), (found.zeros, "o", "zeros")):
        if roots.size:
            style: dict[str, Any] = {"fillstyle": "none", "markersize": 8, "gid": MAIN}
            axes.plot(roots.real, roots.imag, symbol, color="C0", label=label, **style)
        for root, count in zip(*np.unique(roots, return_counts=True), strict=True):
            if count > 1:
                axes.annotate(
                    str(count), (root.real, root.imag), (5, 5), textcoords="offset points"
                )
    points = np.r_[found.poles, found.zeros, 0]
    if is_overlaid(axes):
        points = np.r_[points, np.array(axes.get_xlim()) / 1.2, 1j * axes.get_ylim()[1] / 1.2]
    room = 0.1 * (np.ptp(points.real) or np.abs(points).max() or 1)
    top = 1.2 * np.abs(points.imag).max() or 5 * room
    axes.set(xlim=(points.real.min() - room, points.real.max() + room), ylim=(-top, top))
    if not is_overlaid(axes):
        axes.axvline(0, **GUIDE)
        _draw_dampings(axes, dampings)
    axes.set(xlabel="real", ylabel="imaginary", title="Poles and zeros")
    legend(axes, loc="lower left")
    return axes
