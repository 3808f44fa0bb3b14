"""Lines of names and values, as Arduino sketches and Marlin print them."""

from __future__ import annotations

import re
from collections import Counter

from ...._core import Records
from ..cells import Cells, Written
from ..columns.names import is_called
from ..marks import DecimalMark
from ..roles import Role
from ..table import Table
from ..time.stamps import is_stamp
from . import marlin, text

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = re.compile(
    rf"(?P<name>(?:[^\W\d]|@)[\w@.%°()\[\]/-]*) ?[:=] ?"
    rf"(?P<value>{NUMBER}|nan|inf|ovf)(?:(?![\w:]|\.\d)|[A-Za-z]{{1,3}}(?![^\s,;|]))"
    rf"(?: ?/ ?(?P<target>{NUMBER}))?"
)
_TWO_PAIRS = re.compile(
    rb"[\w@)\]] ?[:=] ?[-+.\d]+[^:\d\r\n][^\r\n]{0,200}[A-Za-z_@)\]]\d? ?[:=] ?[-+.\d]"
)
_LEAD = re.compile(r"(?:Recv:|ok|echo:|->|<+|[-\s>:])*$")
_ARROW = re.compile(rb"^(\d\d:\d\d:\d\d\.\d+) -> ", re.MULTILINE)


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

    def as_table(rows: dict[int, dict[str, str]]) -> Table:
        counts = Counter(name for row in rows.values() for name in row)
        names = [name for name, count in counts.items() if count >= min(len(rows) / 20, 3)][:1000]
        columns: list[Cells] = [
            Written.of(row.get(name, "") for row in rows.values()) for name in names
        ]
        numbers = list(rows)
        return Table(
            names,
            columns,
            DecimalMark(".", "user"),
            lambda row: records.line_number(max(numbers[row], 0)),
        )

    table = as_table(kept)
    return marlin.reports(lines, kept, as_table) if "@" in table.names else table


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
