//! The poles and zeros of a system.

use ndarray::Axis;

use super::contour::{Region, roots_in};
use super::dominant::dominant;
use super::entire::{Characteristic, Entire};
use super::finite::{eigenvalues_with_sensitivity, series_sections};
use super::powers::any_order_roots;
use super::sheet::half_order_roots;
use super::transmission::{minor_roots, ordinary_points, transmission_zeros};
use crate::error::{Error, Result};
use crate::frequency::Transfer;
use crate::model::{Form, Modes, Quasi, Ratio, Realization, System, cancel};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::roots::polynomial_roots;
use crate::numeric::text::brief;
use crate::numeric::{Complex, SortByNumber, graph};
use crate::warning::{Warning, warning};

#[derive(Clone, Copy, Debug)]
pub enum Wanted {
    In(Region),
    /// All of finitely many; of infinitely many, at least this many and all that are unstable.
    Rightmost(usize),
}

/// Rightmost first; of a conjugate pair, the upper one first.
#[derive(Clone, Debug, Default)]
pub struct Roots {
    pub values: Vec<Complex>,
    pub warnings: Vec<Warning>,
}

impl Roots {
    /// The wanted ones of finitely many roots.
    pub fn among(values: Vec<Complex>, wanted: Wanted) -> Result<Self> {
        let mut factors = Factors::new(wanted)?;
        factors.roots.values = values;
        Ok(factors.finish())
    }

    /// The same for some of infinitely many.
    pub(super) fn among_endless(values: Vec<Complex>, wanted: Wanted) -> Result<Self> {
        let roots = Self { values, warnings: Vec::new() };
        Ok(Factors { roots, endless: true, ..Factors::new(wanted)? }.finish())
    }
}

/// Gathers the roots of each factor of a function.
pub(super) struct Factors {
    wanted: Wanted,
    pub roots: Roots,
    pub endless: bool,
    on_a_chain: Vec<Complex>,
}

impl Factors {
    pub fn new(wanted: Wanted) -> Result<Self> {
        /// A tenth of what a region may hold, since the search finds more roots than it returns.
        const MOST_WANTED: usize = 10_000;
        match wanted {
            Wanted::Rightmost(count) if !(1..=MOST_WANTED).contains(&count) => {
                Err(Error::argument("count", format!("from 1 to {MOST_WANTED}"), count))
            }
            _ => {
                Ok(Self { wanted, roots: Roots::default(), endless: false, on_a_chain: Vec::new() })
            }
        }
    }

    pub fn add_eigenvalues(&mut self, matrix: ndarray::Array2<f64>) -> Result<()> {
        /// Roots that rounding moves by more than this share have under four digits, and earn a
        /// warning.
        const ILL_CONDITIONED: f64 = 1e-4;
        let (values, sensitivity) = eigenvalues_with_sensitivity(matrix)?;
        self.roots.values.extend(values);
        if sensitivity > ILL_CONDITIONED {
            self.roots.warnings.push(warning!("ill_conditioned_roots", "some roots of this state space are ill-conditioned: rounding its entries moves them \
                 by {sensitivity:.0e} of their size"
            ));
        }
        Ok(())
    }

    /// `f` is the characteristic function of `system`, which is built only if it is needed.
    fn add_endless(
        &mut self,
        f: &impl Entire,
        system: impl FnOnce() -> Result<System>,
    ) -> Result<()> {
        /// A root with less damping than this may be on the axis.
        const LEAST_DAMPING: f64 = 1e-9;
        match self.wanted {
            Wanted::In(region) => self.roots.values.extend(roots_in(f, &region)?),
            Wanted::Rightmost(count) => {
                let (roots, chain) = dominant(f, &system()?, count)?;
                if let Some(at) = chain.filter(|&at| {
                    at >= 0.0 && roots.iter().all(|root| root.re < -LEAST_DAMPING * root.norm())
                }) {
                    self.roots.warnings.push(warning!("root_chain", "the roots listed are stable, but an endless chain of others nears real part {}",
                        brief(at)
                    ));
                }
                self.endless = true;
                if chain.is_some() {
                    self.on_a_chain.extend(roots);
                } else {
                    self.roots.values.extend(roots);
                }
            }
        }
        Ok(())
    }

    pub fn add_quasi(&mut self, quasi: &Quasi) -> Result<()> {
        /// No other root lies within this share of the series' radius, so one found there is at the
        /// origin.
        const AT_ORIGIN: f64 = 1e-3;
        let mut quasi = quasi.clone().advanced(quasi.shortest_delay());
        if let [only] = quasi.terms() {
            self.roots.values.extend(polynomial_roots(&only.polynomial)?);
            return Ok(());
        }
        self.roots.values.extend(cancel(&mut [&mut quasi], Modes::All)?);
        let known = self.roots.values.len();
        self.add_endless(&quasi, || {
            if quasi.degree() > quasi.terms()[0].polynomial.degree() {
                return Err(Error::NoRightmostRoot);
            }
            Ok(Ratio::new(Polynomial::constant(1.0).into(), quasi.clone())?.into())
        })?;
        // The series knows exactly how many roots lie at the origin.
        let found = if self.on_a_chain.is_empty() {
            &mut self.roots.values[known..]
        } else {
            &mut self.on_a_chain[..]
        };
        found.sort_by_number(|each| each.norm());
        let leading = quasi.leading();
        for root in found
            .iter_mut()
            .take(leading.order)
            .filter(|root| root.norm() < AT_ORIGIN * leading.radius)
        {
            *root = Complex::ZERO;
        }
        Ok(())
    }

    /// Loops that do not feed each other both ways have separate roots.
    fn add_realization(&mut self, whole: &Realization) -> Result<()> {
        for block in graph::blocks(whole.internal(), |j, i| whole.matrix[[i, j]] != 0.0) {
            let states = block.partition_point(|&signal| signal < whole.states);
            let inner = whole.matrix.select(Axis(0), &block).select(Axis(1), &block);
            if states == block.len() {
                self.add_eigenvalues(inner)?;
            } else if block.len() > 1 || inner[[0, 0]] != 0.0 {
                let size = block.len();
                let padded =
                    |(i, j): (usize, usize)| if i.max(j) < size { inner[[i, j]] } else { 0.0 };
                self.add_loop(Realization::new(
                    ndarray::Array2::from_shape_fn((size + 1, size + 1), padded),
                    states,
                    block[states..].iter().map(|i| whole.delays[i - whole.states]).collect(),
                ))?;
            }
        }
        Ok(())
    }

    /// A block whose delays lie in loops, though they may cancel there.
    fn add_loop(&mut self, block: Realization) -> Result<()> {
        let system = System::from(block.clone());
        let transfer = Transfer::new(&system)?;
        if transfer.delays_cancel()? {
            return self.add_eigenvalues(block.a().to_owned());
        }
        if let Some(ratio) = block.expanded() {
            return self.add_quasi(ratio.den());
        }
        let part = Characteristic { delay: transfer.longest_delay(), transfer };
        self.add_endless(&part, || Ok(system.clone()))
    }

    pub fn finish(mut self) -> Roots {
        let values = &mut self.roots.values;
        sort_rightmost_first(values);
        match self.wanted {
            Wanted::In(region) => values.retain(|&root| region.contains(root)),
            Wanted::Rightmost(count) if self.endless && values.len() > count => {
                let edge = values[..count].iter().map(|root| root.re).fold(0.0, f64::min);
                values.retain(|root| root.re >= edge);
            }
            Wanted::Rightmost(_) => {}
        }
        values.extend(self.on_a_chain);
        sort_rightmost_first(values);
        self.roots.warnings.dedup();
        self.roots
    }
}

/// Real parts that differ by rounding alone, as along a chain, are ordered by frequency.
fn sort_rightmost_first(roots: &mut [Complex]) {
    /// The error of a real part, as shares of itself and of the imaginary part.
    const BY_REAL_PART: f64 = 1e-11;
    const BY_FREQUENCY: f64 = 1e-15;
    roots.sort_by_number(|each| -each.re);
    let tie = |a: &Complex, b: &Complex| {
        a.re - b.re <= BY_REAL_PART * a.re.abs() + BY_FREQUENCY * a.im.abs().max(b.im.abs())
    };
    for tied in roots.chunk_by_mut(tie) {
        tied.sort_by(|a, b| a.im.abs().total_cmp(&b.im.abs()).then(b.im.total_cmp(&a.im)));
    }
}

/// In `(1 - exp(-s)) / s` the roots at the origin are a removable singularity.
fn drop_removable(roots: &mut Roots, ratio: &Ratio) {
    /// Rounding splits a multiple root by less than this share.
    const SAME: f64 = 1e-6;
    for upper in ratio.removable_roots() {
        for root in [upper, upper.conj()].into_iter().take(1 + usize::from(upper.im > 0.0)) {
            let is_it = |found: &Complex| (found - root).norm() <= SAME * root.norm();
            if let Some(index) = roots.values.iter().position(is_it) {
                roots.values.remove(index);
            }
        }
    }
}

/// The system's modes, those that a zero cancels included.
pub fn poles(system: &System, wanted: Wanted) -> Result<Roots> {
    let mut factors = Factors::new(wanted)?;
    match &system.form {
        Form::Elements(_) if !system.is_scalar() && system.require_proper().is_ok() => {
            factors.add_realization(&*system.realization()?)?
        }
        Form::Elements(elements) => {
            // Elements of a row with one denominator share their modes.
            for ((i, j), element) in elements.indexed_iter() {
                let mut earlier = elements.row(i).into_iter().take(j);
                let known = earlier.any(|other| !other.is_zero() && other.den() == element.den());
                if !known && (system.is_scalar() || !element.is_zero()) {
                    factors.add_quasi(element.den())?;
                }
            }
        }
        Form::Realized(realization) => factors.add_realization(realization)?,
        Form::HalfOrder(_) => return half_order_roots(system, false, wanted),
        Form::Powers(_) => return any_order_roots(system, false, wanted),
    }
    let mut roots = factors.finish();
    if let Form::Elements(elements) = &system.form {
        elements.iter().for_each(|element| drop_removable(&mut roots, element));
    }
    Ok(roots)
}

pub fn zeros(system: &System, wanted: Wanted) -> Result<Roots> {
    if system.is_half_order() {
        return half_order_roots(system, true, wanted);
    } else if system.has_any_order() {
        return any_order_roots(system, true, wanted);
    }
    if !system.is_scalar() {
        return transmission_zeros(system, wanted);
    }
    let vanishes = || Error::argument("system", "non-zero to have zeros", 0);
    let mut factors = Factors::new(wanted)?;
    if let Some(ratio) = system.ratio() {
        if ratio.is_zero() {
            return Err(vanishes());
        }
        factors.add_quasi(ratio.num())?;
        let mut roots = factors.finish();
        drop_removable(&mut roots, ratio);
        return Ok(roots);
    }
    let seen = system.realization()?.select(&[0], &[0]);
    match seen.common_delay().and_then(|_| seen.without_delays()) {
        Some(plain) => {
            for section in series_sections(&plain) {
                factors.add_eigenvalues(section.zero_dynamics().ok_or_else(vanishes)?)?;
            }
        }
        None => return Ok(minor_roots(&seen, &ordinary_points(system)?, wanted)?.0),
    }
    Ok(factors.finish())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, transfer};

    #[test]
    fn the_rightmost_roots_of_s_plus_a_delay_are_values_of_lamberts_w() {
        // s + exp(-s) = 0 means s exp(s) = -1, so the roots are the branches of W(-1).
        let first = Complex::new(-0.318_131_505_204_764, 1.337_235_701_430_689);
        let second = Complex::new(-2.062_277_729_598_284, 7.588_631_178_472_513);
        let closed = transfer(&[1.0], &[1.0, 0.0], 1.0).feedback(&System::constant(1.0)).unwrap();
        let found = poles(&closed, Wanted::Rightmost(4)).unwrap().values;
        assert_eq!(found.len(), 4);
        for (root, expected) in found.iter().zip([first, first.conj(), second, second.conj()]) {
            assert!((root - expected).norm() < 1e-12, "{root} is not {expected}");
        }
    }

    #[test]
    fn a_state_space_has_the_zeros_of_its_transfer_function() {
        let plant = transfer(&[1.0, 1.0, -6.0], &[1.0, 3.0, 3.0, 1.0], 0.5);
        let realized = System::from(plant.realization().unwrap().into_owned());
        let found = zeros(&realized, Wanted::Rightmost(1)).unwrap().values;
        assert_eq!(found.len(), 2);
        assert_close(found[0].re, 2.0, 1e-12);
        assert_close(found[1].re, -3.0, 1e-12);
    }
}
