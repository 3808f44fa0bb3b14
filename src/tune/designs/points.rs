//! Tuning on a measured frequency response: on a model that follows it, checked on the points.

use super::robust::{PEAK_TOLERANCE, Robust};
use crate::error::{Error, Result};
use crate::frequency::{Margins, Measured};
use crate::model::{Law, Pid};
use crate::numeric::Complex;
use crate::tune::{Plants, Tuning};
use crate::warning::warning;

/// The model is close to the points, so a few rounds settle it if any do.
const MOST_ROUNDS: usize = 8;
/// The loop must have rolled off to this gain inside the measured range. Until it has, its crossover
/// is divided by this factor.
const LAST_GAIN: f64 = 0.4;
const CROSSOVER_CUT: f64 = 3.0;
/// One round divides the bound on the model by at most this, and leaves at least that.
const MOST_TIGHTENING: f64 = 1.15;
const LOWEST_BOUND: f64 = 1.05;

/// Those above frequency 0.
pub struct Points {
    omega: Vec<f64>,
    response: Vec<Complex>,
}

struct Check {
    margins: Margins,
    is_stable: Option<bool>,
    /// The loop's gain at the highest frequency.
    last_gain: f64,
}

impl Points {
    pub fn new(omega: &[f64], response: &[Complex]) -> Self {
        let (omega, response) =
            omega.iter().zip(response).filter(|(omega, _)| **omega > 0.0).unzip();
        Self { omega, response }
    }

    fn check(&self, law: &Law, controller: &Pid) -> Result<Check> {
        let gain = |(&omega, value): (&f64, &Complex)| value * law.held_response(controller, omega);
        let open = Measured::new(
            &self.omega,
            &Vec::from_iter(self.omega.iter().zip(&self.response).map(gain)),
        )?;
        let (margins, is_stable) = open.margins(Some(0))?;
        Ok(Check { margins, is_stable, last_gain: open.logs[open.logs.len() - 1].re.exp() })
    }

    /// With the margins that the points give.
    pub fn checked(&self, plants: &Plants, mut tuning: Tuning) -> Result<Tuning> {
        let Check { margins, is_stable, .. } = self.check(&plants.law, &tuning.controller)?;
        tuning.warnings.extend(margins.warnings.iter().cloned());
        if tuning.margins.stable && is_stable != Some(true) {
            tuning.warnings.push(warning!(
                "unstable_loop",
                "the points do not show a stable loop; do not use it"
            ));
        }
        let worst_ms =
            if is_stable == Some(true) { margins.sensitivity.size } else { f64::INFINITY };
        Ok(Tuning { margins, is_stable, worst_ms, ..tuning })
    }

    /// The request on the model is tightened until the bound holds on the points.
    pub fn held(&self, plants: &Plants, request: &Robust) -> Result<Tuning> {
        let (mut tighter, highest) = (*request, self.omega.iter().copied().fold(0.0, f64::max));
        for _ in 0..MOST_ROUNDS {
            let tuning = tighter.tune(plants)?;
            let Check { margins, is_stable, last_gain } =
                self.check(&plants.law, &tuning.controller)?;
            let excess = match is_stable {
                Some(true) => margins.highest_peak() / request.peak,
                _ => f64::INFINITY,
            };
            if last_gain > LAST_GAIN
                && request.max_crossover.is_none()
                && margins.gain_margins.is_empty()
            {
                tighter.max_crossover =
                    Some(tighter.max_crossover.unwrap_or(highest) / CROSSOVER_CUT);
            } else if excess > 1.0 + PEAK_TOLERANCE {
                tighter.peak = (tighter.peak / excess.min(MOST_TIGHTENING)).max(LOWEST_BOUND);
            } else {
                return Ok(tuning);
            }
        }
        Err(Error::BoundNotMetOnPoints { bound: request.peak })
    }
}
