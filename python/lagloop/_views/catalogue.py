"""Which function draws which result."""

from functools import singledispatch
from typing import Any

import numpy as np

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
    locus.draw_locus,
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
    axes = _draw(result, ax, **options)
    add_fallbacks(np.ravel(axes)[0].figure)
    return axes
