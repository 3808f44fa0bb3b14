"""A time column as it stands, or in seconds from dates, clock times and epoch values."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from ...._base.arrays import Floats
from ...._base.errors import Doubt, InputError
from ...clock import DAY, Origin
from ...units import SECONDS, unit_called
from ..cleaning.historian import milliseconds
from ..table import Table
from .stamps import by_format, from_stamps, is_stamped, localised

# Seconds from 1970 to 1995 and to 2096.
_EPOCH = (8e8, 4e9)
_DAYS_TO_1970 = 25_569
_KEEP = "pass time_unit (--time-unit) to keep its numbers"


_TELLING_ROWS = 5000


@dataclass(frozen=True)
class Times:
    values: Floats
    """NaN where a cell is no time."""
    unit: str | None
    origin: Origin | None = None


@dataclass(frozen=True)
class Hints:
    """What the user has said of the times."""

    day_first: bool | None
    form: str | None
    unit: str | None
    zone: str | None


def _stated_unit(table: Table, column: int) -> str | None:
    stated = table.units.get(column) or table.parsed(column).unit or ""
    label = f"{table.names[column]} {stated}".casefold()
    words = re.findall(r"[^\W\d_]+", re.sub(r"(of|in)[ _-](the[ _-])?day\b", "", label))
    return next(filter(None, map(unit_called, reversed(words))), None)


def _first(times: Floats) -> Floats:
    head = times[:_TELLING_ROWS]
    return head[~np.isnan(head)]


def _usual_step(times: Floats) -> float:
    steps = np.abs(np.diff(_first(times)))
    return float(np.median(steps[steps > 0])) if steps.any() else math.nan


def _is_day_count(times: Floats) -> bool:
    """Whether they are a spreadsheet's dates: days since 1900, a whole number of seconds apart."""
    step = _usual_step(times)
    if not (35_000 < np.fmin.reduce(times) < 70_000 and 0.5 < step * DAY < 1000):
        return False
    is_round = math.isclose(step, float(f"{step:.2g}"), rel_tol=1e-5)
    return abs(math.remainder(step * DAY, 1)) < 0.02 and not is_round


def _is_packed_clock(times: Floats) -> bool:
    """Whether they run like 101558, 101559, 101600."""
    known = np.unique(_first(times))
    if known.size < 4:
        return False
    for digits in (known, known / 100):
        step, carries = _usual_step(digits), np.diff(digits // 100) == 1
        skipped = np.diff(digits)[carries] - step
        if step <= 20 and skipped.size and np.all(digits % 100 < 60):
            return bool(np.all(np.abs(skipped - 40) <= step))
    return False


def _from_numbers(table: Table, column: int, hints: Hints) -> Times:
    times, name, given_unit = table.numbers(column), table.names[column], hints.unit
    unit, least = _stated_unit(table, column) or given_unit, np.fmin.reduce(times)
    if unit is None and _is_day_count(times):
        table.notes.append(
            Doubt(
                "time_converted",
                f"{name!r} was read as spreadsheet dates and turned into seconds; {_KEEP}",
            )
        )
        seconds = localised(np.round((times - _DAYS_TO_1970) * DAY, 3), hints.zone)
        return _from_earliest(seconds, Origin(0, hints.zone or 0.0), 3)
    if unit is None and _is_packed_clock(times):
        raise InputError(
            f"{name!r} skips from 59 to 00 as a clock does; pass time_format (--time-format), "
            f"such as '%H%M%S' or '%Y%m%d%H%M%S', or else {_KEEP}"
        )
    # A count since 1970 tells its unit by its size; but a counter of uptime can be as large.
    by_size = next(
        (u for u in ("s", "ms", "µs", "ns") if _EPOCH[0] < least * SECONDS[u] < _EPOCH[1]), None
    )
    if by_size is None or given_unit not in (None, "s"):
        return Times(times, unit)
    if unit is not None and least * SECONDS[unit] < _EPOCH[0]:
        return Times(times, unit)
    seconds = (times - least) / round(1 / SECONDS[by_size])
    if unit != by_size and (unit or _usual_step(seconds) > 60):
        table.notes.append(
            Doubt(
                "time_converted",
                f"{name!r} was read as {by_size} since 1970, which puts {_usual_step(seconds):g} s "
                f"between rows; if it counts something else, {_KEEP}",
            )
        )
    return Times(np.round(seconds, 6), "s", Origin(least * SECONDS[by_size], hints.zone or 0.0))


def _from_earliest(seconds: Floats, origin: Origin, digits: int = 6) -> Times:
    """Seconds since 1970 carry rounding errors of a tenth of a microsecond."""
    earliest = float(np.fmin.reduce(seconds))
    elapsed = seconds - earliest
    return Times(elapsed.round(digits, out=elapsed), "s", replace(origin, seconds=earliest))


def _summer_time(table: Table, column: int, seconds: Floats) -> list[Doubt]:
    step = _usual_step(seconds)
    gaps = np.diff(seconds)
    skips = np.flatnonzero((gaps > 3600) | (gaps < -3600))
    skips = skips[np.abs(gaps[skips]) < 3600 + 2 * step]
    at_night = (np.fmin(seconds[skips], seconds[skips + 1]) + 3600) % DAY < 4 * 3600
    return [
        Doubt(
            "summer_time",
            f"{table.names[column]!r} skips an hour on line {table.line_number(row + 1)}; if "
            "summer time began there, pass timezone (--timezone), such as 'Europe/Berlin'",
        )
        for row in skips[at_night & (step < 1000)][:1]
    ]


def as_times(table: Table, column: int, hints: Hints) -> Times:
    if hints.form is not None:
        seconds = by_format(table.cells[column].texts(range(table.length)), hints.form)
        is_zoned, origin = "%z" in hints.form, Origin(0, hints.zone or 0.0, form=hints.form)
        seconds = seconds if is_zoned else localised(seconds, hints.zone)
        is_zoned |= hints.zone is not None
    elif is_stamped(table, column):
        seconds, origin, is_zoned = from_stamps(table, column, hints.day_first, hints.zone)
    else:
        return _from_numbers(table, column, hints)
    has_fractions = np.any(_first(seconds) % 1 > 0)
    parts = None if has_fractions else milliseconds(table)
    if parts is not None:
        seconds = seconds + parts
    if not is_zoned:
        table.notes += _summer_time(table, column, seconds)
    return _from_earliest(seconds, origin)
