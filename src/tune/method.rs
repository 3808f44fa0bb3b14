//! The tuning methods. Each is a value that owns its options, with their defaults and checks.

use super::designs::feedforward::with_feedforward;
use super::designs::setpoint;
use super::rules::classical::{Classical, Rule};
use super::rules::dclr::Dclr;
use super::rules::reduction::Reduction;
use super::rules::{checked, needs_an_integral};
use super::{Options, Plants, Points, Robust, Tuning};
use crate::error::Result;

#[derive(Clone, Debug)]
pub enum Method {
    Robust(Robust),
    Reduction(Reduction),
    Dclr(Dclr),
    Classical(Classical),
}

/// A method before it has options.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Robust,
    Reduction,
    Wang,
    Dclr,
    Classical(Rule),
}

impl Kind {
    pub fn all() -> Vec<(&'static str, Self)> {
        let own = [
            ("robust", Self::Robust),
            ("reduction", Self::Reduction),
            ("wang", Self::Wang),
            ("dclr", Self::Dclr),
        ];
        own.into_iter()
            .chain(Rule::NAMES.map(|(name, rule)| (name, Self::Classical(rule))))
            .collect()
    }

    pub fn with(self, options: &mut Options) -> Result<Method> {
        Ok(match self {
            Self::Robust => Method::Robust(Robust::new(options)?),
            Self::Reduction => Method::Reduction(Reduction::new(false, options)?),
            Self::Wang => Method::Reduction(Reduction::new(true, options)?),
            Self::Dclr => Method::Dclr(Dclr::new(options)?),
            Self::Classical(rule) => Method::Classical(Classical::new(rule, options)?),
        })
    }

    pub fn option_names(self) -> Result<Vec<&'static str>> {
        let mut none = Options::default();
        self.with(&mut none)?;
        Ok(none.asked())
    }
}

impl Method {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Robust(_) => "robust",
            Self::Reduction(method) if method.is_wang => "wang",
            Self::Reduction(_) => "reduction",
            Self::Dclr(_) => "dclr",
            Self::Classical(method) => method.rule.name(),
        }
    }

    /// `points` are the measurements that the one plant stands in for, if it does.
    pub fn tune(&self, plants: &Plants, points: Option<&Points>) -> Result<Tuning> {
        match (self, points) {
            (_, None) => with_feedforward(plants, |plants| self.on_models(plants)),
            (Self::Robust(method), Some(points)) => {
                points.checked(plants, points.held(plants, method)?)
            }
            (_, Some(points)) => points.checked(plants, self.on_models(plants)?),
        }
    }

    fn on_models(&self, plants: &Plants) -> Result<Tuning> {
        let plant = plants.nominal();
        if let Self::Reduction(Reduction { shared, .. }) | Self::Dclr(Dclr { shared, .. }) = self
            && !shared.integral
        {
            return Err(needs_an_integral(self.name()));
        }
        let (proposal, shared) = match self {
            Self::Robust(method) => return method.tune(plants),
            Self::Reduction(method) => (method.propose(plant)?, &method.shared),
            Self::Dclr(method) => (method.propose(plant)?, &method.shared),
            Self::Classical(method) => (method.propose(plant)?, &method.shared),
        };
        setpoint::weighted_with_advice(plants, checked(plants, self.name(), shared, proposal)?)
    }
}
