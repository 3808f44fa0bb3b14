"""A change of the unit of time or of gain scales each answer and does nothing else."""

import lagloop as ll
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

pytestmark = pytest.mark.parametrize(
    ("time", "gain"), [(t, g) for t in (1e-6, 1, 1e6) for g in (1e-6, 1e6)]
)


def plant(time=1.0, gain=1.0, realized=False):
    num, den = [0.5, 1], [2, 3.5, 3, 1]
    if realized:
        a, b, c, d = signal.tf2ss(num, den)
        return ll.ss(a / time, b / time, c * gain, d) * ll.delay(0.7 * time)
    return ll.tf(gain * np.array(num) * [time, 1], den * time ** np.arange(3.0, -1, -1), 0.7 * time)


def controller(time=1.0, gain=1.0):
    return ll.PID(0.8 / gain, 0.3 / gain / time, 0.5 * time / gain, 0.05 * time)


@pytest.mark.parametrize("realized", [False, True])
def test_margins_and_responses(time, gain, realized):
    base, scaled = (
        ll.margins(plant() * controller()),
        ll.margins(plant(time, gain, realized) * controller(time, gain)),
    )
    assert scaled.stable
    for name, unit in [
        ("ms", 1),
        ("gain_margin", 1),
        ("phase_margin", 1),
        ("delay_margin", time),
        ("ms_frequency", 1 / time),
    ]:
        assert_allclose(getattr(scaled, name), getattr(base, name) * unit, rtol=1e-9)

    t = np.linspace(0, 30, 61)
    load, scaled_load = (
        ll.feedback(plant(), controller()),
        ll.feedback(plant(time, gain, realized), controller(time, gain)),
    )
    assert_allclose(ll.step(scaled_load, t * time).y / gain, ll.step(load, t).y, atol=1e-9)
    assert_allclose(
        ll.impulse(scaled_load, t * time).y * time / gain, ll.impulse(load, t).y, atol=1e-9
    )
    info, scaled_info = ll.step_info(load), ll.step_info(scaled_load)
    for name, unit in [
        ("peak", gain),
        ("settling_time", time),
        ("iae", gain * time),
        ("itse", (gain * time) ** 2),
    ]:
        assert_allclose(getattr(scaled_info, name), getattr(info, name) * unit, rtol=1e-7)


@pytest.mark.parametrize("realized", [False, True])
def test_tuning(time, gain, realized):
    base, scaled = ll.tune(plant()), ll.tune(plant(time, gain, realized))
    assert_allclose(scaled.iae, base.iae * gain * time, rtol=1e-4)
    assert_allclose(scaled.controller.ti, base.controller.ti * time, rtol=1e-2)


def test_identification(time, gain):
    t = np.linspace(0, 30, 301)
    u = np.where(t > 2, 1.0, 0.0)
    y = ll.simulate(ll.sopdt(2, 3, 1, 1.23), u, t).y + np.random.default_rng(0).normal(
        0, 0.005, 301
    )
    base, scaled = ll.identify(ll.Log(t, u, y)), ll.identify(ll.Log(t * time, u, y * gain))
    for name, value in base.parameters.items():
        unit = gain if name == "gain" else time
        assert_allclose(scaled.parameters[name], value * unit, rtol=1e-5)
        assert_allclose(scaled.standard_errors[name], base.standard_errors[name] * unit, rtol=1e-3)
