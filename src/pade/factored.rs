//! An all-pass function as a product of sections, for evaluation in a time linear in its order.

use multiversion::multiversion;

use crate::numeric::Complex;
use crate::numeric::fma::{Fma, fma};
use crate::numeric::jet::Jet;

/// Two sections of the numerator, then the same two of the denominator.
type Lanes = [f64; 4];

/// The product of `(1 - a s + b s²) / (1 + a s + b s²)`, as the lanes of `∓a` and of `b`.
#[derive(Clone)]
pub struct Factored(Vec<[Lanes; 2]>);

impl Factored {
    pub fn new(poles: &[Complex]) -> Self {
        let section = |pole: &Complex| match pole.im {
            0.0 => [-1.0 / pole.re, 0.0],
            _ => [-2.0 * pole.re / pole.norm_sqr(), 1.0 / pole.norm_sqr()],
        };
        let sections: Vec<_> = poles.iter().filter(|pole| pole.im >= 0.0).map(section).collect();
        let lanes = |pair: &[[f64; 2]]| {
            let ([a, b], [c, d]) = (pair[0], pair.get(1).copied().unwrap_or_default());
            [[-a, -c, a, c], [b, d, b, d]]
        };
        Self(sections.chunks(2).map(lanes).collect())
    }

    /// Numerator and denominator, divided by one positive number.
    #[inline]
    pub fn parts(&self, s: Complex) -> (Jet, Jet) {
        let [value, slope] = products(&self.0, s);
        let jet = |lane: usize| Jet::new(value.lane(lane), slope.lane(lane));
        (jet(0) * jet(1), jet(2) * jet(3))
    }
}

#[derive(Clone, Copy, Default)]
struct Complexes {
    re: Lanes,
    im: Lanes,
}

impl Complexes {
    fn lane(&self, lane: usize) -> Complex {
        Complex::new(self.re[lane], self.im[lane])
    }

    /// `self + a b`
    #[inline(always)]
    fn plus_product(mut self, fma: Fma, a: Self, b: Self) -> Self {
        for i in 0..4 {
            self.re[i] = fma.of(a.re[i], b.re[i], fma.of(-a.im[i], b.im[i], self.re[i]));
            self.im[i] = fma.of(a.re[i], b.im[i], fma.of(a.im[i], b.re[i], self.im[i]));
        }
        self
    }
}

/// The value and the slope of each lane's product.
#[multiversion(targets("x86_64+avx2+fma"))]
fn products(sections: &[[Lanes; 2]], s: Complex) -> [Complexes; 2] {
    /// The products are rescaled once they pass this size, long before they could overflow.
    const RESCALE_ABOVE: f64 = 1e25;
    let (fma, zero, square) = (fma!(), Complexes::default(), s * s);
    let (mut value, mut slope) = (Complexes { re: [1.0; 4], ..zero }, zero);
    for group in sections.chunks(4) {
        for [a, b] in group {
            let (mut factor, mut change) = (zero, zero);
            for i in 0..4 {
                factor.re[i] = fma.of(a[i], s.re, fma.of(b[i], square.re, 1.0));
                factor.im[i] = fma.of(a[i], s.im, b[i] * square.im);
                change.re[i] = fma.of(b[i], 2.0 * s.re, a[i]);
                change.im[i] = b[i] * (2.0 * s.im);
            }
            slope = zero.plus_product(fma, value, change).plus_product(fma, slope, factor);
            value = zero.plus_product(fma, value, factor);
        }
        let size: f64 = (0..4).map(|i| value.re[i].abs() + value.im[i].abs()).sum();
        if size > RESCALE_ABOVE {
            for part in [&mut value.re, &mut value.im, &mut slope.re, &mut slope.im] {
                *part = part.map(|x| x / size);
            }
        }
    }
    [value, slope]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pade::Pade;

    #[test]
    fn the_lanes_agree_with_a_product_over_the_poles() {
        for n in [1, 2, 3, 6, 41, 200] {
            let poles = Pade { delay: 1.0, n, m: n }.poles().unwrap();
            for s in [Complex::new(-3.0, 7.0), Complex::new(0.1, 900.0), Complex::new(-5e4, 1.0)] {
                let (num, den) = Factored::new(&poles).parts(s);
                let value: Complex = poles.iter().map(|p| (p + s) / (p - s)).product();
                let slope: Complex = poles.iter().map(|p| 1.0 / (p + s) + 1.0 / (p - s)).sum();
                assert!(((num / den).value / value - 1.0).norm() < 1e-12, "{n} at {s}");
                assert!(((num / den).log_slope() / slope - 1.0).norm() < 1e-10, "{n} at {s}");
            }
        }
    }
}
