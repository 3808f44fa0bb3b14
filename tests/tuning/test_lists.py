"""One controller for several plants or fits."""

import lagloop as ll
import numpy as np
import pytest
from pytest import approx  # noqa: PT013


def gains(tuning):
    pid = tuning.controller
    return [pid.kp, pid.ki, pid.kd, pid.tf, pid.b]


def fit_of(plant, step, dt=1.0):
    t = dt * np.arange(400)
    y = step * ll.step(plant, t - 40 * dt).y + np.random.default_rng(0).normal(0, 0.05, t.size)
    return ll.identify(ll.Log(t, step * (t >= 40 * dt), y, time_unit="s"))


@pytest.mark.parametrize(
    ("lag", "delay", "gain"), [(0.46, 0.57, 4.9), (0.2117, 1.368, 17.65), (0.3907, 1.8, 6.158)]
)
@pytest.mark.parametrize("controller", ["pi", "pid"])
def test_gains_far_apart_get_about_the_controller_of_the_larger(lag, delay, gain, controller):
    plants = [ll.sopdt(1, 1, lag, delay), ll.sopdt(gain, 1, lag, delay)]
    found = ll.tune(plants, controller=controller)
    alone = ll.tune(plants[1], controller=controller).controller

    def cost(pid):
        return sum(ll.sweep(each, pid.kp, pid.ki, pid.kd, pid.tf).iae for each in plants)

    assert found.worst_ms <= 1.6001
    assert cost(found.controller) <= 1.0001 * cost(alone)


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
@pytest.mark.parametrize("target", [None, ll.target("standard", sample_time=1)])
def test_the_order_of_fits_does_not_matter(target):
    fits = [fit_of(ll.fopdt(1, 60, 4), 10), fit_of(ll.fopdt(0.5, 3, 12), 10)]
    assert gains(ll.tune(fits, target=target)) == gains(ll.tune(fits[::-1], target=target))


def test_the_smaller_test_sets_the_noise_budget():
    small, large = (fit_of(ll.fopdt(1, 60, 2), step) for step in (5, 50))
    for fits in ([small, large], [large, small]):
        assert ll.tune(fits).output_noise == approx(0.05 * 5, rel=1e-3)
