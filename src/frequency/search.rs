//! Where a phase is reached, and the peak of any measure of some systems.

use std::f64::consts::{PI, TAU};

use super::envelope::{corner_grid, span};
use super::evaluate::evaluate;
use super::origin::finite_or_one;
use super::plots::{resolving_grid, unwrapped_phase};
use super::survey::Crossing;
use super::transfer::Transfer;
use crate::error::Result;
use crate::model::System;
use crate::numeric::{Complex, SortByNumber, on_axis, scalar};

/// Frequencies within this relative distance differ only by rounding, and a grid keeps one.
pub(super) const SAME_FREQUENCY: f64 = 1e-13;

pub fn response(system: &System, omega: &[f64]) -> Result<Vec<Complex>> {
    let points: Vec<Complex> = omega.iter().copied().map(on_axis).collect();
    Ok(evaluate(system, &points)?.into_raw_vec_and_offset().0)
}

/// The lowest frequency at which a system with one input and one output lags by `lag` radians,
/// not counting the half turn of a negative gain.
pub fn phase_crossing(system: &System, lag: f64) -> Result<Option<Crossing>> {
    /// The search starts at this share of the origin's radius, where the phase is at its
    /// asymptote.
    const NEAR_ORIGIN: f64 = 1e-3;
    /// The shortest delay sets how far to search, but counts as at least this share of the
    /// longest, whose turns must all be followed.
    const LEAST_DELAY_SHARE: f64 = 0.01;
    /// Without a delay, the phase has all but reached its limit at this multiple of the last
    /// corner.
    const ABOVE_LAST_CORNER: f64 = 1e4;
    /// Most crossings lie within this factor of the first corner, and that range is searched first.
    const FIRST_REACH: f64 = 30.0;
    let transfer = Transfer::new(system)?;
    let (delay, corners) = (transfer.longest_delay(), transfer.corners()?);
    let start = NEAR_ORIGIN * finite_or_one(transfer.origin_radius()?);
    let turns = 1.0 + 0.5 * corners.len() as f64;
    let shortest =
        system.delays().first().map_or(0.0, |&first| first.max(LEAST_DELAY_SHARE * delay));
    let end = if delay > 0.0 {
        turns * TAU / shortest
    } else {
        ABOVE_LAST_CORNER * span(&corners, 0.0).1
    };
    let first_end = FIRST_REACH * span(&corners, delay).0;
    if (2.0 * start..end / FIRST_REACH).contains(&first_end)
        && let Some(found) = crossing_within(system, &transfer, (start, first_end), lag)?
    {
        return Ok(Some(found));
    }
    crossing_within(system, &transfer, (start, end.max(2.0 * start)), lag)
}

fn crossing_within(
    system: &System,
    transfer: &Transfer,
    (start, end): (f64, f64),
    lag: f64,
) -> Result<Option<Crossing>> {
    /// A phase that only tends to the level can pass it by rounding, so it must pass by this
    /// much.
    const LEAST_OVERSHOOT: f64 = 1e-9;
    let grid = resolving_grid(transfer, (start, end), 2)?;
    let values = response(system, &grid)?;
    let phases = unwrapped_phase(system, &grid, &values)?;
    let power = (on_axis(start) * transfer.log_slope(on_axis(start))).re;
    let level = PI * ((phases[0] - 0.5 * PI * power) / PI).round() - lag;
    let Some(past) = phases.iter().position(|&phase| phase < level - LEAST_OVERSHOOT) else {
        return Ok(None);
    };
    let Some(before) = phases[..past].iter().rposition(|&phase| phase >= level) else {
        return Ok(None);
    };
    let value = |omega: f64| transfer.fraction(on_axis(omega)).value();
    let excess = |omega: f64| (value(omega) * Complex::cis(-level)).arg();
    let end = |k: usize| (grid[k], phases[k] - level);
    let omega = scalar::root(excess, end(before), end(before + 1));
    Ok(Some(Crossing { omega, gain: value(omega) }))
}

/// Frequencies that resolve every element of `systems`, from where they are powers of s to well
/// past their corners. A delay's phase is followed for 30 turns.
pub fn common_grid(systems: &[&System]) -> Result<Vec<f64>> {
    /// The grid reaches these factors past the outer corners, where every element is at its
    /// asymptote.
    const BELOW_CORNERS: f64 = 1e-4;
    const ABOVE_CORNERS: f64 = 1e4;
    /// Steps of 12 % resolve any peak that is not a resonance, and those get extra points.
    const PER_DECADE: f64 = 20.0;
    /// A delay makes ripples of even spacing, which need a linear grid.
    const POINTS_PER_TURN: f64 = 16.0;
    const TURNS: f64 = 30.0;
    let (mut corners, mut delay, mut radius) = (Vec::new(), 0.0f64, f64::INFINITY);
    for system in systems {
        for (i, j) in ndarray::indices(system.shape()) {
            let element = system.element(i, j);
            let transfer = Transfer::new(&element)?;
            corners.extend(transfer.corners()?);
            (delay, radius) =
                (delay.max(transfer.longest_delay()), radius.min(transfer.origin_radius()?));
        }
    }
    let (low, high) = span(&corners, delay);
    let mut grid =
        corner_grid(&corners, (BELOW_CORNERS * low.min(radius), ABOVE_CORNERS * high), PER_DECADE);
    if delay > 0.0 {
        grid.extend(
            (1..=(TURNS * POINTS_PER_TURN) as i32)
                .map(|k| f64::from(k) * TAU / (POINTS_PER_TURN * delay)),
        );
    }
    grid.sort_by(f64::total_cmp);
    grid.dedup_by(|next, kept| *next < *kept * (1.0 + SAME_FREQUENCY));
    Ok(grid)
}

/// The humps `(frequency, height)` of a function that reach `share` of its highest sample, each
/// solved for, the highest first. An end of the grid can be one.
pub fn humps(
    grid: &[f64],
    heights: &[f64],
    share: f64,
    height: impl Fn(f64) -> f64,
) -> Vec<(f64, f64)> {
    /// Limits the work where a delay makes a long row of nearly equal humps.
    const MOST_HUMPS: usize = 12;
    let (last, floor) = (grid.len() - 1, share * heights.iter().copied().fold(0.0, f64::max));
    let is_hump = |&k: &usize| {
        heights[k] >= floor
            && (k == 0 || heights[k] > heights[k - 1])
            && (k == last || heights[k] >= heights[k + 1])
    };
    let mut tops: Vec<usize> = (0..=last).filter(is_hump).collect();
    tops.sort_by_number(|&k| -heights[k]);
    let summit = |&k: &usize| {
        if k == 0 || k == last {
            return (grid[k], heights[k]);
        }
        scalar::summit(&height, [k - 1, k, k + 1].map(|i| (grid[i], heights[i])))
    };
    let mut found: Vec<(f64, f64)> = tops.iter().take(MOST_HUMPS).map(summit).collect();
    found.sort_by_number(|each| -each.1);
    found
}

/// The peak `(frequency, height)` of a function that `grid` resolves.
pub fn highest(grid: &[f64], height: impl Fn(f64) -> f64) -> (f64, f64) {
    /// On a grid that resolves the function, a hump sampled lower than this cannot be the
    /// highest.
    const CONTENDING_SHARE: f64 = 0.8;
    let heights: Vec<f64> = grid.iter().map(|&omega| height(omega)).collect();
    humps(grid, &heights, CONTENDING_SHARE, height)
        .first()
        .copied()
        .unwrap_or((grid[0], f64::INFINITY))
}
