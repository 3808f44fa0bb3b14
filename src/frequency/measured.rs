//! A response that is known only at some frequencies.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::margins::Margins;
use super::search::highest;
use super::survey::{Crossing, FUNCTIONS, Peak};
use crate::error::{Error, Result, non_negative, positive};
use crate::numeric::text::brief;
use crate::numeric::{Complex, SortByNumber, interrupt, memory, scalar};
use crate::warning::warning;

/// A gain whose first log-log slope falls less steeply than this counts as level. The value lies
/// between a constant (0) and half an integrator (0.5).
const LEVEL_SLOPE: f64 = 0.3;

/// Between the points, the logarithm of the response is a cubic in that of the frequency.
pub struct Measured {
    /// Rising, and above 0.
    pub omega: Vec<f64>,
    /// With the phase continued from the first point.
    pub logs: Vec<Complex>,
    /// The value at frequency 0, if that is among the points.
    pub steady: Option<f64>,
}

impl Measured {
    pub fn new(omega: &[f64], values: &[Complex]) -> Result<Self> {
        /// The memory to allow for each point, in complex values, with its copies and the fine
        /// grid.
        const VALUES_PER_POINT: usize = 16;
        /// The phase's trend is taken over this many steps back, which averages its noise.
        const TREND_STEPS: f64 = 3.0;
        let count = omega.iter().filter(|&&frequency| frequency != 0.0).count();
        if omega.len() != values.len() || count < 3 || omega.len() < 4 {
            let requirement = "as long as omega, with 4 points or more";
            return Err(Error::argument("response", requirement, (values.len(), omega.len())));
        }
        memory::require::<Complex>(&[VALUES_PER_POINT, omega.len()])?;
        let mut points = Vec::from_iter(omega.iter().copied().zip(values.iter().copied()));
        for &(frequency, value) in &points {
            non_negative("omega", frequency)?;
            positive("the size of each response", value.norm())?;
        }
        points.sort_by_number(|each| each.0);
        if let Some(pair) = points.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::argument("omega", "free of repeats", pair[0].0));
        }
        let steady = (points[0].0 == 0.0).then(|| points.remove(0).1.re);
        let mut found =
            Self { omega: points.iter().map(|p| p.0).collect(), logs: Vec::new(), steady };
        for (k, &(frequency, value)) in points.iter().enumerate() {
            // A delay can turn the phase by over half a turn between points, but it does so evenly.
            let expected = k.checked_sub(1).map_or(0.0, |last| {
                let (step, phase) = (frequency - points[last].0, found.logs[last].im);
                let from = found
                    .omega
                    .partition_point(|&w| w <= points[last].0 - TREND_STEPS * step)
                    .max(1)
                    - 1;
                let slope = (phase - found.logs[from].im) / (points[last].0 - points[from].0);
                phase + if last > 1 { (slope * step).min(0.0) } else { 0.0 }
            });
            let phase = expected + (value * Complex::cis(-expected)).arg();
            found.logs.push(Complex::new(value.norm().ln(), phase));
        }
        Ok(found)
    }

    pub fn range(&self) -> (f64, f64) {
        (self.omega[0], self.omega[self.omega.len() - 1])
    }

    pub fn log_at(&self, omega: f64) -> Complex {
        /// The cubic's outer nodes lie at least this share of the interval away. A neighbour that
        /// is very close would magnify the noise.
        const LEAST_SPACING: f64 = 0.3;
        let all = &self.omega;
        let k = all.partition_point(|&w| w <= omega).clamp(1, all.len() - 1);
        let room = (all[k] / all[k - 1]).powf(LEAST_SPACING);
        let below = all.partition_point(|&w| w < all[k - 1] / room).checked_sub(1);
        let above = Some(all.partition_point(|&w| w <= all[k] * room)).filter(|&i| i < all.len());
        let nodes = [below, Some(k - 1), Some(k), above].into_iter().flatten();
        let weight = |i: usize| -> f64 {
            let others = nodes.clone().filter(|&j| j != i);
            others.map(|j| (omega / all[j]).ln() / (all[i] / all[j]).ln()).product()
        };
        nodes.clone().map(|i| self.logs[i] * weight(i)).sum()
    }

    /// The power of the frequency that the gain follows over the lowest octave.
    pub fn first_slope(&self) -> f64 {
        let k = self.omega.partition_point(|&w| w < 2.0 * self.omega[0]).min(self.omega.len() - 1);
        (self.logs[k].re - self.logs[0].re) / (self.omega[k] / self.omega[0]).ln()
    }

    /// The half turns in the first phase that the slope does not explain: odd for a negative gain.
    pub fn first_half_turns(&self) -> f64 {
        ((self.logs[0].im - FRAC_PI_2 * self.first_slope()) / PI).round()
    }

    /// Frequencies between which the logarithm changes little.
    fn fine_grid(&self) -> Vec<f64> {
        /// A step changes the response by about 5 % or 3°. The cap bounds the work for wild data.
        const PARTS_PER_UNIT: f64 = 20.0;
        const MOST_PARTS: f64 = 200.0;
        let between = |k: usize| {
            let parts = (PARTS_PER_UNIT * (self.logs[k] - self.logs[k - 1]).norm())
                .ceil()
                .clamp(1.0, MOST_PARTS);
            let (from, to) = (self.omega[k - 1], self.omega[k]);
            (0..parts as usize).map(move |i| from * (to / from).powf(i as f64 / parts))
        };
        (1..self.omega.len()).flat_map(between).chain([self.range().1]).collect()
    }

    /// Where the measure passes through zero between two frequencies at which its signs differ.
    pub fn crossing(&self, measure: impl Fn(Complex) -> f64, [from, to]: [f64; 2]) -> Crossing {
        let at = |omega: f64| measure(self.log_at(omega));
        let omega = scalar::root(at, (from, at(from)), (to, at(to)));
        Crossing { omega, gain: self.log_at(omega).exp() }
    }

    /// By Nyquist's count, if the ends of the range are clear of crossovers.
    fn unstable_poles(&self, open_loop: usize, curve: &[Complex]) -> Option<f64> {
        let (first, last) = (self.logs[0], self.logs[self.logs.len() - 1]);
        let start = match first.re > 0.0 {
            true => first.im - PI * self.first_half_turns() + (1.0 + (-first).exp()).arg(),
            false if self.first_slope() > -LEVEL_SLOPE => (1.0 + first.exp()).arg(),
            false => return None,
        };
        let difference = |log: &Complex| 1.0 + log.exp();
        let turns =
            curve.windows(2).map(|pair| (difference(&pair[1]) / difference(&pair[0])).arg());
        let whole = start + turns.sum::<f64>() - difference(&last).arg();
        let count = open_loop as f64 - (whole / PI).round();
        // The turns of an unstable pole below the range are not seen.
        let may_be_hidden = first.re > 0.0 && self.first_slope() < -LEVEL_SLOPE;
        let is_unsure = may_be_hidden && (1.0..=open_loop as f64).contains(&count);
        (last.re < 0.0 && !is_unsure).then_some(count)
    }

    /// As a loop gain. The verdict needs the number of the open loop's unstable poles.
    pub fn margins(&self, open_loop: Option<usize>) -> Result<(Margins, Option<bool>)> {
        /// Interpolation is rough between points whose logarithms differ by more than this: a
        /// radian, or a factor e. That matters where their sum is within `NEAR_UNITY`, a gain of
        /// about 0.2 to 4.5.
        const COARSE_STEP: f64 = 1.0;
        const NEAR_UNITY: f64 = 3.0;
        let grid = self.fine_grid();
        let curve: Vec<Complex> = grid.iter().map(|&omega| self.log_at(omega)).collect();
        let steady = self.steady.map(|gain| Crossing { omega: 0.0, gain: gain.into() });
        let (mut gains, mut phases) =
            (Vec::new(), Vec::from_iter(steady.filter(|at| at.gain.re < 0.0)));
        for (k, pair) in curve.windows(2).enumerate() {
            interrupt::check_at(k)?;
            let ends = [grid[k], grid[k + 1]];
            if (pair[0].re > 0.0) != (pair[1].re > 0.0) {
                gains.push(self.crossing(|log| log.re, ends));
            }
            let [from, to] = [0, 1].map(|i| ((pair[i].im + PI) / TAU).floor());
            if from != to {
                phases.push(self.crossing(|log| log.im + PI - TAU * from.max(to), ends));
            }
        }
        let count = open_loop.and_then(|count| self.unstable_poles(count, &curve));
        if count.is_some_and(|count| count < 0.0) {
            let needed = "as many as the curve's turns round -1 call for";
            return Err(Error::argument("unstable_poles", needed, open_loop.unwrap_or(0)));
        }
        let verdict = count.map(|count| count == 0.0);
        let peaks = FUNCTIONS.map(|function| {
            let (omega, size) = highest(&grid, |omega| function.size(self.log_at(omega).exp()));
            let inner = Crossing { omega, gain: self.log_at(omega).exp() };
            let at = steady.filter(|at| function.size(at.gain) > size).unwrap_or(inner);
            Peak { function, size: function.size(at.gain), at }
        });
        let rolls_off = curve[curve.len() - 1].re < 0.0;
        let mut margins = Margins::new(verdict != Some(false), rolls_off, peaks, &gains, &phases);
        let [low, high] = [self.range().0, self.range().1].map(brief);
        let unknown = match (open_loop, verdict) {
            (None, _) => {
                ". Nor can they show stability without unstable_poles, the open loop's count"
            }
            (_, None) => {
                ", where the gain still crosses 1 or an unstable pole may lie, so stability cannot be told"
            }
            _ => ". The verdict assumes that the gain does not cross 1 there",
        };
        margins.warnings.push(warning!(
            "measured_range",
            "the points say nothing of the loop outside the frequencies from {low} to {high}{unknown}"
        ));
        let is_coarse = |pair: &[Complex]| {
            (pair[1] - pair[0]).norm() > COARSE_STEP && (pair[0].re + pair[1].re).abs() < NEAR_UNITY
        };
        if self.logs.windows(2).any(is_coarse) {
            margins.warnings.push(warning!(
                "coarse_points",
                "the points lie far apart where the gain is near 1, so the margins are rough"
            ));
        }
        Ok((margins, verdict))
    }
}
