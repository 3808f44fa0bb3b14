"""Loops in which something cancels, coincides or is shared."""

import control
import lagloop as ll
import numpy as np
import pytest
from lagloop import mimo, s
from scipy import signal

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
LAGS = [ll.fopdt(2, 10), ll.ss([[-0.1]], [[0.2]], [[1]])]


def smith(model, pid=None, delay=3):
    late = model * ll.delay(delay)
    return ll.feedback(pid or ll.PID(1, 0.1), model - late) * late


@pytest.mark.parametrize("lag", LAGS)
def test_a_pi_zero_that_cancels_the_lag(lag):
    locus = ll.root_locus(0.5 * lag * ll.delay(1) * ll.PID(1, 0.1))
    assert locus.crossing_gains[0] == pytest.approx(5 * np.pi)
    assert locus.breakaway_points == pytest.approx([-1])
    assert locus.roots[:, -1] == pytest.approx(-0.1)


@pytest.mark.parametrize("lag", LAGS)
def test_a_smith_predictor(lag):
    assert ll.root_locus(smith(lag)).crossing_gains[0] == pytest.approx(4.2886635)
    roots = ll.root_locus(smith(lag), np.linspace(0, 5, 51)).roots[10]
    found = ll.poles(ll.feedback(smith(lag)))
    assert np.sort(roots[np.isfinite(roots)]) == pytest.approx(found[::-1])
    assert found == pytest.approx([-0.1] * (found.size - 1) + [-0.2])


@pytest.mark.parametrize("seed", range(20))
def test_delays_cancel_whatever_the_numbers(seed):
    gain, slow, fast, delay, kp = np.random.default_rng(seed).uniform(
        [1, 5, 1, 1, 0.2], [3, 9, 3, 9, 1]
    )
    model, pid = ll.sopdt(gain, slow, fast), ll.PID(kp, kp / 7, kp, 0.3)
    expected = [*ll.poles(ll.feedback(model * pid)), -1 / slow, -1 / fast]
    chain = ll.pade(0.1, 30) if seed % 4 == 0 else 1
    for form in (model, ll.realize(model).system):
        distances = abs(ll.poles(ll.feedback(smith(form, pid, delay)))[:, None] - expected)
        assert max(distances.min(0).max(), distances.min(1).max()) < 1e-6
        large = ll.poles(ll.feedback(smith(form * chain, pid, delay)))
        assert large.real.max() < 0
        assert large.size <= 7 + 3 * 32


@pytest.mark.parametrize("branches", [2, 3, 4, 5])
def test_branches_that_meet(branches):
    locus = ll.root_locus(1 / ((s + 1) ** branches - 1), np.linspace(0, 2, 21))
    assert np.r_[locus.breakaway_points, locus.breakaway_gains] == pytest.approx([-1, 1])
    assert abs((locus.roots + 1) ** branches - 1 + locus.gains[:, None]).max() < 1e-9


def test_a_common_factor_is_no_breakaway():
    assert ll.root_locus((s + 1) / ((s + 1) * (s + 2) * s)).breakaway_points == pytest.approx([-1])


@pytest.mark.parametrize("plant", [(1 - s) / (1 + s), ll.ss(-1, 1, 2, -1)])
def test_a_root_that_passes_through_infinity(plant):
    gains = np.arange(31) / 10
    with np.errstate(divide="ignore"):
        assert ll.root_locus(plant, gains).roots[:, 0] == pytest.approx((1 + gains) / (gains - 1))


@pytest.mark.parametrize("seed", range(40))
def test_a_locus_with_cancellations_and_gains_of_both_signs(seed):
    rng = np.random.default_rng(seed)
    slow, fast, delay = rng.uniform([3, 0.3, 0.2], [12, 3, 3])
    lags = ll.sopdt(1, slow, slow if seed % 3 == 0 else fast)
    pid = ll.PID(slow, 1) if seed % 2 else ll.PID(slow + fast, 1, slow * fast)
    lags = ll.realize(lags).system if seed % 5 == 0 else lags
    loop = smith(lags, pid, delay) if seed % 4 == 1 else lags * ll.delay(delay) * pid
    gains = np.linspace(-2, 3, 26) / delay
    for gain, roots in zip(gains, ll.root_locus(loop, gains).roots, strict=True):
        for pole in ll.poles(ll.feedback(gain * loop), count=2)[:2]:
            assert abs(roots - pole).min() < 1e-5


@pytest.mark.parametrize("seed", range(30))
def test_double_roots_of_a_delay_loop(seed):
    rng = np.random.default_rng(seed)
    tau, delay = 10 ** rng.uniform(-1, 2, 2)
    root = -1 / tau - 1 / delay
    plant = ll.fopdt(tau / delay * np.exp(root * delay), tau, delay)
    if delay / tau > 30:
        plant, root = ll.delay(delay) / (np.e * delay * s), -1 / delay
    for closed in (ll.feedback(plant), ll.feedback(plant * ll.ss(-9e3, 1, 0, 1))):
        assert ll.poles(closed)[:2] == pytest.approx([root, root], rel=1e-6)
    twice = ll.poles(ll.feedback(plant) * ll.feedback(plant), count=4)
    assert twice[:4] == pytest.approx([root] * 4, rel=1e-3)


def test_an_infinite_relative_gain_is_an_error():
    for rate in (1, 1e-4, 37):
        with pytest.raises(ll.InputError, match="integrators"):
            mimo.rga(ll.ss(rate * np.array([[-1, 1], [1, -1]]), np.eye(2), np.eye(2)))


@pytest.mark.parametrize("transposed", [False, True])
def test_an_unstable_pole_that_a_column_shares(transposed):
    rows = [
        [ll.delay(0.1) / (s - 1), ll.fopdt(0.2, 2, 0.1)],
        [0.3 * ll.delay(0.2) / (s - 1), ll.fopdt(1, 1, 0.1)],
    ]
    plant = ll.matrix(list(zip(*rows, strict=True)) if transposed else rows)
    pids = [ll.PID(3, 1), ll.PID(1, 1)]
    closed = ll.feedback(plant * ll.diag(pids))
    assert (mimo.nyquist(plant, pids).stable, np.sum(ll.poles(plant).real > 0)) == (True, 1)
    assert ll.poles(closed)[0] == pytest.approx(-0.55406357 + 0.10661509j)
    assert ll.step(closed, [80]).y[0] == pytest.approx(np.eye(2), abs=1e-8)


def random_shared(rng):
    """A plant whose rows, columns or whole have modes that last, and how many of those."""
    size = rng.integers(2, 4)
    modes = [
        lambda: 1 / s,
        lambda: 1 / (s - rng.uniform(0.05, 0.3)),
        lambda: 1 / (s * s - 0.02 * s + 0.1) * (s + 1),
    ]
    lag = lambda: ll.fopdt(1, rng.uniform(0.1, 0.5))  # noqa: E731
    gains = np.eye(size) + 0.2 * rng.uniform(-1, 1, (size, size))
    kind, delays = rng.integers(5), rng.uniform(0.02, 0.2, (size, size))
    own = [modes[rng.integers(3)]() if rng.random() < 0.7 else 1 / (s + 1) for _ in range(size)]

    def element(i, j):
        if kind == 3:  # one mode, seen in every element
            return ll.delay(delays[i, 0] + delays[0, j]) * (own[0] / (1 + i) + gains[i, j] * lag())
        if kind == 4:  # a row shares one mode, and a column another
            mode = (own[0] if i == 0 else 1) * (own[1] if j == 1 else 1)
        else:
            mode = own[j if kind else i]
        hidden = ll.tf([1, -0.5], [1, -0.5]) if kind == 2 and i == j == 0 else 1
        return gains[i, j] * mode * lag() * ll.delay(delays[i, j]) * hidden

    return ll.matrix([[element(i, j) for j in range(size)] for i in range(size)])


@pytest.mark.parametrize("seed", range(60))
def test_every_engine_gives_one_verdict(seed):
    rng = np.random.default_rng(seed)
    plant = random_shared(rng)
    size = plant.shape[0]
    pids = [ll.PID(kp, 0.1 * kp) for kp in rng.uniform(0.5, 2, size)]
    closed = ll.feedback(plant * ll.diag(pids))
    rightmost = ll.poles(closed, count=2)[0].real
    assert mimo.nyquist(plant, pids).stable == (rightmost < -1e-9)
    others = ll.diag([0, *pids[1:]])
    assert ll.margins(ll.feedback(plant, others)[0, 0] * pids[0]).stable or rightmost > -1e-9
    if rightmost < -1e-3:
        assert ll.step(closed, [-20 / rightmost]).y[0] == pytest.approx(np.eye(size), abs=1e-4)
    gain = plant(0.3j) @ np.diag([pid(0.3j) for pid in pids])
    assert closed(0.3j) == pytest.approx(np.linalg.solve(np.eye(size) + gain, gain), rel=1e-8)


def test_a_peak_that_is_reached_and_held():
    assert ll.step_info((1 - ll.delay(0.1)) / s).peak_time == pytest.approx(0.1)
    assert ll.step_info(ll.delay(1)).peak_time == 1
    assert ll.step_info(((1 - ll.delay(2)) / s) ** 3 * ll.delay(1)).peak_time == pytest.approx(7)
    assert ll.step_info(2 * ll.delay(1) - ll.delay(3)).peak_time == 1
    assert ll.step_info(ll.fopdt(1, 1e-3, 5) + ll.fopdt(1, 1)).peak_time == np.inf


@pytest.mark.parametrize("slow", [1, 2])
def test_an_integrator_that_the_loop_cannot_see(slow, tmp_path):
    plant, pid = ll.fopdt(1, 1, 1) - ll.fopdt(1, slow, 2), ll.PID(0.2, 0.1)
    ll.save(plant * pid, tmp_path / "loop.json")
    for loop in (plant * pid, pid * plant, ll.load(tmp_path / "loop.json")):
        found = ll.margins(loop)
        assert (found.stable, found.warnings[0].code) == (False, "hidden_mode")
    assert ll.poles(ll.feedback(plant, pid))[0] == 0
    assert not mimo.nyquist(plant, [pid]).stable


def test_a_hold_hides_no_integrator():
    for hold in ((1 - ll.delay(1)) / s, (1 - ll.delay(1)) * (1 / s)):
        assert ll.margins(hold * ll.fopdt(1, 5, 1) * ll.PID(1, 0.2)).stable


def test_zeros_poles_and_gain_are_kept():
    tiny = signal.ZerosPolesGain([-1e-3], [-1e-4, -1e-4, -2e-4, -2e-4], 1e-15)
    assert ll.zeros(tiny) == pytest.approx([-1e-3])
    filters = [
        signal.butter(n, w, analog=True, output="zpk") for n in (7, 30, 61) for w in (1, 1e3)
    ]
    filters.append(signal.ellip(8, 1, 60, [1, 1.1], "bandpass", analog=True, output="zpk"))
    for zeros, poles, gain in filters:
        omega = abs(poles[0]) * np.array([0.9, 1, 1.03])
        model = ll.system(signal.ZerosPolesGain(zeros, poles, gain))
        expected = signal.freqs_zpk(zeros, poles, gain, omega)[1]
        assert model(1j * omega) == pytest.approx(expected, rel=1e-9)
        assert abs(ll.poles(model)[:, None] / poles - 1).min(0).max() < 1e-10


def test_discrete_systems_neither_come_nor_go(monkeypatch):
    for model in (signal.dlti([1], [1, -0.5], dt=None), control.tf(1, [1, 0.5], True)):
        with pytest.raises(ll.InputError, match="discrete"):
            ll.system(model)
    monkeypatch.setitem(control.config.defaults, "control.default_dt", 0.1)
    assert [plant.to_control().dt for plant in (ll.fopdt(1, 2, 1), s + 1)] == [0, 0]


@pytest.mark.parametrize("digits", range(4, 16))
def test_a_pi_zero_that_all_but_cancels_the_lag(digits):
    for loop, limit in [
        (ll.fopdt(1, 3, 1) * ll.PID(1, round(1 / 3, digits)), 1.5 * np.pi),
        (ll.fopdt(1, 10, 1) * ll.PID(1, 0.1 * (1 + 10.0**-digits)), 5 * np.pi),
    ]:
        locus = ll.root_locus(loop)
        assert locus.crossing_gains[0] == pytest.approx(limit, rel=1e-3)
        assert_leading_roots_are_among_the_branches(loop, locus)


def assert_leading_roots_are_among_the_branches(loop, locus):
    for gain, row in list(zip(locus.gains, locus.roots, strict=True))[1::7]:
        for root in ll.poles(ll.feedback(gain * loop), count=2)[: 2 * (gain != 0)]:
            assert np.abs(row - root).min() < 1e-5


@pytest.mark.parametrize(
    "loop",
    [
        (1 - ll.delay(1)) / s**2,
        (1 - ll.delay(1)) / s / (s + 1),
        ll.half_order([2], [4, 3, 1], delay=1),
        ll.delay(1) / (s**0.5 + 1),
    ],
)
def test_a_root_that_passes_a_holds_origin_or_the_end_of_a_cut(loop):
    locus = ll.root_locus(loop, np.linspace(-5, 5, 41))
    assert_leading_roots_are_among_the_branches(loop, locus)
    assert not np.any(np.abs(locus.breakaway_points) < 1e-3)


def test_a_locus_with_no_root_before_the_cut():
    assert ll.root_locus(1 / (s**0.5 + 1), [0, 1, 2]).roots.shape == (3, 0)


@pytest.mark.parametrize("unstable", [1 / (s - 1), ll.ss([[1]], [[1]], [[1]])])
@pytest.mark.parametrize("seed", range(5))
def test_a_column_shares_a_pole_while_the_rows_share_lags(unstable, seed):
    delays = np.random.default_rng(seed).choice([0.05, 0.1, 0.2], (3, 3))
    gains = 0.1 + 0.9 * np.eye(3)
    plant = ll.matrix(
        [
            [
                gains[i, j] * ll.delay(delays[i, j]) * (1 / ((i + 1) * s + 1) if j else unstable)
                for j in range(3)
            ]
            for i in range(3)
        ]
    )
    controllers = [ll.PID(3, 1), ll.PID(1, 0.5), ll.PID(1, 0.5)]
    closed = ll.feedback(plant * ll.diag(controllers))
    assert mimo.nyquist(plant, controllers).stable
    assert ll.poles(closed)[0].real < 0
    assert ll.step(closed, [200.0]).y[0] == pytest.approx(np.eye(3), abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_state_space_that_was_written_out_gets_its_order_back(seed):
    rng, n = np.random.default_rng(seed), 3 + seed % 3
    space = control.ss(rng.normal(size=(n, n)), rng.normal(size=(n, 3)), rng.normal(size=(3, n)), 0)
    whole = ll.system(space)
    by_elements = ll.matrix([[whole[i, j] for j in range(3)] for i in range(3)])
    unstable = np.sum(space.poles().real > 0)
    assert ll.poles(control.ss2tf(space)).size == n
    assert np.sum(ll.poles(by_elements).real > 0) == unstable
