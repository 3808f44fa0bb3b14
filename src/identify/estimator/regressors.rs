//! What enters the output linearly, and is integrated out: each segment's offset, drift, start and
//! load, and then the gains, which all the logs share.

use super::experiment::Experiment;
use super::likelihood::{DRIFT, Determinant, LOAD, OFFSET, Products, RESPONSES, START};
use super::model::surroundings::Surroundings;
use crate::numeric::lanes::{WIDTH, Wide};

/// Prior standard deviations. The offset's and the drift's are shares of the output's range; those of a
/// move before the log and of a load are shares of the input's.
const OFFSET_SPREAD: f64 = 10.0;
const DRIFT_SPREAD: f64 = 0.3;
const START_SPREAD: f64 = 1.0;
const LOAD_SPREAD: f64 = 0.3;
/// Multiples of the gain at which a response spans the output: a generous guess, and the deviation
/// where the logs say nothing.
const GUESSED_GAIN: f64 = 3.0;
const WIDEST_GAIN: f64 = 30.0;
/// That of a response which has not begun when the log ends.
const LEAST_RANGE: f64 = 1e-9;

/// One log under each lane's plant.
pub struct Whitened<'a> {
    pub experiment: &'a Experiment,
    pub around: &'a [Surroundings; WIDTH],
    pub products: Products,
}

/// The normal posterior of the gains.
pub struct Gains {
    /// The products of the responses and the output, after Goodnight's sweep operator.
    swept: Vec<Wide>,
    paths: usize,
    /// For each path, the gain at which its response would span the output.
    pub spanning: Vec<Wide>,
    /// With the gains integrated out.
    pub log_likelihood: Wide,
}

impl Gains {
    pub fn new(logs: &[Whitened]) -> Self {
        let spanning = |path: usize| {
            let of_log = |log: &Whitened| {
                Wide::all(log.experiment.output_range)
                    / log.products.ranges[path].ordered(Wide::all(LEAST_RANGE)).1
            };
            logs.iter().map(of_log).reduce(|a, b| a.ordered(b).0).expect("a log")
        };
        let spanning = Vec::from_iter((0..logs[0].products.ranges.len()).map(spanning));
        // The upsets' priors scale with the gain, so that is found first under a guess.
        let main = logs[0].experiment.main;
        let guess = spanning[main] * Wide::all(GUESSED_GAIN);
        let (rough, _) = Self::under(logs, spanning, guess);
        let size = rough.size(main);
        let (mut found, mut determinant) = Self::under(logs, rough.spanning, size);
        for (path, &spanning) in found.spanning.iter().enumerate() {
            // A gain's prior is wide, with heavy tails, around the one that spans the output.
            let ratio = found.size(path) / spanning;
            let tails = Wide::ONE + ratio * ratio;
            determinant.multiply(tails * tails * tails);
        }
        let logarithm = logs
            .iter()
            .fold(determinant.logarithm(), |sum, log| sum + log.products.log_determinant);
        found.log_likelihood = Wide::all(-0.5) * (logarithm + found.sum_of_squares());
        found
    }

    fn under(logs: &[Whitened], spanning: Vec<Wide>, main_gain: Wide) -> (Self, Determinant) {
        let (paths, mut determinant) = (spanning.len(), Determinant::new());
        let (size, count) = (paths + 1, RESPONSES + paths + 1);
        let (mut swept, mut gram) = (vec![Wide::ZERO; size * size], Vec::new());
        for log in logs {
            for (segment, whole) in log.experiment.segments.iter().zip(&log.products.grams) {
                gram.clone_from(whole);
                let spreads = spreads(log, segment.start > 0, main_gain);
                determinant.multiply(eliminate(&mut gram, count, spreads));
                for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                    let sum = swept[i * size + j] + gram[(RESPONSES + i) * count + RESPONSES + j];
                    (swept[i * size + j], swept[j * size + i]) = (sum, sum);
                }
            }
        }
        for (k, &spanning) in spanning.iter().enumerate() {
            let widest = spanning * Wide::all(WIDEST_GAIN);
            let pivot = swept[k * size + k].ordered(Wide::ZERO).1 + Wide::ONE / (widest * widest);
            determinant.multiply(pivot * spanning * spanning);
            sweep(&mut swept, size, k, pivot);
        }
        (Self { swept, paths, spanning, log_likelihood: Wide::ZERO }, determinant)
    }

    pub fn mean(&self, path: usize) -> Wide {
        self.swept[path * (self.paths + 1) + self.paths]
    }

    pub fn covariance(&self, i: usize, j: usize) -> Wide {
        Wide::ZERO - self.swept[i * (self.paths + 1) + j]
    }

    /// That of the whitened errors.
    pub fn sum_of_squares(&self) -> Wide {
        self.swept[self.swept.len() - 1]
    }

    /// The root of the mean square.
    fn size(&self, path: usize) -> Wide {
        let square = self.mean(path) * self.mean(path) + self.covariance(path, path);
        Wide(square.0.map(f64::sqrt))
    }
}

/// Those of a segment's own regressors; 0 leaves one out.
fn spreads(log: &Whitened, follows_a_gap: bool, gain: Wide) -> [Wide; RESPONSES] {
    let Whitened { experiment, around, products } = log;
    let (output, main) = (experiment.output_range, experiment.main);
    let (moved, swing) = (experiment.input_ranges[main], products.ranges[main]);
    let only_if = |is_there: bool, size: f64| if is_there { size } else { 0.0 };
    let load = |k: usize| LOAD_SPREAD * if around[k].jumps { swing.0[k] } else { moved };
    let is_unsettled = |k: usize| follows_a_gap || around[k].start_at.is_some();
    let mut spreads = [Wide::ZERO; RESPONSES];
    spreads[OFFSET] = Wide::all(OFFSET_SPREAD * output);
    spreads[DRIFT] = Wide::each(|k| only_if(around[k].drifts, DRIFT_SPREAD * output));
    spreads[START] = gain * Wide::each(|k| only_if(is_unsettled(k), START_SPREAD * moved));
    spreads[LOAD] = gain * Wide::each(|k| only_if(around[k].load_at.is_some(), load(k)));
    spreads
}

/// Integrates the first columns out of a lower triangle, and returns what that does to the determinant.
fn eliminate(gram: &mut [Wide], count: usize, spreads: [Wide; RESPONSES]) -> Wide {
    let mut determinant = Wide::ONE;
    for (k, spread) in spreads.into_iter().enumerate() {
        let growth = Wide::ONE + spread * spread * gram[k * count + k].ordered(Wide::ZERO).1;
        let inverse = spread * spread / growth;
        determinant = determinant * growth;
        for i in k + 1..count {
            let factor = gram[i * count + k] * inverse;
            for j in k + 1..=i {
                gram[i * count + j] = gram[i * count + j] - factor * gram[j * count + k];
            }
        }
    }
    determinant
}

fn sweep(matrix: &mut [Wide], size: usize, k: usize, pivot: Wide) {
    let (inverse, others) = (Wide::ONE / pivot, (0..size).filter(|&i| i != k));
    for i in others.clone() {
        let factor = matrix[i * size + k] * inverse;
        for j in others.clone() {
            matrix[i * size + j] = matrix[i * size + j] - factor * matrix[k * size + j];
        }
        matrix[i * size + k] = factor;
    }
    others.for_each(|j| matrix[k * size + j] = matrix[j * size + k]);
    matrix[k * size + k] = Wide::ZERO - inverse;
}
