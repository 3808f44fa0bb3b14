//! The plants that a controller is for, and what a given controller does on them.

use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;

use super::arrays::{Aligned1, Aligned2};
use super::convert::{choice, detached, guarded};
use super::moves::GivenMove;
use super::pid::PyPid;
use super::record::{Record, record};
use super::system::PySystem;
use super::tune::controllers;
use crate::error::Result;
use crate::frequency::{nyquist_frequencies, response};
use crate::model::{Filter, Law, Pid, Windup};
use crate::numeric::Complex;
use crate::time::{DeviceLoop, Limits, Scenario};
use crate::tune::cascade::OuterSide;
use crate::tune::{Disturbance, Listed, Plants, Rig, SetpointPath, Weighting};

#[derive(FromPyObject)]
pub struct GivenRig {
    sample_time: f64,
    noise: f64,
    input_range: f64,
    running_gain: Option<f64>,
    noise_budget: Option<f64>,
    sticks: bool,
}

impl GivenRig {
    pub fn rig(&self) -> Rig {
        let Self { sample_time, noise, input_range, running_gain, noise_budget, sticks } = *self;
        Rig { sample_time, noise, input_range, running_gain, noise_budget, sticks }
    }
}

/// None if there are no rigs.
#[pyfunction]
pub fn strictest_rig(py: Python<'_>, rigs: Vec<GivenRig>) -> PyResult<Option<Bound<'_, PyAny>>> {
    let record = |rig: Rig| -> Record {
        let Rig { sample_time, noise, input_range, running_gain, noise_budget, sticks } = rig;
        record!(
            py,
            "_tuning.plants",
            Rig {
                sample_time: sample_time,
                noise: noise,
                input_range: input_range,
                running_gain: running_gain,
                noise_budget: noise_budget,
                sticks: sticks,
            }
        )
    };
    Rig::strictest(rigs.iter().map(GivenRig::rig)).map(record).transpose()
}

pub fn listed(systems: &[Py<PySystem>], counts: &[usize]) -> Result<Listed> {
    Listed::new(systems.iter().map(|plant| plant.get().0.clone()).collect(), counts)
}

#[derive(FromPyObject)]
pub struct GivenLaw {
    sample_time: Option<f64>,
    filter_time: Option<f64>,
    filter_ratio: Option<f64>,
    is_series: bool,
    delay: f64,
    earlier_slopes: usize,
    earlier_outputs: usize,
    windup: String,
}

impl GivenLaw {
    pub fn checked(&self) -> Result<Law> {
        let windups =
            [("clip", Windup::Clip), ("freeze", Windup::Freeze), ("track", Windup::Track)];
        let fixed = self.filter_time.map(Filter::Time).or(self.filter_ratio.map(Filter::Ratio));
        Ok(Law {
            sample_time: self.sample_time,
            filter: fixed.unwrap_or_default(),
            is_series: self.is_series,
            delay: self.delay,
            earlier_slopes: self.earlier_slopes,
            earlier_outputs: self.earlier_outputs,
            windup: choice("windup", &self.windup, &windups)?,
        })
    }
}

#[derive(FromPyObject)]
pub struct GivenDisturbance {
    paths: Vec<Py<PySystem>>,
    noise: f64,
}

/// The nominal plant comes first.
#[derive(FromPyObject)]
pub struct GivenPlants {
    systems: Vec<Py<PySystem>>,
    group_sizes: Vec<usize>,
    rig: Option<GivenRig>,
    law: GivenLaw,
    /// The device's weighting, and whether its derivative acts on the error.
    setpoint_path: Option<(String, bool)>,
    disturbances: Vec<GivenDisturbance>,
    large_move: Option<GivenMove>,
}

impl GivenPlants {
    pub fn checked(&self) -> Result<Plants> {
        let OuterSide { paths, rig, law, setpoint, disturbances, .. } =
            self.as_outer_side(false)?;
        let large_move = self.large_move.as_ref().map(GivenMove::checked).transpose()?;
        Ok(Plants { disturbances, large_move, ..Plants::new(paths, rig, law, setpoint)? })
    }

    pub fn as_outer_side(&self, is_in_series: bool) -> Result<OuterSide> {
        let weightings =
            [("none", Weighting::None), ("switch", Weighting::Switch), ("any", Weighting::Any)];
        let path = |(weighting, on_error): &(String, bool)| -> Result<_> {
            Ok(SetpointPath {
                weighting: choice("weighting", weighting, &weightings)?,
                derivative_weight: if *on_error { 1.0 } else { 0.0 },
            })
        };
        let disturbance = |given: &GivenDisturbance| Disturbance {
            paths: given.paths.iter().map(|path| path.get().0.clone()).collect(),
            noise: given.noise,
        };
        Ok(OuterSide {
            paths: listed(&self.systems, &self.group_sizes)?,
            is_in_series,
            rig: self.rig.as_ref().map(GivenRig::rig),
            law: self.law.checked()?,
            setpoint: self.setpoint_path.as_ref().map(path).transpose()?,
            disturbances: self.disturbances.iter().map(disturbance).collect(),
        })
    }
}

/// For each row of kp, ki, kd and tf: the highest Ms on any plant, and the output's noise or NaN.
#[pyfunction]
pub fn worst_cases<'py>(
    plants: GivenPlants,
    gains: Aligned2<'py, f64>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (py, rows) = (gains.py(), gains.as_slice()?);
    let found = detached(py, || {
        let plants = plants.checked()?;
        let figures =
            |pid: &Pid| Ok([plants.worst_ms(pid)?, plants.output_noise(pid).unwrap_or(f64::NAN)]);
        controllers(rows)?.iter().map(figures).collect::<Result<Vec<_>>>()
    })?;
    Ok(ndarray::Array2::from(found).into_pyarray(py))
}

/// From the gains of the law's own form; `ratio` is for an adjustable filter.
#[pyfunction]
pub fn pid_of_law(
    py: Python<'_>,
    law: GivenLaw,
    gains: [f64; 3],
    ratio: f64,
) -> PyResult<Bound<'_, PyPid>> {
    let Pid { kp, ki, kd, tf } = guarded(|| Ok(law.checked()?.pid(gains, ratio)))?;
    PyPid::object(py, Pid::new(kp, ki, kd, tf)?)
}

#[pyfunction]
pub fn horizon(py: Python, plants: GivenPlants, controller: &PyPid) -> PyResult<f64> {
    detached(py, || {
        plants.checked().and_then(|plants| plants.horizon_on(plants.nominal(), &controller.0))
    })
}

/// Times, outputs and inputs after `steps` of the set point and the load.
#[pyfunction]
pub fn run_device<'py>(
    plant: &PySystem,
    law: GivenLaw,
    controller: &PyPid,
    horizon: f64,
    steps: [f64; 2],
    limits: [f64; 2],
    noise: Aligned1<'py, f64>,
) -> PyResult<[Bound<'py, PyArray1<f64>>; 3]> {
    let scenario = Scenario {
        setpoint: steps[0],
        load: steps[1],
        limits: Limits::of_the_output(limits),
        noise: noise.as_slice()?,
        ..Scenario::REST
    };
    let trace = detached(noise.py(), || {
        DeviceLoop::new(&plant.0, &law.checked()?, horizon)?.run(
            &controller.0,
            controller.1,
            scenario,
        )
    })?;
    Ok([trace.times, trace.outputs, trace.inputs].map(|signal| signal.into_pyarray(noise.py())))
}

/// Frequencies, and the loop gain at them: on the nominal plant, then on each with its hold.
#[pyfunction]
pub fn loop_curves(
    py: Python,
    plants: GivenPlants,
    controller: &PyPid,
) -> PyResult<(Vec<f64>, Vec<Vec<Complex>>)> {
    detached(py, || {
        let plants = plants.checked()?;
        let transfer = plants.law.transfer(&controller.0)?;
        let grid = nyquist_frequencies(&plants.reported.times(&transfer)?)?;
        let each = [&plants.reported].into_iter().chain(&plants.all);
        let curves =
            each.map(|plant| response(&plant.times(&transfer)?, &grid)).collect::<Result<_>>()?;
        Ok((grid.iter().map(|&nu| plants.law.frequency(nu)).collect(), curves))
    })
}
