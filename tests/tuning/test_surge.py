"""The calmest PI that keeps a surge tank's level within bounds."""

import lagloop as ll
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
TANK = ll.tf([0.001], [1, 0], delay=10)


def by_euler(gain, pid, load, dt=0.25):
    """The largest deviation and the highest speed of the output, on a tank with a delay of 10."""
    level, integral, outputs, furthest = 0.0, 0.0, [-load] * round(10 / dt), 0.0
    for k in range(round(6000 / dt)):
        integral -= pid.ki * dt * level
        outputs.append(integral - pid.kp * level)
        level += dt * gain * (outputs[k] + load)
        furthest = max(furthest, abs(level))
    return furthest, np.abs(np.diff(outputs[round(10 / dt) :])).max() / dt


def test_the_reference_tank():
    tuning = ll.tune(TANK, load=20, max_deviation=25)
    pid = tuning.controller
    assert (pid.kp, pid.ki, pid.kd) == pytest.approx((0.402, 2.22e-4, 0), rel=3e-3)
    figures = tuning.details["deviation"], tuning.details["output_rate"]
    assert figures == pytest.approx((25, 0.00842), rel=1e-3)
    assert figures == pytest.approx(by_euler(0.001, pid, 20), rel=2e-3)
    assert set(tuning.limited_by) == {"mt", "deviation"}


def test_the_deviation_holds_on_the_tank_behind_a_noisy_log():
    t = np.arange(0, 1800, 3.0)
    u = 10.0 * ((t >= 200) & (t < 900))
    y = ll.simulate(-TANK, u, t).y + np.random.default_rng(1).normal(0, 0.1, t.size)
    tuning = ll.tune(ll.identify(ll.Log(t, 40 + u, 50 + y)), load=20, max_deviation=25)
    assert tuning.worst_ms <= 1.6
    assert tuning.details["deviation"] == pytest.approx(25, rel=1e-3)
    assert 20 < by_euler(-0.001, tuning.controller, 20)[0] < 25.5


def test_the_default_tuning_of_a_tank_mentions_the_option():
    assert any("max_deviation" in note for note in ll.tune(TANK).notes)
    assert not ll.tune(ll.fopdt(1, 10, 1)).notes


@pytest.mark.parametrize(
    ("plant", "options", "cause"),
    [
        (TANK, {"load": 20}, "given with max_deviation"),
        (TANK, {"max_deviation": 20}, "given with load"),
        (TANK, {"load": 20, "max_deviation": 0.01}, "even under the tightest PI"),
        (ll.fopdt(1, 10, 1), {"load": 20, "max_deviation": 25}, "no control at all"),
        (ll.delay(1), {"load": 20, "max_deviation": 5}, "no lag"),
    ],
)
def test_what_cannot_be_had_is_explained(plant, options, cause):
    with pytest.raises(ll.InputError, match=cause):
        ll.tune(plant, **options)
