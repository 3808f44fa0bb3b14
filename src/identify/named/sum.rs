//! One output as a sum of low-order paths, one from each input that moves.

use ndarray::Array1;

use super::refine::TAU_RANGE;
use super::refine::{LEAST_ZETA, MOST_ZETA};
use super::search::LEAST_COST;
use super::structure::Model;
use super::uncertainty::standard_errors;
use crate::error::Result;
use crate::identify::data::record::{Record, Rows};
use crate::identify::report::Parameter;
use crate::numeric::least_squares::{Bounded, regress};
use crate::numeric::{add_scaled, dot, interrupt, max_abs};
use crate::time::Workspace;

/// The share below which a regressor repeats the others.
pub const DEPENDENT: f64 = 1e-9;
/// A descent ends when a step gains this share of one row's cost, and the search when a round over the
/// paths gains this share of the whole.
const TOLERANCE_PER_ROW: f64 = 1e-2;
const LEAST_GAIN: f64 = 1e-3;
/// A damping must be this far under 1 to be written as one.
const UNDERDAMPED: f64 = 1e-6;

/// The paths of one output. With `shared`, all have the lags of the first.
#[derive(Clone)]
pub struct Sum<'a> {
    pub paths: Vec<(&'a Record, Model)>,
    pub shared: bool,
    pub offset: f64,
    pub residuals: Vec<f64>,
}

impl<'a> Sum<'a> {
    pub fn new(paths: Vec<(&'a Record, Model)>, shared: bool, rows: &Rows) -> Self {
        let mut sum = Self { paths, shared, offset: 0.0, residuals: Vec::new() };
        sum.project(rows);
        sum
    }

    /// One model as it stands.
    pub fn single(record: &'a Record, model: Model, rows: &Rows) -> Self {
        let mut residuals = model.predict(&record.input, &rows.times);
        residuals.iter_mut().zip(&rows.values).for_each(|(left, value)| *left = value - *left);
        let paths = vec![(record, Model { offset: 0.0, ..model })];
        Self { paths, shared: false, offset: model.offset, residuals }
    }

    pub fn cost(&self) -> f64 {
        dot(&self.residuals, &self.residuals).max(LEAST_COST * self.residuals.len() as f64)
    }

    fn free_count(&self, path: usize) -> usize {
        if self.shared && path > 0 { 1 } else { self.paths[path].1.structure.nonlinear_count() }
    }

    /// Any path may carry the output's drift; of several, the first gets it all.
    pub fn drift(&self) -> Option<f64> {
        self.paths.iter().filter_map(|path| path.1.drift).reduce(|a, b| a + b)
    }

    pub fn parameter_count(&self) -> usize {
        (0..self.paths.len())
            .map(|k| self.free_count(k) + 1 + usize::from(self.paths[k].1.structure.has_zero()))
            .sum::<usize>()
            + usize::from(self.drift().is_some())
    }

    /// Each path's delay over its main time scale, and the logarithms of its lag and damping.
    fn point(&self, units: &[f64]) -> Vec<f64> {
        let own = |(k, (_, model)): (usize, &(&Record, Model))| {
            [model.delay / units[k], model.tau.ln(), model.zeta.ln()]
                .into_iter()
                .take(self.free_count(k))
        };
        self.paths.iter().enumerate().flat_map(own).collect()
    }

    fn units(&self) -> Vec<f64> {
        self.paths.iter().map(|(record, model)| model.tau.clamp(record.interval, 1.0)).collect()
    }

    fn move_to(&mut self, mut point: &[f64], units: &[f64]) {
        for (k, unit) in units.iter().enumerate() {
            let (own, first) =
                (point.split_off(..self.free_count(k)).expect("a full point"), self.paths[0].1);
            let model = &mut self.paths[k].1;
            let lags = if self.shared && k > 0 { first } else { *model };
            (model.delay, model.tau, model.zeta) = (
                own[0] * unit,
                own.get(1).map_or(lags.tau, |x| x.exp()),
                own.get(2).map_or(lags.zeta, |x| x.exp()),
            );
        }
    }

    /// Sets the weights and the offset to their best values.
    fn project(&mut self, rows: &Rows) {
        let (mut columns, mut space) = (vec![vec![1.0; rows.len()]], Workspace::default());
        for (record, model) in &self.paths {
            model.simulate(&record.input, &rows.times, &mut space);
            columns.push(space.value.clone());
            columns.extend(model.structure.has_zero().then(|| space.slope.clone()));
            columns.extend(model.drift.map(|_| rows.times.clone()));
        }
        self.residuals.clone_from(&rows.values);
        let mut weights = regress(&mut columns, &mut self.residuals, DEPENDENT).into_iter();
        self.offset = weights.next().unwrap_or(0.0);
        for (_, model) in &mut self.paths {
            let count = 1 + usize::from(model.structure.has_zero());
            model.weights[..count].fill_with(|| weights.next().unwrap_or(0.0));
            model.drift = model.drift.and_then(|_| weights.next());
            model.offset = 0.0;
        }
    }

    pub fn refined(mut self, rows: &Rows) -> Self {
        let (units, mut bounds) = (self.units(), self.clone());
        let mut limit = |pick: fn(&Record) -> [f64; 3]| {
            for (record, model) in &mut bounds.paths {
                [model.delay, model.tau, model.zeta] = pick(record);
            }
            bounds.point(&units)
        };
        let lower = limit(|record| [0.0, TAU_RANGE.0 * record.interval, LEAST_ZETA]);
        let upper = limit(|record| [record.observed(), TAU_RANGE.1, MOST_ZETA]);
        let mut point = self.point(&units);
        Bounded {
            lower: &lower,
            upper: &upper,
            rows: rows.len(),
            tolerance: TOLERANCE_PER_ROW / rows.len() as f64,
        }
        .minimize(&mut point, |point, residuals| {
            self.move_to(point, &units);
            self.project(rows);
            residuals.copy_from_slice(&self.residuals);
        });
        self.move_to(&point, &units);
        self.project(rows);
        self
    }

    pub fn predict(&self, times: &[f64]) -> Vec<f64> {
        let mut sum = vec![self.offset; times.len()];
        self.paths.iter().for_each(|(record, model)| {
            add_scaled(&mut sum, 1.0, &model.predict(&record.input, times))
        });
        sum
    }

    /// The output less what the other paths explain.
    pub fn left_for(&self, path: usize, rows: &Rows) -> Rows {
        let (record, model) = &self.paths[path];
        let mut values = model.predict(&record.input, &rows.times);
        add_scaled(&mut values, 1.0, &self.residuals);
        Rows { times: rows.times.clone(), values }
    }

    /// Tries what `propose` makes of each path in turn, while that helps. `price` is what a
    /// parameter must gain in the logarithm of the cost.
    pub fn searched(
        mut self,
        rows: &Rows,
        price: f64,
        propose: impl Fn(&Record, &Rows, &Model) -> Model,
    ) -> Result<Self> {
        let score = |sum: &Self| sum.cost().ln() + price * sum.parameter_count() as f64;
        for _ in 0..5 {
            let before = score(&self);
            for k in 0..self.paths.len() {
                interrupt::check()?;
                let mut paths = self.paths.clone();
                paths[k].1 = propose(paths[k].0, &self.left_for(k, rows), &paths[k].1);
                let rival = Self::new(paths, self.shared, rows).refined(rows);
                self = if score(&rival) < score(&self) { rival } else { self };
            }
            if score(&self) > before - LEAST_GAIN {
                break;
            }
        }
        Ok(self)
    }

    pub fn without(&self, path: usize, rows: &Rows) -> Self {
        let mut paths = self.paths.clone();
        paths.remove(path);
        Self::new(paths, self.shared, rows).refined(rows)
    }

    /// Each path's parameters, with their standard errors.
    pub fn parameters(&self, rows: &Rows) -> Vec<Vec<Parameter>> {
        let (moved, fitted) = (self.nudged(), self.predict(&rows.times));
        let change = |other: &Self| {
            let mut change = other.predict(&rows.times);
            add_scaled(&mut change, -1.0, &fitted);
            change
        };
        let mut jacobian: Vec<Vec<f64>> = moved.iter().map(change).collect();
        jacobian.push(vec![1.0; rows.len()]);
        jacobian.extend(self.drift().map(|_| rows.times.clone()));
        (0..self.paths.len())
            .map(|path| self.named(path, &moved, &jacobian, &self.residuals))
            .collect()
    }

    /// With each number of the paths in turn moved a little.
    pub fn nudged(&self) -> Vec<Self> {
        const STEP: f64 = 1e-6;
        let units = self.units();
        let bare = Self { residuals: Vec::new(), paths: self.paths.clone(), ..*self };
        let mut moved = Vec::new();
        for k in 0..self.point(&units).len() {
            let (mut other, mut point) = (bare.clone(), self.point(&units));
            point[k] += STEP;
            other.move_to(&point, &units);
            moved.push(other);
        }
        for (k, (_, model)) in self.paths.iter().enumerate() {
            let least = [0.01, model.tau.min(1.0)];
            for (weight, least) in
                least.into_iter().enumerate().take(1 + usize::from(model.structure.has_zero()))
            {
                let mut other = bare.clone();
                other.paths[k].1.weights[weight] += STEP * model.weights[weight].abs().max(least);
                moved.push(other);
            }
        }
        moved
    }

    /// One path's parameters. `jacobian` has a column for each of `moved`, then those of the levels.
    pub fn named(
        &self,
        path: usize,
        moved: &[Self],
        jacobian: &[Vec<f64>],
        residuals: &[f64],
    ) -> Vec<Parameter> {
        let (record, model) = &self.paths[path];
        let named =
            |sum: &Self| sum.paths[path].1.named_values(record, model.zeta < 1.0 - UNDERDAMPED);
        let (values, others) = (named(self), moved.iter().map(named).collect::<Vec<_>>());
        // Gradients are taken in the size of the largest change, so that squares cannot overflow.
        let gradient = |k: usize| {
            let change = |j: usize| others.get(j).map_or(0.0, |other| other[k].1 - values[k].1);
            let changes = Array1::from_shape_fn(jacobian.len(), change);
            let size = max_abs(&changes).max(1e-300);
            (size, changes / size)
        };
        let (sizes, gradients): (Vec<f64>, Vec<_>) = (0..values.len()).map(gradient).unzip();
        let errors = standard_errors(jacobian, residuals, &gradients);
        let parameter = |(k, &(name, value)): (usize, &(&'static str, f64))| Parameter {
            name,
            value,
            standard_error: errors[k] * sizes[k],
        };
        values.iter().enumerate().map(parameter).collect()
    }
}
