//! A device's PID from one sample to the next, with all that it does at its limits.

use std::collections::VecDeque;

use crate::model::{Law, Pid, SampledPid, Windup};

/// As changes of the plant's input from rest.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub output: [f64; 2],
    /// What [`Windup::Clip`] keeps the integral within.
    pub integral: [f64; 2],
    /// Further from the set point than this, the output is at a limit, and I and D start afresh.
    pub functional_range: f64,
}

impl Limits {
    pub const NONE: Self = Self::of_the_output([f64::NEG_INFINITY, f64::INFINITY]);

    pub const fn of_the_output(output: [f64; 2]) -> Self {
        Self { output, integral: output, functional_range: f64::INFINITY }
    }

    pub fn seen_from(&self, rest: f64) -> Self {
        let [output, integral] =
            [self.output, self.integral].map(|ends| ends.map(|end| end - rest));
        Self { output, integral, ..*self }
    }
}

/// The mean of the newest value and of those before it.
struct Average(VecDeque<f64>);

impl Average {
    fn new(earlier: usize, value: f64) -> Self {
        Self(vec![value; earlier].into())
    }

    #[inline]
    fn with(&mut self, value: f64) -> f64 {
        let Some(oldest) = self.0.pop_front() else { return value };
        self.0.push_back(value);
        (oldest + self.0.iter().sum::<f64>()) / (1 + self.0.len()) as f64
    }
}

pub struct Device {
    pid: Pid,
    weights: [f64; 2],
    sampled: SampledPid,
    windup: Windup,
    limits: Limits,
    integral: f64,
    slope: f64,
    last: f64,
    slopes: Average,
    demands: Average,
}

impl Device {
    /// It has held its output at `first` until now.
    pub fn new(
        law: &Law,
        pid: &Pid,
        weights: [f64; 2],
        interval: f64,
        limits: Limits,
        first: f64,
    ) -> Self {
        Self {
            pid: *pid,
            weights,
            sampled: SampledPid::backward(*pid, interval),
            windup: law.windup,
            limits,
            integral: first,
            slope: 0.0,
            last: 0.0,
            slopes: Average::new(law.earlier_slopes, 0.0),
            demands: Average::new(law.earlier_outputs, first),
        }
    }

    #[inline]
    pub fn output(&mut self, setpoint: f64, reading: f64) -> f64 {
        let (Pid { kp, ki, kd, .. }, [b, c], [low, high]) =
            (self.pid, self.weights, self.limits.output);
        let (error, derivative_error) = (setpoint - reading, c * setpoint - reading);
        self.slope = self.sampled.next_slope(self.slope, derivative_error - self.last);
        self.last = derivative_error;
        if error.abs() > self.limits.functional_range {
            let [off, on] = if kp > 0.0 { [low, high] } else { [high, low] };
            (self.integral, self.slope) = (off, 0.0);
            return if error > 0.0 { on } else { off };
        }
        let (proportional, derivative) =
            (kp * (b * setpoint - reading), kd * self.slopes.with(self.slope));
        // A backward difference makes no use of the last error.
        let next = self.integral + self.sampled.integral_step(error, 0.0);
        let free = proportional + next + derivative;
        let (used, kept) = match self.windup {
            Windup::Clip => {
                // P on the measurement is summed into the integral, and clipped with it.
                let (within, [least, most]) =
                    (if b == 0.0 { proportional } else { 0.0 }, self.limits.integral);
                let clipped = (next + within).clamp(least, most) - within;
                (clipped, clipped)
            }
            Windup::Freeze => {
                (next, if (low..=high).contains(&free) { next } else { self.integral })
            }
            Windup::Track if ki == 0.0 => (next, next),
            Windup::Track => (next, next + free.clamp(low, high) - free),
        };
        self.integral = kept;
        self.demands.with(proportional + used + derivative).clamp(low, high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_integral_stops_at_its_own_limit_and_is_forgotten_far_from_the_set_point() {
        let limits = Limits { output: [0.0, 1.0], integral: [0.0, 0.4], functional_range: 10.0 };
        let (law, pid) = (
            Law { windup: Windup::Clip, ..Law::default() },
            Pid { kp: 0.1, ki: 0.1, kd: 0.0, tf: 0.0 },
        );
        let mut device = Device::new(&law, &pid, [1.0, 0.0], 1.0, limits, 0.0);
        let outputs = [1.0, 3.0, 3.0, 11.0, 1.0, -11.0].map(|error| device.output(0.0, -error));
        for (found, expected) in outputs.into_iter().zip([0.2, 0.7, 0.7, 1.0, 0.2, 0.0]) {
            crate::testing::assert_close(found, expected, 1e-12);
        }
    }
}
