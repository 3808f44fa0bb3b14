//! From transfer functions to realizations and back.

use ndarray::{Array2, ArrayView2, s};

use super::quasi::Quasi;
use super::ratio::Ratio;
use super::realization::Realization;
use crate::error::{Error, Result};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, lapack, max_abs};

/// The observer form of `y = Σ num_j u_j / den`, for `(j, num_j)` in `nums`. Each delayed term
/// is a channel: one of a numerator delays that input, one of the denominator delays `y`.
fn observer_form(den: &Quasi, nums: &[(usize, &Quasi)], inputs: usize) -> Result<Realization> {
    let principal = &den.terms()[0].polynomial;
    let n = principal.degree();
    let recycled = den.terms()[1..].iter().map(|term| (None, term));
    let driving = nums.iter().flat_map(|&(j, num)| num.terms().iter().map(move |t| (Some(j), t)));
    let terms: Vec<_> = recycled.chain(driving).collect();
    if terms.iter().any(|(_, term)| term.polynomial.degree() > n) {
        return Err(Error::Improper);
    }
    let delays: Vec<f64> = terms.iter().map(|(_, t)| t.delay).filter(|&d| d > 0.0).collect();
    let k = n + delays.len();
    Realization::check_size(k)?;

    // States are scaled by powers of a typical rate, so that the unit of time does not matter.
    let rates = [principal.root_scale(), 1.0 / max_abs(&delays)];
    let rate = rates.into_iter().find(|rate| rate.is_normal()).unwrap_or(1.0);
    let rate = rate.log2().round().exp2();
    let entry = |polynomial: &Polynomial, state: usize| {
        let monic = polynomial.coefficient(n - 1 - state) / principal.leading();
        (0..state).fold(monic, |value, _| value / rate)
    };
    let mut matrix = Array2::zeros((k + 1, k + inputs));
    for state in 0..n {
        matrix[[state, 0]] = -entry(principal, state);
        match state {
            0 => matrix[[k, 0]] = 1.0,
            _ => matrix[[state - 1, state]] = rate,
        }
    }
    let mut channel = n;
    for &(source, term) in &terms {
        let column = if term.delay > 0.0 { channel } else { k + source.unwrap_or(0) };
        let sign = if source.is_some() { 1.0 } else { -1.0 };
        let direct = term.polynomial.coefficient(n) / principal.leading();
        matrix[[k, column]] += sign * direct;
        for state in 0..n {
            let weight = entry(&term.polynomial, state) - direct * entry(principal, state);
            matrix[[state, column]] += sign * weight;
        }
        if term.delay > 0.0 {
            if let Some(j) = source {
                matrix[[channel, k + j]] = 1.0;
            }
            channel += 1;
        }
    }
    let output = matrix.row(k).to_owned();
    for channel in n..n + den.terms().len() - 1 {
        matrix.row_mut(channel).assign(&output);
    }
    if matrix.iter().any(|entry| !entry.is_finite()) {
        return Err(Error::CoefficientRange);
    }
    Ok(Realization::new(matrix, n, delays).balanced())
}

pub(super) fn realize(elements: ArrayView2<Ratio>) -> Result<Realization> {
    let mut rowwise = by_rows(elements)?;
    if elements.len() == 1 {
        return Ok(rowwise);
    }
    let shares_down_a_column = elements.indexed_iter().any(|((i, j), element)| {
        !element.is_modeless() && (0..i).any(|above| elements[[above, j]].den() == element.den())
    });
    if shares_down_a_column {
        let columnwise = by_rows(elements.t())?.transposed();
        if columnwise.states < rowwise.states {
            rowwise = columnwise;
        }
    }
    Ok(super::minimal::with_shared_modes(elements, &rowwise)?.unwrap_or(rowwise))
}

/// Elements of a row that have the same denominator share its states.
pub(super) fn by_rows(elements: ArrayView2<Ratio>) -> Result<Realization> {
    let (outputs, inputs) = elements.dim();
    if (outputs, inputs) == (1, 1) {
        return observer_form(elements[[0, 0]].den(), &[(0, elements[[0, 0]].num())], 1);
    }
    let (mut blocks, mut block_rows, mut block_columns) = (Vec::new(), Vec::new(), Vec::new());
    for (i, row) in elements.rows().into_iter().enumerate() {
        let mut left: Vec<usize> = (0..inputs).filter(|&j| !row[j].is_zero()).collect();
        while let Some(&first) = left.first() {
            let (sharing, rest): (Vec<_>, _) =
                left.iter().partition(|&&j| row[j].den() == row[first].den());
            let nums: Vec<_> = sharing.iter().map(|&j: &usize| row[j].num()).enumerate().collect();
            blocks.push(observer_form(row[first].den(), &nums, nums.len())?);
            block_rows.push(i);
            block_columns.extend(sharing);
            left = rest;
        }
    }
    Realization::require_room((outputs + block_rows.len(), inputs + block_columns.len()))?;
    let gather = incidence(&block_rows, outputs);
    let spread = incidence(&block_columns, inputs);
    let blocks = Realization::diagonal(&blocks.iter().collect::<Vec<_>>())?;
    Ok(blocks.mixing_outputs(gather.t()).mixing_inputs(spread.view()))
}

/// A matrix whose row i is 1 in column `columns[i]`.
pub(super) fn incidence(columns: &[usize], width: usize) -> Array2<f64> {
    Array2::from_shape_fn((columns.len(), width), |(i, j)| f64::from(columns[i] == j))
}

/// `elements · first`, where the elements may be improper as long as the product is not: each
/// surplus power of s is taken by differentiating an output of `first`.
pub(super) fn realize_after(
    elements: ArrayView2<Ratio>,
    first: &Realization,
) -> Result<Realization> {
    let mut first = first.clone();
    let mut columns: Vec<(usize, usize)> = (0..elements.ncols()).map(|j| (j, 0)).collect();
    for (j, column) in elements.columns().into_iter().enumerate() {
        let mut output = j;
        for order in 1..=column.iter().map(Ratio::excess).max().unwrap_or(0) {
            first = first.with_derivative_of(output)?;
            output = columns.len();
            columns.push((j, order));
        }
    }
    let mut proper = Array2::from_elem((elements.nrows(), columns.len()), Ratio::constant(0.0));
    for ((i, column), part) in proper.indexed_iter_mut() {
        let (j, order) = columns[column];
        let element = &elements[[i, j]];
        let n = element.principal().degree();
        let share = |polynomial: &Polynomial| {
            let kept =
                |k| if order == 0 || k == n { polynomial.coefficient(k + order) } else { 0.0 };
            Polynomial::ascending((0..=n).map(kept).collect())
        };
        *part = Ratio::new(element.num().map(share), element.den().clone())?;
    }
    realize(proper.view())?.after(&first)
}

impl Realization {
    /// The simple form of a system with one input and one output, if it has one.
    pub fn to_ratio(&self) -> Result<Option<Ratio>> {
        /// The error of a coefficient that is built from eigenvalues, relative and for each state.
        const COEFFICIENT_ROUNDING: f64 = 32.0 * f64::EPSILON;
        let pruned = self.select(&[0], &[0]);
        let (Some(delay), Some(plain)) = (pruned.common_delay(), pruned.without_delays()) else {
            return Ok(None);
        };
        let n = plain.states;
        let den = Polynomial::from_roots(&plain.delay_free_poles()?);
        let (b, c) = (plain.matrix.slice(s![..n, n..]), plain.matrix.slice(s![n.., ..n]));
        let coupling = b.dot(&c);
        let mut num = vec![0.0; n];
        if max_abs(&coupling) > 0.0 {
            // det(sI - A + k b c) - det(sI - A) = k num(s); k makes the difference well visible.
            let k = if max_abs(plain.a()) > 0.0 {
                max_abs(plain.a()) / max_abs(&coupling)
            } else {
                1.0
            };
            let moved = lapack::eigenvalues((&plain.a() - &(coupling * k)).view())?;
            let mirrored: Vec<Complex> = moved.iter().map(|root| (-root.norm()).into()).collect();
            let (closed, size) =
                (Polynomial::from_roots(&moved), Polynomial::from_roots(&mirrored));
            for (power, coefficient) in num.iter_mut().enumerate() {
                let difference = closed.coefficient(power) - den.coefficient(power);
                if difference.abs() > COEFFICIENT_ROUNDING * n as f64 * size.coefficient(power) {
                    *coefficient = difference / k;
                }
            }
        }
        let num = &Polynomial::ascending(num) + &den.scaled(plain.matrix[[n, n]]);
        Ratio::new(Quasi::delayed(num, delay), den.into()).map(Some)
    }
}
