//! Whether a controller was moving the input in answer to the output.

use super::record::Log;
use super::sensor::noise;
use crate::numeric::least_squares::regress;
use crate::numeric::{SortByNumber, dot, ends, max_abs, range};

/// A law is fitted to at most so many moves, and needs so many for each one that it remembers.
const MOST_MOVES: usize = 4000;
const MOVES_PER_MEMORY: usize = 8;
/// Jumps of the set point are outliers. In each of so many passes, this percentage of the moves is kept.
const TRIMMING_PASSES: usize = 3;
const KEPT_PERCENT: usize = 97;
/// A move that is so many deviations beyond the rest is such a jump.
const JUMP: f64 = 3.0;
/// Shares below which a regressor repeats the others, the input's own past explains it all, and a law is exact.
const DEPENDENT: f64 = 1e-9;
const ROUNDING: f64 = 1e-7;
const EXACT: f64 = 1e-6;
/// A law leaves at most this share of what the input's own past does.
const MOST_UNEXPLAINED: f64 = 0.35;
/// The answer in the same row counts if it is this share of that in the next.
const PROMPT_SHARE: f64 = 0.2;
/// An input is limited if one row in so many is at a limit.
const ROWS_PER_LIMIT: usize = 50;
/// A set point steps if it moves by this share of the output's range.
const LEAST_SETPOINT_STEP: f64 = 0.05;
/// With less memory than this a law has no integral; with a smaller steady share, its derivative dominates.
const INTEGRAL_MEMORY: f64 = 0.8;
const STEADY_SHARE: f64 = 0.7;
/// Shares of the input's range: what a sag's gain accounts for, and what the input moves by after the
/// first of so many parts of the log.
const SAG_BY_GAIN: f64 = 0.05;
const SAG_IN_ALL: f64 = 0.1;
const PARTS: usize = 20;
/// A relay's level is blurred by so many deviations of the noise, within these shares of the output's range.
const BLUR: f64 = 5.0;
const LEAST_BLUR: f64 = 0.01;
const MOST_BLUR: f64 = 0.15;
/// As such shares: how far the output must have come towards a switch, and how far the levels may spread.
const LEAST_APPROACH: f64 = 0.02;
const LEVEL_SPREAD: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Feedback {
    /// The sign of the plant's gain that the controller was set up for.
    pub sign: f64,
    /// The size of a linear law's first answer to the output; `None` for a relay.
    pub gain: Option<f64>,
    /// Whether anything but disturbances moved the input: the set point, a limit or a relay.
    pub is_excited: bool,
    /// Whether a linear law is seen to have run between the rows too: those alone do not quite explain it.
    pub runs_between_rows: bool,
}

/// How many earlier moves may explain one.
const MEMORY: usize = 5;
/// The share of the input's variance that rounding leaves of a law that runs once a row.
const NEARLY_EXACT: f64 = 1e-3;

pub fn feedback(log: &Log) -> Option<Feedback> {
    let moves: Vec<usize> =
        (1..log.inputs.len()).filter(|&row| log.inputs[row] != log.inputs[row - 1]).collect();
    let switched = |sign| Feedback { sign, gain: None, is_excited: true, runs_between_rows: false };
    relay(log, &moves).map(switched).or_else(|| linear_law(log, &moves))
}

/// Under a linear law, the output explains most of what the input's own past leaves open. Rows in
/// which the input stands or is at a limit do not count, nor do a few jumps of the set point.
fn linear_law(log: &Log, moves: &[usize]) -> Option<Feedback> {
    let stride = moves.len() / MOST_MOVES + 1;
    let limits = ends(log.inputs);
    let is_free = |run: &&[usize]| run.iter().all(|&row| !limits.contains(&log.inputs[row]));
    let mut runs: Vec<_> = moves.windows(MEMORY + 1).step_by(stride).filter(is_free).collect();
    if runs.len() < MOVES_PER_MEMORY * MEMORY {
        return None;
    }
    let solve = |runs: &[&[usize]], signals: &[&[f64]]| {
        let column = |signal: &[f64], age: usize| -> Vec<f64> {
            runs.iter().map(|run| signal[run[MEMORY - age]] - signal[0]).collect()
        };
        let mut columns = vec![vec![1.0; runs.len()]];
        columns.extend((1..=MEMORY).map(|age| column(log.inputs, age)));
        columns
            .extend(signals.iter().flat_map(|signal| (0..MEMORY).map(|age| column(signal, age))));
        let mut left = column(log.inputs, 0);
        (regress(&mut columns, &mut left, DEPENDENT), left)
    };
    let signals: Vec<&[f64]> = log.setpoints.into_iter().chain([log.outputs]).collect();
    let mut largest_jump = 0.0f64;
    for _ in 0..TRIMMING_PASSES {
        let left = solve(&runs, &signals).1;
        largest_jump = largest_jump.max(max_abs(&left));
        let mut ranked: Vec<_> = runs.iter().copied().zip(left).collect();
        ranked.sort_by_number(|each| each.1.abs());
        runs = ranked[..runs.len() * KEPT_PERCENT / 100].iter().map(|pair| pair.0).collect();
    }
    let ((weights, left), (_, open)) =
        (solve(&runs, &signals), solve(&runs, &signals[..signals.len() - 1]));
    let is_open = dot(&open, &open) > (ROUNDING * range(log.inputs)).powi(2) * runs.len() as f64;
    // A logger may write the controller's answer one row late.
    let [now, late] = [0, 1].map(|age| weights[weights.len() - MEMORY + age]);
    let answer = if now.abs() > PROMPT_SHARE * late.abs() { now } else { late };
    let is_limited = ROWS_PER_LIMIT
        * log.inputs.iter().filter(|input| limits.contains(input)).count()
        > log.inputs.len();
    let is_excited = is_limited
        || match log.setpoints {
            Some(levels) => range(levels) > LEAST_SETPOINT_STEP * range(log.outputs),
            None => largest_jump > JUMP * (dot(&open, &open) / runs.len() as f64).sqrt(),
        };
    let unexplained = dot(&left, &left) / dot(&open, &open);
    let runs_between_rows = unexplained > NEARLY_EXACT;
    let law = Feedback {
        sign: -answer.signum(),
        gain: Some(answer.abs()),
        is_excited,
        runs_between_rows,
    };
    let memory: f64 = weights[1..=MEMORY].iter().sum();
    let steady_gain = weights[weights.len() - MEMORY..].iter().sum::<f64>() / (1.0 - memory);
    // Where each row holds the input that has just acted, the plant's inverse passes for a law: one with
    // a large derivative and no integral, which the sensor's noise blurs.
    let is_inverse_plant = log.setpoints.is_none()
        && memory < INTEGRAL_MEMORY
        && steady_gain.abs() < STEADY_SHARE * answer.abs()
        && unexplained > EXACT
        && largest_jump < JUMP * (dot(&open, &open) / runs.len() as f64).sqrt();
    (is_open && unexplained < MOST_UNEXPLAINED && !is_inverse_plant && !only_sags(log, answer))
        .then_some(law)
}

/// A measured current sags as a rig warms. A controller moves the input by a good part of its range.
fn only_sags(log: &Log, answer: f64) -> bool {
    let ([low, high], before) = (ends(log.inputs), log.resting_input());
    let whole = high.max(before) - low.min(before);
    let late = &log.inputs[log.inputs.len() / PARTS..];
    answer.abs() * range(log.outputs) < SAG_BY_GAIN * whole && range(late) < SAG_IN_ALL * whole
}

/// A relay switches each time that the output first passes one of two levels.
fn relay(log: &Log, moves: &[usize]) -> Option<f64> {
    let (inputs, spans) = (log.inputs, moves.windows(2));
    let error = |row: usize| log.outputs[row] - log.setpoints.map_or(0.0, |levels| levels[row]);
    let alternates = moves.windows(3).all(|three| inputs[three[0]] == inputs[three[2]]);
    let by_the_clock = moves.windows(3).all(|three| three[2] - three[1] == three[1] - three[0]);
    if moves.len() < 4 || !alternates || by_the_clock {
        return None;
    }
    let reach = range(log.outputs);
    // The logger's noise need not be that which the relay saw.
    let slack = (BLUR * noise(log.outputs)).clamp(LEAST_BLUR * reach, MOST_BLUR * reach);
    [1.0, -1.0].into_iter().find(|sign| {
        let mut levels = [Vec::new(), Vec::new()];
        for span in spans.clone() {
            let (from, to) = (span[0], span[1]);
            let toward = sign * (inputs[from] - inputs[to]).signum();
            let passed = (from..to - 1).any(|row| toward * (error(row) - error(to)) > slack);
            let approach = toward * (error(to) - error(to - (to - from).div_ceil(4)));
            if !passed && approach > LEAST_APPROACH * reach {
                levels[usize::from(toward > 0.0)].push(error(to));
            }
        }
        let count = levels[0].len() + levels[1].len();
        5 * count >= 4 * spans.len()
            && levels.iter().all(|level| range(level) < LEVEL_SPREAD * reach)
    })
}
