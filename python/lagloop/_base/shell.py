"""Commands as the user's shell takes them."""

import os
import re
import shlex
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w.:\\/=+-]+")


def as_command(words: Iterable[str], *, windows: bool = os.name == "nt") -> str:
    if not windows:
        return shlex.join(words)
    # Double quotes are the only ones that both cmd and PowerShell know.
    return " ".join(
        word if _PLAIN_ON_WINDOWS.fullmatch(word) else '"{}"'.format(word.replace('"', '""'))
        for word in words
    )
