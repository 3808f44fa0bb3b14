//! `B(x) / A(x)` with a delay, in s or in √s, by output-error least squares. The numerator enters
//! linearly and is eliminated; only stable denominators are tried.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use super::refine::{MOST_SHIFTS, TOLERANCE_PER_ROW};
use super::uncertainty::standard_errors;
use crate::error::{Error, Result};
use crate::identify::classical::rational::in_units;
use crate::identify::data::record::{Record, Rows};
use crate::identify::diagnosis::VAGUE_GAIN;
use crate::identify::report::{Fit, Parameter, Path, Prediction};
use crate::model::{System, Variable};
use crate::numeric::least_squares::{Bounded, MOST_STEPS, Residuals, regress};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::text::brief;
use crate::numeric::{Complex, add_scaled, dot};
use crate::time::power_responses;
use crate::warning::{Warning, warning};

const NO_RESPONSE: Error = Error::NoConvergence { what: "the model's response" };
const STEP: f64 = 1e-6;
const NUMERATOR: [&str; 11] = ["gain", "b1", "b2", "b3", "b4", "b5", "b6", "b7", "b8", "b9", "b10"];
const DENOMINATOR: [&str; 10] = ["a1", "a2", "a3", "a4", "a5", "a6", "a7", "a8", "a9", "a10"];
/// A mirrored root goes this share beyond the axis. Roots that are missing go so many times past the others.
const PAST_THE_AXIS: f64 = 1e-3;
const FAR_ROOT: f64 = 30.0;
/// What is added to a denominator's constant, in turn, to split a repeated root.
const SPLITS: [f64; 3] = [0.0, 1e-7, 1e-5];
/// In the record's units: a residual far beyond that of any stable model.
const UNSTABLE_RESIDUAL: f64 = 1e3;
/// Powers of s are nearly dependent by nature, so only this small a share counts as a repeat.
pub const DEPENDENT: f64 = 1e-11;
/// In their typical sizes: the largest coefficient, and the least leading one, which keeps the order.
pub const LARGEST_COEFFICIENT: f64 = 1e6;
pub const LEAST_LEADING: f64 = 1e-9;
/// In rows: the shifts of the delay that are tried, while the cost falls by this share.
const SHIFTS: [f64; 2] = [-0.7, 0.7];
const LEAST_GAIN: f64 = 1e-4;
/// The share of the gain that a step response may still lack at the end of the record.
const UNSETTLED: f64 = 0.2;
/// A coefficient under this share of its typical size is zero.
const NEGLIGIBLE: f64 = 1e-6;

/// In the record's units. The denominator's constant term is 1.
#[derive(Clone, Debug)]
pub struct Rational {
    pub variable: Variable,
    pub num: Vec<f64>,
    pub den: Vec<f64>,
    pub delay: f64,
    pub offset: f64,
    pub cost: f64,
}

/// What is fitted besides the coefficients of the powers of s.
#[derive(Clone, Copy, Debug)]
pub struct Freedom {
    pub gain: bool,
    pub delay: bool,
    pub offset: bool,
}

/// The warning for a model whose step response is far from its `gain` when the record ends.
pub fn unsettled(system: &System, gain: f64, record: &Record) -> Result<Option<Warning>> {
    let reached =
        crate::time::step(system, &[record.observed() * record.time_unit])?[[0, 0, 0]] / gain;
    Ok(((reached - 1.0).abs() > UNSETTLED).then(|| {
        warning!("never_settles", "a step response gets only {:.0} % of the way in this record's time, so the gain is an extrapolation", 100.0 * reached)
    }))
}

struct Projection {
    powers: Vec<Vec<f64>>,
    /// What the linear parameters span, made orthogonal.
    basis: Vec<Vec<f64>>,
}

/// A point holds the denominator's coefficients and then any free delay, each in its unit.
struct Descent<'a> {
    model: Rational,
    record: &'a Record,
    rows: &'a Rows,
    free: Freedom,
    units: Vec<f64>,
    delay_unit: f64,
    projection: Option<Projection>,
}

impl Residuals for Descent<'_> {
    fn at(&mut self, point: &[f64], residuals: &mut [f64]) {
        let Self { model, units, .. } = self;
        for ((coefficient, value), unit) in model.den[1..].iter_mut().zip(point).zip(&*units) {
            *coefficient = value * unit;
        }
        model.delay = point.get(units.len()).map_or(model.delay, |value| value * self.delay_unit);
        self.projection = model.project(self.record, self.rows, self.free, residuals);
    }

    /// Kaufman's (1975): the part of each slope that the linear parameters cannot undo.
    fn known_slopes(&mut self, jacobian: &mut [Vec<f64>]) -> usize {
        let Some(Projection { powers, basis }) = &self.projection else { return 0 };
        let Some(mut slopes) = self.model.slopes(self.record, &self.rows.times, powers) else {
            return 0;
        };
        for direction in basis {
            let size = dot(direction, direction).max(f64::MIN_POSITIVE);
            for slope in &mut slopes {
                let share = dot(direction, slope) / size;
                add_scaled(slope, -share, direction);
            }
        }
        for ((column, slope), unit) in jacobian.iter_mut().zip(&slopes).zip(&self.units) {
            column.iter_mut().zip(slope).for_each(|(entry, slope)| *entry = -unit * slope);
        }
        slopes.len()
    }
}

impl Rational {
    pub fn new(
        variable: Variable,
        [num, den]: [Polynomial; 2],
        (m, n): (usize, usize),
        delay: f64,
        offset: f64,
    ) -> Self {
        let listed = |p: &Polynomial, order: usize| (0..=order).map(|k| p.coefficient(k)).collect();
        Self {
            variable,
            num: listed(&num, m),
            den: listed(&den, n),
            delay,
            offset,
            cost: f64::INFINITY,
        }
    }

    fn lasts(&self, root: &Complex) -> bool {
        root.arg().abs() <= FRAC_PI_2 / self.variable.per_s() as f64
    }

    fn roots(&self) -> Result<Vec<Complex>> {
        Polynomial::ascending(self.den.clone()).roots()
    }

    pub fn is_stable(&self) -> bool {
        // Hurwitz's test suffices, and up to the third order it is quicker than the roots.
        let plain = self.den.iter().all(|&c| c > 0.0)
            && match self.den[..] {
                [a, b, c, d] => b * c > a * d,
                _ => self.den.len() <= 3,
            };
        plain
            || (self.den[self.den.len() - 1] > 0.0
                && self.roots().is_ok_and(|roots| !roots.iter().any(|root| self.lasts(root))))
    }

    /// The same plant in the units of another record.
    pub fn restated(&self, from: &Record, to: &Record) -> Self {
        let (time, gain) = (from.time_unit / to.time_unit, from.gain_unit() / to.gain_unit());
        let unit = time.powf(1.0 / self.variable.per_s() as f64);
        let scaled = |part: &[f64], by: f64| {
            part.iter().zip(0..).map(|(c, k)| by * c * unit.powi(k)).collect()
        };
        Self {
            num: scaled(&self.num, gain),
            den: scaled(&self.den, 1.0),
            delay: self.delay * time,
            ..*self
        }
    }

    /// With each unstable root mirrored to the left.
    pub fn stabilized(mut self) -> Result<Self> {
        let mut roots: Vec<Complex> =
            self.roots()?
                .iter()
                .map(|root| {
                    if self.lasts(root) {
                        -root.conj() - PAST_THE_AXIS * root.norm()
                    } else {
                        *root
                    }
                })
                .collect();
        let far = FAR_ROOT * roots.iter().map(|root| root.norm()).fold(1.0, f64::max);
        roots.resize(self.den.len() - 1, (-far).into());
        let den = Polynomial::from_roots(&roots);
        self.den = den.scaled(1.0 / den.coefficient(0)).coefficients().to_vec();
        Ok(self)
    }

    /// Those of `x^k / A`, for each `k` of `powers`.
    fn responses(
        &self,
        record: &Record,
        times: &[f64],
        powers: Range<usize>,
    ) -> Option<Vec<Vec<f64>>> {
        // A repeated pair of roots is beyond the closed form; one that has been split a little is not.
        SPLITS.into_iter().find_map(|split: f64| {
            let mut den = self.den.clone();
            den[0] += split;
            power_responses(
                &Polynomial::ascending(den),
                self.variable,
                powers.clone(),
                &record.input,
                self.delay,
                times,
            )
            .ok()?
        })
    }

    pub fn predict(&self, record: &Record, times: &[f64]) -> Result<Vec<f64>> {
        Ok(self.weighted(&self.responses(record, times, 0..self.num.len()).ok_or(NO_RESPONSE)?))
    }

    /// The prediction's slope by each coefficient of A but the first, from the `powers` up to A's order.
    /// It is `-x^k B / A²`, so one change of A by a little of B gives them all.
    fn slopes(&self, record: &Record, times: &[f64], powers: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
        let units = [1.0].into_iter().chain(self.units(record).0);
        let largest =
            self.num.iter().zip(units).map(|(b, unit)| b.abs() / unit).fold(1e-100, f64::max);
        let (mut moved, step) = (self.clone(), STEP / largest);
        add_scaled(&mut moved.den, step, &self.num);
        let mut slopes = moved.responses(record, times, 1..powers.len())?;
        for (slope, power) in slopes.iter_mut().zip(&powers[1..]) {
            slope.iter_mut().zip(power).for_each(|(new, old)| *new = (*new - old) * (1.0 / step));
        }
        Some(slopes)
    }

    fn weighted(&self, responses: &[Vec<f64>]) -> Vec<f64> {
        let mut sum = vec![self.offset; responses[0].len()];
        responses
            .iter()
            .zip(&self.num)
            .for_each(|(response, &weight)| add_scaled(&mut sum, weight, response));
        sum
    }

    /// Sets the numerator, the cost and a free offset to their best values, and fills in the residuals.
    fn project(
        &mut self,
        record: &Record,
        rows: &Rows,
        free: Freedom,
        residuals: &mut [f64],
    ) -> Option<Projection> {
        let powers =
            self.is_stable().then(|| self.responses(record, &rows.times, 0..self.den.len()));
        let Some(powers) = powers.flatten() else {
            self.cost = f64::INFINITY;
            residuals.fill(UNSTABLE_RESIDUAL);
            return None;
        };
        let known = usize::from(!free.gain);
        let mut basis = powers[known..self.num.len()].to_vec();
        basis.extend(free.offset.then(|| vec![1.0; rows.len()]));
        residuals
            .iter_mut()
            .zip(&rows.values)
            .for_each(|(residual, y)| *residual = y - self.offset);
        if !free.gain {
            add_scaled(residuals, -self.num[0], &powers[0]);
        }
        let mut weights = regress(&mut basis, residuals, DEPENDENT);
        self.offset += weights.split_off(self.num.len() - known).iter().sum::<f64>();
        self.num[known..].copy_from_slice(&weights);
        self.cost = dot(residuals, residuals);
        Some(Projection { powers, basis })
    }

    /// The typical size of each coefficient of the denominator, and of the delay.
    pub fn units(&self, record: &Record) -> (Vec<f64>, f64) {
        let n = self.den.len() - 1;
        let scale = self.den[n].abs().powf(1.0 / n as f64);
        let each = (1..=n).map(|k| scale.powi(k as i32).max(self.den[k].abs())).collect();
        (each, scale.powi(self.variable.per_s() as i32).clamp(record.interval, 1.0))
    }

    /// The nearest least-squares model.
    pub fn refined(self, record: &Record, rows: &Rows, free: Freedom) -> Self {
        let ((units, delay_unit), n) = (self.units(record), self.den.len() - 1);
        let mut point: Vec<f64> =
            self.den[1..].iter().zip(&units).map(|(c, unit)| c / unit).collect();
        point.extend(free.delay.then_some(self.delay / delay_unit));
        let (mut lower, mut upper) =
            (vec![-LARGEST_COEFFICIENT; n + 1], vec![LARGEST_COEFFICIENT; n + 1]);
        (lower[n - 1], lower[n], upper[n]) = (LEAST_LEADING, 0.0, record.observed() / delay_unit);
        let mut descent =
            Descent { model: self, record, rows, free, units, delay_unit, projection: None };
        let tolerance = TOLERANCE_PER_ROW / rows.len() as f64;
        let bounded = Bounded { lower: &lower, upper: &upper, rows: rows.len(), tolerance };
        if bounded.improve(&mut point, MOST_STEPS, &mut descent) != descent.model.cost {
            descent.at(&point, &mut vec![0.0; rows.len()]);
        }
        descent.model
    }

    /// A response that starts as √t has a minimum of its own in each sampling interval of delay.
    pub fn with_best_delay(mut self, record: &Record, rows: &Rows, free: Freedom) -> Self {
        for _ in 0..if free.delay { MOST_SHIFTS } else { 0 } {
            let mut residuals = vec![0.0; rows.len()];
            let mut shifted = |by: f64| {
                let mut model =
                    Self { delay: (self.delay + by * record.interval).max(0.0), ..self.clone() };
                model.project(record, rows, free, &mut residuals);
                model
            };
            let [earlier, later] = SHIFTS.map(&mut shifted);
            let rival = if earlier.cost < later.cost && self.delay > 0.0 { earlier } else { later }
                .refined(record, rows, free);
            if rival.cost >= self.cost * (1.0 - LEAST_GAIN) {
                break;
            }
            self = rival;
        }
        self
    }

    /// `jacobian` comes as the responses of the powers up to the order of A.
    fn parameters(
        &self,
        record: &Record,
        rows: &Rows,
        free: Freedom,
        mut jacobian: Vec<Vec<f64>>,
    ) -> Result<Vec<Parameter>> {
        let (delay_unit, fitted) = (self.units(record).1, self.weighted(&jacobian));
        let residuals: Vec<f64> = rows.values.iter().zip(&fitted).map(|(y, p)| y - p).collect();
        let slopes = self.slopes(record, &rows.times, &jacobian).ok_or(NO_RESPONSE)?;
        jacobian.splice(self.num.len().., slopes);
        let (unit, gain) =
            (record.time_unit.powf(1.0 / self.variable.per_s() as f64), record.gain_unit());
        let mut named: Vec<_> = self
            .num
            .iter()
            .zip(0..)
            .map(|(&c, k)| (NUMERATOR[k as usize], c, gain * unit.powi(k)))
            .collect();
        for k in 1..self.den.len() {
            named.push((DENOMINATOR[k - 1], self.den[k], unit.powi(k as i32)));
        }
        let known = usize::from(!free.gain);
        jacobian.drain(..known);
        let estimated = named.len() + usize::from(free.delay) - known;
        named.push(("delay", self.delay, record.time_unit));
        if free.delay {
            let step = STEP * delay_unit;
            let later = Self { delay: self.delay + step, ..self.clone() };
            let moved = later.predict(record, &rows.times)?;
            jacobian.push(moved.iter().zip(&fitted).map(|(new, old)| (new - old) / step).collect());
        }
        jacobian.extend(free.offset.then(|| vec![1.0; rows.len()]));
        let axes = ndarray::Array2::eye(jacobian.len());
        let gradients = Vec::from_iter((0..estimated).map(|k| axes.row(k).to_owned()));
        let errors = standard_errors(&jacobian, &residuals, &gradients);
        let errors = std::iter::repeat_n(0.0, known).chain(errors).chain([0.0]);
        Ok(named
            .into_iter()
            .zip(errors)
            .map(|((name, value, unit), error)| Parameter {
                name,
                value: value * unit,
                standard_error: error * unit,
            })
            .collect())
    }

    pub fn describe(
        &self,
        record: &Record,
        rows: &Rows,
        free: Freedom,
        spikes: Vec<usize>,
    ) -> Result<Fit> {
        let powers = self.responses(record, &rows.times, 0..self.den.len()).ok_or(NO_RESPONSE)?;
        let predicted = match spikes.is_empty() {
            true => self.weighted(&powers),
            false => self.predict(record, &record.all.times)?,
        };
        let [num, den] = [&self.num, &self.den].map(|part| Polynomial::ascending(part.clone()));
        let unit = record.time_unit.powf(-1.0 / self.variable.per_s() as f64);
        let mut path = Path {
            system: in_units(
                [&num.scaled(record.gain_unit()), &den],
                self.variable,
                unit,
                self.delay * record.time_unit,
            )?,
            kind: if self.variable == Variable::Root { "half_order" } else { "rational" },
            parameters: self.parameters(record, rows, free, powers)?,
            doubts: Vec::new(),
        };
        path.doubts.extend(unsettled(&path.system, path.parameters[0].value, record)?);
        let is_vague = |p: &&Parameter| {
            p.name != "delay"
                && p.standard_error
                    > if p.name == "gain" { VAGUE_GAIN } else { 1.0 }
                        * p.value.abs().max(NEGLIGIBLE * self.size_of(p.name, record))
        };
        let vague: Vec<String> = path
            .parameters
            .iter()
            .filter(is_vague)
            .map(|p| format!("{} ({} +/- {})", p.name, brief(p.value), brief(p.standard_error)))
            .collect();
        if !vague.is_empty() {
            path.doubts.push(warning!("undetermined", "the record does not determine {}; trust the response and not the coefficients, or lower the orders", vague.join(", ")));
        }
        Ok(Fit::new(
            &[record],
            vec![path],
            Prediction { values: predicted, offset: self.offset, drift: 0.0 },
            spikes,
        ))
    }

    /// A coefficient far below this size is zero for all purposes, whatever its error.
    fn size_of(&self, name: &str, record: &Record) -> f64 {
        let power: i32 = name[1..].parse().unwrap_or(0);
        let gain =
            if name.starts_with('a') { 1.0 } else { (self.num[0] * record.gain_unit()).abs() };
        gain * (self.units(record).1 * record.time_unit)
            .powf(f64::from(power) / self.variable.per_s() as f64)
    }
}
