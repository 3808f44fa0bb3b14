"""What a log or measured points show directly, and Simoyu's further options."""

import lagloop as ll
import numpy as np
import pytest
from scipy import special

PLANT, T = ll.sopdt(2, 20, 5, 3), np.arange(2000.0) / 2


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, size, T.size)


@pytest.mark.parametrize("seed", range(5))
def test_a_frequency_response_from_a_random_sequence(seed):
    """The log starts and ends in motion."""
    t = np.arange(-200.0, T.size) / 2
    u = np.repeat(np.random.default_rng(seed).choice([-1.0, 1], t.size // 10), 10)
    y = ll.simulate(PLANT, u, t).y[200:] + noise(0.02, seed)
    found = ll.bode(ll.Log(T, 40 + u[200:], 7 + y))
    exact, clear = ll.bode(PLANT, found.omega), found.omega < 0.4
    assert found.response[clear] == pytest.approx(exact.response[clear], rel=0.08)
    assert found.phase[clear] == pytest.approx(exact.phase[clear], abs=5)
    assert found.coherence[clear].min() > 0.9
    assert np.median(found.coherence[found.omega > 2]) < 0.3


def test_a_frequency_response_from_one_step():
    u, omega = 5.0 * (T >= 50), np.array([0.01, 0.05, 0.2])
    found = ll.bode(ll.Log(T, u, ll.simulate(PLANT, u, T).y + noise(0.002)), omega)
    assert found.response == pytest.approx(PLANT(1j * omega), rel=0.02)
    with pytest.raises(ll.InputError, match="at most pi over"):
        ll.bode(ll.Log(T, u, u), [7])


@pytest.mark.parametrize(("size", "tolerance"), [(0, 0.01), (0.02, 0.08)])
def test_step_figures_of_a_log(size, tolerance):
    system, u = ll.tf([-3], [100, 8, 1], 5), 30 + 2.0 * (T >= 100) - (T >= 700)
    found = ll.step_info(ll.Log(T, u, 50 + ll.simulate(system, u - 30, T).y + noise(size)))
    for name in (
        "final_value",
        "rise_time",
        "settling_time",
        "overshoot",
        "peak",
        "peak_time",
        "ise",
    ):
        assert getattr(found, name) == pytest.approx(
            getattr(ll.step_info(system), name), rel=tolerance
        )


def test_a_step_that_has_not_settled():
    with pytest.warns(ll.LagloopWarning, match="still moves"):
        ll.step_info(ll.Log(T, None, ll.step(ll.fopdt(1, 600), T).y, step_size=1))


@pytest.mark.parametrize(
    ("model", "orders"),
    [(ll.half_order([1, 2], [4, 3, 1]), (1, 2)), (ll.tf([1, 2], [4, 1, 1], 0.5), (1, 2))],
)
def test_a_fit_to_the_real_part_alone(model, orders):
    omega = np.geomspace(1e-3, 10, 60)
    fit = ll.fit_frequency(
        omega, model(1j * omega).real, orders, model.is_half_order, delay=model.delay
    )
    assert fit.predicted == pytest.approx(model(1j * omega), abs=1e-5)


def test_the_moments_of_a_lag():
    log = ll.Log(T, None, ll.step(ll.fopdt(3, 20), T).y, step_size=1)
    assert ll.simoyu(log, (0, 3), refine=False, delay=0).moments[:2] == pytest.approx(
        [20, -400], rel=1e-3
    )


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
@pytest.mark.parametrize("options", [{}, {"refine": False}, {"method": "finite_parts"}])
def test_a_known_gain_is_kept_and_has_no_error(options):
    y = 100 * special.erfc(np.sqrt(5 / np.maximum(T, 1e-9)))
    fit = ll.simoyu(ll.Log(T, None, 2 * y, step_size=2), (2, 3), True, gain=100, **options)
    assert (fit.model.dcgain(), fit.standard_errors["gain"]) == (pytest.approx(100, rel=1e-12), 0)
    assert fit.rmse < 0.2
    classical = ll.simoyu(
        ll.Log(T, None, ll.step(PLANT, T).y + noise(0.01), step_size=1), gain=2.01
    )
    assert (classical.model.dcgain(), classical.standard_errors["gain"]) == (pytest.approx(2.01), 0)


def test_showing_an_area_fit_does_not_start_the_sampler():
    fit = ll.simoyu(ll.Log(T, None, ll.step(PLANT, T).y, step_size=1))
    assert "moments" in repr(fit) + fit._repr_html_()
    assert "_evidence" not in vars(fit)
