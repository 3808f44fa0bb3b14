"""Feedforward from a measured disturbance, for models and from a log."""

import json

import lagloop as ll
import numpy as np
import pytest
from safe_schemes import feedforward, outcome

G, GD = ll.sopdt(2, 40, 8, 6), ll.fopdt(-3, 60, 14)
T = np.arange(700.0)
U, D = 5.0 * ((T > 40) & (T < 380)), 3.0 * ((T > 200) & (T < 540))


def logged(noise=0.0, effect=GD, seed=0):
    rng = np.random.default_rng(seed)
    y = ll.simulate(G, U, T).y + ll.simulate(effect, D, T).y + rng.normal(0, 0.1, T.size)
    read = D + rng.normal(0, noise, T.size)
    return ll.Log(T, 40 + U, y, disturbance=read, disturbance_names="feed", time_unit="s")


@pytest.fixture(scope="module")
def fit():
    return ll.identify(logged(noise=0.1))


def test_a_disturbance_that_acts_sooner_than_the_input():
    plant, path, pid = ll.fopdt(1, 1, 1), ll.fopdt(1, 2, 0.5), ll.PID(0.526906, 0.501333)
    found = ll.feedforward(plant, path, pid)
    assert found.iae_without == pytest.approx(1.9947, abs=1e-4)
    assert found.iae == pytest.approx(0.2932, abs=1e-4)
    assert list(found.settings.values()) == pytest.approx([-0.8954, 1.693, 2.498, 0], rel=0.02)
    left = (path + plant * found.system) * ll.feedback(1, plant * pid)
    assert ll.step_info(left).iae == pytest.approx(found.iae, rel=1e-5)


@pytest.mark.parametrize("scale", [1e-4, 1, 1e5])
def test_a_later_one_is_cancelled_in_any_units(scale):
    plant, path = ll.fopdt(2 / scale, 10 * scale, 2 * scale), ll.fopdt(3, 25 * scale, 7 * scale)
    found = ll.feedforward(plant, path, ll.PID(scale, 0.1))
    expected = scale * np.array([-1.5, 10, 25, 5])
    assert list(found.settings.values()) == pytest.approx(expected, rel=2e-3)


def test_like_paths_get_a_plain_gain():
    found = ll.feedforward(ll.delay(1) / ll.s, -2 * ll.delay(1.5) / ll.s, ll.PID(0.4, 0.06))
    assert (found.gain, found.lead / found.lag) == pytest.approx((2, 1), rel=0.1)
    assert found.iae < 1e-3 * found.iae_without


def test_the_lead_is_bounded():
    found = ll.feedforward(
        ll.fopdt(1, 10, 1), ll.fopdt(1, 0.1, 2), ll.PID(2, 0.3), max_lead_ratio=5
    )
    assert (found.lead / found.lag, found.limited_by) == (
        pytest.approx(5, rel=1e-3),
        ("noise_gain",),
    )


def test_one_that_cannot_help_says_so():
    with pytest.warns(ll.LagloopWarning, match="hardly worth"):
        ll.feedforward(ll.fopdt(1, 1, 10), ll.s / (ll.s**2 + 0.3 * ll.s + 9), ll.PID(0.2, 0.05))


def test_an_unstable_loop_is_refused():
    with pytest.raises(ll.InputError, match="the loop must be stable"):
        ll.feedforward(G, GD, ll.PID(50, 1))


def test_both_paths_are_fitted(fit):
    assert fit.model.dcgain() == pytest.approx(2, rel=0.02)
    assert fit.disturbance_model.dcgain() == pytest.approx(-3, rel=0.02)
    assert fit.validate(logged(seed=1)).rmse < 0.12


def test_feedback_and_feedforward_share_the_noise_budget(fit):
    tuning = ll.tune(fit)
    assert np.hypot(tuning.output_noise, tuning.feedforward.output_noise) <= 0.05 * 5 * 1.002
    assert tuning.feedforward.gain == pytest.approx(1.5, rel=0.1)
    assert tuning.feedforward.worst_share < 0.2
    assert tuning.worst_ms <= 1.6


def test_a_target_gets_its_own_units(fit):
    found = ll.tune(fit, target=ll.target("arduino", 1, actuator_range=(0, 100))).feedforward
    assert found.settings["gain"] == pytest.approx(2.55 * found.gain)


def test_a_disturbance_with_no_effect_gets_none():
    with pytest.warns(ll.LagloopWarning, match="no feedforward"):
        assert ll.tune(ll.identify(logged(effect=0 * GD))).feedforward is None


def test_it_is_saved_drawn_and_reported(fit, tmp_path):
    tuning = ll.tune(fit)
    ll.save([tuning, tuning.feedforward], tmp_path / "saved.json")
    assert list(map(repr, ll.load(tmp_path / "saved.json"))) == [
        repr(tuning),
        repr(tuning.feedforward),
    ]
    assert json.dumps(tuning.to_dict()["feedforward"]["settings"], allow_nan=False)
    for result in (tuning, tuning.feedforward):
        result.report(tmp_path / "page.html")
        page = (tmp_path / "page.html").read_text(encoding="utf-8")
        assert all(part in page for part in ("<svg", "Feedforward from feed", "commissioning"))


@pytest.mark.parametrize("seed", range(3))
def test_on_the_true_plant(seed):
    found = outcome(feedforward, [seed])
    assert (found.peak < 2, found.noise < 1.3, found.merit < 0.3) == (True, True, True)


LAG, MILD = ll.fopdt(1, 6, 2), ll.PID(0.3, 0.05, 0.1, 0.05)


@pytest.mark.parametrize(
    ("plant", "path", "pid", "error"),
    [
        (ll.half_order([3], [9, 5, 1], delay=0.7), LAG, MILD, 1e-4),
        (2 * ll.delay(1) / ((5 * ll.s) ** 0.7 + 1), LAG, MILD, 1e-4),
        (2 * ll.diffusion(5), LAG, MILD, 1e-4),
        (ll.half_order([3], [9, 5, 1]) / ll.s, LAG / ll.s, ll.PID(0.02, 0.0003, 0.3, 1), 1e-2),
    ],
)
def test_the_iae_with_a_fractional_plant_is_that_of_a_fourier_series(plant, path, pid, error):
    found = ll.feedforward(plant, path, pid)
    # The series is that of the damped response. The signed integral tells what its tail holds.
    period, damping, count = 8000, 0.002, 2**19
    s = damping + 2j * np.pi * np.arange(count // 2 + 1) / period
    left = (path(s) + plant(s) * found.system(s)) / (1 + plant(s) * pid(s))
    t = np.arange(count // 4) * period / count
    areas = np.fft.irfft(left / s)[: t.size] * np.exp(damping * t)
    tail = ((path(1e-24) / plant(1e-24)).real + found.gain) / pid.ki - areas.sum()
    assert found.iae == pytest.approx(np.abs(areas).sum() + abs(tail), rel=error)


def test_an_integral_of_low_order_leaves_an_infinite_iae():
    controller = ll.FractionalPID(0.3, 0.05, integral_order=0.8)
    assert ll.feedforward(ll.fopdt(2, 5, 1), ll.fopdt(1, 6, 2), controller).iae == np.inf
