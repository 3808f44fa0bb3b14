"""Scores `mimo.tune` on fits of simulated 2 by 2 tests, on the plant that made each log.

Usage: safe_multiloop.py [PLANTS [SEED]]
"""

import sys
import warnings

import lagloop as ll
import numpy as np
from scipy import signal

ROWS = 500
# The deviations of the white noise and of the wander, as shares of an output's own step.
NOISES = {"2 % of noise": (0.02, 0.0), "10 % of noise": (0.1, 0.0), "3 % of wander": (0.02, 0.03)}


class Plant:
    """Each path is two lags and a delay of whole rows. The relative gain is from 0.6 to 2.8."""

    def __init__(self, rng: np.random.Generator) -> None:
        cross = rng.uniform(0.1, 0.8, 2) * rng.choice([-1, 1], 2)
        self.gains = np.array([[1, cross[0]], [cross[1], 1]]) * rng.choice([-1, 1], 2)
        self.lags = 12 * 4 ** rng.random((2, 2))
        self.small_lags = self.lags * rng.uniform(0.01, 0.4, (2, 2))
        self.delays = np.ceil(self.lags * rng.uniform(0.03, 0.5, (2, 2))).astype(int)

    def outputs(self, inputs: np.ndarray) -> np.ndarray:
        found = np.zeros((ROWS, 2))
        for path in np.ndindex(2, 2):
            den = np.convolve([self.lags[path], 1], [self.small_lags[path], 1])
            num, den, _ = signal.cont2discrete(([self.gains[path]], den), 1)
            late = np.r_[np.zeros(self.delays[path]), num[0]]
            found[:, path[0]] += signal.lfilter(late, den, inputs[:, path[1]])
        return found

    def true_peak(self, controllers: list[ll.PID]) -> float:
        """Of the sensitivity, with the hold; infinite if the loops are not stable."""
        s = 1j * np.geomspace(1e-7, 300, 40_000)[:, None, None]
        lags = (self.lags * s + 1) * (self.small_lags * s + 1)
        gains = [c.kp + c.ki / s + c.kd * s / (c.tf * s + 1) for c in controllers]
        loop = self.gains * np.exp(-(self.delays + 0.5) * s) / lags * np.concatenate(gains, axis=2)
        difference = np.linalg.det(np.eye(2) + loop)
        # Nyquist's criterion: the two integrators start the curve half a turn behind where it ends.
        turned = np.diff(np.unwrap(np.angle(difference))[[0, -1]]).item()
        if round(turned / np.pi) != 1:
            return np.inf
        return float(1 / np.linalg.svd(np.eye(2) + loop, compute_uv=False)[:, -1].min())


def logged(plant: Plant, noise: float, wander: float, rng: np.random.Generator) -> ll.Log:
    """One step of each input."""
    rows = np.arange(ROWS)
    inputs = 5.0 * (rows[:, None] >= [40, 260])
    memory = np.exp(-1 / 50)
    slow = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(2, 2 * ROWS)))
    added = 5 * (rng.normal(0, noise, (ROWS, 2)) + wander * slow[:, ROWS:].T)
    return ll.Log(rows, 40 + inputs, 20 + plant.outputs(inputs) + added)


def outcome(noise: tuple[float, float], rng: np.random.Generator) -> float | None:
    """The true peak; None if the log is refused."""
    plant = Plant(rng)
    with warnings.catch_warnings(action="ignore", category=ll.LagloopWarning):
        try:
            return plant.true_peak(
                ll.mimo.tune(ll.identify(logged(plant, *noise, rng))).controllers
            )
        except ll.InputError:
            return None


def main(plants: str = "100", seed: str = "0") -> None:
    print("| Test | Refused | Unstable | Peak over 2.5 | Median peak | Highest |")
    for index, (name, noise) in enumerate(NOISES.items()):
        seeds = ([int(seed), index, k] for k in range(int(plants)))
        found = [outcome(noise, np.random.default_rng(each)) for each in seeds]
        peaks = np.array([peak for peak in found if peak is not None])
        counts = [found.count(None), sum(np.isinf(peaks)), sum(peaks > 2.5)]
        cells = [name, *map(str, counts), f"{np.median(peaks):.2f}", f"{peaks.max():.2f}"]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
