//! `exp`, `exp_m1` and `sin_cos` without branches or calls, so that loops over them vectorise.

use std::f64::consts::{FRAC_1_PI, FRAC_2_PI, LOG2_E, PI};

use multiversion::multiversion;

use super::fma::{Fma, fma};

/// Adding this rounds to an integer and leaves that integer in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// Up to this angle [`sin_cos`] is accurate to rounding.
pub const MAX_ANGLE: f64 = 1e6;

/// The exponential's arguments. Products of smaller values could be subnormal, which is slow, and
/// little above the largest it overflows.
const LEAST_EXPONENT: f64 = -200.0;
const LARGEST_EXPONENT: f64 = 700.0;

// Chebyshev fits, each good to 2e-17 on its reduced range.
/// `(e^r - 1) / r` for `|r| <= ln(2) / 2`.
const EXCESS: [f64; 12] = [
    1.0,
    0.5,
    0.1666666666666667,
    0.04166666666666667,
    0.00833333333332614,
    0.0013888888888883752,
    0.00019841269874804214,
    2.4801587325536023e-05,
    2.7557255421023506e-06,
    2.7557273657975953e-07,
    2.5105208339987698e-08,
    2.0914680780540263e-09,
];
/// `sin(r) / r` and `cos(r)` in powers of `r²`, for `|r| <= π / 4`.
const SINE: [f64; 7] = [
    1.0,
    -0.16666666666666666,
    0.008333333333330946,
    -0.0001984126983675497,
    2.755731610068303e-06,
    -2.5051131455427946e-08,
    1.591810123027412e-10,
];
const COSINE: [f64; 8] = [
    1.0,
    -0.5,
    0.04166666666666664,
    -0.0013888888888880767,
    2.480158729368715e-05,
    -2.755731556415141e-07,
    2.0875886390883725e-09,
    -1.1367978191553177e-11,
];

/// `value` with all but its leading 32 bits cleared, so that small multiples of it are exact.
const fn leading_part(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & !0x1f_ffff)
}

/// `(2^k, e^r - 1)` with `x = k ln 2 + r`. The argument is clamped to its range.
#[inline(always)]
fn split_exp(fma: Fma, x: f64) -> (f64, f64) {
    const LN_2_HIGH: f64 = leading_part(std::f64::consts::LN_2);
    const LN_2_LOW: f64 = (std::f64::consts::LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
    let x = x.clamp(LEAST_EXPONENT, LARGEST_EXPONENT);
    let shifted = fma.of(x, LOG2_E, ROUNDER);
    let k = shifted - ROUNDER;
    let r = fma.of(k, -LN_2_LOW, fma.of(k, -LN_2_HIGH, x));
    (f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52), fma.polynomial(EXCESS, r) * r)
}

/// Exactly zero below [`LEAST_EXPONENT`].
#[inline(always)]
pub fn exp(fma: Fma, x: f64) -> f64 {
    let (scale, excess) = split_exp(fma, x);
    if x < LEAST_EXPONENT { 0.0 } else { fma.of(scale, excess, scale) }
}

#[inline(always)]
pub fn exp_m1(fma: Fma, x: f64) -> f64 {
    let (scale, excess) = split_exp(fma, x);
    fma.of(scale, excess, scale - 1.0)
}

#[inline(always)]
pub fn sin_cos(fma: Fma, angle: f64) -> (f64, f64) {
    const QUARTER_HIGH: f64 = leading_part(std::f64::consts::FRAC_PI_2);
    const QUARTER_LOW: f64 =
        (std::f64::consts::FRAC_PI_2 - QUARTER_HIGH) + 6.123_233_995_736_766e-17;
    let shifted = fma.of(angle, FRAC_2_PI, ROUNDER);
    let quarters = shifted - ROUNDER;
    let r = fma.of(quarters, -QUARTER_LOW, fma.of(quarters, -QUARTER_HIGH, angle));
    let (odd, even) = (r * fma.polynomial(SINE, r * r), fma.polynomial(COSINE, r * r));
    let quadrant = shifted.to_bits();
    let (sin, cos) = if quadrant & 1 == 0 { (odd, even) } else { (even, odd) };
    let negate_if = |value: f64, bits: u64| f64::from_bits(value.to_bits() ^ ((bits & 2) << 62));
    (negate_if(sin, quadrant), negate_if(cos, quadrant.wrapping_add(1)))
}

/// What is left of `angle` after whole half turns, and a zero that is negative if their number is odd.
#[inline(always)]
pub fn within_half_a_turn(fma: Fma, angle: f64) -> (f64, f64) {
    const HALF_HIGH: f64 = leading_part(PI);
    const HALF_LOW: f64 = (PI - HALF_HIGH) + 1.224_646_799_147_353_2e-16;
    let shifted = fma.of(angle, FRAC_1_PI, ROUNDER);
    let halves = shifted - ROUNDER;
    let rest = fma.of(halves, -HALF_LOW, fma.of(halves, -HALF_HIGH, angle));
    (rest, f64::from_bits(shifted.to_bits() << 63))
}

/// A point whose angle is half of `r`, for `|r| <= π / 2`. Its square over its size squared is `e^(jr)`,
/// which is quicker than [`sin_cos`] where a division is due anyway.
#[inline(always)]
pub fn half_way(fma: Fma, r: f64) -> (f64, f64) {
    // `tan(r / 2) / r` as a ratio in `r²`, good to 1e-16.
    const ABOVE: [f64; 4] =
        [0.5000000000000001, -0.01603597878849261, 8.770012755904127e-05, -5.850269190098175e-08];
    const BELOW: [f64; 4] =
        [1.0, -0.1154052909103168, 0.0014591744976369995, -3.2580908409272097e-06];
    let cubic = |[a, b, c, d]: [f64; 4], x: f64| fma.of(fma.of(fma.of(d, x, c), x, b), x, a);
    (cubic(BELOW, r * r), r * cubic(ABOVE, r * r))
}

/// Replaces each duration by `exp(-rate * duration)`.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn decay(rate: f64, durations: &mut [f64]) {
    for duration in durations {
        *duration = exp(fma!(), -rate * *duration);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agree_with_the_standard_library() {
        for x in crate::numeric::log_spaced(1e-12, MAX_ANGLE, 500.0) {
            for (x, fused) in [(x, false), (-x, false), (x, true), (-x, true)] {
                let fma = Fma { fused };
                let (sin, cos) = sin_cos(fma, x);
                assert!((sin - x.sin()).abs() < 5e-16 && (cos - x.cos()).abs() < 5e-16);
                let (rest, sign) = within_half_a_turn(fma, x);
                let (p, q) = half_way(fma, rest);
                let scale = 1f64.copysign(sign) / (p * p + q * q);
                assert!((2.0 * p * q * scale - x.sin()).abs() < 1e-15);
                assert!(((p * p - q * q) * scale - x.cos()).abs() < 1e-15);
                if x.abs() < 200.0 {
                    assert!((exp(fma, x) / x.exp() - 1.0).abs() < 5e-16);
                    assert!((exp_m1(fma, x) / x.exp_m1() - 1.0).abs() < 1e-15);
                }
            }
        }
    }
}
