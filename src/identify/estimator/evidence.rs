//! What the user gets besides a model: the plausible plants, the noise and the verdict.

use super::band::Band;
use super::experiment::Experiment;
use super::leftover::Leftover;
use super::operating::Nonlinearity;
use super::posterior::Draw;
use super::support::{CONTRADICTED, loop_frequencies};
use super::upsets::Upsets;
use super::verdict::Verdict;
use super::{Cleared, Estimator, PLAUSIBLE};
use crate::error::Result;
use crate::frequency::response;
use crate::identify::data::sensor;
use crate::identify::in_given_order;
use crate::model::System;
use crate::numeric::text::significant;

/// A move of the input can lie anywhere between two rows. The plausible plants allow for a whole row
/// where the dead time seems under the first of these numbers of rows. From the second on, a row is
/// within any loop's margin.
const ROWS_IN_DOUBT: [f64; 2] = [0.5, 2.5];

/// Of one path.
pub struct Evidence {
    /// The most typical comes first. Those of an output's paths belong together, place by place.
    pub plausible: Vec<System>,
    /// The standard deviation of the sensor's noise.
    pub noise: f64,
    pub input_range: f64,
    /// That of the input's own readings, which a feedforward would pass on.
    pub input_noise: f64,
    pub closed_loop: bool,
    /// Whether the input only answered disturbances, through a controller.
    pub is_routine: bool,
    /// The size of the running controller's first answer to the output, where a linear one is seen.
    pub running_gain: Option<f64>,
    pub verdict: Verdict,
    pub reason: String,
    /// The test that would tell more.
    pub advice: String,
    pub advised_step: f64,
    /// For each row of each log, what a load or an unsettled start added to the output.
    pub upsets: Vec<Vec<f64>>,
    /// For each log, the first and last time of each stretch that the plant did not make.
    pub accidents: Vec<Vec<[f64; 2]>>,
    /// Each with the log that it speaks of, if there are several.
    pub notes: Vec<(Option<usize>, String)>,
    pub contradicts_model: bool,
    /// `None` for a plant that is linear, as far as the logs show. Otherwise `plausible` is for the middle of the
    /// tested inputs.
    pub nonlinearity: Option<Nonlinearity>,
}

impl Evidence {
    /// From the order in which the logs were fitted to that in which they were given.
    pub fn reorder(&mut self, order: &[usize]) {
        self.upsets = in_given_order(std::mem::take(&mut self.upsets), order);
        self.accidents = in_given_order(std::mem::take(&mut self.accidents), order);
        for (log, _) in &mut self.notes {
            *log = log.map(|log| order[log]);
        }
    }
}

/// The fit that the user sees.
pub struct Shown {
    /// One for each path.
    pub models: Vec<System>,
    pub r_squared: f64,
}

impl Estimator<'_> {
    /// For each path. `upsets` are those of each log that the user sees.
    pub fn evidence(&self, shown: &Shown, upsets: &[Upsets]) -> Result<Vec<Evidence>> {
        let own = self.upsets();
        let left =
            (0..self.logs.len()).map(|k| self.leftover(k, &own[k])).collect::<Result<Vec<_>>>()?;
        let most = |of: fn(&Leftover) -> f64| left.iter().map(of).fold(0.0, f64::max);
        let (findings, unseen) = (self.findings(&left, shown), most(|log| log.unseen_moves));
        let hidden_delay = most(|log| log.interpolated) + unseen.max(self.doubt_between_rows());
        let mut notes = Vec::new();
        for (k, found) in upsets.iter().enumerate() {
            let which = (upsets.len() > 1).then_some(k);
            notes.extend(found.notes.iter().map(|note| (which, note.clone())));
        }
        if findings.has_unseen_moves {
            notes.push((None, format!(
                "the input moved where rows are missing, so a dead time up to {} longer was allowed for",
                significant(unseen, 2)
            )));
        }
        let laws = Vec::from_iter(self.logs.iter().map(|log| log.experiment.feedback));
        let of_path = |(path, model): (usize, &System)| {
            let plausible = self.plausible(path, hidden_delay)?;
            let findings = self.of_a_path(&findings, path, model);
            let (verdict, reason) = findings.verdict();
            let ranges = self.logs.iter().map(|log| log.experiment.input_ranges[path]);
            let input_range = ranges.fold(0.0, f64::max) * self.trials[0].records[path].input_unit;
            Ok(Evidence {
                noise: most(|log| log.noise),
                input_range,
                input_noise: sensor::scatter(self.trials[0].logs[path].inputs),
                closed_loop: self.is_unstable || laws.iter().any(Option::is_some),
                is_routine: findings.is_routine,
                // A test in open loop, or with a relay, vouches for any gain.
                running_gain: laws
                    .iter()
                    .try_fold(0.0f64, |most, law| Some(most.max(law.as_ref()?.0.gain?))),
                advice: self.advice(path, &findings),
                advised_step: super::advice::advised_step(&findings, input_range),
                verdict,
                reason,
                upsets: upsets.iter().map(|found| found.without_curvature()).collect(),
                accidents: (0..self.logs.len()).map(|k| self.accidents(k)).collect(),
                notes: notes.clone(),
                nonlinearity: self.nonlinearity(hidden_delay),
                contradicts_model: self.distance(path, model, &plausible)? > CONTRADICTED,
                plausible,
            })
        };
        shown.models.iter().enumerate().map(of_path).collect()
    }

    /// The further out a plant lies, the more of the `hidden_delay` it gets.
    fn plausible(&self, path: usize, hidden_delay: f64) -> Result<Vec<System>> {
        let record = &self.trials[0].records[path];
        let mut draws = self.band.spread(PLAUSIBLE);
        if !self.apart.is_empty() {
            // No plant made all the logs, so the controller must suit what made each.
            let each = (PLAUSIBLE - 1).div_ceil(self.apart.len()).max(PLAUSIBLE / 4);
            draws.splice(1.., self.apart.iter().flat_map(|band: &Band| band.spread(each)));
        }
        let system = |&(draw, reach): &(&Draw, f64)| {
            let mut plant = draw.account.plants[path].stretched(record.time_unit);
            plant.delay += reach * hidden_delay;
            plant.system(draw.gains[path] * record.gain_unit())
        };
        draws.iter().map(system).collect()
    }

    fn doubt_between_rows(&self) -> f64 {
        let apparent = self.band.median_of(|draw| draw.account.plants[0].apparent_delay());
        let of_log = |log: &Cleared| {
            let Experiment { grid, feedback, lateness, .. } = &log.experiment;
            let (row, [short, long]) = (grid.interval / grid.stride as f64, ROWS_IN_DOUBT);
            // A controller that runs between the rows holds for less than the half row that a tuning allows.
            let is_quick = feedback.is_some_and(|(law, _)| law.runs_between_rows);
            let most = if is_quick { 0.5 * row } else { *lateness };
            most * ((long - apparent / row) / (long - short)).clamp(0.0, 1.0)
        };
        self.logs.iter().map(of_log).fold(0.0, f64::max) * self.trials[0].records[0].time_unit
    }

    /// The largest relative difference from the nearest of `plants`, where a loop crosses over.
    fn distance(&self, path: usize, model: &System, plants: &[System]) -> Result<f64> {
        let unit = self.trials[0].records[0].time_unit;
        let omegas = loop_frequencies(&self.band, path).map(|omega| omega / unit);
        let (own, mut nearest) = (response(model, &omegas)?, f64::INFINITY);
        for plant in plants {
            let theirs = response(plant, &omegas)?;
            let gaps = theirs.iter().zip(&own).map(|(theirs, own)| (own / theirs - 1.0).norm());
            nearest = nearest.min(gaps.fold(0.0, f64::max));
        }
        Ok(nearest)
    }
}
