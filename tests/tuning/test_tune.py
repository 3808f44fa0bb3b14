import lagloop as ll
import numpy as np
import pytest
from lagloop import s
from plant_batch import BATCH
from pytest import approx  # noqa: PT013
from scipy import integrate, optimize

OMEGA = np.logspace(-5, 4, 20001)


def assert_within_bound(tuning, bound):
    loop = tuning.plant(1j * OMEGA) * tuning.controller(1j * OMEGA)
    assert tuning.margins.stable
    assert max(tuning.margins.ms, tuning.margins.mt) <= bound
    assert np.max(np.maximum(1, np.abs(loop)) / np.abs(1 + loop)) <= bound


@pytest.mark.parametrize(
    ("plant", "controller", "iae"),
    [
        (ll.fopdt(1, 1, 1), "pi", 1.9966),
        (ll.fopdt(1, 1, 1), "pid", 1.4584),
        (1 / (s + 1) ** 3, "pi", 2.1941),
        (1 / (s + 1) ** 3, "pid", 0.54886),
        (ll.delay(1) / s, "pi", 14.768),
        (ll.delay(1) / s, "pid", 6.8655),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_reaches_the_reference_optimum(plant, controller, iae, sign):
    tuning = ll.tune(sign * plant, controller=controller)
    c = tuning.controller
    assert_within_bound(tuning, 1.6)
    assert tuning.iae == approx(iae, rel=2e-4)
    assert (np.sign(c.kp), c.tf) == (sign, approx(c.kd / (10 * c.kp)))
    load = ll.step(ll.feedback(sign * plant, c), np.linspace(0, 150, 30001))
    assert tuning.iae == approx(integrate.trapezoid(np.abs(load.y), load.t), rel=1e-5)


@pytest.mark.parametrize("start", [[0.5, 0.4], [0.5, 0.4, 0.1]])
def test_slsqp_on_a_separate_model_finds_no_better_controller(start):
    """The plant is exp(-s)/(s + 1); the load response comes from an inverse FFT."""
    points = 0.05 + 2j * np.pi * np.fft.rfftfreq(2**14, 0.01)

    def loop(gains, x):
        kp, ki, kd = [*gains, 0][:3]
        return np.exp(-x) / (x + 1) * (kp + ki / x + kd * x / (kd / (10 * kp) * x + 1))

    def iae(gains):
        damped = np.fft.irfft(np.exp(-points) / (points + 1) / (1 + loop(gains, points)) / points)
        return np.abs(damped * np.exp(0.05 * 0.01 * np.arange(2**14)))[:5000].sum()

    def room(gains):
        values = loop(gains, 1j * np.linspace(0.05, 12, 1200))
        return 1.6 - np.max(np.maximum(1, np.abs(values)) / np.abs(1 + values))

    limits = {"bounds": [(0.05, 2)] * len(start), "constraints": {"type": "ineq", "fun": room}}
    best = optimize.minimize(iae, start, method="SLSQP", **limits)
    tuning = ll.tune(ll.fopdt(1, 1, 1), controller="pid"[: len(start)])
    assert tuning.iae == approx(best.fun, rel=1e-3)


@pytest.mark.parametrize("name", BATCH)
def test_every_plant_of_the_batch(name):
    pi, pid = ll.tune(BATCH[name], controller="pi"), ll.tune(BATCH[name])
    assert_within_bound(pi, 1.6)
    assert_within_bound(pid, 1.6)
    assert pid.iae <= pi.iae * (1 + 1e-4)


@pytest.mark.parametrize(
    ("plant", "ms"),
    [
        (ll.tf([1], [1, -1], 0.1), 1.6),
        (ll.tf([-2], [5, -1], 1.5), 2.0),
        (ll.tf([1], [1, -1], 0.5), 3.5),
        (ll.tf([1], [1, 0, 0], 0.2), 1.8),
        (ll.tf([1], [1, -0.1, 1], 0.05), 2.0),
        (ll.tf([1], [1, 0.02, 1], 0.5), 1.6),
        (ll.tf([1], [1, 0, 1], 0.1), 1.6),
        (ll.delay(1), 1.6),
        (ll.fopdt(1, 1e-6, 1), 1.6),
        (ll.fopdt(1, 1e6, 1), 1.6),
        (ll.delay(1) / s, 1.05),
        (ll.fopdt(1, 1, 1), 10),
        ((1 - s) / (1 + s), 1.6),
        (ll.fopdt(1, 1, 1) + ll.fopdt(0.5, 3, 4), 1.4),
        (ll.feedback(ll.PID(2, 1) * ll.fopdt(1, 1, 0.2)) * ll.fopdt(1, 10, 1), 1.6),
    ],
)
def test_hard_plants(plant, ms):
    assert_within_bound(ll.tune(plant, ms=ms), ms)


def test_a_bound_that_cannot_be_met_says_what_can():
    plant = ll.tf([1], [1, -1], 0.5)
    with pytest.raises(ll.InputError, match="lowest peak reached") as caught:
        ll.tune(plant)
    reached = float(str(caught.value).split("reached is ")[1].split(",")[0])
    assert_within_bound(ll.tune(plant, ms=1.01 * reached), 1.01 * reached)
    with pytest.raises(ll.InputError, match="stabilizes"):
        ll.tune(ll.tf([1], [1, -1], 2.5))


@pytest.mark.parametrize(
    "plant",
    [ll.fopdt(2, 50), ll.sopdt(1, 10, 2), 1 / s, ll.tf([3], [1]), 1 / (s - 1), (s + 2) / (s + 1)],
)
def test_an_unbounded_optimum_is_limited_and_says_so(plant):
    with pytest.warns(ll.LagloopWarning, match="unbounded"):
        tuning = ll.tune(plant)
    assert_within_bound(tuning, 1.6)
    assert "crossover" in tuning.limited_by
    assert abs(tuning.controller.kp) < 100
    assert len(tuning.warnings) == 1


@pytest.mark.parametrize("plant", [ll.fopdt(2, 50), ll.sopdt(1, 10, 2, 0.3)])
@pytest.mark.parametrize("cap", [2, 30])
def test_a_cap_on_noise_gain(plant, cap):
    tuning = ll.tune(plant, max_noise_gain=cap)
    assert_within_bound(tuning, 1.6)
    assert abs(tuning.controller(1e9j)) <= cap
    assert tuning.iae <= ll.tune(plant, controller="pi", max_noise_gain=cap).iae * (1 + 1e-4)


def test_a_cap_on_crossover():
    tuning = ll.tune(ll.fopdt(1, 10, 0.1), max_crossover=0.5)
    assert tuning.margins.phase_margin_frequencies.max() == approx(0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("plant", "options", "message"),
    [
        (s / (s + 1) ** 2, {}, "steady-state gain is zero"),
        (s + 1, {}, "improper"),
        ((s - 1) / (s + 1) ** 3 * (1 / (s - 1)), {}, "cancels a pole"),
        (ll.diag([1 / s, 1 / s]), {}, "one input and one output"),
        (1 / s, {"ms": 1}, "ms must be"),
        (1 / s, {"controller": "id"}, "controller must be one of"),
        (1 / s, {"max_noise_gain": 0}, "max_noise_gain must be"),
    ],
)
def test_bad_requests(plant, options, message):
    with pytest.raises(ll.InputError, match=message):
        ll.tune(plant, **options)


@pytest.mark.parametrize(
    ("plant", "ms"), [(ll.tf([2], [3, -4, 1], delay=0.3), 9), (ll.delay(0.2) / s / (s - 1), 2.5)]
)
def test_an_unstable_plant_that_needs_a_faster_filter_is_told_so(plant, ms):
    with pytest.raises(ll.InputError, match="derivative_filter = 10"):
        ll.tune(plant, ms=ms)
    assert_within_bound(ll.tune(plant, ms=ms, derivative_filter=100), ms)
