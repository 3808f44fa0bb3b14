//! The load responses of many loops round one plant.

use super::load_loop::LoadLoop;
use crate::error::Result;
use crate::frequency::{dc_gain, response};
use crate::model::{Pid, System};
use crate::pade::{Band, corner_range, rational_approximation};
use crate::time::metrics::{absolute_integral, step_info};

/// The rates over which a rational plant stands in for a half-order one.
fn band(plant: &System) -> Result<Band> {
    let (low, high) = corner_range(plant)?;
    let reach = plant.delays().first().map_or(1e5 * high, |delay| 100.0 / delay);
    Ok(Band { low: 1e-4 * low, high: reach, spacing: 0.7 })
}

/// What the time engine is given for a plant when it must run many loops: for a half-order one, a
/// rational plant whose load IAE is within about 1e-5 of its own, for loops well inside the band.
pub fn quick_to_simulate(plant: &System) -> Result<System> {
    match plant.is_half_order() {
        true => rational_approximation(plant, band(plant)?),
        false => Ok(plant.clone()),
    }
}

/// The IAE after a unit load step at a plant's input, for any number of stable loops.
pub struct Loads {
    plant: System,
    quick: Option<LoadLoop>,
    /// The plant itself, where `plant` only stands in for it, and the band that it does so in.
    exact: Option<(System, Band)>,
}

impl Loads {
    pub fn new(plant: &System) -> Result<Self> {
        let exact = plant.is_half_order().then(|| band(plant)).transpose()?;
        let rational = quick_to_simulate(plant)?;
        Ok(Self {
            quick: LoadLoop::new(&rational, exact.is_some())?,
            plant: rational,
            exact: exact.map(|band| (plant.clone(), band)),
        })
    }

    pub fn iae(&self, controller: &Pid) -> Result<f64> {
        let transfer = || controller.ratio().map(System::from);
        if let Some((exact, band)) = self.exact.as_ref().filter(|_| controller.ki != 0.0) {
            let edges = response(&exact.times(&transfer()?)?, &[30.0 * band.low, 0.1 * band.high])?;
            if edges[0].norm() < 1.0 || (edges[1].norm() > 1.0 && exact.delays().is_empty()) {
                return Ok(step_info(&exact.feedback(&transfer()?)?, (0.1, 0.9), 0.02)?.iae);
            }
        }
        let quick = self.quick.as_ref().filter(|_| controller.ki != 0.0);
        if let Some(iae) = quick.and_then(|quick| quick.iae(controller)) {
            return Ok(iae);
        }
        let loaded = self.plant.feedback(&transfer()?)?;
        if controller.ki != 0.0 {
            absolute_integral(&loaded, 1.0 / controller.ki, self.exact.is_some())
        } else if dc_gain(&loaded)?[[0, 0]] == 0.0 {
            Ok(step_info(&loaded, (0.1, 0.9), 0.02)?.iae)
        } else {
            Ok(f64::INFINITY)
        }
    }
}
