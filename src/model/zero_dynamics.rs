//! The zeros of a state space with no delay, by elimination.

use ndarray::{Array2, s};

use super::Realization;

/// `a - b`, where a remainder that is rounding error is zero. That keeps a cascade triangular.
pub fn difference(a: f64, b: f64) -> f64 {
    /// The relative error that a run of eliminations can gather.
    const ROUNDING: f64 = 64.0 * f64::EPSILON;
    if (a - b).abs() <= ROUNDING * a.abs() { 0.0 } else { a - b }
}

impl Realization {
    /// The matrix that moves the state while the outputs of a square system with no delays are held at
    /// zero. Its eigenvalues are the zeros. `None` if the system is singular everywhere.
    pub fn zero_dynamics(&self) -> Option<Array2<f64>> {
        /// An entry below this share of its terms is left over from a cancellation, and is no
        /// pivot.
        const LEAST_PIVOT: f64 = 1e-11;
        let (mut matrix, mut n) = (self.matrix.clone(), self.states);
        // Each entry's terms, in size: a feedthrough far below that is left over from a cancellation.
        let mut sizes = matrix.mapv(f64::abs);
        while matrix.nrows() > n {
            let largest = |columns: std::ops::Range<usize>| {
                let clear = columns.filter(|&j| matrix[[n, j]].abs() > LEAST_PIVOT * sizes[[n, j]]);
                clear.max_by(|&a, &b| matrix[[n, a]].abs().total_cmp(&matrix[[n, b]].abs()))
            };
            // The first output fixes an input; failing that a state, and its derivative takes its place.
            let input = largest(n..matrix.ncols());
            let pivot = input.or_else(|| largest(0..n))?;
            let mut weights = matrix.row(n).mapv(|entry| entry / matrix[[n, pivot]]);
            if input.is_none() {
                weights.slice_mut(s![n..]).fill(0.0);
                let (slope, slope_sizes) =
                    (weights.dot(&matrix), weights.mapv(f64::abs).dot(&sizes));
                matrix.row_mut(n).assign(&slope);
                sizes.row_mut(n).assign(&slope_sizes);
            }
            let (spent, size) = (pivot.min(n), matrix.nrows() - 1);
            let part = |of: &Array2<f64>, (i, j): (usize, usize)| {
                let (i, j) = (i + usize::from(i >= spent), j + usize::from(j >= pivot));
                (of[[i, j]], of[[i, pivot]] * weights[j])
            };
            sizes = Array2::from_shape_fn((size, size), |at| {
                part(&sizes, at).0 + part(&sizes, at).1.abs()
            });
            matrix = Array2::from_shape_fn((size, size), |at| {
                difference(part(&matrix, at).0, part(&matrix, at).1)
            });
            n -= usize::from(input.is_none());
        }
        Some(matrix)
    }
}
