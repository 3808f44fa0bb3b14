//! Taylor series at the origin, and Markov parameters at infinity.

use ndarray::{Array2, Array3, Axis, s};

use super::{Form, Ratio, Realization, System};
use crate::error::{Error, Result};
use crate::numeric::{lu, memory, series};

/// Bounds the work, which grows as the square of the count.
const MAX_COEFFICIENTS: usize = 1000;

fn check_count(count: usize) -> Result<()> {
    let what = "the number of coefficients";
    (count <= MAX_COEFFICIENTS).then_some(()).ok_or(Error::Limit {
        what,
        limit: MAX_COEFFICIENTS,
        hint: "",
    })
}

fn in_range(coefficients: Array3<f64>) -> Result<Array3<f64>> {
    let finite = coefficients.iter().all(|c| c.is_finite());
    finite.then_some(coefficients).ok_or(Error::CoefficientRange)
}

impl Ratio {
    /// The power of s that the function behaves as near the origin, and the series of the rest.
    pub fn laurent(&self, count: usize) -> (isize, Vec<f64>) {
        let orders = [self.num().leading().order, self.den().leading().order];
        let (num, den) =
            (self.num().series(count + orders[0]), self.den().series(count + orders[1]));
        let power = if self.is_zero() { 0 } else { orders[0] as isize - orders[1] as isize };
        (power, series::quotient(&num[orders[0]..], &den[orders[1]..]))
    }
}

impl System {
    /// The first Taylor coefficients at the origin, indexed by power, output and input.
    pub fn taylor(&self, count: usize) -> Result<Array3<f64>> {
        check_count(count)?;
        memory::require::<f64>(&[count, self.shape().0, self.shape().1])?;
        let mut all = Array3::zeros((count, self.shape().0, self.shape().1));
        match &self.form {
            Form::Elements(elements) => {
                for ((i, j), element) in elements.indexed_iter() {
                    let (power, terms) = element.laurent(count);
                    let skipped = usize::try_from(power).map_err(|_| Error::PoleAtOrigin)?;
                    let mut target = all.slice_mut(s![.., i, j]);
                    target.iter_mut().skip(skipped).zip(terms).for_each(|(c, term)| *c = term);
                }
            }
            Form::Realized(realization) => realization.fill_taylor(&mut all)?,
            Form::HalfOrder(_) | Form::Powers(_) => return Err(Error::Fractional),
        }
        in_range(all)
    }
}

impl Realization {
    /// Solves for the internal signals `[x; z]` power by power.
    fn fill_taylor(&self, all: &mut Array3<f64>) -> Result<()> {
        let (n, k, count) = (self.states, self.internal(), all.len_of(Axis(0)));
        let mut balance = -self.matrix.slice(s![..k, ..k]).to_owned();
        (n..k).for_each(|i| balance[[i, i]] += 1.0);
        let solve = lu::inverse(balance.view()).ok_or(Error::PoleAtOrigin)?;
        let waits: Vec<_> = self.delays.iter().map(|&delay| series::delay(delay, count)).collect();
        let mut signals: Vec<Array2<f64>> = Vec::new();
        for (power, mut coefficient) in all.outer_iter_mut().enumerate() {
            let mut delivered = Array2::zeros((k, self.shape().1));
            for (back, earlier) in signals.iter().rev().enumerate() {
                for (channel, wait) in (n..k).zip(&waits) {
                    delivered.row_mut(channel).scaled_add(wait[back + 1], &earlier.row(channel));
                }
            }
            let mut known = self.matrix.slice(s![.., ..k]).dot(&delivered);
            match signals.last() {
                None => known += &self.matrix.slice(s![.., k..]),
                Some(last) => {
                    known.slice_mut(s![..n, ..]).scaled_add(-1.0, &last.slice(s![..n, ..]))
                }
            }
            signals.push(solve.dot(&known.slice(s![..k, ..])));
            let seen = self.matrix.slice(s![k.., ..k]).dot(&signals[power]);
            coefficient.assign(&(seen + known.slice(s![k.., ..])));
        }
        Ok(())
    }

    /// `D, CB, CAB, …` of a realization with no delays: the coefficients of the powers of `1 / s`.
    pub fn markov(&self, count: usize) -> Result<Array3<f64>> {
        check_count(count)?;
        let n = self.states;
        memory::require::<f64>(&[count, self.shape().0, self.shape().1])?;
        let mut all = Array3::zeros((count, self.shape().0, self.shape().1));
        let mut reached = self.matrix.slice(s![.., n..]).to_owned();
        for mut coefficient in all.outer_iter_mut() {
            coefficient.assign(&reached.slice(s![n.., ..]));
            reached = self.matrix.slice(s![.., ..n]).dot(&reached.slice(s![..n, ..]));
        }
        in_range(all)
    }
}
