//! Standard errors under correlated residuals.
//!
//! The covariance is the sandwich `(JᵀJ)⁻¹ Jᵀ Σ J (JᵀJ)⁻¹`, with Σ from an autoregression of the
//! residuals. That is fitted to single rows and to sums over blocks of rows, which show slow
//! wander that is too faint in single rows, and the larger result is kept.

use ndarray::{Array1, Array2};

use crate::numeric::{add_scaled, dot, lu};

/// An autoregression has at most this order, and so many rows for each coefficient.
const MOST_ORDER: usize = 16;
const ROWS_PER_COEFFICIENT: usize = 10;
/// Keeps the filter stable.
const LARGEST_REFLECTION: f64 = 0.999_999;
/// The longer blocks cut the log into so many parts.
const MANY_BLOCKS: usize = 1000;
const FEW_BLOCKS: usize = 100;
/// Added to the diagonal, so that parameters which repeat each other can still be inverted for.
const RIDGE: f64 = 1e-12;
/// The inflation of a variance beyond which a parameter is not determined; it lies just under `1 / RIDGE`.
const UNDETERMINED: f64 = 1e10;
/// Sizes between which squares neither underflow nor overflow.
const TINY: f64 = 1e-100;
const HUGE_SQUARE: f64 = 1e150;

/// `x[i] = Σ coefficients[k] x[i - 1 - k] + white noise of this variance`
struct Autoregression {
    coefficients: Vec<f64>,
    variance: f64,
}

impl Autoregression {
    /// Levinson's recursion, with the order chosen by Hannan and Quinn's criterion.
    fn fit(signal: &[f64]) -> Self {
        let (rows, most) =
            (signal.len() as f64, (signal.len() / ROWS_PER_COEFFICIENT).min(MOST_ORDER));
        let covariances: Vec<f64> = (0..=most)
            .map(|lag| dot(&signal[lag..], &signal[..signal.len() - lag]) / rows)
            .collect();
        let (mut coefficients, mut variance) = (Vec::<f64>::new(), covariances[0].max(1e-300));
        let score = |order: usize, variance: f64| {
            rows * variance.ln() + 2.0 * order as f64 * rows.ln().ln().max(1.0)
        };
        let mut best = Self { coefficients: Vec::new(), variance };
        for order in 1..=most {
            let explained: f64 = coefficients
                .iter()
                .zip(covariances[..order].iter().rev())
                .map(|(a, c)| a * c)
                .sum();
            let reflection = ((covariances[order] - explained) / variance)
                .clamp(-LARGEST_REFLECTION, LARGEST_REFLECTION);
            let reversed: Vec<f64> = coefficients.iter().rev().copied().collect();
            add_scaled(&mut coefficients, -reflection, &reversed);
            coefficients.push(reflection);
            variance *= 1.0 - reflection * reflection;
            if score(order, variance) < score(best.coefficients.len(), best.variance) {
                best = Self { coefficients: coefficients.clone(), variance };
            }
        }
        best
    }

    /// The variance of `weights · x`.
    fn variance_of(&self, weights: &[f64]) -> f64 {
        if self.coefficients.is_empty() {
            return self.variance * dot(weights, weights);
        }
        let mut filtered = weights.to_vec();
        let (nearest, others) = (self.coefficients[0], &self.coefficients[1..]);
        let mut last = 0.0;
        for i in (0..filtered.len()).rev() {
            // The value just found comes last, so the rest need not wait for it.
            let terms = others.iter().zip(filtered.get(i + 2..).unwrap_or_default()).rev();
            last = terms.fold(filtered[i], |sum, (c, later)| sum + c * later) + nearest * last;
            filtered[i] = last;
        }
        self.variance * dot(&filtered, &filtered)
    }
}

/// The noise, seen in blocks of one row and of longer ones.
struct Noise(Vec<(usize, Autoregression)>);

impl Noise {
    fn new(residuals: &[f64]) -> Self {
        let longer = [residuals.len() / MANY_BLOCKS, residuals.len() / FEW_BLOCKS]
            .into_iter()
            .filter(|&length| length >= 3);
        let fit = |length: usize| {
            let means: Vec<f64> =
                block_sums(residuals, length).iter().map(|sum| sum / length as f64).collect();
            (length, Autoregression::fit(&means))
        };
        Self([1].into_iter().chain(longer).map(fit).collect())
    }

    fn variance_of(&self, weights: &[f64]) -> f64 {
        self.0
            .iter()
            .map(|(length, noise)| noise.variance_of(&block_sums(weights, *length)))
            .fold(0.0, f64::max)
    }

    fn correlation_length(&self, residuals: &[f64]) -> f64 {
        self.variance_of(&vec![1.0; residuals.len()]) / dot(residuals, residuals).max(1e-300)
    }
}

fn block_sums(values: &[f64], length: usize) -> Vec<f64> {
    match length {
        1 => values.to_vec(),
        _ => values.chunks(length).map(|block| block.iter().sum()).collect(),
    }
}

/// How many neighbouring rows count as one independent row.
pub fn correlation_length(residuals: &[f64]) -> f64 {
    Noise::new(residuals).correlation_length(residuals)
}

/// The standard error of each quantity whose gradient by the parameters is in `gradients`.
/// `jacobian` holds the derivative of the prediction by each parameter.
pub fn standard_errors(
    jacobian: &[Vec<f64>],
    residuals: &[f64],
    gradients: &[Array1<f64>],
) -> Vec<f64> {
    let (count, rows) = (jacobian.len(), residuals.len() as f64);
    let sizes: Array1<f64> =
        jacobian.iter().map(|column| dot(column, column).sqrt().max(TINY)).collect();
    let cosine = |(i, j): (usize, usize)| match i == j {
        true => 1.0 + RIDGE,
        false => dot(&jacobian[i], &jacobian[j]) / sizes[i] / sizes[j],
    };
    let inverse = lu::inverse(Array2::from_shape_fn((count, count), cosine).view());
    let noise = Noise::new(residuals);
    // The fit absorbs part of the noise, the more so the fewer independent rows there are.
    let independent = rows / noise.correlation_length(residuals).max(1.0);
    let absorbed = 1.0 + 2.0 * count as f64 / independent;
    let error = |gradient: &Array1<f64>| {
        let Some(inverse) = &inverse else { return f64::INFINITY };
        let scaled = gradient / &sizes;
        let shares = inverse.dot(&scaled);
        // Next to nothing in the data responds to this direction, however small the noise is.
        if shares.dot(&scaled) > UNDETERMINED * scaled.dot(&scaled)
            || scaled.dot(&scaled) > HUGE_SQUARE
        {
            return f64::INFINITY;
        }
        let mut influence = vec![0.0; residuals.len()];
        for (column, share) in jacobian.iter().zip(&(shares / &sizes)) {
            add_scaled(&mut influence, *share, column);
        }
        (absorbed * noise.variance_of(&influence)).sqrt()
    };
    gradients.iter().map(error).collect()
}
