"""Finding an order from a log or a frequency response. All data are simulated."""

import lagloop as ll
import numpy as np
import pytest
from lagloop import s

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
T = np.arange(600.0)
U = np.select([T < 20, T < 250, T < 420], [0.0, 1.0, 0.3], 0.8)


def lag(order, tau=30, delay=4.4, gain=-2):
    return gain * ll.delay(delay) / ((tau * s) ** order + 1)


def logged(plant, noise, seed=0, t=T):
    y = ll.simulate(plant, U, t).y
    return ll.Log(t, U, 20 + y + np.random.default_rng(seed).normal(0, noise, t.size))


@pytest.mark.parametrize("order", [0.3, 0.73, 1, 1.5])
def test_an_exact_log_gives_back_its_plant(order):
    fit = ll.identify(logged(lag(order), 0), "fractional")
    expected = {"gain": -2, "tau": 30, "order": order, "delay": 4.4}
    assert (fit.kind, fit.parameters) == ("fractional", pytest.approx(expected, rel=1e-5))


def test_the_standard_error_of_the_order_is_its_scatter():
    fits = [ll.identify(logged(lag(0.73), 0.02, seed), "fractional") for seed in range(16)]
    scores = [(fit.parameters["order"] - 0.73) / fit.standard_errors["order"] for fit in fits]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_second_term_enters_where_it_is_needed():
    plant = 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)
    found = ll.identify(logged(plant, 0.002, t=T / 10), "fractional").parameters
    assert (found["order"], found["order2"]) == pytest.approx((0.9, 2.2), abs=0.03)


def test_several_logs_and_a_spike():
    logs = [logged(lag(0.6), 0.005, 1), logged(lag(0.6), 0.005, 2, t=3 * T)]
    spiked = ll.Log(T, U, logs[0].y + 5 * (T == 300))
    assert ll.identify([spiked, logs[1]], "fractional").parameters["order"] == pytest.approx(
        0.6, abs=0.01
    )
    assert list(ll.identify(spiked, "fractional").spikes) == [300]


def test_a_frequency_response_gives_its_orders():
    omega = np.geomspace(1e-3, 10, 60)
    for part in (lambda values: values, np.real):
        fit = ll.fit_frequency(
            omega, part(lag(0.73, delay=1)(1j * omega)), fractional=True, delay=1
        )
        assert fit.parameters == pytest.approx({"gain": -2, "tau": 30, "order": 0.73, "delay": 1})
    ringing = 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)
    assert ll.fit_frequency(omega, ringing(1j * omega), fractional=True).model(1j) == pytest.approx(
        ringing(1j)
    )
    with pytest.raises(ll.InputError, match="not both"):
        ll.fit_frequency(omega, ringing(1j * omega), half_order=True, fractional=True)
