//! Isolated outliers: up to three rows together that stand far off their neighbours.

use super::record::Rows;
use super::sensor::{MEDIAN_TO_DEVIATION, noise};
use crate::numeric::median;

/// How many standard deviations make a spike. Normal noise gets there once in 1e9 rows or so.
const DEVIATIONS: f64 = 6.5;
/// A spike is at least this share of the output's range.
const SMALLEST: f64 = 0.005;
/// Rows on each side: for a median that ignores a spike of three rows, and for the local noise.
const NEIGHBOURS: usize = 3;
const WIDE_NEIGHBOURS: usize = 7;
/// A fit has reached the noise within this factor, or if its variance is that of rounding.
const NEAR_THE_NOISE: f64 = 1.05;
const ROUNDING: f64 = 1e-18;
/// The levels at so many places give the output's range.
const LEVELS: usize = 64;
/// A coarse converter flickers by up to two of its steps.
const FLICKER: f64 = 2.5;
/// At most one row in so many is a spike.
const ROWS_PER_SPIKE: usize = 8;
/// A spike is so many times the noise around it.
const OVER_LOCAL_NOISE: f64 = 4.0;

/// The `2 * half + 1` values around `index`, shifted to stay inside.
fn around(values: &[f64], index: usize, half: usize) -> &[f64] {
    let length = (2 * half + 1).min(values.len());
    &values[index.saturating_sub(half).min(values.len() - length)..][..length]
}

fn local_median(values: &[f64], index: usize, half: usize) -> f64 {
    let (near, mut buffer) = (around(values, index, half), [0.0; 2 * WIDE_NEIGHBOURS + 1]);
    buffer[..near.len()].copy_from_slice(near);
    median(&mut buffer[..near.len()])
}

pub fn reaches_noise(cost: f64, rows: &Rows) -> bool {
    cost / rows.len() as f64 <= (NEAR_THE_NOISE * noise(&rows.values)).powi(2).max(ROUNDING)
}

/// Nothing smaller is a spike: the flicker of a coarse converter, or a speck on the whole range.
fn least_spike(values: &[f64]) -> f64 {
    let steps = values.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    let quantum = steps.filter(|&step| step > 0.0).fold(f64::INFINITY, f64::min);
    let stride = (values.len() / LEVELS).max(1);
    let levels = (0..values.len()).step_by(stride).map(|i| local_median(values, i, NEIGHBOURS));
    let (low, high) =
        levels.fold((f64::INFINITY, f64::NEG_INFINITY), |(l, h), v| (l.min(v), h.max(v)));
    (FLICKER * quantum).min(0.5 * (high - low)).max(SMALLEST * (high - low))
}

/// How many rows at the start climb, or fall, by large steps. Two or more are the start of a quick
/// answer, and may be all that shows the level of rest.
fn rising_rows(signal: &[f64], limit: f64) -> usize {
    let way = signal.get(1).map_or(0.0, |second| (second - signal[0]).signum());
    let count = signal.windows(2).take_while(|pair| way * (pair[1] - pair[0]) > limit).count();
    if count >= 2 { count } else { 0 }
}

/// The rows of `signal` that stand out by more than `limit`, and by more than their neighbours do.
fn outliers(signal: &[f64], limit: f64, accept: impl Fn(usize, f64) -> bool) -> Vec<usize> {
    let stands_out = |&i: &usize| {
        // Most rows are cleared by this cheap test.
        if around(signal, i, NEIGHBOURS).iter().all(|value| (value - signal[i]).abs() <= limit) {
            return false;
        }
        let height = (signal[i] - local_median(signal, i, NEIGHBOURS)).abs();
        height > limit && accept(i, height)
    };
    let found: Vec<usize> = (rising_rows(signal, limit)..signal.len()).filter(stands_out).collect();
    // So many are not isolated: they are the signal.
    if found.len() * ROWS_PER_SPIKE > signal.len() { Vec::new() } else { found }
}

/// What counts as a spike in one log.
pub struct Judge {
    least: f64,
    /// The height that noise in the output does not reach.
    limit: f64,
}

impl Judge {
    pub fn new(values: &[f64]) -> Self {
        let least = least_spike(values);
        Self { least, limit: (DEVIATIONS * noise(values)).max(least) }
    }

    /// Rows that look like spikes in the output itself. A running median follows any monotone edge.
    pub fn suspects(&self, values: &[f64]) -> Vec<usize> {
        outliers(values, self.limit, |_, _| true)
    }

    /// A cost under which a spike weighs no more than the least miss that could be one.
    pub fn capped_cost(&self, values: &[f64], predicted: &[f64]) -> f64 {
        values.iter().zip(predicted).map(|(y, p)| (y - p).abs().min(self.limit).powi(2)).sum()
    }

    /// Rows that the model misses by much more than it misses those around them.
    pub fn confirmed(&self, values: &[f64], predicted: &[f64]) -> Vec<usize> {
        let residuals: Vec<f64> = values.iter().zip(predicted).map(|(y, p)| y - p).collect();
        let limit = (DEVIATIONS * noise(&residuals)).max(self.least);
        outliers(&residuals, limit, |i, height| {
            let level = local_median(&residuals, i, WIDE_NEIGHBOURS);
            let mut distances: Vec<f64> =
                around(&residuals, i, WIDE_NEIGHBOURS).iter().map(|r| (r - level).abs()).collect();
            let spread = MEDIAN_TO_DEVIATION * median(&mut distances);
            // A model that misses a sharp edge leaves a spike in the residuals but none in the data.
            let near = around(values, i, 1);
            let on_an_edge =
                near[1] == values[i] && (near[0] - values[i]) * (values[i] - near[2]) >= 0.0;
            let in_the_data =
                !on_an_edge || (values[i] - local_median(values, i, NEIGHBOURS)).abs() > limit;
            residuals[i].abs() > limit && height > OVER_LOCAL_NOISE * spread && in_the_data
        })
    }
}
