"""Systems of any order, against mpmath and closed forms."""

import pickle

import lagloop as ll
import mpmath as mp
import numpy as np
import pytest
from lagloop import s
from scipy import signal, special

pytestmark = pytest.mark.filterwarnings("ignore:these roots are exact")

RINGING = 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)
LAG = 1 / (s**0.7 + 1)


def inverse(transform, times):
    with mp.workdps(30):
        return [float(mp.invertlaplace(transform, t, method="dehoog", degree=40)) for t in times]


def mittag_leffler(alpha, beta, z):
    with mp.workdps(60):
        return float(
            mp.fsum(mp.mpf(z) ** k * mp.rgamma(mp.mpf(alpha) * k + beta) for k in range(400))
        )


def random_terms(rng, count, highest):
    return list(
        zip(rng.uniform(0.3, 3, count), np.sort(rng.uniform(0.1, highest, count)), strict=True)
    )


def total(terms, x):
    return sum(float(c) * x ** float(order) for c, order in terms) + 1


@pytest.mark.parametrize(
    ("system", "text"),
    [
        (RINGING, "1 / (0.8 s^2.2 + 0.5 s^0.9 + 1)"),
        (2 * ll.diffusion(20) * ll.delay(3), "2 exp(-3 s) exp(-sqrt(20 s))"),
        (s**0.1 * s**0.2 / s**0.3, "1"),
        (s**0.7 * s**-0.2, "sqrt(s)"),
        ((s**0.5) ** 0.5 + 1, "s^0.25 + 1"),
        (ll.diffusion(4) ** 0.5, "exp(-sqrt(s))"),
    ],
)
def test_they_print_as_written_and_are_kept(system, text, tmp_path):
    assert repr(system) == text
    ll.save(system, tmp_path / "system.json")
    for copy in (pickle.loads(pickle.dumps(system)), ll.load(tmp_path / "system.json")):
        assert (repr(copy), copy(1 + 2j)) == (text, system(1 + 2j))


def test_they_display_as_mathematics():
    assert (ll.diffusion(20) * LAG)._repr_latex_() == r"$\dfrac{e^{-\sqrt{20 s}}}{s^{0.7} + 1}$"


def test_half_order_stays_what_it_was():
    half = 1 / (s**0.2 * s**0.3 + 1)
    assert (half.is_half_order, list(half.den)) == (True, [1, 1])
    assert (LAG.is_half_order, LAG.is_fractional, s.is_fractional) == (False, True, False)


@pytest.mark.parametrize("order", [0.1, 0.7, 0.999999, 1.000001, 1.02, 1.4, 1.999, 2.000001, 2.3])
def test_one_order_is_mittag_lefflers_function(order):
    lag, t = 1 / (s**order + 1), np.array([1e-6, 0.1, 0.9, 3, 10])
    t = t[t < 1] if order < 0.5 else t
    step = [1 - mittag_leffler(order, 1, -(x**order)) for x in t]
    impulse = [x ** (order - 1) * mittag_leffler(order, order, -(x**order)) for x in t]
    assert ll.step(lag, t).y == pytest.approx(step, abs=1e-10)
    assert ll.impulse(lag, t).y == pytest.approx(impulse, abs=1e-9, rel=1e-9)
    assert ll.margins(s**-order).stable == (order < 2)


def test_several_orders_that_ring():
    pole = -0.108416803 + 1.196992245j
    assert ll.poles(RINGING) == pytest.approx([pole, pole.conjugate()], abs=1e-9)
    expected = [0.423976253, 0.585082993, 0.991079096]
    assert ll.step(RINGING, [1, 5, 20]).y == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_random_orders_agree_with_mpmath(seed):
    rng = np.random.default_rng(seed)
    den = random_terms(rng, 3, 2.6)
    num = random_terms(rng, 1, den[-1][1])
    system, t = total(num, s) / total(den, s), [0.02, 0.7, 4]
    assert system(2j) == pytest.approx(complex(total(num, mp.mpc(2j)) / total(den, mp.mpc(2j))))
    expected = inverse(lambda z: total(num, z) / total(den, z) / z, t)
    assert ll.step(system, t).y == pytest.approx(expected, abs=1e-9)
    for pole in ll.poles(system):
        assert pole == pytest.approx(complex(mp.findroot(lambda z: total(den, z), pole)), rel=1e-11)


@pytest.mark.parametrize("seed", range(60))
def test_the_verdict_agrees_with_the_poles(seed):
    rng = np.random.default_rng(100 + seed)
    den = [(c * rng.choice([1, 1, 1, -1]), order) for c, order in random_terms(rng, 2, 2)]
    lateness = [1, ll.delay(rng.uniform(0.2, 2)), ll.diffusion(rng.uniform(1, 9))][seed % 3]
    loop = rng.uniform(0.2, 3) * lateness / (total(den, s) + s ** rng.uniform(2.1, 2.9) * 0.1)
    assert ll.margins(loop).stable == np.all(ll.poles(ll.feedback(loop), count=2).real < 0)


@pytest.mark.parametrize("apart", [0, 1e-9, 1e-6, 1e-5, 1e-4, 3e-3, 0.02, 0.07])
def test_poles_that_repeat(apart):
    def lags(x):
        return 1 / ((x**1.6 + 1) * (x**1.6 + 1 + apart) * (x**1.6 + 1 - apart))

    t = [0.5, 6, 15]
    assert ll.step(lags(s), t).y == pytest.approx(inverse(lambda z: lags(z) / z, t), abs=1e-8)


def test_a_delay_in_the_loop():
    loop = 0.6 * ll.delay(1) / s**0.8
    assert 0.6 * ll.margins(loop).gain_margin == pytest.approx((0.6 * np.pi) ** 0.8, rel=1e-12)
    t = np.arange(0, 10.01, 0.25)

    def by_trips(lower):
        late = [(k, np.maximum(t - k, 1e-300), 0.8 * k - lower) for k in range(1, 11)]
        return -sum((-0.6) ** k * (t > k) * x**p / special.gamma(p + 1) for k, x, p in late)

    assert ll.step(ll.feedback(loop), t).y == pytest.approx(by_trips(0), abs=1e-6)
    impulse = ll.impulse(ll.feedback(loop), t).y
    assert impulse[t == 1] == np.inf
    assert impulse[t != 1] == pytest.approx(by_trips(1)[t != 1], abs=1e-5)
    for pole in ll.poles(ll.feedback(loop)):
        assert abs(pole**0.8 + 0.6 * np.exp(-pole)) < 1e-11


def test_a_loop_with_many_integrators_stays_accurate_for_long():
    closed = ll.feedback(ll.delay(1) / s**1.4, ll.PID(0.12, 0.01, 0.3, 0.2))
    early = ll.step(closed, [3, 30]).y
    assert ll.step(closed, [3, 30, 1e6]).y == pytest.approx([*early, 0], abs=1e-5)
    assert ll.step_info(closed).iae > 100


def test_diffusion_into_a_half_space():
    t, found = np.geomspace(0.05, 1e5, 40), ll.margins(ll.diffusion(20))
    assert ll.step(ll.diffusion(20), t).y == pytest.approx(special.erfc(np.sqrt(5 / t)), abs=1e-11)
    assert (found.gain_margin, found.gain_margin_frequency) == pytest.approx(
        (np.e**np.pi, np.pi**2 / 10)
    )
    closed = inverse(lambda z: 10 / (mp.exp(mp.sqrt(20 * z)) + 10) / z, [1, 10, 50])
    assert ll.step(ll.feedback(10 * ll.diffusion(20)), [1, 10, 50]).y == pytest.approx(
        closed, abs=1e-9
    )
    settled = ll.step_info(ll.diffusion(20)).settling_time
    assert special.erfc(np.sqrt(5 / settled)) == pytest.approx(0.98, abs=1e-8)


def test_a_ramp_on_an_uneven_grid():
    t = np.r_[0, np.sort(np.random.default_rng(3).uniform(0, 6, 200))]
    ramp = [x - x * mittag_leffler(0.7, 2, -(x**0.7)) for x in t[::20]]
    assert ll.simulate(LAG, t, t, hold="linear").y[::20] == pytest.approx(ramp, abs=1e-9)


def test_a_formula_means_the_same_however_it_is_written():
    plant, pid = ll.delay(0.1) / (s**0.8 - 1), ll.PID(3, 1)
    for closed in (
        plant / (1 + pid * plant),
        1 / (1 / (plant / ll.delay(0.1)) + pid * ll.delay(0.1)) * ll.delay(0.1),
    ):
        assert ll.poles(closed, count=3) == pytest.approx(
            ll.poles(ll.feedback(plant, pid), count=3)
        )
    smith = ll.smith_predictor(LAG * ll.delay(2), pid)
    assert ll.margins(smith * LAG * ll.delay(2)).stable


def test_a_hidden_integrator_is_a_mode():
    with pytest.warns(ll.LagloopWarning, match="cancels its pole"):
        assert not ll.margins(ll.PID(1, 1) * (s**1.2 / (s**1.3 + 1))).stable


def test_matrices():
    plant = ll.matrix([[LAG * ll.delay(1), 0.3 / (s**0.6 + 1)], [0.2, ll.fopdt(2, 2, 0)]])
    loop = plant * ll.diag([ll.PID(0.5, 0.3)] * 2)
    closed = ll.feedback(loop)
    assert closed(1j) == pytest.approx(np.linalg.solve(np.eye(2) + loop(1j), loop(1j)))
    assert closed.dcgain() == pytest.approx(np.eye(2))
    assert (loop / (np.eye(2) + loop))(1j) == pytest.approx(closed(1j))
    stand_in = ll.feedback(plant.rational(tolerance=1e-7) * ll.diag([ll.PID(0.5, 0.3)] * 2))
    assert ll.step(closed, [0.5, 4]).y == pytest.approx(ll.step(stand_in, [0.5, 4]).y, abs=1e-5)


@pytest.mark.parametrize(
    "system", [LAG, RINGING, s**-1.3, ll.diffusion(0.1), ll.feedback(LAG * ll.delay(1))]
)
def test_a_rational_stand_in_keeps_its_tolerance_and_the_steady_gain(system):
    points = 1j * np.geomspace(0.01, 100, 200)
    for tolerance in (1e-3, 1e-7):
        found = system.rational(band=(0.01, 100), tolerance=tolerance)
        assert found(points) == pytest.approx(system(points), rel=tolerance)
        assert found.dcgain() == pytest.approx(system.dcgain())


def test_the_short_filter_is_oustaloups():
    found, k = (s**0.3).rational(band=(0.01, 100), order=5), np.arange(1, 6)
    assert -ll.zeros(found) == pytest.approx(0.01 * 1e4 ** ((2 * k - 1.3) / 10))
    assert -ll.poles(found) == pytest.approx(0.01 * 1e4 ** ((2 * k - 0.7) / 10))
    points = 1j * np.geomspace(0.01, 100, 999)
    assert found.error == pytest.approx(np.abs(found(points) / points**0.3 - 1).max(), rel=1e-3)


@pytest.mark.parametrize(
    ("orders", "states"), [((1, 0.6), 6), ((1.1, 1.3), 12), ((0.9, 1.2), 11), ((0.4, 0.7), 10)]
)
def test_a_controller_has_one_filter_for_each_order(orders, states):
    pid = ll.FractionalPID(2, 1, 0.5, 0.1, *orders)
    assert pid(2j) == pytest.approx(2 + (2j) ** -orders[0] + 0.5 / (0.1 + (2j) ** -orders[1]))
    found = pid.rational(band=(1e-3, 1e3), order=5)
    assert len(found.num) == len(found.den) == states + 1
    assert found.middle_error < 0.1
    assert np.isinf(found.dcgain()) == (orders[0] >= 1)


@pytest.mark.parametrize("method", ["zoh", "tustin", "matched"])
@pytest.mark.parametrize(
    "system",
    [
        ll.FractionalPID(2, 1, 0.5, 0.1, 1.1, 1.3).rational(band=(1e-3, 1e3), order=7),
        RINGING.rational(band=(1e-2, 1e2), order=5) * ll.delay(0.0137),
        LAG,
        ll.sopdt(1, 2, 1, 0.02),
        3 * ll.delay(0.004),
    ],
)
@pytest.mark.filterwarnings("ignore:a fractional system has no finite")
def test_sections_run_as_the_state_space_does(system, method):
    sampled, u = system.sampled(0.002, method=method), np.random.default_rng(0).normal(1, 1, 3000)
    expected = signal.dlsim(sampled.to_scipy(), u)[1][:, 0]
    assert signal.sosfilt(sampled.sos, u) == pytest.approx(
        expected, abs=1e-7 * np.abs(expected).max()
    )


@pytest.mark.parametrize("order", [0.01, 0.3, 0.99, 1, 1.6])
def test_calculus_on_uneven_samples(order):
    t = np.r_[0, np.sort(np.random.default_rng(1).uniform(0, 5, 300))]

    def power(degree, change):
        return (
            special.gamma(degree + 1)
            * special.rgamma(degree + 1 + change)
            * t[1:] ** (degree + change)
        )

    found = ll.fractional_integral(2 + t, t, order)[1:]
    assert found == pytest.approx(2 * power(0, order) + power(1, order), abs=1e-9)
    degree = 1 if order < 1 else 2
    caputo = ll.fractional_derivative(2 + t**degree, t, order, caputo=True)[1:]
    assert caputo == pytest.approx(power(degree, -order), abs=1e-8)
    plain = ll.fractional_derivative(2 + t**degree, t, order)[1:]
    assert plain == pytest.approx(caputo + 2 * power(0, -order), abs=1e-8)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: (s + 1) ** 0.7, "power of s"),
        (lambda: 1 / ll.diffusion(1), "dividing by a diffusion"),
        (lambda: ll.diffusion(-1), "time"),
        (lambda: ll.root_locus(ll.diffusion(1)), "root locus"),
        (lambda: ll.step(s**0.3), "improper"),
        (lambda: LAG.num, "not a ratio of two polynomials"),
        (lambda: ll.diffusion(1).rational(order=5), "tolerance"),
        (lambda: ll.FractionalPID(1, 1, 1, 1, 1, 2), "derivative_order"),
        (
            lambda: np.prod([1 + s ** np.sqrt(p) for p in (2, 3, 5, 6, 7, 10, 11, 13, 14, 15)]),
            "1000",
        ),
    ],
)
def test_what_is_not_supported_says_so(call, cause):
    with pytest.raises(ll.InputError, match=cause):
        call()
