//! Reasons not to trust a fit.

use super::data::artefacts::Frozen;
use super::data::record::{Record, Rows};
use super::named::refine::TAU_RANGE;
use super::named::structure::{Model, center};
use super::report::{Fit, Parameter};
use crate::numeric::dot;
use crate::numeric::text::brief;
use crate::warning::{Warning, warning};

/// The share of the variance under which a fit is poor.
const POOR_FIT: f64 = 0.8;
const MOST_ROWS_NAMED: usize = 8;
/// A trend before the first move needs so many rows, an F ratio of this, and a change of this share of the
/// output and this multiple of the noise's variance.
const FEWEST_ROWS_AT_REST: usize = 5;
const CLEAR_TREND: f64 = 50.0;
const LEAST_CHANGE: f64 = 0.05;
const CHANGE_OVER_NOISE: f64 = 9.0;
/// A record of so many settling times shows the gain, however short its holds are.
const SETTLING_TIMES: f64 = 5.0;
/// A lag under this share of a row is not seen; one over this share of its bound has run away.
const SHORTEST_LAG: f64 = 0.25;
const NEAR_THE_BOUND: f64 = 0.1;
/// The standard errors that are allowed, as shares of the gain and of the main lag.
pub const VAGUE_GAIN: f64 = 0.25;
const SMALL_BESIDE_THE_LAG: f64 = 0.03;

/// `interpolated` is the time between the corners of an output that runs in straight lines.
pub fn of_any_model(
    record: &Record,
    rows: &Rows,
    fit: &Fit,
    interpolated: Option<f64>,
) -> Vec<Warning> {
    let frozen = record.frozen;
    let poor = (fit.r_squared < POOR_FIT && frozen.is_none()).then(|| {
        warning!(
            "poor_fit",
            "the model explains only {:.0} % of the output's variance; look at the plot for noise, \
             disturbances, a nonlinear plant or a wrong input column",
            100.0 * fit.r_squared
        )
    });
    let drifts = (fit.drift != 0.0).then(|| {
        warning!("drift", "the plant was not in balance before the test: a drift of {} per time unit was fitted too", brief(fit.drift))
    });
    let stuck = frozen.map(|Frozen { value, rows: [first, last] }| {
        warning!("frozen_output", "the output stands at exactly {} in rows {first} to {last}, and is noisy elsewhere; if the \
             transmitter was frozen or at the end of its range, the fit is wrong",
            brief(record.output(value))
        )
    });
    let straight = interpolated.map(|gap| {
        warning!("interpolated_output", "the output runs in straight lines between points about {} apart, as in an interpolated \
             export; that hides dead time, so do not trust a delay or lag shorter than this",
            brief(gap * record.time_unit)
        )
    });
    [spikes(fit), poor, restless(record, rows, fit), stuck, straight, drifts]
        .into_iter()
        .flatten()
        .collect()
}

/// For an output that one input drives.
pub fn of_a_lone_path(record: &Record, model: &Model) -> Vec<Warning> {
    let unsigned = model.never_turns(record.observed()).then(|| {
        warning!("sign_undetermined", "the record does not determine the sign of the gain: the model turns round only after the record ends. A drift can cause that; do not tune on this model")
    });
    unsigned.into_iter().chain(unsettled(record, model)).collect()
}

pub fn vague_parameters(record: &Record, model: &Model, all: &[Parameter]) -> Vec<Warning> {
    let doubt = |parameter: &Parameter| {
        let why = undetermined(record, model, all, parameter)?;
        Some(warning!(
            "undetermined",
            "the record does not determine {} ({}): {why}",
            parameter.name,
            brief(parameter.value)
        ))
    };
    all.iter().filter_map(doubt).collect()
}

fn spikes(fit: &Fit) -> Option<Warning> {
    let shown: Vec<String> =
        fit.spikes.iter().take(MOST_ROWS_NAMED).map(usize::to_string).collect();
    let more = if fit.spikes.len() > shown.len() { ", ..." } else { "" };
    match fit.spikes.len() {
        0 => None,
        1 => Some(warning!("spikes", "1 isolated spike was set aside (row {})", shown[0])),
        count => Some(warning!(
            "spikes",
            "{count} isolated spikes were set aside (rows {}{more})",
            shown.join(", ")
        )),
    }
}

/// An output that is on the move before the input is.
fn restless(record: &Record, rows: &Rows, fit: &Fit) -> Option<Warning> {
    let count = rows.times.partition_point(|&time| time <= record.input.times[0]);
    if count < FEWEST_ROWS_AT_REST || fit.drift != 0.0 {
        return None;
    }
    let (mut times, mut values) = (rows.times[..count].to_vec(), rows.values[..count].to_vec());
    center(&mut times);
    center(&mut values);
    let slope = dot(&times, &values) / dot(&times, &times);
    let trend = slope * dot(&times, &values);
    let scatter = (dot(&values, &values) - trend) / (count - 2) as f64;
    let change = slope * (times[count - 1] - times[0]);
    (trend > CLEAR_TREND * scatter && change.abs() > LEAST_CHANGE && change * change > CHANGE_OVER_NOISE * scatter).then(|| {
        warning!(
            "not_at_rest",
            "the output moves by {} before the input does, so the plant was not at rest; if the \
             input was stepped at the first row, pass u_before",
            brief(change * record.output_unit)
        )
    })
}

/// A record that shows no steady state, and is too short to make up for that with many moves.
fn unsettled(record: &Record, model: &Model) -> Option<Warning> {
    let needed = model.settling_time()?;
    let moves = &record.input.times;
    let holds = moves
        .windows(2)
        .map(|pair| pair[1] - pair[0] + model.delay)
        .chain([1.0 - moves[moves.len() - 1]]);
    (holds.fold(0.0, f64::max) < needed && record.observed() < SETTLING_TIMES * needed).then(|| {
        warning!(
            "never_settles",
            "the output never settles in this record: that takes a steady input for about {}, \
             so the gain is an extrapolation",
            record.spoken(needed * record.time_unit)
        )
    })
}

/// Why the record does not determine a parameter, if it does not.
fn undetermined(
    record: &Record,
    model: &Model,
    all: &[Parameter],
    parameter: &Parameter,
) -> Option<String> {
    let Parameter { name, value, standard_error: error } = *parameter;
    let is_main_lag = matches!(name, "tau" | "tau1") && value > 0.0;
    let sample_time = record.interval * record.time_unit;
    if is_main_lag && value < SHORTEST_LAG * sample_time {
        return Some(format!(
            "it is far shorter than the sampling interval of {}",
            brief(sample_time)
        ));
    }
    if matches!(name, "gain" | "tau" | "tau1")
        && value != 0.0
        && model.tau > NEAR_THE_BOUND * TAU_RANGE.1
    {
        return Some("the output still ramps at the end, so try model=\"integrating\"".into());
    }
    // A short time is well enough known if its error is small beside the sampling or the main lag.
    let main_lag = all[1].value.min(record.time_unit);
    let allowed = match name {
        "gain" => VAGUE_GAIN * value.abs(),
        "delay" | "lead" => {
            (0.5 * value.abs()).max(sample_time).max(SMALL_BESIDE_THE_LAG * main_lag)
        }
        _ => 0.5 * value.abs(),
    };
    match error > allowed && (value != 0.0 || name != "tau") {
        true if error.is_finite() => Some(format!("its standard error is {}", brief(error))),
        true => Some("other values fit as well".into()),
        false => None,
    }
}
