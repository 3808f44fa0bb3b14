//! A nonlinear plant at its operating points.

use ndarray::Array2;
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use super::arrays::Aligned2;
use super::convert::detached;
use super::record::{Record, record};
use super::system::PySystem;
use crate::identify::{LocalPlant, Nonlinearity};
use crate::time::Factors;

pub fn nonlinearity_record(py: Python, found: Nonlinearity) -> Record {
    let table = |plants: &Vec<LocalPlant>| {
        Array2::from(Vec::from_iter(plants.iter().map(LocalPlant::numbers))).into_pyarray(py)
    };
    record!(
        py,
        "_fitting.nonlinearity",
        Nonlinearity {
            inputs: found.inputs.into_pyarray(py),
            plants: Vec::from_iter(found.plants.iter().map(table)),
            table: Array2::from(found.table).into_pyarray(py),
            play: found.play,
            sticks: found.sticks,
            has_three_levels: found.has_three_levels,
            changes: PyTuple::new(py, found.changes)?,
        }
    )
}

fn plants(table: &Aligned2<f64>) -> PyResult<Vec<LocalPlant>> {
    Ok(table.as_slice()?.as_chunks().0.iter().map(LocalPlant::from_numbers).collect())
}

/// The linear plant that each row of the table is at this input.
#[pyfunction]
pub fn local_plants(table: Aligned2<f64>, input: f64) -> PyResult<Vec<PySystem>> {
    let plants = plants(&table)?;
    detached(table.py(), || plants.iter().map(|plant| plant.at(input).map(PySystem)).collect())
}

/// For each row, what the gain, the main lag and the delay are at this input over what they are in the middle.
#[pyfunction]
pub fn local_factors(table: Aligned2<f64>, input: f64) -> PyResult<Vec<[f64; 3]>> {
    let listed = |Factors { gain, lag, delay }| [gain, lag, delay];
    Ok(plants(&table)?.iter().map(|plant| listed(plant.factors(input))).collect())
}
