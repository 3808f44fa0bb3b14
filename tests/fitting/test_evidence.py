"""What a log allows: plausible plants, noise, upsets, feedback and the verdict."""

import pickle

import lagloop as ll
import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from simulated_logs import PLANT, THERE_AND_BACK, T, closed_loop, open_loop, wander, white

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
NEAR_CROSSOVER = 0.08j


def responses(fit, s=NEAR_CROSSOVER):
    return np.array([plant(s) for plant in fit.plausible])


def error_of(model):
    s = np.array([0.01j, 0.03j, NEAR_CROSSOVER])
    return np.abs(model(s) / PLANT(s) - 1).max()


def test_the_plausible_plants_surround_the_true_one_and_narrow_with_the_noise():
    covered, widths = 0, {}
    for noise in (0.05, 0.4):
        for seed in range(5):
            fit = ll.identify(open_loop(seed, noise=noise), "fopdt")
            ratios = np.log(responses(fit) / PLANT(NEAR_CROSSOVER))
            covered += sum(part.min() < 0 < part.max() for part in (ratios.real, ratios.imag))
            widths[noise] = np.ptp(ratios.real)
            assert len(fit.plausible) >= 50
            assert fit.noise == approx(noise, rel=0.12)
    assert covered >= 15  # of 20; nine in ten are expected
    assert widths[0.4] > 3 * widths[0.05]


def test_the_plausible_plants_are_the_same_on_any_threads_and_after_a_pickle():
    log, found = open_loop(added=wander(0, 0.2)), []
    for count in (1, 2, 3):
        ll.set_threads(count)
        found.append(responses(ll.identify(log, "fopdt")))
    ll.set_threads()
    found.append(responses(pickle.loads(pickle.dumps(ll.identify(log, "fopdt")))))
    assert all(np.array_equal(each, found[0]) for each in found)


def test_units_and_the_sign_of_the_gain_only_scale_the_design():
    log = open_loop(added=wander(0, 0.2))
    scaled = ll.Log(1024 * log.t, -log.u / 4096, 256 * log.y)
    first, second = (ll.tune(ll.identify(each)).controller for each in (log, scaled))
    assert (-second.kp * 2**20, second.ti / 1024) == approx((first.kp, first.ti), rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_wander_is_not_counted_as_the_sensors_noise(seed):
    assert ll.identify(open_loop(seed, added=wander(seed, 0.15))).noise < 0.065


def test_a_coarse_sensor_is_never_taken_for_a_quiet_one():
    log = open_loop(noise=0)
    assert ll.identify(ll.Log(T, log.u, 0.5 * np.round(log.y / 0.5))).noise >= 0.499 / np.sqrt(12)


@pytest.mark.parametrize("seed", range(3))
def test_an_unlogged_load_is_told_from_the_plant(seed):
    load = -1.5 * (T >= 350)
    log = open_loop(seed, load=load)
    fit = ll.identify(log)
    assert error_of(fit.model) < 0.06 < error_of(ll.identify(log, "sopdt").model)
    assert fit.upsets == approx(ll.simulate(PLANT, load, T).y, abs=0.2)
    assert "an upset near time 3" in repr(fit)


@pytest.mark.parametrize("seed", range(3))
def test_a_plant_that_was_not_at_rest(seed):
    fit = ll.identify(open_loop(seed, added=6 * np.exp(-T / 60)))
    assert error_of(fit.model) < 0.06
    assert fit.rmse < 0.1


@pytest.mark.parametrize("logged", [True, False])
def test_a_loop_in_automatic_is_recognised_and_fitted(logged):
    fit = ll.identify(closed_loop(added=wander(0, 0.2), logged=logged))
    assert (fit.closed_loop, fit.verdict) == (True, "good")
    assert error_of(fit.model) < 0.15
    assert not ll.identify(open_loop()).closed_loop


@pytest.mark.parametrize("logged", [True, False])
def test_routine_operation_is_unusable(logged):
    fit = ll.identify(closed_loop(setpoint=0 * T, added=wander(0, 1), logged=logged))
    assert fit.verdict == "unusable"
    assert "automatic" in fit.reason


def test_an_input_with_no_effect_is_unusable():
    fit = ll.identify(ll.Log(T, THERE_AND_BACK, white(0) + wander(0, 0.1)))
    assert fit.verdict == "unusable"
    assert "does not stand out" in fit.reason


def test_a_lead_with_one_lag():
    t = np.arange(200.0)
    y = ll.simulate(ll.tf([8, 1], [20, 1], 5), t >= 10, t).y + white(0, 0.002)[:200]
    fit = ll.identify(ll.Log(t, t >= 10, y))
    assert fit.rmse < 0.0023
    # The jump can lie anywhere between two rows, which moves the lead by up to a row.
    assert fit.parameters["lead"] == approx(8, abs=1)


def test_two_logs_tell_more_than_one():
    logs = [open_loop(0, noise=0.3), open_loop(1, moves=-3.0 * (T % 160 >= 80), noise=0.3)]
    logs[1] = ll.Log(T, logs[1].u + 10, logs[1].y + 50)
    both, first = ll.identify(logs), ll.identify(logs[0])
    assert (both.logs, both.verdict) == (tuple(logs), "good")
    assert both.rmse == approx(0.3, rel=0.06)
    assert error_of(both.model) < 0.1
    assert np.std(responses(both)) < 0.8 * np.std(responses(first))
    assert both.plot().shape == (2,)


def test_logs_that_disagree_keep_the_plants_of_each():
    fit = ll.identify([open_loop(0), open_loop(1, 2 * PLANT)])
    gains = np.abs(responses(fit, 0.01j) / PLANT(0.01j))
    assert fit.verdict == "doubtful"
    assert (gains.min(), gains.max()) == approx((1, 2), rel=0.05)
    assert ll.identify([open_loop(0), open_loop(1, -PLANT)]).verdict == "unusable"


@pytest.mark.parametrize(
    ("logs", "options", "message"),
    [
        ([], {}, "one or more logs"),
        ([open_loop(), open_loop()], {"u_before": [1, 2, 3]}, "one number or 2"),
        ([ll.Log(T, T, T, time_unit=unit) for unit in ("s", "min")], {}, "one unit of time"),
    ],
)
def test_bad_lists_of_logs(logs, options, message):
    with pytest.raises(ll.InputError, match=message):
        ll.identify(logs, **options)


def test_validation_on_another_log():
    fit, moves = ll.identify(open_loop(0)), 4.0 * (T % 300 >= 200)
    check = fit.validate(open_loop(1, moves=moves))
    assert check.rmse == approx(0.05, rel=0.15)
    assert check.predicted == approx(20 + ll.simulate(PLANT, moves, T).y, abs=0.1)
    assert np.array_equal(check.plot().lines[-1].get_ydata(), check.predicted)
    assert fit.validate(open_loop(1, -PLANT)).r_squared == approx(-3, abs=0.05)


def test_each_output_gets_the_model_that_it_gets_alone():
    u = np.r_[0, 40 + THERE_AND_BACK[1:]]
    outputs = [open_loop(0).y, open_loop(1, ll.fopdt(-1, 30, 14)).y]
    together = ll.identify(ll.Log(T, u, np.transpose(outputs)), "fopdt")
    for k, y in enumerate(outputs):
        alone = ll.identify(ll.Log(T, u, y), "fopdt")
        assert together.model[k, 0](0.05j) == approx(alone.model(0.05j), rel=1e-9)
        assert alone.u_before == 40
    assert together.verdict == "good"
    assert together.noise == approx([0.05, 0.05], rel=0.12)
    assert together.plausible[0][0, 0](0.03j) == approx(PLANT(0.03j), rel=0.03)


@pytest.mark.parametrize(
    ("unit", "spoken"),
    [("ms", "milliseconds"), ("s", "minutes"), ("min", "hours"), (None, "time units")],
)
def test_the_advice_says_how_long_in_words(unit, spoken):
    log = open_loop()
    advice = ll.identify(ll.Log(log.t, log.u, log.y, time_unit=unit)).advice
    assert f" {spoken}, then step back" in advice
