"""The empty plots. page.js fills their sources, which it finds by name.

No user's text goes into a plot, because Bokeh would read ``$$`` in a label as LaTeX.
"""

from __future__ import annotations

from typing import Any

from bokeh.events import SelectionGeometry
from bokeh.models import BoxSelectTool, ColumnDataSource, CustomJS, DataRange1d
from bokeh.plotting import figure

# page.css gives the legends the same colours.
_LOGGED, _NEW, _INSTALLED, _SETPOINT = "#56606b", "#1565c0", "#d9730d", "#2e7d32"
_AXIS, _GRID, _OUTSIDE, _LEFT_OUT = "#c4cad1", "#eef0f3", "#8a939c", "#d32f2f"
# Room for six digits, so that plots above each other share their left edge.
_LEFT_BORDER = 52
_REPORT_DRAG = """
const {x0, x1} = cb_obj.geometry
if (cb_obj.final) dragged.data = {start: [Math.min(x0, x1)], end: [Math.max(x0, x1)]}
"""


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name, syncable=False)


def _plot(height: int) -> Any:
    plot: Any = figure(
        height=height,
        sizing_mode="stretch_width",
        tools="",
        toolbar_location=None,
        x_range=DataRange1d(range_padding=0, syncable=False),
        y_range=DataRange1d(syncable=False),
        min_border_left=_LEFT_BORDER,
        min_border_right=12,
        outline_line_color=None,
    )
    plot.axis.axis_line_color = plot.axis.major_tick_line_color = _AXIS
    plot.axis.minor_tick_line_color = None
    plot.axis.major_label_text_color = _LOGGED
    plot.axis.ticker.desired_num_ticks = 4
    plot.grid.grid_line_color = _GRID
    return plot


def _selectable(plot: Any) -> Any:
    """It shades the rows that are not fitted, and reports a drag."""
    # Otherwise the last drag's box would count towards the ranges, even for the next log.
    plot.x_range.renderers = plot.y_range.renderers = list(plot.renderers)
    for name, color in (("outside", _OUTSIDE), ("left_out", _LEFT_OUT)):
        stretches = _source(name, "start", "end")
        plot.vstrip("start", "end", source=stretches, color=color, fill_alpha=0.2, line_alpha=0)
    drag = BoxSelectTool(dimensions="width", renderers=[])
    plot.add_tools(drag)
    plot.toolbar.active_drag = drag
    dragged = _source("dragged", "start", "end")
    plot.js_on_event(SelectionGeometry, CustomJS(args={"dragged": dragged}, code=_REPORT_DRAG))
    return plot


def output_plot() -> Any:
    plot = _plot(260)
    data, curve = _source("data", "t", "y", "setpoint"), _source("curve", "t", "y", "low", "high")
    plot.varea("t", "low", "high", source=curve, color=_NEW, alpha=0.25)
    plot.step("t", "setpoint", source=data, mode="after", color=_SETPOINT, line_dash="dashed")
    plot.line("t", "y", source=data, color=_LOGGED)
    plot.line("t", "y", source=curve, color=_NEW, line_width=2)
    return _selectable(plot)


def input_plot() -> Any:
    plot = _plot(120)
    plot.step("t", "u", source=_source("data", "t", "u"), mode="after", color=_LOGGED)
    return _selectable(plot)


def response_plot(signal: str, height: int) -> Any:
    plot = _plot(height)
    for name, color in (("old", _INSTALLED), ("new", _NEW)):
        plot.line("t", signal, source=_source(name, "t", signal), color=color, line_width=2)
    return plot
