//! Sums of powers of s, each times a delay and a diffusion.

use crate::error::{Error, Result};
use crate::model::quasi::same_delay;
use crate::model::{Quasi, Term, Variable};
use crate::numeric::SortByNumber;
use crate::numeric::polynomial::Polynomial;

/// The most terms in a numerator or denominator.
pub const MAX_POWERS: usize = 1000;
pub(super) const TOO_MANY_POWERS: Error = Error::Limit {
    what: "the number of terms in a fractional system",
    limit: MAX_POWERS,
    hint: "; make a part of it rational() first",
};

/// Sums of orders differ by rounding: 0.1 + 0.2 is the same order as 0.3.
pub fn same_order(a: f64, b: f64) -> bool {
    /// The error of a sum of many orders.
    const ROUNDING: f64 = 1e-13;
    (a - b).abs() <= ROUNDING
}

/// `coefficient * s^order * exp(-delay * s) * exp(-depth * √s)`
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Power {
    pub coefficient: f64,
    pub order: f64,
    pub delay: f64,
    pub depth: f64,
}

impl Power {
    pub fn new(coefficient: f64, order: f64) -> Self {
        Self { coefficient, order, ..Self::default() }
    }

    pub fn times(self, other: Self) -> Self {
        let total = |a: f64, b: f64| if same_delay(a, -b) { 0.0 } else { a + b };
        Self {
            coefficient: self.coefficient * other.coefficient,
            order: self.order + other.order,
            delay: total(self.delay, other.delay),
            depth: total(self.depth, other.depth),
        }
    }

    pub fn raised(self, exponent: f64) -> Self {
        Self {
            coefficient: self.coefficient.powf(exponent),
            order: exponent * self.order,
            delay: exponent * self.delay,
            depth: exponent * self.depth,
        }
    }
}

/// Non-zero terms, by increasing delay, then depth, then order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PowerSum(Vec<Power>);

impl From<Power> for PowerSum {
    fn from(term: Power) -> Self {
        Self::new(vec![term])
    }
}

/// Sorts by one field, and makes its values equal where they differ only by rounding.
fn sort_and_unify(
    terms: &mut [Power],
    field: fn(&mut Power) -> &mut f64,
    same: fn(f64, f64) -> bool,
) {
    let value = |mut term: Power| *field(&mut term);
    terms.sort_by_number(|each| value(*each));
    let mut last = f64::NAN;
    for own in terms.iter_mut().map(field) {
        last = if same(last, *own) { last } else { *own + 0.0 };
        *own = last;
    }
}

impl PowerSum {
    pub fn new(mut terms: Vec<Power>) -> Self {
        /// A coefficient that cancels to this share of its terms is zero.
        const CANCELLED: f64 = 1e-14;
        for term in &mut terms {
            let half = 0.5 * (2.0 * term.order).round();
            term.order = if same_order(term.order, half) { half } else { term.order };
            (term.delay, term.depth) = (term.delay + 0.0, term.depth + 0.0);
        }
        sort_and_unify(&mut terms, |term| &mut term.order, same_order);
        sort_and_unify(&mut terms, |term| &mut term.depth, same_delay);
        sort_and_unify(&mut terms, |term| &mut term.delay, same_delay);
        // Values that were unified last may have upset the order of the others.
        let key = |term: &Power| [term.delay, term.depth, term.order];
        terms.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        let merged = |like: &[Power]| {
            let coefficient: f64 = like.iter().map(|term| term.coefficient).sum();
            let size: f64 = like.iter().map(|term| term.coefficient.abs()).sum();
            let is_zero = size.is_finite() && coefficient.abs() <= CANCELLED * size;
            (!is_zero).then_some(Power { coefficient, ..like[0] })
        };
        Self(terms.chunk_by(|a, b| key(a) == key(b)).filter_map(merged).collect())
    }

    pub fn one() -> Self {
        Power::new(1.0, 0.0).into()
    }

    pub fn of_quasi(quasi: &Quasi, variable: Variable) -> Self {
        let mut terms = Vec::new();
        for Term { delay, polynomial } in quasi.terms() {
            for (k, &coefficient) in polynomial.coefficients().iter().enumerate() {
                let order = k as f64 / variable.per_s() as f64;
                terms.push(Power { coefficient, order, delay: *delay, depth: 0.0 });
            }
        }
        Self::new(terms)
    }

    /// `None` unless every order is a whole power of `variable`, and nothing diffuses.
    pub(super) fn to_quasi(&self, variable: Variable) -> Option<Quasi> {
        let monomial = |term: &Power| {
            let power = term.order * variable.per_s() as f64;
            (power.fract() == 0.0 && term.depth == 0.0).then(|| {
                let mut coefficients = vec![0.0; power as usize];
                coefficients.push(term.coefficient);
                Term { delay: term.delay, polynomial: Polynomial::ascending(coefficients) }
            })
        };
        self.0.iter().map(monomial).collect::<Option<_>>().map(Quasi::new)
    }

    pub fn terms(&self) -> &[Power] {
        &self.0
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// The terms that share a delay and a depth.
    pub fn groups(&self) -> impl Iterator<Item = &[Power]> {
        self.0.chunk_by(|a, b| (a.delay, a.depth) == (b.delay, b.depth))
    }

    /// The first group. In a denominator it has no delay and no diffusion.
    pub fn principal(&self) -> Self {
        Self(self.groups().next().unwrap_or_default().to_vec())
    }

    /// Each delay, with its terms without it.
    pub fn by_delay(&self) -> Vec<(f64, Self)> {
        let undelayed = |term: &Power| Power { delay: 0.0, ..*term };
        let parts = self.0.chunk_by(|a, b| a.delay == b.delay);
        parts.map(|part| (part[0].delay, Self(part.iter().map(undelayed).collect()))).collect()
    }

    /// The largest of one field; 0 if there are no terms.
    pub fn most(&self, field: fn(&Power) -> f64) -> f64 {
        self.0.iter().map(field).fold(0.0, f64::max) + 0.0
    }

    pub fn lowest_order(&self) -> f64 {
        self.0.iter().map(|term| term.order).fold(f64::INFINITY, f64::min)
    }

    pub fn scaled(&self, factor: Power) -> Self {
        Self::new(self.0.iter().map(|term| term.times(factor)).collect())
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self::new([&self.0[..], &other.0[..]].concat())
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&other.scaled(Power::new(-1.0, 0.0)))
    }

    pub fn times(&self, other: &Self) -> Result<Self> {
        /// Like terms merge, but not by more than this factor in a product that is quick to form.
        const MOST_MERGED: usize = 50;
        if self.0.len() * other.0.len() > MOST_MERGED * MAX_POWERS {
            return Err(TOO_MANY_POWERS);
        }
        let each = self.0.iter().flat_map(|a| other.0.iter().map(|b| a.times(*b)));
        Ok(Self::new(each.collect()))
    }

    /// By long division; `None` if it leaves a remainder.
    pub(super) fn divided_by(&self, divisor: &Self) -> Option<Self> {
        /// Bounds the work. A longer factor is kept in both parts of a ratio, where it does no harm.
        const MOST_STEPS: usize = 64;
        let inverse = divisor.0.last()?.raised(-1.0);
        let (mut rest, mut quotient) = (self.clone(), Vec::new());
        for _ in 0..self.0.len().min(MOST_STEPS) {
            let term = rest.0.last()?.times(inverse);
            quotient.push(term);
            rest = rest.minus(&divisor.scaled(term));
            if rest.is_zero() {
                return Some(Self::new(quotient));
            }
        }
        None
    }

    /// Two sums by which these become their least common multiple, as far as one divides the other.
    pub(super) fn cofactors(&self, other: &Self) -> [Self; 2] {
        match (other.divided_by(self), self.divided_by(other)) {
            (Some(factor), _) => [factor, Self::one()],
            (_, Some(factor)) => [Self::one(), factor],
            _ => [other.clone(), self.clone()],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lag(order: f64) -> PowerSum {
        PowerSum::one().plus(&Power::new(3.0, order).into())
    }

    #[test]
    fn orders_that_differ_by_rounding_merge() {
        let sum = PowerSum::new(vec![Power::new(1.0, 0.1 + 0.2), Power::new(-1.0, 0.3)]);
        assert!(sum.is_zero());
        assert_eq!(lag(0.7).times(&lag(0.7)).unwrap().terms().len(), 3);
    }

    #[test]
    fn long_division_finds_a_factor_and_no_other() {
        let product = lag(0.7).times(&lag(1.3)).unwrap();
        assert!(product.divided_by(&lag(0.7)).unwrap().minus(&lag(1.3)).is_zero());
        assert_eq!(product.divided_by(&lag(0.6)), None);
    }
}
