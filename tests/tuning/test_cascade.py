"""Cascades, for models and from one test of the valve."""

import lagloop as ll
import numpy as np
import pytest
from safe_schemes import cascade, outcome

INNER, OUTER = ll.fopdt(1.5, 6, 2), ll.sopdt(2, 50, 8, 6)
S = 1j * np.geomspace(1e-4, 30, 20_000)


@pytest.fixture(scope="module")
def fit():
    t, rng = np.arange(800.0), np.random.default_rng(0)
    u, d = 5.0 * ((t > 50) & (t < 450)), 3.0 * ((t > 250) & (t < 620))
    jacket = ll.simulate(INNER, u, t).y + ll.simulate(ll.fopdt(1, 10, 3), d, t).y
    reactor = ll.simulate(OUTER, jacket, t, hold="linear").y + ll.simulate(-OUTER, 2 * d, t).y
    y = np.c_[jacket, reactor] + rng.normal(0, [0.05, 0.1], (t.size, 2))
    names = ("t", "valve", ["jacket", "reactor"])
    return ll.identify(ll.Log(t, 40 + u, y, disturbance=d, names=names, time_unit="s"))


def test_the_outer_loop_is_designed_on_the_inner_one_with_its_weights():
    found = ll.cascade(INNER, OUTER, target="standard")
    inner, outer = found.inner.controller, found.outer.controller
    assert inner.b < 1
    inner_loop = INNER(S) * inner(S)
    to_outer = OUTER(S) * INNER(S) * (inner.b * inner.kp + inner.ki / S) / (1 + inner_loop)
    assert found.outer.plant(S) == pytest.approx(to_outer, rel=1e-6)
    sensitivities = 1 / (1 + inner_loop), 1 / (1 + to_outer * outer(S))
    assert max(np.abs(each).max() for each in sensitivities) == pytest.approx(1.6, rel=1e-3)
    assert np.abs(np.prod(sensitivities, axis=0)).max() == pytest.approx(found.valve_ms, rel=2e-3)


def test_the_gain_over_a_single_loop():
    found = ll.cascade(INNER, OUTER)
    inner, outer = found.inner.controller, found.outer.controller
    loaded = ll.feedback(OUTER * ll.feedback(INNER, inner), inner * outer)
    assert found.iae == pytest.approx(ll.step_info(loaded).iae, rel=1e-4)
    assert found.improvement == pytest.approx(ll.tune(INNER * OUTER).iae / found.iae, rel=1e-4)
    assert not found.notes
    assert "gains little" in ll.cascade(OUTER, INNER).notes[0]


def test_an_unstable_outer_plant():
    found = ll.cascade(ll.fopdt(1, 1, 0.2), ll.tf([2], [30, -1], 1))
    assert found.outer.margins.stable
    assert found.iae < found.single_loop_iae


def test_feedforward_allows_for_the_inner_loop(fit):
    # The inner loop removes what reaches the jacket, so only the reactor's own path is left.
    found = ll.cascade(fit)
    assert found.outer.feedforward.gain == pytest.approx(2, rel=0.1)
    assert found.output_noise <= 0.05 * 5 * 1.002


def test_it_is_saved_drawn_and_reported_for_a_device(fit, tmp_path):
    found = ll.cascade(
        fit, target=ll.target("arduino", 1, actuator_range=(0, 100)), outer_controller="pi"
    )
    assert found.inner.settings["Kp"] == pytest.approx(2.55 * found.inner.controller.kp)
    assert found.outer.settings["Kp"] == pytest.approx(found.outer.controller.kp)
    ll.save(found, tmp_path / "saved.json")
    ll.load(tmp_path / "saved.json").report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.index("<svg") < page.index("Inner loop: jacket") < page.index("commissioning")


def test_a_valve_that_is_not_linear():
    t, rng = np.arange(900.0), np.random.default_rng(0)
    opening = np.repeat([30.0, 45, 60, 75, 30], [60, 210, 210, 210, 210])
    flow = ll.simulate(INNER, 100 * 30 ** (opening / 100 - 1) - 100 * 30**-0.7, t).y
    y = np.c_[flow, ll.simulate(OUTER, flow, t, hold="linear").y]
    found = ll.cascade(ll.identify(ll.Log(t, opening, y + rng.normal(0, [0.2, 0.4], y.shape))))
    for slope in np.log(30) * 30 ** np.array([-0.7, -0.25]):
        inner = slope * INNER * found.inner.controller
        assert ll.margins(inner).ms < 1.7
        assert ll.margins(OUTER * ll.feedback(inner) * found.outer.controller).ms < 1.7


def test_the_wrong_plants_are_named(fit):
    with pytest.raises(ll.InputError, match="outer is missing"):
        ll.cascade(INNER)
    with pytest.raises(ll.InputError, match="outer must be left out"):
        ll.cascade(fit, OUTER)
    with pytest.raises(ll.InputError, match="a target for each loop"):
        ll.cascade(fit, target=ll.target("rockwell_pid", 1, sensor_range=(0, 100)))


@pytest.mark.parametrize("seed", range(3))
def test_on_the_true_plant(seed):
    found = outcome(cascade, [seed])
    assert (found.peak < 2, found.noise < 1.3) == (True, True)


@pytest.mark.parametrize("outer", [ll.half_order([3], [9, 5, 1], delay=0.7), 2 * ll.diffusion(5)])
def test_a_fractional_outer_plant_gets_the_iae_of_its_load_response(outer):
    inner = ll.fopdt(1, 0.5, 0.1)
    found = ll.cascade(inner, outer)
    period = 4000
    s = 2j * np.pi * np.arange(1, 2**17) / period
    first, second = found.inner.controller(s), found.outer.controller(s)
    load = outer(s) * inner(s) / (1 + inner(s) * first * (1 + second * outer(s)))
    response = np.fft.irfft(np.r_[0, load / s, 0]) * 2**18 / period
    assert found.iae == pytest.approx(np.abs(response).mean() * period, rel=0.01)


def test_the_load_response_of_a_half_order_cascade_is_its_inverse_transform():
    inner, outer = ll.half_order([3], [9, 5, 1], delay=0.7), ll.fopdt(1, 30, 5)
    loaded = outer * ll.feedback(inner, ll.PID(1, 0.3) * (1 + ll.PID(2, 0.1) * outer))
    # A Fourier series of the damped response.
    period, damping, count = 800, 0.03, 2**17
    s = damping + 2j * np.pi * np.arange(count // 2 + 1) / period
    t = np.arange(0, count // 8, 1024) * period / count
    series = np.fft.irfft(loaded(s) / s)[: count // 8 : 1024] * count / period
    assert ll.step(loaded, t).y == pytest.approx(series * np.exp(damping * t), abs=1e-8)
