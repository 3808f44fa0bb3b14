"""Block diagrams that saturate and switch."""

import itertools
import pickle

import lagloop as ll
import numpy as np
import pandas
import pytest
from lagloop import PID, fopdt, s
from scipy import integrate, signal

PI = PID.from_standard


def stage_ends(diagram, length, count, *names):
    run = diagram.simulate(length * np.arange(1, count + 1) - 1e-6)
    return run, np.array([run[name] for name in names]).T


def near(rows):
    return pytest.approx(np.array(rows, dtype=float), abs=1e-3)


def test_split_range_scenario():
    d = ll.Diagram()
    d.schedule("d", {0: 0, 300: 30, 600: -40})
    d.system("warming", ll.matrix([[fopdt(0.4, 10, 1), fopdt(-0.8, 10, 1)]]), ["heat", "cool"])
    d.sum("y", "warming", "d")
    d.pid("v", PI(2, 10), 10, "y", limits=(0, 100), integral=200 / 3)
    parts = d.split_range("v", {"cool": (100, 0), "heat": (0, 100)}, gains=[-0.8, 0.4])
    assert parts["heat"] == pytest.approx((200 / 3, 100))
    assert stage_ends(d, 300, 3, "y", "v", "heat", "cool", "v.raw")[1] == near(
        [[10, 75, 25, 0, 75], [10, 50, 0, 25, 50], [0, 100, 100, 0, 120]]
    )


def test_split_range_gaps_overlaps_and_signs():
    valves = {"a": (0, 100), "b": (0, 100)}
    for ranges, word in [([(0, 45), (55, 100)], "gap"), ([(0, 55), (45, 100)], "overlap")]:
        with pytest.warns(ll.LagloopWarning, match=word):
            ll.structure.split_ranges(valves, ranges=ranges)
    for options, cause in [
        ({"gains": [1, -1]}, "'b'.*other sign"),
        ({"ranges": [(0, 50), (50, 50)]}, "must rise"),
    ]:
        with pytest.raises(ll.InputError, match=cause):
            ll.structure.split_ranges(valves, **options)


def test_override_scenario():
    d = ll.Diagram()
    d.schedule("d", {0: 0, 300: 20, 600: 0})
    d.system("x", fopdt(0.004, 10, 1), "u", u0=75, y0=0.8)
    d.system("heating", fopdt(0.6, 5, 0.5), "u", u0=75)
    d.sum("T", 300, "heating", "d")
    d.pid("xc", PI(400, 10), 0.8, "x", integral=75)
    d.pid("Tc", PI(2, 5), 350, "T", integral=75)
    d.override("u", ["xc", "Tc"], "min", limits=(0, 100))
    run, ends = stage_ends(d, 300, 3, "u", "x", "T", "xc.raw", "Tc.raw")
    assert ends == near([[75, 0.8, 345, 75, 85], [50, 0.7, 350, 90, 50], [75, 0.8, 345, 75, 85]])
    assert list(run.active("u.selected")) == ["xc", "Tc", "xc"]
    whole = pickle.loads(pickle.dumps(d.simulate(900)))
    assert list(pandas.DataFrame(whole))[:3] == ["t", "d", "x"]
    assert "Tc from 300" in repr(whole)
    assert len(whole.plot(["xc", "Tc", "u"], "T")) == 3


def test_override_feasibility():
    def check(upset):
        return ll.structure.feasibility(
            {"x": (0.5, 0.004), "T": (300 + upset, 0.6)}, at_least={"x": 0.8}, at_most={"T": 350}
        )

    assert check(0).interval == pytest.approx((75, 250 / 3))
    assert check(0).selectors == {"x >= 0.8": "max", "T <= 350": "min"}
    assert (check(20).feasible, check(20).conflict) == (False, ("x >= 0.8", "T <= 350"))
    with pytest.raises(ll.InputError, match="not zero"):
        ll.structure.feasibility({"x": (1, 0)}, at_most={"x": 2})


def test_in_a_chain_of_overrides_the_last_wins():
    d = ll.Diagram()
    d.system("y", fopdt(1, 2), "u")
    for name, setpoint in [("normal", 5), ("cap", 3), ("floor", 4)]:
        d.pid(name, PI(1, 2), setpoint, "y")
    d.override("capped", ["normal", "cap"], "min")
    d.override("u", ["capped", "floor"], "max")
    assert stage_ends(d, 100, 1, "y", "normal", "cap")[1] == near([[4, 5, 3]])


def throughput(manual=None):
    d = ll.Diagram()
    d.schedule("d", {0: 0, 1000: 5})
    d.system("rise", ll.matrix([[fopdt(2, 10, 2), fopdt(-0.5, 5, 1)]]), ["F", "v"], u0=[20, 60])
    d.sum("T", 50, "rise", "d")
    d.pid("v", PI(-3, 5), 60, "T", limits=(0, 100), integral=60, manual=manual)
    d.valve_position(
        "F", "v", 90, gains=(-0.5, 2), closed_loop_tau=62.5, limits=(0, 40), initial=20
    )
    return d


def test_valve_position_scenario():
    run, ends = stage_ends(throughput(), 1000, 2, "T", "v", "F")
    assert ends == near([[60, 90, 27.5], [60, 90, 25]])
    assert [branch for _, branch in run.switches["v"]] == ["free", "high", "free"]


def test_valve_position_holds_while_the_fast_loop_is_in_manual():
    run = throughput({50: 40, 400: "auto"}).simulate([50 - 1e-9, 399, 400, 3000])
    assert run["F"][:3] == pytest.approx(run["F"][0], abs=1e-8)
    assert run["v"][1:] == pytest.approx([40, 40, 90], abs=1e-6)


def test_variable_structure_scenario():
    d = ll.Diagram()
    d.schedule("F1", {0: 10, 300: 6, 600: 8})
    d.pid("qL", PI(-0.5, 16), 50, "h", limits=(0, 20), integral=8)
    d.pid("qF", PI(0.5, 0.5), 8, "supply", limits=(0, 20), integral=8)
    d.min("through", "qL", "qF")
    d.sum("surplus", "qL", "-through")
    d.sum("lack", "qF", "-through")
    d.system(
        ["direct", "to", "from"],
        ll.diag([fopdt(1, 0.2)] * 3),
        ["through", "surplus", "lack"],
        u0=[8, 0, 0],
    )
    d.sum("supply", "direct", "from")
    d.sum("net", "F1", "-direct", "-to")
    d.system("h", 0.5 / s, "net", y0=50)
    run, ends = stage_ends(d, 300, 3, "h", "direct", "to", "from")
    assert ends == near([[50, 8, 2, 0], [50, 6, 0, 2], [50, 8, 0, 0]])
    assert list(run.active("through")[:2]) == ["qF", "qL"]


@pytest.mark.parametrize(
    "plant",
    [
        fopdt(1, 5, 2),
        ll.sopdt(1, 5, 1e-6, 1e-3),
        fopdt(1, 4, 1) + 0.2 * ll.delay(2**0.5),
        ll.half_order([1], [4, 3, 1], 1),
    ],
)
def test_a_diagram_that_meets_no_limit_is_linear(plant):
    pid, t = PID(0.6, 0.15, 0.1, 0.1, b=0.7, c=0.5), np.linspace(0, 60, 601) + 0.013
    d = ll.Diagram()
    d.schedule("r", {0: 0, 1: 1})
    d.system("y", plant, "u")
    d.pid("u", pid, "r", "y", limits=(-100, 100))
    assert d.simulate(t)["y"] == pytest.approx(
        ll.step(ll.feedback(plant, pid) * pid.setpoint_path, t - 1).y, abs=1e-6
    )


@pytest.mark.parametrize("gain", [1.5, 9.0])
def test_a_saturating_loop_agrees_with_the_method_of_steps(gain):
    """The higher gain is unstable, and ends in a limit cycle. The valve is also nonlinear."""

    def applied(state):
        return np.clip(gain * (1 - state[0]) + state[1], 0, 1.3)

    pieces, state = [], np.zeros(2)
    for k in range(30):
        past = pieces[-1] if pieces else None

        def slope(time, x, past=past):
            return [
                ((applied(past(time - 1)) ** 2 if past else 0) - x[0]) / 4,
                (applied(x) - x[1]) / 3,
            ]

        pieces.append(
            integrate.solve_ivp(
                slope, (k, k + 1), state, "DOP853", dense_output=True, rtol=1e-11, atol=1e-12
            ).sol
        )
        state = pieces[-1](k + 1)
    d = ll.Diagram()
    d.pid("u", PI(gain, 3), 1, "y", limits=(0, 1.3))
    d.product("flow", "u", "u")
    d.system("y", fopdt(1, 4, 1), "flow")
    t = np.arange(0, 30, 0.13)
    run = d.simulate(t)
    assert run["y"] == pytest.approx([pieces[int(time)](time)[0] for time in t], abs=1e-7)
    time, _ = run.switches["u"][1]
    assert gain * (1 - pieces[int(time)](time)[0]) + pieces[int(time)](time)[1] == pytest.approx(
        1.3, abs=1e-7
    )


def test_a_loop_through_products_and_ratios():
    d = ll.Diagram()
    d.system("x", 1 / s, "growth", y0=0.01)
    d.sum("room", 1, "-x")
    d.product("growth", 2, "x", "room")
    d.ratio("odds", "x", "room")
    run = d.simulate(6)
    assert run["odds"] == pytest.approx(np.exp(2 * run.t) / 99, rel=1e-7)


def test_rate_limit_dead_band_backlash_and_median():
    d, t = ll.Diagram(), np.linspace(0, 20, 2001)
    d.system("sine", s / (s**2 + 1), 1)
    d.schedule("step", {0: 5, 1: 8, 10: 6})
    d.rate_limit("ramp", "step", 1, fall=0.5)
    d.rate_limit("slewed", "sine", 0.8)
    d.dead_band("gap", "sine", 0.3)
    d.backlash("sticky", "sine", 0.25)
    d.backlash("late", "step", 1)
    d.median("middle", "sine", 0.5, "gap")
    run, fine = d.simulate(t), np.sin(np.linspace(0, 20, 200_001))
    assert run["ramp"] == pytest.approx(np.interp(t, [1, 4, 10, 14], [5, 8, 8, 6]), abs=1e-9)
    assert run.switches["ramp"][2] == (pytest.approx(4, abs=1e-9), "free")
    assert run["gap"] == pytest.approx(np.sin(t) - np.clip(np.sin(t), -0.3, 0.3), abs=1e-9)
    assert run["middle"] == pytest.approx(
        np.median([run["sine"], 0.5 + 0 * t, run["gap"]], axis=0), abs=1e-9
    )
    assert run["late"] == pytest.approx(np.where(t < 1, 5, 7))
    for name, reach, tolerance in [("slewed", 0.8e-4, 1e-4), ("sticky", None, 1e-7)]:
        expected = [0.0]
        for u in fine[1:]:
            last = expected[-1]
            expected.append(
                min(max(u, last - reach), last + reach)
                if reach
                else min(max(last, u - 0.25), u + 0.25)
            )
        assert run[name] == pytest.approx(expected[::100], abs=tolerance)


def test_of_equal_inputs_the_first_is_active():
    d = ll.Diagram()
    d.schedule("a", {0: 2, 1: 1})
    d.min("low", "a", 1)
    assert d.simulate(2).switches["low"] == [(0, "1"), (1, "a")]


def test_a_sampled_pid_is_its_difference_equation():
    pid, plant, h = PID(1, 0.3, 0.4, 0.2, b=0.5, c=0.2), fopdt(1, 4, 0.8), 0.5
    d, t = ll.Diagram(), h * np.arange(80)
    d.schedule("r", {0: 0, h: 1})
    d.system("y", plant, "u")
    d.pid("u", pid, "r", "y", sample_time=h, limits=(-9, 9))
    digital, kernel = pid.sampled(h), np.diff(ll.step(plant, t).y, prepend=0)
    den = np.convolve(digital.num, kernel) + np.r_[digital.den, np.zeros(79)]
    assert d.simulate(t)["y"] == pytest.approx(
        signal.lfilter(np.convolve(digital.setpoint_num, kernel), den, t > 0), abs=1e-8
    )


@pytest.mark.parametrize("sample_time", [None, 0.1])
def test_manual_and_the_start_are_bumpless_and_nothing_winds_up(sample_time):
    d = ll.Diagram()
    d.system("y", fopdt(1, 5, 1), "u", u0=40)
    d.pid(
        "u",
        PID(1, 0.2, 0.5, 0.2),
        70,
        "y",
        limits=(0, 60),
        initial=40,
        manual={5: "hold", 9: 20, 60: "auto"},
        sample_time=sample_time,
    )
    run = d.simulate([0, 5 - 1e-9, 8, 59, 60, 400])
    assert run["u"][[0, 2, 3]] == pytest.approx([40, run["u"][1], 20])
    # A sampled controller has added one sample's integral by the time it is seen.
    assert run["u"][4] == pytest.approx(20 + 0.2 * 50 * (sample_time or 0), abs=1e-2)
    assert run["u.raw"][5] == pytest.approx(70 + 2 * (sample_time or 0), abs=1e-6)


def test_an_integral_only_controller_stops_at_its_limit():
    d = ll.Diagram()
    d.schedule("r", {0: 1, 10: -1})
    d.pid("u", PID(0, 0.5), "r", 0, limits=(0, 2))
    run = d.simulate(20)
    assert run["u.raw"] == pytest.approx(np.interp(run.t, [0, 4, 10, 14], [0, 2, 2, 0]), abs=1e-8)


def test_a_gain_schedule_undoes_a_changing_process_gain():
    d, t = ll.Diagram(), np.linspace(0, 40, 81)
    d.schedule("r", {0: 0, 5: 1})
    d.schedule("load", {0: 1, 2: 3})
    d.product("flow", "u", "load")
    d.system("y", fopdt(1, 4, 1), "flow")
    d.pid("u", {1: PI(1.5, 4), 3: PI(0.5, 4)}, "r", "y", scheduled_by="load")
    assert d.simulate(t)["y"] == pytest.approx(
        ll.step(ll.feedback(PI(1.5, 4) * fopdt(1, 4, 1)), t - 5).y, abs=1e-7
    )


def test_smith_predictor_takes_the_delay_out_of_the_loop():
    d, model, t = ll.Diagram(), fopdt(2, 5, 10), np.linspace(0, 60, 121)
    d.system("y", model, "u", u0=3)
    d.smith_predictor("u", PI(2, 5), model, 7, "y", u0=3)
    assert d.simulate(t)["y"] == pytest.approx(
        6 + ll.step(ll.feedback(PI(2, 5) * fopdt(2, 5)), t - 10).y, abs=1e-7
    )
    with pytest.raises(ll.InputError, match="stable"):
        ll.Diagram().smith_predictor("u", PI(1, 1), ll.delay(1) / s, 1, "y")


def test_cascade_and_feedforward():
    d, t = ll.Diagram(), np.linspace(0, 80, 161)
    inner, outer = ll.feedback(PI(1, 1) * fopdt(1, 1, 0.2)), fopdt(2, 10, 2)
    d.schedule("d", {0: 0, 40: 1})
    d.system("flow", fopdt(1, 1, 0.2), "valve")
    d.system("y", ll.matrix([[outer, outer * inner]]), ["flow", "d"])
    d.sum("ahead", "-d")
    d.pid("wanted", PI(0.8, 10), 1, "y", feedforward="ahead")
    d.pid("valve", PI(1, 1), "wanted", "flow")
    assert d.simulate(t)["y"] == pytest.approx(
        ll.step(ll.feedback(PI(0.8, 10) * inner * outer), t).y, abs=1e-7
    )


def test_blending_by_a_change_of_variables_does_not_interact():
    d, t = ll.Diagram(), np.linspace(0, 90, 181)
    d.schedule("wanted", {0: 10, 10: 14})
    d.blend("F1", "F2", "total", "share")
    d.sum("mixed", "F1", "F2")
    d.ratio("content", "F2", "mixed", hold_below=1e-6, initial=0.3)
    d.system(
        ["F", "x"], ll.diag([fopdt(1, 1, 0.2), fopdt(1, 5, 2)]), ["mixed", "content"], u0=[10, 0.3]
    )
    d.pid("total", PI(0.5, 1), "wanted", "F", integral=10, manual={60: 0})
    d.pid("share", PI(0.8, 5), 0.3, "x", integral=0.3)
    run = d.simulate(t)
    assert run["x"] == pytest.approx(0.3, abs=1e-8)
    assert (run.at(59)["F2"], run["mixed"][-1]) == pytest.approx((4.2, 0))


@pytest.mark.parametrize("kind", ["inverted", "dynamic"])
def test_a_decoupler_with_limits(kind):
    column, t = ll.plants.wood_berry(), np.linspace(0, 2000, 201)

    def run(limit):
        d = ll.Diagram()
        d.system(["top", "bottom"], column, ["reflux", "steam"])
        d.pid("a", PI(0.4, 16.7), 1, "top")
        d.pid("b", PI(-0.08, 14.4), 0, "bottom")
        d.decoupler(
            ["reflux", "steam"],
            ll.mimo.decoupler(column, kind),
            ["a", "b"],
            limits=[(-limit, limit), None],
        )
        return d.simulate(t)

    assert run(10)["bottom"] == pytest.approx(0, abs=1e-7)
    limited = run(0.1)
    assert (limited["reflux"].max(), limited["bottom"][-1]) == pytest.approx((0.1, 0), abs=1e-4)
    assert abs(limited["a.raw"][-1]) < 1
    if kind == "inverted":
        assert limited["bottom"] == pytest.approx(0, abs=1e-7)


def test_noise_is_seeded_and_held():
    d = ll.Diagram()
    for name in ("a", "b"):
        d.noise(name, 2, 0.5, seed=3)
    d.system("y", fopdt(1, 2, 0.3), "a")
    run = d.simulate(0.25 * np.arange(2000))
    assert np.array_equal(run["a"][:10], d.simulate(run.t[:10])["a"])
    assert (run["a"].std(), np.corrcoef(run["a"], run["b"])[0, 1]) == pytest.approx(
        (2, 0), abs=0.12
    )
    assert run["y"] == pytest.approx(ll.simulate(fopdt(1, 2, 0.3), run["a"], run.t).y, abs=1e-8)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (
            lambda d: [d.sum("a", "b", 1), d.clamp("b", "a", 0, 1)],
            '"a", "b" form an algebraic loop',
        ),
        (
            lambda d: [d.schedule("flow", 1), d.sum("a", "flwo")],
            "'a' reads 'flwo'.*did you mean 'flow'",
        ),
        (lambda d: [d.schedule("a", 1), d.sum("a", 2)], "'a' is driven twice"),
        (lambda d: [d.min("a", 1, np.nan)], "finite"),
        (lambda d: [d.pid("u", PID(1, 1, 1), 0, 1)], "filter"),
        (
            lambda d: [d.schedule("x", {0: 1, 2: -1}, ramps=True), d.ratio("q", 1, "x")],
            '"q" divides by zero',
        ),
        (
            lambda d: [d.system("x", 1 / s, "u", y0=1), d.switch("u", "x", -1, 1)],
            '"u" switches without end',
        ),
        (
            lambda d: [d.system("x", ll.delay(1e-6) / s, "u", y0=1), d.switch("u", "x", -1, 1)],
            '"u" switches without end',
        ),
        (lambda d: [d.system("x", 1 / (s - 100), 1)], "overflows"),
    ],
)
def test_faults_are_named(build, cause):
    def attempt():
        d = ll.Diagram()
        build(d)
        d.simulate(10)

    with pytest.raises(ll.InputError, match=cause):
        attempt()


@pytest.mark.parametrize("seed", range(5))
def test_backlash_follows_an_input_that_jumps_as_it_turns(seed):
    d = ll.Diagram()
    d.noise("n", 0.2, 1, seed=seed)
    d.schedule("ramp", {0: 0, 20: -1, 40: 1}, ramps=True)
    d.sum("c", "ramp", "n")
    d.backlash("v", "c", 0.1)
    run = d.simulate(np.arange(40_000) / 1000)
    expected = itertools.accumulate(run["c"], lambda v, c: min(max(v, c - 0.1), c + 0.1))
    assert np.abs(run["v"] - list(expected)).max() < 2e-4


def test_a_smith_predictor_behind_an_override_predicts_from_what_is_applied():
    d = ll.Diagram()
    d.system("y", ll.fopdt(1, 5, 8), "u")
    d.system("early", ll.fopdt(1, 5), "u")
    d.smith_predictor("c", ll.PID(2, 0.4), ll.fopdt(1, 5, 8), 1, "y")
    d.pid("other", ll.PID(1, 1), 50, "y")
    d.override("u", ["c", "other"], limits=(0, 1.1))
    run = d.simulate(100)
    assert np.abs(run["c.predicted"] - run["early"]).max() < 1e-7


def test_an_override_keeps_the_tracking_that_was_given():
    d = ll.Diagram()
    d.system("y", ll.fopdt(1, 5, 1), "u")
    d.pid("a", ll.PID(1, 0.2), 1, "y", tracking="u")
    d.pid("b", ll.PID(1, 0.2), 2, "y", tracking="u")
    d.override("chosen", ["a", "b"])
    d.clamp("u", "chosen", 0, 0.5)
    assert d.simulate(500).at(500)["a"] == pytest.approx(1)


@pytest.mark.parametrize(
    "points", [[(0, 10), (100, 90)], ((0, 10), (100, 90)), [[0, 10], [100, 90]]]
)
def test_two_points_are_not_taken_for_coordinates(points):
    with pytest.raises(ll.InputError, match="must be a dict"):
        ll.Diagram().lookup("v", 50, points)


def test_a_diagram_pickles_and_can_then_be_extended():
    d = ll.Diagram()
    d.noise("n", 0.01, 1)
    d.system("y", ll.fopdt(1, 10, 2), "u")
    d.sum("m", "y", "n")
    d.pid("a", ll.PID(2, 0.2), 1, "m")
    d.pid("b", ll.PID(1, 0.1), 0.5, "m")
    copy = pickle.loads(pickle.dumps(d))
    for each in (d, copy):
        each.override("u", ["a", "b"])
    assert np.array_equal(copy.simulate(50)["y"], d.simulate(50)["y"])
