//! The half-order model of lowest order that reaches the noise, for any input.

use super::joint::Joint;
use super::output_error::{Freedom, Rational};
use super::search::fit_each;
use super::search::{PRICE_OF_A_LAG, price_of_a_parameter};
use super::structure::{Model, Structure};
use crate::error::{Error, Result};
use crate::identify::data::record::{Record, Rows};
use crate::identify::data::sensor::CLEAN;
use crate::identify::data::sensor::noise;
use crate::identify::data::spikes::reaches_noise;
use crate::identify::report::Fit;
use crate::model::Variable;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{interrupt, threads};

pub const FREE: Freedom = Freedom { gain: true, delay: true, offset: true };
pub const LADDER: [(usize, usize); 5] = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)];
/// Long logs are searched on about this many rows.
const THINNED_ROWS: usize = 2000;
/// In lengths of the log: the longest lag to start from.
const LONGEST_LAG: f64 = 10.0;
/// For each row: the cost of an exact fit, and one that no rival could clearly beat.
const EXACT: f64 = 1e-18;
const NEARLY_EXACT: f64 = 1e-12;
/// Starts, each with its share of the first-order fit's delay: the coefficient of √s, from nearly a plain lag
/// to pure diffusion; and the time of a factor that is added to the order below.
const FRESH_STARTS: [(f64, f64); 3] = [(0.2, 1.0), (1.5, 0.6), (1.0, 0.0)];
const ADDED_FACTORS: [(f64, f64); 3] = [(0.03, 1.0), (0.4, 0.5), (3.0, 1.0)];
/// The further factors of a fresh start are shorter than its first.
const FURTHER_FACTOR: f64 = 0.6;
/// A model is near the noise if this share of its cost reaches it. A lean rival must be better by this factor.
const NEAR_THE_NOISE: f64 = 0.75;
const LEAN_ADVANTAGE: f64 = 1.5;

/// The orders that lead up to these, one step at a time.
pub fn ladder_to((m, n): (usize, usize)) -> Vec<(usize, usize)> {
    (1..n).map(|below| (m.min(below - 1), below)).chain([(m, n)]).collect()
}

/// Climbs `ladder`, and keeps the last order or the one that the record supports. Each starts from
/// the one below, and from the first-order fit.
pub fn best_of(
    record: &Record,
    rows: &Rows,
    ladder: &[(usize, usize)],
    last_only: bool,
) -> Result<Rational> {
    let all = rows;
    let rows = &all.thinned((all.len() / THINNED_ROWS).max(1));
    let lag = fit_each(record, rows, &[Structure::LAG])[0];
    let root = lag.tau.clamp(record.interval, LONGEST_LAG).sqrt();
    let factor = |time: f64| Polynomial::ascending(vec![1.0, time]);
    let price = price_of_a_parameter(rows.len());
    let score = |model: &Rational| {
        model.cost.max(EXACT * rows.len() as f64).ln()
            + price.max(PRICE_OF_A_LAG) * (model.num.len() + model.den.len()) as f64
    };
    let mut found: Vec<Rational> = Vec::new();
    for &orders in ladder {
        interrupt::check()?;
        let mut dens: Vec<(Polynomial, f64)> = Vec::new();
        for (damping, share) in FRESH_STARTS {
            let pair = Polynomial::ascending(vec![
                1.0,
                damping * root,
                root * root * if orders.1 > 1 { 1.0 } else { 0.0 },
            ]);
            dens.push((
                (2..orders.1).fold(pair, |den, k| &den * &factor(FURTHER_FACTOR * root / k as f64)),
                share * lag.delay,
            ));
        }
        if let Some(below) = found.last() {
            let den = Polynomial::ascending(below.den.clone());
            match orders.1 - den.degree() {
                0 => dens.push((den, below.delay)),
                _ => dens.extend(
                    ADDED_FACTORS
                        .map(|(time, share)| (&den * &factor(time * root), share * below.delay)),
                ),
            }
        }
        let descend = |(den, delay): &(Polynomial, f64)| {
            Rational::new(Variable::Root, [Polynomial::default(), den.clone()], orders, *delay, 0.0)
                .refined(record, rows, FREE)
        };
        let best =
            threads::map(&dens, true, descend).into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost));
        found.push(best.expect("three starts").with_best_delay(record, rows, FREE));
        let settled = |model: &Rational| {
            model.cost < EXACT * rows.len() as f64
                || (noise(&rows.values) > CLEAN && reaches_noise(model.cost, rows))
        };
        if !last_only && found.len() > 1 && settled(&found[found.len() - 2]) {
            break;
        }
    }
    let skipped = if last_only { found.len() - 1 } else { 0 };
    let best = found
        .into_iter()
        .skip(skipped)
        .min_by(|a, b| score(a).total_cmp(&score(b)))
        .expect("one order or more");
    let best = if rows.len() < all.len() { best.refined(record, all, FREE) } else { best };
    if best.cost.is_finite() {
        Ok(best)
    } else {
        Err(Error::UnstableEstimate { hint: "try another model" })
    }
}

/// It must halve the RMSE, or reach the noise that `model` clearly misses with no more parameters.
pub fn wins(record: &Record, rows: &Rows, model: &Model) -> bool {
    if reaches_noise(NEAR_THE_NOISE * model.cost, rows)
        || model.cost <= NEARLY_EXACT * rows.len() as f64
    {
        return false;
    }
    let extras = usize::from(model.structure.has_zero()) + usize::from(model.drift.is_some());
    let parameters = 1 + model.structure.nonlinear_count() + extras;
    best_of(record, rows, &LADDER[..3], false).is_ok_and(|rival| {
        let is_as_lean = rival.num.len() + rival.den.len() <= parameters;
        4.0 * rival.cost < model.cost
            || (is_as_lean
                && LEAN_ADVANTAGE * rival.cost < model.cost
                && reaches_noise(NEAR_THE_NOISE * rival.cost, rows))
    })
}

/// One model for several logs, each with its own offset. The first log, alone, gives the orders.
pub fn shared(joint: &Joint, ladder: &[(usize, usize)], last_only: bool) -> Result<Vec<Fit>> {
    let first = &joint.0[0];
    let alone = best_of(first.record, &first.rows, ladder, last_only)?;
    super::joint_rational::describe(joint, &super::joint_rational::refined(joint, alone))
}
