//! The prior of what moved a log's output besides the inputs: noise, a load, an unsettled start, a drift.

use std::f64::consts::TAU;

use super::{Branch, Choice, Layout, Quantiles};
use crate::identify::estimator::experiment::Experiment;
use crate::time::ThirdOrder;

pub const WHITE: usize = 0;
pub const WANDER: usize = 1;
pub const WANDER_TIME: usize = 2;
/// The time of a second mode of the noise, and what drives that mode alone.
pub const SECOND_TIME: usize = 3;
pub const SECOND_SIZE: usize = 4;
pub const LOAD_TIME: usize = 5;
pub const START_TIME: usize = 6;

pub const SMOOTH: usize = 1;
pub const CYCLE: usize = 2;
pub const NOISE: Choice = Choice {
    coordinate: 7,
    branches: &[
        Branch { chance: 0.67, sizes: &[] },
        Branch { chance: 0.3, sizes: &[SECOND_TIME, SECOND_SIZE] },
        Branch { chance: 0.03, sizes: &[SECOND_TIME] },
    ],
};
pub const AT_THE_INPUT: usize = 1;
/// A load that acts on the output at once, as when a sensor is knocked or set to zero.
pub const JUMP: usize = 2;
pub const LOAD: Choice = Choice {
    coordinate: 8,
    branches: &[
        Branch { chance: 0.7, sizes: &[] },
        Branch { chance: 0.27, sizes: &[LOAD_TIME] },
        Branch { chance: 0.03, sizes: &[LOAD_TIME] },
    ],
};
pub const START: Choice = Choice {
    coordinate: 9,
    branches: &[Branch { chance: 0.6, sizes: &[] }, Branch { chance: 0.4, sizes: &[START_TIME] }],
};
pub const DRIFT: Choice = Choice {
    coordinate: 10,
    branches: &[Branch { chance: 0.85, sizes: &[] }, Branch { chance: 0.15, sizes: &[] }],
};
pub const LAYOUT: Layout = Layout {
    dimension: 11,
    sizes: &[WHITE, WANDER, WANDER_TIME],
    choices: &[NOISE, LOAD, START, DRIFT],
};
/// In the record's units: the variance of an unstable plant's first state, which is not known at all.
const UNKNOWN: f64 = 100.0;
/// So that each prior on a number of rows has room.
const FEWEST_ROWS: f64 = 20.0;
/// Priors, as pairs of a cumulative chance and a value. The white noise is near the output's scatter, unless
/// filtered noise makes that.
const WHITE_OVER_SCATTER: [(f64, f64); 4] = [(0.0, 0.03), (0.25, 0.7), (0.95, 1.2), (1.0, 2.0)];
/// A walk over the whole log goes from too faint to see, beside the scatter, to far beyond the output's range.
const FAINTEST_WANDER: f64 = 0.3;
const WANDER_WITHIN_RANGE: f64 = 0.9;
const LARGEST_WANDER: f64 = 10.0;
const FAINTEST_SECOND: f64 = 0.02;
/// The longest smoothing and the longest cycle, as shares of the log, and the shortest cycle in rows.
const LONGEST_SMOOTHING: f64 = 0.1;
const LONGEST_CYCLE: f64 = 0.6;
const SHORTEST_CYCLE: f64 = 6.0;
/// As shares of the log: the longest lag that sets a plant's pace, and how far before the first move a load
/// could stand in for it.
const SLOWEST_PACE: f64 = 0.2;
const BEFORE_THE_MOVE: f64 = 0.02;
/// An earlier move has passed the second lag, by this multiple of it, when the test begins.
const PAST_THE_PAIR: f64 = 1.5;

/// White noise, and beside it the second of two states. Those are slow wander, rough or smooth; noise
/// that a transmitter has filtered; a cycle; or an unstable plant's answer to a wandering load.
#[derive(Clone, Copy, Debug)]
pub struct Noise {
    pub measurement_variance: f64,
    pub transition: [[f64; 2]; 2],
    /// What each row adds to each state.
    pub process_variances: [f64; 2],
    /// At the first row: the first state's variance, the covariance, the second's variance.
    pub covariance: [f64; 3],
}

impl Noise {
    /// The first state feeds the second. Both are in their steady state, if there is one.
    fn cascade(measurement_variance: f64, [p, q]: [f64; 2], process_variances: [f64; 2]) -> Self {
        let (feed, first) = ((1.0 - q).abs(), process_variances[0] / (1.0 - p * p));
        let both = feed * p * first / (1.0 - p * q);
        let second =
            (feed * (feed * first + 2.0 * q * both) + process_variances[1]) / (1.0 - q * q);
        let covariance = if q < 1.0 { [first, both, second] } else { [first, 0.0, UNKNOWN] };
        Self {
            measurement_variance,
            transition: [[p, 0.0], [feed, q]],
            process_variances,
            covariance,
        }
    }

    fn cycle(measurement_variance: f64, radius: f64, angle: f64, process_variance: f64) -> Self {
        let (sin, cos) = angle.sin_cos();
        let variance = process_variance / (1.0 - radius * radius);
        Self {
            measurement_variance,
            transition: [[radius * cos, -radius * sin], [radius * sin, radius * cos]],
            process_variances: [process_variance; 2],
            covariance: [variance, 0.0, variance],
        }
    }

    pub fn white_part(self) -> Self {
        Self { process_variances: [0.0; 2], covariance: [0.0; 3], ..self }
    }
}

/// The sizes of the load, the start and the drift are linear, and are not sampled. Times count from
/// the grid's first row, and are those at which the output begins to answer.
#[derive(Clone, Copy, Debug)]
pub struct Surroundings {
    pub noise: Noise,
    pub load_at: Option<f64>,
    /// Whether the load is a jump of the output, and no step at the plant's input.
    pub jumps: bool,
    /// That of the last move before the log, of the input or of a load.
    pub start_at: Option<f64>,
    pub drifts: bool,
}

pub struct SurroundingsPrior<'a> {
    experiment: &'a Experiment,
    /// Standard deviations: of the white noise, of a walk over the whole log, of what each row adds to the second mode.
    white: Quantiles<4>,
    wander: Quantiles<3>,
    second: Quantiles<2>,
    /// In rows.
    memory: Quantiles<2>,
    smoothing: Quantiles<2>,
    pub periods: Quantiles<2>,
}

impl<'a> SurroundingsPrior<'a> {
    pub fn new(experiment: &'a Experiment) -> Self {
        let rows = (experiment.grid.len() as f64).max(FEWEST_ROWS);
        let (scatter, range) =
            (experiment.scatter, experiment.output_range.max(experiment.scatter));
        Self {
            experiment,
            white: Quantiles::new(
                WHITE_OVER_SCATTER.map(|(chance, size)| (chance, size * scatter)),
            ),
            wander: Quantiles::new([
                (0.0, FAINTEST_WANDER * scatter),
                (WANDER_WITHIN_RANGE, range),
                (1.0, LARGEST_WANDER * range),
            ]),
            second: Quantiles::new([(0.0, FAINTEST_SECOND * scatter), (1.0, 3.0 * scatter)]),
            memory: Quantiles::new([(0.0, 2.0), (1.0, 3.0 * rows)]),
            smoothing: Quantiles::new([(0.0, 0.5), (1.0, LONGEST_SMOOTHING * rows)]),
            periods: Quantiles::new([(0.0, SHORTEST_CYCLE), (1.0, LONGEST_CYCLE * rows)]),
        }
    }

    /// `plant` is the path through which loads act.
    pub fn surroundings(&self, point: &[f64], plant: &ThirdOrder) -> Surroundings {
        let Experiment { grid, moves, .. } = self.experiment;
        let (span, first_move) = (grid.span(), moves.first as f64 * grid.interval);
        let pace = plant.lags().min(SLOWEST_PACE * span);
        // A load or an earlier move near the first one could stand in for that move, and leave the gain open.
        let near = first_move - BEFORE_THE_MOVE * span
            ..first_move + plant.delay + 0.5 * pace + 3.0 * grid.interval;
        let load = LOAD.taken(point);
        let latest_start = match moves.are_few() {
            true => plant.delay.min(first_move - PAST_THE_PAIR * plant.pair[0]),
            false => plant.delay,
        };
        let is_unsettled = START.taken(point) > 0 && !self.experiment.is_at_rest;
        let age = (2.0 * pace + latest_start.max(0.0)) * point[START_TIME].powi(2);
        Surroundings {
            noise: self.noise(point, plant),
            load_at: Some(point[LOAD_TIME] * span).filter(|at| load > 0 && !near.contains(at)),
            jumps: load == JUMP,
            start_at: is_unsettled.then_some(latest_start - age),
            drifts: DRIFT.taken(point) > 0,
        }
    }

    fn noise(&self, point: &[f64], plant: &ThirdOrder) -> Noise {
        let Experiment { grid, least_scatter, .. } = self.experiment;
        let white = self.white.value(point[WHITE]).max(*least_scatter).powi(2);
        let walk = self.wander.value(point[WANDER]).powi(2) / grid.len() as f64;
        let pole = (-1.0 / self.memory.value(point[WANDER_TIME])).exp();
        let second = || self.second.value(point[SECOND_SIZE]).powi(2);
        let kind = NOISE.taken(point);
        if plant.lag < 0.0 {
            let variances = [walk, if kind == SMOOTH { second() } else { 0.0 }];
            return Noise::cascade(white, [pole, (-grid.interval / plant.lag).exp()], variances);
        }
        match kind {
            SMOOTH => {
                let smoothing = (-1.0 / self.smoothing.value(point[SECOND_TIME])).exp();
                Noise::cascade(white, [pole, smoothing], [walk, second()])
            }
            // In routine operation a cycle is all that shows the plant, and is taken for the loop's own.
            CYCLE if !self.experiment.is_routine() => {
                Noise::cycle(white, pole, TAU / self.periods.value(point[SECOND_TIME]), walk)
            }
            _ => Noise::cascade(white, [pole, 0.0], [walk, 0.0]),
        }
    }
}
