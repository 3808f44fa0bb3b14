//! A matrix stored by the non-zero entries of its rows.

use ndarray::ArrayView2;

#[derive(Clone)]
pub struct Sparse {
    entries: Vec<(usize, f64)>,
    row_starts: Vec<usize>,
}

impl Sparse {
    pub fn new(matrix: ArrayView2<f64>) -> Self {
        let mut entries = Vec::new();
        let mut row_starts = vec![0];
        for i in 0..matrix.nrows() {
            let row = (0..matrix.ncols()).map(|j| (j, matrix[[i, j]]));
            entries.extend(row.filter(|&(_, entry)| entry != 0.0));
            row_starts.push(entries.len());
        }
        Self { entries, row_starts }
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> &[(usize, f64)] {
        &self.entries[self.row_starts[i]..self.row_starts[i + 1]]
    }

    #[inline(always)]
    pub fn row_times(&self, i: usize, vector: &[f64]) -> f64 {
        let mut sum = 0.0;
        for &(j, entry) in self.row(i) {
            sum += entry * vector[j];
        }
        sum
    }
}
