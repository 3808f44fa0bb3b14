//! Simulation of a realization with delays.
//!
//! On each step the inputs and the delayed signals are polynomials, the state follows exactly,
//! and the signals that it gives are interpolated by polynomials again. That interpolation is the
//! only approximation, and the step is cut until its error is negligible. Steps end on the kinks
//! that matter. A step may be longer than a delay; that channel then reads the step's own result,
//! which is solved for.

pub mod dynamics;
pub mod history;
mod own_step;
mod propagate;
mod run;
pub mod switched;
pub mod tolerance;

use multiversion::multiversion;

use self::dynamics::{Channel, Dynamics, Stride};
use self::history::{History, SMOOTH, Window};
pub use self::run::{Effort, Segment, run, run_with};
use self::tolerance::{Scale, leftovers};
use crate::error::{Error, Result};
use crate::model::Realization;
use crate::numeric::chebyshev::{Lanes, Piece, TERMS};
use crate::numeric::exponential::SERIES_REACH;
use crate::numeric::fma::{Fma, fma};
use crate::numeric::max_abs;

/// Times that differ by this share are the same time.
const TIME_SLACK: f64 = 64.0 * f64::EPSILON;
/// The most steps, beyond twenty for each input sample.
pub const MAX_STEPS: usize = 5_000_000;
pub const TOO_MANY_STEPS: Error = Error::Limit {
    what: "the number of time steps",
    limit: MAX_STEPS,
    hint: ": the response holds too many oscillations or jumps; ask for a shorter time",
};
/// Steps are tabulated if that costs less than this, and may outrun a delay if less than this.
const CHEAP_MAP: usize = 400_000;
const AFFORDABLE_MAP: usize = 3_000_000_000;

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

/// What sets the external inputs of a step, and has the last word on it.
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
    patience: u32,
    steps_taken: usize,
    /// Whether the whole run is too few delays long for outrunning them to pay.
    is_brief: bool,
    /// The entry of `strides` that the present step uses, if any.
    tabulated: Option<usize>,

    /// The channels' deliveries, then the external inputs.
    inputs: Vec<Piece>,
    input_powers: Vec<Lanes>,
    /// Each state at the nodes.
    path: Vec<Lanes>,
    moving_state: Vec<f64>,
    signals: Vec<Piece>,
    /// The rounding error of each signal, which no shorter step would reduce.
    noise: Vec<f64>,
    /// For a signal whose terms cancel, the error that those terms are allowed. It is all that is left.
    leftover: Vec<f64>,
    term_sizes: Vec<f64>,
    /// Looking for such signals costs time, so it starts only after this many steps.
    pub wary_from: usize,
}

/// Returns the step's width, unless the driver abandons it.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(crate) fn take_step<D: Driver>(
    stepper: &mut Stepper,
    driver: &mut D,
    next_event: f64,
) -> Result<Option<f64>> {
    let (fma, time) = (fma!(), stepper.time);
    let shortest = (16.0 * stepper.slack()).max(1e-280);
    let mut target = next_event;
    loop {
        let mut stride = stepper.stride;
        // Only tabulated lengths may outrun a delay, so such steps close in on the target by halves.
        while stride > stepper.shortest_delay && time + stride > target + TIME_SLACK * target {
            stride *= 0.5;
        }
        // Outrunning a delay costs about three steps each time, and twenty the first time.
        let least_gain = if stepper.steps_taken < 24 { 16.0 } else { 4.0 };
        if stepper.is_brief
            || stride < least_gain * stepper.shortest_delay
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
        if stepper.steps_taken == 0 && stepper.wary_from == 0 {
            stepper.find_leftovers();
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
                // A step past a delay always holds some faint kink, which may not be the trouble.
                if stride > stepper.shortest_delay {
                    stepper.stride = 0.5 * stride;
                }
            }
            _ => {
                while stepper.stride > 0.75 * width {
                    stepper.stride *= 0.5;
                }
                stepper.patience = 1;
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
            patience: 0,
            steps_taken: 0,
            is_brief: false,
            tabulated: None,
            inputs: vec![Piece::default(); inputs],
            input_powers: vec![[0.0; TERMS]; inputs],
            path: vec![[0.0; TERMS]; n],
            moving_state: vec![0.0; n],
            signals: vec![Piece::default(); signals],
            noise: vec![0.0; signals],
            leftover: vec![0.0; signals],
            term_sizes: Vec::new(),
            wary_from: 1000,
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
                self.inputs[channel] = Piece::through(fma, &self.history.at_nodes(&window).0);
                if let Some(failure) = self.check_delivery(channel, width).filter(|_| !forced) {
                    return failure;
                }
            }
        }
        let tabulate = !implicit.is_empty() || (recurs && self.dynamics.map_cost < CHEAP_MAP);
        self.tabulated = tabulate.then(|| self.stride_index(width));
        if implicit.is_empty() {
            self.propagate(fma, width);
        } else {
            let solved = self.solve_own_step(fma, &implicit, width);
            let failure = implicit.iter().find_map(|&channel| self.check_delivery(channel, width));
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
            // A signal that starts like t^20 looks the same however short the step is. Its size
            // on the longer step, whose node values are exact, ends that descent.
            if !fine && trusted && size.is_finite() {
                scale.record(0.01 * size, width);
            }
            resolved &= fine;
        }
        if resolved || forced { Trial::Good } else { Trial::TooLong }
    }

    #[inline(always)]
    fn check_delivery(&self, channel: usize, width: f64) -> Option<Trial> {
        let (window, fit) = (self.window(channel, width), &self.inputs[channel]);
        let tolerance = 4.0
            * (self.scales[window.source].tolerance(fit.size(), width)
                + self.noise[window.source]
                + 0.1 * window.slack * fit.variation() / width);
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
            self.dynamics.strides.push(Stride { width, map: None, uses: 0, own_step: None });
            self.dynamics.strides.len() - 1
        })
    }

    fn find_leftovers(&mut self) {
        self.term_sizes.clear();
        self.term_sizes
            .extend(self.state.iter().map(|x| x.abs()).chain(self.inputs.iter().map(Piece::size)));
        leftovers(&self.dynamics, &self.scales, &mut self.term_sizes, &mut self.leftover);
    }

    #[inline(always)]
    fn accept(&mut self, width: f64, end: f64) -> Result<()> {
        let mut roughness = 0.0f64;
        for ((signal, scale), noise) in self.signals.iter().zip(&mut self.scales).zip(&self.noise) {
            let size = signal.size();
            if size.is_nan() || size > 1e290 || end > 1e290 {
                return Err(Error::Overflow { time: self.time });
            }
            scale.record(size, width);
            roughness = roughness.max(
                (signal.0[8].abs() + signal.0[9].abs()) / (scale.tolerance(size, width) + noise),
            );
        }
        // The last coefficients are rounding error on an easy step, so the middle ones, which grow
        // as the eighth power of the width, tell how much longer the next can be.
        if self.patience > 0 {
            self.patience -= 1;
        } else if width >= self.stride.min(self.shortest_delay) * 0.99 {
            let limits = [(5e-4, 16.0), (0.1, 8.0), (30.0, 4.0), (8e3, 2.0)];
            let growth =
                limits.iter().find(|limit| roughness < limit.0).map_or(1.0, |limit| limit.1);
            while self.stride < 0.99 * growth * width {
                self.stride *= 2.0;
            }
        }
        self.state.iter_mut().zip(&self.path).for_each(|(x, values)| *x = values[TERMS - 1]);
        self.history.push(width, end, self.kink, &self.signals)?;
        (self.time, self.kink, self.steps_taken) = (end, SMOOTH, self.steps_taken + 1);
        if self.steps_taken > self.wary_from
            && (self.steps_taken.is_multiple_of(4) || self.steps_taken < 8)
        {
            self.find_leftovers();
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
