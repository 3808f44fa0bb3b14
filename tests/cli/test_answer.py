"""The command's first lines, its guesses at the columns, and the logs that it refuses."""

import csv
import shlex
import subprocess
import sys

import lagloop as ll
import numpy as np
import pytest
from lagloop._base.shell import as_command
from lagloop._cli import main
from simulated_logs import closed_loop

LOG = ll.read_log(ll.example_log())
ROOM = 21 + np.cumsum(np.random.default_rng(1).normal(0, 0.02, LOG.t.size))


def written(path, **columns):
    np.savetxt(path, np.transpose([*columns.values()]), "%.5f", ",", header=",".join(columns))
    return str(path)


def test_the_answer_comes_before_the_details(capsys):
    assert main(["tune", ll.example_log(), "--current", "kp=1,ki=0.01"]) == 0
    answer, _, details = capsys.readouterr().out.partition("Details")
    parts = ["The log is good", "kp = ", "lowers heater_percent when temperature_C rises"]
    parts += ["overshoots by", "seconds", "installed controller", "Calmer:", "Faster:"]
    places = [answer.index(part) for part in parts]
    assert places == sorted(places)
    assert len(answer.splitlines()) < 20
    assert "RMSE" in details.upper()


def test_the_summary_agrees_with_the_step_response():
    tuning = ll.tune(ll.sopdt(2, 30, 5, 4))
    info = ll.step_info(ll.feedback(tuning.plant * tuning.controller))
    assert f"({info.overshoot:.0f} %)" in tuning.summary
    said = float(tuning.summary.split("settles in ")[1].split()[0])
    assert said == pytest.approx(info.settling_time, rel=0.02)


def test_the_alternatives_lie_on_either_side():
    tuning = ll.tune(ll.identify(LOG))
    calmer, faster = tuning.alternatives["calmer"], tuning.alternatives["faster"]
    assert [calmer.worst_ms, faster.worst_ms] == pytest.approx([1.3, 2], abs=0.01)
    assert calmer.iae > tuning.iae > faster.iae


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
def test_the_advised_step_fits_the_actuator():
    noise = np.random.default_rng(0).normal(0, 3, LOG.t.size)
    fit = ll.identify(ll.Log(LOG.t, 2 * LOG.u - 20, noise, names=("t", "valve %", "flow")))
    assert "by about 60," in fit.advice


@pytest.mark.parametrize(
    ("columns", "pair"),
    [
        ({"FV101": LOG.u, "TT101": LOG.y, "TT102": ROOM}, ["FV101", "TT101"]),
        ({"TT102": ROOM, "TT101": LOG.y, "FV101": LOG.u}, ["FV101", "TT101"]),
        ({"TIC100.PV": ROOM, "FIC101.OP": LOG.u, "FIC101.PV": LOG.y}, ["FIC101.OP", "FIC101.PV"]),
        ({"uEst": LOG.u, "uVal": LOG.u[::-1], "yEst": LOG.y, "yVal": ROOM}, ["uEst", "yEst"]),
    ],
)
def test_the_likeliest_pair(tmp_path, columns, pair):
    found = ll.read_columns(written(tmp_path / "log.csv", time=LOG.t, **columns))
    assert [found.names[found.guesses[0][role]] for role in ("input", "output")] == pair


def test_a_wide_file(tmp_path):
    walks = np.cumsum(np.random.default_rng(0).normal(size=(300, LOG.t.size)), axis=1)
    walks[170], walks[260] = LOG.u, LOG.y
    path = written(tmp_path / "log.csv", time=LOG.t, **{f"X{k}": x for k, x in enumerate(walks)})
    assert ll.read_columns(path).guesses[0] == {
        "time": 0,
        "input": 171,
        "output": 261,
        "setpoint": None,
    }


def test_two_loops_in_a_file_are_asked_about_with_the_users_flags(tmp_path, capsys):
    second = {"heater 2": LOG.u[::-1], "temp 2": LOG.y[::-1]}
    path = written(
        tmp_path / "my log.csv", time=LOG.t, **{"heater 1": LOG.u, "temp 1": LOG.y}, **second
    )
    assert main(["tune", path, "--ms", "1.4"]) == 1
    first = next(line for line in capsys.readouterr().err.splitlines() if "lagloop tune" in line)
    assert first.endswith("--ms 1.4 --time time --input 'heater 1' --output 'temp 1'")
    assert main(shlex.split(first)[1:]) == 0


def test_windows_takes_double_quotes():
    assert as_command(["a", "C:\\b.csv", "c d"], windows=True) == 'a C:\\b.csv "c d"'


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"u": 0 * LOG.u, "y": LOG.y}, "input stays at 0"),
        ({"u": LOG.u, "y": 0 * LOG.y}, "output stays at 0"),
        ({"u": LOG.u, "y": np.random.default_rng(0).normal(size=LOG.t.size)}, "Run this test"),
        ({"a": ROOM, "b": ROOM[::-1], "<c>": ROOM**2}, "cannot tell which column"),
    ],
)
def test_a_refused_log_is_drawn(tmp_path, capsys, columns, cause):
    path, plot, page = (tmp_path / name for name in ("log.csv", "plot.png", "page.html"))
    words = ["tune", written(path, time=LOG.t, **columns), f"--plot={plot}", f"--report={page}"]
    for _ in range(2):
        assert main(words) == 1
        assert cause in capsys.readouterr().err
    assert plot.read_bytes().startswith(b"\x89PNG")
    html = page.read_text(encoding="utf-8")
    assert (cause in html, "<img" in html, "<c>" in html) == (True, True, False)


def test_the_loop_with_the_least_margin_comes_first(tmp_path, capsys):
    log = closed_loop()
    written(tmp_path / "a.csv", time=LOG.t, u=LOG.u, y=LOG.y)
    written(tmp_path / "b.csv", time=log.t, **{"F.OP": log.u, "F.PV": log.y, "F.SP": log.setpoint})
    assert main(["tune", str(tmp_path), "--summary", str(tmp_path / "all.csv")]) == 0
    with open(tmp_path / "all.csv", encoding="utf-8-sig") as file:
        first, second = csv.DictReader(file)
    assert (first["file"][-5:], second["installed worst Ms"]) == ("b.csv", "")
    assert f"installed {first['installed worst Ms']}" in capsys.readouterr().out


def test_a_long_axis_of_milliseconds_is_in_minutes():
    axes = ll.Log(1000 * LOG.t, LOG.u, LOG.y, time_unit="ms").plot()
    axes.figure.canvas.draw()
    ticks = {tick.get_text(): tick.get_position()[0] for tick in axes.get_xticklabels()}
    assert (axes.get_xlabel(), ticks["10"]) == ("time (minutes)", pytest.approx(600_000))


def test_a_reader_that_leaves_early_is_no_error():
    words = [sys.executable, "-m", "lagloop", "tune", ll.example_log()]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        job.stdout.close()
        assert (job.stderr.read(), job.wait()) == (b"", 0)
