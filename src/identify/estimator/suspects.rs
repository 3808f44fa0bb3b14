//! The stretches of a log that may be accidents, and those that cannot be.

use std::ops::Range;

use super::estimate::Estimate;
use super::events::{Event, events};
use super::experiment::Experiment;
use super::explanation::Explanation;
use super::problem::Problem;
use crate::identify::data::moves::Moves;
use crate::numeric::range;
use crate::time::ThirdOrder;

/// The events that are tried before the search gives up.
const MOST_TRIES: usize = 3;
/// An event of this share of the output's range is too large for a flaw in the shape of the model.
const LARGE_EVENT: f64 = 0.15;
/// A plant that leaves this share of the range may have met something that came on slowly.
pub const POOR_FIT: f64 = 0.25;
/// An event that begins within one such part of the log of a step is taken to begin with it.
const PARTS: usize = 50;
/// Where the stretches that are tried end, in tenths of the rest before the first move, and where they
/// begin, in tenths of the test.
const RESTLESS_UNTIL: [usize; 3] = [4, 6, 8];
const SPOILT_FROM: [usize; 3] = [3, 5, 7];
/// A plant answers within its delay, its lags up to this share of the log, and so many rows. An event that
/// is large must come within this share of those lags.
const LONGEST_ANSWER: f64 = 0.1;
const ROWS_TO_ANSWER: usize = 3;
const EARLY_SHARE: f64 = 0.25;
/// One of so many parts of the rows before the next move is kept, to show the level.
const LEVEL_PARTS: usize = 5;

/// What the inputs and the start leave of the output. A load is left in, since it may have been bent
/// round an accident. With it comes the share of the output's range that the whole account leaves.
pub fn residual(problem: &Problem, best: &Estimate) -> (Vec<f64>, f64) {
    let (experiment, account) = (problem.experiments[0], problem.account(&best.point));
    let explanation = Explanation::new(experiment, &account, 0, &best.gains(problem));
    let (mut signal, mut unexplained) = (explanation.left.clone(), 0.0f64);
    for segment in &experiment.segments {
        let (parts, mut rest) = (explanation.likeliest_parts(segment), Vec::new());
        for (k, row) in segment.clone().enumerate() {
            signal[row] -= parts.settling[k];
            rest.extend(experiment.grid.outputs[row].map(|_| signal[row] - parts.load[k]));
        }
        unexplained = unexplained.max(range(&rest) / experiment.output_range);
    }
    (signal, unexplained)
}

/// For each thing that may be an accident, the stretches that it may have spoilt.
pub fn suspects(problem: &Problem, best: &Estimate) -> Vec<Vec<Range<usize>>> {
    let (experiment, account) = (problem.experiments[0], problem.account(&best.point));
    let (signal, unexplained) = residual(problem, best);
    let is_accident = |event: &Event| !answers_a_move(experiment, &account.plants, event);
    let events = events(experiment, &signal).into_iter().filter(is_accident).take(MOST_TRIES);
    let (first, end) = (experiment.moves.first, experiment.grid.len());
    let mut found: Vec<Vec<_>> = Vec::new();
    // The plant may have been bent round a restless start, which then leaves no event.
    let before = Vec::from_iter(experiment.grid.outputs[..first].iter().flatten().copied());
    if range(&before) > POOR_FIT * experiment.output_range {
        found.push(RESTLESS_UNTIL.map(|tenths| 0..first * tenths / 10).into());
    }
    found.extend(events.map(|event| stretches(experiment, &event.rows)));
    if unexplained > POOR_FIT && experiment.moves.are_few() && experiment.feedback.is_none() {
        found.push(SPOILT_FROM.map(|tenths| first + (end - first) * tenths / 10..end).into());
    }
    // The plant may have been bent round the tail of an accident, too.
    for rows in experiment.accidents.iter().filter(|rows| rows.end < end) {
        found.push(stretches(experiment, &(rows.end..rows.end + rows.len().max(end / PARTS))));
    }
    found.iter_mut().for_each(|own| own.retain(|rows| !is_the_first_answer(experiment, rows)));
    found
}

/// What begins with the test's first step is the answer to it. Without that, any later accident could
/// pass for the plant.
fn is_the_first_answer(experiment: &Experiment, rows: &Range<usize>) -> bool {
    let near = experiment.grid.len() / PARTS;
    let step = experiment.setpoint_steps.first().or(experiment.moves.large.first());
    let answer = experiment.first_answer().or(step.map(|&step| step..step + near));
    answer.is_some_and(|own| {
        rows.start + near > own.start && rows.start < own.end && rows.end > own.start
    })
}

/// What comes just when the plant should answer a move is the plant's doing, however poor the model.
/// Where the input moves all the time, that says nothing.
fn answers_a_move(experiment: &Experiment, plants: &[ThirdOrder], event: &Event) -> bool {
    let (grid, mut covered, mut answers) = (&experiment.grid, 0, false);
    let share_of_lags = if event.size > LARGE_EVENT { EARLY_SHARE } else { 1.0 };
    let rows_to_answer = |plant: &ThirdOrder| {
        ((plant.delay + share_of_lags * plant.lags().min(LONGEST_ANSWER * grid.span()))
            / grid.interval) as usize
            + ROWS_TO_ANSWER
    };
    for (inputs, plant) in grid.inputs.iter().zip(plants) {
        let (moves, length) = (Moves::new(inputs).large, rows_to_answer(plant));
        // A controller answers an accident at once, and a plant only in the next row.
        let soonest = usize::from(experiment.feedback.is_some());
        answers |= moves.iter().any(|at| (at + soonest..=at + length).contains(&event.core));
        covered += length * moves.len();
    }
    let (near, length) = (grid.len() / PARTS, rows_to_answer(&plants[0]));
    let is_at = |&step: &usize| (step.saturating_sub(near)..=step + length).contains(&event.core);
    experiment.setpoint_steps.iter().any(is_at)
        || (answers && (experiment.moves.are_few() || 3 * covered < grid.len()))
}

/// An accident may die away more slowly than it came, or never; or the log may begin in it.
fn stretches(experiment: &Experiment, rows: &Range<usize>) -> Vec<Range<usize>> {
    let Some(segment) = experiment.segments.iter().find(|own| own.contains(&rows.start)) else {
        return Vec::new();
    };
    let longer = |times: usize| rows.start..segment.end.min(rows.end + times * rows.len());
    let mut found = vec![longer(0), longer(1), longer(4), rows.start..segment.end];
    if rows.start - segment.start < 3 * rows.len() {
        found.extend([segment.start..longer(0).end, segment.start..longer(1).end]);
    }
    // The next move is worth keeping, with a few rows to show the level before it.
    if let Some(next) = experiment.moves.large.iter().find(|&&at| at > rows.start) {
        let end = next - (next - rows.start) / LEVEL_PARTS;
        found.extend(Vec::from_iter(
            found.iter().filter(|own| own.end > end).map(|own| own.start..end),
        ));
    }
    found.sort_by_key(|own| (own.start, own.end));
    found.dedup();
    found
}
