"""What Klipper, Marlin and Arduino sketches print."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from ...._core import Records
from ..cells import Cells, Typed, Written
from ..columns.names import is_called
from ..marks import DecimalMark
from ..roles import Role
from ..table import Table
from ..time.stamps import is_stamp
from . import text

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = re.compile(
    rf"(?P<name>(?:[^\W\d]|@)[\w@.%°()\[\]/-]*) ?[:=] ?"
    rf"(?P<value>{_NUMBER}|nan|inf|ovf)(?:(?![\w:]|\.\d)|[A-Za-z]{{1,3}}(?![^\s,;|]))"
    rf"(?: ?/ ?(?P<target>{_NUMBER}))?"
)
_TWO_PAIRS = re.compile(
    rb"[\w@)\]] ?[:=] ?[-+.\d]+[^:\d\r\n][^\r\n]{0,200}[A-Za-z_@)\]]\d? ?[:=] ?[-+.\d]"
)
_LEAD = re.compile(r"(?:Recv:|ok|echo:|->|<+|[-\s>:])*$")
_ARROW = re.compile(rb"^(\d\d:\d\d:\d\d\.\d+) -> ", re.MULTILINE)
# Marlin reports half of its output, which runs to 255.
_MARLIN_RANGE = (0.0, 127.5)


def klipper(content: bytes) -> Table | None:
    """A heat test: ``pwm: TIME DUTY`` at each change, ``TIME TEMPERATURE`` at each reading."""
    if not re.search(rb"^pwm: +[\d.]+ +[\d.]+\s*$", content[:100_000], re.MULTILINE):
        return None
    pair = rf"({_NUMBER}) +({_NUMBER})\s*$"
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
        actuator_range=(0.0, 1.0),
    )


def _row(line: str) -> dict[str, str]:
    found = list(_PAIR.finditer(line))
    if len(found) < 2:
        return {}
    lead = _LEAD.sub("", line[: found[0].start()])
    row = {"time stamp": lead} if is_stamp(lead) else {}
    for pair in found:
        row.setdefault(pair["name"], pair["value"])
        if pair["target"]:
            row.setdefault(f"{pair['name']} target", pair["target"])
    return row


def pairs(content: bytes) -> Table | None:
    """Lines of ``name:value``, as for Arduino's plotter and in Marlin's reports, among other
    lines."""
    if not _TWO_PAIRS.search(content[:20_000] + content[-2000:]):
        return None
    records = Records(content, False)
    sample = text.sampled(records)
    if sum(map(bool, map(_row, sample))) < max(0.2 * len(sample), 3) or text.is_tabular(sample):
        return None
    lines = records.lines(range(len(records)))
    kept = {k: row for k, row in enumerate(map(_row, lines)) if row}
    counts = Counter(name for row in kept.values() for name in row)
    names = [name for name, count in counts.items() if count >= min(len(kept) / 20, 3)][:1000]
    is_marlin = "@" in names
    # Marlin prints other pairs too, such as positions.
    kept = {k: row for k, row in kept.items() if "@" in row or not is_marlin}
    columns: list[Cells] = [
        Written.of(row.get(name, "") for row in kept.values()) for name in names
    ]
    numbers = list(kept)
    table = Table(
        names, columns, DecimalMark(".", "user"), lambda row: records.line_number(numbers[row])
    )
    if is_marlin:
        _settle_heater(table)
    return table


def without_arrows(content: bytes) -> bytes:
    """Arduino's monitor puts the time and an arrow before each line. That time becomes a column,
    unless the sketch prints its own."""
    if len(_ARROW.findall(content[:2000])) < 3:
        return content
    lines = _ARROW.sub(b"", content[:20_000]).decode(errors="replace").splitlines()
    delimiter = text.detect_delimiter(lines, None)
    header = next((line for line in lines if re.search(f"[A-Za-z].*[{delimiter}]", line)), "")
    if any(is_called(name, Role.TIME) for name in header.split(delimiter)):
        return _ARROW.sub(b"", content)
    content = _ARROW.sub(rb"\1" + delimiter.encode(), content)
    before_names = rb"(?m)^\d\d:\d\d:\d\d\.\d+(?=%b[A-Za-z])" % re.escape(delimiter).encode()
    return re.sub(before_names, b"time", content)


def _settle_heater(table: Table) -> None:
    """On the one whose power moves, if there is just one."""
    heaters = [("@", "T"), ("B@", "B"), ("C@", "C"), *((f"@{k}", f"T{k}") for k in range(1, 8))]
    moving = [
        (power, sensor)
        for power, sensor in heaters
        if {power, sensor} <= set(table.names)
        and np.fmax.reduce(table.numbers(table.names.index(power))) > 0
    ]
    table.actuator_range = _MARLIN_RANGE
    if len(moving) == 1:
        power, sensor = moving[0]
        table.roles = {Role.INPUT: table.names.index(power), Role.OUTPUT: table.names.index(sensor)}
