"""A column's cells, and the numbers in them. The core reads the plain ones; the rest are read
here."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Floats
from ..._base.errors import InputError
from ..._core import Records
from .marks import NUMBER, DecimalMark, normalised, of_column

TYPED = "\x02"
"""Stands before a number that was one already."""
UNSTORED = "#FORMULA!"
"""What the core gives for a workbook's formula that was saved with no value."""
UNIT = r"\s?(?:%|°\w?|[^\W\d_][\w/°]{0,5})"
_WITH_UNIT = re.compile(f"({NUMBER})({UNIT})")
_QUANTITY = re.compile(f"{TYPED}?{NUMBER}(?:{UNIT})?")
_SWITCH = {"on": "1", "off": "0", "true": "1", "false": "0"}
_GAPS = {"", "-", "--", "nan", "-nan", "na", "<na>", "n/a", "#n/a", "nat", "null", "none"}
_SAMPLED = 100


@dataclass(frozen=True)
class Numbers:
    values: Floats
    """NaN where a cell is no number."""
    spoilt: NDArray[np.intp] | None = None
    """Those of such rows that hold something else, and are not merely empty."""
    unit: str | None = None
    doubt: str | None = None


@dataclass(frozen=True)
class Written:
    """Cells of text."""

    records: Records
    place: tuple[str | None, int, int] = (None, 1, 0)

    @staticmethod
    def of(cells: Iterable[str]) -> Written:
        return Written(
            Records("".join(f"{cell}\n" for cell in cells).encode(errors="replace"), True)
        )

    def __len__(self) -> int:
        return len(self.records)

    def every(self, stride: int) -> Written:
        return replace(self, records=self.records.every(stride))

    def texts(self, rows: Sequence[int]) -> list[str]:
        return [cell.removeprefix(TYPED) for cell in self.records.cells(self.place, rows)]

    def coded(self) -> tuple[NDArray[np.uint32], list[str]]:
        """Each row's place among the different texts, and those."""
        codes, texts = self.records.coded(self.place)
        return codes, [cell.removeprefix(TYPED) for cell in texts]

    def numbers(self, name: str, known: DecimalMark) -> Numbers:
        rows = range(0, len(self), len(self) // _SAMPLED + 1)
        sample = [normalised(cell) for cell in self.records.cells(self.place, rows)]
        if sample.count(UNSTORED) > len(sample) / 2:
            raise InputError(
                f"column {name!r} holds formulas that were saved with no values; open the workbook "
                "in a spreadsheet program and save it again, or export it as CSV"
            )
        # The sample settles the mark for the core, unless the other cells then gainsay it.
        with suppress(InputError):
            if mark := of_column(name, sample, known)[0]:
                found, final = self._read(name, known, sample, mark)
                if final == mark:
                    return found
        return self._read(name, known, sample, None)[0]

    def _read(
        self, name: str, known: DecimalMark, sample: list[str], mark: str | None
    ) -> tuple[Numbers, str | None]:
        values, (codes, texts) = self.records.numbers(self.place, mark)
        texts = [normalised(cell) for cell in texts]
        final, doubt = of_column(name, sample + texts, known)
        if not texts:
            return Numbers(values, doubt=doubt), final
        bare, unit = _bare(name, texts, np.bincount(codes).tolist(), values.size)
        others = np.array([_number(cell, final) for cell in bare])
        is_spoilt = np.isnan(others) & [cell.casefold() not in _GAPS for cell in texts]
        rows = np.flatnonzero(np.isnan(values))
        values[rows] = others[codes]
        return Numbers(values, rows[is_spoilt[codes]], unit, doubt), final


def is_quantity(cell: str) -> bool:
    """Whether it is a number, with or without a unit, or a formula for one."""
    return cell == UNSTORED or bool(_QUANTITY.fullmatch(normalised(cell)))


def _number(cell: str, mark: str | None) -> float:
    cell = cell.replace(".", "").replace(",", ".") if mark == "," else cell.replace(",", "")
    try:
        value = float(cell.replace("_", "?"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _bare(
    name: str, cells: list[str], counts: list[int], rows: int
) -> tuple[list[str], str | None]:
    """Without a unit that the cells share or spaces between thousands, and with on and off as 1 and
    0."""
    cells = [re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", cell) for cell in cells]
    counted = list(zip(cells, counts, strict=True))
    half = (rows - sum(count for cell, count in counted if cell.casefold() in _GAPS)) / 2
    if sum(count for cell, count in counted if cell.casefold() in _SWITCH) > half:
        return [_SWITCH.get(cell.casefold(), cell) for cell in cells], None
    found = [None if re.fullmatch(NUMBER, cell) else _WITH_UNIT.fullmatch(cell) for cell in cells]
    units: Counter[str] = Counter()
    for match, count in zip(found, counts, strict=True):
        if match:
            units[match[2].strip()] += count
    if units.total() <= half:
        return cells, None
    if len(units) > 1:
        raise InputError(f"column {name!r} mixes the units {', '.join(units)}; export it in one")
    return [m[1] if m else cell for m, cell in zip(found, cells, strict=True)], next(iter(units))


@dataclass(frozen=True)
class Typed:
    """Numbers, or seconds since 1970 if they are moments."""

    values: NDArray[Any]
    unit: str | None = None
    are_moments: bool = False
    zone: object = None
    """That of moments which are in UTC; None if they are as a clock showed them."""

    def __len__(self) -> int:
        return len(self.values)

    def every(self, stride: int) -> Typed:
        return replace(self, values=self.values[::stride])

    def texts(self, rows: Sequence[int]) -> list[str]:
        return ["" if math.isnan(value) else f"{value:.17g}" for value in self.values[list(rows)]]

    def numbers(self, name: str, known: DecimalMark) -> Numbers:
        values = self.values.astype(float)
        spoilt = np.flatnonzero(np.isinf(values))
        values[spoilt] = np.nan
        return Numbers(values, spoilt, self.unit)


@dataclass(frozen=True)
class Held:
    """A signal with times of its own, on the times of a whole table."""

    own_times: Floats
    """In order."""
    values: Floats
    times: Floats

    def __len__(self) -> int:
        return len(self.times)

    def every(self, stride: int) -> Held:
        return replace(self, times=self.times[::stride])

    def texts(self, rows: Sequence[int]) -> list[str]:
        return ["no number"] * len(rows)

    def numbers(self, name: str, known: DecimalMark) -> Numbers:
        latest = np.searchsorted(self.own_times, self.times, "right")
        return Numbers(np.r_[np.nan, self.values][latest])


Cells: TypeAlias = Written | Typed | Held


def _cell(value: Any) -> str:
    if isinstance(value, Real) or type(value).__name__ == "Decimal":
        return f"{TYPED}{float(value)!r}" if math.isfinite(value) else str(value)
    if hasattr(value, "total_seconds") and value == value:
        return f"{value.total_seconds():.6f} s"
    return "" if value is None else " ".join(str(value).split())


def of_array(name: str, given: Any, zone: object) -> Cells:
    values = np.array(given, object) if isinstance(given, list | tuple) else np.asarray(given)
    if values.ndim != 1:
        raise InputError(f"the column {name!r} must be one-dimensional, got shape {values.shape}")
    if values.dtype.kind in "biuf":
        return Typed(
            np.ma.filled(given.astype(float), np.nan) if np.ma.is_masked(given) else values
        )
    if values.dtype.kind in "mM":
        spans = values - np.datetime64(0, "s") if values.dtype.kind == "M" else values
        return Typed(spans / np.timedelta64(1, "s"), "s", values.dtype.kind == "M", zone)
    return Written.of(map(_cell, values.tolist()))
