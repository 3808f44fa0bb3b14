//! Checks of the gain's sign that do not rest on the sampler.

use super::experiment::Experiment;
use super::starts::Hint;
use crate::identify::named::structure::center;
use crate::numeric::{dot, range};

/// A fit of the other sign is a rival if it leaves no more than this multiple of the typical plant's
/// variance, and explains this share of the output.
const CLOSE: f64 = 1.5;
const EXPLAINED: f64 = 0.5;
const FAR_CLOSER: f64 = 0.25;
/// A dead time of this share of the test is suspect, if the output moves in it by this many times its
/// scatter, and this share of its range.
const LONG_DELAY: f64 = 0.25;
const SCATTERS: f64 = 15.0;
const SHARE_OF_RANGE: f64 = 0.1;

/// `variance` is what the typical plant and the clear upsets leave.
pub fn has_a_rival(experiment: &Experiment, hints: &[Hint], sign: f64, variance: f64) -> bool {
    let most = (CLOSE * variance).min((1.0 - EXPLAINED) * output_variance(experiment));
    // A zero can turn a fit round after the log's end, so its sign says nothing.
    let is_close = |hint: &&Hint| hint.variance < most && hint.plants[0].lead[0] == 0.0;
    is_plain(experiment) && hints.iter().find(is_close).is_some_and(|hint| hint.gain * sign < 0.0)
}

/// `left` is what the typical plant and the clear upsets leave at each row of the grid.
pub fn ignores_first_move(experiment: &Experiment, delay: f64, left: &[f64]) -> bool {
    let Experiment { grid, moves, .. } = experiment;
    let Some(&step) = moves.large.first().filter(|_| moves.are_few()) else { return false };
    let waiting = (step..grid.len()).take((delay / grid.interval) as usize);
    let known =
        Vec::from_iter(waiting.filter(|&row| grid.outputs[row].is_some()).map(|row| left[row]));
    let least = (SCATTERS * experiment.scatter).max(SHARE_OF_RANGE * experiment.output_range);
    delay > LONG_DELAY * experiment.observed() && range(&known) > least
}

/// Whether a fit that `is_unlike` the plausible plants leaves a small part of the typical one's `variance`.
pub fn misses_the_plain_fit(
    experiment: &Experiment,
    hints: &[Hint],
    variance: f64,
    is_unlike: impl Fn(&Hint) -> bool,
) -> bool {
    let close = Vec::from_iter(hints.iter().filter(|hint| hint.variance < FAR_CLOSER * variance));
    let explains_little = variance > (1.0 - EXPLAINED) * output_variance(experiment);
    is_plain(experiment) && explains_little && !close.is_empty() && close.into_iter().all(is_unlike)
}

/// Under feedback least squares finds the controller, and it knows of no new offsets, so it has no say.
fn is_plain(experiment: &Experiment) -> bool {
    experiment.feedback.is_none()
        && experiment.segments.len() == 1
        && experiment.grid.inputs.len() == 1
}

fn output_variance(experiment: &Experiment) -> f64 {
    let mut outputs = experiment.grid.known_outputs();
    center(&mut outputs);
    dot(&outputs, &outputs) / outputs.len() as f64
}
