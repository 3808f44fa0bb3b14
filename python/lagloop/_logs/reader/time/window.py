"""The end of a window, given as a stamp, as a time of the log."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from ...._base.errors import InputError
from ...clock import DAY, Origin, zone_called
from . import stamps, zones
from .dates import Date


def _start(origin: Origin) -> datetime:
    """The midnight before the log began, on its own clock."""
    day = datetime.fromtimestamp(origin.seconds, zone_called(origin.zone)).date()
    return datetime(day.year, day.month, day.day)


def _in_utc(seconds: float, ahead: float | None, origin: Origin) -> float:
    """A stamp with no zone is in the log's."""
    if ahead is not None:
        return seconds - ahead
    shown = datetime.fromtimestamp(seconds, UTC)
    return shown.replace(tzinfo=zone_called(origin.zone)).timestamp()


def _midnights(date: Date | None, origin: Origin) -> list[float]:
    start = _start(origin).replace(tzinfo=UTC)
    if date is None:
        return [start.timestamp(), start.timestamp() + DAY]
    if len(re.findall(r"\d+", date.text)) == 1 and date.is_month_named:
        date = replace(date, numbers=(*date.numbers[:2], str(start.year)))
    # A file of one day does not say which comes first.
    orders = (origin.day_first, not origin.day_first)
    return [date.midnight(day_first, origin.year_first) for day_first in orders]


def _by_the_format(text: str, origin: Origin) -> list[float]:
    if origin.form is None:
        return []
    seconds = stamps.by_format([text], origin.form)[0]
    if math.isnan(seconds):
        return []
    ahead = 0.0 if "%z" in origin.form else None
    days = [0.0] if stamps.has_date(origin.form) else [0.0, DAY]
    return [_in_utc(seconds + day, ahead, origin) for day in days]


def _as_in_a_file(text: str, origin: Origin) -> list[float]:
    if (found := stamps.one_stamp(text)) is None:
        return []
    seconds, frame = found
    own = origin.zone if isinstance(origin.zone, str) else None
    ahead = zones.offsets({frame.zone}, own)[frame.zone] if frame.zone else frame.offset
    moments = np.add(_midnights(frame.date, origin), seconds)
    return [_in_utc(each, ahead, origin) for each in moments[~np.isnan(moments)]]


def _as_typed(text: str, origin: Origin) -> list[float]:
    """Short forms that no logger writes, such as ``3pm``."""
    from dateutil import parser

    start, zone = _start(origin), zone_called(origin.zone)
    try:
        # dateutil takes GMT+2 to lie behind Greenwich. A stamp with a date ignores the default.
        moments = [
            parser.parse(
                re.sub(r"(GMT|UTC)(?=[+-])", "", text),
                default=default,
                dayfirst=origin.day_first and not text[:4].isdigit(),
            )
            for default in (start, start + timedelta(days=1))
        ]
    except (ValueError, OverflowError):
        return []
    if moments[1] - moments[0] != timedelta(days=1):
        del moments[1]
    return [each.replace(tzinfo=each.tzinfo or zone).timestamp() for each in moments]


def time_of(moment: object, origin: Origin, span: float) -> float:
    """A stamp may leave out the date and the zone; `span` is the log's last time."""
    text = str(moment).strip()
    readings = (
        _by_the_format(text, origin) or _as_in_a_file(text, origin) or _as_typed(text, origin)
    )
    if not readings:
        raise InputError(
            f"the window's {moment!r} is no time stamp that is known; "
            "write it as 2025-01-31 14:05:00"
        )
    times = [float(each) - origin.seconds for each in readings]
    return round(min(times, key=lambda time: abs(time - span / 2)), 6)
