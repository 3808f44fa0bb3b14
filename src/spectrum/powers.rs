//! The roots of systems of any order. They are sought in `w = ln s`, where the function is entire and
//! the principal sheet is the strip `|Im w| < π`.

use std::f64::consts::PI;

use super::contour::{Region, roots_in};
use super::entire::Entire;
use super::roots::{Roots, Wanted};
use crate::error::{Error, Result};
use crate::model::System;
use crate::model::powers::{Evaluator, Place, Power, PowerSum};
use crate::numeric::jet::Jet;
use crate::numeric::{Complex, log_spaced};
use crate::warning::warning;

/// The logarithm of the largest and the inverse of the smallest root that a number can hold.
const WIDEST_LOG: f64 = 690.0;

struct InLog<'a> {
    sum: Evaluator<'a>,
    /// A bound on how fast a term turns.
    rate: f64,
}

impl Entire for InLog<'_> {
    fn jet(&self, log: Complex) -> Jet {
        let place = Place::of_log(log);
        let terms = self.sum.terms_at(&place);
        place.sum_by_log(terms, place.scale_of(terms))
    }

    fn delay(&self) -> f64 {
        self.rate
    }
}

/// The logarithms of the sizes at which each other term, taken once for every term, equals `lead`.
fn rivals(terms: &[Power], lead: Power) -> impl Iterator<Item = f64> {
    let others = terms.iter().filter(move |term| term.order != lead.order);
    others.map(move |term| {
        let weight = terms.len() as f64 * (term.coefficient / lead.coefficient).abs();
        weight.ln() / (lead.order - term.order)
    })
}

/// The roots off the origin up to the size `furthest` and the angle `widest`. Of a sum with no
/// exponentials, `furthest` may be infinite.
pub fn roots_within(sum: &PowerSum, furthest: f64, widest: f64) -> Result<Vec<Complex>> {
    /// A root within this angle of the negative real axis is on it, and is listed once.
    const ON_THE_CUT: f64 = 1e-10;
    /// The series serves well inside the reach of the exponentials.
    const NEAR_ORIGIN: f64 = 0.01;
    let series = sum.short_series();
    let inner =
        rivals(series.terms(), sum.at_origin()).fold((NEAR_ORIGIN * sum.reach()).ln(), f64::min);
    let outer = match sum.reach().is_finite() {
        true => furthest.ln(),
        false => rivals(sum.terms(), sum.top()).fold(f64::MIN, f64::max).min(furthest.ln()),
    };
    let (inner, outer) = (inner.max(-WIDEST_LOG), outer.min(WIDEST_LOG));
    if inner > outer {
        return Ok(Vec::new());
    }
    let [order, delay, depth] =
        [sum.most(|t| t.order), sum.most(|t| t.delay), sum.most(|t| t.depth)];
    let rate = order.max(1.0) + delay * outer.exp() + 0.5 * depth * (0.5 * outer).exp();
    let region = Region::new([inner, outer, -widest - ON_THE_CUT, widest + ON_THE_CUT])?;
    let logs = roots_in(&InLog { sum: Evaluator::new(sum), rate }, &region)?;
    let in_s = |log: Complex| match log.im.abs() < PI - ON_THE_CUT {
        true => Some(log.exp()),
        false => (log.im > 0.0).then(|| Complex::from(-log.re.exp())),
    };
    Ok(logs.into_iter().filter_map(in_s).collect())
}

/// Past `size`, where the other groups are faint, the roots lie beside those of the first. These are
/// the ones beside the `wanted` of them; `None` if one is not there.
pub fn roots_beyond(
    sum: &PowerSum,
    size: f64,
    wanted: impl Fn(&Complex) -> bool,
) -> Result<Option<Vec<Complex>>> {
    /// How far a root may have moved, as a logarithm.
    const REACH: f64 = 0.3;
    let whole = InLog { sum: Evaluator::new(sum), rate: 0.0 };
    let mut own = roots_within(&sum.principal(), f64::INFINITY, PI)?;
    own.retain(|root| root.norm() > size * (-REACH).exp() && wanted(root));
    let moved = own.iter().map(|root| whole.polish(root.ln(), REACH).map(Complex::exp));
    Ok(moved.filter(|root| root.is_none_or(|root| root.norm() > size)).collect())
}

/// Whether the other groups may outweigh the first at `s`, as they must at a root.
pub fn is_outweighed(sum: &PowerSum, s: Complex) -> bool {
    let place = Place::new(s);
    let scale = place.scale_of(sum.terms());
    let mut sizes = sum.groups().map(|group| place.sum_by_log(group, scale).value.norm());
    sizes.next().is_some_and(|first| sizes.sum::<f64>() > first)
}

/// At least `count` roots, if there are so many, with none further right left out.
fn rightmost(sum: &PowerSum, count: usize) -> Result<Roots> {
    /// Limits the work: the search ends at about a thousand times its first size.
    const MOST_DOUBLINGS: usize = 10;
    /// Missed roots are looked for up to this multiple of the last corner, in steps of 8 %.
    const PAST_CORNERS: f64 = 1e4;
    const PER_DECADE: f64 = 30.0;
    let [delay, depth] = [sum.most(|term| term.delay), sum.most(|term| term.depth)];
    let lasting = sum.terms().iter().filter(|term| term.depth == 0.0);
    if lasting.map(|term| term.order).any(|order| order > sum.top().order) {
        return Err(Error::NoRightmostRoot);
    }
    let turns = (count + 2) as f64 * PI;
    let mut size = (turns / delay).min((turns / depth).powi(2));
    let last_corner = sum.corner_frequencies().into_iter().fold(size, f64::max);
    for _ in 0..=MOST_DOUBLINGS {
        let near =
            Roots::among_endless(roots_within(sum, size, PI)?, Wanted::Rightmost(count))?.values;
        let edge = near.last().map_or(0.0, |root| root.re).min(0.0);
        let beyond = log_spaced(size, PAST_CORNERS * last_corner.max(size), PER_DECADE);
        let may_hold_one = |&omega: &f64| is_outweighed(sum, Complex::new(edge, omega));
        let is_done = match near.len() >= count {
            true => !beyond.iter().any(may_hold_one) || may_hold_one(&beyond[beyond.len() - 1]),
            false => !beyond.iter().any(may_hold_one) && delay == 0.0,
        };
        let matters =
            |root: &Complex| root.re >= edge || (near.len() < count && root.im.abs() > -root.re);
        if is_done && let Some(far) = roots_beyond(sum, size, matters)? {
            return Roots::among_endless([near, far].concat(), Wanted::Rightmost(count));
        }
        size *= 2.0;
    }
    Err(Error::NoConvergence { what: "the search for the rightmost roots" })
}

fn of_sum(sum: &PowerSum, wanted: Wanted) -> Result<Vec<Complex>> {
    let first = Power { coefficient: 1.0, order: 0.0, ..sum.terms()[0] };
    let sum = sum.scaled(first.raised(-1.0));
    Ok(match wanted {
        _ if sum.reach().is_infinite() => roots_within(&sum, f64::INFINITY, PI)?,
        Wanted::Rightmost(count) => rightmost(&sum, count)?.values,
        Wanted::In(Region { re, im }) => {
            let [width, height] = [re, im].map(|(low, high)| low.abs().max(high.abs()));
            roots_within(&sum, width.hypot(height), PI)?
        }
    })
}

/// The zeros of a system of any order if they are its `numerator`'s, else its poles. A power of s
/// counts as a root at the origin for each whole power that it has begun.
pub(super) fn any_order_roots(system: &System, numerator: bool, wanted: Wanted) -> Result<Roots> {
    if numerator && !system.is_scalar() {
        return Err(Error::Unsupported {
            what: "the zeros of a matrix of any order",
            why: "take those of its elements, or of its rational() approximation",
        });
    }
    let (mut values, mut done) = (Vec::new(), Vec::<PowerSum>::new());
    for ratio in &system.as_powers()? {
        let sum = if numerator { ratio.num() } else { ratio.den() };
        if sum.is_zero() {
            return Err(Error::argument("system", "non-zero to have zeros", 0));
        } else if !done.contains(sum) {
            let excess = ratio.at_origin().order * if numerator { 1.0 } else { -1.0 };
            let at_origin = (excess.max(0.0) + ratio.hidden()).ceil() as usize;
            values.extend(of_sum(sum, wanted)?.into_iter().chain(vec![Complex::ZERO; at_origin]));
            done.push(sum.clone());
        }
    }
    if done.iter().all(|sum| sum.groups().count() == 1) {
        return Roots::among(values, wanted);
    }
    let mut roots = Roots::among_endless(values, wanted)?;
    roots.warnings.push(warning!(
        "branch_cut",
        "these roots are exact, but only approximate a fractional system: its slow tail comes \
         from the cut along the negative real axis, which no list of roots shows"
    ));
    Ok(roots)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_pair_enters_the_sheet_as_the_order_passes_one() {
        let roots = |order: f64| {
            let sum = PowerSum::new(vec![Power::new(1.0, 0.0), Power::new(1.0, order)]);
            roots_within(&sum, f64::INFINITY, PI).unwrap()
        };
        assert_eq!((roots(0.999999).len(), roots(1.000001).len()), (0, 2));
        assert_close(roots(1.000001)[0].arg(), PI / 1.000001, 1e-14);
    }
}
