"""Whole, half and free orders on measured thermal logs, on a part of each left out of the fit.

Pass the folder that holds the logs. They have licences of their own and are not in this tree.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import lagloop as ll
import numpy as np

LOGS = {
    "tclab_steps_kelvin.csv": ((0, 1, 2), 0),
    "unthermal_step.csv": (("t", "u", "y"), None),
    "unthermal_prbs.csv": (("t", "u", "y"), None),
    "heated_box_steps.csv": (("time", "control output", "box temp"), 0),
    "kiln_step.tsv": (("time_ms", "control_ms", "kiln_C"), None),
    "soldering_iron_closed_loop.csv": (("Time (s)", "PWM (%)", "Measured RTD"), 0),
}
RIVALS = [
    ({"model": "fopdt"}, {"orders": (0, 1)}),
    ({"model": "sopdt"}, {"orders": (0, 2)}),
    ({"model": "sopdt", "zero": True}, {"orders": (1, 2)}),
]


def error(log: ll.Log, before: float | None, **options: Any) -> float:
    cut = 2 * log.t.size // 3
    fit = ll.identify(ll.Log(log.t[:cut], log.u[:cut], log.y[:cut]), u_before=before, **options)
    predicted = fit.offset + ll.simulate(fit.model, log.u - fit.u_before, log.t).y
    return float(np.sqrt(np.mean((predicted - log.y)[cut:] ** 2)))


warnings.simplefilter("ignore", ll.LagloopWarning)
print("| Log | 3 parameters | 4 parameters | 5 parameters | Free order |\n|---|---|---|---|---|")
for name, (columns, before) in LOGS.items():
    log, cells = ll.read_log(Path(sys.argv[1]) / name, *columns), []
    for whole, half in RIVALS:
        errors = [error(log, before, **whole), error(log, before, model="half_order", **half)]
        cells.append(" / ".join(f"**{e:.3g}**" if e == min(errors) else f"{e:.3g}" for e in errors))
    print(f"| `{name}` | {' | '.join(cells)} | {error(log, before, model='fractional'):.3g} |")
