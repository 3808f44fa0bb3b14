"""Every tuning method on the batch of 133 plants, as the table of the manual."""

import sys
import warnings
from pathlib import Path

import lagloop as ll
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from plant_batch import BATCH

warnings.simplefilter("ignore", ll.LagloopWarning)
tables = [ll.compare(plant).table for plant in BATCH.values()]
print(
    "| Method | Applies | Unstable | Median Ms | Worst Ms | Ms, Mt ≤ 1.6 | Median IAE | "
    "Least IAE within the bound |"
)
print("|---" * 8 + "|")
lines = []
for method in {name for table in tables for name in table}:
    rows = [
        table[method] | {"cost": table[method]["iae"] / table["robust"]["iae"]}
        for table in tables
        if method in table
    ]
    stable = [row for row in rows if row["stable"]]
    within = [row["cost"] for row in stable if max(row["ms"], row["mt"]) <= 1.6 + 1e-9]
    peaks, cost = [row["ms"] for row in stable], np.median([row["cost"] for row in stable])
    cells = [
        len(rows),
        len(rows) - len(stable),
        f"{np.median(peaks):.2f}",
        f"{max(peaks):.3g}",
        len(within),
        f"{cost:.2f}",
    ]
    cells.append(f"{min(within):.2f}" if within else "none")
    lines.append((method != "robust", cost, f"| `{method}` | {' | '.join(map(str, cells))} |"))
print(*(line for *_, line in sorted(lines)), sep="\n")
