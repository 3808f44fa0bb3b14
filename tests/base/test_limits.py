"""Calls that need too much memory, Ctrl-C, and other LAPACKs. Each runs in a process of its own."""

import shutil
import subprocess
import sys

import lagloop as ll
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's limits and tools")
START = "import lagloop as ll, numpy as np; G = ll.fopdt(1, 2, 1); P = ll.plants.ogunnaike_ray()\n"


def run(code):
    done = subprocess.run(
        [sys.executable, "-c", START + code], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


TOO_LARGE = [
    "ll.step(P, np.arange(5e7))",
    "ll.impulse(P, np.arange(5e7))",
    "ll.simulate(ll.matrix([[G]] * 100), np.ones(10**7), np.arange(1e7))",
    "ll.step(ll.half_order([1], [1, 1]) * np.ones((3, 3)), np.arange(5e7))",
    "ll.diag([G] * 20000)",
    "ll.matrix([[G] * 20000] * 20000)",
    "ll.matrix([[G]] * 20000) * ll.matrix([[1] * 20000])",
    "ll.matrix([[2]] * 20000) * ll.matrix([[1] * 20000])",
    "G * np.ones((30000, 1))",
    "P[[0] * 20000, [0] * 20000]",
    "ll.system(np.ones((8000, 8000)))",
    "ll.ss([[-1]], np.ones((1, 30000)), np.ones((30000, 1)))",
    "P(np.ones(30_000_000, complex))",
    "ll.bode(P, np.arange(5e7))",
    "ll.mimo.nyquist_array(P, [1, -1, 1], np.arange(1, 5e7))",
    "ll.mimo.rga(P, np.arange(5e7))",
    "ll.taylor(ll.ss([[-1]], np.ones((1, 1000)), np.ones((1000, 1))), 1000)",
    "ll.identify(ll.Log(t := np.arange(3e7), t > 9, t))",
    "ll.simoyu(ll.Log(t := np.arange(3e7), t > 9, t))",
    "ll.fit_frequency(w := np.arange(1, 3e7), 1 / (1j * w + 1), (1, 2))",
    "ll.half_derivative(np.ones(60_000_000), 1.0)",
    "d = ll.Diagram(); [d.system(f'y{k}', G, 1) for k in range(200)]; d.simulate(np.arange(5e6))",
    "d = ll.Diagram(); [d.noise(f'n{k}', 1, 1) for k in range(200)]; d.simulate(4e6)",
]


@pytest.mark.parametrize("call", TOO_LARGE)
def test_a_call_that_needs_too_much_memory_is_an_error(call):
    printed = run(f"""
import resource
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
try:
    {call}
except (MemoryError, ll.InputError):
    print(ll.step(G, [99]).y.round(6))
""")
    assert printed == "[1.]\n"


@pytest.mark.parametrize(
    "call",
    [
        "ll.bode, dense(300), np.geomspace(0.01, 100, 1_000_000)",
        "ll.poles, ll.feedback(dense(300) * G), (-9, 1, 0, 5000)",
        "ll.step, dense(1500), np.geomspace(1, 1e6, 20_000)",
        "lambda plant: ll.reduce(plant, 'balanced', order=4), dense(600)",
        "ll.identify, ll.Log(t := np.arange(5e6), u := t > 1e6, u + rng.normal(size=t.size))",
    ],
)
def test_a_long_call_keeps_looking_for_ctrl_c(call):
    """The handler runs only when the call looks; it lets it go on at first, and then stops it."""
    printed = run(f"""
import signal
rng, looks = np.random.default_rng(0), []
def dense(n):
    return ll.ss(rng.normal(size=(n, n)) / n**0.5 - 2 * np.eye(n), np.ones(n), np.ones(n) / n)
def look(*_):
    looks.append(None)
    if len(looks) == 12:
        raise KeyboardInterrupt
function, *arguments = {call}
signal.signal(signal.SIGALRM, look)
signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
try:
    function(*arguments)
except KeyboardInterrupt:
    print("stopped")
signal.setitimer(signal.ITIMER_REAL, 0)
""")
    assert printed == "stopped\n"


def test_an_interrupt_while_lapack_loads_stays_one():
    assert "True" in run("""
import sys
class Interrupter:
    def find_spec(self, name, *_):
        if name == "scipy.linalg":
            sys.meta_path.remove(self)
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupter())
try:
    ll.poles(ll.tf([1], [1, 2, 3, 4, 5]))
except KeyboardInterrupt:
    print(ll.poles(ll.tf([1], [1, 2, 3, 4, 5])).size == 4)
""")


OTHER_DGEEV = """
import ctypes as c
from scipy.linalg import cython_lapack
api, table = c.pythonapi, cython_lapack.__pyx_capi__
api.PyCapsule_GetName.restype, api.PyCapsule_GetPointer.restype = c.c_char_p, c.c_void_p
api.PyCapsule_New.restype = c.py_object
old, kind = c.py_object(table["dgeev"]), c.CFUNCTYPE(None, *[c.c_void_p] * 14)
label = api.PyCapsule_GetName(old)
narrow = kind(api.PyCapsule_GetPointer(old, label))
@kind
def wide(*given):
    own = {{k: c.c_int(c.c_int64.from_address(given[k]).value) for k in (2, 4, 8, 10, 12, 13)}}
    assert all(own[k].value == c.c_int64.from_address(given[k]).value for k in own)
    narrow(*(c.addressof(own[k]) if k in own else each for k, each in enumerate(given)))
    c.c_int64.from_address(given[13]).value = own[13].value
name = label.replace(b"int *", b"{integer} *")
table["dgeev"] = api.PyCapsule_New(wide, name, None)
try:
    print(ll.poles(ll.tf([1], [1, 10, 35, 50, 24])).real.round(9))
except ll.LagloopError as error:
    print(error)
"""


def test_a_lapack_with_wide_integers_works_and_an_unknown_one_is_refused():
    assert run(OTHER_DGEEV.format(integer="int64_t")) == "[-1. -2. -3. -4.]\n"
    assert "unknown signature" in run(OTHER_DGEEV.format(integer="short"))


@pytest.mark.skipif(not shutil.which("nm"), reason="it needs binutils")
def test_the_extension_neither_offers_nor_seeks_a_lapack_symbol():
    listed = subprocess.check_output(["nm", "-D", ll._core.__file__], text=True)
    symbols = [line.split()[-2:] for line in listed.splitlines()]
    assert [name for kind, name in symbols if kind == "T"] == ["PyInit__core"]
    assert not [name for _, name in symbols if name.endswith("_") and not name.startswith("_")]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_call_shows_that_it_is_working_only_in_a_terminal(is_terminal):
    code = f"""
import signal, sys, time, lagloop as ll, numpy as np
sys.stderr.isatty = lambda: {is_terminal}
# The handler runs within the call, and makes it long on any machine.
signal.signal(signal.SIGALRM, lambda *_: time.sleep(2))
signal.setitimer(signal.ITIMER_REAL, 0.05)
ll.step(ll.feedback(ll.delay(1) / ll.s * np.pi / 2), [1e7])
"""
    ended = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=False
    )
    assert ("lagloop is working: 00:0" in ended.stderr) == is_terminal
