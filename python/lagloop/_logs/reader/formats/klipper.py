"""What Klipper writes: the file of a heat test, and its own log."""

from __future__ import annotations

import re

import numpy as np

from ...._base.errors import Doubt
from ..cells import Cells, Typed
from ..roles import Role
from ..table import Heater, Table
from .firmware import NUMBER

_RANGE = (0.0, 1.0)
_STATS = re.compile(rb"^Stats (\d+\.\d*): ([^\r\n]*)", re.MULTILINE)
_HEATER = re.compile(rf"(\S+): target=({NUMBER}) temp=({NUMBER}) pwm=({NUMBER})".encode())
_FIELDS = ("target", "temp", "pwm")
# Klipper writes its statistics each second, and none while the printer is idle.
_LONGEST_GAP = 10.0


def heat_test(content: bytes) -> Table | None:
    """A heat test: ``pwm: TIME DUTY`` at each change, ``TIME TEMPERATURE`` at each reading."""
    if not re.search(rb"^pwm: +[\d.]+ +[\d.]+\s*$", content[:100_000], re.MULTILINE):
        return None
    pair = rf"({NUMBER}) +({NUMBER})\s*$"
    duties, readings = (
        np.array(re.findall(f"(?m)^{lead}{pair}", content.decode()), float).reshape(-1, 2)
        for lead in ("pwm: +", "")
    )
    if len(readings) < 2:
        return None
    times = readings[:, 0]
    # A duty starts at the next reading, give or take some jitter. Before the first, it is off.
    latest = np.searchsorted(duties[:, 0], times + 0.05 * np.median(np.diff(times)), "right")
    return Table(
        ["time", "pwm", "temperature"],
        [Typed(times, "s"), Typed(np.r_[0, duties[:, 1]][latest]), Typed(readings[:, 1])],
        roles={Role.TIME: 0, Role.INPUT: 1, Role.OUTPUT: 2},
        actuator_range=_RANGE,
        device_period=round(float(np.median(np.diff(times))), 2),
    )


def statistics(content: bytes) -> Table | None:
    """klippy.log, whose lines of statistics have each heater's target, temperature and power."""
    # One byte is found ten times as fast as several.
    if b"=" not in content or b"pwm=" not in content:
        return None
    lines = [(float(time), _HEATER.findall(rest)) for time, rest in _STATS.findall(content)]
    rows = [
        (time, {name.decode(errors="replace"): values for name, *values in own})
        for time, own in lines
        if own
    ]
    if len(rows) < 2:
        return None
    names = list(dict.fromkeys(name for _, own in rows for name in own))
    values = np.array([[own.get(name, [b"nan"] * 3) for name in names] for _, own in rows]).astype(
        float
    )
    times = np.array([time for time, _ in rows])
    columns: list[Cells] = [Typed(times, "s"), *map(Typed, values.reshape(len(rows), -1).T)]
    table = Table(
        ["time", *(f"{name}.{field}" for name in names for field in _FIELDS)],
        columns,
        roles={Role.TIME: 0},
        actuator_range=_RANGE,
    )
    table.heaters = [Heater(3 * k + 3, 3 * k + 2, 3 * k + 1) for k in range(len(names))]
    if (gaps := np.flatnonzero(np.diff(times) > _LONGEST_GAP)).size:
        text = f"the log pauses after time {times[gaps[0]]:g}, when the printer was idle; "
        table.notes.append(Doubt("log_pauses", f"{text}pass window (--window) to keep one test"))
    return table
