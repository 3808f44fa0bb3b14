//! Where a Dirac impulse goes: along the paths that pass no state, round and round the delays.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ndarray::s;

use super::drive::StateJump;
use crate::error::{Error, Result};
use crate::model::Realization;

/// With several delays in a loop the impulses multiply, and each ends a step of the simulation.
const MAX_IMPULSES: usize = 1_000_000;

/// The same delays, summed in another order, give times that differ by about this share.
const SAME_TIME: f64 = 1e-14;
/// An impulse that is due at the horizon is kept, though rounding may put it this share later.
const HORIZON_SLACK: f64 = 1e-12;
/// An impulse under this share of the largest in its channel is lost in rounding, and is dropped.
const NEGLIGIBLE: f64 = 1e-15;

/// The jumps of the state up to `horizon` after a unit impulse at `input`, and whether an impulse
/// reaches an output.
pub fn follow(
    realization: &Realization,
    input: usize,
    horizon: f64,
) -> Result<(Vec<StateJump>, bool)> {
    let (n, k, matrix) = (realization.states, realization.internal(), &realization.matrix);
    // Each is an arrival time, a column of the matrix and a weight. Times are not negative, so their
    // bits sort as they do.
    let mut pending = BinaryHeap::from([Reverse((0f64.to_bits(), k + input, 1f64.to_bits()))]);
    let mut largest = vec![0.0f64; k];
    let (mut jumps, mut reaches_output) = (Vec::new(), false);
    while let Some(&Reverse((time, ..))) = pending.peek() {
        let time = f64::from_bits(time);
        let mut effect = ndarray::Array1::<f64>::zeros(matrix.nrows());
        while let Some(&Reverse((arrival, column, weight))) = pending.peek() {
            if f64::from_bits(arrival) > time * (1.0 + SAME_TIME) {
                break;
            }
            effect.scaled_add(f64::from_bits(weight), &matrix.column(column));
            pending.pop();
        }
        reaches_output |= effect.iter().skip(k).any(|&weight| weight != 0.0);
        for (channel, delay) in (n..k).zip(&realization.delays) {
            let weight = effect[channel];
            largest[channel] = largest[channel].max(weight.abs());
            if weight.abs() > NEGLIGIBLE * largest[channel]
                && time + delay <= horizon * (1.0 + HORIZON_SLACK)
            {
                pending.push(Reverse(((time + delay).to_bits(), channel, weight.to_bits())));
            }
        }
        jumps.push(StateJump { time, change: effect.slice(s![..n]).to_vec() });
        if jumps.len() > MAX_IMPULSES {
            let what = "the number of impulses that go round the loop";
            return Err(Error::Limit {
                what,
                limit: MAX_IMPULSES,
                hint: "; ask for a shorter time",
            });
        }
    }
    Ok((jumps, reaches_output))
}
