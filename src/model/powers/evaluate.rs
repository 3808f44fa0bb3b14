//! The value of a sum of powers, with no overflow and no cancellation at the origin.

use super::{Power, PowerSum};
use crate::numeric::jet::Jet;
use crate::numeric::{Complex, divide};

/// A point with the functions of it that every term needs.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub s: Complex,
    log: Complex,
    root: Complex,
}

impl Place {
    pub fn new(s: Complex) -> Self {
        /// Stands for the origin, which has no logarithm.
        const NEAREST: f64 = 1e-300;
        let s = if s == Complex::ZERO { NEAREST.into() } else { s };
        Self { s, log: s.ln(), root: s.sqrt() }
    }

    /// By `ln s`, which also names points beyond the cut.
    pub fn of_log(log: Complex) -> Self {
        let root = (0.5 * log).exp();
        Self { s: root * root, log, root }
    }

    fn exponent(&self, term: &Power) -> Complex {
        let plain = term.order * self.log - term.depth * self.root;
        if term.delay == 0.0 { plain } else { plain - term.delay * self.s }
    }

    /// The logarithm of the largest term, but for its coefficient.
    pub fn scale_of(&self, terms: &[Power]) -> f64 {
        terms.iter().map(|term| self.exponent(term).re).fold(f64::MIN, f64::max)
    }

    /// The sum and its derivative by `ln s`, both over `exp(scale)`.
    pub fn sum_by_log(&self, terms: &[Power], scale: f64) -> Jet {
        terms.iter().fold(Jet::default(), |sum, term| {
            let value = term.coefficient * (self.exponent(term) - scale).exp();
            let rate = term.order - 0.5 * term.depth * self.root - term.delay * self.s;
            sum + Jet::new(value, value * rate)
        })
    }

    /// The same with the derivative by s.
    pub fn sum(&self, terms: &[Power], scale: f64) -> Jet {
        let Jet { value, slope } = self.sum_by_log(terms, scale);
        Jet::new(value, divide(slope, self.s))
    }

    /// A sum alone, over a positive number.
    pub fn scaled_sum(&self, terms: &[Power]) -> Jet {
        self.sum(terms, self.scale_of(terms))
    }

    /// Two sums over the same positive number.
    pub fn both(&self, parts: [&[Power]; 2]) -> [Jet; 2] {
        let scale = self.scale_of(parts[0]).max(self.scale_of(parts[1]));
        parts.map(|terms| self.sum(terms, scale))
    }
}

/// A sum, with its series if its terms cancel at the origin.
pub struct Evaluator<'a> {
    sum: &'a PowerSum,
    series: Option<(PowerSum, f64)>,
}

impl<'a> Evaluator<'a> {
    pub fn new(sum: &'a PowerSum) -> Self {
        /// Within this share of the exponentials' reach, so many half powers bring the series to
        /// rounding error. Further out the cancellation costs few digits.
        const SHARE: f64 = 0.02;
        const HALF_POWERS: usize = 24;
        let lowest = sum.lowest_order();
        let at_origin = sum.terms().iter().filter(|term| term.order == lowest);
        let constants = at_origin.map(|term| Power::new(term.coefficient, 0.0)).collect();
        let cancels = !sum.is_zero() && PowerSum::new(constants).is_zero();
        Self { sum, series: cancels.then(|| (sum.series(HALF_POWERS), SHARE * sum.reach())) }
    }

    pub fn terms_at(&self, place: &Place) -> &[Power] {
        match &self.series {
            Some((series, reach)) if place.s.norm() < *reach => series.terms(),
            _ => self.sum.terms(),
        }
    }
}
