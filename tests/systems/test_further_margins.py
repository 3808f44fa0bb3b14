"""Disk margins, windows of delay, and margins from measured points."""

import control
import lagloop as ll
import numpy as np
import pytest
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
s = ll.s
LOOPS = [
    ll.fopdt(2, 10, 3) * ll.PID(1, 0.1),
    ll.tf([25], [1, 10, 10, 10]),
    ll.tf([0.4], [1, 0], 1),
    ll.tf([2], [1, -1], 0.1),
    ll.tf([1, 0.1], [1, 0, 0], 0.3),
    ll.fopdt(-0.5, 1, 1),
    ll.half_order([3], [9, 5, 1], delay=0.7) * ll.PID(3, 1),
]


@pytest.mark.parametrize("loop", LOOPS)
def test_disk_margin(loop):
    found, omega = ll.margins(loop), np.geomspace(1e-7, 1e3, 400_000)
    assert found.disk_margin == pytest.approx(
        1 / np.abs(1 / (1 + loop(1j * omega)) - 0.5).max(), 1e-6
    )
    if not loop.delays.size:
        size, decibels, degrees = control.disk_margins(loop.to_control(), omega[::20])
        assert_allclose(
            [found.disk_margin, 20 * np.log10(found.disk_gain_margin), found.disk_phase_margin],
            [size, decibels, degrees],
            rtol=1e-4,
        )


@pytest.mark.parametrize("loop", LOOPS[:4])
def test_gain_and_phase_that_are_allowed_together_stay_on_the_disk(loop):
    found = ll.margins(loop)
    for gain in found.disk_gain_margin ** np.array([-0.9, 0, 0.5]):
        factor = gain * np.exp(1j * np.radians(found.phase_allowed(gain)))
        assert abs(2 * (factor - 1) / (factor + 1)) == pytest.approx(found.disk_margin)
    assert found.phase_allowed(1.01 * found.disk_gain_margin) == 0


def test_disk_margin_at_its_ends():
    assert ll.margins(ll.fopdt(30, 1, 1)).disk_margin == 0
    assert ll.margins(1 / s).disk_margin == pytest.approx(2)
    assert ll.margins(1 / s).disk_gain_margin > 1e12


@pytest.mark.parametrize(
    "loop",
    [
        *LOOPS,
        ll.tf([0.5], [1, 0.1, 1]),
        ll.tf([-0.2], [1, -0.05, 1]),
        ll.tf([0.3], [1, 0, 1]),
        ll.tf([-0.3], [1, 0, 1], 0.2),
        ll.tf([0.3], [1, 0.05, 1], 2) + ll.tf([1], [1, 0.1, 7]),
        ll.fopdt(0.5, 1),
        ll.fopdt(-2, 1),
    ],
)
def test_windows_of_delay_agree_with_the_poles(loop):
    windows = ll.stable_delays(loop, 30)
    edges = [edge + side for window in windows for edge in window for side in (-1e-4, 1e-4)]
    for delay in [*np.linspace(0.013, 29.9, 25), *(edge for edge in edges if 0 < edge < 30)]:
        rightmost = ll.poles(ll.feedback(loop * ll.delay(delay)), count=1)[0]
        assert (rightmost.real < 0) == any(start < delay < end for start, end in windows)


def test_windows_in_closed_form():
    assert_allclose(ll.stable_delays(2 / s, 1e12), [(0, np.pi / 4)])
    assert ll.stable_delays(ll.fopdt(0.5, 1), 7) == [(0, 7)]
    assert ll.stable_delays(ll.tf([2, 1], [1, 3]), 7) == []
    assert ll.stable_delays(ll.tf([1, 0], [1, 1]) * ll.PID(0.1, 0.1), 7) == []


@pytest.mark.parametrize(
    ("loop", "unstable_poles"), [*zip(LOOPS, [0, 0, 0, 1, 0, 0, 0], strict=True)]
)
@pytest.mark.parametrize("gain", [1, 0.3, 12])
def test_measured_margins(loop, unstable_poles, gain):
    omega, exact = np.geomspace(1e-3, 300, 220), ll.margins(gain * loop)
    found = ll.margins((omega, gain * loop(1j * omega)), unstable_poles=unstable_poles)
    assert found.stable == exact.stable
    for name in ("ms", "mt", "phase_margin", "delay_margin", "disk_margin"):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), 2e-3)
    if exact.gain_margin_frequency:
        assert found.gain_margin == pytest.approx(exact.gain_margin, 1e-4)


def test_points_say_what_they_cannot_know():
    with pytest.warns(ll.LagloopWarning, match="from 0.01 to 1.*unstable_poles"):
        assert ll.margins(ll.bode(LOOPS[0], np.geomspace(0.01, 1))).stable is None
    with pytest.warns(ll.LagloopWarning, match="cannot be told"):
        assert (
            ll.margins(ll.bode(LOOPS[0], np.geomspace(0.01, 0.1)), unstable_poles=0).stable is None
        )
    with pytest.raises(ll.InputError, match="unstable_poles"):
        ll.margins(ll.bode(LOOPS[3]), unstable_poles=0)
    with pytest.raises(ll.InputError, match="not an option"):
        ll.margins(LOOPS[0], unstable_poles=0)


PLANTS = [
    ll.fopdt(2, 10, 3),
    ll.sopdt(-0.01, 8, 2, 1, lead=-2),
    ll.tf([1], [4, 1, 0], 0.5),
    1 / (s + 1) ** 5,
    ll.tf([1], [1, 0.4, 1], 1),
    ll.half_order([3], [9, 5, 1], delay=0.7),
]


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("noise", [0, 0.02])
def test_tuning_on_points(plant, noise):
    omega, rng = np.geomspace(0.003, 30, 100), np.random.default_rng(0)
    errors = 1 + noise * (rng.normal(size=100) + 1j * rng.normal(size=100))
    found = ll.tune((omega, plant(1j * omega) * errors))
    assert found.margins.stable
    assert max(found.margins.ms, found.margins.mt) <= 1.602
    true = ll.evaluate(plant, found.controller)
    assert true.margins.ms <= (1.65 if noise else 1.605)
    assert true.iae <= (1.3 if noise else 1.02) * ll.tune(plant).iae


def test_points_that_end_early_limit_the_loop():
    plant, omega = ll.fopdt(1, 10, 0.5), np.geomspace(0.01, 0.5, 20)
    assert ll.margins(plant * ll.tune(ll.bode(plant, omega)).controller).ms <= 1.602


def test_points_of_an_unstable_plant_are_refused():
    with pytest.raises(ll.InputError, match="stable"):
        ll.tune(ll.bode(LOOPS[3]))


@pytest.mark.parametrize(("lowest", "verdict"), [(0.03, True), (0.1, None), (0.3, None)])
def test_an_unstable_pole_below_the_points_leaves_the_verdict_open(lowest, verdict):
    loop, omega = ll.tf([1], [10, -1], 0.1) * ll.PID(40, 30), np.geomspace(lowest, 30, 600)
    with pytest.warns(ll.LagloopWarning, match="outside the frequencies"):
        assert ll.margins((omega, loop(1j * omega)), unstable_poles=1).stable is verdict
