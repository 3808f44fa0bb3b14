"""State-space matrices of systems and of delays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .. import _core
from .._base.arrays import Floats, whole_number, without_channel_axes
from .._base.result import Result, Rows, number
from .._core import System
from .formula import bracketed, real
from .like import HoldsSystem, SystemLike

_LARGEST_SHOWN = 12


@dataclass(frozen=True, repr=False, eq=False)
class Realization(Result, HoldsSystem):
    """The matrices of ``x' = A x + B u``, ``y = C x + D u``. All four are two-dimensional."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats

    @property
    def system(self) -> System:
        """The same as a `System`; its ``num`` and ``den`` are the transfer function."""
        return _core.ss(self.A, self.B, self.C, self.D)

    def _system(self) -> System:
        return self.system

    @property
    def condition_number(self) -> float:
        """The ratio of the largest to the smallest singular value of ``A``."""
        return _core.condition_number(self.A)

    def taylor(self, count: int) -> Floats:
        """The first coefficients of the powers of ``s``, ascending."""
        return taylor(self.system, count)

    def markov(self, count: int) -> Floats:
        """The first coefficients of the powers of ``1/s``: ``D``, ``CB``, ``CAB`` and so on."""
        values = _core.expansion(self.system, whole_number("count", count), True)
        return without_channel_axes(values)

    def _repr_latex_(self) -> str | None:
        if not 0 < max(len(self.A), *self.D.shape) <= _LARGEST_SHOWN or not self.A.size:
            return None
        a, b, c, d = (
            bracketed(map(real, row) for row in part) for part in (self.A, self.B, self.C, self.D)
        )
        return rf"$\begin{{aligned}} \dot x &= {a} x + {b} u \\ y &= {c} x + {d} u \end{{aligned}}$"

    def _rows(self) -> Rows:
        return [
            ("states", str(len(self.A))),
            ("outputs, inputs", ", ".join(map(str, self.D.shape))),
            ("condition number", number(self.condition_number)),
        ]


def taylor(system: SystemLike, count: int) -> Floats:
    """The first Taylor coefficients at ``s = 0``, ascending, with exact delays.

    Examples
    --------
    >>> ll.taylor(ll.fopdt(1, 2, 1), 3)
    array([ 1. , -3. ,  6.5])
    """
    plant = _core.as_system("system", system)
    return without_channel_axes(_core.expansion(plant, whole_number("count", count), False))


def realize(
    system: SystemLike, *, order: int = 8, form: Literal["scaled", "companion"] = "scaled"
) -> Realization:
    """The state-space matrices of a system, with each delay as a Padé approximant of that order.

    The scaled form is well conditioned. The companion form is that of ``scipy.signal.tf2ss``, for
    one input and one output.

    Examples
    --------
    >>> ll.realize(ll.tf([1], [1, 3, 2]), form="companion").A
    array([[-3., -2.],
           [ 1.,  0.]])
    """
    return _core.realize(_core.as_system("system", system), order, form)
