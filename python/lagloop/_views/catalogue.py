"""Which function draws which result."""

import inspect
from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from . import (
    design,
    diagram,
    fit,
    frequency,
    locus,
    loop,
    mimo,
    move,
    operating,
    overlay,
    reduction,
    schemes,
    sweep,
    time,
)
from .fonts import add_fallbacks


@singledispatch
def _draw(result: object, ax: Any, **options: Any) -> Any:
    raise TypeError(f"there is no plot of a {type(result).__name__}")


for function in (
    time.draw_response,
    time.draw_any_log,
    fit.draw_fit,
    fit.draw_matrix_fit,
    fit.draw_validation,
    frequency.draw_bode,
    frequency.draw_nyquist,
    frequency.draw_frequency_fit,
    frequency.draw_nichols,
    locus.draw_locus,
    locus.draw_pole_zero_map,
    loop.draw_evaluation,
    mimo.draw_doyle_stein,
    reduction.draw_reduction,
    loop.draw_tuning,
    move.draw_move,
    operating.draw_schedule,
    schemes.draw_cascade,
    schemes.draw_feedforward,
    design.draw_comparison,
    sweep.draw_sweep,
    mimo.draw_gains,
    mimo.draw_singular_values,
    mimo.draw_determinant,
    mimo.draw_bands,
    mimo.draw_responses,
    diagram.draw_simulation,
):
    # Each draws what its first parameter is annotated with.
    _draw.register(function)


def draw(result: object, ax: Any, **options: Any) -> Any:
    """`options` are those that the view names, and else Matplotlib's for its lines."""
    names = list(inspect.signature(_draw.dispatch(type(result))).parameters)[2:]
    style = overlay.checked({name: value for name, value in options.items() if name not in names})
    given = [axes for axes in np.ravel(ax) if isinstance(axes, Axes)]
    earlier = {artist for axes in given for artist in axes.get_children()}
    drawn = _draw(result, ax, **{name: options[name] for name in names if name in options})
    panels = list(dict.fromkeys([*np.ravel(drawn), *given]))
    for axes in panels:
        overlay.restyle(axes, earlier, style, names=axes is panels[0])
    add_fallbacks(panels[0].figure)
    return drawn
