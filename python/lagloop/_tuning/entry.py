"""A PID as it is entered into its device."""

from __future__ import annotations

from dataclasses import dataclass

from .._base.result import Rows
from .._core import PID
from .installation import Installation

UNNAMED = ("input", "output")


@dataclass(frozen=True)
class Entry:
    controller: PID
    installation: Installation | None
    names: tuple[str, str] = UNNAMED
    """Of what it moves, and of what it reads."""

    @property
    def settings(self) -> dict[str, float]:
        if self.installation is None:
            return {name: getattr(self.controller, name) for name in ("kp", "ki", "kd", "tf")}
        return self.installation.settings(self.controller)

    @property
    def paste(self) -> str:
        device = self.installation
        return repr(self.controller) if device is None else device.paste(self.controller)

    @property
    def direction(self) -> str:
        pid, device = self.controller, self.installation
        effect = "raises" if (pid.ki or pid.kp) < 0 else "lowers"
        source, output = (
            ("the plant's input", "its output") if self.names == UNNAMED else self.names
        )
        meaning = f"the controller {effect} {source} when {output} rises"
        return meaning if device is None else f"{device.direction(pid)}: {meaning}"

    @property
    def cautions(self) -> Rows:
        if self.installation is None:
            return []
        device = self.installation.target
        return [
            *(("trap", text) for text in device.traps),
            *(("not confirmed", text) for text in device.unconfirmed),
        ]

    def require_enterable(self) -> None:
        """What the device cannot take is an error now, and not when the result is shown."""
        _ = self.direction, self.paste
