//! What the typical plant leaves of a log: the sensor's noise, and signs of hidden dead time.

use super::explanation::Explanation;
use super::upsets::Upsets;
use super::{Estimator, sign};
use crate::error::Result;
use crate::identify::data::record::Log;
use crate::identify::data::{artefacts, sensor};
use crate::identify::named::structure::center;
use crate::numeric::{add_scaled, dot};

/// Noise is what changes within so many rows of the grid; a PID passes on all of that.
const QUICK_ROWS: usize = 8;

/// Times and the noise are in the user's units.
pub struct Leftover {
    pub noise: f64,
    /// On the grid, in the first log's units.
    pub variance: f64,
    pub ignores_first_move: bool,
    /// The time between the stored points of an interpolated export; otherwise 0.
    pub interpolated: f64,
    /// How much sooner than the rows show the input may have moved, where rows are missing.
    pub unseen_moves: f64,
}

impl Estimator<'_> {
    pub(super) fn leftover(&self, k: usize, upsets: &Upsets) -> Result<Leftover> {
        let (trial, experiment) = (&self.trials[k], &self.logs[k].experiment);
        let (record, first) = (&trial.records[0], &self.trials[0].records);
        let mut explained = upsets.signal.clone();
        for (path, log) in trial.logs.iter().enumerate().filter(|_| !self.is_unstable) {
            let mut plant = self.typical.account.plants[path];
            let input_is_late = plant.delay < 0.0;
            plant.delay += if input_is_late { experiment.lateness } else { 0.0 };
            let gain = self.typical.gains[path] * first[path].gain_unit();
            let system = plant.stretched(first[0].time_unit).system(gain)?;
            add_scaled(&mut explained, 1.0, &Log { input_is_late, ..*log }.response(&system)?);
        }
        let mut explained = trial.recorded(&explained);
        let interpolated = artefacts::interpolated(record, &explained).unwrap_or(0.0);
        add_scaled(&mut explained, -1.0, &record.all.values);
        let (accidents, start) = (self.accidents(k), trial.logs[0].times[0]);
        let is_sound = |row: usize| {
            let time = start + trial.rows.times[row] * record.time_unit;
            !accidents.iter().any(|&[from, to]| (from..=to).contains(&time))
        };
        let [residuals, outputs] =
            [&trial.believed(explained), &trial.rows].map(|rows| rows.keeping(is_sound).values);
        let quick =
            |signal: &[f64]| sensor::quick_part(signal, QUICK_ROWS * experiment.grid.stride);
        let noise =
            quick(&residuals).min(quick(&outputs)).max(sensor::resolution(&outputs) / 12f64.sqrt());

        let found = Explanation::new(experiment, &self.typical.account, k, &self.typical.gains);
        let left = found.unexplained();
        let mut known = Vec::from_iter(
            left.iter().zip(&experiment.grid.outputs).filter_map(|(x, y)| y.map(|_| *x)),
        );
        center(&mut known);
        let delay = self.typical.account.plants[self.band.main].delay;
        let times = trial.all_times();
        let unseen = trial
            .records
            .iter()
            .map(|own| artefacts::unseen_moves(own, &times))
            .fold(0.0, f64::max);
        Ok(Leftover {
            noise: noise * record.output_unit,
            variance: dot(&known, &known) / known.len().max(1) as f64,
            ignores_first_move: trial.logs.len() == 1
                && sign::ignores_first_move(experiment, delay, &left),
            interpolated: interpolated * record.time_unit,
            unseen_moves: (unseen * record.time_unit).max(trial.logs[0].lateness),
        })
    }
}
