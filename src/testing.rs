//! What the unit tests share.

use crate::model::{Ratio, System};

/// The coefficients are in descending powers.
pub fn transfer(num: &[f64], den: &[f64], delay: f64) -> System {
    Ratio::from_coefficients(num, den, delay).unwrap().into()
}

pub fn fopdt(gain: f64, tau: f64, delay: f64) -> System {
    transfer(&[gain], &[tau, 1.0], delay)
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    let is_close = (found - expected).abs() <= tolerance * expected.abs().max(1.0);
    assert!(is_close, "{found} is not within {tolerance} of {expected}");
}
