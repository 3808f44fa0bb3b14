"""The tuning of a fractional PID."""

from __future__ import annotations

from dataclasses import dataclass

from .. import _core
from .._base.errors import announce
from .._base.result import Rows
from .._core import FractionalPID
from .any_controller import Evaluation
from .design import finished
from .plants import Plants
from .tuning import Tuning


@dataclass(frozen=True, repr=False, eq=False)
class FractionalTuning(Evaluation):
    """A `FractionalPID` with its figures, from ``tune(plant, controller="fractional_pid")``.

    Attributes
    ----------
    pid
        The best ordinary PID under the same bound. Unless ``max_noise_gain`` was given, its gain at
        high frequency caps that of the fractional one.
    """

    controller: FractionalPID
    pid: Tuning

    _derived = "improvement"

    @property
    def improvement(self) -> float:
        """The share by which the load IAE is below that of ``pid``; 0 if both orders stayed 1."""
        return 1 - self.iae / self.pid.iae

    def _title(self) -> str:
        return "Fractional PID"

    def _rows(self) -> Rows:
        gain = f"{self.improvement:.1%} less load IAE than {self.pid.controller!r}"
        found = gain if self.improvement > 0 else "nothing: no other orders were found to be better"
        return [*super()._rows(), ("gains", found)]


def fractional_tuning(plants: Plants, method: _core.Method) -> FractionalTuning:
    plants.require_usable()
    found = method.tune_fractional(plants)
    pid = finished(plants, method.name, found.pid)
    figures = (found.margins, found.iae, found.worst_ms, found.output_noise)
    return FractionalTuning(found.controller, *figures, plants.nominal, announce(pid.warnings), pid)
