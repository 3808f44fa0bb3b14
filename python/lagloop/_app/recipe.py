"""The command, or for a `Log` the Python, that gives the page's result again."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .choices import Arguments, Device, Selection, present
from .source import File, Source

_PLAIN_ON_WINDOWS = re.compile(r"[\w.:\\/=+-]+")


def quoted(word: str, *, windows: bool = os.name == "nt") -> str:
    if not windows:
        return shlex.quote(word)
    return word if _PLAIN_ON_WINDOWS.fullmatch(word) else '"{}"'.format(word.replace('"', '""'))


def _word(value: Any) -> str:
    # The command would take -1e-05 for a flag.
    return np.format_float_positional(value, trim="-") if isinstance(value, float) else str(value)


def _flags(**arguments: Any) -> Iterator[str]:
    for name, value in present(**arguments).items():
        flag = f"--{name.replace('_', '-')}"
        if name == "day_first":
            yield flag if value else "--month-first"
        elif isinstance(value, str) and value.startswith("-"):
            yield f"{flag}={value}"
        else:
            yield from (flag, *map(_word, value if isinstance(value, tuple) else [value]))


def _keywords(**arguments: Any) -> str:
    return "".join(f", {name}={value!r}" for name, value in present(**arguments).items())


@dataclass(frozen=True)
class Recipe:
    source: Source
    reading: Arguments
    selection: Selection
    device: Device | None
    installed: dict[str, float] | None
    ms: float

    def __str__(self) -> str:
        if isinstance(self.source, File):
            return " ".join(map(quoted, self._command(self.source.name)))
        return self._python()

    def _command(self, path: str) -> Iterator[str]:
        yield from ("lagloop", "tune", f"./{path}" if path.startswith(("-", "~")) else path)
        yield from _flags(
            **self.reading, window=self.selection.window, u_before=self.selection.u_before
        )
        for stretch in self.selection.exclude:
            yield from _flags(exclude=stretch)
        if self.device is not None:
            yield from _flags(
                target=self.device.name,
                device_sample_time=self.device.sample_time,
                actuator_range=self.device.actuator_range,
                sensor_range=self.device.sensor_range,
            )
            for option in self.device.options:
                yield from _flags(target_option=option)
        if self.installed is not None:
            pairs = (f"{name}={_word(value)}" for name, value in self.installed.items())
            yield from _flags(current=",".join(pairs))
        yield from _flags(ms=self.ms)

    def _python(self) -> str:
        rows, device = self.selection, self.device
        log = "log" if rows.window is None else f"log.window{rows.window}"
        fitting = _keywords(u_before=rows.u_before, exclude=list(rows.exclude) or None)
        lines, design = [f"fit = ll.identify({log}{fitting})"], _keywords(ms=self.ms)
        if device is not None:
            lines.append(f"device = ll.target({device.name!r}{_keywords(**device.keywords)})")
            design += ", target=device"
        lines.append(f"tuning = ll.tune(fit{design}{_keywords(current=self.installed)})")
        return "\n".join(lines)
