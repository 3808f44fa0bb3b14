"""The zeros of matrices, against python-control, closed forms and the definition."""

import warnings

import control
import lagloop as ll
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

s = ll.s
LAG = 1 / (s + 1)


def assert_same_roots(found, expected, tolerance=1e-7):
    assert len(found) == len(expected)
    for root in expected:
        assert np.abs(found - root).min() <= tolerance * max(abs(root), 1e-3)


def quadruple_tank(split):
    """Johansson's rig, with the share `split` of each pump going to the lower tank."""
    direct, crossed = 3.7 * split, 3.7 * (1 - split)
    return ll.matrix(
        [
            [ll.fopdt(direct, 63), ll.sopdt(crossed, 39, 63)],
            [ll.sopdt(crossed, 56, 91), ll.fopdt(direct, 91)],
        ]
    )


@pytest.mark.parametrize("split", [0.65, 0.385])
@pytest.mark.parametrize("delays", [(0, 0), (2, 5)])
def test_quadruple_tank(split, delays):
    expected = np.roots([39 * 56, 39 + 56, 1 - ((1 - split) / split) ** 2])
    assert_same_roots(ll.zeros(quadruple_tank(split) * ll.diag(map(ll.delay, delays))), expected)


@pytest.mark.parametrize(
    "tool",
    [
        ll.mimo.pairings,
        lambda plant: ll.mimo.decoupler(plant, "static"),
        lambda plant: ll.mimo.evaluate(plant, [ll.PID(0.1), ll.PID(0.1)]),
    ],
)
@pytest.mark.parametrize("delay", [0, 3])
def test_the_tools_warn_of_a_zero_on_the_right(tool, delay):
    with pytest.warns(ll.LagloopWarning, match=r"s = 0\.01265.*about 0\.0063"):
        tool(quadruple_tank(0.385) * ll.delay(delay))
    with warnings.catch_warnings(action="error"):
        tool(quadruple_tank(0.65) * ll.delay(delay))


@pytest.mark.parametrize("seed", range(30))
def test_random_state_spaces(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(4, 12), rng.integers(2, 4)
    a, b, c = (rng.normal(size=shape) for shape in ((n, n), (n, m), (m, n)))
    d = rng.normal(size=(m, seed % 3)) @ rng.normal(size=(seed % 3, m))
    pencil = np.block([[a, b], [c, d]]), linalg.block_diag(np.eye(n), np.zeros((m, m)))
    expected = linalg.eigvals(*pencil)
    assert_same_roots(ll.zeros(ll.ss(a, b, c, d)), expected[np.abs(expected) < 1e5], 1e-6)
    units = 10.0 ** rng.integers(-6, 6, m)
    scaled = ll.ss(a, b * units, c / units[:, None], d * units / units[:, None])
    assert_same_roots(ll.zeros(scaled), expected[np.abs(expected) < 1e5], 1e-6)
    assert ll.zeros(ll.ss(a, b[:, 1:], c, d[:, 1:])).size == 0


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([[LAG, 2 / (s + 3)], [LAG, LAG]], [1]),
        ([[(s - 2) * LAG**2], [(s - 2) * (s + 5) / (s + 3) ** 2]], [2]),
        ([[(s - 2) * LAG**2 * ll.delay(1), (s - 2) / (s + 3), 0]], [2]),
        ([[LAG, 0, LAG], [0, s * LAG, 2 * s / (s + 2)]], [0]),
        ([[(s - 2) * LAG] * 2] * 2, [2]),
        ([[LAG, 0], [0, (s + 1) / (s + 2)]], [-1]),
        ([[1 / s, 2 / s], [3 / s, LAG]], [-1.2]),
        ([[LAG * ll.delay(1), LAG * ll.delay(2)], [LAG * ll.delay(3), 2 * LAG * ll.delay(4)]], []),
        ([[1 / (1 + s**0.5), 2 / (3 + s**0.5)], [1 / (1 + s**0.5)] * 2], [1]),
    ],
)
def test_closed_forms(rows, expected):
    assert_same_roots(ll.zeros(ll.matrix(rows)), expected)


def test_a_hidden_mode_is_no_zero():
    plant = ll.matrix([[LAG, 2 / (s + 3)], [LAG, LAG]])
    assert_same_roots(
        ll.zeros(plant * ll.diag([(s + 7) / (s + 2), (s + 2) / (s + 7)]) * 1), [1, -2, -7]
    )
    twice = plant.to_control()
    assert_same_roots(ll.zeros(control.parallel(twice, twice)), [1])


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_with_delays_they_are_all_the_roots_of_the_determinant(size):
    rng = np.random.default_rng(size + 10)
    rows = [[ll.fopdt(*rng.uniform([0.5, 0.5, 0], 3)) for _ in range(size)] for _ in range(size)]
    plant, (left, right, top) = ll.matrix(rows), (-0.3, 2, 12)
    found = ll.zeros(plant, (left, right, -top, top))
    values = np.linalg.svd(plant(found), compute_uv=False)
    assert_allclose(values[:, -1] / values[:, 0], 0, atol=1e-9)
    corners = np.array([left - top * 1j, right - top * 1j, right + top * 1j, left + top * 1j])
    border = np.linspace(corners, np.roll(corners, -1), 5000).T.ravel()
    phase = np.unwrap(np.angle(np.linalg.det(plant(border))))
    assert len(found) == round((phase[-1] - phase[0]) / 2 / np.pi) > 0


def test_errors():
    with pytest.raises(ll.InputError, match="non-zero"):
        ll.zeros(np.zeros((2, 2)))
    with pytest.raises(ll.InputError, match="region"):
        ll.zeros(ll.matrix([[1 + ll.delay(1), (1 + ll.delay(1)) * LAG]]))
