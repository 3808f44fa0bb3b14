//! Array arguments that can be read as slices.

use std::ops::Deref;

use ndarray::{Dimension, Ix1, Ix2};
use numpy::{Element, PyReadonlyArray, PyUntypedArrayMethods};
use pyo3::prelude::*;

/// Python converts what a user gives. But the arrays in an object that was unpickled in place, as Dask
/// does it, may lie at any address, and are then copied.
pub struct Aligned<'py, T: Element, D: Dimension>(PyReadonlyArray<'py, T, D>);

pub type Aligned1<'py, T> = Aligned<'py, T, Ix1>;
pub type Aligned2<'py, T> = Aligned<'py, T, Ix2>;

impl<'a, 'py, T: Element + 'static, D: Dimension + 'static> FromPyObject<'a, 'py>
    for Aligned<'py, T, D>
{
    type Error = PyErr;

    fn extract(value: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArray<T, D> = value.extract()?;
        match array.is_c_contiguous() && array.is_aligned() {
            true => Ok(Self(array)),
            false => value.call_method0("copy")?.extract().map(Self),
        }
    }
}

impl<'py, T: Element, D: Dimension> Deref for Aligned<'py, T, D> {
    type Target = PyReadonlyArray<'py, T, D>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
