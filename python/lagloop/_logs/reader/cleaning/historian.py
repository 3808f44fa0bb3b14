"""What historians and loggers put into a column besides measurements."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from ...._base.arrays import Floats
from ...._base.errors import Doubt
from ..cells import Held, Written
from ..table import Table

_NO_VALUE = [-127, -999, -999.9, -9999, -99999, -32768, 9999, 99999, 32767, 65535]


def columns_called(table: Table, pattern: str) -> list[int]:
    return [k for k, name in enumerate(table.names) if re.search(pattern, name, re.IGNORECASE)]


def _without_codes(values: Floats) -> Floats:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not (low in _NO_VALUE or high in _NO_VALUE or max(high, -low) > 1e30):
        return values
    coded = np.isin(values, _NO_VALUE) | (np.abs(values) > 1e30)
    real = values[~coded & ~np.isnan(values)]
    if real.size > 2 * coded.sum() and np.ptp(real) > 0:
        return np.where(
            coded & (np.abs(values - np.median(real)) > 3 * np.ptp(real)), np.nan, values
        )
    return values


def signal(table: Table, column: int, is_held: bool, backwards: bool) -> Floats:
    """The column without codes for "no value"; an input or a set point that is logged on change is
    held."""
    parsed = table.parsed(column)
    values = _without_codes(parsed.values)
    if not is_held or isinstance(table.cells[column], Held) or not np.isnan(values).any():
        return values
    filled = ~np.isnan(parsed.values)
    if parsed.spoilt is not None:
        filled[parsed.spoilt] = True
    logged = values[filled]
    only_changes = filled.mean() < 0.9 and bool(np.all(logged[1:] != logged[:-1]))
    if filled.mean() >= 0.5 and not only_changes:
        return values
    text = f"{table.names[column]!r} is logged on change, so each value is held until the next"
    table.notes.append(Doubt("values_held", text))
    order = slice(None, None, -1 if backwards else 1)
    last_filled = np.maximum.accumulate(np.where(filled[order], np.arange(filled.size), 0))
    return values[order][last_filled][order]


def dropouts(outputs: Floats, inputs: Floats | None) -> NDArray[np.intp]:
    """The rows in which a sensor reads 0 for a moment, far from its readings on both sides."""
    is_zero, none = outputs == 0, np.zeros(0, np.intp)
    if not 0 < np.count_nonzero(is_zero) < 0.25 * outputs.size:
        return none
    steps = np.abs(np.diff(outputs))[~is_zero[1:] & ~is_zero[:-1]]
    if not steps.any():
        return none
    far = 5 * max(np.quantile(steps, 0.95), steps[steps > 0].min())
    starts, ends = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2).T
    before, after = np.r_[np.nan, outputs][starts], np.r_[outputs, np.nan][ends]
    least = np.fmin(abs(before), abs(after))
    found = (
        (least > far) & ~(abs(before - after) > least) & (ends - starts <= 10 + outputs.size / 50)
    )
    # At an end there is one side to go by, and a fast plant may have jumped with its input.
    for k in np.flatnonzero(np.isnan(before) | np.isnan(after)):
        near = slice(max(starts[k] - 10, 0), ends[k] + 1)
        found[k] &= inputs is not None and ends[k] - starts[k] <= 5 and np.ptp(inputs[near]) == 0
    return np.extract(np.repeat(found, ends - starts), np.flatnonzero(is_zero))


def bad_quality(table: Table, kept: NDArray[np.bool_]) -> list[Doubt]:
    notes = []
    for column in columns_called(table, "quality|status"):
        cells = table.cells[column]
        if not isinstance(cells, Written):
            continue
        codes, texts = cells.coded()
        is_bad = np.array([text.casefold().startswith(("bad", "uncertain")) for text in texts])
        if bad := np.flatnonzero(is_bad[codes] & kept).tolist():
            notes.append(
                Doubt(
                    "bad_quality",
                    f"{table.names[column]!r} says {table.cell(column, bad[0])!r} in {len(bad)} "
                    "rows, "
                    f"first on line {table.line_number(bad[0])}; they were kept, so drop them if "
                    "it speaks of these signals",
                )
            )
    return notes


def milliseconds(table: Table) -> Floats | None:
    """The seconds that a column of its own adds to the time stamps."""
    for column in columns_called(table, r"^(millitm|milliseconds?|msec)$"):
        values = table.numbers_if_any(column)
        if np.fmin.reduce(values) >= 0 and np.fmax.reduce(values) < 1000:
            return values / 1000
    return None


def coarse_times(name: str, times: Floats) -> list[Doubt]:
    rows = times.size / (1 + int(np.count_nonzero(times[1:] != times[:-1])))
    if rows <= 2.5:
        return []
    text = (
        f"about {rows:.0f} rows share each time in {name!r}, which blurs the dead time; "
        "if they are evenly spaced, pass sample_time (--sample-time)"
    )
    return [Doubt("coarse_times", text)]
