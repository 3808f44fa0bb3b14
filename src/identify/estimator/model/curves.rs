//! The prior of the terms that make a lone path nonlinear.

use super::{Branch, Choice, Layout};
use crate::time::{Curve, Curves, Valve};

pub const INPUT_TILT: usize = 0;
const INPUT_BEND: usize = 1;
const OUTPUT_TILT: usize = 2;
const OUTPUT_BEND: usize = 3;
const LAG_BY_LEVEL: usize = 4;
const LAG_BY_INPUT: usize = 5;
const DELAY_BY_INPUT: usize = 6;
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
/// The ends of the play, as shares of the input's range. Less is lost in the noise. A valve that
/// jumps all the way cycles within half of its play.
const PLAYS: [f64; 2] = [0.01, 2.2];

pub fn place_coefficient(value: f64) -> f64 {
    1.0 / (1.0 + (-value / SCALE).exp())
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
    let coefficient =
        |k: usize| size(k).map_or(0.0, |chance| SCALE * (chance / (1.0 - chance)).ln());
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
