//! A cap on one gain.

use super::Requirement;
use crate::model::{Law, Pid};
use crate::tune::problem::{Constraint, Gain, Limit, Place, Setting, Trial, Variable};

pub struct GainCap {
    /// What it is reported as.
    pub limit: Limit,
    pub variable: Variable,
    pub most: f64,
}

impl Requirement for GainCap {
    fn constraints(&self, trial: &Trial) -> Vec<Constraint> {
        let Variable { controller, gain } = self.variable;
        let size = |setting: &Setting| setting.gains.get(gain).unwrap_or(0.0);
        let cap = trial.at_most(self.limit, controller, self.most, size);
        vec![Constraint { place: Place::Gain(controller, gain), ..cap }]
    }

    fn highest_gain(&self, _: &Law, _: &Pid) -> f64 {
        if self.variable.gain == Gain::Kp { self.most } else { f64::INFINITY }
    }
}
