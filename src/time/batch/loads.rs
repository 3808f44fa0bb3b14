//! The load responses of many loops round one plant.

use super::load_loop::LoadLoop;
use crate::error::Result;
use crate::frequency::{dc_gain, response};
use crate::model::{Pid, System};
use crate::pade::{Band, corner_range, rational_approximation};
use crate::time::metrics::{absolute_integral, step_iae};

/// The modes that approximate a fractional plant start at this share of its lowest corner. They end far
/// above any crossover: at a multiple of one over the delay, or without a delay of the highest corner.
const BELOW_CORNER: f64 = 1e-4;
const ABOVE_DELAY_RATE: f64 = 100.0;
const ABOVE_CORNER: f64 = 1e5;
/// The step between the logarithms of their rates, for an error near 1e-6.
const MODE_SPACING: f64 = 0.7;
/// A loop must cross over between these multiples of the band's ends, or the exact plant is used.
const LOWEST_CROSSOVER: f64 = 30.0;
const HIGHEST_CROSSOVER: f64 = 0.1;

/// The rates over which a rational plant approximates a fractional one.
fn band(plant: &System) -> Result<Band> {
    let (low, high) = corner_range(plant)?;
    let reach =
        plant.delays().first().map_or(ABOVE_CORNER * high, |delay| ABOVE_DELAY_RATE / delay);
    Ok(Band { low: BELOW_CORNER * low, high: reach, spacing: MODE_SPACING })
}

/// What the time engine is given for a plant when it must run many loops: for a fractional one, a
/// rational plant whose load IAE is within about 1e-5 of its own, for loops well inside the band.
pub fn quick_to_simulate(plant: &System) -> Result<System> {
    match plant.is_fractional() {
        true => rational_approximation(plant, band(plant)?),
        false => Ok(plant.clone()),
    }
}

/// The IAE after a unit load step at a plant's input, for any number of stable loops.
pub struct Loads {
    plant: System,
    quick: Option<LoadLoop>,
    /// The plant itself, where `plant` only approximates it, and the band that it does so in.
    exact: Option<(System, Band)>,
}

impl Loads {
    pub fn new(plant: &System) -> Result<Self> {
        let exact = plant.is_fractional().then(|| band(plant)).transpose()?;
        let rational = quick_to_simulate(plant)?;
        Ok(Self {
            quick: LoadLoop::new(&rational, exact.is_some())?,
            plant: rational,
            exact: exact.map(|band| (plant.clone(), band)),
        })
    }

    /// Whether each loop takes the general stepper through a fractional plant's many modes.
    pub fn are_slow(&self) -> bool {
        self.exact.is_some() && self.quick.is_none()
    }

    pub fn iae(&self, controller: &Pid) -> Result<f64> {
        let transfer = || controller.ratio().map(System::from);
        if let Some((exact, band)) = self.exact.as_ref().filter(|_| controller.ki != 0.0) {
            let edges = response(
                &exact.times(&transfer()?)?,
                &[LOWEST_CROSSOVER * band.low, HIGHEST_CROSSOVER * band.high],
            )?;
            if edges[0].norm() < 1.0 || (edges[1].norm() > 1.0 && exact.delays().is_empty()) {
                return step_iae(&exact.feedback(&transfer()?)?);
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
            step_iae(&loaded)
        } else {
            Ok(f64::INFINITY)
        }
    }
}
