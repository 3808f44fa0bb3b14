//! What the pattern and the gains of a whole plant say about its control.

use ndarray::{Array2, ArrayView1, Axis};
use petgraph::algo::maximum_matching;
use petgraph::graph::{NodeIndex, UnGraph};

use crate::error::{Error, Result};
use crate::frequency::dc_gain;
use crate::mimo::{niederlinski, relative_gains};
use crate::model::{Ratio, System};
use crate::numeric::scaling::{pseudo_inverse, rank};
use crate::numeric::{Complex, graph};

/// A singular value of the scaled gains under this share of the largest is rounding error.
const RANK_TOLERANCE: f64 = 1e-12;

/// For each row, the column that a largest matching gives it among those that it lists.
pub fn matching(rows: &[Vec<usize>]) -> Vec<Option<usize>> {
    let edges = rows
        .iter()
        .enumerate()
        .flat_map(|(i, row)| row.iter().map(move |j| (i as u32, (rows.len() + j) as u32)));
    let graph = UnGraph::<(), ()>::from_edges(edges);
    let matched = maximum_matching(&graph);
    (0..rows.len())
        .map(|i| matched.mate(NodeIndex::new(i)).map(|column| column.index() - rows.len()))
        .collect()
}

/// What the steady gains say of loops that pair each output with the input of its index.
#[derive(Debug, Default)]
pub struct Interactions {
    /// How many things the loops can set independently. If that is not all, the rest is empty.
    pub rank: usize,
    /// Of each pair; for a mere pattern, its own gain.
    pub relative_gains: Vec<f64>,
    pub niederlinski: Option<f64>,
}

/// `is_pattern` where the gains only say which input affects which output.
pub fn interactions(plant: &System, is_pattern: bool) -> Result<Interactions> {
    let mut gains = dc_gain(plant)?;
    let slope = System::from(Ratio::from_coefficients(&[1.0, 0.0], &[1.0], 0.0)?);
    for (i, mut row) in gains.rows_mut().into_iter().enumerate() {
        // An output that integrates is judged by the rate at which it does.
        if row.iter().any(|gain| gain.is_infinite()) {
            for (j, gain) in row.iter_mut().enumerate() {
                *gain = dc_gain(&plant.element(i, j).times(&slope)?)?[[0, 0]];
            }
        }
    }
    let filled = |row: ArrayView1<f64>| (0..row.len()).filter(|&j| row[j] != 0.0).collect();
    let pattern: Vec<Vec<usize>> = gains.rows().into_iter().map(filled).collect();
    let mut found = matching(&pattern).iter().flatten().count();
    if !is_pattern {
        found = found.min(rank(&gains.mapv(Complex::from), RANK_TOLERANCE)?);
    }
    if found < gains.nrows() {
        return Ok(Interactions { rank: found, ..Interactions::default() });
    }
    if is_pattern {
        return Ok(Interactions {
            rank: found,
            relative_gains: gains.diag().to_vec(),
            niederlinski: None,
        });
    }
    let steady = System::gain(gains.view())?;
    let is_paired = gains.diag().iter().all(|&gain| gain != 0.0);
    Ok(Interactions {
        rank: found,
        relative_gains: relative_gains(&steady, 0.0)?.diag().iter().map(|gain| gain.re).collect(),
        niederlinski: is_paired.then(|| niederlinski(&steady)).transpose()?,
    })
}

/// Groups of loops. With no `threshold`, those that affect each other both ways, upstream groups
/// first; with one, those that a relative gain of that size joins.
pub fn coupled_blocks(plant: &System, threshold: Option<f64>) -> Result<Vec<Vec<usize>>> {
    let (n, columns) = plant.shape();
    if n != columns {
        return Err(Error::argument("plant", "square", plant.shape()));
    }
    let Some(threshold) = threshold else {
        let gains = dc_gain(plant)?;
        let vanishes = |i, j| plant.element(i, j).is_zero().unwrap_or(false);
        return Ok(graph::blocks(n, |j, i| gains[[i, j]] != 0.0 || !vanishes(i, j)));
    };
    let relative = relative_gains(plant, 0.0)?;
    let mut blocks =
        graph::blocks(n, |j, i| relative[[i, j]].norm().max(relative[[j, i]].norm()) >= threshold);
    blocks.sort();
    Ok(blocks)
}

/// Each block's relative gain, `K_bb (K⁻¹)_bb`; none if the steady gains have no inverse.
pub fn block_gains(plant: &System, blocks: &[Vec<usize>]) -> Result<Option<Vec<Array2<f64>>>> {
    let gains = dc_gain(plant)?;
    if gains.iter().any(|gain| !gain.is_finite()) {
        return Ok(None);
    }
    let part = |matrix: &Array2<f64>, block: &[usize]| {
        matrix.select(Axis(0), block).select(Axis(1), block)
    };
    let inverse =
        pseudo_inverse(&gains.mapv(Complex::from))?.map(|inverse| inverse.mapv(|entry| entry.re));
    Ok(inverse.map(|inverse| {
        blocks.iter().map(|block| part(&gains, block).dot(&part(&inverse, block))).collect()
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;
    use ndarray::array;

    #[test]
    fn the_interactions_of_a_two_by_two_plant() {
        let of =
            |gains: Array2<f64>| interactions(&System::gain(gains.view()).unwrap(), false).unwrap();
        let found = of(array![[2.0, 1.0], [3.0, 4.0]]);
        assert_close(found.relative_gains[0], 8.0 / 5.0, 1e-14);
        assert_close(found.niederlinski.unwrap(), 5.0 / 8.0, 1e-14);
        assert_eq!(of(array![[1.0, 2.0], [3.0, 6.0]]).rank, 1);
    }
}
