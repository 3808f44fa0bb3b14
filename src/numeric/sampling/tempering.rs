//! Draws from a posterior by tempered sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006).
//!
//! The prior is uniform on the unit cube. The likelihood is switched on by degrees, and after each
//! the particles are resampled and take Metropolis steps. Every group of particles has its own seed, so the result does not
//! depend on the threads.

use fastrand::Rng;

use crate::error::Result;
use crate::numeric::lanes::WIDTH;
use crate::numeric::{interrupt, threads};

pub trait Posterior: Sync {
    fn draw_from_prior(&self, rng: &mut Rng) -> Vec<f64>;

    /// It is quickest for a multiple of [`WIDTH`] points.
    fn log_likelihoods(&self, points: &[Vec<f64>]) -> Vec<f64>;

    /// Moves `point`, perhaps by the difference of two `others`, and returns the logarithm of
    /// Hastings' ratio; `None` if there is nothing to try. A move that leaves the cube is refused.
    fn propose(&self, point: &mut [f64], others: &[Particle], rng: &mut Rng) -> Option<f64>;
}

#[derive(Clone)]
pub struct Particle {
    pub point: Vec<f64>,
    pub log_likelihood: f64,
}

/// A posterior that takes more stages than this is left to the chains.
const MOST_STAGES: usize = 60;
/// Particles that take turns in the lanes.
const GROUP: usize = 4 * WIDTH;
/// The best particle falls short of its own mode's peak by less than this, in the logarithm.
const OTHER_MODE: f64 = 4.5;

/// The likelihood's power counts as 1 this close to it, since its rises sum with rounding error.
const POWER_SLACK: f64 = 1e-12;
/// Takes the place of minus infinity and NaN, so that differences of log-likelihoods stay numbers.
const LEAST_LOG_LIKELIHOOD: f64 = -1e300;
/// The rise in the power is chosen among so many, each this share of the last. They span eleven decades.
const RISES: i32 = 512;
const RISE_RATIO: f64 = 0.95;

pub fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()
}

/// Tempering can pass a narrow mode by. So a known `peak` joins the particles while it is far likelier
/// than all of them. That does not bias a search that finds its mode unaided.
/// There must be a multiple of [`WIDTH`] `particles`, and each makes so many `moves` in each stage.
pub fn sample(
    posterior: &dyn Posterior,
    peak: Option<&Particle>,
    [particles, moves]: [usize; 2],
    rng: &mut Rng,
) -> Result<Vec<Particle>> {
    let points = (0..particles).map(|_| posterior.draw_from_prior(rng)).collect();
    let (mut particles, mut power) = (evaluated(posterior, points), 0.0);
    for stage in 1..=MOST_STAGES {
        let best = highest(&particles);
        if let Some(peak) = peak.filter(|peak| power * (peak.log_likelihood - best) > OTHER_MODE) {
            particles[0] = peak.clone();
        }
        let rise = next_rise(&particles, 1.0 - power);
        power = if stage == MOST_STAGES { 1.0 } else { power + rise };
        let others = resampled(&particles, rise, rng);
        particles = all_moved(posterior, &others, &others, power, moves, rng)?;
        if power > 1.0 - POWER_SLACK {
            break;
        }
    }
    Ok(particles)
}

/// Each particle runs on as a Markov chain, and gives so many `draws` with so many `moves` before each.
pub fn chains(
    posterior: &dyn Posterior,
    starts: &[Particle],
    [draws, moves]: [usize; 2],
    rng: &mut Rng,
) -> Result<Vec<Particle>> {
    let (mut particles, mut found) = (starts.to_vec(), Vec::new());
    for _ in 0..draws {
        particles = all_moved(posterior, &particles, &particles, 1.0, moves, rng)?;
        found.extend_from_slice(&particles);
    }
    Ok(found)
}

fn highest(particles: &[Particle]) -> f64 {
    particles.iter().map(|each| each.log_likelihood).fold(f64::MIN, f64::max)
}

fn evaluated(posterior: &dyn Posterior, points: Vec<Vec<f64>>) -> Vec<Particle> {
    let groups = Vec::from_iter(points.chunks(GROUP));
    let found = threads::map(&groups, true, |group| posterior.log_likelihoods(group));
    let particle = |(point, value): (_, f64)| Particle {
        point,
        log_likelihood: value.max(LEAST_LOG_LIKELIHOOD),
    };
    points.into_iter().zip(found.concat()).map(particle).collect()
}

fn weights(particles: &[Particle], rise: f64) -> Vec<f64> {
    let best = highest(particles);
    particles.iter().map(|each| (rise * (each.log_likelihood - best)).exp()).collect()
}

/// The rise in the likelihood's power that leaves half the particles effective.
fn next_rise(particles: &[Particle], most: f64) -> f64 {
    let leaves_half = |rise: &f64| {
        let weights = weights(particles, *rise);
        2.0 * weights.iter().sum::<f64>().powi(2)
            >= particles.len() as f64 * crate::numeric::dot(&weights, &weights)
    };
    let ladder: Vec<f64> = (0..RISES).map(|k| most * RISE_RATIO.powi(k)).collect();
    ladder[ladder.partition_point(|rise| !leaves_half(rise)).min(ladder.len() - 1)]
}

/// Systematic resampling.
fn resampled(particles: &[Particle], rise: f64, rng: &mut Rng) -> Vec<Particle> {
    let weights = weights(particles, rise);
    let (spacing, first) = (weights.iter().sum::<f64>() / particles.len() as f64, rng.f64());
    let (mut index, mut passed) = (0, weights[0]);
    let pick = |k: usize| {
        while passed < (k as f64 + first) * spacing && index + 1 < weights.len() {
            index += 1;
            passed += weights[index];
        }
        particles[index].clone()
    };
    (0..particles.len()).map(pick).collect()
}

fn all_moved(
    posterior: &dyn Posterior,
    particles: &[Particle],
    others: &[Particle],
    power: f64,
    moves: usize,
    rng: &mut Rng,
) -> Result<Vec<Particle>> {
    let groups = Vec::from_iter(particles.chunks(GROUP).map(|group| (group, rng.u64(..))));
    let found = threads::map(&groups, true, |&(group, seed)| {
        moved(posterior, group.to_vec(), others, power, moves, &mut Rng::with_seed(seed))
    });
    interrupt::check()?;
    Ok(found.into_iter().flatten().collect())
}

/// Many moves leave the cube or change nothing. Those are settled at once, so that the lanes hold
/// only trials that need the likelihood.
fn moved(
    posterior: &dyn Posterior,
    mut group: Vec<Particle>,
    others: &[Particle],
    power: f64,
    moves: usize,
    rng: &mut Rng,
) -> Vec<Particle> {
    let mut waiting = Vec::from_iter((0..group.len()).map(|k| (k, moves)));
    let (mut trials, mut tried) = (vec![group[0].point.clone(); group.len()], Vec::new());
    while !waiting.is_empty() || !tried.is_empty() {
        for (k, left) in waiting.drain(..) {
            let (trial, own) = (&mut trials[tried.len()], &group[k].point);
            for left in (0..left).rev() {
                trial.copy_from_slice(own);
                let ratio = posterior.propose(trial, others, rng);
                let is_inside = || trial.iter().all(|coordinate| (0.0..=1.0).contains(coordinate));
                if let Some(ratio) = ratio.filter(|_| is_inside()) {
                    tried.push((k, left, rng.f64().ln() - ratio));
                    break;
                }
            }
        }
        // Trials that would leave lanes empty wait for the next round.
        let count = if tried.len() < WIDTH { tried.len() } else { tried.len() / WIDTH * WIDTH };
        let found = posterior.log_likelihoods(&trials[..count]);
        for (((k, left, needed), trial), found) in tried.drain(..count).zip(&trials).zip(found) {
            if needed < power * (found - group[k].log_likelihood) {
                group[k].point.copy_from_slice(trial);
                group[k].log_likelihood = found;
            }
            waiting.extend((left > 0).then_some((k, left)));
        }
        trials.rotate_left(count);
    }
    group
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two narrow normal modes along the first axis, the second with three times the weight.
    struct TwoModes;

    impl Posterior for TwoModes {
        fn draw_from_prior(&self, rng: &mut Rng) -> Vec<f64> {
            vec![rng.f64(), rng.f64()]
        }

        fn log_likelihoods(&self, points: &[Vec<f64>]) -> Vec<f64> {
            let square = |x: f64, mean: f64| -0.5 * ((x - mean) / 0.01).powi(2);
            let across = |x: f64| square(x, 0.2).max(3f64.ln() + square(x, 0.7));
            points.iter().map(|p| across(p[0]) + square(p[1], 0.5)).collect()
        }

        fn propose(&self, point: &mut [f64], others: &[Particle], rng: &mut Rng) -> Option<f64> {
            let [a, b] = [(); 2].map(|()| &others[rng.usize(..others.len())].point);
            let share = if rng.bool() { 1.0 } else { rng.f64() };
            (0..2).for_each(|k| point[k] += share * (a[k] - b[k]));
            Some(0.0)
        }
    }

    #[test]
    fn finds_the_weights_and_the_width_of_two_modes() {
        let rng = &mut Rng::with_seed(1);
        let starts = sample(&TwoModes, None, [1024, 10], rng).unwrap();
        let particles = chains(&TwoModes, &starts, [2, 20], rng).unwrap();
        let mean = |of: fn(&[f64]) -> f64| {
            particles.iter().map(|each| of(&each.point)).sum::<f64>() / 2048.0
        };
        assert!((mean(|p| f64::from(p[0] > 0.45)) - 0.75).abs() < 0.04);
        assert!((mean(|p| (p[1] - 0.5).powi(2)).sqrt() / 0.01 - 1.0).abs() < 0.06);
    }
}
