"""From a table to the rows and columns of a log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import _core
from ..._base.arrays import Floats
from ..._base.errors import Doubt, InputError
from ..log import Log
from .cells import Held
from .cleaning import historian
from .cleaning.rows import one_run
from .columns.choice import choose, own_set_point
from .columns.names import is_called
from .formats import series, several_files
from .formats.own_clocks import has_own_clocks, on_one_clock
from .formats.sources import read_table
from .roles import LOG_ROLES, Role, Slot, role_of
from .table import Table
from .time.stamps import by_format
from .time.times import Hints, Times, as_times


@dataclass(frozen=True)
class Request:
    columns: dict[Slot, str | int | None]
    """None is to be guessed."""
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
    named = [k for k in fitting if is_called(table.names[k], Role.TIME)]
    return next(iter(named or fitting), None)


def _with_implied_times(table: Table, request: Request) -> Table:
    timed, given = table.timed, request.sample_time
    if given is None and request.columns[Role.TIME] is None:
        if timed is None and table.has_no_clock:
            raise InputError(
                "the printer's reports have no times; pass sample_time and time_unit "
                "(--sample-time, --time-unit s): the seconds between them, as set by M155"
            )
        return table if timed is None else replace(timed, notes=table.notes)
    if timed is not None and given not in (None, timed.row_interval):
        text = f"sample_time is {given:g}, but {timed.timing}; leave it out to use that"
        table.notes.append(Doubt("other_interval", text))
    return table


def widened(table: Table, request: Request, source: object) -> tuple[Table, Times | None]:
    """With one row for each time. The times come too, if making it so has needed them."""
    table, hints = _with_implied_times(table, request), request.hints
    if request.sample_time is not None:
        return table, Times(request.sample_time * np.arange(table.length, dtype=float), None)
    if has_own_clocks(table):
        return on_one_clock(table, hints)
    if not (tags := series.tag_columns(table)):
        return table, None
    clock = request.columns[Role.TIME]
    asked: dict[Slot, str | int | None] = {Role.TAG: tags[0], Role.VALUE: tags[1]}
    asked = {Role.TIME: _settled_clock(table, hints) if clock is None else clock} | asked
    clock = choose(table, asked, source)[Role.TIME]
    times = as_times(table, clock, hints)
    table = series.pivoted(table, tags, clock, times.values, times.unit)
    return table, replace(times, values=table.numbers(0))


def chosen_columns(
    table: Table, has_times: bool, request: Request, source: object
) -> dict[Slot, int]:
    asked = request.columns
    if Role.TIME in asked and not has_times and asked[Role.TIME] is None:
        asked = {**asked, Role.TIME: _settled_clock(table, request.hints)}
    elif Role.TIME in asked and has_times and isinstance(table.cells[-1], Held):
        # The time that was asked for was a column of the table before it was widened.
        asked = {**asked, Role.TIME: None}
    return choose(table, asked, source)


def _chosen(table: Table, request: Request, source: object) -> tuple[Table, dict[Slot, int], Times]:
    table, times = widened(table, request, source)
    chosen = chosen_columns(table, times is not None, request, source)
    return table, chosen, times or as_times(table, chosen[Role.TIME], request.hints)


def _joined(
    tables: list[Table], request: Request, sources: Sequence[Any], wanted: list[str]
) -> tuple[Table, dict[Slot, int], Times]:
    if request.sample_time is not None:
        raise InputError("files are joined by their time columns, so leave out sample_time")
    clocks = [
        _clock_of(table, request.columns[Role.TIME], request.hints, source)
        for table, source in zip(tables, sources, strict=True)
    ]
    table, times = several_files.joined(tables, clocks, sources, request.hints, wanted)
    return table, choose(table, {**request.columns, Role.TIME: None}, sources), times


def _clock_of(table: Table, asked: str | int | None, hints: Hints, source: object) -> int:
    clock = _settled_clock(table, hints) if asked is None else asked
    return choose(table, {Role.TIME: clock}, source)[Role.TIME]


def holds_one_signal(path: str) -> bool:
    """Whether the file has times and one signal, which is no test on its own."""
    try:
        table = read_table(path, None, None, None, [])
        clock = _clock_of(table, None, Hints(None, None, None, None), path)
    except (InputError, OSError):
        return False
    tags = series.tag_columns(table)
    return tags is None and len(several_files.signal_columns(table, clock)) == 1


def _signals(
    table: Table, chosen: dict[Slot, int], times: Floats, run: int | None
) -> tuple[dict[Slot, Floats], list[Doubt], float]:
    """By slot, on the rows that count and in the order of time; and how late the input's moves show
    for want of the other rows. A set point may join `chosen`."""
    signals: dict[Slot, int] = {slot: k for slot, k in chosen.items() if slot is not Role.TIME}
    columns = {slot: table.numbers(k) for slot, k in signals.items()}
    columns[Role.TIME] = times
    wanted, backwards = one_run(table, chosen.get(Role.TIME), columns, run)
    wanted &= series.own_rows(table, list(signals.values()))
    for slot, k in signals.items():
        is_held = role_of(slot) is not Role.OUTPUT
        columns[slot] = historian.signal(table, k, is_held, backwards)
    complete, notes = table.complete_rows(chosen, columns, wanted)
    own = None if Role.SETPOINT in chosen else own_set_point(table, chosen)
    if own is not None:
        # It was not asked for, so it must cost no row and raise no doubt.
        levels = historian.signal(replace(table, notes=[]), own, True, backwards)
        if not np.isnan(levels[complete]).any():
            chosen[Role.SETPOINT], columns[Role.SETPOINT] = own, levels
    notes += historian.bad_quality(table, complete)
    order, lateness = slice(None, None, -1 if backwards else 1), 0.0
    if not complete.all():
        if Role.INPUT in columns:
            known = wanted & ~np.isnan(times) & ~np.isnan(columns[Role.INPUT])
            rows = np.flatnonzero(known)[order]
            lateness = _core.input_lateness(times[rows], columns[Role.INPUT][rows], complete[rows])
        columns = {slot: values[complete] for slot, values in columns.items()}
    return {slot: values[order] for slot, values in columns.items()}, notes, lateness


def _without_dropouts(columns: dict[Slot, Floats], names: dict[Slot, str]) -> list[Doubt]:
    notes = []
    for slot in [slot for slot in names if role_of(slot) is Role.OUTPUT]:
        rows = historian.dropouts(columns[slot], columns.get(Role.INPUT))
        if rows.size:
            text = f"{names[slot]!r} drops to 0 for a moment in {rows.size} rows, first at time "
            notes.append(
                Doubt("dropouts", f"{text}{columns[Role.TIME][rows[0]]:g}; they were left out")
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
    if several_files.is_a_list_of_files(source):
        tables = [read_table(each, sheet, encoding, decimal, wanted) for each in source]
        table, chosen, times = _joined(tables, request, source, wanted)
        del tables
    else:
        table = read_table(source, sheet, encoding, decimal, wanted)
        table, chosen, times = _chosen(table, request, source)
    stated = request.hints.unit
    if None not in (times.unit, stated) and times.unit != stated:
        raise InputError(
            f"the file's times are in {times.unit}, and time_unit={stated!r} does not convert "
            "them; leave it out"
        )
    columns, notes, lateness = _signals(table, chosen, times.values, request.run)
    names = {slot: table.shown_name(k) for slot, k in chosen.items()}
    names.setdefault(Role.TIME, "time")
    notes = table.notes + notes + _without_dropouts(columns, names)
    notes += historian.coarse_times(names[Role.TIME], columns[Role.TIME])
    actuator_range, device_period = table.actuator_range, table.device_period
    # The file's text is let go before the log copies its columns.
    del table

    def gathered(role: Role) -> tuple[Any, list[str]]:
        slots = [slot for slot in names if role_of(slot) is role]
        if not slots:
            return None, [role.value]
        signals = [columns[slot] for slot in slots]
        values = signals[0] if len(slots) == 1 else np.column_stack(signals)
        return values, [names[slot] for slot in slots]

    (u, inputs), (y, outputs) = gathered(Role.INPUT), gathered(Role.OUTPUT)
    disturbance, disturbances = gathered(Role.DISTURBANCE)
    log = Log(
        columns[Role.TIME],
        u,
        y,
        setpoint=columns.get(Role.SETPOINT),
        disturbance=disturbance,
        disturbance_names=disturbances,
        step_size=request.step[0],
        step_time=request.step[1],
        names=(names[Role.TIME], inputs, outputs),
        time_unit=times.unit or stated,
    )
    guessed = [role for role in LOG_ROLES if role in chosen and request.columns.get(role) is None]
    return log._with(
        guessed=tuple(role.value for role in guessed),
        warnings=tuple(notes),
        _origin=times.origin,
        _actuator_range=actuator_range,
        _device_period=device_period,
        _lateness=lateness,
    )
