//! Steps along the frequency axis so that no function of interest turns far between samples.

use crate::error::{Error, Result};
use crate::numeric::interrupt;

/// The most samples in one walk: about a million turns of a delay's phase.
const MAX_SAMPLES: usize = 12_000_000;
/// The shortest step, relative to the frequency. A zero this close to the axis is on it.
pub const FINEST: f64 = 1e-12;
/// The change of a logarithm that a step aims for; up to twice this is accepted.
pub const STRIDE: f64 = 0.6;

/// A sample on a zero is moved by a relative distance that starts below the shortest step and
/// grows. If `LARGEST_NUDGE` does not help, the cause is overflow and not a zero.
const NUDGE_GROWTH: f64 = 4.0;
const FIRST_NUDGE: f64 = 0.1 * FINEST;
const LARGEST_NUDGE: f64 = 1e-2;

pub trait Sample {
    /// The largest logarithmic slope among the entire functions followed; it is about the inverse
    /// of the distance to their nearest zero.
    fn steepness(&self) -> f64;
}

/// Calls `visit` with each sample from `from` to `to`, both included. `delay` is the longest one
/// in the functions: it can hide a row of zeros whose slopes cancel.
pub fn walk<S: Sample>(
    (from, to): (f64, f64),
    delay: f64,
    sample: impl Fn(f64) -> S,
    mut visit: impl FnMut(f64, &S),
) -> Result<()> {
    let too_long = Error::Limit {
        what: "the number of frequencies needed to follow the phase",
        limit: MAX_SAMPLES,
        hint: ": the gain is still high after a million turns of the delay's phase",
    };
    if (to - from) * delay > STRIDE * MAX_SAMPLES as f64 {
        return Err(too_long);
    }
    // A sample that lands exactly on a zero has no slope; its neighbour serves as well.
    let beside_zeros = |omega: f64| {
        let mut nudge = 0.0;
        loop {
            let point = sample(omega * (1.0 + nudge));
            let steepness = point.steepness();
            if steepness.is_finite() {
                return Ok((omega * (1.0 + nudge), steepness, point));
            }
            nudge = (NUDGE_GROWTH * nudge).max(FIRST_NUDGE);
            if nudge > LARGEST_NUDGE {
                return Err(Error::CoefficientRange);
            }
        }
    };
    let (mut omega, mut steepness, first) = beside_zeros(from)?;
    visit(omega, &first);
    for sampled in 0..MAX_SAMPLES {
        interrupt::check_at(sampled)?;
        if omega >= to {
            return Ok(());
        }
        let shortest = FINEST * omega;
        let mut step = (STRIDE / steepness.max(delay)).min(omega).max(shortest);
        loop {
            let (next, next_steepness, point) = beside_zeros((omega + step).min(to))?;
            if step * next_steepness <= 2.0 * STRIDE || step <= shortest {
                visit(next, &point);
                (omega, steepness) = (next, next_steepness);
                break;
            }
            step = (0.5 * step).max(shortest);
        }
    }
    Err(too_long)
}

/// The largest size among `slopes`, or infinity if one is not a number.
#[inline]
pub fn steepest<const N: usize>(slopes: [crate::numeric::Complex; N]) -> f64 {
    let squares = slopes.map(|slope| slope.norm_sqr());
    if squares.iter().any(|square| square.is_nan()) {
        return f64::INFINITY;
    }
    squares.into_iter().fold(0.0, f64::max).sqrt()
}
