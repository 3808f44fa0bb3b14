"""Poles, zeros and the root locus."""

import lagloop as ll
import numpy as np
import pytest
from references import random_rational, rightmost_root
from scipy import optimize, special

s = ll.s


def assert_same_set(found, expected, tolerance=1e-10):
    assert len(found) == len(expected)
    distances = np.abs(np.subtract.outer(found, expected))
    assert distances[optimize.linear_sum_assignment(distances)].max(initial=0) <= tolerance


@pytest.mark.parametrize("integrator", [1 / s, ll.ss(0, 1, 1)])
def test_roots_are_the_branches_of_lambert_w(integrator):
    loop = ll.feedback(ll.delay(1) * integrator)
    assert_same_set(ll.poles(loop, (-6, 1, 0, 200)), special.lambertw(-1, np.arange(32)))
    assert_same_set(ll.poles(loop), special.lambertw(-1, np.arange(-5, 5)))
    assert ll.poles(loop)[0] == pytest.approx(-0.3181315052 + 1.337235701j)


def test_a_narrow_resonance_that_pade_misses():
    num = np.polymul([30, 0.6], [0.04, 0.0001, 1.1]) * 0.25
    loop = ll.feedback(ll.tf(num, np.polymul([1, 0.03, 254.9], [1, 1, 0.25]), 1))
    assert ll.poles(loop)[0] == pytest.approx(0.1034536225 + 15.94411758j, abs=1e-8)
    assert loop.approximate(3).poles()[0].real < 0


def test_undamped_open_loop_poles():
    expected = [-0.5 + 1.658312395j, -0.5 - 1.658312395j]
    assert ll.poles(ll.feedback((s + 2) / (s**2 + 1))) == pytest.approx(expected)


def test_multiple_roots_are_accurate():
    assert ll.poles(1 / ((s + 1) ** 7 * (s**2 + 4) ** 2 * (s + 1.5))) == pytest.approx(
        [2j, 2j, -2j, -2j, *[-1] * 7, -1.5], abs=1e-9
    )
    critical = ll.feedback(ll.delay(1) / (np.e * s))
    assert ll.poles(critical, (-2, 1, -1, 1)) == pytest.approx([-1, -1], abs=1e-12)
    tripled = ll.feedback(ll.delay(1) / s) ** 3
    expected = np.repeat(special.lambertw(-1, [0, 1]), 3)
    assert_same_set(ll.poles(tripled, (-3, 1, 0, 9)), expected, 1e-9)


def test_close_roots_stay_apart():
    gain = np.exp(-1) * (1 - 1e-10)
    found = ll.poles(ll.feedback(gain * ll.delay(1) / s), (-2, 1, -1, 1))
    assert found == pytest.approx([-1 + 2e-10**0.5, -1 - 2e-10**0.5], abs=1e-9)


@pytest.mark.parametrize("gain", [0.5, 1, 2])
def test_neutral_chains(gain):
    expected = np.log(gain) + 1j * np.pi * np.arange(-9, 10, 2)
    assert_same_set(ll.poles(ll.feedback(gain * ll.delay(1))), expected)


def test_an_unstable_chain_behind_stable_roots_is_reported():
    loop = ll.feedback((1.05 * s + 30) / (s + 300) * ll.delay(1))
    with pytest.warns(ll.LagloopWarning, match="endless chain"):
        ll.poles(loop)


def test_removable_and_real_roots_at_the_origin():
    assert ll.poles((1 - ll.delay(1)) / s).size == 0
    assert ll.poles(1 / (s + 1 - ll.delay(1)), (0, 1, 0, 1)).tolist() == [0]


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_unit_of_time_only_scales_the_poles(scale):
    def found(unit):
        return unit * ll.poles(ll.feedback(ll.sopdt(2, 5 * unit, unit, 2 * unit)))

    assert found(scale) == pytest.approx(found(1), rel=1e-10)


def test_extreme_ratios_of_delay_and_lag():
    assert ll.poles(ll.feedback(ll.fopdt(1, 1, 1e-7)))[0] == pytest.approx(-2, rel=1e-6)
    assert ll.poles(ll.feedback(ll.tf([1], [1e-6, 1 - 1e-6, -1], 1) * -1e-3))[0].real > 1
    assert ll.poles(ll.feedback(ll.tf([1], [1, -1e5], 1)))[0] == pytest.approx(1e5)
    assert ll.poles(ll.feedback(ll.delay(1) / s), (-2000, 2000, 0, 2)).size == 1


@pytest.mark.parametrize("seed", range(150))
def test_poles_and_margins_agree_on_stability(seed):
    rng = np.random.default_rng(seed)
    num, den = random_rational(rng, strictly_proper=seed % 3 > 0, unstable=0.1)
    num, delay = num * 10 ** rng.uniform(-1, 0.5), 10 ** rng.uniform(-1.5, 0.7)
    if len(num) == len(den):
        num *= min(1, 0.9 / abs(num[0]))
    loop = ll.tf(num, den, delay)
    found = ll.poles(ll.feedback(loop))
    assert (found[0].real < 0) == ll.margins(loop).stable
    assert np.abs(1 + loop(found)).max() < 1e-5
    if len(num) < len(den) and abs(found[0]) * delay < 30:
        assert found[0].real == pytest.approx(rightmost_root(num, den, delay).real, abs=1e-6)


def test_poles_of_a_multivariable_loop():
    g = ll.fopdt
    plant = ll.matrix([[g(12.8, 16.7, 1), g(-18.9, 21, 3)], [g(6.6, 10.9, 7), g(-19.4, 14.4, 3)]])
    loop = ll.feedback(plant * ll.diag([ll.PID(0.375, 0.045), ll.PID(-0.075, -0.0032)]))
    found, rational = ll.poles(loop), np.linalg.eigvals(loop.to_scipy(16).A)
    assert_same_set(found, rational[rational.real > found[-1].real - 1e-6], 1e-6)
    twins = ll.feedback(ll.diag([ll.delay(1) / s] * 2))
    assert_same_set(ll.poles(twins, count=4), special.lambertw(-1, [0, 0, -1, -1]))


@pytest.mark.parametrize("seed", range(20))
def test_zeros_of_a_state_space(seed):
    rng = np.random.default_rng(seed)
    num, den = random_rational(rng, max_order=5)
    r, (basis, _) = ll.realize(ll.tf(num, den)), np.linalg.qr(rng.normal(size=(len(den) - 1,) * 2))
    rotated = ll.ss(basis.T @ r.A @ basis, basis.T @ r.B, r.C @ basis, r.D) * ll.delay(1)
    assert_same_set(ll.zeros(rotated), np.roots(num), 1e-6)


def test_zeros_with_delays():
    expected = np.log(0.5) + 1j * np.pi * np.array([1, 3])
    for lag in (1 / (s + 1), ll.ss(-1, 1, 1)):
        assert_same_set(ll.zeros(lag * (1 + 0.5 * ll.delay(1)), (-3, 1, 0, 10)), expected)
    with pytest.raises(ll.InputError, match="pass a region"):
        ll.zeros(1 + s * ll.delay(1))


@pytest.mark.parametrize(
    "region", [(1, 0, 0, 1), (0, 1, 0, np.nan), (0, 1, 0), (-5, 1, 0, 1e9), (-np.inf, 1, 0, 1)]
)
def test_bad_regions(region):
    with pytest.raises(ll.InputError, match="region"):
        ll.poles(ll.feedback(ll.delay(1) / s), region)


def test_landmarks_of_a_locus_with_a_delay():
    locus = ll.root_locus(ll.tf([1], [1, 6, 0], 0.1))
    assert locus.breakaway_points == pytest.approx([-2.559693491])
    assert locus.breakaway_gains == pytest.approx([6.81740391])
    assert locus.crossing_gains == pytest.approx([65.27540975])
    assert locus.crossing_frequencies == pytest.approx([7.050654966])
    assert np.abs(np.diff(locus.roots, axis=0)).max() < 1
    assert locus.plot().get_title() == "Exact root locus"


def test_exact_branches_are_those_of_lambert_w():
    gains = np.r_[0, 0.1, np.exp(-1), 0.5, 20]
    locus = ll.root_locus(ll.delay(1) / s, gains)
    assert sorted(locus.roots[0].real) == [-np.inf] * 9 + [0]
    for gain, roots in zip(gains[1:], locus.roots[1:], strict=True):
        expected = special.lambertw(-gain, np.arange(-5, 5))
        expected[np.isnan(expected)] = -1  # SciPy gives NaN at the branch point
        assert_same_set(roots, expected, 1e-6 if gain == gains[2] else 1e-10)


def test_feedthrough_and_artefacts_of_a_pade_locus():
    locus = ll.root_locus(ll.delay(1), [2], order=4)
    pairs = [0.69421118 + 3.14131901j, 2.63912215 + 12.4642203j]
    assert_same_set(locus.roots[0], [*pairs, *np.conj(pairs)], 1e-6)
    assert (locus.artefacts[0] == (locus.roots[0].real > 1)).all()
    assert np.isinf(ll.root_locus(ll.delay(1), [0.5, 1], order=5).roots).sum(1).tolist() == [0, 1]


@pytest.mark.parametrize(("order", "accurate"), [(10, 1), (20, 4), (40, 9), (80, 21), (200, 57)])
def test_how_many_branches_of_an_approximant_are_accurate(order, accurate):
    gains = np.array([0.01, 0.5, 2, 100])
    locus = ll.root_locus(ll.delay(1), gains, order)
    nearest = np.log(gains)[:, None] + 1j * np.pi * (
        2 * np.floor(locus.roots.imag / (2 * np.pi)) + 1
    )
    errors = np.abs(locus.roots - nearest)
    assert np.sum(errors < 1e-6, axis=1).tolist() == [2 * accurate] * 4
    assert locus.artefacts[errors > 0.2].all()
    assert not locus.artefacts[errors < 0.05].any()


@pytest.mark.parametrize("seed", range(40))
def test_a_pade_locus_holds_the_closed_loop_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    plant, order = ll.tf(*random_rational(rng, 4, unstable=0.1), rng.uniform(0.1, 2)), 1 + seed % 12
    gains = rng.permutation(np.linspace(-3 * (seed % 5 == 0), 9, 13)) * (-1) ** seed
    r = ll.realize(plant, order=order)
    for gain, roots in zip(gains, ll.root_locus(plant, gains, order).roots, strict=True):
        expected = np.linalg.eigvals(r.A - gain / (1 + gain * r.D) * r.B @ r.C)
        assert_same_set(roots, expected, 1e-7 * np.abs(expected).max())


@pytest.mark.parametrize("seed", range(40))
def test_an_exact_locus_holds_the_rightmost_pole_at_every_gain(seed):
    rng = np.random.default_rng(seed)
    plant = ll.tf(*random_rational(rng, 4, True, unstable=0.1), rng.uniform(0.1, 2))
    locus = ll.root_locus(plant)
    for gain, roots in zip(locus.gains[::40], locus.roots[::40], strict=True):
        expected = ll.poles(ll.feedback(gain * plant), count=1)[0]
        assert np.abs(roots - expected).min() < 1e-6 * abs(expected)
        assert len(np.unique(roots.round(9))) >= len(roots) - 1


def test_a_gain_exactly_at_a_breakaway_and_cancelled_modes():
    locus = ll.root_locus((s + 3) ** 2 / (s * (s + 2) * (s + 3) ** 2), [0, 0.75, 1, 2])
    assert_same_set(locus.roots[2], [-1, -1, -3, -3], 1e-6)
    assert_same_set(locus.roots[3], [-1 + 1j, -1 - 1j, -3, -3], 1e-9)
    assert locus.breakaway_points == pytest.approx([-1])


@pytest.mark.parametrize("gain", [1.0, 0.5, 3.0])
@pytest.mark.parametrize("delay", [0.37, 1.0, 40.0])
def test_roots_with_one_real_part_come_in_order_of_frequency(gain, delay):
    found = ll.zeros(1 + gain * ll.delay(delay), (-2 / delay, 2 / delay, 0, 200 * np.pi / delay))
    expected = (np.log(gain) + 1j * np.pi * np.arange(1, 200, 2)) / delay
    np.testing.assert_allclose(found, expected, rtol=1e-13)
