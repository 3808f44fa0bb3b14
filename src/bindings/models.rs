//! The functions that make systems.

use ndarray::{Array2, ArrayView2};
use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;

use super::convert::{guarded, items, real_array, system, vector};
use super::named;
use super::system::PySystem;
use crate::error::{Error, finite, non_negative};
use crate::model::{Ratio, Realization, System, require_elements};
use crate::numeric::Complex;

type Names = Option<Vec<String>>;

fn transfer_function(num: &[f64], den: &[f64], delay: f64) -> PyResult<PySystem> {
    guarded(|| Ok(PySystem(Ratio::from_coefficients(num, den, delay)?.into())))
}

/// The transfer function ``num(s)/den(s) * exp(-delay*s)``, from coefficients in descending powers.
///
/// Examples
/// --------
/// >>> ll.tf([1], [5, 1], delay=2)
/// exp(-2 s) / (5 s + 1)
#[pyfunction]
#[pyo3(signature = (num, den, delay = 0.0))]
pub fn tf(
    num: &Bound<PyAny>,
    den: &Bound<PyAny>,
    #[pyo3(from_py_with = named::delay)] delay: f64,
) -> PyResult<PySystem> {
    transfer_function(&vector("num", num)?, &vector("den", den)?, delay)
}

#[pyfunction]
pub fn from_roots(zeros: Vec<Complex>, poles: Vec<Complex>, gain: f64) -> PyResult<PySystem> {
    guarded(|| System::from_roots(&zeros, &poles, gain).map(PySystem))
}

/// A ratio of polynomials in ``sqrt(s)``, from coefficients in descending powers, with a delay.
///
/// Such systems describe conduction and diffusion. They connect, simulate and tune like any other.
///
/// Examples
/// --------
/// >>> ll.half_order([2], [4, 3, 1])
/// 2 / (4 s + 3 sqrt(s) + 1)
#[pyfunction]
#[pyo3(signature = (num, den, delay = 0.0))]
pub fn half_order(
    num: &Bound<PyAny>,
    den: &Bound<PyAny>,
    #[pyo3(from_py_with = named::delay)] delay: f64,
) -> PyResult<PySystem> {
    Ok(PySystem(tf(num, den, delay)?.0.read_in_root()))
}

/// Diffusion into a half-space, ``exp(-sqrt(time*s))``.
///
/// ``time`` is the square of the depth over the diffusivity.
///
/// Examples
/// --------
/// >>> ll.diffusion(20)
/// exp(-sqrt(20 s))
#[pyfunction]
pub fn diffusion(#[pyo3(from_py_with = named::time)] time: f64) -> PyResult<PySystem> {
    guarded(|| System::diffusion(time).map(PySystem))
}

/// First order plus dead time: ``gain * exp(-delay*s) / (tau*s + 1)``.
///
/// Examples
/// --------
/// >>> ll.fopdt(2, 10, 3)
/// 2 exp(-3 s) / (10 s + 1)
#[pyfunction]
#[pyo3(signature = (gain, tau, delay = 0.0))]
pub fn fopdt(
    #[pyo3(from_py_with = named::gain)] gain: f64,
    #[pyo3(from_py_with = named::tau)] tau: f64,
    #[pyo3(from_py_with = named::delay)] delay: f64,
) -> PyResult<PySystem> {
    transfer_function(&[finite("gain", gain)?], &[non_negative("tau", tau)?, 1.0], delay)
}

/// Second order plus dead time: ``gain*(lead*s + 1)*exp(-delay*s) / ((tau1*s + 1)*(tau2*s + 1))``.
///
/// A negative ``lead`` gives an inverse response. For complex or unstable poles use `tf`.
///
/// Examples
/// --------
/// >>> ll.sopdt(2, 10, 5, 1)
/// 2 exp(-s) / (50 s^2 + 15 s + 1)
#[pyfunction]
#[pyo3(signature = (gain, tau1, tau2, delay = 0.0, *, lead = 0.0))]
pub fn sopdt(
    #[pyo3(from_py_with = named::gain)] gain: f64,
    #[pyo3(from_py_with = named::tau1)] tau1: f64,
    #[pyo3(from_py_with = named::tau2)] tau2: f64,
    #[pyo3(from_py_with = named::delay)] delay: f64,
    #[pyo3(from_py_with = named::lead)] lead: f64,
) -> PyResult<PySystem> {
    let (tau1, tau2) = (non_negative("tau1", tau1)?, non_negative("tau2", tau2)?);
    transfer_function(
        &[finite("gain", gain)? * finite("lead", lead)?, gain],
        &[tau1 * tau2, tau1 + tau2, 1.0],
        delay,
    )
}

/// The pure dead time ``exp(-delay*s)``.
///
/// Examples
/// --------
/// >>> 2 * ll.delay(3) / (5 * ll.s + 1)
/// 2 exp(-3 s) / (5 s + 1)
#[pyfunction]
pub fn delay(#[pyo3(from_py_with = named::delay)] delay: f64) -> PyResult<PySystem> {
    transfer_function(&[1.0], &[1.0], delay)
}

/// A number or vector becomes a matrix with that many `rows`, or else that many `columns`.
fn as_matrix(
    name: &'static str,
    value: &Bound<PyAny>,
    rows: Option<usize>,
    columns: usize,
) -> PyResult<Array2<f64>> {
    let array = real_array(name, value)?;
    let count = array.len();
    crate::numeric::memory::require::<f64>(&[count])?;
    let shape = match (array.shape(), rows) {
        (&[height, width], _) => (height, width),
        ([] | [_], Some(rows)) => (rows, count / rows.max(1)),
        ([] | [_], None) => (count / columns.max(1), columns),
        _ => (0, 0),
    };
    let matrix = ArrayView2::from_shape(shape, array.as_slice()?)
        .ok()
        .filter(|matrix| matrix.len() == count);
    let misfit = || {
        Error::argument(
            name,
            "a matrix that fits the others",
            format_args!("shape {:?}", array.shape()),
        )
    };
    Ok(matrix.ok_or_else(misfit)?.to_owned())
}

/// The state space ``x' = A x + B u``, ``y = C x + D u``. Multiply by `delay` to add dead time.
///
/// ``D`` may be left out, or be 0, for no feedthrough.
///
/// Examples
/// --------
/// >>> ll.ss([[-2]], [[1]], [[4]], 0).dcgain()
/// 2.0
#[pyfunction]
#[pyo3(signature = (A, B, C, D = None, *, inputs = None, outputs = None))]
#[allow(non_snake_case)]
pub fn ss(
    A: &Bound<PyAny>,
    B: &Bound<PyAny>,
    C: &Bound<PyAny>,
    D: Option<&Bound<PyAny>>,
    inputs: Names,
    outputs: Names,
) -> PyResult<PySystem> {
    let a = as_matrix("A", A, Some(real_array("A", A)?.len().min(1)), 0)?;
    let (mut b, mut c) =
        (as_matrix("B", B, Some(a.nrows()), 0)?, as_matrix("C", C, None, a.nrows())?);
    Realization::require_room((a.nrows() + c.nrows(), a.nrows() + b.ncols()))?;
    let absent =
        |d: &Bound<PyAny>| real_array("D", d).is_ok_and(|d| d.as_slice().is_ok_and(|d| d == [0.0]));
    let d = match D.filter(|d| !absent(d)) {
        Some(d) => as_matrix("D", d, Some(c.nrows().max(1)), 0)?,
        None => Array2::zeros((c.nrows().max(1), b.ncols().max(1))),
    };
    if a.is_empty() && b.is_empty() && c.is_empty() {
        (b, c) = (Array2::zeros((0, d.ncols())), Array2::zeros((d.nrows(), 0)));
    }
    guarded(|| {
        let realization = Realization::state_space([a.view(), b.view(), c.view(), d.view()])?;
        System::from(realization).named(inputs, outputs).map(PySystem)
    })
}

fn systems(name: &str, list: &Bound<PyAny>) -> PyResult<Vec<System>> {
    let each = format!("each element of {name}");
    items(name, list)?.map(|item| Ok(system(&each, &item?)?.into_owned())).collect()
}

/// A system with several inputs and outputs, from a list of rows: one row for each output.
///
/// Elements are systems or numbers, each with its own delay, or whole blocks.
///
/// Examples
/// --------
/// >>> g = ll.fopdt(1, 5, 2)
/// >>> P = ll.matrix([[g, 0], [0.5 * g, g]], inputs=["fuel", "air"], outputs=["heat", "oxygen"])
/// >>> P["oxygen", "fuel"]
/// 0.5 exp(-2 s) / (5 s + 1)
#[pyfunction]
#[pyo3(signature = (rows, *, inputs = None, outputs = None))]
pub fn matrix(rows: &Bound<PyAny>, inputs: Names, outputs: Names) -> PyResult<PySystem> {
    let listed: Vec<_> = items("rows", rows)?.collect::<PyResult<_>>()?;
    require_elements((2 * listed.len(), listed.first().map_or(0, |row| row.len().unwrap_or(1))))?;
    let rows = listed.iter().map(|row| systems("each row", row)).collect::<PyResult<Vec<_>>>()?;
    guarded(|| System::matrix(&rows)?.named(inputs, outputs).map(PySystem))
}

/// A system, or a number or matrix of gains as one; `name` is the argument, for the error message.
#[pyfunction]
pub fn as_system<'py>(name: &str, value: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PySystem>> {
    match value.cast::<PySystem>() {
        Ok(system) => Ok(system.clone()),
        Err(_) => Bound::new(value.py(), PySystem(system(name, value)?.into_owned())),
    }
}

/// Systems side by side and unconnected, such as the controllers of a multiloop design.
///
/// Examples
/// --------
/// >>> ll.diag([ll.PID(1, 0.1), ll.PID(2, 0.5)]).shape
/// (2, 2)
#[pyfunction]
#[pyo3(signature = (elements, *, inputs = None, outputs = None))]
pub fn diag(elements: &Bound<PyAny>, inputs: Names, outputs: Names) -> PyResult<PySystem> {
    let blocks = systems("elements", elements)?;
    guarded(|| System::diagonal(&blocks)?.named(inputs, outputs).map(PySystem))
}

/// Negative feedback: ``forward / (1 + forward*back)``, with every delay kept exact.
///
/// ``feedback(G * C)`` goes from set point to output, ``feedback(G, C)`` from a load at the plant's
/// input to the output, and ``feedback(1, G * C)`` is the sensitivity. Negate ``back`` for positive
/// feedback. Beside a square matrix system, a number stands for that multiple of the identity.
///
/// Examples
/// --------
/// >>> ll.feedback(ll.tf([2], [1, 0], delay=1))
/// 2 exp(-s) / (s + 2 exp(-s))
#[pyfunction]
#[pyo3(signature = (forward, back = None), text_signature = "(forward, back=1)")]
pub fn feedback(forward: &Bound<PyAny>, back: Option<&Bound<PyAny>>) -> PyResult<PySystem> {
    let forward = system("forward", forward)?;
    let back = back
        .map_or(Ok(std::borrow::Cow::Owned(System::constant(1.0))), |back| system("back", back))?;
    guarded(|| forward.feedback(&back).map(PySystem))
}

#[pyfunction]
pub fn is_improper(plant: &PySystem) -> bool {
    matches!(plant.0.require_proper(), Err(Error::Improper))
}

#[pyfunction]
pub fn is_zero(system: &PySystem) -> PyResult<bool> {
    guarded(|| system.0.is_zero())
}

#[pyfunction]
pub fn lowest_order(py: Python, system: &PySystem, tolerance: Option<f64>) -> PyResult<PySystem> {
    super::convert::detached(py, || system.0.lowest_order(tolerance).map(PySystem))
}

/// The transfer function of a small state space with one input and one output.
#[pyfunction]
pub fn written_out(system: &PySystem) -> PyResult<Option<PySystem>> {
    if system.0.has_any_order() {
        return Ok(Some(PySystem(system.0.clone())));
    }
    let (inner, variable) = system.0.in_own_variable();
    guarded(|| Ok(inner.as_ratio().map(|ratio| PySystem(variable.read(ratio.into())))))
}

/// The delay that every path shares, and the system without it.
#[pyfunction]
pub fn split_delay(system: &PySystem) -> PyResult<(f64, PySystem)> {
    guarded(|| system.0.split_delay().map(|(delay, rest)| (delay, PySystem(rest))))
}
