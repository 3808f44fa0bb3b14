//! Removable singularities: roots that a ratio's parts share because delays cancel, as the origin in
//! `(1 - exp(-s)) / s`.
//!
//! In a ratio such a root is no mode. A connection that cancels a real mode in this way is therefore
//! held in state space. A factor that every polynomial has is a real, hidden mode.

use super::common::Modes;
use super::{Quasi, Ratio, Variable};
use crate::error::Result;
use crate::numeric::Complex;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::roots::polynomial_roots;

/// A value below this share of its terms is zero. The user has rounded a weight such as `exp(0.5)`.
const VANISHES: f64 = 1e-13;
const HIGHEST_ORDER: usize = 8;

impl Quasi {
    /// How many times it vanishes at `root`.
    fn order_at(&self, root: Complex) -> usize {
        if root == Complex::ZERO {
            return self.leading().order;
        }
        let vanishes = |part: &Self| {
            let (mut value, mut size) = (Complex::ZERO, 0.0);
            for term in part.terms() {
                let delayed = (-term.delay * root).exp();
                value += term.polynomial.at(root) * delayed;
                size += term.polynomial.magnitude(root.norm())
                    * delayed.norm()
                    * (1.0 + term.delay * root.norm());
            }
            value.norm() < VANISHES * size
        };
        let derivatives = std::iter::successors(Some(self.clone()), |part| Some(part.derivative()));
        derivatives.take(HIGHEST_ORDER).take_while(vanishes).count()
    }

    /// Those of its first polynomial that do not decay; of a pair, the upper one.
    fn lasting_roots(&self) -> Vec<Complex> {
        let first = self.polynomials().next().and_then(|first| polynomial_roots(first).ok());
        let mut roots = first.unwrap_or_default();
        roots.retain(|root| Modes::Lasting.include(root));
        roots
    }
}

impl Ratio {
    fn has_several_delays(&self) -> bool {
        !self.is_zero() && self.num().terms().len().max(self.den().terms().len()) > 1
    }

    /// How many times every polynomial vanishes at `root`.
    fn hidden_order_at(&self, root: Complex) -> usize {
        let all = self.num().polynomials().chain(self.den().polynomials());
        all.map(|p| Quasi::from(p.clone()).order_at(root)).min().unwrap_or(0)
    }

    pub fn removable_order_at(&self, root: Complex) -> usize {
        if !self.has_several_delays() {
            return 0;
        }
        match self.num().order_at(root).min(self.den().order_at(root)) {
            0 => 0,
            shared => shared.saturating_sub(self.hidden_order_at(root)),
        }
    }

    /// Whether the origin is a root of the denominator, and no pole and no mode.
    pub fn origin_is_removable(&self, variable: Variable) -> bool {
        let order = |part: &Quasi| part.leading_in(variable).order;
        self.has_several_delays()
            && order(self.num()) >= order(self.den())
            && self.hidden_order_at(Complex::ZERO) == 0
    }

    /// Those that do not decay, each as often as it is removable; of a pair, the upper one.
    pub fn removable_roots(&self) -> Vec<Complex> {
        /// One root, found from two polynomials, differs by less than this share.
        const SAME: f64 = 1e-9;
        if !self.has_several_delays() {
            return Vec::new();
        }
        let (num, den) = (self.num(), self.den());
        let mut suspects = vec![Complex::ZERO];
        match (num.terms().len(), den.terms().len()) {
            (1, _) => suspects.extend(num.lasting_roots()),
            (_, 1) => suspects.extend(den.lasting_roots()),
            // Unit feedback adds the numerator to the denominator, which hides the latter's factors.
            _ => suspects.extend(
                [num, den, &(den + &num.map(|p| p.scaled(-1.0)))]
                    .into_iter()
                    .flat_map(Quasi::lasting_roots),
            ),
        }
        let mut found = Vec::new();
        for (k, &root) in suspects.iter().enumerate() {
            if suspects[..k].iter().all(|other| (other - root).norm() > SAME * root.norm()) {
                found.extend(std::iter::repeat_n(root, self.removable_order_at(root)));
            }
        }
        found
    }

    /// For a connection of `parts`. A factor that was removable in one of them, and that a pole or a
    /// zero of the other has turned into one of every polynomial, is still no mode.
    pub(super) fn without_spent_factors(mut self, parts: [&Self; 2]) -> Result<Self> {
        let removable = parts.map(Self::removable_roots).concat();
        for &root in &removable {
            let before = removable.iter().filter(|&&other| other == root).count();
            if !self.is_zero()
                && self.hidden_order_at(root) > 0
                && self.removable_order_at(root) < before
            {
                let factor = Polynomial::real_factor(root);
                let [num, den] =
                    [self.num(), self.den()].map(|part| part.map(|p| p.deflated(&factor)));
                self = Self::new(num, den)?;
            }
        }
        Ok(self)
    }

    /// Whether delayed paths cancel a lasting pole of `other` in their product. Delays alone before
    /// a plant with no zero are how a hold is written.
    pub(super) fn hides_a_mode_of(&self, other: &Self) -> bool {
        let is_hold = self.is_modeless() && self.num().degree() == 0 && other.num().degree() == 0;
        let cancels = |&root: &Complex| {
            self.num().order_at(root) > self.den().order_at(root)
                && other.den().order_at(root) > other.num().order_at(root)
        };
        self.num().terms().len() > 1
            && !is_hold
            && (cancels(&Complex::ZERO) || other.den().lasting_roots().iter().any(cancels))
    }

    /// Whether this sum cancels a mode of two paths that each have dynamics of their own, as when one
    /// controller drives two plants.
    pub(super) fn hides_a_mode_between(&self, [a, b]: [&Self; 2]) -> bool {
        let cancelled = self.removable_roots().len();
        let has_lags = |path: &Self| path.den().degree() > 2 * cancelled - self.real_removables();
        cancelled > a.removable_roots().len() + b.removable_roots().len()
            && ((a.num().degree() > 0 && b.num().degree() > 0)
                || (a.den() != b.den() && has_lags(a) && has_lags(b)))
    }

    fn real_removables(&self) -> usize {
        self.removable_roots().iter().filter(|root| root.im == 0.0).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ratio(num: &[f64], den: &[f64], delay: f64) -> Ratio {
        Ratio::from_coefficients(num, den, delay).unwrap()
    }

    #[test]
    fn only_the_exact_weight_removes_an_unstable_root() {
        let window = |weight: f64| {
            ratio(&[1.0], &[1.0, -1.0], 0.0).plus(&ratio(&[-weight], &[1.0, -1.0], 0.5)).unwrap()
        };
        assert_eq!(window(0.5f64.exp()).removable_roots(), [Complex::ONE]);
        assert_eq!(window(1.6487).removable_roots(), []);
    }

    #[test]
    fn a_factor_of_every_polynomial_is_a_mode() {
        let closed = ratio(&[1.0, 0.0], &[1.0, 1.0, 0.0], 1.0).feedback(&Ratio::constant(1.0));
        assert_eq!(closed.unwrap().removable_roots(), []);
    }
}
