"""A formula means the same however it is written, and whatever form its parts are held in."""

import lagloop as ll
import numpy as np
import pytest
from lagloop import s
from scipy import signal

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")


def predictors(pid, prompt, wait):
    late = prompt * wait
    return [
        ll.feedback(pid, prompt - late),
        pid / (1 + pid * (prompt - late)),
        pid / (1 + pid * prompt - pid * late),
        pid / (1 + (pid * prompt - pid * late)),
        pid / (1 + pid * prompt * (1 - wait)),
        pid * (1 / (1 + pid * (prompt - late))),
        (1 + pid * (prompt - late)) ** -1 * pid,
        1 / (1 / pid + prompt - late),
        ll.smith_predictor(late, pid),
    ]


def same_roots(found, expected):
    distances = abs(found[:, None] - np.array(expected))
    return max(distances.min(0).max(), distances.min(1).max()) < 1e-6


def test_a_smith_predictor_as_a_textbook_writes_it():
    prompt, wait = 1 / (5 * s + 1), ll.delay(10)
    for controller in predictors(ll.PID(2.5, 0.5), prompt, wait):
        loop = controller * prompt * wait
        assert ll.margins(loop).delay_margin == pytest.approx(2.982, abs=1e-3)
        for closed in (ll.feedback(loop), loop / (1 + loop)):
            assert same_roots(ll.poles(closed), [-0.2, -0.5])


@pytest.mark.parametrize("seed", range(30))
def test_every_bracketing_gives_one_loop(seed):
    rng = np.random.default_rng(seed)
    gain, slow, fast, delay, kp = rng.uniform([1, 5, 1, 1, 0.2], [3, 9, 3, 9, 1])
    prompt = ll.sopdt(gain, slow, fast * (seed % 2))
    pid, t = ll.PID(kp, kp / 7, kp * (seed % 3 == 0), 0.3), np.linspace(0, 300, 31)
    design = ll.feedback(prompt * pid)
    expected = [*ll.poles(design), *ll.poles(prompt)]
    response, ms = ll.step(design * ll.delay(delay), t).y, None
    for model in (prompt, ll.realize(prompt).system):
        for controller in predictors(pid, model, ll.delay(delay)):
            loop = controller * model * ll.delay(delay)
            found = ll.margins(loop)
            assert found.stable
            assert found.ms == pytest.approx(ms := ms or found.ms, rel=1e-6)
            # A product keeps the mode of the derivative's filter, which a zero cancels.
            assert same_roots(np.r_[ll.poles(ll.feedback(loop)), -1 / 0.3], [*expected, -1 / 0.3])
            assert ll.step(loop / (1 + loop), t).y == pytest.approx(response, abs=1e-7)


def test_a_predictor_of_high_order():
    prompt, pid = (
        ll.zpk([], -np.linspace(1, 3, 14), np.linspace(1, 3, 14).prod()),
        ll.PID(0.3, 0.08),
    )
    late = prompt * ll.delay(4)
    assert ll.margins(late * (pid / (1 + pid * (prompt - late)))).stable


def test_an_integrator_that_winds_up_is_hidden_in_every_bracketing():
    pid, first, second = ll.PID(0.2, 0.1), ll.fopdt(1, 1, 1), ll.fopdt(1, 2, 2)
    for other in (second, first * ll.delay(1)):
        for loop in (pid * (first - other), pid * first - pid * other, (first - other) * pid / 1):
            assert not ll.margins(loop).stable
            assert 0 in ll.poles(loop / (1 + loop))


def test_a_sum_counts_a_shared_lag_once():
    lag = 1 / (s + 1)
    for total in ((lag + lag / (s + 2)) + lag, (lag + lag) + lag / (s + 2)):
        assert ll.poles(total) == pytest.approx([-1, -2])


@pytest.mark.parametrize(
    ("system", "at", "value"),
    [
        ((2 * s + 1 - ll.delay(5)) / s, 0, 7),
        (2 + 1 / s - ll.delay(5) / s, 0, 7),
        ((1 - np.exp(0.5) * ll.delay(0.5)) / (s - 1), 1, 0.5),
        ((1 - np.exp(0.5) * ll.delay(0.5)) * (1 / (s - 1)), 1, 0.5),
        ((1 - ll.delay(2 * np.pi)) / (s**2 + 1), 1j, -np.pi * 1j),
    ],
)
def test_a_removable_singularity_is_no_pole(system, at, value):
    assert ll.poles(system).size == 0
    assert system(at) == pytest.approx(value)
    assert ll.margins(0.05 * system / (s + 1)).stable
    assert ll.step(system, [10, 1000]).y == pytest.approx([system.dcgain()] * 2, abs=1e-9)
    assert ll.step_info(system).final_value == pytest.approx(system.dcgain())


def test_a_cancelled_unstable_root_does_not_grow_from_rounding():
    window = (1 - np.exp(0.5) * ll.delay(0.5)) / (s - 1)
    t = np.arange(0, 120, 0.125)
    u = np.random.default_rng(0).normal(size=t.size)
    taps = np.diff(np.exp(np.arange(5) / 8), prepend=1)
    assert ll.simulate(window, u, t).y == pytest.approx(signal.lfilter(taps, 1, u), abs=1e-9)
    assert ll.step(window / (s + 1), [200]).y == pytest.approx(np.exp(0.5) - 1)
    assert ll.impulse(window, [0.25, 90]).y == pytest.approx([np.exp(0.25), 0], abs=1e-9)
    with pytest.raises(ll.InputError, match="rounding error grows"):
        ll.step(ll.feedback(window), 200)


def test_a_weight_that_is_nearly_right_leaves_the_pole():
    assert ll.poles((1 - 1.6487 * ll.delay(0.5)) / (s - 1)) == pytest.approx([1])


@pytest.mark.parametrize("den", [[1, 1], [1, 3, 3, 1]])
def test_a_very_fast_lag_makes_no_integrator(den):
    plant = ll.tf([1], [1e-15, *den])
    slow = ll.poles(ll.diag([plant, plant]))[: 2 * len(den) - 2]
    assert slow == pytest.approx([-1] * slow.size, abs=1e-4)
    assert np.abs(np.roots(plant.sampled(0.1).den)).max() == pytest.approx(np.exp(-0.1), abs=1e-4)
    assert ll.reduce(plant, "balanced", order=len(den) - 1).model.dcgain() == pytest.approx(1)


def test_a_slow_mode_in_a_stiff_loop():
    closed = ll.feedback(ll.ss([[-1e16]], [1e16], [1]) * ll.ss([[-1, 1], [0, -3]], [0, 1], [1, 0]))
    assert ll.poles(closed)[:2] == pytest.approx([-2, -2], abs=1e-6)


@pytest.mark.parametrize("poles", [[-1, -2, -3, -4, -5], [-1] * 5])
def test_a_column_with_one_denominator(poles):
    column = ll.matrix([[ll.tf([1] + [0] * k, np.poly(poles))] for k in range(5)])
    assert ll.poles(column) == pytest.approx(poles)
    assert ll.zeros(column).size == 0


def test_repeated_poles_in_a_matrix():
    assert ll.poles(ll.diag([1 / (s + 1) ** 6, 1 / (s + 2)])) == pytest.approx(
        [-1] * 6 + [-2], abs=1e-12
    )


@pytest.mark.parametrize("count", [1, 7, 25, 1201])
def test_a_badly_scaled_state_space_on_any_grid(count):
    t = np.linspace(6, 0, count)[::-1]
    companion = ll.pade_realization(1, 40, form="companion").system
    assert ll.step(companion, t).y[-1] == pytest.approx(1, abs=1e-9)
    assert ll.step(companion, t).y == pytest.approx(ll.step(ll.pade(1, 40), t).y, abs=1e-3)
    assert ll.step(companion, [1e6]).y == pytest.approx(1)


@pytest.mark.parametrize("cells", [70, 100])
def test_a_long_rod(cells):
    a = cells**2 * (np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells))
    a[-1, -1] = -(cells**2)
    rod = ll.ss(a, cells**2 * np.eye(cells)[0], np.eye(cells)[-1])
    assert ll.reduce(rod, "balanced", order=4).error == pytest.approx(4.133e-4, rel=0.01)
    for method in ("two_point", "half_rule", "continued_fraction"):
        assert ll.reduce(rod, method).error < 0.1
    assert ll.tune(rod, controller="pi").margins.ms == pytest.approx(1.6, abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_the_inverse_of_a_matrix(seed):
    rng, size = np.random.default_rng(seed), 2 + seed % 2
    gains, lags = rng.normal(size=(size, size)), rng.choice([1.0, 2, 5, 7], (size, size))
    plant = ll.matrix(np.vectorize(ll.fopdt, [object])(gains, lags).tolist())
    for point in (0.3j, 2 + 1j):
        assert (plant**-1)(point) == pytest.approx(np.linalg.inv(plant(point)), rel=1e-7)
        assert (plant / plant)(point) == pytest.approx(np.eye(size), abs=1e-7)
