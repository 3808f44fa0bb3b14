//! The eigenvalues of a state space, with integrators exact and slow modes kept beside fast ones.

use ndarray::{Array2, ArrayView2, Axis};

use super::{Realization, SAFE_DEGREE};
use crate::error::Result;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::roots::polynomial_roots;
use crate::numeric::{Complex, SortByNumber, eigen, graph, lapack, lu, max_abs};

/// The error of a simple eigenvalue, relative to the matrix and for each state.
const POLE_ROUNDING: f64 = 16.0 * f64::EPSILON;

impl Realization {
    /// The eigenvalues of A.
    pub fn delay_free_poles(&self) -> Result<Vec<Complex>> {
        let mut a = self.a().to_owned();
        eigen::balance(&mut a, self.states);
        // A cascade's poles are those of its sections; found together, they could be lost.
        let mut poles = Vec::new();
        for block in graph::blocks(self.states, |j, i| a[[i, j]] != 0.0) {
            let section = a.select(Axis(0), &block).select(Axis(1), &block);
            poles.extend(match companion(section.view()).or_else(|| companion(section.t())) {
                Some((scaled, rate)) => {
                    polynomial_roots(&scaled)?.into_iter().map(|root| root * rate).collect()
                }
                None => section_poles(&section)?,
            });
        }
        Ok(poles)
    }
}

/// The characteristic polynomial in `s / rate`, and that rate, of a matrix that is zero but for its
/// first column and its superdiagonal. A polynomial's repeated and tiny roots are found more exactly.
fn companion(matrix: ArrayView2<f64>) -> Option<(Polynomial, f64)> {
    let (n, rate) = (matrix.nrows(), max_abs(matrix).log2().round().exp2());
    let is_in_place =
        |((i, j), &entry): ((usize, usize), &f64)| entry == 0.0 || j == 0 || j == i + 1;
    if n > SAFE_DEGREE || !rate.is_normal() || !matrix.indexed_iter().all(is_in_place) {
        return None;
    }
    let (mut descending, mut links) = (vec![1.0], 1.0);
    for i in 0..n {
        descending.push(-links * matrix[[i, 0]] / rate);
        links *= matrix.get((i, i + 1)).unwrap_or(&rate) / rate;
    }
    descending[n].is_normal().then(|| (Polynomial::descending(&descending), rate))
}

/// Poles that are rounding error beside the matrix are integrators, unless its inverse knows better.
fn section_poles(section: &Array2<f64>) -> Result<Vec<Complex>> {
    /// Below this share of the matrix a pole has lost half its digits.
    const SLOW: f64 = 1e-8;
    /// With smaller relative gains, no rounding of the entries can make the matrix singular.
    const CLEARLY_REGULAR: f64 = 1e6;
    let (mut poles, size) = (lapack::eigenvalues(section.view())?, max_abs(section));
    let slow = poles.iter().filter(|pole| pole.norm() < SLOW * size).count();
    let is_clear = |inverse: &Array2<f64>| max_abs(&(section * &inverse.t())) < CLEARLY_REGULAR;
    if let Some(inverse) =
        (slow > 0).then(|| lu::inverse(section.view())).flatten().filter(is_clear)
    {
        let mut reciprocals = lapack::eigenvalues(inverse.view())?;
        for list in [&mut poles, &mut reciprocals] {
            list.sort_by_number(|each| -each.norm());
        }
        poles.truncate(poles.len() - slow);
        poles.extend(reciprocals[..slow].iter().map(|reciprocal| reciprocal.finv()));
        return Ok(poles);
    }
    join_at_origin(&mut poles, size);
    let noise = POLE_ROUNDING * section.nrows() as f64 * size;
    poles.iter_mut().filter(|pole| pole.norm() < noise).for_each(|pole| *pole = Complex::ZERO);
    Ok(poles)
}

/// Rounding splits k integrators by its k-th root, but their polynomial stays `s^k` to rounding.
fn join_at_origin(poles: &mut [Complex], size: f64) {
    /// The error of a coefficient of the poles' polynomial, relative and for each pole.
    const ROUNDING: f64 = 64.0 * f64::EPSILON;
    /// Up to this many integrators are joined. Rounding splits four by about 1e-4 of the
    /// matrix's size, which `WIDEST_SPLIT` covers.
    const MOST_JOINED: usize = 4;
    const WIDEST_SPLIT: f64 = 1e-3;
    /// Poles surround the origin if their sum is below this share of their size.
    const MOST_IMBALANCE: f64 = 1e-3;
    let noise = ROUNDING * poles.len() as f64;
    let mut sizes: Vec<f64> = poles.iter().map(|pole| pole.norm()).collect();
    sizes.sort_by(f64::total_cmp);
    for &radius in
        sizes.iter().take(MOST_JOINED).skip(1).rev().filter(|&&radius| radius < WIDEST_SPLIT * size)
    {
        let near: Vec<Complex> =
            poles.iter().filter(|pole| pole.norm() <= radius).map(|pole| pole / size).collect();
        // Slow poles that are real have a sum to show for it; split ones lie all round the origin.
        let surround = near.iter().sum::<Complex>().norm() < MOST_IMBALANCE * radius / size;
        let factor = Polynomial::from_roots(&near);
        if surround && max_abs(&factor.coefficients()[..factor.degree()]) < noise {
            poles
                .iter_mut()
                .filter(|pole| pole.norm() <= radius)
                .for_each(|pole| *pole = Complex::ZERO);
            return;
        }
    }
}
