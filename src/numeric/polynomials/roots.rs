//! The roots of a polynomial, with their multiplicities.

use super::polynomial::Polynomial;
use crate::error::Result;
use crate::numeric::{Complex, SortByNumber, divide};

/// The rounding error of a polynomial's value for each degree, relative to the sum of its terms' sizes.
const ROUNDING_PER_DEGREE: f64 = 8.0 * f64::EPSILON;
/// The eigenvalues are close already, so a few Newton steps do. A step of more than this share of the
/// root may be heading for another one, and is refused.
const NEWTON_STEPS: usize = 3;
const LONGEST_STEP: f64 = 1e-3;

/// The roots, polished. Eigenvalues scatter a multiple root by a root of the rounding error; such a
/// group is replaced by the point at which the polynomial's derivatives vanish too.
pub fn polynomial_roots(polynomial: &Polynomial) -> Result<Vec<Complex>> {
    let mut scattered = polynomial.roots()?;
    let rounding = ROUNDING_PER_DEGREE * polynomial.degree() as f64;
    let derivatives: Vec<Polynomial> =
        std::iter::successors(Some(polynomial.clone()), |p| Some(p.derivative()))
            .take(scattered.len() + 1)
            .collect();
    let vanishes = |p: &Polynomial, s: Complex| p.at(s).norm() <= rounding * p.magnitude(s.norm());
    let newton = |p: &Polynomial, mut s: Complex| {
        for _ in 0..NEWTON_STEPS {
            let jet = p.jet(s);
            let next = s - divide(jet.value, jet.slope);
            if p.at(next).norm() < jet.value.norm() && (next - s).norm() < LONGEST_STEP * s.norm() {
                s = next;
            }
        }
        s
    };
    let mut roots = Vec::new();
    while let Some(&first) = scattered.iter().max_by(|a, b| a.im.total_cmp(&b.im)) {
        scattered.sort_by_number(|each| (each - first).norm());
        let centre_of = |count: usize| {
            let mut mean = scattered[..count].iter().sum::<Complex>() / count as f64;
            if scattered[..count].contains(&first.conj()) {
                mean.im = 0.0;
            }
            (count, newton(&derivatives[count - 1], mean))
        };
        let is_multiple = |&(count, centre): &(usize, Complex)| {
            let spread =
                scattered[..count].iter().map(|root| (root - centre).norm()).fold(0.0, f64::max);
            scattered.get(count).is_none_or(|next| (next - centre).norm() > spread)
                && derivatives[..count].iter().all(|p| vanishes(p, centre))
        };
        let groups = (2..=scattered.len()).rev().map(centre_of);
        let (count, root) = groups.into_iter().find(is_multiple).unwrap_or_else(|| centre_of(1));
        let group: Vec<Complex> = scattered.drain(..count).collect();
        roots.extend(std::iter::repeat_n(root, count));
        for member in group.iter().filter(|_| root.im > 0.0) {
            if let Some(mirror) = scattered.iter().position(|other| *other == member.conj()) {
                scattered.swap_remove(mirror);
                roots.push(root.conj());
            }
        }
    }
    Ok(roots)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_multiple_root_comes_out_whole() {
        let exact = [-3.0, -1.0, -1.0, -1.0, -1.0].map(Complex::from);
        let mut found = polynomial_roots(&Polynomial::from_roots(&exact)).unwrap();
        found.sort_by(|a, b| a.re.total_cmp(&b.re));
        assert_eq!(found.len(), exact.len());
        assert!(
            found.iter().zip(exact).all(|(found, exact)| (found - exact).norm() < 1e-12),
            "{found:?}"
        );
    }
}
