import math

import lagloop as ll
import numpy as np
import pytest
from lagloop import s
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013
from references import loop_step_by_trips, method_of_steps, random_rational
from scipy import signal, special


def assert_close(found, expected, tolerance):
    assert_allclose(found, expected, rtol=0, atol=tolerance * max(1, np.max(np.abs(expected))))


@pytest.mark.parametrize("seed", range(40))
def test_delay_free_responses_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    num, den = random_rational(rng, strictly_proper=seed % 2)
    t, u = np.linspace(0, 20, 201), rng.normal(size=201)
    for system in (ll.tf(num, den), ll.ss(*signal.tf2ss(num, den))):
        assert_close(ll.step(system, t).y, signal.step((num, den), T=t)[1], 1e-9)
        for hold in ("zero", "linear"):
            expected = signal.lsim((num, den), u, t, interp=hold == "linear")[1]
            assert_close(ll.simulate(system, u, t, hold=hold).y, expected, 1e-9)
        if len(num) < len(den):
            assert_close(ll.impulse(system, t).y, signal.impulse((num, den), T=t)[1], 1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_random_loops_against_the_sum_over_trips(seed):
    rng = np.random.default_rng(seed)
    num, den = random_rational(rng, 4, unstable=0.05)
    num = num * min(1, 0.9 / abs(num[0])) if len(num) == len(den) else num
    delay = 10 ** rng.uniform(-1, 0.7)
    t = np.sort(rng.uniform(0, 7 * delay, 12))
    expected = loop_step_by_trips(num, den, delay, t)
    for plant in (ll.tf(num, den), ll.ss(*signal.tf2ss(num, den))):
        assert_close(ll.step(ll.feedback(plant * ll.delay(delay)), t).y, expected, 1e-9)


def test_a_loop_written_as_a_quotient():
    plant, controller = ll.fopdt(10, 10, 5), ll.PID(0.1, 0.01)
    for p in (plant, ll.ss(-0.1, 1, 1) * ll.delay(5)):
        loop = controller * p / (1 + controller * p)
        assert_close(
            ll.step(loop, [0, 4.9, 5, 10, 15, 20]).y, [0, 0, 0, 0.5, 0.875, 1.0208333], 5e-8
        )
        info = ll.step_info(loop)
        assert (info.peak, info.peak_time) == (
            approx(1.0405196, abs=5e-8),
            approx(23.700395, abs=5e-7),
        )


def test_a_quotient_with_an_unstable_plant_does_not_diverge():
    plant, controller = ll.tf([1], [1, -1], 0.1), ll.PID(3, 1)
    load = plant / (1 + controller * plant)
    assert_close(ll.step(load, 200).y, ll.step(ll.feedback(plant, controller), 200).y, 1e-9)


@pytest.mark.parametrize("delay", [0.5, 1e-6])
def test_a_later_step_through_any_delay(delay):
    t = np.linspace(0, 10, 101)
    y = ll.simulate(ll.fopdt(1, 2, delay), np.where(t >= 1, 2, 0), t).y
    assert_close(y, -2 * np.expm1(-np.maximum(t - 1 - delay, 0) / 2), 1e-13)


@pytest.mark.parametrize("delay", [1e-3, 1e-6, 1e-9, 1e-15])
def test_a_tiny_delay_in_a_loop_does_not_force_tiny_steps(delay):
    # With steps as short as the delay, this horizon would pass the limit on their number.
    t = np.r_[0, 1, np.linspace(1.1, 10, 50), 1e5]
    y = ll.simulate(ll.feedback(ll.fopdt(1, 2, delay)), np.where(t >= 1, 2, 0), t).y
    pole = special.lambertw(-delay / 2 * np.exp(delay / 2)).real / delay - 0.5
    residue = np.exp(-pole * delay) / (pole * (2 - delay * np.exp(-pole * delay)))
    assert_close(y[2:], 2 * (0.5 + residue * np.exp(pole * (t[2:] - 1))), 1e-9)


@pytest.mark.parametrize(
    ("hold", "expected"),
    [("zero", [0, 0.6321206, 0.2325442]), ("linear", [0, 0.2642411, 0.0972089])],
)
def test_the_first_input_sample(hold, expected):
    assert_close(ll.simulate(1 / (s + 1), [1, 0, 0], [0, 1, 2], hold=hold).y, expected, 5e-8)


def test_the_order_of_factors():
    t, wait = np.linspace(0, 7, 71), ll.delay(1)
    for integrator in (1 / s, ll.ss(0, 1, 1)):
        for system in (
            wait * wait * integrator,
            wait * integrator * wait,
            integrator * (wait * wait),
        ):
            assert_close(ll.step(system, t).y, np.maximum(t - 2, 0), 1e-13)


def test_kinks_that_come_round_the_loop():
    t = np.linspace(0, 3, 301)
    expected = 2 * np.maximum(t - 1, 0) - 2 * np.maximum(t - 2, 0) ** 2
    assert_close(ll.step(ll.feedback(2 * ll.delay(1) / s), t).y, expected, 1e-13)


def test_heavy_damping():
    assert ll.step(1 / (s**2 + 60 * s + 1), [60]).y[0] == approx(0.6321205446, abs=5e-11)


@pytest.mark.parametrize("delay", [0.1, 1 / 3])
def test_feedthrough_round_a_delay_jumps_on_time(delay):
    trips = np.arange(3000)
    expected = 0.99 * (1 - (-0.99) ** trips) / 1.99
    assert_close(ll.step(ll.feedback(0.99 * ll.delay(delay)), trips * delay).y, expected, 1e-10)


@pytest.mark.parametrize("lag", [1e-3, 1e-6, 1e-9])
def test_a_stiff_lag_in_a_loop(lag):
    trips = np.arange(1, 30)
    t = np.sort(np.r_[trips + 0.5, trips + trips * lag])
    terms = (-((-0.8) ** k) * special.gammainc(k, np.maximum(t - k, 0) / lag) for k in trips)
    # Inside a layer, the rounding of t itself limits the agreement.
    assert_close(ll.step(ll.feedback(ll.fopdt(0.8, lag, 1)), t).y, sum(terms), 1e-9 + 2e-15 / lag)


def test_a_response_that_starts_very_flat():
    t = np.linspace(0, 200, 41)
    terms = (-((-0.5) ** k) * special.gammainc(20 * k, np.maximum(t - k, 0)) for k in range(1, 30))
    assert_close(ll.step(ll.feedback(0.5 * ll.delay(1) / (s + 1) ** 20), t).y, sum(terms), 1e-9)


def test_a_matrix_loop_with_unrelated_delays():
    gain, lag = np.array([[1.3, -0.7], [0.6, 1.1]]), np.array([[2, 3], [1.5, 2.5]])
    delay = np.array([[1, math.sqrt(2)], [math.e / 2, math.pi / 4]])
    plant = ll.matrix(
        [[ll.fopdt(gain[i, j], lag[i, j], delay[i, j]) for j in (0, 1)] for i in (0, 1)]
    )

    def error(time, x):
        return np.array([time >= 0, 0]) - x[:4].reshape(2, 2).sum(axis=1)

    def rates(time, x, past):
        u = np.zeros((2, 2))
        for i, j in np.ndindex(2, 2):
            then = past(time - delay[i, j])
            u[i, j] = 0.8 * error(time - delay[i, j], then)[j] + 0.3 * then[4 + j]
        return np.r_[((gain * u - x[:4].reshape(2, 2)) / lag).ravel(), error(time, x)]

    solution, t = method_of_steps(rates, 6, delay.ravel(), 12), np.linspace(0, 12, 37)
    expected = [solution(time)[:4].reshape(2, 2).sum(axis=1) for time in t]
    closed = ll.feedback(plant * ll.diag([ll.PID(0.8, 0.3)] * 2))
    assert_close(ll.step(closed, t).y[:, :, 0], expected, 1e-9)
    assert_close(ll.simulate(closed, np.tile([1, 0], (37, 1)), t).y, expected, 1e-9)


@pytest.mark.parametrize("delay", [0.003, 0.7])
@pytest.mark.parametrize("hold", ["zero", "linear"])
def test_an_uneven_input_is_a_sum_of_steps_or_ramps(hold, delay):
    rng = np.random.default_rng(1)
    t, u = 50 + np.cumsum(rng.exponential(0.3, 60)), rng.normal(size=60)
    loop = ll.feedback(ll.PID(0.8, 0.5, 0.2) * ll.fopdt(1, 1, delay))
    if hold == "zero":
        expected = sum(
            size * ll.step(loop, t - at).y
            for at, size in zip(t, np.diff(u, prepend=0), strict=True)
        )
    else:
        bends = np.diff(np.diff(u) / np.diff(t), prepend=0)
        ramps = (size * ll.step(loop / s, t - at).y for at, size in zip(t, bends, strict=False))
        expected = u[0] * ll.step(loop, t - t[0]).y + sum(ramps)
    assert_close(ll.simulate(loop, u, t, hold=hold).y, expected, 1e-8)


def test_an_impulse_goes_round_a_loop():
    t = np.array([0.5, 1.5, 2.5, 3.5])
    assert_close(ll.impulse(ll.feedback(2 * ll.delay(1) / s), t).y, [0, 2, 0, -3], 1e-12)
    echo = ll.feedback(1, 0.5 * ll.delay(1))
    expected = sum((-0.5) ** k * np.exp(k - t) * (t >= k) for k in range(4))
    assert_close(ll.impulse(echo / (s + 1), t).y, expected, 1e-10)
    assert_close(ll.impulse(ll.ss(-1, 1, 1) * echo, t).y, expected, 1e-10)
    with pytest.warns(ll.LagloopWarning, match="holds impulses"):
        assert_close(ll.impulse(s / (s + 1), t).y, -np.exp(-t), 1e-13)


def test_the_answer_does_not_depend_on_the_times_asked_for():
    loop = ll.feedback(ll.PID(1, 0.4, 0.5, 0.02) * ll.sopdt(1, 2, 0.5, 1))
    assert (
        ll.step(loop, [7.3]).y[0] == ll.step(loop, np.r_[np.linspace(0, 7, 9999), 7.3, 1e4]).y[-2]
    )


def test_an_exploding_response_is_an_error():
    for system in (1 / (s - 1), ll.feedback(5 * ll.delay(1) / s)):
        with pytest.raises(ll.InputError, match="overflows"):
            ll.step(system, [1e4])


@pytest.mark.parametrize(
    ("system", "low", "high"),
    [
        (ll.fopdt(1, 1000, 1), 4e3, 1.2e4),
        (ll.fopdt(1, 1e-3, 50), 52, 150),
        (ll.feedback(1.5 * ll.delay(1) / s), 100, 400),
        (ll.feedback(3 * ll.delay(1) / s), 4, 30),
        (ll.delay(2) / s, 5, 50),
        (1 / (s - 2), 1, 5),
        (1 / (s**2 + 1), 20, 100),
    ],
)
def test_the_default_horizon_shows_the_response(system, low, high):
    assert low <= ll.step(system).t[-1] <= high


def test_step_metrics_of_a_stiff_system():
    info = ll.step_info(ll.tf([1.067e5, 5.791e4], [10.67, 1.067e5, 5.791e4]))
    assert (info.rise_time, info.settling_time) == approx(
        (2.196861517e-4, 3.909579611e-4), abs=5e-14
    )
    assert info.peak == approx(1.000054222, abs=5e-10)


def test_step_metrics_with_a_common_factor():
    info = ll.step_info(s * (s + 2) / (s * (s + 1) * (s + 2)))
    assert (info.final_value, info.rise_time) == approx((1, math.log(9)), rel=1e-10)
    assert (info.peak, info.peak_time, info.overshoot) == (1, np.inf, 0)


def test_step_metrics_in_closed_form():
    info = ll.step_info(ll.fopdt(-2, 3, 1))
    assert info.settling_time == approx(1 + 3 * math.log(50), rel=1e-9)
    assert (info.iae, info.ise, info.itae, info.itse) == approx((8, 10, 25, 17), rel=1e-8)
    swinging = ll.step_info(1 / (s**2 + 0.2 * s + 1))
    damped = math.sqrt(0.99)
    assert swinging.peak_time == approx(math.pi / damped, rel=1e-9)
    assert swinging.overshoot == approx(100 * math.exp(-0.1 * math.pi / damped), rel=1e-9)
    assert swinging.ise == approx(2.6, rel=1e-9)
    assert ll.step_info((1 - s) / (1 + s)).undershoot == approx(100)


def test_step_metrics_of_a_load_response():
    info = ll.step_info(s / (s + 1) ** 2)
    assert (info.rise_time, info.overshoot) == (None, None)
    assert (info.peak, info.peak_time, info.iae) == approx((1 / math.e, 1, 1), rel=1e-8)
    assert info.settling_time == approx(-special.lambertw(-0.02 / math.e, -1).real, rel=1e-9)


def test_step_metrics_wait_for_a_late_echo():
    info = ll.step_info(ll.fopdt(1, 0.01) * (2 - ll.delay(500)))
    assert (info.peak, info.settling_time) == approx((2, 500 + 0.01 * math.log(50)))


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        (1 / s, "pole at s = 0"),
        (1 / (s**2 + 4), "undamped"),
        (ll.feedback(2 * ll.delay(1) / s), "2 unstable poles"),
    ],
)
def test_no_metrics_without_a_final_value(system, reason):
    with pytest.raises(ll.InputError, match=reason):
        ll.step_info(system)


@pytest.mark.parametrize(
    ("u", "t", "message"),
    [
        ([1, 1], [1, 0], "increasing"),
        ([1], [0, 1], "shape"),
        ([1, np.nan], [0, 1], "finite"),
        ([], [], "at least one"),
    ],
)
def test_bad_samples(u, t, message):
    with pytest.raises(ll.InputError, match=message):
        ll.simulate(1 / s, u, t)


@pytest.mark.parametrize("system", [ll.tf([2], [1]), ll.delay(2)])
def test_a_jump_has_no_rise_time_to_speak_of(system):
    assert ll.step_info(system).rise_time == 0


def test_an_output_that_cancels_to_nothing_does_not_stall():
    column = ll.plants.wood_berry()
    decoupled = column * ll.mimo.decoupler(column).system
    closed = ll.feedback(decoupled * ll.diag([ll.PID(0.4, 0.024), ll.PID(-0.08, -0.005)]))
    assert np.abs(ll.step(ll.fopdt(1, 2, 1) * closed[1, 0], 300).y).max() < 1e-9


@pytest.mark.parametrize("hold", ["zero", "linear"])
@pytest.mark.parametrize("order", [1, 2, 4, 7, 12])
@pytest.mark.parametrize("delay", [0, 0.3, 0.337])
def test_the_path_for_even_grids_agrees_with_the_general_one(hold, order, delay):
    plant = (0.5 + 1 / (0.4 * s + 1) ** order) * ll.delay(delay)
    t, u = 0.1 * np.arange(1003), np.random.default_rng(order).normal(size=1003)
    uneven = ll.simulate(plant, np.append(u, u[-1]), np.append(t, t[-1] + 0.71), hold=hold)
    assert_close(ll.simulate(plant, u, t, hold=hold).y, uneven.y[:-1], 1e-10)


LOOPS_THAT_REST = [
    (ll.fopdt(1, 10, 1), ll.PID(4, 1)),
    (ll.sopdt(1, 10, 3, 1), ll.PID(4, 0.5, 5, 0.2)),
    (ll.tf([1], [2, 1, 0], 1), ll.PID(0.15, 0.005)),
    (ll.tf([1], [0.016, 0.008, 1], 3.2), ll.PID(0.02, 0.02)),
]


@pytest.mark.parametrize(("plant", "pid"), LOOPS_THAT_REST)
def test_accuracy_holds_after_a_long_rest(plant, pid):
    closed, t = ll.feedback(plant * pid), np.arange(86401.0)
    step = ll.step(closed, t).y
    expected = step + np.r_[np.zeros(43200), step[:43201]]
    assert_allclose(step[20000:], 1, atol=1e-8)

    d = ll.Diagram()
    d.schedule("r", {0: 1, 43200: 2})
    d.pid("u", ll.PID(pid.kp, pid.ki), "r", "y")
    d.system("y", plant * pid / ll.PID(pid.kp, pid.ki), "u")
    assert_allclose(d.simulate(t)["y"], expected, atol=1e-8)

    # Ripples that only use up steps.
    u = 1.0 + (t >= 43200)
    u[:1500:2] += 1e-13
    assert_allclose(ll.simulate(closed, u, t).y, expected, atol=1e-8)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("count", [2, 7, 8, 9, 16, 17, 100])
def test_even_samples_of_any_count_agree_with_scipy(order, count):
    rng = np.random.default_rng(order * count)
    num, den, t = (
        rng.normal(size=order + 1),
        np.poly(-rng.uniform(0.1, 3, order)),
        0.3 * np.arange(count),
    )
    u = rng.normal(size=count)
    for hold in ("zero", "linear"):
        expected = signal.lsim((num, den), u, t, interp=hold == "linear")[1]
        assert_allclose(ll.simulate(ll.tf(num, den), u, t, hold=hold).y, expected, atol=1e-10)
