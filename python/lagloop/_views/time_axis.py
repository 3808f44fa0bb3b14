"""An axis of time, in a unit that suits its length."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, FuncFormatter

from .._base.arrays import Floats
from .._logs.units import spoken_unit, unit_called
from . import plain

# Up to so many, seconds, minutes and hours stay as they are: they are what options such as
# `exclude` take.
_EASILY_READ = 7200


class _RoundIn(AutoLocator):
    """Ticks at round numbers of a longer or shorter unit."""

    def __init__(self, size: float) -> None:
        super().__init__()
        self._size = size

    def tick_values(self, vmin: float, vmax: float) -> Floats:  # type: ignore[override]
        return np.multiply(self._size, super().tick_values(vmin / self._size, vmax / self._size))


def label_time(axes: Axes, unit: str | None, name: str | None = None) -> None:
    """Once the curves are drawn. Only the ticks change; the data stay in their own unit."""
    span = float(np.ptp(axes.get_xlim()))
    spoken = spoken_unit(span, unit)
    if spoken is None or (unit_called(unit or "") in ("s", "min", "h") and span < _EASILY_READ):
        axes.set_xlabel(plain(name or (f"time ({unit})" if unit else "time"), "time"))
        return
    word, size = spoken
    axes.xaxis.set_major_locator(_RoundIn(size))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / size:.8g}"))
    axes.set_xlabel(f"time ({word})")
