"""From file to stable loop on measured logs, against the best least-squares fits known."""

import lagloop as ll
import numpy as np
import pytest
from references import measured_log

pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")

# How to read the file, the input before it, and the reference RMSE of FOPDT and of SOPDT.
LOGS = {
    "tclab_steps_kelvin.csv": ({}, None, 0.3812, 0.3126),
    "unthermal_step.csv": ({}, None, 0.3245, 0.3245),
    "unthermal_prbs.csv": ({}, None, 0.1465, 0.1465),
    "heated_box_steps.csv": (
        {"input": "control output", "output": "box temp"},
        None,
        0.3396,
        0.3018,
    ),
    "kiln_step.tsv": ({}, None, 0.7984, 0.7984),
    "soldering_iron_closed_loop.csv": (
        {"input": "PWM (%)", "output": "Measured RTD"},
        None,
        0.7909,
        0.7909,
    ),
    "dc_motor_esp32_step.csv": ({"input": "Voltaje (V)", "output": 3}, None, 0.3342, 0.3342),
    "motor_tacho_prbs.csv": ({"sample_time": 0.1}, None, 0.4411, 0.4411),
    "water_flow_step.csv": ({"step_size": 1}, 0, 0.07633, 0.05173),
    "rc_network_step.csv": ({"step_size": 1}, 0, 0.05257, 0.004553),
}


def assert_tunes(fit):
    for plant in (fit, fit.model):
        margins = ll.tune(plant).margins
        assert margins.stable
        assert max(margins.ms, margins.mt) <= 1.6


FITS = [(name, model) for name in LOGS for model in ("fopdt", "sopdt", "auto")]
FITS.remove(("kiln_step.tsv", "auto"))


def test_the_kilns_own_model_follows_the_start_that_least_squares_gives_up():
    log = ll.read_log(measured_log("kiln_step.tsv"))
    supported, least_squares = ll.identify(log), ll.identify(log, "fopdt")
    start = log.t < log.t[0] + 4e5
    assert np.std(supported.residuals[start]) < 0.5 * np.std(least_squares.residuals[start])
    assert supported.r_squared > 0.999
    assert_tunes(supported)


@pytest.mark.parametrize(("name", "model"), FITS)
def test_fits_as_well_as_the_reference_and_tunes(name, model):
    options, u_before, first_order, second_order = LOGS[name]
    fit = ll.identify(ll.read_log(measured_log(name), **options), model, u_before)
    residuals = fit.residuals
    if name.startswith("dc_motor"):
        assert sorted(fit.log.y[fit.spikes].round(1)) == [16.0, 16.7]
        residuals = np.delete(residuals, fit.spikes)
    assert np.sqrt(np.mean(residuals**2)) <= 1.02 * (
        first_order if model == "fopdt" else second_order
    )
    assert_tunes(fit)


@pytest.mark.parametrize("heater", [1, 2])
def test_each_loop_of_the_two_heater_board(heater):
    path = measured_log("tclab_two_heaters_first_row.txt")
    log = ll.read_log(path, input=f"Heater {heater}", output=f"Temperature {heater}")
    assert_tunes(ll.identify(log, u_before=0))


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("tclab_two_heaters_first_row.txt", "--input 'Heater 2' --output 'Temperature 2'"),
        ("heated_box_steps.csv", "--input 'control output' --output 'box temp'"),
        ("dc_motor_esp32_step.csv", "--input PWM --output 'Velocidad (rad/s)'"),
        ("water_flow_step.csv", "--time 0 --step-size SIZE --output 1"),
        ("motor_tacho_prbs.csv", "--sample-time DT --input u --output y"),
        ("chamber_relay.csv", "--sample-time DT --input ouput --output input --setpoint setpoint"),
        ("chamber_pi.csv", "--sample-time DT --input output --output adc --setpoint setpoint"),
        ("tclab_doe_step.csv", "--input Q1 --output T1 --u-before U"),
        ("tclab_doe_sine.csv", "--input Q1 --output T1"),
        ("oven_pid.csv", "--input 2 --output 1 --setpoint 0"),
    ],
)
def test_unclear_columns_get_the_right_command(name, flags):
    with pytest.raises(ll.InputError, match="The columns are") as caught:
        ll.read_log(measured_log(name))
    assert flags in next(line for line in str(caught.value).splitlines() if "lagloop tune" in line)


def test_a_pair_that_clearly_wins_is_taken():
    log = ll.read_log(measured_log("soldering_iron_closed_loop.csv"))
    assert log.names[1:] == ("PWM (%)", "Measured RTD")
    assert log.setpoint is not None


def tuned(name, u_before=None, **options):
    return ll.tune(ll.identify(ll.read_log(measured_log(name), **options), u_before=u_before))


def refinery_loop(name):
    log = ll.read_log(measured_log(name))
    assert (log.names[1][-3:], log.names[2][-3:], log.guessed[-1]) == (".MV", ".PV", "setpoint")
    return ll.identify(log)


@pytest.mark.parametrize("name", ["tclab_doe_step.csv", "tclab_doe_sine.csv"])
def test_a_pid_from_one_test_of_a_board_holds_on_its_other_tests(name):
    pid = tuned(name, 0, time="Time", input="Q1", output="T1").controller
    for plant in (ll.sopdt(0.777, 150.2, 11.19, 4.11), ll.sopdt(0.764, 147.9, 12.59, 3.93)):
        margins = ll.margins(plant * pid)
        assert margins.stable
        assert 1.3 < margins.ms < 2


@pytest.mark.parametrize(
    ("name", "options", "low", "high"),
    [
        ("water_flow_step.csv", {"step_size": 1}, 0.1, 0.5),
        ("rc_network_step.csv", {"step_size": 1}, 1, 10),
        ("heated_box_steps.csv", {"input": "control output", "output": "box temp"}, 4, 50),
        ("chamber_relay.csv", {"sample_time": 0.5, "input": "ouput", "output": "input"}, 5, 60),
        ("chamber_pi.csv", {"sample_time": 6, "input": "output", "output": "adc"}, 5, 60),
    ],
)
def test_the_gain_suits_the_rig(name, options, low, high):
    assert low < tuned(name, **options).controller.kp < high


@pytest.mark.parametrize(
    ("name", "running", "factor"),
    [
        ("dcs_flow_setpoint_steps.txt", (0.125, 0.0073), 3),
        ("dcs_level_setpoint_steps.txt", (6.8, 0.023), 15),
        ("dcs_level_regulating.txt", (1.95,), 5),
    ],
)
def test_a_refinery_loop_gets_a_controller_like_the_running_one(name, running, factor):
    pid = ll.tune(refinery_loop(name)).controller
    for found, expected in zip((pid.kp, pid.ki), running, strict=False):
        assert 1 / factor < found / expected < factor


def test_a_mode_above_the_nyquist_frequency_is_not_the_model():
    log = ll.read_log(measured_log("dcs_flow_setpoint_steps.txt"))
    fit = ll.identify(log.window(None, log.t[-2]))
    assert all(ll.poles(fit.model).imag < 3.15 / fit.sample_time)
    assert ll.tune(fit).controller.kp > 0.1


def test_a_sticky_valve_is_named_and_the_gain_is_not_raised():
    fit = refinery_loop("dcs_flow_sticky_valve.txt")
    assert "sticky_valve" in [each.code for each in fit.warnings]
    assert 0 < ll.tune(fit).controller.kp <= 0.12


def test_the_motor_with_a_tachometer_is_not_linear():
    fit = ll.identify(ll.read_log(measured_log("motor_tacho_prbs.csv"), sample_time=0.1))
    assert not fit.linear
    assert fit.rmse < 0.3


def test_an_oven_that_was_not_at_rest_is_followed():
    log = ll.read_log(measured_log("oven_pid.csv"), sample_time=0.25, input=2, output=1, setpoint=0)
    assert ll.identify(log).rmse < 0.1


def test_a_flow_loops_second_mode_is_found_without_its_last_row():
    log = ll.read_log(measured_log("dcs_flow_setpoint_steps.txt"))
    whole, cut = (ll.tune(ll.identify(log.window(None, end))).controller for end in log.t[:-3:-1])
    assert (cut.kp, cut.ki) == pytest.approx((whole.kp, whole.ki), rel=0.2)
