//! A realization as a chain of small blocks, each of which only those before it feed. Its value then
//! costs as much as it has entries, where elimination costs at least the square of its order.
//!
//! A loop round such a chain is one again, once it is cut open at a state.

use ndarray::ArrayView1;

use super::transfer::{Fraction, delay_jet};
use crate::model::Realization;
use crate::numeric::jet::Jet;
use crate::numeric::lu::{Entry, eliminate};
use crate::numeric::{Complex, SortByNumber, graph};

/// Below this many signals, elimination is as quick.
const FEWEST: usize = 12;
/// Each block is solved by elimination, so a larger one would leave little to gain.
const LARGEST_BLOCK: usize = 8;
/// Where a loop narrows to one state, the connections fan in or out. So many such states are tried.
const CUTS_TRIED: usize = 6;
/// A determinant of this size has lost no digits to underflow, and its square does not overflow.
const SAFE_SIZES: std::ops::Range<f64> = 1e-140..1e140;

pub(super) struct Cascade {
    blocks: Vec<Vec<usize>>,
    /// For each signal and then the first output, its entries outside its own block.
    feeders: Vec<Vec<(usize, f64)>>,
    /// The column that feeds the chain, and the row that is read at its end.
    terminal: usize,
}

/// A realization whose only large loop runs through one state.
pub(super) struct CutLoop(Cascade);

impl CutLoop {
    pub fn new(whole: &Realization) -> Option<Self> {
        (whole.internal() >= FEWEST).then_some(())?;
        let fan = |&state: &usize| {
            let entries =
                |line: ArrayView1<f64>| line.iter().filter(|&&entry| entry != 0.0).count();
            entries(whole.matrix.row(state)).abs_diff(entries(whole.matrix.column(state))) as f64
        };
        let mut states = Vec::from_iter(0..whole.states);
        states.sort_by_number(|state| -fan(state));
        states.into_iter().take(CUTS_TRIED).find_map(|state| Cascade::from(whole, state)).map(Self)
    }

    /// `None` at a mode of the opened loop.
    pub fn characteristic(
        &self,
        whole: &Realization,
        x: Jet,
        delayed: impl Fn(f64) -> Jet,
    ) -> Option<Jet> {
        let Fraction { num, den } = self.0.fraction(whole, x, delayed)?;
        Some(x * den - num).filter(|found| found.is_finite())
    }
}

impl Cascade {
    /// From the first input to the first output.
    pub fn new(whole: &Realization) -> Option<Self> {
        Self::from(whole, Some(whole.internal()).filter(|&k| k >= FEWEST)?)
    }

    fn from(whole: &Realization, terminal: usize) -> Option<Self> {
        let k = whole.internal();
        let mut blocks = graph::blocks(k, |j, i| j != terminal && whole.matrix[[i, j]] != 0.0);
        blocks.retain(|block| block[0] != terminal);
        blocks.iter().all(|block| block.len() <= LARGEST_BLOCK).then_some(())?;
        let mut feeders = vec![Vec::new(); k + 1];
        for block in blocks.iter().map(Vec::as_slice).chain([&[terminal][..]]) {
            let is_outside = |j: usize| j == terminal || (j < k && !block.contains(&j));
            for &i in block {
                let entries = whole.matrix.row(i).into_iter().copied().enumerate();
                feeders[i] = entries.filter(|&(j, entry)| entry != 0.0 && is_outside(j)).collect();
            }
        }
        Some(Self { blocks, feeders, terminal })
    }

    /// At `s`, where the system's variable is `x`. `None` at a mode.
    pub fn value(&self, whole: &Realization, x: Complex, s: Complex) -> Option<Complex> {
        let found =
            self.fraction(whole, Jet::new(x, Complex::ZERO), |delay| delay_jet(delay, s))?;
        Some(found.value()).filter(|value| value.is_finite())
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
        for (weight, &delay) in signals[n..k].iter_mut().zip(&whole.delays) {
            *weight = delayed(delay);
        }
        let fed = |signals: &[Jet], i: usize| {
            self.feeders[i].iter().fold(Jet::default(), |sum, &(j, entry)| sum + signals[j] * entry)
        };
        let (mut den, mut rows) = (one, Vec::new());
        for block in &self.blocks {
            let size = block.len();
            rows.clear();
            for &i in block {
                for &j in block {
                    let own = match (i == j, i < n) {
                        (true, true) => x,
                        (true, false) => one,
                        _ => Jet::default(),
                    };
                    rows.push(own - signals[j] * whole.matrix[[i, j]]);
                }
                rows.push(fed(&signals, i));
            }
            den = den * solve(&mut rows, size)?;
            den = den * (1.0 / den.size());
            for (row, &signal) in rows.chunks_exact(size + 1).zip(block) {
                signals[signal] = if signal < n { row[size] } else { signals[signal] * row[size] };
            }
        }
        Some(Fraction { num: fed(&signals, self.terminal) * den, den })
    }
}

/// The last column holds the right-hand side, and then the solution. Returns the determinant over a
/// positive number.
#[inline(always)]
fn solve(rows: &mut [Jet], size: usize) -> Option<Jet> {
    // Most blocks are a pair of poles, for which Cramer's rule is as accurate and much quicker.
    if let [a, b, first, c, d, second] = rows {
        let determinant = *a * *d - *b * *c;
        if SAFE_SIZES.contains(&determinant.size()) {
            let value = determinant.value.inv();
            let inverse = Jet::new(value, -determinant.slope * value * value);
            (*first, *second) =
                ((*d * *first - *b * *second) * inverse, (*a * *second - *c * *first) * inverse);
            return Some(determinant);
        }
    }
    let determinant = eliminate(rows, size + 1, size, |_, _| {})?;
    let at = |row: usize, column: usize| row * (size + 1) + column;
    for row in (0..size).rev() {
        let known = |rest: Jet, j: usize| rest - rows[at(row, j)] * rows[at(j, size)];
        rows[at(row, size)] = (row + 1..size).fold(rows[at(row, size)], known) / rows[at(row, row)];
    }
    Some(determinant)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frequency::pencil;
    use crate::model::System;
    use crate::testing::{fopdt, transfer};

    #[test]
    fn a_cut_loop_has_the_determinant_that_elimination_gives() {
        let realized = |system: System| System::from(system.realization().unwrap().into_owned());
        let all_pass = |k: f64| realized(transfer(&[1.0, -k, 9.0], &[1.0, k, 9.0], 0.0));
        let chain = (1..8)
            .map(f64::from)
            .fold(fopdt(0.5, 2.0, 0.3), |chain, k| chain.times(&all_pass(k)).unwrap());
        let closed = chain.feedback(&System::constant(1.0)).unwrap();
        let whole = closed.realization().unwrap();
        assert!(Cascade::new(&whole).is_none());
        let cut = CutLoop::new(&whole).unwrap();
        for s in [Complex::new(0.0, 0.01), Complex::new(0.2, 3.0), Complex::new(0.0, 1e3)] {
            let (x, delayed) = (Jet::new(s, Complex::ONE), |delay| delay_jet(delay, s));
            let mut matrix = pencil(&whole, x, delayed);
            let expected =
                eliminate(&mut matrix, whole.matrix.ncols(), whole.internal(), |_, _| {});
            let (found, expected) =
                (cut.characteristic(&whole, x, delayed).unwrap(), expected.unwrap());
            assert!((found.value / expected.value).arg().abs() < 1e-12);
            assert!((found.log_slope() / expected.log_slope() - 1.0).norm() < 1e-10);
        }
    }
}
