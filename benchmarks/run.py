"""Times lagloop beside its peers through the Python API, and checks that the answers agree.

Arguments pick races by part of their name; "reading", "folders", "corners" and "scaling" run those
parts alone. The exit status counts the races that disagree or miss their floor.
"""

import compileall
import logging
import sys
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import corners
import lagloop
import races
import reading
import scaling
import waits


def seconds(*works: Callable[[], Any]) -> list[float]:
    """For each, the best of nine batches of about 0.1 s. They take turns, since the pace of a
    shared machine drifts."""
    calls = [max(1, int(0.1 / timeit.timeit(work, number=1))) for work in works]
    rounds = [
        [timeit.timeit(work, number=n) / n for work, n in zip(works, calls, strict=True)]
        for _ in range(9)
    ]
    return [min(times) for times in zip(*rounds, strict=True)]


def main(filters: list[str]) -> int:
    logging.disable()
    warnings.simplefilter("ignore", lagloop.LagloopWarning)
    # An installed package has its bytecode.
    compileall.compile_dir(Path(lagloop.__file__).parent, quiet=1)
    print(
        f"{'work':36}{'peer':29}{'lagloop':>12}{'peer':>12}{'ratio':>9}{'floor':>7}{'goal':>7}"
        f"{'difference':>12}"
    )
    failures = 0
    for make, (floor, goal) in (races.TARGETS | waits.TARGETS).items():
        if filters and not any(word in make.__name__ for word in filters):
            continue
        race = make()
        difference = race.difference(race.ours(), race.peer())
        ours, peer = seconds(race.ours, race.peer)
        ours /= race.count
        faults = {"DISAGREE": not difference <= race.allowed, "MISS": peer < floor * ours}
        marks = [mark for mark, applies in faults.items() if applies]
        failures += len(marks)
        print(
            f"{race.work:36}{race.peer_name:29}{1e3 * ours:9.3f} ms{1e3 * peer:9.2f} ms"
            f"{peer / ours:8.4g}x{floor:7.4g}{goal:7.4g}{difference:12.1e}"
            f"  {' '.join(marks)}".rstrip()
        )
    if not filters or "reading" in filters:
        failures += reading.report()
    if not filters or "folders" in filters:
        failures += waits.report_folders()
    if not filters or "corners" in filters:
        corners.report()
    if not filters or "scaling" in filters:
        scaling.report()
    return failures


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
