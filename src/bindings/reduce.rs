//! Model reduction.

use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use super::arrays::Aligned1;
use super::convert::detached;
use super::record::{Record, doubts, record};
use super::system::PySystem;
use crate::error::Error;
use crate::numeric::Complex;
use crate::reduce::{self, Lags, Reduced, TwoPoint};

fn reduction<'py>(
    original: &Bound<'py, PyAny>,
    method: &str,
    reduced: Reduced,
    (error, relative_error): (f64, Option<f64>),
) -> Record<'py> {
    let py = original.py();
    record!(
        py,
        "_systems.reduce",
        Reduction {
            model: PySystem(reduced.model),
            parameters: reduced.parameters.into_py_dict(py)?,
            method: method,
            original: original,
            error: reduced.error.unwrap_or(error),
            relative_error: relative_error,
            error_bound: reduced.error_bound,
            hankel_values: reduced.hankel_values.into_pyarray(py),
            warnings: doubts(py, &reduced.warnings)?,
        }
    )
}

#[pyfunction]
pub fn reduce_model<'py>(
    original: &Bound<'py, PySystem>,
    method: &str,
    order: usize,
    lags: Option<&Bound<PySystem>>,
    correct_zero: bool,
    match_gain: bool,
) -> Record<'py> {
    let (py, plant, lags) = (original.py(), &original.get().0, lags.map(|lags| &lags.get().0));
    let (reduced, errors) = detached(py, || {
        let reduced = match method {
            "half_rule" => reduce::half_rule(plant, order)?.1,
            "continued_fraction" => reduce::by_continued_fraction(plant, order)?,
            "balanced" => reduce::balanced(plant, order, match_gain)?,
            "wang" if (1..=2).contains(&order) => {
                let method =
                    TwoPoint { first_order: order == 1, without_zero: true, ..TwoPoint::default() };
                let fitted = method.fit(plant)?;
                let (figures, reduced) = (fitted.figures(), fitted.reduced()?);
                Reduced { parameters: [reduced.parameters, figures].concat(), ..reduced }
            }
            _ if !matches!(method, "two_point" | "wang") => {
                return Err(Error::argument("method", "a known one", method));
            }
            _ if !(1..=2).contains(&order) => {
                return Err(Error::argument("order", "1 or 2 for the two-point fit", order));
            }
            _ => {
                let misfit = |lags| {
                    Error::argument("lags", "exp(-L s) / (a s^2 + b s + c)", format_args!("{lags}"))
                };
                let lags =
                    lags.map(|lags| Lags::of(lags).ok_or_else(|| misfit(lags))).transpose()?;
                TwoPoint { lags, correct_zero, first_order: order == 1, without_zero: false }
                    .fit(plant)?
                    .reduced()?
            }
        };
        reduce::errors(plant, &reduced.model).map(|errors| (reduced, errors))
    })?;
    reduction(original, method, reduced, errors)
}

#[pyfunction]
pub fn reduce_measurements<'py>(
    omega: Aligned1<'py, f64>,
    response: Aligned1<'py, Complex>,
) -> Record<'py> {
    let original = (&**omega, &**response).into_bound_py_any(omega.py())?;
    let (py, omega, response) = (omega.py(), omega.as_slice()?, response.as_slice()?);
    let (reduced, error, relative) = detached(py, || reduce::from_measurements(omega, response))?;
    reduction(&original, "two_point", reduced, (error, Some(relative)))
}
