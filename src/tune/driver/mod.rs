//! The one search: starts, descent, and the plants that bind.

mod descent;
mod landscape;

use descent::LEAST_GAIN;
pub use descent::{Design, restore, tighten};
pub use landscape::Landscape;

use super::problem::{Gains, Problem};
use super::structures::Structure;
use crate::error::Error;
use crate::numeric::{SortByNumber, interrupt, threads};

/// So many of the plants that a design fails are added at a time.
const ADDED_PLANTS: usize = 2;
/// A design that exceeds the bound by less than this logarithm is mended. Beyond it, the optimum may
/// lie elsewhere, so the search starts again.
const MENDABLE: f64 = 0.1;
/// A cost that holds only near some gains is laid out again, up to so many times, while the descent
/// moves them by more than this logarithm.
const MOST_LAYOUTS: usize = 4;
const REACH_OF_A_LAYOUT: f64 = 0.5;
/// A rough descent ends when a step promises less than this share. It is finished if it comes within the
/// margin of the best, and not to the same place as a better one. Those two are logarithms.
const LEAST_ROUGH_GAIN: f64 = 3e-4;
const ROUGH_MARGIN: f64 = 0.02;
const SAME_PLACE: f64 = 0.3;

#[derive(Clone)]
pub enum Start {
    Feasible(Design),
    /// Gains that stabilize every plant, and the bound that they meet.
    Stable {
        gains: Gains,
        peak: f64,
    },
}

pub struct Optimum {
    pub design: Design,
    /// The cost if only the typical plants had to meet the bound.
    pub typical_cost: f64,
}

impl Optimum {
    /// The logarithm of the factor by which the other plants raise the cost.
    pub fn price_of_doubt(&self) -> f64 {
        self.design.cost - self.typical_cost
    }
}

#[derive(Debug)]
pub enum Failure {
    /// With the lowest bound that was met, which is infinite if nothing was stable.
    BoundNotMet(f64),
    Error(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// Few of many plants touch the bound. So the optimum is found for the `typical` ones, which come first,
/// and those that it fails worst are added until it fails none.
pub fn solve<S: Structure>(problem: &Problem<S>, typical: usize) -> Result<Optimum, Failure> {
    let (mut binding, mut open) =
        (problem.plants[..typical].to_vec(), problem.plants[typical..].to_vec());
    let mut design = from_scratch(&Problem { plants: &binding, ..*problem })?;
    let typical_cost = design.cost;
    loop {
        let peaks = Problem { plants: &open, ..*problem }.highest_peaks(&design.gains)?;
        let mut failed = Vec::from_iter((0..open.len()).filter(|&k| peaks[k] > problem.peak));
        failed.sort_by_number(|&k| -peaks[k]);
        failed.truncate(ADDED_PLANTS);
        let controllers = problem.controllers(&design.gains);
        let takes_on_a_case = || problem.requirements.iter().any(|own| own.widen(&controllers));
        if failed.is_empty() && !takes_on_a_case() {
            return Ok(Optimum { design, typical_cost });
        }
        interrupt::check()?;
        binding.extend(failed.iter().map(|&k| open[k]));
        open = (0..open.len()).filter(|k| !failed.contains(k)).map(|k| open[k]).collect();
        let problem = Problem { plants: &binding, ..*problem };
        let is_mendable = failed.iter().all(|&k| (peaks[k] / problem.peak).ln() < MENDABLE);
        design = match is_mendable
            .then(|| descended(&problem, design.gains, None, LEAST_GAIN))
            .flatten()
        {
            Some(mended) => mended,
            None => from_scratch(&problem)?,
        };
    }
}

fn from_scratch<S: Structure>(problem: &Problem<S>) -> Result<Design, Failure> {
    let found = best_from(problem, problem.structure.starts(problem)?)?;
    let richer = best_from(problem, problem.structure.richer_starts(problem, &found.gains));
    interrupt::check()?;
    Ok(richer.ok().filter(|richer| rank(problem, richer) < rank(problem, &found)).unwrap_or(found))
}

fn rank<S: Structure>(problem: &Problem<S>, design: &Design) -> f64 {
    design.cost + problem.structure.price(&design.gains)
}

fn best_from<S: Structure>(
    problem: &Problem<S>,
    mut starts: Vec<Start>,
) -> Result<Design, Failure> {
    if let Some(rough) = problem.cost.rough() {
        let found = ends(&Problem { cost: &*rough, ..*problem }, &starts, LEAST_ROUGH_GAIN)?;
        let contends = |&(k, design): &(usize, &Design)| {
            rank(problem, design) < rank(problem, &found[0]) + ROUGH_MARGIN
                && found[..k].iter().all(|better| better.gains.distance(&design.gains) > SAME_PLACE)
        };
        let contenders = found.iter().enumerate().filter(contends);
        let start = |(_, end): (usize, &Design)| Start::Stable {
            gains: end.gains.clone(),
            peak: problem.peak,
        };
        starts = contenders.map(start).collect();
    }
    Ok(ends(problem, &starts, LEAST_GAIN)?.swap_remove(0))
}

/// Where the descents from `starts` end, the best first. There is at least one.
fn ends<S: Structure>(
    problem: &Problem<S>,
    starts: &[Start],
    least_gain: f64,
) -> Result<Vec<Design>, Failure> {
    let ends = threads::map(starts, true, |start| match start.clone() {
        Start::Feasible(design) => {
            descended(problem, design.gains.clone(), Some(design), least_gain).ok_or(problem.peak)
        }
        Start::Stable { gains, peak } => {
            let (gains, reached) = tighten(problem, gains, peak);
            (reached <= problem.peak)
                .then(|| descended(problem, gains, None, least_gain))
                .flatten()
                .ok_or(reached)
        }
    });
    interrupt::check()?;
    let lowest =
        ends.iter().filter_map(|end| end.as_ref().err()).fold(f64::INFINITY, |a, &b| a.min(b));
    let mut found = Vec::from_iter(ends.into_iter().flatten());
    found.sort_by_number(|design| rank(problem, design));
    match (found.is_empty(), lowest > problem.peak) {
        (false, _) => Ok(found),
        (true, true) => Err(Failure::BoundNotMet(lowest)),
        (true, false) => {
            Err(Error::NoConvergence { what: "the search for a robust controller" }.into())
        }
    }
}

/// From `gains` that are nearly feasible. `known` is their design, if that has been worked out.
fn descended<S: Structure>(
    problem: &Problem<S>,
    mut gains: Gains,
    known: Option<Design>,
    least_gain: f64,
) -> Option<Design> {
    let mut best = None;
    for _ in 0..MOST_LAYOUTS {
        let Some(cost) = problem.cost.near(&problem.controllers(&gains)).ok()? else {
            let start = known.or_else(|| Design::near(problem, gains))?;
            return Some(start.improved_until(problem, least_gain));
        };
        let problem = Problem { cost: &*cost, ..*problem };
        let design = Design::near(&problem, gains.clone())?.improved_until(&problem, least_gain);
        let has_settled = design.gains.distance(&gains) < REACH_OF_A_LAYOUT;
        (gains, best) = (design.gains.clone(), Some(design));
        if has_settled {
            break;
        }
    }
    best
}
