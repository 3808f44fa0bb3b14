"""Systems and controllers as JSON data."""

from __future__ import annotations

from typing import Any

from .. import _core
from .._core import PID, FractionalPID, Pade, System

_PID_FIELDS = ("kp", "ki", "kd", "tf", "b", "c")
_FRACTIONAL_PID_FIELDS = ("kp", "ki", "kd", "tf", "integral_order", "derivative_order")
_TERM_FIELDS = ("coefficient", "order", "delay", "depth")
_SPACE_FIELDS = ("shape", "entries", "states", "delays", "units")


def _described(layout: Any) -> dict[str, Any]:
    if len(layout) == 1:
        return _described(layout[0]) | {"variable": "sqrt(s)"}
    if len(layout) == 3:
        elements = [
            {
                side: [dict(zip(_TERM_FIELDS, term, strict=True)) for term in terms]
                for side, terms in zip(("num", "den"), element, strict=True)
            }
            for element in layout[2]
        ]
        return {"kind": "any order", "variable": "s", "shape": layout[:2], "elements": elements}
    if len(layout) >= 4:
        return {
            "kind": "state space",
            "variable": "s",
            **dict(zip(_SPACE_FIELDS, layout, strict=False)),
        }
    elements = [
        {
            side: [{"delay": delay, "coefficients": values} for delay, values in terms]
            for side, terms in zip(("num", "den"), element, strict=True)
        }
        for element in layout[1]
    ]
    return {"kind": "transfer functions", "variable": "s", "shape": layout[0], "elements": elements}


def encoded(item: System) -> dict[str, Any]:
    if isinstance(item, PID):
        return {"kind": "PID", **{name: getattr(item, name) for name in _PID_FIELDS}}
    if isinstance(item, FractionalPID):
        fields = {name: getattr(item, name) for name in _FRACTIONAL_PID_FIELDS}
        return {"kind": "fractional PID", **fields}
    state: Any = item.__reduce__()[1]
    if isinstance(item, Pade):
        return {"kind": "Pade", **dict(zip(("delay", "n", "m"), state, strict=True))}
    return _described(state[0]) | {"inputs": state[1], "outputs": state[2]}


def decoded(stored: dict[str, Any]) -> System:
    layout: Any
    match stored["kind"]:
        case "PID":
            return PID(**{name: stored[name] for name in _PID_FIELDS})
        case "fractional PID":
            return FractionalPID(**{name: stored[name] for name in _FRACTIONAL_PID_FIELDS})
        case "any order":
            elements = [
                tuple(
                    [[term[name] for name in _TERM_FIELDS] for term in element[side]]
                    for side in ("num", "den")
                )
                for element in stored["elements"]
            ]
            layout = (*stored["shape"], elements)
        case "Pade":
            return Pade(stored["delay"], stored["n"], stored["m"])
        case "state space":
            fields = (stored[name] for name in _SPACE_FIELDS[1:-1])
            layout = (tuple(stored["shape"]), *fields, stored.get("units", []))
        case "transfer functions":
            layout = (
                tuple(stored["shape"]),
                [
                    tuple(
                        [(term["delay"], term["coefficients"]) for term in element[side]]
                        for side in ("num", "den")
                    )
                    for element in stored["elements"]
                ],
            )
        case other:
            raise ValueError(f"unknown kind {other!r}")
    layout = {"s": layout, "sqrt(s)": [layout]}[stored["variable"]]
    return _core.restore_system(layout, stored["inputs"], stored["outputs"])
