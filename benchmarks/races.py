"""Each piece of work as lagloop does it and as a peer does, with how far the answers may differ."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import control
import ctrlsys
import lagloop as ll
import numpy as np
import numpy_peers
import qpmr
import tdscontrol
from scipy import optimize, signal, special


@dataclass
class Race:
    work: str
    peer_name: str
    ours: Callable[[], Any]
    peer: Callable[[], Any]
    difference: Callable[[Any, Any], float]
    allowed: float
    count: int = 1
    """How many times over our call does the peer's work."""


PLANT, CONTROLLER = ll.fopdt(10, 11, 5), ll.PID(0.1, 0.01)
PEER_PLANT = control.tf([10], [11, 1]) * control.tf(*control.pade(5, 10))
PEER_CONTROLLER = control.tf([0.1, 0.01], [1, 0])
TIMES = np.linspace(0, 100, 2001)


def largest_gap(ours: Any, theirs: Any) -> float:
    return float(np.max(np.abs(np.asarray(ours) - np.asarray(theirs))))


def peer_step() -> Any:
    return control.step_response(control.feedback(PEER_PLANT * PEER_CONTROLLER), TIMES).outputs


def closed_loop_step() -> Race:
    def ours() -> Any:
        return ll.step(ll.feedback(PLANT * CONTROLLER), TIMES).y

    # The gap is Padé's error at the first kink.
    return Race(
        "feedback and step, 2,001 points", "python-control", ours, peer_step, largest_gap, 1e-2
    )


def margins() -> Race:
    loop, peer_loop = PLANT * CONTROLLER, PEER_PLANT * PEER_CONTROLLER
    return Race(
        "margins",
        "stability_margins",
        lambda: ll.margins(loop),
        lambda: control.stability_margins(peer_loop),
        lambda m, theirs: largest_gap([m.gain_margin, m.phase_margin, 1 / m.ms], theirs[:3]),
        1e-6,
    )


def long_simulation() -> Race:
    den, t = np.poly([-1, -2, -3, -4]), np.arange(100_000) * 0.01
    u, plant = np.random.default_rng(0).normal(size=t.size), ll.tf([24], den, 0.5)
    return Race(
        "simulate, order 4, 1e5 samples",
        "lsim, no delay",
        lambda: ll.simulate(plant, u, t, hold="linear").y,
        lambda: signal.lsim(([24], den), u, t)[1],
        lambda ours, theirs: largest_gap(ours[50:], theirs[:-50]),
        1e-9,
    )


def long_simulation_beside_a_filter() -> Race:
    num, den, _ = signal.cont2discrete(([24], np.poly([-1, -2, -3, -4])), 0.01, "foh")
    u = np.random.default_rng(0).normal(size=100_000)
    # The filter's input rises from 0 over the sample before the first; that has died out by 3000.
    return replace(
        long_simulation(),
        peer_name="lfilter, no delay",
        peer=lambda: signal.lfilter(num[0], den, u),
        difference=lambda ours, theirs: largest_gap(ours[3050:], theirs[3000:-50]),
        allowed=1e-7,
    )


def long_simulation_beside_slicot() -> Race:
    space = signal.tf2ss([24], np.poly([-1, -2, -3, -4]))
    matrices = [np.asfortranarray(m) for m in signal.cont2discrete(space, 0.01, "foh")[:4]]
    u = np.asfortranarray(np.random.default_rng(0).normal(size=(1, 100_000)))
    return replace(
        long_simulation_beside_a_filter(),
        peer_name="SLICOT's tf01md, no delay",
        peer=lambda: ctrlsys.tf01md(*matrices, u, np.zeros(4))[0][0],
    )


def frequency_response() -> Race:
    points, loop = 1j * np.logspace(-3, 2, 10_000), PLANT * CONTROLLER
    num, den = loop.num, loop.den
    return Race(
        "frequency response, 1e4 points",
        "polyval and exp",
        lambda: loop(points),
        lambda: np.polyval(num, points) / np.polyval(den, points) * np.exp(-5 * points),
        largest_gap,
        1e-12,
    )


def identification() -> Race:
    def response(t: Any, gain: float, tau: float, delay: float, offset: float) -> Any:
        return offset - gain * np.expm1(-np.maximum(t - 5 - delay, 0) / tau)

    t = np.linspace(0, 100, 1000, endpoint=False)
    y = response(t, 10, 11, 5.03, 20) + np.random.default_rng(0).normal(0, 0.1, t.size)
    log = ll.Log(t, t >= 5, y)
    return Race(
        "identify, FOPDT, 1,000 samples",
        "one curve_fit",
        lambda: ll.identify(log, "fopdt"),
        lambda: optimize.curve_fit(response, t, y, [9, 10, 4, 19])[0],
        lambda fit, theirs: fit.rmse - float(np.std(y - response(t, *theirs))),
        1e-6,
    )


def robust_tuning() -> Race:
    def gap(tuning: ll.Tuning, _: Any) -> float:
        loop = PEER_PLANT * control.tf(tuning.controller.num, tuning.controller.den)
        return abs(1 / float(control.stability_margins(loop)[2]) - tuning.margins.ms)

    return Race(
        "robust tune", "one python-control step", lambda: ll.tune(PLANT), peer_step, gap, 1e-4
    )


def root_locus() -> Race:
    gains, plant = np.geomspace(0.01, 10, 500), ll.fopdt(1, 1, 1)
    peer_plant = control.tf([1], [1, 1]) * control.tf(*control.pade(1, 40))

    def excess_error(ours: Any, theirs: Any) -> float:
        """Low roots obey the exact equation, which tells whose are nearer the truth."""
        errors = []
        for roots in (ours.roots, theirs.loci):
            rows, columns = np.nonzero(np.abs(roots) < 20)
            low = roots[rows, columns]
            errors.append(np.abs(low + 1 + gains[rows] * np.exp(-low)).max())
        return errors[0] - errors[1]

    return Race(
        "root_locus, order 40, 500 gains",
        "root_locus_map",
        lambda: ll.root_locus(plant, gains, 40),
        lambda: control.root_locus_map(peer_plant, gains),
        excess_error,
        1e-9,
    )


def delay_roots() -> Race:
    region, loop = (-6, 1, 0, 200), ll.feedback(ll.delay(1) / ll.s)
    exact = special.lambertw(-1, np.arange(32))

    def gap(ours: Any, theirs: Any) -> float:
        return largest_gap(ours, exact) + abs(len(theirs) - 32)

    return Race(
        "the 32 roots of s + exp(-s)",
        "qpmr",
        lambda: ll.poles(loop, region),
        lambda: qpmr.qpmr(np.array([[0.0, 1], [1, 0]]), np.array([0.0, 1]), region=region)[0],
        gap,
        1e-10,
    )


def _beside_tdscontrol(count: int, edge: float) -> Race:
    """The roots right of `edge`, in `count` mirrored pairs."""
    loop, exact = ll.feedback(ll.delay(1) / ll.s), special.lambertw(-1, np.arange(count))
    system = tdscontrol.tds([np.zeros((1, 1), order="F"), -np.ones((1, 1), order="F")], [0.0, 1.0])

    def gap(ours: Any, theirs: Any) -> float:
        return largest_gap(ours[::2], exact) + abs(len(theirs) - 2 * count)

    return Race(
        f"its {2 * count} rightmost roots",
        "tdscontrol",
        lambda: ll.poles(loop, count=2 * count),
        lambda: tdscontrol.roots(system, edge),
        gap,
        1e-10,
    )


def many_rightmost_roots() -> Race:
    return _beside_tdscontrol(16, -4.6)


def two_rightmost_roots() -> Race:
    return _beside_tdscontrol(1, -1.0)


def in_steps(
    work: str, ours: Callable[[], Any], error: Callable[[Any], float], allowed: float
) -> Race:
    return Race(
        work, "one python-control step", ours, peer_step, lambda found, _: error(found), allowed
    )


def fractional_step() -> Race:
    lag, t = 1 / (ll.s**0.7 + 1), np.arange(10_000) * 0.001
    k = np.arange(120)
    exact = 1 - (-(t[::100, None] ** 0.7)) ** k @ special.rgamma(0.7 * k + 1)

    def peer() -> Any:
        weights = np.cumprod(np.r_[1, 1 - 1.7 / np.arange(1, t.size)]) / t[1] ** 0.7
        weights[0] += 1
        return signal.lfilter([1], weights, np.ones(t.size))

    def share_of_the_error(ours: Any, theirs: Any) -> float:
        return largest_gap(ours[100::100], exact[1:]) / largest_gap(theirs[100::100], exact[1:])

    work = "step of order 0.7, 1e4 points"
    return Race(
        work, "Grünwald-Letnikov", lambda: ll.step(lag, t).y, peer, share_of_the_error, 1e-4
    )


def fractional_pid_tuning() -> Race:
    plant, points = ll.delay(0.3) / (ll.s**0.7 + 1), 1j * np.geomspace(0.1, 100, 50_000)

    def error(tuning: ll.FractionalTuning) -> float:
        return abs(np.abs(1 / (1 + plant(points) * tuning.controller(points))).max() - 1.6)

    return in_steps(
        "tune a fractional PID", lambda: ll.tune(plant, controller="fractional_pid"), error, 1e-3
    )


def half_order_tuning() -> Race:
    plant, root = (
        ll.half_order([3], [9, 5, 1], delay=0.7),
        np.sqrt(1j * np.geomspace(0.1, 30, 50_000)),
    )
    response = 3 * np.exp(-0.7 * root**2) / (9 * root**2 + 5 * root + 1)

    def error(tuning: ll.Tuning) -> float:
        return abs(np.abs(1 / (1 + response * tuning.controller(root**2))).max() - 1.6)

    return in_steps("robust tune, half order", lambda: ll.tune(plant), error, 1e-5)


def multiloop_tuning() -> Race:
    plant = ll.plants.ogunnaike_ray()

    def error(tuning: Any) -> float:
        loop = (plant * ll.diag(tuning.controllers))(1j * np.geomspace(1e-3, 30, 20_000))
        return abs(1 / np.linalg.svd(np.eye(3) + loop, compute_uv=False).min() - 2)

    return in_steps("mimo.tune on Ogunnaike-Ray", lambda: ll.mimo.tune(plant), error, 1e-4)


def pade_zeros() -> Race:
    def error(zeros: Any) -> float:
        """By the numerator's coefficients, the approximant's zeros sum to n (n + 1) / delay."""
        return abs((zeros.sum() + 2) / (600 * 601 / 2) - 1)

    plant = ll.tf([1, 2], [1, 3, 1])
    return in_steps(
        "zeros, Pade order 600", lambda: ll.zeros(plant * ll.pade(2, 600)), error, 1e-12
    )


def pade_of_a_series() -> Race:
    series = [1 / (k + 1) for k in range(81)]
    return in_steps(
        "pade_series, [40/40]",
        lambda: ll.pade_series(series, 40),
        lambda found: abs(found(0.5) - 2 * math.log(2)),
        1e-12,
    )


KP, KI = np.linspace(0.01, 0.3, 100)[:, None], np.linspace(0.001, 0.03, 100)


def sweep() -> Race:
    def peer() -> tuple[float, float]:
        controller = control.tf([KP[31, 0], KI[31]], [1, 0])
        load = control.step_response(control.feedback(PEER_PLANT, controller), 2 * TIMES).outputs
        return 1 / control.stability_margins(PEER_PLANT * controller)[2], np.abs(
            load
        ).sum() * 2 * TIMES[1]

    def gap(ours: Any, theirs: Any) -> float:
        return largest_gap([ours.ms[31, 31] / theirs[0], ours.iae[31, 31] / theirs[1]], 1)

    return Race(
        "sweep, 100 x 100 PI, each",
        "margins and step",
        lambda: ll.sweep(PLANT, KP, KI, progress=False),
        peer,
        gap,
        1e-3,
        count=10_000,
    )


def blt() -> Race:
    plant = ll.plants.ogunnaike_ray()
    elements = [
        [(g.num, g.den, g.delay) for g in (plant[i, j] for j in range(3))] for i in range(3)
    ]
    return Race(
        "BLT on Ogunnaike-Ray",
        "NumPy and SciPy",
        lambda: ll.mimo.blt(plant).factor,
        lambda: numpy_peers.blt(elements),
        largest_gap,
        1e-4,
    )


def simoyu() -> Race:
    t = np.arange(1001.0)
    y = np.r_[0, 100 * special.erfc(np.sqrt(5 / t[1:]))]
    log = ll.Log(t, None, y, step_size=1)
    return Race(
        "half-order Simoyu, 1,001 samples",
        "NumPy and SciPy",
        lambda: ll.simoyu(log, (2, 3), True, delay=0).rmse,
        lambda: numpy_peers.simoyu(t, y, 2, 3),
        largest_gap,
        1e-7,
    )


def override() -> Race:
    t = np.linspace(0, 900, 1801)

    def ours() -> Any:
        d = ll.Diagram()
        d.schedule("d", {0: 0, 300: 20, 600: 0})
        d.system("x", ll.fopdt(0.004, 10), "u", u0=75, y0=0.8)
        d.system("heating", ll.fopdt(0.6, 5), "u", u0=75)
        d.sum("T", 300, "heating", "d")
        d.pid("xc", ll.PID(400, 40), 0.8, "x", integral=75)
        d.pid("Tc", ll.PID(2, 0.4), 350, "T", integral=75)
        d.override("u", ["xc", "Tc"], limits=(0, 100))
        return d.simulate(t)["heating"]

    def slope(time: float, state: Any, *_: Any) -> list[float]:
        x, heating, first, second = state
        temperature = 300 + heating + 20 * (300 <= time < 600)
        u = min(max(min(400 * (0.8 - x) + first, 2 * (350 - temperature) + second), 0), 100)
        return [
            (0.5 + 0.004 * u - x) / 10,
            (0.6 * u - heating) / 5,
            (u - first) / 10,
            (u - second) / 5,
        ]

    system = control.nlsys(slope, inputs=0, states=4)

    def peer() -> Any:
        # The longest step keeps the solver from stepping over the upset while all is at rest.
        options = {"rtol": 1e-10, "atol": 1e-12, "max_step": 50}
        return control.input_output_response(
            system, t, 0, [0.8, 45, 75, 75], solve_ivp_kwargs=options
        ).states[1]

    return Race(
        "override scenario, no delays", "input_output_response", ours, peer, largest_gap, 1e-6
    )


# The floor and the goal of each ratio; 0 where there is none.
TARGETS = {
    closed_loop_step: (300, 500),
    long_simulation: (300, 0),
    long_simulation_beside_a_filter: (0, 1),
    long_simulation_beside_slicot: (0, 1),
    frequency_response: (9, 12),
    margins: (70, 100),
    root_locus: (80, 150),
    delay_roots: (20, 100),
    many_rightmost_roots: (0, 1),
    two_rightmost_roots: (3, 10),
    identification: (0.5, 2),
    robust_tuning: (11, 15),
    half_order_tuning: (1 / 3, 1),
    fractional_step: (100, 400),
    fractional_pid_tuning: (1 / 30, 0),
    sweep: (2000, 4000),
    blt: (25, 50),
    multiloop_tuning: (1 / 10, 1 / 5),
    simoyu: (20, 30),
    pade_zeros: (1 / 5, 1),
    pade_of_a_series: (1 / 10, 1 / 2),
    override: (100, 0),
}
