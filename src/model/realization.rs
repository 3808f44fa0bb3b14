//! A state space with internal delay channels: the form that every proper system can take.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};

use super::MAX_INTERNAL;
use crate::error::{Error, Result, all_finite};
use crate::numeric::{eigen, lu, memory, product};

/// The relative error of a short sum of products.
const SUM_ROUNDING: f64 = 16.0 * f64::EPSILON;

/// `[x'; z; y] = matrix · [x; w; u]`, with `w_i(t) = z_i(t - delays[i])` and every delay positive.
#[derive(Clone, Debug, PartialEq)]
pub struct Realization {
    pub matrix: Array2<f64>,
    pub states: usize,
    pub delays: Vec<f64>,
    /// For each state that a user wrote down, how many of its units make one here; 0 for any other.
    /// It is empty where there are none, or where they have been mixed or dropped.
    pub units: Vec<f64>,
}

impl Realization {
    pub fn new(matrix: Array2<f64>, states: usize, delays: Vec<f64>) -> Self {
        Self { matrix, states, delays, units: Vec::new() }
    }

    pub fn state_space([a, b, c, d]: [ArrayView2<f64>; 4]) -> Result<Self> {
        let n = a.nrows();
        Self::check_size(n)?;
        let (outputs, inputs) = (c.nrows().max(1), b.ncols().max(1));
        let expected = [(n, n), (n, inputs), (outputs, n), (outputs, inputs)];
        Self::require_room((n + outputs, n + inputs))?;
        let mut matrix = Array2::zeros((n + outputs, n + inputs));
        let blocks = [("A", a, 0, 0), ("B", b, 0, n), ("C", c, n, 0), ("D", d, n, n)];
        for ((name, block, top, left), shape) in blocks.into_iter().zip(expected) {
            if block.dim() != shape {
                return Err(Error::argument(name, format!("of shape {shape:?}"), block.dim()));
            }
            all_finite(name, block)?;
            matrix.slice_mut(s![top..top + shape.0, left..left + shape.1]).assign(&block);
        }
        Ok(Self { units: vec![1.0; n], ..Self::new(matrix, n, Vec::new()) }.balanced())
    }

    /// A realization with no delays, as it is.
    pub fn plain(matrix: Array2<f64>, states: usize) -> Result<Self> {
        let finite = matrix.iter().all(|entry| entry.is_finite());
        finite.then_some(Self::new(matrix, states, Vec::new())).ok_or(Error::CoefficientRange)
    }

    /// For a matrix of this shape, and for the copies and complex values that work on it takes.
    pub fn require_room((height, width): (usize, usize)) -> Result<()> {
        /// A complex copy counts as two.
        const COPIES: usize = 6;
        memory::require::<f64>(&[COPIES, height, width])
    }

    pub fn check_size(internal: usize) -> Result<()> {
        if internal <= MAX_INTERNAL {
            return Ok(());
        }
        Err(Error::Limit { what: "the number of states and delays", limit: MAX_INTERNAL, hint: "" })
    }

    /// The same system in coordinates where elimination costs the square of the order, and not its
    /// cube. Only a large and dense one gains enough to give up its exact zeros.
    pub fn quick_to_evaluate(&self) -> Cow<'_, Self> {
        /// Up to this order, elimination is quick in any coordinates.
        const FEW_STATES: usize = 30;
        /// A matrix is sparse if under one entry in this many is filled and below the subdiagonal.
        const SPARSITY: usize = 10;
        let n = self.states;
        let below =
            |i: usize| self.matrix.slice(s![i, ..i - 1]).iter().filter(|&&a| a != 0.0).count();
        if n <= FEW_STATES || (1..n).map(below).sum::<usize>() < n * n / SPARSITY {
            return Cow::Borrowed(self);
        }
        let mut reduced = Self { units: Vec::new(), ..self.clone() };
        eigen::to_hessenberg(&mut reduced.matrix, n);
        Cow::Owned(reduced)
    }

    pub fn gain(matrix: Array2<f64>) -> Self {
        Self::new(matrix, 0, Vec::new())
    }

    /// The number of states and channels: where the inputs and outputs start in the matrix.
    pub fn internal(&self) -> usize {
        self.states + self.delays.len()
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.matrix.nrows() - self.internal(), self.matrix.ncols() - self.internal())
    }

    pub fn a(&self) -> ArrayView2<'_, f64> {
        self.matrix.slice(s![..self.states, ..self.states])
    }

    pub(super) fn with_matrix(&self, matrix: Array2<f64>) -> Self {
        Self { matrix, states: self.states, delays: self.delays.clone(), units: self.units.clone() }
    }

    pub fn balanced(mut self) -> Self {
        let factors = eigen::balance(&mut self.matrix, self.states);
        self.units.iter_mut().zip(factors).for_each(|(unit, factor)| *unit *= factor);
        self
    }

    pub fn transposed(&self) -> Self {
        Self::new(
            self.matrix.t().as_standard_layout().into_owned(),
            self.states,
            self.delays.clone(),
        )
    }

    /// The systems side by side, unconnected.
    pub fn diagonal(parts: &[&Self]) -> Result<Self> {
        let total = |size: fn(&Self) -> usize| parts.iter().map(|part| size(part)).sum::<usize>();
        let (states, internal) = (total(|part| part.states), total(Self::internal));
        Self::check_size(internal)?;
        let (outputs, inputs) = (total(|part| part.shape().0), total(|part| part.shape().1));
        Self::require_room((internal + outputs, internal + inputs))?;
        let mut matrix = Array2::zeros((internal + outputs, internal + inputs));
        let (mut state, mut channel, mut output, mut input) = (0, states, internal, internal);
        for part in parts {
            let place = |index: usize, external: usize| match index {
                i if i < part.states => state + i,
                i if i < part.internal() => channel + i - part.states,
                i => external + i - part.internal(),
            };
            for ((i, j), &entry) in part.matrix.indexed_iter() {
                matrix[[place(i, output), place(j, input)]] = entry;
            }
            state += part.states;
            channel += part.delays.len();
            output += part.shape().0;
            input += part.shape().1;
        }
        let delays = parts.iter().flat_map(|part| part.delays.clone()).collect();
        let units_of = |part: &&Self| {
            let mut units = part.units.clone();
            units.resize(part.states, 0.0);
            units
        };
        let has_units = parts.iter().any(|part| !part.units.is_empty());
        let units = parts.iter().filter(|_| has_units).flat_map(units_of).collect();
        Ok(Self { matrix, states, delays, units })
    }

    /// `gain · self`
    pub fn mixing_outputs(&self, gain: ArrayView2<f64>) -> Self {
        let (inner, outer) = self.matrix.view().split_at(Axis(0), self.internal());
        self.with_matrix(concatenate![Axis(0), inner, product(gain, outer)])
    }

    /// `self · gain`
    pub fn mixing_inputs(&self, gain: ArrayView2<f64>) -> Self {
        let (inner, outer) = self.matrix.view().split_at(Axis(1), self.internal());
        self.with_matrix(concatenate![Axis(1), inner, product(outer, gain)])
    }

    /// `self · first`: the signal passes through `first`, then through `self`.
    pub fn after(&self, first: &Self) -> Result<Self> {
        let both = Self::diagonal(&[first, self])?;
        let (k, (middle, inputs)) = (both.internal(), first.shape());
        let handed_on = both.matrix.slice(s![k..k + middle, ..k + inputs]);
        let joined = product(both.matrix.slice(s![.., k + inputs..]), handed_on)
            + both.matrix.slice(s![.., ..k + inputs]);
        let rows: Vec<usize> = (0..k).chain(k + middle..joined.nrows()).collect();
        Ok(both.with_matrix(joined.select(Axis(0), &rows)))
    }

    pub fn plus(&self, other: &Self) -> Result<Self> {
        let twice = |n: usize| Array2::from_shape_fn((n, 2 * n), |(i, j)| f64::from(i == j % n));
        let (outputs, inputs) = self.shape();
        let both = Self::diagonal(&[self, other])?;
        Self::require_room((outputs.max(inputs), outputs.max(inputs)))?;
        Ok(both.mixing_outputs(twice(outputs).view()).mixing_inputs(twice(inputs).t()))
    }

    /// Subtracts the last outputs, one for each input, from the inputs, and drops those outputs.
    pub fn closed(&self) -> Result<Self> {
        /// Where 1 + D is below this, D is -1 to rounding and the loop is ill-posed.
        const ROUNDING: f64 = 1e-15;
        let (k, inputs) = (self.internal(), self.shape().1);
        let (kept, fed_back) = self.matrix.view().split_at(Axis(0), self.matrix.nrows() - inputs);
        let identity = Array2::<f64>::eye(inputs);
        let mut difference = &identity + &fed_back.slice(s![.., k..]);
        difference.diag_mut().mapv_inplace(|d| if d.abs() < ROUNDING { 0.0 } else { d });
        let solve = lu::inverse(difference.view()).ok_or(Error::IllPosed)?;
        let drive = concatenate![Axis(1), -&fed_back.slice(s![.., ..k]), identity];
        Ok(self.with_matrix(substituted(kept, k, &solve.dot(&drive))))
    }

    pub fn inverse(&self) -> Option<Self> {
        let k = self.internal();
        let (inner, outputs) = self.matrix.view().split_at(Axis(0), k);
        let solve = lu::inverse(outputs.slice(s![.., k..]))?;
        let input = concatenate![Axis(1), -solve.dot(&outputs.slice(s![.., ..k])), solve];
        Some(self.with_matrix(concatenate![Axis(0), substituted(inner, k, &input), input]))
    }

    /// The system with every delay set to zero; `None` if that makes a loop ill-posed.
    pub fn without_delays(&self) -> Option<Self> {
        if self.delays.is_empty() {
            return Some(self.clone());
        }
        let (n, k) = (self.states, self.internal());
        let outer = |length: usize| (0..n).chain(k..length).collect::<Vec<_>>();
        let (rows, columns) = (outer(self.matrix.nrows()), outer(self.matrix.ncols()));
        let (kept, sources) = (self.matrix.select(Axis(0), &rows), self.matrix.slice(s![n..k, ..]));
        let solve = lu::inverse((Array2::eye(k - n) - sources.slice(s![.., n..k])).view())?;
        let channels = solve.dot(&sources.select(Axis(1), &columns));
        let (direct, delayed) =
            (kept.select(Axis(1), &columns), kept.slice(s![.., n..k]).to_owned());
        let matrix = clean_sum(direct.view(), &delayed, &channels, SUM_ROUNDING);
        Some(Self::new(matrix, n, Vec::new()))
    }

    /// What the system tends to at high frequency: the paths that pass no state.
    pub fn high_frequency_limit(&self) -> Self {
        let n = self.states;
        let matrix = self.matrix.slice(s![n.., n..]).to_owned();
        Self::new(matrix, 0, self.delays.clone())
    }
}

/// `rows` act on `k` internal signals and the inputs; puts `input` in for those inputs.
fn substituted(rows: ArrayView2<f64>, k: usize, input: &Array2<f64>) -> Array2<f64> {
    let mut direct = Array2::zeros((rows.nrows(), input.ncols()));
    direct.slice_mut(s![.., ..k]).assign(&rows.slice(s![.., ..k]));
    clean_sum(direct.view(), &rows.slice(s![.., k..]).to_owned(), input, SUM_ROUNDING)
}

/// `base + left · right`, with an entry below the share `cancelled` of its terms as zero. It would
/// pose as a path, or turn an integrator into a very slow lag.
pub(super) fn clean_sum(
    base: ArrayView2<f64>,
    left: &Array2<f64>,
    right: &Array2<f64>,
    cancelled: f64,
) -> Array2<f64> {
    let mut sum = product(left.view(), right.view()) + base;
    sum.zip_mut_with(&product(left.abs().view(), right.abs().view()), |entry, size| {
        if entry.abs() < cancelled * size {
            *entry = 0.0;
        }
    });
    sum
}
