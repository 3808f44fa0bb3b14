"""The package's exceptions and its warning."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from typing import Self


class LagloopError(Exception):
    """The base of lagloop's errors. A wrong type, index or key, or a file that cannot be opened,
    raises Python's own `TypeError`, `IndexError`, `KeyError` or `OSError`."""

    __module__ = "lagloop"


class InputError(LagloopError, ValueError):
    """The arguments are invalid, or ask for something that does not exist."""

    __module__ = "lagloop"


class Doubt(str):
    """The text of a warning. Its ``code`` stays the same when the wording changes."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        doubt = super().__new__(cls, text)
        doubt.code = code
        return doubt

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))

    def _after(self, lead: str) -> Doubt:
        return Doubt(self.code, lead + self)


class LagloopWarning(UserWarning):
    """A reason to doubt a result. The result keeps the same `Doubt` in its ``warnings``."""

    __module__ = "lagloop"

    @property
    def code(self) -> str | None:
        """That of the `Doubt`."""
        return getattr(self.args[0], "code", None) if self.args else None


def announce(messages: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """Raises each message as a warning at the user's line, and returns them for the result."""
    kept = tuple(messages)
    for message in kept:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("lagloop."):
            frame, level = frame.f_back, level + 1
        warnings.warn(LagloopWarning(message), stacklevel=level)
    return kept


def choose(name: str, value: str, options: Iterable[str]) -> str:
    """The option that ``value`` names, in any letter case and with hyphens for underscores."""
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, got {type(value).__name__}")
    known, wanted = list(options), value.lower().replace("-", "_")
    if wanted not in known:
        raise InputError(f"{name} must be one of {', '.join(map(repr, known))}, got {value!r}")
    return wanted


def refuse_unused(case: str, used: Iterable[str], **given: object) -> None:
    """An option that would be ignored in this case is an error."""
    for name, value in given.items():
        if value is not None and name not in used:
            raise InputError(f"{name} is not an option for {case}, got {value}")
