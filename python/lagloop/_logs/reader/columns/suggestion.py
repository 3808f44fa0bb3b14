"""Where the columns cannot be told: what each holds, and the likeliest commands."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from ..roles import LOG_ROLES, Role, Slot
from ..table import Table
from ..time.stamps import is_stamped
from .ranking import Pair, is_another_loop
from .unclear import UnclearColumns

_LISTED = 40
_IN_PLACE_OF_A_COLUMN = {Role.TIME: ["--sample-time", "DT"], Role.INPUT: ["--step-size", "SIZE"]}
# So many commands are printed, if they are within these points of the best.
_COMMANDS, _WORTH_PRINTING = 3, 4.0


def _described(table: Table, column: int) -> str:
    if is_stamped(table, column):
        return f"time stamps from {table.cell(column, 0)}"
    values = table.known_numbers(column)
    if not values.size:
        return f"text, such as {table.cell(column, 0)!r}"
    moves = np.count_nonzero(np.diff(values))
    pace = (
        f"changes {moves} times"
        if table.stride == 1
        else f"changes in {moves / values.size:.1%} of a sample"
    )
    return (
        f"{values.min():.6g} to {values.max():.6g}, {pace}" if moves else f"always {values[0]:.6g}"
    )


def _flags(table: Table, picks: dict[Slot, int], roles: Sequence[Role]) -> list[list[str]]:
    flags = []
    for role in LOG_ROLES:
        if role in picks:
            name = table.names[picks[role]]
            is_plain = table.names.count(name) == 1 and not name.startswith(("column ", "-"))
            flags.append([f"--{role}", name if is_plain else str(picks[role])])
        elif role in roles and role in _IN_PLACE_OF_A_COLUMN:
            flags.append(_IN_PLACE_OF_A_COLUMN[role])
    if Role.INPUT in picks and not np.diff(table.known_numbers(picks[Role.INPUT])).any():
        flags.append(["--u-before", "U"])
    return flags


def roles_of(pair: Pair) -> dict[Slot, int]:
    found: dict[Slot, int] = {Role.INPUT: pair.input, Role.OUTPUT: pair.output}
    return found if pair.setpoint is None else found | {Role.SETPOINT: pair.setpoint}


def unclear(
    cause: str,
    table: Table,
    source: object,
    known: dict[Slot, int],
    pairs: Sequence[Pair],
    roles: Sequence[Role],
) -> UnclearColumns:
    """`roles` were to be guessed, and `known` has the columns that are settled."""
    close = [
        pair
        for pair in pairs[:_COMMANDS]
        if pairs[0].points - pair.points < _WORTH_PRINTING or is_another_loop(pairs[0], pair)
    ]
    guesses = [roles_of(pair) | known for pair in close] or [known]
    lines = [
        f"  {k}: {name!r}, {_described(table, k)}" for k, name in enumerate(table.names[:_LISTED])
    ]
    if len(table.names) > _LISTED:
        lines.append(f"  and {len(table.names) - _LISTED} more")
    files = source if isinstance(source, list | tuple) else [source]
    words = [os.fsdecode(each) if isinstance(each, str | os.PathLike) else "FILE" for each in files]
    error = UnclearColumns()
    error.cause, error.guesses = "\n".join([f"{cause}. The columns are", *lines]), guesses
    error.flags = [_flags(table, picks, roles) for picks in guesses]
    error.args = (
        error.with_commands(["lagloop", "tune", *words, *(["--join"] if words[1:] else [])]),
    )
    return error
