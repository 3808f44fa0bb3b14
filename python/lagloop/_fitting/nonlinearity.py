"""What a log shows beyond a linear plant, and the operating points that it covers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import _core
from .._base.arrays import Floats, finite
from .._base.errors import Doubt, InputError
from .._core import System

# A point counts as tested up to this share of the range beyond its ends, which the noise blurs.
_SLACK = 0.05


@dataclass(frozen=True, eq=False)
class Nonlinearity:
    inputs: Floats
    """The operating points. There is one if only the valve is not linear."""
    plants: list[Floats]
    """At each, a row of numbers for each plausible plant, the most typical first."""
    table: Floats
    """Rows of an input, the output at rest, and the input of a straight valve that does as much."""
    play: float
    sticks: bool
    has_three_levels: bool
    changes: tuple[str, ...]

    def _nearest(self, at: float) -> Floats:
        return self.plants[int(np.abs(self.inputs - at).argmin())]

    def plausible(self, at: float) -> list[System]:
        return _core.local_plants(self._nearest(at), at)

    def factors(self, at: float) -> dict[str, float]:
        """Of the typical plant, over its values in the middle of the range."""
        typical = self.plants[len(self.plants) // 2][:1]
        return dict(zip(("gain", "lag", "delay"), _core.local_factors(typical, at)[0], strict=True))

    def description(self) -> str:
        """How much each thing changes over the tested range."""
        each = [self.factors(at) for at in self.table[:, 0]]
        spans = {name: [factors[name] for factors in each] for name in self.changes}
        return ", ".join(
            f"the {name} by a factor of {max(values) / min(values):.3g}"
            for name, values in spans.items()
        )

    def warnings(self) -> list[Doubt]:
        if not self.play:
            return []
        cure = "it needs mending, and no tuning cures that"
        if self.sticks:
            text = f"the valve is sticky, with a play of about {self.play:.2g} in the input: {cure}"
            return [Doubt("sticky_valve", text)]
        text = f"the valve has backlash, with a play of about {self.play:.2g} in the input: {cure}"
        if not self.has_three_levels:
            text += ". Add steps of other sizes, which tell the play from the gain"
        return [Doubt("backlash", text)]


@dataclass(frozen=True, eq=False)
class Coverage:
    """Steady inputs that a test covers, rising, and the output at each."""

    inputs: Floats
    outputs: Floats
    reached: tuple[float, float]
    """The ends of the logged output. A slow plant has not reached all those levels."""

    def locate(self, input: float | None, output: float | None) -> tuple[float, list[Doubt]]:
        """The input of an operating point. Beyond the range it is the nearer end, with a doubt."""
        if (input is None) == (output is None):
            raise InputError("name the operating point by either input or output")
        name, known = ("input", self.inputs) if output is None else ("output", self.outputs)
        value, order = finite(name, input if output is None else output), known.argsort()
        low, high = self.ends(name)
        doubts = []
        if max(low - value, value - high) > _SLACK * (high - low):
            text = f"the test covers {name}s from {low:.4g} to {high:.4g}, and says nothing of "
            doubts.append(Doubt("outside_range", f"{text}{value:.4g}; the nearer end stands in"))
        return float(np.interp(value, known[order], self.inputs[order])), doubts

    def ends(self, name: str) -> tuple[float, float]:
        if name == "input":
            return float(self.inputs[0]), float(self.inputs[-1])
        low, high = np.clip(np.sort(self.outputs[[0, -1]]), *self.reached).tolist()
        return low, high

    def output_at(self, input: float) -> float:
        return float(np.interp(input, self.inputs, self.outputs))

    def __str__(self) -> str:
        ends = {name: self.ends(name) for name in ("input", "output")}
        return ", ".join(f"{name}s from {a:.4g} to {b:.4g}" for name, (a, b) in ends.items())


def moved_model(
    kind: str, parameters: dict[str, float], factors: dict[str, float]
) -> tuple[System, dict[str, float]] | None:
    """A low-order model at another operating point; None for a kind that has no main lag."""
    moved = dict(parameters)
    moved["gain"] *= factors["gain"]
    moved["delay"] *= factors["delay"]
    if kind == "integrating":
        moved["gain"] /= factors["lag"]
        den = [moved["tau"], 1.0, 0.0]
    elif kind == "fopdt":
        moved["tau"] *= factors["lag"]
        den = [moved["tau"], 1.0]
    elif kind == "sopdt" and "zeta" in moved:
        moved["tau"] *= factors["lag"] ** 0.5
        moved["zeta"] *= factors["lag"] ** 0.5
        den = [moved["tau"] ** 2, 2 * moved["zeta"] * moved["tau"], 1.0]
    elif kind == "sopdt":
        moved["tau2"], moved["tau1"] = sorted([moved["tau1"] * factors["lag"], moved["tau2"]])
        den = [moved["tau1"] * moved["tau2"], moved["tau1"] + moved["tau2"], 1.0]
    else:
        return None
    num = [moved["gain"] * moved.get("lead", 0.0), moved["gain"]]
    return _core.tf(num, den, moved["delay"]), moved
