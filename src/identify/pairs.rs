//! How well each of some signals explains each of many others, as a quick guide to a log's columns.

use ndarray::{Array2, ArrayView2};

use super::named::structure::center;
use crate::numeric::{dot, log_spaced, threads};

/// The lags that are tried, from half a row to this multiple of the log, which stands for an integrator.
const LONGEST_LAG: f64 = 4.0;
const LAGS_PER_DECADE: f64 = 3.0;
/// The delays, as shares of the lag, beside one row. None is longer than this share of the log.
const DELAYS: [f64; 3] = [0.1, 0.4, 1.2];
const LONGEST_DELAY: f64 = 0.2;

/// With no mean and a length of 1, or all zero.
fn normalised(mut signal: Vec<f64>) -> Vec<f64> {
    let size = crate::numeric::max_abs(&signal);
    center(&mut signal);
    let length = dot(&signal, &signal).sqrt();
    let scale = if length > f64::EPSILON.sqrt() * size { 1.0 / length } else { 0.0 };
    signal.iter().map(|value| scale * value).collect()
}

/// An input that never moves is taken to have stepped from 0 at the first row.
fn responses(input: &[f64]) -> Vec<Vec<f64>> {
    let rows = input.len() as f64;
    let rest = if crate::numeric::range(input) == 0.0 { 0.0 } else { input[0] };
    let mut found = Vec::new();
    for lag in log_spaced(0.5, LONGEST_LAG * rows, LAGS_PER_DECADE) {
        let share = -(-1.0 / lag).exp_m1();
        let mut waits =
            Vec::from_iter(DELAYS.map(|part| (part * lag).min(LONGEST_DELAY * rows) as usize + 1));
        waits.insert(0, 1);
        waits.dedup();
        for wait in waits {
            let late =
                std::iter::repeat_n(rest, wait).chain(input.iter().copied()).take(input.len());
            let lagged = late.scan(0.0, |state, value| {
                *state += share * (value - rest - *state);
                Some(*state)
            });
            found.push(normalised(lagged.collect()));
        }
    }
    found
}

/// The signals are rows, evenly sampled. For each input and each output, this gives R² behind the best lag
/// and delay, and R² with neither.
pub fn explained_shares(inputs: ArrayView2<f64>, outputs: ArrayView2<f64>) -> [Array2<f64>; 2] {
    let outputs = Vec::from_iter(outputs.rows().into_iter().map(|row| normalised(row.to_vec())));
    let inputs = Vec::from_iter(inputs.rows().into_iter().map(|row| row.to_vec()));
    let each = threads::map(&inputs, true, |input| {
        let (lagged, prompt) = (responses(input), normalised(input.clone()));
        let shares = |output: &Vec<f64>| {
            let share = |response: &Vec<f64>| dot(response, output).powi(2);
            [lagged.iter().map(share).fold(0.0, f64::max), share(&prompt)]
        };
        Vec::from_iter(outputs.iter().map(shares))
    });
    [0, 1].map(|which| {
        Array2::from_shape_fn((inputs.len(), outputs.len()), |(i, j)| each[i][j][which])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_explains_its_response_and_not_the_other_way_round() {
        let signals = Array2::from_shape_fn((2, 200), |(which, row)| {
            let since = |start: f64| -(-(row as f64 - start).max(0.0) / 25.0).exp_m1();
            if which == 0 {
                f64::from((20..110).contains(&row))
            } else {
                5.0 - since(25.0) + since(115.0)
            }
        });
        let [lagged, prompt] = explained_shares(signals.view(), signals.view());
        assert!(lagged[[0, 1]] > 0.95 && lagged[[1, 0]] < 0.7);
        assert!((prompt[[0, 0]] - 1.0).abs() < 1e-12 && prompt[[0, 1]] < 0.5);
    }
}
