//! The global part of the search. On an even grid a delay only shifts the response, so one
//! cross-correlation gives the cost of every delay at once.

use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::structure::{Model, center};
use crate::identify::data::record::{Record, Rows};
use crate::numeric::{Complex, SortByNumber, dot};
use crate::time::Workspace;

/// The grid's points: for each move of the input, for each row at most, and their bounds in all.
const POINTS_PER_MOVE: usize = 8;
const POINTS_PER_ROW: usize = 16;
const FEWEST_POINTS: usize = 64;
const USUAL_POINTS: usize = 512;
const MOST_POINTS: usize = 1 << 18;
/// Under these a response is constant, or zero, or its slope repeats it: the running sums have no digits left.
const CONSTANT: f64 = 1e-9;
const VANISHING: f64 = 1e-18;
const DEPENDENT: f64 = 1e-6;
/// A delay leaves some of the test to be seen.
const LONGEST_DELAY: f64 = 0.97;
/// A start is hopeless beyond this multiple of the best cost, plus this share of the output's own.
const HOPELESS_MULTIPLE: f64 = 3.0;
const HOPELESS_SHARE: f64 = 0.1;
/// Two lags lead to one minimum within this logarithm. Under this damping the valleys are narrower.
const SAME_LAG: f64 = 1.3;
const RINGING: f64 = 0.3;
const SAME_PERIOD: f64 = 0.3;
/// A delay trades against a lag of up to this share of the log.
const LONGEST_TRADE: f64 = 0.2;

pub struct Scan<'a> {
    record: &'a Record,
    grid: Vec<f64>,
    /// The output on the grid, less its mean.
    values: Vec<f64>,
    spectrum: Vec<Complex>,
    forward: Arc<dyn RealToComplex<f64>>,
    backward: Arc<dyn ComplexToReal<f64>>,
}

impl<'a> Scan<'a> {
    pub fn new(record: &'a Record, rows: &Rows) -> Self {
        // A busy input has a narrow valley around the right delay, and needs a fine grid.
        let enough = (POINTS_PER_MOVE * record.input.times.len()).clamp(USUAL_POINTS, MOST_POINTS);
        let count = ((1.0 / record.interval) as usize)
            .clamp(FEWEST_POINTS, enough)
            .min(POINTS_PER_ROW * rows.len())
            .next_power_of_two();
        let grid: Vec<f64> = (0..count).map(|i| i as f64 / (count - 1) as f64).collect();
        let mut values = resampled(rows, &grid);
        center(&mut values);
        thread_local!(static PLANNER: std::cell::RefCell<RealFftPlanner<f64>> = RealFftPlanner::new().into());
        let (forward, backward) = PLANNER.with_borrow_mut(|planner| {
            (planner.plan_fft_forward(2 * count), planner.plan_fft_inverse(2 * count))
        });
        let mut scan = Self { record, grid, values, spectrum: Vec::new(), forward, backward };
        scan.spectrum = scan.transform(&scan.values);
        scan
    }

    pub fn spacing(&self) -> f64 {
        self.grid[1]
    }

    fn transform(&self, signal: &[f64]) -> Vec<Complex> {
        let (mut padded, mut spectrum) =
            (self.forward.make_input_vec(), self.forward.make_output_vec());
        padded[..signal.len()].copy_from_slice(signal);
        self.forward
            .process(&mut padded, &mut spectrum)
            .expect("the buffers are the planner's own");
        spectrum
    }

    /// The product of the output with `signal`, for each shift of the signal.
    fn correlation(&self, signal: &[f64]) -> Vec<f64> {
        let mut product = self.transform(signal);
        let scale = 0.5 / signal.len() as f64;
        product.iter_mut().zip(&self.spectrum).for_each(|(p, y)| *p = p.conj() * y * scale);
        let mut result = self.backward.make_output_vec();
        self.backward.process(&mut product, &mut result).expect("both signals are real");
        result
    }

    /// The cost of `shape` at each shift, with its weights and offset at their best.
    fn costs(&self, shape: &Model, space: &mut Workspace) -> Vec<f64> {
        shape.simulate(&self.record.input, &self.grid, space);
        let (count, total) = (self.grid.len(), dot(&self.values, &self.values));
        let with_slope = shape.structure.has_zero();
        let with_value = self.correlation(&space.value);
        let with_second = if with_slope { self.correlation(&space.slope) } else { Vec::new() };
        let (mut sx, mut sz, mut sxx, mut sxz, mut szz) = (0.0, 0.0, 0.0, 0.0, 0.0);
        let (mut costs, share) = (vec![total; count], 1.0 / count as f64);
        for (shift, (x, z)) in (0..count).rev().zip(space.value.iter().zip(&space.slope)) {
            (sx, sxx) = (sx + x, sxx + x * x);
            (sz, sxz, szz) = (sz + z, sxz + x * z, szz + z * z);
            let (xx, xy) = (sxx - sx * sx * share, with_value[shift]);
            if xx <= CONSTANT * sxx || sxx < VANISHING {
                continue;
            }
            costs[shift] -= xy * xy / xx;
            if with_slope {
                let xz = sxz - sx * sz * share;
                let rest = szz - sz * sz * share - xz * xz / xx;
                if rest > DEPENDENT * szz {
                    costs[shift] -= (with_second[shift] - xy * xz / xx).powi(2) / rest;
                }
            }
        }
        costs
    }

    /// Up to `wanted` good and mutually different models, each one of `shapes` with some delay.
    pub fn starts(&self, shapes: &[Model], wanted: usize) -> Vec<Model> {
        let mut space = Workspace::default();
        let mut found = Vec::new();
        let last = ((LONGEST_DELAY * self.record.observed() / self.spacing()) as usize)
            .clamp(1, self.grid.len() - 1);
        for shape in shapes {
            let costs = self.costs(shape, &mut space);
            let is_dip = |&k: &usize| {
                (k == 0 || costs[k] < costs[k - 1]) && (k + 1 == last || costs[k] <= costs[k + 1])
            };
            let mut dips: Vec<usize> = (0..last).filter(is_dip).collect();
            dips.sort_by_number(|&k| costs[k]);
            found.extend(dips.iter().take(2).map(|&k| Model {
                delay: self.grid[k],
                cost: costs[k].max(0.0),
                ..*shape
            }));
        }
        found.sort_by_number(|each| each.cost);
        let hopeless =
            HOPELESS_MULTIPLE * found[0].cost + HOPELESS_SHARE * dot(&self.values, &self.values);
        let mut starts: Vec<Model> = Vec::new();
        for model in found.into_iter().take_while(|model| model.cost <= hopeless) {
            let alike = |other: &Model| {
                let width =
                    if model.zeta.min(other.zeta) < RINGING { SAME_PERIOD } else { SAME_LAG };
                (model.delay - other.delay).abs()
                    < 2.0 * self.spacing() + 0.5 * model.tau.min(other.tau).min(LONGEST_TRADE)
                    && (model.tau / other.tau).ln().abs() < width
                    && (model.zeta / other.zeta).ln().abs() < 1.0
            };
            if starts.len() < wanted && !starts.iter().any(alike) {
                starts.push(model);
            }
        }
        starts
    }

    /// The frequency at which what `model` leaves unexplained rings the most.
    pub fn ringing(&self, model: &Model) -> f64 {
        let mut left = model.predict(&self.record.input, &self.grid);
        center(&mut left);
        left.iter_mut().zip(&self.values).for_each(|(left, value)| *left -= value);
        let spectrum = self.transform(&left);
        let loudest = (2..spectrum.len())
            .max_by(|&a, &b| spectrum[a].norm_sqr().total_cmp(&spectrum[b].norm_sqr()));
        std::f64::consts::PI * loudest.unwrap_or(2) as f64
            / (self.spacing() * self.grid.len() as f64)
    }
}

/// The mean of the rows around each grid point, or the line between rows where they are sparse.
fn resampled(rows: &Rows, grid: &[f64]) -> Vec<f64> {
    let (half, mut from) = (0.5 * grid[1], 0);
    let value = |&time: &f64| {
        let to = from + rows.times[from..].iter().take_while(|&&t| t < time + half).count();
        let near = &rows.values[std::mem::replace(&mut from, to)..to];
        if !near.is_empty() {
            return near.iter().sum::<f64>() / near.len() as f64;
        }
        let (left, right) = (to.saturating_sub(1), to.min(rows.len() - 1));
        let share = (time - rows.times[left]) / (rows.times[right] - rows.times[left]).max(half);
        rows.values[left] + share * (rows.values[right] - rows.values[left])
    };
    grid.iter().map(value).collect()
}
