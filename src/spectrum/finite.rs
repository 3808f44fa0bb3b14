//! The poles and zeros of state spaces with no delay.

use ndarray::{Array1, Array2, Axis, s};

use crate::error::Result;
use crate::model::{Realization, difference};
use crate::numeric::{Complex, graph, max_abs};

/// The eigenvalues of a matrix, and how far a change of its entries by rounding moves them,
/// relative to their size.
pub fn eigenvalues_with_sensitivity(a: Array2<f64>) -> Result<(Vec<Complex>, f64)> {
    /// An eigenvalue counts as at least this share of the matrix, or one at 0 would seem ill-
    /// conditioned.
    const LEAST_SIZE: f64 = 1e-8;
    let (mut values, mut sensitivity) = (Vec::new(), 0.0f64);
    for block in graph::blocks(a.nrows(), |j, i| a[[i, j]] != 0.0) {
        let mut matrix = a.select(Axis(0), &block).select(Axis(1), &block);
        let of = |matrix: &Array2<f64>| {
            Realization::new(matrix.clone(), block.len(), Vec::new()).delay_free_poles()
        };
        let found = of(&matrix)?;
        if block.len() > 2 {
            for (k, entry) in matrix.iter_mut().enumerate() {
                *entry *= 1.0 + 2.0 * f64::EPSILON * (k as f64 * k as f64).sin();
            }
            let (moved, floor) = (of(&matrix)?, LEAST_SIZE * max_abs(&matrix));
            for value in &found {
                let distance =
                    moved.iter().map(|other| (other - value).norm()).fold(f64::MAX, f64::min);
                sensitivity = sensitivity.max(distance / value.norm().max(floor));
            }
        }
        values.extend(found);
    }
    Ok((values, sensitivity))
}

/// The sections of a system with one input, one output and no delays, cut wherever a single signal
/// passes from the states upstream to those downstream. Found together, their zeros could be lost.
pub fn series_sections(realization: &Realization) -> Vec<Realization> {
    let n = realization.states;
    let blocks = graph::blocks(n, |j, i| realization.matrix[[i, j]] != 0.0);
    let order: Vec<usize> = blocks.iter().flatten().copied().chain([n]).collect();
    let mut whole =
        Array2::from_shape_fn((n + 1, n + 1), |(i, j)| realization.matrix[[order[i], order[j]]]);
    let (mut sections, mut first, mut cut) = (Vec::new(), 0, 0);
    for block in &blocks[..blocks.len().saturating_sub(1)] {
        cut += block.len();
        let upstream: Vec<usize> = (first..cut).chain([n]).collect();
        let part = |rows: &[usize]| {
            Array2::from_shape_fn((rows.len(), upstream.len()), |(i, j)| {
                whole[[rows[i], upstream[j]]]
            })
        };
        let Some((weights, signal)) = rank_one(&part(&Vec::from_iter(cut..=n))) else { continue };
        let mut section = part(&upstream);
        section.row_mut(cut - first).assign(&signal);
        sections.push(Realization::new(section, cut - first, Vec::new()));
        whole.slice_mut(s![cut.., n]).assign(&weights);
        first = cut;
    }
    sections.push(Realization::new(
        whole.slice(s![first.., first..]).to_owned(),
        n - first,
        Vec::new(),
    ));
    sections
}

/// The column and the row whose product is `matrix`, if there are such.
fn rank_one(matrix: &Array2<f64>) -> Option<(Array1<f64>, Array1<f64>)> {
    let ((i, j), &pivot) = matrix.indexed_iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    let (column, row) = (matrix.column(j).mapv(|entry| entry / pivot), matrix.row(i).to_owned());
    let fits =
        matrix.indexed_iter().all(|((i, j), &entry)| difference(entry, column[i] * row[j]) == 0.0);
    fits.then_some((column, row))
}
