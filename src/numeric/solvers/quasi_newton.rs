//! The nearest maximum in a box, by BFGS, of a function that is cheapest to evaluate many times at once.

use ndarray::{Array1, Array2, Axis};

use crate::numeric::interrupt;
use crate::numeric::lanes::WIDTH;

/// Those of one line search, as multiples of the quasi-Newton step.
const STEP_LENGTHS: [f64; WIDTH] = [4.0, 2.0, 1.0, 0.5, 0.2, 0.06, 0.015, 0.003];
/// The change from which a curvature is taken.
const PROBE: f64 = 1e-4;
/// Where the function is flat or curves upwards, a slope of 1 leads to a step of its inverse.
const LEAST_CURVATURE: f64 = 10.0;
const MOST_CURVATURE: f64 = 1e14;
/// The change from which a slope is taken, in widths of the peak.
const DIFFERENCE: f64 = 1e-3;

/// The search begins anew only if its last run gained this many tolerances.
const RESTART_GAIN: f64 = 100.0;
/// One step can gain little by chance, so it takes this many in a row to end a run.
const MOST_IDLE_STEPS: usize = 2;
/// Along a step with less curvature, rounding would decide the update.
const NEGLIGIBLE_CURVATURE: f64 = 1e-12;

/// Coordinates should be scaled so that a change of 1 is a large one, and the function so that a
/// change of 1 is a small one, as that of a log-likelihood is.
pub struct Ascent<'a> {
    /// The index and the bounds of each coordinate that may move.
    pub free: &'a [(usize, [f64; 2])],
    pub most_steps: usize,
    /// Steps that gain less than this end the search.
    pub tolerance: f64,
}

impl Ascent<'_> {
    /// Moves `point` uphill, and returns the value there. `values` rates a list of points.
    pub fn climb(&self, point: &mut Vec<f64>, values: impl Fn(&[Vec<f64>]) -> Vec<f64>) -> f64 {
        self.free.iter().for_each(|&(k, [low, high])| point[k] = point[k].clamp(low, high));
        let mut value = values(std::slice::from_ref(point))[0];
        let mut steps_left = self.most_steps;
        // Far from the peak the curvatures mislead, so a search that has stalled begins anew.
        while steps_left > 0 && value.is_finite() {
            let before = value;
            value = self.climb_once(point, value, &mut steps_left, &values);
            if value - before < RESTART_GAIN * self.tolerance {
                break;
            }
        }
        value
    }

    fn climb_once(
        &self,
        point: &mut Vec<f64>,
        mut value: f64,
        steps_left: &mut usize,
        values: &impl Fn(&[Vec<f64>]) -> Vec<f64>,
    ) -> f64 {
        let variances = self.curvatures(point, value, values).mapv(f64::recip);
        let changes = variances.mapv(|variance| DIFFERENCE * variance.sqrt());
        let mut inverse = Array2::from_diag(&variances);
        let mut gradient = self.gradient(point, value, &changes, values);
        let mut idle_steps = 0;
        while *steps_left > 0 && idle_steps < MOST_IDLE_STEPS {
            interrupt::checkpoint();
            *steps_left -= 1;
            let direction = inverse.dot(&gradient);
            let trials = STEP_LENGTHS.map(|length| self.moved(point, &direction, length));
            let rated = values(&trials).into_iter().zip(trials).filter(|each| each.0 > value);
            let Some((higher, next)) = rated.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
            let next_gradient = self.gradient(&next, higher, &changes, values);
            let step = self.free.iter().map(|&(k, _)| next[k] - point[k]).collect();
            update(&mut inverse, &step, &(&gradient - &next_gradient));
            idle_steps = if higher - value < self.tolerance { idle_steps + 1 } else { 0 };
            (*point, value, gradient) = (next, higher, next_gradient);
        }
        value
    }

    fn moved(&self, point: &[f64], direction: &Array1<f64>, length: f64) -> Vec<f64> {
        let length = length / crate::numeric::max_abs(direction).max(1.0);
        let mut moved = point.to_vec();
        for (&(k, [low, high]), change) in self.free.iter().zip(direction) {
            moved[k] = (point[k] + length * change).clamp(low, high);
        }
        moved
    }

    /// With one coordinate changed, towards the middle of its bounds; and that change.
    fn nudged(&self, point: &[f64], which: usize, size: f64) -> (Vec<f64>, f64) {
        let ((k, [low, high]), mut moved) = (self.free[which], point.to_vec());
        let change = size.copysign(0.5 * (low + high) - point[k]);
        moved[k] += change;
        (moved, change)
    }

    fn curvatures(
        &self,
        point: &[f64],
        value: f64,
        values: &impl Fn(&[Vec<f64>]) -> Vec<f64>,
    ) -> Array1<f64> {
        let probes = (0..self.free.len())
            .flat_map(|which| [PROBE, 2.0 * PROBE].map(|size| self.nudged(point, which, size).0));
        let curvature = |pair: &[f64]| (2.0 * pair[0] - pair[1] - value).abs() / (PROBE * PROBE);
        let found = values(&Vec::from_iter(probes));
        // A probe that cannot be rated pins its coordinate.
        let usable = |size: f64| {
            if size < MOST_CURVATURE { size.max(LEAST_CURVATURE) } else { MOST_CURVATURE }
        };
        found.chunks(2).map(|pair| usable(curvature(pair))).collect()
    }

    /// It is zero where a bound is in the way.
    fn gradient(
        &self,
        point: &[f64],
        value: f64,
        sizes: &Array1<f64>,
        values: &impl Fn(&[Vec<f64>]) -> Vec<f64>,
    ) -> Array1<f64> {
        let (probes, changes): (Vec<_>, Vec<_>) =
            sizes.iter().enumerate().map(|(which, &size)| self.nudged(point, which, size)).unzip();
        let slope = |((found, change), &(k, [low, high])): ((f64, f64), &(usize, [f64; 2]))| {
            let slope = (found - value) / change;
            let is_stopped = if slope > 0.0 { point[k] >= high } else { point[k] <= low };
            if is_stopped || !slope.is_finite() { 0.0 } else { slope }
        };
        values(&probes).into_iter().zip(changes).zip(self.free).map(slope).collect()
    }
}

/// The BFGS update of the inverse Hessian, unless the function curved the wrong way.
fn update(inverse: &mut Array2<f64>, step: &Array1<f64>, fall: &Array1<f64>) {
    let (overlap, mapped) = (step.dot(fall), inverse.dot(fall));
    if overlap <= NEGLIGIBLE_CURVATURE {
        return;
    }
    let weight = (1.0 + fall.dot(&mapped) / overlap) / overlap;
    for (i, mut row) in inverse.axis_iter_mut(Axis(0)).enumerate() {
        row.scaled_add(weight * step[i] - mapped[i] / overlap, step);
        row.scaled_add(-step[i] / overlap, &mapped);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_curved_ridge_to_the_peak_or_to_a_bound() {
        let ridge = |p: &Vec<f64>| -1e5 * (p[2] - p[0] * p[0]).powi(2) - 1e3 * (1.0 - p[0]).powi(2);
        for (limit, expected) in [(5.0, [1.0, 1.0]), (0.5, [0.5, 0.25])] {
            let free = [(0, [-5.0, limit]), (2, [-5.0, 5.0])];
            let mut point = vec![-1.2, 7.0, 1.0];
            Ascent { free: &free, most_steps: 200, tolerance: 1e-4 }
                .climb(&mut point, |points| points.iter().map(ridge).collect());
            assert!((point[0] - expected[0]).abs() + (point[2] - expected[1]).abs() < 0.02);
            assert_eq!(point[1], 7.0);
        }
    }
}
