"""Simulated logs with the flaws of real ones: the right model, or a warning that names the flaw."""

import lagloop as ll
import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import special

T = np.arange(0, 1200.0, 2)
U = np.where(T >= 100, 45.0, 40.0)
CLEAN = 50 - 10 * np.expm1(-np.maximum(T - 115, 0) / 60)
TRUTH = {"gain": 2, "tau": 60, "delay": 15}
SEEDS = range(4)


def noise(seed, size=0.05):
    return np.random.default_rng(seed).normal(0, size, T.size)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("slope", [-0.005, -0.0005, 0.001])
def test_a_drift_is_not_taken_for_dynamics(slope, seed):
    with pytest.warns(ll.LagloopWarning, match="a drift of"):
        fit = ll.identify(ll.Log(T, U, CLEAN + slope * T + noise(seed)))
    assert fit.parameters == approx(TRUTH, rel=0.03)
    assert fit.drift == approx(slope, rel=0.1)
    assert fit.predicted == approx(fit.offset + fit.drift * T + ll.simulate(fit.model, U - 40, T).y)


def test_a_gain_whose_sign_was_never_seen_is_flagged():
    with pytest.warns(ll.LagloopWarning) as raised:
        ll.identify(ll.Log(T, U, CLEAN - 0.001 * T + noise(0)), "sopdt", zero=True)
    assert any("sign of the gain" in str(warning.message) for warning in raised)


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
def test_a_load_during_the_test_is_not_taken_for_a_zero():
    load = 3 * np.expm1(-np.maximum(T - 600, 0) / 40)
    fit = ll.identify(ll.Log(T, U, CLEAN + load + noise(0)))
    margins = ll.margins(ll.fopdt(**TRUTH) * ll.tune(fit).controller)
    assert margins.stable
    assert 1.3 < margins.ms < 1.7


@pytest.mark.parametrize("options", [{}, {"model": "integrating", "zero": True}])
@pytest.mark.parametrize("lead", [-40, 60])
def test_a_level_with_a_zero(lead, options):
    since = np.maximum(T - 104, 0)
    level = 0.05 * (since - (lead - 15) * np.expm1(-since / 15))
    fit = ll.identify(ll.Log(T, U, level + noise(0, 0.02)), **options)
    assert fit.parameters == approx({"gain": 0.01, "tau": 15, "delay": 4, "lead": lead}, rel=0.06)


@pytest.mark.parametrize("seed", SEEDS)
def test_auto_takes_a_leaner_half_order_model_that_reaches_the_noise(seed):
    y = 10 - 10 * special.erfcx(np.sqrt(np.maximum(T - 105, 0)) / 8)
    fit = ll.identify(ll.Log(T, U, y + noise(seed)))
    assert fit.parameters == approx({"gain": 2, "a1": 8, "delay": 5}, rel=0.05)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_noisy_input_rests_at_its_mean(seed):
    fit = ll.identify(ll.Log(T, U + noise(seed + 9, 0.2), CLEAN + noise(seed)), "fopdt")
    assert fit.u_before == approx(40, abs=0.1)
    assert fit.parameters["gain"] == approx(2, rel=0.02)


def test_a_false_first_row_is_told_from_a_true_one():
    u = np.r_[0, U[1:]]
    with pytest.warns(ll.LagloopWarning, match="in the first row"):
        assert ll.identify(ll.Log(T, u, CLEAN + noise(0))).parameters == approx(TRUTH, rel=0.03)
    y = ll.simulate(ll.fopdt(**TRUTH), u, T).y
    assert ll.identify(ll.Log(T, u, y + noise(0))).u_before == 0


@pytest.mark.parametrize("decimals", [2, 3, 12])
def test_an_interpolated_export_is_flagged(decimals):
    y = np.interp(T, T[::20], (CLEAN + noise(0))[::20]).round(decimals)
    with pytest.warns(ll.LagloopWarning) as raised:
        ll.identify(ll.Log(T, U, y))
    assert any("about 40 apart" in str(warning.message) for warning in raised)


def test_a_transmitter_at_its_limit_is_flagged():
    with pytest.warns(ll.LagloopWarning, match="stands at exactly 55"):
        ll.identify(ll.Log(T, U, np.minimum(CLEAN + noise(0), 55)))


@pytest.mark.parametrize("size", [0, 0.01, 0.05, 0.3])
@pytest.mark.parametrize("quantum", [0.001, 0.01, 0.1, 0.5])
def test_a_coarse_converter_is_no_flaw(quantum, size):
    y = quantum * np.round((CLEAN + noise(1, size)) / quantum)
    assert ll.identify(ll.Log(T, U, y), "fopdt").warnings == ()


def test_a_drifting_level_with_two_inputs():
    u = np.c_[(T > 50) & (T < 350), (T > 600) & (T < 900)] * 5.0
    level = ll.simulate(
        ll.matrix([[0.006 * ll.delay(10), -0.008 * ll.delay(6)]]) * ll.diag([1 / ll.s] * 2), u, T
    ).y[:, 0]
    with pytest.warns(ll.LagloopWarning, match="not in balance"):
        fit = ll.identify(ll.Log(T, u, level + 0.002 * T + noise(0)))
    assert fit.drift == approx([0.002], rel=0.05)
    assert [path["gain"] for path in fit.parameters.values()] == approx([0.006, -0.008], rel=0.02)


def test_several_outputs_keep_a_stated_step_between_rows():
    y = np.c_[ll.step(ll.fopdt(2, 30, 5), T - 10.5).y, ll.step(ll.fopdt(1, 20, 3), T - 10.5).y]
    log = ll.Log(T, None, y, step_size=1, step_time=10.5)
    assert [path["delay"] for path in ll.identify(log).parameters.values()] == approx(
        [5, 3], rel=1e-4
    )
    with pytest.raises(ll.InputError, match="starts from 0"):
        ll.identify(log, u_before=0.5)


def test_a_log_cannot_be_changed():
    with pytest.raises(AttributeError, match="cannot be changed"):
        ll.Log(T, U, CLEAN).y = T
