//! The global part of the search.
//!
//! For a fixed shape (ti and td) the controller is one gain times a known curve, and at each
//! frequency the gains that break the bound are the inside of a quadratic. So the allowed gains of
//! a whole grid of shapes follow from one frequency response of each plant.

use std::f64::consts::TAU;

use super::single_loop::SingleLoop;
use crate::error::Result;
use crate::frequency::{Transfer, resolving_grid, response};
use crate::model::System;
use crate::numeric::{Complex, SortByNumber, log_spaced, threads};
use crate::tune::problem::{PidGains, Problem};
use crate::tune::requirements::FILTER_RATIOS;

/// The integral and derivative times that are tried, as multiples of the plants' shortest and longest
/// time. They reach from a term that dominates to one that hardly acts.
const INTEGRAL_TIMES: [f64; 2] = [0.02, 100.0];
const DERIVATIVE_TIMES: [f64; 2] = [0.05, 10.0];
/// About so many of each are tried, within these numbers to a decade.
const TIMES: f64 = 14.0;
const TIMES_PER_DECADE: [f64; 2] = [1.5, 3.5];
/// The largest td over ti on a model. Such a PID is a notch, which suits a ringing plant.
const DEEPEST_NOTCH: f64 = 30.0;
/// A candidate stays this share below the top of its range, since the grid misses the true peaks.
const BELOW_THE_TOP: f64 = 0.97;

/// The curves start this far below the lowest corner, and follow so many turns of the delay's phase.
const BELOW_THE_CORNERS: f64 = 1e-3;
const SHARP_TURNS: f64 = 3.0;
/// The points for each step of a walk along the curve. Past those turns only its size counts, which needs few.
const POINTS_PER_STEP: usize = 3;
const BLURRED_PER_DECADE: f64 = 5.0;

/// The lowest and the highest of a range of gains.
type Gap = (f64, f64);

pub struct Screen {
    curves: Vec<Curve>,
    band: (f64, f64),
}

struct Curve {
    omega: Vec<f64>,
    /// A plant's response, times the gains' sign.
    response: Vec<Complex>,
    /// From this index on the delay turns the phase too fast to sample, and the worst is assumed.
    blurred_from: usize,
}

impl Screen {
    /// `band` spans the plants' corners that a controller can reach; `top` is the highest
    /// frequency that matters at all.
    pub fn new(problem: &Problem<SingleLoop>, band: (f64, f64), top: f64) -> Result<Self> {
        let sign = problem.structure.form.sign;
        let curves = problem.plants.iter().map(|plant| Curve::new(plant, sign, band.0, top));
        Ok(Self { curves: curves.collect::<Result<_>>()?, band })
    }

    fn times(&self, [shortest, longest]: [f64; 2]) -> Vec<f64> {
        let (low, high) = self.band;
        // The times reach about a decade past each end of the band.
        let decades = (high / low).log10() + 2.0;
        let density = (TIMES / decades).clamp(TIMES_PER_DECADE[0], TIMES_PER_DECADE[1]);
        log_spaced(shortest / high, longest / low, density)
    }

    /// Gains near the top of each range that looks feasible and stable, the most promising first.
    pub fn candidates(&self, problem: &Problem<SingleLoop>, derivative: bool) -> Vec<PidGains> {
        let SingleLoop { form, terms, rig, .. } = *problem.structure;
        let integral_times =
            if terms.integral { self.times(INTEGRAL_TIMES) } else { vec![f64::INFINITY] };
        let mut derivative_times =
            if derivative { self.times(DERIVATIVE_TIMES) } else { vec![0.0] };
        // The descent finds the best ratio from one in the middle.
        let ratio = form.filter_ratio.unwrap_or((FILTER_RATIOS[0] * FILTER_RATIOS[1]).sqrt());
        let chooses_ratio = derivative && form.filter_ratio.is_none();
        let shortest = rig.filter(|_| chooses_ratio).map_or(0.0, |rig| rig.hold());
        let largest_td_over_ti = match rig {
            _ if form.law.is_series => 1.0,
            Some(_) => ratio,
            None => DEEPEST_NOTCH,
        };
        derivative_times.retain(|&td| td >= shortest);
        let with_derivative_time = |&td: &f64| {
            let mut found = Vec::new();
            let shape = |reset_rate: f64| form.law.pid([1.0, reset_rate, td], ratio);
            // What the P and D terms make of a response, and what the integral makes of it.
            let split = |(&omega, &value): (&f64, &Complex)| {
                let [without, with] =
                    [0.0, omega].map(|rate| form.law.response(&shape(rate), omega));
                (value * without, value * (with - without) / omega)
            };
            let parts_of =
                |curve: &Curve| Vec::from_iter(curve.omega.iter().zip(&curve.response).map(split));
            let parts = Vec::from_iter(self.curves.iter().map(parts_of));
            for &ti in integral_times.iter().filter(|&&ti| td < largest_td_over_ti * ti) {
                let (rate, own) = (1.0 / ti, shape(1.0 / ti));
                let caps =
                    problem.requirements.iter().map(|each| each.highest_gain(&form.law, &own));
                let cap = caps.fold(f64::INFINITY, f64::min);
                let gaps = self.curves.iter().zip(&parts).map(|(curve, parts)| {
                    curve.gaps(parts.iter().map(|(pd, i)| pd + i * rate), problem.peak, cap)
                });
                for (floor, top) in gaps.reduce(common).unwrap_or_default() {
                    let kp = (BELOW_THE_TOP * top).max((floor * top).sqrt());
                    let gains = PidGains {
                        kp,
                        ki: terms.integral.then_some(kp / ti),
                        kd: derivative.then_some(kp * td),
                        filter_ratio: chooses_ratio.then_some(ratio),
                    };
                    found.push((problem.cost.floor(&[form.pid(&gains)]), gains));
                }
            }
            found
        };
        let mut found = threads::map(&derivative_times, true, with_derivative_time).concat();
        found.sort_by_number(|each| each.0);
        found.into_iter().map(|(_, gains)| gains).collect()
    }
}

fn common(first: Vec<Gap>, second: Vec<Gap>) -> Vec<Gap> {
    let pairs = first.iter().flat_map(|a| second.iter().map(|b| (a.0.max(b.0), a.1.min(b.1))));
    pairs.filter(|(floor, top)| floor < top).collect()
}

impl Curve {
    fn new(plant: &System, sign: f64, low: f64, top: f64) -> Result<Self> {
        let transfer = Transfer::new(plant)?;
        let sharp_until = top.min(SHARP_TURNS * TAU / transfer.longest_delay());
        let mut omega = resolving_grid(
            &transfer,
            (BELOW_THE_CORNERS * low.min(sharp_until), sharp_until),
            POINTS_PER_STEP,
        )?;
        let blurred_from = omega.len();
        if sharp_until < top {
            omega.extend(log_spaced(sharp_until, top, BLURRED_PER_DECADE));
            let resonances = transfer.corners()?.into_iter().map(|root| root.im);
            omega.extend(resonances.filter(|&frequency| frequency > sharp_until));
        }
        let response = response(plant, &omega)?.iter().map(|value| value * sign).collect();
        Ok(Self { omega, response, blurred_from })
    }

    /// The allowed ranges of gain in which `curve` circles -1 the least.
    fn gaps(&self, curve: impl Iterator<Item = Complex>, peak: f64, cap: f64) -> Vec<Gap> {
        let rim = 1.0 - 1.0 / (peak * peak);
        // Each run of frequencies in the forbidden cone: its gains, and its net turns round -1.
        let mut runs: Vec<(f64, f64, i32)> = Vec::new();
        let (mut in_run, mut last) = (false, Complex::ZERO);
        for (k, value) in curve.enumerate() {
            // The cone's edge is at an angle whose sine is 1 / peak.
            let is_clear = value.re >= 0.0
                || (peak * peak - 1.0) * value.im * value.im > value.re * value.re
                    && (value.im > 0.0) == (last.im > 0.0);
            if is_clear && k < self.blurred_from {
                (in_run, last) = (false, value);
                continue;
            }
            let square = value.norm_sqr();
            let crosses = k < self.blurred_from
                && value.re < 0.0
                && last.re < 0.0
                && (value.im > 0.0) != (last.im > 0.0);
            let toward = if crosses || k >= self.blurred_from { square.sqrt() } else { -value.re };
            let discriminant = toward * toward - square * rim;
            let forbids = toward > 0.0 && discriminant > 0.0;
            if forbids {
                let spread = discriminant.sqrt();
                let (from, to) = ((toward - spread) / square, (toward + spread) / (square * rim));
                let turns = match k >= self.blurred_from {
                    true => 1,
                    false if !crosses => 0,
                    false if value.im > 0.0 => 1,
                    false => -1,
                };
                match runs.last_mut().filter(|_| in_run) {
                    Some(run) => *run = (run.0.min(from), run.1.max(to), run.2 + turns),
                    None => runs.push((if k == 0 { 0.0 } else { from }, to, turns)),
                }
            }
            (in_run, last) = (forbids, value);
        }
        runs.sort_by_number(|each| each.0);
        runs.push((cap, f64::INFINITY, 0));
        let (mut floor, mut turns, mut gaps) = (0.0f64, 0, Vec::new());
        for (from, to, added) in runs {
            let top = from.min(cap);
            if top > floor && top.is_finite() {
                gaps.push(((floor, top), turns));
            }
            (floor, turns) = (floor.max(to), turns + added);
        }
        let fewest = gaps.iter().map(|gap| gap.1).min().unwrap_or(0).min(0);
        gaps.into_iter().filter(|gap| gap.1 == fewest).map(|gap| gap.0).collect()
    }
}
