"""Several loops, measured disturbances and files of one signal, from the command line."""

import json

import lagloop as ll
import numpy as np
import pytest
from lagloop._cli import main
from references import measured_log

T = np.arange(0, 600.0)
VALVE, FEED = 40 + 5.0 * ((T > 40) & (T < 330)), 10 + 3.0 * ((T > 180) & (T < 470))
NOISE = np.random.default_rng(0).normal(0, 0.03, (2, T.size))
FLOW = ll.simulate(ll.fopdt(1.5, 5, 2), VALVE - 40, T).y + NOISE[0]
HEAT = ll.simulate(ll.sopdt(3, 40, 5, 6), VALVE - 40, T).y + NOISE[1]
HEAT += ll.simulate(ll.fopdt(-2, 30, 12), FEED - 10, T).y
SIGNALS = {"valve": VALVE, "feed": FEED, "flow": FLOW, "heat": HEAT}


@pytest.fixture
def log(tmp_path):
    rows = np.column_stack([T, *SIGNALS.values()])
    np.savetxt(path := tmp_path / "log.csv", rows, "%.5f", ",", header="time,valve,feed,flow,heat")
    return str(path)


@pytest.fixture
def parts(tmp_path):
    """As a historian exports them: held signals only where they change."""
    for name, values in SIGNALS.items():
        rows = np.flatnonzero(np.diff(values, prepend=np.nan))
        stamps = np.datetime64("2026-03-01T08:00:00") + T.astype("timedelta64[s]")
        lines = [f"{stamps[k]},{values[k]:.5f},Good" for k in rows]
        (tmp_path / f"{name}.csv").write_text("\n".join(["Timestamp,Value,Quality", *lines]))
    return [str(tmp_path / f"{name}.csv") for name in SIGNALS]


def run(capsys, *words):
    assert main(["tune", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_one_file_for_each_signal_gives_what_one_table_does(log, parts, capsys):
    flags = ["--input", "valve", "--output", "heat", "--disturbance", "feed"]
    whole, joined = run(capsys, log, *flags), run(capsys, *parts, *flags)
    assert joined["controller"] == pytest.approx(whole["controller"], rel=1e-6)
    assert joined["feedforward"]["gain"] == pytest.approx(2 / 3, rel=0.05)


def test_a_cascade(log, capsys, tmp_path):
    flags = [
        "--input",
        "valve",
        "--output",
        "flow",
        "--output",
        "heat",
        "--disturbance",
        "feed",
        "--cascade",
    ]
    outputs = ["--report", str(tmp_path / "a.html"), "--plot", str(tmp_path / "a.png")]
    found = run(capsys, log, *flags, *outputs)
    assert found["improvement"] > 2
    assert found["outer"]["feedforward"]["disturbance"] == "feed"
    assert "--cascade" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_two_heaters_in_one_command(capsys, tmp_path):
    flags = [
        f"--{role}={name} {k}"
        for role, name in (("input", "Heater"), ("output", "Temperature"))
        for k in (2, 1)
    ]
    flags[:2] = flags[1::-1]
    path = str(measured_log("tclab_two_heaters_first_row.txt"))
    found = run(capsys, path, *flags, "--u-before", "0", "--report", str(tmp_path / "a.html"))
    assert found["pairing"]["names"] == {"Temperature 2": "Heater 2", "Temperature 1": "Heater 1"}
    assert all(5 < each["kp"] < 40 for each in found["settings"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--input valve --output flow --output heat", "add --cascade"),
        ("--input valve --input feed --output heat", "as --disturbance"),
        ("--input valve --output heat --cascade", "--output twice"),
        ("--input valve --output flow --output heat --cascade --load 2", "--load is not an option"),
    ],
)
def test_flags_that_make_no_scheme(log, flags, cause, capsys):
    assert main(["tune", log, *flags.split()]) == 1
    assert cause in capsys.readouterr().err
