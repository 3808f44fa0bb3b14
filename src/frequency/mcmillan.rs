//! The McMillan degree of a transfer matrix at its poles that do not decay. Elements that share a pole
//! may share the mode or each have their own; the rank of the Laurent coefficients tells which.

use std::f64::consts::TAU;

use ndarray::Array2;

use super::evaluate::evaluate;
use super::small_loops::has_damped_poles;
use super::stability::{Stability, stability};
use crate::error::Result;
use crate::model::{Form, System};
use crate::numeric::Complex;
use crate::numeric::scaling::rank;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LastingPoles {
    pub unstable: usize,
    pub at_origin: usize,
}

/// `None` if a pole lies elsewhere on the axis, or if an element with lasting poles is not two
/// polynomials and a delay, or cancels one.
pub fn lasting_poles(system: &System, elements: &Array2<System>) -> Result<Option<LastingPoles>> {
    /// A pole with a damping ratio within this of zero may be on the axis, moved by rounding.
    const ON_AXIS: f64 = 1e-7;
    /// Rounding scatters a multiple pole, so poles within this relative distance count as one.
    const SAME_POLE: f64 = 1e-4;
    /// The circle round a pole has this share of the distance to the next pole, or of `1 /
    /// delay`, so that the Laurent series converges fast on it.
    const CIRCLE_SHARE: f64 = 0.1;
    if let Form::Elements(written) = &system.in_own_variable().0.form {
        for element in written {
            if !element.without_hidden_modes()?.1.is_empty() {
                return Ok(None);
            }
        }
    }
    let mut lasting: Vec<Vec<Complex>> = Vec::new();
    for element in elements {
        if has_damped_poles(element) {
            continue;
        }
        match (stability(element)?, element.ratio().and_then(|ratio| ratio.simple())) {
            (Stability::Stable, _) => {}
            (_, Some(simple)) => lasting.push(
                simple.den.roots()?.into_iter().filter(|p| p.re >= -ON_AXIS * p.norm()).collect(),
            ),
            _ => return Ok(None),
        }
    }
    let mut count = LastingPoles::default();
    let mut left = lasting.concat();
    while let Some(&pole) = left.first() {
        if pole.re < ON_AXIS * pole.norm() {
            return Ok(None);
        }
        let is_here = |other: &Complex| (other - pole).norm() <= SAME_POLE * pole.norm();
        left.retain(|other| !is_here(other));
        let order = lasting
            .iter()
            .map(|poles| poles.iter().filter(|p| is_here(p)).count())
            .max()
            .unwrap_or(1);
        let mut reach = 1.0 / system.delays().last().unwrap_or(&0.0);
        for element in elements {
            let others = super::Transfer::new(element)?
                .principal_roots()?
                .into_iter()
                .filter(|p| !is_here(p));
            reach = others.fold(reach, |least, other| least.min((other - pole).norm()));
        }
        let radius = CIRCLE_SHARE
            * [reach, pole.norm(), 1.0].into_iter().find(|r| r.is_normal()).unwrap_or(1.0);
        let degree = degree_at(system, pole, radius, order)?;
        if pole == Complex::ZERO {
            count.at_origin += degree;
        } else {
            count.unstable += degree;
        }
    }
    Ok(Some(count))
}

/// The rank of the block Hankel matrix of the negative powers around `pole`.
pub fn degree_at(system: &System, pole: Complex, radius: f64, order: usize) -> Result<usize> {
    /// On the circle. Powers this far apart alias, and so small a circle makes that negligible.
    const POINTS: usize = 32;
    /// A coefficient below this share of the samples is rounding error.
    const NOISE: f64 = 1e-9;
    /// Above `NOISE`, so that the errors in the coefficients that are kept add no rank.
    const RANK_TOLERANCE: f64 = 1e-8;
    let turns: Vec<Complex> =
        (0..POINTS).map(|k| Complex::cis(TAU * (k as f64 + 0.5) / POINTS as f64)).collect();
    let values =
        evaluate(system, &turns.iter().map(|turn| pole + radius * turn).collect::<Vec<_>>())?;
    let (rows, columns) = system.shape();
    let entry = |(i, j): (usize, usize)| {
        let samples = values.slice(ndarray::s![.., i % rows, j % columns]);
        let power = (i / rows + j / columns + 1) as i32;
        let sum: Complex = samples.iter().zip(&turns).map(|(g, turn)| g * turn.powi(power)).sum();
        if sum.norm() > NOISE * samples.iter().map(|g| g.norm()).sum::<f64>() {
            sum
        } else {
            Complex::ZERO
        }
    };
    rank(&Array2::from_shape_fn((order * rows, order * columns), entry), RANK_TOLERANCE)
}
