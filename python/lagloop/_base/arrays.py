"""Array-likes to the contiguous arrays that the core takes."""

import math
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def _converted(name: str, value: object, dtype: type, kinds: str, wanted: str) -> NDArray[Any]:
    if hasattr(value, "filled") and np.any(getattr(value, "mask", False)):
        raise InputError(f"{name} has masked entries; drop or fill them")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a regular array, got rows of unequal length") from error
    if array.dtype.kind == "O" and all(hasattr(item, "__float__") for item in array.flat):
        array = array.astype(dtype)
    if array.dtype.kind not in kinds:
        found = type(array.flat[0]).__name__ if array.size else array.dtype.name
        hint = "; read_log turns dates into seconds" if array.dtype.kind in "mM" else ""
        raise TypeError(f"{name} must hold {wanted}, got {found}{hint}")
    array = np.asarray(array, dtype=dtype, order="C")
    return array if array.flags.aligned else array.copy()


def real_array(name: str, value: object) -> Floats:
    if type(value) is np.ndarray and value.dtype == float and value.flags.carray:
        return value
    return _converted(name, value, np.float64, "biuf", "real numbers")


def complex_array(name: str, value: object) -> Complexes:
    return _converted(name, value, np.complex128, "biufc", "numbers")


def real_vector(name: str, value: object) -> Floats:
    array = real_array(name, value)
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, got shape {array.shape}")
    return array


def without_channel_axes(values: NDArray[Any]) -> NDArray[Any]:
    """Results of a system with one input and one output are one-dimensional."""
    return values.reshape(-1) if math.prod(values.shape[1:]) == 1 else values


def integer(name: str, value: Any) -> int:
    if not hasattr(value, "__index__") or np.ndim(value):
        raise TypeError(f"{name} must be a whole number, got {type(value).__name__}")
    return operator.index(value)


def whole_number(name: str, value: int) -> int:
    if not 0 <= integer(name, value) < 2**62:
        raise InputError(f"{name} must be a whole number from 0 on, of ordinary size, got {value}")
    return operator.index(value)


def real_number(name: str, value: object) -> float:
    array = real_array(name, value)
    if array.ndim:
        raise TypeError(f"{name} must be one number, got an array of shape {array.shape}")
    return float(array)


def finite(name: str, value: object, least: float = -math.inf) -> float:
    number = real_number(name, value)
    if not (math.isfinite(number) and number >= least):
        if least == -math.inf:
            raise InputError(f"{name} must be finite, got {value}")
        bound = ">= 0" if least == 0 else "> 0"
        raise InputError(f"{name} must be finite and {bound}, got {value}")
    return number


def positive(name: str, value: object) -> float:
    return finite(name, value, 1e-300)


def real_pair(name: str, value: object) -> tuple[float, float]:
    array = real_array(name, value)
    if array.shape != (2,):
        raise InputError(f"{name} must be two numbers, got {value!r}")
    return float(array[0]), float(array[1])


def listed(name: str, value: object) -> list[Any]:
    if not isinstance(value, Iterable) or isinstance(value, str):
        raise TypeError(f"{name} must be a list, got {type(value).__name__}")
    return list(value)
