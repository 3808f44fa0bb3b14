//! The IAE of every output of a system in one run.

use std::ops::ControlFlow;

use super::{INTEGRAL_CLOSENESS, MAX_PIECES, QUIET_DELAYS, RINGS_TOO_LONG, integrate};
use crate::error::Result;
use crate::frequency::{Transfer, dc_gain};
use crate::model::{Ratio, System};
use crate::numeric::chebyshev::Piece;
use crate::time::drive::Drive;
use crate::time::stepper::{self, Effort, Segment};

/// The outputs must stay settled until this multiple of the time that they took.
const QUIET_TIME_RATIO: f64 = 1.2;
/// An output under this share of the largest is judged by that share, since it may be only error.
const FAINT_OUTPUT: f64 = 1e-4;
/// A final value under this share of the largest peak is rounding error, and no offset.
const LEAST_OFFSET: f64 = 1e-9;
/// The rates of a fractional system's modes span many decades, which costs the final value digits.
const LEAST_ROUGH_OFFSET: f64 = 1e-5;
/// A fractional response ends in a power of time, which would take far too long to follow, and in which
/// those lost digits would add up. Under this share of its peak it is taken to keep its sign.
const TAIL_CLOSENESS: f64 = 1e-5;

struct Output {
    final_value: f64,
    area: f64,
    signed_area: f64,
    peak: f64,
}

impl Output {
    fn add(&mut self, width: f64, piece: &Piece) {
        integrate(piece, |_, weight, value| self.area += width * weight * value.abs());
        self.signed_area += width * piece.mean();
        self.peak = self.peak.max(piece.size());
    }
}

/// That of a step response over all time; infinite if it keeps an offset.
pub fn signed_integral(path: &System) -> Result<f64> {
    let integrator = Ratio::from_coefficients(&[1.0], &[1.0, 0.0], 0.0)?;
    Ok(dc_gain(&path.times(&integrator.into())?)?[[0, 0]])
}

fn largest_peak(outputs: &[Output]) -> f64 {
    outputs.iter().map(|output| output.peak).fold(0.0, f64::max)
}

/// The integral of the size of each output of a stable system with one input, after a unit step;
/// infinite for an output that keeps an offset. A stand-in for a fractional system comes with that
/// system's `signed` integrals. Where they are finite, they tell what the slow tails hold.
pub fn absolute_integrals(system: &System, signed: Option<&[f64]>) -> Result<Vec<f64>> {
    if let Some(signed) = signed.filter(|each| each.iter().all(|integral| integral.is_infinite())) {
        return Ok(vec![f64::INFINITY; signed.len()]);
    }
    let at_rest = |final_value| Output { final_value, area: 0.0, signed_area: 0.0, peak: 0.0 };
    let mut outputs = Vec::from_iter(dc_gain(system)?.into_iter().map(at_rest));
    let (realization, is_rough) = (system.realization()?, signed.is_some());
    let signed = signed.filter(|each| each.iter().all(|integral| integral.is_finite()));
    let (closeness, soonest) = match signed {
        Some(_) => (TAIL_CLOSENESS, 0.0),
        None => (INTEGRAL_CLOSENESS, 1.0 / Transfer::new(system)?.origin_radius()?),
    };
    let memory = QUIET_DELAYS * realization.longest_path_delay();
    let (mut unsettled_until, mut pieces) = (0.0, 0);
    let mut observe = |&Segment { start, width, outputs: found }: &Segment| {
        outputs.iter_mut().zip(found).for_each(|(own, piece)| own.add(width, piece));
        let (end, floor) = (start + width, FAINT_OUTPUT * largest_peak(&outputs));
        let is_unsettled = |(own, piece): (&Output, &Piece)| {
            (piece.0[0] - own.final_value).abs() + piece.variation()
                > closeness * own.peak.max(floor)
        };
        let has_not_begun = floor == 0.0 && signed.is_some();
        if has_not_begun || outputs.iter().zip(found).any(is_unsettled) {
            unsettled_until = end;
        }
        pieces += 1;
        match end > (QUIET_TIME_RATIO * unsettled_until + memory).max(soonest)
            || pieces > MAX_PIECES
        {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    };
    let effort = Effort { horizon: None, is_rough };
    stepper::run_with(&realization, &Drive::constant(&[1.0]), effort, &mut observe)?;
    let least_offset =
        largest_peak(&outputs) * if is_rough { LEAST_ROUGH_OFFSET } else { LEAST_OFFSET };
    let total = |(i, own): (usize, &Output)| match signed {
        Some(signed) => own.area + (signed[i] - own.signed_area).abs(),
        None if own.final_value.abs() > least_offset => f64::INFINITY,
        None => own.area,
    };
    (pieces <= MAX_PIECES)
        .then(|| outputs.iter().enumerate().map(total).collect())
        .ok_or(RINGS_TOO_LONG)
}
