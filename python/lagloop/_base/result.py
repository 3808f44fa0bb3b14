"""How results show themselves, in a terminal and in a notebook."""

import math
import textwrap
from collections.abc import Sequence
from typing import ClassVar

from .arrays import Floats
from .errors import Doubt
from .lazy import lazy
from .plain import Plain, pick

# The classes keep MathJax off a name with dollar signs.
_TABLE = '<table class="tex2jax_ignore mathjax_ignore">'
_LEFT = 'style="text-align: left; white-space: pre-wrap"'
Rows = list[tuple[str, str]]


def number(value: float | None) -> str:
    return "none" if value is None else f"{value + 0.0:.5g}"


def rounded(value: float, *, down: bool = False) -> float:
    """To two digits; with `down`, towards zero."""
    if value == 0 or not math.isfinite(value):
        return value
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - 1)
    return float(f"{math.trunc(round(value / unit, 9)) * unit if down else value:.2g}")


def extent(name: str, values: Floats) -> tuple[str, str]:
    """A row for an array of times or frequencies."""
    if values.size == 0:
        return name, "no points"
    return name, f"{values.size} points from {number(values[0])} to {number(values[-1])}"


def aligned(title: str, rows: Rows) -> str:
    width = max((len(label) for label, _ in rows), default=0)
    lines = [title]
    for label, text in rows:
        lead = f"  {label:<{width}}  "
        for line in text.splitlines():
            lines.append(
                textwrap.fill(
                    line,
                    max(100, len(lead) + 60),
                    initial_indent=lead,
                    subsequent_indent=" " * len(lead),
                )
            )
            lead = " " * len(lead)
    return "\n".join(lines)


def plain_warnings(doubts: Sequence[Doubt]) -> dict[str, Plain]:
    codes = [getattr(doubt, "code", None) for doubt in doubts]
    return {"warnings": [str(doubt) for doubt in doubts], "warning_codes": list(codes)}


class Result:
    """A title and labelled rows, followed by any warnings."""

    _derived: ClassVar[str] = ""
    """The properties that `to_dict` gives beside the fields."""

    def to_dict(self) -> dict[str, Plain]:
        """The result as plain JSON data. An infinite number is None, a complex one has ``real`` and
        ``imag``, and ``warning_codes`` goes with ``warnings``."""
        names = [
            name
            for name in vars(self)
            if name[0] != "_" and not isinstance(getattr(type(self), name, None), lazy)
        ]
        found = pick(self, " ".join([*names, self._derived]))
        if hasattr(self, "warnings"):
            found |= plain_warnings(self.warnings)
        return found

    def _rows(self) -> Rows:
        return []

    def _title(self) -> str:
        return type(self).__name__

    def _all_rows(self) -> Rows:
        return self._rows() + [("warning", text) for text in getattr(self, "warnings", ())]

    def _table(self) -> list[list[str]]:
        """Cells to show above the rows; the first line holds the headings."""
        return []

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  " + "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for label, *cells in table
        ]
        return aligned("\n".join([self._title(), *lines]), self._all_rows())

    def _repr_html_(self) -> str:
        from html import escape

        def line(label: str, cells: list[str], tag: str = "td", style: str = "") -> str:
            inner = "".join(f"<{tag} {style}>{escape(cell)}</{tag}>" for cell in cells)
            return f"<tr><th {_LEFT}>{escape(label)}</th>{inner}</tr>"

        table = self._table()
        span = f'{_LEFT} colspan="{len(table[0]) if table else 1}"'
        body = [line(label, cells, "td" if k else "th") for k, (label, *cells) in enumerate(table)]
        body += [line(label, [text], style=span) for label, text in self._all_rows()]
        # A notebook prefers HTML to LaTeX, and typesets the latter within the former.
        latex = self._repr_latex_() if hasattr(self, "_repr_latex_") else None
        lead = f"<p>{escape(latex)}</p>" if latex else ""
        caption = f"<caption {_LEFT}>{escape(self._title())}</caption>"
        return f"{lead}{_TABLE}{caption}{''.join(body)}</table>"


def unit_rows(time_unit: str | None) -> Rows:
    return [("time unit", time_unit)] if time_unit else []
