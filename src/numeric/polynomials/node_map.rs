//! The exact solution over one step, tabulated: from the state and the inputs' Chebyshev
//! coefficients to the state at every node. It pays where a step length is used again and again.

use std::sync::LazyLock;

use multiversion::multiversion;

use super::chebyshev::{Lanes, NODES, Piece, TERMS, combine};
use crate::numeric::exponential::Flow;
use crate::numeric::fma::{Fma, fma};
use crate::numeric::{add_scaled, interrupt};

/// A stretch between nodes that is `2^size` 64ths long.
struct Stretch {
    size: usize,
    /// The node that it ends on, if any.
    node: Option<usize>,
    /// Row p: the coefficient of the stretch's own `y^p` in each Chebyshev polynomial.
    local_powers: [Lanes; TERMS],
}

static STRETCHES: LazyLock<Vec<Stretch>> = LazyLock::new(|| {
    let mut stretches = Vec::new();
    for node in 1..TERMS {
        let mut from = NODES[node - 1];
        while from < NODES[node] {
            let size = (((NODES[node] - from) * 64.0) as usize).ilog2() as usize;
            let width = (1 << size) as f64 / 64.0;
            let (mut derivatives, mut factor) = (std::array::from_fn(Piece::basis), 1.0);
            let local_powers = std::array::from_fn(|power| {
                let row = derivatives.map(|piece: Piece| factor * piece.at(from));
                derivatives = derivatives.map(|piece| piece.derivative());
                factor *= width / (power + 1) as f64;
                row
            });
            from += width;
            stretches.push(Stretch {
                size,
                node: (from == NODES[node]).then_some(node),
                local_powers,
            });
        }
    }
    stretches
});

pub struct NodeMap {
    /// For each state: its node values per unit of each input coefficient, then of each state.
    rows: Vec<Lanes>,
    width: usize,
}

impl NodeMap {
    /// Roughly the multiplications that making a map takes.
    pub fn cost(states: usize, inputs: usize) -> usize {
        30 * states * (states * (states + TERMS * inputs) + TERMS * TERMS * inputs)
    }

    pub fn new(flow: &mut Flow<TERMS>, states: usize, inputs: usize, width: f64) -> Self {
        let transitions = [1.0, 2.0, 4.0].map(|size| flow.transition(size * width / 64.0));
        let transitions =
            transitions.each_ref().map(|t| (&t.growth[..], t.forced.as_chunks::<TERMS>().0));
        Self { rows: tabulate(&transitions, states, inputs), width: TERMS * inputs + states }
    }

    /// The node values of one state, for one input coefficient or, after those, one state.
    pub fn path(&self, state: usize, column: usize) -> &Lanes {
        &self.rows[state * self.width + column]
    }

    #[inline(always)]
    pub fn apply(&self, fma: Fma, state: &[f64], inputs: &[Piece], path: &mut [Lanes]) {
        for (values, rows) in path.iter_mut().zip(self.rows.chunks_exact(self.width)) {
            let (forced, free) = rows.split_at(TERMS * inputs.len());
            let mut sum = combine(fma, state, free);
            for (input, rows) in inputs.iter().zip(forced.chunks_exact(TERMS)) {
                let is_line = input.0[2] == 0.0 && input.0[3..] == [0.0; TERMS - 3];
                add_scaled(
                    &mut sum,
                    1.0,
                    &combine(fma, &input.0[..if is_line { 2 } else { TERMS }], rows),
                );
            }
            *values = sum;
        }
    }
}

/// Carries every unit start and unit input across the step at once, a lane for each.
#[multiversion(targets("x86_64+avx2+fma"))]
fn tabulate(transitions: &[(&[f64], &[Lanes]); 3], n: usize, inputs: usize) -> Vec<Lanes> {
    let (width, blocks) = (TERMS * inputs + n, inputs + n.div_ceil(TERMS));
    let mut rows = vec![[0.0; TERMS]; n * width];
    // Block after block, each with one entry for each state.
    let mut now = vec![[0.0; TERMS]; blocks * n];
    for i in 0..n {
        now[(inputs + i / TERMS) * n + i][i % TERMS] = 1.0;
        rows[i * width + TERMS * inputs + i][0] = 1.0;
    }
    let forces =
        |input: usize| (0..n).any(|i| transitions[2].1[i * inputs + input] != [0.0; TERMS]);
    let is_felt: Vec<bool> = (0..blocks).map(|block| block >= inputs || forces(block)).collect();
    let (fma, mut next) = (fma!(), now.clone());
    for stretch in STRETCHES.iter() {
        let (growth, forced) = transitions[stretch.size];
        for block in (0..blocks).filter(|&block| is_felt[block]) {
            let before = &now[block * n..][..n];
            for i in 0..n {
                interrupt::checkpoint_at(i);
                let mut sum = combine(fma, &growth[i * n..][..n], before);
                if block < inputs {
                    add_scaled(
                        &mut sum,
                        1.0,
                        &combine(fma, &forced[i * inputs + block], &stretch.local_powers),
                    );
                }
                add_scaled(&mut sum, 1.0, &before[i]);
                next[block * n + i] = sum;
                if let Some(node) = stretch.node {
                    let columns = rows[i * width..][..width][block * TERMS..].iter_mut();
                    columns.zip(sum).for_each(|(column, value)| column[node] = value);
                }
            }
        }
        std::mem::swap(&mut now, &mut next);
    }
    rows
}
