"""Controller tuning."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, overload

from .. import _core
from .._base.errors import InputError, announce, choose, refuse_unused
from .._systems.frequency import as_points
from .._systems.like import SystemLike
from .description import Target
from .design import unannounced_tuning, with_price_of_one_pid
from .evaluate import Settings, judged, with_running
from .fractional import FractionalTuning, fractional_tuning
from .move_plan import Asked
from .plants import NOISE_BUDGET, Plant, plants_of
from .tuning import Tuning

Method = Literal[
    "robust",
    "reduction",
    "wang",
    "dclr",
    "imc",
    "imc_filter",
    "imc_pi",
    "smith",
    "simc",
    "amigo",
    "ziegler_nichols",
    "cohen_coon",
    "tyreus_luyben",
    "itae",
    "iae",
]

OPTIONS = dict(_core.Method.catalogue())
"""The options of each method."""


@overload
def tune(
    plant: Plant,
    method: Method = ...,
    *,
    controller: Literal["p", "pd", "pi", "pid"] = ...,
    ms: float | None = ...,
    derivative_filter: float | None = ...,
    noise_budget: float | None = ...,
    max_noise_gain: float | None = ...,
    max_crossover: float | None = ...,
    load: float | None = ...,
    max_deviation: float | None = ...,
    closed_loop_tau: float | None = ...,
    target_order: int | None = ...,
    loop_gain: float | None = ...,
    model: SystemLike | None = ...,
    target: Target | str | None = ...,
    current: Settings | None = ...,
    move: Asked = ...,
) -> Tuning: ...
@overload
def tune(
    plant: Plant,
    method: Literal["robust"] = ...,
    *,
    controller: Literal["fractional_pid"],
    ms: float | None = ...,
    derivative_filter: float | None = ...,
    noise_budget: float | None = ...,
    max_noise_gain: float | None = ...,
    max_crossover: float | None = ...,
) -> FractionalTuning: ...
def tune(
    plant: Plant,
    method: Method = "robust",
    *,
    controller: Literal["p", "pd", "pi", "pid", "fractional_pid"] = "pid",
    ms: float | None = None,
    derivative_filter: float | None = None,
    noise_budget: float | None = NOISE_BUDGET,
    max_noise_gain: float | None = None,
    max_crossover: float | None = None,
    load: float | None = None,
    max_deviation: float | None = None,
    closed_loop_tau: float | None = None,
    target_order: int | None = None,
    loop_gain: float | None = None,
    model: SystemLike | None = None,
    target: Target | str | None = None,
    current: Settings | None = None,
    move: Asked = None,
) -> Tuning | FractionalTuning:
    """A PI or PID for a plant, for several, or for all that could have made a log.

    The default method finds the least load IAE among the controllers with Ms and Mt at most ``ms``.
    The plant may be stable, integrating or unstable, of either sign. If no controller is found that
    meets the bound, the error gives the lowest peak that was reached. A model with no delay and
    little lag has no finite optimum; the crossover frequency is then limited, with a warning.

    The other methods are rules. They promise nothing, and an unstable loop comes with a warning. A
    rule that needs a low-order model reduces the plant, and says how in ``notes``.

    Parameters
    ----------
    plant
        A system, a `Fit`, or a list of them, such as one for each operating point. "robust" holds
        its bound on every listed plant, and on all of ``fit.plausible`` with half a sample of delay
        for the hold. It keeps the crossover under ``0.5/fit.sample_time``: the log says nothing
        about faster dynamics. If the plant is not linear, the bound holds across the tested range;
        see also `schedule`. An unusable fit is an error that names the test to run. A fit with
        measured disturbances also gets their feedforward.
        Measured points, as ``(omega, response)`` or a `Bode`, have the bound held on them.
    method
        "robust", "reduction", "wang", "dclr", "imc", "imc_filter", "imc_pi", "smith", "simc",
        "amigo", "ziegler_nichols", "cohen_coon", "tyreus_luyben", "itae" or "iae".
    controller
        "pid" gives a PI where the method has no use for a derivative. "p" and "pd" get the highest
        gain within the bound, and leave an offset. "fractional_pid" also searches the two orders of
        a `FractionalPID`, and gives a `FractionalTuning`.
    ms
        The bound on Ms and Mt: 1.6 by default, and usually from 1.2 (very robust) to 2. For a rule
        with a ``closed_loop_tau``, it picks the one that gives this Ms.
    derivative_filter
        Where the method has no filter of its own, the derivative gets one of
        ``td/derivative_filter``. It is 10 by default, but "robust" chooses it for a fit. A rule
        also takes ``inf``, for none.
    noise_budget
        For a fit: the most ``output_noise``, as a share of the input's range in the log. None lifts
        the limit. A rule only notes that it is exceeded.
    max_noise_gain
        For "robust": a cap on the controller's high-frequency gain, ``|kp + kd/tf|``.
    max_crossover
        For "robust": a frequency above which the loop gain stays at most 1. It replaces the
        automatic limits.
    load
        For a surge tank: the largest step of the unmeasured flow, in the input's units.
    max_deviation
        For a surge tank: how far that load may move the level. The result is the PI whose output
        moves least fast while the level stays within that distance on every plant.
    closed_loop_tau
        For "dclr", "smith", "simc" and the IMC rules: the wanted closed-loop time constant.
    target_order
        For "dclr": the order of the lag in the wanted response; 1 by default.
    loop_gain
        For "reduction" and "wang": the ``k`` of the loop ``k*exp(-L*s)/s``, in place of the
        rule's choice.
    model
        For a rule: the model to apply it to. The check is still on ``plant``.
    target
        The device that will run the controller, from `target` or by name. The design then keeps to
        its law, and ``settings`` has what to enter.
    current
        The installed controller, as for `evaluate`, to set beside the new one. By default it is
        ``fit.running_controller``.
    move
        The ``(start, end)`` of a large move of the set point, which ``tuning.move`` then predicts.
        "robust" settles it soonest, with an overshoot under about one unit, within the bound. For a
        fit and a heater's target, it is by default the heat-up from cold to where the test worked.
        False tunes for a small load alone. If a heater would never arrive under the default ``ms``,
        that is loosened, with a warning.

    Examples
    --------
    >>> tuning = ll.tune(ll.fopdt(1, 1, 1), controller="pi")
    >>> round(tuning.iae, 3), round(tuning.margins.ms, 3)
    (1.997, 1.6)
    """
    given = locals()
    options = {name: given[name] for names in OPTIONS.values() for name in names}
    is_fractional = isinstance(controller, str) and controller.casefold() == "fractional_pid"
    terms = {"controller": "pid"} if is_fractional else {}
    chosen = _core.Method(choose("method", method, OPTIONS), **(options | terms))
    if is_fractional:
        unused = {"load": load, "target": target, "current": current, "move": move or None}
        refuse_unused("a fractional PID", (), **unused)
        if as_points(plant) is not None:
            raise InputError("a fractional PID needs a model; fit one with fit_frequency")
        return fractional_tuning(plants_of(plant, noise_budget), chosen)
    if load is not None:
        refuse_unused("a surge tank", (), move=move or None)
    has_a_default = load is None and controller in ("pi", "pid")
    plants = plants_of(plant, noise_budget, target).moving(
        False if move is None and not has_a_default else move
    )
    plants.require_a_free_filter(derivative_filter)
    tuning = unannounced_tuning(plants, chosen, as_points(plant))
    if chosen.name == "robust" and load is None:
        tuning = with_price_of_one_pid(plants, chosen, tuning)
    options |= {"method": chosen.name} | ({"noise_budget": noise_budget} if plants.rig else {})
    if tuning.move is not None:
        options["move"] = (tuning.move.start, tuning.move.end)
    if current is None:
        tuning = with_running(plants, tuning)
    else:
        tuning = replace(tuning, current=judged(plants, current, "current"))
    shown = {k: repr(v) for k, v in options.items() if v is not None or k == "noise_budget"}
    kept = OPTIONS["robust"] if chosen.name == "robust" else ["controller"]
    request = {name: options[name] for name in kept if options[name] is not None}
    tuning = replace(tuning, _options=shown, _request=request)
    announce(tuning.warnings)
    return tuning
