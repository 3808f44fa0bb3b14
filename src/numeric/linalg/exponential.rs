//! The exact solution of `x' = A x + B v` for polynomial `v`, over any duration.
//!
//! Matrix exponentials are kept for durations that double from rung to rung (scaling and
//! squaring). A duration is a sum of rungs plus a remainder, which the exponential's power series
//! covers. So a new duration costs products of a matrix and a vector only, however stiff `A` is.
//!
//! Where `A` is far from normal, as in a companion form of high order, the exponential rises by many
//! powers of ten before it decays. Squaring across that hump cancels every digit, so it is stepped through.

use std::sync::OnceLock;

use std::ops::Range;

use ndarray::ArrayView2;

use super::sparse::Sparse;
use super::strips::Strips;
use crate::numeric::{add_scaled, dot, interrupt, max_abs, product};

/// The series is used while `rate * duration` is at most this; it then cancels under two digits.
pub const SERIES_REACH: f64 = 4.0;
/// More than that reach needs, even after the terms in which a polynomial input enters.
pub const MAX_SERIES_TERMS: usize = 56;

/// A series ends at a term that is below rounding: by its actual size, or by a bound for the whole
/// matrix, which is stricter since small entries need their digits too.
const NEGLIGIBLE_TERM: f64 = 1e-17;
const NEGLIGIBLE_BOUND: f64 = 1e-19;
/// The lowest rung is at most the series' reach over this, so that a remainder needs few terms.
const LOWEST_RUNG_DIVISOR: f64 = 64.0;
/// Up to this many states, plain loops are quicker than sparse rows or a blocked product. Beyond it, a
/// transition is kept sparse if under one entry in so many is non-zero.
const FEW_STATES: usize = 16;
const SPARSITY: usize = 5;
/// With this many states a second layout of the matrices pays. Larger ones wait for memory in any layout.
const MIDDLING: std::ops::Range<usize> = 12..300;
/// With fewer states, a call is over too soon to be worth a check for an interrupt.
const MANY_STATES: usize = 64;
/// The relative rounding error of a fraction of the duration.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A hump starts where a square is this much smaller than its terms. It is stepped through for at most
/// so many rungs, with one that is so many below it.
const MOST_CANCELLATION: f64 = 100.0;
const LONGEST_HUMP: usize = 10;
const BELOW_THE_HUMP: usize = 3;

/// The solution over one fixed duration.
#[derive(Clone)]
pub struct Transition<const TERMS: usize> {
    /// `e^{A duration} - I`. Without the identity, squaring keeps the digits of slow modes.
    pub growth: Vec<f64>,
    /// The response to each power of each input.
    pub forced: Vec<f64>,
    /// `growth` again, where few states reach each other, as the modes of a half-order system.
    sparse: Option<Sparse>,
    /// Both matrices again, for a middling size, from their first use on.
    strips: OnceLock<[Strips; 2]>,
}

impl<const TERMS: usize> Transition<TERMS> {
    fn new(growth: Vec<f64>, forced: Vec<f64>, n: usize) -> Self {
        let is_sparse = n > FEW_STATES
            && SPARSITY * growth.iter().filter(|&&entry| entry != 0.0).count() < n * n;
        let square = ArrayView2::from_shape((n, n), &growth).expect("n rows");
        Self {
            sparse: is_sparse.then(|| Sparse::new(square)),
            strips: OnceLock::new(),
            growth,
            forced,
        }
    }

    #[inline(always)]
    pub fn apply(&self, state: &mut [f64], inputs: &[[f64; TERMS]], change: &mut [f64]) {
        let (n, inputs) = (state.len(), inputs.as_flattened());
        if self.sparse.is_none() && MIDDLING.contains(&n) {
            let [free, forced] = self
                .strips
                .get_or_init(|| [&self.growth, &self.forced].map(|own| Strips::new(n, own)));
            change.fill(0.0);
            free.add_product(state, change);
            forced.add_product(inputs, change);
            return add_scaled(state, 1.0, change);
        }
        for (i, change) in change[..n].iter_mut().enumerate() {
            let free = match &self.sparse {
                Some(sparse) => sparse.row_times(i, state),
                None => dot(&self.growth[i * n..][..n], state),
            };
            *change = free + dot(&self.forced[i * inputs.len()..][..inputs.len()], inputs);
        }
        add_scaled(state, 1.0, change);
    }

    fn doubled(&self, n: usize) -> Self {
        let (mut first, mut forced) = (self.forced.clone(), self.forced.clone());
        let rows = first.as_chunks_mut::<TERMS>().0.iter_mut();
        for (first, both) in rows.zip(forced.as_chunks_mut::<TERMS>().0) {
            // On the second half, x^k is ((1 + y) / 2)^k in that half's own variable y.
            let (mut moments, mut weight) = (*first, 1.0);
            for k in 0..TERMS {
                first[k] *= weight;
                both[k] = first[k] + weight * moments[0];
                for j in 0..TERMS - 1 - k {
                    moments[j] += moments[j + 1];
                }
                weight *= 0.5;
            }
        }
        let mut growth: Vec<f64> = self.growth.iter().map(|entry| 2.0 * entry).collect();
        self.add_product(&mut growth, &self.growth, n);
        self.add_product(&mut forced, &first, n);
        Self::new(growth, forced, n)
    }

    /// Whether `doubled` has lost digits by cancellation.
    fn cancels_in(&self, doubled: &Self, n: usize) -> bool {
        let (size, allowed) =
            (max_abs(&self.growth), MOST_CANCELLATION * max_abs(&doubled.growth).max(1.0));
        size * size > allowed && {
            let sizes = ArrayView2::from_shape((n, n), &self.growth).expect("n rows").abs();
            max_abs(&product(sizes.view(), sizes.view())) > allowed
        }
    }

    /// `sum += growth * right` for row-major matrices with `n` rows.
    fn add_product(&self, sum: &mut [f64], right: &[f64], n: usize) {
        let width = right.len() / n.max(1);
        if n > FEW_STATES && self.sparse.is_none() {
            let matrix =
                |entries, width| ArrayView2::from_shape((n, width), entries).expect("n rows");
            let terms = product(matrix(&self.growth[..], n), matrix(right, width));
            return sum.iter_mut().zip(&terms).for_each(|(sum, term)| *sum += term);
        }
        for i in 0..n {
            interrupt::checkpoint_at(i);
            for (k, &entry) in
                self.growth[i * n..][..n].iter().enumerate().filter(|each| *each.1 != 0.0)
            {
                add_scaled(&mut sum[i * width..][..width], entry, &right[k * width..][..width]);
            }
        }
    }
}

/// Inputs are polynomials with `TERMS` ascending coefficients in a variable that runs from 0 to 1
/// over the duration.
pub struct Flow<const TERMS: usize> {
    pub a: Sparse,
    pub b: Sparse,
    states: usize,
    inputs: usize,
    /// A bound on the size of `A`'s eigenvalues.
    pub rate: f64,
    lowest_rung: f64,
    rungs: Vec<Transition<TERMS>>,
    /// The rungs that are not to be used; a lower one is repeated instead.
    hump: Range<usize>,
    series: Vec<f64>,
    local_inputs: Vec<[f64; TERMS]>,
    change: Vec<f64>,
}

impl<const TERMS: usize> Flow<TERMS> {
    /// Durations that are `unit` times a power of two are the cheapest.
    pub fn new(a: ArrayView2<f64>, b: ArrayView2<f64>, unit: f64) -> Self {
        let row_sum = |i| a.row(i).iter().map(|entry| entry.abs()).sum();
        let rate = (0..a.nrows()).map(row_sum).fold(0.0, f64::max);
        Self {
            a: Sparse::new(a),
            b: Sparse::new(b),
            states: a.nrows(),
            inputs: b.ncols(),
            rate,
            lowest_rung: unit
                * (SERIES_REACH / (LOWEST_RUNG_DIVISOR * rate * unit)).log2().floor().exp2(),
            rungs: Vec::new(),
            hump: 0..0,
            series: vec![0.0; MAX_SERIES_TERMS * a.nrows()],
            local_inputs: vec![[0.0; TERMS]; b.ncols()],
            change: vec![0.0; a.nrows()],
        }
    }

    /// The power series of the state, term after term, for a duration within [`SERIES_REACH`].
    #[inline(always)]
    pub fn series(&mut self, state: &[f64], inputs: &[[f64; TERMS]], duration: f64) -> &[f64] {
        let n = self.states;
        self.series[..n].copy_from_slice(state);
        // Each state is judged against its own largest term, since their units differ.
        let largest = &mut self.change;
        largest.iter_mut().zip(state).for_each(|(most, x)| *most = x.abs());
        let mut count = 1;
        while count < MAX_SERIES_TERMS {
            let (known, next) = self.series.split_at_mut(count * n);
            let last = &known[(count - 1) * n..];
            let factor = duration / count as f64;
            let mut converged = count >= TERMS;
            for i in 0..n {
                let mut slope = self.a.row_times(i, last);
                if count <= TERMS {
                    for &(j, entry) in self.b.row(i) {
                        slope += entry * inputs[j][count - 1];
                    }
                }
                next[i] = factor * slope;
                largest[i] = largest[i].max(next[i].abs());
                converged &= next[i].abs() <= NEGLIGIBLE_TERM * largest[i];
            }
            count += 1;
            if converged {
                break;
            }
        }
        &self.series[..count * n]
    }

    fn change_by_series(&mut self, state: &[f64], inputs: &[[f64; TERMS]], duration: f64) {
        let n = self.states;
        let length = self.series(state, inputs, duration).len();
        self.change.fill(0.0);
        for term in self.series[n..length].chunks_exact(n).rev() {
            add_scaled(&mut self.change, 1.0, term);
        }
    }

    /// The transition over a duration within [`SERIES_REACH`], from the powers of `A`.
    fn transition_by_series(&self, duration: f64) -> Transition<TERMS> {
        let (n, m) = (self.states, self.inputs);
        // The term (A duration)^q / q! of the exponential, times [I, B duration].
        let mut term = vec![0.0; n * (n + m)];
        for (i, row) in term.chunks_exact_mut((n + m).max(1)).enumerate() {
            row[i] = 1.0;
            self.b.row(i).iter().for_each(|&(j, entry)| row[n + j] = entry * duration);
        }
        let mut next = term.clone();
        let (mut growth, mut forced) = (vec![0.0; n * n], vec![[0.0; TERMS]; n * m]);
        // The integral of (1 - y)^q y^k over [0, 1], for each k.
        let mut moments: [f64; TERMS] = std::array::from_fn(|k| 1.0 / (k + 1) as f64);
        let mut bound = 1.0;
        for q in 1..MAX_SERIES_TERMS {
            next.fill(0.0);
            for i in 0..n {
                interrupt::checkpoint_at(i);
                for j in 0..m {
                    add_scaled(&mut forced[i * m + j], term[i * (n + m) + n + j], &moments);
                }
                let row = &mut next[i * (n + m)..][..n + m];
                for &(j, entry) in self.a.row(i) {
                    add_scaled(row, entry * duration / q as f64, &term[j * (n + m)..][..n + m]);
                }
                add_scaled(&mut growth[i * n..][..n], 1.0, row);
            }
            // A state far down a chain first moves in a late term.
            bound *= self.rate * duration / q as f64;
            if bound < NEGLIGIBLE_BOUND && q >= n.min(TERMS) {
                break;
            }
            std::mem::swap(&mut term, &mut next);
            (0..TERMS).for_each(|k| moments[k] *= q as f64 / (q + k + 1) as f64);
        }
        Transition::new(growth, forced.into_flattened(), n)
    }

    pub fn has_a_hump(&self) -> bool {
        self.hump.start > 0
    }

    /// A transition, column by column, from steps that are short enough to be sound.
    #[inline(never)]
    fn stepped(&mut self, duration: f64) -> Transition<TERMS> {
        let (n, width) = (self.states, self.inputs * TERMS);
        let (mut growth, mut forced) = (vec![0.0; n * n], vec![0.0; n * width]);
        for column in 0..n + width {
            let (mut state, mut inputs) = (vec![0.0; n], vec![[0.0; TERMS]; self.inputs]);
            match column.checked_sub(n) {
                None => state[column] = 1.0,
                Some(k) => inputs.as_flattened_mut()[k] = 1.0,
            }
            self.advance(&mut state, &inputs, duration, 0.0, 1.0);
            for (i, &x) in state.iter().enumerate() {
                match column.checked_sub(n) {
                    None => growth[i * n + column] = x - f64::from(i == column),
                    Some(k) => forced[i * width + k] = x,
                }
            }
        }
        Transition::new(growth, forced, n)
    }

    #[inline(never)]
    fn build_rungs(&mut self, highest: usize) {
        while let next = self.rungs.len()
            && next <= highest
        {
            let Some(below) = self.rungs.last() else {
                self.rungs.push(self.transition_by_series(self.lowest_rung));
                continue;
            };
            let mut rung = below.doubled(self.states);
            if !self.has_a_hump() && below.cancels_in(&rung, self.states) {
                self.hump = next..next;
            }
            if self.hump.end == next && self.hump.len() < LONGEST_HUMP {
                self.hump.end += 1;
                rung = self.stepped(self.lowest_rung * (next as f64).exp2());
                let sound = max_abs(&self.rungs[self.hump.start - 1].growth);
                self.hump.end -=
                    usize::from(next > self.hump.start && max_abs(&rung.growth) <= sound);
            }
            self.rungs.push(rung);
        }
    }

    /// One transition for a duration that will be used many times.
    pub fn transition(&mut self, duration: f64) -> Transition<TERMS> {
        let halvings = (self.rate * duration).log2().ceil().max(0.0);
        let rung = (duration / self.lowest_rung).log2().round();
        if halvings > 0.0 && duration == self.lowest_rung * rung.exp2() {
            self.build_rungs(rung as usize);
            return self.rungs[rung as usize].clone();
        }
        let shortest = self.transition_by_series(duration / halvings.exp2());
        let squared = (0..halvings as usize).try_fold(shortest, |half, _| {
            Some(half.doubled(self.states)).filter(|whole| !half.cancels_in(whole, self.states))
        });
        squared.unwrap_or_else(|| self.stepped(duration))
    }

    /// Carries `state` from the fraction `from` of `duration` to the fraction `to`.
    #[inline(always)]
    pub fn advance(
        &mut self,
        state: &mut [f64],
        inputs: &[[f64; TERMS]],
        duration: f64,
        mut from: f64,
        to: f64,
    ) {
        if self.states == 0 {
            return;
        }
        if self.states > MANY_STATES {
            interrupt::checkpoint();
        }
        let lowest = self.lowest_rung / duration;
        while to - from > ROUNDING {
            // The slack lets a rung serve a duration that misses it by rounding alone.
            let rungs_fitting = (to - from) / lowest * (1.0 + ROUNDING);
            // The exponent bits of a float are the floor of its logarithm to base two.
            let rung = (rungs_fitting >= 1.0).then(|| (rungs_fitting.to_bits() >> 52) - 1023);
            let rung = rung.map(|rung| self.usable_rung(rung as usize) as u64);
            let mut local = std::mem::take(&mut self.local_inputs);
            let width = rung.map_or(to - from, |r| lowest * f64::from_bits((r + 1023) << 52));
            for (local, whole) in local.iter_mut().zip(inputs) {
                *local = restricted(whole, from, width);
            }
            if let Some(rung) = rung {
                self.rungs[rung as usize].apply(state, &local, &mut self.change);
            } else {
                self.change_by_series(state, &local, width * duration);
                add_scaled(state, 1.0, &self.change);
            }
            (from, self.local_inputs) = (from + width, local);
        }
    }

    #[inline(always)]
    fn usable_rung(&mut self, wanted: usize) -> usize {
        if wanted >= self.rungs.len() && !self.hump.contains(&wanted) {
            self.build_rungs(wanted);
        }
        if self.hump.contains(&wanted) {
            self.hump.start.saturating_sub(BELOW_THE_HUMP)
        } else {
            wanted
        }
    }
}

/// The coefficients of `p(from + width * y)` in powers of `y`.
#[inline(always)]
fn restricted<const TERMS: usize>(p: &[f64; TERMS], from: f64, width: f64) -> [f64; TERMS] {
    let mut result = *p;
    if p[1..].iter().all(|&c| c == 0.0) {
        return result;
    }
    let mut scale = 1.0;
    for lowest in 0..TERMS {
        for k in (lowest..TERMS - 1).rev() {
            result[k] += from * result[k + 1];
        }
        result[lowest] *= scale;
        scale *= width;
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn a_slow_mode_keeps_its_digits_beside_a_very_fast_one() {
        let (a, b) = (array![[-1e12, 0.0], [1.0, -1.0]], array![[1e12], [0.0]]);
        let mut state = [0.0; 2];
        Flow::<2>::new(a.view(), b.view(), 1.0).advance(&mut state, &[[1.0, 0.0]], 0.7, 0.0, 1.0);
        assert!((state[1] - (1.0 - (-0.7f64).exp() / (1.0 - 1e-12))).abs() < 1e-14);
    }

    #[test]
    fn follows_a_quadratic_input() {
        let (a, b) = (array![[-3.0]], array![[1.0]]);
        let t: f64 = 4.3;
        let exact = t * t / 3.0 - 2.0 * t / 9.0 + 2.0 / 27.0 * (1.0 - (-3.0 * t).exp());
        let (mut flow, inputs) = (Flow::<3>::new(a.view(), b.view(), 1.0), [[0.0, 0.0, t * t]]);
        let (mut stepped, mut tabulated) = ([0.0], [0.0]);
        flow.advance(&mut stepped, &inputs, t, 0.0, 0.37);
        flow.advance(&mut stepped, &inputs, t, 0.37, 1.0);
        flow.transition(t).apply(&mut tabulated, &inputs, &mut [0.0]);
        assert!((stepped[0] - exact).abs() < 1e-13 && (tabulated[0] - exact).abs() < 1e-13);
    }
}
