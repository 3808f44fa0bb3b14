"""Systems that are made from roots, or from other systems."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import complex_array, real_number
from .._base.errors import Doubt, InputError, announce
from .._core import System
from .like import SystemLike


def zpk(zeros: ArrayLike, poles: ArrayLike, gain: float, delay: float = 0) -> System:
    """``gain * prod(s - zeros) / prod(s - poles) * exp(-delay*s)``.

    Complex roots come in conjugate pairs. Past order 8 it is held as a cascade of sections.

    Examples
    --------
    >>> ll.zpk([-1], [-2, -3], 4)
    (4 s + 4) / (s^2 + 5 s + 6)
    """
    above, below = (
        complex_array(name, roots).ravel().tolist()
        for name, roots in (("zeros", zeros), ("poles", poles))
    )
    return _core.from_roots(above, below, real_number("gain", gain)) * _core.delay(delay)


def minimal(system: SystemLike, tol: float | None = None) -> System:
    """The system without the modes that a zero cancels, or that no input or output reaches.

    That drops unstable modes too, so judge a loop's stability before you simplify it.

    Parameters
    ----------
    tol
        A pole and a zero cancel if they differ by less than this share of their size; 1e-7 by
        default. With delays in a sum or a loop, only exact factors cancel. In a large state space
        it is the least share that a state must add to the others; 1e-9 by default.

    Examples
    --------
    >>> ll.minimal(ll.tf([1, 1], [1, 3, 2]))
    1 / (s + 2)
    """
    share = None if tol is None else real_number("tol", tol)
    return _core.lowest_order(_core.as_system("system", system), share)


def smith_predictor(model: SystemLike, controller: SystemLike) -> System:
    """``controller``, tuned for the model without its dead time, with the predictor around it.

    The result takes the error and gives the plant's input, as any controller does. The model must
    be stable. A matrix has the delay of each path taken out.

    Examples
    --------
    >>> G = ll.fopdt(1, 5, 10)
    >>> round(ll.margins(G * ll.smith_predictor(G, ll.PID(2.5, 0.5))).delay_margin, 3)
    2.982
    """
    plant, inner = _core.as_system("model", model), _core.as_system("controller", controller)

    def still_to_come(path: System) -> System:
        delay, prompt = _core.split_delay(path)
        if prompt.delays.size:
            raise InputError("model must have one dead time for each path, and none in a loop")
        return prompt * (1 - _core.delay(delay))

    rows, columns = plant.shape
    gaps = [[still_to_come(plant[i, j]) for j in range(columns)] for i in range(rows)]
    if _core.has_unstable_poles(plant):
        raise InputError("a Smith predictor cannot stabilize an unstable model; use tune")
    if not np.isfinite(plant.dcgain()).all():
        text = "the model integrates, so under a Smith predictor a steady load leaves an offset"
        announce([Doubt("no_integral_action", text)])
    return _core.feedback(inner, gaps[0][0] if rows == columns == 1 else _core.matrix(gaps))
