"""One test in several files, as from a historian that exports each signal on its own."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...._base.errors import InputError
from ..cells import Written
from ..cleaning import historian
from ..columns.names import folded, is_called
from ..roles import Role
from ..table import Table
from ..time.stamps import is_stamped
from ..time.times import Hints, Times, as_times
from . import series
from .own_clocks import from_one_origin

_NO_SIGNAL = r"^(quality|status|validity|confidence|(unnamed: [\d.]+)|index|millitm|ms)$"


def is_a_list_of_files(source: object) -> bool:
    if not isinstance(source, list | tuple) or not source:
        return False
    return all(isinstance(each, str | os.PathLike) or hasattr(each, "read") for each in source)


def signal_columns(table: Table, clock: int) -> list[int]:
    others = [clock, *historian.columns_called(table, _NO_SIGNAL)]
    return [
        k
        for k, name in enumerate(table.names)
        if not (k in others or is_called(name, Role.TIME) or is_stamped(table, k))
        and table.known_numbers(k).size
    ]


def _lone_tag(table: Table) -> str | None:
    for k in historian.columns_called(table, series.TAGS):
        cells = table.cells[k]
        if isinstance(cells, Written) and len(tags := cells.coded()[1]) == 1:
            return tags[0]
    return None


def _stem(source: Any, place: int) -> str:
    path = getattr(source, "name", None) if hasattr(source, "read") else source
    return Path(path).stem if isinstance(path, str | os.PathLike) else f"file {place}"


def joined(
    tables: Sequence[Table],
    clocks: Sequence[int],
    sources: Sequence[Any],
    hints: Hints,
    wanted: Sequence[str],
) -> tuple[Table, Times]:
    """`clocks` are the time columns, and `wanted` the names that the user has asked for."""
    stems = [_stem(source, place) for place, source in enumerate(sources)]
    stamps = [as_times(table, clock, hints) for table, clock in zip(tables, clocks, strict=True)]
    times, first = from_one_origin(stamps, ", ".join(stems))
    if max(map(np.nanmin, times)) >= max(map(np.nanmax, times)):
        raise InputError(
            f"the files {', '.join(stems)} have no time in common; export them for the same period"
        )
    columns = [signal_columns(table, clock) for table, clock in zip(tables, clocks, strict=True)]
    counts = Counter(
        table.names[k] for table, own in zip(tables, columns, strict=True) for k in own
    )
    signals, notes = {}, []
    for table, own, stem, when in zip(tables, columns, stems, times, strict=True):
        for k in own:
            name = table.names[k]
            if len(own) == 1 and folded(stem) in map(folded, wanted):
                name = stem
            elif counts[name] > 1 or name.startswith("column "):
                name = (_lone_tag(table) or stem) if len(own) == 1 else f"{stem} {name}"
            if name in signals:
                raise InputError(f"two files hold a signal called {name!r}; rename one of them")
            signals[name] = (when, table.numbers(k))
        notes += table.notes + historian.bad_quality(table, ~np.isnan(when))
    if not signals:
        raise InputError(
            f"the files {', '.join(stems)} hold no numbers beside their times; "
            "export the values too"
        )
    wide = series.merged(tables[0].names[clocks[0]], first.unit, signals)
    wide.notes = notes
    return wide, replace(first, values=wide.numbers(0))
