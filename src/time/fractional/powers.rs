//! The responses to a held input that a fit needs.

use std::ops::Range;

use ndarray::{Array2, Axis};

use super::responses::{FINE_SPACING, band_for};
use crate::error::Result;
use crate::model::powers::PowerRatio;
use crate::model::{Realization, Variable};
use crate::numeric::polynomial::Polynomial;
use crate::pade::Modes;
use crate::time::HeldInput;
use crate::time::delay_free::{self, modal};
use crate::time::drive::{Drive, Hold};
use crate::time::responses::rounding_of;

fn since_the_first(input: &HeldInput) -> Vec<f64> {
    input.times.iter().map(|time| time - input.times[0]).collect()
}

fn held<'a>(input: &'a HeldInput, changes: &'a [f64]) -> Drive<'a> {
    let values = ndarray::aview1(&input.levels).insert_axis(Axis(1));
    Drive { times: changes, values, hold: Hold::Zero, jumps: &[] }
}

/// That of a ratio of any order with no delay in a loop.
pub fn held_response(ratio: &PowerRatio, input: &HeldInput, times: &[f64]) -> Result<Vec<f64>> {
    let elapsed = Vec::from_iter(times.iter().map(|time| time - input.times[0]));
    super::any_order::respond(
        ratio,
        &held(input, &since_the_first(input)),
        &elapsed,
        rounding_of(times),
    )
}

/// The responses of `x^k / den(x)`, for each `k` of `powers`, to a held input; `None` where `den` has
/// nearly repeated roots that the closed form cannot take.
pub fn power_responses(
    den: &Polynomial,
    variable: Variable,
    powers: Range<usize>,
    input: &HeldInput,
    delay: f64,
    times: &[f64],
) -> Result<Option<Vec<Vec<f64>>>> {
    let changes = since_the_first(input);
    let (drive, delay, slack) = (held(input, &changes), delay + input.times[0], rounding_of(times));
    if variable == Variable::S {
        let n = den.degree();
        // The companion form: state k is the response of s^k / den, and the rows below read them out.
        let entry = |(i, j): (usize, usize)| match i.checked_sub(n).unwrap_or(i + 1) {
            power if power < n && j == power => 1.0,
            power if power < n => 0.0,
            _ => (if j < n { -den.coefficient(j) } else { 1.0 }) / den.leading(),
        };
        let chain = Realization::plain(Array2::from_shape_fn((n + powers.end, n + 1), entry), n)?
            .balanced();
        let all = delay_free::respond(&chain, &drive, delay, times, slack)?;
        return Ok(Some(
            all.columns().into_iter().skip(powers.start).map(|column| column.to_vec()).collect(),
        ));
    }
    let powers: Vec<Polynomial> = powers
        .map(|k| Polynomial::ascending((0..=k).map(|j| if j == k { 1.0 } else { 0.0 }).collect()))
        .collect();
    let modes = Modes::new(
        den,
        &powers.iter().collect::<Vec<_>>(),
        band_for(&drive, delay, times, slack, FINE_SPACING),
    )?;
    modes.map(|modes| modal::respond(&modes, &drive, delay, times, slack)).transpose()
}
