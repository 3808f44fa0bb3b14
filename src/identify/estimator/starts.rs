//! Where the search for the likeliest account begins. No guess is needed.

use fastrand::Rng;

use super::experiment::Experiment;
use super::model::surroundings::{self, START, START_TIME, WANDER, WANDER_TIME};
use super::model::{curves, plant};
use super::problem::Problem;
use crate::error::Result;
use crate::identify::data::record::{Log, Record};
use crate::identify::named::search::fit_each;
use crate::identify::named::several::best_sum;
use crate::identify::named::structure::{Family, Model, Structure};
use crate::time::ThirdOrder;

pub type Point = Vec<f64>;

/// Coordinates of wander that is faint, moderate and large.
pub const WANDERS: [f64; 3] = [0.1, 0.5, 0.8];
/// Coordinates of the wander's memory and of an unsettled start's age: long, and recent.
const LONG_MEMORY: f64 = 0.7;
const RECENT_START: f64 = 0.2;
/// Least squares needs so many rows for each path.
const ROWS_PER_PATH: usize = 8;

/// A plant that fits by least squares.
pub struct Hint {
    pub plants: Vec<ThirdOrder>,
    /// Of the first path.
    pub gain: f64,
    /// The mean square that it leaves.
    pub variance: f64,
}

/// On the segment in which the input moves most. There are none if that is too short for a fit.
pub fn hints(experiment: &Experiment, structures: &[Structure]) -> Vec<Hint> {
    hints_under(experiment, &experiment.grid.inputs, structures)
}

/// With other inputs in place of the grid's.
pub fn hints_under(
    experiment: &Experiment,
    inputs: &[Vec<f64>],
    structures: &[Structure],
) -> Vec<Hint> {
    least_squares(experiment, inputs, structures).unwrap_or_default()
}

fn least_squares(
    experiment: &Experiment,
    inputs: &[Vec<f64>],
    structures: &[Structure],
) -> Result<Vec<Hint>> {
    let Experiment { grid, segments, moves, .. } = experiment;
    let times: Vec<f64> = grid.times().collect();
    let outputs = Vec::from_iter(grid.outputs.iter().map(|output| output.unwrap_or(0.0)));
    let record = |inputs: &Vec<f64>| Record::new(&Log::from_rest(&times, inputs, &outputs));
    let records = inputs.iter().map(record).collect::<Result<Vec<_>>>()?;
    let count =
        |rows: &std::ops::Range<usize>| moves.large.iter().filter(|at| rows.contains(at)).count();
    let busiest = segments.iter().max_by_key(|rows| (count(rows), rows.len())).expect("a segment");
    let rows = records[0].all.keeping(|row| busiest.contains(&row) && grid.outputs[row].is_some());
    if rows.len() < ROWS_PER_PATH * records.len() {
        return Ok(Vec::new());
    }
    let (first, interval) = (&records[0], records[0].interval);
    let hint = |models: &[Model], cost: f64| Hint {
        plants: models
            .iter()
            .map(|own| own.as_third_order(interval).stretched(first.time_unit))
            .collect(),
        gain: models[0].weights[0] * first.gain_unit(),
        variance: cost * first.output_unit.powi(2) / rows.len() as f64,
    };
    if records.len() == 1 {
        let models = fit_each(first, &rows, structures).into_iter();
        return Ok(models.map(|model| hint(&[model], model.cost)).collect());
    }
    let sum = best_sum(&Vec::from_iter(&records), &rows, &[Structure::LAG], Family::FirstOrder)?;
    Ok(vec![hint(&Vec::from_iter(sum.paths.iter().map(|path| path.1)), sum.cost())])
}

/// The plants under a few plain kinds of surroundings.
pub fn around(problem: &Problem, plants: &[ThirdOrder]) -> Vec<Point> {
    let placed = Vec::from_iter(plants.iter().flat_map(|plant| problem.prior.place(plant)));
    let point = |(wander, start): (f64, usize)| {
        let mut own = surroundings::LAYOUT.plain();
        (own[WANDER], own[WANDER_TIME], own[START_TIME]) = (wander, LONG_MEMORY, RECENT_START);
        START.take(&mut own, start);
        [placed.clone(), own.repeat(problem.experiments.len()), curves::LAYOUT.plain()].concat()
    };
    WANDERS.into_iter().flat_map(|wander| [(wander, 0), (wander, 1)]).map(point).collect()
}

/// Plain plants from the prior. Least squares can be far off under feedback or a large upset.
pub fn scattered(problem: &Problem, count: usize) -> Vec<Point> {
    let mut rng = Rng::with_seed(0);
    let draw = |k: usize| {
        let mut own = plant::LAYOUT.plain();
        plant::LAYOUT.sizes.iter().for_each(|&size| own[size] = rng.f64());
        let mut points = around(problem, &vec![problem.prior.plant(&own); problem.paths]);
        // Faint wander would let any misfit decide.
        points.swap_remove(2 + k % 4)
    };
    (0..count).map(draw).collect()
}
