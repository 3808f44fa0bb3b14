"""P and PD controllers: the highest gain within the bound."""

import lagloop as ll
import numpy as np
import pytest
from scipy import optimize

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
OMEGA = np.geomspace(1e-4, 300, 20_000)
PLANTS = [
    ll.tf([0.2], [1, 0], 2),
    ll.tf([-3], [5, 1, 0]),
    ll.sopdt(2, 10, 3, 1),
    ll.tf([1], [10, -1], 0.5),
    1 / (ll.s + 1) ** 4,
]


def highest_gain(plant, td, near):
    shape = plant(1j * OMEGA) * (1 + td * 1j * OMEGA / (0.1j * td * OMEGA + 1))

    def excess(gain):
        return (np.maximum(np.abs(gain * shape), 1) / np.abs(1 + gain * shape)).max() - 1.6

    gains = near * np.geomspace(0.5, 1.5, 23)
    inside = [gain for gain in gains if excess(gain) < 0]
    return abs(optimize.brentq(excess, inside[-1], 1.06 * inside[-1])) if inside else 0


@pytest.mark.parametrize("plant", PLANTS)
def test_p(plant):
    found = ll.tune(plant, controller="p")
    pid = found.controller
    assert (pid.ki, pid.kd, found.margins.stable, found.iae) == (0, 0, True, np.inf)
    assert abs(pid.kp) == pytest.approx(highest_gain(plant, 0, pid.kp), 1e-4)
    assert found.details["offset"] == pytest.approx(ll.feedback(plant, pid).dcgain())


@pytest.mark.parametrize("plant", [PLANTS[0], *PLANTS[2:]])
def test_pd(plant):
    found = ll.tune(plant, controller="pd")
    pid = found.controller
    assert (pid.ki, found.margins.stable) == (0, True)
    best = max(highest_gain(plant, td, pid.kp) for td in pid.td * np.geomspace(0.4, 2.5, 11))
    assert abs(pid.kp) == pytest.approx(best, 1e-3)


def test_a_double_integrator_needs_the_derivative():
    plant = ll.tf([1], [1, 0, 0], 0.1)
    assert ll.tune(plant, controller="pd").margins.stable
    with pytest.raises(ll.InputError, match="no P controller"):
        ll.tune(plant, controller="p")


@pytest.mark.parametrize("controller", ["p", "pd"])
@pytest.mark.parametrize("target", [None, "arduino", "standard", "series"])
def test_from_a_log(controller, target, tmp_path):
    fit = ll.identify(ll.read_log(ll.example_log()))
    found = ll.tune(fit, controller=controller, target=target)
    assert found.controller.ki == 0
    assert found.worst_ms <= 1.601
    found.report(tmp_path / "a.html")
    assert "offset" in repr(found)


def test_rules():
    ultimate = ll.margins(PLANTS[2]).gain_margin
    assert ll.tune(PLANTS[2], "ziegler_nichols", controller="p").controller.kp == pytest.approx(
        ultimate / 2
    )
    for rule in ("simc", "dclr", "reduction"):
        with pytest.raises(ll.InputError, match="robust"):
            ll.tune(PLANTS[2], rule, controller="pd")


def test_a_p_needs_no_steady_gain():
    plant = ll.s * ll.delay(0.1) / (ll.s + 1) ** 2
    tuning = ll.tune(plant, controller="p")
    assert tuning.details["offset"] == 0
    assert tuning.margins.stable
    assert ll.margins(plant * tuning.controller.kp).ms == pytest.approx(1.6, rel=1e-3)
    with pytest.raises(ll.InputError, match="integral action"):
        ll.tune(plant, controller="pi")
