//! The IAE of every output of a system in one run.

use std::ops::ControlFlow;

use super::lobes::Lobes;
use super::{
    INTEGRAL_CLOSENESS, LEAST_OFFSET, MAX_PIECES, QUIET_DELAYS, RINGS_TOO_LONG, integrate,
};
use crate::error::Result;
use crate::frequency::{Fraction, Transfer, dc_gain};
use crate::model::System;
use crate::numeric::Complex;
use crate::numeric::chebyshev::Piece;
use crate::numeric::fma::Fma;
use crate::time::drive::Drive;
use crate::time::stepper::{self, Effort, Segment};

/// The outputs must stay settled until this multiple of the time that they took.
const QUIET_TIME_RATIO: f64 = 1.2;
/// An output under this share of the largest is judged by that share, since it may be only error.
const FAINT_OUTPUT: f64 = 1e-4;
/// The rates of a fractional system's modes span many decades, which costs the final value digits.
const LEAST_ROUGH_OFFSET: f64 = 1e-5;

struct Output {
    final_value: f64,
    area: f64,
    peak: f64,
    /// For a response that ends in a power of time, which would take far too long to follow.
    lobes: Option<Lobes>,
    /// The whole area, once those have shown it.
    foreseen: Option<f64>,
}

impl Output {
    fn add(&mut self, width: f64, piece: &Piece) {
        integrate(piece, |_, weight, value| self.area += width * weight * value.abs());
        self.peak = self.peak.max(piece.size());
        if let (Some(lobes), None) = (&mut self.lobes, self.foreseen) {
            self.foreseen = lobes.add(Fma::PLAIN, width, piece).or(lobes.with_a_slow_tail());
        }
    }
}

/// That of a step response whose final value is zero is the transfer function's slope at the origin.
fn signed_integral(path: &System) -> Result<f64> {
    let Fraction { num, den } = Transfer::new(path)?.fraction(Complex::ZERO);
    Ok((num / den).slope.re)
}

fn largest_peak(outputs: &[Output]) -> f64 {
    outputs.iter().map(|output| output.peak).fold(0.0, f64::max)
}

/// The integral of the size of each output of a stable system with one input, after a unit step;
/// infinite for an output that keeps an offset. It `is_rough` if it approximates a fractional one.
pub fn absolute_integrals(system: &System, is_rough: bool) -> Result<Vec<f64>> {
    let mut outputs = Vec::new();
    for (i, final_value) in dc_gain(system)?.into_iter().enumerate() {
        let signed = is_rough.then(|| signed_integral(&system.element(i, 0))).transpose()?;
        let lobes = signed.filter(|integral| integral.is_finite()).map(Lobes::new);
        outputs.push(Output { final_value, area: 0.0, peak: 0.0, lobes, foreseen: None });
    }
    let (realization, slowest) =
        (system.realization()?, 1.0 / Transfer::new(system)?.origin_radius()?);
    let memory = QUIET_DELAYS * realization.longest_path_delay();
    let least_offset = if is_rough { LEAST_ROUGH_OFFSET } else { LEAST_OFFSET };
    let keeps_an_offset = |own: &Output, peak: f64| own.final_value.abs() > least_offset * peak;
    let (mut unsettled_until, mut pieces) = (0.0, 0);
    let mut observe = |segment: &Segment| {
        let end = segment.start + segment.width;
        outputs
            .iter_mut()
            .zip(segment.outputs)
            .for_each(|(own, piece)| own.add(segment.width, piece));
        let largest = largest_peak(&outputs);
        let is_unsettled = |(own, piece): (&Output, &Piece)| {
            let distance = (piece.0[0] - own.final_value).abs() + piece.variation();
            distance > INTEGRAL_CLOSENESS * own.peak.max(FAINT_OUTPUT * largest)
        };
        if outputs.iter().zip(segment.outputs).any(is_unsettled) {
            unsettled_until = end;
        }
        pieces += 1;
        let is_known =
            outputs.iter().all(|own| own.foreseen.is_some() && !keeps_an_offset(own, largest));
        let is_settled = end > (QUIET_TIME_RATIO * unsettled_until + memory).max(slowest);
        match is_known || is_settled || pieces > MAX_PIECES {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    };
    let effort = Effort { horizon: None, is_rough };
    stepper::run_with(&realization, &Drive::constant(&[1.0]), effort, &mut observe)?;
    let largest = largest_peak(&outputs);
    let total = |own: &Output| match keeps_an_offset(own, largest) {
        true => f64::INFINITY,
        false => own.foreseen.unwrap_or(own.area),
    };
    (pieces <= MAX_PIECES).then(|| outputs.iter().map(total).collect()).ok_or(RINGS_TOO_LONG)
}
