"""What printers and home automation write, as they write it."""

import io

import lagloop as ll
import numpy as np
import pytest

ROWS = range(60)
POWERS = [127 * (k // 6 % 2 == 0) for k in ROWS]
TEMPERATURES = [round(21.5 + 1.7 * k + np.sin(k), 2) for k in ROWS]


def read(lines, **options):
    return ll.read_log(io.StringIO("\n".join(lines)), **options)


def bed_reports(ending=""):
    return [
        f"T:21.50 /0.00 B:{y:.2f} /60.00 @:0 B@:{u}{ending}"
        for u, y in zip(POWERS, TEMPERATURES, strict=True)
    ]


def test_an_autotune_knows_its_interval_and_starts_with_the_heater_off():
    log = read(
        [
            "echo:busy",
            "PID Autotune start",
            *bed_reports(),
            "PID Autotune finished!",
            *bed_reports()[:5],
        ]
    )
    assert (log.names, log.time_unit) == (("time", "B@", "B"), "s")
    assert (log.t.tolist(), log.u.tolist()) == ([2.0 * k for k in range(61)], [0, *POWERS])
    with pytest.warns(ll.LagloopWarning, match="M303 reports every 2 s"):
        assert read(["PID Autotune start", *bed_reports()], sample_time=1).t[-1] == 59


def test_reports_with_no_times_ask_for_them():
    with pytest.raises(ll.InputError, match="pass sample_time"):
        read(bed_reports())


def test_the_lines_of_m190_are_kept_apart_from_those_of_m155():
    waiting = bed_reports(" W:?")
    mixed = [line for own in bed_reports() for line in (own, waiting[0], waiting[0])]
    log = read(["Send: M155 S2", *mixed])
    assert (log.t[-1], log.y.tolist()) == (118, TEMPERATURES)
    assert read(waiting).t[-1] == 59


def test_an_old_forks_bed_in_watts():
    lines = [f"ok B:{y} @:{240 * u // 127}W" for u, y in zip(POWERS, TEMPERATURES, strict=True)]
    log = read(["PID Autotune start", *lines])
    assert (log.names[1:], log._actuator_range) == (("B@", "B"), (0, 240))
    with pytest.warns(ll.LagloopWarning):
        fit = ll.identify(read(lines, sample_time=1, time_unit="s"), "fopdt", 0)
    with pytest.raises(ll.InputError, match="in watts"):
        ll.tune(fit, target="marlin")


def test_the_second_of_two_hot_ends():
    pairs = zip(POWERS, TEMPERATURES, strict=True)
    lines = [f"T:{y} /200 T0:21.0 /0 T1:{y} /200 @:{u} @0:0 @1:{u}" for u, y in pairs]
    assert read(lines, sample_time=1).names[1:] == ("@1", "T1")


def klippy(bed_power):
    return ["Starting Klippy...", "pid_kp = 22.2"] + [
        f"Stats {100 + k}.0: gcodein=0 mcu: mcu_awake=0.001 "
        f"heater_bed: target=60 temp=41.0 pwm={bed_power:.3f} "
        f"sysload=0.3 extruder: target=200 temp={y} pwm={u / 127:.3f}"
        for k, (u, y) in enumerate(zip(POWERS, TEMPERATURES, strict=True))
    ]


def test_klippys_log_keeps_its_heaters_apart():
    log = read(klippy(0))
    assert (log.names, log.t[0], log.setpoint[0]) == (
        ("time", "extruder.pwm", "extruder.temp"),
        100,
        200,
    )
    with pytest.raises(
        ll.InputError, match=r"--output heater_bed\.temp or --output extruder\.temp"
    ):
        read(klippy(1))
    assert read(klippy(1), output="extruder.temp").y.tolist() == TEMPERATURES


@pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")
def test_klippers_period_comes_from_its_heat_test():
    t = 0.8 * np.arange(500)
    y = 22 + ll.simulate(ll.sopdt(300, 150, 5, 2), 0.5 * (t >= 8), t).y + 0.05 * np.sin(t**2)
    fit = ll.identify(
        read(["pwm: 8.000 0.500", *(f"{a:.3f} {b:.3f}" for a, b in zip(t, y, strict=True))])
    )
    found = ll.tune(fit, target="klipper").target
    assert (found.sample_time, found.delay, found.filter_time) == pytest.approx((0.8, 0.8, 0.2))
    assert ll.tune(fit, target=ll.target("klipper", 0.3)).target.sample_time == 0.3


def test_a_switch_in_a_history_export():
    stamps = [f"2026-01-05T10:{k:02}:00.000Z" for k in ROWS]
    lines = [f"sensor.bath,{y},{stamp}" for y, stamp in zip(TEMPERATURES, stamps, strict=True)]
    states = {0: "off", 5: "on", 20: "unavailable", 22: "on", 40: "off"}
    lines += [f"switch.heater,{state},{stamps[k]}" for k, state in states.items()]
    with pytest.warns(ll.LagloopWarning, match="2 rows were left out"):
        log = read(["entity_id,state,last_changed", *lines])
    assert log.names[1:] == ("switch.heater", "sensor.bath")
    assert log.u.tolist() == [0] * 5 + [1] * 33 + [0] * 20
