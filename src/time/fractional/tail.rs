//! The power law by which a fractional response nears its end.

use crate::error::Result;
use crate::frequency::{Transfer, first_fractional_term};
use crate::model::System;

/// A power of s past those that are looked for. Such a tail is taken to be zero.
const UNSEEN_POWER: f64 = 3.5;

/// How a stable step response nears its final value: as `coefficient * t^-exponent`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tail {
    pub exponent: f64,
    pub coefficient: f64,
    /// The time by which the other terms have begun to fade.
    pub scale: f64,
}

impl Tail {
    pub fn of(system: &System) -> Result<Self> {
        let (exponent, weight) = first_fractional_term(system)?.unwrap_or((UNSEEN_POWER, 0.0));
        let scale = Some(Transfer::new(system)?.first_bend()?.recip())
            .filter(|scale| scale.is_normal())
            .unwrap_or(1.0);
        Ok(Self { exponent, coefficient: weight / libm::tgamma(1.0 - exponent), scale })
    }

    pub fn time_to(&self, level: f64) -> f64 {
        Some((self.coefficient.abs() / level).powf(1.0 / self.exponent))
            .filter(|time| time.is_finite())
            .unwrap_or(0.0)
    }

    /// The integral of `t^weight |tail|^power` from `time` on.
    pub fn beyond(&self, time: f64, weight: f64, power: f64) -> f64 {
        let decay = power * self.exponent - weight - 1.0;
        if decay > 0.0 {
            self.coefficient.abs().powf(power) * time.powf(-decay) / decay
        } else {
            f64::INFINITY
        }
    }
}
