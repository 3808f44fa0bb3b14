//! A small system with one input and one output, on an even grid: one fixed recurrence,
//! taken several samples at a time so that the wait for the next state is shared among them.

use multiversion::multiversion;
use ndarray::s;

use crate::model::Realization;
use crate::numeric::exponential::Flow;
use crate::numeric::fma::fma;
use crate::numeric::{add_scaled, dot};
use crate::time::drive::Hold;

/// Samples that are taken at once: enough to fill the vector registers while the state is awaited.
const BLOCK: usize = 8;

/// The recurrence is dense and unrolled, which pays only for a small system.
const MOST_STATES: usize = 8;

/// The columns of a map from `[x; u; the rise of u over the interval]` to the next state's change,
/// and that row for the output.
struct Recurrence<const N: usize> {
    growth: [[f64; N]; N],
    forced: [[f64; N]; 2],
    from_state: [f64; N],
    from_input: [f64; 2],
}

impl<const N: usize> Recurrence<N> {
    /// The output is taken at the share `late` of each interval.
    fn new(realization: &Realization, interval: f64, late: f64, hold: Hold) -> Self {
        let (n, matrix) = (realization.states, &realization.matrix);
        let mut flow = Flow::<2>::new(realization.a(), matrix.slice(s![..n, n..]), 1.0);
        let (whole, part) = (flow.transition(interval), flow.transition(late * interval));
        let rises = [1.0, if hold == Hold::Linear { 1.0 } else { 0.0 }];
        // By the time of the output, the input has made only the share `late` of its rise.
        let reached = [1.0, late];
        let output_of =
            |entry: &dyn Fn(usize) -> f64| (0..n).map(|i| matrix[[n, i]] * entry(i)).sum::<f64>();
        let padded = |entry: &dyn Fn(usize) -> f64| {
            std::array::from_fn(|i| if i < n { entry(i) } else { 0.0 })
        };
        Self {
            growth: std::array::from_fn(|j| {
                padded(&|i| if j < n { whole.growth[i * n + j] } else { 0.0 })
            }),
            forced: [0, 1].map(|k| padded(&|i| rises[k] * whole.forced[2 * i + k])),
            from_state: padded(&|j| matrix[[n, j]] + output_of(&|i| part.growth[i * n + j])),
            from_input: [0, 1].map(|k| {
                rises[k] * reached[k] * (matrix[[n, n]] + output_of(&|i| part.forced[2 * i + k]))
            }),
        }
    }
}

/// What one unit of a state or of an input sample does over a block.
struct Effect<const N: usize> {
    outputs: [f64; BLOCK],
    change: [f64; N],
}

impl<const N: usize> Recurrence<N> {
    /// The change is summed apart from the state, which keeps the digits of a slow mode.
    fn effect(&self, start: [f64; N], inputs: [f64; BLOCK + 1]) -> Effect<N> {
        let mut change = [0.0; N];
        let outputs = std::array::from_fn(|k| {
            let state: [f64; N] = std::array::from_fn(|i| start[i] + change[i]);
            let line = [inputs[k], inputs[k + 1] - inputs[k]];
            for (column, &x) in
                self.growth.iter().chain(&self.forced).zip(state.iter().chain(&line))
            {
                add_scaled(&mut change, x, column);
            }
            dot(&self.from_state, &state) + dot(&self.from_input, &line)
        });
        Effect { outputs, change }
    }
}

fn unit<const N: usize>(index: usize) -> [f64; N] {
    std::array::from_fn(|k| if k == index { 1.0 } else { 0.0 })
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn run<const N: usize>(map: &Recurrence<N>, inputs: &[f64], outputs: &mut [f64]) {
    let free: [_; N] = std::array::from_fn(|j| map.effect(unit(j), [0.0; BLOCK + 1]));
    let forced: [_; BLOCK + 1] = std::array::from_fn(|k| map.effect([0.0; N], unit(k)));
    let (fma, mut state) = (fma!(), [0.0; N]);
    for (block, outputs) in outputs.chunks_mut(BLOCK).enumerate() {
        let rest = &inputs[block * BLOCK..];
        let samples: [f64; BLOCK + 1] = match rest.first_chunk() {
            Some(whole) => *whole,
            None => std::array::from_fn(|k| rest[k.min(rest.len() - 1)]),
        };
        let (mut found, mut change) = ([0.0; BLOCK], [0.0; N]);
        for k in 0..=BLOCK {
            fma.add_scaled(&mut found, samples[k], &forced[k].outputs);
            fma.add_scaled(&mut change, samples[k], &forced[k].change);
        }
        for j in 0..N {
            fma.add_scaled(&mut found, state[j], &free[j].outputs);
            fma.add_scaled(&mut change, state[j], &free[j].change);
        }
        fma.add_scaled(&mut state, 1.0, &change);
        match outputs.first_chunk_mut() {
            Some(whole) => *whole = found,
            None => outputs.copy_from_slice(&{ found }[..outputs.len()]),
        }
    }
}

/// The outputs at the inputs' own times, `delay` later; `None` for a system that is not so small.
pub fn respond(
    realization: &Realization,
    inputs: &[f64],
    (interval, slack): (f64, f64),
    delay: f64,
    hold: Hold,
) -> Option<Vec<f64>> {
    if realization.shape() != (1, 1) || !(1..=MOST_STATES).contains(&realization.states) {
        return None;
    }
    let skipped = ((delay - slack) / interval).ceil().max(0.0);
    let late =
        Some(skipped - delay / interval).filter(|late| late * interval > slack).unwrap_or(0.0);
    let mut outputs = vec![0.0; inputs.len()];
    let moving = &mut outputs[(skipped as usize).min(inputs.len())..];
    match realization.states {
        1..=2 => run(&Recurrence::<2>::new(realization, interval, late, hold), inputs, moving),
        3..=4 => run(&Recurrence::<4>::new(realization, interval, late, hold), inputs, moving),
        _ => {
            run(&Recurrence::<MOST_STATES>::new(realization, interval, late, hold), inputs, moving)
        }
    }
    // A state that has overflowed stays so.
    outputs.last().is_some_and(|last| last.is_finite()).then_some(outputs)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, fopdt};

    #[test]
    fn a_lag_follows_a_ramp_with_a_delay_between_samples() {
        let (lag, ramp) =
            (fopdt(1.0, 2.0, 0.0), Vec::from_iter((0..21).map(|k| 0.5 * f64::from(k))));
        let found = respond(&lag.realization().unwrap(), &ramp, (0.5, 1e-14), 0.7, Hold::Linear);
        for (found, time) in found.unwrap().into_iter().zip(ramp) {
            let elapsed = (time - 0.7).max(0.0);
            assert_close(found, elapsed + 2.0 * (-elapsed / 2.0).exp_m1(), 1e-13);
        }
    }
}
