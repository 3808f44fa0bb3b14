//! What logs allow: the plants that could have made them, and whether that is enough to tune on.
//!
//! An optimum spends every error of a fit, so no single model is trusted. The posterior of one wide
//! family of plants is sampled, together with the noise and the upsets that moved the output too.

mod band;
mod grid;
mod hints;
mod likelihood;
mod posterior;
mod prior;
mod test;
mod upsets;
mod verdict;

pub use verdict::Verdict;

use crate::error::Result;
use crate::identify::data::artefacts;
use crate::identify::data::record::{Log, Rows};
use crate::identify::data::sensor;
use crate::identify::named::joint::{Joint, Part};
use crate::identify::named::structure::center;
use crate::model::System;
use crate::numeric::text::significant;
use crate::numeric::{add_scaled, dot, range};
use crate::time::ThirdOrder;
use band::Band;
use test::Test;
use verdict::Findings;

pub const PLAUSIBLE: usize = 64;
/// Logs disagree if together they lose this much log-likelihood, beside what each reaches alone.
const DISAGREEMENT: f64 = 12.0;

pub struct Evidence {
    /// The most typical comes first.
    pub plausible: Vec<System>,
    /// The standard deviation of the sensor's noise.
    pub noise: f64,
    pub input_range: f64,
    pub closed_loop: bool,
    /// The size of the running controller's first answer to the output, where a linear one is seen.
    pub running_gain: Option<f64>,
    pub verdict: Verdict,
    pub reason: String,
    /// The test that would tell more.
    pub advice: String,
    /// For each row of each log, what a load or an unsettled start added to the output.
    pub upsets: Vec<Vec<f64>>,
    pub notes: Vec<String>,
    pub contradicts_model: bool,
}

/// The evidence, with the sample that it rests on.
pub(super) struct Weighed {
    pub evidence: Evidence,
    band: Band,
}

impl Weighed {
    pub(super) fn new(logs: &[Log], joint: &Joint) -> Result<Self> {
        let first = joint.0[0].record;
        let tests = logs.iter().zip(&joint.0).map(|(log, part)| Test::new(log, part, first));
        let tests = tests.collect::<Result<Vec<_>>>()?;
        let sample = |tests: &[&Test]| Band::sampled(tests, first);
        let band: Band = sample(&tests.iter().collect::<Vec<_>>())?;
        let mut plausible = band.spread(PLAUSIBLE, first)?;

        let mut findings = Findings::new(&band, &tests, first);
        if tests.len() > 1 {
            let alone = tests.iter().map(|test| sample(&[test])).collect::<Result<Vec<_>>>()?;
            let lost = alone.iter().map(Band::log_likelihood).sum::<f64>() - band.log_likelihood();
            let is_usable = |(band, test): &(&Band, &Test)| {
                Findings::new(band, std::slice::from_ref(*test), first).verdict().0
                    != Verdict::Unusable
            };
            let usable: Vec<&Band> =
                alone.iter().zip(&tests).filter(is_usable).map(|each| each.0).collect();
            if lost > DISAGREEMENT && usable.len() > 1 {
                // No plant made them all, so the controller must suit what made each.
                findings.logs_disagree = true;
                findings.signs_disagree = usable.iter().any(|own| own.sign() != band.sign());
                plausible.truncate(1);
                for own in &usable {
                    plausible.extend(own.spread((PLAUSIBLE - 1).div_ceil(usable.len()), first)?);
                }
            }
        }

        let (mut noise, mut upsets, mut notes) = (0.0f64, Vec::new(), Vec::new());
        for (k, ((log, part), test)) in logs.iter().zip(&joint.0).zip(&tests).enumerate() {
            let found = upsets::clear_ones(&band, k, test, log, first)?;
            let mut explained = log.response(&plausible[0])?;
            add_scaled(&mut explained, 1.0, &found.signal);
            explained.iter_mut().for_each(|value| *value /= part.record.output_unit);
            let gap = artefacts::interpolated(part.record, &explained).unwrap_or(0.0);
            findings.hidden_delay = findings.hidden_delay.max(gap * part.record.time_unit);
            let unseen = artefacts::unseen_moves(part.record) * part.record.time_unit;
            findings.unseen_moves = findings.unseen_moves.max(unseen).max(log.lateness);
            let (own, unexplained) = noise_of(part, explained, test.grid.stride);
            noise = noise.max(own);
            findings.unexplained = findings.unexplained.max(unexplained);
            let which = if logs.len() > 1 { format!("in log {k}, ") } else { String::new() };
            notes.extend(found.notes.iter().map(|note| format!("{which}{note}")));
            upsets.push(found.signal);
        }
        band::hide_delay(&mut plausible, findings.hidden_delay + findings.unseen_moves)?;
        if findings.has_unseen_moves() {
            notes.push(format!(
                "the input moved where rows are missing, so a dead time up to {} longer was allowed for",
                significant(findings.unseen_moves, 2)
            ));
        }

        let (verdict, reason) = findings.verdict();
        let evidence = Evidence {
            noise,
            input_range: tests.iter().map(|test| test.input_range).fold(0.0, f64::max)
                * first.input_unit,
            closed_loop: tests.iter().any(|test| test.feedback.is_some()),
            running_gain: running_gain(&tests),
            advice: findings.advice(verdict),
            verdict,
            reason,
            upsets,
            notes,
            contradicts_model: false,
            plausible,
        };
        Ok(Self { evidence, band })
    }

    /// Whether `model` answers as a plausible plant does, up to the frequencies at which a loop
    /// crosses over.
    pub(super) fn supports(&self, model: &System) -> Result<bool> {
        Ok(band::distance(model, &self.evidence.plausible, &self.band.frequencies[1..])? < 0.2)
    }

    /// Whether `model` is so unlike them all that it is no simple stand-in for any.
    pub(super) fn contradicts(&self, model: &System) -> Result<bool> {
        Ok(band::distance(model, &self.evidence.plausible, &self.band.frequencies[1..3])? > 0.5)
    }

    /// The typical plant and its gain, in the first log's units, and the frequencies that matter.
    pub(super) fn typical(&self) -> (ThirdOrder, f64, [f64; 2]) {
        let (draw, [highest, .., lowest]) = (self.band.typical(), self.band.frequencies);
        (draw.plant, draw.gain, [lowest, highest])
    }
}

/// A test in open loop, or with a relay, vouches for any gain.
fn running_gain(tests: &[Test]) -> Option<f64> {
    tests.iter().try_fold(0.0f64, |most, test| Some(most.max(test.feedback?.gain?)))
}

/// The sensor's noise, and the scatter of what `explained` leaves as a share of the output's range.
fn noise_of(part: &Part, mut explained: Vec<f64>, stride: usize) -> (f64, f64) {
    let (all, outputs) = (&part.record.all, &part.rows.values);
    add_scaled(&mut explained, -1.0, &all.values);
    let mut left =
        Rows { times: all.times.clone(), values: explained }.without(&part.left_out()).values;
    let quick = |signal: &[f64]| sensor::quick_part(signal, 8 * stride);
    let noise = quick(&left).min(quick(outputs)).max(sensor::resolution(outputs) / 12f64.sqrt());
    center(&mut left);
    (
        noise * part.record.output_unit,
        (dot(&left, &left) / left.len() as f64).sqrt() / range(outputs),
    )
}
