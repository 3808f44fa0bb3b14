"""Scores cascades, feedforward and surge tanks from simulated tests, on the true plants.

Usage: safe_schemes.py [PLANTS [SEED]]

The plants, the logs and the judgements are computed without lagloop.
"""

import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import lagloop as ll
import numpy as np
from scipy import signal

ROWS = np.arange(900)
BOUND, BUDGET, STEP = 1.6, 0.05, 5.0
S = 1j * np.geomspace(1e-7, 100, 30_000)


class Path(NamedTuple):
    """Two lags and a delay of whole rows. An infinite first lag stands for an integrator."""

    gain: float
    lag: float
    small_lag: float
    delay: int

    @property
    def den(self) -> np.ndarray:
        return np.convolve([1, 0] if np.isinf(self.lag) else [self.lag, 1], [self.small_lag, 1])

    def at(self, s: np.ndarray) -> np.ndarray:
        return self.gain * np.exp(-self.delay * s) / np.polyval(self.den, s)

    def sampled(self) -> tuple[np.ndarray, np.ndarray]:
        num, den, _ = signal.cont2discrete(([self.gain], self.den), 1)
        return np.r_[np.zeros(self.delay), num[0]], den

    def respond(self, inputs: np.ndarray) -> np.ndarray:
        return signal.lfilter(*self.sampled(), inputs)


class Outcome(NamedTuple):
    peak: float
    noise: float
    """Over its budget."""
    merit: float


def drawn(rng: np.random.Generator, shortest: float, longest: float) -> Path:
    lag = shortest * (longest / shortest) ** rng.random()
    gain = rng.choice([-1, 1]) * 10 ** rng.uniform(-0.5, 0.5)
    return Path(gain, lag, lag * rng.uniform(0.02, 0.3), int(np.ceil(lag * rng.uniform(0.04, 0.3))))


def measured(clean: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """With 1 % of white noise and 1 % of wander."""
    memory = np.exp(-1 / 60)
    slow = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=2 * ROWS.size))
    return 20 + clean + 0.01 * size * (rng.normal(size=ROWS.size) + slow[ROWS.size :])


def pulse(start: int, end: int) -> np.ndarray:
    return STEP * ((start <= ROWS) & (end > ROWS))


def response(pid: ll.PID, b: float = 1, c: float = 1) -> np.ndarray:
    return b * pid.kp + pid.ki / S + c * pid.kd * S / (pid.tf * S + 1)


def peak(loop: np.ndarray, integrators: int = 1) -> float:
    """The larger of Ms and Mt; infinite if Nyquist's criterion finds the loop unstable."""
    turned = np.diff(np.unwrap(np.angle(1 + loop))[[0, -1]]).item()
    if round(2 * turned / np.pi) != integrators:
        return np.inf
    return float(max(np.abs(1 / (1 + loop)).max(), np.abs(loop / (1 + loop)).max()))


def quick_terms(pid: ll.PID, errors: np.ndarray) -> np.ndarray:
    """P and D, by backward differences."""
    return pid.kp * errors + signal.lfilter([pid.kd, -pid.kd], [pid.tf + 1, -pid.tf], errors)


def closed(path: Path, pid: ll.PID, added: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The output and the controller's output, when `added` is what the open loop would give."""
    num, den = path.sampled()
    difference, lag = np.array([1.0, -1.0]), np.array([pid.tf + 1, -pid.tf])
    below = np.convolve(difference, lag)
    above = pid.kp * below + pid.ki * np.r_[lag, 0] + pid.kd * np.convolve(difference, difference)
    whole = np.polynomial.polynomial.polyadd(np.convolve(den, below), np.convolve(num, above))
    output, moved = (
        signal.lfilter(np.convolve(den, part), whole, added) for part in (below, -above)
    )
    return output, moved


def cascade(rng: np.random.Generator) -> Outcome:
    """The merit is the design's own figure for a single loop's IAE over the cascade's."""
    first, second = drawn(rng, 4, 15), drawn(rng, 30, 90)
    sizes = STEP * abs(first.gain) * np.array([1, abs(second.gain)])
    inner_signal = first.respond(pulse(50, 480))
    signals = [inner_signal, second.respond(inner_signal)]
    outputs = np.transpose([measured(*each, rng) for each in zip(signals, sizes, strict=True)])
    design = ll.cascade(ll.identify(ll.Log(ROWS, 40 + pulse(50, 480), outputs)))
    inner, outer = design.inner.controller, design.outer.controller
    held = first.at(S) * np.exp(-0.5 * S)
    inner_loop = held * response(inner)
    # The second path was sampled on its own, so it has a hold of its own.
    to_outer = held * response(inner, inner.b, inner.c) / (1 + inner_loop) * second.at(S)
    outer_loop = to_outer * np.exp(-0.5 * S) * response(outer)
    at_the_valve = np.abs(1 / ((1 + inner_loop) * (1 + outer_loop))).max()
    noises = 0.01 * sizes * rng.normal(size=(20_000, 2))
    noise = quick_terms(inner, noises[:, 0] + quick_terms(outer, noises[:, 1])).std()
    highest = max(peak(inner_loop), peak(outer_loop), at_the_valve)
    return Outcome(highest, noise / (BUDGET * STEP), design.improvement)


def feedforward(rng: np.random.Generator) -> Outcome:
    """The merit is the share of the disturbance's IAE that is left."""
    plant = drawn(rng, 20, 70)
    upset = drawn(rng, plant.lag / 2, plant.lag * 2)
    upset = upset._replace(delay=int(np.ceil(plant.delay * rng.uniform(0.7, 2))))
    upset = upset._replace(gain=np.sign(upset.gain) * abs(plant.gain) * rng.uniform(0.5, 2))
    inputs, disturbance, size = pulse(40, 460), pulse(250, 680), STEP * abs(plant.gain)
    outputs = measured(plant.respond(inputs) + upset.respond(disturbance), size, rng)
    read = disturbance + 0.005 * STEP * rng.normal(size=ROWS.size)
    tuning = ll.tune(ll.identify(ll.Log(ROWS, 40 + inputs, outputs, disturbance=read)))
    pid, found = tuning.controller, tuning.feedforward
    if found is None:
        raise ll.InputError("no feedforward")

    def lead_lag(values: np.ndarray) -> np.ndarray:
        rows = np.arange(values.size)
        late = np.interp(rows - found.delay, np.r_[-1, rows], np.r_[0, values])
        return found.gain * signal.lfilter(
            [found.lead + 1, -found.lead], [found.lag + 1, -found.lag], late
        )

    step = np.ones(6000)
    alone = upset.respond(step)
    iaes = [
        np.abs(closed(plant, pid, each)[0]).sum()
        for each in (alone + plant.respond(lead_lag(step)), alone)
    ]
    noises = rng.normal(size=(2, 20_000))
    noise = (quick_terms(pid, 0.01 * size * noises[0]) + lead_lag(0.005 * STEP * noises[1])).std()
    highest = peak(plant.at(S) * np.exp(-0.5 * S) * response(pid))
    return Outcome(highest, noise / (BUDGET * STEP), iaes[0] / iaes[1])


def surge_tank(rng: np.random.Generator) -> Outcome:
    """The merit is the level's true deviation over the one that was allowed."""
    tank = drawn(rng, 20, 60)
    tank = tank._replace(gain=tank.gain / 400, lag=np.inf)
    clean = tank.respond(pulse(100, 450) - pulse(600, 800))
    log = ll.Log(ROWS, 40 + pulse(100, 450) - pulse(600, 800), measured(clean, np.ptp(clean), rng))
    allowed = np.ptp(clean) * rng.uniform(0.5, 2)
    pid = ll.tune(ll.identify(log), load=STEP, max_deviation=allowed).controller
    level = closed(tank, pid, tank.respond(np.full(20_000, STEP)))[0]
    highest = peak(tank.at(S) * np.exp(-0.5 * S) * response(pid), integrators=2)
    noise = abs(pid.kp) * 0.01 * np.ptp(clean) / (BUDGET * 2 * STEP)
    return Outcome(highest, noise, np.abs(level).max() / allowed)


DESIGNS = {"Cascade": cascade, "Feedforward": feedforward, "Surge tank": surge_tank}


def outcome(design: Callable[[np.random.Generator], Outcome], seed: list[int]) -> Outcome | None:
    """None if the log is refused."""
    with warnings.catch_warnings(action="ignore", category=ll.LagloopWarning):
        try:
            return design(np.random.default_rng(seed))
        except ll.InputError:
            return None


def main(plants: str = "100", seed: str = "0") -> None:
    print(
        "| Design | Refused | Unstable | Peak over 2 | Noise over 7.5 % | Merit | 90th percentile |"
    )
    for index, (name, design) in enumerate(DESIGNS.items()):
        found = [outcome(design, [int(seed), index, k]) for k in range(int(plants))]
        peaks, noises, merits = np.array([each for each in found if each is not None]).T
        counts = [
            found.count(None),
            sum(np.isinf(peaks)),
            sum(peaks > 1.25 * BOUND),
            sum(noises > 1.5),
        ]
        figures = [f"{value:.2f}" for value in np.quantile(merits, [0.5, 0.9])]
        print("|", " | ".join([name, *map(str, counts), *figures]), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
