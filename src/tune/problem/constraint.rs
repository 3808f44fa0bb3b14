//! A requirement as the descent sees it: a number that must not be positive, and its gradient.

use ndarray::Array1;

use super::Gain;

/// A design touches a limit if it is within this share of it.
const TOUCHING: f64 = 2e-3;
/// A peak of one design is that of the next if its frequency has moved by less than this logarithm.
const SAME_PEAK: f64 = 0.7;

/// What keeps a design from being better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Limit {
    Ms,
    Mt,
    NoiseGain,
    Crossover,
    OutputNoise,
    RunningGain,
    Overshoot,
    Deviation,
    ValvePeak,
    /// These only keep the search among sensible controllers, and are not reported.
    Shape(Shape),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    DerivativeShorterThanIntegral,
    FilterShorterThanIntegral,
    FilterLongerThanHold,
    LowestFilterRatio,
    HighestFilterRatio,
    ShortestTime,
    LowestOrder,
    HighestOrder,
}

/// Tells the constraints of one limit apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    Frequency(f64),
    Controller(usize),
    Case(usize),
    Gain(usize, Gain),
}

#[derive(Clone, Debug)]
pub struct Constraint {
    pub limit: Limit,
    pub place: Place,
    /// The logarithm of a size over its bound.
    pub excess: f64,
    pub gradient: Array1<f64>,
}

impl Constraint {
    pub fn is_touched(&self) -> bool {
        self.excess > -TOUCHING
    }

    /// Which of `later`, those of a design close by, this one has become.
    pub fn successor<'a>(&self, later: &'a [Self]) -> Option<&'a Self> {
        let distance = |other: &Self| match (self.place, other.place) {
            _ if self.limit != other.limit => f64::INFINITY,
            (own, other) if own == other => 0.0,
            (Place::Frequency(own), Place::Frequency(other)) => (other / own).ln().abs(),
            _ => f64::INFINITY,
        };
        let near = later.iter().filter(|other| distance(other) < SAME_PEAK);
        near.min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }
}

/// The limits that are reported, each once and in order.
pub fn touched_limits(constraints: &[Constraint]) -> Vec<Limit> {
    let touched = constraints.iter().filter(|each| each.is_touched()).map(|each| each.limit);
    let reported = touched.filter(|limit| !matches!(limit, Limit::Shape(_)));
    std::collections::BTreeSet::from_iter(reported).into_iter().collect()
}
