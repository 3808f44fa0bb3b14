//! A realization as a chain of small blocks, each of which only those before it feed. Its value then
//! costs as much as it has entries, where elimination costs at least the square of its order.

use super::transfer::Fraction;
use crate::model::Realization;
use crate::numeric::graph;
use crate::numeric::jet::Jet;
use crate::numeric::lu::{Entry, eliminate};

/// Below this many signals, elimination is as quick.
const FEWEST: usize = 12;
/// Each block is solved by elimination, so a larger one would leave little to gain.
const LARGEST_BLOCK: usize = 8;

pub(super) struct Cascade {
    blocks: Vec<Vec<usize>>,
    /// For each signal and then the first output, its entries outside its own block.
    feeders: Vec<Vec<(usize, f64)>>,
}

impl Cascade {
    pub fn new(whole: &Realization) -> Option<Self> {
        let k = Some(whole.internal()).filter(|&k| k >= FEWEST)?;
        let blocks = graph::blocks(k, |j, i| whole.matrix[[i, j]] != 0.0);
        blocks.iter().all(|block| block.len() <= LARGEST_BLOCK).then_some(())?;
        let mut feeders = vec![Vec::new(); k + 1];
        for block in blocks.iter().map(Vec::as_slice).chain([&[k][..]]) {
            for &i in block {
                let entries = whole.matrix.row(i).into_iter().copied().take(k + 1).enumerate();
                feeders[i] = entries
                    .filter(|&(j, entry)| entry != 0.0 && (j == k || !block.contains(&j)))
                    .collect();
            }
        }
        Some(Self { blocks, feeders })
    }

    /// `None` at a mode.
    pub fn fraction(
        &self,
        whole: &Realization,
        x: Jet,
        delayed: impl Fn(f64) -> Jet,
    ) -> Option<Fraction> {
        let (n, k, one) = (whole.states, whole.internal(), Jet::from(1.0));
        // The states, what the channels deliver, and the input.
        let mut signals = vec![one; k + 1];
        signals[n..k]
            .iter_mut()
            .zip(&whole.delays)
            .for_each(|(weight, &delay)| *weight = delayed(delay));
        let fed = |signals: &[Jet], i: usize| {
            self.feeders[i].iter().fold(Jet::default(), |sum, &(j, entry)| sum + signals[j] * entry)
        };
        let (mut den, mut rows) = (one, Vec::new());
        for block in &self.blocks {
            let size = block.len();
            rows.clear();
            for &i in block {
                let own = |j: usize| {
                    if i != j {
                        Jet::default()
                    } else if i < n {
                        x
                    } else {
                        one
                    }
                };
                rows.extend(block.iter().map(|&j| own(j) - signals[j] * whole.matrix[[i, j]]));
                rows.push(fed(&signals, i));
            }
            den = den * eliminate(&mut rows, size + 1, size, |_, _| {})?;
            den = den * (1.0 / den.size());
            for (row, &signal) in block.iter().enumerate().rev() {
                let at = |row: usize, column: usize| row * (size + 1) + column;
                let known = |rest: Jet, j: usize| rest - rows[at(row, j)] * rows[at(j, size)];
                rows[at(row, size)] =
                    (row + 1..size).fold(rows[at(row, size)], known) / rows[at(row, row)];
                signals[signal] = signals[signal] * rows[at(row, size)];
            }
        }
        Some(Fraction { num: fed(&signals, k) * den, den })
    }
}
