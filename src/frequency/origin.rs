//! Behaviour near s = 0, where integrators and the zeros that cancel them live.

use std::f64::consts::TAU;

use ndarray::Array2;

use super::evaluate::transfer_matrix;
use super::transfer::{Kind, Transfer};
use crate::error::Result;
use crate::model::powers::PowerRatio;
use crate::model::{Form, Ratio, Realization, System, Variable};
use crate::numeric::{Complex, on_axis};

/// A series is read off a circle with this share of the origin's radius. Each further term is then
/// about this much smaller than the last, so few points are needed.
const CIRCLE_SHARE: f64 = 0.01;
/// A steady gain below this share of the gain nearby is a zero at the origin, blurred by rounding.
const ZERO_GAIN: f64 = 1e-11;

impl Transfer<'_> {
    /// Well inside this radius, numerator and denominator are each close to one power of s.
    /// Infinite if they are so everywhere.
    pub fn origin_radius(&self) -> Result<f64> {
        /// A series in √s nears its first term half as fast, so its radius is taken smaller.
        const HALF_ORDER_SHARE: f64 = 0.01;
        if let Kind::Powers(powers) = &self.kind {
            return Ok(powers.origin_radius());
        }
        let radius = self.own_radius()?;
        Ok(if self.variable == Variable::S { radius } else { HALF_ORDER_SHARE * radius * radius })
    }

    /// As [`Self::origin_radius`], in the system's variable.
    pub fn own_radius(&self) -> Result<f64> {
        Ok(match &self.kind {
            Kind::Ratio { ratio, .. } => ratio
                .num()
                .leading_in(self.variable)
                .radius
                .min(ratio.den().leading_in(self.variable).radius),
            Kind::Realized(realization) if realization.delays.is_empty() => {
                slowest_mode(&self.principal_roots()?)
            }
            Kind::Realized(realization) => slow_modes(realization, self.variable)?.radius,
            Kind::Powers(powers) => powers.first_bend(),
        })
    }

    /// The frequency at which the system first departs from a power of s.
    pub fn first_bend(&self) -> Result<f64> {
        Ok(self.own_radius()?.powi(self.variable.per_s() as i32))
    }

    /// The power of s that the system tends to at the origin, read at a frequency near it.
    pub(super) fn power_at_origin(&self, omega: f64) -> f64 {
        let (s, per_s) = (on_axis(omega), self.variable.per_s() as f64);
        match &self.kind {
            Kind::Powers(powers) => powers.ratio.at_origin().order,
            _ => (per_s * s * self.log_slope(s)).re.round() / per_s,
        }
    }

    /// The sign of the numerator just right of the origin, for a denominator that is positive far
    /// along the real axis. An integral gain must have this sign for the loop to be stable.
    pub fn low_frequency_sign(&self) -> Result<f64> {
        /// At this share of the origin's radius, the first term of the series decides the sign.
        const NEAR_ORIGIN: f64 = 1e-6;
        Ok(match &self.kind {
            Kind::Ratio { ratio, .. } => {
                ratio.num().leading_in(self.variable).coefficient
                    * ratio.principal().leading().signum()
            }
            Kind::Powers(powers) => {
                powers.ratio.num().at_origin().coefficient
                    * powers.ratio.den().top().coefficient.signum()
            }
            Kind::Realized(_) => {
                self.fraction((NEAR_ORIGIN * finite_or_one(self.origin_radius()?)).into())
                    .num
                    .value
                    .re
            }
        }
        .signum())
    }
}

/// `(power, coefficient)` of the `coefficient * s^power` that a system with one input and one output
/// tends to at the origin. The power is 0 for any system with a finite steady gain, zero included.
pub fn asymptote(system: &System) -> Result<(f64, f64)> {
    /// The shares of the origin's radius at which the power is read. A ratio is then its first
    /// term to rounding; a state space would lose all its digits so close to a pole.
    const RATIO_NEARNESS: f64 = 1e-17;
    const STATE_SPACE_NEARNESS: f64 = 1e-7;
    /// On the circle. The mean is off by about `CIRCLE_SHARE` to this power.
    const POINTS: u32 = 12;
    let gain = dc_gain(system)?[[0, 0]];
    if gain.is_finite() {
        return Ok((0.0, gain));
    } else if let Some(term) = system.power_ratio().map(PowerRatio::at_origin) {
        return Ok((term.order, term.coefficient));
    }
    let transfer = Transfer::new(system)?;
    let (inner, variable) = system.in_own_variable();
    let nearness = if inner.ratio().is_some() { RATIO_NEARNESS } else { STATE_SPACE_NEARNESS }
        .powi(variable.per_s() as i32);
    let s = nearness * finite_or_one(transfer.origin_radius()?);
    let power = (2.0 * s * transfer.log_slope(s.into()).re).round() / 2.0;
    if inner.ratio().is_some() {
        return Ok((power, transfer.fraction(s.into()).value().re / s.powf(power)));
    }
    // So close to a pole a state space loses digits; the mean over a circle does not.
    let (realization, radius) =
        (inner.realization()?, CIRCLE_SHARE * finite_or_one(transfer.own_radius()?));
    let order = -(power * variable.per_s() as f64) as i32;
    let points = (0..POINTS)
        .map(|k| Complex::from_polar(radius, TAU * (f64::from(k) + 0.5) / f64::from(POINTS)));
    let sum: Complex =
        points.map(|x| transfer_matrix(&realization, variable, x)[0] * x.powi(order)).sum();
    Ok((power, sum.re / f64::from(POINTS)))
}

pub(super) fn finite_or_one(scale: f64) -> f64 {
    if scale.is_normal() { scale } else { 1.0 }
}

struct SlowModes {
    /// The size of the slowest mode off the origin.
    radius: f64,
    may_integrate: bool,
}

/// The delays hardly affect slow modes, so those are taken from the system without delays.
fn slow_modes(realization: &Realization, variable: Variable) -> Result<SlowModes> {
    /// Where the loop is ill-posed without its delays the modes are unknown, and are taken to
    /// be no slower than this share of the delays' frequency.
    const UNKNOWN_MODE_SHARE: f64 = 0.01;
    let radius = realization.longest_path_delay().powf(-1.0 / variable.per_s() as f64);
    let Some(plain) = realization.without_delays() else {
        return Ok(SlowModes { radius: UNKNOWN_MODE_SHARE * radius, may_integrate: true });
    };
    let modes = plain.delay_free_poles()?;
    let radius = radius.min(slowest_mode(&modes));
    Ok(SlowModes { radius, may_integrate: modes.contains(&Complex::ZERO) })
}

/// Its size, with those at the origin left out.
fn slowest_mode(modes: &[Complex]) -> f64 {
    modes.iter().map(|mode| mode.norm()).filter(|&size| size > 0.0).fold(f64::INFINITY, f64::min)
}

/// The limit of each element as s falls to zero along the real axis; infinite for an integrator.
pub fn dc_gain(system: &System) -> Result<Array2<f64>> {
    let (system, variable) = system.in_own_variable();
    match &system.form {
        Form::HalfOrder(_) => Err(crate::error::Error::Fractional),
        Form::Powers(elements) => Ok(elements.map(power_limit)),
        Form::Elements(elements) => Ok(elements.map(|ratio| ratio_limit(ratio, variable))),
        Form::Realized(realization) => {
            let at = |x: Complex| transfer_matrix(realization, variable, x);
            let SlowModes { radius, may_integrate } = slow_modes(realization, variable)?;
            let radius = CIRCLE_SHARE * finite_or_one(radius);
            let limits = if may_integrate {
                limits_by_contour(at, radius)
            } else {
                limits_by_value(at, radius)
            };
            Ok(Array2::from_shape_vec(system.shape(), limits).expect("one limit an element"))
        }
    }
}

fn power_limit(ratio: &PowerRatio) -> f64 {
    match ratio.at_origin() {
        term if term.order > 0.0 => 0.0,
        term if term.order < 0.0 => f64::INFINITY.copysign(term.coefficient),
        term => term.coefficient,
    }
}

fn ratio_limit(ratio: &Ratio, variable: Variable) -> f64 {
    let (num, den) = (ratio.num().leading_in(variable), ratio.den().leading_in(variable));
    match num.order.cmp(&den.order) {
        _ if ratio.is_zero() => 0.0,
        std::cmp::Ordering::Greater => 0.0,
        std::cmp::Ordering::Equal => num.coefficient / den.coefficient,
        std::cmp::Ordering::Less => f64::INFINITY.copysign(num.coefficient / den.coefficient),
    }
}

/// For a system with no mode at the origin. The value at `radius` gives the scale for rounding error.
fn limits_by_value(at: impl Fn(Complex) -> Vec<Complex>, radius: f64) -> Vec<f64> {
    let [at_origin, nearby] = [0.0, radius].map(|omega| at(on_axis(omega)));
    let limit = |(value, near): (&Complex, Complex)| {
        if value.norm() < ZERO_GAIN * near.norm() { 0.0 } else { value.re }
    };
    at_origin.iter().zip(nearby).map(limit).collect()
}

/// Reads the Laurent series off a small circle: a negative power is a pole that the element sees.
fn limits_by_contour(at: impl Fn(Complex) -> Vec<Complex>, radius: f64) -> Vec<f64> {
    /// On the circle. Half of the coefficients are negative powers, so poles up to order 11 show.
    const POINTS: usize = 24;
    /// A negative power below this share of the values is the rounding error of a cancelled
    /// pole.
    const LEAST_RESIDUE: f64 = 1e-7;
    let turn = |k: usize| Complex::cis(TAU * (k as f64 + 0.5) / POINTS as f64);
    let samples: Vec<_> = (0..POINTS).map(|k| at(radius * turn(k))).collect();
    let limit = |element: usize| {
        let size = samples.iter().fold(0.0, |most: f64, g| most.max(g[element].norm()));
        let coefficient = |order: i32| {
            let terms = (0..POINTS).map(|k| (samples[k][element] * turn(k).powi(order)).re);
            terms.sum::<f64>() / POINTS as f64
        };
        match (1..POINTS as i32 / 2).rev().map(coefficient).find(|c| c.abs() > LEAST_RESIDUE * size)
        {
            Some(residue) => f64::INFINITY.copysign(residue),
            None if coefficient(0).abs() < ZERO_GAIN * size => 0.0,
            None => coefficient(0),
        }
    };
    (0..samples[0].len()).map(limit).collect()
}

/// The first power that is not whole in the series of a stable fractional system with one input and
/// one output, if it is below the third, with its coefficient. It sets how slowly the step response
/// settles.
pub fn first_fractional_term(system: &System) -> Result<Option<(f64, f64)>> {
    /// On the circle. The aliasing is about `WIDE_SHARE` to this power.
    const POINTS: usize = 48;
    /// The circle is wide, so that the fifth power still stands clear of rounding.
    const WIDE_SHARE: f64 = 0.2;
    /// A term below this share of the values is rounding error.
    const NOISE: f64 = 1e-12;
    if let Some(ratio) = system.power_ratio() {
        return Ok(ratio.first_fractional_term(3.0).map(|term| (term.order, term.coefficient)));
    }
    let (inner, variable) = system.in_own_variable();
    let radius = WIDE_SHARE * finite_or_one(Transfer::new(system)?.own_radius()?);
    let realization = inner.realization()?;
    let turns: Vec<Complex> =
        (0..POINTS).map(|k| Complex::cis(TAU * (k as f64 + 0.5) / POINTS as f64)).collect();
    let samples: Vec<Complex> = turns
        .iter()
        .map(|turn| transfer_matrix(&realization, variable, radius * turn)[0])
        .collect();
    let size = samples.iter().map(|value| value.norm()).fold(0.0, f64::max);
    let term = |power: i32| {
        (
            power,
            samples
                .iter()
                .zip(&turns)
                .map(|(value, turn)| (value * turn.powi(-power)).re)
                .sum::<f64>()
                / POINTS as f64,
        )
    };
    let first = [1, 3, 5].into_iter().map(term).find(|term| term.1.abs() > NOISE * size);
    Ok(first
        .filter(|_| variable == Variable::Root)
        .map(|(power, scaled)| (0.5 * f64::from(power), scaled / radius.powi(power))))
}
