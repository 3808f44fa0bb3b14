//! The number of worker threads.

use pyo3::prelude::*;

use super::named;
use crate::error::Error;
use crate::numeric::threads;

/// Sets how many threads lagloop computes on, and returns that number. Results do not depend on it.
///
/// With no argument it goes back to one for each core, or ``RAYON_NUM_THREADS`` if that is set.
#[pyfunction]
#[pyo3(signature = (count = None))]
pub fn set_threads(#[pyo3(from_py_with = named::count)] count: Option<i64>) -> PyResult<usize> {
    if let Some(count) = count.filter(|count| !(1..=1024).contains(count)) {
        return Err(Error::argument("count", "from 1 to 1024", count).into());
    }
    threads::set_count(count.unwrap_or(0) as usize);
    Ok(threads::count())
}

#[pyfunction]
pub fn thread_count() -> usize {
    threads::count()
}
