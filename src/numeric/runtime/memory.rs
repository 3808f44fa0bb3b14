//! A failed allocation aborts the process, so work whose size the caller sets asks first.

use crate::error::{Error, Result};

/// Fewer bytes than this are taken for granted.
const SMALL: f64 = 4e6;
/// Bytes for what the work allocates besides.
const SPARE: f64 = 64e6;

/// Checks that there is room for as many values as the product of `counts`.
#[inline]
pub fn require<T>(counts: &[usize]) -> Result<()> {
    let bytes = counts.iter().fold(size_of::<T>() as f64, |bytes, &count| bytes * count as f64);
    if bytes < SMALL { Ok(()) } else { try_out(bytes) }
}

/// The pages are never touched, so this costs two system calls.
fn try_out(bytes: f64) -> Result<()> {
    let mut trial = Vec::<u8>::new();
    let outcome = trial.try_reserve_exact((bytes + SPARE) as usize);
    std::hint::black_box(&trial);
    outcome.map_err(|_| Error::Memory { gigabytes: bytes * 1e-9 })
}

/// Makes room for `more` values in a vector that grows with the run.
#[inline]
pub fn reserve<T>(vector: &mut Vec<T>, more: usize) -> Result<()> {
    if vector.capacity() - vector.len() < more {
        require::<T>(&[2, vector.len() + more])?;
        vector.reserve(more);
    }
    Ok(())
}
