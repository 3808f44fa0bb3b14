//! Real polynomials, stored in ascending powers with no zero leading coefficient.

use std::ops::{Add, Mul};

use ndarray::Array2;

use super::jet::Jet;
use crate::error::Result;
use crate::numeric::{Complex, lapack};

/// Cancellation is sought over this range below the largest root, at so many points a decade. The path
/// has this real part for each unit of imaginary part, to pass beside any roots on the axis.
const LOWEST_RADIUS_SHARE: f64 = 1e-8;
const POINTS_PER_DECADE: f64 = 8.0;
const OFF_AXIS: f64 = 0.02;
/// The closed form for a cubic takes powers of its coefficients, which are safe for these sizes.
const SAFE_SIZES: std::ops::Range<f64> = 1e-60..1e60;
/// Newton's method is only linear while it is far from a root, or near a multiple one.
const MOST_NEWTON_STEPS: usize = 500;
/// A sum under this share of its terms is their rounding error.
const CANCELLED: f64 = 4.0 * f64::EPSILON;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polynomial(Vec<f64>);

impl Polynomial {
    pub fn ascending(mut coefficients: Vec<f64>) -> Self {
        while coefficients.last() == Some(&0.0) {
            coefficients.pop();
        }
        Self(coefficients)
    }

    pub fn descending(coefficients: &[f64]) -> Self {
        Self::ascending(coefficients.iter().rev().copied().collect())
    }

    pub fn constant(value: f64) -> Self {
        Self::ascending(vec![value])
    }

    /// The monic polynomial with these roots, of which the complex ones come in conjugate pairs.
    pub fn from_roots(roots: &[Complex]) -> Self {
        let upper = roots.iter().filter(|root| root.im >= 0.0);
        upper.fold(Self::constant(1.0), |product, &root| &product * &Self::real_factor(root))
    }

    /// The real polynomial of least degree with this root.
    pub fn real_factor(root: Complex) -> Self {
        if root.im == 0.0 {
            Self(vec![-root.re, 1.0])
        } else {
            Self(vec![root.norm_sqr(), -2.0 * root.re, 1.0])
        }
    }

    pub fn coefficients(&self) -> &[f64] {
        &self.0
    }

    pub fn to_descending(&self) -> Vec<f64> {
        (0..=self.degree()).rev().map(|k| self.coefficient(k)).collect()
    }

    pub fn coefficient(&self, power: usize) -> f64 {
        self.0.get(power).copied().unwrap_or(0.0)
    }

    pub fn leading(&self) -> f64 {
        self.coefficient(self.degree())
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// Zero for the zero polynomial too.
    pub fn degree(&self) -> usize {
        self.0.len().saturating_sub(1)
    }

    pub fn roots_at_origin(&self) -> usize {
        self.0.iter().take_while(|&&c| c == 0.0).count()
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self::ascending(self.0.iter().map(|c| c * factor).collect())
    }

    /// `p(s + shift)`
    pub fn shifted(&self, shift: f64) -> Self {
        let mut moved = self.0.clone();
        for lowest in 0..self.degree() {
            (lowest..self.degree()).rev().for_each(|k| moved[k] += shift * moved[k + 1]);
        }
        Self(moved)
    }

    pub fn derivative(&self) -> Self {
        let powers = self.0.iter().enumerate().skip(1);
        Self(powers.map(|(k, c)| k as f64 * c).collect())
    }

    #[inline]
    pub fn at(&self, s: Complex) -> Complex {
        self.0.iter().rev().fold(Complex::ZERO, |sum, c| sum * s + c)
    }

    #[inline]
    pub fn jet(&self, s: Complex) -> Jet {
        let [lower @ .., next, top] = &self.0[..] else { return self.coefficient(0).into() };
        let line = Jet::new(s * top + next, top.into());
        lower
            .iter()
            .rev()
            .fold(line, |sum, c| Jet::new(sum.value * s + c, sum.slope * s + sum.value))
    }

    /// [`Self::jet`] divided by `|s|^power`, for where the plain value overflows.
    pub fn shrunk_jet(&self, s: Complex, power: usize) -> Jet {
        let radius = s.norm();
        let shrunk = |(k, c): (usize, &f64)| {
            (power..k).fold((k..power).fold(*c, |c, _| c / radius), |c, _| c * radius)
        };
        let jet = Self(self.0.iter().enumerate().map(shrunk).collect()).jet(s / radius);
        Jet::new(jet.value, jet.slope / radius)
    }

    /// The sum of the terms' sizes at `|s| = radius`: what rounding errors are relative to.
    pub fn magnitude(&self, radius: f64) -> f64 {
        self.0.iter().rev().fold(0.0, |sum, c| sum * radius + c.abs())
    }

    /// The most by which the terms outweigh their sum, a little to the right of the imaginary axis.
    pub fn cancellation(&self) -> f64 {
        let top = self.root_scale().max(f64::MIN_POSITIVE);
        let ratio = |radius: f64| {
            self.magnitude(radius) / self.at(radius * Complex::new(OFF_AXIS, 1.0)).norm()
        };
        crate::numeric::log_spaced(LOWEST_RADIUS_SHARE * top, top, POINTS_PER_DECADE)
            .into_iter()
            .map(ratio)
            .fold(1.0, f64::max)
    }

    /// The size of the largest root, within a factor of the degree.
    pub fn root_scale(&self) -> f64 {
        let degree = self.degree();
        (0..degree).fold(0.0, |most: f64, k| {
            most.max((self.0[k] / self.0[degree]).abs().powf(1.0 / (degree - k) as f64))
        })
    }

    pub fn roots(&self) -> Result<Vec<Complex>> {
        let mut roots = vec![Complex::ZERO; self.roots_at_origin()];
        match &self.0[roots.len()..] {
            [] | [_] => {}
            &[b, a] => roots.push((-b / a).into()),
            &[c, b, a] => roots.extend(quadratic_roots(0.5 * b / a, c / a)),
            &[d, c, b, a]
                if [b, c, d].iter().all(|part| SAFE_SIZES.contains(&(part / a).abs())) =>
            {
                roots.extend(cubic_roots(b / a, c / a, d / a));
            }
            rest => roots.extend(Self(rest.to_vec()).companion_roots()?),
        }
        Ok(roots)
    }

    fn companion_roots(&self) -> Result<Vec<Complex>> {
        let degree = self.degree();
        let scale = self.root_scale().log2().round().exp2();
        let companion = Array2::from_shape_fn((degree, degree), |(i, j)| match i {
            0 => (0..=j).fold(-self.0[degree - 1 - j] / self.leading(), |c, _| c / scale),
            _ if i == j + 1 => 1.0,
            _ => 0.0,
        });
        let roots = lapack::eigenvalues(companion.view())?;
        Ok(roots.into_iter().map(|root| root * scale).collect())
    }

    /// The quotient by a monic `factor` that divides `self` up to rounding. Division from the top
    /// is stable for small roots and from the bottom for large ones, so the two are joined where
    /// they agree best (Peters and Wilkinson's composite deflation).
    pub fn deflated(&self, factor: &Self) -> Self {
        let (f, order) = (&factor.0, factor.degree());
        if factor.roots_at_origin() == order || self.0.len() <= order {
            return Self(self.0.iter().skip(order).copied().collect());
        }
        let length = self.0.len() - order;
        let (mut from_top, mut from_bottom) = (vec![0.0; length], vec![0.0; length]);
        for k in 0..length {
            let known = |j: usize| f[j] * from_bottom[k - j];
            from_bottom[k] = (self.0[k] - (1..=order.min(k)).map(known).sum::<f64>()) / f[0];
            let top = length - 1 - k;
            let known = |j: usize| f[order - j] * from_top[top + j];
            from_top[top] = self.0[top + order] - (1..=order.min(k)).map(known).sum::<f64>();
        }
        let mismatch = |&k: &usize| (from_top[k] / from_bottom[k] - 1.0).abs();
        let join = (self.roots_at_origin()..length)
            .min_by(|a, b| mismatch(a).total_cmp(&mismatch(b)))
            .unwrap_or(0);
        from_top[..join].copy_from_slice(&from_bottom[..join]);
        Self::ascending(from_top)
    }
}

/// Of `s³ + b s² + c s + d`, by Kahan's method (1986): Newton's steps from a start beyond the outer
/// real root only go one way, and that root is divided out from the end that is stable.
fn cubic_roots(b: f64, c: f64, d: f64) -> [Complex; 3] {
    let divided = |x: f64| {
        let (linear, constant) = (x + b, (x + b) * x + c);
        (constant * x + d, (x + linear) * x + constant, linear, constant)
    };
    let mut root = -b / 3.0;
    let (value, slope, ..) = divided(root);
    let reach = 1.324_718 * value.abs().cbrt().max((-slope).max(0.0).sqrt());
    let side = value.signum();
    root -= side * reach;
    for _ in 0..MOST_NEWTON_STEPS {
        let (value, slope, ..) = divided(root);
        let next = root - value / slope / (1.0 + 4.0 * f64::EPSILON);
        // Beside a multiple root, a value that is only rounding error would give a long step.
        let size = root.abs();
        let rounding = f64::EPSILON * (((size + b.abs()) * size + c.abs()) * size + d.abs());
        if !(value.abs() > rounding && next.is_finite() && side * next > side * root) {
            break;
        }
        root = next;
    }
    let (linear, constant) = match root * root > (d / root).abs() {
        true => ((-d / root - c) / root, -d / root),
        false => (divided(root).2, divided(root).3),
    };
    let [first, second] = quadratic_roots(0.5 * linear, constant);
    [first, second, root.into()]
}

/// The roots of `s² + 2 half s + product`, without cancellation.
fn quadratic_roots(half: f64, product: f64) -> [Complex; 2] {
    let scale = half.abs().max(product.abs().sqrt());
    let discriminant = (half / scale).powi(2) - product / scale / scale;
    let spread = scale * discriminant.abs().sqrt();
    if discriminant < 0.0 {
        return [Complex::new(-half, spread), Complex::new(-half, -spread)];
    }
    let large = -half - spread.copysign(half);
    [large.into(), (product / large).into()]
}

impl Add for &Polynomial {
    type Output = Polynomial;

    /// What is left of a cancellation is rounding error, which would pose as a huge root.
    fn add(self, other: Self) -> Polynomial {
        let sum = |k| {
            let (a, b) = (self.coefficient(k), other.coefficient(k));
            let cancelled = (a + b).abs() < CANCELLED * a.abs();
            if cancelled { 0.0 } else { a + b }
        };
        Polynomial::ascending((0..self.0.len().max(other.0.len())).map(sum).collect())
    }
}

impl Mul for &Polynomial {
    type Output = Polynomial;

    fn mul(self, other: Self) -> Polynomial {
        let mut product = vec![0.0; self.0.len().saturating_add(other.0.len())];
        for (k, &c) in self.0.iter().enumerate() {
            crate::numeric::add_scaled(&mut product[k..], c, &other.0);
        }
        Polynomial::ascending(product)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_roots(roots: &[f64]) -> Polynomial {
        Polynomial::from_roots(&roots.iter().map(Complex::from).collect::<Vec<_>>())
    }

    #[test]
    fn roots_of_very_different_size_keep_their_digits() {
        for expected in [&[-1e9, -1e-9][..], &[-1e6, -1.0, -1e-6, 0.0]] {
            let mut roots = with_roots(expected).roots().unwrap();
            roots.sort_by(|a, b| a.re.total_cmp(&b.re));
            for (root, exact) in roots.iter().zip(expected) {
                assert!((root - exact).norm() <= 1e-9 * exact.abs());
            }
        }
    }

    #[test]
    fn a_cubics_roots_give_back_its_coefficients() {
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..30_000 {
            let spread = [1.0, 6.0, 15.0][round % 3];
            let [a, b, c] = [(); 3]
                .map(|()| 10f64.powf(spread * (2.0 * rng.f64() - 1.0)).copysign(rng.f64() - 0.5));
            let roots = match round % 5 {
                0 => [a, b, c].map(Complex::from),
                1 => [Complex::new(a, b), Complex::new(a, -b), c.into()],
                2 => [a, a, c].map(Complex::from),
                3 => [a, a, a].map(Complex::from),
                _ => [a, a * (1.0 + 1e-5 * rng.f64()), a * (1.0 + 1e-5)].map(Complex::from),
            };
            let (cubic, sizes) =
                (Polynomial::from_roots(&roots), with_roots(&roots.map(|r| -r.norm())));
            let rebuilt = Polynomial::from_roots(&cubic.roots().unwrap());
            for k in 0..3 {
                assert!((rebuilt.0[k] - cubic.0[k]).abs() < 1e-14 * sizes.0[k], "{roots:?}");
            }
        }
    }

    #[test]
    fn deflation_is_accurate_for_a_root_of_middle_size() {
        let rest = with_roots(&[-1e6, -3e3, -7e-4, -1e-6]);
        let factor = with_roots(&[0.3]);
        let quotient = (&rest * &factor).deflated(&factor);
        for (found, exact) in quotient.0.iter().zip(&rest.0) {
            assert!((found / exact - 1.0).abs() < 1e-13);
        }
    }
}
