"""The controllers that lagloop knows. docs/targets.md gives the source of each."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from .._base.arrays import finite, positive
from .._base.errors import InputError, choose
from .description import Target

Span = tuple[float, float]

_HOT_END, _BED, _CHAMBER = "M301", "M304", "M309"
_LONGEST_AVR_TIME = 32.767
# What each G-code needs of Marlin's build.
_BUILD_OPTIONS = {
    _HOT_END: "M301 needs PIDTEMP, so it is absent from a build with MPCTEMP",
    _BED: "M304 needs PIDTEMPBED, which is off by default",
    _CHAMBER: "M309 needs PIDTEMPCHAMBER, which is off by default",
}
_EVERY_HOT_END = "M301 sets every hot end, whatever its E, unless PID_PARAMS_PER_HOTEND is on"
# These apply only while the range of the log's input is not known.
_MARLIN_UNITS = (
    "the @: field of a temperature report runs from 0 to 127, half of the output; for a log of "
    "those numbers in a table, actuator_range is (0, 127.5)"
)
_KLIPPER_UNITS = (
    "Klipper logs power from 0 to 1, and its gains are for 0 to 255; for such a log "
    "actuator_range is (0, 1), whatever max_power is"
)


def _arduino(sample_time: float = 0.1, output_limits: Span = (0, 255)) -> Target:
    if abs(1000 * sample_time - max(round(1000 * sample_time), 1)) > 1e-6:
        raise InputError(f"sample_time must be whole milliseconds, in seconds, got {sample_time}")
    return Target(
        name="arduino",
        sample_time=sample_time,
        output_range=output_limits,
        filter_time=0,
        weighting="switch",
        windup="clip",
        directions=("DIRECT", "REVERSE"),
        switch_words=("P_ON_E", "P_ON_M"),
        template="double input, output, setpoint;\n"
        "PID pid(&input, &output, &setpoint, {Kp}, {Ki}, {Kd}, {switch}, {direction});\n"
        "void startPid() {{\n  pid.SetSampleTime({ms});\n  pid.SetOutputLimits({low}, {high});\n"
        "  pid.SetMode(AUTOMATIC);\n}}",
        traps=(
            "paste it at file scope, below #include <PID_v1.h>, and call startPid() in setup()",
            "SetSampleTime takes an int, which on an AVR ends at 32767 ms; use a shorter time there"
            if sample_time > _LONGEST_AVR_TIME
            else "call Compute() at least once in each sample time: the library assumes that time "
            "and does not measure it",
        ),
    )


def _simple_pid(sample_time: float | None = None, actuator_range: Span | None = None) -> Target:
    is_limited = actuator_range is not None
    return Target(
        name="simple_pid",
        sample_time=sample_time,
        filter_time=0,
        weighting="none" if is_limited else "switch",
        windup="clip",
        signed=True,
        directions=("positive gains", "negative gains"),
        switch_words=("False", "True"),
        template="PID({Kp}, {Ki}, {Kd}, setpoint=setpoint, sample_time=None, "
        + (
            "output_limits=({low}, {high}))"
            if is_limited
            else "proportional_on_measurement={switch})"
        ),
        traps=(
            "call it once in each sample time",
            "leave proportional_on_measurement off: with output_limits it can leave a lasting "
            "offset"
            if is_limited
            else "without output_limits the integral winds up; pass actuator_range to get them",
        ),
    )


def _marlin(
    sample_time: float = 0.16384, k1: float = 0.95, bed: bool = False, functional_range: float = 10
) -> Target:
    if not finite("k1", k1, 0) < 1:
        raise InputError(f"k1 must be below 1, got {k1}")
    command, band = _BED if bed else _HOT_END, positive("functional_range", functional_range)
    return Target(
        name="marlin",
        sample_time=sample_time,
        output_range=(0, 255),
        filter_time=sample_time * k1 / (1 - k1),
        windup="clip",
        is_heater=True,
        functional_range=band,
        directions=("heating", None),
        template=f"{command} P{{Kp}} I{{Ki}} D{{Kd}}\nM500",
        traps=(_BUILD_OPTIONS[command], _MARLIN_UNITS),
        unconfirmed=(
            f"that the build has PID_FUNCTIONAL_RANGE {band:g}{', for a bed too' if bed else ''}, "
            f"and a PID_dT of {sample_time:g} s; with HAL_ADC_FILTERED that is 16 times less",
        ),
    )


# The G-code that sets each heater's PID, by the name of that heater's power in a printer's report.
_HEATER_COMMANDS = {"@": _HOT_END, "B@": _BED, "C@": _CHAMBER}
_HEATER_COMMANDS |= {f"@{k}": f"{_HOT_END} E{k}" for k in range(8)}


def for_the_logged_heater(device: Target, inputs: set[str]) -> Target:
    """Where the device's template is a hot end's or a bed's G-code, the command becomes that of the
    heater in the logs. Any other command would overwrite another heater's gains."""
    logged = {_HEATER_COMMANDS[name] for name in inputs if name in _HEATER_COMMANDS}
    given, _, rest = device.template.partition(" P{")
    if given not in (_HOT_END, _BED) or not logged or logged == {given}:
        return device
    if len(logged) > 1 or given == _BED:
        raise InputError(f"{given} sets another heater than that of {', '.join(sorted(inputs))}")
    command = logged.pop()
    trap = _BUILD_OPTIONS.get(command, _EVERY_HOT_END)
    traps = tuple(trap if text == _BUILD_OPTIONS[given] else text for text in device.traps)
    return replace(device, template=f"{command} P{{{rest}", traps=traps)


def for_the_logged_period(device: Target, periods: set[float | None]) -> Target:
    """The derivative's smoothing spans the same time as before."""
    period = periods.pop() if len(periods) == 1 else None
    if not (device.follows_the_sensor and period and device.sample_time):
        return device
    smoothing = max((device.filter_time or 0) + device.sample_time - period, 0)
    return replace(device, sample_time=period, delay=period, filter_time=smoothing)


def with_a_known_range(device: Target) -> Target:
    """Without the traps that are about finding that range."""
    if device.actuator_range is None:
        return device
    traps = (text for text in device.traps if text not in (_MARLIN_UNITS, _KLIPPER_UNITS))
    return replace(device, traps=tuple(traps))


def _klipper(sample_time: float | None = None, smooth_time: float = 1.0) -> Target:
    period = sample_time or 0.3
    return Target(
        name="klipper",
        names=("pid_Kp", "pid_Ki", "pid_Kd"),
        sample_time=period,
        output_range=(0, 255),
        filter_time=max(positive("smooth_time", smooth_time) - period, 0),
        delay=period,
        windup="freeze",
        is_heater=True,
        follows_the_sensor=sample_time is None,
        directions=("heating", None),
        template="control: pid\npid_Kp: {pid_Kp}\npid_Ki: {pid_Ki}\npid_Kd: {pid_Kd}\n"
        f"smooth_time: {smooth_time:g}",
        traps=(
            "replace those lines in the heater's own section, then RESTART. Do not run SAVE_CONFIG "
            "first: it would install PID_CALIBRATE's gains in their place",
            _KLIPPER_UNITS,
        ),
        unconfirmed=("that the newest release, or a fork, runs this law",),
    )


def _esphome(
    sample_time: float | None = None,
    derivative_averaging_samples: int = 1,
    output_averaging_samples: int = 1,
    pwm_period: float = 0.0,
) -> Target:
    return Target(
        name="esphome",
        names=("kp", "ki", "kd"),
        sample_time=sample_time,
        output_range=(0, 1),
        filter_time=0,
        delay=finite("pwm_period", pwm_period, 0) / 2,
        derivative_samples=derivative_averaging_samples,
        output_samples=output_averaging_samples,
        windup="clip",
        is_heater=True,
        pwm_period=pwm_period,
        integral_names=("min_integral", "max_integral"),
        directions=("heat_output", "cool_output"),
        template="control_parameters:\n  kp: {kp}\n  ki: {ki}\n  kd: {kd}\n"
        "  min_integral: {min_integral}\n  max_integral: {max_integral}\n"
        f"  derivative_averaging_samples: {derivative_averaging_samples}\n"
        f"  output_averaging_samples: {output_averaging_samples}",
        traps=(
            "it runs each time that the sensor publishes; log the value after the sensor's filters",
            "inside deadband_parameters the gains are scaled down, and this tuning does not hold",
        ),
        unconfirmed=("that many sensors publish only every 60 s by default",),
    )


def _wpilib(sample_time: float = 0.02, actuator_range: Span | None = None) -> Target:
    template = "var pid = new PIDController({kp}, {ki}, {kd}, {sample_time});"
    narrow_integrator = (
        "the integrator range is -1 to 1 unless setIntegratorRange widens it, so in volts the "
        "integral can supply only 1 V"
    )
    if actuator_range is None:
        narrow_integrator += "; pass actuator_range to get that line"
    else:
        template += "\npid.setIntegratorRange({signed_low}, {signed_high});"
    return Target(
        name="wpilib",
        names=("kp", "ki", "kd"),
        sample_time=sample_time,
        filter_time=0,
        derivative_on_error=True,
        windup="clip",
        directions=("use calculate() as it is", "negate what calculate() returns"),
        template=template,
        traps=(
            narrow_integrator,
            "the output is not clamped, and a step of the set point kicks the derivative",
        ),
    )


def _siemens(sample_time: float = 1.0) -> Target:
    return Target(
        name="siemens",
        names=("Gain", "Ti", "Td"),
        form="standard",
        sample_time=sample_time,
        output_range=(0, 100),
        filter_name="TdFiltRatio",
        weighting="any",
        weight_name="PWeighting",
        directions=("FALSE for Config.InvertControl", "TRUE for Config.InvertControl"),
        template="Retain.CtrlParams: Gain = {Gain}, Ti = {Ti}, Td = {Td},\n"
        "TdFiltRatio = {TdFiltRatio}, PWeighting = {PWeighting},\n"
        "DWeighting = 0, Cycle = {sample_time}",
        traps=(
            "Cycle is also the period of Output_PWM, so pass the installed value as sample_time. "
            "It is rounded to a multiple of the block's call period",
        ),
        unconfirmed=(
            "that Gain is in percent per unit of the measurement, with no division by its span",
            "how PID_Compact takes its differences and stops windup, and that Cycle is 1 s by "
            "default",
        ),
    )


def _rockwell_pid(sample_time: float | None = None, dependent: bool = False) -> Target:
    return Target(
        name="rockwell_pid",
        names=("KP", "KI", "KD"),
        form="standard" if dependent else "parallel",
        time_unit="min" if dependent else "s",
        percent_of_span=True,
        sample_time=sample_time,
        output_range=(0, 100),
        filter_ratio=16,
        windup="freeze",
        directions=("E = SP - PV", "E = PV - SP"),
        template=f"{'Dependent' if dependent else 'Independent'} gains, "
        "derivative of PV, smoothing on:\n.KP = {KP}, .KI = {KI}, .KD = {KD}, .UPD = {sample_time}",
        traps=("the rung must run exactly every .UPD seconds",),
        unconfirmed=(
            "that the error is in percent of .MAXS - .MINS",
            "that the derivative's filter is a sixteenth of its time, and how it takes differences",
        ),
    )


def _rockwell_pide(sample_time: float | None = None, dependent: bool = False) -> Target:
    return Target(
        name="rockwell_pide",
        names=("PGain", "IGain", "DGain"),
        form="standard" if dependent else "parallel",
        time_unit="min",
        percent_of_span=True,
        sample_time=sample_time,
        output_range=(0, 100),
        filter_time=0,
        weighting="switch",
        switch_words=("0", "1"),
        directions=("0 for ControlAction (E = SP - PV)", "1 for ControlAction (E = PV - SP)"),
        template=f"DependIndepend = {1 if dependent else 0}, "
        "PGain = {PGain}, IGain = {IGain}, DGain = {DGain},\n"
        "PVEProportional = {switch}, PVEDerivative = 1, DSmoothing = 0",
        traps=("its I and D settings count in minutes, unlike the independent gains of PID",),
        unconfirmed=(
            "how it takes differences and stops windup, and that it runs at the task's period",
        ),
    )


def _generic(
    form: Literal["parallel", "standard", "series"],
    sample_time: float | None = None,
    actuator_range: Span | None = None,
    sensor_range: Span | None = None,
    gain: Literal["gain", "band"] = "gain",
    time_unit: Literal["s", "min"] = "s",
    repeats: bool = False,
    percent_of_span: bool | None = None,
    alpha: float | None = None,
    setpoint_weight: bool = True,
) -> Target:
    is_band = gain == "band"
    in_percent = (
        (is_band or sensor_range is not None) if percent_of_span is None else percent_of_span
    )
    timed = ("PB" if is_band else "Kc", "reset" if repeats else "Ti", "Td")
    ratio = None if not alpha else 1 / positive("alpha", alpha)
    return Target(
        name=form,
        names=("Kp", "Ki", "Kd") if form == "parallel" else timed,
        form=form,
        gain=gain,
        time_unit=time_unit,
        repeats=repeats,
        percent_of_span=in_percent,
        output_range=(0, 100) if actuator_range is not None or in_percent or is_band else None,
        sample_time=sample_time,
        is_sampled=alpha == 0,
        filter_time=0 if alpha == 0 else None,
        filter_ratio=ratio,
        weighting="any" if setpoint_weight else "none",
        traps=(
            "the error is in "
            f"{'percent of its span' if in_percent else 'units of the measurement'}, times are in "
            f"{'minutes' if time_unit == 'min' else 'seconds'}, and the derivative acts on the "
            "measurement",
        ),
    )


DEVICES: dict[str, Callable[..., Target]] = {
    "arduino": _arduino,
    "simple_pid": _simple_pid,
    "marlin": _marlin,
    "klipper": _klipper,
    "esphome": _esphome,
    "wpilib": _wpilib,
    "siemens": _siemens,
    "rockwell_pid": _rockwell_pid,
    "rockwell_pide": _rockwell_pide,
    "standard": partial(_generic, "standard"),
    "series": partial(_generic, "series"),
    "parallel": partial(_generic, "parallel"),
}


def target(
    name: str,
    sample_time: float | None = None,
    actuator_range: Span | None = None,
    sensor_range: Span | None = None,
    **options: object,
) -> Target:
    """The PID of a device, for `tune` and `evaluate`.

    Parameters
    ----------
    name
        "arduino", "simple_pid", "marlin", "klipper", "esphome", "wpilib", "siemens",
        "rockwell_pid", "rockwell_pide", or the generic "standard", "series" and "parallel".
    sample_time
        In seconds. It is needed where the device has no default.
    actuator_range
        The plant's input at the device's lowest and highest output, such as (0, 100) for a log in
        percent. Without it, the plant's input is in the device's own units.
    sensor_range
        The ends of the sensor's span, for a device that works in percent of it.
    options
        For "arduino", ``output_limits``. For "marlin", ``k1``, ``bed`` and ``functional_range``.
        For "klipper", ``smooth_time``. For "esphome", ``derivative_averaging_samples``,
        ``output_averaging_samples``, and ``pwm_period`` for a ``slow_pwm``.
        For Rockwell's, ``dependent``. For the generic ones, ``gain``,
        ``time_unit``, ``repeats`` and ``percent_of_span`` as in `Target`; ``alpha``, a filter fixed
        at that share of the derivative time; and ``setpoint_weight=False`` if there is none.

    Examples
    --------
    >>> heater, gains = ll.fopdt(1.5, 120, 3), {"Kp": 18, "Ki": 2, "Kd": 22}
    >>> round(ll.evaluate(heater, gains, ll.target("marlin")).margins.ms, 3)
    2.648
    """
    make = DEVICES[choose("name", name, DEVICES)]
    shared: dict[str, Any] = {
        "sample_time": None if sample_time is None else positive("sample_time", sample_time),
        "actuator_range": actuator_range,
        "sensor_range": sensor_range,
    }
    known = inspect.signature(make).parameters
    if unknown := [option for option in options if option not in known]:
        own = ", ".join(option for option in known if option not in shared) or "none"
        raise InputError(f"{unknown[0]} is not an option for {name!r}, which has {own}")
    given = {key: value for key, value in shared.items() if key in known and value is not None}
    device = make(**given, **options)
    return with_a_known_range(
        replace(device, actuator_range=actuator_range, sensor_range=sensor_range)
    )
