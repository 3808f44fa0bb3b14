"""Simulated logs with the accidents of real ones."""

import warnings

import lagloop as ll
import numpy as np
import pytest
from lagloop._cli import main
from pytest import approx  # noqa: PT013
from scipy import signal, special
from simulated_logs import PLANT, THERE_AND_BACK, T, closed_loop, open_loop, true_ms, white

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
STEP = 5.0 * (T >= 100)


def since(time):
    return np.maximum(T - time, 0)


# What each adds to the output, and a time within it.
ACCIDENTS = {
    "door": (7 * np.expm1(-since(1000) / 10), 1010),
    "dip": (-8 * (np.exp(-since(500) / 25) - np.exp(-since(500) / 5)), 510),
    "probe": (-20 * np.exp(-T / 12), 6),
    "unplugged": (-150.0 * ((T > 800) & (T < 860)), 830),
    "burst": (white(7, 3) * ((T > 400) & (T < 500)), 450),
}


def is_left_out(fit, time):
    return any(start <= time <= end for start, end in fit.excluded)


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("moves", [STEP, THERE_AND_BACK], ids=["step", "back"])
@pytest.mark.parametrize("name", ACCIDENTS)
def test_an_accident_is_left_out_and_the_plant_is_found(name, moves):
    added, within = ACCIDENTS[name]
    fit = ll.identify(open_loop(moves=moves, added=added))
    assert is_left_out(fit, within)
    assert not is_left_out(fit, 130)
    assert "excluded" in codes(fit)
    assert fit.verdict == "doubtful"
    assert fit.rmse < 0.12
    assert fit.model(0.05j) == approx(PLANT(0.05j), rel=0.06)
    assert 1.35 < true_ms(ll.tune(fit).controller) < 1.75


@pytest.mark.parametrize("name", ["door", "dip", "burst"])
def test_an_accident_in_automatic(name):
    added, within = ACCIDENTS[name]
    fit = ll.identify(closed_loop(added=added))
    assert is_left_out(fit, within)
    assert 1.3 < true_ms(ll.tune(fit).controller) < 1.75


@pytest.mark.parametrize("seed", range(4))
def test_a_tidy_log_loses_no_rows(seed):
    assert ll.identify(closed_loop(seed)).excluded == []


def test_a_named_model_keeps_the_accident_and_its_pid_does_not():
    log = open_loop(moves=STEP, added=ACCIDENTS["door"][0])
    fit = ll.identify(log, "sopdt")
    assert (fit.excluded, fit.rmse > 1) == ([], True)
    assert "pass them as exclude" in repr(fit).replace("\n", " ").replace("  ", "")
    assert true_ms(ll.tune(fit).controller) < 1.75


@pytest.mark.parametrize("model", ["auto", "sopdt", "half_order"])
def test_the_user_can_leave_rows_out(model):
    log = open_loop(added=ACCIDENTS["unplugged"][0] + 9.0 * (T == 1000))
    fit = ll.identify(log, model, exclude=[(801, 861), (1150, None)])
    assert fit.excluded == [(802, 860), (1150, 1198)]
    assert (fit.predicted.shape, list(fit.spikes)) == (T.shape, [500])
    assert fit.predicted[410] == approx(20 + ll.simulate(PLANT, THERE_AND_BACK, T).y[410], abs=0.3)
    assert fit.model(0.03j) == approx(PLANT(0.03j), rel=0.05)
    assert "excluded" not in codes(fit)


@pytest.mark.parametrize("stretch", [(500, 638), (600, None)])
def test_a_move_at_or_within_an_excluded_stretch_hides_no_dead_time(stretch):
    assert ll.identify(open_loop(), exclude=[stretch]).verdict == "good"


@pytest.mark.parametrize(
    ("exclude", "message"),
    [([1, 2, 3], "list of"), ([(5, 1)], "no row lies"), ([(None, None)], "leaves no row")],
)
def test_bad_stretches(exclude, message):
    with pytest.raises(ll.InputError, match=message):
        ll.identify(open_loop(), exclude=exclude)


def test_every_plot_shades_what_was_left_out_and_a_saved_fit_keeps_it(tmp_path):
    fit = ll.identify(open_loop(added=ACCIDENTS["dip"][0]))
    (shaded,) = [patch for patch in fit.plot().patches if patch.get_label() == "left out"]
    assert shaded.get_x() == fit.excluded[0][0]
    ll.save(fit, tmp_path / "fit.json")
    assert ll.load(tmp_path / "fit.json").excluded == fit.excluded


def test_the_command_takes_stretches(capsys):
    words = ["--exclude", "500", "520", "--exclude", "700", "710"]
    assert main(["tune", ll.example_log(), *words]) == 0
    assert "time 500 to 520, 700 to 710" in capsys.readouterr().out


def test_a_clipped_sensor_is_left_out():
    log = open_loop()
    fit = ll.identify(ll.Log(T, log.u, np.minimum(log.y, 27)))
    assert is_left_out(fit, 400)
    assert fit.parameters["gain"] == approx(2, rel=0.03)


@pytest.mark.parametrize("model", ["auto", "fopdt"])
def test_an_input_that_reads_off_scale_while_it_is_off(model):
    u = np.repeat([0.0, 30, 50, 30, 70, 30], 100)
    y = 0.042 * np.r_[0, u[:-1]] + white(0, 0.01)
    u[:100] = 3973.6
    fit = ll.identify(ll.Log(5 * np.arange(600), u, y), model)
    assert fit.model.dcgain() == approx(0.042, rel=0.02)
    assert is_left_out(fit, 250)
    assert "input_off_scale" in codes(fit)
    assert ll.tune(fit).controller.ki > 0


def test_a_current_that_sags_is_no_controller():
    t = np.arange(1100.0)
    y = (38 + 80 * np.expm1(-np.maximum(t - 3, 0) / 170)).round(1)
    u = 4.42 + 0.0014 * (y - 38) + 0.44 * np.exp(-t / 0.8)
    u = (u + np.random.default_rng(0).normal(0, 0.002, t.size)).round(2)
    fit = ll.identify(ll.Log(t, u, y), u_before=0)
    stated = ll.identify(ll.Log(t, None, y, step_size=4.33))
    assert not fit.closed_loop
    assert ll.tune(fit).controller.kp == approx(ll.tune(stated).controller.kp, rel=0.25)


def test_a_rise_that_takes_two_rows_is_no_spike():
    t = np.arange(1400.0)
    y = 100 - 16 * np.exp(-t / 1000) + 45 * np.exp(-np.maximum(t - 5, 0) / 5)
    y += np.random.default_rng(5).normal(0, 4, 1400)
    y[:2] = 0, 40
    fit = ll.identify(ll.Log(t, None, y, step_size=100))
    assert not {0, 1} & set(fit.spikes)
    assert fit.verdict == "unusable" or 0.7 < fit.model.dcgain() < 1.3


def test_a_short_log_beside_a_long_one():
    long = open_loop(plant=ll.fopdt(2, 60, 100), moves=STEP)
    short, alone = long.window(0, 178), ll.identify(long)
    for logs in ([long, short], [short, long]):
        fit = ll.identify(logs)
        assert fit.parameters == approx(alone.parameters, rel=0.01)
        assert (fit.verdict, fit.predicted.shape) == (alone.verdict, logs[0].t.shape)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_a_slow_tail_is_the_plants(noise):
    t = np.arange(1001.0)
    y = 100 * special.erfc(np.sqrt(5 / np.maximum(t, 1e-9)))
    y += np.random.default_rng(0).normal(0, noise, t.size)
    fit = ll.identify(ll.Log(t, None, y, step_size=1))
    ends = [ll.step(plant, [1000]).y[0] for plant in fit.plausible]
    assert np.median(ends) == approx(92, abs=3)
    assert "not at rest" not in repr(fit)


@pytest.mark.parametrize("seed", range(3))
def test_each_row_holds_the_input_that_has_just_acted(seed):
    plant, u = ll.fopdt(2, 12, 0), np.random.default_rng(seed).uniform(-1, 1, 601)
    u[:20] = 0
    y = ll.simulate(plant, u, 2 * np.arange(601.0)).y[1:] + white(seed, 0.01)
    fit = ll.identify(ll.Log(T, u[:-1], y))
    assert not fit.closed_loop
    assert fit.rmse < 0.012
    assert fit.model(0.2j) == approx(plant(0.2j), rel=0.03)
    assert true_ms(ll.tune(fit).controller, plant) < 1.7


@pytest.mark.parametrize("early", [0.3, 1.0, 1.9])
@pytest.mark.parametrize("delay", [0.5, 2.5])
def test_a_step_between_two_rows(early, delay):
    plant = ll.fopdt(2, 8, delay)
    y = 5 * ll.step(plant, T - 100 + early).y + white(0, 0.02)
    assert true_ms(ll.tune(ll.identify(ll.Log(T, STEP, y))).controller, plant) < 1.8


@pytest.mark.parametrize(("period", "ratio"), [(4, 1.3), (6, 2), (12, 1.5)])
def test_an_antiresonance_behind_a_lag(period, ratio):
    num, pair = [(ratio * period) ** 2, 0.1 * period, 1], [period**2, 0.1 * period, 1]
    plant = ll.tf(2 * np.array(num), np.convolve(pair, [80, 1]), 5)
    assert true_ms(ll.tune(ll.identify(open_loop(plant=plant))).controller, plant) < 1.8


@pytest.mark.parametrize(("period", "ratio", "delay"), [(1.2, 1.25, 4), (1.1, 1.4, 3)])
def test_an_antiresonance_under_on_off_control(period, ratio, delay):
    num, pair = [(ratio * period) ** 2, 0.12 * period, 1], [period**2, 0.12 * period, 1]
    den = np.convolve(pair, [48, 1])
    a, b, c, *_ = signal.cont2discrete(signal.tf2ss(num, den), 1)
    state, u, y = np.zeros(3), np.zeros(600), np.random.default_rng(0).normal(0, 0.01, 600)
    for k in range(60, 600):
        y[k] += c[0] @ state
        u[k] = -np.sign(y[k]) if abs(y[k]) > 0.05 else u[k - 1] or 1
        state = a @ state + b[:, 0] * u[k - delay]
    pid = ll.tune(ll.identify(ll.Log(np.arange(600), u, y))).controller
    margins = ll.margins(ll.tf(num, den, delay + 0.5) * pid)
    assert margins.stable
    assert margins.ms < 2


def test_a_disturbance_that_cycles_is_not_taken_for_a_mode():
    fit = ll.identify(open_loop(added=np.sin(T / 15)))
    assert fit.plausible[0](0.02j) == approx(PLANT(0.02j), rel=0.1)
    assert true_ms(ll.tune(fit).controller) < 1.75


def test_a_model_of_the_other_sign_gets_no_pid():
    fit = ll.identify(open_loop(moves=STEP, added=30 * np.expm1(-since(500) / 10)), "fopdt")
    assert fit.parameters["gain"] < 0
    assert fit.verdict == "unusable"


def test_a_fit_that_explains_nothing_is_refused():
    fit = ll.identify(open_loop(added=white(3, 60) * (T > 900)), "fopdt", reject_spikes=False)
    assert fit.r_squared < 0.05
    with pytest.raises(ll.InputError, match="cannot support"):
        ll.tune(fit)


def test_the_installed_controller_is_judged_only_where_the_log_can():
    t, pole = 10.0 * np.arange(750), np.exp(-2.5)
    b = 1.2 * np.array([0, 1 - np.exp(-2), np.exp(-2) - pole])
    a, law = [1, -pole, 0], [0.3, -0.2]
    added = signal.lfilter(b, a, 3 * np.sin(2 * np.pi * t / 400))
    added += np.random.default_rng(0).normal(0, 0.3, t.size)
    u = signal.lfilter(np.convolve(law, a), np.convolve(a, [1, -1]) + np.convolve(b, law), -added)
    fit = ll.identify(ll.Log(t, 50 + u, 20 + signal.lfilter(b, a, u) + added, setpoint=20))
    if fit.verdict != "unusable":
        tuning = ll.tune(fit)
        assert tuning.current is None
        assert any("this log cannot tell" in note for note in tuning.notes)
        assert ll.margins(ll.fopdt(1.2, 4, 7) * tuning.controller).stable
    assert fit.verdict != "good"
    assert ll.tune(ll.identify(closed_loop())).current.worst_ms < 2


def two_loops(seed):
    """Each under a PI, with a random walk on its output."""
    rng, t = np.random.default_rng(seed), np.arange(1800)
    gains, lags = np.array([[0.27, 0.1], [0.1, 0.27]]), np.array([[65, 120], [120, 65]])
    delays = np.array([[18, 39], [39, 18]])
    times = np.array([[100, 700, 1300], [400, 1000, 1550]])
    sizes = rng.uniform(1, 3, (2, 3)) * rng.choice([-1, 1], (2, 3))
    setpoints = ((t[:, None, None] >= times) * sizes).sum(axis=2)
    walk = rng.normal(0, 0.015, (1800, 2)).cumsum(axis=0)
    u, y, x, integral = np.zeros((1900, 2)), np.zeros((1800, 2)), np.zeros((2, 2)), 0
    for k in t:
        y[k] = np.round(16 * (x.sum(axis=1) + walk[k])) / 16
        integral += 6 / 65 * (setpoints[k] - y[k])
        u[k] = 6 * (setpoints[k] - y[k]) + integral
        x -= np.expm1(-1 / lags) * (gains * u[k - delays, [0, 1]] - x)
    return ll.Log(t, 50 + u[:1800], 30 + y)


@pytest.mark.parametrize("seed", range(3))
def test_two_loops_in_automatic_with_wander(seed):
    fit = ll.identify(two_loops(seed))
    gains = fit.model.dcgain()
    assert np.all(gains > 0)
    assert np.diag(gains) == approx(0.27, rel=0.15)
    assert np.median([plant.dcgain() for plant in fit.plausible], axis=0) == approx(gains, abs=0.05)


def test_each_output_of_a_matrix_loses_its_own_accident():
    plant = ll.matrix([[PLANT, 0.4 * PLANT], [-0.3 * PLANT, ll.fopdt(1, 40, 6)]])
    u = np.c_[THERE_AND_BACK, 4.0 * ((T >= 350) & (T < 900))]
    y = ll.simulate(plant, u, T).y + np.c_[white(0) + ACCIDENTS["dip"][0], white(1)]
    fit = ll.identify(ll.Log(T, u, y))
    assert [len(stretches) for stretches in fit.excluded] == [1, 0]
    assert fit.model(0.02j) == approx(plant(0.02j), rel=0.06)
    assert fit.plausible[0](0.02j) == approx(plant(0.02j), rel=0.06)
    assert len(fit.plot()[0].patches) == 1


def test_ten_logs_and_half_order_logs_fit_together():
    fit = ll.identify([open_loop(seed, noise=0.2) for seed in range(10)])
    assert fit.verdict == "good"
    assert fit.plausible[0](0.05j) == approx(PLANT(0.05j), rel=0.02)
    y = 10 - 10 * special.erfcx(np.sqrt(since(105)) / 8)
    logs = [ll.Log(T, size * STEP, size * y + white(size)) for size in (1, 3)]
    expected = {"gain": 2, "a1": 8, "delay": 5}
    assert ll.identify(logs, "half_order").parameters == approx(expected, rel=0.03)


def test_dropping_the_last_rows_leaves_the_pid_as_it_is():
    log = closed_loop(added=np.cumsum(white(5, 0.03)))
    with warnings.catch_warnings(action="ignore"):
        found = [ll.tune(ll.identify(log.window(None, T[-1 - k]))).controller for k in range(5)]
    for gains in ([pid.kp for pid in found], [pid.ki for pid in found]):
        assert max(gains) < 1.15 * min(gains)
