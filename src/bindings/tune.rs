//! Tuning.

use numpy::{IntoPyArray, PyArray2};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyTuple};

use super::arrays::{Aligned1, Aligned2};
use super::convert::{choice, detached, operand};
use super::fractional::PyFractionalPid;
use super::frequency::with_verdict;
use super::pid::PyPid;
use super::plants::GivenPlants;
use super::record::{Record, doubts, record};
use super::schemes::feedforward_record;
use super::system::PySystem;
use crate::error::{Error, Result};
use crate::model::Pid;
use crate::numeric::Complex;
use crate::tune::{self, Kind, Limit, Method, Options, Points, Tuning, Value};

pub fn has_derivative(controller: &str) -> Result<bool> {
    choice("controller", controller, &[("pi", false), ("pid", true)])
}

/// A tuning method with its options checked. Those that are None take their defaults.
#[pyclass(name = "Method", module = "lagloop._core", frozen)]
pub struct PyMethod(pub Method);

fn option_value(name: &str, value: &Bound<PyAny>) -> PyResult<Value> {
    if let Ok(text) = value.extract() {
        return Ok(Value::Text(text));
    }
    if let Ok(number) = value.extract() {
        return Ok(Value::Number(number));
    }
    let found = value.get_type().name()?;
    let misfit = || PyTypeError::new_err(format!("{name} cannot be of type {found}"));
    operand(value)?.map(|system| Value::System(system.into_owned())).ok_or_else(misfit)
}

#[pymethods]
impl PyMethod {
    #[new]
    #[pyo3(signature = (name, **options))]
    fn new(name: &str, options: Option<&Bound<PyDict>>) -> PyResult<Self> {
        let mut given = Vec::new();
        for (key, value) in options.into_iter().flatten().filter(|each| !each.1.is_none()) {
            let key: String = key.extract()?;
            given.push((key.clone(), option_value(&key, &value)?));
        }
        let mut options = Options::new(given);
        let method = choice("method", name, &Kind::all())?.with(&mut options)?;
        options.refuse_the_rest(method.name())?;
        Ok(Self(method))
    }

    /// Each method, with the names of its options.
    #[staticmethod]
    fn catalogue() -> PyResult<Vec<(&'static str, Vec<&'static str>)>> {
        Kind::all().into_iter().map(|(name, kind)| Ok((name, kind.option_names()?))).collect()
    }

    #[getter]
    fn name(&self) -> &'static str {
        self.0.name()
    }

    /// `points` are the frequencies and the response that the plant stands in for, if it does.
    fn tune<'py>(
        &self,
        py: Python<'py>,
        plants: GivenPlants,
        points: Option<(Aligned1<f64>, Aligned1<Complex>)>,
    ) -> Record<'py> {
        let points = match points {
            Some((omega, response)) => Some(Points::new(omega.as_slice()?, response.as_slice()?)),
            None => None,
        };
        design_record(py, detached(py, || self.0.tune(&plants.checked()?, points.as_ref()))?)
    }

    fn tune_fractional<'py>(&self, py: Python<'py>, plants: GivenPlants) -> Record<'py> {
        let Method::Robust(options) = &self.0 else {
            return Err(Error::argument(
                "method",
                "\"robust\" for a fractional PID",
                self.0.name(),
            )
            .into());
        };
        let found = detached(py, || tune::fractional::tune(options, &plants.checked()?))?;
        record!(
            py,
            "_tuning.found",
            FractionalDesign {
                controller: Bound::new(py, PyFractionalPid::initializer(found.controller)?)?,
                margins: with_verdict(py, &found.margins, Some(found.margins.stable))?,
                iae: found.iae,
                worst_ms: found.worst_ms,
                output_noise: found.output_noise,
                pid: design_record(py, found.pid)?,
            }
        )
    }
}

/// From rows of kp, ki, kd and tf to rows of 1 or 0 for stability, Ms and the load IAE.
#[pyfunction]
pub fn sweep<'py>(
    plant: &PySystem,
    gains: Aligned2<'py, f64>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (py, rows) = (gains.py(), gains.as_slice()?);
    let found = detached(py, || tune::sweep(&plant.0, &controllers(rows)?))?;
    let row = |found: Option<(f64, f64)>| {
        found.map_or([0.0, f64::INFINITY, f64::INFINITY], |(ms, iae)| [1.0, ms, iae])
    };
    Ok(ndarray::Array2::from(found.into_iter().map(row).collect::<Vec<_>>()).into_pyarray(py))
}

#[pyfunction]
pub fn evaluate<'py>(py: Python<'py>, plants: GivenPlants, controller: &PyPid) -> Record<'py> {
    design_record(
        py,
        detached(py, || tune::evaluate(&plants.checked()?, controller.0, controller.1))?,
    )
}

pub fn controllers(rows: &[f64]) -> Result<Vec<Pid>> {
    rows.as_chunks().0.iter().map(|&[kp, ki, kd, tf]| Pid::new(kp, ki, kd, tf)).collect()
}

pub fn limit_names<'py>(py: Python<'py>, limits: &[Limit]) -> PyResult<Bound<'py, PyTuple>> {
    let name = |limit: &Limit| match limit {
        Limit::Ms => "ms",
        Limit::Mt => "mt",
        Limit::NoiseGain => "noise_gain",
        Limit::Crossover => "crossover",
        Limit::OutputNoise => "noise_budget",
        Limit::RunningGain => "running_gain",
        Limit::Overshoot => "overshoot",
        Limit::Deviation => "deviation",
        Limit::ValvePeak => "valve_ms",
        Limit::Shape(_) => "shape",
    };
    PyTuple::new(py, limits.iter().map(name))
}

pub fn design_record(py: Python, tuning: Tuning) -> Record {
    let feedforwards = tuning.feedforwards.into_iter().map(|each| feedforward_record(py, each));
    record!(
        py,
        "_tuning.found",
        Design {
            controller: PyPid::weighted(py, tuning.controller, tuning.weights)?,
            model: tuning.model.map(PySystem),
            details: tuning.details.into_py_dict(py)?,
            notes: tuning.notes,
            margins: with_verdict(py, &tuning.margins, tuning.is_stable)?,
            iae: tuning.iae,
            worst_ms: tuning.worst_ms,
            output_noise: tuning.output_noise,
            limited_by: limit_names(py, &tuning.limited_by)?,
            feedforwards: feedforwards.collect::<PyResult<Vec<_>>>()?,
            warnings: doubts(py, &tuning.warnings)?,
        }
    )
}
