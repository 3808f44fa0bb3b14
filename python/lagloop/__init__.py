"""Process control with exact dead time: from a step-test log to a verified robust PID."""

import importlib as _importlib
import typing as _typing

from ._base.errors import Doubt, InputError, LagloopError, LagloopWarning
from ._core import (
    PID,
    FractionalPID,
    Pade,
    System,
    __version__,
    delay,
    diag,
    diffusion,
    feedback,
    fopdt,
    half_order,
    matrix,
    pade_series,
    set_threads,
    sopdt,
    ss,
    tf,
)
from ._fitting.fit import Fit, Validation
from ._fitting.frequency_fit import FrequencyFit, fit_frequency
from ._fitting.identify import identify
from ._fitting.matrix_fit import MatrixFit
from ._fitting.simoyu import AreaFit, simoyu
from ._logs.log import Log
from ._logs.reader import example_log, read_log
from ._logs.reader.overview import Columns, read_columns
from ._storage.files import load, save
from ._systems.building import minimal, smith_predictor, zpk
from ._systems.calculus import (
    fractional_derivative,
    fractional_integral,
    half_derivative,
    half_integral,
)
from ._systems.frequency import (
    Bode,
    Margins,
    Nichols,
    Nyquist,
    bode,
    margins,
    nichols,
    nyquist,
    stable_delays,
)
from ._systems.interop import system
from ._systems.pade import ContinuedFraction, continued_fraction, pade, pade_realization
from ._systems.realization import Realization, realize, taylor
from ._systems.reduce import Reduction, reduce
from ._systems.sampled import Sampled
from ._systems.sampled_pid import SampledPID
from ._systems.spectrum import PoleZeroMap, RootLocus, pole_zero_map, poles, root_locus, zeros
from ._systems.time import Response, StepInfo, impulse, simulate, step, step_info
from ._tuning.any_controller import Evaluation
from ._tuning.cascade import Cascade, cascade
from ._tuning.compare import Comparison, compare
from ._tuning.description import Target
from ._tuning.devices import target
from ._tuning.evaluate import evaluate
from ._tuning.feedforward import Feedforward, feedforward
from ._tuning.fractional import FractionalTuning
from ._tuning.move import Move
from ._tuning.responses import LoopResponse
from ._tuning.schedule import OperatingPoint, Schedule, schedule
from ._tuning.sweep import Sweep, sweep
from ._tuning.tune import tune
from ._tuning.tuning import Tuning

if _typing.TYPE_CHECKING:
    from . import mimo, plants, structure
    from ._app import app
    from .structure import Diagram
else:

    def __getattr__(name: str) -> object:
        """Loads the subpackages on first use, which keeps the import quick."""
        if name == "Diagram":
            return __getattr__("structure").Diagram
        if name == "app":
            return _importlib.import_module("._app", __name__).app
        if name in ("mimo", "plants", "structure"):
            return _importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


s: System = tf([1, 0], [1])
"""The Laplace variable."""

__all__ = [
    "PID",
    "AreaFit",
    "Bode",
    "Cascade",
    "Columns",
    "Comparison",
    "ContinuedFraction",
    "Diagram",
    "Doubt",
    "Evaluation",
    "Feedforward",
    "Fit",
    "FractionalPID",
    "FractionalTuning",
    "FrequencyFit",
    "InputError",
    "LagloopError",
    "LagloopWarning",
    "Log",
    "LoopResponse",
    "Margins",
    "MatrixFit",
    "Move",
    "Nichols",
    "Nyquist",
    "OperatingPoint",
    "Pade",
    "PoleZeroMap",
    "Realization",
    "Reduction",
    "Response",
    "RootLocus",
    "Sampled",
    "SampledPID",
    "Schedule",
    "StepInfo",
    "Sweep",
    "System",
    "Target",
    "Tuning",
    "Validation",
    "__version__",
    "app",
    "bode",
    "cascade",
    "compare",
    "continued_fraction",
    "delay",
    "diag",
    "diffusion",
    "evaluate",
    "example_log",
    "feedback",
    "feedforward",
    "fit_frequency",
    "fopdt",
    "fractional_derivative",
    "fractional_integral",
    "half_derivative",
    "half_integral",
    "half_order",
    "identify",
    "impulse",
    "load",
    "margins",
    "matrix",
    "mimo",
    "minimal",
    "nichols",
    "nyquist",
    "pade",
    "pade_realization",
    "pade_series",
    "plants",
    "pole_zero_map",
    "poles",
    "read_columns",
    "read_log",
    "realize",
    "reduce",
    "root_locus",
    "s",
    "save",
    "schedule",
    "set_threads",
    "simoyu",
    "simulate",
    "smith_predictor",
    "sopdt",
    "ss",
    "stable_delays",
    "step",
    "step_info",
    "structure",
    "sweep",
    "system",
    "target",
    "taylor",
    "tf",
    "tune",
    "zeros",
    "zpk",
]
