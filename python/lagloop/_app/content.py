"""Results as the plain texts and arrays that the browser shows."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np

import lagloop as ll

from .choices import Incomplete, setting_names
from .source import File

Content: TypeAlias = dict[str, Any]
Response: TypeAlias = ll.LoopResponse | ll.Move

# About two points to a pixel of the widest plot, of a response's, and of a column's.
_LOG_POINTS, _RESPONSE_POINTS, _COLUMN_POINTS = 2000, 700, 300
# An unstable loop's curve ends at this many times the new loop's peak, or it would flatten that.
_WIDEST_SWING = 3.0
# A large move is simulated for far longer than there is anything to see.
_SETTLING_TIMES_SHOWN = 2.0


def _thinned(most: int, **curves: Any) -> Content:
    return {
        name: np.asarray(values)[:: math.ceil(len(values) / most) or 1].copy()
        for name, values in curves.items()
    }


def failure(error: Exception) -> Content:
    if isinstance(error, Incomplete):
        return {"request": str(error)}
    if isinstance(error, ll.LagloopError):
        return {"error": str(error)}
    return {"error": f"unexpected {type(error).__name__}: {error}"}


def _column(name: str, values: Any) -> Content:
    known = values[np.isfinite(values)]
    span = f"{known.min():.4g} to {known.max():.4g}" if known.size else "text"
    return {"name": name, "span": span} | _thinned(_COLUMN_POINTS, values=known)


def of_file(file: File, columns: ll.Columns) -> Content:
    guesses = columns.guesses[0] if columns.guesses else {}
    return {
        "name": file.name,
        "columns": list(map(_column, columns.names, columns.values)),
        "guesses": {role: "" if index is None else str(index) for role, index in guesses.items()},
        "is_sure": columns.is_sure,
    }


def of_given_log(log: ll.Log) -> Content:
    return {"name": f"a Log of {log.t.size} rows", "is_log": True}


def of_log(log: ll.Log) -> Content:
    setpoint = np.full(log.t.size, np.nan) if log.setpoint is None else log.setpoint
    notes = ["the set point was recognised by its name"] * ("setpoint" in log.guessed)
    return {
        "input": log.names[1],
        "output": log.names[2],
        "time_unit": log.time_unit or "",
        "has_setpoint": log.setpoint is not None,
        "data": _thinned(_LOG_POINTS, t=log.t, u=log.u, y=log.y, setpoint=setpoint),
        "warnings": [*map(str, log.warnings), *notes],
    }


def of_fit(fit: ll.Fit) -> Content:
    band = fit.band
    low, high = (fit.predicted, fit.predicted) if band is None else band
    # An area cannot have gaps, so where rows were left out the band closes onto the model.
    low, high = (np.where(np.isnan(edge), fit.predicted, edge) for edge in (low, high))
    return {
        "verdict": fit.verdict,
        "reason": fit.reason,
        "advice": "" if fit.verdict == "good" else fit.advice,
        "model": repr(fit.model),
        "excluded": [list(stretch) for stretch in fit.excluded],
        "curve": _thinned(_LOG_POINTS, t=fit.log.t, y=fit.predicted, low=low, high=high),
        "warnings": list(map(str, fit.warnings)),
    }


def of_target(target: ll.Target | None) -> Content:
    return {
        "setting_names": setting_names(target),
        "sample_time": None if target is None else target.sample_time,
        "needs_span": target is not None and target.percent_of_span,
    }


def _curve(response: Response, rows: Any) -> Content:
    return _thinned(_RESPONSE_POINTS, t=response.t[rows], y=response.y[rows], u=response.u[rows])


def _curves(new: Response, old: Response | None, is_old_stable: bool, until: float) -> Content:
    shown = {"new": _curve(new, new.t <= until)}
    if old is not None:
        is_shown = (old.t <= until) & np.isfinite(old.y) & np.isfinite(old.u)
        if not is_old_stable:
            is_shown &= np.abs(old.y) <= _WIDEST_SWING * np.abs(new.y).max()
        shown["old"] = _curve(old, np.logical_and.accumulate(is_shown))
    return shown


def _responses(tuning: ll.Tuning, until: float) -> Content:
    old = tuning.current
    is_old_stable = old is None or old.margins.stable is not False

    def after(**step: float) -> Content:
        before = None if old is None else old.respond(**step, until=until)
        return _curves(tuning.respond(**step, until=until), before, is_old_stable, until)

    if (move := tuning.move) is None:
        title, setpoint = "Set point up by 1", after(setpoint=1)
    else:
        title = f"Set point from {move.start:.4g} to {move.end:.4g}"
        end = max(until, _SETTLING_TIMES_SHOWN * move.settling_time)
        setpoint = _curves(move, None if old is None else old.move, is_old_stable, end)
    return {
        "setpoint_title": title,
        "setpoint": setpoint,
        "load": after(load=1),
        "old_label": "" if old is None else f"installed{'' if is_old_stable else ', not stable'}",
    }


def of_tuning(tuning: ll.Tuning, until: float) -> Content:
    verdict, lead, *rest = tuning.summary.splitlines()
    target = tuning.target
    if target is None:
        shown, cautions = "\n".join(line.strip() for line in rest if line.startswith(" ")), []
    else:
        shown = tuning.paste
        cautions = [*target.traps, *(f"not confirmed: {each}" for each in target.unconfirmed)]
    return _responses(tuning, until) | {
        "verdict": verdict,
        "lead": lead,
        "settings": shown,
        "expectations": [line for line in rest if not line.startswith(" ")],
        "warnings": list(map(str, tuning.warnings)),
        "notes": [*tuning.notes, *cautions],
    }
