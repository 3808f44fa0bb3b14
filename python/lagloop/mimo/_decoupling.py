"""Decouplers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .. import _core
from .._base.arrays import Floats, real_number
from .._base.errors import Doubt, announce, choose, refuse_unused
from .._base.result import Result, Rows, number
from .._core import System
from ._arguments import Plant, as_plant
from ._zeros import zero_warnings


@dataclass(frozen=True, repr=False, eq=False)
class Decoupler(Result):
    """What goes between the controllers and the plant.

    Attributes
    ----------
    system
        From the controllers' outputs ``v`` to the plant's inputs, with any ``input_delays``.
    elements
        The terms to build: ``u = elements*v``, or ``u = v + elements*u`` for the inverted form.
    effective
        ``plant*system``, the process that the controllers see. Tune loop ``i`` on ``effective[i,
        i]``.
    exact
        Whether the cross paths that it is meant to cancel vanish at all frequencies.
    """

    system: System
    elements: System
    effective: System
    input_delays: Floats
    exact: bool
    kind: str
    warnings: tuple[Doubt, ...]

    def _title(self) -> str:
        return f"Decoupler ({self.kind})"

    def _rows(self) -> Rows:
        names, terms = self.elements.inputs, self.elements
        rows = [
            (f"{names[j]} to {names[i]}", repr(terms[i, j]))
            for i, j in np.ndindex(terms.shape)
            if i != j
        ]
        return rows + [
            (f"delay on {names[j]}", number(self.input_delays[j]))
            for j in np.flatnonzero(self.input_delays)
        ]


def decoupler(
    plant: Plant,
    kind: Literal["inverted", "dynamic", "static", "one_way"] = "inverted",
    *,
    keep: Literal["upper", "lower"] | None = None,
    delay_inputs: bool = False,
    drop_prediction: bool = False,
    lag: float | None = None,
) -> Decoupler:
    """A decoupler for the diagonal pairing. An element that cannot be built is an error that names
    it.

    Parameters
    ----------
    kind
        - "inverted": each loop then sees its own element, so single-loop tunings carry over.
        - "dynamic": the forward form, for up to five loops. The loops must be retuned.
        - "static": the forward form at steady state.
        - "one_way": for two loops, one element of the forward form.
    keep
        For "one_way": "upper", the default, shields the first output; "lower" the second.
    delay_inputs
        Removes a need for prediction exactly, by delaying some of the plant's inputs.
    drop_prediction
        Leaves such a prediction out, which is not exact.
    lag
        The time constant of a filter for an element that is improper, which is not exact.

    Examples
    --------
    >>> ll.mimo.decoupler(ll.plants.wood_berry()).effective[0, 0]
    12.8 exp(-s) / (16.7 s + 1)
    """
    name = choose("kind", kind, ["inverted", "dynamic", "static", "one_way"])
    if name != "one_way":
        refuse_unused(f"kind {name!r}", [], keep=keep)
    upper = choose("keep", keep or "upper", ["upper", "lower"]) == "upper"
    lag = None if lag is None else real_number("lag", lag)
    system = as_plant(plant)
    result = _core.decouple(system, name, upper, (delay_inputs, drop_prediction, lag))
    return replace(result, warnings=announce(result.warnings + zero_warnings(system)))
