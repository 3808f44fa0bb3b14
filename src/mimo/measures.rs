//! Figures of a multiloop design over frequency.

use ndarray::Array2;

use crate::error::Result;
use crate::frequency::{MatrixLoop, MatrixPlant, Stability, highest, stability};
use crate::model::System;
use crate::numeric::eigen::largest_singular_value;
use crate::numeric::lu::{complex_inverse, determinant, left_divide};
use crate::numeric::{Complex, threads};
use crate::time::{absolute_integrals, quick_to_simulate, signed_integral};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    /// The largest singular value of `(I + L)⁻¹`.
    Sensitivity,
    /// That of `L (I + L)⁻¹`.
    Complementary,
    /// `|W / (1 + W)|` with `W = det(I + L) - 1`.
    Modulus,
}

pub(super) fn plus_identity(mut gain: Array2<Complex>) -> Array2<Complex> {
    gain.diag_mut().mapv_inplace(|entry| entry + 1.0);
    gain
}

pub(super) fn sensitivity(gain: Array2<Complex>) -> Option<Array2<Complex>> {
    complex_inverse(plus_identity(gain))
}

/// `det(I + L)`
fn difference(gain: Array2<Complex>) -> Complex {
    let size = gain.nrows();
    determinant(&mut plus_identity(gain).into_raw_vec_and_offset().0, size)
}

impl Measure {
    /// As [`Self::at`] for the loop gain `plant · diag(controllers)`, with `buffer` to work in.
    #[inline]
    pub(super) fn of_product(
        self,
        plant: &[Complex],
        controllers: &[Complex],
        buffer: &mut Vec<Complex>,
    ) -> f64 {
        let n = controllers.len();
        buffer.resize(n * n, Complex::ZERO);
        for (target, row) in buffer.chunks_exact_mut(n).zip(plant.chunks_exact(n)) {
            target.iter_mut().zip(row).zip(controllers).for_each(|((entry, g), c)| *entry = g * c);
        }
        if self != Self::Modulus {
            return self.at(Array2::from_shape_vec((n, n), buffer.clone()).expect("a square"));
        }
        buffer.iter_mut().step_by(n + 1).for_each(|entry| *entry += 1.0);
        let difference = determinant(buffer, n);
        ((difference - 1.0).norm_sqr().min(1e300) / difference.norm_sqr().min(1e300)).sqrt()
    }

    pub fn at(self, gain: Array2<Complex>) -> f64 {
        let closed = match self {
            Self::Modulus => return (1.0 - difference(gain).finv()).norm(),
            Self::Sensitivity => sensitivity(gain),
            Self::Complementary => left_divide(plus_identity(gain.clone()).view(), gain.view()),
        };
        closed.and_then(|closed| largest_singular_value(&closed).ok()).unwrap_or(f64::INFINITY)
    }
}

pub struct Check {
    pub verdict: Stability,
    /// The frequency and height of the peak of each [`Measure`], in their order.
    pub peaks: [(f64, f64); 3],
}

pub fn check(plant: &MatrixPlant, controllers: &[System]) -> Result<Check> {
    let open = MatrixLoop::new(plant, controllers)?;
    let (verdict, grid) = (open.stability()?, open.grid()?);
    let measures = [Measure::Sensitivity, Measure::Complementary, Measure::Modulus];
    Ok(Check {
        verdict,
        peaks: measures.map(|measure| highest(&grid, |omega| measure.at(open.gain(omega)))),
    })
}

/// Frequencies that draw the loop smoothly.
fn fine_grid(open: &MatrixLoop) -> Result<Vec<f64>> {
    let between =
        |pair: &[f64]| [0.0, 0.25, 0.5, 0.75].map(|share| pair[0] + share * (pair[1] - pair[0]));
    Ok(open.grid()?.windows(2).flat_map(between).collect())
}

/// Frequencies, `det(I + L)` and the largest singular values of the two closed loops.
pub fn curve(plant: &MatrixPlant, controllers: &[System]) -> Result<Vec<(f64, Complex, f64, f64)>> {
    let open = MatrixLoop::new(plant, controllers)?;
    let row = |omega: f64| {
        let gain = open.gain(omega);
        (
            omega,
            difference(gain.clone()),
            Measure::Sensitivity.at(gain.clone()),
            Measure::Complementary.at(gain),
        )
    };
    Ok(fine_grid(&open)?.into_iter().map(row).collect())
}

/// Gershgorin bands, indexed by frequency and loop.
pub struct Bands {
    pub omega: Vec<f64>,
    pub centres: Array2<Complex>,
    pub radii: Array2<f64>,
    /// For each loop, the most that a radius is of its centre's distance from -1.
    pub largest_ratios: Vec<f64>,
    /// What the direct array proves, by rows or by columns.
    pub stable: Option<bool>,
}

fn discs(open: &MatrixLoop, omega: f64, inverse: bool, by_rows: bool) -> Vec<(Complex, f64)> {
    let mut array = open.gain(omega);
    if inverse {
        let singular = Array2::from_elem(array.dim(), f64::INFINITY.into());
        array = complex_inverse(array).unwrap_or(singular);
    }
    let array = if by_rows { array } else { array.reversed_axes() };
    let radius =
        |i: usize| (0..array.ncols()).filter(|&j| j != i).map(|j| array[[i, j]].norm()).sum();
    (0..array.nrows()).map(|i| (array[[i, i]], radius(i))).collect()
}

pub fn bands(
    plant: &MatrixPlant,
    controllers: &[System],
    omega: Option<Vec<f64>>,
    inverse: bool,
    by_rows: bool,
) -> Result<Bands> {
    let (open, n) = (MatrixLoop::new(plant, controllers)?, plant.size());
    let grid = fine_grid(&open)?;
    let largest = |inverse: bool, by_rows: bool| -> Vec<f64> {
        let ratio = |omega, i: usize| {
            let (centre, radius) = discs(&open, omega, inverse, by_rows)[i];
            Some(radius / (1.0 + centre).norm())
                .filter(|ratio| !ratio.is_nan())
                .unwrap_or(f64::INFINITY)
        };
        (0..n).map(|i| highest(&grid, |omega| ratio(omega, i)).1).collect()
    };
    let mut stable = None;
    let dominant = |by_rows: bool| largest(false, by_rows).iter().all(|&ratio| ratio < 1.0);
    if plant.is_stable() && open.quiet_past(1.0).is_finite() && (dominant(false) || dominant(true))
    {
        let alone = |i: usize| stability(&plant.elements[[i, i]].feedback(&controllers[i])?);
        stable = Some(
            (0..n)
                .map(alone)
                .collect::<Result<Vec<_>>>()?
                .iter()
                .all(|&verdict| verdict == Stability::Stable),
        );
    }
    let largest_ratios = largest(inverse, by_rows);
    let omega = omega.unwrap_or(grid);
    crate::numeric::memory::require::<f64>(&[9, omega.len(), n])?;
    let all = omega.iter().flat_map(|&omega| discs(&open, omega, inverse, by_rows)).collect();
    let all = Array2::from_shape_vec((omega.len(), n), all).expect("one disc a loop");
    Ok(Bands {
        omega,
        centres: all.map(|disc| disc.0),
        radii: all.map(|disc| disc.1),
        largest_ratios,
        stable,
    })
}

/// The IAE of each output (row) after a unit load step at each input (column), for a stable loop.
pub fn load_iae(plant: &System, controllers: &[System]) -> Result<Array2<f64>> {
    let loaded = quick_to_simulate(plant)?.feedback(&System::diagonal(controllers)?)?;
    let (n, outputs): (usize, Vec<usize>) = (controllers.len(), (0..controllers.len()).collect());
    // With integral action in every loop, each controller comes to undo its own load and no other.
    let of_error = |own| signed_integral(&System::constant(1.0).feedback(own)?);
    let signed = match plant.is_fractional() {
        true => Some(controllers.iter().map(of_error).collect::<Result<Vec<_>>>()?),
        false => None,
    };
    let columns = threads::map(&outputs, true, |&j| {
        let column = signed.as_ref().map(|each| match each.iter().all(|own| own.is_finite()) {
            true => Vec::from_iter((0..n).map(|i| if i == j { each[j] } else { 0.0 })),
            false => vec![f64::NAN; n],
        });
        absolute_integrals(&loaded.select(&outputs, &[j]), column.as_deref())
    });
    let columns = columns.into_iter().collect::<Result<Vec<_>>>()?;
    Ok(Array2::from_shape_fn((n, n), |(i, j)| columns[j][i]))
}
