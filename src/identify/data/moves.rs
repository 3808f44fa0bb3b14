//! The rows in which an input moves.

use crate::numeric::ends;

/// A move counts as large once it has covered this share of the input's range.
const LARGE: f64 = 0.3;

#[derive(Clone)]
pub struct Moves {
    pub first: usize,
    pub large: Vec<usize>,
}

impl Moves {
    /// `inputs` are departures from rest.
    pub fn new(inputs: &[f64]) -> Self {
        let ([low, high], mut level) = (ends(inputs), 0.0);
        let least = LARGE * (high.max(0.0) - low.min(0.0));
        let is_large = |&row: &usize| {
            let has_moved = (inputs[row] - level).abs() > least;
            level = if has_moved { inputs[row] } else { level };
            has_moved
        };
        Self {
            first: inputs.iter().position(|&input| input != 0.0).unwrap_or(0),
            large: (0..inputs.len()).filter(is_large).collect(),
        }
    }

    /// A step, or a step and its return. Such a test does not show its answer twice over.
    pub fn are_few(&self) -> bool {
        self.large.len() <= 2
    }
}
