"""The figures of a controller that is any system, such as a Smith predictor."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from .. import _core
from .._base.errors import Doubt, InputError
from .._base.result import Result, Rows, number
from .._base.views import Panels, Where, draw
from .._core import PID, System, feedback
from .._systems.frequency import Margins
from .plants import Plants

# A final value under this share of the peak is no offset.
_NO_OFFSET = 1e-9
# The noise is summed over these shares of the highest frequency that the rows show.
_NOISE_BAND = np.r_[0, np.geomspace(1e-5, 1, 2000)]


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(Result):
    """A controller that is no PID, checked on the plant; from `evaluate`.

    The fields are as in `Tuning`. ``iae`` is infinite where a load leaves an offset.
    """

    controller: System
    margins: Margins
    iae: float
    worst_ms: float
    output_noise: float | None
    plant: System
    warnings: tuple[Doubt, ...]

    def _rows(self) -> Rows:
        rows = [("controller", repr(self.controller)), *self.margins._rows()]
        rows += [("load IAE", number(self.iae)), ("worst Ms", number(self.worst_ms))]
        return rows + [("output noise", number(self.output_noise))] * (
            self.output_noise is not None
        )

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws the set-point response, the load response and the Nyquist curve, on three axes."""
        return cast("Panels", draw(self, ax, **style))


def from_the_set_point(plant: System, controller: System) -> System:
    closed = feedback(plant * controller)
    is_weighted = isinstance(controller, PID) and not controller.b == controller.c == 1
    return closed * cast("PID", controller).prefilter if is_weighted else closed


def load_iae(loaded: System) -> float:
    """Of a stable path from a load to an output."""
    info = _core.step_info(loaded, (0.1, 0.9), 0.02)
    return info.iae if abs(info.final_value) <= _NO_OFFSET * abs(info.peak) else math.inf


def worst_case(plants: Plants, controller: System) -> dict[str, float]:
    """As `Plants.worst_case`."""
    if isinstance(controller, PID):
        return plants.worst_case(controller)
    rig = plants.rig
    held = controller if rig is None else controller * _core.delay(rig.sample_time / 2)
    each = (_core.margins(plant * held) for plant in plants.systems)
    found = {"worst_ms": max(margins.ms if margins.stable else math.inf for margins in each)}
    if rig is not None:
        power = (
            np.abs(feedback(held, plants.nominal)(1j * np.pi / rig.sample_time * _NOISE_BAND)) ** 2
        )
        found["output_noise"] = rig.noise * math.sqrt(power[1:] @ np.diff(_NOISE_BAND))
    return found


def evaluated(plants: Plants, controller: System) -> Evaluation:
    plants.require_usable()
    plant = plants.nominal
    if not plant.shape == controller.shape == (1, 1):
        raise InputError("evaluate needs one input and one output; for more, use mimo.evaluate")
    margins, worst = _core.margins(plant * controller), worst_case(plants, controller)
    doubts = [*plants.warnings, *margins.warnings]
    if math.isinf(worst["worst_ms"]):
        place = "some of the plants that it must work on" if margins.stable else "this plant"
        text = f"the controller gives an UNSTABLE loop on {place}; do not use it"
        doubts.append(Doubt("unstable_loop", text))
    iae = load_iae(feedback(plant, controller)) if margins.stable else math.inf
    noise = worst.get("output_noise")
    return Evaluation(controller, margins, iae, worst["worst_ms"], noise, plant, tuple(doubts))
