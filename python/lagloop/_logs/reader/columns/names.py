"""What a column's name says of it."""

from __future__ import annotations

import re
import unicodedata

from ..roles import Role

_WORDS = {
    Role.TIME: {
        "t",
        "time",
        "timestamp",
        "datetime",
        "elapsed",
        "seconds",
        "millis",
        "micros",
        "tiempo",
        "tempo",
        "temps",
        "zeit",
        "время",
        "시간",
    },
    Role.INPUT: {"u", "input", "mv", "op", "co"},
    Role.OUTPUT: {"y", "output", "pv", "measurement"},
    Role.SETPOINT: {"sp", "sv"},
}
_SET_POINT = re.compile(
    r"set.?point|target|reference|soll|^(r|w)$|(^|[^a-z])(sp|sv|ref|set)([^a-z]|$)"
)
_SUFFIXES = ("pv", "op", "mv", "co", "sp", "sv")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def without_unit(name: str) -> str:
    return re.sub(r"[(\[].*", "", name)


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", without_unit(name).casefold())


def is_called(name: str, role: Role) -> bool:
    own = words(name)
    if role is Role.TIME:
        is_a_target = own[:1] == ["t"] and is_like_a_set_point(name)
        return bool(own) and not is_a_target and (own[0] in _WORDS[role] or "time" in own)
    # In a name with small letters, mV is a unit.
    tagged = len(own) > 1 and own[-1] in _SUFFIXES and not without_unit(name).strip().endswith("mV")
    return (len(own) == 1 or tagged) and own[-1] in _WORDS[role]


def loop_of(name: str) -> list[str] | None:
    """What stands before a suffix such as PV."""
    own = words(name)
    return own[:-1] if own and own[-1] in _SUFFIXES else None


def is_like_a_set_point(name: str) -> bool:
    return bool(_SET_POINT.search(name.casefold()))
