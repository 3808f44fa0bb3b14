//! The load IAE of many loops of any order round one plant, by a Fourier series of the response.
//!
//! It is good to about four digits, and smooth in the gains, which is what a descent needs.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner};

use crate::error::Result;
use crate::frequency::evaluate;
use crate::model::System;
use crate::numeric::Complex;

/// The period in radians at the crossover, by when a robust loop has stopped ringing, and the samples
/// in it.
const PERIOD: f64 = 80.0;
const SAMPLES: usize = 2048;
/// The series is that of the response damped by this logarithm over a period, so that its slow tail
/// folds back less. The end of the period holds the ripple of the start, and is not read.
const DAMPING: f64 = 3.0;
const READ_SHARE: f64 = 0.8;

pub struct LoadSeries {
    /// At which a controller's values are needed.
    pub points: Vec<Complex>,
    /// For each plant.
    responses: Vec<Vec<Complex>>,
    /// The unit step's transform, and the window.
    weights: Vec<Complex>,
    /// What undoes the damping at each time.
    growth: Vec<f64>,
    transform: Arc<dyn ComplexToReal<f64>>,
}

impl LoadSeries {
    pub fn new(plants: &[System], crossover: f64) -> Result<Self> {
        let point = |k: usize| Complex::new(DAMPING, TAU * k as f64) * (crossover / PERIOD);
        let points = Vec::from_iter((0..SAMPLES / 2).map(point));
        // Hann's window keeps the ripple of a kink close to it.
        let weight = |(k, s): (usize, &Complex)| {
            (PI * k as f64 / SAMPLES as f64).cos().powi(2) / (s * SAMPLES as f64)
        };
        let of_plant = |plant: &System| Ok(Vec::from_iter(evaluate(plant, &points)?));
        let read = (READ_SHARE * SAMPLES as f64) as usize;
        Ok(Self {
            responses: plants.iter().map(of_plant).collect::<Result<_>>()?,
            weights: points.iter().enumerate().map(weight).collect(),
            growth: (0..read).map(|k| (DAMPING * k as f64 / SAMPLES as f64).exp()).collect(),
            transform: RealFftPlanner::new().plan_fft_inverse(SAMPLES),
            points,
        })
    }

    /// The mean over the plants. `integral` is that of the error itself, which tells what the tail holds.
    pub fn iae(&self, controller: &[Complex], integral: f64) -> f64 {
        let of_plant = |plant: &Vec<Complex>| {
            let loaded = plant.iter().zip(controller).map(|(g, c)| g / (1.0 + g * c));
            let mut spectrum = Vec::from_iter(
                loaded.zip(&self.weights).map(|(y, w)| y * w).chain([Complex::ZERO]),
            );
            let mut areas = self.transform.make_output_vec();
            // It only objects to rounding in the first value's imaginary part, which it ignores.
            self.transform.process(&mut spectrum, &mut areas).ok();
            let each = areas.iter().zip(&self.growth).map(|(area, growth)| area * growth);
            each.clone().map(f64::abs).sum::<f64>() + (integral - each.sum::<f64>()).abs()
        };
        self.responses.iter().map(of_plant).sum::<f64>() / self.responses.len() as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Pid;
    use crate::testing::{assert_close, fopdt};

    #[test]
    fn a_loop_that_overshoots_has_the_iae_of_the_time_engine() {
        let (plant, pid) = (fopdt(1.0, 5.0, 1.0), Pid { kp: 2.0, ki: 1.2, kd: 0.0, tf: 0.0 });
        let series = LoadSeries::new(std::slice::from_ref(&plant), 0.5).unwrap();
        let controller = Vec::from_iter(series.points.iter().map(|s| pid.kp + pid.ki / s));
        let exact = crate::time::Loads::new(&plant).unwrap().iae(&pid).unwrap();
        assert!(exact > 1.2 / pid.ki);
        assert_close(series.iae(&controller, 1.0 / pid.ki), exact, 1e-3);
    }
}
