"""Controllers side by side."""

from typing import Any

from .._core import feedback
from .._systems.time import step
from .._tuning.any_controller import from_the_set_point
from .._tuning.compare import Comparison
from . import axes_grid, one_axes, plain


def draw_comparison(comparison: Comparison, ax: Any) -> Any:
    axes = axes_grid(ax, 1, 3, (14, 4.4))[0]
    load, follow, trade = map(one_axes, axes)
    plant = comparison.plant
    stable = {name: row for name, row in comparison.table.items() if row["stable"]}
    ends = sorted(step(feedback(plant, comparison.controllers[name])).t[-1] for name in stable)
    for k, (name, row) in enumerate(stable.items()):
        pid, end = comparison.controllers[name], ends[len(ends) // 3]
        color, bold = f"C{k % 10}", name == "robust"
        style = {
            "color": color,
            "linewidth": 2.2 if bold else 1,
            "linestyle": "--" if k > 9 else "-",
        }
        step(feedback(plant, pid), end).plot(load, **style)
        step(from_the_set_point(plant, pid), end).plot(follow, **style)
        trade.plot(row["ms"], row["iae"], "s" if k > 9 else "o", color=color, label=plain(name))
    load.set_title("Unit load step")
    follow.set_title("Unit set-point step")
    trade.set(xlabel="Ms", ylabel="load IAE", title="Lower left is better")
    if stable:
        trade.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return axes
