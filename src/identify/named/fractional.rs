//! `gain exp(-delay s) / (1 + Σ (tau s)^order)`, with one term or two, by least squares. The gain
//! enters linearly and is eliminated.

use super::search::{PRICE_OF_A_LAG, price_of_a_parameter};
use super::uncertainty::standard_errors;
use crate::error::{Error, Result};
use crate::frequency::{Stability, stability};
use crate::identify::report::Parameter;
use crate::model::System;
use crate::model::powers::{Power, PowerRatio, PowerSum};
use crate::numeric::least_squares::Bounded;
use crate::numeric::{SortByNumber, add_scaled, dot, interrupt, threads};

/// One term is stable below order 2. A second may go further, where the first damps it.
const LOWEST_ORDER: f64 = 0.05;
const HIGHEST_ORDERS: [f64; 2] = [1.99, 2.95];
/// A time constant stays within this logarithm of the data's own time scale.
const FURTHEST_LOG: f64 = 25.0;
/// Starts for one term, each with its share of the first guess at the delay.
const FIRST_STARTS: [(f64, f64); 3] = [(0.5, 1.0), (0.9, 1.0), (1.3, 0.5)];
/// Starts for a second term: its share of the first's time constant, what it adds to that one's
/// order, and the share of the delay that is left.
const SECOND_STARTS: [[f64; 3]; 3] = [[0.25, 1.0, 0.5], [0.03, 0.5, 1.0], [0.1, -0.4, 1.0]];
/// For each value, as a share of its mean square: the cost of a fit that is exact.
const EXACT: f64 = 1e-16;
/// A search ends when a step gains less than this share of what one value adds to the cost.
const TOLERANCE: f64 = 1e-4;
/// Of the differences for the standard errors, well above the error of a response.
const STEP: f64 = 1e-5;

#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub tau: f64,
    pub order: f64,
}

#[derive(Clone, Debug)]
pub struct Lags {
    pub gain: f64,
    pub delay: f64,
    pub terms: Vec<Term>,
    cost: f64,
}

/// What a model must match, in units in which its times are of about size 1.
pub struct Data<'a> {
    pub values: &'a [f64],
    /// The same of a model.
    pub response: &'a (dyn Fn(&Lags) -> Result<Vec<f64>> + Sync),
    /// A change of the delay that matters, and the longest delay. `None` if the delay is known.
    pub free_delay: Option<(f64, f64)>,
}

impl Lags {
    pub fn ratio(&self) -> Result<PowerRatio> {
        let powers =
            self.terms.iter().map(|term| Power::new(term.tau.powf(term.order), term.order));
        let num = Power { delay: self.delay, ..Power::new(self.gain, 0.0) };
        PowerRatio::new(num.into(), PowerSum::new(powers.chain([Power::new(1.0, 0.0)]).collect()))
    }

    /// The same plant, with its times and its gain in other units.
    pub fn restated(&self, time: f64, gain: f64) -> Self {
        let terms = self.terms.iter().map(|term| Term { tau: time * term.tau, ..*term }).collect();
        Self { gain: gain * self.gain, delay: time * self.delay, terms, cost: self.cost }
    }

    fn is_stable(&self) -> bool {
        // Below order 2 every term lies above the real axis.
        self.terms.iter().all(|term| term.order < 2.0)
            || matches!(
                self.ratio().and_then(|own| stability(&System::from(own))),
                Ok(Stability::Stable)
            )
    }

    fn point(&self, data: &Data) -> Vec<f64> {
        let own = self.terms.iter().flat_map(|term| [term.tau.ln(), term.order]);
        own.chain(data.free_delay.map(|(unit, _)| self.delay / unit)).collect()
    }

    fn at(&self, data: &Data, point: &[f64]) -> Self {
        let terms = point.chunks_exact(2).map(|two| Term { tau: two[0].exp(), order: two[1] });
        let delay = data.free_delay.map_or(self.delay, |(unit, _)| unit * point[point.len() - 1]);
        Self { delay, terms: terms.collect(), ..*self }
    }

    /// With its best gain. It leaves the `residuals`.
    fn projected(mut self, data: &Data, residuals: &mut [f64]) -> Self {
        self.gain = 1.0;
        residuals.copy_from_slice(data.values);
        let response = self.is_stable().then(|| (data.response)(&self).ok()).flatten();
        let response = response.filter(|own| dot(own, own).is_normal());
        self.gain = response.as_ref().map_or(0.0, |own| dot(own, residuals) / dot(own, own));
        add_scaled(residuals, -self.gain, &response.unwrap_or_default());
        Self { cost: dot(residuals, residuals), ..self }
    }

    /// The nearest least-squares model.
    pub fn refined(&self, data: &Data) -> Self {
        let (count, rows) = (self.terms.len(), data.values.len());
        let lower = [[-FURTHEST_LOG, LOWEST_ORDER].repeat(count), vec![0.0]].concat();
        let mut upper = [FURTHEST_LOG, HIGHEST_ORDERS[count - 1]].repeat(count);
        upper.extend(data.free_delay.map(|(unit, longest)| longest / unit));
        let mut point = self.point(data);
        let bounded = Bounded {
            lower: &lower[..upper.len()],
            upper: &upper,
            rows,
            tolerance: TOLERANCE / rows as f64,
        };
        bounded
            .minimize(&mut point, |point, left| drop(self.at(data, point).projected(data, left)));
        let mut found = self.at(data, &point).projected(data, &mut vec![0.0; rows]);
        found.terms.sort_by_number(|each| each.order);
        found
    }

    /// The best of those that are nearest to `starts`.
    pub fn best_from(data: &Data, starts: &[Self]) -> Self {
        let each = threads::map(starts, true, |start| start.refined(data));
        each.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).expect("there is a start")
    }

    pub fn is_better_than(&self, other: &Self) -> bool {
        self.cost < other.cost
    }

    /// From a rough `tau` and `delay`. A second term enters only if the data pay for it.
    pub fn best(data: &Data, tau: f64, delay: f64, most_terms: usize) -> Result<Self> {
        let share_of =
            |delay: f64, share: f64| if data.free_delay.is_some() { share * delay } else { delay };
        let start = |delay, terms| Self { gain: 1.0, delay, terms, cost: f64::INFINITY };
        let starts = FIRST_STARTS
            .map(|(order, share)| start(share_of(delay, share), vec![Term { tau, order }]));
        let one = Self::best_from(data, &starts);
        interrupt::check()?;
        if one.gain == 0.0 {
            return Err(Error::NoConvergence { what: "the fit of a fractional model" });
        }
        let (first, floor) = (one.terms[0], EXACT * dot(data.values, data.values));
        if most_terms < 2 || one.cost < floor {
            return Ok(one);
        }
        let starts = SECOND_STARTS.map(|[shorter, more, share]| {
            // Where one term rings, the lower order of two is its damping.
            let lower = Term { order: first.order.min(1.0), ..first };
            let second = Term { tau: shorter * first.tau, order: lower.order + more };
            start(share_of(one.delay, share), vec![lower, second])
        });
        let ringing =
            start(one.delay, vec![Term { order: 0.9, ..first }, Term { order: 2.0, ..first }]);
        let two = Self::best_from(data, &[&starts[..], &[ringing]].concat());
        interrupt::check()?;
        let price = 2.0 * price_of_a_parameter(data.values.len()).max(PRICE_OF_A_LAG);
        Ok(if (one.cost / two.cost.max(floor)).ln() > price { two } else { one })
    }

    /// In the units that `time` and `gain` lead to.
    pub fn parameters(&self, data: &Data, [time, gain]: [f64; 2]) -> Result<Vec<Parameter>> {
        let (fitted, point) = ((data.response)(self)?, self.point(data));
        let mut residuals = data.values.to_vec();
        add_scaled(&mut residuals, -1.0, &fitted);
        let mut jacobian = vec![Vec::from_iter(fitted.iter().map(|value| value / self.gain))];
        for k in 0..point.len() {
            let mut moved = point.clone();
            moved[k] += STEP;
            let moved = (data.response)(&self.at(data, &moved))?;
            jacobian.push(moved.iter().zip(&fitted).map(|(new, old)| (new - old) / STEP).collect());
        }
        let axes = ndarray::Array2::eye(jacobian.len());
        let gradients = Vec::from_iter(axes.rows().into_iter().map(|axis| axis.to_owned()));
        let errors = standard_errors(&jacobian, &residuals, &gradients).into_iter().chain([0.0]);
        let mut named = vec![("gain", gain * self.gain, gain.abs())];
        for (term, [tau, order]) in self.terms.iter().zip([["tau", "order"], ["tau2", "order2"]]) {
            named.extend([(tau, time * term.tau, time * term.tau), (order, term.order, 1.0)]);
        }
        named.push(("delay", time * self.delay, time * data.free_delay.map_or(0.0, |own| own.0)));
        let parameter =
            |((name, value, unit), error)| Parameter { name, value, standard_error: unit * error };
        Ok(named.into_iter().zip(errors).map(parameter).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::log_spaced;
    use crate::testing::assert_close;

    #[test]
    fn a_step_response_gives_back_its_order_and_no_second_term() {
        let times = log_spaced(0.01, 30.0, 20.0);
        let response =
            |lags: &Lags| Ok(Vec::from_iter(crate::time::step(&lags.ratio()?.into(), &times)?));
        let truth =
            Lags { gain: 2.0, delay: 0.0, terms: vec![Term { tau: 3.0, order: 0.73 }], cost: 0.0 };
        let data =
            Data { values: &response(&truth).unwrap(), response: &response, free_delay: None };
        let [only] = Lags::best(&data, 1.0, 0.0, 2).unwrap().terms[..] else { panic!("one term") };
        assert_close(only.order, 0.73, 1e-7);
    }
}
