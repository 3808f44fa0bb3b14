//! The integral of `|y|` for a signal that dies out and whose signed integral is known.
//!
//! Only the lobes of the other sign need measuring. Once a single mode is left, they or the pieces
//! shrink by a constant ratio, and the rest is a geometric series; so a loop that rings for ever
//! costs no more than one that does not.

use crate::numeric::chebyshev::{NODES, Piece, TERMS};
use crate::numeric::fma::Fma;
use crate::numeric::scalar::root;

/// The relative error that the extrapolation is allowed.
const TOLERANCE: f64 = 2e-8;

/// The series of the lobes to come must match the known signed integral within so many tolerances.
const SUM_TOLERANCES: f64 = 100.0;
/// Successive ratios of lobes differ by less than this share once a single mode is left.
const STEADY_RATIO: f64 = 0.01;
/// The error of a ratio, which is that of the stepper. A ratio near 1 magnifies it in the estimate.
const RATIO_ERROR: f64 = 1e-11;
/// Two estimates can agree by chance, so this many in a row must.
const AGREEMENTS: usize = 2;
/// In a single decay, the value falls by the same ratio as the area, within this share of the fall.
const SAME_DECAY: f64 = 1e-5;
/// A smaller remainder is judged as if it were this share of the whole, whose error it inherits.
const LEAST_REMAINDER: f64 = 0.01;

/// A gap between pieces of this share of the peak is a jump, and not an error of the stepper.
const LEAST_JUMP: f64 = 1e-6;
/// Jumps have ended when none has come for this many times the longest wait between two.
const WAITS_AFTER_LAST_JUMP: f64 = 2.5;

/// A slow tail is trusted once the run is this many times as long as it was at the last zero or rise.
const FALLING_TIME_RATIO: f64 = 3.0;
/// The share of the integral that may then be left. It is largest for a tail of the opposite sign,
/// which has crossed zero already, and least for one that falls fast and so may yet cross.
const OPPOSITE_TAIL_SHARE: f64 = 1e-2;
const SLOW_TAIL_SHARE: f64 = 1e-3;
const NEGLIGIBLE_SHARE: f64 = 1e-6;
/// For a tail `t^-p`, the value times the time is `p - 1` times the integral that is left. This admits
/// the half-order tails with p of 1.5 and 2.5.
const SLOW_TAIL_RATIO: f64 = 1.7;

/// A node value under this share of its larger neighbour may hide two zeros between the nodes.
const DIP_SHARE: f64 = 0.5;
/// Secant steps towards a zero, and the size of the last at which they count as converged.
const SECANT_STEPS: usize = 4;
const SECANT_TOLERANCE: f64 = 1e-5;

/// A loop that does not roll off repeats its jumps, and between them it can pass for a single mode.
#[derive(Default)]
struct Jumps {
    value: f64,
    largest: f64,
    since_last: f64,
    longest_wait: f64,
}

impl Jumps {
    #[inline(always)]
    fn add(&mut self, width: f64, first: f64, last: f64) {
        self.largest = self.largest.max(first.abs()).max(last.abs());
        if (first - std::mem::replace(&mut self.value, last)).abs() > LEAST_JUMP * self.largest {
            self.longest_wait = self.longest_wait.max(std::mem::take(&mut self.since_last));
        }
        self.since_last += width;
    }

    fn have_ended(&self) -> bool {
        self.since_last > WAITS_AFTER_LAST_JUMP * self.longest_wait
    }
}

pub struct Lobes {
    /// The signed integral. Below, signs are taken so that it is positive.
    whole: f64,
    /// The signed area so far, and the area of the opposite sign within it.
    passed: f64,
    opposite: f64,
    /// The area since the last zero, and that of the lobe before.
    current: f64,
    previous: f64,
    /// The width and area of the last piece.
    last_width: f64,
    last_area: f64,
    jumps: Jumps,
    estimate: f64,
    ratio: f64,
    agreements: usize,
    /// The time so far, and that of the last zero or rise in size.
    elapsed: f64,
    falling_since: f64,
}

impl Lobes {
    pub fn new(integral: f64) -> Self {
        Self {
            whole: integral,
            passed: 0.0,
            opposite: 0.0,
            current: 0.0,
            previous: 0.0,
            last_width: 0.0,
            last_area: 0.0,
            jumps: Jumps::default(),
            estimate: 0.0,
            ratio: 0.0,
            agreements: 0,
            elapsed: 0.0,
            falling_since: 0.0,
        }
    }

    /// The result if the signal has died out.
    pub fn so_far(&self) -> f64 {
        self.whole.abs() + 2.0 * self.opposite
    }

    /// The result for a signal that ends in a power of time, which no ratio describes. The rest of its
    /// integral is known, and all counts if it has long been falling without a change of sign.
    pub fn with_a_slow_tail(&self) -> Option<f64> {
        // Under two integral actions the signed integral is zero, and sets no scale.
        let (left, whole) = (self.whole.abs() - self.passed, self.whole.abs().max(self.opposite));
        let reach = self.jumps.value * self.whole.signum() * self.elapsed;
        let is_falling =
            self.elapsed > FALLING_TIME_RATIO * self.falling_since && left * reach > 0.0;
        let most = whole
            * if left < 0.0 {
                OPPOSITE_TAIL_SHARE
            } else if reach < SLOW_TAIL_RATIO * left {
                SLOW_TAIL_SHARE
            } else {
                NEGLIGIBLE_SHARE
            };
        let is_faint =
            self.previous.abs().max(left.abs()).max(reach.abs()) < NEGLIGIBLE_SHARE * whole;
        (is_faint || is_falling && left.abs().max(reach.abs()) < most)
            .then(|| self.so_far() - 2.0 * left.min(0.0))
    }

    #[inline(always)]
    fn gather(&mut self, area: f64) {
        let area = area * self.whole.signum();
        (self.passed, self.current, self.opposite) =
            (self.passed + area, self.current + area, self.opposite - area.min(0.0));
    }

    /// Ends a lobe at a zero. Returns the result if the lobes to come form a geometric series.
    fn close_lobe(&mut self) -> Option<f64> {
        let (lobe, left) = (std::mem::take(&mut self.current), self.whole.abs() - self.passed);
        let ratio = -lobe / std::mem::replace(&mut self.previous, lobe);
        let estimate = self.so_far() + lobe.abs() * ratio / (1.0 - ratio) - left;
        let adds_up =
            (left + lobe * ratio / (1.0 + ratio)).abs() < SUM_TOLERANCES * TOLERANCE * estimate;
        // Tiny lobes between larger ones leave the estimate alone too, but their ratios vary.
        let steady =
            (std::mem::replace(&mut self.ratio, ratio) - ratio).abs() < STEADY_RATIO * ratio;
        let agrees =
            (estimate - self.estimate).abs() < (TOLERANCE + RATIO_ERROR / (1.0 - ratio)) * estimate;
        (self.estimate, self.agreements) = (
            estimate,
            if steady && ratio < 1.0 && adds_up && agrees { self.agreements + 1 } else { 0 },
        );
        (self.agreements >= AGREEMENTS).then_some(estimate)
    }

    /// Returns the piece's integral up to its last zero, if it has one, and the result if that is known.
    #[inline(always)]
    fn close_lobes_in(
        &mut self,
        fma: Fma,
        width: f64,
        piece: &Piece,
    ) -> (Option<f64>, Option<f64>) {
        let (integral, mut so_far, mut reached) = (piece.antiderivative(), None, None);
        let start = integral.ends()[0];
        for_each_zero(fma, piece, |zero| {
            let to = integral.at(zero) - start;
            self.gather(width * (to - so_far.replace(to).unwrap_or(0.0)));
            reached = reached.or(self.close_lobe());
        });
        (so_far, reached)
    }

    /// Takes the next piece. Returns the result as soon as the rest of the signal is known.
    #[inline(always)]
    pub fn add(&mut self, fma: Fma, width: f64, piece: &Piece) -> Option<f64> {
        let ([first, last], mean) = (piece.ends(), piece.mean());
        self.jumps.add(width, first, last);
        let (mut before_last_zero, mut reached) = (None, None);
        if piece.0[0].abs() < piece.variation() {
            (before_last_zero, reached) = self.close_lobes_in(fma, width, piece);
        }
        self.gather(width * (mean - before_last_zero.unwrap_or(0.0)));
        self.elapsed += width;
        if before_last_zero.is_some() || last.abs() > first.abs() {
            self.falling_since = self.elapsed;
        }
        let area = width * mean * self.whole.signum();
        let last_width = std::mem::replace(&mut self.last_width, width);
        let last_area = std::mem::replace(&mut self.last_area, area);
        let (left, decay) = (self.whole.abs() - self.passed, area / last_area);
        let fades = before_last_zero.is_none()
            && width == last_width
            && decay > 0.0
            && decay < 1.0
            && (left - area * decay / (1.0 - decay)).abs()
                < TOLERANCE
                    * left.abs().min(self.whole.abs()).max(LEAST_REMAINDER * self.whole.abs())
            && (last / first - decay).abs() < SAME_DECAY * (1.0 - decay);
        reached
            .or(fades.then(|| self.so_far() - 2.0 * left.min(0.0)))
            .filter(|_| self.jumps.have_ended())
    }
}

/// An error in a zero changes the areas only by its square, so a few secant steps mostly do.
#[inline(always)]
fn for_each_zero(fma: Fma, piece: &Piece, mut visit: impl FnMut(f64)) {
    let values = piece.at_each(fma, &NODES);
    let dips = |w: &[f64]| {
        w[0] * w[1] > 0.0
            && w[1] * w[2] > 0.0
            && w[1].abs() < DIP_SHARE * w[0].abs().max(w[2].abs())
            && w[1].abs() < w[0].abs().min(w[2].abs())
    };
    if values.windows(3).any(dips) {
        return piece.crossings(0.0).into_iter().for_each(visit);
    }
    for k in (1..TERMS).filter(|&k| values[k - 1] * values[k] < 0.0) {
        let (mut before, mut last) = ((NODES[k - 1], values[k - 1]), (NODES[k], values[k]));
        for round in 0..SECANT_STEPS {
            let x = (last.0 - last.1 * (last.0 - before.0) / (last.1 - before.1))
                .clamp(NODES[k - 1], NODES[k]);
            if x.is_finite() {
                (before, last) =
                    (last, (x, if round < SECANT_STEPS - 1 { piece.at(x) } else { 0.0 }));
            }
        }
        // Beside a second zero they converge slowly.
        let converged =
            before.1 != 0.0 && last.1 == 0.0 && (last.0 - before.0).abs() < SECANT_TOLERANCE;
        let inside = last.0 > NODES[k - 1] && last.0 < NODES[k];
        let ends = [k - 1, k].map(|i| (NODES[i], values[i]));
        visit(if converged && inside { last.0 } else { root(|x| piece.at(x), ends[0], ends[1]) });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;
    use std::f64::consts::PI;

    #[test]
    fn a_wave_that_hardly_decays_is_summed_from_its_first_lobes() {
        let rate = 1e-3;
        let wave = |time: f64| (-rate * time).exp() * time.sin();
        let signed = 1.0 / (1.0 + rate * rate);
        let mut lobes = Lobes::new(signed);
        let found = (0..30).find_map(|start| {
            let piece = Piece::through(Fma::PLAIN, &NODES.map(|x| wave(f64::from(start) + x)));
            lobes.add(Fma::PLAIN, 1.0, &piece)
        });
        assert_close(found.unwrap(), signed / (0.5 * PI * rate).tanh(), 1e-7);
    }
}
