//! A system from its zeros, poles and gain.

use super::{Ratio, System};
use crate::error::{Error, Result, finite};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, SortByNumber};

/// Up to this order, coefficients keep the roots to about nine digits unless they cancel.
const LOW_ORDER: usize = 8;

/// Coefficients that outweigh their sum by more than this lose five digits of the response.
const MOST_CANCELLATION: f64 = 1e5;

/// Real factors of the second degree, by the size of their roots, and last any of the first.
fn factors(name: &'static str, roots: &[Complex]) -> Result<Vec<Polynomial>> {
    /// A relative imaginary part below this is rounding error.
    const REAL_TO_ROUNDING: f64 = 1e-14;
    /// Looser, since the two roots of a pair may have been computed apart.
    const SAME_PAIR: f64 = 1e-9;
    let is_real = |root: &&Complex| root.im.abs() <= REAL_TO_ROUNDING * root.re.abs();
    let has_mirror =
        |a: &Complex| roots.iter().any(|b| (a - b.conj()).norm() <= SAME_PAIR * a.norm());
    let (mut real, mut upper): (Vec<&Complex>, Vec<_>) = roots.iter().partition(is_real);
    upper.retain(|root| root.im > 0.0);
    if !roots.iter().all(has_mirror) || real.len() + 2 * upper.len() != roots.len() {
        return Err(Error::argument(name, "finite, and real or in conjugate pairs", roots));
    }
    real.sort_by_number(|each| each.re.abs());
    let of_reals = |pair: &[&Complex]| {
        Polynomial::from_roots(&pair.iter().map(|root| root.re.into()).collect::<Vec<_>>())
    };
    let mut all: Vec<Polynomial> = real.chunks(2).map(of_reals).collect();
    all.extend(upper.into_iter().map(|&root| Polynomial::real_factor(root)));
    all.sort_by(|a, b| b.degree().cmp(&a.degree()).then(a.root_scale().total_cmp(&b.root_scale())));
    Ok(all)
}

impl System {
    /// A cascade of sections, unless the order is so low that polynomials lose nothing.
    pub fn from_roots(zeros: &[Complex], poles: &[Complex], gain: f64) -> Result<Self> {
        super::Realization::check_size(zeros.len().max(poles.len()))?;
        let (nums, dens) = (factors("zeros", zeros)?, factors("poles", poles)?);
        let (one, gain) = (Polynomial::constant(1.0), finite("gain", gain)?);
        let whole = |parts: &[Polynomial]| parts.iter().fold(one.clone(), |all, part| &all * part);
        let is_low = poles.len() <= LOW_ORDER && whole(&dens).cancellation() < MOST_CANCELLATION;
        if is_low || zeros.len() > poles.len() {
            return Ok(Ratio::new(whole(&nums).scaled(gain).into(), whole(&dens).into())?.into());
        }
        // Each section has a gain of about 1 near its poles, so that no signal overflows.
        let (mut cascade, mut left) = (Self::constant(1.0).realization()?.into_owned(), gain);
        for (k, den) in dens.iter().enumerate() {
            let (num, rate) = (nums.get(k).unwrap_or(&one), den.root_scale());
            let size = (den.magnitude(rate) / num.magnitude(rate)).log2().round().exp2();
            let size = if size.is_normal() { size } else { 1.0 };
            let section = Self::from(Ratio::new(num.scaled(size).into(), den.clone().into())?);
            (cascade, left) = (section.realization()?.after(&cascade)?, left / size);
        }
        Ok(cascade.mixing_outputs(ndarray::aview2(&[[left]])).into())
    }
}
