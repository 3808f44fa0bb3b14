//! The half-order model of lowest order that reaches the noise, for any input.

use super::joint::Joint;
use super::output_error::{Freedom, Rational};
use super::search::fit_each;
use super::structure::{Model, Structure};
use crate::error::{Error, Result};
use crate::identify::data::record::{Record, Rows};
use crate::identify::data::sensor::noise;
use crate::identify::data::spikes::reaches_noise;
use crate::identify::report::Fit;
use crate::model::Variable;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{interrupt, threads};

pub const FREE: Freedom = Freedom { delay: true, offset: true };
pub const LADDER: [(usize, usize); 5] = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)];
/// Long logs are searched on about this many rows.
const THINNED_ROWS: usize = 2000;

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
    let root = lag.tau.clamp(record.interval, 10.0).sqrt();
    let factor = |time: f64| Polynomial::ascending(vec![1.0, time]);
    let price = ((rows.len() as f64).ln() + 2.0) / rows.len() as f64;
    let score = |model: &Rational| {
        model.cost.max(1e-18 * rows.len() as f64).ln()
            + price.max(0.03) * (model.num.len() + model.den.len()) as f64
    };
    let mut found: Vec<Rational> = Vec::new();
    for &orders in ladder {
        interrupt::check()?;
        let mut dens: Vec<(Polynomial, f64)> = Vec::new();
        for (damping, share) in [(0.2, 1.0), (1.5, 0.6), (1.0, 0.0)] {
            let pair = Polynomial::ascending(vec![
                1.0,
                damping * root,
                root * root * if orders.1 > 1 { 1.0 } else { 0.0 },
            ]);
            dens.push((
                (2..orders.1).fold(pair, |den, k| &den * &factor(0.6 * root / k as f64)),
                share * lag.delay,
            ));
        }
        if let Some(below) = found.last() {
            let den = Polynomial::ascending(below.den.clone());
            match orders.1 - den.degree() {
                0 => dens.push((den, below.delay)),
                _ => dens.extend(
                    [(0.03, 1.0), (0.4, 0.5), (3.0, 1.0)]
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
            model.cost < 1e-18 * rows.len() as f64
                || (noise(&rows.values) > 1e-4 && reaches_noise(model.cost, rows))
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
    if reaches_noise(0.75 * model.cost, rows) || model.cost <= 1e-12 * rows.len() as f64 {
        return false;
    }
    let extras = usize::from(model.structure.has_zero()) + usize::from(model.drift.is_some());
    let parameters = 1 + model.structure.nonlinear_count() + extras;
    best_of(record, rows, &LADDER[..3], false).is_ok_and(|rival| {
        let is_as_lean = rival.num.len() + rival.den.len() <= parameters;
        4.0 * rival.cost < model.cost
            || (is_as_lean
                && 1.5 * rival.cost < model.cost
                && reaches_noise(0.75 * rival.cost, rows))
    })
}

/// One model for several logs, each with its own offset. The first log, alone, gives the orders.
pub fn shared(joint: &Joint, ladder: &[(usize, usize)], last_only: bool) -> Result<Vec<Fit>> {
    let first = &joint.0[0];
    let alone = best_of(first.record, &first.rows, ladder, last_only)?;
    super::joint_rational::describe(joint, &super::joint_rational::refined(joint, alone))
}
