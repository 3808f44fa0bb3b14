//! The fractional PID.

use super::System;
use super::powers::{Power, PowerRatio, PowerSum};
use crate::error::{Error, Result, finite, non_negative};

/// `kp + ki / s^λ + kd s^μ / (tf s^μ + 1)`, with λ the integral order and μ the derivative order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FractionalPid {
    pub kp: f64,
    pub ki: f64,
    pub kd: f64,
    pub tf: f64,
    pub integral_order: f64,
    pub derivative_order: f64,
}

impl FractionalPid {
    pub fn checked(self) -> Result<Self> {
        for (name, gain) in [("kp", self.kp), ("ki", self.ki), ("kd", self.kd)] {
            finite(name, gain)?;
        }
        non_negative("tf", self.tf)?;
        // From order 2 on, the derivative's filter would be unstable.
        for (name, order) in
            [("integral_order", self.integral_order), ("derivative_order", self.derivative_order)]
        {
            if !(order > 0.0 && order < 2.0) {
                return Err(Error::argument(name, "between 0 and 2", order));
            }
        }
        Ok(self)
    }

    pub fn system(&self) -> Result<System> {
        let plain = [Power::new(self.kp, 0.0), Power::new(self.ki, -self.integral_order)];
        let plain = PowerRatio::new(PowerSum::new(plain.into()), PowerSum::one())?;
        let filter = PowerSum::one().plus(&Power::new(self.tf, self.derivative_order).into());
        let derivative =
            PowerRatio::new(Power::new(self.kd, self.derivative_order).into(), filter)?;
        Ok(plain.plus(&derivative)?.into())
    }
}
