"""The open-source controllers, line by line in their own units, and a heater to run them on.

Nothing here uses lagloop. Each law is a function from the set point and a reading to the output.
"""

from collections import deque

import numpy as np
import simple_pid
from scipy import optimize, signal


def clip(value, low, high):
    return min(max(value, low), high)


def arduino(kp, ki, kd, on_measurement=False, h=0.1):
    total = last = 0.0

    def update(setpoint, reading):
        nonlocal total, last
        error, change, last = setpoint - reading, reading - last, reading
        total = clip(total + ki * h * error - on_measurement * kp * change, -100, 155)
        return clip((not on_measurement) * kp * error + total - kd * change / h, -100, 155)

    return update


def marlin(kp, ki, kd, h=0.16384):
    integral = derivative = last = 0.0

    def update(setpoint, reading):
        nonlocal integral, derivative, last
        integral += ki * h * (setpoint - reading)
        derivative += 0.05 * (kd * (last - reading) / h - derivative)
        last = reading
        return kp * (setpoint - reading) + integral + derivative

    return update


def klipper(kp, ki, kd, h=0.3, smooth_time=1.0):
    integral = slope = last = queued = 0.0

    def update(setpoint, reading):
        nonlocal integral, slope, last, queued
        slope, last = (slope * (smooth_time - h) + reading - last) / smooth_time, reading
        integral += h * (setpoint - reading)
        duty, queued = queued, (kp * (setpoint - reading) + ki * integral - kd * slope) / 255
        return duty

    return update


def esphome(kp, ki, kd, h=1.0):
    """With the derivative averaged over four samples, and the output over three."""
    integral = last = 0.0
    slopes, outputs = deque([0.0] * 4, 4), deque([0.0] * 3, 3)

    def update(setpoint, reading):
        nonlocal integral, last
        slopes.append((reading - last) / h)
        integral, last = integral + ki * h * (setpoint - reading), reading
        outputs.append(kp * (setpoint - reading) + integral - kd * sum(slopes) / 4)
        return sum(outputs) / 3

    return update


def wpilib(kp, ki, kd, h=0.02):
    total = last = 0.0

    def update(setpoint, reading):
        nonlocal total, last
        error = setpoint - reading
        total, change, last = total + h * error, error - last, error
        return kp * error + ki * total + kd * change / h

    return update


def package(kp, ki, kd, h=0.5):
    pid = simple_pid.PID(kp, ki, kd, sample_time=None)
    pid(0.0, dt=h)

    def update(setpoint, reading):
        pid.setpoint = setpoint
        return pid(reading, dt=h)

    return update


def held(gain, tau, delay, h):
    """A lag and a delay behind a hold, in powers of 1/z."""
    whole, part = divmod(delay, h)
    pole, rest = np.exp(-h / tau), np.exp(-(h - part) / tau)
    return gain * np.r_[np.zeros(int(whole) + 1), 1 - rest, rest - pole], np.array([1, -pole])


def run(update, plant, samples, setpoint=0.0, load=0.0):
    (num, den), y = plant, np.zeros(samples)
    felt = deque([0.0] * (num.size - 1), num.size - 1)
    for k in range(samples - 1):
        felt.appendleft(update(setpoint, y[k]) + load)
        y[k + 1] = num[-2] * felt[-2] + num[-1] * felt[-1] - den[1] * y[k]
    return y


def moves(update, size=1e-3):
    """The law is these coefficients over 1 - 1/z."""
    return -np.diff([0.0, *(update(0.0, size * (k == 0)) for k in range(500))]) / size


def sizes(update, plant, h):
    """The larger of |S| and |T| at each frequency."""
    angles = np.geomspace(0.01 * h, np.pi, 1500)
    loop = signal.freqz(*plant, angles)[1] * signal.freqz(moves(update), [1, -1], angles)[1]
    return np.maximum(abs(loop), 1) / abs(1 + loop)


def least_iae(law, plant, h, start, size, bound):
    """For a load of that size, by SLSQP from gains near `start`."""

    def iae(logs):
        return h * abs(run(law(*np.exp(logs)), plant, int(150 / h), load=size)).sum() / size

    def room(logs):
        return bound - sizes(law(*np.exp(logs)), plant, h)

    found = optimize.minimize(
        lambda logs: np.log(iae(logs)),
        np.log(start) - [0.3, 0.6, 0.2],
        method="SLSQP",
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-5},
    )
    assert found.success
    return np.exp(found.fun)
