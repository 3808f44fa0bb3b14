//! What a design must meet, beside the bound on its peaks.

mod binding;
mod crossover;
mod deviation;
mod gain_cap;
mod noise;
mod overshoot;
mod shape;
mod valve;

pub use crossover::HighestCrossover;
pub use deviation::MostDeviation;
pub use gain_cap::GainCap;
pub use noise::{NoiseBudget, NoiseGainCap};
pub use overshoot::MostOvershoot;
pub use shape::{FILTER_RATIOS, SensibleShape};
pub use valve::{ValveNoise, ValvePeak};

use super::problem::{Constraint, Trial};
use crate::model::{Law, Pid};

pub trait Requirement: Sync {
    fn constraints(&self, trial: &Trial) -> Vec<Constraint>;

    /// The highest gain that it allows a lone controller of this `shape`, which has a gain of 1. This
    /// only spares the screen some candidates.
    fn highest_gain(&self, _law: &Law, _shape: &Pid) -> f64 {
        f64::INFINITY
    }

    /// One that takes long on each plant heeds only a few. This adds the one on which these controllers
    /// fail it worst, and says whether there was any.
    fn widen(&self, _controllers: &[Pid]) -> bool {
        false
    }
}
