import copy
import pickle

import lagloop as ll
import numpy as np
import pytest
from lagloop import s
from numpy.testing import assert_allclose
from references import random_rational
from scipy import signal

POINTS = np.array([0.3j, 2j, 0.4 + 1.1j, -0.05 + 7j])


def as_state_space(num, den, delay=0.0):
    return ll.ss(*signal.tf2ss(num, den)) * ll.delay(delay)


def random_element(rng, strictly_proper=False):
    num, den = random_rational(rng, 3, strictly_proper)
    delay = rng.choice([0, rng.uniform(0.1, 2)])
    system = (as_state_space if rng.random() < 0.4 else ll.tf)(num, den, delay)
    return system, np.polyval(num, POINTS) / np.polyval(den, POINTS) * np.exp(-delay * POINTS)


def random_matrix(rng, rows, columns, strictly_proper=False):
    pairs = [[random_element(rng, strictly_proper) for _ in range(columns)] for _ in range(rows)]
    values = np.array([[value for _, value in row] for row in pairs])
    return ll.matrix([[system for system, _ in row] for row in pairs]), values.transpose(2, 0, 1)


@pytest.mark.parametrize("seed", range(60))
def test_scalar_arithmetic_is_that_of_the_values(seed):
    rng = np.random.default_rng(seed)
    (a, av), (b, bv), (c, cv) = (random_element(rng) for _ in range(3))
    assert_allclose((a * b - 2 * c + 1)(POINTS), av * bv - 2 * cv + 1, rtol=1e-9)
    assert_allclose(((a + b) ** 2 / (3.3 - c))(POINTS), (av + bv) ** 2 / (3.3 - cv), rtol=1e-8)
    assert_allclose(ll.feedback(a + b, c)(POINTS), (av + bv) / (1 + (av + bv) * cv), rtol=1e-8)


@pytest.mark.parametrize("seed", range(30))
def test_matrix_arithmetic_is_that_of_the_values(seed):
    rng = np.random.default_rng(seed)
    (a, av), (b, bv), (c, cv) = (random_matrix(rng, *shape) for shape in [(2, 3), (3, 2), (2, 2)])
    g, gv = random_element(rng)
    eye = np.eye(2)
    assert_allclose((a * b - g * c)(POINTS), av @ bv - gv[:, None, None] * cv, rtol=1e-7)
    assert_allclose(ll.feedback(a, b)(POINTS), np.linalg.solve(eye + av @ bv, av), rtol=1e-7)
    assert_allclose((c / (eye + c))(POINTS), cv @ np.linalg.inv(eye + cv), rtol=1e-7)
    assert_allclose((a * b)[1, 0](POINTS), (av @ bv)[:, 1, 0], rtol=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_an_ideal_pid_works_on_either_side_of_any_plant(seed):
    plant, values = random_matrix(np.random.default_rng(seed), 2, 2, strictly_proper=True)
    controller = ll.diag([ll.PID(1, 0.5, 0.3), ll.PID(2, 0.1, 0.2)])
    gains = controller(POINTS)
    assert_allclose((plant * controller)(POINTS), values @ gains, rtol=1e-8)
    assert_allclose((controller * plant)(POINTS), gains @ values, rtol=1e-8)
    expected = np.linalg.solve(np.eye(2) + values @ gains, values)
    assert_allclose(ll.feedback(plant, controller)(POINTS), expected, rtol=1e-8)


def test_the_simple_form_is_kept_as_written():
    plant = 2 * ll.delay(3) / (5 * s + 1) * ll.delay(0.5)
    assert (list(plant.num), list(plant.den), plant.delay) == ([2], [5, 1], 3.5)
    assert repr(plant) == "2 exp(-3.5 s) / (5 s + 1)"
    assert (ll.delay(3) / ll.delay(1)).delay == 2
    assert (ll.delay(0.1) * ll.delay(0.2) + ll.delay(0.3)).num == [2]


def test_a_state_space_has_polynomials_too():
    plant = as_state_space([2, 3], [1, 4, 5, 6], delay=1.5)
    assert_allclose(plant.num, [2, 3])
    assert_allclose(plant.den, [1, 4, 5, 6])
    assert plant.delay == 1.5
    assert_allclose((1 / as_state_space([2], [1, 1]))(1j), (1 + 1j) / 2)


def test_a_loop_with_a_delay_has_no_polynomials():
    with pytest.raises(ll.InputError, match="no num"):
        _ = ll.feedback(ll.fopdt(1, 1, 1)).num


@pytest.mark.parametrize("lag", [1 / (s + 1), as_state_space([1], [1, 1])])
def test_a_limit_at_the_origin(lag):
    loop = (2 - 2 * ll.delay(1)) / s * lag
    assert ll.feedback(1, loop).dcgain() == pytest.approx(1 / 3, abs=1e-10)
    assert ll.feedback(loop)(0) == pytest.approx(2 / 3, abs=1e-10)
    assert (loop / (1 + loop)).dcgain() == pytest.approx(2 / 3, abs=1e-10)


def test_values_next_to_a_cancelled_origin_keep_their_digits():
    points = 1j * np.logspace(-12, 0, 13)
    assert_allclose(
        ((1 - ll.delay(1)) ** 2 / s**2)(points), (np.expm1(-points) / points) ** 2, rtol=1e-13
    )


def test_poles_evaluate_to_infinity_and_huge_points_do_not_overflow():
    assert (-1 / s).dcgain() == -np.inf
    assert np.isinf((1 / (s**2 + 1))(1j))
    assert np.isinf(as_state_space([1], [1, 0, 1])(1j))
    assert as_state_space([-1], [1, 1, 0]).dcgain() == -np.inf
    assert (((s + 2) / (s + 1)) ** 20)(1e30j) == pytest.approx(1)


def test_matrix_feedback_of_transfer_functions():
    closed = ll.feedback(ll.diag([1 / (s + 1)] * 3))
    assert_allclose(closed(POINTS), np.eye(3) / (POINTS + 2)[:, None, None], atol=1e-15)
    assert_allclose(closed[1, 1].den, [1, 2])
    assert closed[0, 1].num == [0]


def test_a_long_product_keeps_its_digits():
    assert (1 / (s + 1) ** 20 * ll.fopdt(1, 1) ** 60)(1j) == pytest.approx(
        (1 + 1j) ** -80, rel=1e-11
    )


def test_names_follow_their_channels():
    plant = ll.matrix([[1 / (s + 1), 2], [3, 4]], inputs=["a", "b"], outputs=["x", "y"])
    assert plant["y", "a"].dcgain() == 3
    assert (plant[:, -1].inputs, plant[[1, 0], :].outputs) == (["b"], ["y", "x"])
    assert ll.feedback(plant * ll.diag([ll.PID(1, 1)] * 2)).outputs == ["x", "y"]
    with pytest.raises(IndexError, match="no input 'c'"):
        plant[0, "c"]


def test_pid_forms_with_a_zero_term():
    integral = ll.PID(0, 1)
    assert (list(integral.num), list(integral.den)) == ([1], [1, 0])
    for name in ("kc", "ti", "td"):
        with pytest.raises(ll.InputError, match="standard form cannot hold"):
            getattr(integral, name)
    proportional = ll.PID(2, 0, tf=1)
    assert (proportional.ti, proportional.td, list(proportional.den)) == (np.inf, 0, [1])
    assert_allclose(ll.PID(1, 2, 3, 4)(POINTS), 1 + 2 / POINTS + 3 * POINTS / (4 * POINTS + 1))


@pytest.mark.parametrize(
    "system",
    [
        ll.PID(1, 2, 3, 0.1),
        ll.feedback(ll.fopdt(1, 2, 3)),
        ll.feedback(ll.diag([ll.fopdt(1, 2, 3), 1 / s])),
    ],
)
def test_systems_are_immutable_and_survive_pickling(system):
    for twin in (pickle.loads(pickle.dumps(system)), copy.deepcopy(system)):
        assert type(twin) is type(system)
        assert np.array_equal(twin(POINTS), system(POINTS))
    with pytest.raises(AttributeError):
        system.delay = 1


def test_numpy_numbers_and_matrices_are_gains():
    lag = 1 / (s + 1)
    assert (np.float32(2) * lag + np.int64(1)).dcgain() == 3
    assert_allclose((np.array([[1, 2], [3, 4]]) * lag).dcgain(), [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ll.delay(-2), r"delay must be finite and >= 0, got -2.0"),
        (lambda: ll.tf([1], [0, 0]), "den must be a non-zero"),
        (lambda: ll.tf([np.nan], [1]), "num must be finite"),
        (lambda: ll.tf([[1], [1, 2]], [1]), "unequal length"),
        (lambda: ll.fopdt(1, -1), "tau must be"),
        (
            lambda: ll.ss(np.eye(2), np.ones((3, 1)), np.ones((1, 2))),
            r"B must be of shape \(2, 1\)",
        ),
        (lambda: ll.matrix([[1, 2], [3]]), "equally long"),
        (lambda: 1 / ll.delay(1), "negative delay"),
        (lambda: s / 0, "zero"),
        (lambda: (s + 1) ** 0.3, "power of s"),
        (lambda: s**500, "exceeds the limit"),
        (lambda: 1 / (s + 1) ** 60, "cancel too much"),
        (lambda: ll.fopdt(1, 1e-200) ** 2, "range of floating point"),
        (lambda: ll.feedback(-s / (s + 1)), "ill-posed"),
        (lambda: ll.feedback(ll.diag([-1, 1])), "ill-posed"),
        (lambda: 1 + ll.diag([s, s]), "numpy.eye"),
        (lambda: ll.step(ll.PID(1, 1, 1)), "improper"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(ll.LagloopError, match=message) as caught:
        make()
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "make", [lambda: s * "2", lambda: s * 1j, lambda: ll.tf([1j], [1]), lambda: ll.margins(None)]
)
def test_a_wrong_type_is_a_type_error(make):
    with pytest.raises(TypeError):
        make()


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("integrators", [2, 3])
def test_integrators_are_found_in_a_dense_state_space(integrators, seed):
    a, b, c, _ = signal.tf2ss([1], [2, 1, *[0] * integrators])
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=a.shape))[0]
    plant = ll.ss(turn @ a @ turn.T, turn @ b, c @ turn.T)
    assert np.count_nonzero(ll.poles(plant) == 0) == integrators
    assert plant.dcgain() == np.inf
