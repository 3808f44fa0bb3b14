"""Scores the main job on simulated plants that are not linear, across the range of each test.

Usage: nonlinear_plants.py [PLANTS [SEED]]
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import lagloop as ll
import numpy as np

ROWS = 600
SUBSTEPS = 4
# As a share of the output's range.
NOISE = 0.005
# The test's inputs, as shares of its range: up in three steps, and back in one.
LEVELS = np.repeat([0, 1 / 3, 2 / 3, 1, 0], [40, 140, 140, 140, 140])


@dataclass
class Physics:
    """For an input from 0 to 1, with the time in units of about one lag."""

    rate: Callable[[float, float], float]
    """Of the state, given the state and the input."""
    steady: Callable[[float], float]
    speed: Callable[[float], float] = lambda u: 1.0
    """At which the state is carried to the sensor, given the input."""


KINDS = {
    "A linear plant": Physics(lambda x, u: u - x, lambda u: u),
    "An equal-percentage valve": Physics(lambda x, u: 30 ** (u - 1) - x, lambda u: 30 ** (u - 1)),
    "A tank that drains by gravity": Physics(lambda x, u: u - x**0.5, lambda u: u**2),
    "An oven that radiates": Physics(lambda x, u: (u - x**4) / 2.4, lambda u: u**0.25),
    "A cooler whose flow sets the delay": Physics(
        lambda x, u: 1 - 2 * u * x, lambda u: 0.5 / u, lambda u: 2 * u
    ),
}


class Plant:
    """The physics, a way to the sensor, and the sensor's lag. The time is in rows."""

    def __init__(self, physics: Physics, rng: np.random.Generator) -> None:
        self.physics, self.lag = physics, rng.uniform(15, 30)
        self.way, self.sensor_lag = self.lag * rng.uniform([0.15, 0.08], [0.5, 0.3])
        self.lowest, self.span = rng.uniform([0.25, 0.3], [0.4, 0.5])

    def logged(self, rng: np.random.Generator) -> ll.Log:
        inputs = self.lowest + self.span * LEVELS
        states, places = [self.physics.steady(inputs[0])], [0.0]
        for u in np.repeat(inputs, SUBSTEPS):
            states.append(states[-1] + self.physics.rate(states[-1], u) / (self.lag * SUBSTEPS))
            places.append(places[-1] + self.physics.speed(u) / SUBSTEPS)
        read = [states[0]]
        for arrived in np.interp(np.array(places[:-1]) - self.way, places, states):
            read.append(read[-1] + (arrived - read[-1]) / (self.sensor_lag * SUBSTEPS))
        outputs = np.array(read[:-1:SUBSTEPS])
        outputs += rng.normal(0, NOISE * np.ptp(outputs), ROWS)
        return ll.Log(np.arange(ROWS), inputs, outputs, time_unit="s")

    def local(self, u: float) -> ll.System:
        """For small moves about a steady input, with the hold."""
        rate, x, small = self.physics.rate, self.physics.steady(u), 1e-6
        decay = (rate(x - small, u) - rate(x + small, u)) / (2 * small)
        push = (rate(x, u + small) - rate(x, u - small)) / (2 * small)
        delay = self.way / self.physics.speed(u) + 0.5
        return ll.sopdt(push / decay, self.lag / decay, self.sensor_lag, delay)


class Outcome(NamedTuple):
    linear: bool
    peak: float
    """The highest true Ms or Mt under one PID; infinite if a loop is not stable."""
    scheduled_peak: float
    saving: float
    """The schedule's mean IAE over that of the one PID."""


def _peak(loop: ll.System) -> float:
    margins = ll.margins(loop)
    return max(margins.ms, margins.mt) if margins.stable else np.inf


def judge(plant: Plant, log: ll.Log) -> Outcome | None:
    """None if the log is refused."""
    inputs = (plant.lowest + plant.span * np.linspace(0, 1, 7)).tolist()
    with warnings.catch_warnings(action="ignore", category=ll.LagloopWarning):
        fit = ll.identify(log)
        if fit.verdict == "unusable":
            return None
        one, table = ll.tune(fit).controller, ll.schedule(fit)
        pairs = [(plant.local(u), table.at(input=u)) for u in inputs]
        savings = [ll.evaluate(G, own).iae / ll.evaluate(G, one).iae for G, own in pairs]
        peaks = np.array([[_peak(G * one), _peak(G * own)] for G, own in pairs]).max(axis=0)
    return Outcome(fit.linear, *peaks, float(np.mean(savings)))


def main(plants: str = "30", seed: str = "0") -> None:
    print("| Plant | Called linear | Refused | Peak over 2 | Highest | The same, scheduled | IAE |")
    for index, (name, physics) in enumerate(KINDS.items()):
        found = []
        for k in range(int(plants)):
            rng = np.random.default_rng([int(seed), index, k])
            plant = Plant(physics, rng)
            found.append(judge(plant, plant.logged(rng)))
        linear, peak, scheduled, saving = np.array([each for each in found if each is not None]).T
        cells = [name, int(linear.sum()), found.count(None), sum(peak > 2), f"{peak.max():.2f}"]
        cells += [f"{sum(scheduled > 2)}; {scheduled.max():.2f}", f"{np.median(saving):.2f}"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
