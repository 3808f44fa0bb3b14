//! The transfer function of one input and one output, of any order.

use super::sum::TOO_MANY_POWERS;
use super::{MAX_POWERS, Power, PowerSum, same_order};
use crate::error::{Error, Result};
use crate::model::{MAX_DEGREE, Ratio, Variable};

/// The denominator's first term has no delay and no diffusion, and no order is negative.
#[derive(Clone, Debug, PartialEq)]
pub struct PowerRatio {
    num: PowerSum,
    den: PowerSum,
}

impl PowerRatio {
    /// A power of s that every term has is cancelled.
    pub fn new(num: PowerSum, den: PowerSum) -> Result<Self> {
        Self::with_hidden(num, den, 0.0)
    }

    /// The same, but whole powers stay: they are integrators that a zero hides.
    pub fn connected(num: PowerSum, den: PowerSum) -> Result<Self> {
        let shared = num.lowest_order().min(den.lowest_order());
        Self::with_hidden(num, den, shared.floor().max(0.0))
    }

    fn with_hidden(num: PowerSum, den: PowerSum, hidden: f64) -> Result<Self> {
        let first = *den.terms().first().ok_or(Error::Singular)?;
        if num.is_zero() {
            return Ok(Self { num, den: PowerSum::one() });
        }
        let order = num.lowest_order().min(den.lowest_order()) - hidden;
        let shift = Power { coefficient: 1.0, order, ..first }.raised(-1.0);
        let (num, den) = (num.scaled(shift), den.scaled(shift));
        for part in [&num, &den] {
            let fields = |term: &Power| [term.coefficient, term.order, term.delay, term.depth];
            let advance = part.most(|term| -term.delay);
            if part.terms().len() > MAX_POWERS {
                return Err(TOO_MANY_POWERS);
            } else if !part.terms().iter().flat_map(fields).all(f64::is_finite) {
                return Err(Error::CoefficientRange);
            } else if part.most(|term| term.order) > MAX_DEGREE as f64 {
                return Err(Error::Limit { what: "a power of s", limit: MAX_DEGREE, hint: "" });
            } else if advance > 0.0 {
                return Err(Error::Prediction { advance });
            } else if part.most(|term| -term.depth) > 0.0 {
                return Err(Error::Unsupported {
                    what: "dividing by a diffusion",
                    why: "its inverse grows faster than any power of s",
                });
            }
        }
        Ok(Self { num, den })
    }

    pub fn of_term(term: Power) -> Result<Self> {
        Self::new(term.into(), PowerSum::one())
    }

    pub fn zero() -> Self {
        Self { num: PowerSum::default(), den: PowerSum::one() }
    }

    pub(super) fn of_ratio(ratio: &Ratio, variable: Variable) -> Result<Self> {
        let [num, den] = [ratio.num(), ratio.den()].map(|part| PowerSum::of_quasi(part, variable));
        Self::connected(num, den)
    }

    pub(super) fn to_ratio(&self, variable: Variable) -> Option<Ratio> {
        Ratio::new(self.num.to_quasi(variable)?, self.den.to_quasi(variable)?).ok()
    }

    pub fn num(&self) -> &PowerSum {
        &self.num
    }

    pub fn den(&self) -> &PowerSum {
        &self.den
    }

    /// The number of integrators that zeros hide.
    pub fn hidden(&self) -> f64 {
        self.num.lowest_order().min(self.den.lowest_order())
    }

    pub fn without_hidden_modes(&self) -> Result<Self> {
        Self::new(self.num.clone(), self.den.clone())
    }

    /// Its only term, if it has no other.
    pub(super) fn as_term(&self) -> Option<Power> {
        match (self.num.terms(), self.den.terms()) {
            ([above], [below]) => Some(above.times(below.raised(-1.0))),
            _ => None,
        }
    }

    /// The time before anything responds, and the system without that wait.
    pub fn split_delay(&self) -> (f64, Self) {
        let delay = self.num.terms().first().map_or(0.0, |term| term.delay);
        let num = self.num.scaled(Power { delay: -delay, ..Power::new(1.0, 0.0) });
        (delay, Self { num, den: self.den.clone() })
    }

    /// The term that the ratio tends to at the origin.
    pub fn at_origin(&self) -> Power {
        let term = self.num.at_origin().times(self.den.at_origin().raised(-1.0));
        Power { order: if same_order(term.order, 0.0) { 0.0 } else { term.order }, ..term }
    }

    /// The first term of its series at the origin whose order is not whole, if that is below
    /// `highest`.
    pub fn first_fractional_term(&self, highest: f64) -> Option<Power> {
        let (mut rest, den) = (self.num.short_series(), self.den.short_series());
        let inverse = den.terms().first()?.raised(-1.0);
        loop {
            let term = rest.terms().first()?.times(inverse);
            if term.order >= highest {
                return None;
            } else if !same_order(term.order, term.order.round()) {
                return Some(term);
            }
            rest = rest.minus(&den.scaled(term));
        }
    }

    /// What it tends to at high frequency: a ratio of sums of delays. `None` if it grows.
    pub fn high_frequency_limit(&self) -> Option<Ratio> {
        let top = self.den.top().order;
        let limit = |part: &PowerSum| {
            let lasting = part.terms().iter().filter(|term| term.depth == 0.0);
            let leading = lasting.filter(|term| term.order > top || same_order(term.order, top));
            let constant =
                |term: &Power| same_order(term.order, top).then_some(Power { order: 0.0, ..*term });
            PowerSum::new(leading.map(constant).collect::<Option<_>>()?).to_quasi(Variable::S)
        };
        Ratio::new(limit(&self.num)?, limit(&self.den)?).ok()
    }

    pub fn times(&self, other: &Self) -> Result<Self> {
        let (num, den) = (self.num.times(&other.num)?, self.den.times(&other.den)?);
        // Powers of s alone are a way to write one power, and no connection.
        match self.as_term().and(other.as_term()) {
            Some(_) => Self::new(num, den),
            None => Self::connected(num, den),
        }
    }

    pub fn plus(&self, other: &Self) -> Result<Self> {
        let [own, others] = self.den.cofactors(&other.den);
        let num = self.num.times(&own)?.plus(&other.num.times(&others)?);
        Self::with_hidden(num, self.den.times(&own)?, self.hidden().max(other.hidden()))
    }

    pub fn over(&self, other: &Self) -> Result<Self> {
        let [own, others] = self.den.cofactors(&other.den);
        Self::with_hidden(self.num.times(&own)?, other.num.times(&others)?, self.hidden())
    }

    pub fn feedback(&self, back: &Self) -> Result<Self> {
        let open_den = self.den.times(&back.den)?;
        let den = open_den.plus(&self.num.times(&back.num)?);
        let open_top = open_den.top().order;
        if den.top().delay > 0.0
            || (den.top().order < open_top && !same_order(den.top().order, open_top))
            || den.is_zero()
        {
            return Err(Error::IllPosed);
        }
        // A power that all of the denominator has is a mode, whichever path hides it.
        let num = self.num.times(&back.den)?;
        Self::connected(num, den)
    }
}
