"""The fractional PID against the ordinary one, with figures from a grid and a simulation."""

import lagloop as ll
import numpy as np
import pytest
from lagloop import s
from scipy import integrate

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
POINTS = 1j * np.geomspace(1e-3, 1e3, 40_000)
PLANTS = {
    "lag": ll.fopdt(2, 5, 1),
    "two lags, reversed": ll.sopdt(-1, 4, 2, 0.5),
    "integrator": ll.delay(1) / s,
    "four lags": 1 / (s + 1) ** 4,
    "any order": ll.delay(0.3) / (s**0.7 + 1),
    "unstable": ll.delay(0.1) / (s - 1),
}


def peak(plant, controller):
    loop = plant(POINTS) * controller(POINTS)
    return max(np.abs(1 / (1 + loop)).max(), np.abs(loop / (1 + loop)).max())


@pytest.mark.parametrize("name", PLANTS)
def test_it_beats_the_pid_within_its_bound_and_its_noise(name):
    plant = PLANTS[name]
    found, pid = ll.tune(plant, controller="fractional_pid"), ll.tune(plant)
    own = found.controller
    assert found.margins.stable
    assert found.improvement == pytest.approx(1 - found.iae / pid.iae)
    assert found.improvement > 0.005
    assert peak(plant, own) < 1.6001
    noise = np.abs(own(POINTS) - own.ki * POINTS**-own.integral_order).max()
    assert noise < 1.0001 * abs(pid.controller(1e12j))
    t = np.linspace(0, 150, 15_001)
    simulated = integrate.simpson(np.abs(ll.step(ll.feedback(plant, own), t).y), x=t)
    assert found.iae == pytest.approx(simulated, rel=1e-3)


def test_a_list_and_a_cap_on_noise():
    plants = [ll.fopdt(gain, 5, 1) for gain in (1, 1.5)]
    found = ll.tune(plants, controller="fractional_pid", ms=1.4, max_noise_gain=6)
    assert max(peak(plant, found.controller) for plant in plants) < 1.4001
    assert abs(found.controller(1e12j)) < 6.0001
    assert found.iae <= found.pid.iae


def test_a_fit_keeps_its_plausible_plants_and_its_budget(tmp_path):
    t = np.arange(600.0)
    y = ll.simulate(ll.delay(4) / ((30 * s) ** 0.8 + 1), t > 20, t).y
    fit = ll.identify(
        ll.Log(t, t > 20, y + np.random.default_rng(0).normal(0, 0.003, 600)), "fractional"
    )
    found = ll.tune(fit, controller="fractional_pid")
    assert (
        max(peak(plant * ll.delay(0.5), found.controller) for plant in fit.plausible[::8]) < 1.602
    )
    assert found.output_noise < 0.05001
    assert found.iae <= found.pid.iae
    ll.save(found, tmp_path / "tuning.json")
    assert ll.load(tmp_path / "tuning.json").to_dict() == found.to_dict()


@pytest.mark.parametrize("options", [{"method": "simc"}, {"target": "klipper"}, {"move": (0, 1)}])
def test_it_is_for_no_rule_and_no_device(options):
    with pytest.raises(ll.InputError, match="fractional PID"):
        ll.tune(PLANTS["lag"], controller="fractional_pid", **options)
