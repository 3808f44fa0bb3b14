//! Draws of the accounts that could have made some logs.

use fastrand::Rng;

use super::band::Band;
use super::estimate::Estimate;
use super::leaps::Leaps;
use super::problem::{Account, Problem};
use super::proposals::Sampler;
use super::regressors::Gains;
use crate::error::Result;
use crate::numeric::lanes::WIDTH;
use crate::numeric::tempering::{self, Particle, normal};
use crate::numeric::{cholesky, dot, median, threads};

/// Of one run. The moves are for each path.
const PARTICLES: usize = 96;
const MOVES_PER_STAGE: usize = 6;
/// The draws of each particle, and the moves before each: first to fit the leaps to, then to keep.
const SURVEY: [usize; 2] = [4, 7];
const KEPT: [usize; 2] = [8, 10];
const AROUND_A_PEAK: [usize; 2] = [10, 8];
/// Of those to keep, the ones before the leaps have had their effect.
const BURN_IN: usize = 2;
/// Independent runs are pooled until the edge of the band is known to this share, or there are so many. A
/// posterior that the first two do not settle has heavy tails, which make its error seem smaller than it is.
const STEADY: f64 = 0.02;
const STEADY_WITH_HEAVY_TAILS: f64 = 0.014;
const MOST_RUNS: usize = 32;
/// So many of the estimate's rivals are explored at once, and the rest if the first runs do not settle it.
const FIRST_RIVALS: usize = 3;
/// A run that stays this far below another, in log-likelihood, has missed the plant.
const CLEARLY_LIKELIER: f64 = 8.0;

#[derive(Clone)]
pub struct Draw {
    pub account: Account,
    pub gains: Vec<f64>,
    /// Each gain's mean in its standard errors, given the rest of this draw.
    pub strengths: Vec<f64>,
    pub log_likelihood: f64,
}

pub fn sample(problem: &Problem, estimate: &Estimate) -> Result<Band> {
    let (mut runs, mut surveyed) = (Vec::new(), vec![Vec::new()]);
    let mut rivals = estimate.rivals.iter();
    loop {
        let seeds = [runs.len() as u64, runs.len() as u64 + 1];
        let begun = threads::map(&seeds, true, |&seed| survey(problem, estimate, seed));
        let begun = begun.into_iter().collect::<Result<Vec<_>>>()?;
        surveyed[0].extend(begun.iter().flat_map(|(draws, _)| draws).cloned());
        let peaks = Vec::from_iter(rivals.by_ref().take(if runs.is_empty() {
            FIRST_RIVALS
        } else {
            usize::MAX
        }));
        let near = threads::map(&peaks, true, |peak| around(problem, estimate, peak));
        surveyed.extend(near.into_iter().collect::<Result<Vec<_>>>()?);
        let sampler = Sampler { problem, estimate, leaps: &Leaps::new(problem, &surveyed) };
        let run_on = |(draws, rng): &(Vec<Particle>, Rng)| {
            let (rng, effort) = (&mut rng.clone(), [KEPT[0], KEPT[1] * problem.paths]);
            let found =
                tempering::chains(&sampler, &draws[draws.len() - PARTICLES..], effort, rng)?;
            Ok(with_gains(problem, &found[BURN_IN * PARTICLES..], rng))
        };
        runs.extend(threads::map(&begun, true, run_on).into_iter().collect::<Result<Vec<_>>>()?);
        let typical = |run: &Vec<Draw>| {
            median(&mut Vec::from_iter(run.iter().map(|draw| draw.log_likelihood)))
        };
        let best = runs.iter().map(typical).fold(f64::NEG_INFINITY, f64::max);
        let found =
            Vec::from_iter(runs.iter().filter(|run| typical(run) >= best - CLEARLY_LIKELIER));
        let band = Band::new(problem, found.iter().copied().flatten().cloned().collect());
        let allowed = if runs.len() == seeds.len() { STEADY } else { STEADY_WITH_HEAVY_TAILS };
        let is_steady = found.len() > 1 && band.sampling_error(problem, &found) < allowed;
        if is_steady || runs.len() >= MOST_RUNS || band.is_hopeless(problem) {
            return Ok(band);
        }
    }
}

fn survey(problem: &Problem, estimate: &Estimate, seed: u64) -> Result<(Vec<Particle>, Rng)> {
    let (mut rng, sampler) =
        (Rng::with_seed(seed), Sampler { problem, estimate, leaps: &Leaps::default() });
    let peak = Particle { point: estimate.point.clone(), log_likelihood: estimate.log_likelihood };
    let effort = [PARTICLES, MOVES_PER_STAGE * problem.paths];
    let particles = tempering::sample(&sampler, Some(&peak), effort, &mut rng)?;
    Ok((
        tempering::chains(&sampler, &particles, [SURVEY[0], SURVEY[1] * problem.paths], &mut rng)?,
        rng,
    ))
}

/// Draws from the mode at a `peak`, which tempering may have passed by.
fn around(problem: &Problem, estimate: &Estimate, peak: &Particle) -> Result<Vec<Particle>> {
    let sampler = Sampler { problem, estimate, leaps: &Leaps::default() };
    let starts = vec![peak.clone(); 2 * WIDTH];
    let draws = tempering::chains(&sampler, &starts, AROUND_A_PEAK, &mut Rng::with_seed(0))?;
    Ok(draws[draws.len() / 2..].to_vec())
}

fn with_gains(problem: &Problem, particles: &[Particle], rng: &mut Rng) -> Vec<Draw> {
    let mut draws = Vec::with_capacity(particles.len());
    for group in particles.chunks(WIDTH) {
        let accounts = Vec::from_iter(group.iter().map(|each| problem.account(&each.point)));
        let gains = problem.gains(&accounts);
        for (lane, (account, particle)) in accounts.into_iter().zip(group).enumerate() {
            let strength = |k| gains.mean(k).0[lane].abs() / gains.covariance(k, k).0[lane].sqrt();
            draws.push(Draw {
                account,
                gains: drawn_gains(&gains, lane, rng),
                strengths: (0..problem.paths).map(strength).collect(),
                log_likelihood: particle.log_likelihood,
            });
        }
    }
    draws
}

/// Jointly, by Cholesky's factor of their covariance.
fn drawn_gains(gains: &Gains, lane: usize, rng: &mut Rng) -> Vec<f64> {
    let (paths, mean) = (gains.spanning.len(), |path: usize| gains.mean(path).0[lane]);
    let factor =
        cholesky::factor(paths, |i, j| gains.covariance(i, j).0[lane], |_| f64::MIN_POSITIVE);
    // The sign keeps the draws the same when the output's is turned round.
    let normals = Vec::from_iter((0..paths).map(|path| normal(rng) * mean(path).signum()));
    factor.iter().enumerate().map(|(path, row)| mean(path) + dot(row, &normals[..=path])).collect()
}
