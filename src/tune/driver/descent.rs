//! The local search: sequential quadratic programming in a trust region.
//!
//! Every iterate is feasible and stable. Beyond the stability boundary the peaks are small again,
//! so a method that allowed infeasible iterates could settle there.

use ndarray::{Array1, Array2, Axis};

use super::landscape::{Landscape, Point};
use crate::numeric::quadratic_program::{HalfSpace, solve};
use crate::numeric::{interrupt, max_abs};
use crate::tune::problem::{Constraint, Gains, Problem, Standing};
use crate::tune::structures::Structure;

/// Constraints are aimed at from this far inside, so that the result meets them outright.
const INSIDE: f64 = 1e-7;
/// The search ends when a step promises less than this share of the cost.
pub const LEAST_GAIN: f64 = 2e-6;
/// A descent takes about twenty steps, and Newton's method three; many more mean that they are lost.
const MOST_STEPS: usize = 150;
const MOST_NEWTON_STEPS: usize = 12;

/// The trust region, as the logarithm of a change of the gains. It shrinks after a step that fails, and
/// doubles after one that keeps a good share of its promise.
const FIRST_RADIUS: f64 = 0.5;
const LARGEST_RADIUS: f64 = 1.5;
const NEWTON_RADIUS: f64 = 1.0;
const SHRINKAGE: f64 = 0.3;
const GOOD_SHARE: f64 = 0.4;

/// Powell's value: the least share of the expected curvature that an update may leave.
const LEAST_CURVATURE: f64 = 0.2;
/// Along a step with less expected curvature, rounding would decide the update.
const NEGLIGIBLE_CURVATURE: f64 = 1e-12;

/// A bound is tightened in strides, which are logarithms. They grow on success and shrink on failure.
const FIRST_STRIDE: f64 = 0.2;
const LONGEST_STRIDE: f64 = 0.3;
const SHORTEST_STRIDE: f64 = 2e-4;
const STRIDE_GROWTH: f64 = 1.5;
const STRIDE_SHRINKAGE: f64 = 0.4;

#[derive(Clone, Debug)]
pub struct Design<P = Gains> {
    pub gains: P,
    pub constraints: Vec<Constraint>,
    /// The logarithm of what is made least.
    pub cost: f64,
}

fn linearized(constraints: &[Constraint], size: usize, radius: f64) -> Vec<HalfSpace> {
    let tangent =
        |c: &Constraint| HalfSpace { normal: c.gradient.clone(), limit: -c.excess - INSIDE };
    let axes = Array2::<f64>::eye(size);
    let walls = axes
        .rows()
        .into_iter()
        .flat_map(|axis| [1.0, -1.0].map(|side| HalfSpace { normal: &axis * side, limit: radius }));
    constraints.iter().map(tangent).chain(walls).collect()
}

/// The nearest gains that meet the constraints and stabilize the plants, by Newton's method.
pub fn restore<P: Point>(
    problem: &impl Landscape<P>,
    mut gains: P,
) -> Option<(P, Vec<Constraint>)> {
    let size = gains.size();
    for _ in 0..MOST_NEWTON_STEPS {
        interrupt::check().ok()?;
        let Standing { constraints, is_stable } = problem.standing(&gains).ok()?;
        if constraints.iter().all(|constraint| constraint.excess <= 0.0) {
            let is_stable = is_stable.unwrap_or_else(|| problem.stabilizes(&gains));
            return is_stable.then_some((gains, constraints));
        }
        let feasible = linearized(&constraints, size, NEWTON_RADIUS);
        gains = gains.moved(&solve(&Array2::eye(size), &Array1::zeros(size), &feasible)?.point);
    }
    None
}

impl<P: Point> Design<P> {
    pub fn near(problem: &impl Landscape<P>, gains: P) -> Option<Self> {
        let (gains, constraints) = restore(problem, gains)?;
        let cost = problem.cost_at(&gains).ok()?;
        Some(Self { cost, gains, constraints })
    }

    fn gradient(&self, problem: &impl Landscape<P>) -> Option<Array1<f64>> {
        problem.gradient_at(&self.gains, self.cost).ok()
    }

    pub fn improved(self, problem: &impl Landscape<P>) -> Self {
        self.improved_until(problem, LEAST_GAIN)
    }

    pub fn improved_until(mut self, problem: &impl Landscape<P>, least_gain: f64) -> Self {
        let size = self.gains.size();
        let (mut hessian, mut radius) = (Array2::eye(size), FIRST_RADIUS);
        let Some(mut gradient) = self.gradient(problem) else { return self };
        for _ in (0..MOST_STEPS).take_while(|_| interrupt::check().is_ok()) {
            let feasible = linearized(&self.constraints, size, radius);
            let Some(step) = solve(&hessian, &gradient, &feasible) else { break };
            let (length, promised) = (max_abs(&step.point), -gradient.dot(&step.point));
            if promised < least_gain {
                break;
            }
            let next = Self::near(problem, self.gains.moved(&step.point));
            let Some(next) = next.filter(|next| next.cost < self.cost) else {
                radius = SHRINKAGE * length;
                continue;
            };
            let Some(next_gradient) = next.gradient(problem) else { return next };
            // That of the Lagrangian.
            let mut change = &next_gradient - &gradient;
            for (constraint, multiplier) in self.constraints.iter().zip(&step.multipliers) {
                if let Some(successor) = constraint.successor(&next.constraints) {
                    change.scaled_add(*multiplier, &(&successor.gradient - &constraint.gradient));
                }
            }
            update_curvature(&mut hessian, &next.gains.step_from(&self.gains), change);
            if self.cost - next.cost > GOOD_SHARE * promised {
                radius = radius.max(2.0 * length).min(LARGEST_RADIUS);
            }
            (self, gradient) = (next, next_gradient);
        }
        self
    }
}

/// The BFGS update with Powell's damping, which keeps the matrix positive definite.
fn update_curvature(hessian: &mut Array2<f64>, step: &Array1<f64>, mut change: Array1<f64>) {
    let bent = hessian.dot(step);
    let (expected, seen) = (step.dot(&bent), step.dot(&change));
    if expected < NEGLIGIBLE_CURVATURE {
        return;
    }
    if seen < LEAST_CURVATURE * expected {
        let share = (1.0 - LEAST_CURVATURE) * expected / (expected - seen);
        change = change * share + &bent * (1.0 - share);
    }
    let outer = |v: &Array1<f64>| v.view().insert_axis(Axis(1)).dot(&v.view().insert_axis(Axis(0)));
    *hessian += &(outer(&change) / step.dot(&change) - outer(&bent) / expected);
}

/// From gains that meet the looser bound `reached`, tightens it towards the problem's own.
/// Returns the last gains and the bound that they meet.
pub fn tighten<S: Structure>(
    problem: &Problem<S>,
    mut gains: Gains,
    mut reached: f64,
) -> (Gains, f64) {
    let mut stride = FIRST_STRIDE;
    while reached > problem.peak && stride > SHORTEST_STRIDE {
        let peak = (reached * f64::exp(-stride)).max(problem.peak);
        match restore(&Problem { peak, ..*problem }, gains.clone()) {
            Some((closer, _)) => {
                (gains, reached) = (closer, peak);
                stride = (STRIDE_GROWTH * stride).min(LONGEST_STRIDE);
            }
            None => stride *= STRIDE_SHRINKAGE,
        }
    }
    (gains, reached)
}
