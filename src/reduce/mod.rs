//! Simpler models of a plant, each with its distance from the original.

mod balanced;
mod half_rule;
mod lasting;
mod measured;
mod two_point;

pub use balanced::balanced;
pub use half_rule::half_rule;
pub use measured::from_measurements;
pub use two_point::{Fitted, Lags, TwoPoint, through_ultimate_point};

use std::f64::consts::PI;

use crate::error::{Error, Result};
use crate::frequency::{
    Stability, asymptote, common_grid, dc_gain, evaluate, highest, phase_crossing, stability,
};
use crate::model::System;
use crate::numeric::lapack::singular_values;
use crate::numeric::{Complex, on_axis};
use crate::pade::ContinuedFraction;
use crate::warning::{Warning, warning};

#[derive(Clone, Debug)]
pub struct Reduced {
    pub model: System,
    pub parameters: Vec<(&'static str, f64)>,
    pub hankel_values: Vec<f64>,
    pub error_bound: Option<f64>,
    /// The largest difference, where the method knows it better than [`errors`] can.
    pub error: Option<f64>,
    pub warnings: Vec<Warning>,
}

impl From<System> for Reduced {
    fn from(model: System) -> Self {
        Self {
            model,
            parameters: Vec::new(),
            hankel_values: Vec::new(),
            error_bound: None,
            error: None,
            warnings: Vec::new(),
        }
    }
}

/// How many integrators a plant has, which must have no other pole that lasts.
pub fn count_integrators(plant: &System, method: &'static str) -> Result<usize> {
    plant.require_scalar(method)?;
    plant.require_proper()?;
    let (power, gain) = asymptote(plant)?;
    if gain == 0.0 {
        return Err(Error::does_not_apply(method, "the plant's steady-state gain is zero"));
    }
    match stability(plant)? {
        Stability::Stable | Stability::ModeAtOrigin => Ok((-power).ceil() as usize),
        verdict => {
            Err(Error::does_not_apply(method, format!("the plant is not stable: {verdict}")))
        }
    }
}

fn require_settling(plant: &System, method: &'static str) -> Result<()> {
    match count_integrators(plant, method)? {
        0 => Ok(()),
        _ => Err(Error::does_not_apply(method, "the plant integrates")),
    }
}

/// Keeps `2 * order` quotients of the part that has no delay, and so as many Taylor coefficients.
pub fn by_continued_fraction(plant: &System, order: usize) -> Result<Reduced> {
    plant.require_scalar("reduce")?;
    plant.require_proper()?;
    if !(1..=ContinuedFraction::MAX_TERMS / 2).contains(&order) {
        return Err(Error::argument("order", "from 1 to 200", order));
    }
    let (delay, undelayed) = plant.split_delay()?;
    let truncate =
        |own: &System| ContinuedFraction::of_system(own, None, Some(2 * order))?.0.system();
    let mut reduced = Reduced::from(undelayed.changed_in_own_variable(truncate)?.delayed(delay)?);
    let (before, after) = (stability(plant)?, stability(&reduced.model)?);
    if before != after && after != Stability::Stable {
        reduced.warnings.push(warning!(
            "unstable_model",
            "the truncation is not stable: {after}; try another order, or method=\"balanced\""
        ));
    }
    Ok(reduced)
}

/// The largest gain of the difference at any frequency; and the largest relative difference up to
/// the frequency where the original lags by 180°, if it does.
pub fn errors(original: &System, model: &System) -> Result<(f64, Option<f64>)> {
    /// A difference that integrates grows tenfold in a decade, and one that settles does not
    /// grow.
    const DRIFT_PER_DECADE: f64 = 5.0;
    /// Integrators whose gains differ by less than this share are equal, to rounding.
    const SAME_GAIN: f64 = 1e-12;
    let mut grid = common_grid(&[original, model])?;
    let size = |omega: f64, relative: bool| -> Result<f64> {
        let at = |system| {
            Ok::<_, Error>(
                evaluate(system, &[on_axis(omega)])?.index_axis_move(ndarray::Axis(0), 0),
            )
        };
        let exact: ndarray::Array2<Complex> = at(original)?;
        let gap = singular_values(&(at(model)? - &exact))?[0];
        Ok(if relative { gap / exact[[0, 0]].norm() } else { gap })
    };
    let absolute = highest(&grid, |omega| size(omega, false).unwrap_or(0.0)).1;
    let ultimate = if original.is_scalar() { phase_crossing(original, PI)? } else { None };
    let relative = ultimate.map(|crossing| {
        grid.retain(|&omega| omega < crossing.omega);
        grid.push(crossing.omega);
        highest(&grid, |omega| size(omega, true).unwrap_or(0.0)).1
    });
    let [exact, found] = [dc_gain(original)?, dc_gain(model)?];
    if exact.iter().all(|gain| gain.is_finite()) && found.iter().all(|gain| gain.is_finite()) {
        return Ok((
            absolute.max(singular_values(&(found - exact).mapv(Complex::from))?[0]),
            relative,
        ));
    }
    // Integrators of unequal gain drift apart without bound.
    let drifts = size(grid[0], false)? > DRIFT_PER_DECADE * size(10.0 * grid[0], false)?
        && size(grid[0], true)? > SAME_GAIN;
    Ok((if drifts { f64::INFINITY } else { absolute }, relative))
}
