//! Simulation without delays in loops: the state goes exactly from each time to the next.

pub mod even;
pub mod modal;

use ndarray::{Array2, s};

use crate::error::{Error, Result};
use crate::model::Realization;
use crate::numeric::exponential::{Flow, Transition};
use crate::numeric::sparse::Sparse;
use crate::numeric::{add_scaled, interrupt};
use crate::time::drive::Drive;

/// Times are compared with the grid in blocks of this many, with no early exit, so that it vectorises.
const BLOCK: i32 = 256;
/// An interval of fewer times the rounding error cannot be told to be even.
const LEAST_INTERVAL_IN_SLACKS: f64 = 100.0;
/// A transition matrix pays for so many times, and one more for each state.
const LEAST_TABULATED_TIMES: usize = 8;

/// The outputs of a realization with no channels, `delay` later, at `times`. Times within `slack`
/// of each other are the same time.
pub fn respond(
    realization: &Realization,
    drive: &Drive,
    delay: f64,
    times: &[f64],
    slack: f64,
) -> Result<Array2<f64>> {
    let (n, matrix, (outputs, inputs)) =
        (realization.states, &realization.matrix, realization.shape());
    let mut flow = Flow::<2>::new(realization.a(), matrix.slice(s![..n, n..]), 1.0);
    let (from_state, from_inputs) =
        (Sparse::new(matrix.slice(s![n.., ..n])), Sparse::new(matrix.slice(s![n.., n..])));
    let tabulate = |duration: f64| (duration, flow.transition(duration));
    let mut recurring: Vec<(f64, Transition<2>)> =
        recurring_durations(times, delay, slack, n).into_iter().map(tabulate).collect();
    // One long step would magnify the state's rounding error by the whole hump.
    recurring.retain(|_| !flow.has_a_hump());

    let (mut state, mut scratch, mut now) = (vec![0.0; n], vec![0.0; n], 0.0);
    drive.jumps.iter().for_each(|jump| add_scaled(&mut state, 1.0, &jump.change));
    let (mut sample, mut lines, mut levels) = (0, vec![[0.0; 2]; inputs], vec![0.0; inputs]);
    let mut result = vec![0.0; times.len() * outputs];
    let first = times.partition_point(|&time| time - delay < -slack);
    for (k, (&time, row)) in
        times.iter().zip(result.chunks_exact_mut(outputs)).enumerate().skip(first)
    {
        interrupt::check_at(k)?;
        let goal = time - delay;
        loop {
            let next_sample =
                drive.times.get(sample + 1).copied().filter(|&next| next <= goal + slack);
            let end = next_sample.unwrap_or(goal);
            if end - now > slack || (next_sample.is_some() && end > now && recurring.is_empty()) {
                for (input, line) in lines.iter_mut().enumerate() {
                    let start = drive.value(sample, input, now);
                    *line = [start, drive.value(sample, input, end) - start];
                }
                match recurring
                    .iter()
                    .find(|(duration, _)| (duration - (end - now)).abs() <= 2.0 * slack)
                {
                    Some((_, transition)) => transition.apply(&mut state, &lines, &mut scratch),
                    None => flow.advance(&mut state, &lines, end - now, 0.0, 1.0),
                }
                now = end;
            }
            if next_sample.is_none() {
                break;
            }
            sample += 1;
        }
        levels
            .iter_mut()
            .enumerate()
            .for_each(|(input, level)| *level = drive.value(sample, input, now));
        for (i, y) in row.iter_mut().enumerate() {
            *y = from_state.row_times(i, &state) + from_inputs.row_times(i, &levels);
            if !y.is_finite() {
                return Err(Error::Overflow { time });
            }
        }
    }
    Ok(Array2::from_shape_vec((times.len(), outputs), result).expect("one row a time"))
}

pub fn even_interval(times: &[f64], slack: f64) -> Option<f64> {
    let interval = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    let on_grid = |(block, part): (usize, &[f64])| {
        let first = f64::from(BLOCK) * block as f64;
        part.iter().zip(0..BLOCK).fold(true, |all, (time, k)| {
            all & ((time - (times[0] + (first + f64::from(k)) * interval)).abs() <= 0.5 * slack)
        })
    };
    (interval > LEAST_INTERVAL_IN_SLACKS * slack
        && times.chunks(BLOCK as usize).enumerate().all(on_grid))
    .then_some(interval)
}

/// On an even grid: its interval, and the two parts that the delay cuts it into.
fn recurring_durations(times: &[f64], delay: f64, slack: f64, states: usize) -> Vec<f64> {
    let Some(interval) =
        even_interval(times, slack).filter(|_| times.len() >= LEAST_TABULATED_TIMES + states)
    else {
        return Vec::new();
    };
    let part = delay % interval;
    let parts = [part, interval - part];
    let split = parts.iter().all(|&part| part > 2.0 * slack);
    [interval].into_iter().chain(parts.into_iter().filter(|_| split)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_stray_time_makes_a_grid_uneven() {
        let mut times = Vec::from_iter((0..1000).map(|k| 0.125 * f64::from(k)));
        assert_eq!(even_interval(&times, 1e-13), Some(0.125));
        times[700] += 1e-9;
        assert_eq!(even_interval(&times, 1e-13), None);
    }
}
