"""Systems, matrices and fractions as LaTeX, for notebooks."""

import re
from collections.abc import Iterable
from fractions import Fraction

from .. import _core
from .._core import System

_LARGEST = 6
# A longer formula says less than the system's order does.
_LONGEST = 600


def _with_powers_of_ten(text: str) -> str:
    return re.sub(r"(\d)e\+?(-?)0*(\d+)", r"\1 \\cdot 10^{\2\3}", text)


def bracketed(rows: Iterable[Iterable[str]], gap: str = "") -> str:
    body = rf" \\{gap} ".join(" & ".join(row) for row in rows)
    return rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"


def real(value: float) -> str:
    return _with_powers_of_ten(f"{value + 0.0:.5g}")


def exact(value: Fraction) -> str:
    if max(abs(value.numerator), value.denominator) >= 10**6:
        return real(float(value))
    top = f"{'-' if value < 0 else ''}\\frac{{{abs(value.numerator)}}}{{{value.denominator}}}"
    return str(value) if value.denominator == 1 else top


def _element(part: System) -> str | None:
    if (written := _core.written_out(part)) is None:
        return None
    text = _with_powers_of_ten(repr(written))
    text = re.sub(r"exp\((.*?)\)", r"e^{\1}", re.sub(r"sqrt\((.*?)\)", r"\\sqrt{\1}", text))
    sides = re.sub(r"s\^([\d.]+)", r"s^{\1}", text).split(" / ")
    bare = [side[1:-1] if re.fullmatch(r"\([^()]*\)", side) else side for side in sides]
    return rf"\dfrac{{{bare[0]}}}{{{bare[1]}}}" if len(sides) == 2 else sides[0]


def formula(system: System) -> str | None:
    """None for a system that is too large to be read that way."""
    rows, columns = system.shape
    if max(rows, columns) > _LARGEST:
        return None
    cells = [[_element(system[i, j]) or "" for j in range(columns)] for i in range(rows)]
    is_realized = re.match(r"\d+x\d+ state space", repr(system))
    if any(not cell or (is_realized and len(cell) > _LONGEST) for row in cells for cell in row):
        return None
    return f"${cells[0][0]}$" if rows == columns == 1 else f"${bracketed(cells, '[2ex]')}$"
