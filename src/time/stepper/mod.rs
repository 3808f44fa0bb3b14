//! Simulation of a realization with delays.
//!
//! On each step the inputs and the delayed signals are polynomials, the state follows exactly,
//! and the signals that it gives are interpolated by polynomials again. That interpolation is the
//! only approximation, and the step is cut until its error is negligible. Steps end on the kinks
//! that matter. A step may be longer than a delay; that channel then reads the step's own result,
//! which is solved for (an implicit step).
//!
//! A channel is one delay, and its source is the signal that enters it. A kink of order k is a time
//! at which a signal's k-th derivative jumps. The stride is the step length that the error control
//! asks for; an event or a kink can cut a step shorter.

pub mod dynamics;
pub mod history;
mod implicit;
mod propagate;
mod run;
pub mod switched;
pub mod tolerance;

use multiversion::multiversion;

use self::dynamics::{Channel, Dynamics, Stride};
use self::history::{History, SMOOTH, Window};
pub use self::run::{Effort, Segment, run, run_with};
use self::tolerance::{Scale, cancellation_errors};
use crate::error::{Error, Result};
use crate::model::Realization;
use crate::numeric::chebyshev::{Lanes, Piece, TERMS};
use crate::numeric::exponential::SERIES_REACH;
use crate::numeric::fma::{Fma, fma};
use crate::numeric::max_abs;

/// Times that differ by this share are the same time: a sum of steps gathers rounding error.
const TIME_SLACK: f64 = 64.0 * f64::EPSILON;
/// Ends a run that would never finish. Each input sample adds a few steps to this allowance.
pub const MAX_STEPS: usize = 5_000_000;
pub const TOO_MANY_STEPS: Error = Error::Limit {
    what: "the number of time steps",
    limit: MAX_STEPS,
    hint: ": the response holds too many oscillations or jumps; ask for a shorter time",
};
/// The cost of tabulating a step, in multiplications. A cheap table is made at first use. An implicit
/// step needs as much work, so none is tried where that is not affordable.
const CHEAP_MAP: usize = 400_000;
const AFFORDABLE_MAP: usize = 3_000_000_000;

/// A step of this many times the slack is not cut further, since its ends could not be told apart.
/// At time 0 the slack is zero, and a floor well above underflow takes its place.
const SHORTEST_STEP_IN_SLACKS: f64 = 16.0;
const SHORTEST_STEP: f64 = 1e-280;
/// A signal or a time beyond this counts as an overflow, while sums of them are still finite.
const LARGEST_VALUE: f64 = 1e290;

/// An implicit step costs about three explicit ones, and twenty the first time. So it must span several
/// delays to pay, and more of them early in a run, which may end before the first cost is recovered.
const LEAST_IMPLICIT_DELAYS: f64 = 4.0;
const LEAST_EARLY_IMPLICIT_DELAYS: f64 = 16.0;
const EARLY_STEPS: usize = 24;

/// After a failure the stride is halved until it is under this share of the step that failed.
const RETRY_SHARE: f64 = 0.75;
/// A step of this share of the stride counts as a whole one, whatever the rounding.
const WHOLE_STRIDE: f64 = 0.99;
/// Pairs of a roughness and the factor by which the stride may grow below it. Roughness goes as the
/// eighth power of the width, so each doubling needs about 256 times less.
const GROWTH_BY_ROUGHNESS: [(f64, f64); 4] = [(5e-4, 16.0), (0.1, 8.0), (30.0, 4.0), (8e3, 2.0)];
/// The share of a signal's size on a failed step that still counts towards its scale. It is small, so
/// that the shorter steps that follow are not judged too loosely.
const FAILED_STEP_SHARE: f64 = 0.01;

/// A delayed signal is fitted to pieces that have errors of their own, so it is allowed a multiple.
const DELAYED_ERROR_FACTOR: f64 = 4.0;
/// The error of a time, as a share of the slack. Times a signal's slope, it is an error that no shorter
/// step removes.
const TIME_ERROR_SHARE: f64 = 0.1;

/// Looking for signals that cancel costs time, so a short run does without, and a long one looks only
/// every few steps. Where the search is on from the start, it also follows each of the first steps.
const CANCELLATION_FROM: usize = 1000;
const CANCELLATION_EVERY: usize = 4;
const CANCELLATION_FIRST_STEPS: usize = 8;

/// A step that has been tried, and is accurate for the inputs that it was given.
pub struct Tried<'a> {
    pub start: f64,
    pub width: f64,
    pub outputs: &'a [Piece],
    /// The rounding error of each output.
    pub noise: &'a [f64],
    pub state: &'a [f64],
    /// Whether no shorter step can be had.
    pub forced: bool,
}

pub enum Review {
    Accept,
    /// The inputs have been changed.
    Again,
    EndAt(f64),
    TooLong,
    /// The step is to be dropped, since the system changes at its start.
    Abandon,
}

/// Sets the external inputs of a step, and may then reject or shorten it.
pub trait Driver {
    fn fill(&mut self, start: f64, end: f64, inputs: &mut [Piece]);

    #[inline(always)]
    fn review(&mut self, _step: &Tried, _inputs: &mut [Piece]) -> Result<Review> {
        Ok(Review::Accept)
    }
}

enum Trial {
    Good,
    /// The step should end at this time, where a kink arrives.
    EndAt(f64),
    TooLong,
}

pub(crate) struct Stepper {
    pub dynamics: Dynamics,
    sources: usize,
    shortest_delay: f64,

    pub time: f64,
    pub state: Vec<f64>,
    /// The order of the kink at `time`.
    pub kink: u8,
    history: History,
    cursors: Vec<usize>,
    scales: Vec<Scale>,
    /// The step to try next: the shortest delay times a power of two.
    stride: f64,
    /// Steps to wait before trying a longer stride again.
    steps_before_growth: u32,
    steps_taken: usize,
    /// Whether the whole run is too few delays long for implicit steps to pay.
    is_brief: bool,
    /// The entry of `strides` that the present step uses, if any.
    tabulated: Option<usize>,

    /// The delayed signals, then the external inputs.
    inputs: Vec<Piece>,
    input_powers: Vec<Lanes>,
    /// Each state at the nodes.
    path: Vec<Lanes>,
    moving_state: Vec<f64>,
    signals: Vec<Piece>,
    /// The rounding error of each signal, which no shorter step would reduce.
    noise: Vec<f64>,
    /// For a signal whose terms cancel, the error that those terms are allowed; otherwise zero.
    cancellation_error: Vec<f64>,
    term_sizes: Vec<f64>,
    /// The step from which such signals are looked for.
    pub cancellation_from: usize,
}

/// Returns the step's width, unless the driver abandons it.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(crate) fn take_step<D: Driver>(
    stepper: &mut Stepper,
    driver: &mut D,
    next_event: f64,
) -> Result<Option<f64>> {
    let (fma, time) = (fma!(), stepper.time);
    let shortest = (SHORTEST_STEP_IN_SLACKS * stepper.slack()).max(SHORTEST_STEP);
    let mut target = next_event;
    loop {
        let mut stride = stepper.stride;
        // Only tabulated lengths may exceed a delay, so such steps near the target by halves.
        while stride > stepper.shortest_delay && time + stride > target + TIME_SLACK * target {
            stride *= 0.5;
        }
        let least_delays = if stepper.steps_taken < EARLY_STEPS {
            LEAST_EARLY_IMPLICIT_DELAYS
        } else {
            LEAST_IMPLICIT_DELAYS
        };
        if stepper.is_brief
            || stride < least_delays * stepper.shortest_delay
            || stepper.dynamics.map_cost > AFFORDABLE_MAP
        {
            stride = stride.min(stepper.shortest_delay);
        }
        let (width, end) = match (target - time) - stride {
            gap if gap.abs() <= TIME_SLACK * (time + stride) => (stride, target),
            gap if gap < 0.0 => (target - time, target),
            _ => (stride, time + stride),
        };
        let (channels, forced) = (stepper.dynamics.channels.len(), width <= shortest);
        driver.fill(time, end, &mut stepper.inputs[channels..]);
        if stepper.steps_taken == 0 && stepper.cancellation_from == 0 {
            stepper.find_cancellations();
        }
        let trial = loop {
            let trial = stepper.attempt(fma, width, width == stride, forced);
            let Trial::Good = trial else { break trial };
            let (outputs, noise) =
                (&stepper.signals[stepper.sources..], &stepper.noise[stepper.sources..]);
            match driver.review(
                &Tried { start: time, width, outputs, noise, state: &stepper.state, forced },
                &mut stepper.inputs[channels..],
            )? {
                Review::Again => {}
                Review::Abandon => return Ok(None),
                Review::EndAt(switch) if switch < end - stepper.slack() && !forced => {
                    break Trial::EndAt(switch.max(time + 2.0 * stepper.slack()));
                }
                Review::TooLong if !forced => break Trial::TooLong,
                _ => break Trial::Good,
            }
        };
        match trial {
            Trial::Good => {
                stepper.accept(width, end)?;
                return Ok(Some(width));
            }
            Trial::EndAt(kink) if kink > time + stepper.slack() && kink < end - stepper.slack() => {
                target = kink;
                // An implicit step always holds some faint kink, so its length may be the real cause.
                if stride > stepper.shortest_delay {
                    stepper.stride = 0.5 * stride;
                }
            }
            _ => {
                while stepper.stride > RETRY_SHARE * width {
                    stepper.stride *= 0.5;
                }
                stepper.steps_before_growth = 1;
            }
        }
    }
}

impl Stepper {
    pub fn new(dynamics: Dynamics, realization: &Realization) -> Self {
        let (n, inputs) = (realization.states, realization.matrix.ncols() - realization.states);
        let (sources, signals) = (dynamics.sources, dynamics.sources + realization.shape().0);
        // The first steps resolve the fastest mode, so that none can alias on the nodes.
        let mut stride = dynamics.unit;
        while stride * dynamics.flow.rate > SERIES_REACH {
            stride *= 0.5;
        }
        Self {
            dynamics,
            sources,
            shortest_delay: realization.delays.iter().copied().fold(f64::INFINITY, f64::min),
            time: 0.0,
            state: vec![0.0; n],
            kink: 0,
            history: History::at_rest(sources, max_abs(&realization.delays)),
            cursors: vec![0; realization.delays.len()],
            scales: vec![Scale::default(); signals],
            stride,
            steps_before_growth: 0,
            steps_taken: 0,
            is_brief: false,
            tabulated: None,
            inputs: vec![Piece::default(); inputs],
            input_powers: vec![[0.0; TERMS]; inputs],
            path: vec![[0.0; TERMS]; n],
            moving_state: vec![0.0; n],
            signals: vec![Piece::default(); signals],
            noise: vec![0.0; signals],
            cancellation_error: vec![0.0; signals],
            term_sizes: Vec::new(),
            cancellation_from: CANCELLATION_FROM,
        }
    }

    pub fn outputs(&self) -> &[Piece] {
        &self.signals[self.sources..]
    }

    pub fn slack(&self) -> f64 {
        TIME_SLACK * self.time
    }

    fn window(&self, channel: usize, width: f64) -> Window {
        let Channel { delay, source, .. } = self.dynamics.channels[channel];
        let slack = TIME_SLACK * (self.time + width);
        Window { source, cell: self.cursors[channel], start: self.time - delay, width, slack }
    }

    fn reads_own_step(&self, channel: usize, width: f64) -> bool {
        self.dynamics.channels[channel].delay < width - TIME_SLACK * (self.time + width)
    }

    /// Tries one step. A `forced` one is as short as time can be resolved, and is always taken.
    #[inline(always)]
    fn attempt(&mut self, fma: Fma, width: f64, recurs: bool, forced: bool) -> Trial {
        let mut implicit = Vec::new();
        for channel in 0..self.dynamics.channels.len() {
            let window = self.window(channel, width);
            if self.reads_own_step(channel, width) {
                implicit.push(channel);
            } else if let Some(piece) = self.history.within_one_cell(&window) {
                self.inputs[channel] = piece;
            } else {
                self.inputs[channel] = Piece::through(fma, &self.history.at_nodes(&window).values);
                if let Some(failure) = self.check_delayed(channel, width).filter(|_| !forced) {
                    return failure;
                }
            }
        }
        let tabulate = !implicit.is_empty() || (recurs && self.dynamics.map_cost < CHEAP_MAP);
        self.tabulated = tabulate.then(|| self.stride_index(width));
        if implicit.is_empty() {
            self.propagate(fma, width);
        } else {
            let solved = self.solve_implicit(fma, &implicit, width);
            let failure = implicit.iter().find_map(|&channel| self.check_delayed(channel, width));
            if let Some(failure) =
                failure.or((!solved).then_some(Trial::TooLong)).filter(|_| !forced)
            {
                return failure;
            }
        }
        let trusted = implicit.is_empty() && width * self.dynamics.flow.rate <= SERIES_REACH;
        let mut resolved = true;
        for ((signal, scale), noise) in self.signals.iter().zip(&mut self.scales).zip(&self.noise) {
            let size = signal.size();
            let fine = signal.tail() <= scale.tolerance(size, width) + noise && size.is_finite();
            // A signal that starts like t^20 has the same relative error however short the step is.
            // Its size on the longer step, whose node values are exact, gives it a scale to be judged by.
            if !fine && trusted && size.is_finite() {
                scale.record(FAILED_STEP_SHARE * size, width);
            }
            resolved &= fine;
        }
        if resolved || forced { Trial::Good } else { Trial::TooLong }
    }

    /// The failure, if the polynomial that was fitted to a delayed signal does not follow its past.
    #[inline(always)]
    fn check_delayed(&self, channel: usize, width: f64) -> Option<Trial> {
        let (window, fit) = (self.window(channel, width), &self.inputs[channel]);
        let tolerance = DELAYED_ERROR_FACTOR
            * (self.scales[window.source].tolerance(fit.size(), width)
                + self.noise[window.source]
                + TIME_ERROR_SHARE * window.slack * fit.variation() / width);
        if self.history.agrees(&window, fit, tolerance) {
            return None;
        }
        let cut = self.history.cut(&window, self.kink);
        Some(cut.map_or(Trial::TooLong, |time| {
            Trial::EndAt(time + self.dynamics.channels[channel].delay)
        }))
    }

    fn stride_index(&mut self, width: f64) -> usize {
        self.dynamics.strides.iter().position(|stride| stride.width == width).unwrap_or_else(|| {
            self.dynamics.strides.push(Stride { width, map: None, uses: 0, implicit: None });
            self.dynamics.strides.len() - 1
        })
    }

    fn find_cancellations(&mut self) {
        self.term_sizes.clear();
        self.term_sizes
            .extend(self.state.iter().map(|x| x.abs()).chain(self.inputs.iter().map(Piece::size)));
        cancellation_errors(
            &self.dynamics,
            &self.scales,
            &mut self.term_sizes,
            &mut self.cancellation_error,
        );
    }

    #[inline(always)]
    fn accept(&mut self, width: f64, end: f64) -> Result<()> {
        let mut roughness = 0.0f64;
        for ((signal, scale), noise) in self.signals.iter().zip(&mut self.scales).zip(&self.noise) {
            let size = signal.size();
            if size.is_nan() || size > LARGEST_VALUE || end > LARGEST_VALUE {
                return Err(Error::Overflow { time: self.time });
            }
            scale.record(size, width);
            roughness = roughness.max(
                (signal.0[8].abs() + signal.0[9].abs()) / (scale.tolerance(size, width) + noise),
            );
        }
        // The last coefficients are rounding error on an easy step, so the middle ones, which grow
        // as the eighth power of the width, tell how much longer the next can be.
        if self.steps_before_growth > 0 {
            self.steps_before_growth -= 1;
        } else if width >= self.stride.min(self.shortest_delay) * WHOLE_STRIDE {
            let allowed = GROWTH_BY_ROUGHNESS.iter().find(|&&(limit, _)| roughness < limit);
            let growth = allowed.map_or(1.0, |&(_, growth)| growth);
            while self.stride < WHOLE_STRIDE * growth * width {
                self.stride *= 2.0;
            }
        }
        self.state.iter_mut().zip(&self.path).for_each(|(x, values)| *x = values[TERMS - 1]);
        self.history.push(width, end, self.kink, &self.signals)?;
        (self.time, self.kink, self.steps_taken) = (end, SMOOTH, self.steps_taken + 1);
        if self.steps_taken > self.cancellation_from
            && (self.steps_taken.is_multiple_of(CANCELLATION_EVERY)
                || self.steps_taken < CANCELLATION_FIRST_STEPS)
        {
            self.find_cancellations();
        }
        let slack = self.slack();
        for (channel, cursor) in self.dynamics.channels.iter().zip(&mut self.cursors) {
            let arriving = self.history.seek(cursor, end - channel.delay, slack);
            if arriving != SMOOTH {
                self.kink = self.kink.min((arriving + channel.smoothing).min(SMOOTH - 1));
            }
        }
        self.history.forget(&mut self.cursors);
        Ok(())
    }
}
