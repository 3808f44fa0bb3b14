"""A matrix plant from a log with several inputs and outputs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, TypeAlias, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import Floats
from .._base.errors import Doubt, InputError
from .._base.lazy import lazy
from .._base.plain import Plain, plain
from .._base.result import Result, Rows, number, unit_rows
from .._base.views import Panels, Where, draw
from .._core import System
from .._logs.log import Log
from .._systems.like import HoldsSystem
from .evidence import DisturbancePath, Evidence, Verdict
from .exclusions import joined, without
from .fit import Fit, Part
from .found import Identified
from .signals import Signals, Stretches, signals

Path = tuple[str, str]
Place: TypeAlias = int | str
Places: TypeAlias = Place | slice | Sequence[Place]


@dataclass(frozen=True, repr=False, eq=False)
class MatrixFit(Result, HoldsSystem):
    """A matrix plant fitted to a log: ``y = offset + drift*(t - t[0]) + model*(u - u_before)``,
    and with "auto" any upsets, as in `Fit`.

    ``fit[output, input]``, by name or index, is the `Fit` of that path. Lists or slices give a
    `MatrixFit`, as in ``fit[:, pairing.inputs]``.

    Attributes
    ----------
    parameters, standard_errors
        For each ``(output, input)`` by name, as in `Fit`.
    undetermined
        The paths that the record does not determine.
    predicted
        One row for each of the log, one column for each output.
    offset, drift, rmse, r_squared, spikes
        For each output.
    disturbance_model
        From the log's measured disturbances to the outputs; None if it has none.
    """

    model: System
    parameters: dict[Path, dict[str, float]]
    standard_errors: dict[Path, dict[str, float]]
    undetermined: tuple[Path, ...]
    offset: Floats
    drift: Floats
    predicted: Floats
    rmse: Floats
    r_squared: Floats
    spikes: list[list[int]]
    u_before: Floats
    log: Log
    notes: tuple[str, ...]
    warnings: tuple[Doubt, ...]
    disturbance_model: System | None = field(default=None, kw_only=True)
    _signals: list[list[Signals]] = field(default_factory=list, kw_only=True)
    _excluded: tuple[Stretches, ...] = field(default=(), kw_only=True)
    _assessed: dict[tuple[int, int], Evidence] = field(default_factory=dict, kw_only=True)
    """The evidence that the choice of the models has needed already."""
    _path_warnings: dict[Path, tuple[Doubt, ...]] = field(default_factory=dict, kw_only=True)
    _with_upsets: tuple[str, ...] = field(default=(), kw_only=True)
    """The outputs whose ``predicted`` has any."""

    _derived = "verdict noise sample_time excluded"

    @lazy
    def _evidence(self) -> dict[tuple[int, int], Evidence]:
        """For each path that was fitted. The disturbances count as further inputs."""
        found = dict(self._assessed)
        for i, inputs in enumerate(self._all_signals):
            models = {(i, j): self._element(i, j) for j in range(len(inputs))}
            paths = [path for path, model in models.items() if not _core.is_zero(model)]
            if paths and paths[0] not in found:
                tests, fitted = [[inputs[j] for _, j in paths]], [models[k] for k in paths]
                each = _core.assess(tests, [self.spikes[i]], fitted, float(self.r_squared[i]))
                found.update(zip(paths, each, strict=True))
        return found

    @property
    def _all_signals(self) -> list[list[Signals]]:
        return self._signals or signals(self.log, self.u_before)

    def _element(self, i: int, j: int) -> System:
        """Without the names."""
        inputs = len(self.log.inputs)
        whole, j = (self.model, j) if j < inputs else (self.disturbance_model, j - inputs)
        assert whole is not None
        return _core.tf(whole[i, j].num, whole[i, j].den, whole[i, j].delay)

    @overload
    def __getitem__(self, key: tuple[Place, Place]) -> Fit: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, key: tuple[Places, Places]) -> MatrixFit: ...
    def __getitem__(self, key: tuple[Places, Places]) -> Fit | MatrixFit:
        # The model knows how to read a key, and what to say of a wrong one.
        chosen = self.model[key]
        outputs = [self.log.outputs.index(name) for name in chosen.outputs]
        inputs = [self.log.inputs.index(name) for name in chosen.inputs]
        if chosen.shape == (1, 1):
            return self._path(outputs[0], inputs[0])
        return self._selected(outputs, inputs)

    def _path(self, i: int, j: int) -> Fit:
        path, log = (self.log.outputs[i], self.log.inputs[j]), self.log._selected([i], [j])
        model, own, first = self._element(i, j), self._all_signals[i][j], len(self.log.inputs)
        part = Part(
            log,
            own,
            predicted=self.predicted[:, i].copy(),
            spikes=np.array(self.spikes[i], np.int64),
            u_before=float(self.u_before[j]),
            has_upsets=path[0] in self._with_upsets,
            excluded=tuple(self.excluded[i]),
            has_other_paths=True,
        )
        fit = Fit(
            model=model,
            kind=_kind_of(model, self.parameters[path]),
            parameters=self.parameters[path],
            standard_errors=self.standard_errors[path],
            offset=float(self.offset[i]),
            drift=float(self.drift[i]),
            predicted=part.predicted,
            rmse=float(self.rmse[i]),
            r_squared=float(self.r_squared[i]),
            spikes=part.spikes,
            u_before=part.u_before,
            sample_time=self.sample_time,
            log=log,
            warnings=self._path_warnings.get(path, ()),
            _parts=(part,),
            _disturbances=tuple(
                DisturbancePath(name, self._element(i, k), self._evidence.get((i, k)))
                for k, name in enumerate(log.disturbances, first)
            ),
        )
        vars(fit)["_evidence"] = self._evidence.get((i, j)) or self._of_an_idle_path(i, own)
        return fit

    def _of_an_idle_path(self, i: int, own: Signals) -> Evidence:
        other = next(each for (output, _), each in self._evidence.items() if output == i)
        return replace(
            other,
            plausible=[_core.tf([0], [1])] * len(other.plausible),
            input_range=float(np.ptp(own.u)),
            verdict="unusable",
            reason="the log shows no effect of the input on the output",
            advice="with the controller in manual and the output steady, step that input alone",
            contradicts_model=False,
        )

    def _selected(self, outputs: list[int], inputs: list[int]) -> MatrixFit:
        log = self.log._selected(outputs, inputs)
        columns = [*inputs, *range(len(self.log.inputs), len(self._all_signals[0]))]
        paths = [(output, source) for output in log.outputs for source in log.inputs]
        places = product(enumerate(outputs), enumerate(columns))
        by_output = ("offset", "drift", "rmse", "r_squared")
        disturbed = self.disturbance_model
        return replace(
            self,
            **{name: getattr(self, name)[outputs] for name in by_output},
            model=self.model[outputs, inputs],
            disturbance_model=None if disturbed is None else disturbed[outputs, :],
            parameters={path: self.parameters[path] for path in paths},
            standard_errors={path: self.standard_errors[path] for path in paths},
            undetermined=tuple(path for path in self.undetermined if path in paths),
            predicted=self.predicted[:, outputs],
            spikes=[self.spikes[i] for i in outputs],
            u_before=self.u_before[inputs],
            log=log,
            _signals=[[self._all_signals[i][j] for j in columns] for i in outputs],
            _excluded=tuple(tuple(self.excluded[i]) for i in outputs),
            _assessed={
                (row, column): self._evidence[i, j]
                for (row, i), (column, j) in places
                if (i, j) in self._evidence
            },
        )

    @property
    def excluded(self) -> list[list[tuple[float, float]]]:
        """For each output, the stretches that were left out, as in `Fit`."""
        return [list(own) for own in self._excluded] or [[] for _ in self.log.outputs]

    @property
    def plausible(self) -> list[System]:
        """Matrix plants that could have made the log. The paths of an output are sampled
        together, as the one of a `Fit` is; a path that is zero stays so."""
        return list(self._plausible)

    @lazy
    def _plausible(self) -> list[System]:
        rows, columns = (range(size) for size in self.model.shape)
        draws = {path: evidence.plausible for path, evidence in self._evidence.items()}
        return [
            _core.matrix(
                [[draws[i, j][k] if (i, j) in draws else 0 for j in columns] for i in rows],
                inputs=self.log.inputs,
                outputs=self.log.outputs,
            )
            for k in range(min(map(len, draws.values())))
        ]

    @property
    def noise(self) -> Floats:
        """The standard deviation of each output's noise."""
        rows = self._by_output(len(self._all_signals[0]))
        return np.array([min((each.noise for each in row), default=0.0) for row in rows])

    @property
    def verdict(self) -> Verdict:
        """That of the worst output, each judged by its best path; at best "doubtful" if a path is
        ``undetermined``."""
        order: list[Verdict] = ["good", "doubtful", "unusable"]
        rows = self._by_output(len(self.log.inputs))
        ranks = [min((order.index(each.verdict) for each in row), default=2) for row in rows]
        return order[max(*ranks, bool(self.undetermined))]

    def _by_output(self, columns: int) -> list[list[Evidence]]:
        rows = [[(i, j) for j in range(columns)] for i in range(len(self.log.outputs))]
        return [[self._evidence[path] for path in row if path in self._evidence] for row in rows]

    @property
    def sample_time(self) -> float:
        """The median time between rows."""
        return float(np.median(np.diff(np.unique(self.log.t))))

    @property
    def residuals(self) -> Floats:
        """The logged outputs minus the predicted ones."""
        return self.log.y.reshape(self.predicted.shape) - self.predicted

    def to_dict(self) -> dict[str, Plain]:
        """As for any result; the parameters and their errors are by output and then by input."""

        def nested(paths: dict[Path, dict[str, float]]) -> Plain:
            outputs, inputs = self.log.outputs, self.log.inputs
            return plain({to: {name: paths[to, name] for name in inputs} for to in outputs})

        return super().to_dict() | {
            "parameters": nested(self.parameters),
            "standard_errors": nested(self.standard_errors),
        }

    def _rows(self) -> Rows:
        paths = [
            (f"{source} to {output}", repr(self.model[output, source]))
            for output, source in self.parameters
        ]
        if self.disturbance_model is not None:
            paths += [
                (f"{source} to {output}", repr(self.disturbance_model[output, source]))
                for output, source in product(self.log.outputs, self.log.disturbances)
            ]
        return [
            *paths,
            ("RMSE", ", ".join(map(number, self.rmse))),
            *unit_rows(self.log.time_unit),
            *(("note", text) for text in self.notes),
        ]

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws each output with its fit, and the inputs, on a column of axes."""
        return cast("Panels", draw(self, ax, **style))


def _kind_of(model: System, parameters: dict[str, float]) -> str:
    if "tau1" in parameters or "zeta" in parameters:
        return "sopdt"
    return "integrating" if model.den[-1] == 0 else "fopdt"


def identify_matrix(
    log: Log, u_before: ArrayLike | None, exclude: Stretches, options: Any
) -> MatrixFit:
    """Its warnings have not been announced."""
    given, count = signals(log, u_before), len(log.inputs)
    for name, (first, *_) in zip(log.outputs, given, strict=True):
        if first.y.min() == first.y.max():
            raise InputError(
                f"the output {name!r} stays at {first.y[0]:g}, so there is nothing to fit; "
                "check the sensor, or leave it out"
            )
    given, mended = map(list, zip(*(without(inputs, exclude) for inputs in given), strict=True))
    found = [_core.identify([inputs], *options) for inputs in given]
    # An input has one level at rest, so what one output shows of its first row holds for all.
    false = [[path.first_input_is_false for path in each.fits[0].paths] for each in found]
    agreed = np.any(false, axis=0).tolist()
    for k, inputs in enumerate(given):
        given[k] = [replace(s, first_input_is_false=f) for s, f in zip(inputs, agreed, strict=True)]
        if false[k] != agreed:
            found[k] = _core.identify([given[k]], *options)
    rows = [each.fits[0] for each in found]
    named = dict(zip(log.outputs, rows, strict=True))
    paths = {
        (output, source): path
        for output, row in named.items()
        for source, path in zip(log.inputs, row.paths[:count], strict=True)
    }
    doubts = {key: path.doubts[0] for key, path in paths.items() if path.doubts}
    undetermined = {
        (output, source): Doubt(
            "undetermined_path",
            f"the record does not determine the path from {source!r} to {output!r}: "
            + why.replace("the record does not determine", "of"),
        )
        for (output, source), why in doubts.items()
    }
    shared = tuple(dict.fromkeys(doubt for each in mended for doubt in each))
    messages = [*undetermined.values()]
    messages += [d._after(f"for {name!r}, ") for name, row in named.items() for d in row.warnings]

    def matrix(columns: slice, names: list[str]) -> System:
        elements = [[path.model for path in row.paths[columns]] for row in rows]
        return _core.matrix(elements, inputs=names, outputs=log.outputs)

    return MatrixFit(
        model=matrix(slice(count), log.inputs),
        disturbance_model=matrix(slice(count, None), log.disturbances)
        if log.disturbances
        else None,
        parameters={key: path.parameters for key, path in paths.items()},
        standard_errors={key: path.standard_errors for key, path in paths.items()},
        undetermined=tuple(doubts),
        offset=np.array([row.offset for row in rows]),
        drift=np.array([row.drift for row in rows]),
        predicted=np.array([row.predicted for row in rows]).T,
        rmse=np.array([row.rmse for row in rows]),
        r_squared=np.array([row.r_squared for row in rows]),
        spikes=[row.spikes.tolist() for row in rows],
        u_before=np.array([path.u_before for path in rows[0].paths[:count]]),
        log=log,
        notes=tuple(
            note for name, own in zip(log.outputs, found, strict=True) for note in _notes(name, own)
        ),
        warnings=(*messages, *shared),
        _path_warnings={
            key: (*shared, *named[key[0]].warnings, *path.doubts) for key, path in paths.items()
        },
        _with_upsets=tuple(name for name, row in named.items() if row.has_upsets),
        _signals=given,
        _excluded=tuple(joined(row.excluded) for row in rows),
        _assessed={(i, j): own for i, each in enumerate(found) for j, own in _by_input(each)},
    )


def _by_input(found: Identified) -> Iterator[tuple[int, Evidence]]:
    fitted = [j for j, path in enumerate(found.fits[0].paths) if path.parameters]
    return zip(fitted, found.evidence or [], strict=False)


def _notes(output: str, found: Identified) -> Iterator[str]:
    if found.fits[0].shares_lags:
        yield f"the paths to {output!r} share their lags, as the record does not tell them apart"
    if found.evidence and found.fits[0].has_upsets:
        yield from (f"for {output!r}, {note}" for note in found.evidence[0].notes)
