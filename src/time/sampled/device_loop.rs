//! A loop under a device's own law, sample by sample, with limits and noise.

use std::collections::VecDeque;

use super::held::{Held, without_inner_delays};
use crate::error::{Error, Result};
use crate::model::{Law, Pid, SampledPid, System, Windup};
use crate::numeric::{dot, interrupt};

/// Bounds the cost of a run: a law that samples faster is run only this many times over the horizon.
const MOST_SAMPLES: f64 = 2e5;
/// A continuous law is run as a sampled one, this many times over the horizon.
const CONTINUOUS_SAMPLES: f64 = 2e4;

/// An output beyond this has run away. The run ends while its square is still finite.
const RUNAWAY: f64 = 1e100;
/// A sample is so quick that this many count as one iteration for the check on interrupts.
const SAMPLES_PER_CHECK: usize = 64;

/// Every signal is its change from rest. Both steps come at time 0.
#[derive(Clone, Copy)]
pub struct Scenario<'a> {
    pub setpoint: f64,
    pub load: f64,
    pub limits: [f64; 2],
    /// Added to the readings, over and over.
    pub noise: &'a [f64],
}

impl Scenario<'_> {
    pub const REST: Self =
        Self { setpoint: 0.0, load: 0.0, limits: [f64::NEG_INFINITY, f64::INFINITY], noise: &[] };
}

#[derive(Default)]
pub struct Trace {
    pub times: Vec<f64>,
    pub outputs: Vec<f64>,
    pub inputs: Vec<f64>,
}

pub struct DeviceLoop {
    held: Held,
    law: Law,
    samples: usize,
}

/// The mean of the newest value and of those before it.
struct Average(VecDeque<f64>);

impl Average {
    fn new(earlier: usize) -> Self {
        Self(vec![0.0; 1 + earlier].into())
    }

    fn with(&mut self, value: f64) -> f64 {
        self.0.pop_front();
        self.0.push_back(value);
        self.0.iter().sum::<f64>() / self.0.len() as f64
    }
}

impl DeviceLoop {
    pub fn new(plant: &System, law: &Law, horizon: f64) -> Result<Self> {
        let own = law.sample_time.unwrap_or(horizon / CONTINUOUS_SAMPLES);
        let interval = own.max(horizon / MOST_SAMPLES);
        // Only a continuous law gets here with delays inside the plant, to be drawn or weighted.
        let held = Held::new(&without_inner_delays(plant)?.delayed(law.delay)?, interval)?;
        Ok(Self { held, law: *law, samples: (horizon / interval).ceil() as usize + 1 })
    }

    /// It ends early if the loop runs away.
    pub fn run(&self, pid: &Pid, [b, c]: [f64; 2], scenario: Scenario) -> Result<Trace> {
        let Scenario { setpoint, load, limits: [low, high], noise } = scenario;
        if !(low <= 0.0 && 0.0 <= high) {
            return Err(Error::argument(
                "the limits",
                "on both sides of the input at rest",
                [low, high],
            ));
        }
        let (held, h) = (&self.held, self.held.interval);
        let (Pid { kp, ki, kd, .. }, sampled) = (*pid, SampledPid::backward(*pid, h));
        let (mut state, mut change) = (vec![0.0; held.output.len()], vec![0.0; held.output.len()]);
        let (mut slopes, mut demands) =
            (Average::new(self.law.earlier_slopes), Average::new(self.law.earlier_outputs));
        let (mut integral, mut slope, mut last, mut trace) = (0.0, 0.0, 0.0, Trace::default());
        let (growth, row) = (held.growth.as_slice().expect("row-major"), held.output.to_vec());
        for k in 0..self.samples {
            interrupt::check_at(k / SAMPLES_PER_CHECK)?;
            let plant_input =
                |inputs: &[f64], age: usize| k.checked_sub(age).map_or(0.0, |k| inputs[k] + load);
            let older = plant_input(&trace.inputs, held.wait + 1);
            let output = dot(&row, &state) + held.direct * older;
            if output.abs() > RUNAWAY {
                break;
            }
            let reading = output + if noise.is_empty() { 0.0 } else { noise[k % noise.len()] };
            let derivative_error = c * setpoint - reading;
            (slope, last) = (sampled.next_slope(slope, derivative_error - last), derivative_error);
            let (proportional, derivative) =
                (kp * (b * setpoint - reading), kd * slopes.with(slope));
            // A backward difference makes no use of the last error.
            let next = integral + sampled.integral_step(setpoint - reading, 0.0);
            let free = proportional + next + derivative;
            let (used, kept) = match self.law.windup {
                Windup::Clip => {
                    // P on the measurement is summed into the integral, and clipped with it.
                    let within = if b == 0.0 { proportional } else { 0.0 };
                    let clipped = (next + within).clamp(low, high) - within;
                    (clipped, clipped)
                }
                Windup::Freeze => {
                    (next, if (low..=high).contains(&free) { next } else { integral })
                }
                Windup::Track if ki == 0.0 => (next, next),
                Windup::Track => (next, next + free.clamp(low, high) - free),
            };
            integral = kept;
            trace.inputs.push(demands.with(proportional + used + derivative).clamp(low, high));
            trace.outputs.push(output);
            trace.times.push(k as f64 * h);
            let newer = plant_input(&trace.inputs, held.wait);
            for (i, change) in change.iter_mut().enumerate() {
                *change = dot(&growth[i * row.len()..][..row.len()], &state)
                    + held.newer[i] * newer
                    + held.older[i] * older;
            }
            crate::numeric::add_scaled(&mut state, 1.0, &change);
        }
        Ok(trace)
    }

    /// After a unit load, for a stable loop with integral action. The error's own integral is `1 / ki`,
    /// so the run is needed only for the area of the opposite sign.
    pub fn load_iae(&self, pid: &Pid) -> Result<f64> {
        let trace = self.run(pid, [1.0; 2], Scenario { load: 1.0, ..Scenario::REST })?;
        let other_side: f64 = trace.outputs.iter().map(|y| (-y * pid.ki.signum()).max(0.0)).sum();
        Ok(1.0 / pid.ki.abs() + 2.0 * self.held.interval * other_side)
    }
}
