//! One model for several logs, each with its own offset and, if the plant integrates, its drift.

use super::least_squares::lone_fit;
use super::refine::{cheapest, descend_by};
use super::search::{Drifting, best_model, choose, fit_each};
use super::structure::DEPENDENT;
use super::structure::{Family, Model, Structure, level};
use super::sum::Sum;
use crate::error::Result;
use crate::identify::data::record::{Record, Rows};
use crate::identify::report::{Fit, Path};
use crate::numeric::least_squares::MOST_STEPS;
use crate::numeric::least_squares::regress;
use crate::numeric::threads;

/// With a start from every log, the time would grow as the square of their number.
const MOST_STARTS: usize = 3;

/// A record, with the rows that can be believed.
pub struct Part<'a> {
    pub record: &'a Record,
    pub rows: Rows,
    pub spikes: &'a [usize],
}

/// Models are in the units of the first part.
pub struct Joint<'a>(pub Vec<Part<'a>>);

impl Joint<'_> {
    pub fn len(&self) -> usize {
        self.0.iter().map(|part| part.rows.len()).sum()
    }

    /// One signal of each part, less its own level, end to end.
    pub fn stacked(&self, drifts: bool, signal: impl Fn(&Part) -> Vec<f64>) -> Vec<f64> {
        let leveled = |part: &Part| {
            let (mut values, unit) =
                (signal(part), part.record.output_unit / self.0[0].record.output_unit);
            level(&part.rows.times, &mut values, drifts);
            values.into_iter().map(move |value| value * unit)
        };
        self.0.iter().flat_map(leveled).collect()
    }

    fn response(&self, model: &Model) -> Vec<f64> {
        self.stacked(model.drift.is_some(), |part| {
            model
                .restated(self.0[0].record, part.record)
                .predict(&part.record.input, &part.rows.times)
        })
    }

    /// The response of each of the model's weights.
    pub fn columns(&self, model: &Model) -> Vec<Vec<f64>> {
        let units = &[[1.0, 0.0], [0.0, 1.0]][..1 + usize::from(model.structure.has_zero())];
        units.iter().map(|&weights| self.response(&Model { weights, ..*model })).collect()
    }

    pub fn outputs(&self, model: &Model) -> Vec<f64> {
        self.stacked(model.drift.is_some(), |part| part.rows.values.clone())
    }

    fn project(&self, model: &mut Model, residuals: &mut [f64]) {
        residuals.copy_from_slice(&self.outputs(model));
        let weights = regress(&mut self.columns(model), residuals, DEPENDENT);
        model.weights[..weights.len()].copy_from_slice(&weights);
    }

    pub fn residuals(&self, model: &Model) -> Vec<f64> {
        self.outputs(model).iter().zip(self.response(model)).map(|(y, p)| y - p).collect()
    }

    /// The search starts from what each of the first few logs gives alone.
    pub fn best_model(&self, structures: &[Structure], family: Family) -> Model {
        let first = self.0[0].record;
        if let [only] = &self.0[..] {
            return best_model(first, &only.rows, structures, family, Drifting::Integrators);
        }
        let fits = |part: &Part| fit_each(part.record, &part.rows, structures);
        let alone = Vec::from_iter(self.0.iter().take(MOST_STARTS).map(fits));
        let best = |k: usize| {
            let drift = structures[k].integrates().then_some(0.0);
            let start = |(part, models): (&Part, &Vec<Model>)| Model {
                drift,
                ..models[k].restated(part.record, first)
            };
            let starts: Vec<Model> = self.0.iter().zip(&alone).map(start).collect();
            cheapest(threads::map(&starts, true, |&start| {
                descend_by(first, self.len(), start, MOST_STEPS, |model, left| {
                    self.project(model, left)
                })
            }))
        };
        let models: Vec<Model> = (0..structures.len()).map(best).collect();
        choose(&models, family, first.observed(), self.len(), |model| self.residuals(model))
    }

    /// The fit of each log. They share the path. `upsets` are what was taken out of the rows, in each
    /// record's units.
    pub fn describe(
        &self,
        model: &Model,
        asked: Family,
        upsets: Option<&[Vec<f64>]>,
    ) -> Result<Vec<Fit>> {
        let Part { record: first, rows, .. } = &self.0[0];
        let (sum, fitted) = (Sum::single(first, *model, rows), self.response(model));
        let moved = sum.nudged();
        let change = |other: &Sum| {
            self.response(&other.paths[0].1).iter().zip(&fitted).map(|(a, b)| a - b).collect()
        };
        let jacobian: Vec<Vec<f64>> = moved.iter().map(change).collect();
        let path = Path::new(
            first,
            model,
            sum.named(0, &moved, &jacobian, &self.residuals(model)),
            asked,
        )?;
        let fit = |(k, Part { record, rows, spikes, .. }): (usize, &Part)| {
            let placed = model.restated(first, record).placed(&record.input, rows);
            lone_fit(record, &placed, path.clone(), spikes.to_vec(), upsets.map(|all| &all[k][..]))
        };
        Ok(self.0.iter().enumerate().map(fit).collect())
    }
}
