//! What the outer controller of a cascade must leave to the valve, which the inner one moves.

use std::f64::consts::PI;

use super::Requirement;
use crate::error::Result;
use crate::frequency::response;
use crate::model::{Law, Pid};
use crate::numeric::{Complex, SortByNumber, log_spaced};
use crate::tune::problem::{Constraint, Limit, Place, Setting, Trial};
use crate::tune::{Plants, Tuning};

/// The noise is summed over so many frequencies, which leaves an error under 1 %.
const NOISE_POINTS: usize = 128;
/// Both loops amplify only between these multiples of the inner crossover.
const OVERLAP: [f64; 2] = [0.1, 20.0];
const PEAK_POINTS_PER_DECADE: f64 = 60.0;
/// So many of the highest humps may come to touch the bound.
const HUMPS: usize = 3;

/// On the noise that the outer sensor gives the valve, through the P and D terms of both controllers.
pub struct ValveNoise {
    /// The outer law, at the rate at which it runs.
    law: Law,
    /// Frequencies in w, each with its share of the variance behind the outer controller.
    spectrum: Vec<(f64, f64)>,
    pub most: f64,
}

impl ValveNoise {
    /// `None` if the noise is not known.
    pub fn new(inner: &Plants, tuning: &Tuning, outer: &Plants, most: f64) -> Option<Self> {
        let rig = outer.rig?;
        let running =
            |law: Law| Law { sample_time: law.sample_time.or(Some(rig.sample_time)), ..law };
        let (law, inner_law) = (running(outer.law), running(inner.law));
        let path = Pid { ki: 0.0, ..tuning.controller.weighted(tuning.weights) };
        let at = |k: usize| {
            let omega =
                PI * (k as f64 + 0.5) / (NOISE_POINTS as f64 * law.sample_time.unwrap_or(1.0));
            let passed = inner_law.held_response(&path, omega).norm() * rig.noise;
            (law.warped(omega), passed * passed / NOISE_POINTS as f64)
        };
        Some(Self { law, spectrum: (0..NOISE_POINTS).map(at).collect(), most })
    }

    pub fn of(&self, outer: &Pid) -> f64 {
        let pd = Pid { ki: 0.0, ..*outer };
        self.spectrum
            .iter()
            .map(|&(nu, share)| share * self.law.response(&pd, nu).norm_sqr())
            .sum::<f64>()
            .sqrt()
    }
}

impl Requirement for ValveNoise {
    fn constraints(&self, trial: &Trial) -> Vec<Constraint> {
        let size = |setting: &Setting| self.of(&setting.pid);
        let can_bind = self.most.is_finite() && size(&trial.settings[0]) > 0.0;
        Vec::from_iter(can_bind.then(|| trial.at_most(Limit::OutputNoise, 0, self.most, size)))
    }

    fn highest_gain(&self, _: &Law, shape: &Pid) -> f64 {
        self.most / self.of(shape)
    }
}

/// On the sensitivity with both loops broken at the valve, which is the product of their own. It tells
/// how the pair bears an error of the valve, which each loop's own peak does not.
pub struct ValvePeak {
    omega: Vec<f64>,
    /// For each plant: the size of the inner sensitivity, and the outer plant's response.
    plants: Vec<(Vec<f64>, Vec<Complex>)>,
    law: Law,
    most: f64,
}

struct Hump {
    omega: f64,
    size: f64,
    outer_gain: Complex,
}

impl ValvePeak {
    pub fn new(inner: &Plants, tuning: &Tuning, outer: &Plants, most: f64) -> Result<Self> {
        let Pid { kp, ki, .. } = tuning.controller;
        let crossover = tuning.margins.phase_margins.last().map_or(ki / kp, |each| each.0);
        let omega =
            log_spaced(OVERLAP[0] * crossover, OVERLAP[1] * crossover, PEAK_POINTS_PER_DECADE);
        let mut plants = Vec::new();
        for (first, second) in inner.listed.systems.iter().zip(&outer.listed.systems) {
            let each = response(&first.delayed(inner.hold)?, &omega)?.into_iter().zip(&omega);
            let sizes = each.map(|(value, &at)| {
                1.0 / (1.0 + value * inner.law.held_response(&tuning.controller, at)).norm()
            });
            plants.push((sizes.collect(), response(&second.delayed(outer.hold)?, &omega)?));
        }
        Ok(Self { omega, plants, law: outer.law, most })
    }

    /// The highest first.
    fn humps(&self, outer: &Pid) -> Vec<Hump> {
        let controller =
            Vec::from_iter(self.omega.iter().map(|&at| self.law.held_response(outer, at)));
        let mut found = Vec::new();
        for (inner, plant) in &self.plants {
            let gain = |k: usize| plant[k] * controller[k];
            let sizes = Vec::from_iter(
                (0..inner.len()).map(|k| inner[k] / (1.0 + gain(k)).norm_sqr().sqrt()),
            );
            let is_hump = |&k: &usize| {
                (k == 0 || sizes[k] > sizes[k - 1])
                    && sizes.get(k + 1).is_none_or(|&next| sizes[k] >= next)
            };
            found.extend((0..sizes.len()).filter(is_hump).map(|k| Hump {
                omega: self.omega[k],
                size: sizes[k],
                outer_gain: gain(k),
            }));
        }
        found.sort_by_number(|each| -each.size);
        found
    }

    pub fn of(&self, outer: &Pid) -> f64 {
        self.humps(outer).first().map_or(1.0, |hump| hump.size)
    }
}

impl Requirement for ValvePeak {
    fn constraints(&self, trial: &Trial) -> Vec<Constraint> {
        let constraint = |Hump { omega, size, outer_gain }| Constraint {
            limit: Limit::ValvePeak,
            place: Place::Frequency(omega),
            excess: (size / self.most).ln(),
            gradient: trial
                .response_gradient(|_| -outer_gain / (1.0 + outer_gain), self.law.warped(omega)),
        };
        self.humps(&trial.settings[0].pid).into_iter().take(HUMPS).map(constraint).collect()
    }
}
