"""From a table to the rows and columns of a log."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import Doubt, InputError
from ..log import Log
from .cleaning import historian
from .cleaning.rows import one_run
from .columns.choice import choose, own_set_point
from .columns.names import is_called
from .formats import series
from .formats.own_clocks import has_own_clocks, on_one_clock
from .formats.sources import read_table
from .table import Table
from .time.stamps import by_format
from .time.times import Hints, Times, as_times


@dataclass(frozen=True)
class Request:
    columns: dict[str, str | int | None]
    """By role; None is to be guessed."""
    hints: Hints
    sample_time: float | None
    run: int | None
    step: tuple[float | None, float | None]
    """Its size and its time."""


def _settled_clock(table: Table, hints: Hints) -> int | None:
    """The first column in the form that was given, or the stamps of WinCC, whose ``Time_ms`` is in
    millionths of a day."""
    if hints.form is None:
        return table.names.index("TimeString") if "TimeString" in table.names else None
    rows = range(0, table.length, table.length // 9 + 1)
    fitting = [
        k
        for k, cells in enumerate(table.cells)
        if np.isnan(by_format(cells.texts(rows), hints.form)).mean() < 0.5
    ]
    named = [k for k in fitting if is_called(table.names[k], "time")]
    return next(iter(named or fitting), None)


def _chosen(table: Table, request: Request, source: object) -> tuple[Table, dict[str, int], Times]:
    asked, hints = request.columns, request.hints
    if "time" in asked and has_own_clocks(table):
        table, times = on_one_clock(table, hints)
        return table, choose(table, asked, source), times
    if "time" in asked and asked["time"] is None:
        asked = asked | {"time": _settled_clock(table, hints)}
    if "time" in asked and (tags := series.tag_columns(table)):
        clock = choose(table, {"time": asked["time"], "tag": tags[0], "value": tags[1]}, source)[
            "time"
        ]
        times = as_times(table, clock, hints)
        table = series.pivoted(table, tags, clock, times.values, times.unit)
        chosen = choose(table, asked | {"time": None}, source)
        return table, chosen, replace(times, values=table.numbers(0))
    chosen = choose(table, asked, source)
    if request.sample_time is not None:
        return (
            table,
            chosen,
            Times(request.sample_time * np.arange(table.length, dtype=float), None),
        )
    return table, chosen, as_times(table, chosen["time"], hints)


def _signals(
    table: Table, chosen: dict[str, int], times: Floats, run: int | None
) -> tuple[dict[str, Floats], list[Doubt], float]:
    """By role, on the rows that count and in the order of time; and how late the input's moves show
    for want of the other rows. A set point may join `chosen`."""
    signals = {role: k for role, k in chosen.items() if role != "time"}
    columns = {role: table.numbers(k) for role, k in signals.items()} | {"time": times}
    wanted, backwards = one_run(table, chosen.get("time"), columns, run)
    wanted &= series.own_rows(table, list(signals.values()))
    for role, k in signals.items():
        columns[role] = historian.signal(table, k, not role.startswith("output"), backwards)
    complete, notes = table.complete_rows(chosen, columns, wanted)
    if "setpoint" not in chosen and (own := own_set_point(table, chosen)) is not None:
        # It was not asked for, so it must cost no row and raise no doubt.
        levels = historian.signal(replace(table, notes=[]), own, True, backwards)
        if not np.isnan(levels[complete]).any():
            chosen["setpoint"], columns["setpoint"] = own, levels
    notes += historian.bad_quality(table, complete)
    order, lateness = slice(None, None, -1 if backwards else 1), 0.0
    if not complete.all():
        if "input" in columns:
            known = wanted & ~np.isnan(times) & ~np.isnan(columns["input"])
            rows = np.flatnonzero(known)[order]
            lateness = historian.lateness(times[rows], columns["input"][rows], complete[rows])
        columns = {role: values[complete] for role, values in columns.items()}
    return {role: values[order] for role, values in columns.items()}, notes, lateness


def _without_dropouts(columns: dict[str, Floats], names: dict[str, str]) -> list[Doubt]:
    notes = []
    for role in [role for role in names if role.startswith("output")]:
        rows = historian.dropouts(columns[role], columns.get("input"))
        if rows.size:
            text = f"{names[role]!r} drops to 0 for a moment in {rows.size} rows, first at time "
            notes.append(
                Doubt("dropouts", f"{text}{columns['time'][rows[0]]:g}; they were left out")
            )
            columns |= {key: np.delete(values, rows) for key, values in columns.items()}
    return notes


def assembled(
    source: Any,
    request: Request,
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
) -> Log:
    wanted = [name for name in request.columns.values() if isinstance(name, str)]
    table, chosen, times = _chosen(
        read_table(source, sheet, encoding, decimal, wanted), request, source
    )
    stated = request.hints.unit
    if None not in (times.unit, stated) and times.unit != stated:
        raise InputError(
            f"the file's times are in {times.unit}, and time_unit={stated!r} does not convert them"
        )
    columns, notes, lateness = _signals(table, chosen, times.values, request.run)
    names = {"time": "time"} | {role: table.shown_name(k) for role, k in chosen.items()}
    notes = table.notes + notes + _without_dropouts(columns, names)
    notes += historian.coarse_times(names["time"], columns["time"])
    actuator_range = table.actuator_range
    # The file's text is let go before the log copies its columns.
    del table

    def gathered(role: str) -> tuple[Any, list[str]]:
        keys = [key for key in names if key.startswith(role)]
        values = (
            np.column_stack([columns[key] for key in keys])
            if keys[1:]
            else columns.get(keys[0] if keys else role)
        )
        return values, [names[key] for key in keys] or [role]

    (u, inputs), (y, outputs) = gathered("input"), gathered("output")
    log = Log(
        columns["time"],
        u,
        y,
        setpoint=columns.get("setpoint"),
        step_size=request.step[0],
        step_time=request.step[1],
        names=(names["time"], inputs, outputs),
        time_unit=times.unit or stated,
    )
    guessed = [role for role in ("time", "input", "output", "setpoint") if role in chosen]
    return log._with(
        guessed=tuple(role for role in guessed if request.columns.get(role) is None),
        warnings=tuple(notes),
        _origin=times.origin,
        _actuator_range=actuator_range,
        _lateness=lateness,
    )
