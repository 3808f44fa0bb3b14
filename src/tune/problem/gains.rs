//! The variables of a search.

use std::sync::Arc;

use ndarray::Array1;

use crate::numeric::max_abs;

/// The terms that a controller has beside its gain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Terms {
    pub integral: bool,
    pub derivative: bool,
}

impl Terms {
    pub const P: Self = Self { integral: false, derivative: false };
    pub const PD: Self = Self { integral: false, derivative: true };
    pub const PI: Self = Self { integral: true, derivative: false };
    pub const PID: Self = Self { integral: true, derivative: true };

    pub fn name(self) -> &'static str {
        match self {
            Self::P => "P",
            Self::PD => "PD",
            Self::PI => "PI",
            Self::PID => "PID",
        }
    }

    pub fn without_derivative(self) -> Self {
        Self { derivative: false, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gain {
    Kp,
    Ki,
    Kd,
    /// The derivative time over the filter's time.
    FilterRatio,
}

/// The sizes of one controller's gains, in the form of its law. `None` is not searched.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PidGains {
    pub kp: f64,
    pub ki: Option<f64>,
    pub kd: Option<f64>,
    pub filter_ratio: Option<f64>,
}

impl PidGains {
    pub fn get(&self, gain: Gain) -> Option<f64> {
        match gain {
            Gain::Kp => Some(self.kp),
            Gain::Ki => self.ki,
            Gain::Kd => self.kd,
            Gain::FilterRatio => self.filter_ratio,
        }
    }

    pub fn with(self, gain: Gain, size: f64) -> Self {
        match gain {
            Gain::Kp => Self { kp: size, ..self },
            Gain::Ki => Self { ki: Some(size), ..self },
            Gain::Kd => Self { kd: Some(size), ..self },
            Gain::FilterRatio => Self { filter_ratio: Some(size), ..self },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variable {
    pub controller: usize,
    pub gain: Gain,
}

/// The gains of every controller. Steps and gradients are in their logarithms, which a change of
/// units only shifts.
#[derive(Clone, Debug, PartialEq)]
pub struct Gains {
    variables: Arc<[Variable]>,
    logs: Array1<f64>,
}

impl Gains {
    pub fn new(controllers: impl IntoIterator<Item = PidGains>) -> Self {
        let (mut variables, mut logs) = (Vec::new(), Vec::new());
        for (controller, own) in controllers.into_iter().enumerate() {
            for gain in [Gain::Kp, Gain::Ki, Gain::Kd, Gain::FilterRatio] {
                if let Some(size) = own.get(gain) {
                    variables.push(Variable { controller, gain });
                    logs.push(size.ln());
                }
            }
        }
        Self { variables: variables.into(), logs: logs.into() }
    }

    /// In the order of a step's entries.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    pub fn of(&self, controller: usize) -> PidGains {
        let own = self.variables.iter().zip(&self.logs).filter(|(v, _)| v.controller == controller);
        own.fold(PidGains::default(), |gains, (variable, log)| gains.with(variable.gain, log.exp()))
    }

    pub fn has_derivative(&self) -> bool {
        self.variables.iter().any(|variable| variable.gain == Gain::Kd)
    }

    pub fn moved(&self, step: &Array1<f64>) -> Self {
        Self { variables: Arc::clone(&self.variables), logs: &self.logs + step }
    }

    /// From gains with the same variables.
    pub fn step_from(&self, earlier: &Self) -> Array1<f64> {
        &self.logs - &earlier.logs
    }

    /// The logarithm of the largest ratio between a gain and its counterpart.
    pub fn distance(&self, other: &Self) -> f64 {
        max_abs(&self.step_from(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_moves_the_variable_that_it_names() {
        let pd = PidGains { kp: 1.0, kd: Some(1.0), ..PidGains::default() };
        let pi = PidGains { kp: 1.0, ki: Some(1.0), ..PidGains::default() };
        let gains = Gains::new([pd, pi]);
        assert_eq!(gains.variables()[3], Variable { controller: 1, gain: Gain::Ki });
        let moved = gains.moved(&ndarray::array![0.0, 0.0, 0.0, 1.0]);
        assert_eq!([moved.of(0), moved.of(1)], [pd, pi.with(Gain::Ki, 1f64.exp())]);
        assert_eq!(moved.distance(&gains), 1.0);
    }
}
