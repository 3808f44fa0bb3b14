//! What one account makes of one log, row by row.

use std::ops::Range;

use super::experiment::Experiment;
use super::likelihood::{Columns, DRIFT, LOAD, OFFSET, RESPONSES, START, products};
use super::model::surroundings::Surroundings;
use super::problem::Account;
use crate::numeric::add_scaled;
use crate::numeric::lanes::WIDTH;
use crate::numeric::least_squares::regress;

/// The share below which a regressor repeats the others.
const DEPENDENT: f64 = 1e-5;

pub struct Explanation<'a> {
    pub experiment: &'a Experiment,
    pub around: Surroundings,
    columns: Columns,
    /// The output less the inputs' part, and the prediction errors of that; 0 in a missing row. An
    /// unstable plant cannot be simulated, and has the errors for both.
    pub left: Vec<f64>,
    errors: Vec<f64>,
}

/// What one segment's regressors add to the output, at each of its rows.
pub struct Parts {
    pub offset: f64,
    /// The start and the drift.
    pub settling: Vec<f64>,
    pub load: Vec<f64>,
    /// That of the load, times the gain.
    pub load_size: f64,
}

impl<'a> Explanation<'a> {
    pub fn new(experiment: &'a Experiment, account: &Account, log: usize, gains: &[f64]) -> Self {
        let (rows, around) = (experiment.grid.len(), account.around[log]);
        let empty = vec![vec![0.0; rows]; RESPONSES + gains.len() + 1];
        let mut columns = Columns { plain: empty.clone(), errors: empty, weights: vec![0.0; rows] };
        let plants = Vec::from_iter(account.plants.iter().map(|&plant| [plant; WIDTH]));
        products(
            experiment,
            &plants,
            &[account.curves; WIDTH],
            &[around; WIDTH],
            Some(&mut columns),
        );
        let outputs = &experiment.grid.outputs;
        let last = RESPONSES + gains.len();
        columns.plain[last] = outputs.iter().map(|output| output.unwrap_or(0.0)).collect();
        if account.plants[0].lag < 0.0 {
            columns.plain.clone_from(&columns.errors);
        }
        let [left, errors] = [&columns.plain, &columns.errors].map(|all| {
            let mut left = all[last].clone();
            gains
                .iter()
                .zip(&all[RESPONSES..])
                .for_each(|(gain, own)| add_scaled(&mut left, -gain, own));
            Vec::from_iter(
                left.iter().zip(outputs).map(|(value, output)| output.map_or(0.0, |_| *value)),
            )
        });
        Self { experiment, around, columns, left, errors }
    }

    /// The first path's answer at each row of the segments, for a gain of 1.
    pub fn response(&self) -> &[f64] {
        &self.columns.plain[RESPONSES]
    }

    fn regressors(&self, segment: &Range<usize>) -> Vec<usize> {
        let Surroundings { load_at, start_at, drifts, .. } = self.around;
        let load_row = load_at.map(|at| (at / self.experiment.grid.interval) as usize);
        let present = [
            (OFFSET, true),
            (LOAD, load_row.is_some_and(|row| segment.contains(&row))),
            (START, start_at.is_some() || segment.start > 0),
            (DRIFT, drifts),
        ];
        present.into_iter().filter(|each| each.1).map(|each| each.0).collect()
    }

    /// The sizes of a segment's regressors, and what they leave of the weighted target.
    fn solve(
        &self,
        segment: &Range<usize>,
        (columns, target): (&[Vec<f64>], &[f64]),
        weight: impl Fn(f64) -> f64,
    ) -> ([f64; RESPONSES], Vec<f64>) {
        let weighted = |column: &[f64]| {
            Vec::from_iter(
                segment.clone().map(|row| column[row] * weight(self.columns.weights[row])),
            )
        };
        let (present, mut left) = (self.regressors(segment), weighted(target));
        let mut own = Vec::from_iter(present.iter().map(|&k| weighted(&columns[k])));
        let mut sizes = [0.0; RESPONSES];
        present
            .iter()
            .zip(regress(&mut own, &mut left, DEPENDENT))
            .for_each(|(&k, size)| sizes[k] = size);
        (sizes, left)
    }

    fn parts(&self, segment: &Range<usize>, sizes: [f64; RESPONSES]) -> Parts {
        let part =
            |k: usize| self.columns.plain[k][segment.clone()].iter().map(move |x| sizes[k] * x);
        Parts {
            offset: sizes[OFFSET],
            settling: part(START).zip(part(DRIFT)).map(|(start, drift)| start + drift).collect(),
            load: part(LOAD).collect(),
            load_size: sizes[LOAD],
        }
    }

    /// Under the account's own noise.
    pub fn likeliest_parts(&self, segment: &Range<usize>) -> Parts {
        self.parts(segment, self.solve(segment, (&self.columns.errors, &self.errors), f64::sqrt).0)
    }

    /// Those that follow the data most closely, by least squares.
    pub fn closest_parts(&self, segment: &Range<usize>) -> Parts {
        self.parts(segment, self.solve(segment, (&self.columns.plain, &self.left), is_known).0)
    }

    /// What the whole account leaves at each row of the grid, where it follows the data most closely.
    pub fn unexplained(&self) -> Vec<f64> {
        let mut found = vec![0.0; self.left.len()];
        for segment in &self.experiment.segments {
            let (_, left) = self.solve(segment, (&self.columns.plain, &self.left), is_known);
            found[segment.clone()].copy_from_slice(&left);
        }
        found
    }

    /// The prediction errors of the whole account, in their own standard deviations.
    pub fn innovations(&self) -> Vec<f64> {
        let own = |segment| self.solve(segment, (&self.columns.errors, &self.errors), f64::sqrt).1;
        self.experiment.segments.iter().flat_map(own).collect()
    }
}

/// The weight of a row in least squares.
fn is_known(inverse_variance: f64) -> f64 {
    if inverse_variance > 0.0 { 1.0 } else { 0.0 }
}
