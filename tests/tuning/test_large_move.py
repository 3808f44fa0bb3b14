"""Tuning for a heat-up, under a device's whole law."""

import re

import lagloop as ll
import numpy as np
import pytest
from heat_ups import CASES, ESPHOME, MARLIN, Heater, race

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
BED, CERAMIC = Heater(70, 0.5, 0.3, 5, 8), Heater(245, 9, 0.37, 1.1, 1.7)


def relay_fit(firmware, heater):
    rows = heater.run(
        firmware.relay(heater.setpoint), firmware.period, 3000, np.random.default_rng(0)
    )
    return ll.identify(ll.Log(*rows.T[:3], time_unit="s"))


def heat_up(firmware, heater, settings):
    law = firmware.pid(heater.setpoint, settings)
    return heater.run(law, firmware.period, 600, np.random.default_rng(1))[:, 3]


@pytest.fixture(scope="module")
def bed():
    return relay_fit(ESPHOME, BED)


@pytest.mark.parametrize(("firmware", "kind"), CASES, ids=lambda each: getattr(each, "name", each))
def test_the_prediction_is_what_the_firmware_does(firmware, kind):
    found = race(firmware, kind, np.random.default_rng(0))
    assert found.tuned[0] < max(found.built_in[0], 1)
    assert found.predicted[0] == pytest.approx(found.tuned[0], abs=0.4)
    assert found.predicted[1] == pytest.approx(found.tuned[1], rel=0.1)


def test_a_heaters_default_is_the_heat_up_of_its_log(bed):
    tuning = ll.tune(bed, target=ll.target("esphome", 1))
    assert (tuning.move.start, tuning.move.end) == (21, 70)
    assert tuning.worst_ms <= 1.6
    assert ll.tune(bed, target=ll.target("esphome", 1), move=False).move is None
    assert ll.tune(bed, target=ll.target("simple_pid", 1)).move is None


def test_the_limits_on_the_integral_are_pasted_and_read_back(bed):
    device = ll.target("esphome", 1)
    tuning = ll.tune(bed, target=device)
    pasted = {
        name: float(text) for name, text in re.findall(r"(\w+_integral): (\S+)", tuning.paste)
    }
    assert pasted == pytest.approx(
        {"min_integral": 0, "max_integral": tuning.settings["max_integral"]}, rel=1e-4
    )
    gains = {"kp": 0.15, "ki": 0.008, "kd": 0.7}
    for settings in (gains, gains | {"min_integral": 0, "max_integral": 0.4}):
        expected = heat_up(ESPHOME, BED, settings).max() - 70
        assert ll.evaluate(bed, settings, device).move.overshoot == pytest.approx(
            expected, abs=0.25
        )


def test_a_slow_switch_ripples(bed):
    steady, slow = (
        ll.tune(bed, target=ll.target("esphome", 1, pwm_period=each)) for each in (0, 60)
    )
    assert np.ptp(steady.move.y[-120:]) < 0.2
    assert np.ptp(slow.move.y[-120:]) > 2
    assert "move_unsettled" in [each.code for each in slow.warnings]


def test_a_heater_that_would_never_arrive_gets_a_looser_bound_unless_one_was_given():
    fit, device = relay_fit(MARLIN, CERAMIC), ll.target("marlin", actuator_range=(0, 1))
    tuning, strict = ll.tune(fit, target=device), ll.tune(fit, target=device, ms=1.6)
    assert "bound_loosened" in [each.code for each in tuning.warnings]
    assert heat_up(MARLIN, CERAMIC, tuning.settings)[-500:] == pytest.approx(245, abs=1)
    assert (strict.worst_ms <= 1.6, strict.move.settling_time) == (True, np.inf)


def test_the_noise_budget_is_of_the_heaters_whole_range():
    t = np.arange(900.0)
    u = 0.3 + 0.1 * (t > 50)
    y = 60 + ll.simulate(ll.sopdt(150, 200, 8, 3), u - 0.3, t).y
    fit = ll.identify(
        ll.Log(t, u, y + np.random.default_rng(0).normal(0, 0.1, t.size), time_unit="s")
    )
    assert 0.1 * 0.05 * 2 < ll.tune(fit, target=ll.target("esphome", 1)).output_noise <= 0.05


def test_a_move_across_a_curve():
    """The heater's power is the square of its input."""
    t, plant = np.arange(1200.0), ll.sopdt(300, 60, 6, 3)
    u = np.repeat([0.3, 0.45, 0.6, 0.75, 0.3], [80, 280, 280, 280, 280])
    y = 47 + ll.simulate(plant, u**2 - 0.09, t).y + np.random.default_rng(0).normal(0, 0.2, t.size)
    device = ll.target("arduino", 1, actuator_range=(0, 1))
    move = ll.tune(ll.identify(ll.Log(t, u, y, time_unit="s")), target=device, move=(50, 160)).move
    assert move.y == pytest.approx(50 + ll.simulate(plant, move.u**2 - 0.1, move.t).y, abs=4)
    assert move.u[-1] == pytest.approx((140 / 300) ** 0.5, rel=0.01)


def test_a_move_on_a_model_uses_the_weight_that_suits_it():
    plant, device = ll.sopdt(1.5, 120, 5, 3), ll.target("arduino")
    tuned = ll.tune(plant, target=device, move=(22, 200))
    before = ll.evaluate(plant, ll.tune(plant, target=device).controller, device, move=(22, 200))
    assert tuned.move.overshoot < 1
    assert tuned.move.settling_time <= before.move.settling_time


@pytest.mark.parametrize(
    ("move", "cause"), [((22, 900), "would take an input of"), ((5, 5), "finite and apart")]
)
def test_a_move_that_cannot_be_made(bed, move, cause):
    with pytest.raises(ll.InputError, match=cause):
        ll.tune(bed, target=ll.target("esphome", 1), move=move)


def test_it_is_saved_and_reported_beside_the_installed_gains(bed, tmp_path):
    tuning = ll.tune(bed, target=ll.target("esphome", 1), current={"kp": 0.2, "ki": 0.01, "kd": 1})
    ll.save(tuning, tmp_path / "saved.json")
    loaded = ll.load(tmp_path / "saved.json")
    assert (repr(loaded), loaded.paste) == (repr(tuning), tuning.paste)
    labels = loaded.plot()[0].get_legend_handles_labels()[1]
    assert [label.split(":")[0] for label in labels] == ["new", "installed"]
    loaded.report(tmp_path / "page.html")
    assert "The large move" in (tmp_path / "page.html").read_text(encoding="utf-8")
