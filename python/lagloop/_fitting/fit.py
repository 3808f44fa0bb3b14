"""A model that was fitted to logs, with what else they allow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arrays import Floats
from .._base.errors import Doubt, InputError, announce
from .._base.lazy import lazy
from .._base.result import Result, Rows, number, unit_rows
from .._base.views import Panels, Where, draw
from .._core import PID, System
from .._logs.log import Log
from .._systems.like import HoldsSystem
from .evidence import DisturbancePath, Evidence, Verdict
from .exclusions import is_kept, joined, listed
from .found import OutputFit
from .nonlinearity import Coverage, moved_model
from .signals import Signals, Stretches, is_matrix, require_log, signals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Part:
    """A fit's share in one of its logs."""

    log: Log
    signals: Signals
    predicted: Floats
    spikes: NDArray[np.int64]
    u_before: float
    has_upsets: bool = False
    excluded: Stretches = ()
    has_other_paths: bool = False
    """Whether ``predicted`` has the effects of other inputs, or of measured disturbances."""


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Result):
    """How well a model predicts a log that it was not fitted to; from `Fit.validate`.

    Attributes
    ----------
    predicted
        One value for each row. Only the offset is fitted, and the drift of a model that has one.
    rmse, r_squared
        Over the rows that are not ``spikes``. ``r_squared`` is negative where the output's mean
        would do better.
    """

    predicted: Floats
    rmse: float
    r_squared: float
    spikes: NDArray[np.int64]
    u_before: float
    log: Log

    def _rows(self) -> Rows:
        return [("RMSE", f"{number(self.rmse)} (R^2 = {self.r_squared:.4f})")]

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draws the data and the prediction."""
        return cast("Axes", draw(self, ax, **style))


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result, HoldsSystem):
    """A model of a log: ``y = offset + drift*(t - t[0]) + model*(u - u_before) + upsets``.

    ``plausible``, ``noise`` and ``verdict`` say what else the log allows. They do not depend on the
    kind of model, and are computed on first use. If the plant is not `linear`, the model is for the
    middle of the tested range, and with "auto" ``predicted`` may have the nonlinear terms. It
    also has the effect of any measured disturbance and, in a path of a `MatrixFit`, of the other
    inputs.

    Attributes
    ----------
    kind
        "fopdt", "sopdt", "integrating", "half_order", "fractional", "unstable", or "rational"
        from `simoyu`.
    parameters, standard_errors
        By name; see `identify`. The errors allow for correlated residuals.
    drift
        The slope that the output has apart from the input; 0 unless the record shows one.
    predicted
        The model's output at every row of the log, spikes included.
    rmse, r_squared
        Over the rows of all logs that are neither spikes nor ``excluded``.
    spikes
        The indices of the rows that were set aside.
    sample_time
        The median time between rows; the longest of them for several logs.
    log, logs
        The first log, and all of them. ``offset``, ``drift``, ``predicted``, ``spikes``,
        ``excluded`` and ``u_before`` are those of the first.
    """

    model: System
    kind: str
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    offset: float
    drift: float
    predicted: Floats
    rmse: float
    r_squared: float
    spikes: NDArray[np.int64]
    u_before: float
    sample_time: float
    log: Log
    warnings: tuple[Doubt, ...]
    _parts: tuple[Part, ...] = field(default=(), kw_only=True)
    _disturbances: tuple[DisturbancePath, ...] = field(default=(), kw_only=True)

    _derived = "disturbance_model verdict reason advice noise closed_loop excluded linear backlash"

    @lazy
    def _evidence(self) -> Evidence:
        tests = [[part.signals] for part in self._all_parts]
        spikes = [part.spikes.tolist() for part in self._all_parts]
        return _core.assess(tests, spikes, [self.model], self.r_squared)[0]

    @property
    def _all_parts(self) -> tuple[Part, ...]:
        if self._parts:
            return self._parts
        only = signals(self.log, self.u_before)[0][0]
        return (Part(self.log, only, self.predicted, self.spikes, self.u_before),)

    @property
    def logs(self) -> tuple[Log, ...]:
        """Every log that was fitted."""
        return tuple(part.log for part in self._all_parts)

    @property
    def disturbance_model(self) -> System | None:
        """From the log's measured disturbances to the output; None if it has none."""
        if len(self._disturbances) < 2:
            return next((each.model for each in self._disturbances), None)
        return _core.matrix(
            [[each.model for each in self._disturbances]],
            inputs=[each.name for each in self._disturbances],
            outputs=self.log.outputs,
        )

    @property
    def excluded(self) -> list[tuple[float, float]]:
        """The first and last time of each stretch that the model was not fitted to: those that you
        asked for, an input off its scale and, with "auto", whatever the plant does not explain."""
        return list(self._all_parts[0].excluded)

    @property
    def upsets(self) -> Floats:
        """What an unlogged load, an unsettled start or a slow disturbance adds to ``predicted`` at
        each row. Only "auto" allows for them; otherwise this is zero."""
        if self._all_parts[0].has_upsets:
            return self._evidence.upsets[0]
        return np.zeros_like(self.predicted)

    @property
    def plausible(self) -> list[System]:
        """64 or more plants that could have made the logs, the most typical first. They span
        about 1.9 standard deviations of the posterior each way, and are the same on every run.
        If the plant is not `linear`, there are as many for each of five operating points."""
        return [plant for plants in self._evidence.by_point for plant in plants]

    @property
    def linear(self) -> bool:
        """False if the log shows the gain, a lag or the delay to change with the operating point,
        or the valve to have play. One step can show neither."""
        return self._evidence.nonlinearity is None

    @property
    def backlash(self) -> float:
        """The play of the valve, in the input's units; 0 unless the log shows any."""
        found = self._evidence.nonlinearity
        return 0.0 if found is None else found.play

    @lazy
    def _coverage(self) -> Coverage:
        parts = self._all_parts
        outputs = np.concatenate([p.predicted[is_kept(p.log.t, p.excluded)] for p in parts])
        reached = float(outputs.min()), float(outputs.max())
        if (found := self._evidence.nonlinearity) is not None:
            return Coverage(found.table[:, 0], found.table[:, 1], reached)
        inputs = [end for p in parts for end in (p.u_before, p.signals.u.min(), p.signals.u.max())]
        falls = not _core.is_zero(self.model) and _core.gain_sign(self.model) < 0
        levels = reached[::-1] if falls else reached
        return Coverage(np.array([min(inputs), max(inputs)]), np.array(levels), reached)

    def at(self, *, input: float | None = None, output: float | None = None) -> Fit:
        """The fit at the operating point with this steady input, or this output.

        Its ``model``, ``parameters`` and ``plausible`` are for small moves there. A point outside
        the tested range gets the nearer end, with a warning.
        """
        at, doubts = self._coverage.locate(input, output)
        local, evidence = replace(self, warnings=self.warnings + announce(doubts)), self._evidence
        if (found := evidence.nonlinearity) is not None:
            plausible, factors = found.plausible(at), found.factors(at)
            if evidence.operating_point is not None:
                earlier = found.factors(evidence.operating_point)
                factors = {name: factor / earlier[name] for name, factor in factors.items()}
            moved = moved_model(self.kind, self.parameters, factors)
            model, parameters = (plausible[0], {}) if moved is None else moved
            errors = {
                name: self.standard_errors[name]
                * abs(value / self.parameters[name] if value else 1)
                for name, value in parameters.items()
            }
            local = replace(local, model=model, parameters=parameters, standard_errors=errors)
            evidence = replace(evidence, plausible=plausible, operating_point=at)
        vars(local)["_evidence"] = evidence
        return local

    @property
    def noise(self) -> float:
        """The standard deviation of the sensor's noise, rounding included and wander left out."""
        return self._evidence.noise

    @property
    def verdict(self) -> Verdict:
        """Whether the logs are "good", "doubtful" or "unusable" for tuning."""
        return self._evidence.verdict

    @property
    def reason(self) -> str:
        """Why the verdict is what it is."""
        return self._evidence.reason

    @property
    def advice(self) -> str:
        """The test that would tell more: what to move, about how far, and for how long."""
        return self._advice_within(None)

    def _advice_within(self, limits: tuple[float, float] | None) -> str:
        return self._evidence.advice_within(self.u_before, limits or self.log._likely_limits)

    @property
    def closed_loop(self) -> bool:
        """Whether a controller or a relay is seen to have moved the input."""
        return self._evidence.closed_loop

    @lazy
    def running_controller(self) -> PID | None:
        """The PI or PID that moved the input, if a log has the set point and such a law explains
        nine tenths of the input's moves."""
        found = (_core.running_controller(part.signals) for part in self._all_parts)
        return next((pid for pid in found if pid is not None), None)

    def validate(self, log: Log, u_before: float | None = None) -> Validation:
        """Checks the linear model on another log of the same plant, which should start at rest."""
        require_log(log)
        if is_matrix(log):
            raise InputError("log must have one input and one output, as the fit has")
        require_one_time_unit([self.log, log])
        drifts = bool(self.drift) or self.kind == "integrating"
        is_late = self._all_parts[0].signals.input_is_late
        own, *measured = signals(log, u_before)[0]
        if measured and len(measured) != len(self._disturbances):
            raise InputError(
                f"log must have no disturbance or, as the fit has, {len(self._disturbances)}; got "
                f"{len(measured)}"
            )
        added = sum(map(_core.response, (each.model for each in self._disturbances), measured))
        own = replace(own, y=own.y - added, input_is_late=is_late)
        found = _core.validate(self.model, own, drifts, log)
        return replace(found, predicted=found.predicted + added)

    @property
    def band(self) -> Floats | None:
        """Two rows: the lowest and the highest output of the plausible plants at each row of the
        log, and NaN where that was left out. None for a plant that is unstable or not linear."""
        return self._band(0, slice(None))

    def _band(self, log: int, rows: slice) -> Floats | None:
        if self.kind == "unstable" or not self.linear:
            # The first would run away from any log. The second's plants are for small moves.
            return None
        part, evidence = self._all_parts[log], self._evidence
        added = evidence.upsets[log][rows]
        if part.has_other_paths:
            added = (
                added
                + (part.predicted - _core.response(self.model, part.signals) - self.upsets)[rows]
            )
        accidents = evidence.accidents[log] if evidence.accidents else []
        kept = is_kept(part.log.t[rows], joined([*part.excluded, *accidents]))
        ends = np.full((2, kept.size), np.nan)
        for plant in self.plausible:
            curve = (_core.response(plant, part.signals)[rows] + added)[kept]
            curve += np.mean(part.log.y[rows][kept] - curve)
            ends[:, kept] = np.fmin(ends[0, kept], curve), np.fmax(ends[1, kept], curve)
        return ends

    @property
    def residuals(self) -> Floats:
        """The logged output minus the predicted one."""
        return self.log.y - self.predicted

    def _title(self) -> str:
        return f"Fit ({self.kind})"

    def _rows(self) -> Rows:
        values = [
            (name, f"{number(value)} +/- {self.standard_errors[name]:.2g}")
            for name, value in self.parameters.items()
        ]
        quality = f"{number(self.rmse)} (R^2 = {self.r_squared:.4f})"
        return [
            ("model", repr(self.model)),
            *values,
            *((f"from {each.name}", repr(each.model)) for each in self._disturbances),
            ("offset", number(self.offset)),
            *([("drift", number(self.drift))] if self.drift else []),
            ("RMSE", quality),
            *self._evidence_rows(),
            *unit_rows(self.log.time_unit),
            *(("note", text) for text in self._notes()),
        ]

    def _evidence_rows(self) -> Rows:
        return [
            *([("left out", f"time {listed(self.excluded)}")] if self.excluded else []),
            ("sensor noise", f"{self.noise:.2g}"),
            *([("loop", "in automatic")] if self.closed_loop else []),
            *self._range_rows(),
            ("verdict", f"{self.verdict}: {self.reason}"),
        ]

    def _range_rows(self) -> Rows:
        found, at = self._evidence.nonlinearity, self._evidence.operating_point
        if at is not None:
            return [("holds at", f"input {at:.4g}, output {self._coverage.output_at(at):.4g}")]
        rows = [("holds for", str(self._coverage))]
        if found is not None and found.changes:
            text = f"over that range, {found.description()}; the model is for the middle"
            rows.append(("not linear", text))
        if self.backlash:
            rows.append(("backlash", f"{self.backlash:.2g}"))
        return rows

    def _notes(self) -> list[str]:
        notes = list(self._evidence.notes)
        if self._all_parts[0].signals.input_is_late:
            notes.append(
                "the output answers before the input moves, so each move was put one row sooner"
            )
        for part, accidents in zip(self._all_parts, self._evidence.accidents, strict=False):
            if accidents and not part.has_upsets:
                notes.append(
                    f"the plausible plants leave out the rows from time {listed(accidents)}, and "
                    'this model does not; pass them as exclude, or ask for "auto"'
                )
        return notes

    def plot(self, ax: Where = None, **style: object) -> Axes | Panels:
        """Draws the data, the model's output, the band of the plausible plants and any spikes;
        for several logs, on a column of axes. For a plant that changes with its operating point,
        a figure of its own, or a second axes, also gets the gain across the range."""
        return cast("Axes | Panels", draw(self, ax, **style))


def require_one_time_unit(logs: Sequence[Log]) -> None:
    units = sorted({log.time_unit for log in logs if log.time_unit})
    if len(units) > 1:
        raise InputError(f"the logs must share one unit of time, got {' and '.join(units)}")


_Fit = TypeVar("_Fit", bound=Fit)


def assembled(
    kind: type[_Fit],
    logs: Sequence[Log],
    given: Sequence[Signals],
    found: Sequence[OutputFit],
    earlier: Sequence[Doubt] = (),
    **own_fields: Any,
) -> _Fit:
    """One fit from what the core found for each log."""
    parts, doubts = [], list(earlier)
    for k, (log, own, fit) in enumerate(zip(logs, given, found, strict=True)):
        (path,) = fit.paths
        own = replace(
            own, first_input_is_false=path.first_input_is_false, input_is_late=fit.input_is_late
        )
        excluded = joined(fit.excluded)
        parts.append(
            Part(log, own, fit.predicted, fit.spikes, path.u_before, fit.has_upsets, excluded)
        )
        which = f"in log {k}, " if len(logs) > 1 else ""
        doubts += [doubt._after(which) for doubt in fit.warnings]
    first, (path,) = found[0], found[0].paths
    rows = [int(is_kept(part.log.t, part.excluded).sum()) - part.spikes.size for part in parts]
    shares = [(fit, count / sum(rows)) for fit, count in zip(found, rows, strict=True)]
    return kind(
        model=path.model,
        kind=path.kind,
        parameters=path.parameters,
        standard_errors=path.standard_errors,
        offset=first.offset,
        drift=first.drift,
        predicted=first.predicted,
        rmse=math.hypot(*(fit.rmse * share**0.5 for fit, share in shares)),
        r_squared=sum(fit.r_squared * share for fit, share in shares),
        spikes=first.spikes,
        u_before=path.u_before,
        sample_time=max(fit.sample_time for fit in found),
        log=logs[0],
        warnings=announce([*doubts, *path.doubts]),
        _parts=tuple(parts),
        **own_fields,
    )
