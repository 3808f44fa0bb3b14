//! Arguments in, errors out.

use std::any::Any;
use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use numpy::{
    PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArray, PyUntypedArrayMethods,
};
use pyo3::exceptions::{PyMemoryError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt, PyIterator};

use super::system::PySystem;
pub use crate::error::choice;
use crate::error::{Error, Result, finite};
use crate::model::System;

pyo3::import_exception!(lagloop._base.errors, LagloopError);
pyo3::import_exception!(lagloop._base.errors, InputError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Type { .. } => PyTypeError::new_err(error.to_string()),
            Error::Memory { .. } => PyMemoryError::new_err(error.to_string()),
            _ if error.is_bad_input() => InputError::new_err(error.to_string()),
            _ => LagloopError::new_err(error.to_string()),
        }
    }
}

/// Runs a computation until it ends or Ctrl-C stops it. A panic becomes an ordinary exception.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> PyResult<T> {
    let internal = |panic: Box<dyn Any + Send>| {
        // Code that cannot return an error unwinds with it.
        let panic = match panic.downcast::<Error>() {
            Ok(error) => return PyErr::from(*error),
            Err(other) => other,
        };
        let message = panic.downcast_ref::<String>().map(String::as_str);
        let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap_or("unknown");
        LagloopError::new_err(format!("internal error, please report it: {message}"))
    };
    super::signals::watching(|| Ok(catch_unwind(AssertUnwindSafe(work)).map_err(internal)??))
}

/// As [`guarded`], while other Python threads carry on.
pub fn detached<T: Send>(py: Python, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    py.detach(|| guarded(work))
}

/// Any array-like of real numbers as a contiguous array of doubles, copied only if it must be.
pub fn real_array<'py>(
    name: &str,
    value: &Bound<'py, PyAny>,
) -> PyResult<PyReadonlyArrayDyn<'py, f64>> {
    if let Some(array) =
        value.cast_exact::<PyArrayDyn<f64>>().ok().filter(|a| a.is_c_contiguous() && a.is_aligned())
    {
        return Ok(array.try_readonly()?);
    }
    value.py().import("lagloop._base.arrays")?.call_method1("real_array", (name, value))?.extract()
}

/// A number or a one-dimensional array-like.
pub fn vector(name: &'static str, value: &Bound<PyAny>) -> PyResult<Vec<f64>> {
    let array = real_array(name, value)?;
    if array.ndim() > 1 {
        return Err(Error::argument(
            name,
            "one-dimensional",
            format_args!("shape {:?}", array.shape()),
        )
        .into());
    }
    crate::numeric::memory::require::<f64>(&[array.len()])?;
    Ok(array.as_slice()?.to_vec())
}

/// A system, a number, a matrix of gains, or what stands for a system; `None` for anything else.
pub fn operand<'a>(value: &'a Bound<PyAny>) -> PyResult<Option<Cow<'a, System>>> {
    if let Ok(system) = value.cast::<PySystem>() {
        return Ok(Some(Cow::Borrowed(&system.get().0)));
    }
    if value.cast::<PyUntypedArray>().is_ok_and(|array| array.ndim() == 2) {
        let gains = real_array("a gain matrix", value)?;
        let gains = gains.as_array().into_dimensionality().expect("two dimensions");
        return Ok(Some(Cow::Owned(System::gain(gains)?)));
    }
    let real = value.is_instance_of::<PyFloat>()
        || value.is_instance_of::<PyInt>()
        || value.is_instance(&value.py().import("numbers")?.getattr("Real")?)?
        || value.cast::<PyUntypedArray>().is_ok_and(|array| array.ndim() == 0);
    if !real {
        let interop = value.py().import("lagloop._systems.interop")?;
        let found: Option<Bound<PySystem>> =
            interop.call_method1("converted", (value,))?.extract()?;
        return Ok(found.map(|system| Cow::Owned(system.get().0.clone())));
    }
    Ok(Some(Cow::Owned(System::constant(finite("a gain", value.extract()?)?))))
}

pub fn system<'a>(name: &str, value: &'a Bound<PyAny>) -> PyResult<Cow<'a, System>> {
    operand(value)?.ok_or_else(|| {
        let found = value.get_type().name().map_or(String::new(), |name| name.to_string());
        let hint = if found == "Tuning" { "; pass its .controller" } else { "" };
        PyTypeError::new_err(format!("{name} must be a system or a real number, got {found}{hint}"))
    })
}

pub fn items<'py>(name: &str, value: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyIterator>> {
    let found = value.get_type().name()?;
    let listed = value.try_iter().ok().filter(|_| !value.is_instance_of::<PySystem>());
    listed.ok_or_else(|| PyTypeError::new_err(format!("{name} must be a list, got {found}")))
}
