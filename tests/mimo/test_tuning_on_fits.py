"""Multiloop tuning on the plausible plants of a log, and on lists of plants."""

import lagloop as ll
import numpy as np
import pytest
from lagloop import mimo

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")


def coupled(gain=1.0):
    return ll.matrix([[ll.fopdt(gain * k, 30, 5) for k in row] for row in ([1, 0.3], [0.3, 1])])


def fit_of(plant, seed, noise=0.5):
    t = np.arange(400.0)
    inputs = 5.0 * (t[:, None] >= [40, 200])
    clean = [
        sum(5 * ll.step(plant[i, j], t - at).y for j, at in enumerate([40, 200])) for i in (0, 1)
    ]
    outputs = np.transpose(clean) + np.random.default_rng(seed).normal(0, noise, (400, 2))
    return ll.identify(ll.Log(t, inputs, outputs))


@pytest.fixture(scope="module")
def noisy():
    fit = fit_of(coupled(), 0)
    return fit, mimo.tune(fit)


def test_a_noisy_test_gives_loops_that_hold_on_the_true_plant(noisy):
    _, design = noisy
    truth = mimo.nyquist(coupled(), design.controllers)
    assert truth.stable
    assert truth.ms < 2.5
    assert design.worst_ms <= 2.001


def test_the_noise_budget_binds_each_loop(noisy):
    fit, design = noisy
    assert design.output_noise == pytest.approx([0.05 * 5] * 2, rel=0.01)
    assert min(mimo.tune(fit, noise_budget=None).output_noise) > 0.05 * 5 * 1.5


def test_a_log_that_shows_nothing_is_refused():
    with pytest.raises(ll.InputError, match="step"):
        mimo.tune(fit_of(coupled(0.01), 0))


def test_the_bound_holds_on_each_listed_plant():
    plants = [coupled(), coupled(2.5)]
    controllers = mimo.tune(plants).controllers
    assert max(mimo.nyquist(each, controllers).ms for each in plants) == pytest.approx(2, abs=0.01)


def test_a_path_is_a_full_fit():
    fit = fit_of(coupled(), 0, noise=0.2)
    path = fit["output 1", 1]
    assert (path.kind, path.log.names[1:], path.verdict) == (
        "fopdt",
        ("input 1", "output 1"),
        "good",
    )
    assert path.residuals == pytest.approx(fit.residuals[:, 1])
    assert ll.margins(coupled()[1, 1] * ll.tune(path).controller).ms < 1.8
    assert path.plot().get_title().startswith("Data and fit")


def test_a_crossed_plant_is_paired_the_other_way():
    fit = fit_of(coupled()[:, [1, 0]], 0, noise=0.05)
    design = mimo.tune(fit, pairing="best")
    assert (design.pairing.inputs, design.pairing.confidence) == ((1, 0), 1)
    assert design.plant.inputs == ["input 1", "input 0"]
    assert mimo.nyquist(coupled(), design.controllers).ms < 2.2
    assert design.in_manual == {"output 0": True, "output 1": True}


@pytest.mark.parametrize("analysis", [mimo.rga, mimo.niederlinski, mimo.condition_number])
def test_an_answer_that_the_log_leaves_open_gets_a_warning(analysis, noisy, recwarn):
    analysis(noisy[0])
    assert "open_answer" not in [each.message.code for each in recwarn]
    singular = ll.matrix([[ll.fopdt(k, 30, 5) for k in row] for row in ([1, 1], [1, 1.005])])
    with pytest.warns(ll.LagloopWarning, match="the log leaves"):
        analysis(fit_of(singular, 1))


def test_each_loop_is_tuned_for_its_own_device(tmp_path):
    plant = ll.plants.wood_berry()
    devices = [ll.target("arduino", 0.5, actuator_range=(0, 100)), ll.target("siemens", 0.25)]
    design = mimo.tune(plant, controller="pid", target=devices)
    assert design.settings[0]["Kp"] == pytest.approx(2.55 * design.controllers[0].kp)
    assert design.direction[1].startswith("TRUE")
    s = 1j * np.geomspace(1e-3, 2, 3000)
    laws = []
    for pid, h in zip(design.controllers, (0.5, 0.25), strict=True):
        slope = (1 - np.exp(-s * h)) / h
        laws.append((pid.kp + pid.ki / slope + pid.kd * slope / (pid.tf * slope + 1)) * slope / s)
    difference = np.eye(2) + plant(s) * np.transpose(laws)[:, None, :]
    assert 1 / np.linalg.svd(difference, compute_uv=False).min() == pytest.approx(2, rel=0.03)
    ll.save(design, tmp_path / "saved.json")
    assert ll.load(tmp_path / "saved.json").paste == design.paste
