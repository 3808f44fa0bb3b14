"""Which input a multiloop design gives to each output."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from .._base.arrays import listed, whole_number
from .._base.errors import Doubt, InputError, choose
from .._core import System
from .._fitting.matrix_fit import MatrixFit
from ._arguments import as_plant
from ._interaction import Pairing, ranked_pairings
from ._open_answers import doubts_on


def _inputs(plant: MatrixFit | System, asked: str | Pairing | Sequence[int]) -> list[int] | None:
    """None for the diagonal."""
    if not isinstance(asked, str):
        outputs, inputs = as_plant(plant).shape
        given = asked.inputs if isinstance(asked, Pairing) else listed("pairing", asked)
        chosen = [whole_number("each input in pairing", k) for k in given]
        if len(chosen) != outputs or len(set(chosen) & set(range(inputs))) != outputs:
            raise InputError(f"pairing must hold {outputs} different inputs, got {chosen}")
        return chosen
    if choose("pairing", asked, ("diagonal", "best")) == "diagonal":
        return None
    for best in ranked_pairings(as_plant(plant), 0, 1)[0]:
        return list(best.inputs)
    raise InputError("every pairing has a negative relative gain or Niederlinski index")


def chosen_pairing(
    plant: MatrixFit | System, asked: str | Pairing | Sequence[int]
) -> tuple[list[int] | None, Pairing | None, list[Doubt]]:
    """The input for each output, or None for the diagonal; and what a fit says of that choice."""
    chosen = _inputs(plant, asked)
    ranked: list[Pairing] = []
    if isinstance(plant, MatrixFit):
        # A singular plant has no ranking, and the tuner will say what is wrong with it.
        with suppress(InputError):
            ranked = ranked_pairings(plant, 0, None)[0]
    if not ranked:
        return chosen, None, []
    inputs = tuple(chosen or range(len(ranked[0].inputs)))
    own = next((each for each in ranked if each.inputs == inputs), None)
    if own is ranked[0]:
        return chosen, own, doubts_on("the best pairing", ranked[0].confidence)
    pairs = ", ".join(f"{output} by {source}" for output, source in ranked[0].names.items())
    text = f"the loops would interact less as {pairs}; pass pairing='best' for that"
    return chosen, own, [Doubt("better_pairing", text)] if chosen is None else []
