//! A system that is rational in s and, within a band of frequencies, close to one of any order.
//!
//! The denominator's highest power is integrated down through all the other orders. Each fractional
//! integrator in that chain is a bank of lags, one of them a true integrator, so the steady gain is
//! exact. It needs no roots.

use std::f64::consts::{PI, TAU};

use ndarray::{Array1, Array2};

use super::fractional::modal_realization;
use super::modes::{Band, Modes, Weights};
use crate::error::{Error, Result};
use crate::model::powers::{PowerRatio, PowerSum, same_order};
use crate::model::{Realization, System};
use crate::numeric::{Complex, SortByNumber, divide};

/// `residue / (s + rate)`
#[derive(Clone, Copy)]
struct Lag {
    rate: f64,
    residue: f64,
}

/// `s^-order`, for an order between 0 and 1: the trapezoid rule in `ln x` for the integral along the
/// cut, with Gauss's rule for what lies beyond each end.
fn bank(order: f64, band: Band) -> Vec<Lag> {
    let Band { low, high, spacing } = band;
    // Two modes at an end are less exact than the rule inside, the more so the finer that is.
    let margin = spacing.recip().exp();
    let count = ((high / low * margin * margin).ln() / spacing).ceil().max(1.0) as i32;
    let node = |k: i32| {
        let rate = low / margin * (f64::from(k) * spacing).exp();
        Lag { rate, residue: spacing * (PI * order).sin() / PI * rate.powf(1.0 - order) }
    };
    let moments = |decay: f64| [0.0, 1.0, 2.0, 3.0].map(|k| 1.0 / ((decay + k) * spacing).exp_m1());
    let (first, [m0, m1, m2, _]) = (node(0), moments(1.0 - order));
    let slow = [
        Lag { rate: 0.0, residue: first.residue * (m0 - m1 * m1 / m2) },
        Lag { rate: first.rate * m2 / m1, residue: first.residue * m1 * m1 / m2 },
    ];
    // At the fast end the moments are those of the lags' gains over their time constants.
    let (last, [m0, m1, m2, m3]) = (node(count), moments(order));
    let spread = m0 * m2 - m1 * m1;
    let (sum, product) = ((m0 * m3 - m1 * m2) / spread, (m1 * m3 - m2 * m2) / spread);
    let longer = 0.5 * sum + (0.25 * sum * sum - product).sqrt();
    let shorter = product / longer;
    let share = (m1 - m0 * shorter) / (longer - shorter);
    let fast = [(longer, share), (shorter, m0 - share)]
        .map(|(time, gain)| Lag { rate: last.rate / time, residue: last.residue * gain / time });
    slow.into_iter().chain((0..=count).map(node)).chain(fast).collect()
}

/// One input, integrated from the first of these falling `orders` to each of them.
fn chain(orders: &[f64], band: Band) -> Result<Realization> {
    let stages_of = |two: &[f64]| {
        let gap = two[0] - two[1];
        let whole = if same_order(gap, gap.round()) { gap.round() } else { gap.floor() };
        let mut stages = vec![vec![Lag { rate: 0.0, residue: 1.0 }]; whole as usize];
        stages.extend((!same_order(gap, whole)).then(|| bank(gap - whole, band)));
        stages
    };
    let links = Vec::from_iter(orders.windows(2).map(stages_of));
    let states = links.iter().flatten().map(Vec::len).sum();
    Realization::check_size(states)?;
    let mut matrix = Array2::zeros((states + orders.len(), states + 1));
    let (mut signal, mut state) = (Array1::zeros(states + 1), 0);
    signal[states] = 1.0;
    matrix.row_mut(states).assign(&signal);
    for (tap, link) in links.iter().enumerate() {
        for stage in link {
            let before = std::mem::replace(&mut signal, Array1::zeros(states + 1));
            for lag in stage {
                matrix.row_mut(state).assign(&before);
                (matrix[[state, state]], signal[state]) = (-lag.rate, lag.residue);
                state += 1;
            }
        }
        matrix.row_mut(states + tap + 1).assign(&signal);
    }
    Realization::plain(matrix, states)
}

/// `exp(-depth √s)`. On the cut it oscillates, so its modes lie on two rays halfway to the axis.
fn diffusion(depth: f64, band: Band) -> Result<System> {
    const ANGLE: f64 = 0.75 * PI;
    /// The rays end where the function is under `exp(-DIED_OUT / spacing)`, the rule's own error.
    const DIED_OUT: f64 = PI * PI;
    let (step, ray) = (0.5 * band.spacing, Complex::cis(ANGLE));
    let top = (DIED_OUT / (band.spacing * depth * ray.sqrt().re)).powi(2);
    // Two real modes stand for the slow end. They keep the steady gain, and its first effect above.
    let low = band.low.min(depth.powi(-2)) * (-2.0 / band.spacing).exp();
    let residue = |z: &Complex| step * z * (-depth * z.sqrt()).exp() / (TAU * Complex::I);
    let nodes = (0..).map(|k| ray * top * (-step * f64::from(k)).exp());
    let poles = Vec::from_iter(nodes.take_while(|z| z.norm() > low));
    let pair_residues = Vec::from_iter(poles.iter().map(residue));
    let kept: f64 = poles.iter().zip(&pair_residues).map(|(z, &r)| -2.0 * divide(r, *z).re).sum();
    let beyond = poles[poles.len() - 1] / step.exp_m1();
    let (gain, area) = (1.0 - kept, step * beyond.im / PI);
    let faster = 2.0 * area / low - gain;
    let residues = vec![faster * low, (gain - faster) * 0.5 * low];
    let weights = vec![Weights { direct: 0.0, residues, pair_residues }];
    let modes = Modes { rates: vec![low, 0.5 * low], poles, weights };
    Ok(modal_realization(&modes, &[(0.0, false)])?.into())
}

pub(super) fn by_banks(ratio: &PowerRatio, band: Band) -> Result<System> {
    let (delay, ratio) = ratio.without_hidden_modes()?.split_delay();
    let (top, terms) = (ratio.den().top(), [ratio.num().terms(), ratio.den().terms()].concat());
    let mut orders = Vec::from_iter(terms.iter().map(|term| term.order));
    orders.sort_by_number(|each| -each);
    orders.dedup_by(|a, b| same_order(*a, *b));
    if !same_order(orders[0], top.order) {
        return Err(Error::Improper);
    }
    let row = |sum: &PowerSum| {
        let mut row = System::gain(Array2::zeros((1, orders.len())).view())?;
        for group in sum.groups() {
            let weight = |(_, tap): (usize, usize)| {
                let term = group.iter().find(|term| same_order(term.order, orders[tap]));
                term.map_or(0.0, |term| term.coefficient / top.coefficient)
            };
            let weights = Realization::gain(Array2::from_shape_fn((1, orders.len()), weight));
            let mut path = System::from(weights).delayed(group[0].delay)?;
            if group[0].depth > 0.0 {
                path = diffusion(group[0].depth, band)?.times(&path)?;
            }
            row = row.plus(&path)?;
        }
        Ok::<_, Error>(row)
    };
    let closed =
        System::from(chain(&orders, band)?).feedback(&row(&ratio.den().minus(&top.into()))?)?;
    row(ratio.num())?.times(&closed)?.delayed(delay)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::on_axis;

    #[test]
    fn a_bank_is_its_power_of_s_across_the_band() {
        for order in [1e-6, 0.05, 0.5, 0.8, 1.0 - 1e-6] {
            let lags = bank(order, Band { low: 1e-3, high: 1e3, spacing: 0.5 });
            assert!(lags.iter().all(|lag| lag.residue > 0.0));
            for s in [0.03, 1.0, 30.0].map(on_axis) {
                let sum: Complex = lags.iter().map(|lag| lag.residue / (s + lag.rate)).sum();
                assert!((sum * s.powf(order) - 1.0).norm() < 1e-7, "{order} at {s}");
            }
        }
    }
}
