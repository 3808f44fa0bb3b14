//! The PID controller.

use super::System;
use super::ratio::Ratio;
use crate::error::{Error, Result, finite, non_negative};
use crate::numeric::Complex;

/// `kp + ki / s + kd s / (tf s + 1)`
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pid {
    pub kp: f64,
    pub ki: f64,
    pub kd: f64,
    pub tf: f64,
}

impl Pid {
    pub fn new(kp: f64, ki: f64, kd: f64, tf: f64) -> Result<Self> {
        Ok(Self {
            kp: finite("kp", kp)?,
            ki: finite("ki", ki)?,
            kd: finite("kd", kd)?,
            tf: non_negative("tf", tf)?,
        })
    }

    /// `kc (1 + 1 / (ti s) + td s / (tf s + 1))`; an infinite `ti` is no integral action.
    pub fn from_standard(kc: f64, ti: f64, td: f64, tf: f64) -> Result<Self> {
        if ti == 0.0 || ti.is_nan() {
            return Err(Error::argument("ti", "non-zero (infinite for no integral action)", ti));
        }
        Self::new(finite("kc", kc)?, kc / ti + 0.0, kc * finite("td", td)? + 0.0, tf)
    }

    /// `kc (1 + 1 / (ti s)) (td s + 1) / (tf s + 1)`
    pub fn from_series(kc: f64, ti: f64, td: f64, tf: f64) -> Result<Self> {
        let plain = Self::from_standard(kc, ti, td, tf)?;
        Ok(Self { kp: kc + plain.ki * td, tf: 0.0, ..plain }.with_lag(tf))
    }

    /// A controller with no filter, followed by `1 / (lag s + 1)`.
    pub fn with_lag(self, lag: f64) -> Self {
        /// A gain that cancels to this share is rounding error, and would pose as proportional
        /// action.
        const CANCELLED: f64 = 1e-13;
        let kp = self.kp - self.ki * lag;
        let kp = if kp.abs() < CANCELLED * self.kp.abs() { 0.0 } else { kp };
        Self { kp, ki: self.ki, kd: self.kd - kp * lag, tf: lag }
    }

    /// Gives a derivative that has no filter one of `td / ratio`.
    pub fn filtered(self, ratio: f64) -> Self {
        let bare = self.tf == 0.0 && self.kp != 0.0;
        Self { tf: if bare { (self.kd / (self.kp * ratio)).abs() } else { self.tf }, ..self }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self {
            kp: factor * self.kp + 0.0,
            ki: factor * self.ki + 0.0,
            kd: factor * self.kd + 0.0,
            ..self
        }
    }

    /// The path from the set point, when its proportional and derivative terms are weighted.
    pub fn weighted(self, [b, c]: [f64; 2]) -> Self {
        Self { kp: b * self.kp, kd: c * self.kd, ..self }
    }

    /// `(kc, ti, td, tf)` of [`Self::from_series`], with `ti` the longer time.
    pub fn series(&self) -> Result<(f64, f64, f64, f64)> {
        /// A double zero, at `ti = 4 td`, can round to a discriminant this far below 0.
        const ROUNDING: f64 = 1e-14;
        let tf = if self.kd == 0.0 { 0.0 } else { self.tf };
        let (a, b, c) = (self.kp * tf + self.kd, self.kp + self.ki * tf, self.ki);
        let discriminant = 1.0 - 4.0 * (a / b) * (c / b);
        if b == 0.0 || discriminant < -ROUNDING {
            let reason = "its zeros are complex (ti < 4 td), or it has no proportional action";
            return Err(Error::does_not_apply("the series form", reason));
        }
        let kc = 0.5 * b * (1.0 + discriminant.max(0.0).sqrt());
        Ok((kc, if c == 0.0 { f64::INFINITY } else { kc / c }, a / kc + 0.0, tf))
    }

    #[inline]
    pub fn response(&self, omega: f64) -> Complex {
        let derivative = self.kd * omega / (1.0 + (self.tf * omega).powi(2));
        Complex::new(self.kp + derivative * self.tf * omega, derivative - self.ki / omega)
    }

    /// Numerator and denominator in ascending powers, and how many of the first to leave out: a term
    /// that is absent leaves no pole behind.
    pub fn coefficients(&self) -> ([[f64; 3]; 2], usize) {
        let Self { kp, ki, kd, .. } = *self;
        let tf = if kd == 0.0 { 0.0 } else { self.tf };
        ([[ki, kp + ki * tf, kp * tf + kd], [0.0, 1.0, tf]], usize::from(ki == 0.0))
    }

    pub fn ratio(&self) -> Result<Ratio> {
        let (mut parts, skipped) = self.coefficients();
        parts.iter_mut().for_each(|part| part.reverse());
        Ratio::from_coefficients(&parts[0][..3 - skipped], &parts[1][..3 - skipped], 0.0)
    }

    pub fn system(&self) -> Result<System> {
        Ok(self.ratio()?.into())
    }

    /// `(kc, ti, td)` of `kc (1 + 1 / (ti s) + td s / (tf s + 1))`; without integral action `ti`
    /// is infinite.
    pub fn standard(&self) -> Result<(f64, f64, f64)> {
        let Self { kp, ki, kd, .. } = *self;
        if kp == 0.0 && (ki != 0.0 || kd != 0.0) {
            return Err(Error::NoStandardForm { ki, kd });
        }
        let ti = if ki == 0.0 { f64::INFINITY } else { kp / ki };
        Ok((kp, ti, if kd == 0.0 { 0.0 } else { kd / kp }))
    }
}
