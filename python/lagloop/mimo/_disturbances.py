"""What the other loops do to one loop's set-point and disturbance responses."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import real_array
from .._base.errors import Doubt, announce
from .._core import System
from ._arguments import Plant, as_plant, is_system
from ._interaction import GainArray, _at, _labelled, _on_the_same_side
from ._open_answers import warn_if_open


def _as_disturbance(given: Any) -> System:
    if isinstance(given, list | tuple) and any(map(is_system, given)):
        given = [[each] for each in given]
    elif not is_system(given) and real_array("disturbance", given).ndim == 1:
        given = real_array("disturbance", given)[:, None]
    return as_plant(given, "disturbance")


def _gains(system: System, upset: System, omega: ArrayLike) -> tuple[Any, Any, dict[str, Any]]:
    """The relative gains, their numerators, and the labels of both."""
    points, both = _at(omega, lambda w: _core.disturbance_gains(system, upset, w))
    ratios, moves = np.moveaxis(both[..., 0] if upset.shape[1] == 1 else both, points.ndim, 0)
    return ratios, moves, {"outputs": system.outputs, "inputs": upset.inputs, "omega": points}


def rdg(plant: Plant, disturbance: Plant | ArrayLike, omega: ArrayLike = 0) -> GainArray:
    """The relative disturbance gain: how far each input moves with all loops closed, over how far
    with its own alone. Below 1 in size, interaction helps.

    There is one value for each loop, or one column for each of several disturbances; several
    frequencies are on the first axis. Where a disturbance does not reach an output the value is
    NaN, with a warning.
    """
    system, upset = as_plant(plant), _as_disturbance(disturbance)
    ratios, moves, labels = _gains(system, upset, omega)

    def agrees(other: System) -> bool:
        return _on_the_same_side(np.abs(_gains(other, upset, omega)[0]), np.abs(ratios), 1)

    if labels["omega"].ndim == 0:
        warn_if_open(plant, "whether interaction helps", agrees)
    if np.isnan(ratios).any():
        text = "a disturbance does not reach an output, so that gain is NaN; see .numerator"
        announce([Doubt("undefined_gain", text)])
    return _labelled(ratios, labels | {"numerator": moves, "_noun": "relative disturbance gain"})


def prga(plant: Plant, omega: ArrayLike = 0) -> GainArray:
    """The performance relative gains ``diag(G) * inv(G)``. To follow the set point of a column, the
    loop of a row needs a gain above that entry's size. They depend on the outputs' units.

    Examples
    --------
    >>> np.round(ll.mimo.prga(ll.plants.wood_berry())[0], 4)
    array([ 2.0094, -1.9576])
    """
    system = as_plant(plant)
    points, values = _at(omega, lambda w: _core.performance_gains(system, w))
    labels = {"outputs": system.outputs, "inputs": system.outputs, "omega": points}
    return _labelled(values, labels | {"_noun": "performance relative gain"})


def cldg(plant: Plant, disturbance: Plant | ArrayLike, omega: ArrayLike = 0) -> GainArray:
    """The closed-loop disturbance gains ``prga * disturbance``: what each loop has to reject while
    the others are closed. The shape is as for `rdg`."""
    _, moves, labels = _gains(as_plant(plant), _as_disturbance(disturbance), omega)
    return _labelled(moves, labels | {"_noun": "closed-loop disturbance gain"})
