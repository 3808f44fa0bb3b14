"""What a lecture asks for, against python-control, SciPy and closed forms."""

from fractions import Fraction
from itertools import pairwise

import control
import lagloop as ll
import numpy as np
import pytest
from lagloop import s
from matplotlib import pyplot
from matplotlib.colors import same_color
from scipy import signal

THREE_POLES = 1 / (s * (s + 2) * (s + 4))


def test_zeros_poles_and_gain():
    roots = [-1, -2 + 1j, -2 - 1j]
    expected = signal.freqs_zpk([3], roots, 5, [0.7])[1] * np.exp(-1.4j)
    assert ll.zpk([3], roots, 5, delay=2)([0.7j]) == pytest.approx(expected)
    with pytest.raises(ll.InputError, match="conjugate"):
        ll.zpk([], [1j], 1)


def test_minimal_transfer_functions():
    near = ll.zpk([-1.001, -5], [-1, -2, -3], 2, delay=1)
    assert ll.minimal(near).den.size == 4
    found, expected = ll.minimal(near, 0.01), control.tf(near.num, near.den).minreal(0.01)
    assert found.den == pytest.approx(expected.den[0][0])
    assert (found.num, found.delay) == (pytest.approx(expected.num[0][0]), 1)


@pytest.mark.parametrize("seed", range(10))
def test_minimal_state_spaces(seed):
    """Of six modes, one is out of reach and one unseen."""
    rng = np.random.default_rng(seed)
    turn, b, c = rng.normal(size=(6, 6)), rng.normal(size=(6, 2)), rng.normal(size=(2, 6))
    b[4], c[:, 5] = 0, 0
    a = turn @ np.diag([-1, -2, -3, -4, 1, -6]) @ np.linalg.inv(turn)
    whole = ll.ss(a, turn @ b, c @ np.linalg.inv(turn))
    assert ll.poles(ll.minimal(whole)) == pytest.approx([-1, -2, -3, -4])
    assert ll.minimal(whole)(1j) == pytest.approx(whole(1j))


def test_tustin_of_an_ideal_pid():
    found = (2 + 1 / s + 0.5 * s).sampled(0.1, method="tustin")
    assert (found.num, found.den) == (
        pytest.approx([12.05, -19.9, 8.05]),
        pytest.approx([1, 0, -1]),
    )


def test_matched_sampling():
    lead = ll.tf([2, 1], [1, 3, 5])
    found, expected = (
        lead.sampled(0.2, method="matched"),
        control.tf(lead.num, lead.den).sample(0.2, "matched"),
    )
    assert found.den == pytest.approx(expected.den[0][0])
    assert found.num == pytest.approx([0, *expected.num[0][0]])
    slow = (THREE_POLES * ll.delay(0.3)).sampled(0.1, method="matched")
    z = np.exp(-1e-5j)
    value = np.polyval(slow.num[::-1], z) / np.polyval(slow.den[::-1], z)
    assert abs(value) == pytest.approx(abs(THREE_POLES(1e-4j)), rel=1e-6)
    assert np.trim_zeros(slow.num).size == 3


def test_a_measured_point_at_frequency_zero():
    omega = np.r_[0, np.geomspace(0.001, 30, 300)]
    with pytest.warns(ll.LagloopWarning, match="outside"):
        found = ll.margins((omega, ll.tf([1.3], [1, -1], 0.1)(1j * omega)), unstable_poles=1)
    assert (found.gain_margin, found.gain_margin_frequency) == (pytest.approx(1 / 1.3), 0)
    assert found.ms == pytest.approx(1 / 0.3)


def test_break_points():
    assert ll.root_locus((1 - s) / (s * (s + 1))).breakaway_points == pytest.approx(
        [1 - 2**0.5, 1 + 2**0.5]
    )
    locus = ll.root_locus(1 / (s * (s + 4) * (s**2 + 4 * s + 20)))
    assert locus.breakaway_points == pytest.approx([-2])
    assert locus.complex_breakaway_points == pytest.approx([-2 + 6**0.5 * 1j, -2 - 6**0.5 * 1j])
    assert locus.complex_breakaway_gains == pytest.approx([100, 100])


def test_the_gain_for_a_damping_and_at_a_point():
    locus = ll.root_locus(THREE_POLES)
    assert locus.gain_for_damping(0.5) == pytest.approx(224 / 27)
    assert locus.gain_for_damping(0) == pytest.approx(48)
    assert locus.gain_for_damping(1) == pytest.approx(16 / 27**0.5)
    assert locus.gain_at(-2 / 3 + 2j / 3**0.5) == pytest.approx(224 / 27)
    with pytest.warns(ll.LagloopWarning, match="not on the locus"):
        locus.gain_at(-3 + 1j)
    assert ll.root_locus(ll.delay(1) / s).gain_for_damping(0.5**0.5) == pytest.approx(0.50641993)
    with pytest.raises(ll.InputError, match="no branch"):
        ll.root_locus(1 / (s + 1)).gain_for_damping(0.5)


def test_the_routh_array_follows_its_recurrence():
    fraction = ll.continued_fraction(ll.tf([1, 3], [1, 3, 2]))
    rows = fraction.routh_array
    assert [[3 * x for x in row] for row in rows[:2]] == [[2, 3, 1], [3, 1]]
    assert [a[0] / b[0] for a, b in pairwise(rows)] == fraction.quotients
    assert rows[2] == [Fraction(7, 9), Fraction(1, 3)]


def test_mathematics_in_a_notebook():
    assert (
        ll.ContinuedFraction([1, Fraction(-2, 3)])._repr_latex_()
        == r"$\cfrac{1}{1 + \cfrac{s}{-\frac{2}{3}}}$"
    )
    assert r"\begin{bmatrix} 4 & -4 & 24 \end{bmatrix}" in ll.pade_realization(
        1, 3
    )._repr_html_().replace("&amp;", "&")
    loop = ll.feedback(ll.ss([[-1]], [2], [1]) * ll.delay(3))
    assert repr(loop).endswith(": 2 exp(-3 s) / (s + 1 + 2 exp(-3 s))")
    assert loop._repr_latex_() == r"$\dfrac{2 e^{-3 s}}{s + 1 + 2 e^{-3 s}}$"


def test_bode_in_decibels_with_its_margins():
    gain, phase = ll.bode(8 * THREE_POLES).plot(db=True, margins=True)
    size, degrees, _, _ = control.margin(control.tf([8], [1, 6, 8, 0]))
    assert gain.lines[0].get_ydata()[0] == pytest.approx(
        -20 * np.log10(gain.lines[0].get_xdata()[0]), abs=0.01
    )
    assert gain.texts[0].get_text() == f"gain margin {20 * np.log10(size):.3g} dB"
    assert phase.texts[0].get_text() == f"phase margin {degrees:.3g}°"


def test_every_crossing_of_a_locus_is_labelled_and_in_view():
    locus = ll.root_locus((s**2 + 2 * s + 4) / (s * (s + 4) * (s + 6) * (s**2 + 1.4 * s + 1)))
    texts = [text.get_text() for text in locus.plot().texts]
    assert locus.crossing_gains.size == 3
    assert all(f"K = {gain:.4g}" in texts for gain in locus.crossing_gains)


def test_loci_of_several_orders_get_their_own_colours():
    axes = None
    for order in (4, 20, None):
        axes = ll.root_locus(ll.delay(1), np.geomspace(0.1, 10, 30), order).plot(axes)
    legend = axes.get_legend()
    colours = {
        text.get_text(): line.get_color()
        for text, line in zip(legend.texts, legend.get_lines(), strict=True)
    }
    assert [colours[name] for name in ("Padé order 4", "Padé order 20", "exact")] == [
        "C0",
        "C1",
        "C2",
    ]


def drawable():
    plant, log = ll.fopdt(1, 5, 1), ll.read_log(ll.example_log())
    column, omega = ll.plants.wood_berry(), np.geomspace(0.01, 1, 9)
    pids = ll.mimo.blt(column)
    yield from (ll.step(plant), ll.bode(plant), ll.nyquist(plant), ll.nichols(plant), ll.bode(log))
    yield from (ll.root_locus(plant), ll.pole_zero_map(plant), ll.reduce(plant / (s + 1)), log)
    yield from (ll.tune(plant), ll.compare(plant, ["simc"]), ll.identify(log), pids, pids.nyquist)
    yield from (ll.evaluate(plant, 1 / (9 * s)), ll.mimo.doyle_stein(column, pids))
    yield from (ll.mimo.rga(column, omega), ll.mimo.singular_values(column))
    yield from (ll.mimo.nyquist_array(column, pids), ll.sweep(plant, [1, 2], 0.1))
    yield ll.fit_frequency(omega, plant(1j * omega), (0, 1), delay=1)


def test_every_plot_takes_a_label_and_line_options():
    for result in drawable():
        first = np.ravel(result.plot(label="mine", color="magenta", lw=3))[0]
        assert any(text.get_text().startswith("mine") for text in first.get_legend().texts), result
        assert any(
            same_color(line.get_color(), "magenta") and line.get_lw() == 3 for line in first.lines
        )
        with pytest.raises(TypeError, match="colour"):
            result.plot(colour="red")
        pyplot.close("all")
