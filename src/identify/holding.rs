//! The input that holds a plant's output at some level.
//!
//! A plausible plant is right about changes, and leaves the slow drift of a log to the upsets. So its steady gain
//! alone can miss that input by far. Here it is tied to the rows that lie nearest to the level.

use super::data::record::Log;
use crate::error::Result;
use crate::frequency::dc_gain;
use crate::model::System;
use crate::numeric::least_squares::regress;
use crate::time::step;

/// The share of the rows that count as near.
const NEAR: f64 = 0.4;
/// A load shows only if its response is, by this share, more than an offset.
const DISTINCT: f64 = 1e-3;

pub fn holding_inputs(plants: &[System], log: &Log, level: f64) -> Result<Vec<f64>> {
    let mut rows = log.kept_rows();
    rows.sort_by(|&a, &b| {
        (log.outputs[a] - level).abs().total_cmp(&(log.outputs[b] - level).abs())
    });
    rows.truncate((NEAR * rows.len() as f64).ceil() as usize);
    rows.sort_unstable();
    let times = Vec::from_iter(rows.iter().map(|&row| log.times[row] - log.times[0]));
    let of_a_plant = |plant: &System| {
        let response = log.response(plant)?;
        let mut left = Vec::from_iter(rows.iter().map(|&row| log.outputs[row] - response[row]));
        let mut columns = [vec![1.0; rows.len()], step(plant, &times)?.into_iter().collect()];
        let (offset, load) = {
            let parts = regress(&mut columns, &mut left, DISTINCT);
            (parts[0], parts[1])
        };
        Ok(log.resting_input() - load + (level - offset) / dc_gain(plant)?[[0, 0]])
    };
    crate::numeric::threads::map(plants, true, of_a_plant).into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, fopdt};

    #[test]
    fn a_plant_with_the_wrong_lag_still_finds_the_input_of_a_cycle() {
        let times = Vec::from_iter((0..2000).map(f64::from));
        let inputs =
            Vec::from_iter((0..2000).map(|k| if k < 70 || k % 20 < 6 { 1.0 } else { 0.0 }));
        let outputs =
            Log::from_rest(&times, &inputs, &times).response(&fopdt(600.0, 200.0, 2.0)).unwrap();
        let log = Log::from_rest(&times, &inputs, &outputs);
        assert_close(holding_inputs(&[fopdt(3e4, 1e4, 2.0)], &log, 180.0).unwrap()[0], 0.3, 0.01);
    }
}
