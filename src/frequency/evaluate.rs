//! The value of a system at many points.

use multiversion::multiversion;
use ndarray::{Array3, s};

use super::cascade::Cascade;
use super::origin::dc_gain;
use super::transfer::{Kind, Transfer, pencil};
use super::vectorised;
use crate::error::{Error, Result};
use crate::model::{Form, Ratio, Realization, System, Variable};
use crate::numeric::lu::eliminate;
use crate::numeric::{Complex, divide, interrupt, memory, rough_norm, threads};

const POLE: Complex = Complex::new(f64::INFINITY, 0.0);

/// Threads repay their start only for this much work: points times matrix entries for a state
/// space, and points for a ratio in √s.
const THREADED_ENTRIES: usize = 50_000;
const THREADED_POINTS: usize = 20_000;
/// Work is done in batches, which bounds the memory for intermediate results. Each point of a state
/// space has its own allocation, which is counted as `POINT_OVERHEAD` values.
const BATCH_VALUES: usize = 1_000_000;
const POINT_OVERHEAD: usize = 8;
const BATCH_POINTS: usize = 1 << 18;

/// Values indexed by point, output and input. At a pole the value is infinite; where a pole and a
/// zero cancel it is the limit.
pub fn evaluate(system: &System, points: &[Complex]) -> Result<Array3<Complex>> {
    let (outputs, inputs) = system.shape();
    let shape = (points.len(), outputs, inputs);
    let (inner, variable) = system.in_own_variable();
    memory::require::<Complex>(&[
        points.len(),
        outputs * inputs + usize::from(!system.is_scalar()),
    ])?;
    if let Some(values) = system.ratio().and_then(|ratio| vectorised::on_the_axis(ratio, points)) {
        return Ok(Array3::from_shape_vec(shape, values).expect("one value a point"));
    }
    let unusual = if all_finite_and_non_zero(points) { &[] } else { points };
    if let Some(point) = unusual.iter().find(|point| !point.is_finite()) {
        return Err(Error::argument("s", "finite", format_args!("{point}")));
    }
    let mut values = match &inner.form {
        Form::HalfOrder(_) => return Err(Error::Fractional),
        Form::Powers(elements) => {
            let mut values = Array3::zeros(shape);
            for ((i, j), element) in elements.indexed_iter() {
                let each = careful_values(&Transfer::of_powers(element), points);
                values.slice_mut(s![.., i, j]).assign(&ndarray::aview1(&each));
            }
            values
        }
        Form::Elements(elements) if elements.len() == 1 => {
            let values = ratio_values(&elements[[0, 0]], variable, points);
            Array3::from_shape_vec(shape, values).expect("one value a point")
        }
        Form::Elements(elements) => {
            let mut values = Array3::zeros(shape);
            for ((i, j), element) in elements.indexed_iter() {
                interrupt::check()?;
                values
                    .slice_mut(s![.., i, j])
                    .assign(&ndarray::aview1(&ratio_values(element, variable, points)));
            }
            values
        }
        Form::Realized(realization) => {
            let cascade = system.is_scalar().then(|| Cascade::new(realization)).flatten();
            let quick = cascade.is_none().then(|| realization.quick_to_evaluate());
            let realization = quick.as_deref().unwrap_or(realization);
            let worthwhile = points.len() * realization.matrix.len() > THREADED_ENTRIES;
            let mut values = Vec::with_capacity(points.len() * outputs * inputs);
            for batch in points.chunks(1 + BATCH_VALUES / (POINT_OVERHEAD + outputs * inputs)) {
                let at = |&s: &Complex| {
                    let x = variable.at(s);
                    let chained = cascade.as_ref().and_then(|own| own.value(realization, x, s));
                    chained.map_or_else(
                        || transfer_matrix(realization, variable, x),
                        |value| vec![value],
                    )
                };
                values.extend(threads::map(batch, worthwhile, at).into_iter().flatten());
            }
            Array3::from_shape_vec(shape, values).expect("one matrix a point")
        }
    };
    if let Some(first) = unusual.iter().position(|&point| point == Complex::ZERO) {
        let limit = dc_gain(system)?.mapv(Complex::from);
        for k in (first..points.len()).filter(|&k| points[k] == Complex::ZERO) {
            values.slice_mut(s![k, .., ..]).assign(&limit);
        }
    }
    Ok(values)
}

/// Whether every point is finite and non-zero.
#[multiversion(targets("x86_64+avx2+fma"))]
fn all_finite_and_non_zero(points: &[Complex]) -> bool {
    let mut exceptions = 0;
    for point in points {
        let size = point.re.abs() + point.im.abs();
        exceptions += u64::from(!((size > 0.0) & (size < f64::INFINITY)));
    }
    exceptions == 0
}

/// At the point where the system's variable is `x`.
pub(super) fn transfer_matrix(
    realization: &Realization,
    variable: Variable,
    x: Complex,
) -> Vec<Complex> {
    /// The relative distance from a mode at which its limit is extrapolated: clear of rounding,
    /// and near enough for a straight line.
    const OFFSET: f64 = 1e-6;
    /// At half the distance from a pole a value at least doubles, while one with a limit stays.
    const MOST_GROWTH: f64 = 1.5;
    let at = |x: Complex| {
        let s = x.powi(variable.per_s() as i32);
        let (k, width) = (realization.internal(), realization.matrix.ncols());
        let mut matrix = pencil(realization, x, |delay| (-delay * s).exp());
        eliminate(&mut matrix, width, k, |_, _| {})?;
        Some(matrix.chunks_exact(width).skip(k).flat_map(|row| &row[k..]).copied().collect())
    };
    at(x).unwrap_or_else(|| {
        // The point is a mode; whether an element sees it shows in how it behaves close by.
        let count = realization.shape().0 * realization.shape().1;
        let beside = |offset: f64| at(x + offset * rough_norm(x)).unwrap_or(vec![POLE; count]);
        let limit = |(near, far): (Complex, Complex)| {
            if near.is_finite() && near.norm() <= MOST_GROWTH * far.norm() {
                2.0 * near - far
            } else {
                POLE
            }
        };
        beside(OFFSET).into_iter().zip(beside(2.0 * OFFSET)).map(limit).collect()
    })
}

/// One value, with care for overflow, poles and cancellation.
fn careful_value(transfer: &Transfer, s: Complex) -> Complex {
    let fraction = transfer.fraction(s);
    let value = match (fraction.num.value, fraction.den.value) {
        (Complex::ZERO, Complex::ZERO) => divide(fraction.num.slope, fraction.den.slope),
        (_, Complex::ZERO) if transfer.is_removable_at(s) => {
            divide(fraction.num.slope, fraction.den.slope)
        }
        _ => fraction.value(),
    };
    if value.is_finite() { value } else { POLE }
}

fn careful_values(transfer: &Transfer, points: &[Complex]) -> Vec<Complex> {
    let mut values = Vec::with_capacity(points.len());
    for batch in points.chunks(BATCH_POINTS) {
        values.extend(threads::map(batch, batch.len() > THREADED_POINTS, |&s| {
            careful_value(transfer, s)
        }));
    }
    values
}

fn ratio_values(ratio: &Ratio, variable: Variable, points: &[Complex]) -> Vec<Complex> {
    let transfer = Transfer::of_ratio_in(ratio, variable);
    if variable == Variable::Root {
        return careful_values(&transfer, points);
    }
    let Kind::Ratio { num, den, .. } = &transfer.kind else { unreachable!() };
    let series_radius = num.series_radius().max(den.series_radius());
    let (mut values, complete) =
        vectorised::values(ratio, points, series_radius, transfer.longest_delay());
    if !complete {
        for (value, &s) in values.iter_mut().zip(points).filter(|(value, _)| !value.is_finite()) {
            *value = careful_value(&transfer, s);
        }
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::log_spaced;

    #[test]
    fn the_vectorised_path_agrees_with_the_scalar_one() {
        let plant = Ratio::from_coefficients(&[2.0, 1.0], &[3.0, 4.0, 2.0, 1.0], 0.7).unwrap();
        let closed = plant.feedback(&Ratio::constant(1.0)).unwrap();
        let directions = [Complex::I, Complex::new(0.1, -1.0), Complex::new(-1e-7, 1.0)];
        let radii = log_spaced(1e-4, 1e8, 20.0);
        let points: Vec<Complex> =
            directions.iter().flat_map(|d| radii.iter().map(move |r| d * r)).collect();
        for (&s, fast) in points.iter().zip(ratio_values(&closed, Variable::S, &points)) {
            let careful = careful_value(&Transfer::of_ratio(&closed), s);
            assert!((fast - careful).norm() <= 1e-13 * careful.norm(), "at {s}");
        }
    }
}
