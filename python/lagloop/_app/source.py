"""Where the page's log comes from."""

from __future__ import annotations

import os
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import TypeAlias

import lagloop as ll


@dataclass(frozen=True, eq=False)
class File:
    """It is read once, so the page never opens a path that the browser names."""

    name: str
    content: bytes

    def opened(self) -> BytesIO:
        return BytesIO(self.content)


Source: TypeAlias = File | ll.Log


def given(log: ll.Log | str | os.PathLike[str] | None) -> Source | None:
    if isinstance(log, str | os.PathLike):
        path = os.path.expanduser(log)
        return File(path, Path(path).read_bytes())
    if log is not None and not isinstance(log, ll.Log):
        raise TypeError(f"log must be a Log, a path or None, got {type(log).__name__}")
    if log is not None and (len(log.inputs), len(log.outputs)) != (1, 1):
        raise ll.InputError(
            f"the page tunes one loop, so log must have one input and one output; got "
            f"{len(log.inputs)} and {len(log.outputs)}"
        )
    return log
