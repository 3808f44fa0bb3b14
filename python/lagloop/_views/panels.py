"""Axes with fixed room for their labels, for the figures that the command draws every time.
Matplotlib's own layout measures every label twice, which takes longer than drawing them."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# In inches. A scale has room for its label and for numbers such as -0.00025.
_SCALE = 1.0
_TIME_AXIS = 0.55
# A power of ten may stand above the axes, and lift the title.
_TITLE = 0.44
_POWER = 0.22
_EDGE = 0.14
QUICK_PNG = {"compress_level": 3}
"""Half the time of the default, for a fifth more bytes."""


def add_panel(
    figure: Figure,
    across: tuple[float, float] = (0, 1),
    up: tuple[float, float] = (0, 1),
    *,
    twin: bool = False,
    title: bool = True,
    time_axis: bool = True,
    **options: Any,
) -> Axes:
    """Within those shares of the figure. A `twin` has a second scale on the right."""
    width, height = figure.get_size_inches()
    left, right = across[0] + _SCALE / width, across[1] - (_SCALE if twin else _EDGE) / width
    bottom = up[0] + (_TIME_AXIS if time_axis else 0) / height
    top = up[1] - (_TITLE if title else _POWER) / height
    place = figure.add_gridspec(left=left, right=right, bottom=bottom, top=top)[0]
    axes: Axes = figure.add_subplot(place, **options)
    axes.tick_params(labelbottom=time_axis)
    return axes
