"""The layout of delimited text: its delimiter, its header and where its data start."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from ...._base.errors import Doubt, InputError
from ...._core import Records
from .. import marks
from ..cells import TYPED, Written, is_quantity
from ..columns.names import is_called
from ..marks import NUMBER, DecimalMark, normalised
from ..roles import Role
from ..table import Table
from ..time.dates import NUMERIC_DATE
from ..time.stamps import is_stamp

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(f"{TYPED}?{NUMBER}")
_UNIT_CELL = re.compile(
    r"|-|[\[(].*[\])]|.*[%°/℃].*|[mµuk]?(s|v|a|w|g|pa|bar|m|l|hz)"
    r"|sec|seconds?|min|minutes?|h|hr|hours?"
    r"|(deg ?)?[cfk]|rpm|psi|ppm|pct|percent|ph|ohm"
    r"|\u0441|\u0441\u0435\u043a|\u043c\u0438\u043d|초|분",
    re.IGNORECASE,
)
_MARKER = re.compile(
    r"[-?*]*|#.*|na[nt]?|n/a|null|none|[-+]?(inf(inity)?|∞)"
    r"|.*(bad|time.?out|fail|error|shutdown|no data).*",
    re.IGNORECASE,
)
# A spreadsheet's error values start with a hash too.
_COMMENT = re.compile(r"\s*#(?!N/[AV]\b|[A-Z/0]+[!?]|#+[,;\t|]\s*[-+\d])")
_SPACED_COMMAS = re.compile(r"\s*(-?\d+(,\d+)? +)+-?\d+(,\d+)?\s*")
# A board's greeting, which runs into the first row.
_LEADING_WORDS = re.compile(r"^\s*[^\W\d][^\d]*?(?=[-+]?\d)")
_SAMPLED_LINES = 300
_SAMPLED_CELLS = 600
_FIRST_LINES = 800


def _split(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    for line in lines:
        if '"' in line:
            flat = re.sub(r"\s*[\r\n]\s*", " ", line).strip(" ")
            yield next(csv.reader([flat], delimiter=delimiter, skipinitialspace=True))
        else:
            yield line.split() if delimiter == " " else line.split(delimiter)


@lru_cache(4096)
def _is_value(cell: str) -> bool:
    return is_quantity(cell) or is_stamp(cell)


def detect_delimiter(sample: list[str], decimal: str | None) -> str:
    """The first delimiter that cuts the most lines into two or more values."""
    if sum(bool(_SPACED_COMMAS.fullmatch(line)) for line in sample) > 0.7 * len(sample):
        return " "

    def score(delimiter: str) -> tuple[int, float]:
        rows = [
            [_is_value(cell) for cell in row if cell.strip()] for row in _split(sample, delimiter)
        ]
        good = [row for row in rows if sum(row) >= 2]
        share = sum(map(sum, good)) / max(sum(map(len, good)), 1)
        # A comma that only some rows hold is a decimal mark.
        lengths = Counter(map(len, _split(sample, delimiter)))
        regular = lengths.most_common(1)[0][1] > 0.7 * len(sample)
        # Commas and spaces also occur inside cells, so they must earn their place.
        purity = round(share, 1)
        if good and delimiter not in ", ":
            purity = 1.0
        points = round(4 * len(good) / len(sample))
        return (points + 1 if regular else points), purity

    can_be_comma = decimal != "," or any('"' in line for line in sample)
    return max((each for each in _DELIMITERS if each != "," or can_be_comma), key=score)


def is_tabular(sample: list[str]) -> bool:
    """Whether most lines hold three or more bare values."""
    counts = (sum(map(_is_value, re.split(r"[,;\t|]", line))) for line in sample)
    return sum(count > 2 for count in counts) > len(sample) / 2


def _counts_up(cells: list[str]) -> bool:
    """Whether they are whole numbers that run like 1, 2, 3."""
    if not all(cell.strip().isdecimal() for cell in cells):
        return False
    return all(float(after) - float(before) == 1 for before, after in pairwise(cells))


def _is_spoilt_data(row: list[str], above: list[str], first: list[str]) -> bool:
    """Whether it is like the first whole row of data, but for gaps or a historian's markers."""
    if len(row) != len(first):
        return False
    numbers = [bool(_NUMBER.fullmatch(normalised(cell))) or is_stamp(cell) for cell in row]
    ungreeted = _LEADING_WORDS.sub("", row[0])
    if len(row) > 1 and all(numbers[1:]) and _is_value(ungreeted):
        # "Sensor 1,2,3" numbers the columns, unless the line above has a cell for each.
        is_under_names = len(above) == len(row) and all(map(str.strip, above))
        if is_under_names or not _counts_up([ungreeted, *row[1:]]):
            return True
    return any(numbers) and all(
        numbers[k]
        or not _is_value(first[k])
        or _MARKER.fullmatch(cell.strip())
        or [cell] == above[k : k + 1]
        for k, cell in enumerate(row)
    )


def _find_data(rows: list[list[str]], value_counts: list[int]) -> tuple[int, int]:
    """The first row of data, and the number of columns."""
    usual = Counter(count for count in value_counts if count).most_common(1)

    def is_data(row: list[str]) -> bool:
        values = sum(map(_is_value, row))
        return values >= usual[0][0] or (
            values >= 1 and _is_value(row[0]) and len(row) >= usual[0][0]
        )

    # Titles can hold numbers too, but data come in a run.
    likely = (k for k, row in enumerate(rows) if usual and is_data(row))
    start = next(
        (k for k in likely if all(any(map(_is_value, row)) for row in rows[k + 1 : k + 3])), None
    )
    if start is None:
        raise InputError("the file holds no rows of numbers; export the log as CSV")
    first = rows[start]
    while start and _is_spoilt_data(rows[start - 1], rows[start - 2] if start > 1 else [], first):
        start -= 1
    return start, Counter(map(len, rows[start : start + _SAMPLED_LINES])).most_common(1)[0][0]


def _as_name(cell: str) -> str:
    name = cell.strip().removeprefix(TYPED)
    return name[1:-1] if re.fullmatch('"[^"]*"', name) else name


def _as_names(line: str, delimiter: str, first: list[str]) -> list[str] | None:
    """A line cut into one name for each cell of the first row of data, however that takes."""
    width, line = len(first), line.lstrip("#%") if line.startswith(("#", "%")) else line
    own = next(_split([line], delimiter))
    outside_brackets = rf"{re.escape(delimiter)}(?![^(\[]*[)\]])"
    patterns = [outside_brackets, r"\s{2,}|\t", ";", ",", r"\s+(?![\s(\[])"]
    fewest_names = 2 if width > 2 else 1
    for names in [own, *(re.split(pattern, line.strip()) for pattern in patterns)]:
        while len(names) > width and not names[-1].strip():
            names = names[:-1]
        if sum(bool(name.strip()) for name in names) < fewest_names:
            continue
        if len(names) == width or (
            len(names) < width and not any(map(str.strip, first[len(names) :]))
        ):
            return [_as_name(name) for name in names] + [""] * (width - len(names))
    # Row numbers, or a date that a space has cut off its time, have no name of their own.
    if len(own) == width - 1 > 1 and (
        NUMERIC_DATE.fullmatch(first[0].strip()) or _as_name(first[0]) in ("0", "1")
    ):
        return ["", *map(_as_name, own)]
    return None


def _best_names(lines: list[list[str]], wanted: list[str]) -> list[str]:
    """Of tags, descriptions and settings: the line with the names that were asked for, or else the
    first with the most that say what they are, or else the last."""

    def merit(k: int) -> tuple[int, int, int]:
        folded = [name.casefold() for name in lines[k]]
        telling = sum(
            is_called(name, role) for name in folded for role in (Role.INPUT, Role.OUTPUT)
        )
        if folded[0] in ("tag", "tagname", "tag name", "name"):
            telling += 1
        return sum(name.casefold() in folded for name in wanted), telling, -k if telling else k

    return lines[max(range(len(lines)), key=merit)]


def _header(
    above: list[str], delimiter: str, first: list[str], wanted: list[str]
) -> tuple[list[str], list[str], list[Doubt]]:
    """The names among the lines above the data, the units if a row of them follows, and doubts."""
    width = len(first)
    candidates = (_as_names(line.strip(" "), delimiter, first) for line in above)
    fitting = [
        names
        for names in candidates
        if names and any(any(c.isalnum() or c in "%°" for c in name) for name in names)
    ]
    if fitting:
        are_units = [
            sum(map(bool, map(_UNIT_CELL.fullmatch, each))) > width / 2 for each in fitting
        ]
        names = _best_names(
            [n for k, n in enumerate(fitting) if k == 0 or not are_units[k]], wanted
        )
        below = range(fitting.index(names) + 1, len(fitting))
        return names, next((fitting[k] for k in below if are_units[k]), []), []
    last = next(_split([above[-1].lstrip("# ")], delimiter)) if above else []
    if len(last) > width and delimiter != " ":
        doubt = Doubt(
            "header_mismatch",
            f"the header has {len(last)} names for {width} columns; the first {width} are used",
        )
        return [name.strip() for name in last[:width]], [], [doubt]
    if len(last) > 1 and not above[-1].lstrip().startswith("#"):
        doubt = Doubt(
            "header_mismatch",
            f"{above[-1]!r} does not name each of the {width} columns, so they go by index",
        )
        return [""] * width, [], [doubt]
    return [""] * width, [], []


def _is_numbered_header(rows: list[list[str]]) -> bool:
    """pandas calls columns 0, 1, 2 if they have no names."""
    labels = [_as_name(cell) for cell in rows[0] if cell.strip()]
    if len(labels) < 2 or len(rows) < 2 or labels != list(map(str, range(len(labels)))):
        return False
    return _as_name(rows[1][0]) == "0" or any("." in cell or is_stamp(cell) for cell in rows[1])


def _lacks_last_name(names: list[str], rows: list[list[str]]) -> bool:
    """Whether a header that is one name short was wrongly taken to leave out row numbers."""
    head = [row for row in rows[:20] if len(row) == len(names)]
    if not head or not head[0][0].strip().isdigit():
        return False
    first = int(head[0][0])
    counts = [row[0].strip() for row in head] == [str(first + k) for k in range(len(head))]
    return not counts or (
        is_called(names[1], Role.TIME) and len({row[1] for row in head}) < len(head) / 2
    )


def _without_comments(records: Records) -> tuple[list[str], list[int]]:
    """Drops them. Returns the first lines as they were, and which of those are left."""
    head, hashed = records.lines(range(min(len(records), _FIRST_LINES))), records.hashed()
    lines = zip(hashed, records.lines(hashed), strict=True)
    comments = [row for row, line in lines if _COMMENT.match(line)]
    records.drop_rows(comments)
    return head, sorted(set(range(len(head))) - set(comments))


def sampled(records: Records) -> list[str]:
    """Lines from all through the text; fewer if they are long."""
    middle = records.lines([len(records) // 2])[0]
    count = min(max(_SAMPLED_CELLS // (len(middle) // 6 + 1), 40), _SAMPLED_LINES)
    return records.lines(range(0, len(records), len(records) // count + 1))


def _trim(records: Records, start: int, delimiter: str, width: int) -> None:
    """Leaves the rows from `start` on, without a footer that is wider."""
    end = len(records)
    while end > start + 1:
        last = next(_split(records.lines([end - 1]), delimiter))
        if len(last) <= width or _is_value(last[0]):
            break
        end -= 1
    records.drop_rows([*range(start), *range(end, len(records))])
    suspects = records.overfull((delimiter, width, 0))
    for row, cells in zip(suspects, _split(records.lines(suspects), delimiter), strict=True):
        if any(map(_is_value, cells[width:])):
            line = records.line_number(row)
            raise InputError(
                f"line {line} has {len(cells)} fields where the others have {width}; "
                "mend or delete that line"
            )


def as_table(
    records: Records, delimiter: str, names: list[str], decimal: str | None, custom: str
) -> Table:
    """`custom` is the delimiter that says which decimal mark is usual."""
    cells = [cell for row in _split(sampled(records), delimiter) for cell in row]
    return Table(
        [name or f"column {k}" for k, name in enumerate(names)],
        [Written(records, (delimiter, len(names), k)) for k in range(len(names))],
        DecimalMark(decimal, "user") if decimal else marks.of_file(cells, custom),
        records.line_number,
    )


def parse(
    text: bytes, decimal: str | None, wanted: list[str], *, from_workbook: bool = False
) -> Table:
    try:
        return _parse(Records(text, False), decimal, wanted, from_workbook)
    except csv.Error as error:
        raise InputError(f"the file is not delimited text: {error}; export it as CSV") from error


def _parse(records: Records, decimal: str | None, wanted: list[str], from_workbook: bool) -> Table:
    head, kept = _without_comments(records)
    if not records:
        raise InputError("the file holds no data; check that the logger has saved it")
    sample = sampled(records)
    delimiter = "\t" if from_workbook else detect_delimiter(sample, decimal)
    rows = list(_split(records.lines(range(min(len(records), _FIRST_LINES))), delimiter))
    start, width = _find_data(rows, [sum(map(_is_value, row)) for row in _split(sample, delimiter)])
    above = head[: kept[start]] if start < len(kept) else records.lines(range(start))
    usual = next(row for row in rows[start:] if len(row) == width)
    names, units, doubts = _header(above[-40:], delimiter, usual, wanted)
    if not any(names) and _is_numbered_header(rows[start : start + 2]):
        start += 1
    is_short = any(len(row) == width - 1 for row in _split(above[-2:], delimiter))
    if is_short and not names[0] and any(names) and _lacks_last_name(names, rows[start:]):
        names = [*names[1:], ""]
        text = f"the header has {width - 1} names for {width} columns; the last goes by index"
        doubts.append(Doubt("header_mismatch", text))
    _trim(records, start, delimiter, width)
    table = as_table(records, delimiter, names, decimal, "," if from_workbook else delimiter)
    table.notes, table.units = doubts, {k: unit.strip("[]() ") for k, unit in enumerate(units)}
    return table
