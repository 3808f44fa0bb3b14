//! Ratios of polynomials in `ν = √s` as sums of exponential modes.
//!
//! Such a ratio is its poles on the principal sheet plus `∫ μ(x) / (s + x) dx` along the cut, where
//! `μ = -Im W(j√x) / π`. The trapezoid rule in `ln x` converges geometrically. Its error from poles
//! near the cut is known, and goes into their residues. Roots near the negative real axis of ν, the
//! usual ones, need no residue at all, so it does not matter whether they repeat.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::error::Result;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, divide, on_axis};

/// Each end of the integral is folded onto three modes, at these shares of its edge. They are the
/// Gauss points for a density of `1 / √x`.
const FOLDS: [f64; 3] = [0.0569, 0.4372, 0.8695];
/// The same with one point held at zero, for the slow end of a function that is infinite there.
const FOLDS_FROM_ZERO: [f64; 3] = [0.0, 0.29, 0.8212];
/// Residues that outweigh the function by more than this would cancel away its digits.
const MOST_CANCELLATION: f64 = 1e4;

/// The rates that get modes of their own, and the step between them in `ln x`. Well inside the
/// band the relative error is about `exp(-π² / spacing)`.
#[derive(Clone, Copy, Debug)]
pub struct Band {
    pub low: f64,
    pub high: f64,
    pub spacing: f64,
}

impl Band {
    /// The slowest rate times the last time. Slower modes have hardly moved by then, and are lumped.
    pub const SLOWEST_DECAY: f64 = 1e-3;

    /// The last time that the modes serve.
    pub fn horizon(&self) -> f64 {
        Self::SLOWEST_DECAY / self.low
    }

    pub fn error(&self) -> f64 {
        (-PI * PI / self.spacing).exp()
    }
}

/// `direct + Σ residues[k] / (s + rates[k]) + Σ 2 Re(pair_residues[k] / (s - poles[k]))`
#[derive(Clone, Debug)]
pub struct Weights {
    pub direct: f64,
    pub residues: Vec<f64>,
    pub pair_residues: Vec<Complex>,
}

#[derive(Clone, Debug)]
pub struct Modes {
    pub rates: Vec<f64>,
    pub poles: Vec<Complex>,
    /// For each numerator.
    pub weights: Vec<Weights>,
}

/// The trapezoid rule's error for a pole of the density at `√x = ±j root`, in units of its residue.
fn aliasing(root: Complex, origin: f64, spacing: f64) -> Complex {
    let right = if root.re > 0.0 { root } else { -root };
    let along = (2.0 * right.norm().ln() - origin) / spacing;
    let side = |sign: f64| {
        let wave = Complex::from_polar(
            (-2.0 * TAU * (FRAC_PI_2 + sign * right.arg()) / spacing).exp(),
            sign * TAU * along,
        );
        wave / (1.0 - wave)
    };
    right * (side(1.0) + side(-1.0))
}

/// The shares of a mode at `position` that the three folded modes take.
fn fold(folds: [f64; 3], position: f64) -> [f64; 3] {
    std::array::from_fn(|k| {
        let (a, b) = (folds[(k + 1) % 3], folds[(k + 2) % 3]);
        (position - a) * (position - b) / ((folds[k] - a) * (folds[k] - b))
    })
}

impl Modes {
    /// Those of one integrator.
    pub const MOST_ROOTS_AT_ORIGIN: usize = 2;

    /// For proper ratios with one denominator. `None` where roots that need residues nearly repeat,
    /// or where too many lie at the origin.
    pub fn new(den: &Polynomial, nums: &[&Polynomial], band: Band) -> Result<Option<Self>> {
        /// Roots of ν at a wider angle are so far from the cut, at 90°, that they need no residue.
        const WIDEST_ANGLE: f64 = 0.72 * PI;
        /// This many shifts of the nodes are tried, evenly spread over one spacing.
        const SHIFTS: i32 = 8;
        /// The integral runs this factor past the outer roots, where the density is a power of x,
        /// but for at most `MOST_OUTER_NODES` at each end.
        const PAST_ROOTS: f64 = 1e7;
        const MOST_OUTER_NODES: i32 = 600;
        /// The function's size is read at these multiples of a root; at one alone it might vanish.
        const PROBES: [f64; 3] = [0.1, 0.37, 1.3];
        let (roots, at_origin, spacing) = (den.roots()?, den.roots_at_origin(), band.spacing);
        if at_origin > Self::MOST_ROOTS_AT_ORIGIN {
            return Ok(None);
        }
        let near: Vec<usize> = (at_origin..roots.len())
            .filter(|&i| roots[i].im >= 0.0 && roots[i].arg() < WIDEST_ANGLE)
            .collect();
        // No node may fall on a pole that lies on the cut.
        let worst_aliasing = |origin: &f64| {
            near.iter()
                .map(|&i| aliasing(roots[i], *origin, spacing).norm() / roots[i].norm())
                .fold(0.0, f64::max)
        };
        let origins =
            (0..SHIFTS).map(|k| band.low.ln() - f64::from(k) * spacing / f64::from(SHIFTS));
        let origin = origins
            .min_by(|a, b| worst_aliasing(a).total_cmp(&worst_aliasing(b)))
            .expect("there is a shift");
        let count = ((band.high.ln() - origin) / spacing).ceil().max(1.0) as i32;
        let node = |k: f64| (origin + k * spacing).exp();
        let (low_edge, high_edge) = (node(-0.5), node(f64::from(count) + 0.5));
        let slow = if at_origin > 0 { FOLDS_FROM_ZERO } else { FOLDS };
        let mut rates: Vec<f64> = slow
            .iter()
            .map(|share| share * low_edge)
            .chain(FOLDS.iter().map(|share| high_edge / share))
            .collect();
        rates.extend((0..=count).map(|k| node(k.into())));

        let sizes = roots[at_origin..].iter().map(|root| root.norm_sqr());
        let (slowest, fastest) =
            sizes.fold((low_edge, high_edge), |(low, high), size| (low.min(size), high.max(size)));
        let beyond =
            |ratio: f64| (((PAST_ROOTS * ratio).ln() / spacing) as i32).min(MOST_OUTER_NODES);
        let (first, last) = (-beyond(low_edge / slowest), count + beyond(fastest / high_edge));
        let empty =
            Weights { direct: 0.0, residues: vec![0.0; rates.len()], pair_residues: Vec::new() };
        let mut weights = vec![empty; nums.len()];
        let (mut width, growth) = (node(first.into()).sqrt(), (0.5 * spacing).exp());
        for k in first..=last {
            let (point, x) = (on_axis(width), width * width);
            // Past the ends the terms fall off as a geometric series, whose sum the end term takes.
            let rest = if k == first || k == last { 1.0 / (1.0 - 1.0 / growth) } else { 1.0 };
            let scale = divide((-rest * spacing * x / PI).into(), den.at(point));
            // The folds keep the steady gain where there is one.
            let inverse = 1.0 / x;
            let by_gain = |shares: [f64; 3], rates: &[f64]| {
                std::array::from_fn(|i| shares[i] * rates[i] * inverse)
            };
            let (start, shares) = match k {
                ..0 if at_origin > 0 => (0, fold(slow, x / low_edge)),
                ..0 => (0, by_gain(fold(slow, x / low_edge), &rates[..3])),
                _ if k > count => (3, by_gain(fold(FOLDS, high_edge / x), &rates[3..6])),
                _ => (6 + k as usize, [1.0, 0.0, 0.0]),
            };
            for (num, weights) in nums.iter().zip(&mut weights) {
                let residue = (num.at(point) * scale).im;
                weights.residues[start..]
                    .iter_mut()
                    .zip(shares)
                    .for_each(|(sum, share)| *sum += share * residue);
            }
            width *= growth;
        }

        for (num, weights) in nums.iter().zip(&mut weights) {
            weights.direct = num.coefficient(den.degree()) / den.leading();
            if at_origin == 2 {
                weights.residues[0] += num.coefficient(0) / den.coefficient(2);
            }
            for &i in &near {
                let root = roots[i];
                let slope: Complex =
                    (0..roots.len()).filter(|&j| j != i).map(|j| root - roots[j]).product();
                let own = if root.re > 0.0 { root } else { Complex::ZERO };
                let halves = if root.im == 0.0 { 1.0 } else { 2.0 };
                let residue = halves
                    * divide(num.at(root), slope * den.leading())
                    * (own + aliasing(root, origin, spacing));
                let nearby = |share: f64| {
                    divide(
                        num.at((share * root.norm()).into()),
                        den.at((share * root.norm()).into()),
                    )
                    .norm()
                };
                let size = PROBES.into_iter().map(nearby).fold(0.0, f64::max);
                if (residue.norm() / root.norm_sqr())
                    .partial_cmp(&(MOST_CANCELLATION * size))
                    .is_none_or(|order| order.is_gt())
                {
                    return Ok(None);
                }
                weights.pair_residues.push(residue);
            }
        }

        let finite =
            weights.iter().flat_map(|weights| &weights.residues).all(|residue| residue.is_finite());
        Ok(finite.then(|| Self {
            rates,
            poles: near.iter().map(|&i| roots[i] * roots[i]).collect(),
            weights,
        }))
    }
}
