"""From the time on a clock to UTC."""

from __future__ import annotations

import re
from datetime import UTC, datetime
from functools import cache

import numpy as np

from ...._base.arrays import Floats
from ...._base.errors import InputError
from ...clock import zone_called

# Hours ahead of UTC. They stand here because a system may have no database of zones.
_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3},
    **{"NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5},
    **{"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
    **{"ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
_QUARTER = 900


@cache
def _abbreviations(own: str | None) -> dict[str, float]:
    """Those of the user's own zone come first: CST is in China too."""
    found = {name: 3600.0 * hours for name, hours in _HOURS.items()}
    if own is None:
        return found
    for month in (1, 7):
        moment = datetime(2024, month, 1, tzinfo=zone_called(own))
        found[str(moment.tzname())] = moment.replace(tzinfo=UTC).timestamp() - moment.timestamp()
    return found


def offsets(names: set[str], own: str | None) -> dict[str, float]:
    """The seconds by which each of a file's zones is ahead of UTC. If it has one, any will do."""
    known = _abbreviations(own) if names else {}
    unknown = names - set(known)
    if len(names) > 1 and unknown:
        raise InputError(
            f"the times change their zone, and {min(unknown)!r} is not known; pass timezone "
            "(--timezone), such as 'Europe/Berlin'"
        )
    return {name: known.get(name, 0.0) for name in names}


def in_utc(seconds: Floats, name: str) -> Floats:
    """The hour that comes twice in autumn is told by the order of the rows."""
    zone, rows = zone_called(name), np.flatnonzero(~np.isnan(seconds))
    if np.sum(np.diff(seconds[rows]) < 0) > np.sum(np.diff(seconds[rows]) > 0):
        rows = rows[::-1]
    local = seconds[rows]
    quarters, codes = np.unique(local // _QUARTER * _QUARTER, return_inverse=True)
    moments = [datetime.fromtimestamp(each, UTC).replace(tzinfo=zone) for each in quarters]
    first, second = (
        (quarters - [moment.replace(fold=fold).timestamp() for moment in moments])[codes]
        for fold in (0, 1)
    )
    is_twice, order = first > second, np.arange(local.size)
    went_back = np.r_[False, np.diff(local) < 0] & is_twice
    last_back = np.maximum.accumulate(np.where(went_back, order, -1))
    last_plain = np.maximum.accumulate(np.where(is_twice, -1, order))
    found = seconds.copy()
    found[rows] -= np.where(last_back > last_plain, second, first)
    return found


def described(zone: object) -> str | float:
    """A data frame's zone, as a name or as its seconds ahead of UTC."""
    if found := re.fullmatch(r"(?:UTC)?([+-])(\d\d):(\d\d)", str(zone)):
        return float(f"{found[1]}{3600 * int(found[2]) + 60 * int(found[3])}")
    return str(zone) if re.fullmatch(r"[\w/+-]+", str(zone)) else 0.0
