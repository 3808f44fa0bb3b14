//! From a start to the nearest least-squares model.

use super::structure::Model;
use crate::identify::data::record::{Record, Rows};
use crate::numeric::least_squares::{Bounded, MOST_STEPS};
use crate::numeric::{dot, threads};
use crate::time::Workspace;

/// Long logs are first fitted on about this many rows.
const THINNED_ROWS: usize = 5000;
/// Time constants are sought from this share of a sampling interval to this many log lengths.
pub const TAU_RANGE: (f64, f64) = (1e-3, 1e3);

/// From the optimum of a thinned log, a model that suits the plant needs two steps. Others would crawl.
const POLISHING_STEPS: usize = 3;
/// A shorter log can afford more steps, up to so many rows in all.
const POLISHING_ROWS: usize = 1_000_000;
/// From no damping to two lags that lie a factor of millions apart.
pub const LEAST_ZETA: f64 = 1e-4;
pub const MOST_ZETA: f64 = 1e3;
/// A step that gains this share of one row's cost is far inside the standard errors.
pub const TOLERANCE_PER_ROW: f64 = 1e-3;
/// In rows. A shorter delay is the bound at zero.
const NO_DELAY: f64 = 1e-6;
/// Fewer rows are not worth a thread.
const ROWS_FOR_THREADS: usize = 300;
/// Thinning pays from this stride on, and must leave so many rows in the transients.
const LEAST_STRIDE: usize = 4;
const ROWS_IN_TRANSIENTS: f64 = 5.0;
/// Under a lag of so many rows, the delay is shifted by most of a row, so often at most, while the cost
/// falls by this share.
const QUICK_LAG: f64 = 10.0;
const SHIFTS: [f64; 2] = [-0.8, 0.8];
pub const MOST_SHIFTS: usize = 8;
const LEAST_GAIN: f64 = 1e-6;

fn descend(record: &Record, rows: &Rows, start: Model) -> Model {
    descend_for(record, rows, start, MOST_STEPS)
}

/// From the optimum of a shorter log.
pub fn polished(record: &Record, rows: &Rows, rough: Model) -> Model {
    descend_for(record, rows, rough, POLISHING_STEPS.max(POLISHING_ROWS / rows.len()))
}

fn descend_for(record: &Record, rows: &Rows, start: Model, steps: usize) -> Model {
    let mut space = Workspace::default();
    descend_by(record, rows.len(), start, steps, |model, residuals| {
        model.project(&record.input, rows, &mut space, residuals)
    })
}

/// `project` sets a model's linear part, and fills in its `rows` residuals.
pub fn descend_by(
    record: &Record,
    rows: usize,
    start: Model,
    steps: usize,
    mut project: impl FnMut(&mut Model, &mut [f64]),
) -> Model {
    let count = start.structure.nonlinear_count();
    let delay_unit = start.tau.clamp(record.interval, 1.0);
    let lower = [0.0, (TAU_RANGE.0 * record.interval).ln(), LEAST_ZETA.ln()];
    let upper = [record.observed() / delay_unit, TAU_RANGE.1.ln(), MOST_ZETA.ln()];
    let model_at = |point: &[f64]| {
        let positive = |k: usize, unchanged: f64| point.get(k).map_or(unchanged, |log| log.exp());
        Model {
            delay: point[0] * delay_unit,
            tau: positive(1, start.tau),
            zeta: positive(2, start.zeta),
            ..start
        }
    };
    let mut point = [start.delay / delay_unit, start.tau.ln(), start.zeta.ln()];
    let tolerance = TOLERANCE_PER_ROW / rows as f64;
    Bounded { lower: &lower, upper: &upper, rows, tolerance }.improve(
        &mut point[..count],
        steps,
        &mut |point: &[f64], residuals: &mut [f64]| project(&mut model_at(point), residuals),
    );
    let mut model = model_at(&point[..count]);
    if model.delay < NO_DELAY * record.interval {
        model.delay = 0.0;
    }
    let mut residuals = vec![0.0; rows];
    project(&mut model, &mut residuals);
    model.cost = dot(&residuals, &residuals);
    model
}

pub fn cheapest(models: impl IntoIterator<Item = Model>) -> Model {
    models.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).expect("there is always a start")
}

/// The best of the minima reached from `starts`.
pub fn best_from(record: &Record, rows: &Rows, starts: &[Model]) -> Model {
    let parallel = rows.len() >= ROWS_FOR_THREADS;
    let stride = rows.len() / THINNED_ROWS;
    // Thinning must leave enough rows inside the transients.
    let moves = record.input.times.len() as f64;
    let is_slow = |model: &Model| {
        let lags = if model.structure.integrates() { 1.0 } else { model.tau * model.zeta.max(1.0) };
        lags * moves.sqrt() > ROWS_IN_TRANSIENTS * stride as f64 * record.interval
    };
    let on = |rows: &Rows| {
        cheapest(threads::map(starts, parallel, |&start| descend(record, rows, start)))
    };
    if let Some(rough) = (stride >= LEAST_STRIDE).then(|| on(&rows.thinned(stride))).filter(is_slow)
    {
        return polished(record, rows, rough);
    }
    let mut best = on(rows);
    // Where the plant is fast beside the sampling, each interval of delay has a minimum of its own.
    for _ in 0..MOST_SHIFTS {
        if best.tau > QUICK_LAG * record.interval || best.structure.nonlinear_count() == 1 {
            break;
        }
        let tau = best.tau.max(0.5 * record.interval);
        let shifted =
            SHIFTS.map(|by| Model { delay: best.delay + by * record.interval, tau, ..best });
        let rival =
            cheapest(threads::map(&shifted, parallel, |&start| descend(record, rows, start)));
        if rival.cost >= best.cost * (1.0 - LEAST_GAIN) {
            break;
        }
        best = rival;
    }
    best
}
