//! A whole run of the stepper under sampled inputs.

use std::ops::ControlFlow;

use super::dynamics::Dynamics;
use super::{Driver, MAX_STEPS, Stepper, TOO_MANY_STEPS, take_step};
use crate::error::Result;
use crate::model::Realization;
use crate::numeric::chebyshev::Piece;
use crate::numeric::{add_scaled, interrupt};
use crate::time::drive::Drive;

/// Each input sample can cut steps short, so it adds this many to [`MAX_STEPS`].
const STEPS_PER_SAMPLE: usize = 20;
/// A run of fewer delays than this is over before implicit steps repay their first cost.
const BRIEF_RUN_DELAYS: f64 = 40.0;

/// One accepted step.
pub struct Segment<'a> {
    pub start: f64,
    pub width: f64,
    pub outputs: &'a [Piece],
}

/// Runs from rest, and hands each step to `observe` until it breaks off.
pub fn run(
    realization: &Realization,
    drive: &Drive,
    observe: &mut dyn FnMut(&Segment) -> ControlFlow<()>,
) -> Result<()> {
    run_with(realization, drive, Effort::default(), observe)
}

#[derive(Clone, Copy, Default)]
pub struct Effort {
    /// Where `observe` is known to break off.
    pub horizon: Option<f64>,
    /// Loosens the tolerance, for a rational approximation that is itself only good to about 1e-7.
    pub is_rough: bool,
}

pub fn run_with(
    realization: &Realization,
    drive: &Drive,
    effort: Effort,
    observe: &mut dyn FnMut(&Segment) -> ControlFlow<()>,
) -> Result<()> {
    let dynamics = Dynamics::new(realization, &realization.channel_sources(), None)?;
    let mut stepper = Stepper::new(dynamics, realization);
    stepper.is_brief =
        effort.horizon.is_some_and(|end| end < BRIEF_RUN_DELAYS * stepper.shortest_delay);
    stepper.scales.iter_mut().for_each(|scale| scale.is_rough = effort.is_rough);
    let (mut sample, mut bend, mut jumps) = (0, 0, drive.jumps);
    for taken in 0..MAX_STEPS + STEPS_PER_SAMPLE * drive.times.len() {
        interrupt::check_at(taken)?;
        let now = stepper.time + stepper.slack();
        while drive.times.get(sample + 1).is_some_and(|&time| time <= now) {
            sample += 1;
        }
        if bend <= sample {
            (bend, stepper.kink) = (drive.next_bend(sample), 0);
        }
        while let Some((jump, rest)) = jumps.split_first().filter(|(jump, _)| jump.time <= now) {
            add_scaled(&mut stepper.state, 1.0, &jump.change);
            (jumps, stepper.kink) = (rest, 0);
        }
        let events = drive.times.get(bend).into_iter().chain(jumps.first().map(|jump| &jump.time));
        let start = stepper.time;
        let width = take_step(
            &mut stepper,
            &mut Sampled { drive, sample },
            events.copied().fold(f64::INFINITY, f64::min),
        )?
        .unwrap_or(0.0);
        let outputs = stepper.outputs();
        if observe(&Segment { start, width, outputs }).is_break() {
            return Ok(());
        }
    }
    Err(TOO_MANY_STEPS)
}

struct Sampled<'a, 'b> {
    drive: &'a Drive<'b>,
    sample: usize,
}

impl Driver for Sampled<'_, '_> {
    #[inline(always)]
    fn fill(&mut self, start: f64, end: f64, inputs: &mut [Piece]) {
        for (input, piece) in inputs.iter_mut().enumerate() {
            *piece = Piece::line(
                self.drive.value(self.sample, input, start),
                self.drive.value(self.sample, input, end),
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, fopdt, transfer};

    /// Past its first delays, y' = 1 - y(t - delay) is one mode, whose rate solves r = exp(r delay).
    #[test]
    fn steps_grow_far_beyond_a_short_delay_and_stay_accurate() {
        let delay = 1e-3;
        let closed = transfer(&[1.0], &[1.0, 0.0], delay).feedback(&fopdt(1.0, 0.0, 0.0)).unwrap();
        let rate = (0..20).fold(1.0, |rate: f64, _| (rate * delay).exp());
        let exact = |time: f64| 1.0 - (-rate * time).exp() / (1.0 - rate * delay);
        let mut steps = 0;
        let mut observe = |&Segment { start, width, outputs }: &Segment| {
            steps += 1;
            if start > 10.0 * delay {
                assert_close(outputs[0].at(0.5), exact(start + 0.5 * width), 1e-10);
            }
            if start < 10.0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        run(&closed.realization().unwrap(), &Drive::constant(&[1.0]), &mut observe).unwrap();
        assert!(steps < 100, "{steps} steps");
    }
}
