"""Which column is which. A guess is made only where the file leaves no doubt."""

from __future__ import annotations

import re
from contextlib import suppress
from numbers import Real

import numpy as np

from ...._base.arrays import Floats, integer
from ...._base.errors import Doubt, InputError
from ..cells import is_quantity
from ..roles import Listed, Role, Slot
from ..table import Table
from ..time.stamps import is_date_only, is_stamped
from .names import folded, is_called, is_like_a_set_point, loop_of, without_unit
from .ranking import Pair, clear_winner, likeliest_output, ranked
from .suggestion import roles_of, unclear
from .traits import Traits, named_set_points

_CELLS_GUESSED_ON = 15_000
_COUNTER = re.compile(
    r"(unnamed: [\d.]+|column 0|level_0|index|idx|row|sample|no\.?|nr\.?|n|k|i|#)"
)


def _locate(table: Table, slot: Slot, column: str | int) -> int:
    if isinstance(column, str):
        wanted = column.strip()
        found = [k for k, name in enumerate(table.names) if name == wanted]
        found = found or [k for k, name in enumerate(table.names) if folded(name) == folded(wanted)]
        bare = [folded(without_unit(name)) for name in table.names]
        found = found or [k for k, name in enumerate(bare) if name == folded(wanted)]
        if len(found) > 1:
            raise InputError(
                f"several columns are called {column!r}; pass {slot} as an index: {table.listing()}"
            )
        if found:
            return found[0]
        index = int(wanted) if re.fullmatch(r"-?\d+", wanted) else len(table.names)
    else:
        index = integer(str(slot), column)
    if not -len(table.names) <= index < len(table.names):
        raise InputError(f"there is no {slot} column {column!r}; the columns are {table.listing()}")
    index %= len(table.names)
    labelled = [k for k, label in enumerate(table.labels) if k != index and _is(label, column)]
    if labelled:
        text = f"{slot}={column} was taken as a position, that of {table.names[index]!r}; for the "
        text += f"column with that label, pass {str(column)!r} or {labelled[0]}"
        table.notes.append(Doubt("position_or_label", text))
    return index


def _is(label: object, number: object) -> bool:
    return isinstance(label, Real) and label == number


def _is_counter(table: Table, column: int) -> bool:
    # Without a header, a first column of 0, 1, 2 is more likely the time.
    named = table.names[column] != "column 0" or table.names[-1] != f"column {len(table.names) - 1}"
    return (
        named
        and bool(_COUNTER.fullmatch(table.names[column].casefold()))
        and bool(np.mean(np.abs(np.diff(table.numbers(column))) == table.stride) > 0.9)
    )


def _is_steady(times: Floats) -> bool:
    """Whether it ticks on to the end, as a response that settles does not."""
    known = times[~np.isnan(times)]
    steps = np.abs(np.diff(known))
    return bool(
        steps[-(steps.size // 3 + 1) :].mean() > 0.2 * np.percentile(steps, 90)
        or np.median(steps) == 0
    )


def _guess_time(table: Table, free: list[int]) -> int | None:
    def ticks(column: int) -> bool:
        if is_stamped(table, column):
            return True
        steps = np.diff(table.known_numbers(column))
        rising, falling = np.sum(steps > 0), np.sum(steps < 0)
        allowed_reversals = max(0.01 * steps.size, 3) if steps.size > 30 else 0
        return bool(
            max(rising, falling) > 0.3 * steps.size and min(rising, falling) <= allowed_reversals
        )

    # A date beside a clock time is part of that time.
    if any(is_stamped(table, k) and not is_date_only(table, k) for k in free):
        free = [k for k in free if not is_date_only(table, k)]
    clocks = [k for k in free if ticks(k)]
    # A bare T is as often a temperature.
    named = [
        k
        for k in free
        if is_called(table.names[k], Role.TIME)
        and (k in clocks or table.names[k][0] != "T" or len(table.names[k]) > 3)
    ]
    if len(named) > 1:
        named = [k for k in named if k in clocks and not re.match(r"T\b|T_", table.names[k])]
    if len(named) == 1:
        return named[0]
    # A noise-free response rises too, so an unnamed clock must also stand first or be a date.
    first = [k for k in clocks if is_stamped(table, k)] or [
        k for k in clocks if k == free[0] and _is_steady(table.numbers(k))
    ]
    return first[0] if len(first) == 1 and not named else None


def _by_name(table: Table, free: list[int], role: Role, chosen: dict[Slot, int]) -> int | None:
    named = [k for k in free if is_called(table.names[k], role)]
    # Controllers call their own output "output"; it is the plant's only beside an "input".
    if (
        role is Role.OUTPUT
        and len(free) > 1
        and not any(is_called(table.names[k], Role.INPUT) for k in free)
    ):
        named = [k for k in named if "output" not in table.names[k].casefold()]
    if len(named) > 1 or role is Role.SETPOINT:
        loops = [loop_of(table.names[k]) for k in chosen.values()]
        known = [loop for loop in loops if loop is not None]
        named = [k for k in named if loop_of(table.names[k]) in known]
    return named[0] if len(named) == 1 else None


def _guess_signals(
    table: Table, free: list[int], roles: list[Role], chosen: dict[Slot, int]
) -> dict[Slot, int]:
    found: dict[Slot, int] = {}
    # In a second pass, the loop of one signal can settle the other.
    for role in (*roles, *roles):
        if role in found:
            continue
        named = _by_name(table, free, role, chosen | found)
        if named is not None:
            found[role] = named
    left = [k for k in free if k not in found.values() and not is_like_a_set_point(table.names[k])]
    missing = [role for role in roles if role not in found]
    if len(missing) == len(left) == 1:
        found[missing[0]] = left[0]
    elif len(missing) == len(left) == 2:
        traits = {k: Traits.of(table, k) for k in left}
        calm, busy = sorted(left, key=lambda k: (traits[k].levels, traits[k].moves))
        # A noisy valve position beside a coarse thermometer is the busier, but it alone jumps.
        if traits[calm].is_calmer_than(traits[busy]) and not traits[busy].jumps_unlike(
            traits[calm]
        ):
            found |= {Role.INPUT: calm, Role.OUTPUT: busy}
    return found


def _objection(table: Table, driving: int, driven: int) -> str | None:
    """Where the data say that a guess is the wrong way round."""
    names, (first, second) = (
        table.names,
        (Traits.of(table, k, named_set_points(table)) for k in (driving, driven)),
    )
    against, support = second.signs_of_driving(first), first.signs_of_driving(second)
    # In many PID sketches "Input" is the measurement, and "Output" drives the plant.
    is_vague = "input" in names[driving].casefold() or "output" in names[driven].casefold()
    if len(against) - len(support) < (1 if is_vague else 3):
        return None
    return f"by the names {names[driven]!r} would be the output, but it {' and '.join(against)}"


def _require_readable(table: Table, chosen: dict[Slot, int], roles: list[Role]) -> None:
    """A column whose numbers are in doubt is passed over only if it cannot be one of `roles`."""
    others = [k for k in range(len(table.names)) if k not in chosen.values()]
    rows = range(0, table.length, table.length // 9 + 1)
    are_named = all(any(is_called(table.names[k], role) for k in others) for role in roles)
    for k in others:
        if is_stamped(table, k) or table.is_readable(k):
            continue
        is_numeric = all(map(is_quantity, filter(None, table.cells[k].texts(rows))))
        if any(is_called(table.names[k], role) for role in roles) or (is_numeric and not are_named):
            table.parsed(k)


def _free_columns(table: Table, chosen: dict[Slot, int], needed: int) -> list[int]:
    def filled(column: int) -> float:
        return 1.0 if is_stamped(table, column) else table.known_numbers(column).size / table.length

    taken = [id(table.cells[k]) for k in chosen.values()]
    shares = {k: filled(k) for k, cells in enumerate(table.cells) if id(cells) not in taken}
    free = [
        k
        for k, share in shares.items()
        if share > 0.5
        or (share and any(is_called(table.names[k], r) for r in (Role.TIME, Role.INPUT)))
    ]
    if len(free) < needed:
        # An input may be logged on change.
        free = [k for k, share in shares.items() if k in free or share * table.length > 1]
    for counter in [k for k in free if _is_counter(table, k)]:
        if len(free) > needed:
            free.remove(counter)
    return free


def _guessed(
    table: Table, chosen: dict[Slot, int], unknown: list[Role], source: object
) -> dict[Slot, int]:
    """`chosen`, with a column for each of the `unknown` roles."""
    _require_readable(table, chosen, unknown)
    chosen, free, causes = dict(chosen), _free_columns(table, chosen, len(unknown)), []
    if Role.TIME in unknown:
        clock = _guess_time(table, free) if free else None
        if clock is None:
            causes.append(
                "cannot tell which column is time; pass time (--time), or sample_time "
                "(--sample-time) if there is none"
            )
        else:
            chosen[Role.TIME] = clock
    free = [k for k in free if k not in chosen.values() and not is_stamped(table, k)]
    roles: list[Role] = [role for role in unknown if role is not Role.TIME]
    if Role.INPUT in roles and len(free) < len(roles):
        causes.append(
            "the file has no input column, or else no output; state a step with step_size and "
            "step_time (--step-size, --step-time)"
        )
        only: dict[Slot, int] = {Role.OUTPUT: free[0]} if free else {}
        raise unclear(", and ".join(causes), table, source, only | chosen, [], unknown)
    found = _guess_signals(table, free, roles, chosen)
    objection = (
        _objection(table, found[Role.INPUT], found[Role.OUTPUT]) if len(found) == 2 else None
    )
    if objection:
        found = {}
    missing = [role for role in roles if role not in found]
    if not (missing or causes):
        return chosen | found
    settled = chosen if missing else chosen | found
    is_a_pair = all(role in roles or role in chosen for role in (Role.INPUT, Role.OUTPUT))
    pairs = _ranked(table, free, settled) if is_a_pair else []
    if missing and not objection and (winner := clear_winner(pairs)):
        found, missing = roles_of(winner), []
    if missing:
        options = " and ".join(f"{role} (--{role})" for role in missing)
        which = (
            f"cannot tell which column is the plant's {' and which its '.join(map(str, missing))}"
        )
        causes.append("; ".join(filter(None, [which, objection, f"pass {options}"])))
        if not pairs and Role.OUTPUT in missing:
            found |= likeliest_output(table, free)
    if causes:
        raise unclear(
            ", and ".join(causes),
            table,
            source,
            chosen if pairs else found | chosen,
            pairs,
            unknown,
        )
    return found | chosen


def _ranked(table: Table, free: list[int], settled: dict[Slot, int]) -> list[Pair]:
    """Among the `free` columns, where a role is not `settled`."""
    inputs, outputs = (
        [settled[role]] if role in settled else free for role in (Role.INPUT, Role.OUTPUT)
    )
    return ranked(table, inputs, outputs)


def _plain_clock(table: Table, chosen: dict[Slot, int]) -> int | None:
    """One that its name settles, so that no other column need be read."""
    named = [
        k
        for k, name in enumerate(table.names)
        if is_called(name, Role.TIME) and k not in chosen.values()
    ]
    if len(named) != 1 or "time" not in table.names[named[0]].casefold():
        return None
    clock = named[0]
    if is_date_only(table, clock) or not table.cell(clock, table.length // 2):
        return None
    return clock


def _of_a_heater(table: Table, chosen: dict[Slot, int]) -> dict[Slot, int]:
    """The input and output of the heater that the user has half named, or that alone was on."""
    given = {role: chosen[role] for role in (Role.INPUT, Role.OUTPUT) if role in chosen}
    pairs = [{Role.INPUT: each.power, Role.OUTPUT: each.sensor} for each in table.heaters]
    if given or any(isinstance(slot, Listed) for slot in chosen):
        pairs = [pair for pair in pairs if given and given.items() <= pair.items()]
    else:
        pairs = [pair for pair in pairs if table.known_numbers(pair[Role.INPUT]).any()]
    if len(pairs) > 1:
        flags = " or ".join(f"--output {table.names[pair[Role.OUTPUT]]}" for pair in pairs)
        raise InputError(f"several heaters were on; say which to tune with output ({flags})")
    return {role: k for pair in pairs for role, k in pair.items()}


def choose(table: Table, asked: dict[Slot, str | int | None], source: object) -> dict[Slot, int]:
    """The index of the column for each slot in ``asked``. `source` is for the error."""
    chosen = {
        slot: _locate(table, slot, column) for slot, column in asked.items() if column is not None
    }
    if len(set(chosen.values())) < len(chosen):
        slots = " and ".join(map(str, chosen))
        raise InputError(f"{slots} must be different columns, got {list(chosen.values())}")
    settled = {slot: k for slot, k in table.roles.items() if slot in asked and slot not in chosen}
    # A format's own input goes with its own output only.
    if any(table.roles.get(slot, k) != k for slot, k in chosen.items()):
        settled = {
            slot: k for slot, k in settled.items() if slot is Role.TIME and k not in chosen.values()
        }
    chosen |= settled
    chosen |= {role: k for role, k in _of_a_heater(table, chosen).items() if role in asked}
    if Role.TIME in asked and len(chosen) == len(asked) - 1:
        clock = _plain_clock(table, chosen)
        if clock is not None:
            chosen = {Role.TIME: clock, **chosen}
    unknown = [role for role in Role if role in asked and role not in chosen]
    if not unknown:
        return chosen
    sample = table.thinned(max(_CELLS_GUESSED_ON // len(table.names), 500))
    if sample is not table and len(table.names) < 10:
        # A sample can miss the few cells of an input that is logged on change.
        with suppress(InputError):
            return _guessed(sample, chosen, unknown, source)
        sample = table
    return _guessed(sample, chosen, unknown, source)


def own_set_point(table: Table, chosen: dict[Slot, int]) -> int | None:
    """The column whose suffix makes it the set point of the chosen loop."""
    if Role.OUTPUT not in chosen:
        return None
    for heater in table.heaters:
        if heater.sensor == chosen[Role.OUTPUT] and heater.target is not None:
            return heater.target
    free = [k for k in range(len(table.names)) if k not in chosen.values()]
    found = _by_name(table, free, Role.SETPOINT, {Role.OUTPUT: chosen[Role.OUTPUT]})
    return found if found is not None and table.is_readable(found) else None
