//! The summed load IAE and its gradient, for the search alone.
//!
//! The responses come from the frequency engine's values by an inverse FFT. That is smooth in the
//! gains, and one more FFT, of the responses' signs, gives the whole gradient. Results are measured
//! again by the time engine.

use std::f64::consts::TAU;
use std::sync::{Arc, Mutex};

use multiversion::multiversion;
use ndarray::Array1;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::as_systems;
use crate::error::{Error, Result};
use crate::frequency::{MatrixLoop, MatrixPlant, response};
use crate::model::{Law, Pid};
use crate::numeric::Complex;
use crate::numeric::fma::{Fma, fma};
use crate::numeric::lanes::{LANES, Lanes, Pair};
use crate::tune::costs::Cost;
use crate::tune::problem::Trial;

const MOST_FREQUENCIES: usize = 1 << 12;
/// To rate a start and to descend from it.
const ROUGH: Resolution = Resolution { room: 5.0, died_out: 5e-3 };
const FINE: Resolution = Resolution { room: 20.0, died_out: 1e-3 };
/// The loop acts until its gain falls under the first of these levels that it does fall under.
const QUIET_LEVELS: [f64; 2] = [0.5, 0.9];
/// The first period holds so many cycles of the top frequency, and so many integral times.
const FIRST_CYCLES: f64 = 128.0;
const INTEGRAL_TIMES: f64 = 8.0;
/// In radians of the top frequency. A response that lasts longer is cut off.
const LONGEST_PERIOD: f64 = 1e8;
/// With this share of the area late in the period, that must be much longer.
const STILL_GOING: f64 = 0.05;
/// Stands for frequency 0, where a step has no spectrum, as a share of the grid's spacing.
const NEARLY_ZERO: f64 = 1e-6;

#[derive(Clone, Copy)]
struct Resolution {
    /// How far the frequencies reach past those at which the loop acts, as a factor.
    room: f64,
    /// The share of the area that may lie late in the period.
    died_out: f64,
}

/// Plans the transforms of each length once.
type Planner = Arc<Mutex<RealFftPlanner<f64>>>;

/// The IAE of every output after a unit load at each input in turn, in the mean over some plants.
#[derive(Clone)]
pub struct SummedIae<'a> {
    plants: Vec<&'a MatrixPlant>,
    laws: &'a [Law],
    planner: Planner,
    resolution: Resolution,
}

impl<'a> SummedIae<'a> {
    pub fn new(plants: Vec<&'a MatrixPlant>, laws: &'a [Law]) -> Self {
        Self { plants, laws, planner: Planner::default(), resolution: FINE }
    }

    fn laid_out(
        &self,
        controllers: &[Pid],
        Resolution { room, died_out }: Resolution,
    ) -> Result<OnGrids> {
        let controllers = &smoothed(self.laws, controllers);
        let systems = as_systems(controllers)?;
        let on_a_grid = |plant: &&MatrixPlant| {
            let open = MatrixLoop::new(plant, &systems)?;
            let quiet = QUIET_LEVELS
                .iter()
                .map(|&level| open.quiet_past(level))
                .find(|top| top.is_finite());
            let top = room * quiet.ok_or(Error::NoConvergence { what: "mimo.tune" })?;
            LoadCost::new(plant, controllers, top, died_out, &self.planner)
        };
        let plants = self.plants.iter().map(on_a_grid).collect::<Result<_>>()?;
        Ok(OnGrids { plants, laws: self.laws.to_vec() })
    }
}

impl Cost for SummedIae<'_> {
    fn value(&self, controllers: &[Pid]) -> Result<f64> {
        self.laid_out(controllers, ROUGH)?.value(controllers)
    }

    /// A load at an input leaves the integral `1 / ki` in its own loop's output.
    fn floor(&self, controllers: &[Pid]) -> f64 {
        controllers.iter().map(|pid| 1.0 / pid.ki.abs()).sum::<f64>().ln()
    }

    fn rough(&self) -> Option<Box<dyn Cost + '_>> {
        Some(Box::new(Self { resolution: ROUGH, ..self.clone() }))
    }

    fn near(&self, controllers: &[Pid]) -> Result<Option<Box<dyn Cost>>> {
        Ok(Some(Box::new(self.laid_out(controllers, self.resolution)?)))
    }
}

/// Each plant on a grid that stays, which makes the cost smooth.
struct OnGrids {
    plants: Vec<LoadCost>,
    laws: Vec<Law>,
}

fn smoothed(laws: &[Law], controllers: &[Pid]) -> Vec<Pid> {
    laws.iter().zip(controllers).map(|(law, pid)| law.smoothed(pid)).collect()
}

impl Cost for OnGrids {
    fn value(&self, controllers: &[Pid]) -> Result<f64> {
        let controllers = smoothed(&self.laws, controllers);
        let total = self.plants.iter().map(|own| own.iae(&controllers)).sum::<Result<f64>>()?;
        Ok((total / self.plants.len() as f64).ln())
    }

    fn gradient(&self, trial: &Trial, value: f64) -> Result<Array1<f64>> {
        let (controllers, mut total) =
            (smoothed(&self.laws, &trial.controllers()), Array1::zeros(trial.variables.len()));
        for own in &self.plants {
            let slopes = own.slopes(&controllers)?;
            for k in 0..PARAMETERS {
                let parameter = |pid: &Pid| [pid.kp, pid.ki, pid.kd, pid.tf][k];
                total += &trial.gradient(
                    |at| slopes[at][k].into(),
                    |at, setting| parameter(&self.laws[at].smoothed(&setting.pid)).into(),
                );
            }
        }
        Ok(total / (self.plants.len() as f64 * value.exp()))
    }
}

/// kp, ki, kd and tf.
const PARAMETERS: usize = 4;

struct LoadCost {
    /// Frequencies go through the SIMD lanes; the arrays hold one matrix for each group of them.
    omega: Vec<Lanes>,
    plant: Vec<Pair>,
    forward: Arc<dyn RealToComplex<f64>>,
    backward: Arc<dyn ComplexToReal<f64>>,
    last: Mutex<Responses>,
}

/// Kept from the cost for its gradient.
#[derive(Default)]
struct Responses {
    controllers: Vec<Pid>,
    /// From the loads to the outputs.
    closed: Vec<Pair>,
    /// The step response of each of those paths in turn.
    signals: Vec<f64>,
    weights: Vec<Pair>,
}

/// The changes of a controller's response with the logarithms of its parameters. The first three sum
/// to that response.
#[inline(always)]
fn parts(fma: Fma, pid: &Pid, omega: Lanes) -> [Pair; PARAMETERS] {
    let (lag, [kp, ki, kd]) =
        (omega * Lanes::all(pid.tf), [pid.kp, pid.ki, pid.kd].map(Lanes::all));
    let passed = Pair(Lanes::ONE, lag).inverse(fma);
    let derivative = Pair(Lanes::ZERO, kd * omega).times(fma, passed);
    let of_filter = derivative.times(fma, passed) - derivative;
    [Pair(kp, Lanes::ZERO), Pair(Lanes::ZERO, Lanes::ZERO - ki / omega), derivative, of_filter]
}

/// `(I + G C)⁻¹ G`. Without pivots, it loses digits only where some loops alone are all but unstable.
#[multiversion(targets("x86_64+avx2+fma"))]
fn close(cost: &LoadCost, controllers: &[Pid], closed: &mut [Pair]) {
    let (fma, n) = (fma!(), controllers.len());
    closed.copy_from_slice(&cost.plant);
    let mut column = vec![Pair::ZERO; n];
    for (matrix, &omega) in closed.chunks_exact_mut(n * n).zip(&cost.omega) {
        // One loop is closed after another.
        for (l, pid) in controllers.iter().enumerate() {
            let [p, i, d, _] = parts(fma, pid, omega);
            let gain = p + i + d;
            let left = (Pair::ONE + gain.times(fma, matrix[l * n + l])).inverse(fma);
            for (row, entry) in column.iter_mut().enumerate() {
                *entry = matrix[row * n + l].times(fma, left);
            }
            for j in (0..n).filter(|&j| j != l) {
                let fed = gain.times(fma, matrix[l * n + j]);
                for row in (0..n).filter(|&row| row != l) {
                    matrix[row * n + j] = matrix[row * n + j] - column[row].times(fma, fed);
                }
                matrix[l * n + j] = matrix[l * n + j].times(fma, left);
            }
            (0..n).for_each(|row| matrix[row * n + l] = column[row]);
        }
    }
}

/// A change dC moves the responses H by -H dC H.
#[multiversion(targets("x86_64+avx2+fma"))]
fn slopes(omega: &[Lanes], found: &Responses) -> Vec<[Lanes; PARAMETERS]> {
    let (fma, n) = (fma!(), found.controllers.len());
    let mut sums = vec![[Lanes::ZERO; PARAMETERS]; n];
    let matrices = found.closed.chunks_exact(n * n).zip(found.weights.chunks_exact(n * n));
    for ((closed, weights), &omega) in matrices.zip(omega) {
        for (l, pid) in found.controllers.iter().enumerate() {
            let mut effect = Pair::ZERO;
            for i in 0..n {
                let mut through = Pair::ZERO;
                for j in 0..n {
                    through = through + weights[i * n + j].times(fma, closed[l * n + j]);
                }
                effect = effect + through.times(fma, closed[i * n + l]);
            }
            for (sum, part) in sums[l].iter_mut().zip(parts(fma, pid, omega)) {
                *sum = *sum - effect.times(fma, part).0;
            }
        }
    }
    sums
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn area(signal: &[f64]) -> f64 {
    let mut sums = [0.0; 16];
    for block in signal.as_chunks::<16>().0 {
        sums = std::array::from_fn(|k| sums[k] + block[k].abs());
    }
    sums.iter().sum()
}

impl LoadCost {
    /// For controllers not much slower than these, in a loop that does little above `top`.
    fn new(
        plant: &MatrixPlant,
        controllers: &[Pid],
        top: f64,
        died_out: f64,
        planner: &Planner,
    ) -> Result<Self> {
        let (mut period, paths) = (FIRST_CYCLES * TAU / top, controllers.len().pow(2));
        // No response dies out much faster than the longest integral time.
        while controllers.iter().any(|pid| period < INTEGRAL_TIMES * pid.kp / pid.ki)
            && period * top < LONGEST_PERIOD
        {
            period *= 2.0;
        }
        loop {
            let count = ((top * period / TAU).round() as usize).min(MOST_FREQUENCIES);
            let omega =
                Vec::from_iter((0..count).map(|k| (k as f64).max(NEARLY_ZERO) * TAU / period));
            let values = plant
                .elements
                .iter()
                .map(|path| response(path, &omega))
                .collect::<Result<Vec<_>>>()?;
            let mut plant = Vec::with_capacity(count * paths / LANES);
            for first in (0..count / LANES).map(|group| group * LANES) {
                plant.extend(values.iter().map(|path| Pair::each(|lane| path[first + lane])));
            }
            // The signals are sampled twice as finely as they need, so that |y| sums smoothly.
            let (length, mut planner) = (4 * count, planner.lock().expect("no panic in planning"));
            let (forward, backward) =
                (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
            drop(planner);
            let omega = omega.as_chunks().0.iter().copied().map(Lanes).collect();
            let cost = Self { omega, plant, forward, backward, last: Mutex::default() };
            // Late in the period, the responses should have died out.
            let late = cost.with_responses(controllers, |found| {
                let each =
                    found.signals.chunks(length).map(|y| area(&y[length / 2..3 * length / 4]));
                Ok(each.sum::<f64>() / area(&found.signals))
            })?;
            if late < died_out || period * top > LONGEST_PERIOD {
                return Ok(cost);
            }
            period *= if late > STILL_GOING { 4.0 } else { 2.0 };
        }
    }

    /// What makes a step's spectrum, and the transform's sum an integral; it is to be times j.
    fn step(&self, omega: Lanes) -> Lanes {
        Lanes::all(-1.0 / self.backward.len() as f64) / omega
    }

    fn with_responses<T>(
        &self,
        controllers: &[Pid],
        work: impl FnOnce(&mut Responses) -> Result<T>,
    ) -> Result<T> {
        let (found, paths) = (&mut *self.last.lock().expect("one user"), controllers.len().pow(2));
        if found.controllers != controllers {
            found.controllers.clear();
            found.closed.resize(self.plant.len(), Pair::ZERO);
            found.signals.resize(paths * self.backward.len(), 0.0);
            close(self, controllers, &mut found.closed);
            let (mut spectrum, mut scratch) =
                (self.backward.make_input_vec(), self.backward.make_scratch_vec());
            for (path, signal) in found.signals.chunks_mut(self.backward.len()).enumerate() {
                spectrum[LANES * self.omega.len()..].fill(Complex::ZERO);
                let values = found.closed[path..].iter().step_by(paths).zip(&self.omega);
                for (group, (value, &omega)) in spectrum.chunks_mut(LANES).zip(values) {
                    let turned =
                        Pair(Lanes::ZERO - value.1 * self.step(omega), value.0 * self.step(omega));
                    (0..LANES).for_each(|k| group[k] = turned.lane(k));
                }
                spectrum[0].im = 0.0;
                self.backward
                    .process_with_scratch(&mut spectrum, signal, &mut scratch)
                    .map_err(|_| Error::CoefficientRange)?;
            }
            found.controllers = controllers.to_vec();
        }
        work(found)
    }

    fn iae(&self, controllers: &[Pid]) -> Result<f64> {
        let iae = self.with_responses(controllers, |found| Ok(area(&found.signals)))?;
        iae.is_finite().then_some(iae).ok_or(Error::IllPosed)
    }

    /// Of the IAE, by the logarithms of each controller's parameters.
    fn slopes(&self, controllers: &[Pid]) -> Result<Vec<[f64; PARAMETERS]>> {
        self.with_responses(controllers, |found| {
            let (forward, paths) = (&self.forward, controllers.len().pow(2));
            let (mut signs, mut spectrum, mut scratch) =
                (forward.make_input_vec(), forward.make_output_vec(), forward.make_scratch_vec());
            found.weights.resize(self.plant.len(), Pair::ZERO);
            for (path, signal) in found.signals.chunks(forward.len()).enumerate() {
                signs.iter_mut().zip(signal).for_each(|(sign, y)| *sign = 2f64.copysign(*y));
                forward
                    .process_with_scratch(&mut signs, &mut spectrum, &mut scratch)
                    .map_err(|_| Error::CoefficientRange)?;
                // Every frequency but 0 has a mirror image.
                spectrum[0] *= 0.5;
                let weights = found.weights[path..].iter_mut().step_by(paths).zip(&self.omega);
                for ((weight, &omega), group) in weights.zip(spectrum.chunks(LANES)) {
                    let value = Pair::each(|k| group[k]);
                    *weight = Pair(value.1 * self.step(omega), value.0 * self.step(omega));
                }
            }
            let sums = slopes(&self.omega, found);
            Ok(sums.iter().map(|own| own.map(|sum| sum.0.iter().sum())).collect())
        })
    }
}
