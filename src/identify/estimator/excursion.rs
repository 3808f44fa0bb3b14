//! How far a test moved its input, and so which nonlinear terms it can show.

use crate::numeric::range;

/// The share of the rows at each end that do not count towards the range: a controller's kicks.
const KICKS: f64 = 0.02;
/// An input has a third level if this share of its rows lies in the middle of its range, up to this far
/// from the centre.
const ROWS_BETWEEN: f64 = 0.02;
const MIDDLE: f64 = 0.85;

#[derive(Clone)]
pub struct Excursion {
    /// The middle and half the width of the range, as departures from the input at rest.
    pub centre: f64,
    pub half_width: f64,
    /// In those terms: the input at each row of the grid, and before them.
    pub inputs: Vec<f64>,
    pub before: f64,
    /// Two levels show one chord of a curve, however often they are repeated.
    pub has_three_levels: bool,
    /// Only then can a valve's play show.
    pub reverses: bool,
}

impl Excursion {
    /// `departures` are from the input at rest. `None` if they hardly vary.
    pub fn new(departures: &[f64]) -> Option<Self> {
        let mut sorted = departures.to_vec();
        sorted.sort_by(f64::total_cmp);
        let skipped = (KICKS * sorted.len() as f64) as usize;
        let (low, high) = (sorted[skipped].min(0.0), sorted[sorted.len() - 1 - skipped].max(0.0));
        let (centre, half_width) = (0.5 * (low + high), 0.5 * (high - low));
        if half_width <= 0.0 {
            return None;
        }
        let inputs = Vec::from_iter(departures.iter().map(|input| (input - centre) / half_width));
        let before = -centre / half_width;
        let between = inputs.iter().filter(|input| input.abs() < MIDDLE).count();
        let last = inputs[inputs.len() - 1];
        Some(Self {
            has_three_levels: before.abs() < MIDDLE
                || between as f64 > ROWS_BETWEEN * inputs.len() as f64,
            reverses: range(&[&inputs[..], &[before]].concat()) - (last - before).abs()
                > 1.0 - MIDDLE
                || inputs
                    .windows(2)
                    .any(|pair| (pair[0] - pair[1]) * (last - before).signum() > 1.0 - MIDDLE),
            centre,
            half_width,
            inputs,
            before,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_shows_nothing_a_return_shows_play_and_a_staircase_a_curve() {
        let shown = |levels: &[f64]| {
            let found =
                Excursion::new(&Vec::from_iter(levels.iter().flat_map(|&level| [level; 50])))
                    .unwrap();
            (found.has_three_levels, found.reverses)
        };
        assert_eq!(shown(&[0.0, 3.0]), (false, false));
        assert_eq!(shown(&[0.0, -3.0, 0.0, -3.0]), (false, true));
        assert_eq!(shown(&[0.0, 1.0, 2.0]), (true, false));
    }
}
