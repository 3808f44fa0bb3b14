"""Identification of thermal processes: Simoyu's areas, half-order fits, frequency fits."""

import json
import math

import lagloop as ll
import numpy as np
import pytest
from lagloop._cli import main
from scipy import special

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
LONG, SHORT, FINE = np.arange(1001.0), 0.1 * np.arange(1001), 0.1 * np.arange(2001)
KNOWN = [([2], [4, 3, 1]), ([1, 2], [4, 3, 1]), ([0.6, 1.6, 2], [2.5, 4, 3, 1])]


def heat(t):
    return np.r_[0, 100 * special.erfc(np.sqrt(5 / t[1:]))]


def stepped(t, y):
    return ll.Log(t, None, y, step_size=1)


def rms(model, t):
    return np.sqrt(np.mean((ll.step(model, t).y - heat(t)) ** 2))


def noisy(y, size, seed):
    return y + np.random.default_rng(seed).normal(0, size, y.size)


def test_the_published_models_and_the_exact_areas():
    exact = ll.half_order([100, -178.8854382, 100], [1.490711985, 3, 2.683281573, 1])
    assert ll.step(exact, [1, 10, 100]).y == pytest.approx(
        [-0.993091631, 31.751138272, 75.183014173], abs=1e-7
    )
    for model, expected in [
        (exact, [0.0496, 0.3489]),
        (100 * ll.half_order([902.84, 7.53, 1], [1857.74, 906.94, 10.06, 1]), [9.941, 23.874]),
        (100 * ll.half_order([0.45, -1.09, 0.97], [3.69e-5, 8.9e-3, 0.12, 1]), [10.540, 27.237]),
        (
            100 * ll.tf([0.0002509, 0.001088, 0.00244, 0.002485], [1, 0.8737, 0.1447, 0.002706]),
            [5.817, 13.359],
        ),
    ]:
        assert [rms(model, LONG), rms(model, SHORT)] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "targets"),
    [
        ({"method": "finite_parts", "refine": False}, [0.07, 0.4]),
        ({"refine": False}, [0.05, 0.15]),
        ({}, [0.0045, 0.065]),
    ],
)
def test_the_heated_half_space(options, targets):
    for t, target in zip((LONG, SHORT), targets, strict=True):
        assert rms(ll.simoyu(stepped(t, heat(t)), (2, 3), True, **options).model, t) <= target


def test_its_coefficients_and_areas():
    fit = ll.simoyu(stepped(LONG, heat(LONG)), (2, 3), True, method="finite_parts")
    assert fit.model.num == pytest.approx([94.08, -168.15, 100.009], rel=1e-3)
    assert fit.model.den == pytest.approx([2.4127, 3.3520, 2.7946, 1], rel=1e-3)
    assert fit.areas == pytest.approx(
        [20 ** (k / 2) / math.factorial(k) for k in range(6)], rel=0.05
    )


@pytest.mark.parametrize(
    ("orders", "half", "refine", "expected", "tolerance"),
    [
        ((0, 1), True, True, [1.921, 3.734], 0.01),
        ((0, 2), True, True, [0.543, 1.192], 0.01),
        ((1, 2), True, True, [0.1426, 0.426], 0.01),
        ((0, 1), False, True, [3.78, 1.64], 0.02),
        ((2, 3), False, True, [0.317, 0.121], 0.02),
        ((3, 3), False, True, [0.212, 0.110], 0.02),
        ((0, 1), False, False, [6.67, 2.01], 0.02),
        ((2, 3), False, False, [1.45, 1.15], 0.02),
    ],
)
def test_other_orders(orders, half, refine, expected, tolerance):
    found = [
        rms(
            ll.simoyu(
                stepped(t, heat(t)), orders, half, refine, gain=None if refine else heat(t)[-1]
            ).model,
            t,
        )
        for t in (LONG, SHORT)
    ]
    assert found == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(("size", "error", "gain"), [(0.1, 0.012, 0.03), (1, 0.1, 0.25)])
def test_the_half_space_under_noise(size, error, gain):
    models = [
        ll.simoyu(stepped(LONG, noisy(heat(LONG), size, seed)), (2, 3), True).model
        for seed in range(15)
    ]
    assert np.median([rms(model, LONG) for model in models]) <= error
    assert np.median([abs(model.dcgain() - 100) for model in models]) <= gain


@pytest.mark.parametrize(
    ("known", "targets"), list(zip(KNOWN, [(0.0032, 0.032), (0.02, 0.2), (0.4, None)], strict=True))
)
def test_known_models(known, targets):
    (num, den), y = known, ll.step(ll.half_order(*known), FINE).y

    def error(record):
        model = ll.simoyu(stepped(FINE, record), (len(num) - 1, len(den) - 1), True, delay=0).model
        return np.abs(np.r_[model.num / num, model.den / den] - 1).max(), np.std(
            ll.step(model, FINE).y - y
        )

    assert error(y)[0] < 1e-8
    for share, target in zip((0.001, 0.01), targets, strict=True):
        coefficients, curve = np.median(
            [error(noisy(y, 2 * share, seed)) for seed in range(15)], axis=0
        )
        assert coefficients <= target if target else curve < 0.002


def test_classical_areas_of_a_falling_response_with_an_offset():
    t = np.arange(-1, 100.01, 0.05).round(2)
    y = 30 + ll.step(ll.tf([-6], [15, 23, 9, 1]), t).y
    fit = ll.simoyu(ll.Log(t, 4 + 3 * (t >= 0), y), (0, 3), refine=False)
    assert fit.areas == pytest.approx([1, 9, 23, 15], rel=3e-4)
    assert (fit.parameters["gain"], fit.offset) == pytest.approx((-2, 30))


def test_dead_time():
    y = ll.step(ll.half_order([2], [4, 3, 1], 3.37), FINE).y
    assert ll.simoyu(stepped(FINE, y), (0, 2), True).model.delay == pytest.approx(3.37, abs=1e-7)
    for seed in range(5):
        assert ll.simoyu(
            stepped(FINE, noisy(y, 0.02, seed)), (0, 2), True
        ).model.delay == pytest.approx(3.37, abs=0.06)
    y = ll.step(ll.sopdt(2, 10, 3, 4.44), FINE).y
    assert ll.simoyu(stepped(FINE, y), (0, 2)).model.delay == pytest.approx(4.44, abs=1e-7)


def test_records_that_cannot_be_fitted():
    y = ll.step(ll.half_order(*KNOWN[0]), FINE).y
    for log, orders, options, cause in [
        (stepped(FINE, y), (2, 4), {}, "too high"),
        (stepped(FINE, y), (3, 2), {}, "m <= n"),
        (stepped(FINE, 0 * y), (0, 2), {}, "nothing to fit"),
        (stepped(FINE[:9], y[:9]), (2, 3), {}, "needs"),
        (ll.Log(FINE, np.sin(FINE), y), (0, 2), {}, "single step"),
        (
            stepped(FINE, ll.step(ll.half_order([1], [20, -1]), FINE).y),
            (0, 1),
            {"refine": False},
            "unstable",
        ),
    ]:
        with pytest.raises(ll.InputError, match=cause):
            ll.simoyu(log, orders, True, **options)
    vague = ll.simoyu(stepped(FINE, noisy(y, 0.02, 0)), (2, 3), True)
    assert any("does not determine" in text for text in vague.warnings)


def test_the_frequency_fit():
    omega = np.geomspace(1e-3, 1, 100)
    fit = ll.fit_frequency(omega, 100 * np.exp(-np.sqrt(20j * omega)), (2, 3), half_order=True)
    assert fit.model.num == pytest.approx([63.2871, -146.4255, 100.1133], rel=1e-5)
    assert fit.model.den == pytest.approx([3.942659, 3.828504, 3.042263, 1], rel=1e-5)
    assert rms(fit.model, LONG) == pytest.approx(0.0349, abs=1e-3)
    assert len(fit.plot().lines) == 2
    plant = ll.tf([-3, 2], [5, -4, 1], 0.7)
    unstable = ll.fit_frequency(omega, plant(1j * omega), (1, 2), delay=0.7)
    assert (unstable.model.den, unstable.stable, len(unstable.warnings)) == (
        pytest.approx(plant.den),
        False,
        1,
    )
    with pytest.raises(ll.InputError, match="too high"):
        ll.fit_frequency(omega, 1 / (1j * omega + 1), (1, 2))


@pytest.mark.parametrize("model", ["half_order", "auto"])
@pytest.mark.parametrize("known", [([-3], [2, 1]), KNOWN[0]])
def test_identify_finds_the_lowest_order_for_any_input(known, model):
    rng, plant = np.random.default_rng(1), ll.half_order(*known, 1.7)
    t = np.cumsum(rng.uniform(0.2, 0.3, 1200))
    u = np.repeat(np.r_[0, rng.choice([-1, 1, 2], 11)], 100)
    fit = ll.identify(ll.Log(t, u + 7, noisy(20 + ll.simulate(plant, u, t).y, 0.005, 0)), model)
    assert fit.kind == "half_order"
    assert np.r_[fit.model.num, fit.model.den, fit.model.delay] == pytest.approx(
        [*known[0], *known[1], 1.7], rel=0.03
    )


@pytest.mark.parametrize("size", [0, 0.001, 0.02])
@pytest.mark.parametrize(
    "plant",
    [
        ll.fopdt(1, 10, 2),
        ll.sopdt(1, 20, 2, 1, lead=12),
        1 / (5 * ll.s + 1) ** 4,
        1 / ((30 * ll.s + 1) * (3 * ll.s + 1) * (ll.s + 1)),
    ],
)
def test_auto_does_not_see_half_order_where_there_is_none(plant, size):
    assert ll.identify(stepped(FINE, noisy(ll.step(plant, FINE).y, size, 0))).kind != "half_order"


def test_the_command_line_tunes_a_half_order_model(tmp_path, capsys):
    y = noisy(ll.step(ll.half_order([2], [4, 3, 1], 3), FINE - 5).y, 0.005, 0)
    np.savetxt(tmp_path / "log.csv", np.c_[FINE, FINE >= 5, y], delimiter=",", header="t,u,y")
    assert (
        main(
            [
                "tune",
                str(tmp_path / "log.csv"),
                "--model",
                "half_order",
                "--json",
                "--plot",
                str(tmp_path / "loop.png"),
            ]
        )
        == 0
    )
    report = json.loads(capsys.readouterr().out)
    assert (report["model"]["kind"], report["margins"]["stable"]) == ("half_order", True)
