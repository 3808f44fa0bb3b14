"""The optima that the tuner is known to reach. A change to its structure must not move them."""

import json
from pathlib import Path

import lagloop as ll
import numpy as np
import pytest
from lagloop import s

PINNED = Path(__file__).parents[1] / "fixtures" / "optima.json"
HEATER, OMEGA = ll.sopdt(1.5, 120, 8, 3), np.geomspace(0.01, 30, 120)
LAGGING = ll.sopdt(2, 5, 1, 0.7)
DESIGNS = {
    "p": lambda: ll.tune(LAGGING, controller="p"),
    "pd": lambda: ll.tune(LAGGING, controller="pd"),
    "pi": lambda: ll.tune(-LAGGING, controller="pi", ms=1.3),
    "pid": lambda: ll.tune(LAGGING, ms=2, derivative_filter=4),
    "noise cap": lambda: ll.tune(LAGGING, max_noise_gain=5),
    "crossover cap": lambda: ll.tune(LAGGING, max_crossover=0.3),
    "no limit": lambda: ll.tune(1 / (s + 1) / (3 * s + 1)),
    "unstable": lambda: ll.tune(ll.delay(0.2) / (s - 1), ms=2),
    "inverse": lambda: ll.tune((1 - 2 * s) / s / (s + 1) ** 2),
    "ringing": lambda: ll.tune(ll.tf([1], [1, 0.2, 1], delay=0.3)),
    "half order": lambda: ll.tune(ll.half_order([2], [4, 3, 1], delay=0.5)),
    "list": lambda: ll.tune([LAGGING, ll.fopdt(3, 4, 1.2), ll.fopdt(1, 2, 0.3)]),
    "points": lambda: ll.tune((OMEGA, LAGGING(1j * OMEGA))),
    **{name: lambda name=name: ll.tune(HEATER, target=name) for name in ("marlin", "klipper")},
    "series law": lambda: ll.tune(HEATER, target=ll.target("series", sample_time=1)),
    "wood-berry pi": lambda: ll.mimo.tune(ll.plants.wood_berry()),
    "wood-berry pid": lambda: ll.mimo.tune(ll.plants.wood_berry(), controller="pid", ms=1.7),
    "scaled": lambda: ll.mimo.tune(ll.plants.vinante_luyben(), output_scales=[1, 3]),
    "three loops": lambda: ll.mimo.tune(ll.plants.ogunnaike_ray(), ms=6),
}


def figures(design):
    controllers = getattr(design, "controllers", None) or [design.controller]
    return [[pid.kp, pid.ki, pid.kd, pid.tf, pid.b] for pid in controllers]


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
@pytest.mark.parametrize("name", DESIGNS)
def test_the_optimum_is_the_pinned_one(name):
    design, pinned = DESIGNS[name](), json.loads(PINNED.read_text())[name]
    np.testing.assert_allclose(figures(design), pinned["gains"], rtol=0.02)
    assert design.iae == pytest.approx(pinned["iae"] or np.inf, rel=1e-3)
