"""Simulated plants, and the logs that tests on site would give. Nothing here uses lagloop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Floats = NDArray[np.float64]
ROWS = 600
# The plant is stepped this many times a row, which is how finely its delay is resolved.
SUBSTEPS = 8


@dataclass(frozen=True)
class Plant:
    num: Floats
    den: Floats
    delay: float
    pace: float
    """About how long it takes to answer."""

    def response(self, omega: Floats) -> NDArray[np.complex128]:
        return signal.freqs(self.num, self.den, omega)[1] * np.exp(-1j * omega * self.delay)


@dataclass(frozen=True)
class Recording:
    plant: Plant
    t: Floats
    u: Floats
    y: Floats
    setpoint: Floats | None
    noise: float


def draw_plant(rng: np.random.Generator) -> Plant:
    """One of twelve families, with a gain of 1 or, if it integrates, a like response."""

    def pick(low: float, high: float) -> float:
        return float(low * (high / low) ** rng.random())

    def lags(*times: float) -> Floats:
        return np.poly(-1 / np.array(times)) * np.prod(times)

    ratio, tail = rng.uniform(0.2, 0.8), pick(3, 8)
    families: list[tuple[list[float], Floats, float]] = [
        ([1], lags(1), pick(0.02, 2)),
        ([1], lags(1, pick(0.03, 1)), pick(0.01, 0.8)),
        ([1], lags(*ratio ** np.arange(4)), 0),
        ([1], lags(*[1] * rng.integers(3, 9)), pick(0.01, 1)),
        ([1], lags(pick(0.02, 0.3), pick(0.01, 0.1)), 1),
        ([1], lags(*np.arange(1, 10, 2) ** -2.0), pick(0.01, 0.1)),
        ([tail * rng.uniform(0.5, 0.85), 1], lags(tail, 1, pick(0.02, 0.3)), pick(0.02, 0.5)),
        ([pick(1.2, 2.5), 1], lags(1, pick(0.3, 0.8), pick(0.05, 0.2)), pick(0.05, 0.5)),
        ([-pick(0.1, 1), 1], lags(1, pick(0.2, 1), pick(0.05, 0.4)), pick(0.01, 0.4)),
        ([1], np.convolve([1, pick(0.5, 1.8), 1], lags(pick(0.05, 1))), pick(0.02, 1)),
        ([1], np.r_[lags(pick(0.1, 1)), 0], pick(0.05, 1)),
        ([-pick(0.1, 0.8), 1], np.r_[lags(pick(0.2, 1), pick(0.05, 0.2)), 0], pick(0.05, 0.6)),
    ]
    num, den, delay = families[rng.integers(len(families))]
    if den[-1] == 0:
        pace = 3 * (den[-3] + delay + abs(num[0]) * (len(num) > 1))
        return Plant(np.array(num) / (2 * pace), den, delay, pace)
    return Plant(np.array(num, float), den, delay, max(den[-2], 2 * np.sqrt(den[0])) + delay)


def draw_antiresonance(rng: np.random.Generator) -> Plant:
    """A lag that drives a second mass through a spring."""
    period, damping = 0.02 * 7.5 ** rng.random(), 0.02 * 7.5 ** rng.random()
    below, spring = rng.uniform(1.15, 2.2) * period, 2 * damping * period
    den, delay = np.convolve([period**2, spring, 1], [1, 1]), 0.01 * 10 ** rng.random()
    return Plant(np.array([below**2, spring, 1]), den, delay, 1 + delay)


def draw_accident(rng: np.random.Generator) -> Floats:
    """What one adds to each row: a shift that stays, a dip, a false level, a ramp or a burst."""
    since, rows = np.maximum(np.arange(ROWS) - rng.integers(180, 540), 0), 1.5 * 12 ** rng.random()
    lasting = (since > 0) & (since < 3 * rows + 5)
    shapes = [
        -np.expm1(-since / rows),
        np.exp(-since / (5 * rows)) - np.exp(-since / rows),
        1.0 * lasting,
        np.minimum(since / (4 * rows), 1),
        0.3 * lasting * rng.normal(size=ROWS),
    ]
    return rng.choice([-1, 1]) * 0.3 * 5 ** rng.random() * shapes[rng.integers(len(shapes))]


def _run(plant: Plant, dt: float, rows: int, drive: Callable[[int, float], float]) -> Floats:
    """The output at each row, where `drive` gives the input from the row and that output."""
    order, wait = len(plant.den) - 1, round(plant.delay / dt * SUBSTEPS)
    a, b, c, *_ = signal.cont2discrete(signal.tf2ss(plant.num, plant.den), dt / SUBSTEPS)
    powers = [np.linalg.matrix_power(a, k) for k in range(SUBSTEPS + 1)]
    feeds = np.hstack([power @ b for power in powers[-2::-1]])
    state, felt, outputs = np.zeros(order), np.zeros(wait + rows * SUBSTEPS), np.zeros(rows)
    for row in range(rows):
        outputs[row] = c[0] @ state
        felt[wait + row * SUBSTEPS :][:SUBSTEPS] = drive(row, outputs[row])
        state = powers[-1] @ state + feeds @ felt[row * SUBSTEPS :][:SUBSTEPS]
    return outputs


def _site_pi(plant: Plant, dt: float, rng: np.random.Generator) -> Callable[[float], float]:
    """A cautious PI from the ultimate point, with limits."""
    omega = np.geomspace(0.01, 1000, 3000) / plant.pace
    values = plant.response(omega) * np.exp(-0.5j * omega * dt)
    ultimate = np.argmax(np.unwrap(np.angle(values)) < -np.pi)
    kp = min(rng.uniform(0.1, 0.35) / abs(values[ultimate]), 4)
    periods = 3.5 if plant.den[-1] == 0 else 1
    ti = periods * rng.uniform(0.7, 1.4) * max(2 * np.pi / omega[ultimate], 0.4 * plant.pace)
    total = 0.0

    def answer(error: float) -> float:
        nonlocal total
        total = min(max(total + kp * error * dt / ti, -3), 3)
        return min(max(kp * error + total, -3), 3)

    return answer


TESTS = {
    "step": "One step, with 1 % of noise",
    "coarse": "The same, read in steps of 4 %",
    "wander": "One step, with 2 % of slow wander, as have all below",
    "upset": "There and back; an unlogged load of 10 to 30 % arrives",
    "unsettled": "There and back, while the plant still answers an earlier move",
    "binary": "A random sequence of two levels",
    "setpoint": "Under a PI; the set point goes there and back",
    "unlogged": "The same, with the set point not logged",
    "relay": "On-off control with hysteresis",
    "routine": "Under a PI, with only a 20 % disturbance; refusing is right",
    "accident": "One step, and later an accident of 30 to 150 % of the response",
    "accident_in_auto": "Under a PI, with such an accident",
    "antiresonance": "There and back, on a lag with an antiresonance",
    "antiresonance_relay": "On-off control of such a plant",
}
_ONE_STEP = ("step", "coarse", "wander", "accident")
_UNDER_A_PI = ("setpoint", "unlogged", "routine", "accident_in_auto")


def record(test: str, rng: np.random.Generator) -> Recording:
    """A test of a random plant, in random units and of either sign."""
    plant = draw_antiresonance(rng) if test.startswith("antiresonance") else draw_plant(rng)
    dt = plant.pace * (6 if test in _ONE_STEP else 12) / ROWS
    plant = Plant(
        plant.num, plant.den, round(plant.delay / dt * SUBSTEPS) * dt / SUBSTEPS, plant.pace
    )
    memory, size = (
        np.exp(-dt / plant.pace),
        {"step": 0, "coarse": 0, "routine": 0.2}.get(test, 0.02),
    )
    wander = signal.lfilter([1], [1, -memory], rng.normal(0, size, 3 * ROWS))[-ROWS:]
    added = rng.normal(0, 0.01, ROWS) + wander * np.sqrt(1 - memory**2)
    if test.startswith("accident"):
        added += draw_accident(rng)

    row = np.arange(ROWS)
    moves = 1.0 * (row >= 60) - (row >= 330) * (test not in _ONE_STEP)
    if test == "binary":
        moves = np.repeat(rng.integers(0, 2, ROWS // 20), 20) * (row >= 20) * 1.0
    load = (
        (test == "upset")
        * rng.choice([-1, 1])
        * rng.uniform(0.1, 0.3)
        * (row >= rng.integers(120, 540))
    )
    earlier = round(rng.uniform(0.5, 1.5) * plant.pace / dt) * (test == "unsettled")
    level = rng.choice([-1, 1]) * (0.3 if plant.den[-1] == 0 else 1) * (earlier > 0)
    setpoint, u, pi = moves * (test != "routine"), moves.copy(), _site_pi(plant, dt, rng)

    def drive(step: int, output: float) -> float:
        k = step - earlier
        if k < 0:
            return level
        reading = output + added[k]
        if test in _UNDER_A_PI:
            u[k] = pi(setpoint[k] - reading)
        elif test.endswith("relay") and k >= 60:
            u[k] = -np.sign(reading) if abs(reading) > 0.05 else u[k - 1] or 1.0
        return u[k] + load[k] + level

    y = _run(plant, dt, ROWS + earlier, drive)[earlier:] + added
    noise = 0.01
    if test == "coarse":
        y, noise = 0.04 * np.round(y / 0.04), np.hypot(noise, 0.04 / np.sqrt(12))
    time, valve, sensor = 10 ** rng.uniform(-2, 3, 3) * [1, rng.choice([-1, 1]), 1]
    num, den = (p * time ** np.arange(len(p))[::-1] for p in (plant.num, plant.den))
    return Recording(
        Plant(num * sensor / valve, den, plant.delay * time, plant.pace * time),
        row * dt * time,
        (u + 4) * valve,
        (y + 7) * sensor,
        (setpoint + 7) * sensor if test in _UNDER_A_PI and test != "unlogged" else None,
        noise * sensor,
    )
