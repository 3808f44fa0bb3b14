"""A matrix plant from a log with several inputs and outputs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import Floats
from .._base.errors import Doubt, InputError, announce
from .._base.lazy import lazy
from .._base.plain import Plain, plain
from .._base.result import Result, Rows, number, unit_rows
from .._base.views import Panels, Where, draw
from .._core import System
from .._logs.log import Log
from .._systems.like import HoldsSystem
from .evidence import Evidence, Verdict
from .exclusions import joined, without
from .found import Identified
from .signals import Signals, Stretches, signals

Path = tuple[str, str]


@dataclass(frozen=True, repr=False, eq=False)
class MatrixFit(Result, HoldsSystem):
    """A matrix plant fitted to a log: ``y = offset + drift*(t - t[0]) + model*(u - u_before)``,
    and with "auto" any upsets, as in `Fit`.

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
    _signals: list[list[Signals]] = field(default_factory=list, kw_only=True)
    _excluded: tuple[Stretches, ...] = field(default=(), kw_only=True)
    _assessed: dict[tuple[int, int], Evidence] = field(default_factory=dict, kw_only=True)
    """The evidence that the choice of the models has needed already."""

    _derived = "verdict noise sample_time excluded"

    @lazy
    def _evidence(self) -> dict[tuple[int, int], Evidence]:
        """For each path that was fitted."""
        found = dict(self._assessed)
        for i, inputs in enumerate(self._signals or signals(self.log, self.u_before)):
            named = enumerate(self.log.inputs)
            paths = [(i, j) for j, name in named if self.parameters[self.log.outputs[i], name]]
            if paths[0] not in found:
                tests, models = [[inputs[j] for _, j in paths]], [self.model[k] for k in paths]
                each = _core.assess(tests, [self.spikes[i]], models, float(self.r_squared[i]))
                found.update(zip(paths, each, strict=True))
        return found

    @property
    def excluded(self) -> list[list[tuple[float, float]]]:
        """For each output, the stretches that were left out, as in `Fit`."""
        return [list(own) for own in self._excluded] or [[] for _ in self.log.outputs]

    @property
    def plausible(self) -> list[System]:
        """Matrix plants that could have made the log. The paths of an output are sampled
        together, as the one of a `Fit` is; a path that is zero stays so."""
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
        return np.array([min(each.noise for each in row) for row in self._by_output()])

    @property
    def verdict(self) -> Verdict:
        """That of the worst output, each judged by its best path; at best "doubtful" if a path is
        ``undetermined``."""
        order: list[Verdict] = ["good", "doubtful", "unusable"]
        ranks = [min(order.index(each.verdict) for each in row) for row in self._by_output()]
        return order[max(*ranks, bool(self.undetermined))]

    def _by_output(self) -> list[list[Evidence]]:
        outputs = range(len(self.log.outputs))
        return [[each for (i, _), each in self._evidence.items() if i == k] for k in outputs]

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
        return [
            *paths,
            ("RMSE", ", ".join(map(number, self.rmse))),
            *unit_rows(self.log.time_unit),
            *(("note", text) for text in self.notes),
        ]

    def plot(self, ax: Where = None) -> Panels:
        """Draws each output with its fit, and the inputs, on a column of axes."""
        return cast("Panels", draw(self, ax))


def identify_matrix(
    log: Log, u_before: ArrayLike | None, exclude: Stretches, options: Any
) -> MatrixFit:
    given = signals(log, u_before)
    for name, (first, *_) in zip(log.outputs, given, strict=True):
        if first.y.min() == first.y.max():
            raise InputError(
                f"the output {name!r} stays at {first.y[0]:g}, so there is nothing to fit"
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
        for source, path in zip(log.inputs, row.paths, strict=True)
    }
    doubts = {key: path.doubts[0] for key, path in paths.items() if path.doubts}
    messages = [
        Doubt(
            "undetermined_path",
            f"the record does not determine the path from {source!r} to {output!r}: "
            + why.replace("the record does not determine", "of"),
        )
        for (output, source), why in doubts.items()
    ]
    messages += [d._after(f"for {name!r}, ") for name, row in named.items() for d in row.warnings]
    messages += dict.fromkeys(doubt for each in mended for doubt in each)
    elements = [[path.model for path in row.paths] for row in rows]
    return MatrixFit(
        model=_core.matrix(elements, inputs=log.inputs, outputs=log.outputs),
        parameters={key: path.parameters for key, path in paths.items()},
        standard_errors={key: path.standard_errors for key, path in paths.items()},
        undetermined=tuple(doubts),
        offset=np.array([row.offset for row in rows]),
        drift=np.array([row.drift for row in rows]),
        predicted=np.array([row.predicted for row in rows]).T,
        rmse=np.array([row.rmse for row in rows]),
        r_squared=np.array([row.r_squared for row in rows]),
        spikes=[row.spikes.tolist() for row in rows],
        u_before=np.array([path.u_before for path in rows[0].paths]),
        log=log,
        notes=tuple(
            note for name, own in zip(log.outputs, found, strict=True) for note in _notes(name, own)
        ),
        warnings=announce(messages),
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
