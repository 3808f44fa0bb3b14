//! The usual feedforward element.

use super::{Pid, Ratio, System};
use crate::error::Result;

/// `gain (lead s + 1) / (lag s + 1) exp(-delay s)`
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LeadLag {
    pub gain: f64,
    pub lead: f64,
    pub lag: f64,
    pub delay: f64,
}

impl LeadLag {
    pub fn system(&self) -> Result<System> {
        let Self { gain, lead, lag, delay } = *self;
        Ok(Ratio::from_coefficients(&[gain * lead, gain], &[lag, 1.0], delay)?.into())
    }

    /// But for its delay, it is this filtered PD.
    pub fn as_pd(&self) -> Pid {
        Pid { kp: self.gain, ki: 0.0, kd: self.gain * (self.lead - self.lag), tf: self.lag }
    }
}
