//! Polynomials of degree 15 on [0, 1], in the Chebyshev basis: one piece of a signal.

use std::sync::LazyLock;

use ndarray::Array2;

use crate::numeric::fma::Fma;
use crate::numeric::{lu, scalar};

pub const TERMS: usize = 16;
pub type Lanes = [f64; TERMS];

/// The Chebyshev points rounded to 64ths, so that the gaps between them are short sums of powers
/// of two, for which matrix exponentials are at hand.
pub const NODES: Lanes = {
    let mut nodes = [
        0.0, 1.0, 3.0, 6.0, 11.0, 16.0, 22.0, 29.0, 35.0, 42.0, 48.0, 53.0, 58.0, 61.0, 63.0, 64.0,
    ];
    let mut i = 0;
    while i < TERMS {
        nodes[i] /= 64.0;
        i += 1;
    }
    nodes
};

/// Row k is T_k itself.
static BASIS: [Lanes; TERMS] = {
    let (mut rows, mut k) = ([[0.0; TERMS]; TERMS], 0);
    while k < TERMS {
        rows[k][k] = 1.0;
        k += 1;
    }
    rows
};

/// Of each T_k over the piece.
const MEANS: Lanes = {
    let (mut means, mut k) = ([0.0; TERMS], 0);
    while k < TERMS {
        means[k] = 1.0 / (1.0 - (k * k) as f64);
        k += 2;
    }
    means
};

/// Row k holds the coefficients of T_k(2x - 1) in powers of x.
static TO_POWERS: [Lanes; TERMS] = {
    let mut rows = [[0.0; TERMS]; TERMS];
    (rows[0][0], rows[1][0], rows[1][1]) = (1.0, -1.0, 2.0);
    let mut k = 2;
    while k < TERMS {
        let mut j = 0;
        while j <= k {
            let raised = if j > 0 { rows[k - 1][j - 1] } else { 0.0 };
            rows[k][j] = 4.0 * raised - 2.0 * rows[k - 1][j] - rows[k - 2][j];
            j += 1;
        }
        k += 1;
    }
    rows
};

static FROM_NODES: LazyLock<[Lanes; TERMS]> = LazyLock::new(|| {
    let basis = Array2::from_shape_fn((TERMS, TERMS), |(k, i)| Piece::basis(k).at(NODES[i]));
    let inverse = lu::inverse(basis.view()).expect("the nodes are distinct");
    std::array::from_fn(|i| std::array::from_fn(|k| inverse[[i, k]]))
});

/// `Σ weights[k] * rows[k]`
#[inline(always)]
pub fn combine(fma: Fma, weights: &[f64], rows: &[Lanes]) -> Lanes {
    let mut sum = [0.0; TERMS];
    for (weight, row) in weights.iter().zip(rows) {
        for lane in 0..TERMS {
            sum[lane] = fma.of(*weight, row[lane], sum[lane]);
        }
    }
    sum
}

/// By halves, so that few additions wait for another.
#[inline(always)]
fn even_and_odd_sums(terms: Lanes) -> [f64; 2] {
    let half: [f64; 8] = std::array::from_fn(|k| terms[k] + terms[k + 8]);
    let quarter: [f64; 4] = std::array::from_fn(|k| half[k] + half[k + 4]);
    [quarter[0] + quarter[2], quarter[1] + quarter[3]]
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Piece(pub Lanes);

impl Piece {
    #[inline]
    pub fn basis(k: usize) -> Self {
        Self(BASIS[k])
    }

    pub fn line(start: f64, end: f64) -> Self {
        let mut piece = Self::default();
        (piece.0[0], piece.0[1]) = (0.5 * (start + end), 0.5 * (end - start));
        piece
    }

    /// The polynomial with these values at [`NODES`]. A constant comes out exact.
    #[inline(always)]
    pub fn through(fma: Fma, values: &Lanes) -> Self {
        let mut coefficients = combine(fma, &values.map(|v| v - values[0]), &*FROM_NODES);
        coefficients[0] += values[0];
        Self(coefficients)
    }

    /// Coefficients in ascending powers. They stay moderate as long as the piece is resolved.
    #[inline(always)]
    pub fn powers(&self) -> Lanes {
        combine(Fma::PLAIN, &self.0, &TO_POWERS)
    }

    #[inline(always)]
    pub fn at(&self, x: f64) -> f64 {
        self.at_each(Fma::PLAIN, &[x])[0]
    }

    /// The values at 0 and at 1.
    #[inline(always)]
    pub fn ends(&self) -> [f64; 2] {
        let [even, odd] = even_and_odd_sums(self.0);
        [even - odd, even + odd]
    }

    /// Clenshaw's recurrence, across several points at once.
    #[inline(always)]
    pub fn at_each<const N: usize>(&self, fma: Fma, points: &[f64; N]) -> [f64; N] {
        let doubled = points.map(|x| 4.0 * x - 2.0);
        let (mut last, mut before) = ([0.0; N], [0.0; N]);
        for &c in self.0[1..].iter().rev() {
            for i in 0..N {
                (last[i], before[i]) = (fma.of(doubled[i], last[i], c - before[i]), last[i]);
            }
        }
        std::array::from_fn(|i| 0.5 * doubled[i] * last[i] + (self.0[0] - before[i]))
    }

    #[inline(always)]
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        crate::numeric::add_scaled(&mut self.0, factor, &other.0);
    }

    /// A bound on the distance from the mean coefficient.
    #[inline(always)]
    pub fn variation(&self) -> f64 {
        let [even, odd] =
            even_and_odd_sums(std::array::from_fn(|k| if k == 0 { 0.0 } else { self.0[k].abs() }));
        even + odd
    }

    /// A bound on the absolute value.
    #[inline(always)]
    pub fn size(&self) -> f64 {
        self.0[0].abs() + self.variation()
    }

    /// The size of the last two coefficients, which estimates the interpolation error.
    #[inline(always)]
    pub fn tail(&self) -> f64 {
        self.0[TERMS - 2].abs() + self.0[TERMS - 1].abs()
    }

    pub fn derivative(&self) -> Self {
        let mut slope = [0.0; TERMS + 1];
        for k in (1..TERMS).rev() {
            slope[k - 1] = slope[k + 1] + 4.0 * k as f64 * self.0[k];
        }
        slope[0] *= 0.5;
        Self(std::array::from_fn(|k| slope[k]))
    }

    /// An antiderivative, without the term of degree 16, which a resolved piece does not need.
    #[inline(always)]
    pub fn antiderivative(&self) -> Self {
        let below = |k: usize| if k == 1 { 2.0 * self.0[0] } else { self.0[k - 1] };
        Self(std::array::from_fn(|k| {
            if k == 0 {
                0.0
            } else {
                (below(k) - self.0.get(k + 1).unwrap_or(&0.0)) * (0.25 / k as f64)
            }
        }))
    }

    /// The change of [`Self::antiderivative`] from 0 to 1.
    #[inline(always)]
    pub fn mean(&self) -> f64 {
        even_and_odd_sums(std::array::from_fn(|k| self.0[k] * MEANS[k]))[0]
    }

    /// The points where the piece passes through `level`, in order. It is monotone between its
    /// turning points, which are found the same way, so close pairs are not missed.
    pub fn crossings(&self, level: f64) -> Vec<f64> {
        /// After this many derivatives, the nodes are taken to separate the zeros.
        const DERIVATIVES: usize = 3;
        self.crossings_within(level, DERIVATIVES)
    }

    fn crossings_within(&self, level: f64, depth: usize) -> Vec<f64> {
        if (self.0[0] - level).abs() >= self.variation() {
            return Vec::new();
        }
        let mut stops = match depth {
            0 => NODES[..TERMS - 1].to_vec(),
            _ => [vec![0.0], self.derivative().crossings_within(0.0, depth - 1)].concat(),
        };
        stops.push(1.0);
        let excess = |x: f64| self.at(x) - level;
        let ends: Vec<(f64, f64)> = stops.into_iter().map(|x| (x, excess(x))).collect();
        let brackets = ends.windows(2).filter(|pair| (pair[0].1 > 0.0) != (pair[1].1 > 0.0));
        brackets.map(|pair| scalar::root(excess, pair[0], pair[1])).collect()
    }
}

/// Gauss-Legendre points and weights on [0, 1]; exact for `x` times the square of a piece.
pub static GAUSS: LazyLock<(Lanes, Lanes)> = LazyLock::new(|| {
    /// From the asymptotic guess, these reach rounding error.
    const NEWTON_STEPS: usize = 6;
    let n = TERMS as f64;
    let legendre = |x: f64| {
        let (value, lower) = (1..=TERMS).fold((1.0, 0.0), |(value, lower), k| {
            let k = k as f64;
            (((2.0 * k - 1.0) * x * value - (k - 1.0) * lower) / k, value)
        });
        (value, n * (x * value - lower) / (x * x - 1.0))
    };
    let roots: Lanes = std::array::from_fn(|i| {
        let guess = -(std::f64::consts::PI * (i as f64 + 0.75) / (n + 0.5)).cos();
        (0..NEWTON_STEPS).fold(guess, |x, _| x - legendre(x).0 / legendre(x).1)
    });
    let weights = roots.map(|x| 1.0 / ((1.0 - x * x) * legendre(x).1.powi(2)));
    (roots.map(|x| 0.5 * (x + 1.0)), weights)
});

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolates_differentiates_and_converts() {
        let piece = Piece::through(Fma::PLAIN, &NODES.map(|x| (2.0 * x).exp()));
        assert!((piece.at(0.3) - 0.6f64.exp()).abs() < 1e-14);
        assert!((piece.derivative().at(0.3) - 2.0 * 0.6f64.exp()).abs() < 1e-12);
        let by_powers = piece.powers().iter().rev().fold(0.0, |sum, c| sum * 0.3 + c);
        assert!((by_powers - 0.6f64.exp()).abs() < 1e-14);
    }

    #[test]
    fn finds_two_crossings_between_neighbouring_nodes() {
        let found = Piece::through(Fma::PLAIN, &NODES.map(|x| (x - 0.5).powi(2))).crossings(1e-6);
        assert_eq!(found.len(), 2);
        assert!((found[0] - 0.499).abs() < 1e-12 && (found[1] - 0.501).abs() < 1e-12);
    }

    #[test]
    fn gauss_rule_is_exact_to_degree_31() {
        let (points, weights) = &*GAUSS;
        let integral = crate::numeric::dot(&points.map(|x| x.powi(31)), weights);
        assert!((integral - 1.0 / 32.0).abs() < 1e-15);
    }
}
