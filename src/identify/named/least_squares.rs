//! The least-squares fit of one output, to one input or several.
//!
//! Gain and offset enter linearly and are eliminated (variable projection). A scan over time
//! constants and every delay proposes starts, and Levenberg-Marquardt finishes each.

use super::condensed;
use super::fractional_logs;
use super::half_order;
use super::joint::{Joint, Part};
use super::refine;
use super::search::{Drifting, best_model};
use super::several;
use super::structure::{Family, Model};
use super::sum::Sum;
use super::unstable;
use crate::error::{Error, Result};
use crate::identify::classical::rational;
use crate::identify::data::record::{Log, Record, Rows};
use crate::identify::data::sensor;
use crate::identify::data::spikes::Judge;
use crate::identify::diagnosis;
use crate::identify::pipeline::WHITE;
use crate::identify::report::{Fit, Parameter, Path, Prediction};
use crate::numeric::add_scaled;
use crate::numeric::text::brief;
use crate::warning::{Warning, warning};

/// A first input is false if the RMSE falls to this share without it.
const BETTER: f64 = 0.9;
/// "auto" takes a half-order model only if it knows the gain to this share.
const KNOWN_GAIN: f64 = 0.1;
/// One more than the largest model of a path has parameters.
const ROWS_PER_PATH: usize = 7;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub family: Family,
    /// Whether the model has a zero; `None` leaves it to "auto".
    pub zero: Option<bool>,
    pub reject_spikes: bool,
    /// Those of a half-order model.
    pub orders: Option<(usize, usize)>,
}

/// One fit for each test, all with one model. A test holds one output, in a log for each input.
pub fn fit_logs(tests: &mut [Vec<Log>], options: Options) -> Result<Vec<Fit>> {
    let structures = options.family.structures(options.zero)?;
    if options.family == Family::Unstable {
        return unstable::fit(&tests.concat());
    }
    let fits =
        tests.iter_mut().map(|logs| fit_output(logs, options)).collect::<Result<Vec<_>>>()?;
    if tests.len() == 1 {
        return Ok(fits);
    }
    let records = tests.iter().map(|logs| Record::new(&logs[0])).collect::<Result<Vec<_>>>()?;
    let parts = records.iter().zip(&fits).map(|(record, fit)| Part {
        record,
        rows: record.all.without(&fit.spikes),
        spikes: &fit.spikes,
    });
    let joint = Joint(parts.collect());
    if options.family == Family::Fractional {
        return fractional_logs::fit(&joint, options.reject_spikes);
    } else if options.family == Family::HalfOrder {
        let (ladder, is_given) = (ladder(options.orders)?, options.orders.is_some());
        return half_order::shared(&joint, &ladder, is_given);
    }
    joint.describe(&joint.best_model(&structures, options.family), options.family, None)
}

fn ladder(orders: Option<(usize, usize)>) -> Result<Vec<(usize, usize)>> {
    match orders {
        Some(orders) => rational::check_orders(orders).map(|()| half_order::ladder_to(orders)),
        None => Ok(half_order::LADDER.to_vec()),
    }
}

/// `logs` hold the same times and output, each with one input. A logger's first row can hold a 0
/// that the plant never saw, which reads as a large step; such a log is marked.
fn fit_output(logs: &mut [Log], options: Options) -> Result<Fit> {
    let mut fit = fit_as_logged(logs, options)?;
    let starts_oddly = |log: &Log| {
        let is_steady = |rest: &[f64]| rest.iter().all(|&input| input == rest[0]);
        log.input_before.is_none()
            && !log.first_input_is_false
            && log.inputs[0] != log.inputs[1]
            && log.inputs.get(1..6).is_some_and(is_steady)
    };
    let odd: Vec<usize> = (0..logs.len()).filter(|&k| starts_oddly(&logs[k])).collect();
    let alone = odd.chunks(1).filter(|_| odd.len() > 1);
    let mut rejected: &[usize] = &[];
    for suspects in [&odd[..]].into_iter().chain(alone).filter(|some| !some.is_empty()) {
        if fit.rmse <= WHITE * sensor::noise(logs[0].outputs) {
            break;
        }
        let mut doubted = logs.to_vec();
        suspects.iter().for_each(|&k| doubted[k].first_input_is_false = true);
        let rival = fit_as_logged(&doubted, options).ok();
        if let Some(rival) = rival.filter(|rival| rival.rmse < BETTER * fit.rmse) {
            (fit, rejected) = (rival, suspects);
        }
    }
    rejected.iter().for_each(|&k| logs[k].first_input_is_false = true);
    Ok(fit)
}

/// The warning for a log that [`fit_output`] has marked.
pub fn false_start(log: &Log) -> Option<Warning> {
    log.first_input_is_false.then(|| {
        warning!("false_first_input", "the output does not answer the input's move from {} in the first row, so that value was \
             taken to be wrong; pass it as u_before if it is right",
            brief(log.inputs[0])
        )
    })
}

fn fit_as_logged(logs: &[Log], options: Options) -> Result<Fit> {
    let records: Vec<Result<Record>> = logs.iter().map(Record::new).collect();
    let moving: Vec<&Record> = records.iter().flatten().collect();
    let is_idle =
        |error: &Error| matches!(error, Error::InputNeverMoves { .. } | Error::TooFewRows { .. });
    let mut failures = records.iter().filter_map(|record| record.as_ref().err());
    if let Some(error) = failures.find(|error| !is_idle(error) || moving.is_empty()) {
        return Err(error.clone());
    }
    let mut fit = match moving[..] {
        [record] => fit_one(record, options)?,
        _ => fit_several(&moving, options)?,
    };
    for k in (0..logs.len()).filter(|&k| records[k].is_err()) {
        fit.paths.insert(k, Path::absent("its input does not move, or only at the very end"));
    }
    Ok(fit)
}

struct Attempt<'a> {
    spikes: Vec<usize>,
    rows: Rows,
    sum: Sum<'a>,
    predicted: Vec<f64>,
}

/// Spikes can ruin a fit, yet only a fit tells a spike from a sharp response. So the fit is tried
/// with and without the suspects, and the better one has the say. `search` may be given a start.
fn despiked<'a>(
    all: &Rows,
    reject_spikes: bool,
    search: impl Fn(&Rows, Option<&Sum<'a>>) -> Result<Sum<'a>>,
) -> Result<Attempt<'a>> {
    let without = |spikes: Vec<usize>, start: Option<&Sum<'a>>| {
        let rows = all.without(&spikes);
        let sum = search(&rows, start)?;
        Ok::<_, Error>(Attempt { predicted: sum.predict(&all.times), rows, sum, spikes })
    };
    let mut attempt = without(Vec::new(), None)?;
    if !reject_spikes {
        return Ok(attempt);
    }
    let judge = Judge::new(&all.values);
    let suspects = judge.suspects(&all.values);
    if !suspects.is_empty() {
        let cost = |attempt: &Attempt| judge.capped_cost(&all.values, &attempt.predicted);
        let wary = without(suspects, None)?;
        attempt = if cost(&wary) < cost(&attempt) { wary } else { attempt };
    }
    for _ in 0..3 {
        let confirmed = judge.confirmed(&all.values, &attempt.predicted);
        if confirmed == attempt.spikes {
            break;
        }
        // The choice of structure and basin stands once the worst spikes are out.
        attempt = without(confirmed, Some(&attempt.sum).filter(|_| !attempt.spikes.is_empty()))?;
    }
    Ok(attempt)
}

fn fit_one(record: &Record, options: Options) -> Result<Fit> {
    let Options { family, zero, reject_spikes, orders } = options;
    let structures = family.structures(zero)?;
    let drifting = if family == Family::Auto { Drifting::Any } else { Drifting::Integrators };
    let Attempt { spikes, rows, sum, .. } = despiked(&record.all, reject_spikes, |rows, start| {
        let model = match start {
            Some(start) => refine::best_from(record, rows, &[start.paths[0].1]),
            None => condensed::searched(record, rows, |record, rows| {
                best_model(record, rows, &structures, family, drifting)
            }),
        };
        Ok(Sum::single(record, model, rows))
    })?;
    let model = Model { offset: sum.offset, ..sum.paths[0].1 };
    if family == Family::Fractional {
        let alone = Joint(vec![Part { record, rows, spikes: &spikes }]);
        return Ok(fractional_logs::fit(&alone, reject_spikes)?.remove(0));
    } else if family == Family::HalfOrder {
        return fit_in_root(record, &rows, &ladder(orders)?, orders.is_some(), reject_spikes);
    }
    if family == Family::Auto && zero.is_none() && half_order::wins(record, &rows, &model) {
        let fit = fit_in_root(record, &rows, &half_order::LADDER, false, reject_spikes)?;
        let gain = fit.paths[0].parameters[0];
        // With a gain that the record is far from, such a model is a ramp bent round an upset.
        let is_reached = fit.paths[0].doubts.iter().all(|doubt| doubt.code != "never_settles");
        if is_reached && gain.standard_error < KNOWN_GAIN * gain.value.abs() {
            return Ok(fit);
        }
    }
    let parameters = sum.parameters(&rows).remove(0);
    // A vague zero is more likely a disturbance, and a tuning would lean on it.
    let is_vague = |p: &Parameter| p.name == "lead" && p.standard_error > p.value.abs() / 3.0;
    match zero.is_none() && parameters.iter().any(is_vague) {
        true => fit_one(record, Options { zero: Some(false), ..options }),
        false => Ok(lone_fit(
            record,
            &model,
            Path::new(record, &model, parameters, family)?,
            spikes,
            None,
        )),
    }
}

/// `upsets` are for each row of the record, in its units.
pub fn lone_fit(
    record: &Record,
    model: &Model,
    path: Path,
    spikes: Vec<usize>,
    upsets: Option<&[f64]>,
) -> Fit {
    let mut values = model.predict(&record.input, &record.all.times);
    add_scaled(&mut values, 1.0, upsets.unwrap_or_default());
    let prediction = Prediction { values, offset: model.offset, drift: model.drift.unwrap_or(0.0) };
    let mut fit = Fit::new(&[record], vec![path], prediction, spikes);
    fit.has_upsets = upsets.is_some();
    fit.warnings.extend(diagnosis::of_a_lone_path(record, model));
    fit
}

/// `rows` lack what a model of whole order took for spikes, which is judged again.
fn fit_in_root(
    record: &Record,
    rows: &Rows,
    ladder: &[(usize, usize)],
    last_only: bool,
    reject_spikes: bool,
) -> Result<Fit> {
    let mut model = half_order::best_of(record, rows, ladder, last_only)?;
    let (all, judge) = (&record.all, Judge::new(&record.all.values));
    let spikes = if reject_spikes {
        judge.confirmed(&all.values, &model.predict(record, &all.times)?)
    } else {
        Vec::new()
    };
    let kept = all.without(&spikes);
    if kept.times != rows.times {
        model = model.refined(record, &kept, half_order::FREE);
    }
    model.describe(record, &kept, half_order::FREE, spikes)
}

fn fit_several(records: &[&Record], options: Options) -> Result<Fit> {
    let (family, all) = (options.family, &records[0].all);
    if matches!(family, Family::HalfOrder | Family::Fractional) {
        return Err(Error::does_not_apply("a fractional fit", "it is for one input"));
    }
    if all.len() < ROWS_PER_PATH * records.len() {
        return Err(Error::TooFewRows { rows: all.len(), needed: ROWS_PER_PATH * records.len() });
    }
    let structures = family.structures(options.zero)?;
    let Attempt { spikes, rows, sum, .. } =
        despiked(all, options.reject_spikes, |rows, start| match start {
            Some(start) => Ok(Sum::new(start.paths.clone(), start.shared, rows).refined(rows)),
            None => several::best_sum(records, rows, &structures, family),
        })?;
    let sum = several::without_idle_paths(sum, &rows);
    let parameters = sum.parameters(&rows);
    let path = |record: &&Record| {
        let Some(k) = sum.paths.iter().position(|path| std::ptr::eq(path.0, *record)) else {
            return Ok(Path::absent("the fit is as good without it"));
        };
        let mut path = Path::new(record, &sum.paths[k].1, parameters[k].clone(), Family::Auto)?;
        path.doubts.splice(
            ..0,
            several::doubt(&sum, k, records, &rows).map(|why| warning!("undetermined", "{why}")),
        );
        Ok(path)
    };
    let paths = records.iter().map(path).collect::<Result<_>>()?;
    let prediction = Prediction {
        values: sum.predict(&all.times),
        offset: sum.offset,
        drift: sum.drift().unwrap_or(0.0),
    };
    let shares_lags = sum.shared && sum.paths.len() > 1;
    Ok(Fit { shares_lags, ..Fit::new(records, paths, prediction, spikes) })
}
