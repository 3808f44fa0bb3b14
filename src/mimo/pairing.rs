//! Pairings of outputs with inputs, ranked by how close they bring the relative gains to identity.
//!
//! That is a linear assignment. Murty's partition lists its solutions in order.

use itertools::Itertools;
use ndarray::Array2;
use pathfinding::prelude::{Matrix, kuhn_munkres_min};

use super::interaction::{index_of, relative_gains, steady_gains};
use crate::error::{Error, Result};
use crate::model::System;
use crate::numeric::{Complex, interrupt};

/// Up to this size every pairing is listed by default.
const SMALL: usize = 6;
const USUAL_COUNT: usize = 10;
const MAX_SIZE: usize = 200;
const MAX_TRIED: usize = 20_000;
/// Costs lie between -1 and 1. As whole numbers in this unit, ties are exact.
const UNIT: f64 = 1e12;
const BARRED: i64 = 1 << 52;

#[derive(Clone, Debug)]
pub struct Pairing {
    pub inputs: Vec<usize>,
    pub relative_gains: Vec<Complex>,
    pub rga_number: f64,
    pub niederlinski: Option<f64>,
}

/// The pairings that start as `best` does up to `fixed`, and avoid the `barred` pairs.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Subset {
    cost: i64,
    best: Vec<usize>,
    fixed: usize,
    barred: Vec<(usize, usize)>,
}

impl Subset {
    fn new(costs: &Array2<i64>, start: &[usize], barred: Vec<(usize, usize)>) -> Option<Self> {
        let (fixed, n) = (start.len(), costs.nrows());
        let free: Vec<usize> = (0..n).filter(|input| !start.contains(input)).collect();
        let cost =
            |i: usize, j: usize| if barred.contains(&(i, j)) { BARRED } else { costs[[i, j]] };
        let rest = kuhn_munkres_min(&Matrix::from_fn(n - fixed, n - fixed, |(i, k)| {
            cost(fixed + i, free[k])
        }))
        .1;
        let best: Vec<usize> =
            start.iter().copied().chain(rest.into_iter().map(|k| free[k])).collect();
        let cost: i64 = best.iter().enumerate().map(|(i, &j)| cost(i, j)).sum();
        (cost < BARRED / 2).then_some(Self { cost, best, fixed, barred })
    }
}

/// The best `count` pairings with no negative relative gain or Niederlinski index at steady state,
/// ranked at `omega`, and whether the search was complete.
pub fn pairings(plant: &System, omega: f64, count: Option<usize>) -> Result<(Vec<Pairing>, bool)> {
    let (n, inputs) = plant.shape();
    if n > inputs {
        let wanted =
            "square, or have spare inputs; the row sums of rga show which outputs to give up";
        return Err(Error::argument("plant", wanted, plant.shape()));
    }
    if n < inputs {
        return with_spare_inputs(plant, omega, count);
    }
    if n > MAX_SIZE {
        return Err(Error::Limit {
            what: "the number of loops to pair",
            limit: MAX_SIZE,
            hint: "",
        });
    }
    let count = count.unwrap_or(if n <= SMALL { usize::MAX } else { USUAL_COUNT });
    let relative = relative_gains(plant, omega)?;
    let steady = steady_gains(plant, "pairing").ok().zip(relative_gains(plant, 0.0).ok());
    let costs = Array2::from_shape_fn((n, n), |at| match &steady {
        Some((_, signs)) if signs[at].re < 0.0 => BARRED,
        _ => (UNIT * ((relative[at] - 1.0).norm() - relative[at].norm())).round() as i64,
    });
    let total: f64 = relative.iter().map(|value| value.norm()).sum();
    let mut open = std::collections::BTreeSet::from_iter(Subset::new(&costs, &[], Vec::new()));
    let (mut found, mut tried) = (Vec::new(), 0);
    while found.len() < count && tried < MAX_TRIED {
        let Some(Subset { best, fixed, barred, .. }) = open.pop_first() else { break };
        interrupt::check()?;
        for i in fixed..n - 1 {
            open.extend(Subset::new(&costs, &best[..i], [&barred[..], &[(i, best[i])]].concat()));
        }
        tried += 1 + n * n / 20;
        let niederlinski = steady.as_ref().and_then(|(gains, _)| index_of(gains, &best));
        if niederlinski.is_none_or(|index| index >= 0.0) {
            let relative_gains: Vec<Complex> =
                best.iter().enumerate().map(|(i, &j)| relative[[i, j]]).collect();
            let change: f64 =
                relative_gains.iter().map(|value| (value - 1.0).norm() - value.norm()).sum();
            found.push(Pairing {
                inputs: best,
                relative_gains,
                rga_number: (total + change).max(0.0),
                niederlinski,
            });
        }
    }
    let complete = found.len() >= count || open.is_empty();
    found.sort_by_key(|pairing| (whole_number(pairing.rga_number), pairing.inputs.clone()));
    Ok((found, complete))
}

/// Each choice of inputs is a square plant with relative gains of its own; the others stay in manual.
fn with_spare_inputs(
    plant: &System,
    omega: f64,
    count: Option<usize>,
) -> Result<(Vec<Pairing>, bool)> {
    const MOST_CHOICES: usize = 5000;
    let (n, inputs) = plant.shape();
    let choices = Vec::from_iter((0..inputs).combinations(n).take(MOST_CHOICES + 1));
    if choices.len() > MOST_CHOICES {
        let hint = "; leave out the inputs whose columns of rga sum to least";
        return Err(Error::Limit {
            what: "the number of ways to choose the inputs",
            limit: MOST_CHOICES,
            hint,
        });
    }
    // The whole plant must have full rank, though a choice may lack it.
    let whole = relative_gains(plant, omega)?;
    let count = count.or((inputs > SMALL).then_some(USUAL_COUNT));
    let (outputs, mut found, mut complete) = (Vec::from_iter(0..n), Vec::new(), true);
    for choice in choices {
        let (own, all) = match pairings(&plant.select(&outputs, &choice), omega, count) {
            Err(Error::DoesNotApply { .. }) => continue,
            other => other?,
        };
        let renamed = |pairing: Pairing| Pairing {
            inputs: pairing.inputs.iter().map(|&k| choice[k]).collect(),
            ..pairing
        };
        found.extend(own.into_iter().map(renamed));
        complete &= all;
    }
    // Among equals, the inputs that do the most of the work come first.
    let weight =
        |pairing: &Pairing| pairing.inputs.iter().map(|&j| whole.column(j).sum().re).sum::<f64>();
    found.sort_by_key(|pairing| (whole_number(pairing.rga_number), -whole_number(weight(pairing))));
    found.truncate(count.unwrap_or(usize::MAX));
    Ok((found, complete))
}

/// For ranking, so that rounding error breaks no tie.
fn whole_number(value: f64) -> i64 {
    (value * 1e9).round() as i64
}
