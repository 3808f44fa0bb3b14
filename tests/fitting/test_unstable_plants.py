"""Unstable plants: their fit from simulated tests in automatic, and their reduction."""

import lagloop as ll
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
s = ll.s


def closed_loop_log(gain, delay, noise, seed=0, lag=0.0, load=0.0, step=1.0, setpoint=True):
    """A plant with tau = 10 under a PI that runs every 0.2, stepped ten times as finely."""
    rng, kp = np.random.default_rng(seed), 3 / gain
    (num,), den, _ = signal.cont2discrete(([gain], np.polymul([10, -1], [lag, 1])), 0.02)
    state, line = np.zeros(len(den) - 1), np.zeros(round(delay / 0.02))
    t = 0.2 * np.arange(700)
    r, u, y, integral = step * ((t >= 10) & (t < 80)), 0 * t, 0 * t, 0.0
    for k in range(t.size):
        y[k] = state[0] + noise * rng.normal()
        integral += kp * (r[k] - y[k]) * 0.2 / 20
        u[k] = kp * (r[k] - y[k]) + integral
        line = np.r_[line, np.full(10, u[k] + load / gain * (t[k] > 50))]
        state, line = signal.lfilter(num, den, line[:10], zi=state)[1], line[10:]
    return ll.Log(t, 40 + u, 300 + y, setpoint=300 + r if setpoint else None)


@pytest.mark.parametrize(("gain", "delay"), [(2, 1.0), (-0.03, 0.54), (5, 0)])
def test_an_exact_log(gain, delay):
    fit = ll.identify(closed_loop_log(gain, delay, 0), "unstable")
    assert fit.parameters == pytest.approx({"gain": gain, "tau": 10, "delay": delay}, 1e-3, 1e-3)
    assert (fit.kind, fit.verdict, fit.closed_loop) == ("unstable", "good", True)
    assert fit.offset == pytest.approx(300, abs=0.05)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("flaw", [{}, {"lag": 0.3}, {"load": 0.2}, {"setpoint": False}])
def test_the_tuning_holds_on_the_true_plant(seed, flaw):
    fit = ll.identify(closed_loop_log(2, 0.7, 0.01, seed, **flaw), "unstable")
    assert fit.parameters["gain"] / fit.parameters["tau"] == pytest.approx(0.2, 0.06)
    assert fit.noise == pytest.approx(0.01, 0.25)
    plant = ll.tf([2], [10, -1], 0.8) / (flaw.get("lag", 0) * s + 1)
    margins = ll.margins(plant * ll.tune(fit).controller)
    assert margins.stable
    assert max(margins.ms, margins.mt) < 1.8


def test_all_that_a_fit_offers(tmp_path):
    fit = ll.identify(closed_loop_log(2, 0.7, 0.01), "unstable")
    assert fit.validate(closed_loop_log(2, 0.7, 0.01, 1, step=-2)).rmse < 0.015
    assert fit.running_controller.kp == pytest.approx(1.5)
    ll.save(fit, tmp_path / "a.json")
    assert ll.load(tmp_path / "a.json").to_dict() == fit.to_dict()
    ll.tune(fit).report(tmp_path / "a.html")


def test_logs_that_show_no_unstable_plant():
    with pytest.raises(ll.InputError, match="auto"):
        ll.identify(ll.read_log(ll.example_log()), "unstable")
    with pytest.raises(ll.InputError, match=r"set point|auto"):
        ll.tune(ll.identify(closed_loop_log(2, 0.7, 0.01, step=0), "unstable"))


def test_several_logs_of_an_unstable_plant():
    logs = [closed_loop_log(2, 0.7, 0.01), closed_loop_log(2, 0.7, 0.01, 1, step=-3)]
    fit = ll.identify([logs[0].window(0, 100), logs[1]], "unstable")
    assert fit.parameters == pytest.approx({"gain": 2, "tau": 10, "delay": 0.7}, 0.03)
    assert fit.verdict == "good"


@pytest.mark.parametrize("model", ["unstable", "auto"])
@pytest.mark.parametrize("flaw", ["frozen_output", "interpolated_output", None])
def test_artefacts_on_an_unstable_plant(flaw, model):
    log = closed_loop_log(2, 0.7, 0.01)
    y = log.y.copy()
    if flaw == "frozen_output":
        y[200:260] = y[200]
    elif flaw:
        y = np.interp(log.t, log.t[::10], y[::10])
    fit = ll.identify(ll.Log(log.t, log.u, y, setpoint=log.setpoint), model)
    if model == "auto":
        assert fit.verdict == "unusable"
        assert '"unstable"' in fit.reason + fit.advice
    else:
        assert flaw in {None, *(warning.code for warning in fit.warnings)}
        pid = ll.tune(fit, ms=3 if flaw == "interpolated_output" else 1.6).controller
        assert ll.margins(ll.tf([2], [10, -1], 0.8) * pid).stable


STABLE = (s + 4) / ((s + 1) * (s + 2) * (s + 3) * (s + 9))


@pytest.mark.parametrize(
    ("lasting", "count"),
    [
        (0, 0),
        (2 / (s - 1), 1),
        (1 / s, 1),
        ((s + 1) / s**2, 2),
        (1 / (s**2 - s + 4) + 1 / s, 3),
        (1 / (s**2 + 4), 2),
    ],
)
@pytest.mark.parametrize("delay", [0, 0.5])
@pytest.mark.parametrize("match_gain", [False, True])
def test_balanced_reduction_keeps_the_modes_that_last(lasting, count, delay, match_gain):
    plant = (STABLE + lasting) * ll.delay(delay)
    found = ll.reduce(plant, "balanced", order=count + 2, match_gain=match_gain)
    alone = ll.reduce(STABLE, "balanced", order=2, match_gain=match_gain)
    points = 1j * np.array([0.01, 0.7, 30])
    assert_allclose(
        (found.model - plant)(points), ((alone.model - STABLE) * ll.delay(delay))(points), atol=1e-9
    )
    assert_allclose(found.hankel_values, [np.inf] * count + list(alone.hankel_values), rtol=1e-6)
    assert found.error == pytest.approx(alone.error, 1e-3)
    assert found.error <= found.error_bound * (1 + 1e-9)
    assert np.sum(ll.poles(found.model) == 0) == np.sum(ll.poles(plant) == 0)
    assert (alone.model.dcgain() == pytest.approx(STABLE.dcgain(), 1e-12)) == match_gain


def test_balanced_reduction_of_a_matrix_with_an_integrator():
    plant = ll.matrix([[STABLE + 1 / s, 2 / s], [1 / (s - 2), STABLE]])
    found = ll.reduce(plant, "balanced", order=6, match_gain=True)
    assert 0 < found.error <= found.error_bound * (1 + 1e-9)
    assert_allclose(ll.poles(found.model)[:2], [2, 0], atol=1e-12)
    with pytest.raises(ll.InputError, match="at least 2"):
        ll.reduce(plant, "balanced", order=1)
