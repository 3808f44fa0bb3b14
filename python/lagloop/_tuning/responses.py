"""What a tuned loop does after small steps, under its device's law."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._base.arrays import Floats
from .._base.result import Result, Rows, extent
from .._core import PID, System
from .plants import Plants

UNLIMITED = (-math.inf, math.inf)
_POINTS = 1500


@dataclass(frozen=True, repr=False, eq=False)
class LoopResponse(Result):
    """The times, and the changes of the output and of the controller's output; from
    `Tuning.respond`."""

    t: Floats
    y: Floats
    u: Floats

    def _rows(self) -> Rows:
        return [extent("t", self.t)]


def run(
    plants: Plants,
    controller: PID,
    horizon: float,
    steps: tuple[float, float],
    *,
    plant: System | None = None,
    limits: tuple[float, float] = UNLIMITED,
    noisy: bool = False,
) -> list[Floats]:
    """Times, outputs and inputs after steps of the set point and the load."""
    law, noise = plants.law, np.zeros(0)
    if plants.rig is not None and law.sample_time is None and (noisy or plant is not None):
        law = replace(law, sample_time=plants.rig.sample_time)
    if plants.rig is not None and noisy:
        noise = np.random.default_rng(0).normal(0, plants.rig.noise, 100_003)
    signals = _core.run_device(
        plant or plants.nominal, law, controller, horizon, steps, limits, noise
    )
    return [signal[:: signal.size // _POINTS + 1] for signal in signals]
