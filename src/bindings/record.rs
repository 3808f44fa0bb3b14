//! Results, as instances of the Python classes that document them.

use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::warning::Warning;

pub type Record<'py> = PyResult<Bound<'py, PyAny>>;

/// An instance of a class of the Python package, from its module and its fields by name.
macro_rules! record {
    ($py:expr, $module:literal, $class:ident { $($name:ident: $value:expr),* $(,)? }) => {{
        static CLASS: pyo3::sync::PyOnceLock<Py<pyo3::types::PyType>> = pyo3::sync::PyOnceLock::new();
        let fields = pyo3::types::PyDict::new($py);
        $(fields.set_item(pyo3::intern!($py, stringify!($name)), $value)?;)*
        CLASS.import($py, concat!("lagloop.", $module), stringify!($class))?.call((), Some(&fields))
    }};
}
pub(super) use record;

/// As [`record!`], for every field of a dataclass in its order. It passes by the constructor, which takes
/// a tenth as long as the margins of a loop.
macro_rules! quick_record {
    ($py:expr, $module:literal, $class:ident { $($name:ident: $value:expr),* $(,)? }) => {{
        static CLASS: pyo3::sync::PyOnceLock<Py<pyo3::types::PyType>> = pyo3::sync::PyOnceLock::new();
        let class = CLASS.import($py, concat!("lagloop.", $module), stringify!($class))?;
        let made = class.call_method1(pyo3::intern!($py, "__new__"), (class,))?;
        let fields = made.getattr(pyo3::intern!($py, "__dict__"))?;
        $(fields.set_item(pyo3::intern!($py, stringify!($name)), $value)?;)*
        Ok(made)
    }};
}
pub(super) use quick_record;

pub fn doubts<'py>(py: Python<'py>, warnings: &[Warning]) -> PyResult<Bound<'py, PyTuple>> {
    let doubt = |Warning { code, text }: &Warning| {
        record!(py, "_base.errors", Doubt { code: code, text: text })
    };
    PyTuple::new(py, warnings.iter().map(doubt).collect::<PyResult<Vec<_>>>()?)
}
