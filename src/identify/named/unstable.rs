//! `gain exp(-delay s) / (tau s - 1)` from a test in automatic, by the error of prediction.
//!
//! A simulation of such a plant runs away from the log. A Kalman filter stays with it, and its
//! innovations are white whatever the controller does. The plant is `x' = rate x + push u + load`,
//! where the load wanders; `push` enters the innovations linearly and is eliminated.

use ndarray::{Array1, Array2};

use super::uncertainty::standard_errors;
use crate::error::{Error, Result};
use crate::identify::data::feedback::feedback;
use crate::identify::data::record::{Log, Record};
use crate::identify::data::sensor;
use crate::identify::evidence::{Evidence, PLAUSIBLE, Verdict};
use crate::identify::report::{Fit, Parameter, Path, quality};
use crate::model::{Ratio, System};
use crate::numeric::least_squares::Bounded;
use crate::numeric::text::significant;
use crate::numeric::{add_scaled, dot, interrupt, log_spaced, range, threads};

/// No real plant is of this kind to within these shares of its output's range and its parameters.
const MODEL_ERROR: f64 = 0.002;
const LEAST_SPREAD: f64 = 0.01;
/// The first rows only set the filter's two states.
const SETTLING: usize = 2;

/// In the record's units.
#[derive(Clone, Copy)]
struct Shape {
    rate: f64,
    delay: f64,
    /// The frequency up to which the filter follows the load.
    wander: f64,
}

/// The innovations are `(free + push * forced) * weights`.
struct Innovations {
    free: Vec<f64>,
    forced: Vec<f64>,
    weights: Vec<f64>,
}

/// The integral of `exp(rate t)` from 0 to `time`.
fn grown(rate: f64, time: f64) -> f64 {
    if (rate * time).abs() < 1e-9 { time } else { (rate * time).min(30.0).exp_m1() / rate }
}

impl Shape {
    fn filter(&self, record: &Record) -> Innovations {
        let (rows, input, h) = (&record.all, &record.input, record.interval);
        let empty = || Vec::with_capacity(rows.len());
        let mut found = Innovations { free: empty(), forced: empty(), weights: empty() };
        // The state and the load, for the output alone and for the input alone; their covariance.
        let (mut states, [mut xx, mut xd, mut dd]) = ([[0.0; 2]; 2], [1e6, 0.0, 1e6 / (h * h)]);
        let (intensity, mut next, mut level) = (self.wander.powi(4) * h, 0, 0.0);
        for (k, (&time, &value)) in rows.times.iter().zip(&rows.values).enumerate() {
            interrupt::checkpoint_at(k / 16);
            let span = time - rows.times[k.saturating_sub(1)];
            let gathered = grown(self.rate, span);
            let (growth, mut pushed) = (1.0 + self.rate * gathered, level * gathered);
            while let Some(change) = input.times.get(next).filter(|&t| t + self.delay < time) {
                pushed +=
                    (input.levels[next] - level) * grown(self.rate, time - change - self.delay);
                (level, next) = (input.levels[next], next + 1);
            }
            let (added, carried) = (intensity * span, growth * xd + gathered * dd);
            xx = growth * (growth * xx + gathered * xd)
                + gathered * carried
                + added * span * span / 3.0;
            (xd, dd) = (carried + 0.5 * added * span, dd + added);
            let share = 1.0 / (1.0 + xx);
            let advance = |[state, load]: &mut [f64; 2], pushed: f64, seen: f64| {
                let expected = growth * *state + gathered * *load + pushed;
                let error = seen - expected;
                (*state, *load) = (expected + xx * share * error, *load + xd * share * error);
                error
            };
            found.free.push(advance(&mut states[0], 0.0, value));
            found.forced.push(advance(&mut states[1], pushed, 0.0));
            found.weights.push(if k < SETTLING { 0.0 } else { share.sqrt() });
            [xx, xd, dd] = [xx * share, xd * share, (dd - xd * xd * share).max(0.0)];
        }
        found
    }
}

impl Innovations {
    fn weighted(&self, push: f64) -> Vec<f64> {
        let each = self.free.iter().zip(&self.forced).zip(&self.weights);
        each.map(|((free, forced), weight)| (free + push * forced) * weight).collect()
    }

    fn best_push(&self) -> f64 {
        let forced = Vec::from_iter(self.forced.iter().zip(&self.weights).map(|(e, w)| e * w));
        -dot(&forced, &self.weighted(0.0)) / dot(&forced, &forced).max(1e-300)
    }

    /// Residuals whose least sum of squares is the greatest likelihood.
    fn fill(&self, floor: f64, residuals: &mut [f64]) {
        let counted = &self.weights[SETTLING..];
        let scale = (-counted.iter().map(|w| w.ln()).sum::<f64>() / counted.len() as f64).exp();
        residuals.copy_from_slice(&self.weighted(self.best_push()));
        residuals[0] = floor * (counted.len() as f64).sqrt();
        residuals.iter_mut().for_each(|residual| *residual *= scale);
    }
}

fn likeliest(record: &Record) -> Shape {
    let (h, rows) = (record.interval, record.all.len());
    let floor = MODEL_ERROR * range(&record.all.values);
    let cost = |shape: &Shape| {
        let mut residuals = vec![0.0; rows];
        shape.filter(record).fill(floor, &mut residuals);
        dot(&residuals, &residuals)
    };
    // No loop holds a plant whose delay is much longer than its time constant.
    let delays = log_spaced(0.5 * h.max(1e-4), (0.2 * record.observed()).max(h), 7.0);
    let shapes = |delay: f64| {
        [0.03, 0.3].map(|share| Shape { rate: share / delay, delay, wander: share / delay })
    };
    let starts: Vec<Shape> = delays.into_iter().flat_map(shapes).collect();
    let mut rated: Vec<_> = threads::map(&starts, true, cost).into_iter().zip(starts).collect();
    rated.sort_by(|a, b| a.0.total_cmp(&b.0));
    let refined = |&(_, start): &(f64, Shape)| {
        let unit = start.delay.max(h);
        let shape = |p: &[f64]| Shape { rate: p[0] / unit, delay: p[1] * unit, wander: p[2].exp() };
        let mut point = [start.rate * unit, start.delay / unit, start.wander.ln()];
        let (lower, upper) = ([-unit / h, 0.0, -2.0], [unit / h, 0.5 / unit, (1.0 / h).ln()]);
        let cost = Bounded { lower: &lower, upper: &upper, rows, tolerance: 1e-4 / rows as f64 }
            .minimize(&mut point, |point, residuals| {
                shape(point).filter(record).fill(floor, residuals)
            });
        (cost, shape(&point))
    };
    let ends = threads::map(&rated[..rated.len().min(4)], true, refined);
    ends.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("a start").1
}

/// From the push, the rate and the delay in the record's units.
fn system(record: &Record, [push, rate, delay]: [f64; 3]) -> Result<System> {
    let (gain, time) = (push / rate.abs() * record.gain_unit(), record.time_unit);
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
    fn predictions(&self, record: &Record, push: f64) -> Vec<f64> {
        let mut values = record.all.values.clone();
        add_scaled(&mut values[SETTLING..], -1.0, &self.free[SETTLING..]);
        add_scaled(&mut values[SETTLING..], -push, &self.forced[SETTLING..]);
        values
    }
}

/// The covariance of the push, the rate and the delay.
fn covariance(record: &Record, shape: Shape, push: f64, residuals: &[f64]) -> Array2<f64> {
    let sizes = [push.abs(), shape.rate.abs().max(1.0), shape.delay.max(record.interval)];
    let slope = |k: usize| {
        let [more, faster, later] = std::array::from_fn(|j| 1e-6 * sizes[j] * f64::from(j == k));
        let moved = Shape { rate: shape.rate + faster, delay: shape.delay + later, ..shape };
        let moved = moved.filter(record).weighted(push + more);
        moved.iter().zip(residuals).map(|(a, b)| 1e6 * (a - b)).collect()
    };
    let jacobian: Vec<Vec<f64>> = (0..3).map(slope).collect();
    let sum = |(i, j)| Array1::from_shape_fn(3, |k| f64::from(k == i) + f64::from(k == j));
    let sums: Vec<Array1<f64>> = ndarray::indices((3, 3)).into_iter().map(sum).collect();
    let errors = standard_errors(&jacobian, residuals, &sums);
    let of_sum = |i: usize, j: usize| errors[3 * i + j].min(10.0).powi(2);
    Array2::from_shape_fn((3, 3), |(i, j)| {
        let found = 0.5 * (of_sum(i, j) - 0.25 * (of_sum(i, i) + of_sum(j, j)));
        (found + f64::from(i == j) * LEAST_SPREAD.powi(2)) * sizes[i] * sizes[j]
    })
}

/// The centre, then points spread evenly over the surface that holds nine tenths of the posterior.
fn spread(centre: [f64; 3], covariance: &Array2<f64>) -> Vec<[f64; 3]> {
    let mut root = Array2::<f64>::zeros((3, 3));
    for (i, j) in (0..3).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let left = covariance[[i, j]] - root.row(i).dot(&root.row(j));
        root[[i, j]] =
            if i == j { left.max(1e-6 * covariance[[i, i]]).sqrt() } else { left / root[[j, j]] };
    }
    let golden_angle = std::f64::consts::PI * (3.0 - 5f64.sqrt());
    let point = |k: usize| {
        let height = 1.0 - (2 * k - 1) as f64 / (PLAUSIBLE - 1) as f64;
        let ring = crate::numeric::Complex::from_polar(
            (1.0 - height * height).sqrt(),
            golden_angle * k as f64,
        );
        let offset = root.dot(&ndarray::arr1(&[ring.re, ring.im, height])) * 2.5;
        std::array::from_fn(|i| centre[i] + offset[i])
    };
    [centre].into_iter().chain((1..PLAUSIBLE).map(point)).collect()
}

pub fn fit(log: &Log) -> Result<(Fit, Evidence)> {
    let record = &Record::new(log)?;
    let (shape, time) = (likeliest(record), record.time_unit);
    let innovations = shape.filter(record);
    let (push, Shape { rate, delay, .. }) = (innovations.best_push(), shape);
    if rate <= 0.0 || push == 0.0 {
        let reason = "the plant that fits the log best is stable or integrates; use model \"auto\"";
        return Err(Error::does_not_apply("an unstable model", reason));
    }
    let residuals = innovations.weighted(push);
    let covariance = covariance(record, shape, push, &residuals);
    let parameter = |name, value: f64, logarithm: [f64; 3]| {
        let slopes = ndarray::arr1(&logarithm);
        Parameter {
            name,
            value,
            standard_error: value.abs() * slopes.dot(&covariance.dot(&slopes)).sqrt(),
        }
    };
    let errors = covariance.diag().sqrt();
    let parameters = vec![
        parameter("gain", push / rate * record.gain_unit(), [1.0 / push, -1.0 / rate, 0.0]),
        parameter("tau", time / rate, [0.0, 1.0 / rate, 0.0]),
        Parameter { name: "delay", value: delay * time, standard_error: errors[2] * time },
    ];
    let model = system(record, [push, rate, delay])?;
    let predicted = innovations.predictions(record, push);
    let (rmse, r_squared) = quality(&record.all, &predicted, &[]);
    let noise = (dot(&residuals, &residuals) / residuals.len() as f64).sqrt();
    let law = feedback(log);
    let doubt = 2.5 * (errors[0] / push.abs()).max(errors[2] / (delay + 2.0 * record.interval));
    let (verdict, reason) = match () {
        () if law.is_some_and(|law| !law.is_excited) => (Verdict::Unusable, "the input only answered disturbances, which shows the controller and not the plant".into()),
        () if law.is_some_and(|law| law.sign != push.signum()) => (Verdict::Unusable, "the controller in the log could not have held the plant that fits best".into()),
        () if push.abs() < 6.0 * errors[0] => (Verdict::Unusable, "the input's effect on the output does not stand out from the noise and the disturbances".into()),
        () if rate < 2.5 * errors[1] => (Verdict::Doubtful, "the log does not show clearly that the plant is unstable".into()),
        () => (
            if doubt < 0.25 && r_squared > 0.9 { Verdict::Good } else { Verdict::Doubtful },
            format!("the log fixes the plant's response near the loop's frequency to about {:.0} %, and the model explains {:.0} % of it", 100.0 * doubt, 100.0 * r_squared.max(0.0)),
        ),
    };
    let plausible =
        spread([push, rate, delay], &covariance).into_iter().map(|each| system(record, each));
    let evidence = Evidence {
        plausible: plausible.collect::<Result<_>>()?,
        noise: record.output_unit * noise.min(sensor::quick_part(&record.all.values, 8)),
        input_range: range(log.inputs),
        closed_loop: true,
        running_gain: law.and_then(|law| law.gain),
        verdict,
        reason,
        advice: format!(
            "with the loop in automatic, step the set point as far as is safe; hold it for about {} \
             time units, then step back and log as long again",
            significant((5.0 * time / rate).min(time), 2)
        ),
        upsets: vec![vec![0.0; predicted.len()]],
        notes: Vec::new(),
        contradicts_model: false,
    };
    // The plant's equation, averaged over the log, gives the output that the resting input balances.
    let (values, count) = (&record.all.values, predicted.len() as f64);
    let mean_input =
        (log.inputs.iter().sum::<f64>() / count - log.resting_input()) / record.input_unit;
    let balance =
        values.iter().sum::<f64>() / count + (push * mean_input - values[values.len() - 1]) / rate;
    let fit = Fit {
        paths: vec![Path { system: model, kind: "unstable", parameters, doubts: Vec::new() }],
        offset: record.output(balance),
        drift: 0.0,
        predicted: predicted.iter().map(|&value| record.output(value)).collect(),
        rmse: rmse * record.output_unit,
        r_squared: r_squared.max(0.0),
        spikes: Vec::new(),
        sample_time: record.interval * time,
        shares_lags: false,
        has_upsets: false,
        warnings: Vec::new(),
    };
    Ok((fit, evidence))
}
