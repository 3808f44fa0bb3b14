"""The figures of a multivariable controller that is any system."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from .. import _core
from .._base.arrays import Floats
from .._base.errors import Doubt, InputError, announce
from .._base.lazy import lazy
from .._base.result import Result, Rows, number
from .._base.views import Panels, Where, draw
from .._core import System
from .._systems.like import SystemLike
from .._tuning.any_controller import load_iae
from ._arguments import Plant, as_controllers, as_plant
from ._stability import MultiloopNyquist, nyquist


@dataclass(frozen=True, repr=False, eq=False)
class MatrixEvaluation(Result):
    """A controller that is not one PID for each loop, checked by the Nyquist count; from
    `evaluate`. The figures are as in `MultiloopTuning`."""

    controller: System
    nyquist: MultiloopNyquist
    plant: System
    warnings: tuple[Doubt, ...]

    _derived = "stable ms iae"

    @property
    def stable(self) -> bool:
        """Whether the closed loop is stable."""
        return self.nyquist.stable

    @property
    def ms(self) -> float:
        """The peak of the sensitivity's largest singular value."""
        return self.nyquist.ms

    @lazy
    def iae_by_path(self) -> Floats:
        """The IAE of each output (row) after a unit load step at each input (column)."""
        loaded, found = self.disturbed(), np.full(self.plant.shape, math.inf)
        for i, j in np.ndindex(*found.shape) if self.stable else ():
            found[i, j] = load_iae(loaded[i, j])
        return found

    @property
    def iae(self) -> float:
        """The sum of those."""
        return float(self.iae_by_path.sum())

    def closed_loop(self) -> System:
        """From the set points to the outputs."""
        return _core.feedback(self.plant * self.controller)

    def disturbed(self, disturbance: SystemLike | None = None) -> System:
        """To the outputs, from loads at the plant's inputs or from those of ``disturbance``."""
        if disturbance is None:
            return _core.feedback(self.plant, self.controller)
        unity = _core.diag([1] * self.plant.shape[0], outputs=self.plant.outputs)
        return _core.feedback(unity, self.plant * self.controller) * as_plant(
            disturbance, "disturbance"
        )

    def _rows(self) -> Rows:
        return [*self.nyquist._rows(), ("load IAE", number(self.iae))]

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws the responses to each set point and each load, with a row for each output."""
        return cast("Panels", draw(self, ax, **style))


def evaluated(plant: Plant, controller: System) -> MatrixEvaluation:
    system = as_plant(plant)
    if controller.shape != system.shape[::-1]:
        raise InputError(
            f"controllers must have the shape {system.shape[::-1]}, got {controller.shape}"
        )
    try:
        loops = as_controllers(controller)
    except InputError:
        test = nyquist(system * controller, [1] * system.shape[0])
    else:
        test = nyquist(plant, loops)
    doubts = [Doubt("unstable_loop", f"the closed loop is UNSTABLE: {test.verdict}")]
    return MatrixEvaluation(controller, test, system, announce([] if test.stable else doubts))
