"""Loops that fight, and inventories that none regulates."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _core
from .._base.arrays import listed
from .._base.errors import InputError
from ..mimo._arguments import Plant, as_plant
from ._loops import Finding, Loop


def _position(key: str | int, names: list[str]) -> int:
    if key not in names and key not in range(len(names)):
        raise InputError(f"the plant has no signal {key!r} there; it has {names}")
    return names.index(key) if isinstance(key, str) else key


def _shared(loops: list[Loop], places: list[int], names: list[str], side: str) -> list[Finding]:
    findings = []
    for place in sorted(set(places)):
        group = [
            loop
            for loop, at in zip(loops, places, strict=True)
            if at == place and (side == "input" or loop.integral)
        ]
        selectors = {loop.selector for loop in group}
        if len(group) > 1 and (None in selectors or len(selectors) > 1):
            who = tuple(loop.name for loop in group)
            what = "drive it with no selector" if side == "input" else "each integrate its error"
            findings.append(
                Finding(f"shared {side}", who, f"{names[place]}: {' and '.join(who)} {what}")
            )
    return findings


def _interactions(part: _core.System, names: tuple[str, ...], pattern: bool) -> list[Finding]:
    rank, relative, index = _core.interactions(part, bool(pattern))
    if rank < len(names):
        return [
            Finding("rank", names, f"{len(names)} loops can set only {rank} things independently")
        ]
    findings = []
    for name, gain in zip(names, relative, strict=True):
        if gain == 0:
            findings.append(
                Finding(
                    "dependency", (name,), f"{name} works only while other loops are closed", False
                )
            )
        elif gain < 0 and not pattern:
            findings.append(
                Finding(
                    "negative relative gain", (name,), f"{name} has a relative gain of {gain:.3g}"
                )
            )
    if index is not None and index < 0:
        findings.append(
            Finding(
                "negative Niederlinski index",
                names,
                f"the index is {index:.3g}: unstable with integral action",
            )
        )
    return findings


def conflicts(
    plant: Plant,
    loops: Iterable[Loop | tuple[Any, ...]],
    *,
    inventories: Iterable[str | int] = (),
    pattern: bool = False,
) -> list[Finding]:
    """Finds loops that fight, and inventories that none regulates. An empty list is a clean bill.

    Of loops that share a selector, the first is taken to be in control.

    Parameters
    ----------
    loops
        Each a `Loop`, or its fields as a tuple: ``(name, output, input)``.
    inventories
        Outputs that need a loop. Those that the plant integrates count without being named.
    pattern
        Whether the gains only say which input affects which output.

    Examples
    --------
    >>> tank = ll.matrix([[1, 0], [0, 1], [1 / ll.s, -1 / ll.s]], outputs=["in", "out", "level"])
    >>> [found.message for found in ll.structure.conflicts(tank, [("FC1", 0, 0), ("FC2", 1, 1)])]
    ['no loop regulates level, so it will drift']
    """
    system, given = (
        as_plant(plant),
        [listed("each of loops", loop) for loop in listed("loops", loops)],
    )
    if not all(3 <= len(loop) <= len(Loop._fields) for loop in given):
        raise TypeError("each of loops must be a Loop, or (name, output, input)")
    each = [Loop(*loop) for loop in given]
    rows = [_position(loop.output, system.outputs) for loop in each]
    columns = [_position(loop.input, system.inputs) for loop in each]
    findings = _shared(each, columns, system.inputs, "input") + _shared(
        each, rows, system.outputs, "output"
    )
    selectors = [loop.selector for loop in each]
    acting = [
        k
        for k, selector in enumerate(selectors)
        if selector is None or selectors.index(selector) == k
    ]
    if acting:
        part = system[[rows[k] for k in acting], [columns[k] for k in acting]]
        findings += _interactions(part, tuple(each[k].name for k in acting), pattern)
    drifting = np.isinf(np.reshape(system.dcgain(), system.shape))
    for i in sorted(
        {
            *np.flatnonzero(drifting.any(axis=1)),
            *(_position(key, system.outputs) for key in inventories),
        }
        - set(rows)
    ):
        feeding = tuple(
            loop.name
            for loop, j in zip(each, columns, strict=True)
            if not _core.is_zero(system[int(i), j])
        )
        findings.append(
            Finding(
                "inventory", feeding, f"no loop regulates {system.outputs[i]}, so it will drift"
            )
        )
    return findings
