//! The kinds of model: their names, their parameters and their systems.

use crate::error::{Error, Result};
use crate::identify::data::record::{Record, Rows};
use crate::model::{Ratio, System};
use crate::numeric::least_squares::regress;
use crate::numeric::{add_scaled, dot};
use crate::time::{HeldInput, LowOrder, ThirdOrder, Workspace};

/// In lengths of the log: a lag that no log tells from an integrator.
pub const INTEGRATOR_LAG: f64 = 1e4;
/// The share below which a regressor repeats the others.
pub const DEPENDENT: f64 = 1e-7;
/// In rows: a lag that no log shows.
const NEGLIGIBLE_LAG: f64 = 1e-3;
/// One lag settles to 95 % in 3 time constants, and two equal ones in this many more.
const SECOND_LAG_SETTLING: f64 = 1.7;
/// Squares of what rounding leaves: of a constant, of a signal that repeats another, and at the least.
const OF_A_CONSTANT: f64 = 1e-20;
const OF_A_REPEAT: f64 = 1e-14;
const LEAST_SQUARE: f64 = 1e-200;

/// What a user asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Auto,
    FirstOrder,
    SecondOrder,
    Integrating,
    HalfOrder,
    Unstable,
    Fractional,
}

impl Family {
    /// Simpler structures come before those that contain them.
    pub(crate) fn structures(self, zero: Option<bool>) -> Result<Vec<Structure>> {
        let integrators = [(false, false), (true, false), (true, true)]
            .map(|(lag, zero)| Structure::Integrator { lag, zero });
        let lags = [
            Structure::LAG,
            Structure::PAIR,
            Structure::Lag { zero: true },
            Structure::Pair { zero: true },
        ];
        Ok(match (self, zero) {
            (Self::SecondOrder, Some(true)) => vec![lags[3]],
            (Self::Integrating, Some(true)) => vec![integrators[2]],
            (Self::Auto, Some(true)) => vec![integrators[2], lags[2], lags[3]],
            (_, Some(true)) => {
                let allowed = "\"sopdt\", \"integrating\" or \"auto\" with zero=True";
                return Err(Error::argument("model", allowed, self.name()));
            }
            (Self::FirstOrder | Self::HalfOrder | Self::Fractional | Self::Unstable, _) => {
                lags[..1].to_vec()
            }
            (Self::SecondOrder, _) => lags[..2].to_vec(),
            (Self::Integrating, _) => integrators[..2].to_vec(),
            (Self::Auto, Some(false)) => [&integrators[..2], &lags[..2]].concat(),
            (Self::Auto, None) => [&integrators[..], &lags].concat(),
        })
    }

    pub const NAMES: [(&str, Self); 7] = [
        ("auto", Self::Auto),
        ("fopdt", Self::FirstOrder),
        ("sopdt", Self::SecondOrder),
        ("integrating", Self::Integrating),
        ("half_order", Self::HalfOrder),
        ("unstable", Self::Unstable),
        ("fractional", Self::Fractional),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Structure {
    Lag { zero: bool },
    Pair { zero: bool },
    Integrator { lag: bool, zero: bool },
}

impl Structure {
    pub const LAG: Self = Self::Lag { zero: false };
    pub const PAIR: Self = Self::Pair { zero: false };

    pub fn integrates(self) -> bool {
        matches!(self, Self::Integrator { .. })
    }

    pub fn family(self) -> Family {
        match self {
            Self::Lag { .. } => Family::FirstOrder,
            Self::Pair { .. } => Family::SecondOrder,
            Self::Integrator { .. } => Family::Integrating,
        }
    }

    /// The delay, then the logarithms of a time constant and a damping, as far as there are any.
    pub fn nonlinear_count(self) -> usize {
        match self {
            Self::Integrator { lag: false, .. } => 1,
            Self::Lag { .. } | Self::Integrator { .. } => 2,
            Self::Pair { .. } => 3,
        }
    }

    /// Whether the response's slope is weighted besides the response.
    pub fn has_zero(self) -> bool {
        let (Self::Lag { zero } | Self::Pair { zero } | Self::Integrator { zero, .. }) = self;
        zero
    }
}

/// `offset + weights[0] * response + weights[1] * its slope + drift * time`
#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub structure: Structure,
    pub delay: f64,
    pub tau: f64,
    pub zeta: f64,
    pub weights: [f64; 2],
    pub offset: f64,
    /// `None` where no drift is fitted.
    pub drift: Option<f64>,
    /// The sum of squared residuals.
    pub cost: f64,
}

impl Model {
    pub fn guess(structure: Structure, delay: f64, tau: f64, zeta: f64) -> Self {
        Self {
            structure,
            delay,
            tau,
            zeta,
            weights: [0.0; 2],
            offset: 0.0,
            drift: None,
            cost: f64::INFINITY,
        }
    }

    pub fn dynamics(&self) -> LowOrder {
        match self.structure {
            Structure::Lag { .. } => LowOrder::Lag { tau: self.tau },
            Structure::Pair { .. } => LowOrder::Pair { tau: self.tau, zeta: self.zeta },
            Structure::Integrator { lag, .. } => {
                LowOrder::Integrator { tau: if lag { self.tau } else { 0.0 } }
            }
        }
    }

    /// The two lags of a pair that does not oscillate, the longer first.
    pub fn lags(&self) -> (f64, f64) {
        let spread = self.zeta + (self.zeta * self.zeta - 1.0).max(0.0).sqrt();
        (self.tau * spread, self.tau / spread)
    }

    /// The model's named values. `oscillates` picks how a pair is written.
    pub fn named_values(&self, record: &Record, oscillates: bool) -> Vec<(&'static str, f64)> {
        let (time, gain) = (record.time_unit, self.weights[0] * record.gain_unit());
        let mut values = match self.structure {
            Structure::Lag { .. } => vec![("gain", gain), ("tau", self.tau * time)],
            Structure::Pair { .. } if oscillates => {
                vec![("gain", gain), ("tau", self.tau * time), ("zeta", self.zeta)]
            }
            Structure::Pair { .. } => {
                vec![("gain", gain), ("tau1", self.lags().0 * time), ("tau2", self.lags().1 * time)]
            }
            Structure::Integrator { lag, .. } => {
                vec![("gain", gain / time), ("tau", if lag { self.tau * time } else { 0.0 })]
            }
        };
        values.push(("delay", self.delay * time));
        if self.structure.has_zero() {
            let lead = self.weights[1] / self.weights[0] * time;
            values.push(("lead", if lead.is_finite() { lead } else { 0.0 }));
        }
        values
    }

    pub fn system(&self, record: &Record) -> Result<System> {
        let (time, gain) = (record.time_unit, record.gain_unit());
        let ([first, second], tau) = (self.weights.map(|weight| weight * gain), self.tau * time);
        let (num, den) = match self.structure {
            Structure::Lag { .. } => ([second * time, first], [0.0, tau, 1.0]),
            Structure::Pair { .. } => {
                ([second * time, first], [tau * tau, 2.0 * self.zeta * tau, 1.0])
            }
            Structure::Integrator { lag, .. } => {
                ([second, first / time], [if lag { tau } else { 0.0 }, 1.0, 0.0])
            }
        };
        Ok(Ratio::from_coefficients(&num, &den, self.delay * time)?.into())
    }

    /// How long 95 % of a step response takes, if it settles.
    pub fn settling_time(&self) -> Option<f64> {
        let decay = match self.structure {
            Structure::Integrator { .. } => return None,
            Structure::Lag { .. } => 3.0 * self.tau,
            Structure::Pair { .. } if self.zeta < 1.0 => {
                (3.0 / self.zeta + SECOND_LAG_SETTLING * self.zeta.powi(4)) * self.tau
            }
            Structure::Pair { .. } => 3.0 * self.lags().0 + SECOND_LAG_SETTLING * self.lags().1,
        };
        Some(self.delay + decay)
    }

    /// Whether a zero and a slow mode together only make a ramp.
    pub fn is_disguised_drift(&self, observed: f64) -> bool {
        let [main, second] = self.weights.map(f64::abs);
        match self.structure {
            Structure::Lag { zero: true } => self.tau > 2.0,
            Structure::Pair { zero: true } => self.lags().0 > 2.0,
            Structure::Integrator { zero: true, .. } => second > main * observed,
            _ => false,
        }
    }

    /// The same plant in the units of another record.
    pub fn restated(&self, from: &Record, to: &Record) -> Self {
        let (time, gain) = (from.time_unit / to.time_unit, from.gain_unit() / to.gain_unit());
        let gain = if self.structure.integrates() { gain / time } else { gain };
        let weights = [self.weights[0] * gain, self.weights[1] * gain * time];
        Self { delay: self.delay * time, tau: self.tau * time, weights, ..*self }
    }

    /// With the offset, and any drift, that suit `rows` best.
    pub fn placed(self, input: &HeldInput, rows: &Rows) -> Self {
        let mut left = rows.values.clone();
        add_scaled(
            &mut left,
            -1.0,
            &Self { offset: 0.0, drift: None, ..self }.predict(input, &rows.times),
        );
        let (offset, drift) = level(&rows.times, &mut left, self.drift.is_some());
        Self { offset, drift, cost: dot(&left, &left), ..self }
    }

    /// The dynamics, with a vast lag for an integrator, and lags far under the sampling `interval` for
    /// those that the structure lacks.
    pub fn as_third_order(&self, interval: f64) -> ThirdOrder {
        let negligible = NEGLIGIBLE_LAG * interval;
        let lone = |lag: f64| [lag + negligible, lag * negligible];
        let (lag, pair) = match self.structure {
            Structure::Pair { .. } if self.zeta < 1.0 => {
                (negligible, [2.0 * self.zeta * self.tau, self.tau * self.tau])
            }
            Structure::Pair { .. } => (self.lags().0, lone(self.lags().1)),
            Structure::Lag { .. } => (self.tau, lone(3.0 * negligible)),
            Structure::Integrator { lag, .. } => {
                (INTEGRATOR_LAG, lone(if lag { self.tau } else { 3.0 * negligible }))
            }
        };
        let lead = if self.structure.has_zero() { self.weights[1] / self.weights[0] } else { 0.0 };
        let lead = [if lead.is_finite() { lead } else { 0.0 }, 0.0];
        ThirdOrder { lead, ..ThirdOrder::plain(lag, pair, self.delay) }
    }

    /// Leaves the response and its slope in `space`.
    pub fn simulate(&self, input: &HeldInput, times: &[f64], space: &mut Workspace) {
        self.dynamics().respond(input, self.delay, times, space);
    }

    pub fn predict(&self, input: &HeldInput, times: &[f64]) -> Vec<f64> {
        let mut space = Workspace::default();
        self.simulate(input, times, &mut space);
        let signals = space.value.iter().zip(&space.slope).zip(times);
        let ([first, second], drift) = (self.weights, self.drift.unwrap_or(0.0));
        signals.map(|((x, z), t)| self.offset + first * x + second * z + drift * t).collect()
    }

    /// The response to a unit step, so long after the delay.
    pub fn step_at(&self, time: f64) -> f64 {
        let step = HeldInput { times: vec![0.0], levels: vec![1.0] };
        Self { delay: 0.0, offset: 0.0, drift: None, ..*self }.predict(&step, &[time])[0]
    }

    /// Whether the response is still on the wrong side of its start when the record ends, so that the
    /// sign of the gain has never been seen.
    pub fn never_turns(&self, observed: f64) -> bool {
        self.structure.has_zero() && self.step_at(observed - self.delay) * self.weights[0] < 0.0
    }

    /// Sets the weights and the offset to their best values, and fills in the residuals.
    pub fn project(
        &mut self,
        input: &HeldInput,
        rows: &Rows,
        space: &mut Workspace,
        residuals: &mut [f64],
    ) {
        self.simulate(input, &rows.times, space);
        residuals.copy_from_slice(&rows.values);
        if self.drift.is_some() {
            let mut columns = vec![vec![1.0; rows.len()], rows.times.clone(), space.value.clone()];
            columns.extend(self.structure.has_zero().then(|| space.slope.clone()));
            let found = regress(&mut columns, residuals, DEPENDENT);
            (self.offset, self.drift) = (found[0], Some(found[1]));
            self.weights = [found[2], found.get(3).copied().unwrap_or(0.0)];
            return;
        }
        let (first, second) = (&mut space.value, &mut space.slope);
        self.offset = center(residuals);
        let (first_mean, first_size) = (center(first), dot(first, first));
        // A signal that is constant up to rounding explains nothing.
        let rounding =
            |mean: f64| (OF_A_CONSTANT * mean * mean * rows.len() as f64).max(LEAST_SQUARE);
        let share_of_first = |other: &mut [f64]| {
            let share = if first_size > rounding(first_mean) {
                dot(first, other) / first_size
            } else {
                0.0
            };
            add_scaled(other, -share, first);
            share
        };
        self.weights = [share_of_first(residuals), 0.0];
        if self.structure.has_zero() {
            let second_mean = center(second);
            let (whole, overlap, rest) =
                (dot(second, second), share_of_first(second), dot(second, second));
            if rest > rounding(second_mean).max(OF_A_REPEAT * whole) {
                self.weights[1] = dot(second, residuals) / rest;
                add_scaled(residuals, -self.weights[1], second);
                self.weights[0] -= overlap * self.weights[1];
                self.offset -= self.weights[1] * second_mean;
            }
        }
        self.offset -= self.weights[0] * first_mean;
    }
}

/// Subtracts the best offset, with a slope if the output `drifts`, and returns them.
pub fn level(times: &[f64], values: &mut [f64], drifts: bool) -> (f64, Option<f64>) {
    let mut columns = vec![vec![1.0; times.len()]];
    columns.extend(drifts.then(|| times.to_vec()));
    let found = regress(&mut columns, values, DEPENDENT);
    (found[0], found.get(1).copied())
}

/// Subtracts the mean and returns it.
pub fn center(values: &mut [f64]) -> f64 {
    let (blocks, rest) = values.as_chunks::<8>();
    let sums =
        blocks.iter().fold([0.0; 8], |sums, block| std::array::from_fn(|i| sums[i] + block[i]));
    let mean = sums.iter().chain(rest).sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= mean);
    mean
}
