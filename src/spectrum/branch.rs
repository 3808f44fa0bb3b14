//! One root of `den(s) + K num(s)`, followed as the gain K changes.
//!
//! Roots collide at breakaway points. Those lie at real gains, so a path of slightly complex gains
//! goes round them, and pairs each branch that enters with one that leaves.

use crate::error::Result;
use crate::frequency::{Fraction, Transfer};
use crate::model::{Ratio, System};
use crate::numeric::jet::Jet;
use crate::numeric::{Complex, divide, rough_norm};
use crate::pade::Factored;

/// The phases of the gain on a detour, in radians, to be tried in turn. The first is used only near a
/// collision, and the others all the way. Near a pole and a zero that almost cancel, two branches swap
/// places so abruptly that one of them can miss it; a wide detour avoids that point.
pub const DETOURS: [f64; 3] = [1e-4, 0.02, 0.15];

/// A gain that is not round, and so is unlikely to be special for a plant, as 1 often is.
pub const GENERIC_GAIN: f64 = 1.013_7;

/// The loop gain at K = 1, times the sign of the gains.
pub struct OpenLoop<'a> {
    pub transfer: Transfer<'a>,
    /// An approximant that stands for the delay, which `transfer` then leaves out.
    pub approximant: Option<Factored>,
    pub sign: f64,
    pub delay: f64,
    /// The power of s that both parts have in common because delays cancel, as in a hold.
    pub removable: usize,
}

impl<'a> OpenLoop<'a> {
    pub fn new(plant: &'a System, approximant: Option<Factored>, sign: f64) -> Result<Self> {
        let transfer = Transfer::new(plant)?;
        let closed =
            plant.ratio().and_then(|ratio| ratio.feedback(&Ratio::constant(GENERIC_GAIN)).ok());
        let removable = closed
            .filter(|closed| Transfer::of_ratio(closed).cancels_by_delays())
            .map_or(0, |closed| closed.den().leading().order);
        Ok(Self { delay: transfer.longest_delay(), transfer, approximant, sign, removable })
    }

    pub fn exact(plant: &'a System, sign: f64) -> Result<Self> {
        Self::new(plant, None, sign)
    }

    /// Divides out the removable power of s. Its fixed root at the origin would draw Newton's
    /// method away from a root that passes by.
    fn without_removable(&self, s: Complex) -> Fraction {
        /// Within this share of `1 / delay` of the origin, dividing by s loses digits, so a tangent
        /// is used.
        const NEAR_ORIGIN: f64 = 1e-6;
        let near = NEAR_ORIGIN / self.delay;
        let at = if rough_norm(s) < near { near.into() } else { s };
        let Fraction { num, den } = self.transfer.fraction(at);
        let [num, den] = [num, den].map(|part| {
            let divided =
                (0..self.removable).fold(part, |left, _| left / Jet::new(at, Complex::ONE));
            Jet::new(divided.value + divided.slope * (s - at), divided.slope)
        });
        Fraction { num, den }
    }

    #[inline]
    pub fn fraction(&self, s: Complex) -> Fraction {
        let Fraction { num, den } = match self.removable > 0 {
            true => self.without_removable(s),
            false => self.transfer.fraction(s),
        };
        match self.approximant.as_ref().map(|approximant| approximant.parts(s)) {
            Some((top, bottom)) => Fraction { num: num * top * self.sign, den: den * bottom },
            None => Fraction { num: num * self.sign, den },
        }
    }

    /// Newton's step towards a root, and the root's velocity by `ln K`.
    #[inline]
    pub fn newton(&self, s: Complex, gain: Complex) -> (Complex, Complex) {
        let Fraction { num, den } = self.fraction(s);
        let (fed_back, slope) = (gain * num.value, den.slope + gain * num.slope);
        let inverse = divide(-Complex::ONE, slope);
        ((den.value + fed_back) * inverse, fed_back * inverse)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Point {
    pub root: Complex,
    /// `ln K`, off the real axis on a detour.
    pub log_gain: Complex,
    velocity: Complex,
    /// The mean acceleration over the last step, which was a `change` of `ln K`, and its slope there.
    acceleration: Complex,
    jerk: Complex,
    change: Complex,
}

impl Point {
    pub fn new(open: &OpenLoop, root: Complex, log_gain: f64) -> Self {
        let velocity = open.newton(root, log_gain.exp().into()).1;
        Self { root, log_gain: log_gain.into(), velocity, ..Self::default() }
    }

    pub fn mirrored(&self) -> Self {
        let [root, velocity, acceleration, jerk, change] =
            [self.root, self.velocity, self.acceleration, self.jerk, self.change].map(|z| z.conj());
        Self { root, velocity, acceleration, jerk, change, ..*self }
    }

    /// One step of prediction and correction; `None` if it may have jumped to another root.
    #[inline]
    fn stepped(&self, open: &OpenLoop, log_gain: Complex) -> Option<Self> {
        /// The last step's jerk is used only if this step differs from it by less than this share.
        const SIMILAR_STEP: f64 = 0.5;
        /// A root is known to this share of its size at best. Moves within `JITTER` times that mean
        /// nothing, and up to `WORST_JITTER` times for an ill-conditioned root.
        const ROUNDING: f64 = 1e-14;
        const JITTER: f64 = 1e3;
        const WORST_JITTER: f64 = 1e5;
        /// The first correction may be this share of the predicted move, and each later one
        /// `CONTRACTION` times the last. Slower convergence suggests that another root is near.
        const FIRST_CORRECTION: f64 = 0.2;
        const CONTRACTION: f64 = 0.3;
        const MOST_CORRECTIONS: usize = 8;
        /// A delay's roots are about `2π / delay` apart, and a move stays under a quarter of that.
        const LONGEST_MOVE: f64 = 1.5;
        /// A correction below this share of the move cannot have reached another root.
        const NEGLIGIBLE_CORRECTION: f64 = 1e-4;
        /// Newton's method leaves an error of about `length² / distance`. That must be this share
        /// of the root's size, which counts as at most `MOST_MOVES` times the move.
        const ACCURACY: f64 = 1e-16;
        const MOST_MOVES: f64 = 1e3;
        let change = log_gain - self.log_gain;
        let gain = if log_gain.im == 0.0 { log_gain.re.exp().into() } else { log_gain.exp() };
        // Hermite's cubic mostly lands so close that one correction is enough.
        let is_like_the_last = rough_norm(change - self.change) < SIMILAR_STEP * rough_norm(change);
        let twist = match is_like_the_last {
            true => self.jerk * (0.25 * self.change + change * (1.0 / 6.0)),
            false => Complex::ZERO,
        };
        let (straight, bend) =
            (self.velocity * change, (0.5 * self.acceleration + twist) * change * change);
        let distance = rough_norm(straight);
        let mut root =
            self.root + straight + if rough_norm(bend) < distance { bend } else { Complex::ZERO };
        let floor = ROUNDING * rough_norm(root);
        let mut allowed = FIRST_CORRECTION * distance + JITTER * floor;
        if distance * open.delay > LONGEST_MOVE {
            return None;
        }
        for round in 0..MOST_CORRECTIONS {
            let (step, velocity) = open.newton(root, gain);
            let length = rough_norm(step);
            // A correction that no longer shrinks, yet is nothing beside the step, is noise.
            let noise = round > 0
                && length < NEGLIGIBLE_CORRECTION * distance + WORST_JITTER * floor
                && length > allowed;
            if !(length <= allowed || noise) {
                return None;
            }
            root += step;
            if noise
                || length <= floor
                || length * length
                    <= ACCURACY
                        * distance
                        * distance.max(rough_norm(root).min(MOST_MOVES * distance))
            {
                let turned = rough_norm(velocity - self.velocity);
                let (rate, mean) = (change.inv(), 0.5 * (velocity + self.velocity));
                let acceleration = (velocity - self.velocity) * rate;
                let jerk = 12.0 * (mean - (root - self.root) * rate) * rate * rate;
                let smooth = turned <= rough_norm(self.velocity)
                    || turned * rough_norm(change) < JITTER * floor;
                return smooth.then_some(Self {
                    root,
                    log_gain,
                    velocity,
                    acceleration,
                    jerk,
                    change,
                });
            }
            allowed = CONTRACTION * length;
        }
        None
    }

    /// Moves in a straight line until it arrives, which it reports, or has used up its `retries`.
    pub fn advance(&mut self, open: &OpenLoop, target: Complex, mut retries: usize) -> bool {
        /// Strides are changes of `ln K`. They grow on success and shrink on failure, until they
        /// are lost in the rounding of `ln K` itself.
        const STRIDE_GROWTH: f64 = 1.5;
        const LONGEST_STRIDE: f64 = 1.0;
        const STRIDE_SHRINKAGE: f64 = 0.4;
        const SHORTEST_STRIDE: f64 = 1e-15;
        let mut stride = LONGEST_STRIDE;
        while self.log_gain != target {
            let rest = target - self.log_gain;
            let length = rough_norm(rest);
            let next =
                if length <= stride { target } else { self.log_gain + rest * (stride / length) };
            match self.stepped(open, next) {
                Some(point) => {
                    (*self, stride) = (point, (STRIDE_GROWTH * stride).min(LONGEST_STRIDE))
                }
                None if retries == 0
                    || stride < SHORTEST_STRIDE * (1.0 + self.log_gain.re.abs()) =>
                {
                    return false;
                }
                None => (stride, retries) = (STRIDE_SHRINKAGE * stride.min(length), retries - 1),
            }
        }
        true
    }

    /// Moves to a real gain and gives the root there, and whether the way was clear of others.
    /// Close to a collision the point stays on the detour, since it could not leave from there.
    pub fn follow(
        &mut self,
        open: &OpenLoop,
        log_gain: f64,
        detour: f64,
    ) -> Option<(Complex, bool)> {
        /// The failed steps allowed on each leg. The direct way is soon given up for the detour;
        /// along the detour there is no other way, and a root may pass many others.
        const DIRECT_RETRIES: usize = 2;
        const SIDEWAYS_RETRIES: usize = 100;
        const DETOUR_RETRIES: usize = 5000;
        /// A relative imaginary part below these, of the gain or of the root, counts as zero. The
        /// loose one serves where rounding is known to interfere: on a wide detour, or short of the
        /// real gain.
        const TIGHT: f64 = 1e-9;
        const LOOSE: f64 = 1e-6;
        let may_land = detour == DETOURS[0];
        if self.log_gain.im == 0.0 {
            let mut trial = *self;
            if may_land && trial.advance(open, log_gain.into(), DIRECT_RETRIES) {
                *self = trial;
                return Some((self.root, true));
            }
            self.advance(open, Complex::new(self.log_gain.re, detour), SIDEWAYS_RETRIES)
                .then_some(())?;
        }
        self.advance(open, Complex::new(log_gain, detour), DETOUR_RETRIES).then_some(())?;
        let mut landed = *self;
        let easy = landed.advance(open, log_gain.into(), 0);
        let exact = easy || landed.advance(open, log_gain.into(), SIDEWAYS_RETRIES);
        // Near a pole and a zero that almost cancel, rounding stops the point short of the real gain.
        if !exact && landed.log_gain.im > if may_land { TIGHT } else { LOOSE } {
            return None;
        }
        if landed.root.im.abs() < if exact { TIGHT } else { LOOSE } * landed.root.re.abs() {
            (landed.root.im, landed.velocity.im, landed.acceleration.im) = (0.0, 0.0, 0.0);
            landed.jerk = Complex::ZERO;
        }
        if easy && may_land {
            *self = landed;
        }
        Some((landed.root, false))
    }
}
