//! What a sum of powers is like near the origin, far from it, and where it bends in between.

use super::{Power, PowerSum};

/// Frequencies are kept within this factor of 1. Orders that nearly agree put a bend anywhere.
const FURTHEST: f64 = 1e60;

/// Where one term takes over from another.
#[derive(Clone, Copy, Debug)]
pub struct Bend {
    pub frequency: f64,
    /// The difference of their orders. The smaller it is, the broader is the bend.
    pub gap: f64,
}

impl Bend {
    fn between(low: &Power, high: &Power) -> Self {
        let gap = high.order - low.order;
        let frequency = (low.coefficient / high.coefficient).abs().powf(1.0 / gap);
        Self { frequency: frequency.clamp(1.0 / FURTHEST, FURTHEST), gap }
    }

    /// An ordinary corner is as good as over at `factor` from it. This one needs the result more.
    pub fn breadth(&self, factor: f64) -> f64 {
        factor.powf((1.0 / self.gap - 1.0).max(0.0))
    }

    /// The bends of one group of terms, lowest first: the edges of its Newton polygon.
    pub fn all_of(group: &[Power]) -> Vec<Self> {
        let (mut bends, mut from) = (Vec::new(), 0);
        while let Some((to, bend)) = (from + 1..group.len())
            .map(|to| (to, Self::between(&group[from], &group[to])))
            .min_by(|a, b| a.1.frequency.total_cmp(&b.1.frequency))
        {
            bends.push(bend);
            from = to;
        }
        bends
    }
}

impl PowerSum {
    /// With each exponential expanded to so many powers of √s.
    pub fn series(&self, half_powers: usize) -> Self {
        let mut terms = Vec::new();
        for term in self.terms() {
            let (mut before, mut now) = (0.0, term.coefficient);
            for k in 0..=half_powers {
                if now != 0.0 {
                    terms.push(Power::new(now, term.order + 0.5 * k as f64));
                }
                let next = -(term.depth * now + 2.0 * term.delay * before) / (k + 1) as f64;
                (before, now) = (now, next);
            }
        }
        Self::new(terms)
    }

    /// Enough of the series to show how the sum leaves the origin.
    pub fn short_series(&self) -> Self {
        /// Each delayed term can cancel one more power of s.
        const HALF_POWERS: usize = 12;
        self.series(HALF_POWERS)
    }

    /// The frequency below which the exponentials are near 1; infinite if there are none.
    pub fn reach(&self) -> f64 {
        1.0 / self.most(|term| term.delay.max(term.depth * term.depth))
    }

    /// The first term of the series; zero for a sum that is zero.
    pub fn at_origin(&self) -> Power {
        self.short_series().terms().first().copied().unwrap_or_default()
    }

    /// Where each later term of the series catches up with the first.
    pub fn bends_at_origin(&self) -> Vec<Bend> {
        let series = self.short_series();
        let Some((first, rest)) = series.terms().split_first() else { return Vec::new() };
        rest.iter().map(|term| Bend::between(first, term)).collect()
    }

    /// The last term of the first group.
    pub fn top(&self) -> Power {
        self.groups().next().and_then(<[Power]>::last).copied().unwrap_or_default()
    }

    /// The frequencies at which the sum changes its nature.
    pub fn corner_frequencies(&self) -> Vec<f64> {
        let bends = self.groups().flat_map(Bend::all_of).map(|bend| bend.frequency);
        let depths = self.groups().map(|group| group[0].depth).filter(|&depth| depth > 0.0);
        bends.chain(depths.map(|depth| depth.powi(-2))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_term_that_never_leads_makes_no_bend() {
        let terms = [Power::new(1.0, 0.0), Power::new(1e-3, 0.9), Power::new(0.25, 2.0)];
        let [only] = Bend::all_of(&terms)[..] else { panic!("one bend") };
        assert_close(only.frequency, 2.0, 1e-14);
    }

    #[test]
    fn a_diffusion_that_cancels_a_constant_leaves_half_a_power() {
        let diffusion = Power { depth: 3.0, ..Power::new(1.0, 0.0) };
        assert_eq!(PowerSum::one().minus(&diffusion.into()).at_origin(), Power::new(3.0, 0.5));
    }
}
