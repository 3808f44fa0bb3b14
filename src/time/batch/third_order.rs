//! Third-order systems with a delay under an evenly sampled, held input, several systems at a time.

use multiversion::multiversion;

use crate::error::Result;
use crate::model::{Ratio, System};
use crate::numeric::Complex;
use crate::numeric::fma::{Fma, fma};
use crate::numeric::lanes::{WIDTH, Wide};
use crate::numeric::polynomial::Polynomial;

/// Durations are halved until the fastest rate times them is under one over this. The exponential's
/// series then nears rounding error within so many terms.
const SERIES_SHRINKAGE: f64 = 32.0;
const SERIES_TERMS: i32 = 7;
/// Bounds the work for a time constant near zero.
const MOST_SQUARINGS: f64 = 200.0;
/// Keeps the logarithm finite for a duration of zero.
const LEAST_DECAY: f64 = 1e-3;
/// Keeps a divisor from zero.
const TINY: f64 = 1e-300;

/// `(lead[1] s² + lead[0] s + 1) exp(-delay s) / ((lag s + 1) (pair[1] s² + pair[0] s + 1))`, and a
/// tail. The lag is negative if the system is unstable.
#[derive(Clone, Copy, Debug)]
pub struct ThirdOrder {
    pub lag: f64,
    pub pair: [f64; 2],
    pub lead: [f64; 2],
    pub tail: Tail,
    pub delay: f64,
}

/// The factor `1 - share + share / (lag s + 1)`: a part of the response that creeps in late. The lag
/// must be several samples long.
#[derive(Clone, Copy, Debug)]
pub struct Tail {
    pub share: f64,
    pub lag: f64,
}

impl Tail {
    pub const NONE: Self = Self { share: 0.0, lag: 1.0 };
}

impl ThirdOrder {
    /// With no zero and no tail.
    pub fn plain(lag: f64, pair: [f64; 2], delay: f64) -> Self {
        Self { lag, pair, lead: [0.0; 2], tail: Tail::NONE, delay }
    }

    /// With every time multiplied by `factor`.
    pub fn stretched(&self, factor: f64) -> Self {
        let both = |[first, second]: [f64; 2]| [first * factor, second * factor * factor];
        Self {
            lag: self.lag * factor,
            pair: both(self.pair),
            lead: both(self.lead),
            tail: Tail { lag: self.tail.lag * factor, ..self.tail },
            delay: self.delay * factor,
        }
    }

    /// The sum of the time constants, without the tail's.
    pub fn lags(&self) -> f64 {
        self.lag.abs() + self.pair[0]
    }

    /// What a first-order fit would take for the delay.
    pub fn apparent_delay(&self) -> f64 {
        let Self { lag, pair: [a, b], lead: [lead, _], delay, .. } = *self;
        let small = lag.abs() + a - (lag * lag + (a * a - 2.0 * b).max(0.0)).sqrt();
        delay + small - lead * small / (small + lead.abs()).max(TINY)
    }

    /// That of the pair.
    pub fn damping(&self) -> f64 {
        0.5 * self.pair[0] / self.pair[1].sqrt()
    }

    /// The logarithm of the frequency response, whose phase runs on from 0.
    pub fn log_response(&self, omega: f64) -> Complex {
        let factor = |[a, b]: [f64; 2]| Complex::new(1.0 - b * omega * omega, a * omega);
        let Tail { share, lag } = self.tail;
        let tail = factor([(1.0 - share) * lag, 0.0]) / factor([lag, 0.0]);
        factor(self.lead).ln() - factor(self.pair).ln() + (tail / factor([self.lag, 0.0])).ln()
            - Complex::new(0.0, omega * self.delay)
    }

    /// A negative delay counts as none.
    pub fn system(&self, gain: f64) -> Result<System> {
        let factor = |[a, b]: [f64; 2]| Polynomial::ascending(vec![1.0, a, b]);
        let (mut num, mut den) = (factor(self.lead), &factor([self.lag, 0.0]) * &factor(self.pair));
        if self.tail.share != 0.0 {
            num = &num * &factor([(1.0 - self.tail.share) * self.tail.lag, 0.0]);
            den = &den * &factor([self.tail.lag, 0.0]);
        }
        let sign = self.lag.signum();
        let descending = |part: &Polynomial, scale: f64| {
            Vec::from_iter(part.coefficients().iter().rev().map(|c| scale * c))
        };
        let (num, den) = (descending(&num, sign * gain), descending(&den, sign));
        Ok(Ratio::from_coefficients(&num, &den, self.delay.max(0.0))?.into())
    }
}

/// The lag's output, the pair's output, the slope of that times `pair[0]`, and the tail's output.
pub type State = [Wide; 4];
/// From the first three states and the input to those states, or to their change.
type Matrix = [[Wide; 4]; 3];

/// The change of the state over each lane's duration: `exp(A t) - I`, by scaling and squaring.
#[multiversion(targets("x86_64+avx512f+avx2+fma", "x86_64+avx2+fma"))]
#[inline(never)]
fn change_over(systems: &[ThirdOrder; WIDTH], duration: Wide) -> Matrix {
    let fma = fma!();
    let rates = [
        duration / Wide::each(|k| systems[k].lag),
        duration / Wide::each(|k| systems[k].pair[0]),
        duration * Wide::each(|k| systems[k].pair[0] / systems[k].pair[1]),
    ];
    let fastest = crate::numeric::max_abs(rates.iter().flat_map(|rate| &rate.0)).max(LEAST_DECAY);
    let squarings = (SERIES_SHRINKAGE * fastest).log2().ceil().clamp(0.0, MOST_SQUARINGS) as i32;
    let shrink = Wide::all(0.5f64.powi(squarings));
    let (lag, slope, pair) = (rates[0] * shrink, rates[1] * shrink, rates[2] * shrink);
    let zero = Wide::ZERO;
    let step = [
        [zero - lag, zero, zero, lag],
        [zero, zero, slope, zero],
        [pair, zero - pair, zero - pair, zero],
    ];
    let mut change = step;
    for term in (2..=SERIES_TERMS).rev() {
        change = combined(fma, 1.0, &step, 1.0 / f64::from(term), &change);
    }
    for _ in 0..squarings {
        change = combined(fma, 2.0, &change, 1.0, &change);
    }
    change
}

/// `first * left + second * left * right`
#[inline(always)]
fn combined(fma: Fma, first: f64, left: &Matrix, second: f64, right: &Matrix) -> Matrix {
    let mut result = *left;
    for i in 0..3 {
        for j in 0..4 {
            let product = (left[i][0] * right[0][j])
                .plus_product(fma, left[i][1], right[1][j])
                .plus_product(fma, left[i][2], right[2][j]);
            result[i][j] =
                (left[i][j] * Wide::all(first)).plus_product(fma, product, Wide::all(second));
        }
    }
    result
}

/// Systems, sampled. Each is to be fed its input `waits` samples late, which is `ahead` longer than
/// its delay. A delay may be as short as minus one sample.
pub struct Sampled {
    next: Matrix,
    output: [Wide; 4],
    /// The share of its gap to the output that the tail closes in a sample.
    tail_pace: Wide,
    /// The weight of that gap in the output.
    tail_weight: Wide,
    pub waits: [usize; WIDTH],
    pub ahead: Wide,
}

impl Sampled {
    pub fn new(systems: &[ThirdOrder; WIDTH], interval: f64) -> Self {
        let waits = systems.each_ref().map(|system| (system.delay / interval + 1.0) as usize);
        let ahead = Wide::each(|k| waits[k] as f64 * interval - systems[k].delay);
        let mut next = change_over(systems, Wide::all(interval));
        let mut later = change_over(systems, ahead);
        for i in 0..3 {
            (next[i][i], later[i][i]) = (next[i][i] + Wide::ONE, later[i][i] + Wide::ONE);
        }
        let slope = Wide::each(|k| systems[k].lead[0] / systems[k].pair[0]);
        let bend = Wide::each(|k| systems[k].lead[1] / systems[k].pair[1]);
        let mut output = later[1];
        for (j, weight) in output.iter_mut().enumerate() {
            let [lag, pair, rate] = [later[0][j], later[1][j], later[2][j]];
            *weight = pair + slope * rate + bend * (lag - pair - rate);
        }
        // The trapezoid rule, which is enough for so slow a lag.
        let pace = Wide::each(|k| interval / (systems[k].tail.lag + 0.5 * interval));
        let share = Wide::each(|k| systems[k].tail.share * (0.5 * pace.0[k] - 1.0));
        Self { next, output, tail_pace: pace, tail_weight: share, waits, ahead }
    }

    /// The state so long after a unit step; that of the tail only roughly.
    pub fn after_step(systems: &[ThirdOrder; WIDTH], duration: Wide) -> State {
        let [lag, pair, slope] = change_over(systems, duration).map(|row| row[3]);
        let gone = Wide::each(|k| duration.0[k] / (duration.0[k] + 2.0 * systems[k].tail.lag));
        [lag, pair, slope, pair * gone]
    }

    /// The output now. The state moves on by one sample.
    #[inline(always)]
    pub fn step(&self, fma: Fma, state: &mut State, input: Wide) -> Wide {
        let ([x, y, z, tail], [first, second, third]) = (*state, &self.next);
        let output = weighted(fma, &self.output, [x, y, z, input]);
        let gap = output - tail;
        state[0] = (first[3] * input).plus_product(fma, first[0], x);
        state[1] = weighted(fma, second, [x, y, z, input]);
        state[2] = weighted(fma, third, [x, y, z, input]);
        state[3] = tail.plus_product(fma, self.tail_pace, gap);
        output.plus_product(fma, self.tail_weight, gap)
    }

    /// Takes the lag's mode out of the state of systems with no tail, and returns what it would have
    /// added to the next output. That keeps an unstable system's numbers small.
    pub fn shed_mode(&self, systems: &[ThirdOrder; WIDTH], state: &mut State) -> Wide {
        let rate = Wide::each(|k| -1.0 / systems[k].lag);
        let [a, b] = [0, 1].map(|i| Wide::each(|k| systems[k].pair[i]));
        let pair = state[0] / (Wide::ONE + rate * (a + rate * b));
        let mode = [state[0], pair, a * rate * pair];
        (0..3).for_each(|i| state[i] = state[i] - mode[i]);
        self.output[0] * mode[0] + self.output[1] * mode[1] + self.output[2] * mode[2]
    }
}

#[inline(always)]
fn weighted(fma: Fma, row: &[Wide; 4], values: [Wide; 4]) -> Wide {
    (row[3] * values[3])
        .plus_product(fma, row[0], values[0])
        .plus_product(fma, row[1], values[1])
        .plus_product(fma, row[2], values[2])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::{Hold, simulate};

    fn systems() -> [ThirdOrder; WIDTH] {
        let plain = ThirdOrder::plain;
        [
            plain(2.0, [4.0, 4.0], 0.0),
            ThirdOrder { lead: [-3.0, 0.0], ..plain(1e4, [0.1, 1e-5], 0.77) },
            ThirdOrder { lead: [0.5, 0.0], ..plain(0.003, [0.2, 1.0], 3.0) },
            ThirdOrder { lead: [8.0, 0.0], ..plain(5.0, [0.01, 2e-5], 1.23) },
            ThirdOrder { lead: [0.1, 2.0], ..plain(3.0, [0.05, 0.5], 0.4) },
            plain(-20.0, [0.3, 0.02], 0.6),
            plain(1.0, [0.3, 0.02], 0.25),
            ThirdOrder { tail: Tail { share: 0.4, lag: 15.0 }, ..plain(2.0, [1.0, 0.2], 0.3) },
        ]
    }

    #[test]
    fn agrees_with_the_general_engine() {
        let times: Vec<f64> = (0..200).map(|k| f64::from(k) * 0.25).collect();
        let levels: Vec<f64> = (0..200).map(|k| f64::from(k / 7 % 3) - 0.5).collect();
        let column = ndarray::aview1(&levels).insert_axis(ndarray::Axis(1));
        let general = systems().map(|system| {
            simulate(&system.system(1.0).unwrap(), column, &times, Hold::Zero).unwrap()
        });
        let fma = Fma { fused: false };
        let (sampled, mut state) = (Sampled::new(&systems(), 0.25), State::default());
        for row in 0..200usize {
            let late = |k: usize| row.checked_sub(sampled.waits[k]).map_or(0.0, |at| levels[at]);
            let found = sampled.step(fma, &mut state, Wide::each(late));
            for (k, system) in systems().iter().enumerate() {
                let allowed = if system.tail.share == 0.0 { 1e-9 } else { 1e-4 };
                assert!((found.0[k] - general[k][[row, 0]]).abs() < allowed, "{k} at {row}");
            }
        }
    }

    #[test]
    fn the_logarithm_is_that_of_the_response() {
        for system in systems() {
            let response =
                crate::frequency::response(&system.system(1.0).unwrap(), &[0.9]).unwrap();
            assert!((system.log_response(0.9).exp() / response[0] - 1.0).norm() < 1e-12);
        }
    }
}
