//! Marks that instruments and historians leave on an output. A model can fit them well and be wrong.

use super::record::Record;
use super::sensor::noise;
use crate::numeric::median;

/// In the record's units, a smaller difference is rounding, and less noise is that of a simulation.
const ROUNDING: f64 = 1e-11;
const LEAST_NOISE: f64 = 1e-6;
/// A frozen run has so many rows, and more for each tenfold length of the log, since chance runs grow so.
const FROZEN_ROWS: f64 = 6.0;
const FROZEN_ROWS_PER_DECADE: f64 = 1.5;
/// A noisy output turns in one row of so many, and its noise exceeds this many of its smallest steps.
const ROWS_PER_TURN: usize = 4;
const NOISY_STEPS: f64 = 1.5;
/// A straight line may sag by a little over the numbers' resolution, which counts up to this share of the
/// output. A corner bends by many times that.
const STRAIGHT: f64 = 1.01;
const COARSEST_RESOLUTION: f64 = 1e-2;
const CORNER: f64 = 8.0;
/// A gap is usual within this share of the median, and one of so many rows before a move must have one.
const USUAL_GAP: f64 = 0.3;
const RECENT_ROWS: usize = 6;
/// In rows. Less than this is jitter of the logger's clock.
const LEAST_UNSEEN: f64 = 0.4;

/// The least of these sizes that is more than rounding: the resolution of the numbers.
fn resolution(sizes: impl Iterator<Item = f64>) -> f64 {
    sizes.map(f64::abs).filter(|&size| size > ROUNDING).fold(1.0, f64::min)
}

#[derive(Clone, Copy)]
pub struct Frozen {
    pub value: f64,
    /// The first and the last of its longest run.
    pub rows: [usize; 2],
}

impl Frozen {
    /// The first and the last row of each stretch at the value. Near the end of a sensor's range, noise
    /// lifts a few rows clear of it.
    pub fn stretches(&self, values: &[f64]) -> Vec<[usize; 2]> {
        /// Fewer rows may have the value by chance, or lie between two runs of it.
        const FEW: usize = 6;
        let stuck = Vec::from_iter((0..values.len()).filter(|&row| values[row] == self.value));
        let groups = stuck.chunk_by(|a, b| b - a <= FEW);
        let has_a_run = |rows: &&[usize]| rows.windows(FEW).any(|run| run[FEW - 1] - run[0] < FEW);
        groups.filter(has_a_run).map(|rows| [rows[0], rows[rows.len() - 1]]).collect()
    }
}

/// A noisy output that stands quite still for a time, other than at its level of rest.
pub fn frozen(values: &[f64]) -> Option<Frozen> {
    let runs = values
        .chunk_by(|a, b| a == b)
        .scan(0, |start, run| Some((std::mem::replace(start, *start + run.len()), run)));
    let (start, run) =
        runs.filter(|(_, run)| run[0] != values[0]).max_by_key(|(_, run)| run.len())?;
    if (run.len() as f64) < FROZEN_ROWS + FROZEN_ROWS_PER_DECADE * (values.len() as f64).log10() {
        return None;
    }
    let others: Vec<f64> = values.iter().copied().filter(|&value| value != run[0]).collect();
    let turns = others.windows(3).filter(|w| (w[1] - w[0]) * (w[2] - w[1]) < 0.0).count();
    let quantum = resolution(others.windows(2).map(|pair| pair[1] - pair[0]));
    (ROWS_PER_TURN * turns > others.len()
        && noise(&others) > (NOISY_STEPS * quantum).max(LEAST_NOISE))
    .then(|| Frozen { value: run[0], rows: [start, start + run.len() - 1] })
}

/// The time between the corners of straight lines many rows long, where the model has no corners.
pub fn interpolated(record: &Record, predicted: &[f64]) -> Option<f64> {
    const REACH: usize = 3;
    let (times, values) = (&record.all.times, &record.all.values);
    let sag = |values: &[f64], from: usize, at: usize, to: usize| {
        let share = (times[at] - times[from]) / (times[to] - times[from]);
        values[at] - values[from] - share * (values[to] - values[from])
    };
    let slack = STRAIGHT
        * resolution(values.windows(3).map(|w| w[0] - 2.0 * w[1] + w[2])).min(COARSEST_RESOLUTION);
    let slopes_straight = |from: usize, to: usize| {
        (from + 1..to).all(|at| sag(values, from, at, to).abs() <= slack)
            && (values[to] - values[from]).abs() > 2.0 * slack
    };
    let is_corner = |&at: &usize| {
        let (from, to) = (at - REACH, at + REACH);
        slopes_straight(from, at) && slopes_straight(at, to) && {
            let bend = sag(values, from, at, to).abs();
            bend > CORNER * slack && bend > 2.0 * sag(predicted, from, at, to).abs()
        }
    };
    let corners: Vec<usize> =
        (REACH..values.len().saturating_sub(REACH)).filter(is_corner).collect();
    let mut gaps: Vec<f64> =
        corners.windows(2).map(|pair| times[pair[1]] - times[pair[0]]).collect();
    (!gaps.is_empty()).then(|| median(&mut gaps))
}

/// The time from a move of the input to the next row that is kept, in the mean over the moves by their
/// weight in a fit.
pub fn lateness(times: &[f64], inputs: &[f64], is_kept: &[bool]) -> f64 {
    let kept = Vec::from_iter((0..is_kept.len()).filter(|&row| is_kept[row]));
    let (Some(&first), Some(&last)) = (kept.first(), kept.last()) else { return 0.0 };
    let size = |row: usize| (inputs[row] - inputs[row - 1]).abs();
    let largest = (first + 1..=last).map(size).fold(0.0, f64::max);
    let (mut waits, mut weights) = (0.0, 0.0);
    for row in (first + 1..=last).filter(|&row| size(row) > 0.0) {
        let (weight, next) =
            ((size(row) / largest).powi(2), kept[kept.partition_point(|&own| own < row)]);
        (waits, weights) = (waits + weight * (times[next] - times[row]), weights + weight);
    }
    if weights > 0.0 { waits / weights } else { 0.0 }
}

/// How much sooner than it shows the input may have moved because rows are missing there, in the mean
/// over the moves by their weight in a fit. Rows that are always uneven are taken to mark the moves.
/// `times` include the excluded rows, whose input is known.
pub fn unseen_moves(record: &Record, times: &[f64]) -> f64 {
    let input = &record.input;
    let is_usual = |pair: &[f64]| ((pair[1] - pair[0]) / record.interval - 1.0).abs() < USUAL_GAP;
    if 4 * times.windows(2).filter(|pair| is_usual(pair)).count() < 3 * times.len() {
        return 0.0;
    }
    let (mut early, mut weights, mut level) = (0.0, 0.0, 0.0);
    for (time, &next) in input.times.iter().zip(&input.levels) {
        let (row, weight) =
            (times.partition_point(|at| at < time), (next - level) * (next - level));
        if row >= 2
            && times.get(row) == Some(time)
            && times[row.saturating_sub(RECENT_ROWS)..row].windows(2).any(is_usual)
        {
            early += weight * (times[row] - times[row - 1] - record.interval).max(0.0);
        }
        (weights, level) = (weights + weight, next);
    }
    Some(early / weights).filter(|&mean| mean > LEAST_UNSEEN * record.interval).unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_move_in_a_lost_row_is_late_by_the_wait_for_the_next() {
        let (times, inputs) = ([0.0, 1.0, 2.0, 3.0, 4.0], [0.0, 2.0, 2.0, 2.0, 3.0]);
        assert_eq!(lateness(&times, &inputs, &[true, false, false, true, true]), 2.0 * 4.0 / 5.0);
        assert_eq!(lateness(&times, &inputs, &[true; 5]), 0.0);
    }

    #[test]
    fn a_noisy_output_that_stands_still_is_frozen() {
        let mut rng = fastrand::Rng::with_seed(0);
        let mut values = Vec::from_iter((0..300).map(|_| rng.f64()));
        assert!(frozen(&values).is_none());
        values[100..140].fill(0.5);
        assert_eq!(frozen(&values).unwrap().stretches(&values), [[100, 139]]);
    }
}
