"""The error for columns that cannot be told apart."""

from __future__ import annotations

from collections.abc import Sequence

from ...._base.errors import InputError
from ...._base.shell import as_command
from ..roles import Slot


class UnclearColumns(InputError):
    """It holds what a command needs to say the same with the user's own flags."""

    cause: str
    guesses: list[dict[Slot, int]]
    flags: list[list[list[str]]]
    """For each guess, each flag with its value."""

    def with_commands(self, given: Sequence[str]) -> str:
        """`given` are the words of the user's command."""
        known = {word.partition("=")[0] for word in given}
        commands = [
            as_command([*given, *(word for flag in own if flag[0] not in known for word in flag)])
            for own in self.flags
        ]
        lead = (
            "Check this, the likeliest command:"
            if len(commands) == 1
            else "Check these, the likeliest command first:"
        )
        return "\n".join([self.cause, lead, *(f"  {command}" for command in commands)])
