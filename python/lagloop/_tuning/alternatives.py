"""A calmer and a faster tuning beside one that was found."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._base.errors import LagloopError
from .design import unannounced_tuning
from .tuning import Tuning

# The factors on what a peak exceeds 1 by. They take Ms 1.6 to 1.3 and to 2.
_PEAK_FACTORS = {"calmer": 0.5, "faster": 5 / 3}
# Those on the noise budget, if that is what limits the loop, and on a surge tank's deviation.
_NOISE_FACTORS = {"calmer": 0.5, "faster": 2.0}
_DEVIATION_FACTORS = {"calmer": 1.5, "faster": 2 / 3}
# A rule or an installed controller may have any peak; its alternatives are about a sensible one.
_SENSIBLE_PEAKS = (1.1, 2.0)


def alternatives(tuning: Tuning) -> dict[str, Tuning]:
    found = {}
    for name in _PEAK_FACTORS:
        # An unstable plant may have no calmer one.
        with suppress(LagloopError):
            found[name] = _alternative(tuning, name)
    return found


def _alternative(tuning: Tuning, name: str) -> Tuning:
    plants, options = tuning._given, dict[str, Any](tuning._request)
    reached = max(tuning.worst_ms, tuning.margins.mt)
    if tuning.method != "robust":
        reached = float(np.clip(reached, *_SENSIBLE_PEAKS))
    if "max_deviation" in options:
        options["max_deviation"] *= _DEVIATION_FACTORS[name]
    else:
        options["ms"] = max(round(1 + (reached - 1) * _PEAK_FACTORS[name], 2), 1.01)
    if "noise_budget" in tuning.limited_by and plants.rig and plants.rig.noise_budget:
        budget = plants.rig.noise_budget * _NOISE_FACTORS[name]
        plants = replace(plants, rig=replace(plants.rig, noise_budget=budget))
    if plants.installation is not None and plants.large_move is not None:
        plan = replace(plants.large_move, integral_limits=plants.large_move.limits)
        plants = replace(
            plants, installation=replace(plants.installation, integral_span=None), large_move=plan
        )
    found = unannounced_tuning(plants, _core.Method("robust", **options))
    shown = {option: repr(value) for option, value in options.items()}
    return replace(found, current=tuning.current, _request=options, _options=shown)
