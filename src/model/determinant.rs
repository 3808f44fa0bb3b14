//! A small realization as two quasi-polynomials, in which delays and factors that cancel show.
//!
//! The determinants are expanded by minors. That needs no division, and a connection of blocks has few
//! minors that are not zero.

use std::collections::BTreeMap;

use super::{Quasi, Ratio, Realization, Term};
use crate::numeric::polynomial::Polynomial;

/// Past this order, coefficients can lose digits that the state space keeps.
const MOST_STATES: usize = 12;
/// A set of columns is held in the bits of a `u32`.
const MOST_SIGNALS: usize = 31;
/// Bounds the work. It counts the terms of all minors of one size.
const MOST_TERMS: usize = 5000;

/// A sum of products, and the sum of their sizes.
#[derive(Clone, Default)]
struct Minor {
    value: Quasi,
    size: Quasi,
}

impl Minor {
    /// Without what is only rounding error; `None` if the rest has lost many digits.
    fn cleaned(&self) -> Option<Quasi> {
        /// A coefficient above `SOUND` times its terms keeps about twelve digits, and one below
        /// `ROUNDING` times them is zero. One in between cannot be trusted as either.
        const SOUND: f64 = 1e-4;
        const ROUNDING: f64 = 1e-14;
        let term = |Term { delay, polynomial }: &Term| {
            let gap = |other: &&Term| (other.delay - delay).abs();
            let sizes = self.size.terms().iter().min_by(|a, b| gap(a).total_cmp(&gap(b)))?;
            let kept = |(k, &c): (usize, &f64)| match c.abs() / sizes.polynomial.coefficient(k) {
                share if share > SOUND => Some(c),
                share => (c == 0.0 || share < ROUNDING).then_some(0.0),
            };
            let each: Option<_> = polynomial.coefficients().iter().enumerate().map(kept).collect();
            Some(Term { delay: *delay, polynomial: Polynomial::ascending(each?) })
        };
        self.value.terms().iter().map(term).collect::<Option<_>>().map(Quasi::new)
    }
}

impl Realization {
    /// Whether it is square, and small enough for [`Self::expanded`] to try.
    pub(super) fn is_expandable(&self) -> bool {
        self.states <= MOST_STATES && self.matrix.nrows() <= MOST_SIGNALS && self.matrix.is_square()
    }

    /// The determinant of a square system, with every mode in the denominator. `None` if the system
    /// is too large for that to be quick and accurate.
    pub fn expanded(&self) -> Option<Ratio> {
        let (n, k) = (self.states, self.internal());
        let size = self.matrix.nrows();
        if !self.is_expandable() {
            return None;
        }
        let entry = |i: usize, j: usize| {
            let delay = if (n..k).contains(&j) { self.delays[j - n] } else { 0.0 };
            let weight = self.matrix[[i, j]] * if i < k { -1.0 } else { 1.0 };
            let own = if i < n { vec![0.0, 1.0] } else { vec![1.0] };
            let own = Polynomial::ascending(if i == j && i < k { own } else { Vec::new() });
            &Quasi::delayed(Polynomial::constant(weight), delay) + &own.into()
        };
        let one = Quasi::from(Polynomial::constant(1.0));
        // By the set of columns that the rows so far have used.
        let mut minors = BTreeMap::from([(0u32, Minor { value: one.clone(), size: one })]);
        let mut den = None;
        for i in 0..size {
            if i == k {
                den = minors.get(&((1 << k) - 1))?.cleaned();
            }
            let mut larger = BTreeMap::<u32, Minor>::new();
            for (j, entry) in (0..size).map(|j| (j, entry(i, j))).filter(|each| !each.1.is_zero()) {
                let negated = entry.map(|p| p.scaled(-1.0));
                let size = entry.map(|p| {
                    Polynomial::ascending(p.coefficients().iter().map(|c| c.abs()).collect())
                });
                for (used, minor) in minors.iter().filter(|each| each.0 >> j & 1 == 0) {
                    let (sum, swaps) =
                        (larger.entry(used | 1 << j).or_default(), (used >> j).count_ones());
                    let signed = if swaps % 2 == 0 { &entry } else { &negated };
                    sum.value = &sum.value + &(&minor.value * signed);
                    sum.size = &sum.size + &(&minor.size * &size);
                }
            }
            if larger.values().map(|minor| minor.size.terms().len()).sum::<usize>() > MOST_TERMS {
                return None;
            }
            minors = larger;
        }
        let num = minors.into_values().next().unwrap_or_default().cleaned()?;
        Ratio::new(num, den?).ok()
    }
}
