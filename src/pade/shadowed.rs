//! Floating point of any precision, with a shadow that knows when the exact value is zero.
//!
//! Exact rationals grow to thousands of digits, where a few hundred settle every double. The shadow
//! is the exact value modulo a prime, which only by a chance of 1e-18 is zero when the value is not.

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::exact::Exact;

/// Just under 2⁶², so that the sum of two residues fits a `u64`.
const PRIME: u64 = 4_611_686_018_427_387_847;

/// `mantissa * 2^exponent`
#[derive(Clone, Default)]
pub struct Shadowed {
    mantissa: BigInt,
    exponent: i64,
    residue: u64,
    bits: u64,
}

fn times(a: u64, b: u64) -> u64 {
    (u128::from(a) * u128::from(b) % u128::from(PRIME)) as u64
}

impl Shadowed {
    fn rounded(mantissa: BigInt, exponent: i64, residue: u64, bits: u64) -> Self {
        let excess = mantissa.bits().saturating_sub(bits);
        let mantissa = match (residue, mantissa >> excess) {
            (0, _) => BigInt::zero(),
            // All the digits have cancelled, which more bits will show.
            (_, kept) if kept.is_zero() => BigInt::one(),
            (_, kept) => kept,
        };
        Self { mantissa, exponent: exponent + excess as i64, residue, bits }
    }

    pub fn new(value: &Exact, bits: u64) -> Self {
        let whole = |value: &BigInt| {
            let residue = (value % PRIME + PRIME) % PRIME;
            Self::rounded(value.clone(), 0, residue.to_u64().expect("under the prime"), bits)
        };
        whole(value.numer()).times(&whole(value.denom()).inverse())
    }

    pub fn is_zero(&self) -> bool {
        self.residue == 0
    }

    pub fn times(&self, other: &Self) -> Self {
        let (residue, bits) = (times(self.residue, other.residue), self.bits.max(other.bits));
        Self::rounded(
            &self.mantissa * &other.mantissa,
            self.exponent + other.exponent,
            residue,
            bits,
        )
    }

    /// Zero for zero.
    pub fn inverse(&self) -> Self {
        if self.is_zero() {
            return self.clone();
        }
        let square = |power: u64, bit: u32| {
            times(times(power, power), if (PRIME - 2) >> bit & 1 == 1 { self.residue } else { 1 })
        };
        let shift = self.bits + self.mantissa.bits();
        let mantissa = (BigInt::one() << shift) / &self.mantissa;
        Self::rounded(
            mantissa,
            -self.exponent - shift as i64,
            (0..64).rev().fold(1, square),
            self.bits,
        )
    }

    /// The logarithm to base 2 of the size, roughly.
    fn order(&self) -> i64 {
        if self.is_zero() { i64::MIN / 2 } else { self.exponent + self.mantissa.bits() as i64 }
    }

    pub fn minus(&self, other: &Self) -> Self {
        /// Kept beyond the precision while the two numbers are aligned, so that only the result is
        /// rounded.
        const GUARD_BITS: i64 = 8;
        let bits = self.bits.max(other.bits);
        let exponent = self.order().max(other.order()) - bits as i64 - GUARD_BITS;
        let aligned = |x: &Self| match x.exponent - exponent {
            _ if x.is_zero() => BigInt::zero(),
            shift @ 0.. => &x.mantissa << shift,
            shift => &x.mantissa >> -shift,
        };
        Self::rounded(
            aligned(self) - aligned(other),
            exponent,
            (self.residue + PRIME - other.residue) % PRIME,
            bits,
        )
    }

    /// Whether the sum of `terms` is within `2^-bits` of the sum of their sizes.
    pub fn cancel(terms: &[Self], bits: u64) -> bool {
        /// The sum is taken to this many bits, far more than any caller's `bits`.
        const SUM_BITS: i64 = 128;
        let top = terms.iter().map(Self::order).max().unwrap_or(0) - SUM_BITS;
        let each = terms.iter().filter(|x| !x.is_zero()).map(|x| match x.exponent - top {
            shift @ 0.. => &x.mantissa << shift,
            shift => &x.mantissa >> -shift,
        });
        let each: Vec<BigInt> = each.collect();
        each.iter().sum::<BigInt>().abs() << bits <= each.iter().map(Signed::abs).sum()
    }

    /// The nearest double.
    pub fn value(&self) -> f64 {
        /// As many as fit an `i128` with room to spare, and far more than a double keeps.
        const KEPT_BITS: u64 = 120;
        /// Past the range of doubles either way, and within that of an `i32`.
        const FURTHEST_POWER: i64 = 5000;
        let excess = self.mantissa.bits().saturating_sub(KEPT_BITS);
        let power = (self.exponent + excess as i64).clamp(-FURTHEST_POWER, FURTHEST_POWER);
        libm::ldexp(
            (&self.mantissa >> excess).to_i128().expect("the kept bits fit") as f64,
            power as i32,
        )
    }
}
