"""Reading a log beside pandas.read_csv: the time, and the memory against its budget."""

import tempfile
import timeit
from functools import partial
from pathlib import Path
from typing import Any

import lagloop as ll
import numpy as np
import pandas
from scaling import measure

SLOWEST = 1.3
"""The floor, as a multiple of the time that pandas takes."""
CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "three columns": (10**6, {}),
    "the same, ten times as long": (10**7, {}),
    "decimal commas": (10**6, {"sep": ";", "decimal": ","}),
    "time stamps, which pandas leaves as text": (10**6, {}),
    "time stamps, which pandas parses": (10**6, {}),
    "50 columns, of which two are named": (10**5, {}),
}


def write(name: str, path: Path, rows: int, dialect: dict[str, Any]) -> pandas.DataFrame:
    rng, t = np.random.default_rng(0), np.arange(rows)
    frame = pandas.DataFrame(
        {
            "time": t / 10,
            "valve": 40.0 + 5 * (t > rows / 9),
            "flow": rng.normal(50, 1, rows).round(3),
        }
    )
    if "stamps" in name:
        frame["time"] = pandas.Timestamp(2025, 3, 4) + pandas.to_timedelta(t, "s")
    if "50" in name:
        frame = pandas.DataFrame(rng.normal(50, 1, (rows, 47)).round(3)).add_prefix("x").join(frame)
    frame.to_csv(path, index=False, **dialect)
    return frame


def report() -> int:
    """Returns how many readings are wrong or miss their floor."""
    wrong = 0
    print()
    with tempfile.TemporaryDirectory() as folder:
        for name, (rows, dialect) in CASES.items():
            path = Path(folder, "log.csv")
            flow = write(name, path, rows, dialect)["flow"]
            named = {"input": "valve", "output": "flow"} if "50" in name else {}
            dialect = dialect | ({"parse_dates": ["time"]} if "parses" in name else {})
            works = partial(ll.read_log, path, **named), partial(pandas.read_csv, path, **dialect)
            wrong += not np.array_equal(works[0]().y, flow)
            turns = [[timeit.timeit(work, number=1) for work in works] for _ in range(7)]
            ours, theirs = np.min(turns, axis=0)
            added = measure(rows, "", f"ll.read_log({str(path)!r}, **{named})")[1]
            budget = (3 * path.stat().st_size + 24 * rows) / 2**20
            is_missed = bool(ours > SLOWEST * theirs or added > budget)
            wrong += is_missed
            print(
                f"read_log, {name:42}{rows:.0e} rows: {ours:.3f} s, {ours / theirs:.2f} times "
                f"read_csv's; +{added:.0f} MB of {budget:.0f}" + "  MISS" * is_missed
            )
    return wrong
