//! The crossovers of a loop gain L and the peaks of S = 1 / (1 + L) and T = L / (1 + L).
//!
//! A walk brackets them, and each is then solved for.

use std::f64::consts::TAU;

use super::envelope::{Envelope, span};
use super::origin::{dc_gain, finite_or_one};
use super::transfer::{Fraction, Transfer};
use super::walk::{Sample, steepest, walk};
use crate::error::{Error, Result};
use crate::model::System;
use crate::numeric::{Complex, divide, on_axis, scalar};

/// Phase crossovers are listed while the gain can exceed this, for up to `LISTED_TURNS` more turns.
const LISTED_GAIN: f64 = 0.01;
const LISTED_TURNS: f64 = 100.0;
/// A delay outside every loop may turn this much further in a step, where the gain is below
/// `FAINT_GAIN`: `1 + L` has no zero near there, and crossings are half a turn apart.
const FAINT_STRIDE: f64 = 2.5;
const FAINT_GAIN: f64 = 0.2;
/// Differences below this are rounding error, as in the gain of an all-pass loop.
const NOISE: f64 = 1e-13;

/// A level is raised by this share, so that a bound which only equals it ends the search.
const LEVEL_SLACK: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    pub omega: f64,
    pub gain: Complex,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Sensitivity,
    Complementary,
    /// `S - 1/2`, whose peak sets the disk margin.
    Balanced,
}

pub(super) const FUNCTIONS: [Function; 3] =
    [Function::Sensitivity, Function::Complementary, Function::Balanced];

impl Function {
    /// The function's size at a loop gain, which may be infinite.
    #[inline]
    pub fn size(self, gain: Complex) -> f64 {
        let square = gain.norm_sqr();
        match self {
            Self::Sensitivity => 1.0 / (1.0 + gain).norm_sqr().sqrt(),
            Self::Complementary if square.is_infinite() => 1.0,
            Self::Balanced if square.is_infinite() => 0.5,
            Self::Balanced => 0.5 * ((1.0 - gain).norm_sqr() / (1.0 + gain).norm_sqr()).sqrt(),
            Self::Complementary => (square / (1.0 + gain).norm_sqr()).sqrt(),
        }
    }

    /// The derivative of the function's logarithm by that of the loop gain.
    #[inline]
    pub fn response(self, gain: Complex) -> Complex {
        match self {
            _ if !gain.is_finite() => Complex::ZERO,
            Self::Sensitivity => -divide(gain, 1.0 + gain),
            Self::Balanced => divide(divide(-2.0 * gain, 1.0 + gain), 1.0 - gain),
            Self::Complementary => divide(Complex::ONE, 1.0 + gain),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Peak {
    pub function: Function,
    pub size: f64,
    pub at: Crossing,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scope {
    /// Every crossover, and the highest peak of each function.
    Margins,
    /// The highest peak of the sensitivity, and no crossovers.
    Sensitivity,
    /// Every peak above this size, which must exceed 1, and no crossovers.
    PeaksAbove(f64),
}

#[derive(Clone, Copy)]
struct Point {
    omega: f64,
    gain: Complex,
    /// The derivative of `ln L` by frequency.
    slope: Complex,
    steepness: f64,
}

impl Sample for Point {
    fn steepness(&self) -> f64 {
        self.steepness
    }
}

impl Point {
    #[inline]
    fn new(transfer: &Transfer, omega: f64) -> Self {
        let both @ Fraction { num, den } = transfer.fraction(on_axis(omega));
        let inverse = divide(Complex::ONE, den.value);
        let (gain, above, below) =
            (num.value * inverse, both.numerator_slope(), den.slope * inverse);
        let steepness = match transfer.lone_delay {
            Some(delay) if gain.norm_sqr() < FAINT_GAIN * FAINT_GAIN => {
                steepest([above + delay, below, (delay / FAINT_STRIDE).into()])
            }
            delay => steepest([above, below, (num + den).log_slope(), delay.unwrap_or(0.0).into()]),
        };
        Self { omega, gain, slope: Complex::I * (above - below), steepness }
    }

    fn crossing(&self) -> Crossing {
        Crossing { omega: self.omega, gain: self.gain }
    }

    /// A measure that is zero where |L| = 1, with its derivative.
    fn gain_excess(&self) -> (f64, f64) {
        /// Keeps the quotient finite at a pole.
        const LARGEST_SQUARE: f64 = 1e300;
        let square = self.gain.norm_sqr().min(LARGEST_SQUARE);
        let excess = (square - 1.0) / (square + 1.0);
        (excess, (1.0 - excess * excess) * self.slope.re)
    }

    /// The sine of the phase, with its derivative.
    fn phase_sine(&self) -> (f64, f64) {
        let square = self.gain.norm_sqr();
        let direction =
            self.gain / if square.is_normal() { square.sqrt() } else { self.gain.norm() };
        (direction.im, direction.re * self.slope.im)
    }

    fn log_slope_of(&self, function: Function) -> f64 {
        (function.response(self.gain) * self.slope).re
    }
}

/// Finds the zeros of one measure along a walk.
struct ZeroFinder<M> {
    measure: M,
    /// The last sample whose measure was clear of rounding error, with the measure and its slope.
    last: Option<(f64, f64, f64)>,
}

impl<M: Fn(&Point) -> (f64, f64)> ZeroFinder<M> {
    /// By Newton's method, which as a rule takes three samples; else by brackets.
    fn zero_between(&self, transfer: &Transfer, left: (f64, f64), right: (f64, f64)) -> Point {
        /// If Newton's method needs more steps, the bracketing search is the safer way.
        const MOST_STEPS: usize = 5;
        /// Convergence is quadratic, so a relative step this short leaves only rounding error.
        const LAST_STEP: f64 = 1e-8;
        let mut omega = left.0 + (right.0 - left.0) * left.1 / (left.1 - right.1);
        for _ in 0..MOST_STEPS {
            let point = Point::new(transfer, omega);
            let (value, slope) = (self.measure)(&point);
            let step = value / slope;
            omega -= step;
            if !(left.0..=right.0).contains(&omega) {
                break;
            } else if step.abs() * point.steepness.max(1.0 / omega) < LAST_STEP {
                return Point { omega, gain: point.gain * (1.0 - point.slope * step), ..point };
            }
        }
        let measure = |omega| (self.measure)(&Point::new(transfer, omega)).0;
        Point::new(transfer, scalar::root(measure, left, right))
    }

    fn visit(
        &mut self,
        transfer: &Transfer,
        point: &Point,
        wanted: bool,
        mut found: impl FnMut(Point),
    ) {
        let (value, slope) = (self.measure)(point);
        if value.abs() <= NOISE || value.is_nan() {
            return;
        }
        let last = self.last.replace((point.omega, value, slope));
        let Some((from, old_value, old_slope)) = last.filter(|_| wanted) else { return };
        let measure = |omega| (self.measure)(&Point::new(transfer, omega));
        let mut solve = |left, right| found(self.zero_between(transfer, left, right));
        let (left, right) = ((from, old_value), (point.omega, value));
        let reach = (point.omega - from) * slope.abs().max(old_slope.abs());
        if (old_value > 0.0) != (value > 0.0) {
            solve(left, right);
        } else if old_slope * value < 0.0
            && slope * value > 0.0
            && value.abs().min(old_value.abs()) < reach
        {
            // The measure dips towards zero in between, and may pass through it twice.
            let bottom = scalar::root(|w| measure(w).1, (from, old_slope), (point.omega, slope));
            let middle = (bottom, measure(bottom).0);
            if middle.1 * value.signum() < -NOISE {
                solve(left, middle);
                solve(middle, right);
            }
        }
    }
}

pub struct Survey {
    pub gain_crossovers: Vec<Crossing>,
    pub phase_crossovers: Vec<Crossing>,
    /// The highest peak of each [`Function`], in the order of its variants.
    pub highest: [Peak; 3],
    pub peaks: Vec<Peak>,
    /// A bound on |L| at infinite frequency.
    pub final_gain: f64,
    /// A frequency past which a loop with several delays was not searched in full, if that matters.
    pub unsearched_past: Option<f64>,
    scope: Scope,
}

impl Survey {
    fn empty(scope: Scope) -> Self {
        let at = Crossing { omega: 0.0, gain: Complex::ZERO };
        Self {
            gain_crossovers: Vec::new(),
            phase_crossovers: Vec::new(),
            highest: FUNCTIONS.map(|function| Peak { function, size: 0.0, at }),
            peaks: Vec::new(),
            final_gain: 0.0,
            unsearched_past: None,
            scope,
        }
    }

    /// Ms, as far as the survey has got.
    pub(super) fn highest_sensitivity(&self) -> f64 {
        self.highest[Function::Sensitivity as usize].size
    }

    /// The survey of a constant loop gain.
    pub(super) fn of_gain(gain: f64) -> Self {
        let mut survey = Self::empty(Scope::Margins);
        survey.note_limit(0.0, gain);
        survey
    }

    /// Surveys a loop gain with one input and one output. `closed` is the loop closed, unless that
    /// is ill-posed.
    pub fn new(open: &System, closed: Option<&System>, scope: Scope) -> Result<Self> {
        /// The walk starts at this share of the origin's radius, where the loop is near a power of
        /// s.
        const NEAR_ORIGIN: f64 = 0.03;
        /// Without a delay, the loop is at its asymptote at this multiple of the highest corner.
        const ABOVE_CORNERS: f64 = 300.0;
        let mut survey = Self::empty(scope);
        let transfer = Transfer::new(open)?;
        let closed = closed.map(Transfer::new).transpose()?;
        let delay = transfer.longest_delay();
        let mut corners = transfer.corners()?;
        let mut radius = transfer.origin_radius()?;
        if let Some(closed) = &closed {
            radius = radius.min(closed.origin_radius()?);
            if delay == 0.0 {
                corners.extend(closed.as_corners(closed.principal_roots()?));
            }
        }
        let start = NEAR_ORIGIN * finite_or_one(radius);
        survey.note_limit(0.0, dc_gain(open)?[[0, 0]]);
        let at_infinity = Self::of_limit(open.in_own_variable().0, scope)?;
        survey.final_gain = transfer.gain_bound(f64::INFINITY);
        if transfer.fraction(Complex::new(start, start)).num.value == Complex::ZERO {
            // The loop gain is zero, so there is nothing to scan.
        } else if delay == 0.0 {
            let end = ABOVE_CORNERS * span(&corners, 0.0).1.max(start);
            survey.scan(&transfer, (start, end), true)?;
        } else {
            let has_one_delay = open.delays().len() == 1 && transfer.recycle_bound(start) == 0.0;
            survey.scan_with_delay(&transfer, &corners, start, has_one_delay)?;
        }
        survey.absorb(at_infinity);
        Ok(survey)
    }

    /// The survey of what the loop tends to at high frequency: a number, or a sum of delays.
    fn of_limit(open: &System, scope: Scope) -> Result<Self> {
        /// The scan starts this share of a turn above frequency 0, so as not to start on a
        /// crossover.
        const FIRST_TURN: f64 = 0.01;
        /// With one delay the limit is periodic, and a little over a period shows all of it.
        const PERIODS: f64 = 1.1;
        /// With several it need never repeat, so this many turns are taken as a sample.
        const SAMPLED_TURNS: f64 = 300.0;
        let mut survey = Self::empty(scope);
        let limit = match (open.ratio(), open.power_ratio()) {
            (Some(ratio), _) => ratio.high_frequency_limit().map(System::from),
            (_, Some(ratio)) => ratio.high_frequency_limit().map(System::from),
            _ => Some(System::from(open.realization()?.high_frequency_limit()).visible()?),
        };
        let Some(limit) = limit else {
            survey.note_limit(0.0, f64::INFINITY);
            return Ok(survey);
        };
        let transfer = Transfer::new(&limit)?;
        let turn = TAU / transfer.longest_delay();
        match limit.delays().len() {
            0 => survey.note_limit(0.0, dc_gain(&limit)?[[0, 0]]),
            1 => survey.scan(
                &transfer,
                (FIRST_TURN * turn, PERIODS * turn * transfer.longest_delay() / limit.delays()[0]),
                false,
            )?,
            _ => survey.scan(&transfer, (FIRST_TURN * turn, SAMPLED_TURNS * turn), false)?,
        }
        Ok(survey)
    }

    /// Takes in the survey of the limit, whose findings all lie at infinite frequency.
    fn absorb(&mut self, limit: Self) {
        let at_infinity = |at: Crossing| Crossing { omega: f64::INFINITY, ..at };
        let distance = |crossing: &Crossing| crossing.gain.norm().ln().abs();
        let nearest =
            limit.phase_crossovers.into_iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        self.phase_crossovers.extend(nearest.map(at_infinity));
        for peak in limit.highest {
            self.note_peak(peak.function, at_infinity(peak.at));
        }
    }

    /// Scans past the last gain crossover, and then on while the bound on the gain can still matter.
    fn scan_with_delay(
        &mut self,
        transfer: &Transfer,
        corners: &[Complex],
        start: f64,
        has_one_delay: bool,
    ) -> Result<()> {
        /// A gain that ends at 1 or more may cross 1 for ever. It is followed to this multiple of
        /// the highest corner, but for `MOST_TURNS` at most; the survey of the limit covers the
        /// rest.
        const PAST_CORNERS: f64 = 3.0;
        /// Limits on the work, in turns of the delay. A search for the peaks of a loop with one
        /// delay stops sooner, since the peaks of its bound show where else to look.
        const MOST_TURNS: f64 = 2000.0;
        const FEW_TURNS: f64 = 4.0;
        /// No more corners than this lengthen the first scan.
        const MOST_CORNERS: usize = 40;
        /// The turns to scan on each side of a peak of the bound. One delay takes every phase in a
        /// turn; several line up only now and then.
        const TURNS_FOR_ONE_DELAY: f64 = 1.5;
        const TURNS_FOR_SEVERAL: f64 = 100.0;
        /// What is left unsearched is reported only if it can change a margin by more than this
        /// factor.
        const NOTICEABLE: f64 = 1.001;
        let delay = transfer.longest_delay();
        let turn = TAU / delay;
        let envelope = Envelope::new(corners, delay, |omega| transfer.gain_bound(omega));
        let mut last_crossover = envelope.settled_past(1.0);
        if envelope.limit >= 1.0 - NOISE {
            last_crossover =
                last_crossover.max(PAST_CORNERS * span(corners, delay).1).min(MOST_TURNS * turn);
        }
        if last_crossover.is_infinite() {
            return Err(Error::CoefficientRange);
        }
        // Each zero can put off the next phase crossover by a quarter of a turn.
        let mut reached =
            last_crossover + (1.0 + 0.25 * corners.len().min(MOST_CORNERS) as f64) * turn;
        if self.scope == Scope::Margins {
            reached = reached
                .max(envelope.below_past(LISTED_GAIN).min(last_crossover + LISTED_TURNS * turn));
        }
        self.scan(transfer, (start, reached), true)?;

        let is_thorough = !matches!(self.scope, Scope::PeaksAbove(_)) || !has_one_delay;
        let furthest = reached + turn * if is_thorough { MOST_TURNS } else { FEW_TURNS };
        loop {
            let level = self.gain_that_matters().max(envelope.limit * (1.0 + LEVEL_SLACK));
            let end = envelope.below_past(level);
            if end <= reached || level >= 1.0 {
                return Ok(());
            }
            if reached >= furthest {
                break;
            }
            let next = end.min(2.0 * reached).min(furthest);
            self.scan(transfer, (reached, next), false)?;
            reached = next;
        }
        // Far out, the phase turns much faster than the gain changes, so only the peaks of the gain
        // need a scan.
        let level = self.gain_that_matters();
        let half_width = turn * if has_one_delay { TURNS_FOR_ONE_DELAY } else { TURNS_FOR_SEVERAL };
        if !has_one_delay && envelope.below_past(level.max(LISTED_GAIN) * NOTICEABLE) > reached {
            self.unsearched_past = Some(reached);
        }
        for &(omega, _) in envelope.peaks.iter().filter(|peak| peak.1 > level) {
            if omega + half_width > reached {
                self.scan(
                    transfer,
                    ((omega - half_width).max(reached), omega + half_width),
                    false,
                )?;
                reached = omega + half_width;
            }
        }
        Ok(())
    }

    /// A loop gain below this size can neither raise a peak nor give a nearer gain margin.
    fn gain_that_matters(&self) -> f64 {
        /// Ends the search while nothing is found yet: no gain margin above its inverse is sought.
        const LEAST_GAIN: f64 = 1e-9;
        match self.scope {
            Scope::PeaksAbove(size) => 1.0 - 1.0 / size,
            Scope::Sensitivity => {
                (1.0 - 1.0 / self.highest_sensitivity()).max(LEAST_GAIN) * (1.0 + LEVEL_SLACK)
            }
            Scope::Margins => {
                let gains = self.phase_crossovers.iter().map(|crossing| crossing.gain.norm());
                gains.filter(|&gain| gain < 1.0).fold(LEAST_GAIN, f64::max) * (1.0 + LEVEL_SLACK)
            }
        }
    }

    /// `from_origin` adds a first, long stride through the range where the loop is a power of s.
    fn scan(&mut self, transfer: &Transfer, range: (f64, f64), from_origin: bool) -> Result<()> {
        /// A log-log slope this steep marks an undamped pole or zero.
        const STEEPEST_CROSSING: f64 = 1e10;
        /// The long first stride starts at this share of the range's start.
        const FIRST_SAMPLE: f64 = 1e-3;
        let mut unit_gain = ZeroFinder { measure: Point::gain_excess, last: None };
        let mut real_gain = ZeroFinder { measure: Point::phase_sine, last: None };
        let mut last: Option<Point> = None;
        let mut visit = |point: &Point| {
            if self.scope == Scope::Margins {
                unit_gain.visit(transfer, point, true, |found| {
                    self.gain_crossovers.push(found.crossing())
                });
                let left_half = point.gain.re < 0.0 || last.is_some_and(|last| last.gain.re < 0.0);
                real_gain.visit(transfer, point, left_half, |found| {
                    // The phase also jumps at an undamped pole or zero, where L is not finite.
                    if found.gain.re < 0.0 && found.omega * found.slope.norm() < STEEPEST_CROSSING {
                        self.phase_crossovers.push(found.crossing());
                    }
                });
            }
            if let Some(last) = last.replace(*point).filter(|last| !self.is_too_small(last, point))
            {
                FUNCTIONS.into_iter().for_each(|f| self.seek_peak(transfer, f, &last, point));
            }
        };
        if from_origin {
            visit(&Point::new(transfer, FIRST_SAMPLE * range.0));
        }
        walk(
            range,
            transfer.lone_delay.map_or(transfer.longest_delay(), |delay| delay / FAINT_STRIDE),
            |omega| Point::new(transfer, omega),
            |_, point| visit(point),
        )
    }

    /// Whether the gain between two samples is too small for any peak that counts.
    #[inline]
    fn is_too_small(&self, left: &Point, right: &Point) -> bool {
        /// The slope between two samples is taken to be at most this many times that at either.
        const SLOPE_SAFETY: f64 = 2.0;
        let [sensitivity, complementary, balanced] = self.highest.map(|peak| peak.size);
        let level = match self.scope {
            Scope::PeaksAbove(size) => 1.0 - 1.0 / size,
            Scope::Sensitivity => 1.0 - 1.0 / sensitivity,
            Scope::Margins => (1.0 - 1.0 / sensitivity)
                .min(complementary / (1.0 + complementary))
                .min((balanced - 0.5) / (balanced + 0.5)),
        };
        let headroom = 1.0
            + SLOPE_SAFETY
                * (right.omega - left.omega)
                * left.slope.re.abs().max(right.slope.re.abs());
        level > 0.0
            && left.gain.norm_sqr().max(right.gain.norm_sqr()) * headroom * headroom < level * level
    }

    fn seek_peak(&mut self, transfer: &Transfer, function: Function, left: &Point, right: &Point) {
        /// The walk keeps the change between samples well under this factor.
        const MOST_CHANGE: f64 = 8.0;
        let highest_so_far = self.highest[function as usize].size;
        let floor = match self.scope {
            Scope::Sensitivity if function != Function::Sensitivity => return,
            Scope::PeaksAbove(_) if function == Function::Balanced => return,
            Scope::Margins | Scope::Sensitivity => highest_so_far,
            Scope::PeaksAbove(size) => size,
        };
        let size = function.size(right.gain);
        if size > highest_so_far * (1.0 + NOISE) {
            self.highest[function as usize] = Peak { function, size, at: right.crossing() };
        }
        if MOST_CHANGE * size < floor {
            return;
        }
        let fall = right.log_slope_of(function);
        let rise = if fall <= 0.0 { left.log_slope_of(function) } else { 0.0 };
        let headroom = 1.0 + (right.omega - left.omega) * rise.max(-fall);
        if rise > 0.0 && size.max(function.size(left.gain)) * headroom >= floor {
            let slope = |omega| Point::new(transfer, omega).log_slope_of(function);
            let peak_frequency = scalar::root(slope, (left.omega, rise), (right.omega, fall));
            self.note_peak(function, Point::new(transfer, peak_frequency).crossing());
        }
    }

    fn note_peak(&mut self, function: Function, at: Crossing) {
        let peak = Peak { function, size: function.size(at.gain), at };
        let highest = &mut self.highest[function as usize];
        let margin = if at.omega.is_finite() { 1.0 } else { 1.0 + NOISE };
        if peak.size > highest.size * margin {
            *highest = peak;
        }
        if matches!(self.scope, Scope::PeaksAbove(size) if peak.size > size)
            && function != Function::Balanced
        {
            self.peaks.push(peak);
        }
    }

    fn note_limit(&mut self, omega: f64, gain: f64) {
        let at = Crossing { omega, gain: gain.into() };
        FUNCTIONS.into_iter().for_each(|function| self.note_peak(function, at));
        if gain < 0.0 && gain.is_finite() {
            self.phase_crossovers.push(at);
        }
    }
}
