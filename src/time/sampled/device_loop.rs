//! A loop under a device's own law, sample by sample, with limits and noise.

use super::bends::Bends;
use super::device::{Device, Limits};
use super::held::{Held, without_inner_delays};
use crate::error::{Error, Result};
use crate::model::{Law, Pid, System};
use crate::numeric::strips::Strips;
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
    pub limits: Limits,
    /// The controller's output before the steps.
    pub first_output: f64,
    /// Added to the readings, over and over.
    pub noise: &'a [f64],
    /// That of a switch which is fully on for the output's share of it. 0 for none.
    pub pwm_period: f64,
    /// With the plant's whole input at which the changes are 0. That input holds the output at the set point.
    pub bends: Option<(Bends, f64)>,
}

impl Scenario<'_> {
    pub const REST: Self = Self {
        setpoint: 0.0,
        load: 0.0,
        limits: Limits::NONE,
        first_output: 0.0,
        noise: &[],
        pwm_period: 0.0,
        bends: None,
    };

    /// The mean of the switched input from `time` on, for one `interval`.
    fn switched(&self, output: f64, time: f64, interval: f64) -> f64 {
        let ([low, high], period) = (self.limits.output, self.pwm_period);
        let on = period * (output - low) / (high - low);
        let on_until = |time: f64| (time / period).floor() * on + (time % period).min(on);
        low + (high - low) * (on_until(time + interval) - on_until(time)) / interval
    }
}

#[derive(Default)]
pub struct Trace {
    pub times: Vec<f64>,
    pub outputs: Vec<f64>,
    pub inputs: Vec<f64>,
}

pub struct DeviceLoop {
    held: Held,
    growth: Strips,
    law: Law,
    samples: usize,
}

impl DeviceLoop {
    pub fn new(plant: &System, law: &Law, horizon: f64) -> Result<Self> {
        let own = law.sample_time.unwrap_or(horizon / CONTINUOUS_SAMPLES);
        let interval = own.max(horizon / MOST_SAMPLES);
        // Only a continuous law gets here with delays inside the plant, to be drawn or weighted.
        let held = Held::new(&without_inner_delays(plant)?.delayed(law.delay)?, interval)?;
        let growth = Strips::new(held.output.len(), held.growth.as_slice().expect("row-major"));
        Ok(Self { held, growth, law: *law, samples: (horizon / interval).ceil() as usize + 1 })
    }

    /// It ends early if the loop runs away.
    pub fn run(&self, pid: &Pid, weights: [f64; 2], scenario: Scenario) -> Result<Trace> {
        let Scenario { setpoint, load, limits, first_output, noise, .. } = scenario;
        if !(limits.output[0]..=limits.output[1]).contains(&first_output) {
            return Err(Error::argument(
                "the limits",
                "on both sides of the input at rest",
                limits.output,
            ));
        }
        let (held, h) = (&self.held, self.held.interval);
        let mut device = Device::new(&self.law, pid, weights, h, limits, first_output);
        let mut bent =
            scenario.bends.map(|(bends, holding)| (bends.resting(holding, -setpoint, h), holding));
        let (mut state, mut change) = (vec![0.0; held.output.len()], vec![0.0; held.output.len()]);
        let row = held.output.to_vec();
        let (mut trace, mut felt) = (Trace::default(), Vec::with_capacity(self.samples));
        for k in 0..self.samples {
            interrupt::check_at(k / SAMPLES_PER_CHECK)?;
            let earlier = |felt: &[f64], age: usize| k.checked_sub(age).map_or(0.0, |k| felt[k]);
            let (time, older) = (k as f64 * h, earlier(&felt, held.wait + 1));
            let linear = dot(&row, &state) + held.direct * older;
            if linear.abs() > RUNAWAY {
                break;
            }
            let output = bent.as_ref().map_or(linear, |(bent, _)| bent.output(linear));
            let reading = output + if noise.is_empty() { 0.0 } else { noise[k % noise.len()] };
            let input = device.output(setpoint, reading);
            let acting = load
                + if scenario.pwm_period > 0.0 { scenario.switched(input, time, h) } else { input };
            felt.push(
                bent.as_mut().map_or(acting, |(bent, holding)| bent.drive(*holding + acting)),
            );
            trace.inputs.push(input);
            trace.outputs.push(output);
            trace.times.push(time);
            let newer = earlier(&felt, held.wait);
            for (i, change) in change.iter_mut().enumerate() {
                *change = held.newer[i] * newer + held.older[i] * older;
            }
            self.growth.add_product(&state, &mut change);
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
