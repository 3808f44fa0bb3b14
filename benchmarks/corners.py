"""Every kind of work on every kind of system, at an ordinary size, to find what is slow."""

import time
import timeit
import warnings
from collections.abc import Callable
from typing import Any

import lagloop as ll
import numpy as np
from lagloop import mimo
from races import peer_step

SLOW_STEPS = 50
s, T, OMEGA = ll.s, np.linspace(0, 100, 2001), np.geomspace(1e-3, 30, 1000)
PID, HEATER = ll.PID(0.3, 0.05, 0.1, 0.05), ll.half_order([3], [9, 5, 1], delay=0.7)
DEVICE = ll.target("arduino", actuator_range=(0, 100))
SINGLE = {
    "rational": ll.tf([1, 2], [4, 9, 6, 1]),
    "delay": ll.sopdt(2, 10, 3, 1),
    "tiny delay": ll.sopdt(2, 100, 3, 0.01),
    "delay in a loop": ll.feedback(ll.fopdt(1, 4, 1), 0.5) * ll.fopdt(1, 2, 0.7),
    "half order": HEATER,
    "half order, no delay": ll.half_order([2, 1], [5, 8, 4, 1, 1]) / (s + 1),
    "half-order loop": ll.feedback(HEATER, 0.5) * ll.fopdt(1, 2, 0.7),
    "any order": 2 * ll.delay(1) / ((5 * s) ** 0.7 + 1),
    "diffusion": 2 * ll.diffusion(5),
    "Pade, order 40": ll.fopdt(1, 4) * ll.pade(2, 40),
}
COLUMN = ll.plants.wood_berry()
SQUARE = {
    "2 x 2": COLUMN,
    "3 x 3": ll.plants.ogunnaike_ray(),
    "2 x 2, half order": ll.matrix([[HEATER, 0.3 * HEATER], [0.2 * HEATER, 2 * HEATER]]),
    "2 x 2, Pade": COLUMN.approximate(12),
    "2 x 2, delay in a loop": ll.feedback(COLUMN, np.diag([0.02, -0.02])),
}
ANY: dict[str, Callable[[Any], Any]] = {
    "step": ll.step,
    "impulse": ll.impulse,
    "simulate": lambda g: ll.simulate(g, np.sin(T[:, None] + range(g.shape[1])), T),
    "bode": ll.bode,
    "poles": ll.poles,
    "zeros": lambda g: ll.zeros(g, (-1, 1, 0, 10)),
    "realize": ll.realize,
    "sampled": lambda g: g.sampled(0.3, order=6).to_scipy(),
    "minimal": ll.minimal,
    "rational": lambda g: g.rational(),
    "pole_zero_map": ll.pole_zero_map,
    "balanced": lambda g: ll.reduce(g.approximate(8), "balanced", order=6),
}
OF_ONE: dict[str, Callable[[Any], Any]] = {
    "closed step": lambda g: ll.step(ll.feedback(g * PID)),
    "closed simulate": lambda g: ll.simulate(ll.feedback(g * PID), np.sin(T), T),
    "step_info": lambda g: ll.step_info(ll.feedback(g * PID)),
    "closed poles": lambda g: ll.poles(ll.feedback(g * PID)),
    "nyquist": lambda g: ll.nyquist(g * PID),
    "nichols": lambda g: ll.nichols(g * PID),
    "stable_delays": lambda g: ll.stable_delays(g * PID, 50),
    "root_locus": ll.root_locus,
    "reduce": ll.reduce,
    "continued_fraction": ll.continued_fraction,
    "tune": ll.tune,
    "tune PD": lambda g: ll.tune(g, controller="pd"),
    "tune on points": lambda g: ll.tune(ll.bode(g, OMEGA)),
    "tune for a device": lambda g: ll.tune(g, target="arduino"),
    "tune a fractional PID": lambda g: ll.tune(g, controller="fractional_pid"),
    "tune for a list": lambda g: ll.tune([g, 1.5 * g]),
    "tune for a move": lambda g: ll.tune(g, target=DEVICE, move=(0, 30)),
    "alternatives": lambda g: ll.tune(g).alternatives,
    "evaluate": lambda g: ll.evaluate(g, PID),
    "smith_predictor": lambda g: ll.evaluate(g, ll.smith_predictor(g, PID)),
    "feedforward": lambda g: ll.feedforward(g, ll.fopdt(1, 6, 2), PID),
    "cascade, inner": lambda g: ll.cascade(g, ll.fopdt(1, 30, 5)),
    "cascade, outer": lambda g: ll.cascade(ll.fopdt(1, 0.5, 0.1), g),
    "compare": ll.compare,
    "sweep, 20 x 20": lambda g: ll.sweep(
        g, np.linspace(0.1, 1, 20)[:, None], np.linspace(0.01, 0.2, 20), progress=False
    ),
    "identify": lambda g: ll.identify(_step_test(g)).plausible,
    "identify any order": lambda g: ll.identify(_step_test(g), "fractional"),
    "schedule": lambda g: ll.schedule(ll.identify(_step_test(g, noise=0.005))),
}


def _step_test(plant: ll.System, noise: float = 0) -> ll.Log:
    y = ll.simulate(plant, T > 5, T).y
    return ll.Log(T, T > 5, y + np.random.default_rng(0).normal(0, noise * np.ptp(y), T.size))


def _pids(plant: Any) -> list[ll.PID]:
    return [ll.PID(0.5 / gain, 0.03 / gain) for gain in np.diag(plant.dcgain())]


OF_SEVERAL: dict[str, Callable[[Any], Any]] = {
    "rga": lambda g: mimo.rga(g, OMEGA),
    "prga": lambda g: mimo.prga(g, OMEGA),
    "cldg": lambda g: mimo.cldg(g, g, OMEGA),
    "singular_values": lambda g: mimo.singular_values(g, OMEGA),
    "pairings": mimo.pairings,
    "blt": lambda g: repr(mimo.blt(g)),
    "dclr": lambda g: mimo.dclr(g, 10),
    "mimo.tune": mimo.tune,
    "mimo.tune, PID": lambda g: mimo.tune(g, controller="pid"),
    "load IAE": lambda g: mimo.evaluate(g, _pids(g)).iae,
    "closed step": lambda g: ll.step(mimo.evaluate(g, _pids(g)).closed_loop()),
    "closed poles": lambda g: ll.poles(mimo.evaluate(g, _pids(g)).closed_loop()),
    "nyquist_array": lambda g: mimo.nyquist_array(g, _pids(g)),
    "doyle_stein": lambda g: mimo.doyle_stein(g, _pids(g)),
    "integrity": lambda g: mimo.integrity(g, _pids(g)),
    "decoupler": lambda g: mimo.decoupler(g, "static"),
}


def report() -> None:
    """Lists the calls that take long. A refusal counts as an answer."""
    count, step = 0, float(np.median(timeit.repeat(peer_step, number=1, repeat=30)))
    print()
    for systems, works in ((SINGLE, ANY | OF_ONE), (SQUARE, ANY | OF_SEVERAL)):
        for kind, system in systems.items():
            for name, work in works.items():
                start, outcome, count = time.perf_counter(), "", count + 1
                try:
                    with warnings.catch_warnings(action="ignore"):
                        work(system)
                except ll.InputError:
                    outcome = ", refused"
                if (taken := time.perf_counter() - start) > SLOW_STEPS * step:
                    print(f"{name} of {kind}: {taken:.2f} s, {taken / step:.0f} steps{outcome}")
    print(f"{count} calls were timed; those not listed took under {SLOW_STEPS} steps")
