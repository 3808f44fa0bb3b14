//! What keeps a set-point step from overshooting: a weight, or failing that less integral action.

use crate::error::Result;
use crate::model::{Pid, System};
use crate::time::{DeviceLoop, Scenario};
use crate::tune::{Plants, Tuning};

/// As shares of the step: what is promised, and what is aimed at, since the plant is not the model.
const MOST_OVERSHOOT: f64 = 0.05;
const AIMED_OVERSHOOT: f64 = 0.045;
/// The share of load IAE that is given up to stay within that. A fit's IAE is not known any better.
const PRICE_ON_A_MODEL: f64 = 0.015;
const PRICE_ON_A_FIT: f64 = 0.1;
/// In percent. A loop with less of its integral action than this is another design.
const LEAST_INTEGRAL: u32 = 50;
/// What the peaks may rise by in that trade: the error of the search.
const PEAK_SLACK: f64 = 1e-4;
/// A step is followed for this multiple of the time that shows the response, so that no late peak is missed.
const HORIZONS: f64 = 1.5;

/// The weights that a device offers for the set point in its proportional term.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weighting {
    None,
    /// 0 or 1.
    Switch,
    Any,
}

/// How the set point enters a device.
#[derive(Clone, Copy, Debug)]
pub struct SetpointPath {
    pub weighting: Weighting,
    pub derivative_weight: f64,
}

/// The device on each listed model.
struct Steps(Vec<DeviceLoop>);

impl Steps {
    /// For controllers about as fast as this one, which stabilizes the plants.
    fn new(plants: &Plants, controller: &Pid) -> Result<Self> {
        let device = |model: &System| {
            DeviceLoop::new(model, &plants.law, HORIZONS * plants.horizon_on(model, controller)?)
        };
        Ok(Self(plants.listed.models().map(device).collect::<Result<_>>()?))
    }

    /// After a unit step, for one model after another.
    fn outputs(&self, controller: &Pid, weights: [f64; 2]) -> Result<Vec<f64>> {
        let step = Scenario { setpoint: 1.0, ..Scenario::REST };
        let each = self.0.iter().map(|device| Ok(device.run(controller, weights, step)?.outputs));
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    }
}

fn overshoot_of(outputs: impl IntoIterator<Item = f64>) -> f64 {
    outputs.into_iter().map(|output| output - 1.0).fold(0.0, f64::max)
}

fn has_an_overshoot(tuning: &Tuning) -> bool {
    tuning.worst_ms.is_finite() && tuning.margins.stable && tuning.controller.ki != 0.0
}

/// With the overshoot that its own weights give.
pub fn with_overshoot(plants: &Plants, mut tuning: Tuning) -> Result<Tuning> {
    if plants.setpoint.is_some() && has_an_overshoot(&tuning) {
        let outputs =
            Steps::new(plants, &tuning.controller)?.outputs(&tuning.controller, tuning.weights)?;
        tuning.details.push(("overshoot", 100.0 * overshoot_of(outputs)));
    }
    Ok(tuning)
}

/// With the best weights that the device offers, and the overshoot that is left.
fn weighted(plants: &Plants, mut tuning: Tuning) -> Result<(Tuning, f64)> {
    let Some(SetpointPath { weighting, derivative_weight: c }) = plants.setpoint else {
        return Ok((tuning, 0.0));
    };
    tuning.weights = [1.0, c];
    if !has_an_overshoot(&tuning) {
        return Ok((tuning, 0.0));
    }
    // The response is linear in the weight.
    let steps = Steps::new(plants, &tuning.controller)?;
    let (none, whole) = (
        steps.outputs(&tuning.controller, [0.0, c])?,
        steps.outputs(&tuning.controller, [1.0, c])?,
    );
    let pairs = || none.iter().zip(&whole).map(|(&none, &whole)| (none, whole - none));
    let overshoot = |b: f64| overshoot_of(pairs().map(|(none, added)| none + b * added));
    let (b, how) = match weighting {
        Weighting::Any => {
            let allowed = 1.0 + AIMED_OVERSHOOT.max(overshoot(0.0));
            let caps = pairs()
                .filter(|&(_, added)| added > 0.0)
                .map(|(none, added)| (allowed - none) / added);
            let b = (100.0 * caps.fold(1.0, f64::min).max(0.0)).floor() / 100.0;
            (b, format!("a set-point weight of {b}"))
        }
        Weighting::Switch if overshoot(1.0) > MOST_OVERSHOOT.max(overshoot(0.0)) => {
            (0.0, "P on the measurement".into())
        }
        _ => (1.0, String::new()),
    };
    if b < 1.0 {
        let before = 100.0 * overshoot(1.0);
        tuning.notes.push(format!(
            "{how} lowers the overshoot from {before:.0} %, and leaves the margins as they are"
        ));
    }
    tuning.weights[0] = b;
    tuning.details.push(("overshoot", 100.0 * overshoot(b)));
    Ok((tuning, overshoot(b)))
}

/// Less integral action for less overshoot.
struct Trade {
    calmer: Tuning,
    is_cheap: bool,
    terms: String,
}

impl Trade {
    /// The least IAE can overshoot with no weight at all. This takes just so much integral action away
    /// that it does not.
    fn offered(plants: &Plants, tuning: &Tuning) -> Result<Option<Self>> {
        let (pid, steps) = (tuning.controller, Steps::new(plants, &tuning.controller)?);
        let total_iae = |pid: &Pid| {
            plants.listed.models().map(|model| plants.iae_on(model, pid)).sum::<Result<f64>>()
        };
        for percent in (LEAST_INTEGRAL..100).rev() {
            let calmer = plants.law.adopt(Pid { ki: 0.01 * f64::from(percent) * pid.ki, ..pid })?;
            if overshoot_of(steps.outputs(&calmer, tuning.weights)?) > AIMED_OVERSHOOT {
                continue;
            }
            let price = total_iae(&calmer)? / total_iae(&pid)? - 1.0;
            let calmer = plants.evaluated(calmer)?;
            let is_cheap = price
                <= if plants.rig.is_some() { PRICE_ON_A_FIT } else { PRICE_ON_A_MODEL }
                && calmer.highest_peak() <= tuning.highest_peak() + PEAK_SLACK;
            let terms = format!(
                "{}% less integral action, for {:.1}% more load IAE",
                100 - percent,
                100.0 * price
            );
            return Ok(Some(Self { calmer, is_cheap, terms }));
        }
        Ok(None)
    }
}

/// For a rule, whose gains stay as they are.
pub fn weighted_with_advice(plants: &Plants, tuning: Tuning) -> Result<Tuning> {
    finished(plants, tuning, false)
}

/// For an optimum, which gives up a little IAE if no weight is enough.
pub fn weighted_or_calmed(plants: &Plants, tuning: Tuning) -> Result<Tuning> {
    finished(plants, tuning, true)
}

fn finished(plants: &Plants, given: Tuning, may_calm: bool) -> Result<Tuning> {
    let (mut tuning, overshoot) = weighted(plants, given.clone())?;
    if overshoot <= MOST_OVERSHOOT {
        return Ok(tuning);
    }
    let mut advice = "to overshoot less, ramp the set point".to_string();
    if tuning.weights[0] == 0.0
        && let Some(Trade { calmer, is_cheap, terms }) = Trade::offered(plants, &tuning)?
    {
        if may_calm && is_cheap {
            let notes = vec![format!(
                "to overshoot by under {:.0} %, this has {terms}",
                100.0 * MOST_OVERSHOOT
            )];
            let calmer =
                Tuning { details: given.details, warnings: given.warnings, notes, ..calmer };
            return Ok(weighted(plants, calmer)?.0);
        }
        advice += &format!(", or take {terms} and a peak of {:.2}", calmer.highest_peak());
    }
    tuning.notes.push(advice);
    Ok(tuning)
}
