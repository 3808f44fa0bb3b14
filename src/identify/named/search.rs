//! Which structures are fitted, from which starts, and which one is kept.

use super::refine::best_from;
use super::scan::Scan;
use super::structure::{Family, Model, Structure};
use super::uncertainty::correlation_length;
use crate::identify::data::record::{Record, Rows};
use crate::identify::data::spikes::reaches_noise;
use crate::numeric::log_spaced;

/// The start beside a drift: an overdamped lag of this share of the test.
const NEUTRAL_LAG: f64 = 0.05;
const OVERDAMPED: f64 = 1.5;
/// The scan's lags begin at this share of its spacing. So many to a decade find every valley of a lag, and of
/// an integrator's lag; a pair needs more as its damping falls.
const SHORTEST_LAG: f64 = 0.7;
const LAGS_PER_DECADE: f64 = 2.5;
const INTEGRATOR_LAGS_PER_DECADE: f64 = 1.5;
const DAMPINGS_AND_DENSITIES: [(f64, f64); 4] = [(0.12, 5.0), (0.4, 3.0), (1.0, 2.5), (2.5, 2.0)];
/// Those tried at the frequency where the residuals ring.
const LIGHT_DAMPINGS: [f64; 2] = [0.01, 0.05];
/// The share of a first-order fit's delay that a second lag usually makes.
const LAG_IN_THE_DELAY: f64 = 0.4;
/// For each row: below this cost, differences are those of the search and not of the models.
pub const LEAST_COST: f64 = 1e-15;
/// "sopdt" keeps a second lag that gains this share.
const SECOND_LAG_GAIN: f64 = 1e-5;
/// A lag does little harm if it is spurious, so 1.5 % of the RMSE always pays for one.
pub const PRICE_OF_A_LAG: f64 = 0.03;
/// Prices in the logarithm of the cost. In a plant that settles, a drift must halve the RMSE, and gain more if
/// it outweighs the response or hides in a zero. A model whose sign was never seen is the last resort.
pub const HALVED_RMSE: f64 = 2.0 * std::f64::consts::LN_2;
const PRICE_OF_A_LARGE_DRIFT: f64 = 1.0;
const PRICE_OF_A_HIDDEN_DRIFT: f64 = 2.0;
const PRICE_OF_AN_UNSEEN_SIGN: f64 = 1e3;

/// Under white noise: Schwarz's criterion, a little stiffened.
pub fn price_of_a_parameter(rows: usize) -> f64 {
    ((rows as f64).ln() + 2.0) / rows as f64
}

struct Search<'a> {
    record: &'a Record,
    rows: &'a Rows,
    scan: Scan<'a>,
    fitted: Vec<Model>,
}

impl Search<'_> {
    fn fit(&mut self, structure: Structure) -> Model {
        if let Some(known) = self.fitted.iter().find(|model| model.structure == structure) {
            return *known;
        }
        let starts = self.starts(structure);
        let model = best_from(self.record, self.rows, &starts);
        self.fitted.push(model);
        model
    }

    /// A drift pulls a fit without one off, so a neutral start is tried beside that fit.
    fn fit_with_drift(&mut self, structure: Structure) -> Model {
        let steady = Model { drift: Some(0.0), ..self.fit(structure) };
        let neutral = Model {
            delay: 0.0,
            tau: NEUTRAL_LAG * self.record.observed(),
            zeta: OVERDAMPED,
            ..steady
        };
        best_from(self.record, self.rows, &[steady, neutral])
    }

    fn shapes(&self, structure: Structure, zeta: f64, per_decade: f64) -> Vec<Model> {
        let taus = log_spaced(
            SHORTEST_LAG * self.scan.spacing(),
            2.0 * self.record.observed().max(self.scan.spacing()),
            per_decade,
        );
        taus.into_iter().map(|tau| Model::guess(structure, 0.0, tau, zeta)).collect()
    }

    fn starts(&mut self, structure: Structure) -> Vec<Model> {
        let interval = self.record.interval;
        match structure {
            Structure::Lag { .. } => {
                self.scan.starts(&self.shapes(structure, 1.0, LAGS_PER_DECADE), 2)
            }
            Structure::Integrator { lag: false, .. } => {
                self.scan.starts(&[Model::guess(structure, 0.0, 0.1, 1.0)], 2)
            }
            Structure::Integrator { lag: true, .. } => {
                self.scan.starts(&self.shapes(structure, 1.0, INTEGRATOR_LAGS_PER_DECADE), 2)
            }
            Structure::Pair { zero } => {
                let single = self.fit(Structure::LAG);
                let grids = DAMPINGS_AND_DENSITIES;
                let mut shapes =
                    grids.map(|(zeta, density)| self.shapes(structure, zeta, density)).concat();
                let ringing = 1.0 / self.scan.ringing(&single);
                shapes
                    .extend(LIGHT_DAMPINGS.map(|zeta| Model::guess(structure, 0.0, ringing, zeta)));
                let mut starts = self.scan.starts(&shapes, 3 + usize::from(zero));
                // A second lag usually hides in the first-order fit's delay.
                let second = (LAG_IN_THE_DELAY * single.delay).max(0.5 * interval).min(single.tau);
                let tau = (single.tau * second).sqrt();
                let zeta = 0.5 * (single.tau + second) / tau;
                starts.push(Model::guess(structure, single.delay - second, tau, zeta));
                if zero {
                    let plain = Model { structure, ..self.fit(Structure::PAIR) };
                    starts.extend([
                        plain,
                        Model::guess(structure, single.delay, single.tau, OVERDAMPED),
                    ]);
                }
                starts
            }
        }
    }
}

/// Which plants may be found to drift. Only an integrator does so by nature.
#[derive(Clone, Copy, PartialEq)]
pub enum Drifting {
    Integrators,
    Any,
}

/// The least-squares model of each structure.
pub fn fit_each(record: &Record, rows: &Rows, structures: &[Structure]) -> Vec<Model> {
    let mut search = Search { record, rows, scan: Scan::new(record, rows), fitted: Vec::new() };
    structures.iter().map(|&structure| search.fit(structure)).collect()
}

pub fn best_model(
    record: &Record,
    rows: &Rows,
    structures: &[Structure],
    family: Family,
    drifting: Drifting,
) -> Model {
    let mut search = Search { record, rows, scan: Scan::new(record, rows), fitted: Vec::new() };
    let mut models: Vec<Model> =
        structures.iter().map(|&structure| search.fit(structure)).collect();
    let may_drift = |structure: &&Structure| drifting == Drifting::Any || structure.integrates();
    let drifters: Vec<&Structure> = structures.iter().filter(may_drift).collect();
    let suffices = |model: &Model| !model.structure.has_zero() && reaches_noise(model.cost, rows);
    if !drifters.is_empty() && !models.iter().any(suffices) {
        models.extend(drifters.into_iter().map(|&structure| search.fit_with_drift(structure)));
    }
    choose(&models, family, record.observed(), rows.len(), |model| {
        let mut residuals = model.predict(&record.input, &rows.times);
        crate::numeric::add_scaled(&mut residuals, -1.0, &rows.values);
        residuals
    })
}

/// The simplest of `models` that so many rows support.
pub fn choose(
    models: &[Model],
    family: Family,
    observed: f64,
    rows: usize,
    residuals: impl Fn(&Model) -> Vec<f64>,
) -> Model {
    let cost = |model: &Model| model.cost.max(LEAST_COST * rows as f64);
    match (family, models) {
        (_, &[only]) => only,
        (Family::SecondOrder, &[single, pair]) => {
            if cost(&pair) < cost(&single) * (1.0 - SECOND_LAG_GAIN) { pair } else { single }
        }
        _ => {
            let closest =
                models.iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).expect("several models");
            let penalty = Penalty::new(rows, correlation_length(&residuals(closest)));
            let score = |model: &Model| {
                cost(model).ln() + penalty.of(model) + implausibility(model, observed)
            };
            *models.iter().min_by(|a, b| score(a).total_cmp(&score(b))).expect("several models")
        }
    }
}

/// A drift and a slow mode with a zero can stand in for each other, and the wrong one may even turn
/// the gain's sign. This is what a model must gain in the logarithm of the cost for being unlikely.
fn implausibility(model: &Model, observed: f64) -> f64 {
    let settles = !model.structure.integrates();
    let drift = model.drift.filter(|_| settles).map(f64::abs);
    let prices = [
        (drift.is_some(), HALVED_RMSE),
        (drift.is_some_and(|drift| drift > model.step_at(observed).abs()), PRICE_OF_A_LARGE_DRIFT),
        (model.is_disguised_drift(observed), PRICE_OF_A_HIDDEN_DRIFT),
        (model.never_turns(observed), PRICE_OF_AN_UNSEEN_SIGN),
    ];
    prices.into_iter().filter_map(|(applies, price)| applies.then_some(price)).sum()
}

/// What a parameter must gain in the logarithm of the cost, given the number of independent rows.
struct Penalty {
    ordinary: f64,
    doubtful: f64,
}

impl Penalty {
    fn new(rows: usize, correlation_length: f64) -> Self {
        let independent = price_of_a_parameter(rows);
        let correlated = independent * correlation_length.max(1.0);
        Self {
            ordinary: correlated.min(PRICE_OF_A_LAG).max(independent),
            // A zero or a drift can mimic a disturbance and mislead the tuning; halving the RMSE
            // always pays for one.
            doubtful: (2.0 * correlated).min(HALVED_RMSE).max(2.0 * independent),
        }
    }

    fn of(&self, model: &Model) -> f64 {
        let structure = model.structure;
        // Of an integrator with a lag and a plain lag, the one that settles wins a tie.
        let tie_break =
            if matches!(structure, Structure::Integrator { lag: true, .. }) { 0.5 } else { 0.0 };
        let doubtful = [structure.has_zero(), structure.integrates() && model.drift.is_some()];
        self.ordinary * (structure.nonlinear_count() as f64 + tie_break)
            + self.doubtful * doubtful.into_iter().filter(|&has| has).count() as f64
    }
}
