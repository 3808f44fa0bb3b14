//! The model "auto": the least-squares fit if the estimator supports it, and else the estimator's own.

use super::data::record::{Log, Record};
use super::data::trial::Trial;
use super::estimator::{Estimator, Shown, Simplified, Upsets, slow_part};
use super::named::joint::{Joint, Part};
use super::named::several;
use super::named::structure::{Family, Structure, center};
use super::pipeline::Identified;
use super::report::{Fit, Path};
use crate::error::Result;
use crate::numeric::text::brief;
use crate::numeric::{add_scaled, dot, range};
use crate::warning::{Warning, warning};

/// One fit is closer than another if it leaves under this share of its RMSE.
const CLOSER: f64 = 0.8;

/// `fits` are by least squares, one for each test.
pub fn identify(
    tests: &[Vec<Log>],
    mut fits: Vec<Fit>,
    structures: Vec<Structure>,
) -> Result<Identified> {
    let inputs = Vec::from_iter((0..tests[0].len()).filter(|&k| fits[0].paths[k].is_fitted()));
    let trial = |(logs, fit): (&Vec<_>, &Fit)| {
        Trial::new(inputs.iter().map(|&k| logs[k]).collect(), &fit.spikes)
    };
    let trials = tests.iter().zip(&fits).map(trial).collect::<Result<Vec<_>>>()?;
    let estimator = Estimator::new(&trials, false)?;
    let mut upsets = estimator.upsets();
    let left_out =
        Vec::from_iter(trials.iter().zip(0..).map(|(trial, k)| left_out(trial, &estimator, k)));
    let is_whole = left_out.iter().all(Vec::is_empty);
    let is_supported =
        |(path, &k): (usize, &usize)| estimator.supports(path, &fits[0].paths[k].system);
    let stands =
        is_whole && !estimator.input_is_late() && inputs.iter().enumerate().all(is_supported);
    if !stands || !estimator.is_linear() || upsets.iter().any(|found| !found.notes.is_empty()) {
        let mut simplified = estimator.simplified(&structures);
        let report =
            Report { estimator: &estimator, trials: &trials, left_out: &left_out, plain: &fits };
        let mut own = report.fits(&simplified)?;
        // The nonlinear terms have already paid for themselves, so any gain will do.
        let needed = if estimator.is_linear() { CLOSER } else { 1.0 };
        let is_closer = own.iter().zip(&fits).any(|(own, plain)| own.rmse < needed * plain.rmse);
        // Least squares can bend round a slow disturbance, and the right model would then look worse.
        if own.iter().zip(&fits).any(|(own, plain)| plain.rmse < CLOSER * own.rmse) {
            report.add_slow_disturbances(&own, &mut simplified.upsets);
            own = report.fits(&simplified)?;
        }
        if !stands || is_closer {
            fits = own
                .into_iter()
                .zip(&fits)
                .map(|(own, plain)| with_idle_paths(own, plain))
                .collect();
            upsets = simplified.upsets;
        }
    }
    let models = inputs.iter().map(|&k| fits[0].paths[k].system.clone()).collect();
    let explained =
        |((fit, logs), upsets): ((&Fit, &Vec<Log>), &Upsets)| own_r_squared(fit, &logs[0], upsets);
    let r_squared = fits.iter().zip(tests).zip(&upsets).map(explained).fold(0.0, f64::max);
    let evidence = estimator.evidence(&Shown { models, r_squared }, &upsets)?;
    Ok(Identified { fits, evidence: Some(evidence) })
}

/// The share that the model explains of what the upsets leave.
fn own_r_squared(fit: &Fit, log: &Log, upsets: &Upsets) -> f64 {
    if !fit.has_upsets {
        return fit.r_squared;
    }
    let (kept, added) =
        (Log { excluded: &fit.excluded, ..*log }.kept_rows(), upsets.without_curvature());
    let mut left = Vec::from_iter(kept.iter().map(|&row| log.outputs[row] - added[row]));
    center(&mut left);
    1.0 - fit.rmse * fit.rmse * left.len() as f64 / dot(&left, &left)
}

/// In order, and joined where they overlap.
fn left_out(trial: &Trial, estimator: &Estimator, k: usize) -> Vec<[f64; 2]> {
    let all = [trial.logs[0].excluded.to_vec(), trial.frozen_stretches(), estimator.accidents(k)];
    super::data::record::joined(all.concat())
}

fn with_idle_paths(mut own: Fit, plain: &Fit) -> Fit {
    for (k, path) in plain.paths.iter().enumerate().filter(|each| !each.1.is_fitted()) {
        own.paths.insert(k, path.clone());
    }
    own
}

/// Describes the estimator's models as any other fit is described.
struct Report<'a> {
    estimator: &'a Estimator<'a>,
    trials: &'a [Trial<'a>],
    left_out: &'a [Vec<[f64; 2]>],
    plain: &'a [Fit],
}

impl Report<'_> {
    fn fits(&self, found: &Simplified) -> Result<Vec<Fit>> {
        let shortened = |k: usize| {
            let (excluded, input_is_late) = (&self.left_out[k][..], found.input_is_late);
            let logs =
                self.trials[k].logs.iter().map(|log| Log { excluded, input_is_late, ..*log });
            Trial::new(logs.collect(), &self.plain[k].spikes)
        };
        let trials = (0..self.trials.len()).map(shortened).collect::<Result<Vec<_>>>()?;
        let upsets = Vec::from_iter(
            trials.iter().zip(&found.upsets).map(|(own, all)| own.recorded(&all.signal)),
        );
        let part = |(trial, upsets): (&'_ Trial, &Vec<f64>)| {
            let mut values = trial.records[0].all.values.clone();
            add_scaled(&mut values, -1.0, upsets);
            trial.believed(values)
        };
        let mut rows = Vec::from_iter(trials.iter().zip(&upsets).map(part));
        let records = self.trials[0].records.iter().zip(&trials[0].records);
        let models = Vec::from_iter(
            found.models.iter().zip(records).map(|(own, (from, to))| own.restated(from, to)),
        );
        let mut fits = match &models[..] {
            [model] => {
                let parts = trials.iter().zip(rows).map(|(trial, rows)| Part {
                    record: &trial.records[0],
                    rows,
                    spikes: &trial.spikes,
                });
                Joint(parts.collect()).describe(model, Family::Auto, Some(&upsets))?
            }
            _ => {
                let paths = Vec::from_iter(trials[0].records.iter().zip(models));
                let mut fit =
                    several::describe(paths, &rows.remove(0), &trials[0].spikes, &upsets[0])?;
                self.doubt_weak_paths(&trials[0].records, &mut fit.paths);
                vec![fit]
            }
        };
        for (k, (fit, trial)) in fits.iter_mut().zip(&trials).enumerate() {
            fit.cover(&trial.logs, Some(&found.upsets[k].signal))?;
            fit.warnings.retain(|warning| warning.code != "frozen_output");
            fit.warnings.extend(self.warnings(k));
        }
        Ok(fits)
    }

    fn doubt_weak_paths(&self, records: &[Record], paths: &mut [Path]) {
        let all = Vec::from_iter(records);
        for (k, path) in paths.iter_mut().enumerate() {
            let weak = (!self.estimator.sees(k)).then_some(several::WITHIN_WANDER);
            let why = several::confounded(all[k], &all).or(weak);
            path.doubts.splice(..0, why.map(|why| warning!("undetermined", "{why}")));
        }
    }

    fn warnings(&self, k: usize) -> Vec<Warning> {
        let listed = |stretches: Vec<[f64; 2]>| {
            let each =
                stretches.iter().map(|&[from, to]| format!("{} to {}", brief(from), brief(to)));
            (!stretches.is_empty()).then(|| Vec::from_iter(each).join(", "))
        };
        let accidents = listed(self.estimator.accidents(k)).map(|times| {
            warning!(
                "excluded",
                "the rows from time {times} were left out, because the plant does not \
                 explain them; look at the plot"
            )
        });
        let frozen = self.trials[k].frozen().zip(listed(self.trials[k].frozen_stretches()));
        let frozen = frozen.map(|(frozen, times)| {
            warning!(
                "frozen_output",
                "the output stands at exactly {} from time {times}, and is noisy elsewhere, as if the \
                 transmitter was frozen or at the end of its range; those rows were left out",
                brief(self.trials[k].records[0].output(frozen.value))
            )
        });
        accidents.into_iter().chain(frozen).collect()
    }

    /// Only what is far slower than a loop, so that no flaw that matters to one is hidden.
    fn add_slow_disturbances(&self, fits: &[Fit], upsets: &mut [Upsets]) {
        for ((trial, fit), upsets) in self.trials.iter().zip(fits).zip(upsets) {
            let log = Log { excluded: &fit.excluded, ..trial.logs[0] };
            let mut kept = log.kept_rows();
            kept.retain(|row| fit.spikes.binary_search(row).is_err());
            let times = Vec::from_iter(kept.iter().map(|&row| log.times[row]));
            let left =
                Vec::from_iter(kept.iter().map(|&row| log.outputs[row] - fit.predicted[row]));
            let slow = slow_part(&times, &left, self.estimator.ultimate_period());
            for (row, value) in upsets.signal.iter_mut().enumerate() {
                *value +=
                    slow[kept.partition_point(|&own| own < row).min(slow.len() - 1)] - slow[0];
            }
            upsets.notes.push(format!(
                "a slow disturbance that spans {} was allowed for",
                brief(range(&slow))
            ));
        }
    }
}
