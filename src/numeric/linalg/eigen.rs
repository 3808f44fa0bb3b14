//! What is known of eigenvalues without a solver: closed forms, bounds, and similarities that prepare for one.

use ndarray::{Array2, ArrayView2, s};

use super::lapack::{eigenvalues, singular_values};
use crate::error::Result;
use crate::numeric::{Complex, dot, interrupt};

/// The closed form takes cubes, which neither overflow nor underflow for these sizes.
const SAFE_SIZES: std::ops::Range<f64> = 1e-60..1e60;
/// Nearer to -1, the arc cosine loses digits. That does not matter if the eigenvalues differ by less
/// than this share of their mean.
const LEAST_COSINE: f64 = -0.9999;
const NEGLIGIBLE_SPREAD: f64 = 1e-8;

/// Balancing is only an aid, so it may stop before it has converged.
const MOST_SWEEPS: usize = 100;
/// A row and a column in such a ratio are left alone. The range is a little wider than a factor of two
/// each way, so that no scaling is undone by the next.
const EVEN_RATIOS: std::ops::Range<f64> = 0.4..2.5;
/// A factor and its inverse must both be normal numbers.
const SAFE_FACTORS: std::ops::Range<f64> = 1e-300..1e300;

/// Every step gives a valid bound. The search ends when the upper and lower bounds are within this
/// ratio, or the upper is so far below 1 that a closer one is of no use.
const MOST_PERRON_STEPS: usize = 40;
const CLOSE_RATIO: f64 = 1.01;
const SMALL_BOUND: f64 = 1e-3;
/// Keeps every entry of the vector positive.
const LEAST_STRETCH: f64 = 1e-4;

/// Up to three columns, by the eigenvalues of `AᴴA` in closed form, which is far quicker than a call.
pub fn largest_singular_value(matrix: &Array2<Complex>) -> Result<f64> {
    let width = matrix.ncols();
    let product = |i: usize, j: usize| match j < width {
        true => matrix.rows().into_iter().map(|row| row[i].conj() * row[j]).sum(),
        false => Complex::ZERO,
    };
    let (own, [u, v, w]) =
        ([0, 1, 2].map(|k| product(k, k).re), [(0, 1), (1, 2), (0, 2)].map(|(i, j)| product(i, j)));
    let mean = own.iter().sum::<f64>() / 3.0;
    let [a, b, c] = own.map(|entry| entry - mean);
    let spread =
        ((a * a + b * b + c * c + 2.0 * (u.norm_sqr() + v.norm_sqr() + w.norm_sqr())) / 6.0).sqrt();
    let determinant = a * b * c + 2.0 * (u * v * w.conj()).re
        - a * v.norm_sqr()
        - b * w.norm_sqr()
        - c * u.norm_sqr();
    let cosine = (0.5 * determinant / spread.powi(3)).min(1.0);
    // Where the two largest all but meet, the formula loses digits.
    let is_sound = width <= 3
        && SAFE_SIZES.contains(&mean)
        && (cosine > LEAST_COSINE || spread < NEGLIGIBLE_SPREAD * mean);
    match is_sound {
        true => Ok((mean + 2.0 * spread * (cosine.max(-1.0).acos() / 3.0).cos()).sqrt()),
        false => Ok(singular_values(matrix)?[0]),
    }
}

/// Makes the leading `size` rows and columns upper Hessenberg by Householder's similarity, which
/// leaves the first coordinate alone. The rest of those rows and columns is transformed along.
pub fn to_hessenberg(matrix: &mut Array2<f64>, size: usize) {
    for k in 0..size.saturating_sub(2) {
        interrupt::checkpoint();
        let mut normal = matrix.slice(s![k + 1..size, k]).to_owned();
        let length = normal.dot(&normal).sqrt().copysign(normal[0]);
        if length == 0.0 {
            continue;
        }
        normal[0] += length;
        let weight = -1.0 / (length * normal[0]);
        let mut rows = matrix.slice_mut(s![k + 1..size, ..]);
        let mut projection = ndarray::Array1::zeros(rows.ncols());
        rows.rows().into_iter().zip(&normal).for_each(|(row, &v)| projection.scaled_add(v, &row));
        for (mut row, &v) in rows.rows_mut().into_iter().zip(&normal) {
            row.scaled_add(weight * v, &projection);
        }
        for mut row in matrix.slice_mut(s![.., k + 1..size]).rows_mut() {
            let projection = row.dot(&normal);
            row.scaled_add(weight * projection, &normal);
        }
        matrix.slice_mut(s![k + 2..size, k]).fill(0.0);
    }
}

/// Osborne's balancing of the leading `size` rows and columns, by a similarity in powers of two,
/// which is exact. The rest of those rows and columns is scaled along. Returns the
/// factor on each column.
pub fn balance(matrix: &mut Array2<f64>, size: usize) -> Vec<f64> {
    // The sizes off the diagonal, by rows and by columns, so that every sum runs along memory.
    let [mut rows, mut columns] = [(); 2].map(|()| vec![0.0; size * size]);
    for (i, row) in matrix.rows().into_iter().take(size).enumerate() {
        for (j, entry) in
            row.iter().take(size).enumerate().filter(|(j, entry)| *j != i && **entry != 0.0)
        {
            (rows[i * size + j], columns[j * size + i]) = (entry.abs(), entry.abs());
        }
    }
    let (mut factors, mut inverses) = (vec![1.0; size], vec![1.0; size]);
    for _sweep in 0..MOST_SWEEPS {
        let mut changed = false;
        for i in 0..size {
            interrupt::checkpoint_at(i);
            let row = dot(&rows[i * size..][..size], &factors) * inverses[i];
            let ratio = row / (dot(&columns[i * size..][..size], &inverses) * factors[i]);
            let is_uneven = ratio.is_normal() && !EVEN_RATIOS.contains(&ratio);
            let factor = is_uneven.then(|| factors[i] * (0.5 * ratio.log2()).round().exp2());
            if let Some(factor) = factor.filter(|factor| SAFE_FACTORS.contains(factor)) {
                (factors[i], inverses[i], changed) = (factor, 1.0 / factor, true);
            }
        }
        if !changed {
            break;
        }
    }
    for (i, mut row) in matrix.rows_mut().into_iter().enumerate() {
        let inverse = inverses.get(i).copied().unwrap_or(1.0);
        for (j, entry) in row.iter_mut().enumerate().filter(|(_, entry)| **entry != 0.0) {
            *entry *= factors.get(j).map_or(inverse, |factor| factor * inverse);
        }
    }
    factors
}

/// The spectral radius of a matrix with no negative entry; infinite if an entry is not finite.
pub fn perron_root(matrix: ArrayView2<f64>) -> f64 {
    eigenvalues(matrix)
        .map_or(f64::INFINITY, |values| values.iter().fold(0.0, |most, v| most.max(v.norm())))
}

/// An upper bound on [`perron_root`] that is close to it, with no eigenvalue solver: for any
/// positive vector, the most by which the matrix stretches one of its entries.
pub fn perron_bound(matrix: ArrayView2<f64>) -> f64 {
    let (mut vector, mut bound) = (ndarray::Array1::ones(matrix.nrows()), f64::INFINITY);
    for _ in 0..MOST_PERRON_STEPS {
        let image = matrix.dot(&vector);
        let stretches =
            image.iter().zip(&vector).map(|(after, before): (&f64, &f64)| after / before);
        let (least, most) =
            stretches.fold((f64::INFINITY, 0.0f64), |(l, m), x| (l.min(x), m.max(x)));
        if !image.sum().is_finite() {
            break;
        }
        bound = bound.min(most);
        if most <= CLOSE_RATIO * least || most < SMALL_BOUND {
            break;
        }
        // Geometric means converge where the plain iteration would cycle.
        vector.zip_mut_with(&image, |before, after| {
            *before *= (after / *before / most).max(LEAST_STRETCH).sqrt()
        });
    }
    bound
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn balancing_evens_out_a_graded_matrix() {
        let mut matrix = array![[1.0, 1e12], [1e-12, 1.0]];
        balance(&mut matrix, 2);
        assert!(matrix.iter().all(|entry| (0.5..2.0).contains(entry)));
    }
}
