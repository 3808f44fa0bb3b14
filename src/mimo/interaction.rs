//! Measures of interaction at one frequency.

use ndarray::{Array1, Array2, Axis};

use super::path_name;
use crate::error::{Error, Result, non_negative};
use crate::frequency::{asymptote, dc_gain, evaluate};
use crate::model::System;
use crate::numeric::lapack::singular_values;
use crate::numeric::lu::determinant;
use crate::numeric::scaling::{pseudo_inverse, rank};
use crate::numeric::{Complex, on_axis};

pub(super) fn require_square(plant: &System) -> Result<usize> {
    let (rows, columns) = plant.shape();
    (rows == columns)
        .then_some(rows)
        .ok_or_else(|| Error::argument("plant", "square", plant.shape()))
}

pub(super) fn inverse(gains: &Array2<Complex>, method: &'static str) -> Result<Array2<Complex>> {
    let reason = "the gain matrix is singular, so the outputs cannot be set independently";
    pseudo_inverse(gains)?.ok_or_else(|| Error::does_not_apply(method, reason))
}

fn finite_response(plant: &System, omega: f64, method: &'static str) -> Result<Array2<Complex>> {
    let values =
        evaluate(plant, &[on_axis(non_negative("omega", omega)?)])?.index_axis_move(Axis(0), 0);
    match values.indexed_iter().find(|(_, value)| !value.is_finite()) {
        None => Ok(values),
        Some(((i, j), _)) => {
            let reason = format!(
                "element {} has a pole at frequency {omega}; pass another omega",
                path_name(plant, i, j)
            );
            Err(Error::does_not_apply(method, reason))
        }
    }
}

/// The gain matrix, with the integrators taken out that factor out of whole rows or columns.
pub(super) fn steady_gains(plant: &System, method: &'static str) -> Result<Array2<Complex>> {
    let gains = dc_gain(plant)?;
    if gains.iter().all(|gain| gain.is_finite()) {
        return Ok(gains.mapv(Complex::from));
    }
    let (height, width) = plant.shape();
    let mut terms = Array2::from_elem((height, width), (0.0, 0.0));
    for ((i, j), term) in terms.indexed_iter_mut() {
        *term = asymptote(&plant.element(i, j))?;
    }
    // The pseudo-inverse is blind to scaling on its shorter side only.
    let free = |axis: &usize| [height <= width, width <= height][*axis];
    for order in [[0, 1], [1, 0]] {
        let mut terms = terms.clone();
        for axis in order.into_iter().filter(free) {
            for mut line in terms.axis_iter_mut(Axis(axis)) {
                let lowest = line
                    .iter()
                    .filter(|term| term.1 != 0.0)
                    .map(|term| term.0)
                    .fold(f64::INFINITY, f64::min);
                line.map_inplace(|term| term.0 -= lowest);
            }
        }
        let leading =
            terms.map(|&(power, gain)| Complex::from(if power == 0.0 { gain } else { 0.0 }));
        if terms.iter().all(|term| term.0 >= 0.0 || term.1 == 0.0)
            && rank(&leading, 1e-10)? == height.min(width)
        {
            return Ok(leading);
        }
    }
    Err(Error::does_not_apply(
        method,
        "the integrators do not factor out of whole rows or columns; use a frequency omega > 0",
    ))
}

/// Bristol's relative gain array.
pub fn relative_gains(plant: &System, omega: f64) -> Result<Array2<Complex>> {
    const METHOD: &str = "the relative gain array";
    let gains = if omega == 0.0 {
        steady_gains(plant, METHOD)?
    } else {
        finite_response(plant, omega, METHOD)?
    };
    let relative = &gains * &inverse(&gains, METHOD)?.t();
    Ok(relative.mapv(|value| if value.norm() < 1e-14 { Complex::ZERO } else { value }))
}

/// For the pairing of output `i` with `inputs[i]`; `None` if a paired gain is zero.
pub(super) fn index_of(gains: &Array2<Complex>, inputs: &[usize]) -> Option<f64> {
    let n = inputs.len();
    let entry = |k: usize| gains[[k / n, inputs[k % n]]].re / gains[[k / n, inputs[k / n]]].re;
    let mut scaled: Vec<f64> = (0..n * n).map(entry).collect();
    scaled.iter().all(|entry| entry.is_finite()).then(|| determinant(&mut scaled, n))
}

pub fn niederlinski(plant: &System) -> Result<f64> {
    const METHOD: &str = "the Niederlinski index";
    let diagonal: Vec<usize> = (0..require_square(plant)?).collect();
    let gains = steady_gains(plant, METHOD)?;
    inverse(&gains, METHOD)?;
    index_of(&gains, &diagonal)
        .ok_or_else(|| Error::does_not_apply(METHOD, "a paired steady gain is zero"))
}

/// The performance relative gains `diag(G) G⁻¹`.
pub fn performance_gains(
    plant: &System,
    omega: f64,
    method: &'static str,
) -> Result<Array2<Complex>> {
    require_square(plant)?;
    let gains = finite_response(plant, omega, method)?;
    Ok(inverse(&gains, method)? * gains.diag().insert_axis(Axis(1)))
}

/// The relative disturbance gains, NaN where a disturbance does not reach an output, and their
/// numerators.
pub fn disturbance_gains(
    plant: &System,
    disturbance: &System,
    omega: f64,
) -> Result<[Array2<Complex>; 2]> {
    const METHOD: &str = "the relative disturbance gain";
    if disturbance.shape().0 != require_square(plant)? {
        return Err(Error::argument(
            "disturbance",
            "one row for each output of the plant",
            disturbance.shape(),
        ));
    }
    let upsets = finite_response(disturbance, omega, METHOD)?;
    let moves = performance_gains(plant, omega, METHOD)?.dot(&upsets);
    let ratios = ndarray::Zip::from(&moves)
        .and(&upsets)
        .map_collect(|m, &d| if d == Complex::ZERO { f64::NAN.into() } else { m / d });
    Ok([ratios, moves])
}

/// Largest first. A value that is rounding error under every scaling is zero.
pub fn principal_gains(plant: &System, omega: f64) -> Result<Array1<f64>> {
    let gains = finite_response(plant, omega, "a singular value")?;
    let (mut values, full) = (singular_values(&gains)?, rank(&gains, 1e-14)?);
    values[full..].fill(0.0);
    Ok(values.into())
}
