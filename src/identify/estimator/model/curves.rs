//! The prior of the terms that make a lone path nonlinear.

use super::{Branch, Choice, Layout};
use crate::time::{Curve, Curves, Valve};

pub const INPUT_TILT: usize = 0;
const INPUT_BEND: usize = 1;
const OUTPUT_TILT: usize = 2;
const OUTPUT_BEND: usize = 3;
const LAG_BY_LEVEL: usize = 4;
const LAG_BY_INPUT: usize = 5;
pub const DELAY_BY_INPUT: usize = 6;
pub const PLAY: usize = 7;
pub const PLAY_START: usize = 8;
pub const SLIP: usize = 9;

/// Once a plant is known not to be linear, any of its parts may well be.
const fn likely(sizes: &'static [usize]) -> Branch {
    Branch { chance: 0.5, sizes }
}

const fn less_likely(sizes: &'static [usize]) -> Branch {
    Branch { chance: 0.25, sizes }
}

pub const INPUT: Choice = Choice {
    coordinate: 10,
    branches: &[likely(&[]), less_likely(&[INPUT_TILT]), less_likely(&[INPUT_TILT, INPUT_BEND])],
};
pub const OUTPUT: Choice = Choice {
    coordinate: 11,
    branches: &[likely(&[]), less_likely(&[OUTPUT_TILT]), less_likely(&[OUTPUT_TILT, OUTPUT_BEND])],
};
pub const LAG_WITH_LEVEL: Choice =
    Choice { coordinate: 12, branches: &[likely(&[]), likely(&[LAG_BY_LEVEL])] };
pub const LAG_WITH_INPUT: Choice =
    Choice { coordinate: 13, branches: &[likely(&[]), likely(&[LAG_BY_INPUT])] };
pub const DELAY: Choice =
    Choice { coordinate: 14, branches: &[likely(&[]), likely(&[DELAY_BY_INPUT])] };
pub const BACKLASH: usize = 1;
pub const STICTION: usize = 2;
/// Stiction calls for a repair, so it must be clearly likelier than backlash.
pub const VALVE: Choice = Choice {
    coordinate: 15,
    branches: &[
        Branch { chance: 0.75, sizes: &[] },
        Branch { chance: 0.245, sizes: &[PLAY, PLAY_START] },
        Branch { chance: 0.005, sizes: &[PLAY, PLAY_START, SLIP] },
    ],
};
pub const LAYOUT: Layout = Layout {
    dimension: 16,
    sizes: &[],
    choices: &[VALVE, LAG_WITH_LEVEL, OUTPUT, LAG_WITH_INPUT, DELAY, INPUT],
};

/// Each coefficient has a logistic prior of this scale. Over the tested range, a gain or a time then
/// changes by under a factor of 10 in nine plants of ten.
const SCALE: f64 = 0.4;
/// It is cut off at these sizes, in the order of the coordinates. They allow a gain to change by a factor of 50
/// and a lag by 20. Beyond them, terms cancel each other to follow the wander, and the ends of the range go wrong.
pub const LARGEST: [f64; 7] = [2.0, 1.0, 2.0, 1.0, 1.5, 1.0, 1.0];
/// The ends of the play, as shares of the input's range. Less is lost in the noise. A valve that
/// jumps all the way cycles within half of its play.
const PLAYS: [f64; 2] = [0.01, 2.2];

/// The place of a coefficient of 0.
pub const STRAIGHT: f64 = 0.5;

fn chance_under(value: f64) -> f64 {
    1.0 / (1.0 + (-value / SCALE).exp())
}

pub fn place_coefficient(k: usize, value: f64) -> f64 {
    let cut = chance_under(-LARGEST[k]);
    (chance_under(value) - cut) / (1.0 - 2.0 * cut)
}

fn coefficient_at(k: usize, place: f64) -> f64 {
    let cut = chance_under(-LARGEST[k]);
    let chance = cut + place * (1.0 - 2.0 * cut);
    SCALE * (chance / (1.0 - chance)).ln()
}

pub fn place_play(share: f64) -> f64 {
    (share / PLAYS[0]).log(PLAYS[1] / PLAYS[0])
}

pub fn is_linear(point: &[f64]) -> bool {
    LAYOUT.active(point).next().is_none()
}

pub fn curves(point: &[f64]) -> Curves {
    if is_linear(point) {
        return Curves::default();
    }
    let size = |k: usize| LAYOUT.active(point).any(|active| active == k).then(|| point[k]);
    let coefficient = |k: usize| size(k).map_or(0.0, |place| coefficient_at(k, place));
    Curves {
        valve: Valve {
            // The range runs from -1 to 1.
            play: size(PLAY).map_or(0.0, |x| 2.0 * PLAYS[0] * (PLAYS[1] / PLAYS[0]).powf(x)),
            slip: size(SLIP).unwrap_or(0.0),
            start: size(PLAY_START).map_or(0.0, |x| 2.0 * x - 1.0),
        },
        input: Curve { tilt: coefficient(INPUT_TILT), bend: coefficient(INPUT_BEND) },
        output: Curve { tilt: coefficient(OUTPUT_TILT), bend: coefficient(OUTPUT_BEND) },
        lag_by_level: coefficient(LAG_BY_LEVEL),
        lag_by_input: coefficient(LAG_BY_INPUT),
        delay_by_input: coefficient(DELAY_BY_INPUT),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_coefficient_comes_back_from_its_place_and_ends_at_its_limit() {
        for (k, largest) in LARGEST.into_iter().enumerate() {
            assert!((coefficient_at(k, place_coefficient(k, -0.7)) + 0.7).abs() < 1e-12);
            assert!(coefficient_at(k, STRAIGHT).abs() < 1e-12);
            assert!((coefficient_at(k, 1.0) - largest).abs() < 1e-12);
        }
    }
}
