//! The power law by which a half-order response nears its end.

use std::f64::consts::PI;

use crate::error::Result;
use crate::frequency::{Transfer, first_odd_term};
use crate::model::System;

/// The first odd power of √s past those that are looked for. Such a tail is taken to be zero.
const UNSEEN_POWER: i32 = 7;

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
        let (power, weight) = first_odd_term(system)?.unwrap_or((UNSEEN_POWER, 0.0));
        // Γ(1 - power / 2), down from Γ(1 / 2).
        let gamma = (0..power / 2).fold(PI.sqrt(), |gamma, k| gamma / (-0.5 - f64::from(k)));
        let scale = Some(Transfer::new(system)?.own_radius()?.powi(-2))
            .filter(|scale| scale.is_normal())
            .unwrap_or(1.0);
        Ok(Self { exponent: 0.5 * f64::from(power), coefficient: weight / gamma, scale })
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
