"""Half powers of s, and the roots of half-order loops."""

import lagloop as ll
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lambertw

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
s = ll.s
HEATER = ll.half_order([3], [9, 5, 1], delay=0.7)


@pytest.mark.parametrize("exponent", [0.5, -0.5, 1.5, -1.5, 2.5])
@pytest.mark.parametrize("base", [s, 4 * s, 2 / s])
def test_values(base, exponent):
    points = np.array([0.3j, 2 + 1j, 5])
    assert_allclose((base**exponent)(points), base(points) ** exponent, rtol=1e-13)


def test_what_is_not_offered():
    for base in (s + 1, -s, ll.plants.wood_berry()):
        with pytest.raises(ll.InputError, match="power of s"):
            base**0.5


@pytest.mark.parametrize("gain", [0.5, 3, 30])
@pytest.mark.parametrize("unit", [1, 1e-4, 1e4])
def test_poles_of_a_half_integrator_with_a_delay(gain, unit):
    # s = gain^2 exp(-2 s), of whose roots every other one has the right sign of sqrt(s).
    exact = lambertw(2 * gain**2, np.arange(-400, 401)) / 2
    exact = exact[np.abs(np.sqrt(exact) + gain * np.exp(-exact)) < 1e-6]
    with pytest.warns(ll.LagloopWarning, match="approximate.*cut"):
        found = ll.poles(ll.feedback(gain * ll.delay(unit) / (unit * s) ** 0.5), count=6) * unit
    assert len(found) == max(6, np.sum(exact.real > 0))
    assert_allclose(np.sort(found.imag), np.sort(exact[np.argsort(-exact.real)][: len(found)].imag))


@pytest.mark.parametrize("gain", [1, 5, 12, -1])
def test_poles_agree_with_the_verdict_and_with_mpmath(gain):
    loop = HEATER * ll.PID(gain, 0.3 * gain)
    found = ll.poles(ll.feedback(loop))
    assert (found.real.max() < 0) == ll.margins(loop).stable

    def equation(x):
        return (9 * x + 5 * mpmath.sqrt(x) + 1) * x + 3 * gain * (x + 0.3) * mpmath.exp(-0.7 * x)

    assert_allclose(found, [complex(mpmath.findroot(equation, root)) for root in found], rtol=1e-10)
    inside = ll.poles(ll.feedback(loop), (found.real.min() - 1e-6, 10, -200, 200))
    assert_allclose(inside, found, rtol=1e-10)


def test_poles_of_a_matrix_loop():
    plant = ll.matrix([[HEATER, 0], [HEATER, 2 * HEATER]])
    found = ll.poles(ll.feedback(3 * plant), count=2)
    assert_allclose(found, ll.poles(ll.feedback(6 * HEATER), count=2), rtol=1e-5)


@pytest.mark.parametrize("plant", [HEATER, ll.delay(1) / s**0.5, ll.half_order([1], [1, 1, 1, 1])])
@pytest.mark.parametrize("gains", [None, np.linspace(-2, 12, 15)])
def test_locus(plant, gains):
    with pytest.warns(ll.LagloopWarning, match="approximate"):
        locus = ll.root_locus(plant, gains)
    for k in (0, len(locus.gains) // 2, -1):
        roots, gain = locus.roots[k][np.isfinite(locus.roots[k])], locus.gains[k]
        assert_allclose(gain * plant(roots), -1, rtol=1e-7)
        for leading in ll.poles(ll.feedback(gain * plant), count=2)[:1]:
            assert np.abs(roots - leading).min() < 1e-7 * abs(leading)
    locus.plot()


def test_locus_of_a_pade_model():
    exact, model = (ll.root_locus(HEATER, [5.0, 9.0], order).roots for order in (None, 8))
    assert_allclose(model.real.max(axis=1), exact.real.max(axis=1), rtol=1e-6)
