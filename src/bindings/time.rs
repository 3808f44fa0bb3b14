//! Time responses.

use numpy::{IntoPyArray, PyArray1, PyArray2, PyArray3};
use pyo3::prelude::*;

use super::arrays::{Aligned1, Aligned2};
use super::convert::{choice, detached};
use super::named;
use super::record::{Record, record};
use super::system::PySystem;
use crate::time::{self, Discrete, Hold, Sampling, Start};

#[pyfunction]
pub fn default_times<'py>(
    py: Python<'py>,
    system: &PySystem,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    Ok(detached(py, || time::default_times(&system.0))?.into_pyarray(py))
}

#[pyfunction]
pub fn step<'py>(system: &PySystem, t: Aligned1<'py, f64>) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let (py, times) = (t.py(), t.as_slice()?);
    Ok(detached(py, || time::step(&system.0, times))?.into_pyarray(py))
}

#[pyfunction]
pub fn impulse<'py>(
    system: &PySystem,
    t: Aligned1<'py, f64>,
) -> PyResult<(Bound<'py, PyArray3<f64>>, bool)> {
    let (py, times) = (t.py(), t.as_slice()?);
    let (values, left_out) = detached(py, || time::impulse(&system.0, times))?;
    Ok((values.into_pyarray(py), left_out))
}

#[pyfunction]
pub fn simulate<'py>(
    system: &PySystem,
    u: Aligned2<f64>,
    t: Aligned1<'py, f64>,
    hold: &str,
    x0: Option<Vec<f64>>,
    u_before: Option<Vec<f64>>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let hold = choice("hold", hold, &[("zero", Hold::Zero), ("linear", Hold::Linear)])?;
    let (py, inputs, times) = (t.py(), u.as_array(), t.as_slice()?);
    let start = Start { states: x0.as_deref(), inputs: u_before.as_deref() };
    Ok(detached(py, || time::simulate_from(&system.0, inputs, times, hold, start))?
        .into_pyarray(py))
}

#[pyfunction]
pub fn step_info<'py>(
    py: Python<'py>,
    system: &PySystem,
    rise_limits: [f64; 2],
    #[pyo3(from_py_with = named::settling_band)] settling_band: f64,
) -> Record<'py> {
    let info = detached(py, || time::step_info(&system.0, rise_limits.into(), settling_band))?;
    step_record(py, &info)
}

pub fn step_record<'py>(py: Python<'py>, info: &time::StepInfo) -> Record<'py> {
    record!(
        py,
        "_systems.time",
        StepInfo {
            final_value: info.final_value,
            rise_time: info.rise_time,
            settling_time: info.settling_time,
            peak: info.peak,
            peak_time: info.peak_time,
            overshoot: info.overshoot,
            undershoot: info.undershoot,
            iae: info.iae,
            ise: info.ise,
            itae: info.itae,
            itse: info.itse,
        }
    )
}

#[pyfunction]
pub fn total_variation(py: Python, system: &PySystem) -> PyResult<f64> {
    detached(py, || time::total_variation(&system.0))
}

/// The integral or, with `caputo` given, the derivative.
#[pyfunction]
pub fn calculus<'py>(
    values: Aligned1<'py, f64>,
    t: Aligned1<f64>,
    #[pyo3(from_py_with = super::named::order)] order: f64,
    caputo: Option<bool>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (py, values, times) = (values.py(), values.as_slice()?, t.as_slice()?);
    let work = || match caputo {
        Some(caputo) => time::fractional_derivative(values, times, order, caputo),
        None => time::fractional_integral(values, times, order),
    };
    Ok(detached(py, work)?.into_pyarray(py))
}

#[pyclass(name = "Discrete", module = "lagloop._core", frozen)]
pub struct PyDiscrete(Discrete);

#[pymethods]
impl PyDiscrete {
    #[new]
    fn new(
        py: Python,
        system: &PySystem,
        interval: f64,
        method: &str,
        prewarp: f64,
    ) -> PyResult<Self> {
        let all = [
            ("zoh", Sampling::Hold),
            ("tustin", Sampling::Tustin(prewarp)),
            ("matched", Sampling::Matched),
        ];
        let method = crate::error::choice("method", method, &all)?;
        detached(py, || Discrete::new(&system.0, interval, method).map(Self))
    }

    fn matrix<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyArray2<f64>>, usize)> {
        let (matrix, states) = detached(py, || self.0.matrix())?;
        Ok((matrix.into_pyarray(py), states))
    }

    fn sections<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        Ok(ndarray::Array2::from(detached(py, || self.0.sections())?).into_pyarray(py))
    }

    fn polynomials<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<([Bound<'py, PyArray1<f64>>; 2], bool)> {
        let (num, den, is_sound) = detached(py, || self.0.polynomials())?;
        Ok(([num, den].map(|part| part.into_pyarray(py)), is_sound))
    }
}
