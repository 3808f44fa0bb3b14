//! Small strictly convex quadratic programs, by the dual method of Goldfarb and Idnani (1983).

use ndarray::{Array1, Array2};

use crate::numeric::lu::{self, Lu};

/// The method is finite, but rounding can make it cycle.
const STEPS_PER_CONSTRAINT: usize = 20;
/// A smaller excess over a limit is rounding error.
const LEAST_VIOLATION: f64 = 1e-12;
/// A constraint of which a smaller share is new depends on the active ones.
const LEAST_INDEPENDENCE: f64 = 1e-12;

/// The constraint `normal · x <= limit`.
#[derive(Clone, Debug)]
pub struct HalfSpace {
    pub normal: Array1<f64>,
    pub limit: f64,
}

pub struct Solution {
    pub point: Array1<f64>,
    /// One Lagrange multiplier for each constraint.
    pub multipliers: Vec<f64>,
}

/// Minimizes `gradient · x + x · hessian · x / 2`. `None` means that the constraints conflict.
pub fn solve(
    hessian: &Array2<f64>,
    gradient: &Array1<f64>,
    constraints: &[HalfSpace],
) -> Option<Solution> {
    let inverse = lu::inverse(hessian.view())?;
    let bent: Vec<Array1<f64>> = constraints.iter().map(|c| inverse.dot(&c.normal)).collect();
    let coupling = |i: usize, j: usize| constraints[i].normal.dot(&bent[j]);
    let mut point = -inverse.dot(gradient);
    let mut multipliers = vec![0.0; constraints.len()];
    let mut active: Vec<usize> = Vec::new();
    let mut entering = None;
    for _ in 0..STEPS_PER_CONSTRAINT * (constraints.len() + 1) {
        let excess = |i: usize| constraints[i].normal.dot(&point) - constraints[i].limit;
        let violated =
            (0..constraints.len()).filter(|&i| !active.contains(&i) && excess(i) > LEAST_VIOLATION);
        let worst = || violated.max_by(|&i, &j| excess(i).total_cmp(&excess(j)));
        let Some(new) = entering.take().or_else(worst) else {
            return Some(Solution { point, multipliers });
        };
        let size = active.len();
        let gram = Array2::from_shape_fn((size, size), |(i, j)| coupling(active[i], active[j]));
        let mut shares: Vec<f64> = active.iter().map(|&i| coupling(i, new)).collect();
        Lu::new(gram.view())?.solve(&mut shares);
        let mut direction = bent[new].clone();
        for (&i, share) in active.iter().zip(&shares) {
            direction.scaled_add(-share, &bent[i]);
        }
        let progress = constraints[new].normal.dot(&direction);
        let independent = size < point.len() && progress > LEAST_INDEPENDENCE * coupling(new, new);
        let full_step = if independent { excess(new) / progress } else { f64::INFINITY };
        let leaving = (0..size)
            .filter(|&k| shares[k] > 0.0)
            .map(|k| (k, multipliers[active[k]] / shares[k]))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|&(_, step)| step < full_step);
        let step = leaving.map_or(full_step, |(_, step)| step);
        if !step.is_finite() {
            return None;
        }
        point.scaled_add(-step, &direction);
        multipliers[new] += step;
        for (&i, share) in active.iter().zip(&shares) {
            multipliers[i] -= step * share;
        }
        match leaving {
            Some((k, _)) => {
                multipliers[active.remove(k)] = 0.0;
                entering = Some(new);
            }
            None => active.push(new),
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    fn half_space(normal: [f64; 2], limit: f64) -> HalfSpace {
        let normal = normal.to_vec().into();
        HalfSpace { normal, limit }
    }

    #[test]
    fn projects_onto_a_corner() {
        let walls = [([1.0, 1.0], 3.0), ([1.0, 0.0], 1.0), ([0.0, 1.0], 0.5)];
        let walls = walls.map(|(normal, limit)| half_space(normal, limit));
        let solution = solve(&Array2::eye(2), &array![-4.0, -4.0], &walls).unwrap();
        assert!((&solution.point - array![1.0, 0.5]).iter().all(|e| e.abs() < 1e-14));
        assert_eq!(solution.multipliers, [0.0, 3.0, 3.5]);
    }

    #[test]
    fn reports_a_conflict() {
        let walls = [half_space([1.0, 0.0], -1.0), half_space([-1.0, 0.0], -1.0)];
        assert!(solve(&Array2::eye(2), &array![0.0, 0.0], &walls).is_none());
    }
}
