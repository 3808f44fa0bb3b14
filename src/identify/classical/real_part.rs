//! A ratio fitted to the real part of a frequency response alone. That fixes the model only if it is
//! stable, since mirrored poles can give the same real part; so only stable denominators are tried.

use std::f64::consts::FRAC_PI_2;

use crate::model::Variable;
use crate::numeric::least_squares::{Bounded, regress};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, interrupt};

/// The starts have real roots about so many frequencies across the data, in these ratios to each other.
const CENTRES: usize = 5;
const SPREADS: [f64; 3] = [1.2, 4.0, 15.0];
/// Powers are nearly dependent by nature, so only this small a share counts as a repeat.
const DEPENDENT: f64 = 1e-12;
/// The data are of size 1, so this is far beyond the residual of any stable model.
const UNSTABLE_RESIDUAL: f64 = 1e3;
/// In their first values: the largest coefficient.
const LARGEST: f64 = 1e6;
const TOLERANCE: f64 = 1e-12;

pub struct RealParts<'a> {
    /// In the model's variable, and of size near 1.
    pub points: &'a [Complex],
    /// The known delay's value at each.
    pub delays: &'a [Complex],
    pub values: &'a [f64],
    pub weights: &'a [f64],
    pub variable: Variable,
}

impl RealParts<'_> {
    /// The best numerator for this denominator; it also fills in the residuals.
    fn project(&self, den: &Polynomial, degree: usize, residuals: &mut [f64]) -> Polynomial {
        let lasts = |root: &Complex| root.arg().abs() <= FRAC_PI_2 / self.variable.per_s() as f64;
        if !den.roots().is_ok_and(|roots| !roots.iter().any(lasts)) {
            residuals.fill(UNSTABLE_RESIDUAL * crate::numeric::max_abs(self.weights));
            return Polynomial::default();
        }
        let column = |power: i32| {
            let each = self.points.iter().zip(self.delays).zip(self.weights);
            each.map(|((&x, delay), weight)| weight * (delay * x.powi(power) / den.at(x)).re)
                .collect()
        };
        let mut columns: Vec<Vec<f64>> = (0..=degree as i32).map(column).collect();
        for ((residual, value), weight) in residuals.iter_mut().zip(self.values).zip(self.weights) {
            *residual = weight * value;
        }
        Polynomial::ascending(regress(&mut columns, residuals, DEPENDENT))
    }

    fn refined(&self, start: &Polynomial, (m, n): (usize, usize)) -> (f64, Polynomial) {
        let den = |point: &[f64]| {
            let scaled =
                point.iter().zip(1..).map(|(x, k)| x * start.coefficient(k) / start.coefficient(0));
            Polynomial::ascending([1.0].into_iter().chain(scaled).collect())
        };
        let (lower, upper, mut point) = (vec![-LARGEST; n], vec![LARGEST; n], vec![1.0; n]);
        let bounded =
            Bounded { lower: &lower, upper: &upper, rows: self.values.len(), tolerance: TOLERANCE };
        let cost = bounded.minimize(&mut point, |point, residuals| {
            interrupt::checkpoint();
            self.project(&den(point), m, residuals);
        });
        (cost, den(&point))
    }

    /// Numerator and denominator, whose constant term is 1.
    pub fn fit(&self, (m, n): (usize, usize)) -> [Polynomial; 2] {
        let sizes = Vec::from_iter(self.points.iter().map(|x| x.norm()).filter(|&size| size > 0.0));
        let [low, high] = crate::numeric::ends(&sizes);
        let centres =
            (0..CENTRES).map(|k| low * (high / low).powf((k as f64 + 0.5) / CENTRES as f64));
        let starts = centres.flat_map(|centre| {
            SPREADS.map(|spread| {
                let root =
                    |k: usize| (-centre * spread.powf(k as f64 - 0.5 * (n - 1) as f64)).into();
                Polynomial::from_roots(&Vec::from_iter((0..n).map(root)))
            })
        });
        let fits = starts.map(|start| self.refined(&start, (m, n)));
        let den = fits.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are starts").1;
        [self.project(&den, m, &mut vec![0.0; self.values.len()]), den]
    }
}
