//! From logs to a model, and to the evidence on it.

use super::auto;
use super::data::feedback::feedback;
use super::data::record::{Log, Record, Rows};
use super::data::trial::Trial;
use super::data::{sensor, spikes};
use super::estimator::{Estimator, Evidence, Shown};
use super::named::least_squares::{Options, false_start, fit_logs};
use super::named::structure::{Family, level};
use super::named::unstable;
use super::report::{Fit, quality};
use crate::error::Result;
use crate::frequency::{Stability, stability};
use crate::model::System;
use crate::numeric::{SortByNumber, range};

/// Residuals are white if their RMSE is within this factor of their scatter from row to row.
pub const WHITE: f64 = 1.1;
/// An RMSE under this share of the output's range is that of a simulation with no noise.
const EXACT: f64 = 1e-6;

pub struct Identified {
    /// One for each test.
    pub fits: Vec<Fit>,
    /// For each path that is not zero, where the choice of the model needed it.
    pub evidence: Option<Vec<Evidence>>,
}

/// The order in which tests are fitted. The first gives the units and bounds the delay, so it is the
/// one that watches longest.
fn longest_first(tests: &[Vec<Log>]) -> Vec<usize> {
    let watched = |log: &Log| Record::new(log).map_or(0.0, |own| own.observed() * own.time_unit);
    let mut order = Vec::from_iter(0..tests.len());
    if tests.len() > 1 {
        let times = Vec::from_iter(tests.iter().map(|logs| watched(&logs[0])));
        order.sort_by_number(|&k| -times[k]);
    }
    order
}

/// Each of `tests` holds one output, in a log for each input. Several tests need a single input.
pub fn identify(tests: &mut [Vec<Log>], options: Options) -> Result<Identified> {
    let order = longest_first(tests);
    let mut sorted = Vec::from_iter(order.iter().map(|&k| tests[k].clone()));
    let mut fits = fit_logs(&mut sorted, options)?;
    for (fit, logs) in fits.iter_mut().zip(&sorted) {
        fit.cover(logs, None)?;
    }
    let mut found = Identified { fits, evidence: None };
    if options.family == Family::Auto && !is_beyond_doubt(&sorted, &found.fits[0]) {
        found = auto::identify(&sorted, found.fits, options.family.structures(options.zero)?)?;
    }
    for ((fit, logs), &place) in found.fits.iter_mut().zip(sorted).zip(&order) {
        fit.warnings.extend(logs.iter().filter_map(false_start));
        tests[place] = logs;
    }
    for evidence in found.evidence.iter_mut().flatten() {
        evidence.reorder(&order);
    }
    found.fits = super::in_given_order(found.fits, &order);
    Ok(found)
}

/// In open loop and under white noise, least squares is the likeliest fit. A zero or a drift can
/// still be an upset in disguise.
fn is_beyond_doubt(tests: &[Vec<Log>], fit: &Fit) -> bool {
    let [logs] = tests else { return false };
    let (outputs, mut parameters) =
        (logs[0].outputs, fit.paths.iter().flat_map(|path| &path.parameters));
    let is_plain = fit.drift == 0.0 && parameters.all(|p| p.name != "lead");
    let residuals: Vec<f64> = outputs.iter().zip(&fit.predicted).map(|(y, p)| y - p).collect();
    let is_white = fit.rmse <= WHITE * sensor::noise(&residuals);
    let is_tidy =
        logs[0].excluded.is_empty() && fit.warnings.iter().all(|w| w.code != "frozen_output");
    fit.rmse < EXACT * range(outputs)
        || (is_plain && is_white && is_tidy && logs.iter().all(|log| feedback(log).is_none()))
}

/// What `tests` of one plant allow, for each path of the model that is `shown`. `spikes` are each
/// test's.
pub fn assess(tests: &[Vec<Log>], spikes: &[Vec<usize>], shown: &Shown) -> Result<Vec<Evidence>> {
    let order = longest_first(tests);
    let trial = |&k: &usize| Trial::new(tests[k].clone(), &spikes[k]);
    let trials = order.iter().map(trial).collect::<Result<Vec<_>>>()?;
    let is_unstable = matches!(stability(&shown.models[0]), Ok(Stability::Unstable { .. }));
    let estimator = Estimator::new(&trials, is_unstable && shown.models.len() == 1)?;
    let mut found = estimator.evidence(shown, &estimator.upsets())?;
    found.iter_mut().for_each(|evidence| evidence.reorder(&order));
    Ok(found)
}

pub struct Validation {
    pub predicted: Vec<f64>,
    pub rmse: f64,
    /// Negative where the output's mean would predict it better.
    pub r_squared: f64,
    pub spikes: Vec<usize>,
}

/// Only the offset is fitted to the other log and, if the model `drifts`, a slope.
pub fn validate(model: &System, log: &Log, drifts: bool) -> Result<Validation> {
    let record = Record::new(log)?;
    let all = &record.all;
    let mut predicted = match stability(model)? {
        Stability::Unstable { .. } => unstable::predicted(&record, model)?,
        _ => log.response(model)?.iter().map(|y| y / record.output_unit).collect(),
    };
    let spikes = spikes::Judge::new(&all.values).confirmed(&all.values, &predicted);
    let values = all.values.iter().zip(&predicted).map(|(y, p)| y - p).collect();
    let mut left = Rows { times: all.times.clone(), values }.without(&spikes);
    let (offset, drift) = level(&left.times, &mut left.values, drifts);
    predicted.iter_mut().zip(&all.times).for_each(|(y, t)| *y += offset + drift.unwrap_or(0.0) * t);
    let (rmse, r_squared) = quality(&all.without(&spikes), &predicted, &spikes);
    predicted.iter_mut().for_each(|value| *value = record.output(*value));
    Ok(Validation { predicted, rmse: rmse * record.output_unit, r_squared, spikes })
}
