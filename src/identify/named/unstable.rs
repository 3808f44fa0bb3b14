//! `gain exp(-delay s) / (tau s - 1)` from a test in automatic, by the error of prediction.
//!
//! A simulation of such a plant runs away from the log. A Kalman filter stays with it, and its
//! innovations are white whatever the controller does. The plant is `x' = rate x + input_gain u + load`,
//! where the load wanders; `input_gain` enters the innovations linearly and is eliminated.

use ndarray::{Array1, Array2};

use super::uncertainty::standard_errors;
use crate::error::{Error, Result};
use crate::identify::data::artefacts;
use crate::identify::data::record::{Log, Record};
use crate::identify::diagnosis;
use crate::identify::report::{Fit, Parameter, Path, Prediction};
use crate::model::{Ratio, System};
use crate::numeric::least_squares::Bounded;
use crate::numeric::{SortByNumber, add_scaled, dot, interrupt, log_spaced, range, threads};

/// No real plant is of this kind to within these shares of its output's range and its parameters.
const MODEL_ERROR: f64 = 0.002;
const LEAST_SPREAD: f64 = 0.01;
/// The first rows only set the filter's two states.
const SETTLING: usize = 2;
/// In units of the noise: a variance that knows nothing.
const UNKNOWN: f64 = 1e6;
/// Exponents under which growth is linear, and beyond which it is cut off so that it stays finite.
const LINEAR_GROWTH: f64 = 1e-9;
const MOST_GROWTH: f64 = 30.0;
/// The delays of the starts, as shares of the log; and their rates, as shares of the inverse delay.
const SHORTEST_DELAY: f64 = 1e-4;
const LONGEST_DELAY: f64 = 0.2;
const DELAYS_PER_DECADE: f64 = 7.0;
const RATES: [f64; 2] = [0.03, 0.3];
/// So many starts are refined, until a step gains this share of one row's cost.
const REFINED: usize = 4;
const TOLERANCE_PER_ROW: f64 = 1e-4;
/// The relative step of a difference, and a relative error that stands for any larger one.
const STEP: f64 = 1e-6;
const LARGEST_ERROR: f64 = 10.0;

/// In the record's units.
#[derive(Clone, Copy)]
struct Shape {
    rate: f64,
    delay: f64,
    /// The frequency up to which the filter follows the load.
    wander: f64,
}

/// The innovations are `(free + input_gain * forced) * weights`.
struct Innovations {
    free: Vec<f64>,
    forced: Vec<f64>,
    weights: Vec<f64>,
}

/// The integral of `exp(rate t)` from 0 to `time`.
fn grown(rate: f64, time: f64) -> f64 {
    if (rate * time).abs() < LINEAR_GROWTH {
        time
    } else {
        (rate * time).min(MOST_GROWTH).exp_m1() / rate
    }
}

fn restated_input_gain(input_gain: f64, from: &Record, to: &Record) -> f64 {
    input_gain * from.gain_unit() / to.gain_unit() * to.time_unit / from.time_unit
}

impl Shape {
    fn restated(&self, from: &Record, to: &Record) -> Self {
        let time = from.time_unit / to.time_unit;
        Self { rate: self.rate / time, delay: self.delay * time, wander: self.wander / time }
    }

    /// End to end, in the units of the first record.
    fn filter_all(&self, records: &[Record]) -> Innovations {
        let (first, mut all) = (&records[0], self.filter(&records[0]));
        for record in &records[1..] {
            let own = self.restated(first, record).filter(record);
            let output = record.output_unit / first.output_unit;
            let forced = output * restated_input_gain(1.0, first, record);
            all.free.extend(own.free.iter().map(|error| output * error));
            all.forced.extend(own.forced.iter().map(|error| forced * error));
            all.weights.extend(own.weights);
        }
        all
    }

    fn filter(&self, record: &Record) -> Innovations {
        let (rows, input, h) = (&record.all, &record.input, record.interval);
        let frozen = record.frozen.as_ref().map(|frozen| frozen.value);
        let empty = || Vec::with_capacity(rows.len());
        let mut found = Innovations { free: empty(), forced: empty(), weights: empty() };
        // The state and the load, for the output alone and for the input alone; their covariance.
        let (mut states, [mut xx, mut xd, mut dd]) =
            ([[0.0; 2]; 2], [UNKNOWN, 0.0, UNKNOWN / (h * h)]);
        let (intensity, mut next, mut level) = (self.wander.powi(4) * h, 0, 0.0);
        for (k, (&time, &value)) in rows.times.iter().zip(&rows.values).enumerate() {
            interrupt::checkpoint_at(k / 16);
            let span = time - rows.times[k.saturating_sub(1)];
            let gathered = grown(self.rate, span);
            let (growth, mut from_input) = (1.0 + self.rate * gathered, level * gathered);
            while let Some(change) = input.times.get(next).filter(|&t| t + self.delay < time) {
                from_input +=
                    (input.levels[next] - level) * grown(self.rate, time - change - self.delay);
                (level, next) = (input.levels[next], next + 1);
            }
            let (added, carried) = (intensity * span, growth * xd + gathered * dd);
            xx = growth * (growth * xx + gathered * xd)
                + gathered * carried
                + added * span * span / 3.0;
            (xd, dd) = (carried + 0.5 * added * span, dd + added);
            // A transmitter that stood still tells nothing.
            let is_frozen = Some(value) == frozen;
            let share = 1.0 / (1.0 + xx);
            let trust = if is_frozen { 0.0 } else { share };
            let advance = |[state, load]: &mut [f64; 2], from_input: f64, seen: f64| {
                let expected = growth * *state + gathered * *load + from_input;
                let error = seen - expected;
                (*state, *load) = (expected + xx * trust * error, *load + xd * trust * error);
                error
            };
            found.free.push(advance(&mut states[0], 0.0, value));
            found.forced.push(advance(&mut states[1], from_input, 0.0));
            found.weights.push(if k < SETTLING { 0.0 } else { trust.sqrt() });
            if !is_frozen {
                [xx, xd, dd] = [xx * share, xd * share, (dd - xd * xd * share).max(0.0)];
            }
        }
        found
    }
}

impl Innovations {
    fn weighted(&self, input_gain: f64) -> Vec<f64> {
        let each = self.free.iter().zip(&self.forced).zip(&self.weights);
        each.map(|((free, forced), weight)| (free + input_gain * forced) * weight).collect()
    }

    fn best_input_gain(&self) -> f64 {
        let forced = Vec::from_iter(self.forced.iter().zip(&self.weights).map(|(e, w)| e * w));
        -dot(&forced, &self.weighted(0.0)) / dot(&forced, &forced).max(1e-300)
    }

    /// Residuals whose least sum of squares is the greatest likelihood.
    fn fill(&self, floor: f64, residuals: &mut [f64]) {
        let counted = Vec::from_iter(self.weights.iter().filter(|&&weight| weight > 0.0));
        let scale = (-counted.iter().map(|w| w.ln()).sum::<f64>() / counted.len() as f64).exp();
        residuals.copy_from_slice(&self.weighted(self.best_input_gain()));
        residuals[0] = floor * (counted.len() as f64).sqrt();
        residuals.iter_mut().for_each(|residual| *residual *= scale);
    }
}

fn likeliest(records: &[Record]) -> Shape {
    let record = &records[0];
    let (h, rows) = (record.interval, records.iter().map(|own| own.all.len()).sum());
    let floor = MODEL_ERROR * range(&record.all.values);
    let cost = |shape: &Shape| {
        let mut residuals = vec![0.0; rows];
        shape.filter_all(records).fill(floor, &mut residuals);
        dot(&residuals, &residuals)
    };
    // No loop holds a plant whose delay is much longer than its time constant.
    let delays = log_spaced(
        0.5 * h.max(SHORTEST_DELAY),
        (LONGEST_DELAY * record.observed()).max(h),
        DELAYS_PER_DECADE,
    );
    let shapes =
        |delay: f64| RATES.map(|share| Shape { rate: share / delay, delay, wander: share / delay });
    let starts: Vec<Shape> = delays.into_iter().flat_map(shapes).collect();
    let mut rated: Vec<_> = threads::map(&starts, true, cost).into_iter().zip(starts).collect();
    rated.sort_by_number(|each| each.0);
    let refined = |&(_, start): &(f64, Shape)| {
        let unit = start.delay.max(h);
        let shape = |p: &[f64]| Shape { rate: p[0] / unit, delay: p[1] * unit, wander: p[2].exp() };
        let mut point = [start.rate * unit, start.delay / unit, start.wander.ln()];
        let (lower, upper) = ([-unit / h, 0.0, -2.0], [unit / h, 0.5 / unit, (1.0 / h).ln()]);
        let cost = Bounded {
            lower: &lower,
            upper: &upper,
            rows,
            tolerance: TOLERANCE_PER_ROW / rows as f64,
        }
        .minimize(&mut point, |point, residuals| {
            shape(point).filter_all(records).fill(floor, residuals)
        });
        (cost, shape(&point))
    };
    let ends = threads::map(&rated[..rated.len().min(REFINED)], true, refined);
    ends.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("a start").1
}

/// From the input gain, the rate and the delay in the record's units.
fn system(record: &Record, [input_gain, rate, delay]: [f64; 3]) -> Result<System> {
    let (gain, time) = (input_gain / rate.abs() * record.gain_unit(), record.time_unit);
    Ok(Ratio::from_coefficients(
        &[gain],
        &[time / rate.abs(), -rate.signum()],
        delay.max(0.0) * time,
    )?
    .into())
}

/// Each row's output as `model` predicts it from the rows before, in the record's units.
pub fn predicted(record: &Record, model: &System) -> Result<Vec<f64>> {
    let simple = model.simple("num")?;
    let per_time = record.time_unit / simple.den.leading();
    let (rate, delay) = (-simple.den.coefficient(0) * per_time, simple.delay / record.time_unit);
    let found = Shape { rate, delay, wander: 1.0 }.filter(record);
    Ok(found.predictions(record, simple.num.leading() * per_time / record.gain_unit()))
}

impl Innovations {
    fn predictions(&self, record: &Record, input_gain: f64) -> Vec<f64> {
        let mut values = record.all.values.clone();
        add_scaled(&mut values[SETTLING..], -1.0, &self.free[SETTLING..]);
        add_scaled(&mut values[SETTLING..], -input_gain, &self.forced[SETTLING..]);
        values
    }
}

/// The covariance of the input gain, the rate and the delay.
fn covariance(records: &[Record], shape: Shape, input_gain: f64, residuals: &[f64]) -> Array2<f64> {
    let record = &records[0];
    let sizes = [input_gain.abs(), shape.rate.abs().max(1.0), shape.delay.max(record.interval)];
    let slope = |k: usize| {
        let [more, faster, later] =
            std::array::from_fn(|j| if j == k { STEP * sizes[j] } else { 0.0 });
        let moved = Shape { rate: shape.rate + faster, delay: shape.delay + later, ..shape };
        let moved = moved.filter_all(records).weighted(input_gain + more);
        moved.iter().zip(residuals).map(|(a, b)| (a - b) / STEP).collect()
    };
    let jacobian: Vec<Vec<f64>> = (0..3).map(slope).collect();
    let axes = Array2::<f64>::eye(3);
    let sum = |(i, j)| &axes.row(i) + &axes.row(j);
    let sums: Vec<Array1<f64>> = ndarray::indices((3, 3)).into_iter().map(sum).collect();
    let errors = standard_errors(&jacobian, residuals, &sums);
    let of_sum = |i: usize, j: usize| errors[3 * i + j].min(LARGEST_ERROR).powi(2);
    Array2::from_shape_fn((3, 3), |(i, j)| {
        let found = 0.5 * (of_sum(i, j) - 0.25 * (of_sum(i, i) + of_sum(j, j)));
        (found + axes[[i, j]] * LEAST_SPREAD.powi(2)) * sizes[i] * sizes[j]
    })
}

/// The fit of each log. They share the path.
pub fn fit(logs: &[Log]) -> Result<Vec<Fit>> {
    let records = logs.iter().map(Record::new).collect::<Result<Vec<_>>>()?;
    let (record, shape) = (&records[0], likeliest(&records));
    let innovations = shape.filter_all(&records);
    let (input_gain, Shape { rate, delay, .. }) = (innovations.best_input_gain(), shape);
    if rate <= 0.0 || input_gain == 0.0 {
        let reason = "the plant that fits the log best is stable or integrates; use model \"auto\"";
        return Err(Error::does_not_apply("an unstable model", reason));
    }
    let covariance = covariance(&records, shape, input_gain, &innovations.weighted(input_gain));
    let parameter = |name, value: f64, logarithm: [f64; 3]| {
        let slopes = ndarray::arr1(&logarithm);
        let standard_error = value.abs() * slopes.dot(&covariance.dot(&slopes)).sqrt();
        Parameter { name, value, standard_error }
    };
    let time = record.time_unit;
    let parameters = vec![
        parameter(
            "gain",
            input_gain / rate * record.gain_unit(),
            [1.0 / input_gain, -1.0 / rate, 0.0],
        ),
        parameter("tau", time / rate, [0.0, 1.0 / rate, 0.0]),
        Parameter {
            name: "delay",
            value: delay * time,
            standard_error: covariance[[2, 2]].sqrt() * time,
        },
    ];
    let system = system(record, [input_gain, rate, delay])?;
    let path = Path { system, kind: "unstable", parameters, doubts: Vec::new() };
    let fit = |(log, own): (&Log, &Record)| {
        let (shape, input_gain) =
            (shape.restated(record, own), restated_input_gain(input_gain, record, own));
        let values = shape.filter(own).predictions(own, input_gain);
        // The plant's equation, averaged over the log, gives the output that the resting input balances.
        let mean = |signal: &[f64]| signal.iter().sum::<f64>() / signal.len() as f64;
        let (outputs, input) =
            (&own.all.values, (mean(log.inputs) - log.resting_input()) / own.input_unit);
        let offset = mean(outputs) + (input_gain * input - outputs[outputs.len() - 1]) / shape.rate;
        let mut fit = Fit::new(
            &[own],
            vec![path.clone()],
            Prediction { values, offset, drift: 0.0 },
            Vec::new(),
        );
        // Predictions from the rows before have the corners of an interpolated output too.
        let corners = artefacts::interpolated(own, &vec![0.0; outputs.len()]);
        fit.warnings = diagnosis::of_any_model(own, &own.all, &fit, corners);
        fit
    };
    Ok(logs.iter().zip(&records).map(fit).collect())
}
