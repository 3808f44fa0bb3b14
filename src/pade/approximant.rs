//! The Padé approximant of a delay.
//!
//! Neither its coefficients nor any well-known state-space form give accurate poles past order 20.
//! The poles are therefore solved for directly, and the system is built from them.

use std::cmp::Ordering;
use std::f64::consts::PI;

use ndarray::Array2;

use super::factored::Factored;
use crate::error::{Error, Result, non_negative, positive};
use crate::model::{Form, Quasi, Ratio, Realization, System};
use crate::numeric::lu::Lu;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, SortByNumber, interrupt, lapack, on_axis};

/// Bounds the work of finding the poles, which grows as the cube of the order.
const MAX_ORDER: usize = 1000;
/// Up to this order coefficients lose under four digits, and print and multiply as users expect.
const POLYNOMIAL_ORDER: usize = 8;
/// The highest order of an approximant that is not `[n/n]` or `[n-1/n]`.
const OFF_DIAGONAL_ORDER: usize = 24;

/// `[m/n]` of `exp(-delay s)`. Without a delay both degrees are 0.
#[derive(Clone, Copy, Debug)]
pub struct Pade {
    pub delay: f64,
    pub n: usize,
    pub m: usize,
}

impl Pade {
    pub fn new(delay: f64, n: i64, m: Option<i64>) -> Result<Self> {
        non_negative("delay", delay)?;
        if !(1..=MAX_ORDER as i64).contains(&n) {
            return Err(Error::argument("the order", format!("from 1 to {MAX_ORDER}"), n));
        }
        let m = m.unwrap_or(n);
        if !(0..=n).contains(&m) {
            return Err(Error::argument("m", format!("from 0 to n = {n}"), m));
        }
        if m < n - 1 && n > OFF_DIAGONAL_ORDER as i64 {
            return Err(Error::argument(
                "m",
                format!("n or n - 1 past order {OFF_DIAGONAL_ORDER}"),
                m,
            ));
        }
        let degree = |degree: i64| if delay == 0.0 { 0 } else { degree as usize };
        Ok(Self { delay, n: degree(n), m: degree(m) })
    }

    /// The lowest `n` at which `[n/n]` is within `tolerance` of the delay up to `bandwidth`.
    pub fn order_for(delay: f64, bandwidth: f64, tolerance: f64) -> Result<usize> {
        /// The error is tested at this many frequencies up to the bandwidth.
        const SAMPLES: i32 = 64;
        let lag = non_negative("delay", delay)? * positive("bandwidth", bandwidth)?;
        if !(1e-12..1.0).contains(&tolerance) {
            return Err(Error::argument("tolerance", "at least 1e-12 and below 1", tolerance));
        }
        // The error grows with frequency until it wraps round, which one sample could miss.
        let suffices = |n: &usize| {
            (1..=SAMPLES).rev().map(|k| on_axis(lag * f64::from(k) / f64::from(SAMPLES))).all(|s| {
                let tail =
                    (2..=*n).rev().fold(Complex::ZERO, |t, k| s * s / ((4 * k - 2) as f64 + t));
                ((2.0 + tail - s) / (2.0 + tail + s) - (-s).exp()).norm() <= tolerance
            })
        };
        let hint = "; lower the bandwidth or loosen the tolerance";
        let what = "the order that this bandwidth needs";
        (1..=MAX_ORDER).find(suffices).ok_or(Error::Limit { what, limit: MAX_ORDER, hint })
    }

    pub fn is_stable_kind(&self) -> bool {
        self.m + 1 >= self.n
    }

    /// Numerator and monic denominator.
    pub fn polynomials(&self) -> Result<(Polynomial, Polynomial)> {
        /// Past this size a coefficient is divided before it is multiplied.
        const NEAR_OVERFLOW: f64 = 1e200;
        let Self { delay, n, m } = *self;
        let ratio = |degree: usize, k: usize| ((m + n - k) * (k + 1), degree - k);
        let mut den = vec![1.0; n + 1];
        for k in (0..n).rev() {
            let (up, down) = ratio(n, k);
            // Multiplying first keeps whole numbers exact; dividing first puts off overflow.
            den[k] = match den[k + 1] < NEAR_OVERFLOW {
                true => den[k + 1] * up as f64 / down as f64 / delay,
                false => den[k + 1] * (up as f64 / down as f64 / delay),
            };
        }
        let mut num = vec![den[0]; m + 1];
        for k in 0..m {
            let (up, down) = ratio(m, k);
            num[k + 1] = match m == n {
                true => den[k + 1].copysign(-num[k]),
                false if num[k].abs() < NEAR_OVERFLOW => -num[k] * down as f64 / up as f64 * delay,
                false => -num[k] * (down as f64 / up as f64 * delay),
            };
        }
        if !num.iter().chain(&den).all(|c| c.is_normal()) {
            return Err(Error::PadeCoefficients { order: n });
        }
        Ok((Polynomial::ascending(num), Polynomial::ascending(den)))
    }

    pub fn poles(&self) -> Result<Vec<Complex>> {
        self.roots(self.n, 1.0)
    }

    /// The numerator of `[m/n]` is the denominator of `[n/m]`, mirrored.
    pub fn zeros(&self) -> Result<Vec<Complex>> {
        self.roots(self.m, -1.0)
    }

    /// Conjugate pairs by falling frequency, then any real root.
    fn roots(&self, degree: usize, sign: f64) -> Result<Vec<Complex>> {
        let upper = denominator_roots(degree, self.m + self.n)?;
        let pair =
            |root: Complex| [root, root.conj()].into_iter().take(1 + usize::from(root.im > 0.0));
        let scaled =
            upper.into_iter().map(|root| Complex::new(sign * root.re, root.im) / self.delay);
        let roots: Vec<Complex> = scaled.flat_map(pair).collect();
        let in_range = roots.iter().all(|root| root.norm_sqr().is_normal());
        in_range.then_some(roots).ok_or(Error::CoefficientRange)
    }

    pub fn system(&self) -> Result<System> {
        if self.n > POLYNOMIAL_ORDER && self.is_stable_kind() {
            return Ok(Form::Realized(self.cascade()?).into());
        }
        let (num, den) = self.polynomials()?;
        Ok(Ratio::new(Quasi::from(num), Quasi::from(den))?.into())
    }

    /// Sections of first and second order in series. The matrix is block triangular with the poles
    /// on its diagonal, and for `[n/n]` it is balanced: both Gramians are the identity.
    pub fn cascade(&self) -> Result<Realization> {
        let upper = |roots: Vec<Complex>| roots.into_iter().filter(|root| root.im >= 0.0);
        let poles: Vec<Complex> = upper(self.poles()?).collect();
        let mut zeros: Vec<Option<Complex>> = match self.m == self.n {
            true => poles.iter().map(|pole| Some(-pole.conj())).collect(),
            false => upper(self.zeros()?).map(Some).collect(),
        };
        zeros.resize(poles.len(), None);
        let n = self.n;
        let mut matrix = Array2::zeros((n + 1, n + 1));
        matrix[[n, n]] = 1.0;
        // Later sections take earlier rows: elimination has no work below the diagonal then.
        let mut end = n;
        for (pole, zero) in poles.into_iter().zip(zeros) {
            let den = Polynomial::real_factor(pole);
            let num = zero.map_or(Polynomial::constant(1.0), Polynomial::real_factor);
            let num = num.scaled(den.coefficient(0) / num.coefficient(0));
            let (order, signal) = (den.degree(), matrix.row(n).to_owned());
            let (first, direct) = (end - order, num.coefficient(order));
            let (damping, natural) = (den.coefficient(order - 1), pole.norm());
            let input = (2.0 * damping).sqrt();
            let rest =
                |power: usize| (num.coefficient(power) - direct * den.coefficient(power)) / input;
            matrix.row_mut(first).scaled_add(input, &signal);
            matrix.row_mut(n).mapv_inplace(|entry| entry * direct);
            (matrix[[first, first]], matrix[[n, first]]) = (-damping, rest(order - 1));
            if order == 2 {
                (matrix[[first, first + 1]], matrix[[first + 1, first]]) = (-natural, natural);
                matrix[[n, first + 1]] = if self.m == n { 0.0 } else { rest(0) / natural };
            }
            end = first;
        }
        Realization::plain(matrix, n)
    }

    /// `[n/n]` as a product, for evaluation in a time linear in the order.
    pub fn factored(&self) -> Result<Factored> {
        Ok(Factored::new(&self.poles()?))
    }
}

/// The roots with no negative imaginary part, highest first, of a denominator of `degree` for a
/// unit delay; `total` is `m + n`. The polynomial's differential equation makes the roots an
/// equilibrium of charges, which is well conditioned, and Newton's method finds it.
fn denominator_roots(degree: usize, total: usize) -> Result<Vec<Complex>> {
    /// Where Debye's η is zero on the real axis, which is where the curve of the roots crosses
    /// it.
    const CURVE_START: f64 = 0.6627;
    /// Each point of the curve starts from its neighbour, so a few Newton steps find it.
    const CURVE_STEPS: usize = 5;
    /// No root moves by more than `LONGEST_STEP` of its size, which keeps a poor start from
    /// diverging. Convergence is quadratic, so a relative step under `LAST_STEP` leaves only
    /// rounding error.
    const LONGEST_STEP: f64 = 0.3;
    const LAST_STEP: f64 = 1e-9;
    const MOST_STEPS: usize = 60;
    let (total, half) = (total as f64, degree.div_ceil(2));
    let (mut roots, mut v) = (vec![Complex::ZERO; degree], Complex::from(CURVE_START));
    // The diagonal's denominator is a Bessel function, whose zeros are evenly spaced in Debye's η.
    for i in (0..half).rev() {
        let target = Complex::I * PI * (degree - 1 - 2 * i) as f64 / (2 * degree + 1) as f64;
        for _ in 0..CURVE_STEPS {
            let root = (1.0 + v * v).sqrt();
            v -= (root + (v / (1.0 + root)).ln() - target) * v / root;
        }
        (roots[degree - 1 - i], roots[i]) = (-v * (total + 1.0), -v.conj() * (total + 1.0));
    }
    // That curve fits only near the diagonal of the table. Further off, the order is low.
    if (total - 2.0 * degree as f64).abs() > 1.0 {
        let mut coefficients = vec![1.0];
        for k in 0..degree {
            coefficients.push(
                coefficients[k] * (degree - k) as f64 / ((total - k as f64) * (k + 1) as f64),
            );
        }
        roots = Polynomial::ascending(coefficients).roots()?;
    }
    roots.sort_by_number(|each| -each.im);
    for _ in 0..MOST_STEPS {
        interrupt::check()?;
        let Some(steps) = newton_steps(&roots, total)? else { break };
        let largest =
            roots.iter().zip(&steps).map(|(r, d)| d.norm() / r.norm()).fold(0.0, f64::max);
        for (i, step) in steps.iter().enumerate() {
            roots[i] -= step * (LONGEST_STEP / largest).min(1.0);
            if 2 * i + 1 == degree {
                roots[i].im = 0.0;
            }
            roots[degree - 1 - i] = roots[i].conj();
        }
        if largest < LAST_STEP {
            roots.truncate(half);
            roots.iter_mut().for_each(|root| root.im = root.im.abs());
            roots.sort_by_number(|each| -each.im);
            return Ok(roots);
        }
    }
    Err(Error::NoConvergence { what: "the search for the approximant's poles" })
}

/// Up to this order, solving here takes less time than importing SciPy.
const WORTH_LOADING_LAPACK: usize = 100;

/// For the first half of `roots`, whose second half mirrors it. The unknown at a root's own place is its
/// real part and that at its mirror's place its imaginary part, so the system is real.
fn newton_steps(roots: &[Complex], total: f64) -> Result<Option<Vec<Complex>>> {
    let (n, half) = (roots.len(), roots.len().div_ceil(2));
    let (mut columns, mut right, mut row) =
        (vec![0.0; n * n], vec![0.0; n], vec![Complex::ZERO; n]);
    for i in 0..half {
        let attraction = total / roots[i];
        let (mut own, mut force) = (attraction / roots[i], -1.0 - attraction);
        for j in (0..n).filter(|&j| j != i) {
            let repulsion = (roots[i] - roots[j]).inv();
            row[j] = 2.0 * repulsion * repulsion;
            (own, force) = (own - row[j], force + 2.0 * repulsion);
        }
        row[i] = own;
        // With these factors the matrix is symmetric, so it is filled by rows or columns alike.
        let is_real = 2 * i + 1 == n;
        let entry = |j: usize| match j.cmp(&(n - 1 - j)) {
            Ordering::Less => row[j] + row[n - 1 - j],
            Ordering::Equal => row[j],
            Ordering::Greater => Complex::I * (row[n - 1 - j] - row[j]),
        };
        let share = if is_real { 0.5 } else { 1.0 };
        (right[n - 1 - i], right[i]) = (-force.im, share * force.re);
        for j in 0..n {
            let value = entry(j);
            (columns[(n - 1 - i) * n + j], columns[i * n + j]) = (-value.im, share * value.re);
        }
    }
    let matrix = ndarray::aview1(&columns).into_shape_with_order((n, n)).expect("a square");
    let solution = match n > WORTH_LOADING_LAPACK {
        true => lapack::solve(matrix, right.into())?.map(|found| found.to_vec()),
        false => Lu::new(matrix).map(|lu| {
            lu.solve(&mut right);
            right
        }),
    };
    Ok(solution.map(|right| {
        (0..half)
            .map(|i| Complex::new(right[i], if 2 * i + 1 == n { 0.0 } else { right[n - 1 - i] }))
            .collect()
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_poles_of_every_kind_sum_to_their_closed_form() {
        let low = (1..=OFF_DIAGONAL_ORDER).flat_map(|n| (0..=n).map(move |m| (m, n)));
        for (m, n) in low.chain([(60, 60), (60, 61)]) {
            let pade = Pade { delay: 1.0, n, m };
            let sum = |roots: Vec<Complex>| roots.iter().sum::<Complex>().re;
            assert!((sum(pade.poles().unwrap()) + (n * (m + 1)) as f64).abs() < 1e-9, "{pade:?}");
            assert!((sum(pade.zeros().unwrap()) - (m * (n + 1)) as f64).abs() < 1e-9, "{pade:?}");
        }
    }

    #[test]
    fn the_coefficients_are_those_of_the_textbook_table() {
        let check = |pade: Pade, num: &[f64], den: &[f64]| {
            let found = pade.polynomials().unwrap();
            assert_eq!((found.0.coefficients(), found.1.coefficients()), (num, den), "{pade:?}");
        };
        check(
            Pade { delay: 1.0, n: 3, m: 3 },
            &[120.0, -60.0, 12.0, -1.0],
            &[120.0, 60.0, 12.0, 1.0],
        );
        check(Pade { delay: 1.0, n: 2, m: 1 }, &[6.0, -2.0], &[6.0, 4.0, 1.0]);
        check(Pade { delay: 2.0, n: 2, m: 2 }, &[3.0, -3.0, 1.0], &[3.0, 3.0, 1.0]);
    }
}
