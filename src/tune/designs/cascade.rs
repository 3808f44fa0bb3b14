//! Two loops on one valve. The inner one is tuned first, and the outer one on that loop closed.

use super::feedforward::{self, Disturbance, sharing_the_budget};
use super::robust::Robust;
use crate::error::{Error, Result};
use crate::model::{Law, Pid, System};
use crate::time::{
    Loads, absolute_integrals, quick_to_simulate, signed_integral, without_inner_delays,
};
use crate::tune::problem::Limit;
use crate::tune::requirements::{ValveNoise, ValvePeak};
use crate::tune::{Listed, Plants, Rig, SetpointPath, Tuning};

/// The inner loop alone touches the bound, so the pair needs some room above it, as a factor.
const ROOM_AT_THE_VALVE: f64 = 1.2;
/// The shares of the valve's noise budget that the inner loop is tried with. Its gain also multiplies
/// the outer sensor's noise, so a calmer inner loop can allow a faster outer one.
const INNER_SHARES: [f64; 3] = [0.7, 0.4, 0.2];

/// The outer measurement, for each of the inner plants.
pub struct OuterSide {
    pub paths: Listed,
    /// Whether `paths` start at the inner measurement, and not at the valve.
    pub is_in_series: bool,
    /// Its input's range is that of the inner measurement.
    pub rig: Option<Rig>,
    pub law: Law,
    pub setpoint: Option<SetpointPath>,
    /// The inner plants have the same ones, with their paths to the inner measurement.
    pub disturbances: Vec<Disturbance>,
}

pub struct Cascade {
    pub inner: Tuning,
    pub outer: Tuning,
    /// From the inner set point to the outer measurement.
    pub outer_plants: Plants,
    /// The highest peak of the sensitivity at the valve, on any plant.
    pub valve_peak: f64,
    /// The deviation that the sensors' noise gives the valve.
    pub valve_noise: Option<f64>,
    /// From a load at the valve to the outer measurement, on the first plant.
    pub loaded: System,
    /// After a unit step of that load.
    pub iae: f64,
}

/// One PID from the outer measurement straight to the valve.
pub struct SingleLoop {
    pub controller: Pid,
    pub loaded: System,
    pub iae: f64,
}

pub struct Request<'a> {
    pub inner: &'a Plants,
    pub outer: &'a OuterSide,
    pub inner_options: Robust,
    pub outer_options: Robust,
}

fn naming(which: &'static str) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Interrupted => error,
        _ => Error::does_not_apply("cascade", format!("for the {which} loop, {error}")),
    }
}

impl Request<'_> {
    pub fn tune(&self) -> Result<Cascade> {
        if self.inner.listed.systems.len() != self.outer.paths.systems.len() {
            return Err(Error::argument(
                "outer",
                "as many plants as inner",
                self.outer.paths.systems.len(),
            ));
        }
        let feedback = |rig| {
            let found = self.best_split(rig)?;
            let noise = found.valve_noise.unwrap_or(0.0);
            Ok((found, noise))
        };
        sharing_the_budget(self.inner.rig, feedback, |found, most| {
            // The feedforward moves the inner set point.
            let path = found.inner.controller.weighted(found.inner.weights);
            let passed =
                self.inner.rig.map_or(0.0, |rig| self.inner.law.noise_gain(&path, rig.sample_time));
            found.outer.feedforwards = feedforward::for_a_loop(
                &found.outer_plants,
                &found.outer.controller,
                most / passed,
            )?;
            let taken = passed * feedforward::total_noise(&found.outer.feedforwards);
            found.valve_noise = found.valve_noise.map(|noise| noise.hypot(taken));
            Ok(taken)
        })
    }

    /// It weighs a load at the valve and one past the inner measurement alike.
    fn best_split(&self, rig: Option<Rig>) -> Result<Cascade> {
        let cost = |found: &Cascade| found.iae * found.outer.iae;
        let mut best = self.with_inner_share(rig, INNER_SHARES[0])?;
        for &share in &INNER_SHARES[1..] {
            if !best.outer.limited_by.contains(&Limit::OutputNoise) {
                break;
            }
            best = self
                .with_inner_share(rig, share)
                .ok()
                .filter(|next| cost(next) < cost(&best))
                .unwrap_or(best);
        }
        Ok(best)
    }

    fn with_inner_share(&self, rig: Option<Rig>, share: f64) -> Result<Cascade> {
        let budget = rig.and_then(|rig| rig.max_output_noise());
        let own_rig =
            rig.map(|rig| budget.map_or(rig, |most| rig.with_max_output_noise(share * most)));
        let inner_plants = Plants { rig: own_rig, ..self.inner.clone() };
        let inner = self.inner_options.tune_within(&inner_plants, &[]).map_err(naming("inner"))?;
        let (outer_plants, inner_noise) =
            (self.outer_plants(&inner)?, inner.output_noise.unwrap_or(0.0));

        let left =
            budget.map_or(f64::INFINITY, |most| (most * most - inner_noise * inner_noise).sqrt());
        let noise = ValveNoise::new(self.inner, &inner, &outer_plants, left);
        let peak = ValvePeak::new(
            self.inner,
            &inner,
            &outer_plants,
            ROOM_AT_THE_VALVE * self.outer_options.peak,
        )?;
        let outer = match &noise {
            Some(noise) => self.outer_options.tune_within(&outer_plants, &[&peak, noise]),
            None => self.outer_options.tune_within(&outer_plants, &[&peak]),
        };
        let outer = outer.map_err(naming("outer"))?;

        // A load at the valve does what this change of the inner set point would.
        let as_a_set_point = System::constant(1.0).over(&self.setpoint_path(&inner).system()?)?;
        let closed = outer_plants
            .late(outer_plants.nominal())?
            .feedback(&self.outer.law.smoothed(&outer.controller).system()?)?;
        let loaded = closed.times(&as_a_set_point)?;
        let signed = loaded.is_fractional().then(|| signed_integral(&loaded)).transpose()?;
        Ok(Cascade {
            valve_peak: peak.of(&outer.controller).max(1.0),
            valve_noise: noise.map(|noise| noise.of(&outer.controller).hypot(inner_noise)),
            iae: absolute_integrals(
                &quick_to_simulate(&loaded)?,
                signed.as_ref().map(std::slice::from_ref),
            )?[0],
            loaded,
            inner,
            outer,
            outer_plants,
        })
    }

    fn setpoint_path(&self, inner: &Tuning) -> Pid {
        self.inner.law.smoothed(&inner.controller.weighted(inner.weights))
    }

    fn outer_plants(&self, inner: &Tuning) -> Result<Plants> {
        let (one, side) = (System::constant(1.0), self.outer);
        let controller = self.inner.law.smoothed(&inner.controller).system()?;
        let prefilter = match inner.weights {
            [1.0, c] if c == 1.0 || inner.controller.kd == 0.0 => one.clone(),
            _ => self.setpoint_path(inner).system()?.over(&controller)?,
        };
        let from_error = |(first, second): (&System, &System)| {
            let late = self.inner.late(first)?;
            match side.is_in_series {
                true => second.times(&late.times(&controller)?.feedback(&one)?),
                false => self.inner.late(second)?.times(&controller.feedback(&late)?),
            }
        };
        let pairs = self.inner.listed.systems.iter().zip(&side.paths.systems);
        let closed = pairs.map(from_error).collect::<Result<Vec<_>>>()?;
        let of_a_plant = |path: &System| match side.law.sample_time {
            Some(_) => without_inner_delays(&path.times(&prefilter)?),
            None => path.times(&prefilter),
        };
        let listed = side.paths.with(closed.iter().map(of_a_plant).collect::<Result<_>>()?);
        // The inner loop answers a disturbance too, and passes that answer on.
        let disturbance = |(first, second): (&Disturbance, &Disturbance)| {
            let path =
                |k: usize| second.paths[k].plus(&closed[k].times(&first.paths[k])?.negated()?);
            Ok(Disturbance {
                paths: (0..closed.len()).map(path).collect::<Result<_>>()?,
                ..*second
            })
        };
        Ok(Plants {
            disturbances: self
                .inner
                .disturbances
                .iter()
                .zip(&side.disturbances)
                .map(disturbance)
                .collect::<Result<_>>()?,
            ..Plants::new(listed, side.rig, side.law, side.setpoint)?
        })
    }

    /// The best that the outer device could do alone, under the same bound and budget.
    pub fn single_loop(&self) -> Result<SingleLoop> {
        let (inner, side) = (self.inner, self.outer);
        let whole = |(first, second): (&System, &System)| match side.is_in_series {
            true => second.times(first),
            false => Ok(second.clone()),
        };
        let systems = inner.listed.systems.iter().zip(&side.paths.systems).map(whole);
        let rig = inner.rig.zip(side.rig).map(|(valve, own)| Rig {
            noise: own.noise,
            running_gain: None,
            ..valve
        });
        let plants =
            Plants::new(side.paths.with(systems.collect::<Result<_>>()?), rig, side.law, None)?;
        let controller = self.outer_options.tune_within(&plants, &[])?.controller;
        let (late, smooth) = (plants.late(plants.nominal())?, side.law.smoothed(&controller));
        Ok(SingleLoop {
            controller,
            iae: Loads::new(&late)?.iae(&smooth)?,
            loaded: late.feedback(&smooth.system()?)?,
        })
    }
}
