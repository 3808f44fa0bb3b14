"""Discrete equivalents, against SciPy and the time engine."""

import pickle

import control
import lagloop as ll
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

s = ll.s
SPACE = ll.ss([[-1, 300], [-0.01, -2]], [[1], [0.01]], [[1, 5]], 0.5)
SYSTEMS = [
    ll.fopdt(1, 1, 1.3),
    ll.tf([2, 1], [1, 3], 0.75),
    ll.tf([1, 2], [1, 0.4, 4, 0], 0.1),
    ll.tf([1], [1, -0.1]),
    ll.delay(0.6),
    ll.tf([3], [1]),
    (1 - ll.delay(0.9)) / s,
    ll.delay(0.3) * SPACE * ll.delay(0.4),
    (1 + ll.delay(0.35) * SPACE) * (SPACE + ll.delay(1.1)),
    ll.plants.wood_berry(),
    ll.plants.wood_berry() * ll.plants.wood_berry()[:, 0],
]


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("dt", [0.25, 0.1, 2])
def test_a_hold_is_exact_at_the_samples(system, dt):
    u = np.random.default_rng(0).normal(size=(60, system.shape[1]))
    expected = ll.simulate(system, u, dt * np.arange(60)).y.reshape(60, -1)
    found, near = system.sampled(dt), {"atol": 1e-7 * np.abs(expected).max()}
    assert_allclose(signal.dlsim(found.to_scipy(), u)[1], expected, **near)
    theirs = control.forced_response(found.to_control(), U=u.T, squeeze=False)
    assert_allclose(theirs.outputs.T, expected, **near)
    if system.shape != (2, 1):
        paths = [found[0, j] for j in range(u.shape[1])]
        parts = [signal.lfilter(path.num, path.den, u[:, j]) for j, path in enumerate(paths)]
        assert_allclose(sum(parts), expected[:, 0], **near)


def test_part_of_a_samples_delay():
    found = pickle.loads(pickle.dumps(ll.fopdt(1, 1, 1.3).sampled(1)))
    assert_allclose(found.num, [0, 0, 1 - np.exp(-0.7), np.exp(-0.7) - np.exp(-1)])
    assert_allclose(found.den, [1, -np.exp(-1)])
    assert len(ll.fopdt(1, 1, 0.3).sampled(0.1).num) == 5


@pytest.mark.parametrize(("method", "theirs"), [("zoh", "zoh"), ("tustin", "bilinear")])
def test_a_state_space_keeps_its_states(method, theirs):
    matrices = [np.array(m, float) for m in ([[-1, 300], [-0.01, -2]], [[1], [2]], [[1, 5]], [[3]])]
    found = ll.ss(*matrices).sampled(0.2, method=method).to_scipy()
    expected = signal.cont2discrete(matrices, 0.2, theirs)
    for name, matrix in zip("ABCD", expected, strict=False):
        assert_allclose(getattr(found, name), matrix, rtol=1e-11)


@pytest.mark.parametrize("delay", [0, 0.4, 0.53])
def test_prewarping_is_exact_at_two_frequencies(delay):
    system = ll.tf([1, 2], [1, 0.4, 4], delay)
    found, omega = system.sampled(0.2, method="tustin", prewarp=6), np.array([0, 6])
    assert_allclose(signal.freqz(found.num, found.den, 0.2 * omega)[1], system(1j * omega))


def test_a_delay_in_a_loop_needs_an_order():
    loop = ll.feedback(ll.fopdt(1, 4, 1))
    with pytest.raises(ll.InputError, match="order"):
        loop.sampled(0.5)
    t, (y,) = signal.dstep(loop.sampled(0.5, order=12).to_scipy(), n=40)
    assert_allclose(y[:, 0], ll.step(loop, t).y, atol=5e-3)


def test_a_half_order_system_is_approximated():
    system = ll.half_order([2], [4, 3, 1], delay=0.3)
    with pytest.warns(ll.LagloopWarning, match="rational"):
        t, (y,) = signal.dstep(system.sampled(0.5).to_scipy(), n=40)
    assert_allclose(y[:, 0], ll.step(system, t).y, atol=1e-4)


def test_coefficients_that_cannot_hold_the_system():
    with pytest.warns(ll.LagloopWarning, match="rounding"):
        assert len((1 / (s + 1) ** 6).sampled(1e-3).den) == 7


def test_a_long_delay_costs_no_matrix():
    assert len(ll.fopdt(1, 1, 1000).sampled(1e-3).num) == 1_000_002


@pytest.mark.parametrize(
    ("options", "message"),
    [({"prewarp": 1}, "not an option"), ({"method": "tustin", "prewarp": 4}, "pi / dt")],
)
def test_bad_options(options, message):
    with pytest.raises(ll.InputError, match=message):
        SYSTEMS[0].sampled(1, **options)
