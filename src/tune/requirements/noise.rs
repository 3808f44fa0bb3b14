//! Limits on the noise that a controller passes on.

use super::Requirement;
use crate::model::{Law, Pid};
use crate::tune::plants::Rig;
use crate::tune::problem::{Constraint, Limit, Setting, Trial};

/// On the first controller's gain at high frequency.
pub struct NoiseGainCap(pub f64);

fn high_frequency_gain(law: &Law, pid: &Pid) -> f64 {
    let Pid { kp, kd, tf, .. } = law.smoothed(pid);
    (kp + if kd == 0.0 { 0.0 } else { kd / tf }).abs()
}

impl Requirement for NoiseGainCap {
    fn constraints(&self, trial: &Trial) -> Vec<Constraint> {
        let size = |setting: &Setting| high_frequency_gain(trial.law(0), &setting.pid);
        vec![trial.at_most(Limit::NoiseGain, 0, self.0, size)]
    }

    fn highest_gain(&self, law: &Law, shape: &Pid) -> f64 {
        self.0 / high_frequency_gain(law, shape)
    }
}

/// On the deviation that the sensor's noise gives a controller's output.
pub struct NoiseBudget {
    controller: usize,
    rig: Rig,
    most: f64,
}

impl NoiseBudget {
    /// `None` if the rig has no budget or no noise.
    pub fn of(controller: usize, rig: Rig) -> Option<Self> {
        Some(Self { controller, rig, most: rig.max_output_noise().filter(|_| rig.noise > 0.0)? })
    }
}

impl Requirement for NoiseBudget {
    fn constraints(&self, trial: &Trial) -> Vec<Constraint> {
        let size =
            |setting: &Setting| self.rig.output_noise(trial.law(self.controller), &setting.pid);
        vec![trial.at_most(Limit::OutputNoise, self.controller, self.most, size)]
    }

    fn highest_gain(&self, law: &Law, shape: &Pid) -> f64 {
        self.most / self.rig.output_noise(law, shape)
    }
}
