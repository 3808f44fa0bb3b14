"""A large move of the set point, beside that of the installed controller."""

import math
from copy import copy
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._tuning.move import Move
from .._tuning.tuning import Tuning
from . import axes_grid, one_axes
from .time_axis import label_time

# The plot ends at this multiple of the settling time. An inset shows so many bands about the end.
_SHOWN = 1.8
_CLOSE_UP = 6


def moves_of(tuning: Tuning) -> dict[str, Move]:
    before = None if tuning.current is None else tuning.current.move
    named = {"installed" if tuning.method == "evaluate" else "new": tuning.move}
    named.setdefault("installed", before)
    return {name: move for name, move in named.items() if move is not None}


def _last_time(moves: dict[str, Move]) -> float:
    ends = (min(_SHOWN * move.settling_time or math.inf, move.t[-1]) for move in moves.values())
    return float(max(ends))


def draw_outputs(moves: dict[str, Move], axes: Axes, unit: str | None) -> None:
    first, last = next(iter(moves.values())), _last_time(moves)
    rises = first.end > first.start
    close = axes.inset_axes((0.52, 0.08 if rises else 0.52, 0.45, 0.42))
    for panel in (axes, close):
        panel.axhspan(first.end - first.band, first.end + first.band, color="0.5", alpha=0.2)
        for k, (name, move) in enumerate(moves.items()):
            label = f"{name}: {move.overshoot:.1f} over"
            panel.plot(move.t, move.y, color=f"C{k}", label=label, zorder=3 - k)
    reach = max(_CLOSE_UP * first.band, *(1.2 * move.overshoot for move in moves.values()))
    near = first.t[np.argmax(np.abs(first.y - first.end) < reach)]
    close.set(xlim=(0.9 * near, last), ylim=(first.end - reach, first.end + reach))
    close.tick_params(labelsize="x-small")
    title = f"Move from {first.start:.4g} to {first.end:.4g}"
    axes.set(title=title, xlim=(0, last), ylabel="output")
    label_time(axes, unit)
    close.xaxis.set_major_formatter(copy(axes.xaxis.get_major_formatter()))
    axes.legend(loc="center right", bbox_to_anchor=(1, 0.68 if rises else 0.32), fontsize="small")


def draw_moves(moves: dict[str, Move], ax: Any, unit: str | None = None) -> Any:
    panels = axes_grid(ax, 1, 2, (11, 4))[0]
    outputs, inputs = map(one_axes, panels)
    draw_outputs(moves, outputs, unit)
    for k, move in enumerate(moves.values()):
        inputs.plot(move.t, move.u, color=f"C{k}", zorder=3 - k)
    inputs.set(title="The plant's input", xlim=(0, _last_time(moves)), ylabel="input")
    label_time(inputs, unit)
    return panels


def draw_move(move: Move, ax: Any) -> Any:
    return draw_moves({"predicted": move}, ax)
