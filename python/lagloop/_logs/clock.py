"""Time zones, and the moment at which a log's times start."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from .._base.errors import InputError

DAY = 86400.0


def zone_called(name: str | float) -> tzinfo:
    """By its name, or by its seconds ahead of UTC."""
    from zoneinfo import ZoneInfo, available_timezones

    if not isinstance(name, str):
        return timezone(timedelta(seconds=name))
    if name in ("UTC", "Etc/UTC", "GMT"):
        return UTC
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name)
    if not available_timezones():
        raise InputError(f"this system knows no time zones, so for {name!r}: pip install tzdata")
    raise InputError(f"timezone must be a name such as 'Europe/Berlin' or 'UTC', got {name!r}")


def is_moment(value: object) -> bool:
    return isinstance(value, str | np.datetime64) or hasattr(value, "isoformat")


@dataclass(frozen=True)
class Origin:
    """Time 0 of a log that was stamped."""

    seconds: float
    """Since 1970. A file that has no dates starts on the first day of that year."""
    zone: str | float = 0.0
    day_first: bool = True
    year_first: bool = False
    form: str | None = None
    """The ``time_format`` by which the stamps were read."""
