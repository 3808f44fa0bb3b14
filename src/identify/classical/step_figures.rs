//! The figures of a step response, read off a log.

use crate::error::{Error, Result};
use crate::identify::data::sensor::noise;
use crate::numeric::text::brief;
use crate::time::StepInfo;
use crate::warning::{Warning, warning};

/// The final value is the mean of this last share of the rows.
const LAST_SHARE: f64 = 0.1;
/// The rows are averaged until the noise is this share of the band, but over no more than that share of
/// the time that the response takes to get half-way.
const NOISE_IN_BAND: f64 = 0.2;
const WIDEST_MEAN: f64 = 0.5;
/// What is within so many deviations of the averaged noise may be that noise.
const DEVIATIONS: f64 = 4.0;
const FEWEST_ROWS: usize = 10;

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Each value as the mean of up to `side` rows on each side of it.
fn averaged(values: &[f64], side: usize) -> Vec<f64> {
    let mut sums = vec![0.0];
    values.iter().for_each(|value| sums.push(sums[sums.len() - 1] + value));
    let around = |k: usize| {
        let (from, to) = (k - side.min(k), values.len().min(k + side.min(k) + 1));
        (sums[to] - sums[from]) / (to - from) as f64
    };
    if side == 0 { values.to_vec() } else { (0..values.len()).map(around).collect() }
}

/// For the first move of `drive`, up to its next, and for a unit step. `start` is the time of that move,
/// where it is known better than to a row.
pub fn measured_step(
    times: &[f64],
    [drive, outputs]: [&[f64]; 2],
    (before, start): (f64, Option<f64>),
    (low, high): (f64, f64),
    band: f64,
) -> Result<(StepInfo, Vec<Warning>)> {
    if !(0.0 <= low && low < high && high <= 1.0) {
        return Err(Error::argument("rise_limits", "two rising shares from 0 to 1", (low, high)));
    }
    if !(0.0 < band && band < 1.0) {
        return Err(Error::argument("settling_band", "between 0 and 1", band));
    }
    let first =
        drive.iter().position(|&u| u != before).ok_or(Error::InputNeverMoves { level: before })?;
    let count = drive[first..].iter().take_while(|&&u| u == drive[first]).count();
    if count < FEWEST_ROWS {
        let reason = "the first move is not held for ten rows; use step_info(identify(log).model)";
        return Err(Error::does_not_apply("step_info", reason));
    }
    let (rest, size) = (mean(&outputs[..first.max(1)]), drive[first] - before);
    let rows = first..first + count;
    let t = Vec::from_iter(times[rows.clone()].iter().map(|t| t - start.unwrap_or(times[first])));
    let raw = Vec::from_iter(outputs[rows].iter().map(|y| (y - rest) / size));
    let last = ((LAST_SHARE * count as f64) as usize).max(1);
    let (level, scatter) = (mean(&raw[count - last..]), noise(&raw));
    if level.abs() <= DEVIATIONS * scatter / (last as f64).sqrt() {
        return Err(Error::does_not_apply(
            "step_info",
            "the output ends where it began, within its noise",
        ));
    }
    let half_way = raw.iter().position(|y| y / level >= 0.5).unwrap_or(0) as f64;
    let needed = (scatter / (NOISE_IN_BAND * band * level)).powi(2);
    let side = (0.5 * needed.min(WIDEST_MEAN * half_way)) as usize;
    let shares = Vec::from_iter(averaged(&raw, side).iter().map(|y| y / level));
    let blur = DEVIATIONS * scatter / level.abs() / (2.0 * side as f64 + 1.0).sqrt();

    let between = |k: usize, share: f64| {
        t[k - 1] + (t[k] - t[k - 1]) * (share - shares[k - 1]) / (shares[k] - shares[k - 1])
    };
    let reaches = |share: f64| match shares.iter().position(|&y| y >= share) {
        Some(0) => t[0],
        Some(k) => between(k, share),
        None => t[count - 1],
    };
    let edge = band.max(blur);
    let is_outside = |y: f64, by: f64| (y - 1.0).abs() > edge + by;
    // Noise alone must not carry a late swing over the edge.
    let last_clear = shares.iter().rposition(|&y| is_outside(y, 0.5 * blur));
    let settling_time = last_clear.map_or(0.0, |from| {
        let inside = (from..count).find(|&k| !is_outside(shares[k], 0.0));
        inside.map_or(t[count - 1], |k| between(k, 1.0 + edge.copysign(shares[k - 1] - 1.0)))
    });
    let top =
        (0..count).rev().max_by(|&a, &b| shares[a].total_cmp(&shares[b])).expect("there are rows");
    let drift = (mean(&raw[count - 2 * last..count - last]) / level - 1.0).abs();
    let beyond_noise = |excess: f64| if excess > blur { 100.0 * excess } else { 0.0 };
    // A response that still creeps ends above the mean of its last rows, which is no overshoot.
    let overshoot = if top < count - last { beyond_noise(shares[top] - 1.0) } else { 0.0 };
    let integral = |of: &dyn Fn(f64, f64) -> f64| -> f64 {
        let at = |k: usize| of(t[k], level * (1.0 - shares[k]));
        (1..count).map(|k| 0.5 * (at(k - 1) + at(k)) * (t[k] - t[k - 1])).sum()
    };
    let info = StepInfo {
        final_value: level,
        rise_time: Some(reaches(high) - reaches(low)),
        settling_time,
        peak: level * (1.0 + overshoot / 100.0),
        peak_time: if overshoot > 0.0 { t[top] } else { f64::INFINITY },
        overshoot: Some(overshoot),
        undershoot: Some(beyond_noise(-shares.iter().copied().fold(0.0, f64::min))),
        iae: integral(&|_, e| e.abs()),
        ise: integral(&|_, e| e * e),
        itae: integral(&|t, e| t * e.abs()),
        itse: integral(&|t, e| t * e * e),
    };
    let mut warnings = Vec::new();
    if drift > 0.25 * band + DEVIATIONS * scatter / level.abs() * (2.0 / last as f64).sqrt() {
        warnings.push(warning!("never_settles", "the output still moves at the end of the step, so the final value and all that refers to it are too early; use step_info(identify(log).model)"));
    }
    if blur > band {
        warnings.push(warning!(
            "noisy_step",
            "the noise is too large for this band; the settling time is for one of {}",
            brief(blur)
        ));
    }
    Ok((info, warnings))
}
