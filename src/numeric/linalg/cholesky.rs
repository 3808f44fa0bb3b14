//! Cholesky's factor of a small covariance, for the sampler's inner loops.

use crate::numeric::dot;

/// Its rows, each up to the diagonal. A covariance that is singular gets the variance `least(i)` in what
/// is new of coordinate `i`, where LAPACK would give up.
pub fn factor(
    size: usize,
    covariance: impl Fn(usize, usize) -> f64,
    least: impl Fn(usize) -> f64,
) -> Vec<Vec<f64>> {
    let mut rows: Vec<Vec<f64>> = Vec::with_capacity(size);
    for i in 0..size {
        let mut row = Vec::with_capacity(i + 1);
        for (j, above) in rows.iter().enumerate() {
            row.push((covariance(i, j) - dot(&row, &above[..j])) / above[j]);
        }
        row.push((covariance(i, i) - dot(&row, &row)).max(least(i)).sqrt());
        rows.push(row);
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn factors_a_covariance_and_mends_a_singular_one() {
        let of = |matrix: [[f64; 2]; 2]| factor(2, |i, j| matrix[i][j], |_| 0.25);
        assert_eq!(of([[4.0, 2.0], [2.0, 10.0]]), [vec![2.0], vec![1.0, 3.0]]);
        assert_eq!(of([[4.0, 2.0], [2.0, 1.0]]), [vec![2.0], vec![1.0, 0.5]]);
    }
}
