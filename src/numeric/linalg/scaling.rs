//! Rank and inverse, judged so that the units of rows and columns do not matter.

use ndarray::{Array1, Array2, Axis, s};

use super::lapack::{singular_values, svd};
use crate::error::Result;
use crate::numeric::Complex;

/// A matrix is singular if, once evened out, its singular values span more than this.
const SINGULAR: f64 = 1e-13;

/// Rows and columns are scaled in turn. Only rough evenness is needed, so the count is fixed.
const SCALING_SWEEPS: usize = 30;
/// A smaller entry of a unit vector is rounding error.
const NEGLIGIBLE_ENTRY: f64 = 1e-13;

/// The matrix with rows and columns of like size, as far as `free` lets them be scaled, and the
/// factors that did that.
fn evened(matrix: &Array2<Complex>, free: [bool; 2]) -> (Array2<Complex>, [Array1<f64>; 2]) {
    let mut scaled = matrix.clone();
    let mut factors = [Array1::ones(matrix.nrows()), Array1::ones(matrix.ncols())];
    for _ in 0..SCALING_SWEEPS {
        for axis in (0..2).filter(|&axis| free[axis]) {
            for (mut line, total) in scaled.axis_iter_mut(Axis(axis)).zip(&mut factors[axis]) {
                let size: f64 = line.iter().map(|&entry| crate::numeric::rough_norm(entry)).sum();
                let factor = if size.is_normal() { (-size.log2().round()).exp2() } else { 1.0 };
                line.mapv_inplace(|entry| entry * factor);
                *total *= factor;
            }
        }
    }
    (scaled, factors)
}

pub fn rank(matrix: &Array2<Complex>, tolerance: f64) -> Result<usize> {
    let values = singular_values(&evened(matrix, [true; 2]).0)?;
    Ok(values.iter().filter(|&&value| value > tolerance * values[0]).count())
}

/// A vector that a tall matrix all but annihilates. Entries that are rounding error are zero, and the
/// vector is real if the matrix is.
pub fn null_vector(matrix: &Array2<Complex>, tolerance: f64) -> Result<Option<Array1<Complex>>> {
    let (scaled, [_, factors]) = evened(matrix, [true; 2]);
    let last = matrix.ncols() - 1;
    let (values, vector) = if matrix.iter().all(|entry| entry.im == 0.0) {
        let (_, values, right) = svd(scaled.mapv(|entry| entry.re).view())?;
        (values, right.row(last).mapv(Complex::from))
    } else {
        let (_, values, right) = svd(scaled.view())?;
        (values, right.row(last).mapv(|entry| entry.conj()))
    };
    let clean =
        vector.mapv(|entry| if entry.norm() < NEGLIGIBLE_ENTRY { Complex::ZERO } else { entry });
    Ok((values[last] <= tolerance * values[0]).then(|| clean * factors))
}

/// The inverse, or the pseudo-inverse of a matrix that is not square; `None` without full rank.
pub fn pseudo_inverse(matrix: &Array2<Complex>) -> Result<Option<Array2<Complex>>> {
    let (height, width) = matrix.dim();
    let (scaled, [rows, columns]) = evened(matrix, [height <= width, width <= height]);
    let (left, values, right) = svd(scaled.view())?;
    let count = values.len();
    if values[count - 1] <= SINGULAR * values[0] {
        return Ok(None);
    }
    // Elimination keeps the exact zeros of a triangular matrix.
    let inverse = if height == width {
        super::lu::left_divide(scaled.view(), Array2::eye(count).view())
    } else {
        let shrunk = &left.slice(s![.., ..count]) / &ndarray::aview1(&values);
        Some(shrunk.dot(&right.slice(s![..count, ..])).t().mapv(|entry| entry.conj()))
    };
    Ok(inverse.map(|inverse| inverse * &rows * &columns.insert_axis(Axis(1))))
}
