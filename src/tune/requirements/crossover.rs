//! A frequency above which a single loop's gain stays at most 1.

use super::Requirement;
use crate::error::Result;
use crate::frequency::{bode_frequencies, response};
use crate::model::{Law, Pid, System};
use crate::numeric::log_spaced;
use crate::tune::problem::{Constraint, Limit, Place, Trial, only};

/// The gain is held up to this multiple of the crossover, and at the plant's own corners beyond it.
const REACH: f64 = 1e3;
const POINTS_PER_DECADE: f64 = 10.0;
/// Under a flat ceiling the optimum hugs 1 and pokes through between the frequencies. So the ceiling
/// falls with this power of the frequency, by up to this factor.
const TILT: f64 = 0.1;
const MOST_TILT: f64 = 1.1;

/// Frequencies, each with the plants' largest gain there.
pub struct HighestCrossover(Vec<(f64, f64)>);

impl HighestCrossover {
    /// `None` if `omega` is infinite, or beyond what the law samples.
    pub fn new(plants: &[&System], law: &Law, omega: f64) -> Result<Option<Self>> {
        let omega = law.warped(omega);
        if omega.is_infinite() {
            return Ok(None);
        }
        let mut grid = log_spaced(omega, REACH * omega, POINTS_PER_DECADE);
        grid.extend(bode_frequencies(plants[0])?.into_iter().filter(|&above| above > omega));
        grid.sort_by(f64::total_cmp);
        let mut largest = Vec::from_iter(grid.iter().map(|&above| (above, 0.0f64)));
        for plant in plants {
            for ((above, gain), value) in largest.iter_mut().zip(response(plant, &grid)?) {
                *gain = gain.max(value.norm() * (*above / omega).powf(TILT).min(MOST_TILT));
            }
        }
        Ok(Some(Self(largest)))
    }

    fn squared_loop_gains(&self, law: &Law, pid: &Pid) -> impl Iterator<Item = f64> {
        self.0.iter().map(|&(omega, gain)| (gain * law.response(pid, omega)).norm_sqr())
    }
}

impl Requirement for HighestCrossover {
    fn constraints(&self, trial: &Trial) -> Vec<Constraint> {
        let squares = Vec::from_iter(self.squared_loop_gains(trial.law(0), &trial.settings[0].pid));
        let is_hump = |&k: &usize| {
            (k == 0 || squares[k] > squares[k - 1])
                && squares.get(k + 1).is_none_or(|&next| squares[k] >= next)
        };
        let constraint = |k: usize| Constraint {
            limit: Limit::Crossover,
            place: Place::Frequency(self.0[k].0),
            excess: 0.5 * squares[k].ln(),
            gradient: trial.response_gradient(only(0), self.0[k].0),
        };
        (0..squares.len()).filter(is_hump).map(constraint).collect()
    }

    fn highest_gain(&self, law: &Law, shape: &Pid) -> f64 {
        1.0 / self.squared_loop_gains(law, shape).fold(0.0, f64::max).sqrt()
    }
}
