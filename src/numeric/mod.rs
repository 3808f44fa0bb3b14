//! Numerical building blocks that know nothing about control.

mod linalg;
mod polynomials;
mod runtime;
mod sampling;
mod simd;
mod solvers;
mod sorting;
pub mod text;

pub use linalg::{cholesky, eigen, exponential, graph, lapack, lu, scaling, sparse, strips};
pub use polynomials::{chebyshev, convolution, jet, node_map, polynomial, roots, series};
pub use runtime::{interrupt, memory, threads};
pub use sampling::{mixture, tempering};
pub use simd::{elementary, fma, lanes};
pub use solvers::{least_squares, quadratic_program, quasi_newton, scalar};
pub use sorting::SortByNumber;

use multiversion::multiversion;
use ndarray::{Array2, ArrayView2, Axis};
pub use num_complex::Complex64 as Complex;

/// From this length, a dot product repays the dispatch to wider instructions.
const LONG_DOT: usize = 128;
/// The rows of a matrix product between checks for an interrupt.
const STRIP_ROWS: usize = 128;
/// Fewer values are sorted too soon to be worth such a check.
const LONG_SELECTION: usize = 50_000;
/// Bounds the memory of a grid whose ends are absurdly far apart.
const MOST_INTERVALS: f64 = 1e6;

/// The point `jω` of the imaginary axis.
#[inline]
pub fn on_axis(omega: f64) -> Complex {
    Complex::new(0.0, omega)
}

/// `|z|` within a factor √2, with no square root and no overflow.
#[inline]
pub fn rough_norm(z: Complex) -> f64 {
    z.re.abs() + z.im.abs()
}

/// A quotient that does not overflow where `|denominator|²` would.
#[inline]
pub fn divide(numerator: Complex, denominator: Complex) -> Complex {
    const SAFE_SQUARES: std::ops::Range<f64> = 1e-200..1e200;
    let square = denominator.norm_sqr();
    if SAFE_SQUARES.contains(&square) {
        return numerator * (denominator.conj() / square);
    }
    let shrink = 1.0 / rough_norm(denominator);
    (numerator * shrink) / (denominator * shrink)
}

pub fn max_abs<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |most, v| most.max(v.abs()))
}

/// The smallest value and the largest.
pub fn ends(values: &[f64]) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], &value: &f64| [low.min(value), high.max(value)];
    values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], widen)
}

/// The largest value less the smallest; 0 if there are none.
pub fn range(values: &[f64]) -> f64 {
    let [low, high] = ends(values);
    (high - low).max(0.0)
}

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() >= LONG_DOT {
        return long_dot(a, b);
    }
    let (sums, rest) = running_sums::<4>(a, b);
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
}

/// With enough running sums that no addition waits for the one before.
#[multiversion(targets("x86_64+avx2+fma"))]
fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let (sums, rest) = running_sums::<16>(a, b);
    sums.iter().sum::<f64>() + rest
}

/// The products summed by lane, so that the loop vectorises, and the sum of those left over.
#[inline(always)]
fn running_sums<const N: usize>(a: &[f64], b: &[f64]) -> ([f64; N], f64) {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<N>(), b.as_chunks::<N>());
    let mut sums = [0.0; N];
    for (x, y) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..N {
            sums[lane] += x[lane] * y[lane];
        }
    }
    (sums, a_rest.iter().zip(b_rest).map(|(x, y)| x * y).sum())
}

/// `target += factor * source`
#[inline]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (t, s) in target.iter_mut().zip(source) {
        *t += factor * s;
    }
}

/// `left · right`, in strips so that a large one can be interrupted.
pub fn product(left: ArrayView2<f64>, right: ArrayView2<f64>) -> Array2<f64> {
    let mut whole = Array2::zeros((left.nrows(), right.ncols()));
    let strips = whole
        .axis_chunks_iter_mut(Axis(0), STRIP_ROWS)
        .zip(left.axis_chunks_iter(Axis(0), STRIP_ROWS));
    for (mut strip, rows) in strips {
        interrupt::checkpoint();
        ndarray::linalg::general_mat_mul(1.0, &rows, &right, 0.0, &mut strip);
    }
    whole
}

/// The middle value (the upper of the two for an even count). Reorders `values`.
pub fn median(values: &mut [f64]) -> f64 {
    if values.len() > LONG_SELECTION {
        interrupt::checkpoint();
    }
    match values.len() {
        0 => 0.0,
        count => *values.select_nth_unstable_by(count / 2, f64::total_cmp).1,
    }
}

/// Points from `low` to `high`, both included, evenly spaced in the logarithm.
pub fn log_spaced(low: f64, high: f64, per_decade: f64) -> Vec<f64> {
    let intervals = ((high / low).log10() * per_decade).ceil().clamp(1.0, MOST_INTERVALS);
    let ratio = (high / low).powf(1.0 / intervals);
    std::iter::successors(Some(low), |point| Some(point * ratio))
        .take(intervals as usize)
        .chain([high])
        .collect()
}
