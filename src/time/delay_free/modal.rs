//! Sums of independent modes under a sampled input. Each mode is carried exactly from one event to
//! the next, so the cost is linear in the samples, on any grid.

use std::ops::Range;

use multiversion::multiversion;

use crate::error::Result;
use crate::numeric::elementary::exp_m1;
use crate::numeric::fma::{Fma, fma};
use crate::numeric::{Complex, dot, interrupt, rough_norm};
use crate::pade::{Modes, Weights};
use crate::time::drive::{Drive, Hold};

/// Under this size of z, `e^z - 1 - z` cancels, and its series is used. The second is its square.
const SERIES_LIMIT: f64 = 0.05;
const SERIES_LIMIT_SQUARED: f64 = 0.0025;
/// Keeps z from zero, where `(e^z - 1) / z` then gives its limit, 1.
const LEAST_DECAY: f64 = 1e-200;
/// An even grid needs a transition for its interval, and for the two parts that a delay cuts it into.
const KEPT_TRANSITIONS: usize = 3;
/// A kept transition serves a duration that differs by rounding, but by no more than this share.
const SAME_DURATION: f64 = 1e-9;
/// An interval of fewer times the rounding error cannot be told to be even.
const LEAST_INTERVAL_IN_SLACKS: f64 = 1e3;
/// A mode whose slope is under this share of the input has settled to rounding, and is skipped.
const SETTLED_SLOPE: f64 = 2.0 * f64::EPSILON;
const SETTLED_PAIR: f64 = 4.0 * SETTLED_SLOPE;
/// A round is so quick that this many count as one iteration for the check on interrupts.
const ROUNDS_PER_CHECK: usize = 16;

/// Over one duration: the state's response to a unit input, and to a ramp that rises by one.
#[derive(Clone, Default)]
struct Transition {
    duration: f64,
    held: Vec<f64>,
    ramp: Vec<f64>,
    /// The same for the modes that are complex pairs.
    pairs: Vec<PairTransition>,
}

#[derive(Clone)]
struct PairTransition {
    held: Complex,
    ramp: Complex,
}

/// `(e^z - 1 - z) / z²` for small `z`.
#[inline(always)]
fn phi2_series<
    T: Copy
        + std::ops::Mul<Output = T>
        + std::ops::Add<f64, Output = T>
        + std::ops::Mul<f64, Output = T>,
>(
    z: T,
) -> T {
    [1.0 / 5040.0, 1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5]
        .into_iter()
        .fold(z * 0.0 + 1.0 / 40320.0, |sum, c| sum * z + c)
}

impl Transition {
    #[inline(always)]
    fn set(&mut self, fma: Fma, modes: &Modes, duration: f64, hold: Hold) {
        self.duration = duration;
        self.held.resize(modes.rates.len(), 0.0);
        self.ramp.resize(modes.rates.len(), 0.0);
        for (held, &rate) in self.held.iter_mut().zip(&modes.rates) {
            let z = (-rate * duration).min(-LEAST_DECAY);
            *held = duration * exp_m1(fma, z) / z;
        }
        if hold == Hold::Linear {
            for ((ramp, held), &rate) in self.ramp.iter_mut().zip(&self.held).zip(&modes.rates) {
                let z = -rate * duration;
                *ramp = if z > -SERIES_LIMIT {
                    duration * phi2_series(z)
                } else {
                    (held - duration) / z
                };
            }
        }
        let pair = |pole: &Complex| {
            let z = pole * duration;
            let second = if z.norm_sqr() < SERIES_LIMIT_SQUARED {
                phi2_series(z)
            } else {
                (z.exp() - 1.0 - z) / (z * z)
            };
            PairTransition { held: duration * (1.0 + z * second), ramp: duration * second }
        };
        self.pairs.clear();
        self.pairs.extend(modes.poles.iter().map(pair));
    }
}

/// Up to so many outputs are found at once where they are evenly spaced and the input rests.
const RUN: usize = 32;
/// Fewer are quicker one by one.
const SHORTEST_RUN: usize = 6;

/// Aligned, since loading these is most of the work.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Run([f64; RUN]);

/// [`Transition::held`] for one to [`RUN`] intervals.
#[derive(Default)]
struct Runs {
    interval: f64,
    held: Vec<Run>,
    /// Real and imaginary parts.
    pairs: Vec<[[f64; RUN]; 2]>,
    /// The modes' slopes, up to the last that has not settled.
    slopes: Vec<f64>,
    /// The pairs that have not settled, with their slopes.
    moving_pairs: Vec<(usize, Complex)>,
}

impl Runs {
    #[inline(always)]
    fn new(fma: Fma, modes: &Modes, interval: f64) -> Self {
        let mut one = Transition::default();
        one.set(fma, modes, interval, Hold::Zero);
        let mut held = vec![Run([0.0; RUN]); modes.rates.len()];
        for ((Run(held), &first), rate) in held.iter_mut().zip(&one.held).zip(&modes.rates) {
            held[0] = first;
            for known in (0..RUN.ilog2()).map(|power| 1 << power) {
                let (last, (early, late)) = (held[known - 1], held.split_at_mut(known));
                for (late, early) in late.iter_mut().zip(early) {
                    *late = fma.of(1.0 - rate * last, *early, last);
                }
            }
        }
        let repeated = |(pair, pole): (&PairTransition, &Complex)| {
            let (mut sum, [mut re, mut im]) = (Complex::ZERO, [[0.0; RUN]; 2]);
            for (re, im) in re.iter_mut().zip(&mut im) {
                sum += pair.held * (1.0 + pole * sum);
                (*re, *im) = (sum.re, sum.im);
            }
            [re, im]
        };
        let pairs = one.pairs.iter().zip(&modes.poles).map(repeated).collect();
        Self { interval, held, pairs, slopes: Vec::new(), moving_pairs: Vec::new() }
    }

    /// Fills in the outputs in `rows`, and moves the state to the last of them.
    #[inline(always)]
    fn apply(
        &mut self,
        fma: Fma,
        modes: &Modes,
        level: f64,
        (state, pair_states): (&mut [f64], &mut [Complex]),
        outputs: &mut [Vec<f64>],
        rows: Range<usize>,
    ) {
        self.slopes.resize(state.len(), 0.0);
        for ((slope, x), rate) in self.slopes.iter_mut().zip(&*state).zip(&modes.rates) {
            *slope = level - rate * x;
        }
        let last_moving =
            self.slopes.iter().rposition(|slope| slope.abs() > SETTLED_SLOPE * level.abs());
        self.slopes.truncate(last_moving.map_or(0, |last| last + 1));
        let slopes =
            pair_states.iter().zip(&modes.poles).map(|(x, pole)| level + pole * x).enumerate();
        self.moving_pairs.clear();
        self.moving_pairs
            .extend(slopes.filter(|(_, slope)| rough_norm(*slope) > SETTLED_PAIR * level.abs()));
        for (output, weights) in outputs.iter_mut().zip(&modes.weights) {
            let mut sums = [output_now(weights, level, state, pair_states); RUN];
            for ((slope, residue), held) in
                self.slopes.iter().zip(&weights.residues).zip(&self.held)
            {
                fma.add_scaled(&mut sums, residue * slope, &held.0);
            }
            for &(mode, slope) in &self.moving_pairs {
                let (slope, [re, im]) =
                    (2.0 * weights.pair_residues[mode] * slope, &self.pairs[mode]);
                fma.add_scaled(&mut sums, slope.re, re);
                fma.add_scaled(&mut sums, -slope.im, im);
            }
            output[rows.clone()].copy_from_slice(&{ sums }[..rows.len()]);
        }
        let last = rows.len() - 1;
        for ((x, slope), held) in state.iter_mut().zip(&self.slopes).zip(&self.held) {
            *x += slope * held.0[last];
        }
        for &(mode, slope) in &self.moving_pairs {
            let [re, im] = &self.pairs[mode];
            pair_states[mode] += slope * Complex::new(re[last], im[last]);
        }
    }
}

#[inline(always)]
fn output_now(weights: &Weights, level: f64, state: &[f64], pair_states: &[Complex]) -> f64 {
    let of_pairs: f64 =
        pair_states.iter().zip(&weights.pair_residues).map(|(x, r)| (x * r).re).sum();
    weights.direct * level + dot(&weights.residues, state) + 2.0 * of_pairs
}

/// The response of each of the modes' numerators to the drive's first input, `delay` later. Times
/// within `slack` of each other are the same time.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn respond(
    modes: &Modes,
    drive: &Drive,
    delay: f64,
    times: &[f64],
    slack: f64,
) -> Result<Vec<Vec<f64>>> {
    let (fma, mut outputs) = (fma!(), vec![vec![0.0; times.len()]; modes.weights.len()]);
    let (mut state, mut pair_states) =
        (vec![0.0; modes.rates.len()], vec![Complex::ZERO; modes.poles.len()]);
    let mut recent: [Transition; KEPT_TRANSITIONS] = Default::default();
    let (mut now, mut sample, mut oldest) = (0.0, 0, 0);
    let (mut runs, mut k) = (Runs::default(), times.partition_point(|&time| time - delay < -slack));
    for round in 0.. {
        if round % ROUNDS_PER_CHECK == 0 {
            interrupt::check_at(round / ROUNDS_PER_CHECK)?;
        }
        let rests_until = match drive.times.get(sample + 1) {
            Some(_) if drive.hold == Hold::Linear => 0.0,
            next => next.map_or(f64::INFINITY, |next| next - slack),
        };
        let ahead = &times[k..times.len().min(k + RUN)];
        if ahead.get(SHORTEST_RUN - 1).is_some_and(|time| time - delay < rests_until) {
            let ahead = &ahead[..ahead.partition_point(|time| time - delay < rests_until)];
            let fits = |interval: f64| {
                ahead.iter().zip(1..RUN as i32 + 1).fold(
                    interval > LEAST_INTERVAL_IN_SLACKS * slack,
                    |all, (time, j)| {
                        all & ((time - delay - now - f64::from(j) * interval).abs() <= slack)
                    },
                )
            };
            let end = ahead[ahead.len() - 1] - delay;
            let (known, interval) = (fits(runs.interval), (end - now) / ahead.len() as f64);
            if known || fits(interval) {
                if !known {
                    runs = Runs::new(fma, modes, interval);
                }
                let (level, rows) = (drive.value(sample, 0, now), k..k + ahead.len());
                runs.apply(fma, modes, level, (&mut state, &mut pair_states), &mut outputs, rows);
                (now, k) = (end, k + ahead.len());
                continue;
            }
        }
        if k == times.len() {
            break;
        }
        let goal = times[k] - delay;
        loop {
            let next_sample =
                drive.times.get(sample + 1).copied().filter(|&next| next <= goal + slack);
            let end = next_sample.unwrap_or(goal);
            if end - now > slack {
                let known = recent.iter().position(|transition| {
                    (transition.duration - (end - now)).abs()
                        <= slack.min(SAME_DURATION * (end - now))
                });
                if known.is_none() {
                    oldest = (oldest + 1) % KEPT_TRANSITIONS;
                    recent[oldest].set(fma, modes, end - now, drive.hold);
                }
                let transition = &recent[known.unwrap_or(oldest)];
                let level = drive.value(sample, 0, now);
                let rise = drive.value(sample, 0, end) - level;
                for (((x, rate), held), ramp) in
                    state.iter_mut().zip(&modes.rates).zip(&transition.held).zip(&transition.ramp)
                {
                    *x += (level - rate * *x) * held + rise * ramp;
                }
                for ((x, pole), PairTransition { held, ramp }) in
                    pair_states.iter_mut().zip(&modes.poles).zip(&transition.pairs)
                {
                    *x += (level + pole * *x) * held + rise * ramp;
                }
                now = end;
            }
            if next_sample.is_none() {
                break;
            }
            sample += 1;
        }
        let level = drive.value(sample, 0, now.max(drive.times[sample]));
        for (output, weights) in outputs.iter_mut().zip(&modes.weights) {
            output[k] = output_now(weights, level, &state, &pair_states);
        }
        k += 1;
    }
    Ok(outputs)
}
