"""Which rows make up the log, and in what order."""

from __future__ import annotations

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ...._base.arrays import Floats
from ...._base.errors import InputError
from ..roles import Role, Slot
from ..table import Table


def _end_of_data(table: Table, clock: int, columns: dict[Slot, Floats], last_time: int) -> int:
    """Rows after the last time are a footer if they lack numbers or each has a label of its own."""
    signals = [values for slot, values in columns.items() if slot is not Role.TIME]
    rows = range(last_time + 1, table.length)
    cells = table.cells[clock].texts(rows)
    labels = Counter(cells)
    for row, cell in zip(reversed(rows), reversed(cells), strict=True):
        is_summary = labels[cell] == 1 and cell[:1].isalpha()
        if not is_summary and not any(np.isnan(values[row]) for values in signals):
            return row + 1
    return last_time + 1


def one_run(
    table: Table, clock: int | None, columns: dict[Slot, Floats], run: int | None
) -> tuple[NDArray[np.bool_], bool]:
    """The rows of one run, without a footer, and whether the newest comes first."""
    times = columns[Role.TIME]
    if not run and np.all(times[1:] >= times[:-1]):
        return np.ones(times.size, dtype=bool), False
    known = np.flatnonzero(~np.isnan(times))
    if known.size == 0:
        return np.ones(times.size, dtype=bool), False
    steps = np.diff(times[known])
    backwards = bool(np.sum(steps < 0) > np.sum(steps > 0))
    runs = np.split(known, 1 + np.flatnonzero(steps > 0 if backwards else steps < 0))
    if (run is None and len(runs) > 1) or not -len(runs) <= (run or 0) < len(runs):
        lines = [
            f"{k}: lines {table.line_number(rows[0])} to {table.line_number(rows[-1])}"
            for k, rows in enumerate(runs[:8])
        ]
        cause = f"there is no run {run}"
        if run is None:
            before, after = runs[0][-1], runs[1][0]
            cause = (
                f"time ({table.names[clock or 0]}) goes back from {times[before]:g} to "
                f"{times[after]:g} "
                f"on line {table.line_number(after)}"
            )
            if 3000 < abs(times[before] - times[after]) <= 3600:
                cause += "; if summer time ended there, pass timezone (--timezone)"
        raise InputError(
            f"{cause}; if the file holds several runs, pass run (--run), one of "
            f"{'; '.join(lines)}. If rows are out of order, sort them"
        )
    rows, wanted = runs[run or 0], np.zeros(times.size, dtype=bool)
    end = rows[-1] + 1
    if clock is not None and rows[-1] == known[-1]:
        end = _end_of_data(table, clock, columns, rows[-1])
    wanted[0 if len(runs) == 1 else rows[0] : end] = True
    return wanted, backwards
