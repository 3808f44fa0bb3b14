//! Gaussian elimination that skips zeros. Interconnected systems are sparse, their structural
//! zeros must stay exact, and the same code carries derivatives, which LAPACK cannot.

use std::ops::{Add, Div, Mul, Sub};

use ndarray::{Array2, ArrayView2};

use crate::numeric::jet::Jet;
use crate::numeric::{Complex, interrupt, rough_norm};

/// A matrix with more columns is slow enough to check for an interrupt, once in so many pivots.
const WIDE: usize = 64;
const PIVOTS_PER_CHECK: usize = 8;

pub trait Entry:
    Copy
    + PartialEq
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
    + Div<Output = Self>
{
    fn size(self) -> f64;
}

impl Entry for f64 {
    fn size(self) -> f64 {
        self.abs()
    }
}

impl Entry for Complex {
    fn size(self) -> f64 {
        rough_norm(self)
    }
}

impl Entry for Jet {
    fn size(self) -> f64 {
        rough_norm(self.value)
    }
}

/// Eliminates the first `count` unknowns of a row-major matrix with `width` columns, in place,
/// and leaves their Schur complement in the trailing block and the multipliers below the
/// diagonal. Returns the determinant of the leading block over a positive number, or `None` if
/// that block is singular. `swapped` hears of each row exchange.
pub fn eliminate<T: Entry>(
    matrix: &mut [T],
    width: usize,
    count: usize,
    mut swapped: impl FnMut(usize, usize),
) -> Option<T> {
    let zero = T::from(0.0);
    let mut determinant = T::from(1.0);
    for k in 0..count {
        if width > WIDE && k % PIVOTS_PER_CHECK == 0 {
            interrupt::checkpoint();
        }
        let size = |row: usize| matrix[row * width + k].size();
        let best = (k + 1..count).fold(k, |best, i| if size(i) > size(best) { i } else { best });
        if !size(best).is_normal() {
            return None;
        }
        if best != k {
            let (upper, lower) = matrix.split_at_mut(best * width);
            upper[k * width..][..width].swap_with_slice(&mut lower[..width]);
            determinant = determinant * -1.0;
            swapped(k, best);
        }
        let (upper, lower) = matrix.split_at_mut((k + 1) * width);
        let pivot_row = &upper[k * width + k..];
        let shrink = 1.0 / pivot_row[0].size();
        let unit_pivot = pivot_row[0] * shrink;
        determinant = determinant * unit_pivot;
        determinant = determinant * (1.0 / determinant.size());
        for row in lower.chunks_exact_mut(width) {
            if row[k] == zero {
                continue;
            }
            let factor = row[k] * shrink / unit_pivot;
            row[k] = factor;
            for (entry, &above) in row[k + 1..].iter_mut().zip(&pivot_row[1..]) {
                *entry = *entry - factor * above;
            }
        }
    }
    Some(determinant)
}

/// The determinant of a row-major matrix, which is overwritten.
pub fn determinant<T: Entry>(matrix: &mut [T], size: usize) -> T {
    let minor = |m: &[T], [a, b, c, d]: [usize; 4]| m[a] * m[d] - m[b] * m[c];
    let mut sign = 1.0;
    match size {
        2 => minor(matrix, [0, 1, 2, 3]),
        3 => {
            matrix[0] * minor(matrix, [4, 5, 7, 8]) - matrix[1] * minor(matrix, [3, 5, 6, 8])
                + matrix[2] * minor(matrix, [3, 4, 6, 7])
        }
        _ if eliminate(matrix, size, size, |_, _| sign = -sign).is_none() => T::from(0.0),
        _ => (0..size).fold(T::from(sign), |product, k| product * matrix[k * size + k]),
    }
}

/// `matrix⁻¹ right`.
pub fn left_divide<T: Entry>(matrix: ArrayView2<T>, right: ArrayView2<T>) -> Option<Array2<T>> {
    let (n, width) = (matrix.nrows(), matrix.nrows() + right.ncols());
    let mut both = Vec::with_capacity(n * width);
    (0..n).for_each(|i| both.extend(matrix.row(i).iter().chain(right.row(i))));
    eliminate(&mut both, width, n, |_, _| {})?;
    let mut solution = Array2::from_elem(right.dim(), T::from(0.0));
    for (i, row) in both.chunks_exact(width).enumerate().rev() {
        interrupt::checkpoint_at(i);
        let pivot = T::from(1.0) / row[i];
        for j in 0..right.ncols() {
            solution[[i, j]] =
                (i + 1..n).fold(row[n + j], |rest, k| rest - row[k] * solution[[k, j]]) * pivot;
        }
    }
    Some(solution)
}

/// For frequency responses, which are inverted by the thousand.
pub fn complex_inverse(mut matrix: Array2<Complex>) -> Option<Array2<Complex>> {
    let n = matrix.nrows();
    if let Some(entries) = matrix.as_slice_mut().filter(|_| n <= 3)
        && invert_by_cofactors(entries, n)
    {
        return Some(matrix);
    }
    left_divide(matrix.view(), Array2::eye(n).view())
}

/// For up to three rows. Where the determinant cancels, it leaves `entries` and returns false.
fn invert_by_cofactors(entries: &mut [Complex], n: usize) -> bool {
    /// Products of three entries of these sizes neither overflow nor underflow.
    const SAFE_SIZES: std::ops::Range<f64> = 1e-100..1e100;
    /// A determinant that is a smaller share of its terms has lost too many digits.
    const LEAST_SHARE: f64 = 1e-5;
    let at = |i: usize, j: usize| {
        if i < n && j < n {
            entries[i * n + j]
        } else if i == j {
            Complex::ONE
        } else {
            Complex::ZERO
        }
    };
    let m: [[Complex; 3]; 3] = std::array::from_fn(|i| std::array::from_fn(|j| at(i, j)));
    let cofactor = |i: usize, j: usize| {
        let (a, b, c, d) = ((i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3);
        m[a][c] * m[b][d] - m[a][d] * m[b][c]
    };
    let cofactors: [[Complex; 3]; 3] =
        std::array::from_fn(|i| std::array::from_fn(|j| cofactor(i, j)));
    let determinant: Complex = (0..3).map(|j| m[0][j] * cofactors[0][j]).sum();
    let size: f64 = (0..3).map(|j| (0..3).map(|i| rough_norm(m[i][j])).sum::<f64>()).product();
    let is_sound = SAFE_SIZES.contains(&size) && rough_norm(determinant) > LEAST_SHARE * size;
    if is_sound {
        let scale = determinant.inv();
        for (i, row) in entries.chunks_exact_mut(n).enumerate() {
            row.iter_mut().zip(&cofactors).for_each(|(entry, column)| *entry = column[i] * scale);
        }
    }
    is_sound
}

/// A factored real matrix.
pub struct Lu {
    factors: Vec<f64>,
    size: usize,
    swaps: Vec<(usize, usize)>,
}

impl Lu {
    pub fn new(matrix: ArrayView2<f64>) -> Option<Self> {
        let size = matrix.nrows();
        let mut factors: Vec<f64> = matrix.iter().copied().collect();
        let mut swaps = Vec::new();
        eliminate(&mut factors, size, size, |a, b| swaps.push((a, b)))?;
        Some(Self { factors, size, swaps })
    }

    pub fn solve(&self, vector: &mut [f64]) {
        let row = |i: usize| &self.factors[i * self.size..][..self.size];
        for &(a, b) in &self.swaps {
            vector.swap(a, b);
        }
        for i in 0..self.size {
            vector[i] -= crate::numeric::dot(&row(i)[..i], &vector[..i]);
        }
        for i in (0..self.size).rev() {
            vector[i] =
                (vector[i] - crate::numeric::dot(&row(i)[i + 1..], &vector[i + 1..])) / row(i)[i];
        }
    }
}

/// The inverse, unless the matrix is singular to rounding under every scaling of its rows and
/// columns.
pub fn inverse(matrix: ArrayView2<f64>) -> Option<Array2<f64>> {
    let lu = Lu::new(matrix)?;
    let mut inverse = Array2::eye(lu.size);
    for (k, mut row) in inverse.rows_mut().into_iter().enumerate() {
        interrupt::checkpoint_at(k);
        lu.solve(row.as_slice_mut()?);
    }
    is_regular(matrix, inverse.t()).then(|| inverse.t().as_standard_layout().into_owned())
}

/// By the relative gains, which scaling leaves alone and which blow up at a singularity.
pub fn is_regular(matrix: ArrayView2<f64>, inverse: ArrayView2<f64>) -> bool {
    /// Rounding error alone makes relative gains of about 1e16.
    const LARGEST_RELATIVE_GAIN: f64 = 1e14;
    matrix.iter().zip(inverse.t()).all(|(a, b)| (a * b).abs() < LARGEST_RELATIVE_GAIN)
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn inverts_whatever_the_units() {
        let matrix = array![[0.0, 2e-9, 1e-9], [3e9, 1e9, 0.0], [1.0, 1.0, 1.0]];
        let product = inverse(matrix.view()).unwrap().dot(&matrix) - Array2::<f64>::eye(3);
        assert!(product.iter().all(|entry| entry.abs() < 1e-14));
    }

    #[test]
    fn refuses_a_matrix_that_is_singular_to_rounding() {
        assert!(inverse(array![[0.1, 0.3], [0.7, 2.1]].view()).is_none());
    }
}
