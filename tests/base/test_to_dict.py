"""Every result gives plain JSON data."""

import json

import lagloop as ll
import numpy as np
import pytest
from lagloop import mimo, structure
from lagloop._base.result import Result
from lagloop._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
G, P, PIDS = ll.fopdt(2, 4, 1), ll.plants.wood_berry(), [ll.PID(0.3, 0.04), ll.PID(-0.07, -0.003)]
T = np.arange(0, 60, 0.5)
LOG = ll.Log(T, T >= 2, ll.simulate(G, T >= 2, T).y)


def results():
    diagram = ll.Diagram()
    diagram.clamp("u", 2, 0, 1)
    yield from (LOG, ll.identify(LOG), ll.identify(LOG).validate(LOG), ll.simoyu(LOG, (0, 1)))
    yield ll.identify(ll.Log(T, LOG.u, np.c_[LOG.y, -LOG.y]))
    yield from (table := ll.schedule(ll.identify(LOG)), table.points[0])
    yield from (ll.cascade(G, G * G), ll.feedforward(G, G, PIDS[0]), ll.tune(G, move=(0, 9)).move)
    yield from (ll.read_columns(ll.example_log()), ll.tune(G).respond(load=1))
    yield from (ll.nichols(G), ll.pole_zero_map(G), ll.evaluate(G, 0.1 / ll.s))
    yield ll.tune(G, controller="fractional_pid")
    yield mimo.evaluate(P, [0.1, -0.1])
    yield from (G.sampled(1), P.sampled(1))
    yield from (ll.step(P), ll.step_info(G), ll.bode(G), ll.nyquist(G), ll.margins(1 / ll.s))
    yield from (ll.root_locus(G), ll.realize(G), ll.continued_fraction(G), ll.reduce(G))
    yield from (ll.fit_frequency(T[1:], 1 / (1j * T[1:] + 1), (0, 1)), PIDS[0].sampled(1))
    yield from (ll.tune(ll.feedback(G, 0.1)), ll.compare(G, ["simc"]), ll.sweep(G, [0.1, 9], 0.1))
    yield from (ll.target("marlin"), ll.tune(G, target="arduino", current=PIDS[0]))
    yield from (mimo.rga(P, 1), mimo.pairings(P)[0], mimo.singular_values(P), mimo.blt(P))
    yield from (check(P, PIDS) for check in (mimo.nyquist, mimo.nyquist_array, mimo.integrity))
    yield from (mimo.doyle_stein(P, PIDS), mimo.decoupler(P), diagram.simulate(1))
    yield from (structure.blocks(P), structure.degrees_of_freedom(3, 1), structure.feasibility({}))
    yield from structure.conflicts(P, [("a", 0, 0), ("b", 1, 0)])


def test_every_result_survives_strict_json():
    found = list(results())
    for result in found:
        data = result.to_dict()
        assert data
        assert json.loads(json.dumps(data, allow_nan=False)) == data
    public = [getattr(module, name) for module in (ll, mimo, structure) for name in module.__all__]
    kinds = {kind for kind in public if isinstance(kind, type) and issubclass(kind, Result)}
    assert kinds <= set(map(type, found))


def test_the_values_are_the_results_own():
    assert ll.margins(1 / ll.s).to_dict()["gain_margin"] is None
    assert ll.bode(ll.s, [2.0]).to_dict()["response"] == [{"real": 0, "imag": 2}]
    data = ll.tune(G, "simc", model=ll.fopdt(2, 5, 1)).to_dict()
    assert (data["model"]["den"], data["rule_model"]["den"]) == ([4, 1], [5, 1])


def test_the_command_prints_the_tunings_data(capsys):
    main(["tune", ll.example_log(), "--json"])
    expected = ll.tune(ll.identify(ll.read_log(ll.example_log()))).to_dict()
    assert json.loads(capsys.readouterr().out) == expected
