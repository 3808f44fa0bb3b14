"""Whether a comma or a point is a decimal mark or stands between thousands."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from ..._base.errors import InputError

NUMBER = r"[+\-\u2212]?(?:\d+(?:[.,' \xa0\u202f\u2019]\d{3})*[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(NUMBER)
_OPTION = "pass decimal=',' or decimal='.' (--decimal)"


@dataclass(frozen=True)
class DecimalMark:
    """A file's decimal mark, and how it is known."""

    mark: str | None = None
    source: Literal["user", "cells", "custom", "semicolons"] = "custom"


def normalised(cell: str) -> str:
    """With ordinary digits, and with the sign in front of ``1.5-`` and ``(1.5)``."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    cell = cell.strip()
    if not cell.endswith(("-", ")")):
        return cell
    size = cell[:-1].rstrip() if cell.endswith("-") else cell[1:-1].strip()
    is_negative = cell.endswith("-") or (cell.startswith("(") and cell.endswith(")"))
    return f"-{size}" if is_negative and size[:1] not in "+-" and _NUMBER.fullmatch(size) else cell


def _proves(mark: str, text: str) -> bool:
    """A decimal mark shows itself by other than three digits after it, or a lone 0 before."""
    pattern = rf"\{mark}(\d\d?|\d{{4,}})(\s*$|[eE])|^\s*-?0\{mark}"
    return bool(re.search(pattern, text, re.MULTILINE))


def of_file(cells: list[str], delimiter: str) -> DecimalMark:
    numbers = "\n".join(filter(_NUMBER.fullmatch, map(normalised, cells)))
    proven = [mark for mark in ".," if _proves(mark, numbers)]
    if len(proven) == 1:
        return DecimalMark(proven[0], "cells")
    if proven or delimiter not in ",;":
        return DecimalMark()
    # Semicolons come from countries where a point stands between thousands.
    return DecimalMark(".") if delimiter == "," else DecimalMark(",", "semicolons")


def _fits(mark: str, cells: list[str]) -> bool:
    grouped = rf"[1-9]\d{{0,2}}(\{',' if mark == '.' else '.'}\d{{3}})+"
    form = re.compile(rf"[+-]?({grouped}|[\d ']*)(\{mark}\d*)?([eE][+-]?\d+)?")
    return all(form.fullmatch(cell) for cell in cells)


def _passes_a_thousand(plain: list[str], marked: list[str]) -> bool:
    """Whether the cells run like 990, 1,010: no signal falls that far and only then has
    decimals."""
    largest = max((int(cell.lstrip("+-")) for cell in plain if cell[1:].isdigit()), default=0)
    least = min(abs(float(cell.replace(",", "."))) for cell in marked)
    return 100 * least < largest < 1000


def of_column(name: str, cells: list[str], known: DecimalMark) -> tuple[str | None, str | None]:
    """The decimal mark, if a cell has a mark at all; and a doubt, if there is one."""
    cells = [match[0] for match in map(_NUMBER.match, cells) if match]
    plain = [cell for cell in cells if "," not in cell and "." not in cell]
    marked = [cell for cell in cells if "," in cell or "." in cell]
    joined = "\n".join(marked)
    if not marked:
        return None, None
    if "," not in joined and (known.mark == "." or _proves(".", joined)):
        return ".", None
    possible = [mark for mark in ".," if _fits(mark, marked)]
    if not possible:
        raise InputError(f"column {name!r} mixes decimal points and commas; save it with one kind")
    if len(possible) == 1:
        return possible[0], None
    seen, mark = "," if "," in marked[0] else ".", known.mark or "."
    foreign = known.source == "semicolons" and seen == "."
    if known.source == "user" or (
        (mark != seen) == _passes_a_thousand(plain, marked) and not foreign
    ):
        return mark, None
    if mark != seen and known.source == "cells":
        doubt = f"the mark in {marked[0]!r} in column {name!r} was read as a thousands separator"
        return mark, f"{doubt}; if it is not one, {_OPTION}"
    raise InputError(
        f"in column {name!r}, the mark in {marked[0]!r} may be a decimal mark or a "
        f"thousands separator; {_OPTION}"
    )
