//! A log in units that make its length, its input and its output each about 1.

use ndarray::{Array1, Axis};

use super::artefacts::{Frozen, frozen};
use super::sensor::noise;
use crate::error::{Error, Result, all_finite, finite, ordered_times};
use crate::identify::named::structure::center;
use crate::model::System;
use crate::numeric::text::significant;
use crate::numeric::{SortByNumber, max_abs, median};
use crate::time::{HeldInput, Hold, simulate, step};

/// Sampling times needed after the input first moves: one more than the largest model has parameters.
const FEWEST_ROWS: usize = 7;
/// A resting input stays within so many deviations of its noise: from its first rows, and in all of its rest.
const RESTING: f64 = 5.0;
const RESTING_AT_MOST: f64 = 8.0;
/// The most numbers that a fit holds for each row.
const NUMBERS_PER_ROW: usize = 24;

#[derive(Clone, Copy)]
pub struct Log<'a> {
    pub times: &'a [f64],
    pub inputs: &'a [f64],
    pub outputs: &'a [f64],
    pub setpoints: Option<&'a [f64]>,
    /// The input while the plant rested before the log; by default [`resting_level`].
    pub input_before: Option<f64>,
    /// When the input's first move happened, if that is known better than the rows show.
    pub step_time: Option<f64>,
    /// Whether the first row's input is one that the plant never saw, as is a logger's starting 0.
    pub first_input_is_false: bool,
    /// How long the input's moves are known to show after they happened, in the mean.
    pub lateness: f64,
    /// Whether each row holds the input that has just acted, and not the one that is about to.
    pub input_is_late: bool,
    /// The first and the last time of each stretch whose outputs do not count.
    pub excluded: &'a [[f64; 2]],
    /// The seconds in the unit of `times`, if that is known.
    pub seconds: Option<f64>,
    /// Whether `inputs` is a measured disturbance, which no controller can move.
    pub is_disturbance: bool,
}

impl<'a> Log<'a> {
    /// A log whose input was 0 before it.
    pub fn from_rest(times: &'a [f64], inputs: &'a [f64], outputs: &'a [f64]) -> Self {
        Self {
            times,
            inputs,
            outputs,
            setpoints: None,
            input_before: Some(0.0),
            step_time: None,
            first_input_is_false: false,
            lateness: 0.0,
            input_is_late: false,
            excluded: &[],
            seconds: None,
            is_disturbance: false,
        }
    }

    fn true_inputs(&self) -> impl Iterator<Item = f64> {
        let (last, ahead) = (self.inputs.len().saturating_sub(1), usize::from(self.input_is_late));
        let soonest = usize::from(self.first_input_is_false);
        (0..self.inputs.len()).map(move |row| self.inputs[(row + ahead).max(soonest).min(last)])
    }

    /// Those that are not excluded.
    pub fn kept_rows(&self) -> Vec<usize> {
        let mut is_kept = vec![true; self.times.len()];
        for &[from, to] in self.excluded {
            let first = self.times.partition_point(|&time| time < from);
            is_kept[first..self.times.partition_point(|&time| time <= to).max(first)].fill(false);
        }
        (0..is_kept.len()).filter(|&row| is_kept[row]).collect()
    }

    /// The input before the log.
    pub fn resting_input(&self) -> f64 {
        let skipped = usize::from(self.first_input_is_false);
        self.input_before.unwrap_or_else(|| resting_level(&self.inputs[skipped..]))
    }

    /// The departure from rest of any system's output at each row.
    pub fn response(&self, system: &System) -> Result<Vec<f64>> {
        let before = self.resting_input();
        if let Some(start) = self.step_time {
            let size = self.inputs[self.inputs.len() - 1] - before;
            return step_from(system, start, size, self.times);
        }
        let moves: Array1<f64> = self.true_inputs().map(|input| input - before).collect();
        let column = moves.view().insert_axis(Axis(1));
        Ok(simulate(system, column, self.times, Hold::Zero)?.into_iter().collect())
    }
}

/// In order, and as one where they overlap.
pub fn joined(mut stretches: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    stretches.sort_by_number(|each| each[0]);
    stretches.dedup_by(|later, earlier| {
        let overlaps = later[0] <= earlier[1];
        earlier[1] = if overlaps { earlier[1].max(later[1]) } else { earlier[1] };
        overlaps
    });
    stretches
}

/// The response to a step of `size` at `start`.
fn step_from(system: &System, start: f64, size: f64, times: &[f64]) -> Result<Vec<f64>> {
    let since: Vec<f64> = times.iter().map(|time| time - start).collect();
    Ok(step(system, &since)?.iter().map(|value| size * value).collect())
}

#[derive(Clone, Default)]
pub struct Rows {
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.times.len()
    }

    pub fn keeping(&self, keep: impl Fn(usize) -> bool) -> Self {
        let pick = |all: &[f64]| (0..all.len()).filter(|&i| keep(i)).map(|i| all[i]).collect();
        Self { times: pick(&self.times), values: pick(&self.values) }
    }

    /// `indices` are in order.
    pub fn without(&self, indices: &[usize]) -> Self {
        self.keeping(|i| indices.binary_search(&i).is_err())
    }

    pub fn thinned(&self, stride: usize) -> Self {
        self.keeping(|i| i % stride == 0)
    }
}

pub struct Record {
    /// The rows that are not excluded.
    pub all: Rows,
    pub input: HeldInput,
    /// Where the transmitter stood still, if it did.
    pub frozen: Option<Frozen>,
    /// The median time between rows that have different times.
    pub interval: f64,
    pub time_unit: f64,
    pub input_unit: f64,
    pub output_unit: f64,
    pub output_origin: f64,
    /// As in [`Log`].
    pub seconds: Option<f64>,
}

impl Record {
    pub fn new(log: &Log) -> Result<Self> {
        ordered_times("t", log.times)?;
        crate::numeric::memory::require::<f64>(&[NUMBERS_PER_ROW, log.times.len()])?;
        let setpoints = log.setpoints.map(|column| ("setpoint", column));
        for (name, column) in [("u", log.inputs), ("y", log.outputs)].into_iter().chain(setpoints) {
            if column.len() != log.times.len() {
                return Err(Error::argument(
                    name,
                    format!("as long as t ({})", log.times.len()),
                    column.len(),
                ));
            }
            all_finite(name, column)?;
        }
        let input_before = finite("u_before", log.resting_input())?;
        let (start, end) = (log.times[0], log.times[log.times.len() - 1]);
        let mut input = changes(log.times, log.true_inputs(), input_before);
        let Some(first_move) = input.times.first_mut() else {
            return Err(Error::InputNeverMoves { level: input_before });
        };
        *first_move = finite("step_time", log.step_time.unwrap_or(*first_move))?.min(*first_move);
        let kept = log.kept_rows();
        let is_answer = |pair: &&[usize]| log.times[pair[1]] > log.times[pair[0]].max(*first_move);
        let rows = kept.windows(2).filter(is_answer).count();
        if rows < FEWEST_ROWS {
            return Err(Error::TooFewRows { rows, needed: FEWEST_ROWS });
        }
        let output_origin = log.outputs[kept[0]];
        let mut values = Vec::from_iter(kept.iter().map(|&row| log.outputs[row] - output_origin));
        let (time_unit, input_unit, output_unit) =
            (end - start, max_abs(&input.levels), max_abs(&values));
        if output_unit == 0.0 {
            return Err(Error::OutputNeverMoves { level: output_origin });
        }
        if ![time_unit, input_unit, output_unit].iter().all(|unit| unit.is_normal()) {
            return Err(Error::CoefficientRange);
        }
        values.iter_mut().for_each(|value| *value /= output_unit);
        input.levels.iter_mut().for_each(|level| *level /= input_unit);
        input.times.iter_mut().for_each(|time| *time = (*time - start) / time_unit);
        let times = Vec::from_iter(kept.iter().map(|&row| (log.times[row] - start) / time_unit));
        let mut gaps: Vec<f64> =
            times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).collect();
        Ok(Self {
            interval: median(&mut gaps),
            frozen: frozen(&values),
            all: Rows { times, values },
            input,
            time_unit,
            input_unit,
            output_unit,
            output_origin,
            seconds: log.seconds,
        })
    }

    pub fn gain_unit(&self) -> f64 {
        self.output_unit / self.input_unit
    }

    /// A time in the user's unit, as someone would say it.
    pub fn spoken(&self, time: f64) -> String {
        const UNITS: [(&str, f64); 5] = [
            ("days", 86_400.0),
            ("hours", 3600.0),
            ("minutes", 60.0),
            ("seconds", 1.0),
            ("milliseconds", 1e-3),
        ];
        let Some(seconds) = self.seconds.map(|unit| unit * time) else {
            return format!("{} time units", significant(time, 2));
        };
        let (name, unit) = UNITS
            .into_iter()
            .find(|(_, unit)| seconds >= 2.0 * unit)
            .unwrap_or(UNITS[UNITS.len() - 1]);
        format!("{} {name}", significant(seconds / unit, 2))
    }

    /// An output in the user's units.
    pub fn output(&self, value: f64) -> f64 {
        self.output_origin + self.output_unit * value
    }

    /// The time from the input's first move to the end of the log.
    pub fn observed(&self) -> f64 {
        1.0 - self.input.times[0]
    }
}

/// The first row's input or, if the input is noisy and rests before a clear move, its mean until
/// then. An error in this level acts as a step at the start.
fn resting_level(inputs: &[f64]) -> f64 {
    const FEWEST: usize = 8;
    let (reach, start) = (RESTING * noise(inputs), &inputs[..FEWEST.min(inputs.len())]);
    let middle = median(&mut start.to_vec());
    let count = inputs.iter().take_while(|&&input| (input - middle).abs() < reach).count();
    if count < FEWEST || inputs.iter().all(|input| (input - middle).abs() < 2.0 * reach) {
        return inputs[0];
    }
    // The later rows may hold the start of a slow move.
    let resting = &inputs[..count * 3 / 4];
    let mut scatter = resting.to_vec();
    let mean = center(&mut scatter);
    // A signal that creeps is smooth from row to row, as noise is not.
    let is_noise = max_abs(&scatter) < RESTING_AT_MOST * noise(resting);
    if is_noise { mean } else { inputs[0] }
}

/// The input's departures from `before`. Of rows that share a time, the last one holds.
fn changes(times: &[f64], inputs: impl Iterator<Item = f64>, before: f64) -> HeldInput {
    let mut held = HeldInput::default();
    let mut last = before;
    for (i, (&time, input)) in times.iter().zip(inputs).enumerate() {
        if input != last && times.get(i + 1) != Some(&time) {
            held.times.push(time);
            held.levels.push(input - before);
            last = input;
        }
    }
    held
}
