"""One PI or PID for each loop."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import Floats, real_array, real_vector
from .._base.errors import Doubt, InputError, LagloopError, announce
from .._base.lazy import lazy
from .._base.result import Result, Rows, number, unit_rows
from .._base.views import Panels, Where, draw, write_report
from .._core import PID, System
from .._fitting.matrix_fit import MatrixFit
from .._systems.like import SystemLike
from .._tuning.cascade import Targets
from .._tuning.entry import Entry
from .._tuning.installation import Installation
from .._tuning.plants import NOISE_BUDGET
from ._any_controller import MatrixEvaluation, evaluated
from ._arguments import (
    Controllers,
    Plant,
    as_controllers,
    as_pids,
    as_plant,
    is_system,
    loop_names,
    scaled,
    scales,
)
from ._found import Multiloop
from ._interaction import Pairing
from ._pairing import chosen_pairing
from ._plants import Listed, as_list, matrix_plants
from ._stability import MultiloopNyquist, integrity, nyquist
from ._zeros import zero_warnings

# BLT is not among these: its bound on the log modulus is a margin of its own, in any units.
_RULES = ("dclr", "detune")
# The rules of the literature end between 1.5 and 3 on plants whose outputs are in like units.
_LITTLE_MARGIN = 4.0


@dataclass(frozen=True, repr=False, eq=False)
class MultiloopTuning(Result):
    """Controllers for the diagonal pairing, checked by the Nyquist count.

    Attributes
    ----------
    factor
        What `blt` divided the gains by, or `detune` multiplied them by; otherwise None.
    method
        The function that gave them: "blt", "dclr", "detune", "tune" or "evaluate".
    nyquist
        The check. Its plant, controllers and peaks, like ``iae``, are in the units of any scales
        that were given; the settings to use are this result's own ``controllers``.
    output_noise
        From `tune` on a fit: the standard deviation that each sensor's noise gives the output of
        its controller.
    pairing
        From `tune` on a fit: the `Pairing` that the loops have, with its confidence. ``plant`` has
        it on the diagonal. It is None for one with a negative relative gain.
    """

    controllers: list[PID]
    factor: float | None
    nyquist: MultiloopNyquist
    method: str
    plant: System
    notes: tuple[str, ...]
    warnings: tuple[Doubt, ...]
    output_noise: Floats | None = field(default=None, kw_only=True)
    pairing: Pairing | None = field(default=None, kw_only=True)
    _worst_ms: float | None = field(default=None, kw_only=True)
    _stable_in_manual: tuple[bool, ...] = field(default=(), kw_only=True)
    _installations: tuple[Installation | None, ...] = field(default=(), kw_only=True)
    _fit: MatrixFit | None = field(default=None, kw_only=True)

    _derived = "stable ms worst_ms iae settings paste direction in_manual"

    @property
    def stable(self) -> bool:
        """Whether the closed loop is stable."""
        return self.nyquist.stable

    @property
    def ms(self) -> float:
        """The peak of the sensitivity's largest singular value."""
        return self.nyquist.ms

    @property
    def worst_ms(self) -> float:
        """The highest ``ms`` on any plant that `tune` was given or, for a fit, on any plausible
        plant with the hold. It is infinite if the loops are not stable."""
        return self._worst_ms or (self.ms if self.stable else np.inf)

    @property
    def _entries(self) -> list[Entry]:
        devices = self._installations or (None,) * len(self.controllers)
        names = zip(self.plant.inputs, self.plant.outputs, strict=True)
        return list(map(Entry, self.controllers, devices, names))

    @property
    def settings(self) -> list[dict[str, float]]:
        """For each loop, the numbers to enter, as in `Tuning`."""
        return [entry.settings for entry in self._entries]

    @property
    def paste(self) -> list[str]:
        """For each loop, those as text for its device."""
        return [entry.paste for entry in self._entries]

    @property
    def direction(self) -> list[str]:
        """For each loop, the direction of action."""
        return [entry.direction for entry in self._entries]

    @lazy
    def in_manual(self) -> dict[str, bool]:
        """By output name: whether the rest is stable while that loop is in manual, on every plant
        that `tune` was given."""
        if self._stable_in_manual:
            return dict(zip(self.plant.outputs, self._stable_in_manual, strict=True))
        return integrity(self.plant, self.controllers).in_manual

    @lazy
    def iae_by_path(self) -> Floats:
        """The IAE of each output (row) after a unit load step at each input (column)."""
        if not self.stable:
            return np.full(self.plant.shape, np.inf)
        return _core.multiloop_iae(self.nyquist.plant, self.nyquist.controllers)

    @property
    def iae(self) -> float:
        """The sum of those."""
        return float(self.iae_by_path.sum())

    def closed_loop(self) -> System:
        """From the set points to the outputs, with the controllers' set-point weights."""
        names = self.plant.outputs
        closed = _core.feedback(self.plant * _core.diag(self.controllers, inputs=names))
        self._check_copies(closed)
        if all(pid.b == pid.c == 1 for pid in self.controllers):
            return closed
        return closed * _core.diag([pid.prefilter for pid in self.controllers], inputs=names)

    def _check_copies(self, closed: System) -> None:
        if self.stable and _core.has_unstable_poles(closed):
            announce(
                [
                    Doubt(
                        "copied_pole",
                        "elements of the plant share an unstable pole, and this system holds a "
                        "copy of it that no loop reaches, so long responses diverge; give the "
                        "plant as a state space",
                    )
                ]
            )

    def disturbed(self, disturbance: SystemLike | None = None) -> System:
        """To the outputs, from loads at the plant's inputs or from the inputs of
        ``disturbance``."""
        control = _core.diag(self.controllers)
        loaded = _core.feedback(self.plant, control)
        self._check_copies(loaded)
        if disturbance is None:
            return loaded
        rejection = _core.diag([1] * len(self.controllers), outputs=self.plant.outputs)
        return _core.feedback(rejection, self.plant * control) * as_plant(
            disturbance, "disturbance"
        )

    def _title(self) -> str:
        return f"MultiloopTuning ({self.method})"

    def _table(self) -> list[list[str]]:
        names = ("kp", "ki", "kd", "tf", "ti", "td")
        return [["", *names]] + [
            [
                loop,
                *(
                    number(getattr(pid, name)) if pid.kp or name in names[:4] else ""
                    for name in names
                ),
            ]
            for loop, pid in zip(loop_names(self.plant), self.controllers, strict=True)
        ]

    def _rows(self) -> Rows:
        rows = list(self.nyquist._rows())
        if self._worst_ms is not None:
            rows.append(("worst Ms", f"{number(self._worst_ms)} on all the plants"))
        if self.output_noise is not None:
            rows.append(("output noise", ", ".join(f"{each:.3g}" for each in self.output_noise)))
        if self.factor is not None:
            rows.append(("factor", number(self.factor)))
        if self.pairing is not None:
            rows.append(
                ("pairing", f"the best on {self.pairing.confidence:.0%} of the plausible plants")
            )
        if self._stable_in_manual:
            rows.append(("in manual", self._in_manual_in_words()))
        if self._fit is not None or any(self._installations):
            for loop, entry in zip(loop_names(self.plant), self._entries, strict=True):
                lines = [entry.paste, entry.direction] if entry.installation else [entry.direction]
                rows.append((loop, "\n".join(lines)))
            rows += dict.fromkeys(row for entry in self._entries for row in entry.cautions)
            rows += unit_rows(None if self._fit is None else self._fit.log.time_unit)
        return rows + [("note", text) for text in self.notes]

    def _speed(self, loop: int) -> float:
        """The frequency at which a loop on its own crosses over."""
        with suppress(LagloopError):
            crossings = _core.margins(self.plant[loop, loop] * self.controllers[loop])
            return float(max(crossings.phase_margin_frequencies, default=0))
        return 0.0

    def _in_manual_in_words(self) -> str:
        needed = [name for name, is_stable in self.in_manual.items() if not is_stable]
        if not needed:
            return "the rest stays stable with any one loop in manual"
        return f"the rest may NOT be stable with {' or '.join(needed)} in manual"

    def report(self, path: str | os.PathLike[str]) -> None:
        """Writes one self-contained HTML page: the scheme, each loop's settings, the order in
        which to commission them, and the evidence."""
        write_report(self, path)

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws the responses to each set point and each load, with a row of axes for each
        output."""
        return cast("Panels", draw(self, ax, **style))


def _has_little_margin(test: MultiloopNyquist) -> bool:
    """Unless the peak comes from the outputs' units alone."""
    if test.ms <= _LITTLE_MARGIN:
        return False
    sizes = np.abs(test.plant.dcgain()).reshape(len(test.controllers), -1).max(axis=1)
    if not np.all((sizes > 0) & np.isfinite(sizes)):
        return True
    return nyquist(scaled(test.plant, sizes, sizes), test.controllers).ms > _LITTLE_MARGIN


def _checked(
    method: str, plant: System, found: Multiloop, test: MultiloopNyquist | None = None
) -> MultiloopTuning:
    test = test or nyquist(plant, found.controllers)
    doubts = list(found.warnings)
    if not test.stable:
        doubts.append(Doubt("unstable_loop", f"the closed loop is UNSTABLE: {test.verdict}"))
    elif method in _RULES and _has_little_margin(test):
        text = f"the rule ends with Ms {test.ms:.3g}, which is little margin; ask for a slower "
        doubts.append(Doubt("little_margin", text + "response, or use mimo.tune with a bound"))
    kept = announce([*doubts, *zero_warnings(plant)])
    return MultiloopTuning(
        found.controllers,
        found.factor,
        test,
        method,
        plant,
        tuple(found.notes),
        kept,
        output_noise=found.output_noise,
        _worst_ms=found.worst_ms,
        _stable_in_manual=tuple(found.stable_in_manual),
    )


def evaluate(plant: Plant, controllers: Controllers) -> MultiloopTuning | MatrixEvaluation:
    """The check, figures and plots of a tuning, for controllers of your own.

    A PID for each loop gives a `MultiloopTuning`. Any other systems, or one full matrix, give a
    `MatrixEvaluation`.
    """
    given: Any = getattr(controllers, "controllers", controllers)
    each = None if is_system(given) and not isinstance(given, PID) else as_controllers(given)
    if each is None or not all(isinstance(one, PID) for one in each):
        return evaluated(
            plant, as_plant(given, "controllers") if each is None else _core.diag(each)
        )
    pids = as_pids(each)
    return _checked(
        "evaluate", as_plant(plant), Multiloop(pids, None, [], ()), nyquist(plant, pids)
    )


def blt(plant: Plant) -> MultiloopTuning:
    """Luyben's biggest log modulus tuning, for a stable plant.

    Each loop's Ziegler-Nichols PI has its gain divided, and its integral time multiplied, by one
    factor: the largest at which the log modulus peaks at 2n dB. Smaller ones can be unstable.

    Examples
    --------
    >>> round(ll.mimo.blt(ll.plants.wood_berry()).factor, 3)
    2.545
    """
    system = as_plant(plant)
    found = _core.blt(system)
    # The search has counted the unstable poles of its result, and gives none that has any.
    test = MultiloopNyquist(True, 0, "it is stable", system, [*found.controllers])
    return _checked("blt", system, found, test)


def dclr(
    plant: Plant,
    closed_loop_taus: ArrayLike,
    controller: Literal["pi", "pid"] = "pi",
    *,
    method: Literal["A", "B"] = "A",
    derivative_filter: float = 10.0,
) -> MultiloopTuning:
    """Tuning for a desired closed-loop time constant in each loop, for a stable plant.

    Parameters
    ----------
    closed_loop_taus
        One for each loop, or one for all.
    method
        "A" takes each loop's own settings and divides its integral time by its relative gain. "B"
        expands what the loop sees with the others closed. It is fragile: asking for a slower
        response can make its integral time negative, which is an error.
    """
    system, taus = as_plant(plant), real_array("closed_loop_taus", closed_loop_taus)
    each = real_vector(
        "closed_loop_taus", np.full(system.shape[0], taus) if taus.ndim == 0 else taus
    )
    found = _core.multiloop_dclr(system, each.tolist(), controller, method, derivative_filter)
    found.notes.insert(0, f"method {method.upper()}")
    return _checked("dclr", system, found)


def detune(
    plant: Plant, controllers: Controllers, *, slow_loop: int | None = None
) -> MultiloopTuning:
    """Adapts two single-loop PID controllers to their interaction, by the relative gain (McAvoy).

    Loops of like speed both back off. If one is much slower, name it in ``slow_loop``: its gain is
    multiplied by the relative gain, and the other's stays.
    """
    if slow_loop not in (None, 0, 1):
        raise InputError(f"slow_loop must be 0, 1 or None, got {slow_loop!r}")
    system = as_plant(plant)
    return _checked("detune", system, _core.detune_by_rga(system, as_pids(controllers), slow_loop))


def tune(
    plant: Listed,
    *,
    controller: Literal["pi", "pid"] = "pi",
    ms: float = 2.0,
    derivative_filter: float = 10.0,
    input_scales: ArrayLike | None = None,
    output_scales: ArrayLike | None = None,
    noise_budget: float | None = NOISE_BUDGET,
    target: Targets = None,
    pairing: Literal["diagonal", "best"] | Pairing | Sequence[int] = "diagonal",
) -> MultiloopTuning:
    """The multiloop PI or PID with the least summed load IAE, under a bound on the sensitivity.

    The cost is the IAE of every output after a unit load step at each input in turn. The search is
    local, from several starts. Each controller has the sign of its own element's gain.

    Parameters
    ----------
    plant
        A square system, a `MatrixFit`, or a list of them. The bound holds on every listed plant,
        and on all of ``fit.plausible`` with half a sample of delay for the hold. A log that does
        not show each loop's own path is an error that names the test to run.
    ms
        The bound on the peak of the largest singular value of ``(I + G*C)**-1``.
    input_scales, output_scales
        The size of a typical load at each input, and of an error that matters in each output. The
        cost and the bound both depend on them, so give them where the units differ.
    noise_budget
        For a fit: the most ``output_noise`` of each controller, as a share of its input's range in
        the log. None lifts the limit.
    target
        The device of every loop, or one for each. A sampled law is taken as a continuous one with
        its delay, which holds for a loop that is well slower than its sampling.
    pairing
        The input for each output: its own index, the first of `pairings`, or as given.
    """
    listed = as_list(plant)
    chosen, paired, doubts = chosen_pairing(listed[0], pairing)
    if chosen is not None:
        if input_scales is not None:
            input_scales = scales("input_scales", input_scales, as_plant(listed[0]).shape[1])[
                chosen
            ]
        listed = [each[:, chosen] for each in listed]
    plants = matrix_plants(listed, noise_budget, target)
    system, size = plants.systems[0], plants.systems[0].shape[0]
    in_scales = plants.scaled(input_scales, output_scales)
    found = _core.multiloop_robust(in_scales, controller, ms, derivative_filter)
    test = nyquist(*found.as_run or (in_scales.systems[0], found.controllers))
    inputs = scales("input_scales", input_scales, size)
    units = inputs / scales("output_scales", output_scales, size)
    in_units = replace(
        found,
        controllers=[
            PID(
                unit * pid.kp,
                unit * pid.ki,
                unit * pid.kd,
                pid.tf,
                c=1 if device is None else device.target.derivative_on_error,
            )
            for unit, pid, device in zip(
                units, found.controllers, plants.installations, strict=True
            )
        ],
        output_noise=None if found.output_noise is None else inputs * found.output_noise,
        warnings=(*found.warnings, *plants.warnings, *doubts),
    )
    design = replace(
        _checked("tune", system, in_units, test),
        pairing=paired,
        _installations=plants.installations,
        _fit=listed[0] if len(listed) == 1 and isinstance(listed[0], MatrixFit) else None,
    )
    for entry in design._entries:
        entry.require_enterable()
    return design
