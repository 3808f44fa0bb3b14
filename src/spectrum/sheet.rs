//! The roots of half-order systems. They are sought in ν = √s, where the function is entire; those
//! right of the imaginary axis there are roots in s, and the others lie beyond the cut.

use std::f64::consts::PI;

use super::contour::{Region, roots_in};
use super::entire::InRoot;
use super::roots::{Roots, Wanted, poles, zeros};
use crate::error::{Error, Result};
use crate::model::{Modes, Quasi, System, cancel};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, log_spaced};
use crate::pade::{Band, corner_range, rational_approximation};
use crate::warning::warning;

fn in_s(roots: &[Complex]) -> Vec<Complex> {
    /// A root within this angle of ν's imaginary axis is on the cut, and only one of its pair
    /// is kept.
    const ON_THE_CUT: f64 = 1e-9;
    let seen = roots.iter().filter(|root| {
        root.re > ON_THE_CUT * root.norm()
            || (root.re.abs() <= ON_THE_CUT * root.norm() && root.im > 0.0)
    });
    let at_origin = roots.iter().filter(|root| **root == Complex::ZERO).step_by(2);
    seen.chain(at_origin).map(|root| root * root).collect()
}

/// The zeros of a half-order system if they are its `numerator`'s, else its poles.
pub(super) fn half_order_roots(system: &System, numerator: bool, wanted: Wanted) -> Result<Roots> {
    let (inner, find) = (system.in_own_variable().0, if numerator { zeros } else { poles });
    let undelayed = if inner.is_scalar() { inner.split_delay()?.1 } else { inner.clone() };
    let in_no_loop = || undelayed.realization().ok()?.with_delays_at_inputs().ok()?;
    if undelayed.delays().is_empty() || (!numerator && in_no_loop().is_some()) {
        let plain = match undelayed.delays().is_empty() {
            true => undelayed,
            false => undelayed.realization()?.without_delays().ok_or(Error::IllPosed)?.into(),
        };
        let Roots { values, warnings } = find(&plain, Wanted::Rightmost(1))?;
        return Ok(Roots { warnings, ..Roots::among(in_s(&values), wanted)? });
    }
    let is_square = undelayed.shape().0 == undelayed.shape().1;
    let ratio = match undelayed.ratio() {
        Some(ratio) => Some(ratio.clone()),
        None => undelayed.realization()?.expanded().filter(|_| is_square),
    };
    let (mut roots, how) = match ratio {
        Some(ratio) => {
            (exactly(if numerator { ratio.num() } else { ratio.den() }, wanted)?, "exact")
        }
        None => (off_the_cut(system, find, wanted)?, "those of its rational() approximation"),
    };
    roots.warnings.push(warning!(
        "branch_cut",
        "these roots are {how}, but only approximate a half-order system: its slow tail comes \
         from the cut along the negative real axis, which no list of roots shows"
    ));
    Ok(roots)
}

/// Where the system is too large to expand: the roots of a rational one, without those that stand for
/// the cut.
fn off_the_cut(
    system: &System,
    find: fn(&System, Wanted) -> Result<Roots>,
    wanted: Wanted,
) -> Result<Roots> {
    /// The approximation holds well past the corners, and inside its band to about `exp(-π² /
    /// SPACING)`, which is 1e-7.
    const BELOW_CORNERS: f64 = 1e-3;
    const ABOVE_CORNERS: f64 = 3e3;
    const SPACING: f64 = 0.6;
    /// Its roots within this angle of the negative real axis only stand for the cut.
    const CUT_ANGLE: f64 = 1e-3;
    let reach = |count: usize| (count + 2) as f64 * PI / system.delays()[system.delays().len() - 1];
    let region = match wanted {
        Wanted::In(region) => region,
        Wanted::Rightmost(count) => {
            Region { re: (-reach(0), reach(count)), im: (-reach(count), reach(count)) }
        }
    };
    let (low, high) = corner_range(system)?;
    let band = Band { low: BELOW_CORNERS * low, high: ABOVE_CORNERS * high, spacing: SPACING };
    let mut values = find(&rational_approximation(system, band)?, Wanted::In(region))?.values;
    values.retain(|root| root.im.abs() > -CUT_ANGLE * root.re);
    Roots::among_endless(values, wanted)
}

fn exactly(quasi: &Quasi, wanted: Wanted) -> Result<Roots> {
    /// Limits the work: the search ends at about a thousand times its first frequency.
    const MOST_DOUBLINGS: usize = 10;
    /// Missed roots are looked for up to this multiple of the bound, past which the highest
    /// powers decide, on a grid with steps of 8 %.
    const PAST_BOUND: f64 = 10.0;
    const PER_DECADE: f64 = 30.0;
    let mut quasi = quasi.clone().advanced(quasi.shortest_delay());
    let fixed = cancel(&mut [&mut quasi], Modes::All)?;
    let within = |right: f64, top: f64| {
        let region = Region::new([0.0, right, -top, top])?;
        Ok::<_, Error>(in_s(
            &[roots_in(&InRoot::new(&quasi, top), &region)?, fixed.clone()].concat(),
        ))
    };
    let count = match wanted {
        Wanted::Rightmost(count) => count,
        Wanted::In(Region { re, im }) => {
            let height = im.0.abs().max(im.1.abs());
            let [left, right] = [re.0, re.1].map(|re| Complex::new(re, height).sqrt());
            return Roots::among(within(right.re, left.im)?, wanted);
        }
    };
    let principal = &quasi.terms()[0].polynomial;
    if quasi.degree() > principal.degree() {
        return Err(Error::NoRightmostRoot);
    }
    // Cauchy's bound on the roots for which no delay has a gain above 1.
    let mut sizes = vec![0.0; principal.degree() + 1];
    for (k, size) in sizes.iter_mut().enumerate() {
        *size = quasi.polynomials().map(|p| p.coefficient(k).abs()).sum();
    }
    let furthest = 2.0 * Polynomial::ascending(sizes).root_scale();
    let mut omega = (count + 2) as f64 * PI / quasi.longest_delay();
    let mut doublings = 0..MOST_DOUBLINGS;
    loop {
        let roots =
            Roots::among_endless(within(furthest.max(omega.sqrt()), omega.sqrt())?, wanted)?;
        let edge = roots.values.last().map_or(0.0, |root| root.re);
        // Higher up, a root right of the edge needs the delayed terms to outweigh the others there.
        let is_outweighed = |omega: &f64| {
            let x = Complex::new(edge, *omega).sqrt();
            let delayed = quasi.terms()[1..].iter();
            delayed.map(|t| t.polynomial.at(x).norm() * (-edge * t.delay).exp()).sum::<f64>()
                > principal.at(x).norm()
        };
        let beyond = log_spaced(omega, omega.max(furthest * furthest) * PAST_BOUND, PER_DECADE);
        let is_endless = is_outweighed(&beyond[beyond.len() - 1]) && roots.values.len() >= count;
        if !beyond.iter().any(is_outweighed) && roots.values.len() >= count
            || is_endless
            || doublings.next().is_none()
        {
            return Ok(roots);
        }
        omega *= 2.0;
    }
}
