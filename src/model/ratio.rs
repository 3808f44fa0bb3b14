//! The transfer function of one input and one output, as a ratio of quasi-polynomials.
//!
//! This is the simple form (two polynomials and a delay) and what arithmetic makes of it. Unlike
//! a realization it can be improper, and it can be divided by.

use super::common::{Modes, cancel};
use super::quasi::Quasi;
use super::{MAX_DEGREE, MAX_TERMS, SAFE_DEGREE};
use crate::error::{Error, Result, all_finite, non_negative};
use crate::numeric::Complex;
use crate::numeric::polynomial::Polynomial;

/// The denominator's first term has no delay.
#[derive(Clone, Debug, PartialEq)]
pub struct Ratio {
    num: Quasi,
    den: Quasi,
}

/// `num(s) / den(s) * exp(-delay * s)`
#[derive(Clone, Debug)]
pub struct Simple {
    pub num: Polynomial,
    pub den: Polynomial,
    pub delay: f64,
}

impl Ratio {
    pub fn new(num: Quasi, den: Quasi) -> Result<Self> {
        if den.is_zero() {
            return Err(Error::Singular);
        }
        let shift = den.shortest_delay();
        let (num, den) = (num.advanced(shift), den.advanced(shift));
        if num.shortest_delay() < 0.0 {
            let advance = -num.shortest_delay();
            return Err(Error::Prediction { advance });
        }
        check_limits(&num)?;
        check_limits(&den)?;
        Ok(Self { num, den })
    }

    /// From coefficients in descending powers.
    pub fn from_coefficients(num: &[f64], den: &[f64], delay: f64) -> Result<Self> {
        all_finite("num", num)?;
        all_finite("den", den)?;
        if num.is_empty() {
            return Err(Error::argument("num", "at least one coefficient", num));
        }
        if den.iter().all(|&c| c == 0.0) {
            return Err(Error::argument("den", "a non-zero polynomial", den));
        }
        let num = Quasi::delayed(Polynomial::descending(num), non_negative("delay", delay)?.abs());
        Self::new(num, Polynomial::descending(den).into())
    }

    pub fn constant(gain: f64) -> Self {
        Self { num: Polynomial::constant(gain).into(), den: Polynomial::constant(1.0).into() }
    }

    pub fn num(&self) -> &Quasi {
        &self.num
    }

    pub fn den(&self) -> &Quasi {
        &self.den
    }

    /// The part of the denominator that has no delay.
    pub fn principal(&self) -> &Polynomial {
        &self.den.terms()[0].polynomial
    }

    pub fn is_zero(&self) -> bool {
        self.num.is_zero()
    }

    /// Whether the system has no poles at all, so that a copy of it adds no mode.
    pub fn is_modeless(&self) -> bool {
        self.den.terms().len() == 1 && self.den.degree() == 0
    }

    /// By how many powers of s the gain grows at high frequency; 0 if the system is proper.
    pub fn excess(&self) -> usize {
        self.num.degree().saturating_sub(self.principal().degree())
    }

    pub fn simple(&self) -> Option<Simple> {
        (self.num.terms().len() <= 1 && self.den.terms().len() == 1).then(|| Simple {
            num: self.num.polynomials().next().cloned().unwrap_or_default(),
            den: self.principal().clone(),
            delay: self.num.shortest_delay(),
        })
    }

    /// The time before anything responds, and the system without that wait.
    pub fn split_delay(&self) -> (f64, Self) {
        let delay = self.num.shortest_delay();
        let (num, den) = (self.num.clone().advanced(delay), self.den.clone());
        (delay, Self { num, den })
    }

    /// The same transfer function without its cancelled poles that do not decay, and those poles.
    pub fn without_hidden_modes(&self) -> Result<(Self, Vec<Complex>)> {
        if self.is_zero() {
            return Ok((Self::constant(0.0), Vec::new()));
        }
        let mut visible = self.clone();
        let hidden = cancel(&mut [&mut visible.num, &mut visible.den], Modes::Lasting)?;
        Ok((visible, hidden))
    }

    /// What the system tends to at high frequency; `None` if it is improper.
    pub fn high_frequency_limit(&self) -> Option<Self> {
        let degree = self.principal().degree();
        let top = |part: &Quasi| part.map(|p| Polynomial::constant(p.coefficient(degree)));
        (self.num.degree().max(self.den.degree()) <= degree)
            .then(|| Self { num: top(&self.num), den: top(&self.den) })
    }

    pub fn times(&self, other: &Self) -> Result<Self> {
        Self::new(product(&self.num, &other.num)?, product(&self.den, &other.den)?)?
            .without_spent_factors([self, other])
    }

    pub fn plus(&self, other: &Self) -> Result<Self> {
        if self.is_zero() || other.is_zero() {
            return Ok(if self.is_zero() { other } else { self }.clone());
        }
        let (own, others) = unshared(&self.den, &other.den, Modes::All)?;
        let num = &product(&self.num, &others)? + &product(&other.num, &own)?;
        Self::new(num, product(&self.den, &others)?)
    }

    /// Division is algebra, not a connection, so shared factors go: `L / (1 + L)` is the closed
    /// loop and nothing more.
    pub fn over(&self, other: &Self) -> Result<Self> {
        if other.is_zero() {
            return Err(Error::Singular);
        }
        let (own_den, other_den) = unshared(&self.den, &other.den, Modes::All)?;
        let (own_num, other_num) = unshared(&self.num, &other.num, Modes::Lasting)?;
        Self::new(product(&own_num, &other_den)?, product(&own_den, &other_num)?)
    }

    pub fn feedback(&self, back: &Self) -> Result<Self> {
        let open = product(&self.den, &back.den)?;
        let closed = &open + &product(&self.num, &back.num)?;
        let principal_degree = |den: &Quasi| {
            let first = den.terms().first().filter(|term| term.delay == 0.0);
            first.map(|term| term.polynomial.degree())
        };
        if principal_degree(&closed) < principal_degree(&open) {
            return Err(Error::IllPosed);
        }
        Self::new(product(&self.num, &back.den)?, closed)?.without_spent_factors([self, back])
    }
}

/// Underflow would drop a pole or the whole gain in silence, so the degree is checked.
fn product(a: &Quasi, b: &Quasi) -> Result<Quasi> {
    let product = a * b;
    let origin = |part: &Quasi| part.polynomials().next().map(Polynomial::roots_at_origin);
    let whole = a.is_zero()
        || b.is_zero()
        || (product.degree() == a.degree() + b.degree()
            && origin(&product) == origin(a).zip(origin(b)).map(|(a, b)| a + b));
    if whole { Ok(product) } else { Err(Error::CoefficientRange) }
}

/// Both without what they share: everything if they are equal, else their common roots of that kind.
fn unshared(a: &Quasi, b: &Quasi, modes: Modes) -> Result<(Quasi, Quasi)> {
    if a == b {
        let one = Quasi::from(Polynomial::constant(1.0));
        return Ok((one.clone(), one));
    }
    let (mut a, mut b) = (a.clone(), b.clone());
    cancel(&mut [&mut a, &mut b], modes)?;
    Ok((a, b))
}

fn check_limits(part: &Quasi) -> Result<()> {
    /// Coefficients that outweigh their sum by more than this leave the response under ten
    /// digits.
    const MOST_CANCELLATION: f64 = 2e6;
    let hint = "; build the system in state space";
    let too_many = |what, limit| Err(Error::Limit { what, limit, hint });
    if part.degree() > MAX_DEGREE {
        return too_many("the degree of a polynomial", MAX_DEGREE);
    }
    if part.terms().len() > MAX_TERMS {
        return too_many("the number of different delays", MAX_TERMS);
    }
    if let Some(polynomial) = part
        .polynomials()
        .find(|p| p.degree() > SAFE_DEGREE && p.cancellation() > MOST_CANCELLATION)
    {
        return Err(Error::IllConditioned { degree: polynomial.degree() });
    }
    let mut coefficients = part.polynomials().flat_map(Polynomial::coefficients);
    if coefficients.all(|c| c.is_normal() || *c == 0.0) && part.longest_delay().is_finite() {
        Ok(())
    } else {
        Err(Error::CoefficientRange)
    }
}
