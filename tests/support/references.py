"""Independent answers that the tests compare with. Nothing here calls lagloop's engines."""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, linalg, signal

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[3] / "shared" / "data" / "open"
SHARED_LOGS = Path(os.environ.get("LAGLOOP_MEASURED_LOGS", _BESIDE_THE_CHECKOUT))


def measured_log(name):
    """The path of a measured log. They have licences of their own and are not in this tree."""
    if not (SHARED_LOGS / name).exists():
        pytest.skip("the measured logs are not in the folder that LAGLOOP_MEASURED_LOGS names")
    return SHARED_LOGS / name


def random_roots(rng, count, unstable=0.0):
    roots = []
    while len(roots) < count:
        size = 10 ** rng.uniform(-1, 1) * (-1 if rng.random() < unstable else 1)
        if count - len(roots) >= 2 and rng.random() < 0.4:
            root = -size * np.exp(1j * rng.uniform(0.1, 1.5))
            roots += [root, root.conjugate()]
        else:
            roots.append(-size)
    return roots


def random_rational(rng, max_order=6, strictly_proper=False, unstable=0.0):
    """Descending coefficients with a steady-state gain near 1 in size."""
    order = rng.integers(1, max_order + 1)
    den = np.poly(random_roots(rng, order, unstable)).real
    zeros = random_roots(rng, rng.integers(0, order + 1 - strictly_proper), unstable=0.25)
    num = np.atleast_1d(np.poly(zeros).real)
    return num * rng.uniform(0.5, 2) * den[-1] / num[-1], den


def loop_step_by_trips(num, den, delay, t):
    """The step response of unit feedback round num/den*exp(-delay*s).

    It is the alternating sum of the responses of 1, 2, ... copies in series, each exact.
    """
    a, b, c, d = signal.tf2ss(num, den)
    n, trips = len(a), int(max(t) / delay) + 1
    size = n * trips + 1
    matrix, output, y = np.zeros((size, size)), np.eye(size)[-1:], np.zeros(len(t))
    for trip in range(trips):
        block = slice(trip * n, (trip + 1) * n)
        matrix[block] = b @ output
        matrix[block, block] = a
        output = d @ output
        output[:, block] = c
        for k, time in enumerate(np.asarray(t) - (trip + 1) * delay):
            if time >= 0:
                y[k] += (-1) ** trip * (output @ linalg.expm(matrix * time)[:, -1])[0]
    return y


def method_of_steps(rates, states, delays, end):
    """Solves x' = rates(t, x, past) from rest; ``past(t)`` is the state at an earlier time."""
    kinks = {0.0}
    for _ in range(4):
        kinks |= {round(kink + delay, 12) for kink in kinks for delay in delays}
    edges = np.union1d([k for k in kinks if k < end], np.arange(0, end + min(delays), min(delays)))
    edges = edges[np.diff(edges, prepend=-1) > 1e-9]
    pieces, x = [], np.zeros(states)

    def past(time):
        if time <= 0 or not pieces:
            return np.zeros(states)
        return pieces[min(np.searchsorted(edges, time), len(pieces)) - 1](time)

    for span in pairwise(edges):
        inside = (span[0] + 1e-12, span[1] - 1e-12)
        solution = integrate.solve_ivp(
            lambda t, x, inside=inside: rates(np.clip(t, *inside), x, past),
            span,
            x,
            "DOP853",
            rtol=1e-12,
            atol=1e-14,
            dense_output=True,
        )
        pieces.append(solution.sol)
        x = solution.y[:, -1]
    return past


def rightmost_root(num, den, delay, points=60):
    """Of den + num*exp(-delay*s), by Chebyshev collocation of the delay equation."""
    a, b, c, _ = signal.tf2ss(num, den)
    n, x = len(a), np.cos(np.pi * np.arange(points + 1) / points)
    weights = np.r_[2, np.ones(points - 1), 2] * (-1.0) ** np.arange(points + 1)
    slope = np.outer(weights, 1 / weights) / (x[:, None] - x + np.eye(points + 1))
    slope = (slope - np.diag(slope.sum(axis=1))) * 2 / delay
    matrix = np.block([[a, np.zeros((n, points))], [slope[1:, :1] @ c, slope[1:, 1:]]])
    matrix[:n, -1:] = -b
    roots = linalg.eigvals(matrix)
    return max(roots[np.abs(roots) * delay < points], key=lambda root: root.real)
