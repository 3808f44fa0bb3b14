//! What the frequency engine needs to know of a system of any order.

use super::walk::walk;
use crate::error::Result;
use crate::model::powers::{Bend, Evaluator, Place, Power, PowerRatio, PowerSum, same_order};
use crate::numeric::jet::Jet;
use crate::numeric::{Complex, divide, on_axis};

pub(super) struct Powers<'a> {
    pub ratio: &'a PowerRatio,
    num: Evaluator<'a>,
    den: Evaluator<'a>,
}

impl<'a> Powers<'a> {
    pub fn new(ratio: &'a PowerRatio) -> Self {
        Self { ratio, num: Evaluator::new(ratio.num()), den: Evaluator::new(ratio.den()) }
    }

    /// The numerator and the denominator, over the same positive number.
    pub fn parts(&self, s: Complex) -> [Jet; 2] {
        let place = Place::new(s);
        place.both([self.num.terms_at(&place), self.den.terms_at(&place)])
    }

    pub fn characteristic(&self, s: Complex) -> Jet {
        let place = Place::new(s);
        place.scaled_sum(self.den.terms_at(&place))
    }

    /// The sizes of the numerator, of the denominator's first group and of its others, whatever
    /// the phases of the delays are. They share a factor.
    pub fn sizes(&self, omega: f64) -> [f64; 3] {
        let (num, den) = (self.ratio.num(), self.ratio.den());
        let place = Place::new(on_axis(omega));
        let (scale, top) =
            (place.scale_of(num.terms()).max(place.scale_of(den.terms())), den.top());
        let size = |group: &[Power]| match group[group.len() - 1] {
            _ if omega.is_finite() => place.sum_by_log(group, scale).value.norm(),
            last if last.depth == 0.0 && same_order(last.order, top.order) => {
                last.coefficient.abs()
            }
            last if last.depth == 0.0 && last.order > top.order => f64::INFINITY,
            _ => 0.0,
        };
        let mut below = den.groups().map(size);
        [num.groups().map(size).sum(), below.next().unwrap_or(0.0), below.sum()]
    }

    fn bends_at_origin(&self) -> impl Iterator<Item = Bend> {
        [self.ratio.num(), self.ratio.den()].into_iter().flat_map(PowerSum::bends_at_origin)
    }

    /// Where the first of the later terms of a series catches up.
    pub fn first_bend(&self) -> f64 {
        self.bends_at_origin().map(|bend| bend.frequency).fold(f64::INFINITY, f64::min)
    }

    /// The same, moved down for the bends that are broad.
    pub fn origin_radius(&self) -> f64 {
        /// Callers take about this share of the radius to be at the origin.
        const NEAR: f64 = 100.0;
        /// Bounds the length of a walk, for orders that nearly agree.
        const BROADEST: f64 = 1e24;
        let moved = |bend: Bend| bend.frequency / bend.breadth(NEAR).min(BROADEST);
        self.bends_at_origin().map(moved).fold(f64::INFINITY, f64::min)
    }
}

/// Stand-ins for roots: a negative one at each bend and at the far end of a broad one, and the roots
/// themselves where they are near the axis.
pub(super) fn corners(sum: &PowerSum) -> Result<Vec<Complex>> {
    /// Grids run about this far past an ordinary corner. A diffusion has died out by then.
    const PAST: f64 = 30.0;
    const BROADEST: f64 = 1e6;
    let mut frequencies = sum.corner_frequencies();
    let mut corners = Vec::new();
    for group in sum.groups() {
        let bends = Bend::all_of(group);
        frequencies
            .extend(bends.iter().map(|bend| bend.frequency * bend.breadth(PAST).min(BROADEST)));
        frequencies.extend((group[0].depth > 0.0).then(|| PAST / group[0].depth.powi(2)));
        if let Some((first, last)) = bends.first().zip(bends.last()) {
            corners.extend(resonances(group, (first.frequency / PAST, last.frequency * PAST))?);
        }
    }
    corners.extend(frequencies.into_iter().map(|frequency| Complex::from(-frequency)));
    Ok(corners)
}

/// The roots of a group that lie near the axis, where a walk finds the slope steepest.
fn resonances(group: &[Power], range: (f64, f64)) -> Result<Vec<Complex>> {
    /// From the steepest sample of a walk, Newton's method needs no more.
    const STEPS: usize = 8;
    /// A root further than this share of its frequency from the sample makes no peak.
    const NEAR: f64 = 0.5;
    let bare = Vec::from_iter(group.iter().map(|term| Power::new(term.coefficient, term.order)));
    let at = |s: Complex| Place::new(s).scaled_sum(&bare);
    let mut samples = Vec::new();
    walk(
        range,
        0.0,
        |omega| at(on_axis(omega)),
        |omega, jet| {
            samples.push((omega, omega * jet.log_slope().norm()));
        },
    )?;
    let polished = |three: &[(f64, f64)]| {
        let start = on_axis(three[1].0);
        let step = |s: Complex, _| Some(at(s)).map_or(s, |jet| s - divide(jet.value, jet.slope));
        Some((0..STEPS).fold(start, step)).filter(|root| (root - start).norm() < NEAR * start.im)
    };
    let steepest = samples.windows(3).filter(|three| three[1].1 > three[0].1.max(three[2].1));
    Ok(steepest.filter_map(polished).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn an_order_near_two_is_a_resonance() {
        let sum = PowerSum::new(vec![Power::new(1.0, 0.0), Power::new(1.0, 1.99)]);
        let root = corners(&sum).unwrap()[0];
        assert_close(root.arg(), std::f64::consts::PI / 1.99, 1e-12);
    }
}
