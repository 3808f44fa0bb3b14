"""Tuning for a device's own law, and the settings to type."""

import dataclasses
import re

import firmware
import lagloop as ll
import numpy as np
import pytest
from simulated_logs import PLANT, closed_loop, open_loop

HEATER = ll.fopdt(1.5, 120, 3)
AVERAGED = {"derivative_averaging_samples": 4, "output_averaging_samples": 3}
SPANS = {"sample_time": 0.5, "actuator_range": (4, 20), "sensor_range": (0, 400)}
EVERY_TARGET = [
    *(ll.target(name) for name in ("arduino", "marlin", "klipper", "wpilib", "siemens")),
    *(ll.target(name, 0.5) for name in ("simple_pid", "esphome")),
    *(
        ll.target(name, **SPANS, dependent=dependent)
        for name in ("rockwell_pid", "rockwell_pide")
        for dependent in (False, True)
    ),
    *(ll.target(name) for name in ("standard", "series", "parallel")),
    ll.target("series", **SPANS, gain="band", time_unit="min", repeats=True, alpha=0.125),
]


def numbers(text):
    return [float(found) for found in re.findall(r"\d+\.?\d*", text)]


@pytest.mark.parametrize(
    ("device", "ms"),
    [
        ("marlin", 2.648),
        (ll.target("marlin", 0.16), 2.636),
        ("klipper", 2.343),
        (dataclasses.replace(ll.target("klipper"), delay=0), 2.153),
        ("arduino", 1.709),
    ],
)
def test_the_same_gains_on_each_device(device, ms):
    assert ll.evaluate(HEATER, ll.PID(18, 2, 22), device).margins.ms == pytest.approx(ms, abs=6e-4)


@pytest.mark.parametrize(
    ("device", "law", "full", "skipped"),
    [
        (ll.target("arduino"), firmware.arduino, 255, 0),
        (ll.target("marlin"), firmware.marlin, 255, 1),
        (ll.target("klipper", actuator_range=(0, 1)), firmware.klipper, 1, 0),
        (ll.target("esphome", 1, **AVERAGED), firmware.esphome, 1, 0),
        (ll.target("wpilib"), firmware.wpilib, 12, 0),
        (ll.target("simple_pid", 0.5), firmware.package, 100, 0),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_the_pasted_settings_are_the_optimum_of_the_firmware(device, law, full, skipped):
    h, gain, load = device.sample_time, 1.5 * 255 / full, full / 100
    tuning, plant = ll.tune(ll.fopdt(gain, 120, 3), target=device), firmware.held(gain, 120, 3, h)
    gains = numbers(tuning.paste)[skipped:][:3]
    assert gains == pytest.approx(list(tuning.settings.values()), rel=1e-4)
    assert firmware.sizes(law(*gains), plant, h).max() == pytest.approx(1.6, abs=0.01)
    iae = h * abs(firmware.run(law(*gains), plant, int(300 / h), load=load)).sum() / load
    assert iae == pytest.approx(tuning.iae, rel=1e-3)
    assert iae == pytest.approx(firmware.least_iae(law, plant, h, gains, load, 1.6), rel=0.02)


@pytest.mark.parametrize("device", EVERY_TARGET, ids=lambda device: device.name)
def test_settings_read_back_give_the_same_loop(device):
    tuning = ll.tune(PLANT, target=device)
    again = ll.evaluate(PLANT, tuning.settings, device)
    assert max(tuning.margins.ms, tuning.margins.mt) == pytest.approx(1.6, abs=2e-3)
    assert (again.margins.ms, again.iae) == pytest.approx((tuning.margins.ms, tuning.iae), rel=1e-3)
    printed = " ".join(repr(tuning).split())
    assert all(text in printed for text in (*device.traps, *device.unconfirmed))


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("rockwell_pid", {}, [50, 50 / 40, 50 * 3]),
        ("rockwell_pide", {}, [50, 60 * 50 / 40, 50 * 3 / 60]),
        ("rockwell_pide", {"dependent": True}, [50, 40 / 60, 3 / 60]),
        ("siemens", {}, [12.5, 40, 3]),
        ("standard", {"gain": "band", "time_unit": "min", "repeats": True}, [2, 1.5, 0.05]),
        ("arduino", {}, [31.875, 31.875 / 40, 31.875 * 3]),
    ],
)
def test_units(name, options, expected):
    """A gain of 2 mA per unit, on 16 mA and a span of 400, is 50 % per %."""
    found = ll.evaluate(0.1 * PLANT, ll.PID(2, 0.05, 6, 0.3), ll.target(name, **SPANS, **options))
    assert list(found.settings.values())[:3] == pytest.approx(expected)


def test_a_series_controller_is_searched_in_its_own_form():
    plant = 1 / (ll.s + 1) ** 3
    with pytest.raises(ll.InputError, match="series"):
        ll.tune(plant).controller.to_series()
    tuning = ll.tune(plant, target=ll.target("series", alpha=0.1))
    kc, ti, td = (tuning.settings[name] for name in ("Kc", "Ti", "Td"))
    law = kc * (1 + 1 / (ti * ll.s)) * (1 + td * ll.s) / (1 + 0.1 * td * ll.s)
    assert max((found := ll.margins(plant * law)).ms, found.mt) == pytest.approx(1.6, abs=2e-3)
    k, i, d = np.meshgrid(*(value * np.geomspace(0.7, 1.4, 9) for value in (kc, ti, td)))
    kp = k * (1 + 0.9 * d / i)
    others = ll.sweep(plant, kp, k / i, k * d - 0.1 * d * kp, 0.1 * d)
    assert tuning.iae <= 1.005 * others.iae[others.ms <= 1.6].min()


def test_a_logs_unit_of_time_is_converted_and_never_guessed():
    log, found = open_loop(), []
    for scale, unit in [(1, "s"), (1000, "ms"), (1 / 60, "min")]:
        fit = ll.identify(ll.Log(log.t * scale, log.u, log.y, time_unit=unit))
        found.append(list(ll.tune(fit, target="marlin").settings.values()))
    assert found[1:] == [pytest.approx(found[0], rel=0.03)] * 2
    with pytest.raises(ll.InputError, match="time_unit"):
        ll.tune(ll.identify(log), target="marlin")


@pytest.mark.parametrize(
    ("device", "needed"),
    [
        ("simple_pid", "sample_time"),
        ("esphome", "sample_time"),
        (ll.target("rockwell_pide", 1), "sensor_range"),
        (ll.target("standard", gain="band"), "sensor_range"),
        (ll.target("esphome", 1), "actuator_range"),
    ],
)
def test_what_a_conversion_lacks_is_asked_for(device, needed):
    log = open_loop()
    with pytest.raises(ll.InputError, match=needed):
        ll.tune(ll.identify(ll.Log(log.t, log.u, log.y, time_unit="s")), target=device)


def test_a_plant_of_negative_gain():
    heating, cooling = (ll.tune(sign * HEATER, target="arduino") for sign in (1, -1))
    assert cooling.settings == pytest.approx(heating.settings)
    assert ("DIRECT" in heating.paste, "REVERSE" in cooling.paste) == (True, True)
    assert ll.tune(-HEATER, target=ll.target("simple_pid", 1)).settings["Kp"] < 0
    with pytest.raises(ll.InputError, match="cannot act so"):
        ll.tune(-HEATER, target="marlin")


def test_p_on_the_measurement_lowers_the_overshoot_in_the_firmware():
    tuning, plant = ll.tune(HEATER, target="arduino"), firmware.held(1.5, 120, 3, 0.1)
    assert "P_ON_M" in tuning.paste
    y = firmware.run(firmware.arduino(*tuning.settings.values(), True), plant, 3000, setpoint=1)
    assert 100 * (y.max() - 1) == pytest.approx(tuning.details["overshoot"], abs=0.05)
    on_error = firmware.run(firmware.arduino(*tuning.settings.values()), plant, 3000, setpoint=1)
    assert y.max() - 1 < 0.3 * (on_error.max() - 1)
    assert "less integral action" in tuning.notes[-1]


@pytest.mark.parametrize("device", ["standard", "series"])
def test_a_weight_takes_the_overshoot_out_of_the_example(device):
    fit = ll.identify(ll.read_log(ll.example_log()))
    tuning = ll.tune(fit, target=device)
    pid = tuning.controller
    assert tuning.worst_ms <= 1.6 + 1e-3
    loop = ll.feedback(fit.model * pid)
    assert ll.step_info(loop).overshoot > 15
    assert 3 < ll.step_info(loop * pid.prefilter).overshoot <= 5


def test_the_bound_holds_on_each_listed_plant_under_the_law():
    tuning = ll.tune([HEATER, ll.fopdt(2, 100, 4.1)], target="marlin")
    plant, law = firmware.held(2, 100, 4.1, 0.16384), firmware.marlin(*tuning.settings.values())
    assert firmware.sizes(law, plant, 0.16384).max() == pytest.approx(1.6, abs=0.01)


def test_the_installed_controller_stands_beside_the_new_one():
    tuning = ll.tune(HEATER, target="marlin", current={"Kp": 18, "Ki": 2, "Kd": 22})
    assert tuning.current.worst_ms == pytest.approx(2.648, abs=1e-3)
    assert tuning.to_dict()["current"]["settings"] == pytest.approx({"Kp": 18, "Ki": 2, "Kd": 22})
    with pytest.warns(ll.LagloopWarning):
        assert not ll.evaluate(HEATER, {"Kp": 90, "Ki": 9}, "marlin").margins.stable
    with pytest.raises(ll.InputError, match="pid_Kp, pid_Ki, pid_Kd"):
        ll.evaluate(HEATER, {"gain": 1}, "klipper")


def test_the_running_controller_is_recovered_where_it_explains_the_log():
    log = closed_loop()
    found = ll.tune(ll.identify(log)).current.controller
    assert (found.kp, found.ki, found.kd) == pytest.approx((1, 0.015, 0), rel=1e-3)
    manual = open_loop()
    assert (
        ll.identify(ll.Log(log.t, manual.u, manual.y, setpoint=log.setpoint)).running_controller
        is None
    )
    assert ll.identify(closed_loop(logged=False)).running_controller is None


def test_the_running_controller_is_shown_in_the_devices_units():
    log = closed_loop()
    minutes = ll.Log(log.t / 60, log.u, log.y, setpoint=log.setpoint, time_unit="min")
    tuning = ll.tune(ll.identify(minutes), target=ll.target("arduino", 2, (0, 100)))
    assert tuning.current.settings == pytest.approx({"Kp": 2.55, "Ki": 0.03825, "Kd": 0}, rel=1e-3)


@pytest.mark.parametrize(
    ("power", "command"), [("@", "M301 P"), ("B@", "M304 P"), ("@1", "M301 E1 P")]
)
def test_marlins_command_is_for_the_heater_in_the_log(power, command):
    log = open_loop()
    fit = ll.identify(ll.Log(log.t, log.u, log.y, names=("t", power, "T"), time_unit="s"))
    assert ll.tune(fit, target="marlin").paste.startswith(command)
    if power != "B@":
        with pytest.raises(ll.InputError, match="another heater"):
            ll.tune(fit, target=ll.target("marlin", bed=True))


@pytest.mark.parametrize(("gain", "limits"), [(2, "(0, 12)"), (-2, "(-12, 0)")])
def test_wpilibs_integrator_can_reach_the_actuators_range(gain, limits):
    device = ll.target("wpilib", actuator_range=(0, 12))
    assert f"setIntegratorRange{limits}" in ll.tune(ll.fopdt(gain, 1, 0.1), target=device).paste


def test_a_sensors_span_in_other_units_than_the_log():
    log = open_loop()
    fit = ll.identify(ll.Log(log.t, log.u, log.y, time_unit="s"))
    with pytest.warns(ll.LagloopWarning, match="far outside sensor_range"):
        ll.tune(fit, target=ll.target("rockwell_pide", 1, sensor_range=(0, 1)))


def test_calmed_integral_action_is_limited_by_the_overshoot_and_no_longer_by_the_bound():
    tuning = ll.tune(ll.sopdt(1, 5, 5, 1), target=ll.target("standard", sample_time=0.02))
    assert tuning.limited_by == ("overshoot",)
    assert tuning.worst_ms < 1.599
