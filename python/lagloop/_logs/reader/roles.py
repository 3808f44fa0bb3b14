"""What a column is for."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias


class Role(Enum):
    """Each value is the role's name in messages, and that of its option if it has one."""

    TIME = "time"
    INPUT = "input"
    OUTPUT = "output"
    SETPOINT = "setpoint"
    DISTURBANCE = "disturbance"
    # A historian's table has a row for each tag and time.
    TAG = "tag"
    VALUE = "value"

    def __str__(self) -> str:
        return self.value


LOG_ROLES = (Role.TIME, Role.INPUT, Role.OUTPUT, Role.SETPOINT)


@dataclass(frozen=True)
class Listed:
    """One of a list of inputs, outputs or disturbances. Such a column is never guessed."""

    role: Role
    position: int

    def __str__(self) -> str:
        return f"{self.role} {self.position}"


Slot: TypeAlias = Role | Listed
"""A place that one column fills."""


def role_of(slot: Slot) -> Role:
    return slot.role if isinstance(slot, Listed) else slot
