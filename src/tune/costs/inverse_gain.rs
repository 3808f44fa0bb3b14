//! Without an integral a load leaves an offset, which the highest gain makes least.

use super::Cost;
use crate::error::Result;
use crate::model::Pid;

pub struct InverseGain;

impl Cost for InverseGain {
    fn value(&self, controllers: &[Pid]) -> Result<f64> {
        Ok(self.floor(controllers))
    }

    fn floor(&self, controllers: &[Pid]) -> f64 {
        -controllers[0].kp.abs().ln()
    }
}
