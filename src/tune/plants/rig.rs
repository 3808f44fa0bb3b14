//! What a test shows besides the plant.

use crate::model::{Law, Pid};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rig {
    pub sample_time: f64,
    /// The standard deviation of the sensor's noise.
    pub noise: f64,
    pub input_range: f64,
    /// That of the controller under which the test was run, if one was.
    pub running_gain: Option<f64>,
    /// Whether the valve stands and then jumps.
    pub sticks: bool,
    /// The most noise that the controller's output may have, as a share of the input's range.
    pub noise_budget: Option<f64>,
}

impl Rig {
    /// What asks no less of a controller than any of `rigs`.
    pub fn strictest(rigs: impl IntoIterator<Item = Self>) -> Option<Self> {
        let least = |a: Option<f64>, b: Option<f64>| a.into_iter().chain(b).reduce(f64::min);
        rigs.into_iter().reduce(|a, b| Self {
            sample_time: a.sample_time.max(b.sample_time),
            noise: a.noise.max(b.noise),
            input_range: a.input_range.min(b.input_range),
            running_gain: least(a.running_gain, b.running_gain),
            sticks: a.sticks || b.sticks,
            noise_budget: least(a.noise_budget, b.noise_budget),
        })
    }

    /// A controller that holds its output between samples acts this much late.
    pub fn hold(&self) -> f64 {
        0.5 * self.sample_time
    }

    pub fn max_output_noise(&self) -> Option<f64> {
        self.noise_budget.map(|share| share * self.input_range)
    }

    pub fn with_max_output_noise(self, most: f64) -> Self {
        Self { noise_budget: Some(most / self.input_range), ..self }
    }

    pub fn output_noise(&self, law: &Law, controller: &Pid) -> f64 {
        self.noise * law.noise_gain(controller, self.sample_time)
    }
}
