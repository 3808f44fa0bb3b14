"""What `conflicts` takes and gives."""

# With postponed annotations, `help` would show each field of a named tuple as a ForwardRef.
from typing import NamedTuple

from .._base.plain import Plain, pick


class Loop(NamedTuple):
    """A controller that holds ``output`` by ``input``; loops that share a ``selector`` take
    turns."""

    name: str
    output: str | int
    input: str | int
    integral: bool = True
    selector: str | None = None


class Finding(NamedTuple):
    """One result of `conflicts`. ``kind`` is "shared input", "shared output", "rank", "inventory",
    "negative relative gain", "negative Niederlinski index" or, which is no ``fault``,
    "dependency"."""

    kind: str
    loops: tuple[str, ...]
    message: str
    fault: bool = True

    def to_dict(self) -> dict[str, Plain]:
        """The fields, as plain JSON data."""
        return pick(self, " ".join(self._fields))
