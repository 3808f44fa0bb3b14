//! The one tuning problem. A new kind of design gives it a new value, and needs no search of its own.

mod constraint;
mod gains;
mod trial;

pub use constraint::{Constraint, Limit, Place, Shape, touched_limits};
pub use gains::{Gain, Gains, PidGains, Terms, Variable};
pub use trial::{Setting, Trial, only};

use super::costs::Cost;
use super::requirements::Requirement;
use super::structures::{Response, Structure};
use crate::error::Result;
use crate::model::Pid;
use crate::numeric::SortByNumber;

/// A constraint that is further inside than this logarithm cannot bind within a step.
const FAR_INSIDE: f64 = 3.0;
/// The descent heeds the closest constraints: so many for each controller, and more for each plant.
const CONSTRAINTS: usize = 10;
const CONSTRAINTS_PER_PLANT: usize = 2;

pub struct Problem<'a, S: Structure> {
    pub structure: &'a S,
    pub plants: &'a [&'a S::Plant],
    /// The bound on the peaks of the closed loop, on each plant. Every problem has this requirement,
    /// since it keeps the search away from the edge of stability.
    pub peak: f64,
    pub requirements: &'a [&'a dyn Requirement],
    pub cost: &'a dyn Cost,
}

/// What a design must meet, at some gains.
pub struct Standing {
    /// Those that are violated or not far from it, the worst first.
    pub constraints: Vec<Constraint>,
    /// Whether every loop is stable, if that came with the peaks.
    pub is_stable: Option<bool>,
}

impl<S: Structure> Problem<'_, S> {
    pub fn trial<'a>(&'a self, gains: &'a Gains) -> Trial<'a> {
        Trial::new(self.structure.forms(), gains)
    }

    pub fn controllers(&self, gains: &Gains) -> Vec<Pid> {
        self.structure.controllers(gains)
    }

    pub fn stabilizes(&self, gains: &Gains) -> bool {
        self.structure.stabilizes(self.plants, &self.controllers(gains))
    }

    pub fn standing(&self, gains: &Gains) -> Result<Standing> {
        let trial = self.trial(gains);
        let mut constraints =
            Vec::from_iter(self.requirements.iter().flat_map(|each| each.constraints(&trial)));
        let mut is_stable = Some(true);
        for response in self.structure.responses(self.plants, &trial.controllers(), self.peak)? {
            let response = response?;
            is_stable = is_stable.zip(response.is_stable).map(|(all, own)| all && own);
            constraints.extend(response.peaks.iter().map(|peak| Constraint {
                limit: peak.limit,
                place: Place::Frequency(peak.omega),
                excess: (peak.size / self.peak).ln(),
                gradient:
                    trial.response_gradient(|controller| peak.weights[controller], peak.omega),
            }));
        }
        constraints.retain(|each| each.excess > -FAR_INSIDE || each.excess.is_nan());
        constraints.sort_by_number(|each| -each.excess);
        let most = CONSTRAINTS + CONSTRAINTS_PER_PLANT * self.plants.len();
        constraints.truncate(most * trial.settings.len());
        Ok(Standing { constraints, is_stable })
    }

    /// The highest peak on each plant, if that is near the bound or over it; infinite where the loop
    /// is not stable.
    pub fn highest_peaks(&self, gains: &Gains) -> Result<Vec<f64>> {
        let controllers = self.controllers(gains);
        let responses = self.structure.responses(self.plants, &controllers, self.peak)?;
        let is_slow = responses.iter().flatten().any(|response| response.is_stable.is_none());
        let each = Vec::from_iter(self.plants.iter().zip(responses));
        Ok(crate::numeric::threads::map(&each, is_slow, |(plant, response)| {
            let Ok(Response { peaks, is_stable }) = response else { return f64::INFINITY };
            match is_stable.unwrap_or_else(|| self.structure.stabilizes(&[plant], &controllers)) {
                true => peaks.iter().map(|peak| peak.size).fold(1.0, f64::max),
                false => f64::INFINITY,
            }
        }))
    }
}
