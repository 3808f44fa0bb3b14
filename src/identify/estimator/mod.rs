//! The one estimator: by the errors of prediction, for one path or several, from one log or several.
//!
//! | Part | Files |
//! |---|---|
//! | Data | `experiment`, `onset`, `excursion`; `events`, `suspects` and `accidents` leave rows out |
//! | Model | `model`: the priors of a path, of its curves and of a log's surroundings |
//! | Regressors | `likelihood` whitens them, `regressors` integrates them out, `problem` joins the two |
//! | Estimate | `starts`, `variations`, `estimate`, `nonlinear`; `summary` and `support` for the low-order model |
//! | Posterior | `proposals`, `leaps`, `posterior`, `band`; `operating` for a nonlinear plant |
//! | Verdict | `leftover`, `sign`, `findings`, `verdict`, `advice`; `evidence` is what the user gets |
//!
//! A PID that is optimal for one model leaves no margin for that model's errors. So the posterior of one wide
//! family of plants is sampled, together with the noise and the upsets that moved the output too.

mod accidents;
mod advice;
mod band;
mod estimate;
mod events;
mod evidence;
mod excursion;
mod experiment;
mod explanation;
mod findings;
mod leaps;
mod leftover;
mod likelihood;
mod model;
mod nonlinear;
mod onset;
mod operating;
mod posterior;
mod problem;
mod proposals;
mod regressors;
mod sign;
mod starts;
mod summary;
mod support;
mod suspects;
#[cfg(test)]
mod tests;
mod upsets;
mod variations;
mod verdict;

pub use evidence::{Evidence, Shown};
pub use operating::{LocalPlant, Nonlinearity};
pub use upsets::{Upsets, slow_part};
pub use verdict::Verdict;

use super::data::trial::Trial;
use super::named::structure::{Model, Structure};
use crate::error::Result;
use crate::frequency::response;
use crate::model::System;
use crate::numeric::Complex;
use accidents::Cleared;
use band::Band;
use experiment::Experiment;
use explanation::Explanation;
use posterior::Draw;
use problem::{Account, Problem};
use verdict::LEAST_STRENGTH;

pub const PLAUSIBLE: usize = 64;
/// Logs disagree if together they lose this much log-likelihood, for each log beyond the first.
const DISAGREEMENT: f64 = 12.0;
/// The share of the draws that must answer before the input moves, for it to count as logged late.
const SURELY_EARLY: f64 = 0.9;

/// What some logs of one output allow.
pub struct Estimator<'a> {
    trials: &'a [Trial<'a>],
    logs: Vec<Cleared>,
    is_unstable: bool,
    band: Band,
    /// With the upsets that the logs clearly show, and no others.
    typical: Draw,
    /// If no one plant made all the logs, the band of each that can be tuned on.
    apart: Vec<Band>,
}

/// Low-order models, in the units of the first log, and what they leave to each log's upsets.
pub struct Simplified {
    pub models: Vec<Model>,
    pub upsets: Vec<Upsets>,
    /// Whether the delays count from the row before that in which the input shows a move.
    pub input_is_late: bool,
}

impl<'a> Estimator<'a> {
    pub fn new(trials: &'a [Trial<'a>], is_unstable: bool) -> Result<Self> {
        let cleared = |trial| {
            let experiment = Experiment::new(trial, &trials[0]);
            let may_be_curved = trials.len() == 1 && !is_unstable && !trials[0].has_corners();
            accidents::cleared(
                if may_be_curved { experiment.with_curves() } else { experiment },
                is_unstable,
            )
        };
        let logs = trials.iter().map(cleared).collect::<Result<Vec<_>>>()?;
        let alone =
            Vec::from_iter(logs.iter().map(|log| {
                (Problem::new(vec![&log.experiment], is_unstable), log.estimate.clone())
            }));
        let problem = Problem::new(logs.iter().map(|log| &log.experiment).collect(), is_unstable);
        let estimate = match &alone[..] {
            [(_, only)] => only.clone(),
            _ => estimate::shared(&problem, &alone),
        };
        let band = posterior::sample(&problem, &estimate)?;
        let usable = Vec::from_iter(
            alone.iter().filter(|(own, found)| found.strength(own) > LEAST_STRENGTH),
        );
        let lost =
            alone.iter().map(|each| each.1.log_likelihood).sum::<f64>() - estimate.log_likelihood;
        let mut apart = Vec::new();
        if usable.len() > 1 && lost > DISAGREEMENT * (logs.len() - 1) as f64 {
            apart = usable
                .iter()
                .map(|(own, found)| posterior::sample(own, found))
                .collect::<Result<_>>()?;
        }
        Ok(Self { trials, typical: upsets::with_clear_ones(&band), is_unstable, band, apart, logs })
    }

    fn problem(&self) -> Problem<'_> {
        Problem::new(self.logs.iter().map(|log| &log.experiment).collect(), self.is_unstable)
    }

    /// The first and the last time of each stretch of a log that the plant did not make.
    pub fn accidents(&self, log: usize) -> Vec<[f64; 2]> {
        let (experiment, times) = (&self.logs[log].experiment, self.trials[log].logs[0].times);
        let logged = |rows: &std::ops::Range<usize>| {
            let [from, to] = [rows.start, rows.end].map(|row| {
                times.partition_point(|&time| experiment.row_at(time) < row as f64 - 0.5)
            });
            let to = if experiment.row_at(times[times.len() - 1]) < rows.end as f64 {
                times.len()
            } else {
                to
            };
            (from < to).then(|| [times[from], times[to - 1]])
        };
        experiment.accidents.iter().filter_map(logged).collect()
    }

    fn upsets_under(&self, account: &Account, gains: &[f64]) -> Vec<Upsets> {
        let main = self.band.main;
        let of_log = |k: usize| {
            let times = self.trials[k].logs[0].times;
            if self.is_unstable {
                return Upsets::none(times.len());
            }
            let found = Explanation::new(&self.logs[k].experiment, account, k, gains);
            let (record, experiment) = (&self.trials[0].records[main], &self.logs[k].experiment);
            let upsets =
                Upsets::new(&found, [account.plants[main].delay, gains[main]], record, times);
            if account.curves.is_linear() {
                return upsets;
            }
            let linear = Account { curves: Default::default(), ..account.clone() };
            upsets.with_curvature(
                &found,
                &Explanation::new(experiment, &linear, k, gains),
                gains[main] * record.output_unit,
                times,
            )
        };
        (0..self.logs.len()).map(of_log).collect()
    }

    /// Those of each log, under the typical plant.
    pub fn upsets(&self) -> Vec<Upsets> {
        self.upsets_under(&self.typical.account, &self.typical.gains)
    }

    /// A path's frequency response in the units of the first log.
    fn response_of<'s>(&'s self, path: usize, model: &'s System) -> impl Fn(f64) -> Complex + 's {
        let record = &self.trials[0].records[path];
        move |omega| {
            let found = response(model, &[omega / record.time_unit]);
            found.map_or(f64::NAN.into(), |values| values[0] / record.gain_unit())
        }
    }

    /// Whether a path's `model` answers as the plausible plants do.
    pub fn supports(&self, path: usize, model: &System) -> bool {
        let record = &self.trials[0].records[path];
        !support::rings_between_rows(model, record.interval * record.time_unit)
            && support::supports(&self.problem(), &self.band, path, self.response_of(path, model))
    }

    pub fn is_linear(&self) -> bool {
        self.typical.account.curves.is_linear()
    }

    /// Whether the output answers before the row in which the input shows a move.
    pub fn input_is_late(&self) -> bool {
        self.band.share_with(|draw| draw.account.plants[0].delay < 0.0) > SURELY_EARLY
    }

    pub fn simplified(&self, structures: &[Structure]) -> Simplified {
        let problem = self.problem();
        let input_is_late = self.input_is_late();
        let lateness = if input_is_late { problem.prior.scales.lateness } else { 0.0 };
        let mut found =
            summary::summary(&problem, &self.band, &self.typical, structures, -lateness);
        found.models.iter_mut().for_each(|model| model.delay = (model.delay + lateness).max(0.0));
        let upsets = self.upsets_under(&found.account, &found.gains);
        Simplified { models: found.models, upsets, input_is_late }
    }

    /// In the user's units: the period at which the main path lags by half a turn.
    pub fn ultimate_period(&self) -> f64 {
        std::f64::consts::TAU * self.trials[0].records[0].time_unit
            / self.band.ultimates[self.band.main]
    }

    /// Whether the logs show that a path's input has an effect.
    pub fn sees(&self, path: usize) -> bool {
        self.band.strength(path) > LEAST_STRENGTH
    }
}
