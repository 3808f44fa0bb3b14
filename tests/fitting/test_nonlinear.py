"""Plants that are not linear: what the fit shows, and what the tuning holds."""

import json

import lagloop as ll
import numpy as np
import pytest
from lagloop._cli import main
from nonlinear_plants import KINDS, Plant, judge
from pytest import approx  # noqa: PT013

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")


def fit_behind(plant, t, inputs, acting, noise):
    outputs = ll.simulate(plant, acting - acting[0], t).y
    return ll.identify(
        ll.Log(t, inputs, outputs + np.random.default_rng(1).normal(0, noise, t.size))
    )


def codes(result):
    return [each.code for each in result.warnings]


def simulated(kind):
    rng = np.random.default_rng(3)
    plant = Plant(KINDS[kind], rng)
    return plant, plant.logged(rng)


@pytest.fixture(scope="module")
def valve():
    plant, log = simulated("An equal-percentage valve")
    return plant, ll.identify(log)


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_across_the_tested_range(kind):
    outcome = judge(*simulated(kind))
    assert outcome.linear == (kind == "A linear plant")
    assert max(outcome.peak, outcome.scheduled_peak) < 1.8
    assert outcome.saving < 1.02


def test_a_gain_that_triples_is_no_upset():
    plant, t = ll.sopdt(2, 60, 12, 8), 2.0 * np.arange(600)
    first, second = 5.0 * (t >= 100), 5.0 * (t >= 640)
    fit = fit_behind(plant, t, first + second, first + 3 * second, 0.05)
    assert not fit.linear
    assert not fit.excluded
    assert "upset" not in str(fit)
    pid = ll.tune(fit).controller
    assert max(ll.margins(gain * plant * pid).ms for gain in (1, 3)) < 2


def test_a_doublet_into_a_limit_keeps_the_sign_and_the_delay():
    inputs, acting = np.repeat([[50.0, 70, 50, 30, 50], [16, 19, 16, 0, 16]], 200, axis=1)
    fit = fit_behind(ll.sopdt(1, 30, 8, 6), np.arange(1000.0), inputs, acting, 0.02)
    assert fit.parameters["gain"] > 0
    assert fit.parameters["delay"] == approx(6, abs=1.5)


def test_backlash_in_a_step_test_is_named_and_does_not_hide_the_gain():
    plant = ll.sopdt(1.5, 200, 40, 30)
    inputs, acting = np.repeat([[0, 4, 0, 4], [0, 2.5, 1.5, 2.5]], [40, 220, 220, 220], axis=1)
    fit = fit_behind(plant, 5.0 * np.arange(700), inputs, acting, 0.05)
    assert fit.backlash > 2
    assert "backlash" in codes(fit)
    assert "steps of other sizes" in fit.advice
    assert ll.margins(plant * ll.tune(fit).controller).ms < 2


def sticky_loop(seed, jump):
    """A flow loop under a PI, whose valve has a play of 2 and jumps when it gives."""
    rng = np.random.default_rng(seed)
    memory, load = np.exp(-1 / rng.uniform(2, 10)), rng.uniform(0.2, 0.5)
    flow, integral, stem, rows = 0.0, 0.0, [0.0, 0.0], []
    for noise in rng.normal(0, 0.03, 900):
        measured = flow + load + noise
        integral -= 0.08 * measured
        asked = integral - 0.3 * measured
        pull = asked - stem[-1]
        stem.append(asked - np.sign(pull) * (1 - jump) if abs(pull) > 1 else stem[-1])
        flow += (1 - memory) * (stem[-3] - flow)
        rows.append((40 + asked, 10 + measured))
    return ll.Log(np.arange(900), *np.array(rows).T, setpoint=np.full(900, 10.0))


@pytest.mark.parametrize(("seed", "jump"), [(0, 1), (1, 0.6)])
def test_a_loop_that_cycles_on_a_sticky_valve_is_named_and_gets_no_tuning(seed, jump):
    fits = [ll.identify(sticky_loop(seed + k, jump)) for k in range(5)]
    fit = fits[0]
    # After a jump, the input has so far to go back before the valve follows. About one cycling
    # loop in five is explained as well by a wider play.
    assert np.median([each.backlash for each in fits]) == approx(2 - jump, rel=0.2)
    assert "sticky_valve" in codes(fit)
    with pytest.raises(ll.InputError, match=r"sticky valve.*mend the valve"):
        ll.tune(fit)


def test_one_step_says_where_it_holds_and_names_a_test_for_a_curve():
    fit = ll.identify(simulated("An equal-percentage valve")[1].window(0, 179))
    assert (fit.linear, fit.backlash) == (True, 0)
    assert "holds for" in str(fit)
    assert "three steps" in fit.advice
    first, last = ll.schedule(fit).points
    assert first.settings == last.settings == ll.tune(fit).settings


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_the_local_fit_is_the_plant_at_that_point(valve, share):
    plant, fit = valve
    u, s = plant.lowest + share * plant.span, 1j / plant.lag
    for local in (fit.at(input=u), fit.at(output=plant.physics.steady(u))):
        for model in (local.model, local.plausible[0]):
            assert model(s) == approx(plant.local(u)(s), rel=0.12)


def test_a_point_outside_the_range_warns(valve):
    _, fit = valve
    with pytest.warns(ll.LagloopWarning, match="says nothing of 2"):
        assert "outside_range" in codes(fit.at(input=2))
    table = ll.schedule(fit)
    with pytest.warns(ll.LagloopWarning, match="says nothing of 2"):
        assert table.at(input=2).kp == approx(table.points[-1].controller.kp)
    with pytest.raises(ll.InputError, match="either input or output"):
        fit.at()


def test_one_pid_says_what_a_schedule_would_save(valve):
    tuning = ll.tune(valve[1])
    assert tuning.details["price_of_one_pid"] > 1.3
    assert "times that of a schedule" in str(tuning)


def test_the_characterizer_straightens_the_valve(valve):
    plant, fit = valve
    flows = plant.physics.steady(ll.schedule(fit).characterizer[:, 1])
    assert flows == approx(np.linspace(flows[0], flows[-1], flows.size), abs=0.02 * np.ptp(flows))


def test_a_schedule_for_a_device_is_saved_whole(valve, tmp_path):
    plant, fit = valve
    table = ll.schedule(fit, target=ll.target("standard", sample_time=1))
    ll.save(table, tmp_path / "table.json")
    loaded = ll.load(tmp_path / "table.json")
    assert (str(loaded), loaded.to_dict()) == (str(table), table.to_dict())
    u = plant.lowest + 0.4 * plant.span
    assert loaded.at(input=u).kp == table.at(input=u).kp


def test_the_command_prints_a_schedule_and_the_report_has_one(valve, tmp_path, capsys):
    log, path, page = valve[1].log, tmp_path / "valve.csv", tmp_path / "valve.html"
    np.savetxt(path, np.c_[log.t, log.u, log.y], "%.8g", ",", header="time,u,y", comments="")
    assert main(["tune", str(path), "--schedule", "--json", "--report", str(page)]) == 0
    gains = [
        p["controller"]["kp"] for p in json.loads(capsys.readouterr().out)["schedule"]["points"]
    ]
    assert gains == sorted(gains, reverse=True)
    assert gains[0] > 2 * gains[-1]
    assert "A schedule does better" in page.read_text()


def test_a_change_of_delay_that_the_log_leaves_open_is_among_the_plausible_plants():
    t, inputs = np.arange(600.0), np.repeat([0.0, 1, 2, 3, 0], [40, 140, 140, 140, 140])
    fit = fit_behind(ll.sopdt(1, 30, 6, 4), t, inputs, np.expm1(inputs / 2), 0.1)
    delays = np.array([[plant.delay for plant in fit.at(input=at).plausible] for at in (2.7, 3)])
    assert "delay by" not in str(fit)
    assert 0 < np.mean(~np.isclose(*delays)) < 1
