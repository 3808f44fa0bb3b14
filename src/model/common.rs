//! Polynomial factors that quasi-polynomials have in common.

use super::Quasi;
use crate::error::Result;
use crate::numeric::Complex;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::roots::polynomial_roots;

#[derive(Clone, Copy, PartialEq)]
pub enum Modes {
    /// Those that do not decay.
    Lasting,
    All,
}

impl Modes {
    /// Of a conjugate pair, only the upper root.
    pub(super) fn include(self, root: &Complex) -> bool {
        /// A root with less damping than this is on the axis, to rounding.
        const LEAST_DAMPING: f64 = 1e-12;
        root.im >= 0.0 && (self == Self::All || root.re >= -LEAST_DAMPING * root.norm())
    }
}

/// Divides all `parts` by their common factor, and returns its roots.
pub fn cancel(parts: &mut [&mut Quasi], modes: Modes) -> Result<Vec<Complex>> {
    let mut cancelled = Vec::new();
    while let Some(root) = common_root(parts, modes)? {
        let factor = Polynomial::real_factor(root);
        for part in parts.iter_mut() {
            **part = part.map(|polynomial| polynomial.deflated(&factor));
        }
        cancelled.extend([root, root.conj()].into_iter().take(factor.degree()));
    }
    Ok(cancelled)
}

fn common_root(parts: &[&mut Quasi], modes: Modes) -> Result<Option<Complex>> {
    /// A root is most accurate where it stands clear of others, so this many polynomials are
    /// asked.
    const MOST_ASKED: usize = 4;
    /// A quick test on unrefined roots. It is loose, since rounding scatters a multiple root.
    const ROUGH_FIT: f64 = 1e-3;
    /// The relative value that a common root may leave in each polynomial. To drop a mode that
    /// does not decay changes a verdict, so that takes a closer fit.
    const FIT: f64 = 1e-13;
    const CLOSE_FIT: f64 = 1e-14;
    let all = || parts.iter().flat_map(|part| part.polynomials());
    if parts.iter().any(|part| part.is_zero()) || all().any(|p| p.degree() == 0) {
        return Ok(None);
    }
    if all().all(|polynomial| polynomial.roots_at_origin() > 0) {
        return Ok(Some(Complex::ZERO));
    }
    let misfit = |&root: &Complex| {
        let relative = |p: &Polynomial| p.at(root).norm() / p.magnitude(root.norm());
        let fits = root.im == 0.0 || all().all(|p| p.degree() > 1);
        if fits { all().map(relative).fold(0.0, f64::max) } else { 1.0 }
    };
    let mut by_degree: Vec<&Polynomial> = all().collect();
    by_degree.sort_by_key(|polynomial| polynomial.degree());
    let mut candidates = Vec::new();
    for polynomial in by_degree.into_iter().take(MOST_ASKED) {
        if !polynomial.roots()?.iter().any(|root| modes.include(root) && misfit(root) < ROUGH_FIT) {
            return Ok(None);
        }
        candidates.extend(polynomial_roots(polynomial)?.into_iter().filter(|r| modes.include(r)));
    }
    let tolerance = if modes == Modes::All { FIT } else { CLOSE_FIT };
    let best = candidates.into_iter().min_by(|a, b| misfit(a).total_cmp(&misfit(b)));
    Ok(best.filter(|root| misfit(root) < tolerance))
}
