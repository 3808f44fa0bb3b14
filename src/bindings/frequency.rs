//! Frequency responses and margins.

use ndarray::{Array3, s};
use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::arrays::Aligned1;
use super::convert::{detached, system, vector};
use super::record::{Record, doubts, quick_record};
use super::system::PySystem;
use crate::error::non_negative;
use crate::frequency::{self, Margins, Measured};
use crate::numeric::{Complex, interrupt, memory, on_axis};

fn margins_record<'py>(py: Python<'py>, margins: &Margins) -> Record<'py> {
    with_verdict(py, margins, Some(margins.stable))
}

pub fn with_verdict<'py>(py: Python<'py>, margins: &Margins, stable: Option<bool>) -> Record<'py> {
    let (gain, phase) = (margins.nearest_gain_margin(), margins.nearest_phase_margin());
    let column = |list: &[(f64, f64)], pick: fn(&(f64, f64)) -> f64| {
        list.iter().map(pick).collect::<Vec<_>>().into_pyarray(py)
    };
    quick_record!(
        py,
        "_systems.frequency",
        Margins {
            stable: stable,
            ms: margins.sensitivity.size,
            mt: margins.complementary.size,
            gain_margin: gain.map_or(f64::INFINITY, |margin| margin.1),
            phase_margin: phase.map_or(f64::INFINITY, |margin| margin.1),
            delay_margin: margins.delay_margin,
            ms_frequency: margins.sensitivity.at.omega,
            mt_frequency: margins.complementary.at.omega,
            gain_margin_frequency: gain.map(|margin| margin.0),
            phase_margin_frequency: phase.map(|margin| margin.0),
            gain_margins: column(&margins.gain_margins, |margin| margin.1),
            gain_margin_frequencies: column(&margins.gain_margins, |margin| margin.0),
            phase_margins: column(&margins.phase_margins, |margin| margin.1),
            phase_margin_frequencies: column(&margins.phase_margins, |margin| margin.0),
            warnings: doubts(py, &margins.warnings)?,
            disk_margin: margins.disk_margin,
        }
    )
}

#[pyfunction]
pub fn margins<'py>(open: &Bound<'py, PyAny>) -> Record<'py> {
    let (py, open) = (open.py(), system("loop", open)?);
    margins_record(py, &detached(py, || frequency::margins(&open))?)
}

#[pyfunction]
pub fn bode<'py>(plant: &Bound<'py, PyAny>, omega: Option<&Bound<'py, PyAny>>) -> Record<'py> {
    let (py, plant) = (plant.py(), system("system", plant)?);
    let omega = omega.map(|omega| vector("omega", omega)).transpose()?;
    let (omega, response, phase) = detached(py, || {
        let omega = omega.map_or_else(|| frequency::bode_frequencies(&plant), Ok)?;
        let (outputs, inputs) = plant.shape();
        memory::require::<f64>(&[omega.len(), 3 * outputs * inputs + 8])?;
        let points = omega
            .iter()
            .map(|&w| non_negative("omega", w).map(on_axis))
            .collect::<Result<Vec<_>, _>>()?;
        let response = frequency::evaluate(&plant, &points)?;
        let mut phase = Array3::zeros(response.dim());
        for (i, j) in ndarray::indices(plant.shape()) {
            interrupt::check()?;
            let radians = frequency::unwrapped_phase(
                &plant.element(i, j),
                &omega,
                &response.slice(s![.., i, j]).to_vec(),
            )?;
            phase.slice_mut(s![.., i, j]).assign(&ndarray::aview1(&radians).to_degrees());
        }
        Ok((omega, response, phase))
    })?;
    (omega.into_pyarray(py), response.into_pyarray(py), phase.into_pyarray(py))
        .into_bound_py_any(py)
}

#[pyfunction]
pub fn nyquist_frequencies<'py>(
    open: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, numpy::PyArray1<f64>>> {
    let (py, open) = (open.py(), system("loop", open)?);
    Ok(detached(py, || frequency::nyquist_frequencies(&open))?.into_pyarray(py))
}

#[pyfunction]
pub fn has_unstable_poles(py: Python, system: &PySystem) -> PyResult<bool> {
    detached(py, || {
        Ok(matches!(frequency::stability(&system.0)?, frequency::Stability::Unstable { .. }))
    })
}

/// The sign that a controller's integral action needs.
#[pyfunction]
pub fn gain_sign(py: Python, plant: &PySystem) -> PyResult<f64> {
    detached(py, || frequency::Transfer::new(&plant.0.visible()?)?.low_frequency_sign())
}

#[pyfunction]
pub fn measured_margins<'py>(
    omega: Aligned1<'py, f64>,
    response: Aligned1<Complex>,
    unstable_poles: Option<usize>,
) -> Record<'py> {
    let (py, omega, response) = (omega.py(), omega.as_slice()?, response.as_slice()?);
    let (margins, stable) =
        detached(py, || Measured::new(omega, response)?.margins(unstable_poles))?;
    with_verdict(py, &margins, stable)
}

#[pyfunction]
pub fn stand_in(omega: Aligned1<f64>, response: Aligned1<Complex>) -> PyResult<(PySystem, f64)> {
    let (py, omega, response) = (omega.py(), omega.as_slice()?, response.as_slice()?);
    let (system, error) =
        detached(py, || crate::identify::stand_in(&Measured::new(omega, response)?))?;
    Ok((PySystem(system), error))
}

#[pyfunction]
pub fn stable_delays(py: Python, open: &PySystem, up_to: f64) -> PyResult<Vec<(f64, f64)>> {
    detached(py, || frequency::stable_delays(&open.0, up_to))
}
