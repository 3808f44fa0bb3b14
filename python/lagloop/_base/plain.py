"""Results as the data that strict JSON can hold."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from .._core import PID, FractionalPID, System
from .errors import InputError

Plain: TypeAlias = "bool | int | float | str | list[Plain] | dict[str, Plain] | None"


def pick(source: object, names: str) -> dict[str, Plain]:
    return {name: plain(getattr(source, name)) for name in names.split()}


def plain(value: object) -> Plain:
    """What is infinite or undefined becomes None, and what is not a number its text."""
    if hasattr(value, "to_dict"):
        found: Plain = value.to_dict()
        return found
    if isinstance(value, np.ndarray | np.generic):
        is_ready = value.dtype.kind in "biuf" and np.isfinite(value).all()
        listed: Plain = value.tolist()
        return listed if is_ready else plain(listed)
    match value:
        case None | bool() | int():
            return value
        case float():
            return value if math.isfinite(value) else None
        case complex():
            return {"real": plain(value.real), "imag": plain(value.imag)}
        case System():
            return plain_system(value)
        case Mapping():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
    return str(value)


def plain_system(system: System) -> dict[str, Plain]:
    if isinstance(system, PID):
        standard = pick(system, "kc ti td") if system.kp else dict.fromkeys(["kc", "ti", "td"])
        return pick(system, "kp ki kd tf b c") | standard
    if isinstance(system, FractionalPID):
        return pick(system, "kp ki kd tf integral_order derivative_order")
    rows, columns = system.shape
    if (rows, columns) != (1, 1):
        elements = [[system[i, j] for j in range(columns)] for i in range(rows)]
        return pick(system, "inputs outputs") | {"elements": plain(elements)}
    with suppress(InputError):
        return pick(system, "num den delay is_half_order")
    return pick(system, "delays is_half_order") | {"text": repr(system)}
