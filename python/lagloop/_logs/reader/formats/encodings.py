"""Bytes as UTF-8 text."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress

from ...._base.errors import Doubt, InputError

_PIECE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp949",
    "cp1251",
    "cp1250",
    "cp932",
    "gbk",
    "big5",
    "koi8-r",
    "cp866",
    "mac-roman",
)
# A header is too short for statistics, but these scripts show themselves: all that is not ASCII is
# whole syllables, or words in lower case.
_SCRIPTS = {
    "cp949": r"[\x00-\x7f°℃]*([가-힣][\x00-\x7f°℃]*)+",
    "cp1251": r"[\x00-\x7f°№]*([\u0410-\u042f\u0401]?[\u0430-\u044f\u0451]{3,}"
    r"[\x00-\x7f°№\u0401-\u0451]*)",
}


def _code_page(raw: bytes, names: list[str]) -> str:
    beyond_ascii = re.search(rb"[\x80-\xff]", raw)
    first = beyond_ascii.start() if beyond_ascii else 0
    near = raw[max(first - 1000, 0) : first + 100_000]
    telling = b"\n".join([line for line in near.splitlines() if not line.isascii()][:50])
    decoded = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            decoded[page] = telling.decode(page)
    wanted = [name.casefold() for name in names if not name.isascii()]
    for page, text in decoded.items():
        if wanted and all(name in text.casefold() for name in wanted):
            return page
    # A few symbols such as ° or µ say too little.
    if not re.search(rb"[\x80-\xff]{3}", telling):
        return "cp1252"
    for page, pattern in _SCRIPTS.items():
        if re.fullmatch(pattern, decoded.get(page, "")):
            return page
    from charset_normalizer import from_bytes

    guess = from_bytes(telling).best()
    return guess.encoding if guess and not guess.encoding.startswith("utf") else "cp1252"


def _wide_encoding(head: bytes) -> str | None:
    """Without a mark, UTF-16 shows itself by a zero in every other byte."""
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    even, odd = head[::2].count(0), head[1::2].count(0)
    if marked or max(even, odd) < max(0.3 * len(head), 1) or min(even, odd) > 0.02 * len(head):
        return marked
    return "utf-16-le" if odd > even else "utf-16-be"


def is_binary(raw: bytes) -> bool:
    head = raw[:4096]
    # Zeros that pad the end count as one.
    if head.endswith(b"\0"):
        head = head.rstrip(b"\0") + b"\0"
    controls = len(head) - len(head.translate(None, bytes([*range(9), *range(14, 26)])))
    return _wide_encoding(head) is None and controls > 2 + 0.03 * len(head)


def as_utf8(raw: bytes, encoding: str | None, names: list[str]) -> tuple[bytes, list[Doubt]]:
    """``names`` are columns that the user has asked for, which can settle a code page."""
    encoding = encoding or _wide_encoding(raw[:4096])
    if encoding is None and raw.isascii():
        return raw, []
    try:
        if encoding in (None, "utf-8-sig"):
            # In pieces, since Python's text can take four times the file's memory.
            decoder = codecs.getincrementaldecoder("utf-8")()
            for start in range(0, len(raw), _PIECE):
                decoder.decode(raw[start : start + _PIECE], final=start + _PIECE >= len(raw))
            return raw.replace(codecs.BOM_UTF8, b""), []
        return raw.decode(str(encoding)).replace("\ufeff", "").encode(), []
    except (UnicodeError, LookupError) as error:
        if encoding is not None:
            raise InputError(
                f"the file cannot be read as {encoding} text: {error}; "
                "pass its encoding (--encoding)"
            ) from error
    page = _code_page(raw, names)
    text = raw.decode(page, errors="replace")
    head = text[:100_000].casefold()
    confirmed = any(not name.isascii() and name.casefold() in head for name in names)
    note = Doubt(
        "encoding_guessed",
        f"the file is not UTF-8 and was read as {page}; pass encoding if names look wrong",
    )
    return text.encode(), [] if confirmed else [note]
