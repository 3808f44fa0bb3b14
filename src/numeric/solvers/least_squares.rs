//! Least squares: linear, and Levenberg-Marquardt for a few parameters between bounds.

use multiversion::multiversion;
use ndarray::Array2;

use crate::numeric::lu::Lu;
use crate::numeric::{add_scaled, dot, interrupt};

/// Ends a search that creeps along a flat valley.
pub const MOST_STEPS: usize = 200;
/// The change of a parameter from which a slope is taken: near the square root of the rounding error.
const DIFFERENCE: f64 = 1e-7;

/// Marquardt's damping starts near Gauss-Newton. It shrinks after a step that gains and grows after one
/// that fails. Below its range it is lost in rounding; above it the steps are too short to gain.
const FIRST_DAMPING: f64 = 1e-4;
const DAMPING_SHRINKAGE: f64 = 0.2;
const DAMPING_GROWTH: f64 = 8.0;
const LEAST_DAMPING: f64 = 1e-14;
const MOST_DAMPING: f64 = 1e8;
/// A parameter that hardly matters is damped as if its curvature were this share of the largest.
const LEAST_CURVATURE: f64 = 1e-6;
/// A shorter step, or a smaller excess over a bound, is rounding error.
const SHORTEST_STEP: f64 = 1e-13;
const BOUND_SLACK: f64 = 1e-12;
/// A step that loses under this share of the tolerance shows that the cost is flat, and ends the search.
const FLAT_SHARE: f64 = 0.01;

/// The weights of `columns` that come closest to `target`, which becomes the residual. It works by
/// Gram-Schmidt in place. A column of which less than the share `floor` is new gets no weight, and
/// becomes zero.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn regress(columns: &mut [Vec<f64>], target: &mut [f64], floor: f64) -> Vec<f64> {
    let n = columns.len();
    let sizes: Vec<f64> = columns.iter().map(|column| dot(column, column)).collect();
    let (mut overlaps, mut weights) = (Array2::zeros((n, n)), vec![0.0; n]);
    for k in 0..n {
        let (column, later) = columns[k..].split_first_mut().expect("k is in range");
        let size = dot(column, column);
        if size <= floor * floor * sizes[k] || !size.is_normal() {
            column.fill(0.0);
            continue;
        }
        for (j, other) in later.iter_mut().enumerate() {
            overlaps[[k, k + 1 + j]] = dot(column, other) / size;
            add_scaled(other, -overlaps[[k, k + 1 + j]], column);
        }
        weights[k] = dot(column, target) / size;
        add_scaled(target, -weights[k], column);
    }
    for k in (0..n).rev() {
        weights[k] -= (k + 1..n).map(|j| overlaps[[k, j]] * weights[j]).sum::<f64>();
    }
    weights
}

pub trait Residuals {
    fn at(&mut self, point: &[f64], residuals: &mut [f64]);

    /// Fills in the slopes by some leading parameters at the point that was last asked for, and
    /// returns their number. The others come from differences.
    fn known_slopes(&mut self, _jacobian: &mut [Vec<f64>]) -> usize {
        0
    }
}

impl<F: FnMut(&[f64], &mut [f64])> Residuals for F {
    fn at(&mut self, point: &[f64], residuals: &mut [f64]) {
        self(point, residuals);
    }
}

/// Parameters should be scaled so that a change of 1 is a large one.
pub struct Bounded<'a> {
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    pub rows: usize,
    /// The search ends when a step gains less than this share of the cost.
    pub tolerance: f64,
}

impl Bounded<'_> {
    /// Moves `point` to a local minimum of the sum of squared residuals, and returns that sum.
    pub fn minimize(
        &self,
        point: &mut [f64],
        mut residuals: impl FnMut(&[f64], &mut [f64]),
    ) -> f64 {
        self.improve(point, MOST_STEPS, &mut residuals)
    }

    /// As [`Self::minimize`], but it stops after so many `steps`.
    pub fn improve(&self, point: &mut [f64], steps: usize, residuals: &mut impl Residuals) -> f64 {
        let n = point.len();
        self.confine(point);
        let (mut current, mut trial) = (vec![0.0; self.rows], vec![0.0; self.rows]);
        let mut jacobian = vec![vec![0.0; self.rows]; n];
        residuals.at(point, &mut current);
        let mut cost = dot(&current, &current);
        let mut damping = FIRST_DAMPING;
        for _ in 0..steps {
            let known = residuals.known_slopes(&mut jacobian);
            for (k, column) in jacobian.iter_mut().enumerate().skip(known) {
                interrupt::checkpoint();
                let mut moved = point.to_vec();
                moved[k] += DIFFERENCE;
                residuals.at(&moved, column);
                add_scaled(column, -1.0, &current);
                column.iter_mut().for_each(|entry| *entry *= 1.0 / DIFFERENCE);
            }
            let gradient: Vec<f64> = jacobian.iter().map(|column| dot(column, &current)).collect();
            let mut normal = Array2::zeros((n, n));
            for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                normal[[i, j]] = dot(&jacobian[i], &jacobian[j]);
                normal[[j, i]] = normal[[i, j]];
            }
            let gain = loop {
                let moved = self.damped_step(point, &gradient, &normal, damping);
                let length = moved.iter().zip(&*point).map(|(a, b)| (a - b).abs()).sum::<f64>();
                if length < SHORTEST_STEP || damping > MOST_DAMPING {
                    return cost;
                }
                interrupt::checkpoint();
                residuals.at(&moved, &mut trial);
                let gain = cost - dot(&trial, &trial);
                if gain > 0.0 {
                    point.copy_from_slice(&moved);
                    std::mem::swap(&mut current, &mut trial);
                    cost = dot(&current, &current);
                    damping = (damping * DAMPING_SHRINKAGE).max(LEAST_DAMPING);
                    break gain;
                }
                if -gain < FLAT_SHARE * self.tolerance * cost {
                    return cost;
                }
                damping *= DAMPING_GROWTH;
            };
            if gain < self.tolerance * cost {
                break;
            }
        }
        cost
    }

    fn confine(&self, point: &mut [f64]) {
        for (k, value) in point.iter_mut().enumerate() {
            *value = value.max(self.lower[k]).min(self.upper[k]);
        }
    }

    /// A parameter that the step would carry past its bound is put there, and the others are
    /// solved for again.
    fn damped_step(
        &self,
        point: &[f64],
        gradient: &[f64],
        normal: &Array2<f64>,
        damping: f64,
    ) -> Vec<f64> {
        let n = point.len();
        let largest = crate::numeric::max_abs(normal.diag());
        let mut matrix = normal.clone();
        matrix.diag_mut().mapv_inplace(|d| d + damping * d.max(LEAST_CURVATURE * largest));
        let mut target: Vec<f64> = gradient.iter().map(|g| -g).collect();
        let mut moved = point.to_vec();
        for _ in 0..=n {
            let Some(lu) = Lu::new(matrix.view()) else { break };
            moved.clone_from(&target);
            lu.solve(&mut moved);
            add_scaled(&mut moved, 1.0, point);
            let unconfined = moved.clone();
            self.confine(&mut moved);
            let Some(k) = (0..n).find(|&k| (moved[k] - unconfined[k]).abs() > BOUND_SLACK) else {
                break;
            };
            matrix.row_mut(k).fill(0.0);
            (matrix[[k, k]], target[k]) = (largest, largest * (moved[k] - point[k]));
        }
        moved
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_rosenbrocks_valley_to_the_minimum_or_to_a_bound() {
        for (limit, expected) in [(5.0, [1.0, 1.0]), (0.5, [0.5, 0.25])] {
            let problem =
                Bounded { lower: &[-5.0, -5.0], upper: &[limit, 5.0], rows: 2, tolerance: 1e-14 };
            let mut point = [-1.2, 1.0];
            problem.minimize(&mut point, |p, residuals| {
                residuals.copy_from_slice(&[10.0 * (p[1] - p[0] * p[0]), 1.0 - p[0]]);
            });
            assert!((point[0] - expected[0]).abs() + (point[1] - expected[1]).abs() < 1e-7);
        }
    }
}
