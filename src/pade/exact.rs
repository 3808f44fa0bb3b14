//! Coefficients as exact rationals.

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};

use crate::error::{Error, Result};
use crate::model::{Quasi, Ratio};
use crate::numeric::polynomial::Polynomial;

pub use num_rational::BigRational as Exact;

/// The number that a finite `value` most likely stands for: 0.1 is 1/10 and 0.3333333333333333 is
/// 1/3. Without a simple fraction within rounding, it is the decimal as printed.
pub fn rational(value: f64) -> Exact {
    /// Just under 2⁵³. Up to there a double holds every whole number, so a whole one is meant
    /// as such.
    const LARGEST_WHOLE: f64 = 9e15;
    /// A fraction may differ by `2^-MATCHING_BITS` of the value, which allows for a few
    /// roundings.
    const MATCHING_BITS: u32 = 51;
    /// Outside this range one of a fraction's two numbers has more digits than a double can
    /// confirm.
    const SMALLEST: f64 = 1e-15;
    const LARGEST: f64 = 1e15;
    /// A fraction is simple if one of its numbers is at most this. Larger ones begin to match
    /// by chance.
    const MOST_SIMPLE: i32 = 100_000;
    let binary = Exact::from_float(value).unwrap_or_default();
    if binary.is_integer() && value.abs() < LARGEST_WHOLE {
        return binary;
    }
    let (size, slack) = (binary.abs(), binary.abs() / BigInt::from(1u64 << MATCHING_BITS));
    let (mut rest, mut last, mut before) =
        (size.clone(), (BigInt::one(), BigInt::zero()), (BigInt::zero(), BigInt::one()));
    // The convergents of its continued fraction, while one of their two numbers is small.
    while (SMALLEST..LARGEST).contains(&value.abs()) {
        let whole = rest.to_integer();
        let next = (&whole * &last.0 + &before.0, &whole * &last.1 + &before.1);
        if (&next.0).min(&next.1) > &BigInt::from(MOST_SIMPLE) {
            break;
        }
        let convergent = Exact::new(next.0.clone(), next.1.clone());
        if (&convergent - &size).abs() <= slack {
            return convergent * binary.signum();
        }
        (rest, before, last) = (rest.fract().recip(), last, next);
    }
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e').expect("scientific notation");
    let decimals = mantissa.split_once('.').map_or(0, |parts| parts.1.len() as i32);
    let digits: BigInt = mantissa.replace('.', "").parse().expect("digits");
    let power = exponent.parse::<i32>().expect("an exponent") - decimals;
    Exact::from_integer(10.into()).pow(power) * digits
}

/// A function's Taylor series at the origin, as a quotient of two lists in ascending powers.
pub struct Series {
    pub num: Vec<Exact>,
    pub den: Vec<Exact>,
    /// Whether the lists are whole polynomials, and not the first terms of something longer.
    pub complete: bool,
}

impl Series {
    pub fn of_coefficients(num: Vec<Exact>) -> Self {
        let den = (0..num.len()).map(|k| Exact::from_integer(u8::from(k == 0).into())).collect();
        Self { num, den, complete: false }
    }

    /// With delays there are `count` terms.
    pub fn of_ratio(ratio: &Ratio, count: usize) -> Self {
        let complete = ratio.num().longest_delay().max(ratio.den().longest_delay()) == 0.0;
        let shared = ratio.num().leading().order.min(ratio.den().leading().order);
        let length = match complete {
            true => ratio.num().degree().max(ratio.den().degree()) + 1,
            false => count + shared,
        };
        let expand = |part: &Quasi| taylor(part, length).split_off(shared);
        Self { num: expand(ratio.num()), den: expand(ratio.den()), complete }
    }
}

fn taylor(quasi: &Quasi, count: usize) -> Vec<Exact> {
    let mut sums = vec![Exact::zero(); count];
    for term in quasi.terms() {
        let rate = -rational(term.delay);
        for (power, &coefficient) in term.polynomial.coefficients().iter().enumerate() {
            let mut part = rational(coefficient);
            for (k, sum) in sums.iter_mut().skip(power).enumerate() {
                *sum += &part;
                part = part * &rate / BigInt::from(k + 1);
            }
        }
    }
    sums
}

/// The nearest double, unless that is out of range.
pub(super) fn rounded(value: &Exact) -> Result<f64> {
    value.to_f64().filter(|x| x.is_normal() || value.is_zero()).ok_or(Error::CoefficientRange)
}

/// `num / den`, scaled so that the denominator's lowest term is 1.
pub(super) fn to_ratio(num: &[Exact], den: &[Exact]) -> Result<Ratio> {
    let lowest = den.iter().find(|c| !c.is_zero()).ok_or(Error::Singular)?;
    let polynomial = |part: &[Exact]| -> Result<Quasi> {
        let coefficients = part.iter().map(|c| rounded(&(c / lowest)));
        Ok(Polynomial::ascending(coefficients.collect::<Result<_>>()?).into())
    };
    Ratio::new(polynomial(num)?, polynomial(den)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn doubles_are_read_as_what_was_meant() {
        let cases =
            [(0.1 + 0.2, 3, 10), (-1.0 / 5040.0, -1, 5040), (1.23456789, 123456789, 100000000)];
        for (value, top, bottom) in cases {
            assert_eq!(rational(value), Exact::new(top.into(), bottom.into()));
        }
    }
}
