//! The central part of a posterior, by the plants' responses where they limit a loop.

use super::posterior::{Draw, Tests};
use super::test::Test;
use super::verdict::LEAST_STRENGTH;
use crate::error::Result;
use crate::frequency::{phase_crossing, response};
use crate::identify::data::record::Record;
use crate::model::System;
use crate::numeric::{Complex, median};

/// The share of the draws that counts as plausible. A bound that held on the most extreme draw
/// would depend on how many there are.
const CENTRAL: f64 = 0.9;
/// In the logarithm, for one sample to replace another and not join it.
const CLEARLY_LIKELIER: f64 = 8.0;

pub struct Band {
    /// Those with the gain's likelier sign, the most typical first.
    pub draws: Vec<Draw>,
    /// The share of all draws that have the other sign.
    pub dissent: f64,
    /// Where the typical plant with its hold lags by half a turn, two below that, and the lowest
    /// that the log shows; in the user's units.
    pub frequencies: [f64; 4],
    /// The factor between the gains that a tenth and nine tenths of the draws stay under, at the
    /// second of those.
    pub width: f64,
}

impl Band {
    /// A sample that may have missed the plant, or leaves the verdict a close call, gets a second one.
    pub fn sampled(tests: &[&Test], first: &Record) -> Result<Self> {
        let draws = Tests::new(tests).sample(None)?;
        let band = Self::of(draws.clone(), tests, first)?;
        let is_close = (LEAST_STRENGTH / 1.5..1.5 * LEAST_STRENGTH).contains(&band.strength());
        if !(is_close || band.explains_little()) || tests.iter().any(|test| test.feedback.is_some())
        {
            return Ok(band);
        }
        let more = Tests::new(tests).sample(Some(&band.typical().plant))?;
        let second = Self::of(more.clone(), tests, first)?;
        match second.log_likelihood() - band.log_likelihood() {
            CLEARLY_LIKELIER.. => Ok(second),
            gain if -gain >= CLEARLY_LIKELIER => Ok(band),
            _ => Self::of([draws, more].concat(), tests, first),
        }
    }

    /// The gain in its standard errors.
    pub fn strength(&self) -> f64 {
        self.median_of(|draw| draw.gains.mean.abs() / draw.gains.deviation)
    }

    pub fn explains_little(&self) -> bool {
        self.median_of(|draw| draw.share) < 0.5
    }

    fn of(mut draws: Vec<Draw>, tests: &[&Test], first: &Record) -> Result<Self> {
        let count = draws.len();
        let is_positive = 2 * draws.iter().filter(|draw| draw.gain > 0.0).count() > count;
        draws.retain(|draw| (draw.gain > 0.0) == is_positive);
        let systems = draws.iter().map(|draw| draw.system(first)).collect::<Result<Vec<_>>>()?;
        let interval = tests.iter().map(|test| test.grid.interval).fold(f64::INFINITY, f64::min);
        let span = tests.iter().map(|test| test.grid.span()).fold(0.0, f64::max);
        let ultimate = ultimate_frequency(&systems, interval * first.time_unit)?;
        let lowest = (3.0 / (span * first.time_unit)).min(0.1 * ultimate);
        let frequencies = [ultimate, 0.5 * ultimate, 0.2 * ultimate, lowest];
        let responses = systems.iter().map(|system| response(system, &frequencies[..3]));
        let responses = responses.collect::<Result<Vec<_>>>()?;

        // A draw is as typical as its rank in the gain or the phase where it is most extreme.
        let (mut depths, mut width) = (vec![(usize::MAX, 0); draws.len()], 1.0);
        for (k, is_phase) in (0..3).flat_map(|k| [(k, false), (k, true)]) {
            let mean: Complex = responses.iter().map(|values| values[k] / values[k].norm()).sum();
            let measure =
                |value: Complex| if is_phase { (value * mean.conj()).arg() } else { value.norm() };
            let mut ranked: Vec<(f64, usize)> =
                responses.iter().map(|values| measure(values[k])).zip(0..).collect();
            ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (rank, &(_, draw)) in ranked.iter().enumerate() {
                let depth = rank.min(ranked.len() - 1 - rank);
                depths[draw] = (depths[draw].0.min(depth), depths[draw].1 + depth);
            }
            if (k, is_phase) == (1, false) {
                width = ranked[ranked.len() * 9 / 10].0 / ranked[ranked.len() / 10].0;
            }
        }
        let mut ranked: Vec<_> = depths.into_iter().zip(draws).collect();
        ranked.sort_by_key(|each| std::cmp::Reverse(each.0));
        let draws: Vec<Draw> = ranked.into_iter().map(|each| each.1).collect();
        Ok(Self { dissent: 1.0 - draws.len() as f64 / count as f64, draws, frequencies, width })
    }

    pub fn typical(&self) -> &Draw {
        &self.draws[0]
    }

    pub fn sign(&self) -> f64 {
        self.typical().gain.signum()
    }

    pub fn median_of(&self, value: impl Fn(&Draw) -> f64) -> f64 {
        median(&mut self.draws.iter().map(value).collect::<Vec<_>>())
    }

    pub fn log_likelihood(&self) -> f64 {
        self.median_of(|draw| draw.logs.iter().map(|log| log.log_likelihood).sum())
    }

    /// So many plants, evenly from the most typical to the edge of the band.
    pub fn spread(&self, count: usize, first: &Record) -> Result<Vec<System>> {
        let last = (CENTRAL * self.draws.len() as f64) as usize;
        (0..count).map(|k| self.draws[k * last / (count - 1).max(1)].system(first)).collect()
    }
}

/// No loop is made faster than the log was sampled, so the result stays under that rate.
fn ultimate_frequency(systems: &[System], interval: f64) -> Result<f64> {
    let mut found = Vec::new();
    for system in systems.iter().step_by(systems.len() / 15 + 1) {
        let crossing = phase_crossing(&system.delayed(0.5 * interval)?, std::f64::consts::PI)?;
        found.push(crossing.map_or(f64::INFINITY, |crossing| crossing.omega));
    }
    Ok(median(&mut found).min(1.0 / interval))
}

/// The largest relative difference from the nearest of `plants`.
pub fn distance(model: &System, plants: &[System], frequencies: &[f64]) -> Result<f64> {
    let (own, mut nearest) = (response(model, frequencies)?, f64::INFINITY);
    for plant in plants {
        let gaps = response(plant, frequencies)?
            .into_iter()
            .zip(&own)
            .map(|(theirs, own)| (own / theirs - 1.0).norm());
        nearest = nearest.min(gaps.fold(0.0, f64::max));
    }
    Ok(nearest)
}

/// For a log in which the output may seem to answer up to `gap` sooner than it does.
pub fn hide_delay(plants: &mut [System], gap: f64) -> Result<()> {
    let count = plants.len() as f64;
    for (k, plant) in plants.iter_mut().enumerate().filter(|_| gap > 0.0) {
        *plant = plant.delayed(gap * k as f64 / count)?;
    }
    Ok(())
}
