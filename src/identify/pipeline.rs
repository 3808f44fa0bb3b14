//! From logs to a model that the evidence supports.

use super::data::feedback::feedback;
use super::data::record::{Log, Record, Rows};
use super::data::sensor;
use super::data::spikes;
use super::evidence::{Evidence, Weighed};
use super::named::joint::{Joint, Part};
use super::named::least_squares::{Options, false_start, fit_output};
use super::named::structure::{Family, level};
use super::named::unstable;
use super::report::{Fit, quality};
use super::supported::supported;
use crate::error::{Error, Result};
use crate::frequency::{Stability, stability};
use crate::model::System;
use crate::numeric::range;

pub struct Identified {
    /// One for each test.
    pub fits: Vec<Fit>,
    /// Where the choice of the model needed it.
    pub evidence: Option<Evidence>,
}

/// Each of `tests` holds one output, in a log for each input. Several tests need a single input.
pub fn identify(tests: &mut [Vec<Log>], options: Options) -> Result<Identified> {
    if options.family == Family::Unstable {
        options.family.structures(options.zero)?;
        let [[log]] = &Vec::from_iter(tests.iter().map(Vec::as_slice))[..] else {
            return Err(Error::does_not_apply(
                "an unstable model",
                "it is for one log with one input",
            ));
        };
        let (fit, evidence) = unstable::fit(log)?;
        return Ok(Identified { fits: vec![fit], evidence: Some(evidence) });
    }
    if tests.len() > 1 && options.family == Family::HalfOrder {
        return Err(Error::does_not_apply("a half-order fit", "it is for one log"));
    }
    let fits = tests.iter_mut().map(|logs| fit_output(logs, options)).collect::<Result<_>>()?;
    let mut found = Identified { fits, evidence: None };
    if tests.iter().all(|logs| logs.len() == 1) {
        found = reconciled(&tests.concat(), found.fits, options)?;
    }
    for (fit, logs) in found.fits.iter_mut().zip(tests) {
        fit.warnings.extend(logs.iter().filter_map(false_start));
    }
    Ok(found)
}

/// Makes one model of several, and holds that of "auto" against the evidence.
fn reconciled(logs: &[Log], mut fits: Vec<Fit>, options: Options) -> Result<Identified> {
    let is_auto = options.family == Family::Auto;
    if logs.len() == 1 && (!is_auto || is_beyond_doubt(&logs[0], &fits[0])) {
        return Ok(Identified { fits, evidence: None });
    }
    let records = logs.iter().map(Record::new).collect::<Result<Vec<_>>>()?;
    let spikes: Vec<Vec<usize>> = fits.iter().map(|fit| fit.spikes.clone()).collect();
    let (joint, structures) = (parts(&records, &spikes), options.family.structures(options.zero)?);
    if logs.len() > 1 {
        let model = joint.best_model(&structures, options.family);
        fits = joint.describe(&model, options.family, None)?;
    }
    if !is_auto {
        return Ok(Identified { fits, evidence: None });
    }
    let mut weighed = Weighed::new(logs, &joint)?;
    let is_upset = weighed.evidence.upsets.iter().flatten().any(|&value| value != 0.0);
    let is_supported = weighed.supports(&fits[0].paths[0].system)?;
    if is_upset || !is_supported {
        let others = supported(joint, &weighed, &structures)?;
        let is_closer = |(other, fit): (&Fit, &Fit)| other.rmse < 0.8 * fit.rmse;
        if !is_supported || others.iter().zip(&fits).any(is_closer) {
            fits = others;
        }
    }
    weighed.evidence.contradicts_model = weighed.contradicts(&fits[0].paths[0].system)?;
    Ok(Identified { fits, evidence: Some(weighed.evidence) })
}

fn parts<'a>(records: &'a [Record], spikes: &'a [Vec<usize>]) -> Joint<'a> {
    Joint(records.iter().zip(spikes).map(|(record, spikes)| Part::new(record, spikes)).collect())
}

/// In open loop and under white noise, least squares is the likeliest fit. A zero or a drift can
/// still be an upset in disguise.
fn is_beyond_doubt(log: &Log, fit: &Fit) -> bool {
    let is_plain = fit.drift == 0.0 && fit.paths[0].parameters.iter().all(|p| p.name != "lead");
    let residuals: Vec<f64> = log.outputs.iter().zip(&fit.predicted).map(|(y, p)| y - p).collect();
    let is_white = fit.rmse <= 1.1 * sensor::noise(&residuals);
    fit.rmse < 1e-6 * range(log.outputs) || (is_plain && is_white && feedback(log).is_none())
}

/// What `logs` of one plant allow, and whether that rules `model` out.
pub fn assess(logs: &[Log], spikes: &[Vec<usize>], model: &System) -> Result<Evidence> {
    let records = logs.iter().map(Record::new).collect::<Result<Vec<_>>>()?;
    let mut weighed = Weighed::new(logs, &parts(&records, spikes))?;
    weighed.evidence.contradicts_model = weighed.contradicts(model)?;
    Ok(weighed.evidence)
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
