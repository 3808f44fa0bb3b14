"""Fits and tunings as JSON data.

A record is stored under its class's name, field by field. So a field may be added with a default,
but renaming or dropping one needs a new version and a migration.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from .._base.errors import Doubt
from .._core import System
from .._fitting.evidence import DisturbancePath, Evidence
from .._fitting.fit import Fit, Part
from .._fitting.matrix_fit import MatrixFit
from .._fitting.nonlinearity import Nonlinearity
from .._fitting.signals import Signals
from .._fitting.simoyu import AreaFit
from .._logs.clock import Origin
from .._logs.log import Log
from .._systems.frequency import Margins
from .._tuning.cascade import Cascade
from .._tuning.description import Target
from .._tuning.feedforward import Feedforward
from .._tuning.fractional import FractionalTuning
from .._tuning.installation import Installation
from .._tuning.move import Move
from .._tuning.move_plan import MovePlan
from .._tuning.plants import Disturbance, Plants, Rig
from .._tuning.schedule import OperatingPoint, Schedule
from .._tuning.tuning import Tuning
from ..mimo import MultiloopNyquist, MultiloopTuning, Pairing
from . import systems

PUBLIC = (
    Fit,
    MatrixFit,
    Tuning,
    Log,
    Target,
    Schedule,
    Cascade,
    Feedforward,
    MultiloopTuning,
    FractionalTuning,
)
_RECORDS = {
    kind.__name__: kind
    for kind in (
        *PUBLIC,
        AreaFit,
        Disturbance,
        DisturbancePath,
        Evidence,
        Installation,
        Margins,
        Move,
        MovePlan,
        MultiloopNyquist,
        Nonlinearity,
        OperatingPoint,
        Origin,
        Pairing,
        Part,
        Plants,
        Rig,
        Signals,
    )
}
_ARRAYS = {"f": np.float64, "i": np.int64}


class Encoder:
    """A record or an array that occurs again is stored as the number of its first occurrence."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[int, object]] = {}

    def takes(self, value: object) -> bool:
        return isinstance(value, (System, *PUBLIC))

    @property
    def has_records(self) -> bool:
        return bool(self._seen)

    def __call__(self, value: Any) -> Any:
        match value:
            case Doubt():
                return {"kind": "warning", "code": value.code, "text": str(value)}
            case np.generic():
                return self(value.item())
            case float() if not math.isfinite(value):
                return {"kind": "number", "text": str(value)}
            case None | bool() | int() | float() | str():
                return value
            case System():
                return systems.encoded(value)
            case list():
                return [self(item) for item in value]
            case tuple():
                return {"kind": "tuple", "items": [self(item) for item in value]}
            case dict():
                return {
                    "kind": "pairs",
                    "items": [[self(key), self(item)] for key, item in value.items()],
                }
        if id(value) in self._seen:
            return {"kind": "again", "number": self._seen[id(value)][0]}
        number = len(self._seen)
        self._seen[id(value)] = (number, value)
        if isinstance(value, np.ndarray):
            flat = value.ravel().tolist()
            items = flat if np.isfinite(value).all() else self(flat)
            return {
                "kind": "array",
                "number": number,
                "type": value.dtype.kind,
                "shape": list(value.shape),
                "items": items,
            }
        fields = {name: self(getattr(value, name)) for name in _names(value)}
        return {"kind": type(value).__name__, "number": number, "fields": fields}


def _names(record: Any) -> list[str]:
    if isinstance(record, Log):
        return list(vars(record))
    names = [field.name for field in dataclasses.fields(record)]
    # A later release may sample otherwise, and the plants that were tuned for must stay.
    if isinstance(record, Fit | MatrixFit):
        names.append("_evidence")
    return names


class Decoder:
    def __init__(self, content: Any) -> None:
        self._stored: dict[int, Any] = {}
        self._made: dict[int, Any] = {}
        self._index(content)

    def _index(self, stored: Any) -> None:
        """Tools that sort a file's keys can put a repeat before its first occurrence."""
        if isinstance(stored, dict):
            if stored.get("kind") in ("array", *_RECORDS):
                self._stored[stored["number"]] = stored
            stored = [] if stored.get("kind") == "array" else list(stored.values())
        for item in stored if isinstance(stored, list) else ():
            self._index(item)

    def __call__(self, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return [self(item) for item in stored] if isinstance(stored, list) else stored
        match stored["kind"]:
            case "warning":
                return Doubt(stored["code"], stored["text"])
            case "number":
                return float(stored["text"])
            case "tuple":
                return tuple(self(stored["items"]))
            case "pairs":
                return dict(self(stored["items"]))
            case kind if kind in ("again", "array", *_RECORDS):
                number = stored["number"]
                if number not in self._made:
                    self._made[number] = self._make(self._stored[number])
                return self._made[number]
        return systems.decoded(stored)

    def _make(self, stored: dict[str, Any]) -> Any:
        if stored["kind"] == "array":
            return np.array(self(stored["items"]), _ARRAYS[stored["type"]]).reshape(stored["shape"])
        kind, fields = (
            _RECORDS[stored["kind"]],
            {name: self(item) for name, item in stored["fields"].items()},
        )
        if kind is Log:
            further = {name: fields.pop(name, None) for name in ("setpoint", "disturbance")}
            log = Log(*(fields.pop(name) for name in "tuy"), **further)
            return log._with(**fields)
        evidence = {"_evidence": fields.pop("_evidence")} if "_evidence" in fields else {}
        record = kind(**fields)
        vars(record).update(evidence)
        return record
