//! Poles, zeros and the root locus.

use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::arrays::Aligned1;
use super::convert::detached;
use super::named;
use super::pade::PyPade;
use super::record::{Record, doubts};
use super::system::PySystem;
use crate::numeric::Complex;
use crate::spectrum::{self, Region, Roots, Wanted};

#[pyfunction]
pub fn roots<'py>(
    plant: &Bound<'py, PySystem>,
    numerator: bool,
    region: Option<[f64; 4]>,
    count: usize,
) -> Record<'py> {
    let wanted = region.map(Region::new).transpose()?.map_or(Wanted::Rightmost(count), Wanted::In);
    let pade = plant.cast::<PyPade>().ok().map(Bound::get);
    let (py, plant) = (plant.py(), &plant.get().0);
    let found = detached(py, || match pade {
        Some(pade) => Roots::among(pade.roots(numerator)?, wanted),
        None if numerator => spectrum::zeros(plant, wanted),
        None => spectrum::poles(plant, wanted),
    })?;
    (found.values.into_pyarray(py), doubts(py, &found.warnings)?).into_bound_py_any(py)
}

#[pyfunction]
pub fn root_locus<'py>(
    plant: &PySystem,
    gains: Aligned1<'py, f64>,
    #[pyo3(from_py_with = named::order)] order: Option<i64>,
    branches: Option<usize>,
) -> Record<'py> {
    let (py, gains) = (gains.py(), gains.as_slice()?);
    let locus = detached(py, || spectrum::root_locus(&plant.0, gains, order, branches))?;
    let (points, gains): (Vec<f64>, Vec<f64>) = locus.breakaways.into_iter().unzip();
    (
        locus.roots.into_pyarray(py),
        locus.artefacts.into_pyarray(py),
        points.into_pyarray(py),
        gains.into_pyarray(py),
        doubts(py, &locus.warnings)?,
    )
        .into_bound_py_any(py)
}

#[pyfunction]
pub fn locus_gains(
    py: Python,
    plant: &PySystem,
    #[pyo3(from_py_with = named::order)] order: Option<i64>,
) -> PyResult<Vec<f64>> {
    detached(py, || spectrum::default_gains(&plant.0, order))
}

#[pyfunction]
pub fn axis_crossings(
    py: Python,
    plant: &PySystem,
    gains: Vec<f64>,
    #[pyo3(from_py_with = named::order)] order: Option<i64>,
) -> PyResult<Vec<(f64, f64)>> {
    detached(py, || spectrum::axis_crossings(&plant.0, &gains, order))
}

#[pyfunction]
pub fn limiting_zero(py: Python, plant: &PySystem) -> PyResult<Option<Complex>> {
    detached(py, || spectrum::limiting_zero(&plant.0))
}

#[pyfunction]
pub fn meeting_points(py: Python, plant: &PySystem) -> PyResult<Vec<(Complex, f64)>> {
    detached(py, || spectrum::meeting_points(&plant.0))
}

#[pyfunction]
pub fn damped_root(
    py: Python,
    plant: &PySystem,
    order: Option<i64>,
    damping: f64,
    sign: f64,
) -> PyResult<Option<(Complex, f64)>> {
    detached(py, || spectrum::damped_root(&plant.0, order, damping, sign))
}
