"""Systems that are rational in the square root of s."""

import pickle

import lagloop as ll
import mpmath
import numpy as np
import pytest
from lagloop import half_order, s
from scipy import integrate, signal, special

ROOT = half_order([1, 0], [1])
PLANT = half_order([2], [4, 3, 1], 1)
MODELS = {
    "lag": ([1], [1, 1]),
    "zeros": ([0.6, 1.6, 2], [2.5, 4, 3, 1]),
    "triple root": ([1], [1, 3, 3, 1]),
    "close roots": ([1], np.poly([-1, -1.0001, -1.0002])),
    "oscillating": ([1], [1, -1.3, 1]),
    "oscillating twice": ([1], np.polymul([1, -1, 1], [1, -1, 1])),
    "whole lag": ([1], np.polymul([1, 1], [2, 0, 1])),
    "whole lag twice": ([1, 1], np.polymul([1, 2], [1, 0, 2, 0, 1])),
    "near the cut": ([1], [1, 0.02, 1]),
    "feedthrough": ([2, 1, 1], [1, 2, 1]),
    "half-integrator": ([1], [1, 1, 0]),
    "integrator": ([1], [1, 1, 0, 0]),
    "unstable": ([1], [5, -1]),
}


def horner(coefficients, x):
    return sum(float(c) * x**k for k, c in enumerate(coefficients[::-1]))


def inverted(transform, t, degree=90):
    with mpmath.workdps(60):
        return float(mpmath.invertlaplace(transform, t, method="talbot", degree=degree))


def value(num, den, x):
    return horner(num, mpmath.sqrt(x)) / horner(den, mpmath.sqrt(x))


@pytest.mark.parametrize("name", MODELS)
def test_steps_agree_with_the_inverse_laplace_transform(name):
    (num, den), t = MODELS[name], np.array([1e-6, 0.01, 0.7, 3, 10, 25])
    exact = np.array([inverted(lambda x: value(num, den, x) / x, time) for time in t])
    for scale in (1, 1e6):
        stretched = [
            np.multiply(part, np.sqrt(scale) ** np.arange(len(part))[::-1]) for part in (num, den)
        ]
        found = ll.step(half_order(*stretched, 2 * scale), scale * np.r_[1, t + 2]).y
        assert found == pytest.approx(np.r_[0, exact], abs=1e-9 * np.abs(exact).max() + 1e-10)


def test_a_million_samples_and_a_long_tail():
    t = np.linspace(0, 1e5, 1_000_000)
    exact = 1 - special.erfcx(np.sqrt(t))
    assert np.abs(ll.step(1 / (1 + ROOT), t).y - exact).max() < 1e-9


@pytest.mark.parametrize(
    "name", ["lag", "zeros", "oscillating", "oscillating twice", "feedthrough", "loop"]
)
@pytest.mark.parametrize("even", [True, False])
def test_any_input_is_a_sum_of_steps_and_ramps(name, even):
    system = (
        ll.feedback(ll.PID(1, 0.2) * PLANT) if name == "loop" else half_order(*MODELS[name], 0.33)
    )
    rng, count = np.random.default_rng(0), 40 if even else 6
    t = 0.25 * np.arange(count) if even else np.cumsum(np.r_[0, rng.uniform(0.3, 2, count - 1)])
    u = rng.normal(size=count)

    def shifted(response):
        return np.array([ll.step(response, t - start).y for start in t])

    steps, slopes = shifted(system), np.diff(np.r_[0, np.diff(u) / np.diff(t), 0])
    assert ll.simulate(system, u, t).y == pytest.approx(np.diff(u, prepend=0) @ steps, abs=1e-6)
    if even:
        expected = u[0] * steps[0] + np.convolve(slopes, ll.step(system / s, t).y)[:count]
    else:
        expected = u[0] * steps[0] + slopes @ shifted(system / s)
    assert ll.simulate(system, u, t, hold="linear").y == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("form", ["ratio", "state space", "matrix"])
@pytest.mark.parametrize("name", ["lag", "zeros"])
def test_a_loop_with_a_delay_is_the_sum_of_its_trips(name, form):
    num, den = MODELS[name]
    plant, pid, t = half_order(num, den, 2), ll.PID(0.6, 0.2), np.array([2.01, 3, 4.001, 7, 11.5])

    def trip(k, time):
        return inverted(
            lambda x: -((-(0.6 + 0.2 / x) * value(num, den, x)) ** k) / x, time - 2 * k, 40
        )

    exact = [sum(trip(k, time) for k in range(1, int(time / 2) + 1)) for time in t]
    if form == "matrix":
        found = ll.step(
            ll.feedback(
                ll.matrix([[plant, 0], [ll.fopdt(1, 2), ll.fopdt(1, 1, 1)]]) * ll.diag([pid, pid])
            ),
            t,
        ).y[:, 0, 0]
    else:
        found = ll.step(
            ll.feedback(plant * (pid if form == "ratio" else ll.ss(0, 1, 0.2, 0.6))), t
        ).y
    assert found == pytest.approx(exact, abs=1e-6)


def test_the_half_space_under_pi_control():
    """The plant exp(-sqrt(20 s)) is stood in for by a fit of high order."""
    omega = np.geomspace(1e-5, 30, 300)
    plant = ll.fit_frequency(
        omega, np.exp(-np.sqrt(20j * omega)), (8, 9), half_order=True
    ).model * ll.delay(2)
    found = ll.step(ll.feedback(ll.PID(2, 0.1) * plant), [10, 20, 50, 100]).y
    assert found == pytest.approx([0.575775, 0.788642, 0.975145, 1.019949], abs=1e-6)
    kernel = np.diff(ll.step(plant, 0.1 * np.arange(1001)).y, prepend=0)
    num, den = ll.PID(2, 0.1).sampled(0.1).num, [1, -1]
    through = np.convolve(num, kernel)
    sampled = signal.lfilter(through, np.r_[den, np.zeros(1000)] + through, np.ones(1001))
    assert sampled[[100, 200, 500, 1000]] == pytest.approx(
        [0.578298, 0.790354, 0.975325, 1.019891], abs=1e-6
    )


def test_algebra_and_values():
    x, lag = np.array([0.3j, -2j, 1 + 1j, -1 + 0.1j]), ll.ss(-1, 1, 1) * ll.delay(0.5)
    h, g = 2 * np.exp(-x) / (4 * x + 3 * np.sqrt(x) + 1), np.exp(-0.5 * x) / (x + 1)
    for system, expected in [
        (PLANT * lag + 1, h * g + 1),
        (ll.feedback(lag, PLANT), g / (1 + g * h)),
        (PLANT**2 / (s + 2), h**2 / (x + 2)),
    ]:
        assert pickle.loads(pickle.dumps(system))(x) == pytest.approx(expected, rel=1e-12)
    assert (repr(ROOT * ROOT), repr(ROOT**3)) == ("s", "s^1.5")
    assert (PLANT.dcgain(), (1 / ROOT).dcgain(), ll.feedback(PLANT * lag / s).dcgain()) == (
        2,
        np.inf,
        pytest.approx(1),
    )
    assert not ll.matrix([[PLANT, lag]])[0, 1].is_half_order
    assert ll.bode(1 / ROOT**3, [5.0]).phase == pytest.approx([-135])
    assert ll.poles(half_order([1], [1, -1, 1])) == pytest.approx(
        np.exp([2j * np.pi / 3, -2j * np.pi / 3])
    )
    with pytest.raises(ll.InputError, match="rational"):
        ll.taylor(PLANT, 3)


@pytest.mark.parametrize("seed", range(60))
def test_stability_is_matignons_condition(seed):
    rng = np.random.default_rng(seed)
    num, den = rng.normal(size=2), np.r_[1, rng.uniform(-0.5, 3, 2 + seed % 4)]
    stable = np.all(np.abs(np.angle(np.roots(np.polyadd(num, den)))) > np.pi / 4)
    assert ll.margins(half_order(num, den)).stable == stable
    assert ll.margins(half_order(num, den) * ll.ss(-1e9, 1e9, 1) * ll.delay(1e-9)).stable == stable


@pytest.mark.parametrize("gain", [0.5, 3, 8])
def test_margins_agree_with_a_fine_grid(gain):
    loop = gain * ll.PID(1, 0.2) * PLANT
    found, values = ll.margins(loop), loop(1j * np.geomspace(1e-4, 100, 400_000))
    assert found.ms == pytest.approx(np.abs(1 / (1 + values)).max(), rel=1e-6)
    assert found.stable == ll.margins(loop.rational()).stable == (found.gain_margin > 1)


def test_step_info_knows_the_slow_tail():
    info = ll.step_info(1 / (1 + ROOT))
    assert special.erfcx(np.sqrt(info.settling_time)) == pytest.approx(0.02, rel=1e-7)
    assert (info.overshoot, info.iae, info.ise) == (0, np.inf, np.inf)
    loop, t = ll.feedback(ll.PID(1, 0.3) * PLANT), np.geomspace(1, 1e5, 100_000)
    above = np.maximum(ll.step(loop, t).y - 1, 0)
    # The error's signed integral is 1/(gain*ki), and its tail falls as t**-1.5.
    excess = integrate.trapezoid(above, t) + 2 * t[-1] * above[-1]
    assert (ll.step_info(loop).iae, ll.step_info(loop).itae) == (
        pytest.approx(1 / 0.6 + 2 * excess, rel=1e-4),
        np.inf,
    )
    square = integrate.quad(
        lambda w: abs((1 - loop(1j * w)) / w) ** 2 / np.pi, 0, np.inf, limit=500
    )[0]
    assert ll.step_info(loop).ise == pytest.approx(square, rel=1e-5)
    assert 0.85 < ll.step(1 / (1 + ROOT)).y[-1] < 1
    assert ll.step(1 / ROOT).y[-1] > 1


def test_impulse_starts_at_infinity_where_it_should():
    t = np.array([0, 0.01, 4])
    assert ll.impulse(1 / ROOT, t).y == pytest.approx([np.inf, *(np.pi * t[1:]) ** -0.5], rel=1e-8)
    assert ll.impulse(half_order([1], [2, 1, 1]), [0, 1]).y[0] == pytest.approx(0.5, rel=1e-4)


def test_tune_sweep_reduce_and_compare():
    tuning = ll.tune(PLANT, controller="pi")
    pid = tuning.controller
    assert tuning.margins.ms == pytest.approx(1.6, rel=1e-4)
    assert tuning.iae == pytest.approx(ll.step_info(ll.feedback(PLANT, pid)).iae, rel=1e-4)
    around = np.linspace(0.8, 1.2, 7)
    found = ll.sweep(PLANT, pid.kp * around[:, None], pid.ki * around)
    assert found.iae[(found.ms <= 1.6 + 1e-9)].min() == pytest.approx(tuning.iae, rel=1e-4)
    with pytest.warns(ll.LagloopWarning, match="first order"):
        assert ll.reduce(PLANT).model.dcgain() == pytest.approx(2)
    balanced = ll.reduce(PLANT, "balanced", order=4)
    assert balanced.error <= balanced.error_bound < 0.2
    assert ll.reduce(PLANT * (ROOT + 2) / (ROOT + 3), "continued_fraction").model.is_half_order
    assert not ll.compare(PLANT, ["simc", "amigo", "ziegler_nichols"], controller="pi").skipped
    design = ll.mimo.blt(ll.matrix([[PLANT, 0.3 * PLANT], [ll.fopdt(0.5, 3, 1), PLANT]]))
    assert (design.stable, design.nyquist.log_modulus) == (True, pytest.approx(4, abs=1e-3))


@pytest.mark.parametrize("name", ["zeros", "oscillating", "whole lag twice", "half-integrator"])
def test_the_rational_approximation_keeps_its_tolerance(name):
    system, points = half_order(*MODELS[name]), 1j * np.geomspace(0.01, 10, 200)
    for tolerance in (1e-3, 1e-7):
        close = system.rational(band=(0.01, 10), tolerance=tolerance)
        assert (
            np.abs(close(points) - system(points)).max() < tolerance * np.abs(system(points)).max()
        )
    assert ll.system(system.to_scipy())(points) == pytest.approx(system(points), rel=1e-3)


def test_half_integral_and_half_derivative():
    for t in (np.linspace(0, 4, 41), np.r_[0, np.geomspace(1e-3, 4, 30)]):
        assert ll.half_integral(1 + t, t) == pytest.approx(
            (2 + 4 * t / 3) * np.sqrt(t / np.pi), abs=1e-10
        )
        assert ll.half_derivative(1 + t, t, caputo=True) == pytest.approx(
            2 * np.sqrt(t / np.pi), abs=1e-10
        )
    assert ll.half_derivative([2, 2], 1) == pytest.approx([np.inf, 2 / np.sqrt(np.pi)])
