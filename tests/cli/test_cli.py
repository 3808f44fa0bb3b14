import json
import subprocess
import sys

import lagloop as ll
import pytest
from lagloop._cli import main


def test_the_main_job_as_a_command(tmp_path):
    figure = tmp_path / "loop.png"
    command = [sys.executable, "-m", "lagloop", "tune", ll.example_log(), "--plot", figure]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    for expected in (
        "heater_percent (guessed)",
        "RMSE",
        "kp = ",
        "ti = ",
        "phase margin",
        "stable",
    ):
        assert expected in printed
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_json_holds_enough_to_check_the_design(capsys):
    assert main(["tune", ll.example_log(), "--json", "--ms", "1.4", "--input", "1"]) == 0
    report = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    model, gains = report["model"], report["controller"]
    controller = ll.PID(gains["kp"], gains["ki"], gains["kd"], gains["tf"])
    assert (
        ll.margins(ll.tf(model["num"], model["den"], model["delay"]) * controller).ms
        == report["margins"]["ms"]
    )
    true_plant = ll.sopdt(0.8, 90, 20, 12 + report["fit"]["sample_time"] / 2)
    assert 1.35 < ll.margins(true_plant * controller).ms <= 1.4
    assert (report["verdict"], report["worst_ms"]) == ("good", pytest.approx(1.4, abs=1e-3))
    assert report["fit"]["noise"] == pytest.approx(0.08, rel=0.1)
    assert report["output_noise"] > report["fit"]["noise"] * gains["kp"]
    assert report["guessed"] == ["time", "output"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "No such file"),
        ([ll.example_log(), "--output", "level"], "no output column"),
    ],
)
def test_errors_are_one_line(capsys, arguments, message):
    assert main(["tune", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("robust", {"derivative_filter": 3, "max_crossover": 0.02}),
        ("dclr", {"closed_loop_tau": 40, "target_order": 2}),
        ("reduction", {"loop_gain": 0.01}),
    ],
)
def test_the_flags_reach_the_options_of_tune(capsys, tmp_path, method, options):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    if method != "robust":
        options = options | {"model": ll.sopdt(1, 80, 30, 10)}
        ll.save(options["model"], tmp_path / "model.json")
        flags.append(f"--rule-model={tmp_path / 'model.json'}")
    assert main(["tune", ll.example_log(), "--json", "--method", method, *flags]) == 0
    expected = ll.tune(ll.identify(ll.read_log(ll.example_log())), method, **options)
    assert json.loads(capsys.readouterr().out)["controller"] == expected.to_dict()["controller"]
