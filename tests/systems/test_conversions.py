"""Whatever takes a system takes what stands for one."""

import control
import lagloop as ll
import numpy as np
import pytest
from scipy import signal

T = np.arange(0, 60, 0.25)
G = ll.tf([2], [6, 5, 1])
STAND_INS = {
    "fit": ll.identify(ll.Log(T, T >= 1, ll.simulate(G, T >= 1, T).y), "sopdt"),
    "reduction": ll.reduce(G, "balanced"),
    "frequency fit": ll.fit_frequency(T[1:], G(1j * T[1:])),
    "realization": ll.realize(G),
    "scipy": signal.lti(G.num, G.den),
    "python-control": control.tf(G.num, G.den),
}


def in_a_diagram(system):
    d = ll.Diagram()
    d.system("y", system, "u")
    d.smith_predictor("u", ll.PID(1, 0.2), system, 1, "y")
    return d.simulate(5)["y"][-1]


USES = {
    "series": lambda g: (ll.PID(1, 1) * g)(1j),
    "feedback": lambda g: ll.feedback(g)(1j),
    "matrix": lambda g: ll.matrix([[g, 1]])(1j)[0, 0],
    "step": lambda g: ll.step(g, [3]).y[0],
    "margins": lambda g: ll.margins(g).ms,
    "poles": lambda g: ll.poles(g)[0],
    "taylor": lambda g: ll.taylor(g, 3)[2],
    "continued_fraction": lambda g: float(ll.continued_fraction(g, 2).quotients[1]),
    "reduce": lambda g: ll.reduce(g, "half_rule").model(1j),
    "a rule's model": lambda g: ll.tune(G, "simc", closed_loop_tau=2, model=g).controller.ki,
    "sweep": lambda g: ll.sweep(g, 1, 0.2).ms,
    "rga": lambda g: ll.mimo.rga([[g, 1], [1, g]], 0.3)[0, 0],
    "mimo.nyquist": lambda g: ll.mimo.nyquist(g, [g]).ms,
    "rdg": lambda g: ll.mimo.rdg([[2, 1], [1, 3]], [g, 1])[0],
    "diagram": in_a_diagram,
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("kind", STAND_INS)
def test_a_stand_in_gives_what_its_system_gives(kind, use):
    assert USES[use](STAND_INS[kind]) == pytest.approx(USES[use](G), rel=1e-4)
