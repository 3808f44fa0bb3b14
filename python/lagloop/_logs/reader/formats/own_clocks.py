"""A table with a time column before each signal, as trend exports and TwinCAT Scope have."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...._base.arrays import Floats
from ...._base.errors import InputError
from ...._core import Records
from ..cells import Written
from ..columns.names import is_called, words
from ..roles import Role
from ..table import Table
from ..time.stamps import is_date_only, is_stamped
from ..time.times import Hints, Times, as_times
from . import series, text

_TWINCAT = re.compile(rb"^Name([\t;,])[^\r\n]*?\1Name\1[^\r\n]*", re.MULTILINE)
_FIRST_ROW = re.compile(rb"^\d[^\r\n]*", re.MULTILINE)
# Beyond this, TwinCAT's times count tenths of microseconds since 1601.
_FILE_TIME = 1e16


def has_own_clocks(table: Table) -> bool:
    """Whether every other column is a time, and all those are called alike but for a number or
    their signal's name. A second clock with another name may count from elsewhere."""
    names = table.names
    if len(names) < 4 or len(names) % 2:
        return False
    stems = set()
    for k in range(0, len(names), 2):
        own = [word for word in words(names[k]) if word not in words(names[k + 1])]
        stems.add(" ".join(re.sub(r"\d+", " ", " ".join(own)).split()))
    if len(stems) > 1:
        return False
    stem, clocks, signals = stems.pop(), range(0, len(names), 2), range(1, len(names), 2)
    # A file with no header has only its cells to go by.
    if stem == "column":
        are_clocks = all(is_stamped(table, k) and not is_date_only(table, k) for k in clocks)
        return are_clocks and not any(is_stamped(table, k) for k in signals)
    if not is_called(stem, Role.TIME):
        return False
    # A bare T is as often a temperature.
    return len(stem) > 1 or all(_is_in_order(table, k) for k in clocks)


def _is_in_order(table: Table, column: int) -> bool:
    if is_stamped(table, column):
        return True
    steps = np.diff(table.known_numbers(column))
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _times(table: Table, column: int, hints: Hints) -> Times:
    """A signal with fewer values leaves the end of its columns empty."""
    if table.cell(column, table.length // 2).strip():
        return as_times(table, column, hints)
    texts = table.cells[column].texts(range(table.length // 2))
    own = Written.of(
        texts[: max((k for k, cell in enumerate(texts) if cell.strip()), default=0) + 1]
    )
    units = {0: table.units.get(column, "")}
    found = as_times(Table([table.names[column]], [own], table.decimal, units=units), 0, hints)
    return replace(found, values=np.r_[found.values, np.full(table.length - len(own), np.nan)])


def _merged(pairs: Table, clocks: list[Floats], unit: str | None, names: list[str]) -> Table:
    """One time column, and then each pair's signal. `clocks` are the times of the pairs, and
    `names` those of the new columns."""
    signals = {
        name: (times, pairs.numbers(2 * k + 1))
        for k, (name, times) in enumerate(zip(names[1:], clocks, strict=True))
    }
    return series.merged(names[0], unit, signals)


def from_one_origin(clocks: list[Times], listing: str) -> tuple[list[Floats], Times]:
    """The times of each, counted from the earliest origin; and the clock that has that origin."""
    first = min(clocks, key=lambda each: each.origin.seconds if each.origin else 0)
    if len({(each.unit, each.origin is None) for each in clocks}) > 1:
        raise InputError(
            f"each signal has its own time column, and those are of different kinds: "
            f"{listing}; save them in one unit"
        )
    own = [
        np.round(each.values + (each.origin.seconds - first.origin.seconds), 6)
        if each.origin and first.origin
        else each.values
        for each in clocks
    ]
    return own, first


def on_one_clock(table: Table, hints: Hints) -> tuple[Table, Times]:
    """Every column keeps its place, and each time column becomes the same one."""
    clocks = [_times(table, k, hints) for k in range(0, len(table.names), 2)]
    own, first = from_one_origin(clocks, table.listing())
    if all(np.array_equal(times, own[0], equal_nan=True) for times in own):
        shared, signals = table.cells[0], table.cells[1::2]
    else:
        # The signals go by number, since several may have one name.
        wide = _merged(table, own, first.unit, [table.names[0], *map(str, range(len(own)))])
        (shared, *signals), first = wide.cells, replace(first, values=wide.numbers(0))
    cells = [each for signal in signals for each in (shared, signal)]
    return replace(table, cells=cells, roles={Role.TIME: 0}, _parsed={}), first


def twincat(content: bytes, decimal: str | None) -> Table | None:
    """TwinCAT Scope's export: lines of properties, then a time in ms before each value."""
    header = _TWINCAT.search(content, 0, 100_000)
    if header is None:
        return None
    first = _FIRST_ROW.search(content, header.end())
    if first is None:
        return None
    delimiter = header[1].decode()
    names = header[0].decode().rstrip(delimiter).split(delimiter)
    body = Records(content[first.start() :].removesuffix(b"EOF"), False)
    pairs = text.as_table(body, delimiter, names, decimal, delimiter)
    clocks = []
    for k in range(0, len(names) - 1, 2):
        times = pairs.numbers(k)
        if np.fmax.reduce(times) > _FILE_TIME:
            times = np.round((times - pairs.numbers(0)[0]) / 1e4, 1)
        clocks.append(times)
    return _merged(pairs, clocks, "ms", ["time", *map(str.strip, names[1::2])])
