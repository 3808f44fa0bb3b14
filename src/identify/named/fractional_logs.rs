//! One model of any order for the logs of a plant, each with its own offset.

use super::fractional::{Data, Lags};
use super::joint::{Joint, Part};
use super::output_error::unsettled;
use super::refine::MOST_SHIFTS;
use super::search::fit_each;
use super::structure::Structure;
use super::structure::center;
use crate::error::Result;
use crate::identify::data::record::{Record, Rows};
use crate::identify::data::spikes::Judge;
use crate::identify::diagnosis::VAGUE_GAIN;
use crate::identify::report::{Fit, Parameter, Path, Prediction};
use crate::numeric::add_scaled;
use crate::numeric::text::brief;
use crate::time::held_response;
use crate::warning::warning;

/// Long logs are searched on about this many rows.
const THINNED_ROWS: usize = 1500;
/// In lengths of the log: the longest lag to start from.
const LONGEST_LAG: f64 = 10.0;
/// In rows. A response that starts steeply has a minimum in each sampling interval of delay.
const SHIFTS: [f64; 2] = [-0.7, 0.7];
/// An order with a larger standard error says little.
const VAGUE_ORDER: f64 = 0.1;

/// In the units of `record`, of a model in those of `first`.
fn response(lags: &Lags, first: &Record, record: &Record, times: &[f64]) -> Result<Vec<f64>> {
    let own =
        lags.restated(first.time_unit / record.time_unit, first.gain_unit() / record.gain_unit());
    held_response(&own.ratio()?, &record.input, times)
}

fn with_data<T>(joint: &Joint, delay_unit: f64, work: impl FnOnce(&Data) -> T) -> T {
    let first = joint.0[0].record;
    let of_model = |lags: &Lags| {
        let of_part = |part: &Part| response(lags, first, part.record, &part.rows.times);
        let each = std::cell::RefCell::new(
            joint.0.iter().map(of_part).collect::<Result<Vec<_>>>()?.into_iter(),
        );
        Ok(joint.stacked(false, |_| each.borrow_mut().next().unwrap_or_default()))
    };
    let values = joint.stacked(false, |part| part.rows.values.clone());
    work(&Data {
        values: &values,
        response: &of_model,
        free_delay: Some((delay_unit, first.observed())),
    })
}

fn with_best_delay(mut lags: Lags, data: &Data, interval: f64) -> Lags {
    for _ in 0..MOST_SHIFTS {
        let shifted = SHIFTS.map(|by| {
            let mut start = lags.clone();
            start.delay = (lags.delay + by * interval).max(0.0);
            start
        });
        let rival = Lags::best_from(data, &shifted);
        let has_moved = (rival.delay - lags.delay).abs() > 0.5 * SHIFTS[1] * interval;
        if !(rival.is_better_than(&lags) && has_moved) {
            break;
        }
        lags = rival;
    }
    lags
}

/// The rows of each part lack what a model of whole order took for spikes, which is judged again.
pub fn fit(joint: &Joint, reject_spikes: bool) -> Result<Vec<Fit>> {
    let first = joint.0[0].record;
    let every = (joint.len() / THINNED_ROWS).max(1);
    let thinned = Joint(
        joint.0.iter().map(|part| Part { rows: part.rows.thinned(every), ..*part }).collect(),
    );
    let lag = fit_each(first, &thinned.0[0].rows, &[Structure::LAG])[0];
    let tau = lag.tau.clamp(first.interval, LONGEST_LAG);
    let unit = tau.min(1.0);
    let lags = with_data(&thinned, unit, |data| {
        Lags::best(data, tau, lag.delay, 2).map(|lags| with_best_delay(lags, data, first.interval))
    })?;
    let spikes_of = |Part { record, rows, .. }: &Part| {
        let (all, predicted) = (&record.all, predict(&lags, first, record, rows)?.values);
        Ok(if reject_spikes {
            Judge::new(&all.values).confirmed(&all.values, &predicted)
        } else {
            Vec::new()
        })
    };
    let spikes = joint.0.iter().map(spikes_of).collect::<Result<Vec<_>>>()?;
    let parts = joint.0.iter().zip(&spikes);
    let kept = Joint(
        parts
            .map(|(&Part { record, .. }, spikes)| Part {
                record,
                rows: record.all.without(spikes),
                spikes,
            })
            .collect(),
    );
    let (lags, parameters) = with_data(&kept, unit, |data| {
        let lags = lags.refined(data);
        lags.parameters(data, [first.time_unit, first.gain_unit()]).map(|own| (lags, own))
    })?;
    let path = path(&lags, first, parameters)?;
    let of_part = |Part { record, rows, spikes }: &Part| {
        Ok(Fit::new(
            &[record],
            vec![path.clone()],
            predict(&lags, first, record, rows)?,
            spikes.to_vec(),
        ))
    };
    kept.0.iter().map(of_part).collect()
}

/// For all rows, with the offset that suits `rows`.
fn predict(lags: &Lags, first: &Record, record: &Record, rows: &Rows) -> Result<Prediction> {
    let mut left = rows.values.clone();
    add_scaled(&mut left, -1.0, &response(lags, first, record, &rows.times)?);
    let (offset, moves) = (center(&mut left), response(lags, first, record, &record.all.times)?);
    Ok(Prediction {
        values: moves.iter().map(|value| value + offset).collect(),
        offset,
        drift: 0.0,
    })
}

fn path(lags: &Lags, record: &Record, parameters: Vec<Parameter>) -> Result<Path> {
    let system = lags.restated(record.time_unit, record.gain_unit()).ratio()?.into();
    let is_vague = |p: &&Parameter| match p.name {
        "gain" => p.standard_error > VAGUE_GAIN * p.value.abs(),
        name => name.starts_with("order") && p.standard_error > VAGUE_ORDER,
    };
    let in_words =
        |p: &Parameter| format!("{} ({} +/- {})", p.name, brief(p.value), brief(p.standard_error));
    let vague = Vec::from_iter(parameters.iter().filter(is_vague).map(in_words));
    let mut doubts = Vec::from_iter(unsettled(&system, parameters[0].value, record)?);
    doubts.extend((!vague.is_empty()).then(|| {
        warning!(
            "undetermined",
            "the record does not determine {}; trust the response and not the parameters",
            vague.join(", ")
        )
    }));
    Ok(Path { system, kind: "fractional", parameters, doubts })
}
