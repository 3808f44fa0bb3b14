//! The time that a large move takes to settle, with prices on its overshoot and on the answer to a load.

use super::Cost;
use crate::error::Result;
use crate::model::Pid;
use crate::tune::plants::large_move::{Course, Extras, MoveLoop};

/// The search aims at these shares of the band, since the plant is not the model.
const AIMED_BAND: f64 = 0.85;
const AIMED_OVERSHOOT: f64 = 0.6;
/// What an overshoot of one band beyond that aim adds to the cost's logarithm, and the width, in bands,
/// over which that price sets in.
const PRICE_OF_OVERSHOOT: f64 = 0.3;
const SOFTNESS: f64 = 0.1;
/// Keeps a slope on a response that never comes near the band.
const PRICE_OF_DISTANCE: f64 = 0.02;
/// The move is run with the losses off by this share either way. The best gains for one exact plant
/// land on the set point by a coincidence that would not recur.
pub const DOUBT_OF_THE_LOSSES: f64 = 0.025;
/// The load, such as a fan, adds this share to the losses. Twice its IAE is worth 15 % of the time.
const LOAD: f64 = 0.4;
const WEIGHT_OF_THE_LOAD: f64 = 0.2;

pub struct Settling<'a> {
    pub typical: &'a MoveLoop<'a>,
    pub extras: Extras,
}

/// The settling time jumps when a swing just leaves the band. This is a smooth form of it, in samples.
fn smooth_settling_time(course: &Course) -> f64 {
    let (mut furthest, mut share, mut sum) = (0.0, 0.0, 0.0);
    for bands in course.beyond.iter().rev() {
        if bands.abs() > furthest {
            furthest = bands.abs();
            let power = (furthest / AIMED_BAND).powi(4);
            share = power / (1.0 + power) + PRICE_OF_DISTANCE * furthest.sqrt();
        }
        sum += share;
    }
    sum
}

impl Settling<'_> {
    fn of_the_move(&self, controller: &Pid, error_of_the_losses: f64) -> Result<f64> {
        let load = self.typical.more_losses(error_of_the_losses);
        let course = self.typical.moved_under(controller, &self.extras, load)?;
        let excess = (course.furthest() - AIMED_OVERSHOOT) / SOFTNESS;
        let priced = SOFTNESS * (excess.max(0.0) + (-excess.abs()).exp().ln_1p());
        Ok(smooth_settling_time(&course).ln() + PRICE_OF_OVERSHOOT * priced)
    }

    fn of_the_load(&self, controller: &Pid) -> Result<f64> {
        let course =
            self.typical.loaded(controller, &self.extras, self.typical.more_losses(LOAD))?;
        Ok(WEIGHT_OF_THE_LOAD * course.beyond.iter().map(|bands| bands.abs()).sum::<f64>().ln())
    }
}

impl Cost for Settling<'_> {
    fn value(&self, controllers: &[Pid]) -> Result<f64> {
        let [less, more] =
            [-1.0, 1.0].map(|side| self.of_the_move(&controllers[0], side * DOUBT_OF_THE_LOSSES));
        Ok(0.5 * (less? + more?) + self.of_the_load(&controllers[0])?)
    }

    /// No formula bounds it, so the screen's candidates are ranked by the cost itself.
    fn floor(&self, controllers: &[Pid]) -> f64 {
        self.value(controllers).unwrap_or(f64::INFINITY)
    }
}
