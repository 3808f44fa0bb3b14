//! The Padé approximant of any power series.
//!
//! Euclid's algorithm runs along an antidiagonal of the Padé table and steps over its degenerate
//! blocks, where the usual linear system is singular. Its result is in lowest terms.

use num_traits::One;

use super::exact::Exact;
use super::shadowed::Shadowed;
use crate::error::{Error, Result};
use crate::model::Ratio;
use crate::numeric::interrupt;
use crate::numeric::polynomial::Polynomial;

/// Bounds the work: a higher order needs both more operations and more bits in each.
const MAX_ORDER: usize = 80;
/// The precision starts well above a double's and doubles until the result stands, or passes the cap.
const FEWEST_BITS: u64 = 384;
const MOST_BITS: u64 = 20_000;

fn trimmed(mut polynomial: Vec<Shadowed>) -> Vec<Shadowed> {
    while polynomial.last().is_some_and(Shadowed::is_zero) {
        polynomial.pop();
    }
    polynomial
}

/// `target -= factor * x^shift * source`
fn subtract(target: &mut Vec<Shadowed>, factor: &Shadowed, shift: usize, source: &[Shadowed]) {
    target.resize(target.len().max(shift + source.len()), Shadowed::default());
    target[shift..].iter_mut().zip(source).for_each(|(t, s)| *t = t.minus(&factor.times(s)));
}

/// A remainder of Euclid's algorithm, which is the series times `den` up to the order that is matched.
struct Entry {
    num: Vec<Shadowed>,
    den: Vec<Shadowed>,
}

/// The approximant `[m/n]`, from the first `m + n + 1` coefficients.
fn entry(series: &[Shadowed], m: usize, n: usize, bits: u64) -> Result<Entry> {
    let one = Shadowed::new(&Exact::one(), bits);
    let mut modulus = vec![Shadowed::default(); m + n + 1];
    modulus.push(one.clone());
    let mut before = Entry { num: modulus, den: Vec::new() };
    let mut last = Entry { num: trimmed(series[..=m + n].to_vec()), den: vec![one.clone()] };
    while last.num.len() > m + 1 {
        interrupt::check()?;
        let inverse = last.num[last.num.len() - 1].inverse();
        while before.num.len() >= last.num.len() {
            let shift = before.num.len() - last.num.len();
            let factor = before.num[before.num.len() - 1].times(&inverse);
            subtract(&mut before.num, &factor, shift, &last.num);
            subtract(&mut before.den, &factor, shift, &last.den);
            before.num = trimmed(before.num);
        }
        std::mem::swap(&mut before, &mut last);
    }
    let Entry { mut num, mut den } = last;
    if num.is_empty() {
        return Ok(Entry { num, den: vec![one] });
    }
    let shared = den.iter().take_while(|c| c.is_zero()).count();
    Ok(Entry { num: num.split_off(shared), den: den.split_off(shared) })
}

/// Whether `num / den` gives every coefficient, apart from the rounding errors that they carry.
fn explains(series: &[Shadowed], Entry { num, den }: &Entry) -> bool {
    /// Of a double's 53 bits, this leaves ten for the errors that the coefficients have
    /// gathered.
    const TRUSTED_BITS: u64 = 43;
    (num.len()..series.len()).rev().all(|k| {
        let terms = den.iter().zip(series[..=k].iter().rev()).map(|(d, c)| d.times(c));
        Shadowed::cancel(&terms.collect::<Vec<_>>(), TRUSTED_BITS)
    })
}

/// `[m/n]` of a series in ascending powers. If the coefficients are `rounded`, a lower entry that
/// explains them is preferred: the higher one would add poles and zeros that only fit the errors.
pub fn approximant_of_series(series: &[Exact], m: usize, n: usize, rounded: bool) -> Result<Ratio> {
    if m.saturating_add(n) > MAX_ORDER {
        return Err(Error::Limit { what: "m + n", limit: MAX_ORDER, hint: "" });
    }
    if series.len() <= m + n {
        let requirement = format!("at least m + n + 1 = {} coefficients", m + n + 1);
        return Err(Error::argument("series", requirement, series.len()));
    }
    // The precision is doubled until that changes nothing.
    let (mut bits, mut last) = (FEWEST_BITS, None);
    loop {
        let numbers = Vec::from_iter(series[..=m + n].iter().map(|c| Shadowed::new(c, bits)));
        let found = lowest_entry(&numbers, (m, n), rounded, bits)?;
        if last.as_ref() == Some(&found) || bits >= MOST_BITS {
            let in_range = found.iter().flatten().all(|c| c.is_none_or(f64::is_normal));
            let [num, den] = found
                .map(|part| Polynomial::ascending(part.iter().map(|c| c.unwrap_or(0.0)).collect()));
            return in_range
                .then(|| Ratio::new(num.into(), den.into()))
                .ok_or(Error::CoefficientRange)?;
        }
        (bits, last) = (2 * bits, Some(found));
    }
}

/// As doubles, with `None` for an exact zero and 1 as the denominator's lowest term.
fn lowest_entry(
    series: &[Shadowed],
    (mut m, mut n): (usize, usize),
    rounded: bool,
    bits: u64,
) -> Result<[Vec<Option<f64>>; 2]> {
    let mut best = None;
    for (less_above, less_below) in [(1, 1), (1, 0), (0, 1)].into_iter().filter(|_| rounded) {
        while m >= less_above && n >= less_below {
            let lower = entry(series, m - less_above, n - less_below, bits)?;
            if !explains(series, &lower) {
                break;
            }
            (m, n, best) = (m - less_above, n - less_below, Some(lower));
        }
    }
    let Entry { num, den } = best.map_or_else(|| entry(series, m, n, bits), Ok)?;
    let scale = den.iter().find(|c| !c.is_zero()).ok_or(Error::Singular)?.inverse();
    Ok([num, den]
        .map(|part| part.iter().map(|c| (!c.is_zero()).then(|| c.times(&scale).value())).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pade::rational;

    #[test]
    fn a_degenerate_entry_comes_out_in_lowest_terms() {
        // Every entry from [0/1] on of the geometric series is 1 / (1 - s / 2).
        let series = [1.0, 0.5, 0.25, 0.125, 0.0625].map(rational);
        let found = approximant_of_series(&series, 2, 2, false).unwrap();
        assert_eq!(found, Ratio::from_coefficients(&[1.0], &[-0.5, 1.0], 0.0).unwrap());
    }
}
