"""The result of simulating a diagram."""

from __future__ import annotations

from typing import cast

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.plain import Plain, plain
from .._base.result import Result, Rows, extent, number
from .._base.views import Panels, Where, draw


class Simulation(Result, dict[str, Floats]):
    """A dict of every signal by name, with the times under "t"; ``pandas.DataFrame`` takes it.

    At a jump the value is the one just after it, except at the very end.

    Attributes
    ----------
    switches
        For each block that has branches: ``(time, branch)`` at time 0 and at every change.
    """

    def __init__(
        self, signals: dict[str, Floats], switches: dict[str, list[tuple[float, str]]]
    ) -> None:
        super().__init__(signals)
        self.switches = switches

    def __missing__(self, name: str) -> Floats:
        raise KeyError(f"there is no signal {name!r}; there are {', '.join(self)}")

    @property
    def t(self) -> Floats:
        """The times."""
        return self["t"]

    def active(self, block: str) -> NDArray[np.str_]:
        """The branch that a block was in at each time, such as a selector's chosen input."""
        if block not in self.switches:
            raise InputError(f"{block!r} has no branches; these have: {', '.join(self.switches)}")
        times, labels = zip(*self.switches[block], strict=True)
        return np.array(labels)[np.searchsorted(times, self.t, "right") - 1]

    def at(self, time: float) -> dict[str, float]:
        """Every signal at the last reported time that is not after ``time``."""
        if not self.t[0] <= time <= self.t[-1]:
            raise InputError(f"time must be from {self.t[0]} to {self.t[-1]}, got {time}")
        row = np.searchsorted(self.t, time, "right") - 1
        return {name: float(values[row]) for name, values in self.items()}

    def to_dict(self) -> dict[str, Plain]:
        """The ``signals`` and the ``switches``, as plain JSON data."""
        return {"signals": plain(dict(self)), "switches": plain(self.switches)}

    def _table(self) -> list[list[str]]:
        return [["", "first", "least", "most", "last"]] + [
            [name, *map(number, (y[0], y.min(), y.max(), y[-1]))]
            for name, y in self.items()
            if name != "t"
        ]

    def _rows(self) -> Rows:
        def told(changes: list[tuple[float, str]]) -> str:
            shown = ", ".join(f"{branch} from {number(time)}" for time, branch in changes[:5])
            return f"{shown}, and {len(changes) - 5} more" if len(changes) > 5 else shown

        return [
            extent("t", self.t),
            *((name, told(changes)) for name, changes in self.switches.items()),
        ]

    def plot(self, *signals: str | list[str], ax: Where = None, **style: object) -> Panels:
        """Draws one panel for each name or list of names, by default for each block, and below them
        the branches of the blocks that switched. Returns the axes."""
        return cast("Panels", draw(self, ax, signals=signals, **style))
