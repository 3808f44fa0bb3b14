//! One point of a search, with the means to differentiate anything there.

use ndarray::Array1;

use super::{Constraint, Gains, Limit, PidGains, Place, Variable};
use crate::model::{Law, Pid};
use crate::numeric::{Complex, divide};
use crate::tune::structures::PidForm;

/// Of central differences, whose error is then about 1e-10.
const STEP: f64 = 1e-5;
/// A peak at either end of the axis is differentiated this far from the integral's corner.
const FARTHEST: f64 = 1e30;

/// One controller.
#[derive(Clone, Copy)]
pub struct Setting {
    pub gains: PidGains,
    pub pid: Pid,
}

pub struct Trial<'a> {
    forms: &'a [PidForm],
    pub variables: &'a [Variable],
    pub settings: Vec<Setting>,
    /// For each variable, its controller with that variable a step lower and a step higher.
    neighbours: Vec<[Setting; 2]>,
}

impl<'a> Trial<'a> {
    pub fn new(forms: &'a [PidForm], gains: &'a Gains) -> Self {
        let setting = |(controller, form): (usize, &PidForm)| {
            let gains = gains.of(controller);
            Setting { gains, pid: form.pid(&gains) }
        };
        let settings = forms.iter().enumerate().map(setting).collect();
        let mut trial =
            Self { forms, variables: gains.variables(), settings, neighbours: Vec::new() };
        let sides = |&variable: &Variable| [-STEP, STEP].map(|step| trial.moved(variable, step));
        trial.neighbours = trial.variables.iter().map(sides).collect();
        trial
    }

    pub fn controllers(&self) -> Vec<Pid> {
        self.settings.iter().map(|setting| setting.pid).collect()
    }

    pub fn law(&self, controller: usize) -> &Law {
        &self.forms[controller].law
    }

    /// The controller of `variable`, after a step in its logarithm.
    pub fn moved(&self, Variable { controller, gain }: Variable, step: f64) -> Setting {
        let own = self.settings[controller].gains;
        let gains = own.with(gain, own.get(gain).expect("it is a variable") * step.exp());
        Setting { gains, pid: self.forms[controller].pid(&gains) }
    }

    /// The gradient of the real part of `Σ weights[k] ln value(k, setting k)`.
    pub fn gradient(
        &self,
        weights: impl Fn(usize) -> Complex,
        value: impl Fn(usize, &Setting) -> Complex,
    ) -> Array1<f64> {
        let slope = |(variable, [below, above]): (&Variable, &[Setting; 2])| {
            let (controller, weight) = (variable.controller, weights(variable.controller));
            if weight == Complex::ZERO {
                return 0.0;
            }
            let (below, above) = (value(controller, below), value(controller, above));
            (weight * divide(above - below, (above + below) * STEP)).re
        };
        self.variables.iter().zip(&self.neighbours).map(slope).collect()
    }

    /// That gradient, where the values are the controllers' responses at `omega`.
    pub fn response_gradient(&self, weights: impl Fn(usize) -> Complex, omega: f64) -> Array1<f64> {
        self.gradient(weights, |controller, setting| {
            let PidGains { kp, ki, .. } = self.settings[controller].gains;
            let corner = ki.map_or(1.0, |ki| ki / kp);
            let omega = omega.clamp(corner / FARTHEST, corner * FARTHEST);
            self.law(controller).response(&setting.pid, omega)
        })
    }

    /// The constraint that a positive `size` of one controller is at most `most`.
    pub fn at_most(
        &self,
        limit: Limit,
        controller: usize,
        most: f64,
        size: impl Fn(&Setting) -> f64,
    ) -> Constraint {
        Constraint {
            limit,
            place: Place::Controller(controller),
            excess: (size(&self.settings[controller]) / most).ln(),
            gradient: self.gradient(only(controller), |_, setting| size(setting).into()),
        }
    }
}

/// Weights that pick one controller.
pub fn only(controller: usize) -> impl Fn(usize) -> Complex {
    move |other| if other == controller { Complex::ONE } else { Complex::ZERO }
}
