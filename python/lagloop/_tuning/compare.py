"""All tuning methods side by side."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, cast

from .. import _core
from .._base.arrays import listed
from .._base.errors import Doubt, InputError, LagloopError, announce, choose
from .._base.parallel import in_parallel
from .._base.result import Result, Rows
from .._base.views import Panels, Where, draw
from .._core import PID, System, feedback
from .._systems.frequency import Margins
from .._systems.like import SystemLike
from .any_controller import from_the_set_point, worst_case
from .design import unannounced_tuning
from .plants import NOISE_BUDGET, Plant, plants_of
from .tune import OPTIONS, Method
from .tuning import Tuning

_INTEGRALS = ("iae", "ise", "itae", "itse")
_SHOWN = {
    "kp": "kp",
    "ki": "ki",
    "kd": "kd",
    "tf": "tf",
    "ms": "Ms",
    "worst_ms": "worst Ms",
    "mt": "Mt",
    "gain_margin": "GM",
    "phase_margin": "PM",
    "iae": "IAE",
    "ise": "ISE",
    "itae": "ITAE",
    "itse": "ITSE",
    "overshoot": "overshoot",
    "effort": "effort",
    "output_noise": "noise",
}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """Controllers for one plant, the least load IAE first.

    Attributes
    ----------
    table
        A dict of figures for each name; ``pandas.DataFrame(table).T`` takes it. ``iae``, ``ise``,
        ``itae`` and ``itse`` follow a unit load step at the plant's input, and ``effort`` is the
        total movement of the controller's output then. ``overshoot``, in percent, and the integrals
        named ``setpoint_iae`` and so on follow a unit set-point step. All of these are infinite for
        a loop that is not stable. For a fit or a list there is ``worst_ms`` too, and for a fit
        ``output_noise``, as in `Tuning`.
    controllers, tunings
        By name; ``tunings`` has those that a method gave.
    skipped
        Why each of the other methods does not apply.
    """

    table: dict[str, dict[str, float]]
    controllers: dict[str, System]
    tunings: dict[str, Tuning]
    skipped: dict[str, str]
    plant: System
    warnings: tuple[Doubt, ...]

    def _title(self) -> str:
        return "Comparison (integrals and effort: unit load step; overshoot: set point, %)"

    def _table(self) -> list[list[str]]:
        keys = [key for key in _SHOWN if any(key in row for row in self.table.values())]
        lines = [["", *(_SHOWN[key] for key in keys)]]
        for name, row in self.table.items():
            label = name if row["stable"] else f"{name} (UNSTABLE)"
            lines.append([label, *(f"{row[key]:.4g}" if key in row else "" for key in keys)])
        return lines

    def _rows(self) -> Rows:
        reduced = [name for name, tuning in self.tunings.items() if tuning.model is not None]
        rows = [("on a reduced model", ", ".join(reduced))] if reduced else []
        return rows + list(self.skipped.items())

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws the stable loops' load and set-point responses and their IAE over Ms, on three
        axes."""
        return cast("Panels", draw(self, ax, **style))


def _figures(plant: System, controller: System, margins: Margins) -> dict[str, float]:
    gains = ("kp", "ki", "kd", "tf") if isinstance(controller, PID) else ()
    row = {name: getattr(controller, name) for name in gains}
    names = ("stable", "ms", "mt", "gain_margin", "phase_margin", "delay_margin")
    row |= {name: getattr(margins, name) for name in names}
    timed = [*_INTEGRALS, *(f"setpoint_{name}" for name in _INTEGRALS), "overshoot", "effort"]
    row |= dict.fromkeys(timed, math.inf)
    if not margins.stable:
        return row
    load, follow = (
        _core.step_info(system, (0.1, 0.9), 0.02)
        for system in (feedback(plant, controller), from_the_set_point(plant, controller))
    )
    # With an offset the error's integrals do not converge.
    for prefix, info, target in (("", load, 0), ("setpoint_", follow, 1)):
        if abs(info.final_value - target) <= 1e-9 * abs(info.peak):
            row |= {prefix + name: getattr(info, name) for name in _INTEGRALS}
    effort = _core.total_variation(feedback(plant * controller))
    return row | {"overshoot": follow.overshoot or 0.0, "effort": effort}


def _refuse_if_no_method_takes(option: str, value: Any) -> None:
    """Such a value is the caller's error, and no reason to skip every method."""
    errors = []
    for name in (name for name, options in OPTIONS.items() if option in options):
        try:
            _core.Method(name, **{option: value})
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def compare(
    plant: Plant,
    methods: Iterable[Method] | None = None,
    *,
    controller: Literal["p", "pd", "pi", "pid"] = "pid",
    ms: float | None = None,
    derivative_filter: float | None = None,
    noise_budget: float | None = NOISE_BUDGET,
    others: Mapping[str, SystemLike] | None = None,
) -> Comparison:
    """Tunes a plant by every method that applies, and sets the results side by side.

    Parameters
    ----------
    plant, noise_budget
        As in `tune`.
    methods
        Those of `tune`; all by default.
    ms
        For the methods that take it. Otherwise each uses its own default.
    others
        Your own controllers by name, such as the one now in service. Any system will do.

    Examples
    --------
    >>> table = ll.compare(ll.fopdt(1, 5, 1), ["robust", "simc"], controller="pi").table
    >>> [(name, round(row["iae"], 2)) for name, row in table.items()]
    [('robust', 1.42), ('simc', 2.0)]
    """
    options: dict[str, Any] = {
        "controller": controller,
        "ms": ms,
        "derivative_filter": derivative_filter,
    }
    for option, value in options.items():
        _refuse_if_no_method_takes(option, value)
    plants = replace(plants_of(plant, noise_budget), disturbances=())
    plants.require_usable()
    system = plants.nominal
    if system.shape != (1, 1):
        raise InputError(f"compare needs one input and one output, got shape {system.shape}")
    tunings, skipped, table = {}, {}, {}
    asked = OPTIONS if methods is None else methods
    wanted = [asked] if isinstance(asked, str) else asked
    names = [choose("methods", each, OPTIONS) for each in listed("methods", wanted)]

    def tried(name: str) -> tuple[dict[str, float], Tuning] | str:
        taken = {option: value for option, value in options.items() if option in OPTIONS[name]}
        try:
            tuning = unannounced_tuning(plants, _core.Method(name, **taken))
            return _figures(system, tuning.controller, tuning.margins), tuning
        except LagloopError as error:
            return str(error)

    for name, outcome in zip(names, in_parallel(tried, names, " methods"), strict=True):
        if isinstance(outcome, str):
            skipped[name] = outcome
        else:
            table[name], tunings[name] = outcome
    controllers: dict[str, System] = {name: tuning.controller for name, tuning in tunings.items()}
    doubts = [*plants.warnings] + [
        text._after(f"{name}: ")
        for name, tuning in tunings.items()
        for text in tuning.warnings
        if text not in plants.warnings
    ]
    for name, given in (others or {}).items():
        own = _core.as_system("each of others", given)
        if name in table:
            raise InputError(f"others must not use a method's name, got {name!r}")
        margins = _core.margins(system * own)
        table[name], controllers[name] = _figures(system, own, margins), own
        if not margins.stable:
            doubts.append(Doubt("unstable_loop", f"{name}: the loop is not stable"))
    if len(plants.systems) > 1:
        table = {name: row | worst_case(plants, controllers[name]) for name, row in table.items()}
    ranked = dict(sorted(table.items(), key=lambda item: (not item[1]["stable"], item[1]["iae"])))
    return Comparison(ranked, controllers, tunings, skipped, system, announce(doubts))
