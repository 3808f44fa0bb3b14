"""Tuning for every plant that a log allows, or for a list."""

import lagloop as ll
import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import signal
from simulated_logs import PLANT, T, closed_loop, open_loop, true_ms, wander

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")


@pytest.fixture(scope="module")
def fit():
    return ll.identify(open_loop(added=wander(0, 0.2)))


def worst_ms(fit, controller):
    return max(true_ms(controller, plant) for plant in [fit.model, *fit.plausible])


@pytest.mark.parametrize("ms", [1.3, 1.6, 2])
def test_the_bound_holds_on_every_plausible_plant_with_the_hold(fit, ms):
    tuning = ll.tune(fit, ms=ms, noise_budget=None)
    assert tuning.worst_ms == approx(worst_ms(fit, tuning.controller), rel=1e-6)
    assert ms - 0.05 < tuning.worst_ms <= ms
    assert tuning.iae > ll.tune(fit.model, ms=ms).iae


@pytest.mark.parametrize("budget", [0.02, 0.05])
def test_the_outputs_noise_stays_within_the_budget(fit, budget):
    tuning = ll.tune(fit, noise_budget=budget)
    pid, noise = tuning.controller, np.random.default_rng(0).normal(0, fit.noise, 200_000)
    derivative = signal.lfilter([pid.kd, -pid.kd], [pid.tf + 2, -pid.tf], noise)
    assert np.std(pid.kp * noise + derivative) == approx(tuning.output_noise, rel=0.01)
    assert tuning.output_noise == approx(budget * 5, rel=2e-3)
    assert "noise_budget" in tuning.limited_by


def test_the_filter_is_chosen_unless_it_is_given(fit):
    chosen, given = ll.tune(fit), ll.tune(fit, derivative_filter=10)
    assert given.controller.kd == approx(10 * given.controller.kp * given.controller.tf)
    assert chosen.iae < 0.95 * given.iae


def test_a_poor_test_says_what_a_better_one_would_buy():
    poor = ll.identify(open_loop(moves=2.5 * (T >= 100), added=wander(0, 0.2)))
    assert any("a better test" in note for note in ll.tune(poor, noise_budget=None).notes)
    assert not any("a better test" in note for note in ll.tune(ll.identify(open_loop())).notes)


def test_a_log_in_automatic_vouches_for_five_times_its_gain():
    tuning = ll.tune(ll.identify(closed_loop(gains=(0.2, 0.004))), noise_budget=None)
    assert "running_gain" in tuning.limited_by
    assert tuning.controller.kp == approx(1, rel=0.1)


@pytest.mark.parametrize("design", [ll.tune, ll.compare, lambda fit: ll.tune([PLANT, fit])])
def test_an_unusable_log_is_refused_with_the_test_to_run(design):
    routine = ll.identify(closed_loop(setpoint=0 * T, added=wander(0, 1)))
    with pytest.raises(ll.InputError, match=r"automatic.*step the input by about \d.*try \d"):
        design(routine)


def test_a_list_of_plants():
    plants = [ll.fopdt(1, 10, 1), ll.fopdt(2.5, 14, 1), ll.sopdt(0.7, 6, 1, 2)]
    tuning = ll.tune(plants, controller="pi")
    peaks = [ll.margins(plant * tuning.controller).ms for plant in plants]
    assert tuning.worst_ms == approx(max(peaks)) == approx(1.6, abs=1e-3)

    kp, ki = np.linspace(0.3, 3, 60)[:, None], np.linspace(0.02, 0.6, 60)
    grids = [ll.sweep(plant, kp, ki) for plant in plants]
    allowed = np.all([grid.ms <= 1.6 for grid in grids], axis=0)
    cost = np.mean([ll.sweep(p, tuning.controller.kp, tuning.controller.ki).iae for p in plants])
    assert cost <= 1.02 * np.mean([grid.iae for grid in grids], axis=0)[allowed].min()


@pytest.mark.parametrize(
    ("plant", "options", "message"),
    [
        ([PLANT, -PLANT], {}, "sign"),
        ([], {}, "at least one plant"),
        (PLANT, {"noise_budget": 0.01}, "noise_budget is not an option"),
        (PLANT, {"noise_budget": -1}, "noise_budget must be finite and > 0"),
    ],
)
def test_bad_requests(plant, options, message):
    with pytest.raises(ll.InputError, match=message):
        ll.tune(plant, **options)


def test_rules_compare_and_sweep_report_the_worst_case(fit):
    rule = ll.tune(fit, "simc")
    pid = rule.controller
    expected = worst_ms(fit, pid)
    assert expected > rule.margins.ms
    assert rule.worst_ms == approx(expected, rel=1e-6)
    assert ll.compare(fit, ["simc"]).table["simc"]["worst_ms"] == approx(expected, rel=1e-6)
    assert ll.sweep(fit, pid.kp, pid.ki, pid.kd, pid.tf).worst_ms == approx(expected, rel=1e-6)
    assert worst_ms(fit, ll.sweep(fit, np.linspace(0.2, 3, 15), 0.01).best(1.5)) <= 1.5


def test_the_plots_show_the_plausible_plants_and_the_controllers_output(fit):
    axes = ll.tune(fit).plot()
    assert len(axes[2].collections[-1].get_segments()) >= len(fit.plausible)
    assert any("output" in each.get_title() for each in axes[0].figure.axes)
    assert any("plausible" in band.get_label() for band in fit.plot().collections)


@pytest.mark.parametrize("seed", range(6))
def test_a_mode_that_rings_behind_a_lag(seed):
    plant = ll.tf([2], np.polymul([100, 1], [150, 2, 1]), 3)
    log = open_loop(seed, plant, added=wander(seed, 0.1 * (seed % 2)))
    assert true_ms(ll.tune(ll.identify(log)).controller, plant) < 1.8


@pytest.mark.parametrize(("time", "size"), [(400, 5), (800, -3), (900, 5)])
def test_a_jump_of_the_sensor(time, size):
    fit = ll.identify(open_loop(added=size * (time <= T) + wander(0, 0.1)))
    assert fit.model.dcgain() == approx(2, rel=0.05)
    assert 1.4 < true_ms(ll.tune(fit).controller) < 1.7
    assert "a jump of" in repr(fit)


@pytest.mark.parametrize("loss", ["absent", "bad", "slow sensor"])
def test_rows_that_are_lost_where_the_input_moves(loss):
    whole = open_loop(moves=5.0 * (T >= 102))
    is_lost = np.arange(T.size) % 6 != 2 if loss == "slow sensor" else (T >= 100) & (T < 112)
    columns = {"t": T, "u": whole.u, "y": np.where(is_lost, np.nan, whole.y)}
    rows = ~is_lost if loss == "absent" else slice(None)
    fit = ll.identify(ll.read_log({name: values[rows] for name, values in columns.items()}))
    assert true_ms(ll.tune(fit).controller) < 1.7
    assert "rows are missing" in fit.reason


def test_fits_in_different_units_of_time_are_not_mixed():
    log = open_loop()
    fits = [
        ll.identify(ll.Log(T / size, log.u, log.y, time_unit=unit))
        for size, unit in ((1, "s"), (60, "min"))
    ]
    with pytest.raises(ll.InputError, match="min and s"):
        ll.tune(fits)
    with pytest.raises(ll.InputError, match="a system's time is in seconds"):
        ll.tune([fits[1], PLANT], target="arduino")


def test_the_wrong_way_start_of_an_integrator_does_not_set_the_sign():
    plant, peaks = ll.tf([-0.7, 0.01], [10, 1, 0], 4), []
    for seed in range(8):
        load = (-1) ** seed * (300 + 80 * seed <= T)
        fit = ll.identify(open_loop(seed, plant, load=load, added=wander(seed, 0.2), noise=0.1))
        peaks += [] if fit.verdict == "unusable" else [true_ms(ll.tune(fit).controller, plant)]
    assert len(peaks) >= 6
    assert max(peaks) < 2


def test_a_tuning_says_its_limit_and_its_direction_in_words():
    log = open_loop()
    named = ll.Log(log.t, log.u, -log.y, names=("time", "TIC100.OP", "TIC100.PV"))
    tuning = ll.tune(ll.identify(named), ms=1.4)
    assert tuning.direction == "the controller raises TIC100.OP when TIC100.PV rises"
    assert "robustness (Ms 1.4" in repr(tuning)
