import warnings

import lagloop as ll
import numpy as np
import pytest
from lagloop import s
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013
from scipy import signal

T = np.arange(400.0)
STEP = 1.0 * (T >= 20)
quietly = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")


def logged(plant, u=STEP, t=T, noise=0.0, seed=0):
    y = 7 + ll.simulate(plant, u - u[0], t).y
    return ll.Log(t, u, y + np.random.default_rng(seed).normal(0, noise, len(t)))


@pytest.mark.parametrize("model", ["auto", "fopdt"])
def test_a_fit_that_needs_no_guess(model):
    t = np.arange(300.0)
    y = 2 * np.expm1(-np.maximum(t - 40, 0) / 30)
    fit = ll.identify(ll.Log(t, np.ones(300), y), model, u_before=0)
    assert fit.parameters == approx({"gain": -2, "tau": 30, "delay": 40}, rel=1e-7)
    assert_allclose(fit.predicted, y, atol=1e-7)


PLANTS = [
    (ll.fopdt(3, 12, 7.3), "fopdt", {"gain": 3, "tau": 12, "delay": 7.3}),
    (ll.fopdt(3, 2, 131.4), "fopdt", {"gain": 3, "tau": 2, "delay": 131.4}),
    (ll.sopdt(-1, 20, 6, 3.3), "sopdt", {"gain": -1, "tau1": 20, "tau2": 6, "delay": 3.3}),
    (ll.tf([2], [9, 0.3, 1], 11.1), "sopdt", {"gain": 2, "tau": 3, "zeta": 0.05, "delay": 11.1}),
    (
        ll.sopdt(1, 20, 5, 4.5, lead=-15),
        "sopdt",
        {"gain": 1, "tau1": 20, "tau2": 5, "delay": 4.5, "lead": -15},
    ),
    (
        ll.sopdt(1, 20, 5, 4.5, lead=45),
        "sopdt",
        {"gain": 1, "tau1": 20, "tau2": 5, "delay": 4.5, "lead": 45},
    ),
    (0.1 * ll.delay(8.2) / s, "integrating", {"gain": 0.1, "tau": 0, "delay": 8.2}),
    (ll.fopdt(-0.1, 9, 8.2) / s, "integrating", {"gain": -0.1, "tau": 9, "delay": 8.2}),
]
INPUTS = {
    "step": STEP,
    "pulse": STEP - (T >= 60),
    "binary": np.repeat(np.random.default_rng(1).integers(0, 2, 100), 4) * 1.0,
    "chirp": np.sin(T**2 / 900),
}


@quietly
@pytest.mark.parametrize("shape", INPUTS)
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(("plant", "kind", "parameters"), PLANTS)
def test_auto_recovers_a_clean_plant_from_any_input(plant, kind, parameters, shape, uneven):
    t = 1e3 + T + uneven * np.random.default_rng(2).uniform(-0.45, 0.45, 400)
    fit = ll.identify(logged(plant, 40 + 5 * INPUTS[shape], t))
    assert (fit.kind, fit.spikes.size) == (kind, 0)
    assert fit.parameters == approx(parameters, rel=1e-4)
    assert fit.offset == approx(7, abs=1e-4)
    assert_allclose(fit.model(0.1j), plant(0.1j), rtol=1e-4)


@quietly
@pytest.mark.parametrize("seed", range(40))
def test_the_fit_is_never_worse_than_the_true_plant(seed):
    rng = np.random.default_rng(seed)
    tau, zeta, delay = 10 ** rng.uniform(0.3, 1.5), 10 ** rng.uniform(-1.3, 0.5), rng.uniform(0, 80)
    plant = ll.tf([1], [tau**2, 2 * zeta * tau, 1], delay) if seed % 2 else ll.fopdt(1, tau, delay)
    u = INPUTS[rng.choice(list(INPUTS))]
    log = logged(plant, u, noise=0.03, seed=seed)
    fit = ll.identify(log, "sopdt" if seed % 2 else "fopdt")
    assert fit.rmse <= np.std(log.y - logged(plant, u).y)


@quietly
@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_standard_errors_match_the_scatter_under_correlated_noise(memory):
    clean, estimates, errors = logged(ll.fopdt(2, 20, 10), STEP - (T >= 200)), [], []
    for seed in range(150):
        noise = signal.lfilter([0.02], [1, -memory], np.random.default_rng(seed).normal(size=500))
        fit = ll.identify(ll.Log(T, clean.u, clean.y + noise[100:]), "fopdt")
        estimates.append(list(fit.parameters.values()))
        errors.append(list(fit.standard_errors.values()))
    assert_allclose(np.median(errors, axis=0), np.std(estimates, axis=0), rtol=0.25)


def test_auto_keeps_the_simple_model_under_noise():
    assert {
        ll.identify(logged(ll.fopdt(2, 20, 10), noise=0.05, seed=k)).kind for k in range(20)
    } == {"fopdt"}


def test_spikes_are_set_aside_and_reported():
    log = logged(ll.fopdt(2, 20, 10), noise=0.01)
    y = log.y.copy()
    y[[0, 40, 200, 201, 399]] += [3, -1, 50, 50, -7]
    with pytest.warns(ll.LagloopWarning, match="5 isolated spikes"):
        fit = ll.identify(ll.Log(T, STEP, y))
    assert list(fit.spikes) == [0, 40, 200, 201, 399]
    assert fit.parameters == approx({"gain": 2, "tau": 20, "delay": 10}, rel=0.02)
    assert (fit.predicted.shape, fit.rmse) == ((400,), approx(0.01, rel=0.1))
    with pytest.warns(ll.LagloopWarning):
        assert ll.identify(ll.Log(T, STEP, y), reject_spikes=False).spikes.size == 0


def test_a_sharp_true_response_is_not_a_spike():
    u = 1.0 * np.isin(T, [50, 150, 151, 300])
    fit = ll.identify(logged(ll.fopdt(1, 0.8, 2.5), u, noise=0.002), "fopdt")
    assert (fit.spikes.size, fit.parameters["tau"]) == (0, approx(0.8, rel=0.05))


def test_an_integrating_plant_that_was_out_of_balance():
    log = logged(0.01 * ll.delay(9) / s, 1.0 * (T >= 100), noise=0.01)
    with pytest.warns(ll.LagloopWarning, match="not in balance"):
        fit = ll.identify(ll.Log(T, log.u, log.y - 0.004 * T))
    assert (fit.parameters["gain"], fit.drift) == approx((0.01, -0.004), rel=0.02)


@pytest.mark.parametrize(
    ("log", "model", "message"),
    [
        (logged(ll.fopdt(1, 500, 5), noise=0.002), "fopdt", "never settles"),
        (logged(0.01 * ll.delay(5) / s, noise=0.01), "fopdt", "does not determine gain"),
        (logged(ll.fopdt(1, 0.01, 5.5), noise=0.01), "fopdt", "does not determine tau"),
        (logged(ll.fopdt(1, 20, 5), noise=0.02), "sopdt", "does not determine (tau2|a second lag)"),
        (logged(ll.fopdt(0, 20, 5), noise=0.02), "auto", "explains only"),
        (
            ll.Log(T, 1 + (T > 200), ll.simulate(ll.fopdt(1, 20, 5), 1 + (T > 200), T).y),
            "auto",
            "pass u_before",
        ),
    ],
)
def test_doubts_are_raised_and_kept(log, model, message):
    with warnings.catch_warnings(record=True, action="always") as raised:
        fit = ll.identify(log, model)
    assert tuple(str(warning.message) for warning in raised) == fit.warnings
    assert {warning.filename for warning in raised} == {__file__}
    with pytest.warns(ll.LagloopWarning, match=message):
        warnings.warn(" ".join(fit.warnings), ll.LagloopWarning, stacklevel=1)


def test_a_stated_step_between_rows():
    y = ll.step(ll.fopdt(3, 20, 5), T - 10.4).y * -2
    fit = ll.identify(ll.Log(T, None, y, step_size=-2, step_time=10.4))
    assert fit.parameters == approx({"gain": 3, "tau": 20, "delay": 5}, rel=1e-6)


def test_a_long_log():
    t = np.arange(100_000.0)
    fit = ll.identify(logged(ll.fopdt(2, 8, 33.3), 1.0 * (t > 60_000), t, noise=0.01), "fopdt")
    assert fit.parameters == approx({"gain": 2, "tau": 8, "delay": 33.3}, rel=0.03)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: ll.identify(ll.Log(T, np.ones(400), T)), "pass u_before"),
        (lambda: ll.identify(ll.Log(T, STEP, np.ones(400))), "nothing to fit"),
        (lambda: ll.identify(ll.Log(T, T > 396, T)), "a fit needs 7"),
        (lambda: ll.identify(ll.Log(T, STEP, T), "foo"), "model must be one of"),
        (lambda: ll.identify(ll.Log(T, STEP, T), "fopdt", zero=True), "sopdt"),
        (lambda: ll.Log(T, None, T), "step_size"),
        (lambda: ll.Log(T[::-1], STEP, T), "must not decrease"),
        (lambda: ll.Log(T, STEP, T[1:]), "as long as t"),
        (lambda: ll.Log([0, 1], [0, 1], [0, np.nan]), "y must be finite, got nan at row 1"),
    ],
)
def test_bad_logs(attempt, message):
    with pytest.raises(ll.InputError, match=message):
        attempt()


@pytest.mark.parametrize("pace", [1, 300])
def test_a_long_log_whose_input_moves_in_every_row(pace):
    rng, plant = np.random.default_rng(0), ll.sopdt(2, 12 * pace, 4 * pace, 3.3 * pace)
    t = np.arange(100_000.0)
    u = (t > 50) * (np.repeat(rng.normal(size=2500), 40)[(t // pace).astype(int)] + 0.1 * np.sin(t))
    y = ll.simulate(plant, u, t).y + rng.normal(0, 0.02, t.size)
    found = ll.identify(ll.Log(t, u, y), "sopdt").parameters
    expected = {"gain": 2, "tau1": 12 * pace, "tau2": 4 * pace, "delay": 3.3 * pace}
    assert found == pytest.approx(expected, rel=0.01)
