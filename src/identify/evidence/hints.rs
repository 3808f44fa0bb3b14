//! Where the sampler's scouts start: at modes so narrow that chance would seldom find them.

use ndarray::{Axis, aview1};

use super::grid::Grid;
use super::prior::{LogPrior, PER_LOG};
use crate::error::Result;
use crate::identify::data::record::{Log, Record};
use crate::identify::named::search::fit_each;
use crate::identify::named::structure::{Model, Structure, center};
use crate::numeric::least_squares::{Bounded, regress};
use crate::numeric::{add_scaled, dot, log_spaced};
use crate::time::{Hold, ThirdOrder, simulate};

/// A plant, with the coordinates of its surroundings.
pub type Start = (ThirdOrder, [f64; PER_LOG]);

/// A plant that fits by least squares.
pub struct Hint {
    plant: ThirdOrder,
    /// The shares of the log at which it seems to miss a load, and a jump of the output.
    load_at: f64,
    jump_at: f64,
    /// That of its gain, if it explains most of the output.
    pub sign: Option<f64>,
}

/// The coordinates of surroundings with no drift, and with a load or a jump at a share of the log.
fn surroundings(wander: f64, is_unsettled: bool, upset: Option<(f64, bool)>) -> [f64; PER_LOG] {
    let [load, kind] =
        upset.map_or([0.3, 0.3], |(share, is_jump)| LogPrior::place_load(share, is_jump));
    [0.5, wander, 0.6, 0.3, 0.3, load, if is_unsettled { 0.8 } else { 0.3 }, kind]
}

impl Hint {
    /// An error means that the grid is too short for a fit, and the sampler must do without.
    pub fn all(grid: &Grid) -> Result<Vec<Self>> {
        let times: Vec<f64> = grid.times().collect();
        let outputs: Vec<f64> = grid.outputs.iter().map(|output| output.unwrap_or(0.0)).collect();
        let record = Record::new(&Log::from_rest(&times, &grid.inputs, &outputs))?;
        let rows = record.all.keeping(|row| grid.outputs[row].is_some());
        let structures = [Structure::LAG, Structure::PAIR, Structure::Pair { zero: true }];
        let mut centred = rows.values.clone();
        center(&mut centred);
        let spread = dot(&centred, &centred);
        let share = |time: f64| time.max(0.0) * record.time_unit / grid.span();
        let hint = |model: &Model| {
            let (plant, mut left) =
                (model.as_third_order(), model.predict(&record.input, &rows.times));
            add_scaled(&mut left, -1.0, &rows.values);
            let lags = plant.lag + plant.pair[0];
            let width = ((lags / record.interval) as usize).clamp(2, 2 + left.len() / 20);
            Self {
                plant: plant.stretched(record.time_unit),
                sign: (model.cost < 0.2 * spread).then(|| model.weights[0].signum()),
                load_at: share(rows.times[sharpest_change(&left, width)] - 0.5 * lags),
                jump_at: share(rows.times[sharpest_change(&left, 2)] + 0.5 * record.interval),
            }
        };
        Ok(fit_each(&record, &rows, &structures).iter().map(hint).collect())
    }

    /// With and without a load, which fits only at its own row, and an unsettled start.
    pub fn starts(&self) -> [Start; 4] {
        let load = Some((self.load_at, false));
        [(0.2, false, None), (0.55, false, load), (0.4, true, None), (0.7, true, load)].map(
            |(wander, is_unsettled, upset)| (self.plant, surroundings(wander, is_unsettled, upset)),
        )
    }

    pub fn with_a_jump(&self) -> [Start; 2] {
        [0.4, 0.7]
            .map(|wander| (self.plant, surroundings(wander, false, Some((self.jump_at, true)))))
    }

    pub fn plain(&self) -> Start {
        (self.plant, surroundings(0.55, false, None))
    }

    pub fn rings(&self) -> bool {
        self.plant.pair[0] < self.plant.pair[1].sqrt()
    }

    /// Behind a lag, least squares misses a mode that rings, and wander would pass for it. A test
    /// that `swings` at the mode says little of the lag, and has its phase taken for delay.
    pub fn with_ringing(&self, grid: &Grid, swings: bool) -> Vec<Start> {
        let (span, own, mut starts) =
            (grid.span(), self.plant.lag + self.plant.pair[0], Vec::new());
        for period in log_spaced(grid.interval, (0.05 * span).max(grid.interval), 24.0) {
            let shapes = match swings {
                true => [0.2, 1.2].map(|share| (0.08, 0.1 * span, share * period)),
                false => [0.05, 0.2]
                    .map(|damping| (damping, own, self.plant.delay - 2.0 * damping * period)),
            };
            starts.extend(shapes.map(|(damping, lag, delay)| {
                let pair = [2.0 * damping * period, period * period];
                (ThirdOrder { lag, pair, lead: 0.0, delay: delay.max(0.0) }, self.plain().1)
            }));
        }
        starts
    }
}

/// What `seen` explains may be only the wrong-way start of an integrator, whose ramp passed for wander.
pub fn turning_round(grid: &Grid, seen: &ThirdOrder) -> Vec<Start> {
    let loads =
        (1..10).map(|tenth| surroundings(0.3, false, Some((0.1 * f64::from(tenth), false))));
    let drifting = [0.5, 0.3, 0.6, 0.3, 0.3, 0.3, 0.3, 0.95];
    let (arounds, mut starts) = (Vec::from_iter(loads.chain([drifting])), Vec::new());
    for lead in log_spaced(grid.interval, 0.25 * grid.span(), 16.0) {
        for a in [seen.pair[0] + seen.lag, seen.pair[0]] {
            let pair = [a, 0.05 * a * a];
            let plant = ThirdOrder { lag: 30.0 * grid.span(), pair, lead: -lead, ..*seen };
            starts.extend(arounds.iter().map(|&around| (plant, around)));
        }
    }
    starts
}

/// The nearest plant without a lead by least squares. Wander is taken out by a filter if it `wanders`.
pub fn polished(grid: &Grid, start: &ThirdOrder, wanders: bool) -> Start {
    let (times, unit) = (Vec::from_iter(grid.times()), start.pair[1].sqrt());
    let plant = |point: &[f64]| {
        let [lag, period, damping] = [0, 1, 2].map(|k| point[k].exp());
        let pair = [2.0 * damping * period * unit, (period * unit).powi(2)];
        ThirdOrder { lag: lag * unit, pair, lead: 0.0, delay: point[3] * unit }
    };
    let memory = if wanders { (-0.3 * grid.interval / unit).exp() } else { 0.0 };
    let filtered = |signal: &[f64]| -> Vec<f64> {
        let pairs = signal.windows(2).zip(grid.outputs.windows(2));
        pairs
            .map(|(v, known)| known[0].and(known[1]).map_or(0.0, |_| v[1] - memory * v[0]))
            .collect()
    };
    let outputs = filtered(&Vec::from_iter(grid.outputs.iter().map(|y| y.unwrap_or(0.0))));
    let (inputs, level) =
        (aview1(&grid.inputs).insert_axis(Axis(1)), filtered(&vec![1.0; grid.len()]));
    let mut point = [start.lag / unit, 1.0, 0.5 * start.pair[0] / unit].map(f64::ln).to_vec();
    point.push(start.delay / unit);
    let (lower, upper) = ([-10.0, -1.0, -4.0, 0.0], [15.0, 1.0, 0.0, grid.span() / unit]);
    let problem = Bounded { lower: &lower, upper: &upper, rows: outputs.len(), tolerance: 1e-4 };
    problem.improve(&mut point, 12, &mut |point: &[f64], left: &mut [f64]| {
        left.copy_from_slice(&outputs);
        let system = plant(point).system(1.0);
        if let Ok(response) =
            system.and_then(|system| simulate(&system, inputs, &times, Hold::Zero))
        {
            regress(
                &mut [level.clone(), filtered(&response.into_raw_vec_and_offset().0)],
                left,
                1e-9,
            );
        }
    });
    (plant(&point), surroundings(if wanders { 0.55 } else { 0.1 }, false, None))
}

/// The row at which the sum of the next `width` values differs most from that of those before.
fn sharpest_change(values: &[f64], width: usize) -> usize {
    let change = |pair: &[f64]| {
        (pair[width..].iter().sum::<f64>() - pair[..width].iter().sum::<f64>()).abs()
    };
    let changes = values.windows(2 * width).map(change).enumerate();
    changes.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0 + width)
}
