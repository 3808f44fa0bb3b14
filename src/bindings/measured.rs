//! What a log shows with no model.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::arrays::Aligned1;
use super::convert::detached;
use super::named;
use super::record::{Record, doubts};
use super::time::step_record;
use crate::identify as core;
use crate::numeric::Complex;

/// The times, what was moved, and the output; all are equally long.
type Columns<'py> = [Aligned1<'py, f64>; 3];

/// The frequency, the response, its phase in radians and the coherence, for each point.
#[pyfunction]
pub fn measured_response(
    py: Python,
    columns: Columns,
    before: f64,
    omega: Option<Vec<f64>>,
) -> PyResult<Vec<(f64, Complex, f64, f64)>> {
    let [t, u, y] = [columns[0].as_slice()?, columns[1].as_slice()?, columns[2].as_slice()?];
    let points = detached(py, || core::measured_response(t, [u, y], before, omega.as_deref()))?;
    Ok(points.iter().map(|at| (at.omega, at.response, at.phase, at.coherence)).collect())
}

#[pyfunction]
pub fn measured_step<'py>(
    py: Python<'py>,
    columns: Columns,
    before: f64,
    start: Option<f64>,
    rise_limits: [f64; 2],
    #[pyo3(from_py_with = named::settling_band)] settling_band: f64,
) -> Record<'py> {
    let [t, u, y] = [columns[0].as_slice()?, columns[1].as_slice()?, columns[2].as_slice()?];
    let (info, warnings) = detached(py, || {
        core::measured_step(t, [u, y], (before, start), rise_limits.into(), settling_band)
    })?;
    (step_record(py, &info)?, doubts(py, &warnings)?).into_bound_py_any(py)
}
