"""A quick, seeded part of benchmarks/safe_pid.py."""

import numpy as np
import pytest
from safe_pid import judge, outcomes
from simulated_rigs import TESTS, record

AWKWARD = [name for name in TESTS if name.startswith(("accident", "antiresonance"))]


@pytest.mark.parametrize("test", AWKWARD)
def test_an_awkward_log_is_mostly_answered_and_gives_no_unstable_loop(test):
    peaks = [each.peak for each in outcomes(test, plants=5, seed=0) if each]
    assert len(peaks) >= 3
    assert np.isfinite(peaks).all()
    assert np.median(peaks) < 2


@pytest.mark.parametrize("test", [name for name in TESTS if name not in ("routine", *AWKWARD)])
def test_the_pid_holds_on_the_true_plant(test):
    peak, iae, noise = np.array(outcomes(test, plants=5, seed=0)).T
    assert peak.max() < 2
    assert noise.max() < 0.075
    assert np.median(iae) < 1.25


def test_routine_operation_is_refused():
    assert outcomes("routine", plants=5, seed=0) == [None] * 5


def test_an_upset_integrator_is_not_taken_for_a_half_order_plant():
    assert judge(record("upset", np.random.default_rng([77, 3, 0]))).peak < 1.8


@pytest.mark.parametrize("index", [11, 15])
def test_a_move_that_was_still_within_the_dead_time_does_not_flip_the_sign(index):
    assert judge(record("unsettled", np.random.default_rng([4242, 4, index]))).peak < 1.8
