//! The plants that a controller is for, and the law under which it runs on them.

use std::f64::consts::{PI, TAU};

use crate::error::{Error, Result};
use crate::frequency::{Loops, Margins, dc_gain, margins};
use crate::model::{Law, Pid, System};
use crate::time::{DeviceLoop, Held, Loads, default_times};

/// What a test shows besides the plant.
#[derive(Clone, Copy, Debug)]
pub struct Rig {
    pub sample_time: f64,
    /// The standard deviation of the sensor's noise.
    pub noise: f64,
    /// The most of that noise that may reach the controller's output.
    pub max_output_noise: Option<f64>,
    /// That of the controller under which the test was run, if one was.
    pub running_gain: Option<f64>,
}

impl Rig {
    pub fn output_noise(&self, law: &Law, controller: &Pid) -> f64 {
        self.noise * law.noise_gain(controller, self.sample_time)
    }
}

#[derive(Clone, Debug)]
pub struct Plants {
    /// The one that rules are applied to.
    pub nominal: System,
    /// That one as the law sees it, which margins are given for.
    pub reported: System,
    /// Every plant that the loop must work on, as the law sees it, with any hold. The nominal one
    /// comes last for a rig, so that the most typical one leads.
    pub all: Vec<System>,
    /// Continuous stand-ins for the loops whose mean IAE a design lowers.
    costed: Vec<System>,
    pub rig: Option<Rig>,
    pub law: Law,
}

impl Plants {
    pub fn new(mut listed: Vec<System>, rig: Option<Rig>, law: Law) -> Result<Self> {
        let Some(nominal) = listed.first().cloned() else {
            return Err(Error::argument("plant", "at least one plant", listed));
        };
        for plant in &listed {
            plant.require_scalar("tune")?;
            plant.require_proper()?;
        }
        listed.rotate_left(usize::from(rig.is_some()));
        // A controller that holds its output between samples acts half a sample late. Without a
        // sample time of its own, it is taken to run at the log's.
        let hold =
            rig.filter(|_| law.sample_time.is_none()).map_or(0.0, |rig| 0.5 * rig.sample_time);
        let late = |plant: &System, delay: f64| {
            if delay == 0.0 { Ok(plant.clone()) } else { plant.delayed(delay) }
        };
        let seen = |plant: &System, hold: f64| match law.sample_time {
            Some(h) => Held::new(&late(plant, law.delay)?, h)?
                .in_w()?
                .times(&law.mean(law.earlier_outputs)?.into()),
            None => late(plant, hold + law.delay),
        };
        // A log's plants differ in what limits the gain, and hardly in what they cost.
        let costed = if rig.is_some() { &listed[..1] } else { &listed };
        Ok(Self {
            reported: seen(&nominal, 0.0)?,
            all: listed.iter().map(|plant| seen(plant, hold)).collect::<Result<_>>()?,
            costed: costed
                .iter()
                .map(|plant| late(plant, hold + law.lateness()))
                .collect::<Result<_>>()?,
            nominal,
            rig,
            law,
        })
    }

    pub fn is_single(&self) -> bool {
        self.all.len() == 1 && self.rig.is_none()
    }

    pub(super) fn loads(&self) -> Result<Vec<Loads>> {
        self.costed.iter().map(|plant| Loads::new(&plant.visible()?)).collect()
    }

    /// The highest Ms on any plant; infinite if one of the loops is not stable.
    pub fn worst_ms(&self, controller: &Pid) -> Result<f64> {
        let transfer = self.law.transfer(controller)?;
        let each = Loops::of_plants(&self.all, &transfer).stable_ms()?;
        Ok(each.into_iter().map(|ms| ms.unwrap_or(f64::INFINITY)).fold(0.0, f64::max))
    }

    /// What a unit load leaves on the nominal plant under a controller with no integral.
    pub fn offset(&self, controller: &Pid) -> Result<f64> {
        Ok(1.0 / (controller.kp + 1.0 / dc_gain(&self.nominal)?[[0, 0]]))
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

    /// A time that shows the nominal loop's response.
    pub fn horizon(&self, controller: &Pid) -> Result<f64> {
        let smooth = System::from(self.law.smoothed(controller).ratio()?);
        let times = default_times(&self.nominal.delayed(self.law.lateness())?.feedback(&smooth)?)?;
        Ok(times[times.len() - 1].max(20.0 * self.law.lateness()))
    }

    /// After a unit load at the nominal plant's input, for a stable loop.
    pub fn iae(&self, controller: &Pid) -> Result<f64> {
        if self.law.sample_time.is_some() && controller.ki != 0.0 {
            let horizon = 2.0 * self.horizon(controller)?;
            return DeviceLoop::new(&self.nominal, &self.law, horizon)?.load_iae(controller);
        }
        let plant = self.nominal.delayed(self.law.lateness())?.visible()?;
        Loads::new(&plant)?.iae(&self.law.smoothed(controller))
    }
}
