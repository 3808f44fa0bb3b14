//! Figures of a step response, solved for on its polynomial pieces.

pub mod horizon;
mod integrals;
pub mod lobes;

use std::ops::ControlFlow;

pub use self::integrals::{absolute_integrals, signed_integral};
use self::lobes::Lobes;
use crate::error::{Error, Result};
use crate::frequency::{Stability, Transfer, dc_gain, stability};
use crate::model::System;
use crate::numeric::chebyshev::{GAUSS, Piece, TERMS};
use crate::numeric::fma::Fma;
use crate::time::drive::Drive;
use crate::time::fractional::responses::rational_for_times;
use crate::time::fractional::tail::Tail;
use crate::time::responses::{Branch, branches};
use crate::time::stepper::{self, Effort, Segment};
use crate::time::windowed::{rounding_grows, spurious_growth};

/// The limits of the rise time and the settling band, for callers that want another figure of [`step_info`].
const USUAL_RISE: (f64, f64) = (0.1, 0.9);
const USUAL_BAND: f64 = 0.02;

/// Ends the wait for a response that is hardly damped.
const MAX_PIECES: usize = 300_000;
const RINGS_TOO_LONG: Error = Error::Limit {
    what: "the number of time steps until the response settles",
    limit: MAX_PIECES,
    hint: ": it is stable, but hardly damped",
};

/// A response has settled within these shares of its peak. An integral alone needs fewer digits than
/// a total variation, and [`step_info`], whose integrals are weighted by time, needs the most.
const INTEGRAL_CLOSENESS: f64 = 1e-7;
const VARIATION_CLOSENESS: f64 = 1e-8;
const STEP_INFO_CLOSENESS: f64 = 1e-10;
/// A response that has come this close has had its peak.
const PEAK_CLOSENESS: f64 = 1e-3;
/// A response must stay settled for so many of its longest delays, which may still hold something.
const QUIET_DELAYS: f64 = 2.0;
/// It must also stay so until this multiple of the time that it took, in case it was passing zero.
const QUIET_TIME_RATIO: f64 = 1.3;
/// Under this share of the closeness, what is left is numerical error, and is passed on as zero.
const NEGLIGIBLE_SHARE: f64 = 0.01;

/// Rounding can leave an offset, or keep a resonance ringing, for ever. A response has stalled if it
/// is under this share of its peak, keeps this share from one window of time to the next, and has run
/// for so many of its slowest time constants. Each window ends at a multiple of the last one's end.
const STALLED_SIZE: f64 = 1e-7;
const STALLED_DECAY: f64 = 0.8;
const STALLED_TIME_CONSTANTS: f64 = 30.0;
const WINDOW_GROWTH: f64 = 1.3;

/// A fractional response is followed for so many of its tail's time scales, so that one power of time
/// is left, and to this multiple of the time at which that power enters the band.
const TAIL_TIME_SCALES: f64 = 3e3;
const PAST_TAIL_BAND: f64 = 10.0;
/// It is resolved down to this share of its shortest time constant.
const FRACTIONAL_RESOLUTION: f64 = 1e-6;
/// With a final value of zero the band refers to the peak, which is not known yet. This share of the
/// gain at the tail's time scale is a low guess at it.
const PEAK_GUESS_SHARE: f64 = 0.01;

/// A later peak must be higher by this share, so that the first of equal peaks is reported.
const SAME_PEAK: f64 = 1e-12;
/// An overshoot or undershoot under this share of the final value is the stepper's error.
const LEAST_OVERSHOOT: f64 = 1e-10;
/// A response reaches its final value in finite time if it is within the first share of it just after
/// a piece that was outside the second.
const ARRIVED: f64 = 1e-11;
const NOT_ARRIVED: f64 = 1e-6;
/// A narrower settling band would come too close to the errors of the response.
const NARROWEST_BAND: f64 = 1e-6;

/// The integrals are of the final value minus the response, from time 0 on.
#[derive(Clone, Debug, Default)]
pub struct StepInfo {
    pub final_value: f64,
    /// `None`, as is the overshoot, where the final value is zero.
    pub rise_time: Option<f64>,
    pub settling_time: f64,
    pub peak: f64,
    /// Infinite if the response only approaches its peak.
    pub peak_time: f64,
    pub overshoot: Option<f64>,
    pub undershoot: Option<f64>,
    pub iae: f64,
    pub ise: f64,
    pub itae: f64,
    pub itse: f64,
}

/// The final value of a step response, or the reason that it has none.
pub(crate) fn final_value(system: &System) -> Result<std::result::Result<f64, Stability>> {
    let visible = system.visible()?;
    let value = dc_gain(&visible)?[[0, 0]];
    Ok(match stability(&visible)? {
        Stability::Stable | Stability::ModeAtOrigin if value.is_finite() => Ok(value),
        Stability::Stable => Err(Stability::ModeAtOrigin),
        verdict => Err(verdict),
    })
}

/// Hands `visit` the start, the width and the distance from `final_value` of each piece of a
/// stable step response, until that distance stays under `closeness` times its largest.
/// Returns whether that happened within `most_pieces`.
pub(crate) fn follow_until_settled(
    system: &System,
    final_value: f64,
    closeness: f64,
    most_pieces: usize,
    is_rough: bool,
    mut visit: impl FnMut(f64, f64, &Piece) -> ControlFlow<()>,
) -> Result<bool> {
    let Some(branch) = branches(system)?.pop() else { return Ok(true) };
    let growth = system.ratio().map_or(0.0, spurious_growth);
    let Branch { realization, delay, .. } = &branch;
    if *delay > 0.0 && visit(0.0, *delay, &Piece::line(-final_value, -final_value)).is_break() {
        return Ok(true);
    }
    // A quiet spell proves nothing while a delay can still deliver or a slow mode can still grow.
    let memory = QUIET_DELAYS * realization.longest_path_delay();
    let slowest = 1.0 / Transfer::new(system)?.origin_radius()?;
    if growth > 0.0
        && system
            .ratio()
            .is_some_and(|ratio| ratio.den().degree() > 1 || ratio.den().terms().len() > 1)
    {
        return Err(rounding_grows());
    }
    let (mut largest, mut unsettled_until) = (final_value.abs(), 0.0);
    let (mut pieces, mut window_end) = (0, memory);
    let (mut earlier_peak, mut window_peak) = (f64::INFINITY, 0.0f64);
    stepper::run_with(
        realization,
        &Drive::constant(&[1.0]),
        Effort { horizon: None, is_rough },
        &mut |&Segment { start, width, outputs }| {
            let mut distance = outputs[0];
            distance.0[0] -= final_value;
            let (size, end) = (distance.size(), start + width);
            largest = largest.max(size);
            let mut stalled = false;
            (pieces, window_peak) = (pieces + 1, window_peak.max(size));
            if end > window_end {
                stalled = window_peak < STALLED_SIZE * largest
                    && window_peak > STALLED_DECAY * earlier_peak
                    && start > STALLED_TIME_CONSTANTS * slowest;
                window_end = WINDOW_GROWTH * end + memory;
                (earlier_peak, window_peak) = (window_peak, 0.0);
            }
            if size > closeness * largest {
                unsettled_until = end;
            }
            let negligible =
                size <= NEGLIGIBLE_SHARE * closeness * largest && end > memory + unsettled_until;
            visit(delay + start, width, &if negligible { Piece::default() } else { distance })?;
            let settled =
                stalled || end > (QUIET_TIME_RATIO * unsettled_until + memory).max(slowest);
            if settled || pieces > most_pieces {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        },
    )?;
    Ok(pieces <= most_pieces)
}

/// As [`follow_until_settled`]. A fractional response takes for ever to get that close, so it is
/// followed until it is a power of time and within `band`; that time and that power are returned.
fn follow_to_the_tail(
    system: &System,
    final_value: f64,
    closeness: f64,
    band: f64,
    mut visit: impl FnMut(f64, f64, &Piece),
) -> Result<Option<(f64, Tail)>> {
    if !system.is_fractional() {
        let settled = follow_until_settled(
            system,
            final_value,
            closeness,
            MAX_PIECES,
            false,
            |start, width, piece| {
                visit(start, width, piece);
                ControlFlow::Continue(())
            },
        )?;
        return settled.then_some(None).ok_or(RINGS_TOO_LONG);
    }
    let tail = Tail::of(&system.visible()?)?;
    let size = if final_value == 0.0 {
        PEAK_GUESS_SHARE * Transfer::new(system)?.fraction(tail.scale.recip().into()).value().norm()
    } else {
        final_value.abs()
    };
    let horizon = (TAIL_TIME_SCALES * tail.scale).max(PAST_TAIL_BAND * tail.time_to(band * size));
    let soonest = FRACTIONAL_RESOLUTION / crate::pade::corner_range(system)?.1;
    let Some(branch) = branches(&rational_for_times(system, horizon, soonest)?)?.pop() else {
        return Ok(None);
    };
    if branch.delay > 0.0 {
        visit(0.0, branch.delay, &Piece::line(-final_value, -final_value));
    }
    let (mut reached, mut pieces) = (0.0, 0);
    // With a delay in the loop, the rational approximation is no more accurate than a rough step.
    let effort = Effort { horizon: None, is_rough: !branch.realization.delays.is_empty() };
    stepper::run_with(
        &branch.realization,
        &Drive::constant(&[1.0]),
        effort,
        &mut |&Segment { start, width, outputs }| {
            let mut distance = outputs[0];
            distance.0[0] -= final_value;
            visit(branch.delay + start, width, &distance);
            (reached, pieces) = (branch.delay + start + width, pieces + 1);
            if reached > horizon || pieces > MAX_PIECES {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        },
    )?;
    (reached > horizon).then_some(Some((reached, tail))).ok_or(RINGS_TOO_LONG)
}

/// Calls `add` with the position, weight and value of quadrature points between the piece's zeros.
fn integrate(piece: &Piece, mut add: impl FnMut(f64, f64, f64)) {
    let (points, weights) = &*GAUSS;
    let mut from = 0.0;
    for to in piece.crossings(0.0).into_iter().chain([1.0]) {
        let positions = points.map(|point| from + (to - from) * point);
        let values = piece.at_each(Fma::PLAIN, &positions);
        (0..TERMS).for_each(|i| add(positions[i], (to - from) * weights[i], values[i]));
        from = to;
    }
}

/// The integral of the size of the step response of a stable system whose final value is zero.
/// Its signed `integral` must be known. It `is_rough` if it approximates a fractional one.
pub fn absolute_integral(system: &System, integral: f64, is_rough: bool) -> Result<f64> {
    let (mut lobes, mut found) = (Lobes::new(integral), None);
    let settled = follow_until_settled(
        system,
        0.0,
        INTEGRAL_CLOSENESS,
        MAX_PIECES,
        is_rough,
        |_, width, piece| {
            found = lobes
                .add(Fma::PLAIN, width, piece)
                .or(lobes.with_a_slow_tail().filter(|_| is_rough));
            if found.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        },
    )?;
    found.or(settled.then(|| lobes.so_far())).ok_or(RINGS_TOO_LONG)
}

/// That of [`step_info`], alone.
pub fn step_iae(system: &System) -> Result<f64> {
    Ok(step_info(system, USUAL_RISE, USUAL_BAND)?.iae)
}

/// The sum of all the rises and falls of a stable step response, jumps included.
pub fn total_variation(system: &System) -> Result<f64> {
    let target =
        final_value(system)?.map_err(|why| Error::NeverSettles { reason: why.to_string() })?;
    let (mut travel, mut last) = (0.0, -target);
    follow_to_the_tail(system, target, VARIATION_CLOSENESS, 1.0, |_, _, piece| {
        for x in [0.0].into_iter().chain(piece.derivative().crossings(0.0)).chain([1.0]) {
            travel += (piece.at(x) - std::mem::replace(&mut last, piece.at(x))).abs();
        }
    })?;
    Ok(travel + last.abs())
}

/// The furthest that a stable step response gets from 0.
pub fn largest_size(system: &System) -> Result<f64> {
    let target =
        final_value(system)?.map_err(|why| Error::NeverSettles { reason: why.to_string() })?;
    let mut extremes = [1.0, -1.0].map(|direction| Extreme { direction, reach: 0.0, time: 0.0 });
    follow_to_the_tail(system, target, PEAK_CLOSENESS, 1.0, |start, width, piece| {
        extremes.iter_mut().for_each(|extreme| extreme.visit(start, width, piece));
    })?;
    Ok((extremes[0].reach + target).max(extremes[1].reach - target))
}

/// The furthest that the distance from the final value goes in one direction, and when.
#[derive(Clone, Copy)]
struct Extreme {
    direction: f64,
    reach: f64,
    time: f64,
}

impl Extreme {
    fn visit(&mut self, start: f64, width: f64, piece: &Piece) {
        if self.direction * piece.0[0] + piece.variation() <= self.reach {
            return;
        }
        for x in [0.0].into_iter().chain(piece.derivative().crossings(0.0)).chain([1.0]) {
            let reach = self.direction * piece.at(x);
            if reach > self.reach + SAME_PEAK * reach.abs() {
                (self.reach, self.time) = (reach, start + x * width);
            }
        }
    }
}

/// `rise` holds the two shares of the final value that the rise time runs between; `band` is the
/// share that counts as settled (of the peak, where the final value is zero).
pub fn step_info(system: &System, rise: (f64, f64), band: f64) -> Result<StepInfo> {
    system.require_scalar("step_info")?;
    if !(0.0 <= rise.0 && rise.0 < rise.1 && rise.1 < 1.0) {
        return Err(Error::argument("rise_limits", "two increasing shares in [0, 1)", rise));
    }
    if !(NARROWEST_BAND..1.0).contains(&band) {
        return Err(Error::argument("settling_band", "a share in [1e-6, 1)", band));
    }
    system.require_proper()?;
    let target =
        final_value(system)?.map_err(|why| Error::NeverSettles { reason: why.to_string() })?;
    let direction = if target < 0.0 { -1.0 } else { 1.0 };
    let mut info = StepInfo { final_value: target, ..StepInfo::default() };
    let mut extremes =
        [direction, -direction].map(|direction| Extreme { direction, reach: f64::MIN, time: 0.0 });
    let mut passed = [None, None];
    // `arrival` stays infinite for a response that only approaches its final value.
    let (mut last_outside, mut arrival, mut last_size) = (None, f64::INFINITY, f64::INFINITY);
    let rest = follow_to_the_tail(
        system,
        target,
        STEP_INFO_CLOSENESS,
        band.min(1.0 - rise.1),
        |start, width, piece| {
            extremes.iter_mut().for_each(|extreme| extreme.visit(start, width, piece));
            if piece.at(0.0).abs() < ARRIVED * target.abs()
                && last_size > NOT_ARRIVED * target.abs()
            {
                arrival = arrival.min(start);
            }
            last_size = piece.size();
            for (time, share) in
                passed.iter_mut().zip([rise.0, rise.1]).filter(|(time, _)| time.is_none())
            {
                let level = (share - 1.0) * target;
                let already = (direction * (piece.at(0.0) - level) >= 0.0).then_some(0.0);
                *time = already
                    .or_else(|| piece.crossings(level).first().copied())
                    .map(|x| start + x * width);
            }
            let limit = band
                * if target == 0.0 {
                    extremes[0].reach.max(extremes[1].reach)
                } else {
                    target.abs()
                };
            if piece.at(1.0).abs() > limit {
                last_outside = Some(start + width);
            } else if let Some(x) =
                [limit, -limit].iter().flat_map(|&l| piece.crossings(l)).reduce(f64::max)
            {
                last_outside = Some(start + x * width);
            }
            integrate(piece, |x, weight, value| {
                let (time, area) = (start + x * width, weight * width * value.abs());
                info.iae += area;
                info.itae += area * time;
                info.ise += area * value.abs();
                info.itse += area * value.abs() * time;
            });
        },
    )?;
    if let Some((time, tail)) = rest {
        info.iae += tail.beyond(time, 0.0, 1.0);
        info.itae += tail.beyond(time, 1.0, 1.0);
        info.ise += tail.beyond(time, 0.0, 2.0);
        info.itse += tail.beyond(time, 1.0, 2.0);
    }
    info.settling_time = last_outside.unwrap_or(0.0);

    let [beyond, behind] = extremes;
    let noise = LEAST_OVERSHOOT * target.abs();
    let excess = if beyond.reach > noise { beyond.reach } else { 0.0 };
    let reversal = Some(behind.reach - target.abs()).filter(|&depth| depth > noise).unwrap_or(0.0);
    (info.peak, info.peak_time) = match excess {
        _ if reversal > target.abs() + excess => (-direction * reversal, behind.time),
        0.0 if info.settling_time > 0.0 || info.iae > 0.0 => (target, arrival),
        _ => (target + direction * excess, beyond.time),
    };
    if target != 0.0 {
        info.rise_time = passed[0].zip(passed[1]).map(|(from, to)| to - from);
        info.overshoot = Some(100.0 * excess / target.abs());
        info.undershoot = Some(100.0 * reversal / target.abs());
    }
    Ok(info)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, fopdt, transfer};
    use std::f64::consts::PI;

    #[test]
    fn the_figures_of_a_lag_with_a_delay() {
        let info = step_info(&fopdt(2.0, 3.0, 1.0), USUAL_RISE, 0.02).unwrap();
        assert_close(info.rise_time.unwrap(), 3.0 * 9f64.ln(), 1e-9);
        assert_close(info.settling_time, 1.0 + 3.0 * 50f64.ln(), 1e-9);
        assert_close(info.iae, 2.0 * (1.0 + 3.0), 1e-9);
        assert_close(info.ise, 4.0 * (1.0 + 1.5), 1e-9);
        assert_eq!((info.overshoot, info.peak_time), (Some(0.0), f64::INFINITY));
    }

    #[test]
    fn the_figures_of_an_underdamped_pair() {
        let (pair, decay) = (transfer(&[1.0], &[1.0, 1.2, 1.0], 0.0), (-0.75 * PI).exp());
        let info = step_info(&pair, USUAL_RISE, 0.02).unwrap();
        assert_close(info.overshoot.unwrap(), 100.0 * decay, 1e-9);
        assert_close(info.peak_time, PI / 0.8, 1e-9);
        assert_close(total_variation(&pair).unwrap(), (1.0 + decay) / (1.0 - decay), 1e-7);
    }
}
