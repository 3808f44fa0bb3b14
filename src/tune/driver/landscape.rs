//! What the descent needs to know of a problem. Its variables need not be those of a PID.

use ndarray::Array1;

use crate::error::Result;
use crate::tune::problem::{Gains, Problem, Standing};
use crate::tune::structures::Structure;

/// The variables, scaled so that a step of 1 is a large one.
pub trait Point: Clone {
    fn size(&self) -> usize;
    fn moved(&self, step: &Array1<f64>) -> Self;
    fn step_from(&self, earlier: &Self) -> Array1<f64>;
}

pub trait Landscape<P> {
    fn standing(&self, point: &P) -> Result<Standing>;
    fn stabilizes(&self, point: &P) -> bool;
    /// The logarithm of the cost.
    fn cost_at(&self, point: &P) -> Result<f64>;
    /// `cost` is the one at `point`.
    fn gradient_at(&self, point: &P, cost: f64) -> Result<Array1<f64>>;
}

impl Point for Array1<f64> {
    fn size(&self) -> usize {
        self.len()
    }

    fn moved(&self, step: &Array1<f64>) -> Self {
        self + step
    }

    fn step_from(&self, earlier: &Self) -> Array1<f64> {
        self - earlier
    }
}

impl Point for Gains {
    fn size(&self) -> usize {
        self.variables().len()
    }

    fn moved(&self, step: &Array1<f64>) -> Self {
        Gains::moved(self, step)
    }

    fn step_from(&self, earlier: &Self) -> Array1<f64> {
        Gains::step_from(self, earlier)
    }
}

impl<S: Structure> Landscape<Gains> for Problem<'_, S> {
    fn standing(&self, gains: &Gains) -> Result<Standing> {
        Problem::standing(self, gains)
    }

    fn stabilizes(&self, gains: &Gains) -> bool {
        Problem::stabilizes(self, gains)
    }

    fn cost_at(&self, gains: &Gains) -> Result<f64> {
        self.cost.value(&self.controllers(gains))
    }

    fn gradient_at(&self, gains: &Gains, cost: f64) -> Result<Array1<f64>> {
        self.cost.gradient(&self.trial(gains), cost)
    }
}
