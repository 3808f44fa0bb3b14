//! What drives a simulation: sampled inputs, and jumps of the state.

use ndarray::ArrayView2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hold {
    Zero,
    Linear,
}

/// An impulse's effect on the state.
#[derive(Clone, Debug)]
pub struct StateJump {
    pub time: f64,
    pub change: Vec<f64>,
}

/// The system rests until time 0, which is the first of `times`. The last sample holds for ever.
pub struct Drive<'a> {
    pub times: &'a [f64],
    /// One row for each time, one column for each input.
    pub values: ArrayView2<'a, f64>,
    pub hold: Hold,
    /// In order of time.
    pub jumps: &'a [StateJump],
}

impl<'a> Drive<'a> {
    pub fn constant(values: &'a [f64]) -> Self {
        let values = ArrayView2::from_shape((1, values.len()), values).expect("one row");
        Self { times: &[0.0], values, hold: Hold::Zero, jumps: &[] }
    }

    /// The input at `time`, which lies in the interval that starts at `sample`.
    #[inline]
    pub fn value(&self, sample: usize, input: usize, time: f64) -> f64 {
        let start = self.values[[sample, input]];
        match self.times.get(sample + 1) {
            Some(&end) if self.hold == Hold::Linear => {
                let fraction = (time - self.times[sample]) / (end - self.times[sample]);
                start + (self.values[[sample + 1, input]] - start) * fraction
            }
            _ => start,
        }
    }

    /// The first sample after `sample` at which an input may stop following the same line.
    pub fn next_bend(&self, sample: usize) -> usize {
        let last = self.times.len() - 1;
        let same = |other: usize| self.values.row(other.min(last)) == self.values.row(sample);
        let flat = |other: usize| same(other) && (self.hold == Hold::Zero || same(other + 1));
        (sample + 1..=last).find(|&other| !flat(other)).unwrap_or(last + 1)
    }
}
