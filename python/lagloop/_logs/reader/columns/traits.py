"""What a column's values say of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..table import Table
from .names import is_like_a_set_point

# More would make the time grow as the square of the number of columns.
_MOST_SET_POINTS = 8


def named_set_points(table: Table) -> list[int]:
    return [k for k, name in enumerate(table.names) if is_like_a_set_point(name)][:_MOST_SET_POINTS]


@dataclass(frozen=True)
class Traits:
    levels: int
    moves: int
    saturation: float
    """The share of rows at the lowest or the highest value."""
    abruptness: float
    """The largest lasting move between two rows, as a share of the range."""
    distance: float
    """From the nearest set point, in the median; NaN if the table has none."""

    @staticmethod
    def of(table: Table, column: int, set_points: Sequence[int] = ()) -> Traits:
        values = table.known_numbers(column)
        if values.size < 4:
            return Traits(
                np.unique(values).size, int(np.count_nonzero(np.diff(values))), 1, 1, np.nan
            )
        steady = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
        gaps = [
            np.abs(table.numbers(column) - table.numbers_if_any(k))
            for k in set_points
            if k != column
        ]
        distances = [np.median(gap[~np.isnan(gap)]) for gap in gaps if not np.isnan(gap).all()]
        return Traits(
            np.unique(values).size,
            int(np.count_nonzero(np.diff(values))),
            float(np.mean((values == values.min()) | (values == values.max()))),
            float(np.abs(np.diff(steady)).max() / np.ptp(steady)) if np.ptp(steady) else 1.0,
            float(min(distances, default=np.nan)),
        )

    def is_calmer_than(self, other: Traits) -> bool:
        return bool(3 * self.levels <= other.levels and 1.5 * self.moves <= other.moves)

    def jumps_unlike(self, other: Traits) -> bool:
        """A signal that jumps leads one that follows by degrees."""
        return self.abruptness > max(0.5, 2 * other.abruptness)

    def signs_of_driving(self, other: Traits) -> list[str]:
        signs = {
            "is held": self.is_calmer_than(other),
            "rests at its limits": self.saturation > max(0.1, 5 * other.saturation),
            "jumps": self.jumps_unlike(other),
            "does not follow the set point": self.distance > 3 * other.distance,
        }
        return [sign for sign, holds in signs.items() if holds]
