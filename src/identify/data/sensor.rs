//! The sensor's noise and its resolution.

use crate::numeric::{median, range};

pub const MEDIAN_TO_DEVIATION: f64 = 1.4826;
/// A signal with less noise than this share of its range is a simulated one.
pub const CLEAN: f64 = 1e-4;
/// A second difference counts up to this multiple of the one at this percentile.
const CAP: f64 = 1.5;
const CAP_PERCENTILE: usize = 95;
/// A variance needs this many rows for each one of its lag.
const ROWS_PER_LAG: usize = 60;
/// A converter's step shows in at least so many changes, to within this share, and the signal spans more
/// than so many steps.
const FEWEST_CHANGES: usize = 5;
const OFF_THE_LATTICE: f64 = 0.1;
const FEWEST_LEVELS: f64 = 2.5;

/// The noise of `signal` from the median of its second differences, which a trend leaves alone.
pub fn noise(signal: &[f64]) -> f64 {
    MEDIAN_TO_DEVIATION * median(&mut bends(signal, 1)) / 6f64.sqrt()
}

fn bends(signal: &[f64], lag: usize) -> Vec<f64> {
    crate::numeric::interrupt::checkpoint();
    signal.windows(2 * lag + 1).map(|w| (w[0] - 2.0 * w[lag] + w[2 * lag]).abs()).collect()
}

/// The variance that white noise would need for these second differences. It is a mean, since
/// most of them may be zero under a coarse sensor, but the largest few are cut down.
fn variance(signal: &[f64], lag: usize) -> f64 {
    let mut bends = bends(signal, lag);
    let Some(last) = bends.len().checked_sub(1) else { return 0.0 };
    let cap = CAP * *bends.select_nth_unstable_by(last * CAP_PERCENTILE / 100, f64::total_cmp).1;
    bends.iter().map(|bend| bend.min(cap).powi(2)).sum::<f64>() / (6 * bends.len()) as f64
}

pub fn scatter(signal: &[f64]) -> f64 {
    variance(signal, 1).sqrt()
}

/// The deviation of the quick part of `residuals`. Noise that was filtered, or read faster than it
/// changes, shows only between rows up to `longest` apart. Wander adds in proportion to that
/// distance, and so can be taken out.
pub fn quick_part(residuals: &[f64], longest: usize) -> f64 {
    let lags = std::iter::successors(Some(2), |lag| Some(2 * lag));
    let usable = lags.take_while(|&lag| lag <= longest && ROWS_PER_LAG * lag < residuals.len());
    let without_wander = |lag| 2.0 * variance(residuals, lag) - variance(residuals, 2 * lag);
    let nearest = variance(residuals, 1);
    usable.map(without_wander).filter(|&found| found > 2.0 * nearest).fold(nearest, f64::max).sqrt()
}

/// The step of a converter that is coarse enough to repeat its readings; otherwise 0.
pub fn resolution(signal: &[f64]) -> f64 {
    let mut steps: Vec<f64> = signal
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs())
        .filter(|&step| step > 0.0)
        .collect();
    if steps.len() < FEWEST_CHANGES || 10 * steps.len() > 9 * signal.len() {
        return 0.0;
    }
    let fifth = steps.len() / 5;
    let step = *steps.select_nth_unstable_by(fifth, f64::total_cmp).1;
    let is_multiple = |size: &&f64| {
        let count = (*size / step).round();
        count >= 1.0 && (*size / step - count).abs() < OFF_THE_LATTICE
    };
    let is_lattice = 10 * steps.iter().filter(is_multiple).count() >= 9 * steps.len();
    if is_lattice && FEWEST_LEVELS * step < range(signal) { step } else { 0.0 }
}
