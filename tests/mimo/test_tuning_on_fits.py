"""Multiloop tuning on the plausible plants of a log, and on lists of plants."""

import lagloop as ll
import numpy as np
import pytest
from lagloop import mimo

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")


def coupled(gain=1.0):
    return ll.matrix([[ll.fopdt(gain * k, 30, 5) for k in row] for row in ([1, 0.3], [0.3, 1])])


def fit_of(plant, seed, noise=0.5):
    t = np.arange(400.0)
    inputs = 5.0 * (t[:, None] >= [40, 200])
    clean = [
        sum(5 * ll.step(plant[i, j], t - at).y for j, at in enumerate([40, 200])) for i in (0, 1)
    ]
    outputs = np.transpose(clean) + np.random.default_rng(seed).normal(0, noise, (400, 2))
    return ll.identify(ll.Log(t, inputs, outputs))


@pytest.fixture(scope="module")
def noisy():
    fit = fit_of(coupled(), 0)
    return fit, mimo.tune(fit)


def test_a_noisy_test_gives_loops_that_hold_on_the_true_plant(noisy):
    _, design = noisy
    truth = mimo.nyquist(coupled(), design.controllers)
    assert truth.stable
    assert truth.ms < 2.5
    assert design.worst_ms <= 2.001


def test_the_noise_budget_binds_each_loop(noisy):
    fit, design = noisy
    assert design.output_noise == pytest.approx([0.05 * 5] * 2, rel=0.01)
    assert min(mimo.tune(fit, noise_budget=None).output_noise) > 0.05 * 5 * 1.5


def test_a_log_that_shows_nothing_is_refused():
    with pytest.raises(ll.InputError, match="step"):
        mimo.tune(fit_of(coupled(0.01), 0))


def test_the_bound_holds_on_each_listed_plant():
    plants = [coupled(), coupled(2.5)]
    controllers = mimo.tune(plants).controllers
    assert max(mimo.nyquist(each, controllers).ms for each in plants) == pytest.approx(2, abs=0.01)
