//! What follows from which signals of a realization feed which.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, s};

use super::quasi::same_delay;
use super::realization::Realization;
use crate::error::{Error, Result};

/// The signals among `through` that the rows `from` depend on, directly or by way of each other.
fn upstream(matrix: ArrayView2<f64>, from: Range<usize>, through: Range<usize>) -> Vec<usize> {
    let mut reached = vec![false; through.end];
    let mut pending: Vec<usize> = from.collect();
    while let Some(row) = pending.pop() {
        for column in through.clone() {
            if !reached[column] && matrix[[row, column]] != 0.0 {
                reached[column] = true;
                pending.push(column);
            }
        }
    }
    through.filter(|&signal| reached[signal]).collect()
}

impl Realization {
    /// The part between these outputs and inputs, with every state.
    pub fn between(&self, outputs: &[usize], inputs: &[usize]) -> Self {
        let k = self.internal();
        let with =
            |external: &[usize]| Vec::from_iter((0..k).chain(external.iter().map(|i| k + i)));
        self.with_matrix(self.matrix.select(Axis(0), &with(outputs)).select(Axis(1), &with(inputs)))
    }

    /// The part between these outputs and inputs, without the states and channels that no path
    /// from one to the other passes.
    pub fn select(&self, outputs: &[usize], inputs: &[usize]) -> Self {
        let k = self.internal();
        let pick = |internal: &[usize]| {
            let with = |external: &[usize]| -> Vec<usize> {
                internal.iter().copied().chain(external.iter().map(|i| k + i)).collect()
            };
            self.matrix.select(Axis(0), &with(outputs)).select(Axis(1), &with(inputs))
        };
        let whole = self.between(outputs, inputs).matrix;
        let driven = upstream(whole.t(), k..whole.ncols(), 0..k);
        let mut kept = upstream(whole.view(), k..whole.nrows(), 0..k);
        kept.retain(|signal| driven.binary_search(signal).is_ok());
        let states = kept.partition_point(|&signal| signal < self.states);
        let delays = kept[states..].iter().map(|i| self.delays[i - self.states]).collect();
        let units = if states == self.states { self.units.clone() } else { Vec::new() };
        Self { matrix: pick(&kept), states, delays, units }
    }

    /// For each channel, the first channel that delays the same signal.
    pub fn channel_sources(&self) -> Vec<usize> {
        let row = |channel: usize| self.matrix.row(self.states + channel);
        let mut sources: Vec<usize> = Vec::with_capacity(self.delays.len());
        for channel in 0..self.delays.len() {
            let mut distinct = (0..channel).filter(|&other| sources[other] == other);
            let source = distinct.find(|&other| row(other) == row(channel));
            sources.push(source.unwrap_or(channel));
        }
        sources
    }

    /// A bound on the delay along any path that passes no signal twice.
    pub fn longest_path_delay(&self) -> f64 {
        let mut longest = vec![0.0f64; self.delays.len()];
        for (source, &delay) in self.channel_sources().into_iter().zip(&self.delays) {
            longest[source] = longest[source].max(delay);
        }
        // An empty `sum` would be -0, whose inverse is negative.
        longest.iter().fold(0.0, |sum, delay| sum + delay)
    }

    /// The delay from the input to the output, if every path has the same. The realization must
    /// come from [`Self::select`] with one of each.
    pub fn common_delay(&self) -> Option<f64> {
        let k = self.internal();
        let mut arrival: Vec<Option<f64>> = vec![None; k + 1];
        let mut pending = vec![(k, 0.0)];
        while let Some((column, time)) = pending.pop() {
            for row in (0..=k).filter(|&row| self.matrix[[row, column]] != 0.0) {
                match arrival[row] {
                    Some(known) if same_delay(known, time) => {}
                    Some(_) => return None,
                    None => {
                        arrival[row] = Some(time);
                        if row < k {
                            let wait = row.checked_sub(self.states).map_or(0.0, |i| self.delays[i]);
                            pending.push((row, time + wait));
                        }
                    }
                }
            }
        }
        Some(arrival[k].unwrap_or(0.0))
    }

    /// Appends the time derivative of `output` as one more output, with no new state. Channels
    /// that feed it directly get a twin that carries their derivative.
    pub fn with_derivative_of(&self, output: usize) -> Result<Self> {
        /// The error of a short sum of products, relative to their sizes.
        const ROUNDING: f64 = 8.0 * f64::EPSILON;
        let (n, k) = (self.states, self.internal());
        let twinned = upstream(self.matrix.view(), k + output..k + output + 1, n..k);
        let added = twinned.len();
        Self::check_size(k + added)?;
        let moved = |index: usize| if index < k { index } else { index + added };
        let (height, width) = self.matrix.dim();
        let mut matrix = Array2::zeros((height + added + 1, width + added));
        for ((i, j), &entry) in self.matrix.indexed_iter() {
            matrix[[moved(i), moved(j)]] = entry;
        }
        let twins = twinned.iter().copied().zip(k..);
        for (original, derivative) in twins.clone().chain([(k + output, height + added)]) {
            let row = self.matrix.row(original);
            if row.slice(s![k..]).iter().any(|&entry| entry != 0.0) {
                return Err(Error::Improper);
            }
            for (j, rates) in self.matrix.slice(s![..n, ..]).columns().into_iter().enumerate() {
                let parts = row.iter().zip(rates).map(|(weight, rate)| weight * rate);
                let (sum, size) =
                    parts.fold((0.0, 0.0), |(sum, size), p| (sum + p, size + p.abs()));
                // A feedthrough that is only rounding error would block the next derivative.
                if f64::abs(sum) > ROUNDING * size {
                    matrix[[derivative, moved(j)]] = sum;
                }
            }
            for (channel, twin) in twins.clone() {
                matrix[[derivative, twin]] = row[channel];
            }
        }
        let mut delays = self.delays.clone();
        delays.extend(twinned.iter().map(|channel| self.delays[channel - n]));
        Ok(Self { matrix, states: n, delays, units: self.units.clone() })
    }
}
