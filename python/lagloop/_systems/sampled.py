"""The discrete-time equivalent of a system."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base.arrays import Floats, finite, positive
from .._base.errors import Doubt, InputError, announce, choose, refuse_unused
from .._base.lazy import lazy
from .._base.result import Result, Rows
from .._core import System
from .interop import control_library, control_names

if TYPE_CHECKING:
    from control import LTI
    from scipy.signal import dlti


@dataclass(frozen=True, repr=False, eq=False)
class Sampled(Result):
    """A discrete-time system, from `System.sampled`. ``sampled[i, j]`` picks outputs and inputs.

    Attributes
    ----------
    system
        The continuous system that was sampled.

    Examples
    --------
    >>> ll.fopdt(1, 1, 1.3).sampled(1).num.round(7)
    array([0.       , 0.       , 0.5034147, 0.1287059])
    """

    system: System
    dt: float
    method: str
    prewarp: float | None
    warnings: tuple[Doubt, ...] = ()

    _derived = "num den"

    def _discrete(self) -> _core.Discrete:
        return _core.Discrete(self.system, self.dt, self.method, self.prewarp or 0.0)

    @lazy
    def _polynomials(self) -> list[Any]:
        rows, columns = self.system.shape
        if (rows, columns) != (1, 1):
            each = [[self[i, j]._polynomials for j in range(columns)] for i in range(rows)]
            return [[[pair[k] for pair in row] for row in each] for k in (0, 1)]
        pair, is_sound = self._discrete().polynomials()
        if not is_sound:
            text = (
                "at this order and dt, rounding num and den changes the response; use sos, or "
                "the state space of to_scipy() or to_control()"
            )
            announce([Doubt("ill_conditioned_coefficients", text)])
        return pair

    @property
    def num(self) -> Floats | list[list[Floats]]:
        """In ascending powers of ``1/z``, as for ``scipy.signal.lfilter``. For a matrix, indexed
        ``[output][input]``."""
        found: Floats | list[list[Floats]] = self._polynomials[0]
        return found

    @property
    def den(self) -> Floats | list[list[Floats]]:
        """As ``num``; it starts with 1."""
        found: Floats | list[list[Floats]] = self._polynomials[1]
        return found

    @property
    def sos(self) -> Floats:
        """Second-order sections, as for ``scipy.signal.sosfilt``. They stay exact at orders and
        rates at which ``num`` and ``den`` do not. For one input and one output."""
        if self.system.shape != (1, 1):
            raise InputError("sos needs one input and one output; pick them with sampled[i, j]")
        return self._discrete().sections()

    def __getitem__(self, key: Any) -> Sampled:
        return replace(self, system=self.system[key])

    def _matrices(self) -> tuple[Floats, ...]:
        whole, n = self._discrete().matrix()
        return whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:]

    def to_scipy(self) -> dlti:
        """A discrete ``StateSpace``: the system's own states, then one for each sample of delay."""
        from scipy import signal

        return signal.StateSpace(*self._matrices(), dt=self.dt)

    def to_control(self) -> LTI:
        """As `to_scipy`, for python-control."""
        return control_library().ss(*self._matrices(), dt=self.dt, **control_names(self.system))

    def _title(self) -> str:
        return f"Sampled ({self.method}, every {self.dt:g})"

    def _rows(self) -> Rows:
        if self.system.shape != (1, 1):
            return [("outputs, inputs", ", ".join(map(str, self.system.shape)))]
        num, den = self._discrete().polynomials()[0]
        wait = int(np.argmax(num != 0))
        zeros = f"{wait} zeros, then " if wait > 0 else ""
        return [("num", zeros + str(num[wait:])), ("den", str(den))]


def sampled(
    system: System, dt: float, method: str, prewarp: float | None, order: int | None
) -> Sampled:
    name = choose("method", method, ["zoh", "tustin", "matched"])
    if name != "tustin":
        refuse_unused(f"method {name!r}", [], prewarp=prewarp)
    text = (
        "a fractional system has no finite equivalent; this one is that of a rational approximation"
    )
    result = Sampled(
        system if order is None else system.approximate(order),
        positive("dt", dt),
        name,
        None if prewarp is None else finite("prewarp", prewarp, 0),
        announce([Doubt("approximated", text)] if system.is_fractional else []),
    )
    # What cannot be sampled is an error now, and not on first use.
    result._discrete()
    return result
