"""Whatever a log may come as, as a table."""

from __future__ import annotations

import io
import json
import os
import re
from typing import Any

import numpy as np

from .... import _core
from ...._base.errors import InputError, refuse_unused
from ..table import Table
from . import archives, firmware, frames, klipper, own_clocks, text
from .encodings import as_utf8, is_binary

_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV",
    b"MATLAB 7.3": "a MATLAB file of version 7.3; save it with -v7",
    b"\x89HDF": "binary: HDF5",
    b"\x89PNG": "binary: a PNG image",
    b"\xff\xd8\xff": "binary: a JPEG image",
    b"%PDF-": "binary: a PDF document",
    b"SQLite format": "binary: an SQLite database",
    b"TDSm": "binary: LabVIEW's TDMS",
    b"\x93NUMPY": "binary: a NumPy array",
    b"ARROW1": "binary: Arrow's Feather",
    b"7z\xbc\xaf": "binary: a 7z archive",
    b"\x28\xb5\x2f\xfd": "binary: packed by zstd",
}
# Version 4 has no mark: a matrix's type, its size, a 0 for real, its name's length, and that name.
_OLD_MATLAB = re.compile(rb"[\0-\x34]\0{3}.{8}\0{4}[\x02-\x40]\0{3}[A-Za-z]\w*\0", re.DOTALL)


def _workbook(
    content: bytes, sheet: str | int | None, decimal: str | None, wanted: list[str]
) -> Table:
    sheets = _core.sheets(content)
    likely = [name for name, is_hidden, has_numbers, *_ in sheets if has_numbers and not is_hidden]
    shown = [name for name, is_hidden, *_ in sheets if not is_hidden]
    chosen = archives.pick("sheet", [each[0] for each in sheets], likely or shown[:1], sheet)
    *_, cells, in_percent = sheets[chosen]
    table = text.parse(cells, decimal, wanted, from_workbook=True)
    table.in_percent = in_percent
    return table


def _with_its_range(table: Any) -> Any:
    """pandas stores an index that counts evenly as its ends alone."""
    for index in (table.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index["name"]:
            values = index["start"] + index["step"] * np.arange(len(table))
            table = table.add_column(0, str(index["name"]), [values])
    return table


def _matlab(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    objects = [name for name, value in variables.items() if type(value).__name__ == "MatlabOpaque"]
    found = frames.vectors({k: value for k, value in variables.items() if k not in objects})
    if objects and len(found) < 2:
        raise InputError(
            "the MATLAB file holds a timetable, a table or another object that only MATLAB can "
            "read; export it there with writetimetable or writetable, or save its columns as arrays"
        )
    return found


def _stored(content: bytes) -> Any:
    """The columns of a MATLAB or a parquet file; None for any other."""
    is_parquet = content.startswith(b"PAR1") and content.endswith(b"PAR1")
    if not (is_parquet or content.startswith(b"MATLAB 5.0") or _OLD_MATLAB.match(content)):
        return None
    try:
        if is_parquet:
            from pyarrow import parquet

            return _with_its_range(parquet.read_table(io.BytesIO(content)))
        return _matlab(content)
    except ImportError as error:
        raise InputError("a parquet file needs pyarrow: pip install pyarrow") from error
    except (InputError, MemoryError):
        raise
    except Exception as error:
        kind = "parquet" if is_parquet else "MATLAB"
        raise InputError(f"the {kind} file is damaged: {error}; save it again") from error


def _json(content: bytes) -> Any:
    """One document, or one on each line; None for other text."""
    if not re.match(rb'\s*(\{\s*"|\[\s*[\[{])', content):
        return None
    try:
        try:
            return frames.of_json(json.loads(content))
        except json.JSONDecodeError:
            return frames.of_json(
                [json.loads(each) for each in content.splitlines() if each.strip()]
            )
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"the file starts like JSON, but is not: {error}; save it again"
        ) from error


def _content(source: Any) -> bytes | str:
    if hasattr(source, "read"):
        content: bytes | str = source.read()
        return content
    if not isinstance(source, str | os.PathLike):
        found = type(source).__name__
        raise TypeError(f"path must be a path, an open file, a data frame or a dict, got {found}")
    with open(os.path.expanduser(source), "rb") as file:
        return file.read()


def read_table(
    source: Any,
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
    wanted: list[str],
) -> Table:
    """``wanted`` are the names that the user has asked for."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', got {decimal!r}")
    if frames.is_frame(source):
        refuse_unused("a data frame", (), sheet=sheet, encoding=encoding)
        return frames.as_table(source, decimal)
    content = _content(source)
    if isinstance(content, str):
        content, encoding = content.encode(errors="replace"), None
    content, sheet = archives.unpacked(content, sheet)
    if content.startswith(archives.ZIP):
        refuse_unused("a workbook", (), encoding=encoding)
        return _workbook(content, sheet, decimal, wanted)
    for mark, kind in _OTHER_FILES.items():
        if content.startswith(mark):
            has_advice = ";" in kind
            advice = "" if has_advice else "; export the log as CSV"
            raise InputError(f"the file is {kind}{advice}")
    if sheet is not None:
        raise InputError(f"sheet is for xlsx and zip files, and this is neither; got {sheet!r}")
    if (stored := _stored(content)) is not None:
        return frames.as_table(stored, decimal)
    if encoding is None and is_binary(content):
        raise InputError("the file is binary, of no kind that is known; export the log as CSV")
    content, notes = as_utf8(content, encoding, wanted)
    if (stored := _json(content)) is not None:
        return frames.as_table(stored, decimal)
    table = (
        own_clocks.twincat(content, decimal)
        or klipper.heat_test(content)
        or klipper.statistics(content)
        or firmware.pairs(content)
        or text.parse(firmware.without_arrows(content), decimal, wanted)
    )
    table.notes += notes
    return table
