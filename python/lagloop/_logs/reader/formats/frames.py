"""Columns that are in memory already: data frames, dicts of arrays, JSON and MATLAB data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, TypeGuard

import numpy as np

from ...._base.errors import InputError
from ..cells import of_array
from ..marks import DecimalMark
from ..table import Table
from ..time.stamps import is_stamp

_Named = Iterator[tuple[object, Any, object]]
"""Each column's label, values and time zone."""


def is_frame(source: Any) -> bool:
    is_array = isinstance(source, np.ndarray) and (source.ndim == 2 or bool(source.dtype.names))
    is_table = not isinstance(source, type) and hasattr(type(source), "columns")
    return is_table or is_array or isinstance(source, Mapping)


def _of_pandas(frame: Any) -> _Named:
    def unwrapped(label: object, values: Any) -> tuple[object, Any, object]:
        values = values.array
        if hasattr(values, "to_timestamp"):
            values = values.to_timestamp()
        if zone := getattr(values, "tz", None):
            values = values.tz_convert(None)
        elif values.dtype.kind in "biuf":
            values = values.to_numpy(float, na_value=np.nan)
        return label, values, zone

    for k, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(k)
        is_time = level.dtype.kind in "fmM" or is_stamp(str(level[0])) or hasattr(level, "freqstr")
        # An index that merely counts rows is not a column.
        if name is not None or is_time or level.dtype.kind not in "iu":
            is_first = frame.index.nlevels == 1
            yield unwrapped(name or ("time" if is_time or is_first else f"level {k}"), level)
    yield from (unwrapped(label, frame.iloc[:, k]) for k, label in enumerate(frame.columns))


def _columns(source: Any) -> _Named:
    if hasattr(source, "iloc"):
        yield from () if source.empty else _of_pandas(source)
    elif hasattr(source, "column_names"):
        for name, column in zip(source.column_names, source.columns, strict=True):
            # NumPy would give a dictionary's null one of the dictionary's values.
            is_dictionary = hasattr(column.type, "index_type")
            plain = column.cast(column.type.value_type) if is_dictionary else column
            yield name, np.asarray(plain), getattr(plain.type, "tz", None)
    elif hasattr(source, "get_columns"):
        for column in source.get_columns():
            yield column.name, column.to_numpy(), getattr(column.dtype, "time_zone", None)
    elif isinstance(source, Mapping):
        for name, values in source.items():
            is_series = hasattr(values, "to_frame") and hasattr(values, "iloc")
            yield list(_of_pandas(values.to_frame(name)))[-1] if is_series else (name, values, None)
    elif not isinstance(source, np.ndarray):
        raise TypeError(f"path cannot be a {type(source).__name__}; pass a frame with its data")
    elif source.dtype.names:
        yield from ((name, source[name], None) for name in source.dtype.names)
    else:
        yield from ((f"column {k}", values, None) for k, values in enumerate(source.T))


def _name(label: object) -> str:
    return " ".join(map(str, label if isinstance(label, tuple) else [label])).strip()


def as_table(source: Any, decimal: str | None) -> Table:
    found = list(_columns(source))
    columns = [of_array(_name(label), values, zone) for label, values, zone in found]
    lengths = {len(column) for column in columns}
    if len(lengths) > 1:
        listing = ", ".join(f"{_name(each[0])!r}: {len(each[1])}" for each in found)
        raise InputError(f"the columns must be equally long, got {listing}")
    if not any(lengths):
        raise InputError("the data frame holds no data; pass one with rows of numbers")
    return Table(
        [_name(each[0]) for each in found],
        columns,
        DecimalMark(decimal, "user" if decimal else "custom"),
        labels=[each[0] for each in found],
    )


def _are_signals(value: object) -> TypeGuard[list[Mapping[str, Any]]]:
    """As in Simulink's "Structure With Time"."""
    return (
        isinstance(value, list)
        and bool(value)
        and all(isinstance(each, Mapping) and "values" in each for each in value)
    )


def _by_label(signals: list[Mapping[str, Any]]) -> dict[str, Any]:
    labels = [each.get("label") for each in signals]
    labels = [label if isinstance(label, str) else "" for label in labels]
    return {
        label if label and labels.count(label) == 1 else f"signal {k}": signal["values"]
        for k, (label, signal) in enumerate(zip(labels, signals, strict=True))
    }


def _flattened(data: Mapping[str, Any], lead: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in data.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{lead}{name}.")
        elif _are_signals(value):
            yield from _flattened(_by_label(value), f"{lead}{name}.")
        elif not name.startswith("__"):
            yield lead + name, value


def vectors(data: Mapping[str, Any]) -> dict[str, Any]:
    """Of nested variables, the vectors and the columns of matrices that are of the usual length."""
    found: dict[str, Any] = {}
    for name, value in _flattened(data):
        if isinstance(value, np.ndarray) and value.ndim == 2:
            rows = value if len(value) < value.shape[1] else value.T
            found |= {f"{name} {k}": row for k, row in enumerate(rows)}
        elif isinstance(value, list) or np.ndim(value) == 1:
            found[name] = value
    counts = Counter(map(len, found.values()))
    usual = max(counts, key=lambda length: length * counts[length] ** 2, default=0)
    last = Counter(name.rpartition(".")[2] for name in found)
    return {
        name.rpartition(".")[2]
        if last[name.rpartition(".")[2]] == 1 and "." not in "".join(data)
        else name: values
        for name, values in found.items()
        if len(values) == usual
    }


def of_json(data: Any) -> dict[str, Any]:
    """Records, rows or columns, as pandas and web services write them."""
    if isinstance(data, dict):
        if isinstance(data.get("columns"), list) and isinstance(data.get("data"), list):
            return of_json([dict(zip(data["columns"], row, strict=False)) for row in data["data"]])
        for value in data.values():
            if isinstance(value, list) and len(value) > 2 and isinstance(value[0], dict | list):
                return of_json(value)
        if not data or not all(isinstance(value, dict) and value for value in data.values()):
            return vectors(data)
        first = next(iter(data.values()))
        if len(first) < len(data):
            return of_json([{"index": key, **row} for key, row in data.items()])
        if any(isinstance(value, list) for value in first.values()):
            return vectors(data)
        return {"index": list(first)} | {k: list(map(own.get, first)) for k, own in data.items()}
    if all(isinstance(row, list) for row in data):
        is_headed = bool(data) and all(isinstance(cell, str) for cell in data[0])
        names = data.pop(0) if is_headed else [f"column {k}" for k in range(max(map(len, data)))]
        data = [dict(zip(names, row, strict=False)) for row in data]
    records = [dict(_flattened(row)) for row in data if isinstance(row, dict)]
    names = list(dict.fromkeys(name for row in records for name in row))
    if len(names) * len(records) > 1000 + 100 * sum(map(len, records)):
        raise InputError(
            "the JSON records do not share their keys, so they make no table; export the log as CSV"
        )
    return {name: [row.get(name) for row in records] for name in names}
