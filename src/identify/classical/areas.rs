//! First estimates from a step response: Simoyu's areas (1957), and their half-order counterparts
//! (after Karikov, Mishunin, Rubanov and Goltsov).

use std::f64::consts::PI;

use ndarray::Array2;

use super::rational::through;
use crate::error::{Error, Result};
use crate::numeric::elementary::decay;
use crate::numeric::least_squares::regress;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, dot, lu, series};

/// The shares of the record from which the level and the tail are taken.
const LEVEL_FROM: f64 = 0.9;
const TAIL_FROM: f64 = 0.25;
/// Only rounding makes a power of the tail repeat the others.
const DEPENDENT: f64 = 1e-13;
/// The transform is matched up to this multiple of the inverse half time, in so many passes.
const HIGHEST_RATE: f64 = 5.0;
const PASSES: usize = 10;
/// Beyond this exponent a row weighs less than rounding.
const NEGLIGIBLE_DECAY: f64 = 40.0;

/// A unit step response from time 0, where it starts, on.
pub struct Curve {
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    /// The final value, if it is known.
    pub gain: Option<f64>,
}

impl Curve {
    fn end(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    /// The mean of the last tenth.
    pub fn last_level(&self) -> f64 {
        let last =
            &self.values[self.times.partition_point(|&time| time < LEVEL_FROM * self.end())..];
        last.iter().sum::<f64>() / last.len() as f64
    }

    /// When the response first gets this share of the way.
    pub fn time_to(&self, share: f64) -> f64 {
        let level = self.last_level();
        let first = self
            .times
            .iter()
            .zip(&self.values)
            .find(|(time, value)| **time > 0.0 && *value / level >= share);
        first.map_or(self.end(), |point| *point.0)
    }

    /// `(-1)^k / k! ∫ t^k (y - level) dt` over the first `count` points.
    fn moment(&self, k: usize, level: f64, count: usize) -> f64 {
        let height = |i: usize| self.times[i].powi(k as i32) * (self.values[i] - level);
        let area: f64 = (1..count)
            .map(|i| 0.5 * (height(i - 1) + height(i)) * (self.times[i] - self.times[i - 1]))
            .sum();
        (1..=k).fold(area, |area, j| -area / j as f64)
    }

    /// Where the last three quarters start, and their fit by a level and `terms` powers
    /// `(t / end)^-(j + 1/2)`.
    fn tail(&self, terms: usize) -> (usize, Vec<f64>) {
        let from = self.times.partition_point(|&time| time < TAIL_FROM * self.end());
        let first: Vec<f64> =
            self.times[from..].iter().map(|time| (self.end() / time).sqrt()).collect();
        let next = |last: &Vec<f64>| {
            Some(last.iter().zip(&first).map(|(power, root)| power * root * root).collect())
        };
        let mut columns = Vec::from_iter(self.gain.is_none().then(|| vec![1.0; first.len()]));
        columns.extend(std::iter::successors(Some(first.clone()), next).take(terms));
        let mut rest =
            Vec::from_iter(self.values[from..].iter().map(|y| y - self.gain.unwrap_or(0.0)));
        (from, self.gain.into_iter().chain(regress(&mut columns, &mut rest, DEPENDENT)).collect())
    }

    /// The series in s, for a response that has settled at `level`.
    pub fn classical_series(&self, level: f64, count: usize) -> Vec<f64> {
        [level]
            .into_iter()
            .chain((0..count - 1).map(|k| self.moment(k, level, self.times.len())))
            .collect()
    }

    /// The series in √s. The moments diverge, so their finite parts are taken.
    pub fn finite_part_series(&self, count: usize) -> Vec<f64> {
        let terms = (count / 2).max(4);
        let (from, fitted) = self.tail(terms);
        let weight = |j: usize| fitted[j + 1] * self.end().powf(j as f64 + 0.5);
        let coefficient = |index: usize| match ((index - 1) / 2, index % 2) {
            (j, 1) => (0..j).fold(weight(j) * PI.sqrt(), |product, i| product / (-0.5 - i as f64)),
            (k, _) => {
                let power = |j: usize| k as f64 + 0.5 - j as f64;
                let divergent: f64 = (0..terms)
                    .map(|j| weight(j) * self.times[from].powf(power(j)) / power(j))
                    .sum();
                self.moment(k, fitted[0], from + 1)
                    - (1..=k).fold(divergent, |area, j| -area / j as f64)
            }
        };
        [fitted[0]].into_iter().chain((1..count).map(coefficient)).collect()
    }

    /// Matches the transform at small real √s, which noise upsets far less than its series.
    pub fn matched(&self, orders: (usize, usize)) -> Result<[Polynomial; 2]> {
        const POINTS: usize = 40;
        /// A known gain is a point at s = 0 that outweighs the others by this much.
        const CERTAIN: f64 = 1e5;
        let (end, tail) = (self.end(), self.tail(2).1);
        let (low, high) = (1.0 / end, HIGHEST_RATE / self.time_to(0.5));
        let slope =
            |i: usize| (self.values[i + 1] - self.values[i]) / (self.times[i + 1] - self.times[i]);
        let slopes: Vec<f64> =
            [0.0].into_iter().chain((0..self.times.len() - 1).map(slope)).chain([0.0]).collect();
        let bends: Vec<f64> = slopes.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut decays = Vec::new();
        let mut transform = |s: f64| {
            let count = self.times.partition_point(|time| s * time < NEGLIGIBLE_DECAY);
            decays.clear();
            decays.extend(&self.times[..count]);
            decay(s, &mut decays);
            let x = s * end;
            let half = PI.sqrt() * libm::erfc(x.sqrt());
            let beyond =
                tail[1] * x.sqrt() * half + 2.0 * tail[2] * x * ((-x).exp() - x.sqrt() * half);
            self.values[0]
                + dot(&bends[..count], &decays) / s
                + (tail[0] - self.values[self.values.len() - 1]) * (-x).exp()
                + beyond
        };
        let middle = (low * high).sqrt();
        let rates = (0..POINTS).map(|k| low * (high / low).powf(k as f64 / (POINTS - 1) as f64));
        let mut points: Vec<Complex> = rates.clone().map(|s| (s / middle).sqrt().into()).collect();
        let mut values: Vec<Complex> = rates.map(|s| transform(s).into()).collect();
        let mut weights = Vec::from_iter(points.iter().map(|point| 1.0 / point.re));
        if let Some(gain) = self.gain {
            points.push(Complex::ZERO);
            values.push(gain.into());
            weights.push(CERTAIN * weights[0]);
        }
        let found = through(&points, &values, &weights, orders, PASSES)?;
        Ok(found.map(|p| {
            Polynomial::ascending(
                p.coefficients().iter().zip(0..).map(|(c, k)| c / middle.sqrt().powi(k)).collect(),
            )
        }))
    }
}

/// The series of the gain over the transfer function, from the transfer function's own.
pub fn areas(terms: &[f64]) -> Result<Vec<f64>> {
    if terms[0] == 0.0 {
        return Err(Error::does_not_apply(
            "the area method",
            "the response returns to where it started",
        ));
    }
    let mut gain = vec![0.0; terms.len()];
    gain[0] = terms[0];
    Ok(series::quotient(&gain, terms))
}

/// The Padé approximant of these orders.
pub fn from_areas(gain: f64, areas: &[f64], (m, n): (usize, usize)) -> Result<[Polynomial; 2]> {
    let system = Array2::from_shape_fn((m, m), |(k, i)| areas[n + k - i]);
    let solve = lu::inverse(system.view())
        .ok_or(Error::OrderTooHigh { reason: "the equations for the areas are singular" })?;
    let mut num = vec![1.0];
    num.extend(solve.dot(&ndarray::aview1(&areas[n + 1..=n + m])).iter().map(|c| -c));
    num.resize(n + 1, 0.0);
    let den = series::product(&num, areas);
    Ok([Polynomial::ascending(num).scaled(gain), Polynomial::ascending(den)])
}
