"""A reduced model beside its original."""

from typing import Any

import numpy as np

from .._core import System
from .._systems.frequency import bode
from .._systems.reduce import Reduction
from .._systems.time import step
from . import FREQUENCY, axes_grid, one_axes
from .overlay import MAIN


def draw_reduction(reduction: Reduction, ax: Any) -> Any:
    panels = axes_grid(ax, 1, 3, (13, 3.8))[0]
    gain, phase, time = map(one_axes, panels)
    original, model = reduction.original, reduction.model
    if isinstance(original, System):
        exact, response, style = bode(original), step(original), "C0-"
        omega, values, angles, times = exact.omega, exact.response, exact.phase, response.t
        time.plot(times, response.y.reshape(times.size, -1), style)
    else:
        order = np.argsort(original[0])
        omega, values, style, times = original[0][order], original[1][order], "C0.", None
        angles = np.degrees(np.unwrap(np.angle(values)))
    fitted, response = bode(model, omega), step(model, times)
    fitted_angles = fitted.phase - 360 * np.round((fitted.phase[0] - angles[0]) / 360)
    time.plot(response.t, response.y.reshape(response.t.size, -1), "C1--", gid=MAIN)
    curves = [
        (values, angles, style, "original"),
        (fitted.response, fitted_angles, "C1--", "reduced"),
    ]
    for points, degrees, line, label in curves:
        gid = MAIN if label == "reduced" else None
        gain.loglog(omega, np.abs(points).reshape(omega.size, -1), line, gid=gid)[0].set_label(
            label
        )
        phase.semilogx(omega, degrees.reshape(omega.size, -1), line, gid=gid)
    top = max(angles.max(), fitted_angles.max())
    phase.set_ylim(max(phase.get_ylim()[0], top - 450), top + 20)
    gain.set(xlabel=FREQUENCY, ylabel="gain", title=f"Largest difference {reduction.error:.3g}")
    phase.set(xlabel=FREQUENCY, ylabel="phase (degrees)")
    time.set(xlabel="time", ylabel="step response")
    gain.legend()
    return panels
