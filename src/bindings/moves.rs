//! Large moves of the set point.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::convert::detached;
use super::identify::Signals;
use super::pid::PyPid;
use super::plants::GivenPlants;
use super::record::{Record, record};
use super::system::PySystem;
use crate::error::{Error, Result};
use crate::identify::{self, LocalPlant};
use crate::time::Limits;
use crate::tune::{self, Move, MoveCase};

#[derive(FromPyObject)]
pub struct GivenMove {
    start: f64,
    end: f64,
    first_share: Option<f64>,
    limits: [f64; 2],
    integral_limits: [f64; 2],
    has_an_integral_limit: bool,
    functional_range: f64,
    pwm_period: f64,
    /// The linear plants, or else the numbers of nonlinear ones; and the holding input of each.
    systems: Vec<Py<PySystem>>,
    bent_rows: Vec<[f64; LocalPlant::NUMBERS]>,
    holding: Vec<f64>,
}

impl GivenMove {
    pub fn checked(&self) -> Result<Move> {
        let linear = self.systems.iter().zip(&self.holding).map(|(plant, &holding)| {
            Ok(MoveCase { plant: plant.get().0.clone(), holding, bends: None })
        });
        let bent = self.bent_rows.iter().zip(&self.holding).map(|(numbers, &holding)| {
            let (plant, bends) = LocalPlant::from_numbers(numbers).for_a_move(holding)?;
            Ok(MoveCase { plant, holding, bends: Some(bends) })
        });
        let cases = linear.chain(bent).collect::<Result<Vec<_>>>()?;
        if cases.is_empty() || self.integral_limits[0] > self.integral_limits[1] {
            return Err(Error::argument(
                "the integral's limits",
                "in rising order",
                self.integral_limits,
            ));
        }
        let Self {
            start,
            end,
            first_share,
            has_an_integral_limit,
            functional_range,
            pwm_period,
            ..
        } = *self;
        let limits =
            Limits { output: self.limits, integral: self.integral_limits, functional_range };
        Ok(Move { start, end, first_share, limits, has_an_integral_limit, pwm_period, cases })
    }
}

#[pyfunction]
pub fn holding_inputs(
    py: Python,
    plants: Vec<PyRef<PySystem>>,
    signals: Signals,
    level: f64,
) -> PyResult<Vec<f64>> {
    let (plants, log) =
        (Vec::from_iter(plants.iter().map(|plant| plant.0.clone())), signals.log()?);
    detached(py, || identify::holding_inputs(&plants, &log, level))
}

#[pyfunction]
pub fn predict_move<'py>(
    py: Python<'py>,
    plants: GivenPlants,
    given: GivenMove,
    controller: &PyPid,
) -> Record<'py> {
    let found = detached(py, || {
        tune::predict_move(&plants.checked()?, &given.checked()?, &controller.0, controller.1)
    })?;
    record!(
        py,
        "_tuning.move",
        Move {
            start: given.start,
            end: given.end,
            overshoot: found.overshoots[0],
            settling_time: found.settling_times[0],
            band: found.band,
            worst_overshoot: found.overshoots[1],
            worst_settling_time: found.settling_times[1],
            t: found.trace.times.into_pyarray(py),
            y: found.trace.outputs.into_pyarray(py),
            u: found.trace.inputs.into_pyarray(py),
        }
    )
}
