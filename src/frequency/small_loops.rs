//! The verdict and the peaks of many small loops with one delay, a loop in each SIMD lane.
//!
//! It is the walk of `survey` and the count of `stability` in one pass, for the loops that tuning and
//! sweeps meet by the thousand: they roll off, and are stable or integrate when open. Frequencies are
//! in units of the inverse delay.

use multiversion::multiversion;

use super::survey::{Crossing, Function, Peak};
use super::walk::STRIDE;
use crate::model::{Quasi, Ratio, System};
use crate::numeric::Complex;
use crate::numeric::elementary::sin_cos;
use crate::numeric::fma::{Fma, fma};
use crate::numeric::lanes::{LANES, Lanes, Pair};

/// The most coefficients of a small loop's polynomials. It is even, since they are taken in pairs.
const TERMS: usize = 10;
/// A loop that needs more is left to the general engine.
const MOST_STEPS: usize = 600;
const FUNCTIONS: [Function; 2] = [Function::Sensitivity, Function::Complementary];

/// The walk starts at this share of the origin's radius, below every crossover and peak.
const NEAR_ORIGIN: f64 = 0.03;
/// A loop is left to the general engine if its steepness times the frequency, or `|S|²`, passes these.
/// A root then has a damping ratio under about 1e-7, and needs that engine's finer steps.
const MOST_STEEPNESS: f64 = 1e7;
const MOST_SQUARE: f64 = 1e14;
/// Stand for an infinite gain and for a point just under the real axis, with finite products.
const HUGE: f64 = 1e100;
const TINY: f64 = 1e-100;
/// A peak is found when its slope is this share of the steepness. The error in its height is of
/// second order in that. The secant rule needs a few rounds, so reaching the cap means failure.
const PEAK_TOLERANCE: f64 = 1e-9;
const MOST_ROUNDS: usize = 40;

#[derive(Clone, Copy)]
pub struct SmallLoop {
    num: [f64; TERMS],
    den: [f64; TERMS],
    length: usize,
    delay: f64,
}

pub struct Findings {
    pub stable: bool,
    /// Of S and T. The limits at the two ends of the axis count as peaks.
    pub peaks: Vec<Peak>,
}

impl Findings {
    pub fn highest(&self) -> f64 {
        self.peaks.iter().map(|peak| peak.size).fold(1.0, f64::max)
    }

    /// `None` if the loop is not stable.
    pub fn stable_ms(&self) -> Option<f64> {
        self.stable.then(|| self.highest())
    }
}

/// Routh's test, for a low degree. It also refuses roots that are nearly on the axis.
fn is_damped(ascending: &[f64]) -> bool {
    /// An entry of Routh's array that cancels to less than this share marks a root near the
    /// axis.
    const LEAST_REMAINDER: f64 = 1e-6;
    if ascending.len() > TERMS {
        return false;
    }
    let mut rest = [0.0; TERMS + 1];
    rest[..ascending.len()].copy_from_slice(ascending);
    (0..ascending.len() - 1).all(|k| {
        let ratio = rest[k] / rest[k + 1];
        let clear = (k + 2..ascending.len()).step_by(2).fold(true, |clear, j| {
            let before = rest[j];
            rest[j] -= ratio * rest[j + 1];
            clear && rest[j] / before > LEAST_REMAINDER
        });
        clear && ratio > 0.0 && ratio.is_finite()
    })
}

/// A quick proof that a small transfer function is stable. Without it, it may still be.
pub fn has_damped_poles(system: &System) -> bool {
    let terms = system.ratio().map(|ratio| ratio.den().terms());
    matches!(terms, Some([only]) if is_damped(only.polynomial.coefficients()))
}

impl SmallLoop {
    /// `None` for a loop of any other kind. The controller's coefficients are in ascending powers.
    pub fn new(plant: &Ratio, [num, den]: [&[f64]; 2]) -> Option<Self> {
        /// The survey squares the polynomials without rescaling, so it needs coefficients in this
        /// range.
        const SMALLEST: f64 = 1e-30;
        const LARGEST: f64 = 1e30;
        let ([plant_num], [plant_den]) = (plant.num().terms(), plant.den().terms()) else {
            return None;
        };
        let (delay, mut found) = (plant_num.delay, [[0.0; TERMS]; 2]);
        for (product, (first, second)) in found.iter_mut().zip([(plant_num, num), (plant_den, den)])
        {
            for (i, &c) in first.polynomial.coefficients().iter().enumerate() {
                crate::numeric::add_scaled(product.get_mut(i..i + second.len())?, c, second);
            }
        }
        let [above, below] = found.map(|part| part.iter().rposition(|&c| c != 0.0));
        let (length, integrators) = (below? + 1, found[1].iter().position(|&c| c != 0.0)?);
        let first = delay.powi(integrators as i32) / found[1][integrators];
        for part in &mut found {
            let scales = std::iter::successors(Some(first), |scale| Some(scale / delay));
            part[..length].iter_mut().zip(scales).for_each(|(c, scale)| *c *= scale);
        }
        let is_moderate = |c: &f64| *c == 0.0 || (SMALLEST..LARGEST).contains(&c.abs());
        let [num, den] = found;
        let fits = delay > 0.0
            && above < below
            && num[0] != 0.0
            && integrators <= 2
            && found.as_flattened().iter().all(is_moderate)
            && is_damped(&den[integrators..length]);
        fits.then_some(Self { num, den, length, delay })
    }

    pub fn of_ratios(plant: &Ratio, controller: &Ratio) -> Option<Self> {
        fn only(part: &Quasi) -> Option<&[f64]> {
            let [term] = part.terms() else { return None };
            (term.delay == 0.0).then(|| term.polynomial.coefficients())
        }
        Self::new(plant, [only(controller.num())?, only(controller.den())?])
    }

    /// Well below this, each of the three functions is one power of s.
    fn origin_radius(&self) -> f64 {
        let radius = |part: &[f64]| {
            let first = part.iter().position(|&c| c != 0.0).unwrap_or(0);
            let mut radius = 1.0f64;
            for (c, power) in part[first + 1..].iter().zip(1..) {
                while (c * radius.powi(power)).abs() > part[first].abs() {
                    radius *= 0.5;
                }
            }
            radius
        };
        let mut sizes: [f64; TERMS] =
            std::array::from_fn(|k| self.num[k].abs() + self.den[k].abs());
        (sizes[0], sizes[1]) = (self.num[0] + self.den[0], sizes[1] + self.num[0].abs());
        [&self.num, &self.den, &sizes]
            .map(|part| radius(&part[..self.length]))
            .into_iter()
            .fold(1.0, f64::min)
    }
}

#[derive(Clone, Copy)]
struct Sample {
    omega: Lanes,
    gain: Pair,
    /// The squares of S and T, and the derivatives of their logarithms.
    squares: [Lanes; 2],
    slopes: [Lanes; 2],
    steepness: Lanes,
}

const NUM: usize = 0;
const DEN: usize = 1;

/// The loops that are surveyed together.
struct Batch {
    /// The coefficients of [`NUM`] and [`DEN`], with the signs that the powers of j give them.
    parts: [[Lanes; TERMS]; 2],
    length: usize,
}

impl Batch {
    /// The value and the derivative by frequency.
    #[inline(always)]
    fn polynomial(&self, fma: Fma, part: usize, omega: Lanes) -> [Pair; 2] {
        let (square, mut sums) = (omega * omega, [[Lanes::ZERO; 2]; 2]);
        for pair in self.parts[part][..self.length].as_chunks::<2>().0.iter().rev() {
            for ([value, slope], c) in sums.iter_mut().zip(pair) {
                (*slope, *value) =
                    (value.plus_product(fma, *slope, square), c.plus_product(fma, *value, square));
            }
        }
        let [[even, even_slope], [odd, odd_slope]] = sums;
        [
            Pair(even, odd * omega),
            Pair(even_slope * (omega + omega), odd.plus_product(fma, odd_slope, square + square)),
        ]
    }

    #[inline(always)]
    fn sample(&self, fma: Fma, omega: Lanes) -> Sample {
        let mut turn = Pair(Lanes::ZERO, Lanes::ZERO);
        for k in 0..LANES {
            (turn.1.0[k], turn.0.0[k]) = sin_cos(fma, omega.0[k]);
        }
        let ([undelayed, slope], den) =
            (self.polynomial(fma, NUM, omega), self.polynomial(fma, DEN, omega));
        let num = [
            undelayed.against(fma, turn),
            Pair(slope.0 + undelayed.1, slope.1 - undelayed.0).against(fma, turn),
        ];
        let whole = [num[0] + den[0], num[1] + den[1]];
        let (mut squares, mut inverses, mut slopes, mut steepness) =
            ([Lanes::ZERO; 3], [Lanes::ZERO; 3], [Lanes::ZERO; 3], Lanes::ONE);
        for (k, [value, slope]) in [den, num, whole].into_iter().enumerate() {
            squares[k] = value.square(fma);
            inverses[k] = Lanes::ONE / squares[k];
            slopes[k] = slope.against(fma, value).0 * inverses[k];
            steepness = steepness.ordered(slope.square(fma) * inverses[k]).1;
        }
        let ([den_square, num_square, _], [den_inverse, _, whole_inverse]) = (squares, inverses);
        let [den_slope, num_slope, whole_slope] = slopes;
        let gain = num[0].against(fma, den[0]);
        Sample {
            omega,
            gain: Pair(gain.0 * den_inverse, gain.1 * den_inverse),
            squares: [den_square * whole_inverse, num_square * whole_inverse],
            slopes: [den_slope - whole_slope, num_slope - whole_slope],
            steepness: Lanes::each(|k| steepness.0[k].sqrt()),
        }
    }

    /// `|num|²` and `|den|²`, in powers of the frequency's square.
    #[inline(always)]
    fn squared(&self, fma: Fma) -> [[Lanes; TERMS]; 2] {
        let mut found = [[Lanes::ZERO; TERMS]; 2];
        for (sums, part) in found.iter_mut().zip(&self.parts) {
            for i in 0..self.length {
                for j in (i % 2..self.length).step_by(2) {
                    sums[(i + j) / 2] = sums[(i + j) / 2].plus_product(fma, part[i], part[j]);
                }
            }
        }
        found
    }

    /// At least 0 where the gain stays under `level` from `omega` on: no term of the series of
    /// `|level den|² - |num|²` is then negative.
    #[inline(always)]
    fn tail_margin(
        &self,
        fma: Fma,
        squared: &[[Lanes; TERMS]; 2],
        level: Lanes,
        omega: Lanes,
    ) -> Lanes {
        let (mut terms, square, mut least) = ([Lanes::ZERO; TERMS], omega * omega, Lanes::ONE);
        for k in 0..self.length {
            terms[k] = level * level * squared[DEN][k] - squared[NUM][k];
        }
        for lowest in 0..self.length {
            for k in (lowest..self.length - 1).rev() {
                terms[k] = terms[k].plus_product(fma, terms[k + 1], square);
            }
            least = least.ordered(terms[lowest]).0;
        }
        least
    }
}

/// Two frequencies with the slope of a function at each, which falls through zero between them.
#[derive(Clone, Copy)]
struct Bracket {
    function: usize,
    ends: [(f64, f64); 2],
    /// A bound on the square of the peak.
    most: f64,
}

/// The state of one loop's walk, at its last accepted sample.
#[derive(Default)]
struct Lane {
    omega: f64,
    gain: Complex,
    squares: [f64; 2],
    slopes: [f64; 2],
    highest_square: f64,
    /// Clockwise encirclements of -1.
    turns: i32,
    brackets: Vec<Bracket>,
    is_done: bool,
}

impl Lane {
    #[inline(always)]
    fn visit(&mut self, sample: &Sample, k: usize, functions: usize, floor: f64) {
        let (omega, gain) = (sample.omega.0[k], sample.gain.lane(k));
        // 1 + L turns by under half a turn in a step, so its chord passes on the same side of 0.
        let side = (1.0 + self.gain.re) * gain.im - self.gain.im * (1.0 + gain.re);
        if (self.gain.im > 0.0) != (gain.im > 0.0) && (side < 0.0) == (gain.im > 0.0) {
            self.turns += if gain.im > 0.0 { 1 } else { -1 };
        }
        for function in 0..functions {
            let (square, rise, fall) = (
                sample.squares[function].0[k],
                self.slopes[function],
                sample.slopes[function].0[k],
            );
            if rise > 0.0 && fall <= 0.0 {
                let headroom = 1.0 + (omega - self.omega) * rise.max(-fall);
                let most = square.max(self.squares[function]) * headroom * headroom;
                let ends = [(self.omega, rise), (omega, fall)];
                self.brackets.extend((most >= floor).then_some(Bracket { function, ends, most }));
            }
            (self.squares[function], self.slopes[function]) = (square, fall);
        }
        (self.omega, self.gain, self.highest_square) =
            (omega, gain, self.highest_square.max(self.squares[0]));
    }
}

/// For up to [`LANES`] loops: every peak of S and T `above` a size over 1, or else the highest of S.
/// `None` for a loop that is too near instability, or too long a walk, for this method.
#[multiversion(targets("x86_64+avx2+fma"))]
fn survey_lanes(loops: [&SmallLoop; LANES], above: Option<f64>) -> [Option<Findings>; LANES] {
    let fma = fma!();
    let length = loops.iter().map(|each| each.length).max().unwrap_or(0).next_multiple_of(2);
    let mut batch = Batch { parts: [[Lanes::ZERO; TERMS]; 2], length };
    for i in 0..length {
        let sign = if i & 2 == 0 { 1.0 } else { -1.0 };
        batch.parts[NUM][i] = Lanes::each(|k| sign * loops[k].num[i]);
        batch.parts[DEN][i] = Lanes::each(|k| sign * loops[k].den[i]);
    }
    let (squared, functions) = (batch.squared(fma), 1 + usize::from(above.is_some()));
    let floor = |lane: &Lane| above.map_or(lane.highest_square, |size| size * size);
    let mut next = Lanes::each(|k| NEAR_ORIGIN * loops[k].origin_radius());
    let mut lanes = loops.map(|each| {
        // Two integrators start on the negative real axis; below it is the side that is stable.
        let gain =
            Complex::new(if each.den[1] == 0.0 && each.den[0] == 0.0 { -HUGE } else { 1.0 }, -TINY);
        Lane { gain, highest_square: 1.0, ..Lane::default() }
    });
    let mut failed = [false; LANES];
    for step in 0..MOST_STEPS {
        let sample = batch.sample(fma, next);
        for (k, lane) in lanes.iter_mut().enumerate().filter(|(_, lane)| !lane.is_done) {
            let (width, steepness) = (next.0[k] - lane.omega, sample.steepness.0[k]);
            if !(steepness * next.0[k] < MOST_STEEPNESS && sample.squares[0].0[k] < MOST_SQUARE) {
                (failed[k], lane.is_done) = (true, true);
            } else if step > 0 && width * steepness > 2.0 * STRIDE {
                next.0[k] = lane.omega + 0.5 * width;
            } else {
                lane.visit(&sample, k, functions, floor(lane));
                next.0[k] += (STRIDE / steepness).min(lane.omega);
            }
        }
        if step % 2 == 1 {
            let level = Lanes::each(|k| 1.0 - 1.0 / floor(&lanes[k]).sqrt());
            let tail_margin =
                batch.tail_margin(fma, &squared, level, Lanes::each(|k| lanes[k].omega));
            for (k, lane) in lanes.iter_mut().enumerate() {
                // One step more closes a bracket round a peak at the last sample.
                lane.is_done |=
                    tail_margin.0[k] >= 0.0 && (above.is_some() || lane.slopes[0] <= 0.0);
            }
            if lanes.iter().all(|lane| lane.is_done) {
                break;
            }
        }
    }
    let mut peaks: [Vec<Peak>; LANES] = Default::default();
    for lane in &mut lanes {
        let floor = floor(lane);
        lane.brackets.retain(|bracket| bracket.most >= floor);
    }
    while lanes.iter().any(|lane| !lane.brackets.is_empty()) {
        let mut brackets = lanes.each_mut().map(|lane| lane.brackets.pop());
        // The secant rule within the bracket, with Anderson and Björck's scaling of a stuck end.
        for round in 0.. {
            let guess = |[(a, fa), (b, fb)]: [(f64, f64); 2]| b - fb * (b - a) / (fb - fa);
            let sample = batch
                .sample(fma, Lanes::each(|k| brackets[k].map_or(1.0, |each| guess(each.ends))));
            for (k, slot) in brackets.iter_mut().enumerate() {
                let Some(Bracket { function, ends: [old, last], .. }) = slot else { continue };
                let new = (sample.omega.0[k], sample.slopes[*function].0[k]);
                let shrink =
                    Some(1.0 - new.1 / last.1).filter(|&shrink| shrink > 0.0).unwrap_or(0.5);
                *old =
                    if (new.1 > 0.0) == (last.1 > 0.0) { (old.0, old.1 * shrink) } else { *last };
                let is_settled = (new.1 / sample.steepness.0[k]).abs() < PEAK_TOLERANCE;
                (*last, failed[k]) = (new, failed[k] || round == MOST_ROUNDS);
                if is_settled || failed[k] {
                    let at = Crossing { omega: new.0 / loops[k].delay, gain: sample.gain.lane(k) };
                    peaks[k].push(Peak {
                        function: FUNCTIONS[*function],
                        size: sample.squares[*function].0[k].sqrt(),
                        at,
                    });
                    *slot = None;
                }
            }
            if brackets.iter().all(Option::is_none) {
                break;
            }
        }
    }
    std::array::from_fn(|k| {
        let (steady, mut peaks) =
            (loops[k].num[0] / loops[k].den[0].abs(), std::mem::take(&mut peaks[k]));
        for (omega, gain) in [(0.0, steady), (f64::INFINITY, 0.0)] {
            let at = Crossing { omega, gain: gain.into() };
            let limit = |&function: &Function| Peak { function, size: function.size(at.gain), at };
            peaks.extend(
                FUNCTIONS[..functions]
                    .iter()
                    .map(limit)
                    .filter(|peak| peak.size > above.unwrap_or(0.0)),
            );
        }
        peaks.retain(|peak| peak.size > above.unwrap_or(0.0));
        let findings = Findings { stable: steady > -1.0 && lanes[k].turns == 0, peaks };
        (lanes[k].is_done && !failed[k]).then_some(findings)
    })
}

/// See [`survey_lanes`].
pub fn survey_small(loops: &[Option<SmallLoop>], above: Option<f64>) -> Vec<Option<Findings>> {
    let given: Vec<&SmallLoop> = loops.iter().flatten().collect();
    let batch = |some: &[&SmallLoop]| {
        survey_lanes(std::array::from_fn(|k| some[k.min(some.len() - 1)]), above)
    };
    let mut found = given.chunks(LANES).flat_map(batch);
    loops.iter().map(|each| each.and_then(|_| found.next()?)).collect()
}
