//! The search for a fractional PID, as the descent sees it.
//!
//! With `x = s / crossover` the controller is `P + I / x^λ + D x^μ / (F x^μ + 1)`. A point holds the
//! logarithms of P, I, D and F, then μ, and λ where that is not 1. So an order can change without
//! changing the gain where it matters.

use std::f64::consts::{FRAC_PI_2, PI};

use ndarray::Array1;

use crate::error::Result;
use crate::frequency::{Function, Loops, Transfer, resolving_grid, response};
use crate::model::{FractionalPid, Pid, System};
use crate::numeric::{Complex, SortByNumber, log_spaced, on_axis};
use crate::tune::costs::LoadSeries;
use crate::tune::driver::Landscape;
use crate::tune::problem::{Constraint, Limit, Place, Shape, Standing};
use crate::tune::{Plants, Rig, Tuning};

/// The places of the orders in a point, with their ranges. Further out a term all but rings, or fades.
const DERIVATIVE_ORDER: usize = 4;
const INTEGRAL_ORDER: usize = 5;
const ORDER_RANGES: [(usize, [f64; 2]); 2] =
    [(DERIVATIVE_ORDER, [0.2, 1.8]), (INTEGRAL_ORDER, [1.05, 1.8])];
/// Peaks are read off a grid, to within this share, so they are held that far inside the bound.
const GRID_ERROR: f64 = 1e-4;
/// A peak within this logarithm of the bound may soon touch it.
const NEAR_THE_BOUND: f64 = 0.15;
/// Of differences. The cost has kinks at the scale of its samples, which a wider step smooths.
const STEP: f64 = 1e-5;
const COST_STEP: f64 = 1e-4;
/// A PI starts with this share of its gain in the derivative, at the crossover and far above it.
const FAINT_DERIVATIVE: [f64; 2] = [0.02, 0.2];

pub struct Caps {
    pub peak: f64,
    /// On the gain of the proportional and derivative terms, at any frequency.
    pub noise_gain: f64,
    pub crossover: f64,
    pub kp: f64,
}

/// The responses of a plant on the grid.
type Responses = Vec<Complex>;

pub struct Search {
    sign: f64,
    crossover: f64,
    caps: Caps,
    rig: Option<Rig>,
    typical: Vec<System>,
    grid: Vec<f64>,
    cases: Vec<Responses>,
    /// The logarithms of x: on the grid, for the series, and for the noise.
    grid_logs: Vec<Complex>,
    series_logs: Vec<Complex>,
    noise_logs: Vec<Complex>,
    series: LoadSeries,
}

/// A point's controller, ready to evaluate.
struct Law {
    gains: [f64; 4],
    derivative_order: f64,
    integral_order: f64,
}

impl Law {
    fn of(point: &Array1<f64>) -> Self {
        Self {
            gains: std::array::from_fn(|k| point[k].exp()),
            derivative_order: point[DERIVATIVE_ORDER],
            integral_order: point.get(INTEGRAL_ORDER).copied().unwrap_or(1.0),
        }
    }

    fn without_integral(&self, log: Complex) -> Complex {
        let ([p, _, d, f], power) = (self.gains, (self.derivative_order * log).exp());
        p + d * power / (f * power + 1.0)
    }

    fn at(&self, log: Complex) -> Complex {
        self.without_integral(log) + self.gains[1] * (-self.integral_order * log).exp()
    }

    /// Above order 1 the filter has a resonance.
    fn noise_gain(&self) -> f64 {
        let [p, _, d, f] = self.gains;
        p + d / f / (FRAC_PI_2 * self.derivative_order.max(1.0)).sin()
    }
}

/// The top of the parabola through three points, within them.
fn summit(x: &[f64], y: [f64; 3]) -> f64 {
    let (rise, fall) = ((y[1] - y[0]) / (x[1] - x[0]), (y[2] - y[1]) / (x[2] - x[1]));
    let bend = (fall - rise) / (x[2] - x[0]);
    let slope = rise + bend * (x[1] - x[0]);
    let offset =
        if bend < 0.0 { (-0.5 * slope / bend).clamp(x[0] - x[1], x[2] - x[1]) } else { 0.0 };
    y[1] + offset * (slope + bend * offset)
}

/// Frequencies that follow every plant while the loop gain can matter.
fn grid(plants: &[System], crossover: f64, caps: &Caps) -> Result<Vec<f64>> {
    /// The grid runs this factor to each side of the crossover, in steps of 4 % at most.
    const REACH: f64 = 300.0;
    const PER_DECADE: f64 = 60.0;
    /// Under this loop gain no peak reaches a usual bound. Above it the grid has steps of 6°.
    const NEGLIGIBLE_GAIN: f64 = 0.1;
    const PARTS_PER_STEP: usize = 6;
    /// Two frequencies closer than this share would spoil a parabola.
    const LEAST_STEP: f64 = 1e-3;
    let mut grid = log_spaced(crossover / REACH, crossover * REACH, PER_DECADE);
    let mut end = crossover;
    for plant in plants {
        let gains = grid.iter().zip(response(plant, &grid)?);
        let matters = gains.filter(|(_, gain)| gain.norm() * caps.noise_gain > NEGLIGIBLE_GAIN);
        end = matters.map(|each| *each.0).fold(end, f64::max);
    }
    grid.retain(|&omega| omega <= end.max(caps.crossover.min(REACH * crossover)) * 2.0);
    for plant in plants {
        grid.extend(resolving_grid(
            &Transfer::new(plant)?,
            (crossover / REACH, end),
            PARTS_PER_STEP,
        )?);
    }
    grid.sort_by(f64::total_cmp);
    grid.dedup_by(|next, kept| *next < *kept * (1.0 + LEAST_STEP));
    grid.extend(Some(caps.crossover).filter(|cap| cap.is_finite() && !grid.contains(cap)));
    grid.sort_by(f64::total_cmp);
    Ok(grid)
}

impl Search {
    pub fn new(plants: &Plants, best: &Tuning, caps: Caps) -> Result<Self> {
        /// The noise is summed over so many frequencies up to the highest that the rows show.
        const NOISE_POINTS: u32 = 400;
        let Pid { kp, ki, .. } = best.controller;
        let crossover = best.margins.phase_margins.last().map_or((ki / kp).abs(), |own| own.0);
        let typical =
            plants.listed.typical().map(|plant| plants.late(plant)).collect::<Result<Vec<_>>>()?;
        let (grid, sign) = (grid(&typical, crossover, &caps)?, ki.signum());
        let unheld = plants.listed.models().filter(|_| plants.rig.is_some());
        let case = |plant: &System| Ok(response(plant, &grid)?.iter().map(|g| sign * g).collect());
        let series = LoadSeries::new(&typical, crossover)?;
        let log = |s: Complex| (s / crossover).ln();
        // The controller is taken to run by backward differences, as the PID is.
        let differenced = |rig: Rig| {
            let angles =
                (0..NOISE_POINTS).map(|k| PI * (f64::from(k) + 0.5) / f64::from(NOISE_POINTS));
            angles.map(move |angle| log((1.0 - Complex::cis(-angle)) / rig.sample_time))
        };
        Ok(Self {
            sign,
            crossover,
            caps,
            rig: plants.rig,
            cases: plants.all.iter().chain(unheld).map(case).collect::<Result<_>>()?,
            grid_logs: grid.iter().map(|&omega| log(on_axis(omega))).collect(),
            series_logs: series.points.iter().map(|&s| log(s)).collect(),
            noise_logs: plants.rig.into_iter().flat_map(differenced).collect(),
            typical,
            grid,
            series,
        })
    }

    pub fn start(&self, pid: &Pid, integral_order: Option<f64>) -> Array1<f64> {
        let (kp, [share, far_share]) = (pid.kp.abs(), FAINT_DERIVATIVE);
        let [d, f] = match pid.kd {
            0.0 => [share * kp, share / far_share],
            kd => [kd.abs() * self.crossover, pid.tf * self.crossover],
        };
        let logs = [kp, pid.ki.abs() / self.crossover, d, f].map(f64::ln);
        logs.into_iter().chain([1.0]).chain(integral_order).collect()
    }

    pub fn controller(&self, point: &Array1<f64>) -> FractionalPid {
        let Law { gains: [p, i, d, f], derivative_order, integral_order } = Law::of(point);
        let unit = self.crossover.powf(derivative_order);
        FractionalPid {
            kp: self.sign * p,
            ki: self.sign * i * self.crossover.powf(integral_order),
            kd: self.sign * d / unit,
            tf: f / unit,
            integral_order,
            derivative_order,
        }
    }

    pub fn output_noise(&self, point: &Array1<f64>) -> Option<f64> {
        let law = Law::of(point);
        let power: f64 =
            self.noise_logs.iter().map(|&log| law.without_integral(log).norm_sqr()).sum();
        self.rig.map(|rig| rig.noise * (power / self.noise_logs.len() as f64).sqrt())
    }

    /// Those on the controller alone.
    fn own_limits(&self, point: &Array1<f64>) -> Vec<Constraint> {
        let own = Place::Controller(0);
        let mut found = vec![constraint(Limit::NoiseGain, own, point, |at| {
            (Law::of(at).noise_gain() / self.caps.noise_gain).ln()
        })];
        if self.caps.kp.is_finite() {
            found.push(constraint(Limit::RunningGain, own, point, |at| at[0] - self.caps.kp.ln()));
        }
        if let Some(most) =
            self.rig.filter(|rig| rig.noise > 0.0).and_then(|rig| rig.max_output_noise())
        {
            let excess =
                |at: &Array1<f64>| self.output_noise(at).map_or(0.0, |noise| (noise / most).ln());
            found.push(constraint(Limit::OutputNoise, own, point, excess));
        }
        for (k, [least, most]) in ORDER_RANGES.into_iter().filter(|range| range.0 < point.len()) {
            found.push(constraint(Limit::Shape(Shape::LowestOrder), Place::Case(k), point, |at| {
                least - at[k]
            }));
            found.push(constraint(
                Limit::Shape(Shape::HighestOrder),
                Place::Case(k),
                point,
                |at| at[k] - most,
            ));
        }
        found
    }
}

fn constraint(
    limit: Limit,
    place: Place,
    point: &Array1<f64>,
    excess: impl Fn(&Array1<f64>) -> f64,
) -> Constraint {
    let slope = |k: usize| {
        let [below, above] = [-STEP, STEP].map(|step| excess(&moved(point, k, step)));
        (above - below) / (2.0 * STEP)
    };
    Constraint {
        limit,
        place,
        excess: excess(point),
        gradient: (0..point.len()).map(slope).collect(),
    }
}

fn moved(point: &Array1<f64>, k: usize, step: f64) -> Array1<f64> {
    let mut moved = point.clone();
    moved[k] += step;
    moved
}

impl Landscape<Array1<f64>> for Search {
    fn standing(&self, point: &Array1<f64>) -> Result<Standing> {
        /// Of many plants' peaks, so many of the highest steer a step.
        const MOST_PEAKS: usize = 12;
        let (law, bound) = (Law::of(point), self.caps.peak * (1.0 - GRID_ERROR));
        let controller = Vec::from_iter(self.grid_logs.iter().map(|&log| law.at(log)));
        let peak =
            |function: Function, plant: &[Complex], k: usize, at: &dyn Fn(usize) -> Complex| {
                let sizes =
                    std::array::from_fn(|j| (function.size(plant[k + j] * at(k + j)) / bound).ln());
                summit(&self.grid[k..k + 3], sizes)
            };
        let (mut peaks, mut highest_gain) = (Vec::new(), None::<(f64, &Responses, usize)>);
        let capped_from = self.grid.partition_point(|&omega| omega < self.caps.crossover);
        for plant in &self.cases {
            let gains = Vec::from_iter(plant.iter().zip(&controller).map(|(g, c)| g * c));
            for (limit, function) in
                [(Limit::Ms, Function::Sensitivity), (Limit::Mt, Function::Complementary)]
            {
                let sizes = Vec::from_iter(gains.iter().map(|&gain| function.size(gain)));
                let floor = bound * (-NEAR_THE_BOUND).exp();
                let is_hump =
                    |(_, own): &(usize, &[f64])| own[1] > floor.max(own[0]) && own[1] >= own[2];
                for (k, _) in sizes.windows(3).enumerate().filter(is_hump) {
                    peaks.push((
                        peak(function, plant, k, &|j| controller[j]),
                        limit,
                        function,
                        plant,
                        k,
                    ));
                }
            }
            for (k, size) in gains.iter().map(|gain| gain.norm_sqr()).enumerate().skip(capped_from)
            {
                highest_gain = highest_gain.filter(|own| own.0 >= size).or(Some((size, plant, k)));
            }
        }
        peaks.sort_by_number(|each| -each.0);
        let mut constraints = self.own_limits(point);
        for (_, limit, function, plant, k) in peaks.into_iter().take(MOST_PEAKS) {
            let excess =
                |at: &Array1<f64>| peak(function, plant, k, &|j| Law::of(at).at(self.grid_logs[j]));
            constraints.push(constraint(limit, Place::Frequency(self.grid[k + 1]), point, excess));
        }
        constraints.extend(highest_gain.map(|(_, plant, k)| {
            let excess =
                |at: &Array1<f64>| (plant[k] * Law::of(at).at(self.grid_logs[k])).norm().ln();
            constraint(Limit::Crossover, Place::Frequency(self.grid[k]), point, excess)
        }));
        Ok(Standing { constraints, is_stable: None })
    }

    fn stabilizes(&self, point: &Array1<f64>) -> bool {
        let controller = self.controller(point).system();
        controller.is_ok_and(|own| Loops::of_plants(&self.typical, &own).are_stable())
    }

    fn cost_at(&self, point: &Array1<f64>) -> Result<f64> {
        let law = Law::of(point);
        let controller =
            Vec::from_iter(self.series_logs.iter().map(|&log| self.sign * law.at(log)));
        let integral =
            if law.integral_order == 1.0 { 1.0 / self.controller(point).ki } else { 0.0 };
        Ok(self.series.iae(&controller, integral).ln())
    }

    fn gradient_at(&self, point: &Array1<f64>, cost: f64) -> Result<Array1<f64>> {
        let slope = |k: usize| Ok((self.cost_at(&moved(point, k, COST_STEP))? - cost) / COST_STEP);
        (0..point.len()).map(slope).collect()
    }
}
