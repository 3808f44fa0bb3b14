"""Model reduction, and the tuning rule that is built on the two-point fit."""

import warnings

import control
import lagloop as ll
import numpy as np
import pytest
from lagloop import s
from scipy import linalg

FIRST = ll.tf([1, 5.5, 6], [1, 9, 20, 12], 0.5)
SECOND = ll.tf([28, 496, 1800, 2400], [2, 36, 204, 360, 240], 0.9)
TRIPLE = [2.5886150, 2.6132653, 1.1694418, 0.34721225]
NO_FIT = ll.delay(3) / ((s**2 + 0.4 * s + 1) * (10 * s + 1))


def lags_of(values):
    return [values[name] for name in ("a", "b", "c", "delay")]


def gains(pid):
    return [pid.kp, pid.ki, pid.kd, pid.tf]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("plant", "lags", "controller", "ms", "rule"),
    [
        (
            FIRST,
            [6.8422066, 18.478847, 12.140239, 0.62577109],
            [1.2139102, 1.6185469, -0.025070174, 0.77211557],
            1.385,
            1,
        ),
        (
            SECOND,
            [136.24898, 308.60835, 241.31484, 1.1138072],
            [0.034100602, 0.045467470, 0.0076369185, 0.52886187],
            1.381,
            1,
        ),
        (1 / (s + 1) ** 3, TRIPLE, [3.8115292, 1.7056675, 3.7755760, 0], 1.399, 1),
        ((3 * s + 1) / (s + 1) ** 3, TRIPLE, [0, 1.4585313, 3.2285283, 2.2346261], 1.405, 1),
        (
            (1 - s) / (s + 1) ** 3,
            TRIPLE,
            [0.061279308, 0.13058926, 0.18088464, 1.7653739],
            1.373,
            1,
        ),
        (
            ll.delay(2) / (s + 3) ** 5,
            [100.51310, 282.41679, 243.57667, 2.5043726],
            [57.108713, 49.254684, 20.325185, 0],
            1.601,
            1,
        ),
        (
            ll.delay(0.3) / ((s**2 + 2 * s + 3) * (s + 3)),
            [3.8242510, 6.9039553, 9.5731792, 0.52329680],
            [3.8857767, 5.3881051, 2.1524163, 0],
            1.300,
            2,
        ),
        (ll.fopdt(1, 1, 1), [0, 1, 1, 1], [0.50641993, 0.50641993, 0, 0], 1.601, 1),
    ],
)
def test_reference_fits_and_controllers(plant, lags, controller, ms, rule, sign):
    assert lags_of(ll.reduce(sign * plant).parameters) == pytest.approx(lags, rel=1e-6)
    with warnings.catch_warnings(action="ignore"):
        tuning = ll.tune(sign * plant, "reduction", derivative_filter=np.inf)
    assert gains(tuning.controller) == pytest.approx(
        np.multiply(controller, [sign, sign, sign, 1]), rel=1e-6, abs=1e-7
    )
    assert (tuning.margins.ms, tuning.details["rule"]) == (pytest.approx(ms, abs=1e-3), rule)
    assert any("mirrored" in text for text in tuning.warnings) == (ll.zeros(plant).real > 0).any()


@pytest.mark.parametrize(
    ("plant", "lags", "numerator", "controller"),
    [
        (
            FIRST,
            [6.6259, 18.4488, 12.2494, 0.5815],
            [4.6308, 6.1247],
            [1.3064, 1.7419, -0.0456, 0.7561],
        ),
        (
            SECOND,
            [56.8521, 320.1202, 195.2628, 0.9753],
            [1736.7, 1952.6],
            [0.0389, 0.0519, -0.0195, 0.8894],
        ),
    ],
)
def test_the_later_steps_follow_from_the_published_models(plant, lags, numerator, controller):
    model = ll.reduce(plant, lags=ll.tf([1], lags[:3], lags[3])).model
    assert model.num == pytest.approx(numerator, rel=1e-4)
    assert gains(ll.tune(plant, "reduction", model=model).controller) == pytest.approx(
        controller, abs=2e-4
    )


def test_the_zero_and_its_correction():
    for plant, p, q, corrected in [
        (FIRST, 4.6868337, 6.0701194, 5.4502792),
        (SECOND, 1276.2222, 2413.1484, 1792.1706),
    ]:
        assert ll.reduce(plant).model.num == pytest.approx([p, q], rel=1e-6)
        assert ll.reduce(plant, correct_zero=True).parameters["p"] == pytest.approx(
            corrected, rel=1e-6
        )


def test_the_loop_that_rule_one_leaves():
    loop = ll.fopdt(1, 1, 1) * ll.tune(ll.fopdt(1, 1, 1), "reduction").controller
    info = ll.step_info(ll.feedback(loop))
    assert (info.overshoot, info.iae) == (
        pytest.approx(4.47, abs=0.02),
        pytest.approx(2.159, abs=2e-3),
    )


def test_a_first_order_plant_in_disguise_is_the_tangent_case():
    hidden = ll.fopdt(1, 3, 1) * (1 + 0.5 * ll.delay(2)) * (1 / (1 + 0.5 * ll.delay(2)))
    assert lags_of(ll.reduce(hidden).parameters) == pytest.approx([0, 3, 1, 1], abs=1e-7)


def test_the_fallback_is_reported():
    with pytest.warns(ll.LagloopWarning, match="fallback"):
        tuning = ll.tune(NO_FIT, "reduction")
    # The rule leaves the loop k exp(-L s)/s on its model, with k L = 0.50642.
    loop = tuning.model(1j) * tuning.controller(1j)
    assert abs(loop) * tuning.details["delay"] == pytest.approx(0.50642, rel=1e-4)
    assert (tuning.margins.stable, tuning.details["a"]) == (True, 0)


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        (ll.sopdt(1, 2, 1), "loop_gain"),
        (ll.delay(1) / s, "integrates"),
        (ll.delay(1) / (s - 1), "not stable"),
        (ll.delay(1) / (s**2 + 1), "undamped"),
        (s * ll.sopdt(1, 2, 1, 1), "gain is zero"),
        (s + 1, "improper"),
    ],
)
def test_plants_out_of_scope(plant, cause):
    with pytest.raises(ll.InputError, match=cause):
        ll.tune(plant, "reduction")


@pytest.mark.parametrize("sign", [1, -1])
def test_measured_response(sign):
    omega = np.geomspace(0.02, 5, 120)
    response = sign / (1j * omega + 1) ** 3
    found = ll.reduce((omega[::-1], response[::-1]))
    assert lags_of(found.parameters) == pytest.approx(TRIPLE, rel=1e-4)
    assert found.error == pytest.approx(np.abs(found.model(1j * omega) - response).max())
    assert len(found.plot()) == 3
    with pytest.raises(ll.InputError, match="-180"):
        ll.reduce((omega[:80], response[:80]))


def test_half_rule():
    plant = (
        (1 - 0.3 * s)
        * (0.08 * s + 1)
        / ((2 * s + 1) * (s + 1) * (0.4 * s + 1) * (0.2 * s + 1) * (0.05 * s + 1) ** 3)
    )
    assert ll.reduce(plant, "half_rule").parameters == pytest.approx(
        {"gain": 1, "tau": 2.5, "delay": 1.47}
    )
    assert ll.reduce(plant, "half_rule", order=2).parameters == pytest.approx(
        {"gain": 1, "tau1": 2, "tau2": 1.2, "delay": 0.77}
    )
    assert ll.reduce(-3 / (s * (s + 1) ** 2), "half_rule").parameters == pytest.approx(
        {"gain": -3, "tau": 0, "delay": 1.5}
    )
    assert ll.reduce(1 / (s + 1) ** 8, "half_rule").parameters["delay"] == pytest.approx(6.5)


def test_continued_fraction_matches_the_taylor_series():
    model = ll.reduce(SECOND, "continued_fraction").model
    assert (len(model.den), model.delay) == (3, 0.9)
    assert ll.taylor(model, 4) == pytest.approx(ll.taylor(SECOND, 4))


@pytest.mark.parametrize("seed", range(10))
def test_balanced_truncation_keeps_its_bound(seed):
    rng = np.random.default_rng(seed)
    peer = control.ss(
        np.diag(-rng.uniform(0.1, 10, 7)) + np.triu(rng.normal(size=(7, 7)), 1),
        rng.normal(size=(7, 1 + seed % 2)),
        rng.normal(size=(1 + seed % 2, 7)),
        0,
    )
    found = ll.reduce(ll.system(peer), "balanced", order=3)
    reached = linalg.solve_continuous_lyapunov(peer.A, -peer.B @ peer.B.T)
    seen = linalg.solve_continuous_lyapunov(peer.A.T, -peer.C.T @ peer.C)
    values = np.sort(np.abs(linalg.eigvals(reached @ seen)) ** 0.5)[::-1]
    assert found.hankel_values == pytest.approx(values, abs=1e-7 * values[0])
    assert values[3] <= found.error <= found.error_bound * (1 + 1e-9)


@pytest.mark.parametrize("method", ["two_point", "half_rule", "continued_fraction", "balanced"])
def test_the_error_is_the_peak_of_the_difference(method):
    found, points = ll.reduce(FIRST, method), 1j * np.geomspace(1e-5, 1e3, 100_000)
    assert found.error == pytest.approx(np.abs(FIRST(points) - found.model(points)).max(), rel=1e-6)
    assert len(found.plot()) == 3


@pytest.mark.parametrize("seed", range(20))
def test_an_integrator_that_rounding_has_moved_is_kept(seed):
    plant = 1 / (s * (s + 1) * (2 * s + 1) * (5 * s + 1) * (0.1 * s + 1))
    space, turn = ll.realize(plant), linalg.qr(np.random.default_rng(seed).normal(size=(5, 5)))[0]
    turned = ll.ss(turn @ space.A @ turn.T, turn @ space.B, space.C @ turn.T)
    found, expected = (ll.reduce(each, "balanced", order=3).model for each in (turned, plant))
    assert found(0.3j) == pytest.approx(expected(0.3j), rel=1e-5)
