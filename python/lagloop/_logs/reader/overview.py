"""Every column of a file, before any is chosen."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import IO, Any

from ..._base.arrays import Floats
from ..._base.errors import InputError
from ..._base.result import Result, Rows, number
from .roles import LOG_ROLES, Role

_ROWS = 1000


@dataclass(frozen=True, repr=False, eq=False)
class Columns(Result):
    """The columns of a file, in the order in which `read_log` counts them; from `read_columns`.

    Attributes
    ----------
    values
        For each, the numbers of a thousand or so evenly spread rows, with NaN for any text.
    guesses
        The likeliest choices, the best first. Each gives the index for "time", "input", "output"
        and "setpoint", or None where it has no column for that.
    is_sure
        Whether `read_log` would take the first of them unasked.
    """

    names: list[str]
    values: list[Floats]
    guesses: list[dict[str, int | None]]
    is_sure: bool

    def _rows(self) -> Rows:
        roles = {k: role for role, k in self.guesses[0].items()} if self.guesses else {}
        rows = []
        for k, (name, values) in enumerate(zip(self.names, self.values, strict=True)):
            known = values[values == values]
            span = f"{number(known.min())} to {number(known.max())}" if known.size else "text"
            rows.append((f"{k}: {name}", f"{span}; likely the {roles[k]}" if k in roles else span))
        return rows


def read_columns(
    path: str | os.PathLike[str] | IO[Any] | Any,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Columns:
    """What a file holds, and which columns `read_log` is likeliest to want.

    Examples
    --------
    >>> ll.read_columns(ll.example_log()).guesses
    [{'time': 0, 'input': 1, 'output': 2, 'setpoint': None}]
    """
    from .assembly import Request, chosen_columns, widened
    from .columns.choice import own_set_point
    from .columns.unclear import UnclearColumns
    from .formats.sources import read_table
    from .time.times import Hints

    table = read_table(path, sheet, encoding, decimal, [])
    has_no_clock = table.has_no_clock and table.timed is None
    request = Request(
        dict.fromkeys(LOG_ROLES[1:3] if has_no_clock else LOG_ROLES[:3]),
        Hints(None, None, None, None),
        sample_time=1.0 if has_no_clock else None,
        run=None,
        step=(None, None),
    )
    table, times = widened(table, request, path)
    try:
        guesses, is_sure = (
            [chosen_columns(table, times is not None, request, path)],
            not has_no_clock,
        )
    except UnclearColumns as error:
        guesses, is_sure = error.guesses, False
    except InputError:
        guesses, is_sure = [{}], False
    sample = table.thinned(_ROWS)
    return Columns(
        list(table.names),
        [sample.numbers_if_any(k) for k in range(len(table.names))],
        [
            {role.value: guess.get(role) for role in LOG_ROLES}
            | ({} if Role.SETPOINT in guess else {"setpoint": own_set_point(table, guess)})
            for guess in guesses
        ],
        is_sure,
    )
