//! Leaves out the stretches of a log that the plant did not make.
//!
//! A candidate is scored over all rows: by the prediction errors of those that it keeps, and by a
//! random walk with variances of its own for those that it leaves out. The rows after a stretch get a
//! new offset and a new start.

use std::ops::Range;

use super::estimate::{self, Estimate};
use super::experiment::Experiment;
use super::explanation::Explanation;
use super::nonlinear::with_curves;
use super::problem::Problem;
use super::starts::{Hint, hints};
use super::suspects::{POOR_FIT, residual, suspects};
use crate::error::Result;
use crate::identify::named::structure::Structure;
use crate::numeric::{interrupt, threads};

/// What the log-likelihood must gain by a new stretch, and by a longer one.
const PRICE_OF_A_STRETCH: f64 = 20.0;
const PRICE_OF_MORE_ROWS: f64 = 8.0;
/// And by one that takes a step of the test with it: a random walk follows any smooth answer too well.
const PRICE_OF_A_STEP: f64 = 40.0;
const MOST_STRETCHES: usize = 10;
/// The share of the rows that always stays.
const LEAST_KEPT: f64 = 0.3;
/// A candidate that falls short by less than this may yet win with the optional parts of the model.
const WITHIN_REACH: f64 = 30.0;

const STRUCTURES: [Structure; 3] =
    [Structure::LAG, Structure::PAIR, Structure::Pair { zero: true }];

/// A stretch's own variances are tried at powers of this, times that of the noise.
const VARIANCE_STEP: f64 = 8.0;
/// At the start of a stretch, the slope has walked for so many rows.
const SLOPE_ROWS: f64 = 10.0;

/// A log without its accidents.
pub struct Cleared {
    pub experiment: Experiment,
    pub estimate: Estimate,
    pub hints: Vec<Hint>,
}

pub fn cleared(experiment: Experiment, is_unstable: bool) -> Result<Cleared> {
    let mut found = estimated(experiment, is_unstable, None);
    for _ in 0..MOST_STRETCHES {
        interrupt::check()?;
        let Some((shorter, estimate)) = improved(&mut found, is_unstable) else { break };
        found = estimated(shorter.rescaled(), is_unstable, Some(&estimate));
    }
    Ok(found)
}

fn estimated(experiment: Experiment, is_unstable: bool, known: Option<&Estimate>) -> Cleared {
    let hints = if is_unstable { Vec::new() } else { hints(&experiment, &STRUCTURES) };
    let problem = Problem::new(vec![&experiment], is_unstable);
    let plain = estimate::plain(&problem, &hints, known.map(|known| &known.point));
    let mut best = estimate::enriched(&problem, plain);
    // Wander may have taken the plant's part, and the plant that of a disturbance.
    if let Some(hint) = hints.get(1).filter(|_| residual(&problem, &best).1 > POOR_FIT) {
        let other = estimate::enriched(&problem, estimate::as_hinted(&problem, hint));
        best = if other.score > best.score { other } else { best };
    }
    Cleared { estimate: with_curves(&problem, best, &hints), experiment, hints }
}

/// The log without one more stretch, if that pays.
fn improved(current: &mut Cleared, is_unstable: bool) -> Option<(Experiment, Estimate)> {
    let Cleared { experiment, estimate: best, .. } = current;
    let problem = Problem::new(vec![experiment], is_unstable);
    for stretches in suspects(&problem, best) {
        let tried = threads::map(&stretches, true, |rows| Candidate::new(&problem, best, rows));
        let likeliest = tried.into_iter().flatten().max_by(|a, b| a.score.total_cmp(&b.score));
        let Some(mut candidate) = likeliest.filter(|own| own.score > best.score - WITHIN_REACH)
        else {
            continue;
        };
        let own = Problem::new(vec![&candidate.experiment], is_unstable);
        let richer = estimate::enriched(&own, candidate.estimate.clone());
        candidate.score += richer.score - candidate.estimate.score;
        candidate.estimate = richer;
        if candidate.score <= best.score {
            continue;
        }
        // The candidate may only have found a better plant, which suits all the rows.
        let start = problem.adopt(&own, &candidate.estimate.point);
        let again = estimate::enriched(&problem, estimate::plain(&problem, &[], Some(&start)));
        if again.score > best.score {
            *best = again;
        }
        if candidate.score > best.score {
            return Some((candidate.experiment, candidate.estimate));
        }
    }
    None
}

struct Candidate {
    experiment: Experiment,
    estimate: Estimate,
    /// Over all the rows that the log had before.
    score: f64,
}

impl Candidate {
    fn new(whole: &Problem, best: &Estimate, rows: &Range<usize>) -> Option<Self> {
        let (before, is_unstable) = (whole.experiments[0], whole.prior.scales.is_unstable);
        let experiment = before.without(rows.clone());
        let kept: usize = experiment.segments.iter().map(Range::len).sum();
        if (kept as f64) < LEAST_KEPT * before.grid.len() as f64
            || experiment.segments == before.segments
        {
            return None;
        }
        let problem = Problem::new(vec![&experiment], is_unstable);
        let is_quick = is_unstable || problem.paths > 1;
        let hints = if is_quick { Vec::new() } else { hints(&experiment, &STRUCTURES[..1]) };
        let estimate = estimate::plain(&problem, &hints, Some(&problem.adopt(whole, &best.point)));
        let account = problem.account(&estimate.point);
        let left = Explanation::new(before, &account, 0, &estimate.gains(&problem)).left;
        let is_known = |row: &usize| before.grid.outputs[*row].is_some();
        let dropped =
            (0..left.len()).filter(is_known).filter(|&row| experiment.grid.outputs[row].is_none());
        let dropped = Vec::from_iter(dropped);
        let earlier =
            (0..*dropped.first()?).rev().find(is_known).filter(|row| dropped[0] - row < 3);
        let values = Vec::from_iter(dropped.iter().map(|&row| left[row]));
        let own = own_log_likelihood(before, earlier.map(|row| left[row]), &values);
        let is_new = experiment.accidents.len() > before.accidents.len();
        let price = if is_new { PRICE_OF_A_STRETCH } else { PRICE_OF_MORE_ROWS };
        let is_lost = |at: &&usize| before.moves.are_few() && dropped.binary_search(at).is_ok();
        let price = price
            + PRICE_OF_A_STEP * before.moves.large.iter().filter(is_lost).take(1).count() as f64;
        Some(Self { score: estimate.score + own - price, experiment, estimate })
    }
}

/// That of white noise on a random walk whose slope walks too, with the variances that suit `values`.
fn own_log_likelihood(experiment: &Experiment, before: Option<f64>, values: &[f64]) -> f64 {
    let unit = experiment.scatter.powi(2);
    let powers = |from: i32, to: i32| (from..to).map(move |k| unit * VARIANCE_STEP.powi(k));
    let likelihood = |(white, walk, bend): (f64, f64, f64)| {
        let (mut level, mut slope, mut sum) = (before.unwrap_or(values[0]), 0.0, 0.0);
        let unknown = if before.is_some() { white } else { experiment.output_range.powi(2) };
        let [mut of_level, mut both, mut of_slope] = [unknown + walk, 0.0, SLOPE_ROWS * bend];
        for value in values {
            let (error, variance) = (value - level, of_level + white);
            sum -= 0.5 * (variance.ln() + error * error / variance);
            let gains = [of_level / variance, both / variance];
            slope += gains[1] * error;
            level += gains[0] * error + slope;
            of_slope -= gains[1] * both;
            (of_level, both) = (of_level * (1.0 - gains[0]), both * (1.0 - gains[0]));
            (of_level, both) = (of_level + 2.0 * both + of_slope + walk, both + of_slope);
            of_slope += bend;
        }
        sum
    };
    let variances = itertools::iproduct!(powers(0, 5), powers(-2, 7), powers(-6, 2));
    variances.map(likelihood).fold(f64::NEG_INFINITY, f64::max)
}
