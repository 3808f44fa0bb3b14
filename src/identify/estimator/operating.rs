//! A nonlinear plant at its operating points, each of which has a band of linear plants.

use super::band::Band;
use super::explanation::Explanation;
use super::posterior::Draw;
use super::{Estimator, PLAUSIBLE};
use crate::error::Result;
use crate::model::System;
use crate::numeric::{ends, scalar};
use crate::time::{Bends, Curve, Curves, Factors, Tail, ThirdOrder};

/// The gain and the times are smooth, so a bound that holds at so many points holds between them.
const POINTS: usize = 5;
/// The rows of the tables of the steady output and of the input curve.
const TABLE_ROWS: usize = 41;
/// The share of the draws that must have a term for it to be named.
const SURE: f64 = 0.8;
/// As a share of the input's range: more play than any linkage has.
const STUCK_PLAY: f64 = 0.4;

/// One plausible plant at one operating point, from which it can be moved to any other. It is in the
/// user's units.
#[derive(Clone, Copy)]
pub struct LocalPlant {
    plant: ThirdOrder,
    gain: f64,
    curves: Curves,
    input: f64,
    /// The middle and half the width of the tested inputs.
    centre: f64,
    half_width: f64,
    /// The levels that the test reached. Beyond them nothing is known, so the plant stays as it is there.
    levels: [f64; 2],
}

fn factors_at(curves: &Curves, scaled_input: f64, [low, high]: [f64; 2]) -> Factors {
    curves.factors(scaled_input, curves.input.at(scaled_input).clamp(low, high))
}

fn scaled(plant: &ThirdOrder, factors: &Factors) -> ThirdOrder {
    ThirdOrder { lag: plant.lag * factors.lag, delay: plant.delay * factors.delay, ..*plant }
}

impl LocalPlant {
    pub const NUMBERS: usize = 21;

    /// Saved fits hold these, so their order is fixed.
    pub fn numbers(&self) -> [f64; Self::NUMBERS] {
        let Self { plant, gain, curves, input, centre, half_width, levels } = *self;
        let ThirdOrder { lag, pair, lead, tail, delay } = plant;
        let linear = [gain, lag, pair[0], pair[1], lead[0], lead[1], tail.share, tail.lag, delay];
        let place = [input, centre, half_width, levels[0], levels[1]];
        [&linear[..], &curves.coefficients(), &place]
            .concat()
            .try_into()
            .expect("as many as there are fields")
    }

    pub fn from_numbers(numbers: &[f64; Self::NUMBERS]) -> Self {
        let mut each = numbers.iter().copied();
        let mut next = || each.next().expect("as many as there are fields");
        Self {
            gain: next(),
            plant: ThirdOrder {
                lag: next(),
                pair: [next(), next()],
                lead: [next(), next()],
                tail: Tail { share: next(), lag: next() },
                delay: next(),
            },
            curves: Curves::default().with_coefficients([(); 7].map(|()| next())),
            input: next(),
            centre: next(),
            half_width: next(),
            levels: [next(), next()],
        }
    }

    /// From the middle of the tested inputs to `input`.
    pub fn factors(&self, input: f64) -> Factors {
        factors_at(&self.curves, (input - self.centre) / self.half_width, self.levels)
    }

    /// For a large move that ends at `input`: the linear part, with the delay that it has there, and the rest.
    pub fn for_a_move(&self, input: f64) -> Result<(System, Bends)> {
        let (own, end) = (self.factors(self.input), self.factors(input));
        let plant = scaled(
            &self.plant,
            &Factors { gain: 1.0, lag: 1.0 / own.lag, delay: end.delay / own.delay },
        );
        let (Self { curves, centre, half_width, .. }, gain) = (*self, self.gain / own.gain);
        Ok((plant.system(gain)?, Bends { curves, centre, half_width, gain, lag: plant.lag }))
    }

    pub fn at(&self, input: f64) -> Result<System> {
        let (from, to) = (self.factors(self.input), self.factors(input));
        let change = Factors {
            gain: to.gain / from.gain,
            lag: to.lag / from.lag,
            delay: to.delay / from.delay,
        };
        scaled(&self.plant, &change).system(self.gain * change.gain)
    }
}

/// What a log shows beyond a linear plant, in the user's units.
pub struct Nonlinearity {
    /// Rising. There is one if only the valve is not linear.
    pub inputs: Vec<f64>,
    /// At each of them, the most typical first.
    pub plants: Vec<Vec<LocalPlant>>,
    /// Rows of an input, the output at rest under it, and the input that would do as much if the input
    /// curve were straight between its ends.
    pub table: Vec<[f64; 3]>,
    pub play: f64,
    pub sticks: bool,
    pub has_three_levels: bool,
    /// What changes with the operating point.
    pub changes: Vec<&'static str>,
}

impl Estimator<'_> {
    /// Whether it jumps, or stood while a controller went through much of its range.
    pub(super) fn valve_sticks(&self) -> bool {
        let (valve, experiment) = (self.typical.account.curves.valve, &self.logs[0].experiment);
        valve.slip > 0.0 || (experiment.feedback.is_some() && valve.play > 2.0 * STUCK_PLAY)
    }

    /// `hidden_delay` is as for the plausible plants.
    pub(super) fn nonlinearity(&self, hidden_delay: f64) -> Option<Nonlinearity> {
        let (experiment, typical) = (&self.logs[0].experiment, &self.typical);
        let (record, curves) = (&self.trials[0].records[0], typical.account.curves);
        let excursion = experiment.excursion.as_ref().filter(|_| !curves.is_linear())?;
        let explanation = Explanation::new(experiment, &typical.account, 0, &typical.gains);
        let at_rest = curves.steady(excursion.before);
        let input_for = |response: f64| {
            let gap = |input: f64| curves.steady(input) - at_rest - response / excursion.half_width;
            let [low, high] = ends(&[&excursion.inputs[..], &[excursion.before]].concat());
            match (gap(low), gap(high)) {
                (under, _) if under >= 0.0 => low,
                (_, over) if over <= 0.0 => high,
                (under, over) => scalar::root(gap, (low, under), (high, over)),
            }
        };
        let [lowest, highest] = ends(explanation.response()).map(input_for);
        let levels = [lowest.min(0.0), highest.max(0.0)].map(|input| curves.input.at(input));
        let [first, last] = [lowest.min(-1.0), highest.max(1.0)];
        let evenly = |count: usize| {
            (0..count).map(move |k| first + (last - first) * k as f64 / (count - 1) as f64)
        };

        let rest = self.trials[0].logs[0].resting_input()
            + experiment.grid.inputs_before[0] * record.input_unit;
        let (centre, half_width) =
            (rest + excursion.centre * record.input_unit, excursion.half_width * record.input_unit);
        let plants_at = |&scaled_input: &f64| {
            let moved = |draw: &Draw| {
                let (factors, mut moved) =
                    (factors_at(&draw.account.curves, scaled_input, levels), draw.clone());
                moved.account.plants[0] = scaled(&draw.account.plants[0], &factors);
                moved.gains[0] *= factors.gain;
                moved
            };
            let band = Band::new(&self.problem(), self.band.draws.iter().map(moved).collect());
            let local = |(draw, reach): (&Draw, f64)| {
                let plant = draw.account.plants[0].stretched(record.time_unit);
                LocalPlant {
                    plant: ThirdOrder { delay: plant.delay + reach * hidden_delay, ..plant },
                    gain: draw.gains[0] * record.gain_unit(),
                    curves: draw.account.curves,
                    input: centre + half_width * scaled_input,
                    centre,
                    half_width,
                    levels,
                }
            };
            Vec::from_iter(band.spread(PLAUSIBLE).into_iter().map(local))
        };
        let points = if curves.vary() { evenly(POINTS).collect() } else { vec![0.0] };

        let parts = explanation.closest_parts(&experiment.segments[0]);
        // By then the start has died away.
        let offset = parts.offset + parts.settling[parts.settling.len() - 1];
        // Under a fixed lag, a curve on the output acts on small moves as one on the input does, and a log
        // hardly tells the two apart.
        let has_a_fixed_lag = curves.lag_by_level == 0.0 && curves.lag_by_input == 0.0;
        let bent = |input: f64| {
            if has_a_fixed_lag { curves.steady(input) } else { curves.input.at(input) }
        };
        let [from, to] = [first, last].map(bent);
        let row = |input: f64| {
            let change = typical.gains[0] * excursion.half_width * (curves.steady(input) - at_rest);
            let straight = first + (last - first) * (bent(input) - from) / (to - from);
            [
                centre + half_width * input,
                record.output(offset + change),
                centre + half_width * straight,
            ]
        };
        let changes = [
            ("gain", curves.input != Curve::default() || curves.output != Curve::default()),
            ("lag", curves.lag_by_level != 0.0 || curves.lag_by_input != 0.0),
            (
                "delay",
                self.band.share_with(|draw| draw.account.curves.delay_by_input != 0.0) > SURE,
            ),
        ];
        Some(Nonlinearity {
            inputs: points.iter().map(|input| centre + half_width * input).collect(),
            plants: crate::numeric::threads::map(&points, true, plants_at),
            table: evenly(TABLE_ROWS).map(row).collect(),
            play: half_width * self.band.median_of(|draw| draw.account.curves.valve.play),
            sticks: self.valve_sticks(),
            has_three_levels: excursion.has_three_levels,
            changes: changes.into_iter().filter_map(|(name, does)| does.then_some(name)).collect(),
        })
    }
}
