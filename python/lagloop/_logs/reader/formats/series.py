"""Signals that each have their own times, as in a historian's rows of tags."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ...._base.arrays import Floats
from ...._base.errors import InputError
from ..cells import Held, Typed, Written
from ..cleaning import historian
from ..columns.names import is_called
from ..roles import Role
from ..table import Table
from ..time.stamps import is_stamped

TAGS = (
    r"^((tag|point|signal|var|variable|item|channel|sensor|entity|series|metric)[ _]?(name|id)?"
    r"|name|_field)$"
)
_VALUES = r"^((_|var|tag)?val(ue)?|wert|valor|valeur|state|reading)\b"
_STATES = dict.fromkeys(["on", "true", "heating", "open"], 1.0)
_STATES |= dict.fromkeys(["off", "false", "idle", "closed"], 0.0)


def merged(clock: str, unit: str | None, signals: Mapping[str, tuple[Floats, Floats]]) -> Table:
    """One table on all the times of `signals`."""
    ordered = []
    for times, values in signals.values():
        rows = np.flatnonzero(~np.isnan(times))
        rows = rows[np.argsort(times[rows], kind="stable")]
        ordered.append((times[rows], values[rows]))
    every = np.unique(np.concatenate([times for times, _ in ordered]))
    if not every.size:
        raise InputError(f"the time column {clock!r} holds no times; name another (--time)")
    columns = [Held(times, values, every) for times, values in ordered]
    return Table([clock, *signals], [Typed(every, unit), *columns], roles={Role.TIME: 0})


def own_rows(table: Table, chosen: list[int]) -> NDArray[np.bool_] | bool:
    """Those in which one of the chosen signals was logged, once all have begun."""
    columns = [table.cells[k] for k in chosen]
    held = [cells for cells in columns if isinstance(cells, Held) and cells.own_times.size]
    if not held:
        return True
    times = held[0].times
    is_logged = np.zeros(times.size, bool)
    for each in held:
        is_logged[np.searchsorted(times, each.own_times)] = True
    is_logged[times < max(each.own_times[0] for each in held)] = False
    return is_logged


def tag_columns(table: Table) -> tuple[int, int] | None:
    """Those of the tags and of their values, if the table has a row for each tag and time."""
    named, values = historian.columns_called(table, TAGS), historian.columns_called(table, _VALUES)
    if not (named or values or len(table.names) <= 4):
        return None
    head = table.thinned(1009)
    numeric = [
        k
        for k, name in enumerate(table.names)
        if not (is_called(name, Role.TIME) or is_stamped(head, k)) and head.known_numbers(k).size
    ]
    values = values or (
        numeric[-1:] if len(numeric) == 1 or table.names[-1].startswith("column") else []
    )
    for k, cells in enumerate(table.cells):
        is_text = isinstance(cells, Written) and (k in named or k not in numeric)
        if (
            not (values and isinstance(cells, Written) and is_text)
            or k in values
            or is_stamped(head, k)
        ):
            continue
        if is_called(table.names[k], Role.TIME):
            continue
        tags = cells.coded()[1]
        says_so = k in named or any(is_called(tag, Role.OUTPUT) for tag in tags[:100])
        if says_so and 1 < len(tags) < table.length / 4:
            return k, values[0]
    return None


def _with_switches(table: Table, column: int) -> Floats:
    """One column holds the values of all tags, so words for on and off stand among numbers."""
    values, cells = table.numbers(column), table.cells[column]
    if not isinstance(cells, Written) or not np.isnan(values).any():
        return values
    codes, texts = cells.coded()
    states = np.array([_STATES.get(text.strip().casefold(), np.nan) for text in texts])
    return np.where(np.isnan(values), states[codes], values)


def pivoted(
    table: Table, columns: tuple[int, int], clock: int, times: Floats, unit: str | None
) -> Table:
    cells = table.cells[columns[0]]
    assert isinstance(cells, Written), "tag_columns gives a column of text"
    (codes, tags), values = cells.coded(), _with_switches(table, columns[1])
    order = np.argsort(codes, kind="stable")
    rows = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    signals = {
        tag: (times[own], values[own])
        for tag, own in zip(tags, rows, strict=True)
        if not np.isnan(times[own]).all()
    }
    wide = merged(table.names[clock], unit, signals or {"": (times, values)})
    wide.notes = table.notes + historian.bad_quality(table, ~np.isnan(times))
    return wide
