"""Interaction, stability, multiloop tuning and decoupling."""

import itertools
import pickle
import warnings

import lagloop as ll
import numpy as np
import pytest
from lagloop import fopdt, mimo, plants, s, sopdt

WB, VL, WW, OR = (
    plants.wood_berry(),
    plants.vinante_luyben(),
    plants.wardle_wood(),
    plants.ogunnaike_ray(),
)
# A test plant after Doukas and Luyben; it has not been checked against their paper.
DL = ll.matrix(
    [
        [
            fopdt(-9.811, 11.36, 1.59),
            fopdt(0.374, 22.22, 7.75),
            fopdt(-2.368, 33.3, 27.33),
            sopdt(-11.3, 21.74, 21.74, 3.79),
        ],
        [
            fopdt(5.984, 14.29, 2.24),
            fopdt(-1.986, 66.67, 0.71),
            sopdt(0.422, 250, 250, 8.72),
            fopdt(5.24, 400, 60),
        ],
        [
            sopdt(2.38, 1.43, 1.43, 0.42),
            sopdt(0.0204, 7.14, 7.14, 0.59),
            fopdt(0.513, 1, 1),
            sopdt(-0.33, 2.38, 2.38, 0.68),
        ],
        [
            sopdt(-11.3, 21.74, 21.74, 3.79),
            sopdt(-0.176, 6.9, 6.9, 0.48),
            fopdt(15.54, 1, 1),
            fopdt(4.48, 11.11, 0.52),
        ],
    ]
)
PUBLISHED = [ll.PID.from_standard(0.375, 8.29), ll.PID.from_standard(-0.075, 23.6)]


def near(expected):
    return pytest.approx(np.asarray(expected), rel=1e-3)


def settings(design, *names):
    return np.array([[getattr(pid, name) for pid in design.controllers] for name in names])


def backed_off(design, factor):
    ratio = design.factor / factor
    return [ll.PID(pid.kp * ratio, pid.ki * ratio**2) for pid in design.controllers]


@pytest.mark.parametrize(
    ("plant", "relative", "index", "least", "factor", "kc", "ti", "margin"),
    [
        (WB, [2.0094] * 2, 0.49766, 4.0645, 2.5446, [0.37502, -0.07540], [8.2857, 23.606], -4.379),
        (VL, [1.6254] * 2, 0.61522, 1.0322, 2.2480, [-1.0699, 1.9716], [7.1043, 2.5834], -2.851),
        (WW, [2.6875] * 2, 0.37209, 0.02550, 2.1537, [27.388, -13.230], [41.458, 52.937], -4.023),
        (
            OR,
            [1.9618, 1.8921, 1.5192],
            0.37210,
            0.01576,
            2.1496,
            [1.5080, -0.29466, 2.6323],
            [16.396, 17.963, 6.6153],
            -29.195,
        ),
        (
            DL,
            [0.12636, 1.0935, 0.16300, -0.00993],
            21.897,
            1.5562,
            4.6703,
            [-0.11773, -7.2598, 0.42912, 0.74300],
            [23.491, 11.006, 12.053, 7.9472],
            -20.967,
        ),
    ],
)
def test_benchmark_plants(plant, relative, index, least, factor, kc, ti, margin):
    assert np.diag(mimo.rga(plant)) == near(relative)
    assert [mimo.niederlinski(plant), mimo.resiliency(plant)] == near([index, least])
    with (
        pytest.warns(ll.LagloopWarning, match="negative")
        if plant is DL
        else warnings.catch_warnings()
    ):
        design = mimo.blt(plant)
    assert design.stable
    assert design.factor == near(factor)
    assert settings(design, "kc", "ti") == near([kc, ti])
    assert design.nyquist.log_modulus == pytest.approx(2 * len(kc), abs=1e-6)
    assert mimo.doyle_stein(plant, design.controllers).margin == pytest.approx(margin, abs=0.01)


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
def test_a_small_log_modulus_does_not_prove_stability():
    for plant, factor, modulus in [(DL, 2.273, 8), (OR, 1, 8.555)]:
        test = mimo.nyquist(plant, backed_off(mimo.blt(plant), factor))
        assert (test.unstable_poles, test.log_modulus) == (2, pytest.approx(modulus, abs=0.02))


def test_blt_says_why_it_does_not_apply():
    for plant, cause in [
        (WB[:, ::-1], "Niederlinski"),
        (WB / s, "integrates"),
        (ll.diag([fopdt(1, 1, 1), fopdt(1, 1)]), r"\[1, 1\].*-180"),
        (WB[:1, :], "square"),
    ]:
        with pytest.raises(ll.InputError, match=cause):
            mimo.blt(plant)


def test_relative_gains():
    assert mimo.rga(WB, 0.1)[0, 0] == pytest.approx(1.4308 - 0.6551j, rel=1e-4)
    assert mimo.resiliency(WB, 0.1) == near(2.9675)
    assert mimo.rga([[1, 0.949], [0.949, 1]])[0, 0] == near(10.060)
    tall = np.array([[1, 2], [3, 1], [1, 1]])
    assert mimo.rga(tall) == pytest.approx(np.array([[-6, 32], [36, -7], [0, 5]]) / 30)
    assert mimo.rga(tall.T) == pytest.approx(mimo.rga(tall).T)
    assert mimo.rga(np.diag([1e-12, 1e9]) @ WB.dcgain() @ np.diag([1e8, 1e-9])) == pytest.approx(
        mimo.rga(WB)
    )
    for integrating in (ll.diag([1 / s, 1]) * WB, WB * ll.diag([1, 1 / s])):
        assert mimo.rga(integrating) == pytest.approx(mimo.rga(WB), rel=1e-6)
    gains = WB.dcgain()
    gains[0, 0] *= 1 - mimo.rga_sensitivity(WB)
    assert mimo.condition_number(gains) > 1e13
    assert "reflux" in repr(pickle.loads(pickle.dumps(mimo.rga(WB))))


@pytest.mark.parametrize("measure", [mimo.rga, mimo.niederlinski, mimo.pairings, mimo.decoupler])
def test_singular_and_non_finite_gains_are_refused(measure):
    for gains, cause in [
        ([[0.1, 0.3], [0.7, 2.1]], "singular"),
        ([[1, np.nan], [0, 1]], "finite"),
        ([1, 2], "matrix"),
    ]:
        with pytest.raises(ll.InputError, match=cause):
            measure(gains)


def test_relative_disturbance_gains():
    assert mimo.rdg(WB, plants.wood_berry_feed()) == near([-0.51488, 1.2059])
    assert mimo.rdg([[0.0747, -0.0667], [0.1173, -0.1253]], [0.7, 1.3]) == near([0.06948, 0.94126])
    assert mimo.rdg([[-0.0747, 0.008], [-0.1173, -0.008]], [0.7, 1.3]) == near([1.1116, 0.06010])
    with pytest.warns(ll.LagloopWarning, match="NaN"):
        found = mimo.rdg([[2, 1], [1, 2]], [0, 1])
    assert np.isnan(found[0])
    assert found.numerator == pytest.approx([-2 / 3, 4 / 3])


def test_pairings_of_the_four_loop_plant():
    found = mimo.pairings(DL)
    assert (found[0].inputs, [found[0].rga_number, found[0].niederlinski]) == (
        (3, 1, 0, 2),
        near([1.3054, 1.1814]),
    )
    assert (3, 2, 0, 1) not in [pairing.inputs for pairing in found]
    assert mimo.niederlinski(DL[:, [3, 2, 0, 1]]) == near(-490.9)


@pytest.mark.parametrize("seed", range(12))
def test_pairings_agree_with_enumeration(seed):
    n = 3 + seed % 4
    gains = np.random.default_rng(seed).normal(size=(n, n))
    relative = gains * np.linalg.inv(gains).T
    allowed = [
        (np.abs(relative[:, order] - np.eye(n)).sum().round(9), order)
        for order in itertools.permutations(range(n))
        if relative[range(n), order].min() >= 0
        and np.linalg.det(gains[:, order]) / gains[range(n), order].prod() > 0
    ]
    assert [pairing.inputs for pairing in mimo.pairings(gains)] == [
        order for _, order in sorted(allowed)
    ]


def test_thirty_loops_are_paired():
    rng = np.random.default_rng(0)
    order = rng.permutation(30)
    assert mimo.pairings(np.eye(30)[order] + 0.05 * rng.normal(size=(30, 30)))[0].inputs == tuple(
        order
    )


def test_wood_berry_with_the_published_settings():
    test = mimo.nyquist(WB, PUBLISHED)
    assert (test.stable, test.unstable_poles, test.log_modulus) == (
        True,
        0,
        pytest.approx(3.976, abs=0.01),
    )
    assert mimo.nyquist(WB, [4 * pid for pid in PUBLISHED]).unstable_poles == 2
    assert mimo.nyquist(WB, [PUBLISHED[0], -PUBLISHED[1]]).unstable_poles == 1
    array = mimo.nyquist_array(WB, PUBLISHED, 0.3, inverse=True, by="rows")
    assert array.centres[0] == pytest.approx([-0.0417 + 0.8109j, -0.9178 + 2.3054j], abs=1e-4)
    assert array.radii[0] == near([0.54991, 1.9115])
    assert (array.dominant, array.verdict) == (False, "stable")
    assert array.largest_ratios == pytest.approx([1.22, 1.12], abs=0.01)
    assert mimo.nyquist_array(WB, PUBLISHED).largest_ratios == pytest.approx(
        [0.817, 0.974], abs=0.01
    )
    assert mimo.nyquist_array(OR, mimo.blt(OR)).verdict == "inconclusive"
    assert mimo.integrity(WB, PUBLISHED).holds


@pytest.mark.parametrize("seed", range(80))
def test_the_nyquist_count_is_that_of_the_closed_loop_poles(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 2

    def element(paired):
        lag = rng.uniform(1, 10) * (-1 if paired and rng.random() < 0.15 else 1)
        second = s**2 + rng.uniform(0.1, 2) * s + 1 if rng.random() < 0.3 else 1
        return (
            (rng.normal() + 1.5 * paired) * ll.delay(rng.uniform(0.1, 2)) / ((lag * s + 1) * second)
        )

    plant = ll.matrix([[element(i == j) for j in range(n)] for i in range(n)])
    controllers = [
        ll.PID(kp, kp * rng.choice([0, 0.1, 0.3])) for kp in 10 ** rng.uniform(-1, 0.6, n)
    ]
    poles = ll.poles(ll.feedback(plant * ll.diag(controllers)))
    assert mimo.nyquist(plant, controllers).unstable_poles == np.sum(poles.real > 0)


def test_a_shared_pole_counts_once():
    for pole, controllers in [
        (s - 0.2, [1, ll.PID(0.1, 0.02)]),
        (s, [ll.PID(0.5, 0.03), ll.PID(0.1, 0.02)]),
    ]:
        column = ll.matrix(
            [[ll.delay(0.2) / pole, fopdt(0.2, 3, 1)], [0.3 * ll.delay(0.5) / pole, fopdt(1, 2, 1)]]
        )
        assert mimo.nyquist(column, controllers).stable
    assert mimo.nyquist(ll.diag([1 / (s - 1), 1 / (s - 1)]), [2, 0.5]).unstable_poles == 1


def test_marginal_and_endless_cases():
    singular = ll.matrix([[fopdt(1, 2, 1), fopdt(2, 3, 1)], [fopdt(2, 4, 1), fopdt(4, 1, 1)]])
    test = mimo.nyquist(singular, [ll.PID(0.05, 0.01)] * 2)
    assert (test.stable, "s = 0" in test.verdict) == (False, True)
    assert mimo.nyquist(WB, [ll.PID(0.3, 0.03, 3), PUBLISHED[1]]).unstable_poles == np.inf
    assert mimo.nyquist(WB, [ll.PID(0.3, 0.03, 0.1), PUBLISHED[1]]).stable


def test_a_negative_relative_gain_costs_integrity():
    plant = np.array([[1, 1, -0.1], [0.1, 2, -1], [-2, -3, 1]]) * fopdt(1, 5, 0.5)
    assert np.diag(mimo.rga(plant)).min() < 0
    assert not mimo.integrity(plant, [ll.PID(0.2, 0.02)] * 3).holds


def test_doyle_stein_depends_on_units_and_can_be_met():
    design = mimo.blt(OR)
    assert mimo.doyle_stein(OR, design, output_scales=[1, 1, 50]).margin == pytest.approx(
        -9.509, abs=0.01
    )
    assert mimo.blt(np.diag([1, 1, 0.02]) * OR).factor == pytest.approx(design.factor)
    found = mimo.doyle_stein(WB, backed_off(mimo.blt(WB), 1), detune=True)
    assert (found.met, found.margin) == (True, pytest.approx(-12))


def test_detuning_by_the_relative_gain():
    assert mimo.detune(WB, PUBLISHED).factor == near(0.58522)
    assert settings(mimo.detune(WB, PUBLISHED, slow_loop=1), "kp")[0] == near(
        [0.375, -0.075 * 2.0094]
    )


@pytest.mark.parametrize(
    ("plant", "taus", "method", "expected", "pid_is_stable"),
    [
        (WB, 5, "A", [[0.218533, -0.096408], [8.35247, 7.44630], [0.081678, 0.524906]], True),
        (WB, 20, "A", [[0.062217, -0.032711], [8.32284, 7.26374], [0.023335, 0.182247]], True),
        (WB, 5, "B", [[0.048257, -0.026442], [1.84441, 2.04235], [72.7104, 55.7681]], True),
        (WB, 1, "B", [[0.474767, -0.171999], [6.04862, 6.64240], [5.73902, 5.12650]], False),
        (VL, 2, "B", [[-1.24129, 1.07661], [5.04021, 6.69307], [0, 0]], True),
        (OR, [15, 15, 3], "A", [[0.593323, -0.123588, 3.21983], [3.51310, 2.77465, 7.37552]], None),
    ],
)
def test_dclr(plant, taus, method, expected, pid_is_stable):
    with warnings.catch_warnings(action="ignore"):
        design = mimo.dclr(plant, taus, method=method)
    assert design.stable
    assert len(design.warnings) == (plant is WB and method == "B"), "their Ms is 8 and 21"
    assert settings(design, "kc", "ti") == pytest.approx(np.array(expected[:2]), rel=1e-4)
    if pid_is_stable is not None:
        with warnings.catch_warnings(action="ignore"):
            design = mimo.dclr(plant, taus, "pid", method=method)
        assert settings(design, "td")[0] == pytest.approx(expected[2], rel=1e-4)
        assert design.stable == pid_is_stable == ("UNSTABLE" not in " ".join(design.warnings))


def test_method_b_refuses_a_negative_integral_time():
    for plant, taus, shown in [(WB, 20, "-13.36"), (OR, [15, 15, 3], "-6.715")]:
        with pytest.raises(ll.InputError, match=shown):
            mimo.dclr(plant, taus, method="B")


@pytest.mark.parametrize("plant", [WB, VL, WW, OR])
def test_the_optimum_beats_blt_at_its_own_peak(plant):
    rule = mimo.blt(plant)
    best = mimo.tune(plant, ms=rule.ms)
    points = 1j * np.geomspace(1e-4, 30, 20_000)
    loop = (plant * ll.diag(best.controllers))(points)
    sampled = np.linalg.norm(np.linalg.inv(np.eye(len(loop[0])) + loop), 2, axis=(1, 2)).max()
    assert best.stable
    assert sampled == pytest.approx(best.ms, rel=1e-4)
    assert best.ms <= rule.ms * (1 + 1e-6)
    assert best.iae < rule.iae


def test_the_optimum_of_separate_loops_is_each_loops_own():
    found = mimo.tune(ll.diag([fopdt(1, 1, 1), fopdt(-1, 1, 1)]), controller="pid", ms=1.6)
    assert found.iae == pytest.approx(2 * 1.4584, rel=2e-3)
    t = np.linspace(0, 60, 60_001)
    assert found.iae == pytest.approx(
        np.abs(ll.step(found.disturbed(), t).y).sum() * t[1], rel=1e-6
    )


def test_scales_make_the_optimum_independent_of_units():
    plain = mimo.tune(VL)
    other = mimo.tune(
        np.diag([1, 100]) * VL * np.diag([0.1, 1]), input_scales=[10, 1], output_scales=[1, 100]
    )
    assert settings(other, "kp")[0] == pytest.approx(
        settings(plain, "kp")[0] * [10, 0.01], rel=1e-2
    )


def test_wood_berry_decouplers():
    x = 0.02 + 0.3j
    upper = 1.4766 * (16.7 * x + 1) / (21 * x + 1) * np.exp(-2 * x)
    lower = 0.34021 * (14.4 * x + 1) / (10.9 * x + 1) * np.exp(-4 * x)
    for kind, options, elements in [
        ("dynamic", {}, [[1, upper], [lower, 1]]),
        ("inverted", {}, [[0, upper], [lower, 0]]),
        ("one_way", {}, [[1, upper], [0, 1]]),
        ("one_way", {"keep": "lower"}, [[1, 0], [lower, 1]]),
        ("static", {}, [[1, 1.4766], [0.34021, 1]]),
    ]:
        found = mimo.decoupler(WB, kind, **options)
        assert found.elements(x) == near(elements)
        assert found.effective(x) == pytest.approx(WB(x) @ found.system(x), abs=1e-12)
    assert np.diag(mimo.decoupler(WB, "dynamic").effective.dcgain()) == near([6.3701, -9.6547])


def test_what_cannot_be_built_is_named_and_can_be_remedied():
    with pytest.raises(ll.InputError, match=r"\[0, 1\].*prediction of 0.7"):
        mimo.decoupler(VL)
    found = mimo.decoupler(VL, delay_inputs=True)
    assert found.input_delays == pytest.approx([0, 0.7])
    assert (found.elements[0, 1](3j), found.elements[1, 0].delay) == (
        near(0.59091),
        pytest.approx(0.75),
    )
    assert found.effective(1j) == pytest.approx(VL(1j) @ found.system(1j), abs=1e-12)
    with pytest.warns(ll.LagloopWarning, match="dropped"):
        assert not mimo.decoupler(VL, drop_prediction=True).exact
    for paired, cause in [
        (sopdt(1, 2, 3), "improper"),
        ((1 - s) * sopdt(1, 2, 3), "unstable pole"),
    ]:
        with pytest.raises(ll.InputError, match=cause):
            mimo.decoupler([[paired, fopdt(0.2, 1)], [0, fopdt(1, 1)]])
    with pytest.warns(ll.LagloopWarning, match="lag"):
        mimo.decoupler([[sopdt(1, 2, 3), fopdt(0.2, 1)], [0, fopdt(1, 1)]], lag=0.1)
    with pytest.raises(ll.InputError, match="inner loop"):
        mimo.decoupler([[fopdt(1, 1), fopdt(2, 5, 1)], [fopdt(1, 5, 1), fopdt(1, 1)]])


@pytest.mark.parametrize("kind", ["dynamic", "inverted"])
def test_three_loops_decouple_in_time(kind):
    plant = ll.matrix(
        [
            [fopdt(3 if i == j else 0.5, 2 + i + 2 * j, 1 + abs(i - j)) for j in range(3)]
            for i in range(3)
        ]
    )
    found, t = mimo.decoupler(plant, kind), np.linspace(0, 30, 31)
    assert ll.step(plant * found.system, t).y == pytest.approx(
        ll.step(found.effective, t).y, abs=1e-8
    )
    assert not ll.step(found.effective, t).y[:, 0, 1].any()


def test_plots_carry_the_plants_names():
    design = mimo.blt(WB)
    assert mimo.rga(WB).plot().get_xticklabels()[1].get_text() == "steam"
    assert len(mimo.rga(WB, np.geomspace(0.01, 1, 9)).plot().lines) == 4
    assert len(mimo.singular_values(WB).plot().lines) == 2
    assert design.plot()[0, 3].get_title() == "load at steam"
    assert "top by reflux" in mimo.nyquist_array(WB, design).plot()[0].get_title()
    assert "4 dB" in design.nyquist.plot()[1].get_title()
    assert design.disturbed(plants.wood_berry_feed()).inputs == ["feed"]


def test_the_closed_loop_has_the_set_point_weights():
    pids = [ll.PID(pid.kp, pid.ki, b=0) for pid in PUBLISHED]
    s, plant = 0.2j, WB(0.2j)
    loop = plant @ np.diag([pid(s) for pid in pids])
    expected = np.linalg.solve(np.eye(2) + loop, plant @ np.diag([pid.ki / s for pid in pids]))
    assert mimo.evaluate(WB, pids).closed_loop()(s) == pytest.approx(expected)


def test_a_copied_unstable_pole_is_reported():
    """One mode, behind delays that no realization can place on its inputs and outputs."""
    plant = [
        [ll.tf([1], [1, -0.2], 0.2), ll.tf([0.2], [1, -0.2], 0.2)],
        [ll.tf([0.3], [1, -0.2], 0.2), ll.tf([0.06 * np.exp(0.02)], [1, -0.2], 0.3)],
    ]
    plant[1][1] += ll.fopdt(1, 1, 0.3)
    design = mimo.evaluate(plant, [ll.PID(1.5, 0.3), ll.PID(1, 0.8)])
    with pytest.warns(ll.LagloopWarning, match="share an unstable pole"):
        design.closed_loop()
