//! The stepper for a system that changes between realizations with the same states and channels.

use std::collections::HashMap;

use super::dynamics::Dynamics;
use super::{Driver, Segment, Stepper, take_step};
use crate::error::Result;
use crate::model::Realization;
use crate::numeric::chebyshev::Piece;
use crate::time::responses::read_segment;

/// The tables of modes that were left are kept in case they return. This bounds their memory.
const KEPT_MODES: usize = 256;

pub struct Switched {
    stepper: Stepper,
    mode: Vec<usize>,
    other_modes: HashMap<Vec<usize>, Dynamics>,
}

/// Signals that are equal in one mode may differ in the next, so no channels share their past.
fn dynamics(realization: &Realization, unit: Option<f64>) -> Result<Dynamics> {
    Dynamics::new(realization, &(0..realization.delays.len()).collect::<Vec<_>>(), unit)
}

impl Switched {
    pub fn new(mode: Vec<usize>, realization: &Realization, state: Vec<f64>) -> Result<Self> {
        let mut stepper = Stepper::new(dynamics(realization, None)?, realization);
        (stepper.state, stepper.cancellation_from) = (state, 0);
        Ok(Self { stepper, mode, other_modes: HashMap::new() })
    }

    pub fn time(&self) -> f64 {
        self.stepper.time
    }

    /// Times this close to the present are the present.
    pub fn slack(&self) -> f64 {
        self.stepper.slack()
    }

    pub fn state(&mut self) -> &mut [f64] {
        &mut self.stepper.state
    }

    /// Those of the step that was taken or abandoned last.
    pub fn outputs(&self) -> &[Piece] {
        self.stepper.outputs()
    }

    pub fn note_jump(&mut self) {
        self.stepper.kink = 0;
    }

    pub fn enter(
        &mut self,
        mode: Vec<usize>,
        build: impl FnOnce() -> Result<Realization>,
    ) -> Result<()> {
        if mode != self.mode {
            let next = match self.other_modes.remove(&mode) {
                Some(known) => known,
                None => dynamics(&build()?, Some(self.stepper.dynamics.unit))?,
            };
            if self.other_modes.len() >= KEPT_MODES {
                self.other_modes.clear();
            }
            self.other_modes.insert(
                std::mem::replace(&mut self.mode, mode),
                std::mem::replace(&mut self.stepper.dynamics, next),
            );
            self.note_jump();
        }
        Ok(())
    }

    /// Takes one step, to `next_event` at most. Returns its width, unless the driver abandons it.
    pub fn advance(&mut self, driver: &mut impl Driver, next_event: f64) -> Result<Option<f64>> {
        take_step(&mut self.stepper, driver, next_event)
    }

    /// Fills one of `rows` for each of `times` with the first `count` outputs of the last step.
    pub fn read(&self, (start, width): (f64, f64), count: usize, times: &[f64], rows: &mut [f64]) {
        read_segment(
            &Segment { start, width, outputs: &self.outputs()[..count] },
            0.0,
            times,
            rows,
        );
    }
}
