"""Plants with several inputs and outputs: interaction, stability, multiloop tuning, decoupling.

A plant is a matrix `System`, a `MatrixFit`, or a gain matrix where that is enough. Loop ``i`` pairs
output ``i`` with input ``i``; ``plant[:, pairing.inputs]`` puts another pairing on the diagonal.
"""

from ._any_controller import MatrixEvaluation
from ._decoupling import Decoupler, decoupler
from ._disturbances import cldg, prga, rdg
from ._interaction import (
    GainArray,
    Pairing,
    SingularValues,
    condition_number,
    niederlinski,
    pairings,
    resiliency,
    rga,
    rga_sensitivity,
    singular_values,
)
from ._stability import (
    DoyleStein,
    Integrity,
    MultiloopNyquist,
    NyquistArray,
    doyle_stein,
    integrity,
    nyquist,
    nyquist_array,
)
from ._tuning import MultiloopTuning, blt, dclr, detune, evaluate, tune

__all__ = [
    "Decoupler",
    "DoyleStein",
    "GainArray",
    "Integrity",
    "MatrixEvaluation",
    "MultiloopNyquist",
    "MultiloopTuning",
    "NyquistArray",
    "Pairing",
    "SingularValues",
    "blt",
    "cldg",
    "condition_number",
    "dclr",
    "decoupler",
    "detune",
    "doyle_stein",
    "evaluate",
    "integrity",
    "niederlinski",
    "nyquist",
    "nyquist_array",
    "pairings",
    "prga",
    "rdg",
    "resiliency",
    "rga",
    "rga_sensitivity",
    "singular_values",
    "tune",
]
