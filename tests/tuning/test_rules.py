"""Tuning rules, the forms of a PID, and comparing controllers."""

import pickle
import warnings

import lagloop as ll
import numpy as np
import pytest
from lagloop import delay, s
from plant_batch import BATCH
from scipy import signal

PLANT = ll.fopdt(1, 10, 3)


def ideal(tuning):
    return [tuning.details[name] for name in ("kc", "ti", "td", "lag")]


def standard(tuning):
    return [tuning.controller.kc, tuning.controller.ti, tuning.controller.td]


@pytest.mark.parametrize(
    ("plant", "tau", "order", "expected", "warning"),
    [
        (PLANT, 1.5, 1, [2.44444, 11, 0.90909, 0], None),
        (ll.sopdt(2, 10, 5, 1), 2, 1, [2.52778, 15.16667, 3.45971, 0], None),
        (ll.sopdt(-2, 10, 5, 1), 2, 2, [-1.43, 14.3, 2.79417, 0], None),
        (ll.tf([1], [9, 3, 1], 2), 2, 1, [0.875, 3.5, 2.97619, 0], None),
        (ll.tf([2, 1], [25, 10, 1], 1), 2, 1, [2.72222, 8.16667, 1.26190, 0], None),
        (ll.tf([-2, 1], [9, 6, 1], 1), 2, 1, [0.82653, 5.78571, 1.31246, 0], None),
        (ll.tf([0.5], [4, 1, 0], 2), 2, 1, [0.5, np.inf, 4.5, 0], "offset"),
        (ll.tf([-2, 1], [5, 1], 1), 2, 1, [0.68367, 4.78571, 0, 0], "fallback"),
        (ll.fopdt(1, 0.5, 10), 10, 1, [0.15, 3, 0, 0], "fallback"),
        (ll.tf([10, 1], [6, 5, 1], 1), 1, 1, [2.61230, 5.22459, 1.40678, 9.97459], None),
        (
            ll.tf([1, 2, 0.25], [1, 6.5, 15, 14, 4]),
            0.2,
            2,
            [114.256, 2.85639, 0.66888, 7.45639],
            None,
        ),
        (ll.fopdt(2, 0.7), 0.3, 1, [0.7 / 0.6, 0.7, 0, 0], None),
    ],
)
def test_dclr_reference_values(plant, tau, order, expected, warning):
    with pytest.warns(ll.LagloopWarning, match=warning) if warning else warnings.catch_warnings():
        tuning = ll.tune(plant, "dclr", closed_loop_tau=tau, target_order=order)
    assert ideal(tuning) == pytest.approx(expected, rel=1e-4)
    kc, ti, td, lag = ideal(tuning)
    if lag:
        assert tuning.controller(2j) == pytest.approx(
            kc * (1 + 1 / (2j * ti) + 2j * td) / (2j * lag + 1)
        )


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
@pytest.mark.parametrize("seed", range(20))
def test_dclr_series_gives_the_closed_forms(seed):
    gain, tau, zeta, zero, theta, wanted = np.random.default_rng(seed).uniform(
        [1, 4, 0.5, 0.1, 0.5, 0.5], [3, 9, 2, 1, 2, 1]
    )
    pair = tau**2 * s**2 + 2 * zeta * tau * s + 1
    for inverse in (0, zero):
        total = wanted + theta + 2 * inverse
        a = (inverse * (theta - wanted) + theta**2 / 2) / total
        b = (theta**3 / 6 + inverse * theta**2 / 2) / total
        rows = [
            (1 / (tau * s + 1), tau + a, a - b / (tau + a)),
            (1 / pair, 2 * zeta * tau + a, a + (tau**2 - b) / (2 * zeta * tau + a)),
            (1 / s, 1, a),
            (1 / (s * (tau * s + 1)), 1, tau + a),
        ]
        if not inverse:
            ti = 2 * zeta * tau - zero + a
            rows.append(((zero * s + 1) / pair, ti, a - zero + (tau**2 - b + zero * a) / ti))
        for lags, ti, td in rows:
            found = ll.tune(
                gain * (1 - inverse * s) * lags * delay(theta), "dclr", closed_loop_tau=wanted
            ).details
            assert [found["c1"], found["c2"] / found["c1"]] == pytest.approx(
                [ti / (gain * total), td], rel=1e-9
            )


@pytest.mark.parametrize("method", ["dclr", "imc", "imc_filter", "imc_pi", "smith", "simc"])
def test_a_wanted_ms_picks_the_time_constant(method):
    assert ll.tune(PLANT, method, ms=1.45).margins.ms == pytest.approx(1.45, rel=1e-6)


def test_imc_and_direct_synthesis():
    def tuned(method):
        return ideal(ll.tune(PLANT, method, closed_loop_tau=1.5))

    assert tuned("imc_filter") == pytest.approx([2.55556, 11.5, 1.30435, 0.5], rel=1e-5)
    assert tuned("smith") == pytest.approx([2.22222, 10, 0, 0], rel=1e-5)
    with pytest.warns(ll.LagloopWarning, match="meant for 0.8"):
        assert tuned("imc") == pytest.approx([3.83333, 11.5, 1.30435, 0], rel=1e-5)
    with pytest.warns(ll.LagloopWarning, match="meant for 1.7|UNSTABLE") as caught:
        assert tuned("imc_pi") == pytest.approx([7.66667, 11.5, 0, 0], rel=1e-5)
    assert len(caught) == 2
    assert ideal(ll.tune(ll.sopdt(2, 6, 3, 1), "smith", closed_loop_tau=2)) == pytest.approx(
        [1.5, 9, 2, 0]
    )


@pytest.mark.parametrize("k", [3.5, -3.5])
def test_textbook_constants(k):
    plant, ku, pu = ll.fopdt(k, 10, 1), np.sign(k) * 4.671586836, 2 * np.pi / 1.631994527
    expected = {
        ("ziegler_nichols", "pi"): [0.45 * ku, pu / 1.2, 0],
        ("ziegler_nichols", "pid"): [0.6 * ku, pu / 2, pu / 8],
        ("tyreus_luyben", "pi"): [ku / 3.2, 2.2 * pu, 0],
        ("tyreus_luyben", "pid"): [ku / 2.2, 2.2 * pu, pu / 6.3],
        ("cohen_coon", "pi"): [10 / k * (0.9 + 0.1 / 12), 30.3 / 11, 0],
        ("cohen_coon", "pid"): [10 / k * (4 / 3 + 0.1 / 4), 32.6 / 13.8, 4 / 11.2],
        ("amigo", "pi"): [(0.15 + (0.35 - 10 / 121) * 10) / k, 0.35 + 1300 / 227, 0],
        ("amigo", "pid"): [4.7 / k, 8.4 / 2, 5 / 10.3],
        ("simc", "pi"): [5 / k, 8, 0],
    }
    for (method, controller), settings in expected.items():
        tuning = ll.tune(plant, method, controller=controller)
        assert standard(tuning) == pytest.approx(settings, rel=1e-8), method
        assert tuning.controller.tf == pytest.approx(settings[2] / 10)
    assert ll.tune(ll.sopdt(k, 20, 3, 1), "simc").controller.kd == pytest.approx(10 / k * 3)
    assert standard(ll.tune(k * delay(2) / s, "amigo")) == pytest.approx([0.225 / k, 16, 1])
    assert ll.tune(k * delay(2), "simc").controller.ki == pytest.approx(0.25 / k)


def test_a_rule_says_that_it_reduced_the_plant_and_is_checked_on_the_whole():
    plant = 1 / (s + 1) ** 4
    tuning = ll.tune(plant, "amigo")
    assert "reduced by the half rule" in repr(tuning)
    assert tuning.model.delay == pytest.approx(2.5)
    assert tuning.margins.ms == ll.margins(plant * tuning.controller).ms


def test_an_option_that_would_be_ignored_is_refused():
    for method, option in [
        ("robust", "closed_loop_tau"),
        ("amigo", "ms"),
        ("dclr", "max_crossover"),
    ]:
        with pytest.raises(ll.InputError, match=option):
            ll.tune(PLANT, method, **{option: 1.5})


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
@pytest.mark.parametrize("name", BATCH)
def test_no_rule_beats_the_robust_optimum(name):
    for controller in ("pi", "pid"):
        found = ll.compare(BATCH[name], controller=controller)
        assert len(found.table) + len(found.skipped) == 15
        assert all("does not apply" in reason for reason in found.skipped.values())
        for method, row in found.table.items():
            assert row["stable"] or "UNSTABLE" in " ".join(found.tunings[method].warnings)
            assert row["iae"] == pytest.approx(found.tunings[method].iae, rel=1e-5)
            same_filter = row["kd"] == 0 or row["tf"] * row["kp"] * 10 == pytest.approx(row["kd"])
            if row["stable"] and max(row["ms"], row["mt"]) <= 1.6 and same_filter:
                assert row["iae"] > 0.99 * found.table["robust"]["iae"], method


def test_compare_measures_what_a_simulation_shows():
    own = ll.PID(2, 0.4, b=0.5)
    found = ll.compare(PLANT, ["simc", "imc"], controller="pi", others={"in service": own})
    t = np.linspace(0, 400, 400_001)
    load, move = ll.step(ll.feedback(PLANT, own), t).y, ll.step(ll.feedback(PLANT * own), t).y
    row = found.table["in service"]
    assert row["itse"] == pytest.approx((t * load**2).sum() * t[1], rel=1e-6)
    assert row["effort"] == pytest.approx(np.abs(np.diff(move)).sum(), rel=1e-6)
    follow = ll.step(ll.feedback(PLANT, own) * own.setpoint_path, t).y
    assert row["overshoot"] == pytest.approx(100 * (follow.max() - 1), rel=1e-6)
    assert "imc_pi" in found.skipped["imc"]
    assert "in service" in found._repr_html_()
    assert len(found.plot()) == 3


@pytest.mark.parametrize(
    ("plant", "kd", "tf"),
    [
        (PLANT, 0, 0),
        (PLANT, 2, 0.2),
        (PLANT, 2, 0),
        (1 / (s + 1) ** 3, 1, 0.1),
        (ll.tf([1], [4, -1], 0.5), 0, 0),
        (ll.tf([-1, 1], [9, 2, 1], 1.5) * 0.3, 1, 0.3),
        (ll.tf([0.1], [1, 0], 1), 0, 0),
        (0.3 * delay(1), 0, 0),
    ],
)
def test_sweep_agrees_with_one_loop_at_a_time(plant, kd, tf):
    found = ll.sweep(plant, np.linspace(0, 6.1, 9)[:, None], np.linspace(0, 1.3, 8), kd, tf)
    assert 0 < found.stable.sum() < 72
    for index in np.ndindex(9, 8):
        pid = ll.PID(found.kp[index], found.ki[index], kd, tf)
        with warnings.catch_warnings(action="ignore"):
            margins = ll.margins(plant * pid)
        assert found.stable[index] == margins.stable
        assert found.ms[index] == pytest.approx(margins.ms if margins.stable else np.inf, rel=1e-9)
        iae = ll.step_info(ll.feedback(plant, pid)).iae if margins.stable and pid.ki else np.inf
        assert found.iae[index] == pytest.approx(iae, rel=1e-6)
    assert found.plot().get_xlabel() == "kp"


def test_sweep_shapes_progress_and_bad_input(capsys):
    assert ll.sweep(PLANT, 1, 0.1).iae.shape == ()
    assert ll.sweep(PLANT, [], 0.1).stable.shape == (0,)
    assert ll.sweep(PLANT, [0.5, 1, 5], 0.1, progress=True).best().kp in (0.5, 1)
    assert "3/3" in capsys.readouterr().err
    for gains, cause in [
        (([1, 2], [1, 2, 3]), "broadcast"),
        (([1, np.nan], 1), "kp must be finite"),
        ((np.ones((10**5, 1)), np.ones(10**5)), "limit"),
    ]:
        with pytest.raises(ll.InputError, match=cause):
            ll.sweep(PLANT, *gains)


def test_pid_forms():
    x = 0.7j
    series = ll.PID.from_series(2, 5, 1, 0.1)
    assert series(x) == pytest.approx(2 * (1 + 1 / (5 * x)) * (x + 1) / (0.1 * x + 1))
    assert series.to_series() == pytest.approx((2, 5, 1, 0.1))
    assert ll.PID.from_standard(2, 5, 1, lag=0.3)(x) == pytest.approx(
        2 * (1 + 1 / (5 * x) + x) / (0.3 * x + 1)
    )
    banded = ll.PID.from_band(50, 2, minute=60)
    assert (
        banded.kc,
        banded.ti,
        banded.proportional_band,
        banded.repeats_per_minute(minute=60),
    ) == (2, 30, 50, 2)
    with pytest.raises(ll.InputError, match="complex"):
        ll.PID.from_standard(1, 2, 1).to_series()
    with pytest.raises(ll.InputError, match="kp = 0"):
        ll.PID(0, 1).proportional_band  # noqa: B018
    assert (
        repr(pickle.loads(pickle.dumps(ll.PID(1, 2, b=0.5, c=0))))
        == "PID(kp=1, ki=2, kd=0, tf=0, b=0.5, c=0)"
    )


@pytest.mark.parametrize(
    ("method", "theirs"), [("backward", "backward_diff"), ("tustin", "bilinear")]
)
@pytest.mark.parametrize("gains", [(2, 0.5, 1, 0.1), (2, 0.5, 0, 0), (2, 0, 1, 0.1)])
def test_sampled_pid_agrees_with_scipy(gains, method, theirs):
    pid = ll.PID(*gains, b=0.6, c=0.5)
    found = pid.sampled(0.05, method=method)
    for path, num in [(pid, found.num), (pid.setpoint_path, found.setpoint_num)]:
        expected = signal.cont2discrete((path.num, path.den), 0.05, theirs)
        assert (num, found.den) == (pytest.approx(expected[0][0]), pytest.approx(expected[1]))


def test_the_ultimate_gain_is_the_lowest_that_oscillates():
    plant = ll.fopdt(1, 5, 2) * ll.tf([9], [1, 0.03, 9])
    gain = ll.tune(plant, "tyreus_luyben", controller="pi").details["ultimate_gain"]
    assert [ll.margins(share * gain * plant).stable for share in (0.99, 1.01)] == [True, False]


def test_an_integral_that_cannot_move_the_plant_is_not_stable():
    opposed = ll.fopdt(1, 1, 1) - ll.fopdt(1, 3, 2)
    assert ll.sweep(opposed, 0.3, [0, 0.1]).stable.tolist() == [True, False]
    with pytest.warns(ll.LagloopWarning, match="winds up"):
        ll.margins(opposed * ll.PID(0.3, 0.1))


@pytest.mark.parametrize(
    ("plant", "gains"),
    [
        (ll.delay(0.686), (0.2197, 0.99, 0.0166, 0.0225)),
        (ll.tf([4.15, 1], [0.663, 1], 2.49), (0.151, 0.08)),
        (ll.half_order([1], [1, 0]), (1e-3, 1e-8)),
    ],
)
def test_the_sweeps_shortcuts_know_where_they_do_not_hold(plant, gains):
    expected = ll.step_info(ll.feedback(plant, ll.PID(*gains))).iae
    assert ll.sweep(plant, *gains).iae == pytest.approx(expected, rel=1e-6)


def test_a_loop_that_rings_too_long_for_a_sweep_is_reported():
    with pytest.warns(ll.LagloopWarning, match="too long to follow"):
        assert ll.sweep(ll.fopdt(1, 1, 1), 2.2618, 1e-5).iae == np.inf
