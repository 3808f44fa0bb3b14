"""Marlin's temperature reports, among the other lines of a terminal."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ...._base.errors import Doubt
from ..cells import Typed
from ..columns.names import is_called
from ..roles import Role
from ..table import Heater, Table

Rows: TypeAlias = dict[int, dict[str, str]]
"""Names and values, by the place of their line."""

# Marlin reports half of its output, which runs to 255.
_RANGE = (0.0, 127.5)
_HEATERS = [("@", "T"), ("B@", "B"), ("C@", "C"), *((f"@{k}", f"T{k}") for k in range(8))]
# In seconds: between the reports of M303, and between those of M109 and M190, which have a W.
_WHILE_TUNING, _WHILE_WAITING = 2.0, 1.0
_WAITING = re.compile(r"\bW: ?[?\d]")
_EVERY = re.compile(r"\bM155 ?S(\d+)")
_IN_WATTS = re.compile(r"@\d?: ?[\d.]+W")
_TUNING_ENDS = re.compile(r"PID Autotune (finished|failed)")
# M155 reports at least once a minute.
_LONGEST_INTERVAL = 60


def reports(lines: Sequence[str], rows: Rows, as_table: Callable[[Rows], Table]) -> Table:
    # Marlin prints other pairs too, such as positions.
    rows = {k: row for k, row in rows.items() if "@" in row}
    if is_an_old_bed := [k for k, row in rows.items() if "B" in row and not {"T", "B@"} & set(row)]:
        rows = {
            k: {"B@" if name == "@" else name: text for name, text in rows[k].items()}
            for k in is_an_old_bed
        }
    in_watts = any(_IN_WATTS.search(lines[k]) for k in rows)
    names = as_table(rows).names
    if "time stamp" in names or any(
        is_called(name, Role.TIME) and len(name.split()[0]) > 2 for name in names
    ):
        return _with_heaters(as_table(rows), in_watts)
    regular, interval, doubts = _of_one_kind(lines, rows)
    table = _with_heaters(as_table(regular), in_watts)
    table.notes, table.has_no_clock = doubts, True
    if tuning := _of_an_autotune(lines, rows):
        table.timed = _timed(_with_heaters(as_table(tuning), in_watts), _WHILE_TUNING, "M303")
        if in_watts:
            # An autotune begins at full power.
            powers = [table.timed.known_numbers(each.power).max() for each in table.timed.heaters]
            table.actuator_range = table.timed.actuator_range = (
                0.0,
                float(max(powers, default=math.inf)),
            )
    elif interval:
        table.timed = _timed(_with_heaters(as_table(regular), in_watts), *interval)
    return table


def _of_one_kind(
    lines: Sequence[str], rows: Rows
) -> tuple[Rows, tuple[float, str] | None, list[Doubt]]:
    """The rows that come at one interval; that interval and its cause, if the lines show them."""
    waiting = [k for k in rows if _WAITING.search(lines[k])]
    if len(waiting) == len(rows):
        return rows, (_WHILE_WAITING, "M109 and M190"), []
    asked = {int(found[1]) for line in lines if (found := _EVERY.search(line))} - {0}
    interval = (float(min(asked)), "M155") if len(asked) == 1 else None
    if not waiting:
        return rows, interval, []
    others = {k: rows[k] for k in sorted(set(rows) - set(waiting))}
    between = sum(waiting[0] < k < waiting[-1] for k in others)
    if _LONGEST_INTERVAL * (between + 1) > len(waiting) and between:
        return others, interval, []
    text = (
        "the lines with W: come each second, from M109 or M190, and the others may not; all were "
        "taken to come at one interval. Log again with M155 S1"
    )
    return rows, None, [Doubt("mixed_reports", text)]


def _of_an_autotune(lines: Sequence[str], rows: Rows) -> Rows:
    """Those of the last one, after a row in which the heaters are still off."""
    start = max((k for k, line in enumerate(lines) if "PID Autotune start" in line), default=None)
    if start is None:
        return {}
    end = next((k for k in range(start, len(lines)) if _TUNING_ENDS.search(lines[k])), len(lines))
    own = {k: row for k, row in rows.items() if start < k < end}
    if not own:
        return {}
    return {
        start: {name: "0" if "@" in name else text for name, text in own[min(own)].items()}
    } | own


def _timed(table: Table, interval: float, source: str) -> Table:
    table.roles[Role.TIME], table.row_interval = len(table.names), interval
    table.names.append("time")
    table.cells.append(Typed(interval * np.arange(table.length), "s"))
    table.timing = f"{source} reports every {interval:g} s"
    return table


def _with_heaters(table: Table, in_watts: bool) -> Table:
    names = table.names
    # With several hot ends, the plain pair repeats the active one.
    pairs = _HEATERS[1:] if {"@0", "T0"} <= set(names) else _HEATERS
    table.heaters = [
        Heater(names.index(power), names.index(sensor))
        for power, sensor in pairs
        if {power, sensor} <= set(names)
    ]
    table.actuator_range = (0.0, math.inf) if in_watts else _RANGE
    return table
