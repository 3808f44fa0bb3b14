"""Simulated tests of one heater-like plant, for the tests of the main job."""

import lagloop as ll
import numpy as np
from scipy import signal

PLANT = ll.sopdt(2, 60, 12, 8)
T = np.arange(0, 1200.0, 2)
THERE_AND_BACK = 5.0 * ((T >= 100) & (T < 640))


def white(seed, size=0.05):
    return np.random.default_rng(seed).normal(0, size, T.size)


def wander(seed, size):
    return signal.lfilter([np.sqrt(1 - 0.97**2)], [1, -0.97], white(seed + 1000, size))


def open_loop(seed=0, plant=PLANT, moves=THERE_AND_BACK, load=0.0, added=0.0, noise=0.05):
    y = ll.simulate(plant, moves + load, T).y + added + white(seed, noise)
    return ll.Log(T, 40 + moves, 20 + y)


def closed_loop(seed=0, setpoint=2 * THERE_AND_BACK, gains=(1.0, 0.015), added=0.0, logged=True):
    """Under a PI. The delay is four rows, so the loop is an ordinary difference equation."""
    b, a, _ = signal.cont2discrete((PLANT.num, PLANT.den), 2)
    b, law = np.r_[np.zeros(4), b[0]], [gains[0] + 2 * gains[1], -gains[0]]
    a, noise = np.r_[a, np.zeros(4)], white(seed) + added
    u = signal.lfilter(
        np.convolve(law, a), np.convolve(a, [1, -1]) + np.convolve(b, law), setpoint - noise
    )
    y = signal.lfilter(b, a, u) + noise
    return ll.Log(T, 40 + u, 20 + y, setpoint=20 + setpoint if logged else None)


def true_ms(controller, plant=PLANT):
    """With half a row of delay for the hold; infinite if the loop is not stable."""
    found = ll.margins(plant * ll.delay(1) * controller)
    return found.ms if found.stable else np.inf
