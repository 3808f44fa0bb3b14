"""Saving, pickling, and work spread over threads and processes."""

import json
import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import lagloop as ll
import numpy as np
import pytest
from dask import distributed
from simulated_logs import closed_loop, open_loop

FIXTURE = Path(__file__).parents[1] / "fixtures" / "version-1.json"
G = ll.fopdt(1 / 3, np.pi, 0.1)
KINDS = {
    "plant": G,
    "loop": ll.feedback(G * ll.PID(1, 0.1)),
    "controller": ll.PID(0.1, 1 / 7, 2, 0.2, b=0.5, c=0),
    "pade": ll.pade(2, 200, 199),
    "matrix": ll.plants.wood_berry(),
    "state space": ll.feedback(ll.plants.wood_berry() * ll.diag([ll.PID(0.3, 0.04), -0.07])),
    "half order": ll.half_order([2], [4, 3, 1], 1),
    "half-order state space": ll.half_order([2], [4, 3, 1], 1) * ll.ss(-1, 1, 1),
    "zero": 0 * G,
}
POINTS = np.array([0.3j, 1 + 2j])


def test_a_round_trip_is_exact(tmp_path):
    ll.save({"all": KINDS, "list": [G]}, tmp_path / "systems.json")
    loaded = ll.load(tmp_path / "systems.json")
    assert pickle.dumps(loaded["list"][0]) == pickle.dumps(G)
    for name, system in KINDS.items():
        assert pickle.dumps(loaded["all"][name]) == pickle.dumps(system)
    assert os.listdir(tmp_path) == ["systems.json"]


def test_a_version_1_file_opens():
    loaded = ll.load(FIXTURE)
    for name, system in KINDS.items():
        assert (repr(loaded[name]), loaded[name].inputs) == (repr(system), system.inputs)
        assert loaded[name](POINTS) == pytest.approx(system(POINTS), rel=1e-12)


def kept_results():
    log = closed_loop()
    log = ll.Log(log.t[:150], log.u[:150], log.y[:150], setpoint=log.setpoint[:150], time_unit="s")
    fit = ll.identify(log)
    return {"fit": fit, "tuning": ll.tune(fit, target="klipper"), "rule": ll.tune(G, "simc")}


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
def test_fits_and_tunings_come_back_whole(tmp_path):
    log = open_loop()
    results = kept_results() | {
        "areas": ll.simoyu(ll.Log(log.t[:300], log.u[:300], log.y[:300]), (0, 2)),
        "matrix": ll.identify(ll.Log(log.t, log.u, np.c_[log.y, -log.y])),
        "several": ll.identify([log, open_loop(1)]),
        "listed": ll.tune([G, 2 * G]),
    }
    ll.save(results, tmp_path / "loop.json")
    loaded = ll.load(tmp_path / "loop.json")
    for name, result in results.items():
        assert (repr(loaded[name]), loaded[name].to_dict()) == (repr(result), result.to_dict())
    assert ll.tune(loaded["fit"], target="klipper").settings == results["tuning"].settings


def test_a_version_2_file_opens(tmp_path):
    loaded = ll.load(FIXTURE.with_name("version-2.json"))
    fit, tuning = loaded["fit"], loaded["tuning"]
    assert (fit.log.t.size, len(fit.plausible) >= 50, tuning.target.name) == (150, True, "klipper")
    again = ll.evaluate(fit, tuning.settings, tuning.target)
    assert again.worst_ms == pytest.approx(tuning.worst_ms, rel=1e-6)
    tuning.report(tmp_path / "loop.html")


def test_a_deep_or_endless_list_is_refused(tmp_path):
    endless = [G]
    endless.append(endless)
    with pytest.raises(ll.InputError, match="nested"):
        ll.save(endless, tmp_path / "deep.json")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    ll.save(G, tmp_path / "plant.json")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"plant\.json"):
        ll.save(2 * G, tmp_path / "plant.json")
    assert (repr(ll.load(tmp_path / "plant.json")), len(os.listdir(tmp_path))) == (repr(G), 1)


def test_newer_and_damaged_files_are_refused(tmp_path):
    good, path = FIXTURE.read_text(), tmp_path / "plant.json"
    unchecked = json.dumps(json.loads(good) | {"checksum": None})
    for content, cause in [
        (good.replace('"version": 1', '"version": 3'), "upgrade"),
        (good[:500], "damaged"),
        (good.replace("12.8", "12.9"), "checksum"),
        ("[]", "not written by"),
        (unchecked.replace('"states": 5', '"states": 500'), "damaged"),
        (unchecked.replace('"delay": 0.1', '"delay": -0.1'), "delay"),
        (unchecked.replace('"kp"', '"gain"'), "'kp' is missing"),
    ]:
        path.write_text(content)
        with pytest.raises(ll.InputError, match=cause):
            ll.load(path)


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
def test_results_pickle():
    log, column = ll.read_log(ll.example_log()), ll.plants.wood_berry()
    design, times = ll.mimo.blt(column), np.linspace(0, 30, 200)
    for result in [
        log,
        ll.identify(log),
        ll.simoyu(ll.Log(times, None, ll.step(G, times).y, step_size=1)),
        ll.tune(G),
        ll.compare(G, ["simc"]),
        ll.sweep(G, [1, 2], 1),
        ll.step(G),
        ll.step_info(G),
        ll.nyquist(G),
        ll.bode(G),
        ll.reduce(G),
        ll.root_locus(G),
        ll.continued_fraction(G),
        ll.realize(G),
        ll.PID(1, 1).sampled(1),
        design,
        ll.mimo.decoupler(column),
        ll.mimo.pairings(column)[0],
        ll.mimo.nyquist_array(column, design),
        ll.structure.blocks(column),
    ]:
        copy = pickle.loads(pickle.dumps(result))
        assert (repr(copy), copy._repr_html_()) == (repr(result), result._repr_html_())


PLANTS = [ll.fopdt(1, tau, 1) for tau in range(1, 7)]


def unpickled_at_odd_addresses(value):
    buffers = []
    rest = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(rest, buffers=[memoryview(b"." + each.raw())[1:] for each in buffers])


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
def test_what_is_unpickled_in_place_can_be_used():
    log = ll.read_log(ll.example_log())
    fit, points = ll.identify(log), ll.bode(G, np.geomspace(0.01, 100, 300))
    for work, given in [(ll.identify, log), (ll.tune, fit), (ll.tune, points), (ll.reduce, points)]:
        assert repr(work(unpickled_at_odd_addresses(given))) == repr(work(given))
    assert not unpickled_at_odd_addresses(log).t.flags.aligned


def costs(tunings):
    return [tuning.iae for tuning in tunings]


def test_threads_joblib_and_dask_give_the_same_designs(tmp_path):
    t, paths = np.arange(300.0), [ll.example_log(), *(tmp_path / f"{k}.csv" for k in range(3))]
    for seed, path in enumerate(paths[1:]):
        y = ll.step(ll.fopdt(2, 20, 4 + seed), t - 30).y
        rows = np.c_[t, t >= 30, np.random.default_rng(seed).normal(y, 0.02)]
        np.savetxt(path, rows, delimiter=",", header="time,input,output", comments="")
    expected = costs(map(ll.tune, PLANTS))
    with ThreadPoolExecutor(4) as pool:
        assert costs(pool.map(ll.tune, PLANTS)) == expected
    assert costs(joblib.Parallel(2)(joblib.delayed(ll.tune)(plant) for plant in PLANTS)) == expected
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        client.run(ll.set_threads, 1)
        assert costs(client.gather(client.map(ll.tune, PLANTS))) == expected
        fits = client.map(ll.identify, client.map(ll.read_log, paths))
        found = client.gather(client.map(ll.tune, fits))
    here = [ll.tune(ll.identify(ll.read_log(path))) for path in paths]
    assert [each.to_dict() for each in found] == [each.to_dict() for each in here]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_a_forked_worker_works_after_the_parent_used_its_threads():
    expected = costs(map(ll.tune, PLANTS))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert costs(pool.map_async(ll.tune, PLANTS).get(120)) == expected


def test_a_sweep_does_not_depend_on_the_threads():
    found = []
    for count in (1, 3):
        assert ll.set_threads(count) == count
        found.append(ll.sweep(PLANTS[2], np.linspace(0.1, 6, 30)[:, None], np.linspace(0.1, 2, 30)))
    ll.set_threads()
    assert np.array_equal([found[0].ms, found[0].iae], [found[1].ms, found[1].iae])


def noisy_diagram():
    d = ll.Diagram()
    d.noise("n", 1, 1)
    d.system("y", ll.feedback(ll.fopdt(1, 1, 0.37)), "n")
    d.simulate(4e6)


@pytest.mark.parametrize(
    "work",
    [
        lambda: ll.sweep(
            PLANTS[0], np.linspace(0.1, 1, 5000)[:, None], np.linspace(0.1, 1, 5000), progress=False
        ),
        lambda: ll.step(ll.feedback(np.pi / 2 * ll.delay(1) / ll.s) * ll.pade(1, 40), 1e7),
        noisy_diagram,
        lambda: ll.mimo.tune(
            [
                [ll.fopdt(1 if i == j else 0.1, 2 + i + 2 * j, 1 + (i * j) % 4) for j in range(9)]
                for i in range(9)
            ],
            controller="pid",
        ),
    ],
)
def test_ctrl_c_stops_a_long_call(work):
    timer = threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
