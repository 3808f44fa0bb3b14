"""Compressed files."""

from __future__ import annotations

import io
from importlib import import_module
from typing import IO

from ...._base.errors import InputError

_STREAMS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
ZIP = b"PK\x03\x04"
_ALWAYS_ALLOWED, _MOST_GROWTH, _NEVER_ALLOWED = 100_000_000, 200, 2_000_000_000
_DEEPEST = 3


def _require_room(size: int, packed: int) -> None:
    most = min(max(_MOST_GROWTH * packed, _ALWAYS_ALLOWED), _NEVER_ALLOWED)
    if size > most:
        raise InputError(
            f"the file unpacks to more than the limit of {most / 1e6:.0f} MB for its size; if it "
            "is a log, unpack it first"
        )


def _drained(stream: IO[bytes], packed: int) -> bytes:
    whole = io.BytesIO()
    while piece := stream.read(1 << 22):
        _require_room(whole.tell() + len(piece), packed)
        whole.write(piece)
    return whole.getvalue()


def pick(what: str, names: list[str], likely: list[str], sheet: str | int | None) -> int:
    """The index of the sheet or the member that was asked for, or else of the only likely one."""
    if sheet is None:
        found = likely or names[:1]
    else:
        found = [n for n in names if isinstance(sheet, str) and n.casefold() == sheet.casefold()]
        found = found or [name for k, name in enumerate(names) if str(k) == str(sheet)]
    if len(found) != 1:
        cause = (
            f"several {what}s hold numbers" if sheet is None else f"there is no {what} {sheet!r}"
        )
        listing = ", ".join(map(repr, names))
        raise InputError(
            f"{cause}; pass sheet (--sheet), one of {listing}" if names else f"there is no {what}"
        )
    return names.index(found[0])


def _member(content: bytes, packed: int, sheet: str | int | None) -> tuple[bytes, bool] | None:
    """A file of the archive, and whether `sheet` chose it. None for a workbook."""
    import zipfile

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.bin" in archive.namelist():
            raise InputError("the file is a binary Excel workbook (xlsb); save it as xlsx or CSV")
        if any(name.startswith("xl/") for name in archive.namelist()):
            _require_room(sum(each.file_size for each in archive.infolist()), packed)
            return None
        if {"mimetype", "[Content_Types].xml"} & set(archive.namelist()):
            raise InputError("the file is an office document, but no xlsx workbook; save it as one")
        names = [
            name
            for name in archive.namelist()
            if not name.endswith("/") and "__MACOSX" not in name and "/." not in f"/{name}"
        ]
        likely = [n for n in names if not n.lower().endswith((".md", ".png", ".pdf", "readme.txt"))]
        is_chosen = len(names) > 1 and sheet is not None
        with archive.open(names[pick("file", names, likely, sheet if is_chosen else None)]) as file:
            return _drained(file, packed), is_chosen


def unpacked(content: bytes, sheet: str | int | None) -> tuple[bytes, str | int | None]:
    """With `sheet`, unless that named a file in an archive."""
    packed = len(content)
    for _ in range(_DEEPEST + 1):
        kind = next((name for mark, name in _STREAMS.items() if content.startswith(mark)), None)
        try:
            if kind is not None:
                content = _drained(import_module(kind).open(io.BytesIO(content)), packed)
                continue
            found = _member(content, packed, sheet) if content.startswith(ZIP) else None
            if found is None:
                return content, sheet
            content, is_chosen = found
            if is_chosen:
                sheet = None
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(
                f"the file is damaged or locked, and cannot be read as {kind or 'zip or xlsx'}: "
                f"{error}; save it again, with no password"
            ) from error
    raise InputError(f"the file is packed more than {_DEEPEST} times over; unpack it first")
