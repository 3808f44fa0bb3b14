"""Continued fractions, Padé approximants and their realizations."""

import math
import pickle
from fractions import Fraction

import control
import lagloop as ll
import mpmath
import numpy as np
import pytest
from references import random_rational
from scipy import linalg, signal

s = ll.s
HOLD = (1 - ll.delay(1)) / s


def exact_pade(m, n):
    """Ascending coefficients for a unit delay, from the closed form."""
    f = math.factorial

    def part(degree, sign):
        return [
            Fraction(f(m + n - k) * f(degree) * sign**k, f(m + n) * f(degree - k) * f(k))
            for k in range(degree + 1)
        ]

    return part(m, -1), part(n, 1)


def value_and_slope(ascending, point):
    value = slope = mpmath.mpc(0)
    for c in reversed(ascending):
        value, slope = (
            value * point + mpmath.mpf(c.numerator) / c.denominator,
            slope * point + value,
        )
    return value, slope


@pytest.mark.parametrize(
    ("source", "terms", "expected"),
    [
        (ll.delay(1), 10, "1 1 -2 -3 2 5 -2 -7 2 9"),
        (HOLD, 11, "1 2 -3 -2 5 2 -7 -2 9 2 -11"),
        ((3 + s) / (2 + 3 * s + s**2), None, "2/3 9/7 -49/6 -2/7"),
        ((1 + s) / (2 + 3 * s + s**2), None, "2 1"),
        ((s + 0.1) / ((s + 0.1) * (s + 0.7)), None, "7/10 1"),
        (1 / s, None, "0 1"),
        (ll.pade(1, 2), None, "1 1 -2 -3 2"),
        ([(-1) ** k / math.factorial(k) for k in range(10)], None, "1 1 -2 -3 2 5 -2 -7 2 9"),
        (np.array([1, -1, 1, -1, 1]), None, "1 1"),
    ],
)
def test_quotients_are_exact(source, terms, expected):
    assert ll.continued_fraction(source, terms).quotients == list(map(Fraction, expected.split()))


@pytest.mark.parametrize(
    ("system", "term"),
    [(1 / (1 + s**2), "h2"), ((1 + s) / (1 + s + s**2), "h2"), (s / (1 + s), "h1")],
)
def test_a_zero_pivot_names_its_term(system, term):
    with pytest.raises(ll.InputError, match=term):
        ll.continued_fraction(system)


@pytest.mark.parametrize("k", [1, 2, 7, 8, 60, 61])
def test_truncations_of_the_delay_are_its_approximants(k):
    fraction = ll.continued_fraction(ll.delay(1), 61)
    num, den = exact_pade((k - 1) // 2, k // 2)
    assert fraction.invert(k) == tuple([c / den[-1] for c in part[::-1]] for part in (num, den))
    with mpmath.workdps(60):
        value = complex(value_and_slope(num, 9j)[0] / value_and_slope(den, 9j)[0])
    assert fraction.truncate(k)(9j) == pytest.approx(value, abs=1e-11)
    assert fraction.realize(k).system(9j) == pytest.approx(value, abs=1e-11)


def test_truncations_of_the_hold_give_the_all_pass_approximant():
    hold = ll.continued_fraction(HOLD, 12).realize().system
    assert 1 - 4j * hold(4j) == pytest.approx(ll.pade(1, 6)(4j), abs=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_expanding_and_inverting_is_the_identity(seed):
    plant = ll.tf(*random_rational(np.random.default_rng(seed)))
    fraction = ll.continued_fraction(plant)
    assert fraction.complete
    assert fraction.truncate()(0.7j) == pytest.approx(plant(0.7j), rel=1e-11)
    assert fraction.realize().system(0.7j) == pytest.approx(plant(0.7j), rel=1e-6)


@pytest.mark.parametrize(
    ("series", "m", "n", "num", "den"),
    [
        ([1] * 5, 2, 2, [1], [-1, 1]),
        ([0.317**k * math.pi for k in range(9)], 4, 4, [math.pi], [-0.317, 1]),
        ([1, 0, Fraction(-1, 2)], 1, 1, [1], [1]),
        ([1, 0, Fraction(-1, 2), 0, Fraction(1, 24), 0], 3, 2, [-5 / 12, 0, 1], [1 / 12, 0, 1]),
        ([0, 0, 1], 1, 1, [0], [1]),
        ([1 / math.factorial(k) for k in range(4)], 1, 2, [1 / 3, 1], [1 / 6, -2 / 3, 1]),
    ],
)
def test_series_approximants_survive_a_degenerate_table(series, m, n, num, den):
    found = ll.pade_series(series, n, m)
    assert list(found.num) == pytest.approx(num)
    assert list(found.den) == pytest.approx(den)


def test_coefficients():
    assert ll.pade(1, 4, 3).num.tolist() == [-4, 60, -360, 840]
    assert ll.pade(1, 4, 3).den.tolist() == [1, 16, 120, 480, 840]
    assert ll.pade(1, 6).den.tolist() == [1, 42, 840, 10080, 75600, 332640, 665280]
    for m, n in [(0, 5), (2, 7), (30, 30), (99, 100), (134, 134)]:
        num, den = exact_pade(m, n)
        assert ll.pade(1, n, m).num == pytest.approx(
            [float(c / den[-1]) for c in num[::-1]], rel=1e-13
        )
    assert ll.pade(2.5, 5).den == pytest.approx(control.pade(2.5, 5)[1])
    with pytest.raises(ll.InputError, match="overflow"):
        _ = ll.pade(1, 135).den


@pytest.mark.parametrize(
    ("m", "n", "point", "value"),
    [
        (6, 6, 10j, -0.924645494419749 + 0.380828976903356j),
        (5, 6, 10j, -0.783533807814516 + 0.205188813573614j),
        (200, 200, 450j, 0.912484650052722 + 0.409110942677121j),
        (300, 300, 500j, np.exp(-500j)),
        (299, 300, 500j, np.exp(-500j)),
        (300, 301, 500j, np.exp(-500j)),
    ],
)
def test_values(m, n, point, value):
    assert ll.pade(1, n, m)(point) == pytest.approx(value, abs=1e-11)
    for form in ["dense", "cascade"] + ["balanced"] * (m == n):
        system = ll.pade_realization(0.5, n, m, form).system
        assert system(2 * point) == pytest.approx(value, abs=1e-10)


@pytest.mark.parametrize(
    ("n", "rightmost"),
    [(4, -4.20757879), (20, -8.142037124), (30, -9.469357002), (80, -13.4640996279)],
)
def test_rightmost_poles(n, rightmost):
    assert ll.pade(1, n).poles()[0].real == pytest.approx(rightmost, abs=1e-8)


@pytest.mark.parametrize(("m", "n"), [(200, 200), (199, 200), (3, 22)])
def test_poles_and_zeros_against_mpmath(m, n):
    approximant = ll.pade(1, n, m)
    with mpmath.workdps(300):
        for found, part in zip(
            (approximant.zeros(), approximant.poles()), exact_pade(m, n), strict=True
        ):
            assert len(set(found)) == len(part) - 1
            for root in found[::7]:
                value, slope = value_and_slope(part, complex(root))
                assert abs(value / slope) < 1e-13 * abs(root)


def test_poles_and_zeros_stay_accurate_in_series_with_a_plant():
    approximant = ll.pade(1, 120)
    for joined in (approximant * ll.fopdt(1, 2), ll.fopdt(1, 2, 1).approximate(120)):
        assert joined.poles() == pytest.approx([-0.5, *approximant.poles()], rel=1e-11)
        assert joined.zeros() == pytest.approx(approximant.zeros(), rel=1e-11)


def test_ill_conditioned_eigenvalues_come_with_a_warning():
    with pytest.warns(ll.LagloopWarning, match="ill-conditioned"):
        ll.pade_realization(1, 60).system.poles()


@pytest.mark.parametrize(
    ("n", "values"),
    [
        (6, [0.1978558115, 0.5818625961, 1.0004527773]),
        (80, [-0.0142552491, 0.5148360327, 0.9999965037]),
    ],
)
def test_step_responses(n, values):
    forms = [ll.pade_realization(1, n, form=form).system for form in ("dense", "balanced")]
    for system in [ll.pade(1, n), *forms]:
        assert ll.step(system, [0, 0.5, 1, 1.5]).y == pytest.approx([1, *values], abs=1e-9)


@pytest.mark.parametrize("m", [299, 300])
def test_order_300_works_inside_a_loop(m):
    plant, t = ll.fopdt(2, 5) * ll.PID(1, 0.2), np.linspace(3, 12, 31) + 0.25
    exact, approximate = (ll.feedback(plant * lag) for lag in (ll.delay(1), ll.pade(1, 300, m)))
    assert ll.step(approximate, t).y == pytest.approx(ll.step(exact, t).y, abs=1e-7)
    assert approximate(2j) == pytest.approx(exact(2j), abs=1e-10)


def test_margins_with_a_high_order():
    found = ll.margins(ll.fopdt(3.5, 10) * ll.pade(1, 60))
    assert found.stable
    assert found.gain_margin == pytest.approx(4.671586836)


@pytest.mark.parametrize(("n", "reach"), [(4, 3.2), (8, 9.0), (20, 29), (80, 141)])
def test_the_order_follows_from_a_bandwidth(n, reach):
    chosen = ll.pade(2, bandwidth=0.99 * reach / 2).orders[1]
    point = 0.99j * reach
    assert n - 1 <= chosen <= n
    assert abs(ll.pade(1, chosen)(point) - np.exp(-point)) <= 1e-3
    assert abs(ll.pade(1, chosen - 1)(point) - np.exp(-point)) > 1e-3


def test_realizations_match_their_reference_values():
    assert ll.pade_realization(1, 3).C.tolist() == [[4, -4, 24]]
    assert ll.pade_realization(1, 4).C.tolist() == [[0, -12, 12, -40]]
    assert ll.pade_realization(1, 6).condition_number == pytest.approx(8.8181377, rel=1e-7)
    companion = ll.pade_realization(1, 6, form="companion")
    assert companion.condition_number == pytest.approx(840344.70, rel=1e-7)
    for n, squares in [(3, [50, 10]), (4, [138, 686 / 23, 280 / 23])]:
        found = np.diag(ll.pade_realization(1, n, form="balanced").A, 1) ** 2
        assert found == pytest.approx(squares, rel=1e-13)


@pytest.mark.parametrize("form", ["balanced", "cascade"])
def test_balanced_forms_have_unit_gramians(form):
    r = ll.pade_realization(3, 15, form=form)
    for a, b in [(r.A, r.B), (r.A.T, r.C.T)]:
        assert linalg.solve_continuous_lyapunov(a, -b @ b.T) == pytest.approx(np.eye(15), abs=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_conversions_agree_with_scipy(seed):
    num, den = random_rational(np.random.default_rng(seed))
    ours = ll.realize(ll.tf(num, den), form="companion")
    for mine, theirs in zip((ours.A, ours.B, ours.C, ours.D), signal.tf2ss(num, den), strict=True):
        assert mine == pytest.approx(theirs, rel=1e-12)
    back = signal.ss2tf(ours.A, ours.B, ours.C, ours.D)
    assert ours.system.den == pytest.approx(back[1], rel=1e-8)
    assert ours.system.num == pytest.approx(back[0][0, -len(num) :], rel=1e-7)
    t = np.linspace(0, 9, 50)
    delayed = ll.tf(num, den, 0.8)
    theirs = signal.step(
        (np.polymul(num, ll.pade(0.8, 3).num), np.polymul(den, ll.pade(0.8, 3).den)), T=t
    )[1]
    assert ll.step(delayed.approximate(3), t).y == pytest.approx(theirs, abs=1e-8)
    assert signal.step(delayed.to_scipy(3), T=t)[1] == pytest.approx(theirs, abs=1e-8)


def test_taylor_and_markov_coefficients():
    dense = ll.pade_realization(1, 4)
    assert dense.taylor(9) == pytest.approx([(-1) ** k / math.factorial(k) for k in range(9)])
    assert dense.markov(3) == pytest.approx([1, -40, 800])
    loop = ll.feedback(ll.ss(-1, 1, 2) * ll.delay(0.5))
    expected = mpmath.taylor(lambda x: 2 / ((x + 1) * mpmath.exp(x / 2) + 2), 0, 5)
    assert ll.taylor(loop, 6) == pytest.approx([float(c) for c in expected])
    with pytest.raises(ll.InputError, match="pole at s = 0"):
        ll.taylor(1 / s, 3)


def test_internal_delays_are_replaced_and_names_kept():
    g = ll.fopdt
    plant = ll.matrix([[g(2, 5, 1), g(1, 3, 2)], [g(1, 4, 0.3), g(2, 2, 1.5)]], outputs=["a", "b"])
    for exact in (
        plant,
        ll.feedback(plant * ll.diag([ll.PID(0.4, 0.1)] * 2)),
        ll.feedback(g(2, 5, 1)),
    ):
        for order in (7, 30):
            rational = exact.approximate(order)
            assert rational.delays.size == 0
            assert rational.outputs == exact.outputs
            assert rational(0.5j) == pytest.approx(exact(0.5j), abs=1e-10)
            assert exact.to_control(order)(0.5j) == pytest.approx(exact(0.5j), abs=1e-10)
    assert ll.system(plant.to_control()).outputs == ["a", "b"]


@pytest.mark.parametrize(
    "model",
    [
        signal.lti([2], [1, 3]),
        signal.lti([], [-3], 2),
        signal.lti(-3, 1, 2, 0),
        control.tf([2], [1, 3]),
        control.ss(-3, 1, 2, 0),
    ],
)
def test_foreign_systems_convert(model):
    assert ll.system(model)(1j) == pytest.approx(2 / (3 + 1j))


def test_an_improper_system_is_exported_as_a_transfer_function():
    assert ll.PID(1, 2, 3).to_control()(1j) == pytest.approx(1 + 1j)
    assert ll.PID(1, 2, 3).to_scipy().num.tolist() == [3, 1, 2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ll.system(signal.dlti([1], [1, 0.5])), "continuous"),
        (lambda: ll.system(control.tf([1], [1, 0.5], 0.1)), "continuous"),
        (lambda: ll.pade(-1, 2), "delay"),
        (lambda: ll.pade(1, 0), "order"),
        (lambda: ll.pade(1, 10**6), "order"),
        (lambda: ll.pade(1, 2, 3), "m must"),
        (lambda: ll.pade(1), "either"),
        (lambda: ll.pade(1, bandwidth=1e5), "limit"),
        (lambda: ll.pade_realization(1, 5, 0), "n or n - 1"),
        (lambda: ll.pade_series([1, 1], 2), "at least"),
        (lambda: ll.feedback(ll.pade(1, 3)), "ill-posed"),
        (lambda: ll.feedback(ll.pade(1, 31)), "ill-posed"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ll.InputError, match=message):
        call()


def test_no_delay_is_the_identity_and_approximants_pickle():
    assert ll.pade(0, 5).den.tolist() == [1]
    assert ll.pade_realization(0, 5).A.shape == (0, 0)
    assert pickle.loads(pickle.dumps(ll.pade(2, 40, 39))).orders == (39, 40)
