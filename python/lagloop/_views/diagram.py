"""The signals and branches of a diagram."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from ..structure import Simulation
from . import axes_grid, one_axes, plain


def draw_simulation(run: Simulation, ax: Any, signals: Sequence[str | list[str]]) -> Any:
    groups = [[each] if isinstance(each, str) else each for each in signals] or [
        [name, f"{name}.raw"] if f"{name}.raw" in run else [name]
        for name in run
        if name != "t" and not name.endswith((".raw", ".manual"))
    ]
    switched = {name: changes for name, changes in run.switches.items() if len(changes) > 1}
    heights = [1.5] * len(groups)
    if switched:
        heights.append(0.3 + 0.3 * len(switched))
    panels = axes_grid(
        ax, len(heights), 1, (9, 0.6 + sum(heights)), sharex=True, height_ratios=heights
    )[:, 0]
    for axes, names in zip(map(one_axes, panels), groups, strict=False):
        for name in names:
            axes.plot(run.t, run[name], "--" if name.endswith(".raw") else "-", label=plain(name))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    if switched:
        _draw_branches(panels[-1], switched, run.t[-1])
    panels[-1].set(xlabel="time", xlim=(run.t[0], run.t[-1]) if run.t[0] < run.t[-1] else None)
    return panels


def _draw_branches(axes: Axes, switched: dict[str, list[tuple[float, str]]], end: float) -> None:
    for row, changes in enumerate(switched.values()):
        ends = [time for time, _ in changes[1:]] + [end]
        spans = [
            (start, stop - start, branch)
            for (start, branch), stop in zip(changes, ends, strict=True)
        ]
        for k, branch in enumerate(dict.fromkeys(branch for _, branch in changes)):
            own = [span[:2] for span in spans if span[2] == branch]
            axes.broken_barh(own, (row - 0.4, 0.8), color=f"C{k}", alpha=0.35, linewidth=0)
            for start, length in own:
                if length > 0.012 * (len(branch) + 1) * end:
                    axes.text(
                        start + length / 2, row, plain(branch), ha="center", va="center", fontsize=8
                    )
    axes.set_yticks(range(len(switched)), list(map(plain, switched)))
    axes.set_ylim(len(switched) - 0.5, -0.5)
