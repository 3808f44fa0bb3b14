"""Where the columns cannot be told: what each holds, and the likeliest command."""

from __future__ import annotations

import os
import re
import shlex

import numpy as np

from ..roles import LOG_ROLES, Role, Slot
from ..table import Table
from ..time.stamps import is_stamped
from .names import is_called, is_like_a_set_point
from .traits import Traits

_DRIVES = re.compile(
    r"pwm|duty|power|heater|valve|ventil|control|volt|drive|command|stell|pump|fan|\bou?t?put|^[qu]\d?$"
)
_MEASURED = re.compile(
    r"temp|speed|veloc|rpm|flow|level|press|meas|sensor|adc|posit|\bist|^[ty]\d$"
)
_ASIDE = re.compile(r"ambient|outside|room|humid|internal|err|delta|^[pid]$")
_LISTED = 40
_IN_PLACE_OF_A_COLUMN = {Role.TIME: ["--sample-time", "DT"], Role.INPUT: ["--step-size", "SIZE"]}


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


def _likeliest(table: Table, free: list[int], roles: list[Role]) -> dict[Slot, int]:
    traits = {k: Traits.of(table, k) for k in free if not is_like_a_set_point(table.names[k])}
    nearest = np.fmin.reduce([np.nan, *(each.distance for each in traits.values())])

    def merit(column: int, role: Role) -> float:
        name, own = table.names[column].casefold(), traits[column]
        drives, is_measured = bool(_DRIVES.search(name)), bool(_MEASURED.search(name))
        follows = own.distance == nearest and own.moves > 0
        # Each clue, and the points that it gives if it holds.
        clues = [(is_called(name, role), 2.0), (bool(_ASIDE.search(name)), -3.0)]
        if role is Role.OUTPUT:
            clues += [(is_measured, 2), (drives, -1.5), (follows, 4), (own.moves == 0, -9)]
        else:
            driven = [other for other in traits.values() if own.signs_of_driving(other)]
            clues += [
                (drives, 3),
                (is_measured, -3),
                (follows, -4),
                (bool(driven), 2 * len(driven) / len(traits)),
                (own.moves > 0, 1),
                (bool(table.known_numbers(column).any()), 1),
            ]
        return sum(points for holds, points in clues if holds)

    found: dict[Slot, int] = {}
    for role in (Role.OUTPUT, Role.INPUT):
        left = [k for k in traits if k not in found.values()]
        if role in roles and left:
            found[role] = max(left, key=lambda k: merit(k, role))
    return found


def advice(
    table: Table, source: object, chosen: dict[Slot, int], free: list[int], roles: list[Role]
) -> str:
    """`roles` were to be guessed, and `free` are the columns of numbers that have no role."""
    open_roles: list[Role] = [
        role for role in roles if role not in chosen and role is not Role.TIME
    ]
    if len(free) < len(open_roles) and Role.INPUT in open_roles:
        open_roles.remove(Role.INPUT)
    picks = chosen | _likeliest(table, free, open_roles)
    targets = [
        k for k in free if is_like_a_set_point(table.names[k]) and table.known_numbers(k).any()
    ]
    if len(targets) == 1:
        picks.setdefault(Role.SETPOINT, targets[0])
    files = source if isinstance(source, list | tuple) else [source]
    words = ["lagloop", "tune"]
    words += [
        os.fsdecode(each) if isinstance(each, str | os.PathLike) else "FILE" for each in files
    ]
    if len(files) > 1:
        words.append("--join")
    for role in LOG_ROLES:
        if role in picks:
            name = table.names[picks[role]]
            is_plain = table.names.count(name) == 1 and not name.startswith(("column ", "-"))
            words += [f"--{role}", name if is_plain else str(picks[role])]
        elif role in roles:
            words += _IN_PLACE_OF_A_COLUMN.get(role, [])
    if Role.INPUT in picks and not Traits.of(table, picks[Role.INPUT]).moves:
        words += ["--u-before", "U"]
    shown = list(enumerate(table.names))[:_LISTED]
    lines = [f"  {k}: {name!r}, {_described(table, k)}" for k, name in shown]
    if len(table.names) > _LISTED:
        lines.append(f"  and {len(table.names) - _LISTED} more")
    return "\n".join(
        ["The columns are", *lines, "Check this, the likeliest command:", f"  {shlex.join(words)}"]
    )
