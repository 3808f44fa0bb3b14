"""Two loops on one valve."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, cast

import numpy as np

from .. import _core
from .._base.errors import Doubt, InputError, announce
from .._base.result import Result, Rows, number, unit_rows
from .._base.views import Panels, Where, draw, write_report
from .._core import PID, System
from .._fitting.matrix_fit import MatrixFit
from .._systems.like import SystemLike
from .description import Target
from .design import finished
from .installation import install
from .plants import NOISE_BUDGET, Plants, as_target, plants_of
from .tuning import Tuning

Terms: TypeAlias = Literal["p", "pd", "pi", "pid"]
Targets: TypeAlias = Target | str | Sequence[Target | str | None] | None
# A second sensor and a second loop should at least halve the error.
_WORTHWHILE = 2.0


@dataclass(frozen=True, repr=False, eq=False)
class Cascade(Result):
    """An outer controller that sets the set point of an inner one; from `cascade`.

    Attributes
    ----------
    inner, outer
        The plant of ``outer`` is the closed inner loop, from its set point to the outer
        measurement. Any feedforward is in ``outer``, and is added to the inner set point.
    iae
        Of the outer measurement, after a unit load step at the valve.
    single_loop, single_loop_iae
        The best controller from the outer measurement straight to the valve, under the same bound
        and noise budget, and its IAE after that load. They are None if there is none.
    valve_ms
        The highest Ms on any plant, with both loops broken at the valve.
    output_noise
        For a fit: the standard deviation that all the sensors' noise gives the valve.
    """

    inner: Tuning
    outer: Tuning
    iae: float
    single_loop: PID | None
    single_loop_iae: float | None
    valve_ms: float
    output_noise: float | None
    notes: tuple[str, ...]
    warnings: tuple[Doubt, ...]
    # From a load at the valve to the outer measurement: in cascade, and under the single loop.
    _loaded: tuple[System, System | None] = field(kw_only=True)
    _fit: MatrixFit | None = field(kw_only=True)

    _derived = "improvement worst_ms"

    @property
    def improvement(self) -> float:
        """The single loop's IAE over the cascade's."""
        return math.inf if self.single_loop_iae is None else self.single_loop_iae / self.iae

    @property
    def worst_ms(self) -> float:
        """The higher of the two loops' own."""
        return max(self.inner.worst_ms, self.outer.worst_ms)

    def _rows(self) -> Rows:
        rows = []
        for label, loop in (("inner loop", self.inner), ("outer loop", self.outer)):
            figures = f"worst Ms {loop.worst_ms:.3g}, limited by {loop._limits_in_words()}"
            rows.append((label, f"{loop.paste}\n{loop.direction}\n{figures}"))
        rows += self.outer._feedforward_rows()
        alone = "no single loop meets the bound"
        if self.single_loop_iae is not None:
            alone = f"a single loop has {self.improvement:.3g} times that"
        rows.append(("load IAE", f"{number(self.iae)} for a load at the valve; {alone}"))
        rows.append(("Ms at the valve", f"{self.valve_ms:.3g}"))
        if self.output_noise is not None:
            rows.append(("valve noise", f"{self.output_noise:.3g}"))
        rows += unit_rows(self.inner.time_unit)
        rows += dict.fromkeys(self.inner._entry.cautions + self.outer._entry.cautions)
        return rows + [("note", text) for text in self.notes]

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws a step of each set point, and a load at the valve beside the single loop's, on
        three axes."""
        return cast("Panels", draw(self, ax, **style))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Writes one self-contained HTML page: the scheme, each loop's settings, the order in
        which to commission them, and the evidence."""
        write_report(self, path)


def cascade(
    inner: MatrixFit | SystemLike,
    outer: SystemLike | None = None,
    *,
    ms: float | None = None,
    inner_controller: Terms = "pi",
    outer_controller: Literal["pi", "pid"] = "pid",
    noise_budget: float | None = NOISE_BUDGET,
    target: Targets = None,
) -> Cascade:
    """Tunes both loops of a cascade, from one test of the valve or from two models.

    The inner loop is tuned as by `tune`. The outer one is then tuned on that loop closed, with its
    set-point weights. Each holds the bound on every plausible plant. With both loops broken at the
    valve, Ms is at most a fifth over the bound.

    Parameters
    ----------
    inner
        A `MatrixFit` with one input, and as outputs the inner measurement and then the outer one.
        Or the system from the valve to the inner measurement.
    outer
        With such a system: the one from the inner measurement to the outer one.
    ms
        The bound on each loop's Ms and Mt: 1.6 by default.
    noise_budget
        For a fit: the most noise that all sensors together may give the valve, as a share of its
        range in the log. None lifts the limit.
    target
        The device of both loops, or the inner and then the outer one. The outer device's output is
        the inner set point: by default in the inner measurement's units, or over the inner device's
        ``sensor_range`` if it has one.

    Examples
    --------
    >>> both = ll.cascade(ll.fopdt(1, 5, 1), ll.fopdt(2, 100, 10))
    >>> round(both.worst_ms, 2), both.improvement > 10
    (1.6, True)
    """
    if outer_controller not in ("pi", "pid"):
        raise InputError(f"outer_controller must be 'pi' or 'pid', got {outer_controller!r}")
    methods = [
        _core.Method("robust", ms=ms, controller=terms)
        for terms in (inner_controller, outer_controller)
    ]
    inner_device, outer_device = _devices(target)
    fit = inner if isinstance(inner, MatrixFit) else None
    if fit is None:
        first, second = _in_series(inner, outer, noise_budget, inner_device, outer_device)
    elif outer is not None:
        raise InputError("a matrix fit holds both measurements, so outer must be left out")
    else:
        first, second = _of_a_fit(fit, noise_budget, inner_device, outer_device)
    found = _core.cascade(first, second, fit is None, *methods)
    options = {"ms": repr(ms)} if ms else {}
    closed = replace(second, systems=tuple(found.outer_plants), fit=None)
    loops = [
        replace(finished(plants, "robust", design), _options=options)
        for plants, design in ((first, found.inner), (closed, found.outer))
    ]
    doubts = [
        doubt._after(f"for the {which} loop, ")
        for which, loop in zip(("inner", "outer"), loops, strict=True)
        for doubt in loop.warnings
    ]
    alone, alone_iae, alone_loaded = found.single_loop or (None, None, None)
    notes = []
    if alone_iae is not None and alone_iae < _WORTHWHILE * found.iae:
        notes.append(
            "the cascade gains little over a single loop: the inner loop is not much faster than "
            "the outer one. Check that the inner measurement is the first of the two"
        )
    return Cascade(
        inner=loops[0],
        outer=_without_paths(replace(loops[1], time_unit=loops[0].time_unit)),
        iae=found.iae,
        single_loop=alone,
        single_loop_iae=alone_iae,
        valve_ms=found.valve_ms,
        output_noise=found.valve_noise,
        notes=tuple(notes),
        warnings=announce(doubts),
        _loaded=(found.loaded, alone_loaded),
        _fit=fit,
    )


def _without_paths(outer: Tuning) -> Tuning:
    """The fitted paths of the disturbances are those with the inner loop open."""
    return replace(outer, _plants=replace(outer._given, disturbances=()))


def _devices(target: Targets) -> tuple[Target | None, Target | None]:
    if target is None:
        return None, None
    if not isinstance(target, list | tuple):
        first = as_target(cast("Target | str", target))
        if first.percent_of_span:
            raise InputError(
                f"{first.name!r} works in percent of span, so pass a target for each loop, each "
                "with its own sensor_range (--sensor-range twice)"
            )
        return first, replace(first, actuator_range=first.sensor_range, sensor_range=None)
    if len(target) != 2:
        raise InputError(
            f"target must be one device, or the inner and the outer; got {len(target)}"
        )
    inner, outer = (None if each is None else as_target(each) for each in target)
    if inner is not None and outer is not None and outer.actuator_range is None:
        outer = replace(outer, actuator_range=inner.sensor_range)
    return inner, outer


def _in_series(
    inner: SystemLike,
    outer: SystemLike | None,
    noise_budget: float | None,
    inner_device: Target | None,
    outer_device: Target | None,
) -> tuple[Plants, Plants]:
    if outer is None:
        raise InputError(
            "cascade needs the fit of a log with one input and two outputs, or two systems; outer "
            "is missing"
        )
    first = plants_of(_core.as_system("inner", inner), noise_budget, inner_device)
    second = plants_of(_core.as_system("outer", outer), target=outer_device)
    return (
        replace(first, names=("the valve", "the inner measurement")),
        replace(second, names=("the inner set point", "the outer measurement")),
    )


def _of_a_fit(
    fit: MatrixFit, noise_budget: float | None, inner: Target | None, outer: Target | None
) -> tuple[Plants, Plants]:
    if fit.model.shape != (2, 1):
        raise InputError(
            "a cascade needs a log with one input and two outputs, the inner one first; got "
            f"{len(fit.log.inputs)} and {len(fit.log.outputs)}"
        )
    first, second = plants_of(fit[0, 0], noise_budget, inner), plants_of(fit[1, 0])
    for plants, name in zip((first, second), fit.log.outputs, strict=True):
        try:
            plants.require_usable()
        except InputError as error:
            raise InputError(f"for {name!r}, {error}") from None
    first, second = _at_every_point(first, second), _at_every_point(second, first)
    assert second.rig is not None
    (moved, measured), levels = fit.log.outputs, fit.log.y[:, 0]
    rig = replace(
        second.rig, input_range=float(np.ptp(levels)), running_gain=None, noise_budget=None
    )
    second = replace(second, rig=rig, names=(f"the set point of {moved}", measured))
    if outer is not None:
        if outer.output_range and outer.actuator_range is None:
            tested = (float(levels.min()), float(levels.max()))
            outer = replace(outer, output_range=tested, actuator_range=tested)
        seen = fit.log._selected([1], [0])._with(u=levels, _actuator_range=None, step_time=None)
        installation, doubts = install(outer, [seen._with(names=(seen.names[0], moved, measured))])
        second = replace(second, installation=installation, warnings=(*second.warnings, *doubts))
    return _with_the_disturbances_of(second, first), second


def _at_every_point(own: Plants, other: Plants) -> Plants:
    """A path that is linear has the same plants at each of the other's operating points."""
    points = max(len(other.group_sizes) // len(own.group_sizes), 1)
    return replace(own, systems=own.systems * points, counts=own.group_sizes * points)


def _with_the_disturbances_of(outer: Plants, inner: Plants) -> Plants:
    """One that the inner measurement does not show has a path of zero to it."""
    known = {each.name: each for each in inner.disturbances}
    zeros = (_core.tf([0], [1]),) * len(inner.systems)
    return replace(
        inner,
        disturbances=tuple(
            known.get(each.name) or replace(each, paths=zeros) for each in outer.disturbances
        ),
        warnings=tuple(doubt for doubt in inner.warnings if doubt.code != "no_feedforward"),
    )
