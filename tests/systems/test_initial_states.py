"""Simulations that do not start at rest."""

import pickle

import control
import lagloop as ll
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

MATRICES = ([[-1, 3000], [-0.001, -2]], [[1], [0.001]], [[1, 500]], [[0.5]])
SPACE, X0 = ll.ss(*MATRICES), [2, -0.003]
T = np.linspace(0, 6, 121)
U = np.sin(T)


def lsim(u, t=T):
    return signal.lsim(MATRICES, u, t, X0, interp=False)[1]


def test_the_states_are_those_that_were_written(tmp_path):
    ll.save(SPACE, tmp_path / "a.json")
    for system in (SPACE, pickle.loads(pickle.dumps(SPACE)), ll.load(tmp_path / "a.json")):
        assert_allclose(ll.simulate(system, U, T + 7, x0=X0).y, lsim(U), atol=1e-10)


def test_a_state_that_no_input_reaches():
    system = ll.ss([[-1, 0], [0, -2]], [[1], [0]], [[1, 1]])
    assert_allclose(ll.simulate(system, 0 * T, T, x0=[0, 1]).y, np.exp(-2 * T), atol=1e-12)


@pytest.mark.parametrize("before", [None, 3])
def test_delay_lines(before):
    found = ll.simulate(SPACE * ll.delay(1), U, T, x0=X0, u_before=before).y
    assert_allclose(found, lsim(np.r_[np.full(20, before or 0), U[:-20]]), atol=1e-7)
    found = ll.simulate(ll.delay(1) * SPACE, U, T, x0=X0, u_before=before).y
    held = 0 if before is None else 0.5 + 0.5 * before
    assert_allclose(found, np.r_[np.full(20, held), lsim(U)[:-20]], atol=1e-7)


def test_a_delay_in_a_loop():
    # x' = -x(t - 1) from a constant past, by the method of steps.
    loop = ll.feedback(ll.ss(0, 1, 1), ll.delay(1))
    assert_allclose(
        ll.simulate(loop, [0] * 4, [0, 1, 2, 3], x0=1, u_before=0).y,
        [1, 0, -0.5, -1 / 6],
        atol=1e-9,
    )
    assert_allclose(ll.simulate(loop, [0] * 4, [0, 1, 2, 3], x0=1).y, [1, 1, 0, -0.5], atol=1e-9)


def test_connections_order_their_states_as_python_control_does():
    other, x0 = ([[-3]], [[40]], [[0.1]], [[0]]), [1, 2, -0.003]
    theirs = control.feedback(control.ss(*MATRICES) * control.ss(*other))
    found = ll.simulate(ll.feedback(SPACE * ll.ss(*other)), U, T, hold="linear", x0=x0).y
    assert_allclose(found, control.forced_response(theirs, T, U, x0).outputs, atol=1e-9)


def test_a_controller_starts_at_rest():
    theirs = control.feedback(control.ss(*MATRICES) * control.ss(0, 1, 0.5, 2))
    found = ll.simulate(ll.feedback(SPACE * ll.PID(2, 0.5)), 0 * T, T, x0=X0).y
    assert_allclose(found, control.initial_response(theirs, T, [0, *X0]).outputs, atol=1e-9)


def test_a_steady_start():
    found = ll.simulate(ll.fopdt(2, 3, 1), np.full(T.size, 5), T, u_before=4).y
    assert_allclose(found, 10 - 2 * np.exp(-np.maximum(T - 1, 0) / 3))


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (ll.fopdt(1, 1), {"x0": [1]}, "ss"),
        (SPACE, {"x0": [1]}, "2 states"),
        (SPACE, {"x0": [1, np.nan]}, "finite"),
        (SPACE, {"u_before": [1, 2]}, "u_before"),
        (1 / ll.s, {"u_before": 1}, "integrates"),
    ],
)
def test_errors(system, options, message):
    with pytest.raises(ll.InputError, match=message):
        ll.simulate(system, U, T, **options)
