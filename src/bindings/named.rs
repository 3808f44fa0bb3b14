//! Numbers from Python, with errors that name the argument. PyO3's own messages do not.

use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;

use crate::error::Error;

pub fn number<'py, T: FromPyObjectOwned<'py>>(
    name: &'static str,
    value: &Bound<'py, PyAny>,
) -> PyResult<T> {
    value.extract::<T>().map_err(|error| {
        let error: PyErr = error.into();
        if error.is_instance_of::<PyOverflowError>(value.py()) {
            return Error::argument(name, "of ordinary size", format_args!("{value}")).into();
        }
        let found = value.get_type().name().map_or(String::new(), |name| name.to_string());
        let wanted = if value.extract::<f64>().is_ok() { "a whole number" } else { "a number" };
        PyTypeError::new_err(format!("{name} must be {wanted}, got {found}"))
    })
}

macro_rules! arguments {
    ($($name:ident)*) => {$(
        pub fn $name<'py, T: FromPyObjectOwned<'py>>(value: &Bound<'py, PyAny>) -> PyResult<T> {
            number(stringify!($name), value)
        }
    )*};
}

arguments! {
    b band bandwidth bound c count delay derivative_filter derivative_order gain integral_order time kc kd ki kp lag lead m minute ms
    n omega order repeats_per_minute sample_time settling_band tau tau1 tau2 td terms tf ti
    tolerance
}
