"""A PID for each operating point of a plant that is not linear."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, cast

import numpy as np

from .. import _core
from .._base.arrays import Floats
from .._base.errors import Doubt, announce
from .._base.plain import Plain
from .._base.result import Result, Rows, number, unit_rows
from .._base.views import Panels, Where, draw
from .._core import PID
from .._fitting.fit import Fit
from .description import Target
from .design import unannounced_tuning
from .plants import NOISE_BUDGET, plants_of
from .tuning import Tuning

# Few devices take more points than this for a characterizer.
_CHARACTERIZER_ROWS = 11
# One that bends by a smaller share of its range is not worth typing in.
_STRAIGHT = 0.01


@dataclass(frozen=True, repr=False, eq=False)
class OperatingPoint(Result):
    """A steady ``input``, the ``output`` that it gives, and the `Tuning` for small moves there."""

    input: float
    output: float
    tuning: Tuning

    _derived = "controller settings"

    @property
    def controller(self) -> PID:
        """That of the tuning."""
        return self.tuning.controller

    @property
    def settings(self) -> dict[str, float]:
        """Those of the tuning."""
        return self.tuning.settings

    def _rows(self) -> Rows:
        place = [("input", number(self.input)), ("output", number(self.output))]
        return [*place, ("settings", self.tuning.paste)]

    def to_dict(self) -> dict[str, Plain]:
        """The place and the settings, with the tuning's main figures in place of all of it."""
        figures = self.tuning.to_dict()
        kept = ("controller", "settings", "worst_ms", "iae", "output_noise", "limited_by")
        return {"input": self.input, "output": self.output} | {name: figures[name] for name in kept}


@dataclass(frozen=True, repr=False, eq=False)
class Schedule(Result):
    """A table of PIDs across the tested range; from `schedule`.

    Attributes
    ----------
    points
        An `OperatingPoint` for each row, by rising input.
    characterizer
        Rows of a controller's output and the input to give the plant for it, which together
        straighten the curve on the input. It is an alternative to the gains of ``points``, which
        are for the plant as it was tested.
    """

    points: list[OperatingPoint]
    characterizer: Floats
    notes: tuple[str, ...]
    warnings: tuple[Doubt, ...]
    _fit: Fit = field(kw_only=True)

    def at(self, *, input: float | None = None, output: float | None = None) -> PID:
        """The PID for the operating point with this steady input, or this output.

        Each gain goes in a straight line from one row to the next. A point outside the tested
        range gets the nearer end, with a warning.
        """
        at, doubts = self._fit._coverage.locate(input, output)
        announce(doubts)
        inputs, pids = [p.input for p in self.points], [p.controller for p in self.points]

        def between(name: str, among: list[bool] | slice = slice(None)) -> float:
            values = np.array([getattr(pid, name) for pid in pids])
            return float(np.interp(at, np.array(inputs)[among], values[among]))

        # A row with no derivative has no filter to interpolate.
        has_derivative = [pid.kd != 0 for pid in pids]
        tf = between("tf", has_derivative) if between("kd") else 0.0
        nearest = pids[int(np.abs(np.array(inputs) - at).argmin())]
        return PID(between("kp"), between("ki"), between("kd"), tf, b=nearest.b, c=nearest.c)

    def _title(self) -> str:
        target = self.points[0].tuning.target
        return "Schedule" if target is None else f"Schedule for {target.name}"

    def _table(self) -> list[list[str]]:
        source, measured = self._fit.log.names[1:]
        lines = [[source, measured, *self.points[0].settings, "worst Ms", "load IAE"]]
        for point in self.points:
            place = [f"{value:.4g}" for value in (point.input, point.output)]
            figures = [f"{value:.3g}" for value in (point.tuning.worst_ms, point.tuning.iae)]
            lines.append([*place, *map(number, point.settings.values()), *figures])
        return lines

    @property
    def _has_a_curve(self) -> bool:
        wanted, given = self.characterizer.T
        return bool(np.abs(given - wanted).max() > _STRAIGHT * np.ptp(wanted))

    def _rows(self) -> Rows:
        rows = [("direction", self.points[0].tuning.direction)]
        if self._has_a_curve:
            pairs = ", ".join(
                f"{wanted:.4g} to {given:.4g}" for wanted, given in self.characterizer
            )
            text = f"in place of a schedule, map the controller's output {pairs}; then test again"
            rows.append(("characterizer", text))
        return [*rows, *unit_rows(self._fit.log.time_unit), *(("note", n) for n in self.notes)]

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws the plant's gain, kp and ki across the range, on three axes."""
        return cast("Panels", draw(self, ax, **style))


def schedule(
    fit: Fit,
    *,
    ms: float | None = None,
    controller: Literal["pi", "pid"] = "pid",
    derivative_filter: float | None = None,
    noise_budget: float | None = NOISE_BUDGET,
    max_noise_gain: float | None = None,
    max_crossover: float | None = None,
    target: Target | str | None = None,
) -> Schedule:
    """The robust PID at each of five operating points across the range that a log covers.

    Each row is ``tune(fit.at(input=...))``, and the options are those of `tune`. If the log shows
    no change with the operating point, the two ends of its range get the same PID.
    """
    if not isinstance(fit, Fit):
        raise TypeError(f"fit must be a Fit, from identify, got {type(fit).__name__}")
    method = _core.Method(
        "robust",
        ms=ms,
        controller=controller,
        derivative_filter=derivative_filter,
        max_noise_gain=max_noise_gain,
        max_crossover=max_crossover,
    )
    plants = plants_of(fit, noise_budget, target)
    plants.require_a_free_filter(derivative_filter)
    found = fit._evidence.nonlinearity
    if found is not None and found.changes:
        tunings = [unannounced_tuning(plants.at(at), method) for at in found.inputs.tolist()]
    else:
        tunings = [unannounced_tuning(plants, method)]
    table = scheduled(fit, tunings)
    announce(table.warnings)
    return table


def scheduled(fit: Fit, tunings: Sequence[Tuning]) -> Schedule:
    """From a tuning for each of the fit's operating points, or from one for them all."""
    coverage, found, notes = fit._coverage, fit._evidence.nonlinearity, []
    if found is not None and found.changes:
        rows = list(zip(found.inputs.tolist(), tunings, strict=True))
    else:
        rows = [(end, tunings[0]) for end in coverage.ends("input")]
        notes.append("the log shows no change with the operating point, so one PID serves")
    wanted = np.linspace(*coverage.ends("input"), _CHARACTERIZER_ROWS)
    given = wanted if found is None else np.interp(wanted, found.table[:, 2], found.table[:, 0])
    doubts = {doubt.code: doubt for tuning in tunings for doubt in tuning.warnings}
    return Schedule(
        [OperatingPoint(at, coverage.output_at(at), tuning) for at, tuning in rows],
        np.column_stack([wanted, given]),
        tuple(notes),
        tuple(doubts.values()),
        _fit=fit,
    )
