"""Logs with several inputs and outputs."""

import warnings

import lagloop as ll
import numpy as np
import pytest
from references import measured_log

WB = ll.plants.wood_berry()
T = np.arange(0, 400, 0.5)


def logged(plant, u, noise, seed=0):
    y = ll.simulate(plant, u, T).y + np.random.default_rng(seed).normal(
        0, noise, (T.size, plant.shape[0])
    )
    return ll.Log(T, u + 5, y + 20, names=("t", plant.inputs, plant.outputs))


def random_steps(seed, count=2):
    levels = np.random.default_rng(seed).choice([-1.0, 1.0], (20, count))
    return np.repeat(levels, 40, axis=0) * (T >= 5)[:, None]


@pytest.mark.parametrize("model", ["auto", "fopdt"])
@pytest.mark.parametrize("u", [np.c_[T >= 10, T >= 200] * 1.0, *map(random_steps, range(4))])
def test_wood_berry_comes_back_from_a_simulated_log(u, model):
    fit = ll.identify(logged(WB, u, 0.05), model)
    assert fit.model.inputs == ["reflux", "steam"]
    assert fit.model(0.1j) == pytest.approx(WB(0.1j), rel=0.01)
    assert fit.parameters["bottom", "reflux"]["delay"] == pytest.approx(7, abs=0.1)
    assert fit.residuals.std(axis=0) == pytest.approx(fit.rmse)


def test_three_inputs_without_noise():
    plant = ll.plants.ogunnaike_ray()
    fit = ll.identify(logged(plant, random_steps(0, 3) * [1, 1, 30], 0))
    assert fit.model(0.1j) == pytest.approx(plant(0.1j), rel=1e-3)


def test_paths_that_the_record_cannot_show_are_named():
    one_way = ll.matrix([[WB[0, 0], 0], [WB[1, 0], WB[1, 1]]])
    steps = random_steps(1)
    for plant, u, expected in [
        (one_way, steps, {("y0", "u1")}),
        (WB, steps * [1, 0], {("top", "steam"), ("bottom", "steam")}),
    ]:
        with pytest.warns(ll.LagloopWarning, match="does not determine the path"):
            assert set(ll.identify(logged(plant, u, 0.05)).undetermined) == expected
    with pytest.warns(ll.LagloopWarning, match="does not determine the path"):
        assert len(ll.identify(logged(WB, steps[:, [0, 0]], 0.05)).undetermined) == 4


@pytest.mark.parametrize("model", ["auto", "fopdt", "sopdt"])
def test_two_heaters_from_file_to_multiloop_pi(model):
    path = measured_log("tclab_two_heaters_first_row.txt")
    log = ll.read_log(
        path, input=["Heater 1", "Heater 2"], output=["Temperature 1", "Temperature 2"]
    )
    with pytest.warns(ll.LagloopWarning, match="does not determine|spike"):
        fit = ll.identify(log, model, u_before=[0, 0])
    assert ("Temperature 1", "Heater 2") in fit.undetermined
    assert np.all(
        fit.rmse < 1.02 * np.array([0.4474, 0.2507] if model == "fopdt" else [0.4474, 0.225])
    )
    assert ll.mimo.pairings(fit)[0].inputs == (0, 1)
    slow = ll.mimo.dclr(fit, 60)
    with warnings.catch_warnings(action="ignore"):
        best = ll.mimo.tune(fit)
    assert max(slow.ms, best.ms) <= 2.001
    assert best.iae < slow.iae < np.inf
    assert len(fit.plot()) == 3
