//! A density with heavy tails that resembles a sample: a mixture of Student's distributions, found by
//! halving the sample for as long as that pays.

use std::f64::consts::PI;

use fastrand::Rng;

use super::tempering::normal;
use crate::numeric::{cholesky, dot};

/// Few enough for heavy tails, and even, so that a chi-square draw is a sum of exponential ones.
const DEGREES_OF_FREEDOM: usize = 6;
/// The points that a component needs for each coordinate. Those of a Markov chain repeat each other.
const POINTS_PER_COORDINATE: usize = 4;
const POINTS_WORTH_ONE: f64 = 2.0;

/// Floors on a coordinate's variance given the others, as a share of its own and outright. They keep
/// the covariance positive definite when points repeat or lie in a plane.
const LEAST_VARIANCE_SHARE: f64 = 1e-6;
const LEAST_VARIANCE: f64 = 1e-18;

struct Component {
    /// Its share of the points, over the determinant of `factor`.
    height: f64,
    points: usize,
    mean: Vec<f64>,
    /// The rows of Cholesky's factor of the covariance.
    factor: Vec<Vec<f64>>,
}

impl Component {
    fn new(points: &[&[f64]], total: usize) -> Self {
        let (count, dimension) = (points.len() as f64, points[0].len());
        let column = |k: usize| Vec::from_iter(points.iter().map(|point| point[k]));
        let mut columns = Vec::from_iter((0..dimension).map(column));
        let mean = Vec::from_iter(columns.iter().map(|own| own.iter().sum::<f64>() / count));
        for (own, mean) in columns.iter_mut().zip(&mean) {
            own.iter_mut().for_each(|value| *value -= mean);
        }
        let covariance = |i: usize, j: usize| dot(&columns[i], &columns[j]) / count;
        let least = |i: usize| (LEAST_VARIANCE_SHARE * covariance(i, i)).max(LEAST_VARIANCE);
        let factor = cholesky::factor(dimension, covariance, least);
        let determinant: f64 = factor.iter().map(|row| row[row.len() - 1]).product();
        Self { height: count / total as f64 / determinant, points: points.len(), mean, factor }
    }

    /// That of its own points, but for a constant.
    fn log_likelihood(&self) -> f64 {
        self.points as f64 * self.height.ln()
    }

    fn density(&self, point: &[f64], whitened: &mut [f64]) -> f64 {
        for (k, row) in self.factor.iter().enumerate() {
            whitened[k] = (point[k] - self.mean[k] - dot(&row[..k], &whitened[..k])) / row[k];
        }
        let root = (1.0 + dot(whitened, whitened) / DEGREES_OF_FREEDOM as f64).sqrt();
        self.height * root.powi(-((DEGREES_OF_FREEDOM + point.len()) as i32))
    }
}

pub struct Mixture {
    components: Vec<Component>,
    points: usize,
    /// Of Student's density.
    log_constant: f64,
}

impl Mixture {
    /// `None` if there are too few points.
    pub fn fit(points: &[Vec<f64>]) -> Option<Self> {
        let (total, dimension) = (points.len(), points.first()?.len());
        let fewest = POINTS_PER_COORDINATE * dimension;
        let price = POINTS_WORTH_ONE * (dimension * (dimension + 3) / 2) as f64;
        let mut open = vec![Vec::from_iter(points.iter().map(Vec::as_slice))];
        let mut components = Vec::new();
        while let Some(mut own) = open.pop().filter(|own| own.len() >= fewest) {
            let (whole, middle) = (Component::new(&own, total), own.len() / 2);
            let mut halved = |k: usize| {
                own.select_nth_unstable_by(middle, |a, b| a[k].total_cmp(&b[k]));
                let halves = [&own[..middle], &own[middle..]];
                (
                    halves
                        .map(|half| Component::new(half, total).log_likelihood())
                        .iter()
                        .sum::<f64>(),
                    k,
                )
            };
            let tried = (0..dimension).filter(|_| middle >= fewest).map(&mut halved);
            match tried
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|best| best.0 > whole.log_likelihood() + price)
            {
                Some((_, k)) => {
                    halved(k);
                    open.extend([own[..middle].to_vec(), own[middle..].to_vec()]);
                }
                None => components.push(whole),
            }
        }
        let (freedom, dimension) = (DEGREES_OF_FREEDOM as f64, dimension as f64);
        let log_constant = libm::lgamma(0.5 * (freedom + dimension))
            - libm::lgamma(0.5 * freedom)
            - 0.5 * dimension * (freedom * PI).ln();
        (!components.is_empty()).then_some(Self { components, points: total, log_constant })
    }

    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        let mut left = rng.usize(..self.points);
        let is_passed =
            |own: &&Component| left.checked_sub(own.points).map(|rest| left = rest).is_some();
        let own = &self.components[self.components.iter().take_while(is_passed).count()];
        let chi_square =
            -2.0 * (0..DEGREES_OF_FREEDOM / 2).map(|_| 1.0 - rng.f64()).product::<f64>().ln();
        let scale = (DEGREES_OF_FREEDOM as f64 / chi_square).sqrt();
        let normals = Vec::from_iter(own.mean.iter().map(|_| scale * normal(rng)));
        own.mean
            .iter()
            .zip(&own.factor)
            .map(|(mean, row)| mean + dot(row, &normals[..row.len()]))
            .collect()
    }

    pub fn log_density(&self, point: &[f64]) -> f64 {
        let mut whitened = point.to_vec();
        let sum: f64 = self.components.iter().map(|own| own.density(point, &mut whitened)).sum();
        self.log_constant + sum.ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_bend_and_draws_from_its_own_density() {
        let mut rng = Rng::with_seed(0);
        let mut bent = || {
            let along = normal(&mut rng);
            vec![along, along * along + 0.05 * normal(&mut rng)]
        };
        let mixture = Mixture::fit(&Vec::from_iter((0..1000).map(|_| bent()))).unwrap();
        assert!(mixture.components.len() > 3);
        // By importance sampling, the true density must integrate to 1.
        let weight = |point: Vec<f64>| {
            let across = (point[1] - point[0] * point[0]) / 0.05;
            let truth = -0.5 * (point[0] * point[0] + across * across) - (2.0 * PI * 0.05).ln();
            (truth - mixture.log_density(&point)).exp()
        };
        let mean = (0..20_000).map(|_| weight(mixture.draw(&mut rng))).sum::<f64>() / 20_000.0;
        assert!((mean - 1.0).abs() < 0.03, "{mean}");
    }
}
