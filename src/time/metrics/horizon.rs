//! Times that show a response when the user names none.

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use super::{USUAL_RISE, final_value, follow_until_settled};
use crate::error::Result;
use crate::model::System;
use crate::numeric::threads;
use crate::pade::corner_range;
use crate::time::drive::Drive;
use crate::time::fractional::responses::rational_for_times;
use crate::time::fractional::tail::Tail;
use crate::time::responses::branches;
use crate::time::stepper;

/// Pieces after which a lightly damped response has shown what it does.
const ENOUGH_PIECES: usize = 2000;

/// The grid has this many intervals, and as many again for each so many polynomial pieces, so that a
/// response that rings is drawn smoothly. The multiple is capped to keep a plot light.
const INTERVALS: usize = 1000;
const PIECES_PER_MULTIPLE: usize = 80;
const MOST_MULTIPLES: usize = 30;

/// A stable response is shown until it is within this share of its final value, and a little longer.
const SETTLED_BAND: f64 = 2e-3;
const PAST_SETTLING: f64 = 1.2;
/// A final value under this share of the peak would make that band too narrow to see.
const LEAST_FINAL_SHARE: f64 = 0.05;
/// The response is followed well inside the band, to be sure that it stays there.
const FOLLOWED_TO: f64 = 1e-4;

/// A fractional tail would squeeze the rest into a corner, so its band is wider; the more so if it
/// falls only as `1 / √t`. A faster tail is shown for some time past that.
const FRACTIONAL_BAND: f64 = 0.02;
const SLOW_TAIL_BAND: f64 = 0.1;
const FRACTIONAL_PAST_SETTLING: f64 = 1.5;
/// A fractional response that never settles is shown for so many of its slowest time constants, and
/// resolved down to a share of one.
const FRACTIONAL_TREND: f64 = 20.0;
const FRACTIONAL_RESOLUTION: f64 = 0.01;

/// A response that never settles has shown its trend after so many time constants or periods of each
/// mode, so many passes through its inner delays, and so many times its dead time.
const TREND_TIME_CONSTANTS: f64 = 6.0;
const TREND_PERIODS: f64 = 8.0;
const TREND_INNER_DELAYS: f64 = 20.0;
const TREND_DEAD_TIMES: f64 = 4.0;
/// For a system with no time scale, such as an integrator.
const DEFAULT_HORIZON: f64 = 10.0;
/// Growth hides the start of a response. So it is shown for so many time constants of that growth, or,
/// after its first few delays, until its peak grows by this factor in the second half of the time.
const GROWTH_TIME_CONSTANTS: f64 = 5.0;
const UNWATCHED_DELAYS: f64 = 3.0;
const EXPLOSIVE_GROWTH: f64 = 30.0;

/// An even grid from 0 to a round time by which every element has settled or shown its trend.
pub fn default_times(system: &System) -> Result<Vec<f64>> {
    let places = Vec::from_iter(ndarray::indices(system.shape()));
    let of_element = |&(i, j): &(usize, usize)| horizon_of(&system.element(i, j));
    let (mut horizon, mut pieces) = (0.0f64, 0);
    for found in threads::map(&places, system.is_fractional(), of_element) {
        let (time, count) = found?;
        (horizon, pieces) = (horizon.max(time), pieces.max(count));
    }
    let horizon = if horizon.is_normal() { round_up(horizon) } else { 1.0 };
    let intervals = INTERVALS * (1 + pieces / PIECES_PER_MULTIPLE).min(MOST_MULTIPLES);
    Ok((0..=intervals).map(|k| horizon * (k as f64 / intervals as f64)).collect())
}

/// With the number of pieces that the response has until then.
fn horizon_of(element: &System) -> Result<(f64, usize)> {
    element.require_proper()?;
    match final_value(element)? {
        Ok(value) if element.is_fractional() => {
            Ok((fractional_horizon(element, value)?, PIECES_PER_MULTIPLE))
        }
        Err(_) if element.is_fractional() => {
            let scale = 1.0 / corner_range(element)?.0;
            let (longest, soonest) = (FRACTIONAL_TREND * scale, FRACTIONAL_RESOLUTION * scale);
            let (time, count) = trend_horizon(&rational_for_times(element, longest, soonest)?)?;
            Ok((time.min(longest), count))
        }
        Ok(value) => settling_horizon(element, value),
        Err(_) => trend_horizon(element),
    }
}

fn round_up(time: f64) -> f64 {
    let decade = 10f64.powf(time.log10().floor());
    let steps = [1.0, 1.2, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0];
    decade * steps.into_iter().find(|step| step * decade >= time).unwrap_or(10.0)
}

fn fractional_horizon(element: &System, value: f64) -> Result<f64> {
    let band = if Tail::of(&element.visible()?)?.exponent < 1.0 {
        SLOW_TAIL_BAND
    } else {
        FRACTIONAL_BAND
    };
    let settled = crate::time::step_info(element, USUAL_RISE, band)?.settling_time;
    Ok(if value == 0.0 || band < SLOW_TAIL_BAND {
        FRACTIONAL_PAST_SETTLING * settled
    } else {
        settled
    })
}

/// A little past the time from which the response is within [`SETTLED_BAND`].
fn settling_horizon(element: &System, value: f64) -> Result<(f64, usize)> {
    let (mut largest, mut last_outside, mut pieces) = (0.0f64, 0.0, 0);
    follow_until_settled(
        element,
        value,
        FOLLOWED_TO,
        ENOUGH_PIECES,
        false,
        |start, width, piece| {
            largest = largest.max(piece.size());
            let limit = SETTLED_BAND
                * if value == 0.0 { largest } else { value.abs().max(LEAST_FINAL_SHARE * largest) };
            if piece.size() > limit {
                let inside_from =
                    [limit, -limit].iter().flat_map(|&l| piece.crossings(l)).reduce(f64::max);
                let x = if piece.at(1.0).abs() > limit { Some(1.0) } else { inside_from };
                last_outside = x.map_or(last_outside, |x| start + x * width);
                pieces += 1;
            }
            ControlFlow::Continue(())
        },
    )?;
    Ok((PAST_SETTLING * last_outside, pieces))
}

/// Several time constants, periods and delays, cut short where the response explodes.
fn trend_horizon(element: &System) -> Result<(f64, usize)> {
    let Some(branch) = branches(element)?.pop() else { return Ok((0.0, 0)) };
    let realization = &branch.realization;
    let modes = realization.without_delays().as_ref().unwrap_or(realization).delay_free_poles()?;
    let showing_time = |mode: &crate::numeric::Complex| {
        (TREND_TIME_CONSTANTS / mode.re.abs()).min(TREND_PERIODS * TAU / mode.im.abs())
    };
    let longest =
        modes.iter().map(showing_time).filter(|time| time.is_finite()).fold(0.0, f64::max);
    let limit = longest
        .max(TREND_INNER_DELAYS * realization.longest_path_delay())
        .max(TREND_DEAD_TIMES * branch.delay);
    let limit = if limit > 0.0 { limit } else { DEFAULT_HORIZON };
    let growth = modes.iter().map(|mode| mode.re).fold(0.0, f64::max);
    let limit = if realization.delays.is_empty() {
        limit.min(GROWTH_TIME_CONSTANTS / growth)
    } else {
        limit
    };

    // With delays in the loop the growth rate is unknown, so it is watched for.
    let watched_from = UNWATCHED_DELAYS * realization.longest_path_delay();
    let (mut reached, mut pieces, mut peaks) = (0.0, 0, Vec::<(f64, f64)>::new());
    stepper::run(realization, &Drive::constant(&[1.0]), &mut |segment| {
        (reached, pieces) = (segment.start + segment.width, pieces + 1);
        let peak = segment.outputs[0].size().max(peaks.last().map_or(0.0, |last| last.1));
        peaks.push((reached, peak));
        let halfway = peaks[peaks.partition_point(|point| point.0 < 0.5 * reached)].1;
        let exploding = watched_from > 0.0
            && reached > watched_from
            && halfway > 0.0
            && peak > EXPLOSIVE_GROWTH * halfway;
        let done = reached >= limit || exploding || pieces >= ENOUGH_PIECES;
        if done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok((branch.delay + reached.min(limit), pieces))
}
