//! Quasi-polynomials: sums of polynomials, each times a delay.

use std::ops::{Add, Mul};

use super::Variable;
use crate::numeric::SortByNumber;
use crate::numeric::polynomial::Polynomial;

/// `polynomial(s) * exp(-delay * s)`
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub delay: f64,
    pub polynomial: Polynomial,
}

/// Non-zero terms, in order of increasing delay.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Quasi(Vec<Term>);

/// Near the origin a function is close to `coefficient * s^order`; further terms of its series
/// catch up at about `|s| = radius`.
#[derive(Clone, Copy, Debug)]
pub struct Leading {
    pub order: usize,
    pub coefficient: f64,
    pub radius: f64,
}

/// Sums of delays differ by rounding: 0.1 + 0.2 is the same delay as 0.3.
pub(super) fn same_delay(a: f64, b: f64) -> bool {
    /// The relative error of a sum of several delays.
    const ROUNDING: f64 = 8.0 * f64::EPSILON;
    (a - b).abs() <= ROUNDING * a.abs().max(b.abs())
}

impl Quasi {
    pub fn new(mut terms: Vec<Term>) -> Self {
        /// A polynomial whose every coefficient cancels to this share is zero.
        const CANCELLED: f64 = 1e-14;
        terms.sort_by_number(|each| each.delay);
        terms.dedup_by(|next, kept| {
            let same = same_delay(next.delay, kept.delay);
            if same {
                let sum = &kept.polynomial + &next.polynomial;
                // What is left of a cancelled delay would still have endless roots.
                let mut pairs = sum.coefficients().iter().enumerate();
                let is_rounding =
                    pairs.all(|(k, c)| c.abs() <= CANCELLED * next.polynomial.coefficient(k).abs());
                kept.polynomial = if is_rounding { Polynomial::default() } else { sum };
            }
            same
        });
        terms.retain(|term| !term.polynomial.is_zero());
        Self(terms)
    }

    pub fn delayed(polynomial: Polynomial, delay: f64) -> Self {
        Self::new(vec![Term { delay, polynomial }])
    }

    pub fn terms(&self) -> &[Term] {
        &self.0
    }

    pub fn polynomials(&self) -> impl Iterator<Item = &Polynomial> {
        self.0.iter().map(|term| &term.polynomial)
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub fn degree(&self) -> usize {
        self.polynomials().map(Polynomial::degree).max().unwrap_or(0)
    }

    pub fn shortest_delay(&self) -> f64 {
        self.0.first().map_or(0.0, |term| term.delay)
    }

    pub fn longest_delay(&self) -> f64 {
        self.0.last().map_or(0.0, |term| term.delay)
    }

    pub fn map(&self, change: impl Fn(&Polynomial) -> Polynomial) -> Self {
        let changed =
            |term: &Term| Term { delay: term.delay, polynomial: change(&term.polynomial) };
        Self::new(self.0.iter().map(changed).collect())
    }

    /// Every delay made shorter by `time`.
    pub fn advanced(mut self, time: f64) -> Self {
        for term in &mut self.0 {
            term.delay = if same_delay(term.delay, time) { 0.0 } else { term.delay - time };
        }
        self
    }

    /// The first `count` Taylor coefficients at the origin. One that cancels to rounding is zero,
    /// as the constant term of `1 - exp(-s)` must be.
    pub fn series(&self, count: usize) -> Vec<f64> {
        self.series_in(Variable::S, count)
    }

    pub fn series_in(&self, variable: Variable, count: usize) -> Vec<f64> {
        /// The error of a coefficient, relative to its terms, each of which is a running product.
        const SERIES_ROUNDING: f64 = 32.0 * f64::EPSILON;
        let (mut sums, mut sizes) = (vec![0.0; count], vec![0.0; count]);
        for term in &self.0 {
            for (power, &coefficient) in term.polynomial.coefficients().iter().enumerate() {
                let mut part = coefficient;
                for (order, k) in (power..count).step_by(variable.per_s()).enumerate() {
                    sums[k] += part;
                    sizes[k] += part.abs();
                    part *= -term.delay / (order + 1) as f64;
                }
            }
        }
        for (sum, size) in sums.iter_mut().zip(sizes) {
            if sum.abs() < SERIES_ROUNDING * size {
                *sum = 0.0;
            }
        }
        sums
    }

    pub fn leading(&self) -> Leading {
        self.leading_in(Variable::S)
    }

    /// The order and the radius are in terms of `variable`.
    pub fn leading_in(&self, variable: Variable) -> Leading {
        /// Each term can cancel one more power of s; up to `MOST_CANCELLED` are allowed for. The
        /// radius is read from `EXTRA_POWERS` more.
        const MOST_CANCELLED: usize = 24;
        const EXTRA_POWERS: usize = 3;
        let series = self.series_in(
            variable,
            self.degree() + variable.per_s() * (self.0.len().min(MOST_CANCELLED) + EXTRA_POWERS),
        );
        let turning = if variable == Variable::S {
            self.longest_delay()
        } else {
            self.longest_delay().sqrt()
        };
        let order = series.iter().position(|&c| c != 0.0).unwrap_or(0);
        let (coefficient, mut radius) = (series[order], 1.0 / turning);
        for (c, power) in series[order + 1..].iter().zip(1..) {
            // Where this term catches up with the first. Few do so in time, and a root is slow.
            let ratio = (coefficient / c).abs();
            if ratio < radius.powi(power) {
                radius = radius.min(ratio.powf(1.0 / f64::from(power)));
            }
        }
        Leading { order, coefficient, radius }
    }

    pub fn derivative(&self) -> Self {
        let slope = |Term { delay, polynomial }: &Term| Term {
            delay: *delay,
            polynomial: &polynomial.derivative() + &polynomial.scaled(-delay),
        };
        Self::new(self.0.iter().map(slope).collect())
    }
}

impl From<Polynomial> for Quasi {
    fn from(polynomial: Polynomial) -> Self {
        Self::delayed(polynomial, 0.0)
    }
}

impl Add for &Quasi {
    type Output = Quasi;

    fn add(self, other: Self) -> Quasi {
        Quasi::new([&self.0[..], &other.0[..]].concat())
    }
}

impl Mul for &Quasi {
    type Output = Quasi;

    fn mul(self, other: Self) -> Quasi {
        let products = self.0.iter().flat_map(|a| {
            other.0.iter().map(move |b| Term {
                delay: a.delay + b.delay,
                polynomial: &a.polynomial * &b.polynomial,
            })
        });
        Quasi::new(products.collect())
    }
}
