"""Named columns of cells."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Floats
from ..._base.errors import Doubt, InputError
from .cells import Cells, Numbers
from .marks import DecimalMark
from .roles import Slot

_TALLIED = 10_000


@dataclass(frozen=True)
class Heater:
    """The columns of one of a printer's heaters."""

    power: int
    sensor: int
    target: int | None = None


@dataclass
class Table:
    names: list[str]
    cells: list[Cells]
    """By column."""
    decimal: DecimalMark = field(default_factory=DecimalMark)
    line_number: Callable[[int], int] = int
    notes: list[Doubt] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)
    labels: Sequence[object] = ()
    """A data frame's own, which need not be text."""
    roles: dict[Slot, int] = field(default_factory=dict)
    """The columns that the file's format settles."""
    actuator_range: tuple[float, float] | None = None
    """Its top is infinite if the file gives only its unit."""
    heaters: Sequence[Heater] = ()
    device_period: float | None = None
    """The seconds between the controller's updates, where the file shows them."""
    has_no_clock: bool = False
    """Whether its format has no times, so that none may be guessed."""
    timed: Table | None = None
    """The rows whose times its format implies, with those times."""
    row_interval: float | None = None
    timing: str = ""
    """Of such a table: the seconds between its rows, and how they are known."""
    in_percent: Sequence[int] = ()
    """A workbook's columns whose format has made their numbers percentages."""
    stride: int = 1
    _parsed: dict[int, Numbers | None] = field(default_factory=dict)
    """None for a column that is known to be unreadable."""

    @property
    def length(self) -> int:
        return len(self.cells[0])

    def thinned(self, rows: int) -> Table:
        stride = self.length // rows
        if stride < 2:
            return self
        # Columns that are one stay so.
        thin = {id(column): column.every(stride) for column in self.cells}
        cells = [thin[id(column)] for column in self.cells]
        return replace(self, cells=cells, stride=stride, notes=[], _parsed={})

    def parsed(self, column: int) -> Numbers:
        """Raises for an unreadable column."""
        found = self._parsed.get(column)
        if found is None:
            found = self.cells[column].numbers(self.names[column], self.decimal)
            self._parsed[column] = found
        return found

    def numbers(self, column: int) -> Floats:
        """The column, with NaN where a cell is not a number."""
        return self.parsed(column).values

    def is_readable(self, column: int) -> bool:
        if column not in self._parsed:
            try:
                self.parsed(column)
            except InputError:
                self._parsed[column] = None
        return self._parsed[column] is not None

    def numbers_if_any(self, column: int) -> Floats:
        """For a column that nobody asked for, which must not stop the read."""
        return self.numbers(column) if self.is_readable(column) else np.full(self.length, np.nan)

    def known_numbers(self, column: int) -> Floats:
        values = self.numbers_if_any(column)
        return values[~np.isnan(values)]

    def shown_name(self, column: int) -> str:
        name = self.names[column]
        return f"{name} (%)" if column in self.in_percent and "%" not in name else name

    def cell(self, column: int, row: int) -> str:
        return self.cells[column].texts([int(row)])[0]

    def listing(self) -> str:
        return ", ".join(f"{index}: {name!r}" for index, name in enumerate(self.names))

    def complete_rows(
        self, chosen: dict[Slot, int], columns: dict[Slot, Floats], wanted: NDArray[np.bool_]
    ) -> tuple[NDArray[np.bool_], list[Doubt]]:
        """The ``wanted`` rows with a number in every chosen column, and a note on the others."""
        usable = wanted.copy()
        parsed = [self._parsed.get(index) for index in chosen.values()]
        notes = [Doubt("thousands_separator", each.doubt) for each in parsed if each and each.doubt]
        for slot, index in chosen.items():
            missing = np.flatnonzero(np.isnan(columns[slot]) & usable)
            if missing.size == 0:
                continue
            first = f"{self.cell(index, missing[0])!r} on line {self.line_number(missing[0])}"
            if missing.size == usable.sum():
                raise InputError(
                    f"the {slot} column {self.names[index]!r} holds no numbers: {first}; "
                    "name another column"
                )
            kinds = Counter(self.cells[index].texts(missing[:_TALLIED].tolist())).most_common(4)
            tally = ", ".join(f"{count} {repr(cell) if cell else 'empty'}" for cell, count in kinds)
            rows = "1 row was" if missing.size == 1 else f"{missing.size} rows were"
            notes.append(
                Doubt(
                    "rows_left_out",
                    f"{rows} left out for want of a number in {self.names[index]!r} "
                    f"({tally}), first {first}",
                )
            )
            usable[missing] = False
        return usable, notes
