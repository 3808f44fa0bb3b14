//! Times that show a response when the user names none.

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use super::{final_value, follow_until_settled};
use crate::error::Result;
use crate::model::System;
use crate::numeric::threads;
use crate::pade::corner_range;
use crate::time::drive::Drive;
use crate::time::fractional::half_order::stand_in;
use crate::time::fractional::tail::Tail;
use crate::time::responses::branches;
use crate::time::stepper;

/// Pieces after which a lightly damped response has shown what it does.
const ENOUGH_PIECES: usize = 2000;

/// An even grid from 0 to a round time by which every element has settled or shown its trend.
pub fn default_times(system: &System) -> Result<Vec<f64>> {
    let places = Vec::from_iter(ndarray::indices(system.shape()));
    let of_element = |&(i, j): &(usize, usize)| horizon_of(&system.element(i, j));
    let (mut horizon, mut pieces) = (0.0f64, 0);
    for found in threads::map(&places, system.is_half_order(), of_element) {
        let (time, count) = found?;
        (horizon, pieces) = (horizon.max(time), pieces.max(count));
    }
    let horizon = if horizon.is_normal() { round_up(horizon) } else { 1.0 };
    let intervals = 1000 * (1 + pieces / 80).min(30);
    Ok((0..=intervals).map(|k| horizon * (k as f64 / intervals as f64)).collect())
}

/// With the number of pieces that the response has until then.
fn horizon_of(element: &System) -> Result<(f64, usize)> {
    element.require_proper()?;
    match final_value(element)? {
        Ok(value) if element.is_half_order() => Ok((half_order_horizon(element, value)?, 80)),
        Err(_) if element.is_half_order() => {
            let scale = 1.0 / corner_range(element)?.0;
            let (time, count) = trend_horizon(&stand_in(element, 20.0 * scale, 0.01 * scale)?)?;
            Ok((time.min(20.0 * scale), count))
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

/// A slow tail would squeeze the rest into a corner, so the response is shown only until it is
/// within 2 % of its final value, or 10 % if it nears that as `1 / √t`.
fn half_order_horizon(element: &System, value: f64) -> Result<f64> {
    let band = if Tail::of(&element.visible()?)?.exponent < 1.0 { 0.1 } else { 0.02 };
    let settled = crate::time::step_info(element, (0.1, 0.9), band)?.settling_time;
    Ok(if value == 0.0 || band < 0.1 { 1.5 * settled } else { settled })
}

/// A little past the time from which the response is within 0.2 % of its final value.
fn settling_horizon(element: &System, value: f64) -> Result<(f64, usize)> {
    let (mut largest, mut last_outside, mut pieces) = (0.0f64, 0.0, 0);
    follow_until_settled(element, value, 1e-4, ENOUGH_PIECES, false, |start, width, piece| {
        largest = largest.max(piece.size());
        let limit = 2e-3 * if value == 0.0 { largest } else { value.abs().max(0.05 * largest) };
        if piece.size() > limit {
            let inside_from =
                [limit, -limit].iter().flat_map(|&l| piece.crossings(l)).reduce(f64::max);
            let x = if piece.at(1.0).abs() > limit { Some(1.0) } else { inside_from };
            last_outside = x.map_or(last_outside, |x| start + x * width);
            pieces += 1;
        }
        ControlFlow::Continue(())
    })?;
    Ok((1.2 * last_outside, pieces))
}

/// Several time constants, periods and delays, cut short where the response explodes.
fn trend_horizon(element: &System) -> Result<(f64, usize)> {
    let Some(branch) = branches(element)?.pop() else { return Ok((0.0, 0)) };
    let realization = &branch.realization;
    let modes = realization.without_delays().as_ref().unwrap_or(realization).delay_free_poles()?;
    let telling_time =
        |mode: &crate::numeric::Complex| (6.0 / mode.re.abs()).min(8.0 * TAU / mode.im.abs());
    let longest =
        modes.iter().map(telling_time).filter(|time| time.is_finite()).fold(0.0, f64::max);
    let limit = longest.max(20.0 * realization.longest_path_delay()).max(4.0 * branch.delay);
    let limit = if limit > 0.0 { limit } else { 10.0 };
    let growth = modes.iter().map(|mode| mode.re).fold(0.0, f64::max);
    let limit = if realization.delays.is_empty() { limit.min(5.0 / growth) } else { limit };

    // With delays in the loop the growth rate is unknown, so it is watched for.
    let watched_from = 3.0 * realization.longest_path_delay();
    let (mut reached, mut pieces, mut peaks) = (0.0, 0, Vec::<(f64, f64)>::new());
    stepper::run(realization, &Drive::constant(&[1.0]), &mut |segment| {
        (reached, pieces) = (segment.start + segment.width, pieces + 1);
        let peak = segment.outputs[0].size().max(peaks.last().map_or(0.0, |last| last.1));
        peaks.push((reached, peak));
        let halfway = peaks[peaks.partition_point(|point| point.0 < 0.5 * reached)].1;
        let exploding =
            watched_from > 0.0 && reached > watched_from && halfway > 0.0 && peak > 30.0 * halfway;
        let done = reached >= limit || exploding || pieces >= ENOUGH_PIECES;
        if done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok((branch.delay + reached.min(limit), pieces))
}
