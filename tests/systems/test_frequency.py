import lagloop as ll
import numpy as np
import pytest
from lagloop import s
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013
from references import random_rational, rightmost_root
from scipy import signal


def both_forms(num, den, delay=0.0):
    return [ll.tf(num, den, delay), ll.ss(*signal.tf2ss(num, den)) * ll.delay(delay)]


@pytest.mark.parametrize("seed", range(40))
def test_values_agree_with_scipy(seed):
    num, den = random_rational(np.random.default_rng(seed))
    omega, expected = signal.freqresp((num, den), np.logspace(-2, 2, 101))
    for system in both_forms(num, den):
        assert_allclose(system(1j * omega), expected, rtol=1e-9)
        assert_allclose(ll.bode(system, omega).response, expected, rtol=1e-9)


NARROW = (
    0.25 * np.polymul([30, 0.6], [0.04, 0.0001, 1.1]),
    np.polymul([1, 0.03, 254.9], [1, 1, 0.25]),
)


@pytest.mark.parametrize("loop", both_forms(*NARROW, 1))
def test_a_narrow_resonance_that_pade_calls_stable(loop):
    m = ll.margins(loop)
    assert not m.stable
    assert m.gain_margin == approx(0.1143418, abs=5e-8)
    assert m.gain_margin_frequency == approx(15.96264917, abs=5e-9)
    assert_allclose(m.phase_margins, [79.882534, -102.513483], atol=5e-7, rtol=0)
    assert_allclose(m.phase_margin_frequencies, [15.833571, 16.099256], atol=5e-7, rtol=0)
    assert (m.phase_margin, m.delay_margin) == (m.phase_margins[0], 0)


def test_ultimate_gain_with_a_delay():
    m = ll.margins(ll.fopdt(3.5, 10, 1))
    assert (m.gain_margin, m.gain_margin_frequency) == approx((4.671586836, 1.631994527), abs=5e-10)
    turns = (m.gain_margin_frequencies + np.arctan(10 * m.gain_margin_frequencies)) / np.pi
    assert_allclose(turns, 1 + 2 * np.arange(len(turns)))
    assert m.gain_margins[-1] > 80


def test_the_sign_of_a_margin():
    m = ll.margins(ll.tf([50], [5, 10.25, 6.25, 1]))
    assert (m.stable, m.phase_margin, m.gain_margin) == approx(
        (False, -35.06198054, 0.23625), abs=5e-9
    )


@pytest.mark.parametrize(
    ("num", "den", "delay", "stable"),
    [
        ([1, 2], [1, 0, 1], 0, True),
        ([1, 2], [1, 0, 1], 0.1, True),
        ([1, 2], [1, 0, 1], 1, False),
        ([-0.1], [1, 0, 1], 1, True),
        ([1], [1, 0, 0], 0, False),
        ([1, 0.1], [1, 0, 0], 0.2, True),
        ([2, 2, 0.5], [1, 0, 0, 0], 0.1, True),
        ([1], [1, 0], np.pi / 2 - 1e-8, True),
        ([1], [1, 0], np.pi / 2, False),
        ([1], [1, 0], np.pi / 2 + 1e-8, False),
        ([-1], [1, 0], 1, False),
        ([2], [1, -1], 0.6, True),
        ([2], [1, -1], 0.61, False),
        ([0.9], [1, -1], 0.1, False),
        ([8], [1, 3, 3, 1], 0, False),
        ([-1], [1, 1], 1, False),
        ([0.999], [1], 1, True),
        ([1], [1], 1, False),
        ([1.001, 0.1], [1, 1], 1, False),
        ([0.9, 0.1], [1, 1], 1, True),
        ([5, 1], [1, 1], 0, True),
        ([0.9], [1e-9, 1], 1, True),
        ([1e-6, 0], [1, 2e-7, 1], np.pi, False),
        ([1e-6, 0], [1, 2e-7, 1], 2 * np.pi, True),
        ([0], [1, 1], 1, True),
    ],
)
def test_verdicts_on_hard_loops(num, den, delay, stable):
    forms = both_forms(num, den, delay) if any(num) and len(den) > 1 else [ll.tf(num, den, delay)]
    for loop in forms:
        assert ll.margins(loop).stable is stable
        assert ll.nyquist(loop).stable is stable


def test_loops_that_do_not_roll_off():
    m = ll.margins(ll.PID(0.3, 0.2, 0.8) * ll.fopdt(1, 1, 1))
    assert (m.stable, m.ms, m.ms_frequency, m.gain_margin) == approx((True, 5, np.inf, 1.25))
    assert not ll.margins(ll.PID(0.3, 0.2, 1.1) * ll.fopdt(1, 1, 1)).stable
    assert not ll.margins(ll.PID(0.1, 0.1, 0.01) * ll.delay(1)).stable
    assert not ll.margins(-s / (s + 1)).stable
    assert not ll.margins(-1).stable
    assert ll.margins((5 * s + 1) / (s + 1)).delay_margin == 0


def test_tied_delays_can_be_stable_with_a_large_summed_gain():
    assert ll.margins(1.2 * ll.delay(1) + 0.36 * ll.delay(2)).stable
    assert not ll.margins(1.2 * ll.delay(1) + 0.36 * ll.delay(np.pi)).stable
    assert not ll.margins(1.2 * ll.delay(1) + 0.1 * ll.delay(2)).stable


def test_a_cancelled_mode_is_not_called_stable():
    for loop in [(s - 1) / (s + 1) * ll.tf([1], [1, -1], 0.1), ll.PID(1, 1) * (s / (s + 1) ** 2)]:
        with pytest.warns(ll.LagloopWarning, match="not internally stable"):
            assert not ll.margins(loop).stable
    assert ll.margins((2 - 2 * ll.delay(1)) / (s * (s + 1))).stable
    assert ll.margins((1 + 1 / s + 0.1 / s**2) / (s + 1)).stable


def test_delay_margin_of_an_integrator():
    m = ll.margins(ll.tf([2], [1, 0], 0.3))
    assert m.delay_margin == approx(np.pi / 4 - 0.3, rel=1e-12)


def test_a_loop_with_no_crossover():
    m = ll.margins(0.5 / (s + 1))
    assert (m.gain_margin, m.phase_margin, m.delay_margin) == (np.inf,) * 3
    assert (m.gain_margin_frequency, m.ms, m.mt) == approx((None, 1, 1 / 3))


def test_a_hump_of_gain_a_million_turns_out():
    m = ll.margins(ll.tf([0.8e-7, 0], [1e-14, 1e-7, 1], 1))
    assert (m.stable, m.gain_margin, m.ms) == approx((True, 1.25, 5), rel=1e-6)


@pytest.mark.parametrize("seed", range(150))
def test_random_loops_against_eigenvalues_and_a_dense_grid(seed):
    rng = np.random.default_rng(seed)
    num, den = random_rational(rng, 4, strictly_proper=True, unstable=0.1)
    den = np.polymul(den, [1, 0]) if seed % 3 == 0 else den
    delay = 10 ** rng.uniform(-2, 0)
    omega = np.logspace(-4, 4, 40001)
    values = np.polyval(num, 1j * omega) / np.polyval(den, 1j * omega) * np.exp(-1j * omega * delay)
    simple, realized = (ll.margins(loop) for loop in both_forms(num, den, delay))
    assert simple.stable == realized.stable == (rightmost_root(num, den, delay).real < 0)
    for name in ("ms", "mt", "gain_margin", "phase_margin"):
        assert getattr(realized, name) == approx(getattr(simple, name), rel=1e-7)
    assert len(simple.phase_margins) == np.count_nonzero(np.diff(np.abs(values) > 1))
    assert simple.ms >= np.max(1 / np.abs(1 + values)) * (1 - 1e-12)
    assert simple.mt >= np.max(np.abs(values / (1 + values))) * (1 - 1e-12)
    if 0 < simple.ms_frequency < np.inf:
        assert simple.ms == approx(1 / abs(1 + ll.tf(num, den, delay)(1j * simple.ms_frequency)))


def test_a_smith_predictor_has_the_sensitivity_of_its_design():
    model = ll.fopdt(1, 5)
    predictor = ll.feedback(ll.PID(5, 1), model * (1 - ll.delay(8)))
    m = ll.margins(predictor * model * ll.delay(8))
    points = 1j * np.linspace(0, 5, 500001)
    assert m.stable
    assert m.ms == approx(np.max(np.abs(1 - np.exp(-8 * points) / (points + 1))), rel=1e-8)


def test_phase_is_continuous_on_any_grid():
    omega = np.array([1e3, 0.01, 30.0])
    expected = -np.degrees(np.pi / 2 + 5 * np.arctan(omega) + 2 * omega)
    for system in both_forms([1], np.poly([0, -1, -1, -1, -1, -1]), 2):
        assert_allclose(ll.bode(system, omega).phase, expected)
    assert_allclose(ll.bode(1 / (s**2 + 1), [0.5, 2]).phase, [0, -180], atol=1e-9)
    assert_allclose(ll.bode(-1 / (s + 1), [0, 1]).phase, [-180, -225])


def test_matrix_responses_have_frequency_first():
    result = ll.bode(ll.matrix([[1 / (s + 1), 0, ll.delay(1)]]), [1, 4])
    assert result.magnitude.shape == (2, 1, 3)
    assert_allclose(result.phase[:, 0, 2], -np.degrees([1, 4]))
