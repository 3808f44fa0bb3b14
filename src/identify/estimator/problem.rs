//! The one prediction-error problem: how likely the logs are at each point of the unit cube.
//!
//! A point holds the coordinates of each path, and then those of each log's surroundings, and last those
//! of the curves.

use std::ops::Range;

use super::experiment::Experiment;
use super::likelihood::products;
use super::model::plant::{self, DELAY, PlantPrior, Scales};
use super::model::surroundings::{self, Surroundings, SurroundingsPrior};
use super::model::{Layout, curves};
use super::regressors::{Gains, Whitened};
use crate::numeric::SortByNumber;
use crate::numeric::lanes::WIDTH;
use crate::time::{Curves, ThirdOrder};

/// The paths to one output mostly share their slowest lags. Without this belief, a weak path would take
/// any shape, and mimic wander. It is the power of a bell curve in the logarithm of their ratio.
const KINSHIP: f64 = 2.0;

/// An inverse response must turn round within this share of the test. Otherwise a plant of the wrong
/// sign, which turns only later, would fit as well as the right one.
const TURNS_ROUND: f64 = 0.27;
/// A delay leaves some of the test to be seen, and is not much longer than a relay's half period.
const DELAY_PER_TEST: f64 = 0.9;
const DELAY_PER_SWING: f64 = 1.2;

/// What the first nonlinear term must gain in log-likelihood beyond its own price. Many sets of terms are
/// tried, and one of them always fits some of the wander.
pub const PRICE_OF_NONLINEARITY: f64 = 6.0;

/// One account of the logs, but for what enters linearly.
#[derive(Clone)]
pub struct Account {
    pub plants: Vec<ThirdOrder>,
    pub around: Vec<Surroundings>,
    /// Of a lone path.
    pub curves: Curves,
}

impl Account {
    /// A binary digit for each, the costliest first.
    fn optional_parts(&self) -> f64 {
        let (around, curves) = (&self.around[0], &self.curves);
        let parts = [
            curves.lag_by_level != 0.0 || curves.lag_by_input != 0.0,
            curves.output.tilt != 0.0,
            around.load_at.is_some(),
            around.start_at.is_some(),
            around.drifts,
        ];
        parts.into_iter().fold(0.0, |number, has| 2.0 * number + f64::from(has))
    }
}

pub struct Problem<'a> {
    pub experiments: Vec<&'a Experiment>,
    pub prior: PlantPrior,
    pub surroundings: Vec<SurroundingsPrior<'a>>,
    pub paths: usize,
    pub main: usize,
}

impl<'a> Problem<'a> {
    pub fn new(experiments: Vec<&'a Experiment>, is_unstable: bool) -> Self {
        let each = |of: fn(&Experiment) -> f64| experiments.iter().map(move |own| of(own));
        let observed = each(Experiment::observed).fold(0.0, f64::max);
        let bounds = experiments.iter().filter_map(|own| own.longest_delay());
        // A relay switches back only once the plant has answered, and the right way.
        let swings = experiments.iter().filter_map(|own| own.swing());
        let half_period =
            swings.map(|omega| std::f64::consts::PI / omega).fold(f64::INFINITY, f64::min);
        let scales = Scales {
            interval: each(|own| own.grid.interval).fold(f64::INFINITY, f64::min),
            span: each(|own| own.grid.span()).fold(0.0, f64::max),
            observed,
            longest_delay: bounds
                .fold(DELAY_PER_TEST * observed, f64::min)
                .min(DELAY_PER_SWING * half_period),
            longest_inverse: (TURNS_ROUND * observed).min(half_period),
            lateness: each(|own| own.lateness).fold(f64::INFINITY, f64::min),
            is_unstable,
            fastest_antiresonance: each(Experiment::fastest_antiresonance).fold(0.0, f64::max),
        };
        Self {
            prior: PlantPrior::new(scales),
            surroundings: experiments.iter().map(|own| SurroundingsPrior::new(own)).collect(),
            paths: experiments[0].grid.inputs.len(),
            main: experiments[0].main,
            experiments,
        }
    }

    pub fn path(&self, path: usize) -> Range<usize> {
        path * plant::LAYOUT.dimension..(path + 1) * plant::LAYOUT.dimension
    }

    pub fn log(&self, log: usize) -> Range<usize> {
        let start = self.path(self.paths).start + log * surroundings::LAYOUT.dimension;
        start..start + surroundings::LAYOUT.dimension
    }

    pub fn curves(&self) -> Range<usize> {
        let start = self.log(self.experiments.len()).start;
        start..start + curves::LAYOUT.dimension
    }

    /// The coefficients of the nonlinear terms that a point has.
    pub fn active_curves(&self, point: &[f64]) -> Vec<usize> {
        curves::LAYOUT.active(&point[self.curves()]).map(|k| self.curves().start + k).collect()
    }

    /// Each log brings coordinates of its own, and all would cost time as the square of their number.
    /// Beyond two logs, each keeps the surroundings that suit it alone.
    pub fn holds_surroundings(&self) -> bool {
        self.experiments.len() > 2
    }

    /// Those whose coordinates are searched and sampled.
    pub fn parts(&self) -> impl Iterator<Item = (Range<usize>, &'static Layout)> {
        let logs = if self.holds_surroundings() { 0 } else { self.experiments.len() };
        let paths = (0..self.paths).map(|k| (self.path(k), &plant::LAYOUT));
        paths.chain((0..logs).map(|k| (self.log(k), &surroundings::LAYOUT)))
    }

    /// The continuous coordinates that matter at a point.
    pub fn active(&self, point: &[f64]) -> Vec<usize> {
        let own = |(part, layout): (Range<usize>, &'static Layout)| {
            layout.active(&point[part.clone()]).map(move |k| part.start + k)
        };
        self.parts().flat_map(own).chain(self.active_curves(point)).collect()
    }

    /// What the point's optional parts must gain in log-likelihood.
    pub fn price(&self, point: &[f64]) -> f64 {
        let linear: f64 = self.parts().map(|(part, layout)| layout.price(&point[part])).sum();
        match curves::is_linear(&point[self.curves()]) {
            true => linear,
            false => linear + PRICE_OF_NONLINEARITY + curves::LAYOUT.price(&point[self.curves()]),
        }
    }

    /// The point of another problem on the same log, whose bound on the delay may differ.
    pub fn adopt(&self, other: &Self, point: &[f64]) -> Vec<f64> {
        let mut own = point.to_vec();
        for part in (0..self.paths).map(|k| self.path(k)) {
            let delay = other.prior.plant(&point[part.clone()]).delay;
            own[part][DELAY] = self.prior.place_delay(delay).0.clamp(0.0, 1.0);
        }
        own
    }

    pub fn account(&self, point: &[f64]) -> Account {
        let plants =
            Vec::from_iter((0..self.paths).map(|k| self.prior.plant(&point[self.path(k)])));
        let own = |(k, prior): (usize, &SurroundingsPrior)| {
            prior.surroundings(&point[self.log(k)], &plants[self.main])
        };
        Account {
            around: self.surroundings.iter().enumerate().map(own).collect(),
            plants,
            curves: curves::curves(&point[self.curves()]),
        }
    }

    /// Of up to [`WIDTH`] accounts.
    pub fn gains(&self, accounts: &[Account]) -> Gains {
        self.gains_in_lanes(std::array::from_fn(|k| &accounts[k.min(accounts.len() - 1)]))
    }

    fn gains_in_lanes(&self, lanes: [&Account; WIDTH]) -> Gains {
        let plants: Vec<[ThirdOrder; WIDTH]> =
            (0..self.paths).map(|path| std::array::from_fn(|k| lanes[k].plants[path])).collect();
        let around: Vec<[Surroundings; WIDTH]> = (0..self.experiments.len())
            .map(|log| std::array::from_fn(|k| lanes[k].around[log]))
            .collect();
        let curves = std::array::from_fn(|k| lanes[k].curves);
        let whitened = self.experiments.iter().zip(&around).map(|(experiment, around)| Whitened {
            products: products(experiment, &plants, &curves, around, None),
            experiment,
            around,
        });
        Gains::new(&Vec::from_iter(whitened))
    }

    /// The posterior mean of each path's gain.
    pub fn mean_gains(&self, account: &Account) -> Vec<f64> {
        let gains = self.gains(std::slice::from_ref(account));
        (0..self.paths).map(|path| gains.mean(path).0[0]).collect()
    }

    pub fn kinship(&self, plants: &[ThirdOrder]) -> f64 {
        let pace = |plant: &ThirdOrder| plant.lags().min(self.prior.scales.span);
        let others = plants.iter().enumerate().filter(|&(path, _)| path != self.main);
        let ratios = others.map(|(_, plant)| (pace(plant) / pace(&plants[self.main])).ln());
        ratios.map(|ratio| -KINSHIP * (ratio * ratio).ln_1p()).sum()
    }

    /// The log-likelihood of each; minus infinity where it cannot be computed.
    pub fn rate(&self, accounts: &[Account]) -> Vec<f64> {
        // An optional part costs time in all lanes if one has it, so like goes with like.
        let mut order = Vec::from_iter(0..accounts.len());
        order.sort_by_number(|&k| accounts[k].optional_parts());
        let mut found = vec![f64::NEG_INFINITY; accounts.len()];
        for some in order.chunks(WIDTH) {
            let lanes = std::array::from_fn(|k| &accounts[some[k.min(some.len() - 1)]]);
            for (&k, value) in some.iter().zip(self.gains_in_lanes(lanes).log_likelihood.0) {
                let total = value + self.kinship(&accounts[k].plants);
                if total.is_finite() {
                    found[k] = total;
                }
            }
        }
        found
    }

    pub fn rate_points(&self, points: &[impl AsRef<[f64]>]) -> Vec<f64> {
        self.rate(&Vec::from_iter(points.iter().map(|point| self.account(point.as_ref()))))
    }
}
