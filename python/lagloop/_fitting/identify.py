"""A model from a log."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arrays import real_array, whole_number
from .._base.errors import InputError, announce, choose, refuse_unused
from .._logs.log import Log
from .exclusions import asked, without
from .fit import Fit, assembled, require_one_time_unit
from .matrix_fit import MatrixFit, identify_matrix
from .signals import Signals, is_matrix, require_log, signals

Kind = Literal["auto", "fopdt", "sopdt", "integrating", "half_order", "fractional", "unstable"]
_PLAIN = "one input and one output, and no disturbance"


def identify(
    log: Log | Sequence[Log],
    model: Kind = "auto",
    u_before: ArrayLike | None = None,
    *,
    zero: bool | None = None,
    reject_spikes: bool = True,
    orders: tuple[int, int] | None = None,
    exclude: Sequence[Any] | None = None,
) -> Fit | MatrixFit:
    """Fits a low-order model with dead time to a log, with no starting guess.

    The input may have any shape, and the loop may be in automatic. The result is a `Fit`, or a
    `MatrixFit` for a log with several inputs or outputs. Measured disturbances are fitted beside
    the inputs. A named model is the least-squares fit, for a plant that was at rest before the
    first row and that nothing else moved.

    Parameters
    ----------
    log
        A `Log`, or a list of logs of one plant with one input and one output.
    model
        Each is times ``exp(-delay*s)``, and these are the names in ``parameters``:

        - "fopdt": ``gain/(tau*s + 1)``
        - "sopdt": ``gain/((tau1*s + 1)*(tau2*s + 1))`` or, if the plant oscillates,
          ``gain/(tau**2*s**2 + 2*zeta*tau*s + 1)``
        - "integrating": ``gain/(s*(tau*s + 1))``, with ``tau = 0`` unless the record shows a lag
        - "half_order": ``(gain + b1*v + ...)/(1 + a1*v + a2*v**2 + ...)`` with ``v = sqrt(s)``, of
          the lowest orders up to (2, 3) that reach the noise
        - "fractional": ``gain/((tau*s)**order + 1)``. If the record supports it, the denominator
          gains a term ``(tau2*s)**order2`` of a higher order
        - "unstable": ``gain/(tau*s - 1)``, from one test in automatic with moves of the set point.
          ``predicted`` then follows from the rows before, since a simulation would run away
        - "auto": the simplest of the first four that the evidence supports, allowing for wander,
          upsets, accidents and feedback
    u_before
        The input before the log starts, if it is not that of the first row (or, for a noisy input,
        its mean at rest). With several inputs or logs, one value for all or one for each.
    zero
        Whether a second-order or integrating model has the factor ``lead*s + 1``. By default only
        "auto" adds it, where the record shows it; then a first-order model can have it too.
    reject_spikes
        Whether to set isolated outliers aside.
    orders
        For "half_order": the degrees of numerator and denominator, in place of that choice.
    exclude
        The ``(start, end)`` of each stretch to leave out, as in `Log.window`; for several logs,
        such a list for each. "auto" also leaves out what the plant does not explain.

    Examples
    --------
    >>> t = np.arange(300.0)
    >>> y = 20 + ll.step(ll.fopdt(-2, 30, 40), t).y
    >>> ll.identify(ll.Log(t, np.ones(300), y), u_before=0).model
    -2 exp(-40 s) / (30 s + 1)
    """
    logs: list[Any] = list(log) if isinstance(log, list | tuple) else [log]
    for each in logs:
        require_log(each)
    name = choose("model", model, get_args(Kind))
    refuse_unused(f"model {name!r}", ["orders"] if name == "half_order" else [], orders=orders)
    options = (name, zero, reject_spikes, None if orders is None else as_orders(orders))
    if len(logs) == 1 and (is_matrix(logs[0]) or logs[0].disturbances):
        if name == "unstable":
            raise InputError(f"model 'unstable' needs a log with {_PLAIN}")
        whole = identify_matrix(logs[0], u_before, asked(logs[0], exclude), options)
        result = whole if is_matrix(logs[0]) else whole._path(0, 0)
        announce(result.warnings)
        return result
    tests, doubts = [], []
    for k, (test, own) in enumerate(
        zip(_tests(logs, u_before), _by_log(logs, exclude), strict=True)
    ):
        (test,), mended = without([test], asked(logs[k], own))
        tests.append(test)
        doubts += [doubt._after(f"in log {k}, " if len(logs) > 1 else "") for doubt in mended]
    found = _core.identify([[test] for test in tests], *options)
    if found.evidence is not None and found.evidence[0].nonlinearity is not None:
        doubts += found.evidence[0].nonlinearity.warnings()
    fit = assembled(Fit, logs, tests, found.fits, doubts)
    if found.evidence is not None:
        (vars(fit)["_evidence"],) = found.evidence
    return fit


def _by_log(logs: Sequence[Log], exclude: Sequence[Any] | None) -> Sequence[Any]:
    if len(logs) == 1 or exclude is None:
        return [exclude for _ in logs]
    if not isinstance(exclude, list | tuple) or len(exclude) != len(logs):
        raise InputError(
            f"exclude must hold a list for each of the {len(logs)} logs, got {exclude}"
        )
    return exclude


def _tests(logs: Sequence[Log], u_before: Any) -> list[Signals]:
    if not logs or any(is_matrix(log) or log.disturbances for log in logs):
        raise InputError(f"a list must hold one or more logs, each with {_PLAIN}")
    require_one_time_unit(logs)
    is_listed = len(logs) > 1 and np.ndim(u_before) > 0
    if is_listed and len(u_before) != len(logs):
        raise InputError(f"u_before must be one number or {len(logs)}, got {len(u_before)}")
    levels = u_before if is_listed else [u_before] * len(logs)
    return [signals(log, level)[0][0] for log, level in zip(logs, levels, strict=True)]


def as_orders(orders: tuple[int, int]) -> tuple[int, int]:
    if real_array("orders", orders).shape != (2,):
        raise InputError(f"orders must be (m, n), got {orders}")
    return whole_number("m in orders", orders[0]), whole_number("n in orders", orders[1])
