"""What is known of a log that gave no controller, with what went wrong in red."""

import math
import os
import textwrap
from html import escape
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._fitting.exclusions import is_kept
from .._fitting.fit import Fit
from .._fitting.matrix_fit import MatrixFit
from .._logs.log import Log
from .._logs.reader.overview import Columns
from . import one_axes, plain
from .fit import draw_fit, draw_matrix_fit
from .fonts import add_fallbacks
from .page import banner, picture, table, write_page
from .time import draw_log, draw_signals

Reached: TypeAlias = Columns | Log | Fit | MatrixFit

_MOST_COLUMNS = 24
# The model misses a row by this share of the output's range, and by so many times the noise.
_MISS_OF_RANGE, _MISS_OF_NOISE = 0.15, 4
# A log that ends within this share of its length after the input's first move ends too soon.
_BRIEF = 0.1
_RED: dict[str, Any] = {"color": "C3", "fontweight": "bold"}


def _say(axes: Axes, text: str) -> None:
    box = {"facecolor": "white", "edgecolor": "C3"}
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", bbox=box, **_RED)


def _mark_log(log: Log, axes: Axes) -> None:
    moves = np.flatnonzero(np.diff(log.u))
    if np.ptp(log.y) == 0:
        _say(axes, "the output never moves")
    elif not moves.size and log.step_time is None:
        _say(axes, "the input never moves")
    elif moves.size and log.t[-1] - log.t[moves[0]] < _BRIEF * np.ptp(log.t):
        label = "all that follows the input's first move"
        axes.axvspan(log.t[moves[0]], log.t[-1], color="C3", alpha=0.2, label=label)


def _mark_fit(fit: Fit, axes: Axes) -> None:
    log, far = fit.log, max(_MISS_OF_RANGE * np.ptp(fit.log.y), _MISS_OF_NOISE * fit.noise)
    missed = (np.abs(fit.residuals) > far) & is_kept(log.t, tuple(fit.excluded))
    if missed.any():
        label = "the model misses these"
        axes.plot(log.t[missed], log.y[missed], ".", color="darkred", markersize=4, label=label)
    moved, scatter = np.ptp(fit.predicted), 4 * fit.rmse
    if moved < scatter:
        low, high = fit.predicted - scatter / 2, fit.predicted + scatter / 2
        label = f"the scatter, {scatter:.2g}, hides the input's effect, {moved:.2g}"
        axes.fill_between(log.t, low, high, color="C3", alpha=0.1, linewidth=0, label=label)


def _draw_columns(columns: Columns, figure: Figure) -> None:
    roles = {k: role for role, k in columns.guesses[0].items() if k is not None}
    numeric = [k for k, values in enumerate(columns.values) if not np.isnan(values).all()]
    shown = sorted(sorted(numeric, key=lambda k: k not in roles)[:_MOST_COLUMNS])
    across = math.ceil(math.sqrt(len(shown)))
    for place, k in enumerate(shown):
        axes = one_axes(figure.add_subplot(math.ceil(len(shown) / across), across, place + 1))
        axes.plot(columns.values[k], linewidth=0.8)
        title = plain(f"{k}: {columns.names[k]}") + (f" ({roles[k]}?)" if k in roles else "")
        axes.set_title(title, fontsize="medium", **(_RED if k in roles else {}))
        axes.set_xticks([])


def _figure(result: Reached) -> Figure:
    figure = Figure(figsize=(13, 8), layout="constrained")
    if isinstance(result, Columns):
        _draw_columns(result, figure)
        return figure
    log = result if isinstance(result, Log) else result.log
    if isinstance(result, MatrixFit):
        draw_matrix_fit(result, figure.subplots(len(log.outputs) + 1, sharex=True))
    elif log.u.ndim > 1 or log.y.ndim > 1:
        draw_signals(log, figure.subplots(len(log.outputs) + 1, sharex=True))
    else:
        axes = figure.subplots()
        if isinstance(result, Fit):
            _mark_fit(result, draw_fit(result, axes))
        else:
            draw_log(log, axes)
        _mark_log(log, axes)
        axes.legend()
    return figure


def overview(result: Reached, message: str) -> Figure:
    figure = _figure(result)
    cause = message.splitlines()[0].removesuffix(" The columns are")
    figure.suptitle(plain(textwrap.fill(f"No settings: {cause}", 130)), color="C3")
    add_fallbacks(figure)
    return figure


def write(result: Reached, message: str, path: str | os.PathLike[str], command: str) -> None:
    cause, _, rest = message.partition("\n")
    rows = [] if isinstance(result, Columns | Log) else result.log._all_rows()
    parts = [
        banner("unsafe", f"No settings: {escape(cause)}"),
        f"<pre>{escape(rest)}</pre>" if rest else "",
        picture(_figure(result), "What the file holds."),
        "" if isinstance(result, Columns) else table(rows + result._all_rows()),
        f"<h2>To reproduce it</h2><pre>{escape(command)}</pre>",
    ]
    write_page(path, "no settings", parts)
