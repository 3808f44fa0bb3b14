//! A matrix that is laid out for many products with vectors.

use multiversion::multiversion;

use crate::numeric::fma::fma;

/// The sums of so many rows stay in registers.
const HEIGHT: usize = 16;

/// Strips of rows. Each has its columns that are not zero, with their indices.
#[derive(Clone)]
pub struct Strips(Vec<Vec<(usize, [f64; HEIGHT])>>);

impl Strips {
    /// From a row-major matrix with so many `rows`.
    pub fn new(rows: usize, matrix: &[f64]) -> Self {
        let width = matrix.len() / rows.max(1);
        let entry = |i: usize, j: usize| if i < rows { matrix[i * width + j] } else { 0.0 };
        let strip = |first: usize| {
            let columns = (0..width).map(|j| (j, std::array::from_fn(|k| entry(first + k, j))));
            columns.filter(|(_, column)| *column != [0.0; HEIGHT]).collect()
        };
        Self((0..rows).step_by(HEIGHT).map(strip).collect())
    }

    /// `sum += self · vector`
    #[inline]
    pub fn add_product(&self, vector: &[f64], sum: &mut [f64]) {
        add_product(self, vector, sum);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
#[inline(never)]
fn add_product(strips: &Strips, vector: &[f64], sum: &mut [f64]) {
    let fma = fma!();
    for (strip, sum) in strips.0.iter().zip(sum.chunks_mut(HEIGHT)) {
        let mut product = [0.0; HEIGHT];
        for (j, column) in strip.iter().filter(|(j, _)| vector[*j] != 0.0) {
            fma.add_scaled(&mut product, vector[*j], column);
        }
        sum.iter_mut().zip(product).for_each(|(sum, term)| *sum += term);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::dot;

    #[test]
    fn agrees_with_the_products_row_by_row() {
        let numbers = |count: usize| Vec::from_iter((0..count).map(|k| (k * k % 7) as f64));
        let (matrix, vector, mut found) = (numbers(19 * 21), numbers(21), [1.0; 19]);
        Strips::new(19, &matrix).add_product(&vector, &mut found);
        for (found, row) in found.into_iter().zip(matrix.chunks(21)) {
            assert_eq!(found, 1.0 + dot(row, &vector));
        }
    }
}
