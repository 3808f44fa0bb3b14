"""Units of time, by the names that logs give them."""

_UNITS = {
    "ns": "ns nsec nanos nanoseconds",
    "ms": "ms msec msecs millis milliseconds \u043c\u0441",
    "µs": "us µs \u03bcs usec usecs micros microseconds",
    "s": "s sec secs second seconds sek seg \u0441 \u0441\u0435\u043a 초",
    "min": "min mins minute minutes \u043c\u0438\u043d 분",
    "h": "h hr hrs hour hours \u0447",
    "d": "day days",
}
SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
# Each with its seconds, and the seconds from which it is used.
_SPOKEN = [("hours", 3600, 10_800), ("minutes", 60, 300), ("seconds", 1, 0.1), ("ms", 1e-3, 0)]


def unit_called(word: str) -> str | None:
    return next((unit for unit, names in _UNITS.items() if word.casefold() in names.split()), None)


def is_in_percent(name: str) -> bool:
    return any(word in name.casefold() for word in ("%", "percent", "pct"))


def spoken_unit(time: float, unit: str | None) -> tuple[str, float] | None:
    """The unit in which one would say that time, and its length in `unit`, if that is known."""
    seconds = SECONDS.get(unit_called(unit or "") or "")
    if seconds is None:
        return None
    name, size = next((name, size) for name, size, least in _SPOKEN if abs(time) * seconds >= least)
    return name, size / seconds


def spoken(time: float, unit: str | None) -> str:
    name, size = spoken_unit(time, unit) or (unit or "time units", 1)
    return f"{float(f'{time / size:.3g}'):g} {name}"
