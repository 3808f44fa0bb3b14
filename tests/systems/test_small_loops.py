"""The kernels for many small loops, against the general engines."""

import lagloop as ll
import numpy as np
import pytest
from numpy.testing import assert_allclose


@pytest.mark.parametrize("seed", range(18))
def test_a_sweep_agrees_with_margins_and_step_info(seed):
    rng = np.random.default_rng(seed)
    tau, delay, gain = 10 ** rng.uniform(-1, 1.5, 2), 10 ** rng.uniform(-0.5, 0.5), rng.normal()
    dens = [[tau[0], 1], [tau[0], 1, 0], [tau[0] ** 2, 0.3 * tau[0], 1]]
    den = np.polymul(dens[seed % 3], [tau[1], 1])
    plant = ll.tf([gain * rng.normal() * (seed % 2), gain], den, delay)
    kp = np.sign(gain) * 10 ** rng.uniform(-2, 0.5, 20) / abs(plant(1j / (delay + tau.min())))
    kp *= rng.choice([1, 1, 1, -1], 20)
    ki, kd = kp * 10 ** rng.uniform(-2.5, 0, 20) / delay, kp * delay * rng.choice([0, 0.3, 1], 20)
    found = ll.sweep(plant, kp, ki, kd, kd / kp / 10)
    for k in range(20):
        pid = ll.PID(kp[k], ki[k], kd[k], kd[k] / kp[k] / 10)
        margins = ll.margins(plant * pid)
        assert found.stable[k] == margins.stable
        if margins.stable:
            assert_allclose(found.ms[k], margins.ms, rtol=1e-9)
        if margins.stable and margins.ms < 5:
            assert_allclose(found.iae[k], ll.step_info(ll.feedback(plant, pid)).iae, rtol=1e-6)


@pytest.mark.parametrize(
    "plant",
    [
        ll.half_order([3], [9, 5, 1], 0.7),
        ll.half_order([1], [2, 1], 0.3),
        ll.half_order([2, 1], [5, 8, 4, 1], 2),
    ],
)
def test_the_load_iae_of_a_half_order_plant(plant):
    found = ll.tune(plant)
    assert found.iae == pytest.approx(ll.step_info(ll.feedback(plant, found.controller)).iae, 2e-5)
