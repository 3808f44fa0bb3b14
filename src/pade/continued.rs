//! Continued fractions of Cauer's second form, `1 / (h1 + s / (h2 + s / (h3 + …)))`.
//!
//! The Routh array loses a digit every second row in floating point, so it is kept exact.

use ndarray::{Array2, s};
use num_traits::{One, Zero};

use super::approximant::Pade;
use super::exact::{Exact, Series, rational, rounded, to_ratio};
use super::forms::companion;
use crate::error::{Error, Result};
use crate::model::{Ratio, Realization, System};
use crate::numeric::interrupt;

/// Past this many quotients a truncation is given in state space.
const FEW: usize = 25;

/// So many quotients keep a few digits if the series comes from floating point.
const ROUNDED_TERMS: usize = 20;

pub struct ContinuedFraction(pub Vec<Exact>);

impl ContinuedFraction {
    /// Bounds the work, since the exact numbers grow longer with every quotient.
    pub const MAX_TERMS: usize = 400;

    /// Up to `most` quotients, and whether they are all that the function has.
    pub fn expand(series: Series, most: usize) -> Result<(Self, bool)> {
        let Series { num: mut lower, den: mut upper, complete } = series;
        let mut quotients = Vec::new();
        while !lower.iter().all(Zero::is_zero) && quotients.len() < most {
            interrupt::check()?;
            if lower[0].is_zero() {
                return Err(Error::ZeroPivot { term: quotients.len() + 1 });
            }
            let quotient = &upper[0] / &lower[0];
            let rest = upper.iter().zip(&lower).skip(1);
            let mut next: Vec<Exact> = rest.map(|(a, b)| a - &quotient * b).collect();
            if complete {
                next.push(Exact::zero());
            }
            upper = std::mem::replace(&mut lower, next);
            quotients.push(quotient);
        }
        if quotients.is_empty() {
            return Err(Error::ZeroPivot { term: 1 });
        }
        let ended = lower.iter().all(Zero::is_zero) && !lower.is_empty();
        Ok((Self(quotients), ended))
    }

    /// Of a system, which may be the approximant `pade`. With a delay the expansion never ends,
    /// and has 20 quotients by default.
    pub fn of_system(
        system: &System,
        pade: Option<Pade>,
        terms: Option<usize>,
    ) -> Result<(Self, bool)> {
        system.require_scalar("continued_fraction")?;
        // An approximant's coefficients are rounded, but it shares its quotients with the delay.
        if let Some(Pade { delay, n, m }) = pade.filter(|pade| pade.n > 0 && pade.is_stable_kind())
        {
            let most = terms.unwrap_or(Self::MAX_TERMS).min(m + n + 1);
            let series = Series::of_ratio(&Ratio::from_coefficients(&[1.0], &[1.0], delay)?, most);
            return Ok((Self::expand(series, most)?.0, most == m + n + 1));
        }
        let most = terms.unwrap_or(if system.delays().is_empty() {
            Self::MAX_TERMS
        } else {
            ROUNDED_TERMS
        });
        // A few quotients need only the series, which a state space gives whatever its order.
        let elements = system
            .elements()
            .or_else(|error| (most <= ROUNDED_TERMS).then_some(None).ok_or(error))?;
        let series = match elements {
            Some(elements) => Series::of_ratio(&elements[[0, 0]], most),
            None if most > ROUNDED_TERMS => {
                let requirement =
                    format!("at most {ROUNDED_TERMS} for a state space with internal delays");
                return Err(Error::argument("terms", requirement, most));
            }
            None => {
                Series::of_coefficients(system.taylor(most)?.iter().map(|&c| rational(c)).collect())
            }
        };
        Self::expand(series, most)
    }

    /// The rows that [`Self::expand`] goes through: the denominator, the numerator and their
    /// remainders, in ascending powers. They are scaled so that the last is 1.
    pub fn routh_array(&self) -> Vec<Vec<Exact>> {
        let mut rows = vec![Vec::new(), vec![Exact::one()]];
        for quotient in self.0.iter().rev() {
            let [shifted, last] = &rows[rows.len() - 2..] else { unreachable!() };
            let mut next: Vec<Exact> = last.iter().map(|c| c * quotient).collect();
            next.resize(next.len().max(shifted.len() + 1), Exact::zero());
            next[1..].iter_mut().zip(shifted).for_each(|(sum, entry)| *sum += entry);
            rows.push(next);
        }
        rows.reverse();
        rows.pop();
        rows
    }

    /// Numerator and denominator in ascending powers.
    pub fn invert(&self) -> (Vec<Exact>, Vec<Exact>) {
        let mut rows = self.routh_array().into_iter();
        let den = rows.next().expect("there is always a denominator");
        (rows.next().unwrap_or_default(), den)
    }

    pub fn system(&self) -> Result<System> {
        if self.0.len() > FEW {
            return Ok(self.realize()?.into());
        }
        let (num, den) = self.invert();
        Ok(to_ratio(&num, &den)?.into())
    }

    pub fn realize(&self) -> Result<Realization> {
        let [first, rest @ ..] = &self.0[..] else { return Err(Error::Singular) };
        if self.0.len().is_multiple_of(2) {
            return ladder(&self.0);
        }
        // The inverse is h1 + s G, where G has the other quotients; its feedthrough must be exact.
        let direct: Exact = first + rest.iter().skip(1).step_by(2).sum::<Exact>();
        if direct.is_zero() {
            let (num, den) = self.invert();
            return companion(&to_ratio(&num, &den)?.simple().ok_or(Error::Improper)?);
        }
        let mut inverse = ladder(rest)?;
        let n = inverse.states;
        let slope = inverse.matrix.slice(s![n, ..n]).dot(&inverse.matrix.slice(s![..n, ..]));
        inverse.matrix.row_mut(n).assign(&slope);
        inverse.matrix[[n, n]] = rounded(&direct)?;
        inverse.inverse().ok_or(Error::CoefficientRange)
    }
}

/// The state space of an even number of quotients.
fn ladder(quotients: &[Exact]) -> Result<Realization> {
    let n = quotients.len() / 2;
    let (mut odd_sums, mut evens, mut sum) = (Vec::new(), Vec::new(), Exact::zero());
    for pair in quotients.chunks_exact(2) {
        sum += &pair[0];
        odd_sums.push(rounded(&sum)?);
        evens.push(rounded(&pair[1])?);
    }
    let matrix = Array2::from_shape_fn((n + 1, n + 1), |(i, j)| match (i < n, j < n) {
        (true, true) => -evens[j] * odd_sums[i.min(j)],
        (true, false) => 1.0,
        (false, true) => evens[j],
        (false, false) => 0.0,
    });
    Realization::plain(matrix, n)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::transfer;

    #[test]
    fn the_quotients_of_a_unit_delay_follow_their_known_pattern() {
        let delay = transfer(&[1.0], &[1.0], 1.0);
        let (fraction, has_ended) = ContinuedFraction::of_system(&delay, None, Some(8)).unwrap();
        assert_eq!(fraction.0, [1.0, 1.0, -2.0, -3.0, 2.0, 5.0, -2.0, -7.0].map(rational));
        assert!(!has_ended);
    }
}
