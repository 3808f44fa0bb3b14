"""A tuning in a few plain sentences: the verdict, what to enter, and what to expect."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._base.result import rounded
from .._logs.units import spoken
from .entry import UNNAMED

if TYPE_CHECKING:
    from .tuning import Tuning

# Above this Ms a loop has little margin.
_THIN_MARGIN = 2.0
_SETTLED = 0.02
# A step that overshoots by more than this share is worth a set-point weight.
_MUCH_OVERSHOOT = 0.1
# Two IAEs within this share are the same to a user.
_ALIKE = 0.05


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:].rstrip('.')}."


def is_stable(tuning: Tuning) -> bool:
    return tuning.margins.stable is not False and math.isfinite(tuning.worst_ms)


def has_little_margin(tuning: Tuning) -> bool:
    return round(tuning.worst_ms, 2) > _THIN_MARGIN


def verdict(tuning: Tuning) -> str:
    fit, worst = tuning._given.fit, tuning.worst_ms
    if not is_stable(tuning):
        return "Do not use these settings: the loop is not stable on every plant."
    figure = f"Ms at most {worst:.2f}"
    if has_little_margin(tuning):
        figure += ", which is little margin"
    if fit is None:
        return f"The loop is stable, with {figure}."
    holds = f"settings are stable on every plant that could have made it, with {figure}"
    if fit.verdict == "good":
        return f"The log is good, and these {holds}."
    return f"The log is {fit.verdict}: {fit.reason}. These {holds}; commission them with care."


def short_settings(tuning: Tuning) -> str:
    shown = {name: value for name, value in tuning.settings.items() if value or tuning.target}
    return ", ".join(f"{name} = {value:.4g}" for name, value in shown.items())


def to_enter(tuning: Tuning) -> tuple[str, str]:
    """A lead, and the text."""
    if tuning.target is not None:
        return f"Enter for {tuning.target.name}:", tuning.paste
    pid, unit = tuning.controller, tuning.time_unit
    lines = [f"{short_settings(tuning)}   (parallel form)"]
    if pid.kp:
        names = ["kc", *(["ti"] if pid.ki else []), *(["td", "tf"] if pid.kd else [])]
        lines.append(
            ", ".join(f"{name} = {getattr(pid, name):.4g}" for name in names) + "   (standard form)"
        )
    times = f"times in {unit}" if unit else "times in the plant's own unit"
    return f"Enter, with {times}:", "\n".join(lines)


def _small_step(tuning: Tuning) -> tuple[float, float]:
    """The overshoot as a share, and the time to settle."""
    step = tuning.respond(setpoint=1)
    final = 1 if tuning.controller.ki else step.y[-1]
    outside = np.flatnonzero(np.abs(step.y - final) > _SETTLED * abs(final))
    return max(step.y.max() / final - 1, 0), step.t[outside[-1]] if outside.size else 0.0


def _expected(tuning: Tuning) -> list[str]:
    fit, unit, (source, output) = tuning._given.fit, tuning.time_unit, tuning._entry.names
    if (source, output) == UNNAMED:
        source, output = "the input", "the output"
    if "deviation" in tuning.details:
        load, deviation, rate = (
            tuning.details[name] for name in ("load", "deviation", "output_rate")
        )
        return [
            f"A load of {load:g} moves {output} by at most {deviation:.3g}, "
            f"and {source} by at most {rate:.3g} per {unit or 'time unit'}."
        ]
    size = 1.0 if fit is None else rounded(np.ptp(fit.predicted) / 2)
    load = 1.0 if fit is None else rounded(fit._evidence.input_range / 2)
    dip = np.abs(tuning.respond(load=load).y).max()
    lines = [
        f"A load like a step of {load:g} in {source} moves {output} by up to {rounded(dip):g}."
    ]
    if tuning.move is not None:
        return [sentence(tuning.move._in_words(unit)), *lines]
    share, time = _small_step(tuning)
    step = f"A set-point step of {size:g} overshoots by {rounded(round(share, 2) * size):g}"
    step += f" ({100 * share:.0f} %) and settles in {spoken(time, unit)}"
    if share > _MUCH_OVERSHOOT and tuning.target is None:
        step += "; name your controller (target, --target) for a set-point weight that lowers that"
    return [f"{step}.", *lines]


def _against(tuning: Tuning, other: Tuning) -> str:
    """How the error after a load compares."""
    ratio = tuning.iae / other.iae
    if not math.isfinite(ratio) or abs(ratio - 1) < _ALIKE:
        return "about the same error after a load"
    change = f"{100 * (1 - ratio):.0f} % less" if ratio < 1 else f"{ratio:.1f} times the"
    return f"{change} error after a load"


def _installed(tuning: Tuning) -> list[str]:
    before = tuning.current
    if before is None:
        return []
    if not is_stable(before):
        return ["The installed controller is not stable on every plant."]
    text = f"The installed controller has Ms {before.worst_ms:.2f}"
    if before.move is not None:
        text += f", and {before.move._in_words(tuning.time_unit)}"
    return [f"{text}. The new one leaves {_against(tuning, before)}."]


def expectations(tuning: Tuning) -> list[str]:
    lines = [sentence(tuning.direction)]
    for each in tuning.feedforwards.values():
        numbers = ", ".join(f"{name} = {value:.4g}" for name, value in each.settings.items())
        lines.append(f"Add to its output a lead-lag of {each.disturbance}: {numbers}.")
    return lines + (_expected(tuning) + _installed(tuning) if is_stable(tuning) else [])


def alternative_lines(tuning: Tuning) -> list[str]:
    def line(name: str, other: Tuning) -> str:
        gain = _against(other, tuning)
        if "deviation" in other.details:
            gain = f"a deviation of {other.details['deviation']:.3g}"
        return f"{name.title()}: {short_settings(other)} (Ms {other.worst_ms:.2g}, {gain})"

    return [line(*each) for each in tuning.alternatives.items()]


def summary(tuning: Tuning) -> str:
    lead, text = to_enter(tuning)
    settings = [lead, *(f"  {line}" for line in text.splitlines())]
    return "\n".join([verdict(tuning), *settings, *expectations(tuning)])
