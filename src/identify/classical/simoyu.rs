//! Simoyu's method from a logged step to a fit.

use super::areas::{Curve, areas, from_areas};
use super::rational::check_orders;
use crate::error::{Error, Result, finite, non_negative};
use crate::identify::data::record::{Log, Record};
use crate::identify::data::sensor::CLEAN;
use crate::identify::data::sensor::noise;
use crate::identify::named::output_error::{Freedom, Rational};
use crate::identify::named::search::PRICE_OF_A_LAG;
use crate::identify::report::Fit;
use crate::model::Variable;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, series};

/// The ratios between neighbouring lags of the further starts: from nearly equal to far apart.
const SPREADS: [f64; 3] = [1.3, 6.0, 25.0];
/// A delay ends before the response has got this share of the way. So many are tried on a noisy record, and
/// more by this factor where none is refined.
const LATEST_DELAY: f64 = 0.3;
const NOISY_TRIES: u32 = 6;
const UNREFINED_TRIES: u32 = 8;
/// On a clean record that moves at once, a delay must cut the cost by this factor.
const CLEAR_GAIN: f64 = 1e4;
/// In the record's units: the cost of a row, and the RMSE, of an exact fit.
const EXACT_COST: f64 = 1e-20;
const EXACT_RMSE: f64 = 1e-7;
/// A mean within so many standard errors of zero is zero.
const STANDARD_ERRORS: f64 = 3.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Estimate {
    Classical,
    FiniteParts,
    Matching,
}

#[derive(Clone, Copy, Debug)]
pub struct Simoyu {
    pub orders: (usize, usize),
    pub estimate: Estimate,
    pub refine: bool,
    pub delay: Option<f64>,
    pub output_before: Option<f64>,
    /// The steady gain, if it is known.
    pub gain: Option<f64>,
}

struct Step<'a> {
    record: &'a Record,
    options: Simoyu,
    baseline: f64,
}

impl Step<'_> {
    /// Of rows that share a time, the last is kept.
    fn curve(&self, delay: f64) -> Curve {
        let (rows, input) = (&self.record.all, &self.record.input);
        let start = input.times[0] + delay;
        let kept = (0..rows.len())
            .filter(|&i| rows.times[i] >= start && rows.times.get(i + 1) != Some(&rows.times[i]));
        let (mut times, mut values): (Vec<f64>, Vec<f64>) = kept
            .map(|i| (rows.times[i] - start, (rows.values[i] - self.baseline) / input.levels[0]))
            .unzip();
        if times.first() != Some(&0.0) {
            times.insert(0, 0.0);
            values.insert(0, 0.0);
        }
        Curve { times, values, gain: self.gain() }
    }

    fn gain(&self) -> Option<f64> {
        self.options.gain.map(|gain| gain / self.record.gain_unit())
    }

    /// The first estimate, and the areas if it was made from them.
    fn estimate(&self, delay: f64) -> Result<(Rational, Option<Vec<f64>>)> {
        let (curve, orders) = (self.curve(delay), self.options.orders);
        let count = orders.0 + orders.1 + 1;
        if curve.times.len() < 2 * count + 4 {
            return Err(Error::TooFewRows { rows: curve.times.len() - 1, needed: 2 * count + 3 });
        }
        let (variable, terms) = match self.options.estimate {
            Estimate::Classical => {
                let level = finite("gain", curve.gain.unwrap_or(curve.last_level()))?;
                (Variable::S, curve.classical_series(level, count))
            }
            Estimate::FiniteParts => (Variable::Root, curve.finite_part_series(count)),
            Estimate::Matching => {
                return Ok((
                    Rational::new(
                        Variable::Root,
                        curve.matched(orders)?,
                        orders,
                        delay,
                        self.baseline,
                    ),
                    None,
                ));
            }
        };
        let areas = areas(&terms)?;
        Ok((
            Rational::new(
                variable,
                from_areas(terms[0], &areas, orders)?,
                orders,
                delay,
                self.baseline,
            ),
            Some(areas),
        ))
    }

    fn cost(&self, model: &Rational) -> f64 {
        let rows = &self.record.all;
        let predicted =
            model.is_stable().then(|| model.predict(self.record, &rows.times).ok()).flatten();
        predicted.map_or(f64::INFINITY, |predicted| {
            predicted.iter().zip(&rows.values).map(|(p, y)| (p - y) * (p - y)).sum()
        })
    }

    fn fit(&self, delay: f64, free: Freedom) -> Result<Rational> {
        let mut first = self.estimate(delay)?.0;
        first.num[0] = self.gain().unwrap_or(first.num[0]);
        if !self.options.refine {
            return Ok(Rational { cost: self.cost(&first), ..first });
        }
        let (record, rows) = (self.record, &self.record.all);
        let was_stable = first.is_stable();
        let mut best = first.stabilized()?.refined(record, rows, free);
        // A mirrored estimate can lie in the wrong valley, and so can the areas of an unsettled record.
        let spreads: &[f64] = match best.variable {
            Variable::S => &SPREADS,
            _ if was_stable => &[],
            _ => &SPREADS[..1],
        };
        for spread in spreads {
            let n = self.options.orders.1;
            let lag =
                self.curve(delay).time_to(0.5).powf(1.0 / best.variable.per_s() as f64) / n as f64;
            let roots: Vec<Complex> = (0..n)
                .map(|k| (-spread.powf(0.5 * (n - 1) as f64 - k as f64) / lag).into())
                .collect();
            let den = Polynomial::from_roots(&roots);
            let den = den.scaled(1.0 / den.coefficient(0)).coefficients().to_vec();
            let rival = Rational { den, delay, ..best.clone() }.refined(record, rows, free);
            best = if rival.cost < best.cost { rival } else { best };
        }
        Ok(best)
    }

    /// The fit with the best delay, if the record shows one: a model that is too simple always gains
    /// from a delay, which is no evidence of dead time.
    fn delayed(&self, prompt: &Result<Rational>, free: Freedom) -> Option<Rational> {
        let (record, curve) = (self.record, self.curve(0.0));
        let (prompt_cost, is_clean) = (
            prompt.as_ref().map_or(f64::INFINITY, |model| model.cost),
            noise(&record.all.values) < CLEAN,
        );
        let still = curve.values.iter().skip(1).take_while(|&&value| value == 0.0).count();
        let (from, to) = if is_clean {
            (curve.times[still], curve.times[(still + 1).min(curve.times.len() - 1)])
        } else {
            (0.0, curve.time_to(LATEST_DELAY))
        };
        let tries = if is_clean { 2 } else { NOISY_TRIES }
            * if self.options.refine { 1 } else { UNREFINED_TRIES };
        let starts = (0..tries).filter_map(|k| {
            self.fit(from + (to - from) * (f64::from(k) + 0.5) / f64::from(tries), free).ok()
        });
        let mut best = starts.min_by(|a, b| a.cost.total_cmp(&b.cost))?;
        if self.options.refine && !is_clean {
            best = best.with_best_delay(record, &record.all, free);
        }
        let rows = record.all.len() as f64;
        let needed = match (is_clean, still > 0) {
            (true, true) => 1.0,
            (true, false) => CLEAR_GAIN,
            (false, _) => 1.0 + (3.0 * rows.ln() / rows).max(PRICE_OF_A_LAG),
        };
        (best.cost * needed < prompt_cost && prompt_cost > EXACT_COST * rows).then_some(best)
    }
}

/// The fit, and the areas from the zeroth on.
pub fn simoyu(log: &Log, options: Simoyu) -> Result<(Fit, Vec<f64>)> {
    check_orders(options.orders)?;
    if let Some(gain) = options.gain.filter(|gain| !gain.is_normal()) {
        return Err(Error::argument("gain", "finite and not 0", gain));
    }
    let record = &Record::new(log)?;
    let rows = &record.all;
    if record.input.times.get(1).is_some_and(|&second| second < 1.0) {
        return Err(Error::does_not_apply(
            "Simoyu's method",
            "the input is not a single step; identify takes any input",
        ));
    }
    let resting =
        &rows.values[..rows.times.partition_point(|&time| time < record.input.times[0]).max(1)];
    let (mean, zero) = (
        resting.iter().sum::<f64>() / resting.len() as f64,
        -record.output_origin / record.output_unit,
    );
    // A record that starts at zero within its noise is taken to be in deviations.
    let from_zero = (mean - zero).abs()
        <= STANDARD_ERRORS * noise(&rows.values) / (resting.len() as f64).sqrt();
    let baseline = match options.output_before {
        Some(level) => zero + finite("y_before", level)? / record.output_unit,
        None if from_zero => zero,
        None => mean,
    };
    let step = Step { record, options, baseline };
    let jumps_unseen = options.orders.0 == options.orders.1 && record.input.times[0] <= 0.0;
    let offset = options.refine
        && options.output_before.is_none()
        && !from_zero
        && !jumps_unseen
        && noise(&rows.values) > CLEAN;
    let mut free = Freedom { gain: options.gain.is_none(), delay: false, offset };
    let mut found =
        step.fit(non_negative("delay", options.delay.unwrap_or(0.0))? / record.time_unit, free);
    if let Some(delayed) = options
        .delay
        .is_none()
        .then(|| step.delayed(&found, Freedom { delay: true, ..free }))
        .flatten()
    {
        (found, free.delay) = (Ok(delayed), true);
    }
    let model = found?;
    if !model.is_stable() {
        return Err(Error::UnstableEstimate { hint: "pass refine=True, or lower orders" });
    }
    let fit = model.describe(record, rows, free, Vec::new())?;
    if fit.rmse < EXACT_RMSE * record.output_unit
        && fit.paths[0].parameters.iter().any(|parameter| parameter.standard_error.is_infinite())
    {
        return Err(Error::OrderTooHigh {
            reason: "a lower one fits exactly, so the coefficients are arbitrary",
        });
    }
    let count = options.orders.0 + options.orders.1 + 1;
    let padded =
        |part: &[f64]| (0..count).map(|k| part.get(k).copied().unwrap_or(0.0)).collect::<Vec<_>>();
    let measured =
        if options.estimate == Estimate::Matching { None } else { step.estimate(model.delay)?.1 };
    let areas = measured
        .map_or_else(|| areas(&series::quotient(&padded(&model.num), &padded(&model.den))), Ok)?;
    let unit = record.time_unit.powf(1.0 / model.variable.per_s() as f64);
    Ok((fit, areas.iter().zip(0..).map(|(area, k)| area * unit.powi(k)).collect()))
}
