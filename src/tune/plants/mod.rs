//! The plants that a controller is for, and the law under which it runs on them.

pub mod large_move;
mod listed;
mod rig;

use std::f64::consts::{PI, TAU};

use large_move::Move;
pub use listed::Listed;
pub use rig::Rig;

use super::{Disturbance, SetpointPath, Tuning};
use crate::error::Result;
use crate::frequency::{Loops, Margins, dc_gain, margins};
use crate::model::{Law, Pid, System};
use crate::time::{DeviceLoop, Loads, default_times, seen_by};

/// A horizon holds at least so many of the law's own delays.
const LEAST_DELAYS: f64 = 20.0;
/// A load is followed for this multiple of the horizon, so that its IAE is complete.
const HORIZONS_OF_A_LOAD: f64 = 2.0;

#[derive(Clone, Debug)]
pub struct Plants {
    pub listed: Listed,
    /// The first one as the law sees it, which margins are given for.
    pub reported: System,
    /// Every plant that the loop must work on, as the law sees it, with the hold.
    pub all: Vec<System>,
    /// The delay of a controller that has no sample time of its own, and is taken to run at the log's.
    pub hold: f64,
    pub rig: Option<Rig>,
    pub law: Law,
    /// That of the device, if one was named.
    pub setpoint: Option<SetpointPath>,
    /// Those that are measured.
    pub disturbances: Vec<Disturbance>,
    pub large_move: Option<Move>,
}

impl Plants {
    pub fn new(
        listed: Listed,
        rig: Option<Rig>,
        law: Law,
        setpoint: Option<SetpointPath>,
    ) -> Result<Self> {
        for plant in &listed.systems {
            plant.require_scalar("tune")?;
            plant.require_proper()?;
        }
        let hold = rig.filter(|_| law.sample_time.is_none()).map_or(0.0, |rig| rig.hold());
        let all = listed.systems.iter().map(|plant| seen_by(&law, &plant.delayed(hold)?));
        Ok(Self {
            reported: seen_by(&law, &listed.systems[0])?,
            all: all.collect::<Result<_>>()?,
            listed,
            hold,
            rig,
            law,
            setpoint,
            disturbances: Vec::new(),
            large_move: None,
        })
    }

    /// The one that rules are applied to, and that figures are given for.
    pub fn nominal(&self) -> &System {
        &self.listed.systems[0]
    }

    /// A plant with the delays that the loop adds. With [`Law::smoothed`] it makes a continuous stand-in
    /// for a sampled loop.
    pub fn late(&self, plant: &System) -> Result<System> {
        plant.delayed(self.hold + self.law.lateness())?.visible()
    }

    /// The figures of a controller, whatever it came from.
    pub fn evaluated(&self, controller: Pid) -> Result<Tuning> {
        let margins = self.margins(&controller)?;
        let worst_ms = match self.all.len() == 1 && self.rig.is_none() && margins.stable {
            true => margins.sensitivity.size,
            false => self.worst_ms(&controller)?,
        };
        Ok(Tuning {
            controller,
            weights: [1.0; 2],
            is_stable: Some(margins.stable),
            iae: if margins.stable {
                self.iae_on(self.nominal(), &controller)?
            } else {
                f64::INFINITY
            },
            worst_ms,
            output_noise: self.output_noise(&controller),
            limited_by: Vec::new(),
            model: None,
            details: Vec::new(),
            feedforwards: Vec::new(),
            notes: Vec::new(),
            warnings: margins.warnings.clone(),
            margins,
        })
    }

    /// The highest Ms on any plant; infinite if one of the loops is not stable.
    pub fn worst_ms(&self, controller: &Pid) -> Result<f64> {
        let transfer = self.law.transfer(controller)?;
        let each = Loops::of_plants(&self.all, &transfer).stable_ms()?;
        Ok(each.into_iter().map(|ms| ms.unwrap_or(f64::INFINITY)).fold(0.0, f64::max))
    }

    /// What a unit load leaves on the nominal plant under a controller with no integral.
    pub fn offset(&self, controller: &Pid) -> Result<f64> {
        Ok(1.0 / (controller.kp + 1.0 / dc_gain(self.nominal())?[[0, 0]]))
    }

    pub fn output_noise(&self, controller: &Pid) -> Option<f64> {
        self.rig.map(|rig| rig.output_noise(&self.law, controller))
    }

    /// Those of the nominal loop, sampled if the law is.
    pub fn margins(&self, controller: &Pid) -> Result<Margins> {
        let mut found = margins(&self.reported.times(&self.law.transfer(controller)?)?)?;
        if self.law.sample_time.is_none() {
            return Ok(found);
        }
        // The stand-in for a long delay turns for ever, where the true one ends.
        let (nearest, rest) = (found.nearest_gain_margin(), self.reported.split_delay()?.0);
        found
            .gain_margins
            .retain(|&each| rest == 0.0 || each.0 * rest < 3.0 * PI || Some(each) == nearest);
        let peaks = [&mut found.sensitivity.at.omega, &mut found.complementary.at.omega];
        let crossings = found.gain_margins.iter_mut().chain(&mut found.phase_margins);
        for omega in crossings.map(|each| &mut each.0).chain(peaks) {
            *omega = self.law.frequency(*omega);
        }
        if found.delay_margin > 0.0 {
            let spare =
                |&(omega, degrees): &(f64, f64)| degrees.to_radians().rem_euclid(TAU) / omega;
            found.delay_margin =
                found.phase_margins.iter().map(spare).fold(f64::INFINITY, f64::min);
        }
        Ok(found)
    }

    /// A time that shows the response of the loop round `plant`.
    pub fn horizon_on(&self, plant: &System, controller: &Pid) -> Result<f64> {
        let smooth = System::from(self.law.smoothed(controller).ratio()?);
        let times = default_times(&plant.delayed(self.law.lateness())?.feedback(&smooth)?)?;
        Ok(times[times.len() - 1].max(LEAST_DELAYS * self.law.lateness()))
    }

    /// After a unit load at the input of `plant`, for a stable loop.
    pub fn iae_on(&self, plant: &System, controller: &Pid) -> Result<f64> {
        if self.law.sample_time.is_some() && controller.ki != 0.0 {
            let horizon = HORIZONS_OF_A_LOAD * self.horizon_on(plant, controller)?;
            return DeviceLoop::new(plant, &self.law, horizon)?.load_iae(controller);
        }
        Loads::new(&plant.delayed(self.law.lateness())?.visible()?)?
            .iae(&self.law.smoothed(controller))
    }
}
