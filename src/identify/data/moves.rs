//! The rows in which an input moves.

use crate::numeric::ends;

/// A move counts as large once it has covered this share of the input's range.
const LARGE: f64 = 0.3;
/// A regular swing has so many holds, and none longer than this multiple of their mean.
const FEWEST_HOLDS: usize = 10;
const LONGEST_HOLD: f64 = 3.0;
/// A first step comes after one of so many parts of the log, and is held for one of so many.
pub const PARTS_AT_REST: usize = 50;
const PARTS_HELD: usize = 10;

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

    /// The mean number of rows between large moves, if there are many and no level is held much longer.
    pub fn half_period(&self) -> Option<f64> {
        let holds = Vec::from_iter(self.large.windows(2).map(|pair| (pair[1] - pair[0]) as f64));
        let mean = holds.iter().sum::<f64>() / holds.len() as f64;
        (holds.len() >= FEWEST_HOLDS && ends(&holds)[1] < LONGEST_HOLD * mean).then_some(mean)
    }

    /// Whether there are few, or else the first comes from rest and is held for a good part of the log.
    pub fn begin_with_a_step(&self, rows: usize) -> bool {
        self.are_few()
            || (PARTS_AT_REST * self.first > rows
                && PARTS_HELD * (self.large[1] - self.large[0]) > rows)
    }

    /// A step, or a step and its return. Such a test does not show its answer twice over.
    pub fn are_few(&self) -> bool {
        self.large.len() <= 2
    }
}
