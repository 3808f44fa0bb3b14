//! LAPACK from the capsules that SciPy exports for Cython.

use std::ffi::CStr;

use lapack_sys::{Address, Routine};
use pyo3::exceptions::{PyException, PyTypeError};
use pyo3::ffi;
use pyo3::prelude::*;

use crate::error::Error;

/// The C types that have 64 bits wherever SciPy uses them for LAPACK's integers.
const WIDE_INTEGERS: [&str; 3] = ["int64_t", "npy_int64", "long long"];

/// From a capsule's name, which is a C signature, to that of a [`Routine`] and its integers' width.
fn parsed(signature: &str) -> Option<(String, bool)> {
    let (result, arguments) = signature.strip_suffix(')')?.split_once(" (")?;
    let pointees = arguments.split(',').map(|argument| argument.trim().strip_suffix('*'));
    let kinds: Vec<&str> = [Some(result)].into_iter().chain(pointees).collect::<Option<_>>()?;
    let is_wide = |kind: &str| WIDE_INTEGERS.iter().any(|name| kind.ends_with(name));
    let letter = |kind: &&str| {
        let kind = kind.trim();
        let is = |name: &str, alias: &str| kind.ends_with(name) || kind.ends_with(alias);
        match kind {
            "void" => Some('v'),
            "char" => Some('t'),
            _ if kind == "int" || is_wide(kind) => Some('i'),
            _ if is("float_complex", "lapack_c") => Some('c'),
            _ if is("double_complex", "lapack_z") => Some('z'),
            _ if is("float", "lapack_s") => Some('s'),
            _ => is("double", "lapack_d").then_some('d'),
        }
    };
    Some((
        kinds.iter().map(letter).collect::<Option<_>>()?,
        kinds.iter().any(|kind| is_wide(kind.trim())),
    ))
}

fn checked_address(py: Python, routine: &Routine) -> PyResult<Address> {
    let name = routine.name;
    let capsule =
        py.import("scipy.linalg.cython_lapack")?.getattr("__pyx_capi__")?.get_item(name)?;
    // SAFETY: both calls check that the object is a capsule, and set an error if it is not. The name
    // lives as long as the capsule.
    let (signature, pointer) = unsafe {
        let label = ffi::PyCapsule_GetName(capsule.as_ptr());
        let pointer = ffi::PyCapsule_GetPointer(capsule.as_ptr(), label);
        (if label.is_null() { c"" } else { CStr::from_ptr(label) }.to_string_lossy(), pointer)
    };
    if pointer.is_null() {
        return Err(PyErr::fetch(py));
    }
    match parsed(&signature) {
        Some((letters, is_wide)) if letters == routine.signature => {
            Ok(Address { pointer: pointer.cast_const(), is_wide })
        }
        _ => Err(PyTypeError::new_err(format!(
            "its {name} has the unknown signature {signature:?}; install SciPy from PyPI"
        ))),
    }
}

fn address(routine: &Routine) -> Address {
    let found = Python::attach(|py| {
        checked_address(py, routine).map_err(|error| {
            let cause = error.to_string();
            // An extension that is interrupted as it loads may blame its import.
            let chain = std::iter::successors(Some(error), |error| error.cause(py));
            if let Some(stop) = chain.take(20).find(|e| !e.is_instance_of::<PyException>(py)) {
                super::signals::raise_at_the_end(stop);
            }
            Error::NoLapack { cause }
        })
    });
    found.unwrap_or_else(|error| std::panic::resume_unwind(Box::new(error)))
}

pub fn install() {
    // SAFETY: each signature is checked, and Python never unloads an extension.
    unsafe { lapack_sys::set_provider(address) }
}
