"""Every public function, with each argument in turn replaced by something awkward."""

import dataclasses
import inspect
import io
import re

import lagloop as ll
import numpy as np
import pytest
from lagloop import mimo, structure

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning", "ignore::RuntimeWarning")
G, PID, P = ll.fopdt(2, 4, 1), ll.PID(0.5, 0.125), ll.plants.wood_berry()
T = np.arange(48.0)
U, K = np.where(T >= 2, 1.0, 0.0), np.array([[2.0, 1], [1, 4]])
Y, OMEGA = np.round(8 * ll.simulate(G, U, T).y * 64) / 64, np.arange(1.0, 17)
RESPONSE = np.exp(-0.2j * OMEGA) / (0.3j * OMEGA + 1) ** 2
SPACE = ll.ss(-K, [1, 2], [1, 0]) * ll.delay(1)
LOG, PIDS = ll.Log(T, U, Y), [ll.PID(0.3, 0.04), ll.PID(-0.07, -0.003)]
LOCUS = ll.root_locus(G)


def diagram(level, rate, width, limit, start, period, t):
    d = ll.Diagram()
    d.schedule("r", {0: 0, 1: level})
    d.pid("u", PID, "r", "y", limits=(-1, limit), sample_time=period)
    d.rate_limit("v", "u", rate)
    d.backlash("w", "v", width)
    d.system("y", G, "w", u0=start)
    return d.simulate(t)


def named(function, names):
    """`names` has, for each argument, what an error may call it."""
    function.names = names.split()
    return function


def names_of(function):
    return getattr(function, "names", None) or list(inspect.signature(function).parameters)


def keywords(function, *names):
    def call(*given):
        call.names = [*names_of(function)[: len(given) - len(names)], *names]
        return function(
            *given[: -len(names)], **dict(zip(names, given[-len(names) :], strict=True))
        )

    return call


CALLS = {
    "tf": (ll.tf, [1.0, 2.0], [1.0, 3.0, 2.0], 1.0),
    "half_order": (
        lambda num, den, delay: ll.step(ll.half_order(num, den, delay), T),
        [1.0],
        [4.0, 3.0, 1.0],
        1.0,
    ),
    "fopdt": (lambda gain, tau, delay: ll.step_info(ll.fopdt(gain, tau, delay)), 1.0, 2.0, 1.0),
    "sopdt": (
        named(lambda *given: ll.margins(ll.sopdt(*given)), "gain tau1 tau2 delay"),
        1.0,
        2.0,
        3.0,
        1.0,
    ),
    "ss": (ll.ss, -K, K, K, K),
    "delay": (ll.delay, 1.0),
    "PID": (
        named(lambda *given: ll.PID(*given[:4]).sampled(given[4]), "kp ki kd tf sample_time"),
        1.0,
        1.0,
        1.0,
        1.0,
        1.0,
    ),
    "matrix": (ll.matrix, [[G, 1.0]]),
    "diag": (ll.diag, [G, 1.0]),
    "feedback": (ll.feedback, G, 1.0),
    "system": (keywords(ll.system, "delay"), G, 1.0),
    "System": (lambda s, operand, order: (G(s), G**operand, G.to_scipy(order).A), OMEGA, 2, 3),
    "step": (ll.step, G, T),
    "impulse": (ll.impulse, G, T),
    "simulate": (ll.simulate, G, U, T),
    "x0": (
        keywords(lambda u, t, **start: ll.simulate(SPACE, u, t, **start), "x0", "u_before"),
        U,
        T,
        [1.0, 2.0],
        1.0,
    ),
    "sampled": (
        lambda dt, prewarp, order: G.sampled(dt, method="tustin", prewarp=prewarp, order=order).num,
        0.5,
        1.0,
        3,
    ),
    "transmission zeros": (ll.zeros, P, [-1.0, 1.0, 0.0, 2.0]),
    "stable_delays": (ll.stable_delays, G, 20.0),
    "measured margins": (
        lambda omega, response, unstable_poles: ll.margins(
            (omega, response), unstable_poles=unstable_poles
        ),
        OMEGA,
        2 * RESPONSE,
        0,
    ),
    "measured tune": (lambda omega, response: ll.tune((omega, response)), OMEGA, RESPONSE),
    "step_info": (
        keywords(ll.step_info, "rise_limits", "settling_band"),
        G,
        (0.125, 0.75),
        0.03125,
    ),
    "margins": (ll.margins, G),
    "bode": (ll.bode, G, OMEGA),
    "nyquist": (ll.nyquist, G, OMEGA),
    "pade": (ll.pade, 1.0, 3, 2),
    "Pade": (keywords(ll.pade, "bandwidth", "tolerance"), 1.0, 3.0, 0.125),
    "pade_realization": (ll.pade_realization, 1.0, 3),
    "pade_series": (ll.pade_series, [1.0, 1.0, 2.0, 6.0, 24.0], 2),
    "continued_fraction": (ll.continued_fraction, [1.0, 1.0, 2.0, 6.0], 3),
    "taylor": (ll.taylor, G, 3),
    "realize": (keywords(ll.realize, "order"), G, 3),
    "poles": (ll.poles, ll.feedback(G), [-3.0, 1.0, 0.0, 20.0]),
    "zeros": (keywords(ll.zeros, "count"), 1 + G, 3),
    "root_locus": (ll.root_locus, G, OMEGA, 3),
    "Log": (lambda t, u, y: ll.identify(ll.Log(t, u, y), "fopdt"), T, U, Y),
    "read_log": (
        keywords(
            lambda **given: ll.read_log(io.StringIO("u,y\n0,1\n1,2\n1,3\n"), **given),
            "input",
            "sample_time",
            "window",
            "run",
        ),
        0,
        1.0,
        (0.0, 2.0),
        0,
    ),
    "identify": (ll.identify, LOG, "fopdt", 0.0),
    "schedule": (keywords(ll.schedule, "ms", "noise_budget"), ll.identify(LOG), 1.6, 0.05),
    "simoyu": (keywords(ll.simoyu, "delay", "y_before"), LOG, (0, 2), True, 1.0, 0.0),
    "fit_frequency": (
        keywords(ll.fit_frequency, "delay", "weights"),
        OMEGA,
        RESPONSE,
        (0, 2),
        0.25,
        OMEGA,
    ),
    "diffusion": (ll.diffusion, 20.0),
    "FractionalPID": (ll.FractionalPID, 1.0, 1.0, 0.5, 0.1, 1.1, 0.8),
    "fractional_derivative": (ll.fractional_derivative, Y, T, 0.7),
    "fractional_integral": (ll.fractional_integral, Y, T, 0.7),
    "half_integral": (ll.half_integral, Y, T),
    "half_derivative": (ll.half_derivative, Y, 1.0),
    "reduce": (
        keywords(
            lambda omega, response, plant, order: (
                ll.reduce((omega, response)),
                ll.reduce(plant, "balanced", order=order),
            ),
            "order",
        ),
        OMEGA,
        RESPONSE,
        G,
        1,
    ),
    "tune": (
        keywords(ll.tune, "controller", "ms", "derivative_filter", "max_crossover"),
        G,
        "pi",
        1.5,
        8.0,
        4.0,
    ),
    "Tuning": (
        keywords(ll.tune, "closed_loop_tau", "target_order", "derivative_filter"),
        G,
        "dclr",
        2.0,
        1,
        8.0,
    ),
    "evaluate": (ll.evaluate, G, PID, "arduino"),
    "target": (
        named(
            lambda *given: ll.evaluate(G, PID, ll.target("standard", *given)).settings,
            "sample_time actuator_range sensor_range",
        ),
        0.25,
        (0.0, 1.0),
        (0.0, 64.0),
    ),
    "cascade": (keywords(ll.cascade, "ms"), ll.fopdt(1, 1, 0.25), G, 1.5),
    "feedforward": (ll.feedforward, G, ll.fopdt(1, 3, 2), PID),
    "zpk": (ll.zpk, [-1.0], [-2.0, -3.0], 2.0, 1.0),
    "minimal": (ll.minimal, SPACE, 0.125),
    "smith_predictor": (ll.smith_predictor, G, PID),
    "nichols": (ll.nichols, G, OMEGA),
    "pole_zero_map": (ll.pole_zero_map, G, [-3.0, 1.0, 0.0, 20.0]),
    "RootLocus": (
        lambda point, damping: (LOCUS.gain_at(point), LOCUS.gain_for_damping(damping)),
        -0.5,
        0.5,
    ),
    "measured bode": (lambda omega: ll.bode(LOG, omega), OMEGA / 8),
    "measured step_info": (
        keywords(lambda **given: ll.step_info(LOG, **given), "rise_limits", "settling_band"),
        (0.125, 0.75),
        0.03125,
    ),
    "prga": (mimo.prga, K, 1.0),
    "cldg": (mimo.cldg, K, [1.0, 2.0]),
    "compare": (keywords(ll.compare, "ms"), G, ["simc"], 1.5),
    "sweep": (ll.sweep, G, [0.25, 4.0], 0.125, 0.25, 0.25),
    "set_threads": (lambda count: ll.set_threads(count) * 0 + ll.set_threads(), 2),
    "rga": (mimo.rga, K, 1.0),
    "rga_sensitivity": (mimo.rga_sensitivity, K),
    "niederlinski": (mimo.niederlinski, K),
    "rdg": (mimo.rdg, K, [1.0, 2.0]),
    "pairings": (keywords(mimo.pairings, "count"), K, 0.0, 2),
    "singular_values": (mimo.singular_values, K, OMEGA),
    "resiliency": (keywords(mimo.resiliency, "input_scales"), K, 0.0, [1.0, 2.0]),
    "condition_number": (mimo.condition_number, K),
    "mimo.nyquist": (mimo.nyquist, P, [0.25, -0.0625]),
    "nyquist_array": (mimo.nyquist_array, P, PIDS, OMEGA),
    "doyle_stein": (
        keywords(mimo.doyle_stein, "limit", "output_scales"),
        P,
        PIDS,
        -12.0,
        [1.0, 2.0],
    ),
    "integrity": (mimo.integrity, P, PIDS),
    "blt": (mimo.blt, P),
    "dclr": (mimo.dclr, P, [4.0, 4.0]),
    "detune": (mimo.detune, P, PIDS),
    "mimo.evaluate": (mimo.evaluate, P, PIDS),
    "mimo.tune": (keywords(mimo.tune, "ms"), ll.diag([G, G]), 2.0),
    "decoupler": (keywords(mimo.decoupler, "lag"), K, "dynamic", 1.0),
    "Diagram": (
        named(diagram, "schedule rate half_width limit u0 sample_time t"),
        1.0,
        1.0,
        0.125,
        2.0,
        0.0,
        1.0,
        T,
    ),
    "split_ranges": (
        lambda stroke, gains: structure.split_ranges({"a": stroke, "b": (0, 1)}, gains),
        (0.0, 1.0),
        [1.0, 2.0],
    ),
    "feasibility": (
        lambda outputs, limit: structure.feasibility({"x": outputs}, at_most={"x": limit}),
        (0.0, 1.0),
        2.0,
    ),
    "degrees_of_freedom": (structure.degrees_of_freedom, 5, 2, 1),
    "blocks": (keywords(structure.blocks, "threshold"), K, "rga", 0.125),
    "conflicts": (structure.conflicts, K, [("a", 0, 0), ("b", 1, 1)]),
}


def is_numeric(value):
    return (
        not isinstance(value, str | bool)
        and np.asarray(value, dtype=object).size
        and all(isinstance(x, int | float | complex) for x in np.asarray(value, dtype=object).flat)
    )


def spoiled(value, rng):
    yield from (
        np.nan,
        np.inf,
        -np.inf,
        -1,
        0,
        1e300,
        1e-300,
        10**30,
        [],
        [[1, 2], [3]],
        None,
        "text",
        np.ones((2, 2, 2)),
    )
    if is_numeric(value) and np.ndim(value):
        array = np.array(value) * 1.0
        yield from (array * scale for scale in (1e-200, 1e-9, 1e9, 1e200, -1, 0))
        yield from (array[:1], array[::-1])
        for bad in (np.nan, np.inf, 1e300):
            holed = array.copy()
            holed.flat[rng.integers(array.size)] = bad
            yield holed
    elif isinstance(value, ll.System):
        yield from (
            P,
            0 * G,
            ll.s,
            1 / ll.s**2,
            1e150 * value,
            1e-150 * value,
            ll.half_order([1], [1, 0]),
        )


def contents(result):
    """The numbers in a result, flattened."""
    if isinstance(result, ll.System):
        result = result(0.3 + 0.7j)
    if dataclasses.is_dataclass(result) or isinstance(result, ll.Log):
        result = vars(result)
    if isinstance(result, dict | list | tuple):
        parts = result.values() if isinstance(result, dict) else result
        return np.concatenate([[], *map(contents, parts)])
    numeric = isinstance(result, int | float | complex | np.ndarray | np.number)
    return np.asarray(result, dtype=complex).ravel() if numeric else np.zeros(0)


def test_every_public_function_is_listed():
    names = {
        name
        for module in (ll, mimo, structure)
        for name in module.__all__
        if type(getattr(module, name)).__name__.endswith(("function", "function_or_method"))
    }
    assert names - set(CALLS) == {"app", "example_log", "load", "read_columns", "save"}


@pytest.mark.parametrize("name", CALLS)
def test_an_awkward_argument_gives_a_sound_result_or_a_clear_error(name):
    (function, *arguments), rng, faults = CALLS[name], np.random.default_rng(0), []
    for k, argument in enumerate(arguments):
        for bad in spoiled(argument, rng):
            try:
                result = function(*arguments[:k], bad, *arguments[k + 1 :])
                repr(result)
                fault = "NaN" if np.isnan(contents(result)).any() and name != "rdg" else None
            except ll.LagloopError as error:
                fault = error if "internal error" in str(error) else None
            except TypeError as error:
                word = names_of(function)[k].removesuffix("s") or "s"
                fault = None if re.search(rf"\b{word}s?\b", str(error)) else error
            except Exception as error:
                fault = error
            if fault is not None:
                faults.append(f"argument {k} = {bad!r:.40}: {fault!r:.150}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("name", CALLS)
def test_the_type_and_layout_of_an_array_do_not_matter(name):
    function, *arguments = CALLS[name]
    expected = contents(function(*arguments))
    for k, argument in enumerate(arguments):
        if is_numeric(argument) and np.ndim(argument) and not isinstance(argument, tuple):
            array = np.asarray(argument)
            forms = [
                np.repeat(array, 2, axis=0)[::2],
                np.asfortranarray(array),
                array.astype(array.dtype.newbyteorder()),
                array.tolist(),
            ]
            narrower = [array.real.astype(kind) for kind in (np.float32, np.int32)]
            forms += [form for form in narrower if np.array_equal(form, array)]
            for form in forms:
                assert contents(
                    function(*arguments[:k], form, *arguments[k + 1 :])
                ) == pytest.approx(expected, rel=1e-12)
