//! The likeliest account of the logs.

use super::model::surroundings::{self, LOAD, NOISE, WANDER};
use super::model::{INSIDE, curves};
use super::problem::Problem;
use super::starts::{self, Hint, Point};
use super::variations::variations;
use crate::numeric::quasi_newton::Ascent;
use crate::numeric::tempering::Particle;
use crate::numeric::{SortByNumber, threads};

/// Plants from the prior that are rated beside the least-squares fits.
const SCATTERED: usize = 256;
/// Steps that show which of several starts leads highest, and steps that reach the peak.
pub const FIRST_STEPS: usize = 15;
pub const MOST_STEPS: usize = 60;
/// One optional part can hide the need for another, so they are tried again after one was taken.
const MOST_ROUNDS: usize = 4;
/// A peak that is this far below the highest can still hold a share of the posterior.
const RIVAL: f64 = 7.0;
const MOST_RIVALS: usize = 12;
/// In log-likelihood. The sampler does not need the peak any closer.
const TOLERANCE: f64 = 0.03;

#[derive(Clone)]
pub struct Estimate {
    pub point: Point,
    pub log_likelihood: f64,
    /// That, less the price of the optional parts.
    pub score: f64,
    /// Other peaks that are nearly as high.
    pub rivals: Vec<Particle>,
}

impl Estimate {
    pub fn gains(&self, problem: &Problem) -> Vec<f64> {
        problem.mean_gains(&problem.account(&self.point))
    }

    /// The main path's gain in its standard errors.
    pub fn strength(&self, problem: &Problem) -> f64 {
        let (gains, main) = (problem.gains(&[problem.account(&self.point)]), problem.main);
        gains.mean(main).0[0].abs() / gains.covariance(main, main).0[0].sqrt()
    }
}

pub fn climbed(problem: &Problem, mut point: Point, most_steps: usize) -> Estimate {
    let free = Vec::from_iter(problem.active(&point).into_iter().map(|k| (k, INSIDE)));
    let ascent = Ascent { free: &free, most_steps, tolerance: TOLERANCE };
    let log_likelihood = ascent.climb(&mut point, |points| problem.rate_points(points));
    Estimate {
        score: log_likelihood - problem.price(&point),
        point,
        log_likelihood,
        rivals: Vec::new(),
    }
}

/// From the likeliest point of each list, some way uphill. The highest comes first.
pub fn begun(problem: &Problem, lists: &[Vec<Point>]) -> Vec<Estimate> {
    let each = threads::map(lists, true, |points| {
        let rated = problem.rate_points(points).into_iter().zip(points);
        let scored = rated.map(|(value, point)| (value - problem.price(point), point));
        let (_, start) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(climbed(problem, start.clone(), FIRST_STEPS))
    });
    let mut found = Vec::from_iter(each.into_iter().flatten());
    found.sort_by_number(|each| -each.score);
    found
}

fn highest(problem: &Problem, lists: &[Vec<Point>]) -> Estimate {
    climbed(problem, begun(problem, lists).swap_remove(0).point, MOST_STEPS)
}

/// With no optional parts but those of `known`, a point of a similar problem. It is for one log.
pub fn plain(problem: &Problem, hints: &[Hint], known: Option<&Point>) -> Estimate {
    let mut lists = Vec::from_iter(hints.iter().map(|hint| starts::around(problem, &hint.plants)));
    lists.extend(starts::scattered(problem, SCATTERED).chunks(SCATTERED / 2).map(<[_]>::to_vec));
    if let Some(known) = known {
        let mut calmer = known.clone();
        let around = &mut calmer[problem.log(0)];
        [&LOAD, &NOISE].iter().for_each(|choice| choice.take(around, 0));
        around[WANDER] = surroundings::LAYOUT.plain()[WANDER];
        lists.extend([vec![known.clone()], vec![calmer]]);
    }
    highest(problem, &lists)
}

/// The plant as least squares has it. It is no peak, so any optional part will improve on it.
pub fn as_hinted(problem: &Problem, hint: &Hint) -> Estimate {
    let point = starts::around(problem, &hint.plants).swap_remove(2);
    Estimate {
        point,
        log_likelihood: f64::NEG_INFINITY,
        score: f64::NEG_INFINITY,
        rivals: Vec::new(),
    }
}

/// With the optional parts that pay. It is for one log.
pub fn enriched(problem: &Problem, mut best: Estimate) -> Estimate {
    let mut others = Vec::new();
    for _ in 0..MOST_ROUNDS {
        others.extend(begun(problem, &variations(problem, &best.point)));
        others.sort_by_number(|each| -each.score);
        let richer = climbed(problem, others.remove(0).point, MOST_STEPS);
        let is_better = richer.score > best.score + 1.0;
        others.push(if is_better { std::mem::replace(&mut best, richer) } else { richer });
        if !is_better {
            break;
        }
    }
    others.sort_by_number(|each| -each.score);
    // A part that explains next to nothing makes no other mode, and the sampler finds it unaided.
    let is_rival = |other: &Estimate| {
        other.score > best.score - RIVAL && (other.log_likelihood - best.log_likelihood).abs() > 1.0
    };
    let rivals = others.into_iter().filter(is_rival).take(MOST_RIVALS);
    let rivals = rivals
        .map(|own| Particle { point: own.point, log_likelihood: own.log_likelihood })
        .collect();
    Estimate { rivals, ..best }
}

/// Of several logs, from the estimate of each alone.
pub fn shared(problem: &Problem, alone: &[(Problem, Estimate)]) -> Estimate {
    /// More starts would make the time grow as the square of the number of logs.
    const MOST_STARTS: usize = 3;
    let around =
        Vec::from_iter(alone.iter().flat_map(|(own, found)| &found.point[own.log(0)]).copied());
    let mut ranked =
        Vec::from_iter(alone.iter().map(|(own, found)| (found.strength(own), own, found)));
    ranked.sort_by_number(|each| -each.0);
    let start = |&(_, own, found): &(f64, &Problem, &Estimate)| {
        let plants = own.account(&found.point).plants;
        let placed = plants.iter().flat_map(|plant| problem.prior.place(plant));
        vec![placed.chain(around.iter().copied()).chain(curves::LAYOUT.plain()).collect()]
    };
    let lists = Vec::from_iter(ranked.iter().take(MOST_STARTS).map(start));
    highest(problem, &lists)
}
