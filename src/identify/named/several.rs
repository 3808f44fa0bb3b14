//! The search where several inputs drive one output.
//!
//! A regression on a bank of lags splits the output among the inputs. Each path is then searched for
//! as a single one, on what the others leave, and all are refined together.

use super::scan::Scan;
use super::search::{Drifting, best_model};
use super::search::{HALVED_RMSE, PRICE_OF_A_LAG, price_of_a_parameter};
use super::structure::{Family, Model, Structure, center};
use super::sum::DEPENDENT;
use super::sum::Sum;
use super::uncertainty::correlation_length;
use crate::error::Result;
use crate::identify::data::record::{Record, Rows};
use crate::identify::diagnosis::vague_parameters;
use crate::identify::report::{Fit, Path, Prediction};
use crate::numeric::least_squares::regress;
use crate::numeric::{add_scaled, dot, log_spaced, threads};
use crate::time::{LowOrder, Workspace};

/// The bank's shortest lag is two rows, within these shares of the log. Its lags overlap, so a column must be
/// new by a good share to count.
const SHORTEST_LAG: f64 = 2e-3;
const SHORTEST_LAG_AT_MOST: f64 = 0.1;
const LAGS_PER_DECADE: f64 = 3.0;
const NEW_IN_THE_BANK: f64 = 1e-3;
/// Plain starts: their lags as shares of the log, and the delay as a share of the lag.
const QUICK_START: f64 = 0.01;
const SLOW_START: f64 = 0.1;
const START_DELAY: f64 = 0.2;
/// A zero can mimic a disturbance, so it must gain 5 % of the RMSE.
const PRICE_OF_A_ZERO: f64 = 0.1;
/// The start of a shared pair, as a share of the lag: with a damping of 2 it has about that lag.
const PAIR_OF_A_LAG: f64 = 0.25;
/// An input is a mix of the others if they leave under this share of it.
const CONFOUNDED: f64 = 0.02;

/// Each input's part of the output, by a regression that assumes no model.
fn split(records: &[&Record], rows: &Rows) -> Vec<Vec<f64>> {
    let mut space = Workspace::default();
    let taus = log_spaced(
        (2.0 * records[0].interval).clamp(SHORTEST_LAG, SHORTEST_LAG_AT_MOST),
        0.5,
        LAGS_PER_DECADE,
    );
    let mut columns = vec![vec![1.0; rows.len()]];
    for (record, &tau) in
        records.iter().flat_map(|record| taus.iter().map(move |tau| (record, tau)))
    {
        LowOrder::Lag { tau }.respond(&record.input, 0.0, &rows.times, &mut space);
        columns.push(space.value.clone());
    }
    let weights = regress(&mut columns.clone(), &mut rows.values.clone(), NEW_IN_THE_BANK);
    let part = |(columns, weights): (&[Vec<f64>], &[f64])| {
        let mut sum = vec![0.0; rows.len()];
        columns
            .iter()
            .zip(weights)
            .for_each(|(column, &weight)| add_scaled(&mut sum, weight, column));
        sum
    };
    columns[1..].chunks(taus.len()).zip(weights[1..].chunks(taus.len())).map(part).collect()
}

pub fn best_sum<'a>(
    records: &[&'a Record],
    rows: &Rows,
    structures: &[Structure],
    family: Family,
) -> Result<Sum<'a>> {
    let price = price_of_a_parameter(rows.len());
    let simplest = if family == Family::Integrating { structures[0] } else { Structure::LAG };
    let single = |record: &Record, rows: &Rows| {
        best_model(record, rows, &[simplest], family, Drifting::Integrators)
    };
    let on = |values: Vec<f64>| Rows { times: rows.times.clone(), values };
    let by_split = records
        .iter()
        .zip(split(records, rows))
        .map(|(&record, part)| (record, single(record, &on(part))));
    let by_whole = records.iter().map(|&record| (record, single(record, rows)));
    // Among inputs that resemble each other the searches above can mistake one for another delayed.
    let prompt = |tau: f64| {
        records
            .iter()
            .map(|&record| (record, Model::guess(simplest, START_DELAY * tau, tau, 1.0)))
            .collect()
    };
    let guesses = [by_split.collect(), by_whole.collect(), prompt(QUICK_START), prompt(SLOW_START)];
    let starts = threads::map(&guesses, true, |paths: &Vec<_>| {
        Sum::new(paths.clone(), false, rows).refined(rows).searched(
            rows,
            price,
            |record, rows, _| single(record, rows),
        )
    });
    let starts = starts.into_iter().collect::<Result<Vec<_>>>()?;
    let mut free =
        starts.into_iter().min_by(|a, b| a.cost().total_cmp(&b.cost())).expect("several starts");
    if structures != [simplest] {
        let propose = |record: &Record, rows: &Rows, _: &Model| {
            best_model(record, rows, structures, family, Drifting::Integrators)
        };
        if !structures.contains(&simplest) {
            let paths = (0..records.len()).map(|k| {
                (records[k], propose(records[k], &free.left_for(k, rows), &free.paths[k].1))
            });
            free = Sum::new(paths.collect(), false, rows).refined(rows);
        }
        free = free.searched(rows, price.max(PRICE_OF_A_LAG), propose)?;
        // What the other paths have absorbed of a zero shows only once all are refined with it.
        let richest = &structures[structures.len() - 1..];
        free = free.searched(rows, price.max(PRICE_OF_A_ZERO), |record, rows, _| {
            best_model(record, rows, richest, family, Drifting::Integrators)
        })?;
        free = free.searched(rows, price.max(PRICE_OF_A_LAG), propose)?;
    }
    // Lags of their own let weak paths mimic a disturbance, so they must earn their place.
    let strength = |(record, model): &(&Record, Model)| {
        let mut part = model.predict(&record.input, &rows.times);
        center(&mut part);
        dot(&part, &part)
    };
    let main =
        free.paths.iter().max_by(|a, b| strength(a).total_cmp(&strength(b))).expect("a path").1;
    let sharing = |main: Model| {
        let alike =
            |(record, model): &(&'a Record, Model)| (*record, Model { delay: model.delay, ..main });
        let sum = Sum::new(free.paths.iter().map(alike).collect(), true, rows).refined(rows);
        sum.searched(rows, 0.0, |record, rows, model| {
            Scan::new(record, rows).starts(&[*model], 1)[0]
        })
    };
    let mut shared = sharing(main)?;
    let pair = Structure::PAIR;
    if main.structure == Structure::LAG && structures.contains(&pair) {
        let second = sharing(Model::guess(pair, 0.0, PAIR_OF_A_LAG * shared.paths[0].1.tau, 2.0))?;
        shared = if (shared.cost() / second.cost()).ln() > price.max(PRICE_OF_A_LAG) {
            second
        } else {
            shared
        };
    }
    let correlated = price * correlation_length(&free.residuals).max(1.0);
    let extra = free.parameter_count().saturating_sub(shared.parameter_count()) as f64;
    let loss = (shared.cost() / free.cost()).ln();
    let is_vague = || {
        let mut each = free.paths.iter().zip(free.parameters(rows));
        each.any(|((record, model), all)| !vague_parameters(record, model, &all).is_empty())
    };
    Ok(if loss < HALVED_RMSE && (loss < correlated * extra || is_vague()) { shared } else { free })
}

pub const WITHIN_WANDER: &str = "what it explains is within the slow wander of the residuals";

/// The doubt on an input that is nearly a mix of the others. Delays would then fit either way round.
pub fn confounded(record: &Record, all: &[&Record]) -> Option<&'static str> {
    let held = |record: &Record| {
        let level = |&time: &f64| {
            record
                .input
                .times
                .partition_point(|&at| at <= time)
                .checked_sub(1)
                .map_or(0.0, |k| record.input.levels[k])
        };
        record.all.times.iter().map(level).collect::<Vec<f64>>()
    };
    let mut others: Vec<Vec<f64>> = all
        .iter()
        .filter(|other| !std::ptr::eq(**other, record))
        .map(|other| held(other))
        .collect();
    let mut own = held(record);
    let whole = dot(&own, &own);
    regress(&mut others, &mut own, DEPENDENT);
    (dot(&own, &own) < CONFOUNDED * whole)
        .then_some("its input moves in step with the others, so their effects cannot be told apart")
}

/// What a path must gain in the logarithm of the cost, under white noise.
fn price_of_a_path(rows: &Rows) -> f64 {
    3.0 * price_of_a_parameter(rows.len())
}

/// A path that gains no more than white noise would is left out; its lags would be arbitrary.
pub fn without_idle_paths<'a>(mut sum: Sum<'a>, rows: &Rows) -> Sum<'a> {
    for k in (0..sum.paths.len()).rev() {
        let fewer = (sum.paths.len() > 1).then(|| sum.without(k, rows));
        let is_as_good = |fewer: &Sum| (fewer.cost() / sum.cost()).ln() < price_of_a_path(rows);
        sum = fewer.filter(is_as_good).unwrap_or(sum);
    }
    sum
}

/// Why the other inputs leave a path in doubt, if they do.
pub fn doubt(sum: &Sum, path: usize, records: &[&Record], rows: &Rows) -> Option<&'static str> {
    let price = price_of_a_path(rows) * correlation_length(&sum.residuals).max(1.0);
    let is_weak = || (sum.without(path, rows).cost() / sum.cost()).ln() < price.min(HALVED_RMSE);
    confounded(sum.paths[path].0, records)
        .or_else(|| (sum.paths.len() > 1 && is_weak()).then_some(WITHIN_WANDER))
}

/// The fit of paths that were found elsewhere. `rows` lack the `upsets`, which are for each row of the
/// records.
pub fn describe(
    paths: Vec<(&Record, Model)>,
    rows: &Rows,
    spikes: &[usize],
    upsets: &[f64],
) -> Result<Fit> {
    let mut sum = Sum { paths, shared: false, offset: 0.0, residuals: rows.values.clone() };
    let predicted = sum.predict(&rows.times);
    add_scaled(&mut sum.residuals, -1.0, &predicted);
    sum.offset = center(&mut sum.residuals);
    let each = sum.paths.iter().zip(sum.parameters(rows));
    let paths = each.map(|((record, model), own)| Path::new(record, model, own, Family::Auto));
    let records = Vec::from_iter(sum.paths.iter().map(|path| path.0));
    let mut values = sum.predict(&records[0].all.times);
    add_scaled(&mut values, 1.0, upsets);
    let prediction = Prediction { values, offset: sum.offset, drift: 0.0 };
    let fit = Fit::new(&records, paths.collect::<Result<_>>()?, prediction, spikes.to_vec());
    Ok(Fit { has_upsets: true, ..fit })
}
