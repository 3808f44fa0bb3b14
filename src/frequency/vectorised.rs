//! A ratio at many points, in passes over blocks that stay in the first-level cache. Each pass is a
//! plain loop whose constants fit in registers.

use multiversion::multiversion;

use crate::model::{Quasi, Ratio, Term};
use crate::numeric::Complex;
use crate::numeric::elementary::{MAX_ANGLE, exp, half_way, sin_cos, within_half_a_turn};
use crate::numeric::fma::{Fma, fma};

/// Points in a block. The four blocks in use then take 8 kB.
const BLOCK: usize = 128;

/// Within these sizes the plain formula for a quotient neither overflows nor underflows. The
/// squares are those of the denominator's size.
const SMALLEST_SQUARE: f64 = 1e-200;
const LARGEST_SQUARE: f64 = 1e200;
const LARGEST_PART: f64 = 1e100;
/// The vectorised exponential is valid for arguments up to this size.
const LARGEST_EXPONENT: f64 = 200.0;

#[repr(align(64))]
struct Block {
    re: [f64; BLOCK],
    im: [f64; BLOCK],
}

const EMPTY: Block = Block { re: [0.0; BLOCK], im: [0.0; BLOCK] };

/// The first `count` entries of `s`.
#[derive(Clone, Copy)]
struct Points<'a> {
    s: &'a Block,
    count: usize,
    off_axis: bool,
}

/// The values, and whether all are valid. One is NaN where this path would be inaccurate: within
/// `series_radius` of the origin, near overflow, or too far out for the longest `delay`.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn values(
    ratio: &Ratio,
    points: &[Complex],
    series_radius: f64,
    delay: f64,
) -> (Vec<Complex>, bool) {
    let fma = fma!();
    let (mut all, mut failures) = (vec![Complex::ZERO; points.len()], 0);
    let (most_im, most_re) = (MAX_ANGLE / delay, LARGEST_EXPONENT / delay);
    let [mut s, mut num, mut den, mut scratch] = [EMPTY; 4];
    for (points, values) in points.chunks(BLOCK).zip(all.chunks_mut(BLOCK)) {
        let (count, mut off_axis) = (points.len().min(values.len()).min(BLOCK), 0);
        for (i, point) in points[..count].iter().enumerate() {
            (s.re[i], s.im[i]) = (point.re, point.im);
            off_axis |= point.re.to_bits() << 1;
        }
        let points = Points { s: &s, count, off_axis: off_axis != 0 };
        points.quasi(fma, ratio.num(), &mut num, &mut scratch);
        points.quasi(fma, ratio.den(), &mut den, &mut scratch);
        for (i, value) in values[..count].iter_mut().enumerate() {
            let size = fma.of(den.re[i], den.re[i], den.im[i] * den.im[i]);
            let (re, im) = (s.re[i].abs(), s.im[i].abs());
            let sound = (size > SMALLEST_SQUARE)
                & (size < LARGEST_SQUARE)
                & (num.re[i].abs() + num.im[i].abs() < LARGEST_PART)
                & (re + im >= series_radius)
                & (im < most_im)
                & (re < most_re);
            // All bits set is a NaN; a branch here would keep the loop from vectorising.
            let unsound = u64::from(!sound).wrapping_neg();
            let scale = f64::from_bits((1.0 / size).to_bits() | unsound);
            value.re = fma.of(num.re[i], den.re[i], num.im[i] * den.im[i]) * scale;
            value.im = fma.of(num.im[i], den.re[i], -num.re[i] * den.im[i]) * scale;
            failures |= unsound;
        }
    }
    (all, failures == 0)
}

/// A small ratio with one delay on the imaginary axis; `None` for anything else, or at a pole.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn on_the_axis(ratio: &Ratio, points: &[Complex]) -> Option<Vec<Complex>> {
    let ([num], [den]) = (ratio.num().terms(), ratio.den().terms()) else { return None };
    let degree = num.polynomial.degree().max(den.polynomial.degree());
    // Each kernel holds `N` even and `N` odd coefficients in registers, so the degree is under `2 N`.
    (degree < 8 && points.first()?.re == 0.0).then_some(())?;
    match degree {
        ..4 => along_the_axis::<2>(fma!(), [num, den], points),
        _ => along_the_axis::<4>(fma!(), [num, den], points),
    }
}

/// On the imaginary axis, the even and the odd powers make the two parts.
/// `None` unless every point is on it, and every value is sound.
#[inline(always)]
fn along_the_axis<const N: usize>(
    fma: Fma,
    terms: [&Term; 2],
    points: &[Complex],
) -> Option<Vec<Complex>> {
    let half = |term: &Term, first: usize| -> [f64; N] {
        std::array::from_fn(|k| {
            let sign = if k % 2 == 0 { 1.0 } else { -1.0 };
            sign * term.polynomial.coefficient(2 * k + first)
        })
    };
    let ([num, den], delay, mut failures) =
        (terms.map(|term| [half(term, 0), half(term, 1)]), terms[0].delay, 0);
    let mut values = Vec::with_capacity(points.len());
    let [mut given, mut turns, mut rational, mut sizes] = [EMPTY; 4];
    // In short loops the constants stay in registers, and many points are under way at once.
    for points in points.chunks(BLOCK) {
        let count = points.len().min(BLOCK);
        for (i, point) in points[..count].iter().enumerate() {
            let angle = delay * point.im;
            (given.re[i], (given.im[i], sizes.re[i])) = (point.im, within_half_a_turn(fma, angle));
            // The difference is negative, and sets the top bit, for too large an angle.
            failures |= point.re.to_bits() << 1 | (MAX_ANGLE - angle.abs()).to_bits() >> 63;
        }
        for i in 0..count {
            (turns.re[i], turns.im[i]) = half_way(fma, given.im[i]);
        }
        for i in 0..count {
            let (omega, square) = (given.re[i], given.re[i] * given.re[i]);
            let (a, b) = (fma.polynomial(num[0], square), omega * fma.polynomial(num[1], square));
            let (c, d) = (fma.polynomial(den[0], square), omega * fma.polynomial(den[1], square));
            let (size, re, im) = (fma.of(c, c, d * d), fma.of(a, c, b * d), fma.of(b, c, -a * d));
            (rational.re[i], rational.im[i], sizes.im[i]) = (re, im, size.copysign(sizes.re[i]));
            failures |= u64::from(
                !((size > SMALLEST_SQUARE) & (size + re.abs() + im.abs() < LARGEST_PART)),
            );
        }
        // One division serves the ratio and the delay.
        for i in 0..count {
            let ((p, q), (re, im)) = ((turns.re[i], turns.im[i]), (rational.re[i], rational.im[i]));
            let (cos, sin) = (fma.of(p, p, -(q * q)), 2.0 * p * q);
            let scale = 1.0 / (sizes.im[i] * fma.of(p, p, q * q));
            rational.re[i] = fma.of(re, cos, im * sin) * scale;
            rational.im[i] = fma.of(im, cos, -re * sin) * scale;
        }
        let parts = rational.re[..count].iter().zip(&rational.im);
        values.extend(parts.map(|(&re, &im)| Complex::new(re, im)));
    }
    (failures == 0).then_some(values)
}

impl Points<'_> {
    #[inline(always)]
    fn quasi(self, fma: Fma, quasi: &Quasi, sum: &mut Block, scratch: &mut Block) {
        let Some((first, others)) = quasi.terms().split_first() else { return *sum = EMPTY };
        self.term(fma, first, sum);
        for term in others {
            self.term(fma, term, scratch);
            for i in 0..self.count {
                sum.re[i] += scratch.re[i];
                sum.im[i] += scratch.im[i];
            }
        }
    }

    #[inline(always)]
    fn term(self, fma: Fma, term: &Term, value: &mut Block) {
        let (Self { s, count, off_axis }, Block { re, im }) = (self, value);
        let (polynomial, top) = (&term.polynomial, term.polynomial.degree().max(1));
        let (slope, level) = (polynomial.coefficient(top), polynomial.coefficient(top - 1));
        for i in 0..count {
            (re[i], im[i]) = (fma.of(slope, s.re[i], level), slope * s.im[i]);
        }
        for &c in polynomial.coefficients()[..top - 1].iter().rev() {
            for i in 0..count {
                (re[i], im[i]) = (
                    fma.of(re[i], s.re[i], fma.of(-im[i], s.im[i], c)),
                    fma.of(re[i], s.im[i], im[i] * s.re[i]),
                );
            }
        }
        let delay = term.delay;
        if delay > 0.0 {
            for i in 0..count {
                let (sin, cos) = sin_cos(fma, delay * s.im[i]);
                (re[i], im[i]) =
                    (fma.of(re[i], cos, im[i] * sin), fma.of(im[i], cos, -re[i] * sin));
            }
        }
        if delay > 0.0 && off_axis {
            for i in 0..count {
                let size = exp(fma, -delay * s.re[i]);
                (re[i], im[i]) = (re[i] * size, im[i] * size);
            }
        }
    }
}
