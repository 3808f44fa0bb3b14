"""Draws the manual's figures: the main job's, and one from each notebook that a page shows."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import lagloop as ll
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
# The index of the cell that draws it.
KEY_CELLS = {
    "heated-half-space": 3,
    "pade-realizations": 12,
    "reduction-tuning": 1,
    "structures": 1,
    "wood-berry": 18,
}

for name, last in KEY_CELLS.items():
    cells = json.loads((ROOT / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    scope: dict[str, Any] = {"display": print}
    for cell in cells[: last + 1]:
        pyplot.close("all")
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), scope)
    if not pyplot.get_fignums():
        sys.exit(f"cell {last} of {name} draws nothing")
    pyplot.savefig(ROOT / "docs" / f"{name}.png", dpi=70)

command = ["-m", "lagloop", "tune", ll.example_log(), "--plot", ROOT / "docs" / "main-job.png"]
subprocess.run([sys.executable, *command], check=True)
