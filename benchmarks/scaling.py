"""Growth with size, the use of threads, and the cost of importing. Each case has its own
process."""

import multiprocessing
import subprocess
import sys
import timeit

import lagloop
import numpy as np
from races import KI, KP, PLANT

SETUP = """
import resource, sys, time, warnings
import numpy as np, lagloop as ll
warnings.simplefilter("ignore")
size, G, C = {size}, ll.fopdt(10, 11, 5), ll.PID(0.1, 0.01)
rng = np.random.default_rng(0)
ll.poles(1 / (ll.s + 1) ** 4)
def peak():
    # getrusage would report the parent's peak, which Linux hands down.
    if sys.platform == "linux":
        return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
before = peak()
{prepare}
start = time.perf_counter()
{work}
print(time.perf_counter() - start, peak() - before, peak())
"""
SAMPLES = "t = 0.01 * np.arange(size); u = rng.normal(size=size)"
LOG = """
t = np.linspace(0, 100, size)
log = ll.Log(t, t >= 5, ll.step(G, t - 5).y + rng.normal(0, 0.1, size))
"""
BUSY_LOG = """
t = np.linspace(0, 600, size)
error = np.sign(np.sin(t / 50)) * (t > 20) - rng.normal(0, 0.01, size)
u = ll.simulate(ll.feedback(C, G), error, t).y
log = ll.Log(t, u, ll.simulate(G, u, t).y + np.sign(np.sin(t / 50)) * (t > 20) - error)
"""
SWEEP = """
kp, ki = np.linspace(0.01, 0.3, size // 100)[:, None], np.linspace(0.001, 0.03, 100)
ll.sweep(G, kp, ki, progress=False)
"""
MATRIX = (
    "P = ll.matrix([[ll.fopdt(1 if i == j else rng.normal(0, 0.05), rng.uniform(5, 20), "
    "rng.uniform(1, 5))"
    " for j in range(size)] for i in range(size)]); T = ll.feedback(P * "
    "ll.diag([ll.PID(0.5, 0.05)] * size))"
)
CASES = {
    "simulate, samples": (10**6, SAMPLES, "ll.simulate(G, u, t)"),
    "half-order simulate, samples": (
        10**5,
        SAMPLES,
        "ll.simulate(ll.half_order([2], [4, 3, 1], 1), u, t)",
    ),
    "any-order simulate, samples": (10**5, SAMPLES, "ll.simulate(1 / (ll.s**0.7 + 1), u, t)"),
    "ringing loop, horizon": (
        10**5,
        "T = ll.feedback(np.pi / 2 * ll.delay(1) / ll.s)",
        "ll.step(T, size)",
    ),
    "sweep, controllers": (10**4, "", SWEEP),
    "log to PID, rows": (10**5, LOG, "ll.tune(ll.identify(log))"),
    "the same, in automatic": (10**5, BUSY_LOG, "ll.tune(ll.identify(log))"),
}


def measure(size: int, prepare: str, work: str, first: str = "") -> list[float]:
    """Seconds, added memory and peak memory in MB."""
    code = first + SETUP.format(size=size, prepare=prepare, work=work)
    return [float(word) for word in subprocess.check_output([sys.executable, "-c", code]).split()]


def import_time(module: str) -> float:
    def once() -> float:
        code = (
            f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
        )
        return float(subprocess.check_output([sys.executable, "-c", code]))

    return min(once() for _ in range(7))


def sweep_on(threads: int, rows: slice = slice(None)) -> None:
    lagloop.set_threads(threads)
    lagloop.sweep(PLANT, KP[rows], KI, progress=False)


def report_threads() -> None:
    """The cases take turns, since each core of a shared machine changes pace by itself. Two
    processes that share nothing show the most that the machine gives."""
    halves = [(1, slice(first, None, 2)) for first in (0, 1)]
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        cases = (lambda: sweep_on(1), lambda: sweep_on(2), lambda: pool.starmap(sweep_on, halves))
        times = np.array([[timeit.timeit(case, number=1) for case in cases] for _ in range(100)])
    for name, two in zip(("threads", "processes"), times.T[1:], strict=True):
        best, usual = times[:, 0].min() / two.min(), np.median(times[:, 0] / two)
        print(f"sweep on two {name}: {best:.2f} times as fast as on one; in the median {usual:.2f}")
    firsts = ("", "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'")
    pairs = [[measure(20_000, "", SWEEP, first)[0] for first in firsts] for _ in range(11)]
    blas = np.median([free / held for free, held in pairs])
    print(f"sweep with the BLAS's threads free: {blas:.2f} times as long as with one")


def report() -> None:
    print()
    for name, (size, prepare, work) in CASES.items():
        runs = [(count, *measure(count, prepare, work)) for count in (size, 10 * size)]
        print(
            f"{name:30}",
            *(
                f"{n:.0e}: {t:6.3f} s, +{added:4.0f} MB, {peak:4.0f} MB in all;"
                for n, t, added, peak in runs
            ),
        )
    seconds, _, peak = measure(20, MATRIX, "ll.step(T[:, 0], 200)")
    print(f"20x20 closed loop, one set point, to t = 200: {seconds:.1f} s, {peak:.0f} MB")
    report_threads()
    ours, theirs = import_time("lagloop"), import_time("numpy")
    print(f"import lagloop: {1e3 * ours:.0f} ms, {ours / theirs:.2f} times as long as import numpy")
