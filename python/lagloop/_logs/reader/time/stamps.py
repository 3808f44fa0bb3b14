"""Dates and clock times as seconds."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...._base.arrays import Floats
from ...._base.errors import InputError
from ...clock import DAY, Origin
from ..cells import Cells, Typed, Written
from ..table import Table
from . import zones
from .dates import Date, midnights

_FRAME = re.compile(
    r"\[?(?P<date>.*?)[ ,_:-]*(?:(?<=\d)T)?(?P<before>오전|오후|[上下]午|午[前後])?"
    r" ?\{(?P<clock>hms|hm|ms)\}"
    r" ?(?P<after>[AaPp]\.? ?[Mm]\.?(?![A-Z])|[πμ]\.μ\.)?(?: ч\.)?"
    r" ?(?P<name>Z|[A-Z]{1,4}[TZCK])? ?"
    r"(?:(?P<hours>[+-]\d\d?):?(?P<minutes>\d\d)?)?(?: ?\(.*\))?(?P<year> \d{4})?\]?"
)
_AFTERNOON = ("p", "μ", "오후", "下午", "午後")


@dataclass(frozen=True)
class Frame:
    """What stands around a clock time."""

    date: Date | None
    clock: str = ""
    is_afternoon: bool | None = None
    zone: str | None = None
    offset: float | None = None


@lru_cache(4096)
def _frame(text: str) -> Frame | None:
    if span := re.fullmatch(r"(\d+) days?,? \{hms\}", text):
        return Frame(None, "hms", offset=-DAY * int(span[1]))
    if not (found := _FRAME.fullmatch(text)):
        date = Date.of(text, False)
        return Frame(date) if date else None
    written = found["date"] + (found["year"] or "")
    date = Date.of(written, True)
    if written and date is None:
        return None
    half, offset = (found["after"] or found["before"] or "").lower(), None
    if hours := found["hours"]:
        offset = 3600.0 * int(hours) + 60 * int(hours[0] + (found["minutes"] or "0"))
    name = found["name"] if offset is None else None
    return Frame(date, found["clock"], half.startswith(_AFTERNOON) if half else None, name, offset)


def _split(cells: Written) -> tuple[Floats, NDArray[np.uint32], list[Frame | None]]:
    """Each row's clock time, its place among the frames, and those."""
    seconds, (codes, texts) = cells.records.clocks(cells.place)
    if any(not unicodedata.is_normalized("NFKC", text) for text in texts):
        return _split(
            Written.of(unicodedata.normalize("NFKC", c) for c in cells.texts(range(len(cells))))
        )
    return seconds, codes, [_frame(text) for text in texts]


# A guess asks for the same few cells of every column several times.
@lru_cache(1 << 16)
def _frame_of(cell: str) -> Frame | None:
    if not 3 < len(cell) < 80 or not re.search(r"\d", cell) or re.search(r"[\r\n]", cell):
        return None
    _, _, frames = _split(Written.of([cell]))
    return frames[0]


def one_stamp(cell: str) -> tuple[float, Frame] | None:
    """Its seconds since midnight, and what stands around them."""
    if (frame := _frame_of(cell)) is None:
        return None
    seconds = float(_split(Written.of([cell]))[0][0])
    if frame.is_afternoon is not None:
        seconds %= DAY / 2
    if frame.is_afternoon:
        seconds += DAY / 2
    return seconds, frame


def is_stamp(cell: str) -> bool:
    return _frame_of(cell) is not None


def _typical(cells: Cells) -> Frame | None:
    if not isinstance(cells, Written):
        return None
    frames = [_frame_of(cell) for cell in cells.texts(range(0, len(cells), len(cells) // 9 + 1))]
    return next(filter(None, frames)) if frames.count(None) < len(frames) / 2 else None


def is_stamped(table: Table, column: int) -> bool:
    cells = table.cells[column]
    return cells.are_moments if isinstance(cells, Typed) else _typical(cells) is not None


def is_date_only(table: Table, column: int) -> bool:
    typical = _typical(table.cells[column])
    return typical is not None and not typical.clock


def from_stamps(
    table: Table, column: int, day_first: bool | None, timezone: str | None
) -> tuple[Floats, Origin, bool]:
    """Seconds since 1970, how to read other stamps like them, and whether summer time is undone."""
    cells = table.cells[column]
    if not isinstance(cells, Written):
        seconds, zone = table.numbers(column), getattr(cells, "zone", None)
        if zone is None:
            return localised(seconds, timezone), Origin(0, timezone or 0.0), timezone is not None
        return seconds, Origin(0, timezone or zones.described(zone)), True
    seconds, codes, frames = _split(cells)
    blank = Frame(None)
    known, typical = [frame or blank for frame in frames], _typical(cells) or blank
    halves = np.array(
        [np.nan if each.is_afternoon is None else each.is_afternoon for each in known]
    )
    if not np.isnan(halves).all():
        half = halves[codes]
        seconds = np.where(np.isnan(half), seconds, seconds % (DAY / 2) + half * DAY / 2)
    named = zones.offsets({each.zone for each in known if each.zone}, timezone)
    ahead = [named[each.zone] if each.zone else each.offset for each in known]
    shifts = np.array([np.nan if f is None else a or 0 for f, a in zip(frames, ahead, strict=True)])
    if shifts.any():
        seconds -= shifts[codes]
    stated = [each for each in ahead if each is not None]
    zone = timezone or (stated[0] if stated else 0.0)
    if typical.date is None:
        beside = [k for k in range(len(table.names)) if is_date_only(table, k)]
        days = table.cells[beside[0]] if beside else None
        if not isinstance(days, Written):
            return (
                _without_dates(seconds, typical, table.cell(column, 0)),
                Origin(0, stated[0] if stated else 0.0),
                bool(stated),
            )
        _, codes, frames = _split(days)
    starts, order = midnights([frame.date if frame else None for frame in frames], codes, day_first)
    seconds += starts[codes]
    return (
        seconds if stated else localised(seconds, timezone),
        Origin(0, zone, *order),
        bool(stated or timezone),
    )


def localised(seconds: Floats, timezone: str | None) -> Floats:
    return seconds if timezone is None else zones.in_utc(seconds, timezone)


def _without_dates(seconds: Floats, typical: Frame, example: str) -> Floats:
    if typical.clock == "hm" and typical.is_afternoon is None:
        raise InputError(
            f"the time {example!r} may be hours and minutes or minutes and seconds; "
            "pass time_format='%H:%M' or '%M:%S' (--time-format)"
        )
    return _unwrapped(seconds, 3600 if typical.clock == "ms" else DAY)


def _unwrapped(seconds: Floats, period: float) -> Floats:
    """A clock that starts again at midnight, in a file that may run either way."""
    known = np.flatnonzero(~np.isnan(seconds))
    steps = np.diff(seconds[known])
    way = -1 if np.sum(steps < 0) > np.sum(steps > 0) else 1
    seconds[known[1:]] += way * period * np.cumsum(way * steps < -0.75 * period)
    return seconds


def by_format(cells: list[str], form: str) -> Floats:
    # A clock that is written as one number has lost its leading zeros.
    width = len(form) if re.fullmatch("(%[HMS])+", form) else 0

    def read(cell: str) -> float:
        try:
            moment = datetime.strptime(cell.strip().zfill(width if cell.strip() else 0), form)
        except (ValueError, re.error):
            return math.nan
        year = 1970 if moment.year == 1900 else moment.year
        return moment.replace(year, tzinfo=moment.tzinfo or UTC).timestamp()

    seconds = np.array([read(cell) for cell in cells])
    if has_date(form):
        return seconds
    return _unwrapped(seconds, DAY if re.search("%[HIX]", form) else 3600)


def has_date(form: str) -> bool:
    return bool(re.search("%[djcx]", form))
