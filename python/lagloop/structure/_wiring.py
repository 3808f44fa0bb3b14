"""From named blocks to the numbered nodes that the core simulates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from .._base.arrays import Floats, finite, real_number, real_vector
from .._base.errors import InputError
from .._core import System
from . import _nodes as nodes

Signal: TypeAlias = str | float
Limits: TypeAlias = tuple[Signal | None, Signal | None]
Points: TypeAlias = (
    Mapping[float, float] | tuple[Sequence[float] | Floats, Sequence[float] | Floats]
)


def _may_be_two_points(points: Points) -> bool:
    """``[(0, 1), (10, 2)]`` reads as well by points as by coordinates."""
    return not isinstance(points, Mapping) and all(
        isinstance(part, tuple if isinstance(points, tuple) else tuple | list) and len(part) == 2
        for part in points
    )


def as_points(name: str, points: Points) -> tuple[Floats, Floats]:
    pair = (
        (sorted(points), [points[x] for x in sorted(points)])
        if isinstance(points, Mapping)
        else points
    )
    if len(pair) != 2 or _may_be_two_points(points):
        raise InputError(f"{name} must be a dict {{x: y}}, or a pair of arrays or lists (xs, ys)")
    x, y = (real_vector(name, part).copy() for part in pair)
    if not (0 < x.size == y.size and np.isfinite([x, y]).all() and np.all(np.diff(x) > 0)):
        raise InputError(f"{name} must be finite points, at least one, in rising order")
    return x, y


class Wiring:
    """Node ``i`` gives the named signal ``i``; the nodes inside blocks follow."""

    def __init__(self, names: Iterable[str], end: float) -> None:
        self.index = {name: i for i, name in enumerate(names)}
        self.owners = list(self.index)
        self.nodes: list[nodes.Node | None] = [None] * len(self.index)
        self.systems: list[tuple[System, list[int]]] = []
        self.branches: dict[str, tuple[int, Sequence[str]]] = {}
        self.end = end
        self.block = ""

    def signal(self, source: Signal) -> int:
        if not isinstance(source, str):
            return self.sum([], finite(f"an input of {self.block!r}", source))
        if source not in self.index:
            from difflib import get_close_matches

            close = get_close_matches(source, self.index, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(self.index)}"
            raise InputError(f"{self.block!r} reads {source!r}, which nothing drives; {hint}")
        return self.index[source]

    def node(self, node: nodes.Node, into: int | None = None) -> int:
        """Adds a node, or fills in one that is named or was reserved."""
        into = self.reserve() if into is None else into
        self.nodes[into] = node
        return into

    def reserve(self) -> int:
        self.nodes.append(None)
        self.owners.append(self.block)
        return len(self.nodes) - 1

    def sum(
        self, terms: Iterable[tuple[int, float]], constant: float = 0.0, into: int | None = None
    ) -> int:
        return self.node(nodes.Sum(terms=list(terms), constant=constant), into)

    def select(self, candidates: list[int], rank: int, into: int | None = None) -> int:
        return self.node(nodes.Select(candidates=candidates, rank=rank), into)

    def switch(self, condition: int, on: int, off: int, into: int | None = None) -> int:
        return self.node(nodes.Switch(condition=condition, choices=(off, on)), into)

    def product(self, a: int, b: int, divides: bool = False, into: int | None = None) -> int:
        return self.node(nodes.Product(factors=(a, b), divides=divides), into)

    def table(
        self, source: int, x: Iterable[float], y: Iterable[float], into: int | None = None
    ) -> int:
        return self.node(nodes.Table(input=source, points=list(zip(x, y, strict=True))), into)

    def memory(self, source: int, following: int, initial: float) -> int:
        """What ``source`` was when ``following`` last fell from 1 to 0."""
        return self.node(
            nodes.Integrator(
                rate=self.signal(0),
                initial=initial,
                bounds=(-math.inf, math.inf),
                follow=(following, source),
            )
        )

    def first_value(self, source: int) -> int:
        return self.node(nodes.Hold(input=source, initial=0.0, period=None, group=0))

    def linear(self, system: System, inputs: list[int]) -> list[int]:
        self.systems.append((system, inputs))
        return [
            self.node(nodes.Output(system=len(self.systems) - 1, row=row))
            for row in range(system.shape[0])
        ]

    def clamp(self, source: int, limits: Limits | None, into: int) -> int:
        if limits is not None and len(limits) != 2:
            raise InputError(f"the limits of {self.block!r} must be (low, high), got {limits!r}")
        low, high = (
            end if end is None or isinstance(end, str) else real_number("a limit", end)
            for end in ((None, None) if limits is None else limits)
        )
        if isinstance(low, float) and isinstance(high, float) and not low < high:
            raise InputError(f"the limits of {self.block!r} must rise, got {low} and {high}")
        ends = {
            "low": None if low == -math.inf else low,
            "high": None if high == math.inf else high,
        }
        given = {label: self.signal(end) for label, end in ends.items() if end is not None}
        if not given:
            return self.sum([(source, 1)], into=into)
        self.report(self.owners[into], into, ["free", *given])
        # A signal within its limits is second from the bottom if there is a low limit.
        rank = 1 if "low" in given else 0
        return self.select([source, *given.values()], rank, into)

    def report(self, name: str, node: int, labels: Sequence[str]) -> None:
        """Has the result list that node's branches."""
        self.branches[name] = node, labels
