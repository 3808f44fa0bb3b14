"""The work that a user waits for: the command, and the main job from Python."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import heat_ups
import lagloop as ll
import nonlinear_plants
import numpy as np
from races import Race, in_steps
from safe_pid import true_peak
from simulated_rigs import record

BUNDLED_LOG = Path(ll.__file__).parent / "data" / "simulated_heater.csv"
COMMAND = Path(sys.executable).with_name("lagloop")


def _command(*flags: str) -> Race:
    def ours() -> str:
        with tempfile.TemporaryDirectory() as folder:
            words = [COMMAND, "tune", BUNDLED_LOG, *flags]
            return subprocess.check_output(words, cwd=folder, text=True)

    kp = f"{ll.tune(ll.identify(ll.read_log(BUNDLED_LOG))).controller.kp:.4g}"
    return Race(
        " ".join(["lagloop tune", *flags[:1]]),
        "a Python that imports numpy",
        ours,
        lambda: subprocess.check_call([sys.executable, "-c", "import numpy"]),
        lambda printed, _: float(kp not in printed),
        0,
    )


def command() -> Race:
    return _command()


def command_with_a_plot() -> Race:
    return _command("--plot", "loop.png")


def command_with_a_report() -> Race:
    return _command("--report", "loop.html")


RECORDING = record("wander", np.random.default_rng(0))


def _fit() -> ll.Fit:
    return ll.identify(ll.Log(RECORDING.t, RECORDING.u, RECORDING.y))


def main_job() -> Race:
    return in_steps(
        "log to safe PID, 600 rows",
        lambda: ll.tune(_fit()),
        lambda tuning: max(true_peak(RECORDING, tuning.controller) - 1.6, 0),
        0.2,
    )


def nonlinear_main_job() -> Race:
    rng = np.random.default_rng(0)
    plant = nonlinear_plants.Plant(nonlinear_plants.KINDS["An equal-percentage valve"], rng)
    log = plant.logged(rng)

    def excess(tuning: ll.Tuning) -> float:
        steepest = plant.local(plant.lowest + plant.span)
        return max(ll.margins(steepest * tuning.controller).ms - 1.6, 0)

    return in_steps("the same, nonlinear", lambda: ll.tune(ll.identify(log)), excess, 0.2)


def another_ms() -> Race:
    fit = _fit()
    return in_steps(
        "tune a fit at another ms",
        lambda: ll.tune(fit, ms=1.4),
        lambda tuning: max(true_peak(RECORDING, tuning.controller) - 1.4, 0),
        0.2,
    )


def heat_up() -> Race:
    rng, firmware, heater = np.random.default_rng(0), heat_ups.KLIPPER, heat_ups.TYPICAL["hot end"]
    test = heater.run(firmware.relay(heater.setpoint), firmware.period, 4000, rng)
    fit = ll.identify(ll.Log(*test.T[:3], time_unit="s"))
    device = ll.target(firmware.name, firmware.period, actuator_range=(0, 1))

    def overshoot(tuning: ll.Tuning) -> float:
        rows = heater.run(firmware.pid(heater.setpoint, tuning.settings), firmware.period, 600, rng)
        return float(rows[:, 3].max() - heater.setpoint)

    return in_steps("tune for a heat-up", lambda: ll.tune(fit, target=device), overshoot, 2)


def five_gains() -> Race:
    plants = [ll.sopdt(gain, 1, 0.3, 0.2) for gain in (1, 1.5, 2.2, 3.3, 5)]

    def error(tuning: ll.Tuning) -> float:
        return abs(max(ll.margins(plant * tuning.controller).ms for plant in plants) - 1.6)

    return in_steps("tune for a list of five gains", lambda: ll.tune(plants), error, 1e-4)


def comparison() -> Race:
    plant, exact = ll.sopdt(2, 5, 1, 0) * ll.pade(1, 40), ll.tune(ll.sopdt(2, 5, 1, 1))

    def error(found: ll.Comparison) -> float:
        return abs(found.tunings["robust"].iae / exact.iae - 1)

    return in_steps("compare, Pade order 40", lambda: ll.compare(plant), error, 1e-3)


def report_folders() -> int:
    """Returns 1 if ten times the logs take over eleven times as long. They are copies of twenty."""
    seconds, before = [], os.times()
    for count in (20, 200):
        with tempfile.TemporaryDirectory() as folder:
            for k in range(count):
                test = record("step", np.random.default_rng(k % 20))
                rows = np.c_[test.t, test.u, test.y]
                path = Path(folder, f"{k}.csv")
                np.savetxt(path, rows, delimiter=",", header="time,input,output", comments="")
            start = time.perf_counter()
            subprocess.run([COMMAND, "tune", folder], stdout=subprocess.DEVNULL, check=True)
            seconds.append(time.perf_counter() - start)
    after, ratio = os.times(), seconds[1] / seconds[0]
    busy = (after.children_user - before.children_user) / sum(seconds)
    print(
        f"\nfolders of 20 and 200 logs: {seconds[0]:.1f} and {seconds[1]:.1f} s, {ratio:.1f} times "
        f"as long, with {busy:.2f} cores busy" + "  MISS" * (ratio > 11)
    )
    return int(ratio > 11)


TARGETS = {
    command: (1 / 4, 1 / 2.5),
    command_with_a_plot: (1 / 11, 1 / 7),
    command_with_a_report: (1 / 12, 1 / 7),
    main_job: (1 / 10, 1 / 3),
    nonlinear_main_job: (1 / 25, 1 / 10),
    another_ms: (1, 1 / 0.3),
    heat_up: (1 / 15, 1 / 5),
    five_gains: (1, 2),
    comparison: (1 / 40, 1 / 10),
}
