"""Races the main job against the relay autotuner of three firmwares, on simulated heaters.

Usage: heat_ups.py [HEATERS [SEED]]

Both get the same relay test. The heaters and the firmwares' laws are computed without lagloop.
"""

import itertools
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import lagloop as ll
import numpy as np

ROOM, NOISE, CYCLES, ROWS_AT_REST = 21.0, 0.05, 5, 10
Law = Callable[[float], float | None]
"""From a reading to the power, from 0 to 1. None ends the run."""


class Heater(NamedTuple):
    """An element, a block that also loses heat by radiation, and a sensor."""

    setpoint: float
    rise: float
    """In degrees a second, at full power."""
    holding: float
    element_lag: float
    sensor_lag: float

    def loss(self, temperature: float) -> float:
        share = (temperature - ROOM) / (self.setpoint - ROOM)
        return self.holding * (0.9 * share + 0.1 * share**3)

    def run(self, law: Law, period: float, seconds: float, rng: np.random.Generator) -> np.ndarray:
        """Rows of time, power, reading and true temperature. A power acts from the next row on."""
        element, block, sensor, waiting, rows = 0.0, ROOM, ROOM, 0.0, []
        shares = -np.expm1(-period / np.array([self.element_lag, self.sensor_lag]))
        for time in np.arange(0, seconds, period):
            reading = sensor + NOISE * rng.normal()
            if (power := law(reading)) is None:
                break
            rows.append((time, power, reading, sensor))
            element += shares[0] * (waiting - element)
            block += period * self.rise * (element - self.loss(block))
            sensor, waiting = sensor + shares[1] * (block - sensor), power
        return np.array(rows)


TYPICAL = {"hot end": Heater(210, 2.8, 0.3, 3, 3.5), "bed": Heater(75, 0.45, 0.33, 6, 9)}


@dataclass
class Firmware:
    name: str
    period: float
    full_scale: float
    smoothing: float
    """The weight of the newest slope in the derivative."""
    hysteresis: float

    def relay(self, setpoint: float) -> Law:
        states, rows = [0.0], itertools.count()

        def law(reading: float) -> float | None:
            if next(rows) < ROWS_AT_REST:
                return 0.0
            is_on = reading < setpoint - (0 if states[-1] else self.hysteresis)
            if is_on != states[-1]:
                states.append(float(is_on))
            return None if len(states) > 2 * CYCLES + 2 else states[-1]

        return law

    def pid(self, setpoint: float, settings: dict[str, float]) -> Law:
        kp, ki, kd = np.array(list(settings.values())[:3]) / self.full_scale
        lowest = settings.get("min_integral", -1 if self.name == "esphome" else 0)
        integral, slope, last = 0.0, 0.0, ROOM

        def law(reading: float) -> float:
            nonlocal integral, slope, last
            error = setpoint - reading
            slope += self.smoothing * ((reading - last) / self.period - slope)
            last = reading
            if self.name == "marlin" and abs(error) > 10:
                integral = slope = 0.0
                return float(error > 0)
            summed = min(
                max(integral + ki * self.period * error, lowest), settings.get("max_integral", 1)
            )
            wanted = kp * error + summed - kd * slope
            if self.name != "klipper" or 0 <= wanted <= 1:
                integral = summed
            return min(max(wanted, 0), 1)

        return law

    def ziegler_nichols(self, rows: np.ndarray) -> dict[str, float]:
        """From the last cycle."""
        first, last = np.flatnonzero(np.diff(rows[:, 1]) > 0)[-2:]
        cycle, swing = rows[last, 0] - rows[first, 0], np.ptp(rows[first:last, 2]) / 2
        kp = 0.6 * self.full_scale * 4 * (1 if self.name == "klipper" else 0.5) / (np.pi * swing)
        return {"kp": kp, "ki": 2 * kp / cycle, "kd": kp * cycle / 8}


KLIPPER, MARLIN = Firmware("klipper", 0.3, 255, 0.3, 5), Firmware("marlin", 0.16384, 255, 0.05, 1)
ESPHOME = Firmware("esphome", 1, 1, 1, 0.5)
CASES = [
    (KLIPPER, "hot end"),
    (KLIPPER, "bed"),
    (MARLIN, "hot end"),
    (MARLIN, "bed"),
    (ESPHOME, "bed"),
]


class Race(NamedTuple):
    """Each pair is an overshoot, and the time until the temperature stays within a degree."""

    built_in: tuple[float, float]
    tuned: tuple[float, float]
    predicted: tuple[float, float]


def race(firmware: Firmware, kind: str, rng: np.random.Generator) -> Race:
    usual = TYPICAL[kind]
    heater = Heater(usual.setpoint, *(usual[1:] * 1.5 ** rng.uniform(-1, 1, 4)))
    seconds = 12 * (heater.setpoint - ROOM) / heater.rise
    test = heater.run(firmware.relay(heater.setpoint), firmware.period, 5 * seconds, rng)
    device = ll.target(firmware.name, firmware.period, actuator_range=(0, 1))
    with warnings.catch_warnings(action="ignore", category=ll.LagloopWarning):
        tuning = ll.tune(ll.identify(ll.Log(*test.T[:3], time_unit="s")), target=device)

    def heat_up(settings: dict[str, float]) -> tuple[float, float]:
        rows = heater.run(firmware.pid(heater.setpoint, settings), firmware.period, seconds, rng)
        errors = rows[:, 3] - heater.setpoint
        settled = rows[np.abs(errors) > 1, 0].max()
        return max(errors.max(), 0), settled if settled < 0.9 * seconds else np.inf

    assert tuning.move is not None
    predicted = tuning.move.overshoot, tuning.move.settling_time
    return Race(heat_up(firmware.ziegler_nichols(test)), heat_up(tuning.settings), predicted)


def main(heaters: str = "20", seed: str = "0") -> None:
    print(
        "| Heater | Ziegler-Nichols | lagloop | Better on both | Never settles | Worst prediction |"
    )
    for index, (firmware, kind) in enumerate(CASES):
        seeds = ([int(seed), index, k] for k in range(int(heaters)))
        races = np.array([race(firmware, kind, np.random.default_rng(each)) for each in seeds])
        built_in, tuned, predicted = races.transpose(1, 0, 2)
        wins = (tuned[:, 0] <= np.maximum(built_in[:, 0], 1)) & (tuned[:, 1] <= built_in[:, 1])
        cells = [f"{firmware.name}, {kind}"]
        cells += [
            "{:.1f} °C, {:.0f} s".format(*np.median(each, axis=0)) for each in (built_in, tuned)
        ]
        cells += [str(wins.sum()), str(np.isinf(tuned[:, 1]).sum())]
        cells.append(f"{np.abs(tuned - predicted)[:, 0].max():.1f} °C")
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
