//! One ratio of polynomials for several logs, each with its own offset.

use super::half_order::FREE;
use super::joint::{Joint, Part};
use super::output_error::Rational;
use super::output_error::{DEPENDENT, LARGEST_COEFFICIENT, LEAST_LEADING};
use super::refine::TOLERANCE_PER_ROW;
use super::structure::center;
use crate::error::Result;
use crate::identify::report::Fit;
use crate::numeric::add_scaled;
use crate::numeric::least_squares::{Bounded, regress};

/// Sets the numerator to its best value, and fills in the residuals of all the logs.
fn project(joint: &Joint, model: &mut Rational, residuals: &mut [f64]) {
    residuals.copy_from_slice(&joint.stacked(false, |part| part.rows.values.clone()));
    if !model.is_stable() {
        return;
    }
    let column = |power: usize| {
        let num = (0..model.num.len()).map(|k| f64::from(k == power)).collect();
        let unit = Rational { num, ..model.clone() };
        joint.stacked(false, |Part { record, rows, .. }| {
            let own = unit.restated(joint.0[0].record, record);
            own.predict(record, &rows.times).unwrap_or_else(|_| vec![0.0; rows.len()])
        })
    };
    model.num =
        regress(&mut Vec::from_iter((0..model.num.len()).map(column)), residuals, DEPENDENT);
}

/// The nearest least-squares model, in the units of the first log.
pub fn refined(joint: &Joint, mut model: Rational) -> Rational {
    let first = joint.0[0].record;
    let ((units, delay_unit), order) = (model.units(first), model.den.len() - 1);
    let coefficients = model.den[1..].iter().zip(&units).map(|(c, unit)| c / unit);
    let mut point = Vec::from_iter(coefficients.chain([model.delay / delay_unit]));
    let (mut lower, mut upper) =
        (vec![-LARGEST_COEFFICIENT; order + 1], vec![LARGEST_COEFFICIENT; order + 1]);
    (lower[order - 1], lower[order], upper[order]) =
        (LEAST_LEADING, 0.0, first.observed() / delay_unit);
    let mut residuals_at = |point: &[f64], residuals: &mut [f64]| {
        (0..order).for_each(|k| model.den[k + 1] = point[k] * units[k]);
        model.delay = point[order] * delay_unit;
        project(joint, &mut model, residuals);
    };
    let rows = joint.len();
    Bounded { lower: &lower, upper: &upper, rows, tolerance: TOLERANCE_PER_ROW / rows as f64 }
        .minimize(&mut point, &mut residuals_at);
    residuals_at(&point, &mut vec![0.0; rows]);
    model
}

/// The fit of each log. The standard errors are those that the first gives alone, so they are too wide.
pub fn describe(joint: &Joint, model: &Rational) -> Result<Vec<Fit>> {
    let fit = |Part { record, rows, spikes }: &Part| {
        let mut own = Rational { offset: 0.0, ..model.restated(joint.0[0].record, record) };
        let mut left = rows.values.clone();
        add_scaled(&mut left, -1.0, &own.predict(record, &rows.times)?);
        own.offset = center(&mut left);
        own.describe(record, rows, FREE, spikes.to_vec())
    };
    let mut fits = joint.0.iter().map(fit).collect::<Result<Vec<_>>>()?;
    let paths = fits[0].paths.clone();
    fits.iter_mut().for_each(|fit| fit.paths.clone_from(&paths));
    Ok(fits)
}
