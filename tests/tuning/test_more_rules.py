"""Wang's rule, the correlations for a load, and controllers that are no PID."""

import lagloop as ll
import numpy as np
import pytest
from lagloop import s


@pytest.mark.parametrize(
    ("method", "controller", "laws"),
    [
        ("itae", "pi", [0.859, -0.977, 0.674, -0.680, 0, 1]),
        ("itae", "pid", [1.357, -0.947, 0.842, -0.738, 0.381, 0.995]),
        ("iae", "pi", [0.984, -0.986, 0.608, -0.707, 0, 1]),
        ("iae", "pid", [1.435, -0.921, 0.878, -0.749, 0.482, 1.137]),
    ],
)
def test_the_correlations(method, controller, laws):
    pid = ll.tune(ll.fopdt(-2, 10, 3), method, controller=controller).controller
    expected = np.array(laws[::2]) * 0.3 ** np.array(laws[1::2])
    assert [-2 * pid.kc, 10 / pid.ti, pid.td / 10] == pytest.approx(expected)
    with pytest.warns(ll.LagloopWarning, match="meant for 0.1 to 1"):
        ll.tune(ll.fopdt(1, 10, 12), method, controller=controller)


def test_wangs_model_passes_through_both_points_and_has_no_zero():
    plant = (0.5 * s + 1) / (s + 1) ** 5 * ll.delay(1)
    tuning = ll.tune(plant, "wang")
    omega = np.array([tuning.details["omega_b"], tuning.details["omega_c"]])
    assert ll.bode(plant, omega).phase == pytest.approx([-90, -180])
    assert tuning.model(1j * omega) == pytest.approx(plant(1j * omega))
    assert tuning.model.num.size == 1
    assert ll.reduce(plant, "wang").parameters.items() <= tuning.details.items()
    pole = ll.poles(tuning.model)[0]
    assert tuning.details["damping"] == pytest.approx(-pole.real / abs(pole))
    assert tuning.details["tau0"] == pytest.approx(-1 / pole.real)


def test_a_smith_predictor_is_judged_like_a_pid():
    plant = ll.fopdt(1, 5, 10)
    predictor = ll.smith_predictor(plant, ll.PID(2.5, 0.5))
    found = ll.evaluate(plant, predictor)
    # The load's error keeps its sign, so its integral is the design's lag plus the delay.
    assert (found.margins.stable, found.iae) == (True, pytest.approx(2 + 10))
    comparison = ll.compare(plant, ["simc"], others={"predictor": predictor})
    assert comparison.table["predictor"]["setpoint_iae"] == pytest.approx(12)
    assert "predictor" in repr(comparison)
    with pytest.warns(ll.LagloopWarning, match="some of the plants"):
        assert ll.evaluate([plant, ll.fopdt(1, 5, 14)], predictor).worst_ms == np.inf
    with pytest.raises(ll.InputError, match="cannot stabilize"):
        ll.smith_predictor(ll.tf([1], [1, -1], 0.1), 3)


def test_a_pid_as_a_plain_system_has_the_same_figures_on_a_fit():
    fit = ll.identify(ll.read_log(ll.example_log()))
    pid = ll.tune(fit).controller
    as_pid, plain = ll.evaluate(fit, pid), ll.evaluate(fit, ll.tf(pid.num, pid.den))
    assert (plain.worst_ms, plain.iae) == pytest.approx((as_pid.worst_ms, as_pid.iae), rel=1e-3)
    assert plain.output_noise == pytest.approx(as_pid.output_noise, rel=0.25)
