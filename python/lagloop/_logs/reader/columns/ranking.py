"""The likeliest pairs of an input and an output, by the data and by the names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .... import _core
from ...._base.arrays import Floats
from ..roles import Role, Slot
from ..table import Table
from .names import is_called, is_like_a_set_point, loop_of, without_unit
from .traits import Traits, named_set_points

_DRIVES = re.compile(
    r"pwm|duty|power|heater|valve|ventil|control|volt|drive|command|stell|pump|fan|\bou?t?put|^[qu]\d?$"
    r"|^[a-z]?[cy]?v[-_ ]?\d|throttle|switch"
)
_MEASURED = re.compile(
    r"temp|speed|veloc|rpm|flow|level|press|meas|sensor|adc|posit|\bist|^[ty]\d$"
)
_ASIDE = re.compile(r"ambient|outside|room|humid|internal|err|delta|^[pid]$")
# Only so many columns are tried as the input, which keeps the time linear in their number.
_INPUTS_TRIED = 24
_OUTPUTS_KEPT = 6
_ROWS = 600
# Two columns that are this alike at the same instant are one signal.
_SAME_SIGNAL = 0.9995
# An output follows a set point if their usual distance is under this share of its range, and the
# set point changes in under this share of the rows.
_FOLLOWS, _HELD = 0.08, 0.1
# The points for a perfect fit. Its last tenth counts as much as the rest, since slow signals all
# explain each other somewhat.
_FIT_POINTS = 3.0
# A pair wins if it explains this much, and leads by these points: the fewer if the data alone
# favour it by this much.
_EXPLAINS, _LEADS, _FAVOURED = 0.8, (3.0, 7.0), 0.3


@dataclass(frozen=True)
class Pair:
    input: int
    output: int
    setpoint: int | None
    explained: float
    """R² of a quick fit."""
    drives: bool
    """Whether the input behaves as inputs do, beside that output."""
    points: float


def _points(*clues: tuple[object, float]) -> float:
    return sum(points for holds, points in clues if holds)


def _as_an_input(name: str, own: Traits, is_ever_on: bool) -> float:
    lower = name.casefold()
    return _points(
        (is_called(name, Role.INPUT) or re.match(r"u[A-Z_]", name), 2),
        (_DRIVES.search(lower), 3),
        (_MEASURED.search(lower), -3),
        (_ASIDE.search(lower), -3),
        (own.moves, 1),
        (not is_ever_on, -9),
    )


def _as_an_output(name: str, own: Traits) -> float:
    lower = name.casefold()
    return _points(
        (is_called(name, Role.OUTPUT) or re.match(r"y[A-Z_]", name), 2),
        (_MEASURED.search(lower), 2),
        (_DRIVES.search(lower), -1.5),
        (_ASIDE.search(lower), -3),
        (own.moves == 0, -9),
    )


def _kinship(first: str, second: str) -> float:
    """Of tags of one loop, and of names that end alike, as Q1 and T1 or uEst and yEst."""
    loops = loop_of(first), loop_of(second)
    if all(loops):
        return 4 if loops[0] == loops[1] else -4
    found = [
        re.search(r"(\d+|(?<=[a-z])[A-Z]\w+|_\w+)\s*$", without_unit(name))
        for name in (first, second)
    ]
    if first.startswith("column ") or not (found[0] and found[1]):
        return 0
    return 2 if found[0][1] == found[1][1] else 0


def _evened(table: Table, column: int) -> Floats:
    """A few hundred means of the column, with its gaps filled."""
    values = table.numbers_if_any(column)
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        return np.zeros(min(values.size, _ROWS))
    held = values[known[np.maximum(np.searchsorted(known, np.arange(values.size), "right") - 1, 0)]]
    edges = np.linspace(0, values.size, min(values.size, _ROWS) + 1).astype(int)
    scaled = held / (np.abs(held).max() or 1)
    means: Floats = np.add.reduceat(scaled, edges[:-1]) / np.diff(edges)
    return scaled[edges[:-1]] if np.ptp(held) == 0 else means


class _Ranking:
    def __init__(self, table: Table, inputs: Sequence[int], outputs: Sequence[int]) -> None:
        self.table, self.named = table, named_set_points(table)
        self.traits = {k: Traits.of(table, k, self.named) for k in {*inputs, *outputs}}
        self.nearest = np.fmin.reduce([np.nan, *(each.distance for each in self.traits.values())])
        self.as_input = {
            k: _as_an_input(table.names[k], self.traits[k], bool(table.known_numbers(k).any()))
            for k in inputs
        }
        self.as_output = {k: _as_an_output(table.names[k], self.traits[k]) for k in outputs}
        self.inputs = sorted(inputs, key=self._promise, reverse=True)[:_INPUTS_TRIED]
        self.outputs = list(outputs)
        evened = {k: _evened(table, k) for k in self.traits}
        self.explained, self.alike = _core.explained_shares(
            *(np.array([evened[k] for k in columns]) for columns in (self.inputs, outputs))
        )

    def _promise(self, column: int) -> float:
        own = self.traits[column]
        is_held = 0 < own.moves < _HELD * self.table.length
        return self.as_input[column] + 2 * is_held + 2 * own.abruptness * bool(own.moves)

    def _follows(self, output: int, target: int) -> bool:
        """Whether the data alone make `target` the set point of `output`."""
        if target == output or self.traits[target].moves > _HELD * self.table.length:
            return False
        gaps = np.abs(self.table.numbers(output) - self.table.numbers(target))
        span, gaps = np.ptp(self.table.known_numbers(output)), gaps[~np.isnan(gaps)]
        return bool(gaps.size and np.median(gaps) < _FOLLOWS * span and self.traits[output].moves)

    def _set_point(self, input: int, output: int, explained: float) -> int | None:
        own = self.traits[output]
        if own.distance == self.nearest and own.moves:
            usable = [k for k in self.named if self.table.known_numbers(k).any()]
            return usable[0] if len(usable) == 1 else None
        # A plant whose gain is 1 follows its input just so, unless another column moves it.
        others = (
            k for k in self.inputs if k != input and explained > 0.5 and self.traits[input].moves
        )
        return next((k for k in others if self._follows(output, k)), None)

    def _pair(self, row: int, column: int) -> Pair:
        input, output, explained = (
            self.inputs[row],
            self.outputs[column],
            self.explained[row, column],
        )
        first, second = self.traits[input], self.traits[output]
        signs = len(first.signs_of_driving(second)) - len(second.signs_of_driving(first))
        setpoint = self._set_point(input, output, explained)
        points = self.as_input[input] + self.as_output[output] + np.clip(signs, -2, 2)
        points += _kinship(self.table.names[input], self.table.names[output])
        points += _FIT_POINTS * (explained + explained**10)
        points += _points(
            (second.moves and second.distance == self.nearest, 4),
            (first.moves and first.distance == self.nearest, -4),
            (setpoint is not None and setpoint not in self.named, 6),
            (self.alike[row, column] > _SAME_SIGNAL, -8),
        )
        return Pair(input, output, setpoint, explained, signs > 0, points)

    def pairs(self) -> list[Pair]:
        own_points = np.array([self.as_output[k] for k in self.outputs], float)
        own_points += 4 * np.array([self.traits[k].distance == self.nearest for k in self.outputs])
        found = []
        for row, input in enumerate(self.inputs):
            likeliest = np.argsort(
                -(own_points + 2 * _FIT_POINTS * self.explained[row]), kind="stable"
            )
            found += [
                self._pair(row, k) for k in likeliest[:_OUTPUTS_KEPT] if self.outputs[k] != input
            ]
        return sorted(found, key=lambda pair: -pair.points)


def ranked(table: Table, inputs: Sequence[int], outputs: Sequence[int]) -> list[Pair]:
    """The best first. A column named like a set point is neither, unless it is the only one."""
    inputs, outputs = (
        [k for k in columns if len(columns) == 1 or not is_like_a_set_point(table.names[k])]
        for columns in (inputs, outputs)
    )
    if not (inputs and outputs and table.length):
        return []
    return _Ranking(table, inputs, outputs).pairs()


def is_another_loop(best: Pair, other: Pair) -> bool:
    """Then only the user knows which is meant."""
    is_apart = not {best.input, best.output, best.setpoint} & {other.input, other.output}
    return is_apart and other.drives and other.points > best.points / 2


def clear_winner(pairs: Sequence[Pair]) -> Pair | None:
    if not pairs or pairs[0].explained < _EXPLAINS or not pairs[0].drives:
        return None
    best = pairs[0]

    def is_beaten(other: Pair) -> bool:
        lead = _LEADS[0] if best.explained - other.explained > _FAVOURED else _LEADS[1]
        return best.points - other.points > lead and not is_another_loop(best, other)

    return best if all(map(is_beaten, pairs[1:])) else None


def likeliest_output(table: Table, columns: Sequence[int]) -> dict[Slot, int]:
    """Where there is no one input to go by."""
    points = {k: _as_an_output(table.names[k], Traits.of(table, k)) for k in columns}
    return {Role.OUTPUT: max(points, key=points.__getitem__)} if points else {}
