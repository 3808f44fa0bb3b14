"""A controller with its evidence."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from typing import cast

from .. import _core
from .._base.arrays import finite, positive
from .._base.errors import Doubt
from .._base.lazy import lazy
from .._base.plain import Plain, pick, plain, plain_system
from .._base.result import Result, Rows, number, plain_warnings, unit_rows
from .._base.views import Panels, Where, draw, write_report
from .._core import PID, System
from .._systems.frequency import Margins
from .description import Target
from .entry import UNNAMED, Entry
from .feedforward import Feedforward
from .move import Move
from .plants import Plants
from .responses import LoopResponse, run
from .summary import summary

_LIMITS = {
    "noise_gain": "max_noise_gain",
    "crossover": "the cap on the crossover frequency",
    "noise_budget": "the sensor's noise (noise_budget)",
    "running_gain": "the gain of the controller in the log",
    "overshoot": "overshoot",
    "deviation": "max_deviation",
    "valve_ms": "the robustness of both loops at the valve",
}


@dataclass(frozen=True, repr=False, eq=False)
class Tuning(Result):
    """A controller, checked on the plant with its exact delays.

    Attributes
    ----------
    controller
        In the plant's units. With a target it has the recommended set-point weights.
    current
        The same figures for the controller that is installed, if it was given or the log shows it.
    feedforwards
        A `Feedforward` for each measured disturbance of a fit, by name. Together with
        ``output_noise`` they keep the noise budget.
    move
        The predicted `Move`, if there is one. ``details["price_of_move"]`` is then the load IAE
        over that of a tuning for the load alone.
    plant
        The system, the first of a list, or the model of a fit.
    margins
        Those of ``plant * controller``; with a target, of the sampled loop.
    worst_ms
        The highest Ms on any listed plant or, for a fit, on any plausible plant with half a sample
        of delay for the hold. It is infinite if one of those loops is not stable.
    output_noise
        For a fit: the standard deviation that the sensor's noise gives the controller's output, at
        the log's sample time.
    iae
        The integrated absolute error after a unit load step at the plant's input.
    limited_by
        The bounds that the design touches: "ms", "mt", "noise_gain", "crossover", "noise_budget",
        "running_gain", "deviation", or "overshoot" if integral action was given up to meet that.
    model
        The low-order model that a rule was applied to; None if that is the plant itself.
    details
        A rule's own numbers, such as ``closed_loop_tau`` or ``ultimate_gain``. ``kc``, ``ti``,
        ``td`` and ``lag`` are those of ``kc*(1 + 1/(ti*s) + td*s)/(lag*s + 1)``. For
        "robust" on a fit, ``price_of_doubt`` is the IAE over the best for the typical plant alone,
        and ``price_of_one_pid`` is the mean IAE across the tested range over that of a `schedule`.
        With a target, ``overshoot`` is that of a set-point step, in percent, on the worst of
        the listed models. For a P or PD, ``offset`` is what a unit load leaves. For a surge tank,
        ``deviation`` is the furthest that the ``load`` moves the output on any plant,
        ``output_rate`` the highest speed of the controller's output, and ``tight_output_rate`` that
        under the PI with the least IAE.
    notes
        How a rule was applied, and what would buy a tighter loop.
    time_unit
        That of the log behind a `Fit`, if it is known.
    """

    controller: PID
    margins: Margins
    iae: float
    limited_by: tuple[str, ...]
    method: str
    plant: System
    warnings: tuple[Doubt, ...]
    model: System | None
    details: dict[str, float]
    notes: tuple[str, ...]
    time_unit: str | None
    worst_ms: float = field(default=math.nan, kw_only=True)
    output_noise: float | None = field(default=None, kw_only=True)
    current: Tuning | None = field(default=None, kw_only=True)
    feedforwards: dict[str, Feedforward] = field(default_factory=dict, kw_only=True)
    move: Move | None = field(default=None, kw_only=True)
    _plants: Plants | None = field(default=None, kw_only=True)
    _options: dict[str, str] = field(default_factory=dict, kw_only=True)
    # The options of "robust" that its alternatives keep.
    _request: dict[str, float | str] = field(default_factory=dict, kw_only=True)
    # Those of a controller that is judged under another law than the device's.
    _settings: dict[str, float] | None = field(default=None, kw_only=True)
    # For a plant that changes with its operating point, the same design at each.
    _schedule: tuple[Tuning, ...] = field(default=(), kw_only=True)

    _derived = "settings paste direction feedforward"

    @property
    def _given(self) -> Plants:
        return self._plants or Plants((self.plant,))

    @property
    def target(self) -> Target | None:
        """The device that the controller is for."""
        return None if self._given.installation is None else self._given.installation.target

    @property
    def feedforward(self) -> Feedforward | None:
        """The first of ``feedforwards``; None if the log has no measured disturbance."""
        return next(iter(self.feedforwards.values()), None)

    @property
    def settings(self) -> dict[str, float]:
        """The numbers to enter, under the target's names and in its units; without a target,
        ``kp``, ``ki``, ``kd`` and ``tf``."""
        if self._settings is not None:
            return dict(self._settings)
        return self._entry.settings

    @property
    def _entry(self) -> Entry:
        fit, installation = self._given.fit, self._given.installation
        names = self._given.names or (None if fit is None else fit.log.names[1:])
        return Entry(self.controller, installation, names or UNNAMED)

    @property
    def paste(self) -> str:
        """Those as text for the device, with the switches that go with them."""
        return self._entry.paste

    @property
    def direction(self) -> str:
        """The direction of action, in the device's words and then in plain ones."""
        return self._entry.direction

    @property
    def summary(self) -> str:
        """The verdict, the settings and what to expect of them, in a few plain lines."""
        return summary(self)

    @lazy
    def alternatives(self) -> dict[str, Tuning]:
        """A "calmer" and a "faster" robust tuning; one that cannot be had is left out.

        They take Ms 1.6 to 1.3 and to 2, and halve or double a noise budget that limits this one.
        """
        from .alternatives import alternatives

        return alternatives(self)

    def respond(
        self, *, setpoint: float = 0.0, load: float = 0.0, until: float | None = None
    ) -> LoopResponse:
        """The loop after small steps of the set point and of a load at the plant's input, under
        the device's law, with no limits. By default it runs until it has settled."""
        horizon = (
            _core.horizon(self._given, self.controller)
            if until is None
            else positive("until", until)
        )
        steps = finite("setpoint", setpoint), finite("load", load)
        return LoopResponse(*run(self._given, self.controller, horizon, steps))

    def report(
        self, path: str | os.PathLike[str], *, actuator_range: tuple[float, float] | None = None
    ) -> None:
        """Writes one self-contained HTML page: the verdict and the settings, then the evidence.

        Its responses heed the target's limits on the plant's input, or else ``actuator_range``.
        """
        write_report(self, path, actuator_range=actuator_range)

    def to_dict(self) -> dict[str, Plain]:
        """What ``lagloop tune --json`` prints. ``model`` is the plant, and a rule's own model is
        ``rule_model``. For a fit, the warnings include those of the log and the fit."""
        found = super().to_dict()
        found |= {"rule_model": found["model"], "model": found["plant"]}
        found["target"] = None if self.target is None else self.target.name
        del found["plant"]
        fit = None if self._plants is None else self._plants.fit
        if fit is None:
            return found
        return found | {
            "columns": dict(zip(("time", "input", "output"), fit.log.names, strict=True)),
            "guessed": plain(fit.log.guessed),
            "model": pick(fit, "kind parameters standard_errors") | plain_system(fit.model),
            "fit": pick(
                fit, f"rmse r_squared offset drift u_before sample_time spikes {fit._derived}"
            ),
            "verdict": fit.verdict,
            **plain_warnings(fit.log.warnings + fit.warnings + self.warnings),
        }

    def _title(self) -> str:
        pid = self.controller
        terms = "".join(
            term for term, gain in {"P": pid.kp, "I": pid.ki, "D": pid.kd}.items() if gain
        )
        return f"Tuning ({self.method} {terms})"

    def _rows(self) -> Rows:
        def settings(*names: str) -> str:
            shown = names if self.controller.kd else names[:2]
            return ", ".join(f"{name} = {number(getattr(self.controller, name))}" for name in shown)

        rows = [("parallel form", settings("kp", "ki", "kd", "tf"))]
        if self.controller.kp:
            rows.append(("standard form", settings("kc", "ti", "td", "tf")))
        rows += [*self.margins._rows(), ("load IAE", number(self.iae))]
        if "offset" in self.details:
            rows[-1] = ("load offset", number(self.details["offset"]))
        rows += self._surge_rows()
        if self.move is not None:
            rows.append(("large move", self.move._in_words(self.time_unit)))
        elif "overshoot" in self.details:
            rows.append(("overshoot", f"{self.details['overshoot']:.1f} % of a set-point step"))
        if self._plants is not None and len(self._plants.systems) > 1:
            over = "listed" if self._plants.rig is None else "plausible"
            rows.append(("worst Ms", f"{number(self.worst_ms)} on the {over} plants"))
        if self._plants is not None and self._plants.rig and self.output_noise is not None:
            share = self.output_noise / self._plants.rig.input_range
            rows.append(
                ("output noise", f"{self.output_noise:.3g}, {share:.1%} of the input's range")
            )
        if self.method == "robust":
            rows.append(("limited by", self._limits_in_words()))
        if "closed_loop_tau" in self.details:
            rows.append(("closed_loop_tau", number(self.details["closed_loop_tau"])))
        if self.current is not None:
            rows.append(("installed now", self.current._summary()))
        rows += [*unit_rows(self.time_unit), *self._device_rows(), *self._feedforward_rows()]
        return rows + [("note", text) for text in self.notes]

    def _feedforward_rows(self) -> Rows:
        return [
            ("feedforward", "\n".join(f"{label}: {text}" for label, text in each._rows()))
            for each in self.feedforwards.values()
        ]

    def _surge_rows(self) -> Rows:
        if "deviation" not in self.details:
            return []
        load, deviation, rate, tight = (
            self.details[name] for name in ("load", "deviation", "output_rate", "tight_output_rate")
        )
        unit = self.time_unit or "time unit"
        return [
            ("deviation", f"at most {deviation:.4g} after a load of {load:.4g}"),
            ("output rate", f"{rate:.3g} per {unit}; the tightest PI has {tight:.3g}"),
        ]

    def _limits_in_words(self) -> str:
        bound = self.details.get("ms") or self._options.get("ms", "1.6")
        peaks = [f"{name.title()} {bound}" for name in ("ms", "mt") if name in self.limited_by]
        limits = [_LIMITS[name] for name in self.limited_by if name in _LIMITS]
        if peaks:
            limits.insert(0, f"robustness ({', '.join(peaks)})")
        return ", and ".join(limits) or ("the large move" if self.move else "nothing")

    def _device_rows(self) -> Rows:
        if self.target is None:
            return []
        return [
            (f"for {self.target.name}", self.paste),
            ("direction", self.direction),
            *self._entry.cautions,
        ]

    def _summary(self) -> str:
        gains = ", ".join(f"{name} = {number(value)}" for name, value in self.settings.items())
        if not math.isfinite(self.worst_ms):
            place = " on some of the plants" if self.margins.stable else ""
            return f"{gains}\nNOT STABLE{place}"
        moved = "" if self.move is None else f"\n{self.move._in_words(self.time_unit)}"
        return f"{gains}\nworst Ms {number(self.worst_ms)}, load IAE {number(self.iae)}{moved}"

    def plot(self, ax: Where = None, **style: object) -> Panels:
        """Draws the set-point response, the load response and the Nyquist curve on three axes,
        with a band for several plants. In a figure of its own, or on a fourth axes, it draws the
        controller's output too. A large move takes the place of the small set-point step."""
        return cast("Panels", draw(self, ax, **style))
