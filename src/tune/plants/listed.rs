//! The user's plants: models, and fits with their plausible plants.

use crate::error::{Error, Result};
use crate::frequency::asymptote;
use crate::model::System;

#[derive(Clone, Debug)]
pub struct Listed {
    /// As they were listed. A fit gives its model, then its plausible plants, the most typical first.
    pub systems: Vec<System>,
    /// Where each model or fit lies among them, in an order that does not depend on the list's.
    groups: Vec<std::ops::Range<usize>>,
}

impl Listed {
    /// `counts` says how many of the systems each model or fit has given.
    pub fn new(systems: Vec<System>, counts: &[usize]) -> Result<Self> {
        if systems.is_empty()
            || counts.contains(&0)
            || counts.iter().sum::<usize>() != systems.len()
        {
            return Err(Error::argument("plant", "at least one plant", systems));
        }
        let mut groups = Vec::from_iter(counts.iter().scan(0, |end, count| {
            *end += count;
            Some(*end - count..*end)
        }));
        if groups.len() > 1 {
            // The longest delay and then the largest gain lead, as the likeliest to bind.
            let hardness = |plant: &System| -> Result<_> {
                let path = plant.element(0, 0);
                Ok([path.split_delay()?.0, asymptote(&path)?.1.abs()])
            };
            let mut ranked = Vec::from_iter(
                groups
                    .into_iter()
                    .map(|own| (hardness(&systems[own.start]).unwrap_or_default(), own)),
            );
            ranked.sort_by(|(a, _), (b, _)| b[0].total_cmp(&a[0]).then(b[1].total_cmp(&a[1])));
            groups = ranked.into_iter().map(|(_, own)| own).collect();
        }
        Ok(Self { systems, groups })
    }

    pub fn one(system: System) -> Self {
        Self { systems: vec![system], groups: Vec::from_iter(std::iter::once(0..1)) }
    }

    /// The same list of something that is made from each system.
    pub fn map(&self, change: impl Fn(&System) -> Result<System>) -> Result<Self> {
        Ok(self.with(self.systems.iter().map(change).collect::<Result<_>>()?))
    }

    /// The same list, with one of `systems` in the place of each of its own.
    pub fn with(&self, systems: Vec<System>) -> Self {
        Self { systems, groups: self.groups.clone() }
    }

    /// Each model, and that of each fit.
    pub fn models(&self) -> impl Iterator<Item = &System> {
        self.groups.iter().map(|own| &self.systems[own.start])
    }

    pub fn typical_places(&self) -> impl Iterator<Item = usize> {
        self.groups.iter().map(|own| if own.len() > 1 { own.start + 1 } else { own.start })
    }

    /// One for each model or fit. A fit's plants differ in what limits the gain, and hardly in their cost.
    pub fn typical(&self) -> impl Iterator<Item = &System> {
        self.typical_places().map(|k| &self.systems[k])
    }

    /// The places of all systems, in the order for the search, and how many of them it starts with:
    /// the typical ones, since their cost is not defined unless their loops are stable.
    pub fn search_order(&self) -> (Vec<usize>, usize) {
        let fits = self.groups.iter().filter(|own| own.len() > 1);
        let others = fits.flat_map(|own| (own.start + 2..own.end).chain([own.start]));
        (self.typical_places().chain(others).collect(), self.groups.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::fopdt;

    #[test]
    fn the_search_sees_the_same_order_however_the_fits_are_listed() {
        let fit = |delay: f64| [1.0, 1.1, 1.2].map(|gain| fopdt(gain, 5.0, delay));
        let seen = |delays: [f64; 2]| {
            let listed = Listed::new(delays.map(fit).concat(), &[3, 3]).unwrap();
            let (order, leading) = listed.search_order();
            assert_eq!((order.len(), leading), (6, 2));
            Vec::from_iter(order.iter().map(|&k| listed.systems[k].to_string()))
        };
        assert_eq!(seen([1.0, 2.0]), seen([2.0, 1.0]));
        assert_eq!(seen([1.0, 2.0])[0], fopdt(1.1, 5.0, 2.0).to_string());
    }
}
