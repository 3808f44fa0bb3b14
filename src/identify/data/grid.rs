//! A record on an even grid of a size that can be evaluated many thousand times.

use super::record::{Record, Rows};
use super::trial::Trial;
use crate::time::HeldInput;

/// A longer log is averaged down to about this many rows, if the plant is slow enough for that.
pub const USUAL_ROWS: usize = 1000;
/// Of a log that is longer still, the part in which the input varies most is used.
const MOST_ROWS: usize = 3000;
/// A pause of so many intervals ends a stretch of the log, and only one stretch is used.
const LONGEST_GAP: f64 = 500.0;
/// 2^24, the precision of an `f32`.
const ROUNDING: f64 = 16_777_216.0;
/// A gap within this share of the median is no pause.
const ORDINARY_GAP: f64 = 0.6;
/// One of so many parts of a grid is given up, if it starts after the input has moved.
const SETTLING_PARTS: usize = 5;
/// Just over a half, so that rounding does not decide where a row between two places goes.
const NEAREST: f64 = 0.500_001;
const WITHIN_REACH: f64 = 0.501;
/// A later window must have more variance by this factor and this amount.
const CLEARLY_BUSIER: f64 = 1.001;
const LEAST_VARIANCE: f64 = 1e-6;

#[derive(Clone)]
pub struct Grid {
    /// The time of the first row, and that between rows.
    pub start: f64,
    pub interval: f64,
    /// Each input from each row to the next, as a departure from its level before them.
    pub inputs: Vec<Vec<f64>>,
    /// Those levels, as departures from rest in the units of the log's own record.
    pub inputs_before: Vec<f64>,
    /// `None` where the log has no row.
    pub outputs: Vec<Option<f64>>,
    /// How many of the log's intervals make one of these.
    pub stride: usize,
    /// Whether the grid begins with the log.
    pub is_from_start: bool,
}

impl Grid {
    /// `finest` is the interval that the plant's speed calls for. Under feedback the output is
    /// picked and not averaged: its mean would share noise with the input before it.
    pub fn new(trial: &Trial, finest: f64, has_feedback: bool) -> Self {
        let (record, rows) = (&trial.records[0], &trial.rows);
        // Rows that were excluded are no pause: the input is known through them.
        let times = trial.all_times();
        let usual = usual_interval(&record.all.times, record.interval);
        let wanted = 1.0 / (USUAL_ROWS as f64 * usual);
        let (from, to) = liveliest_stretch(&trial.records, &times, LONGEST_GAP * usual);
        let affordable = (to - from) / (usual * (4 * times.len()).max(MOST_ROWS) as f64);
        let stride = (wanted * (to - from)).min(finest / usual).round().max(affordable.ceil());
        let interval = stride * usual;
        let count = ((to - from) / interval + 0.5) as usize + 1;
        let (earlier, inputs): (Vec<_>, Vec<_>) =
            trial.records.iter().map(|own| means(&own.input, from, interval, count)).unzip();
        let reach = if has_feedback { usual } else { interval };
        let outputs = gathered(rows, from, interval, reach, count);
        let kept = count.min(MOST_ROWS);
        let first = busiest(&inputs, kept);
        let mut outputs = outputs[first..][..kept].to_vec();
        if inputs
            .iter()
            .zip(&earlier)
            .any(|(own, level)| own[..first].iter().any(|input| input != level))
        {
            // These rows still answer an input that the grid does not hold.
            outputs[..kept / SETTLING_PARTS].fill(None);
        }
        let before = |(own, &earlier): (&Vec<f64>, &f64)| {
            first.checked_sub(1).map_or(earlier, |row| own[row])
        };
        let inputs_before = Vec::from_iter(inputs.iter().zip(&earlier).map(before));
        let departures = |(own, before): (&Vec<f64>, &f64)| {
            own[first..][..kept].iter().map(|input| input - before).collect()
        };
        Self {
            start: from + first as f64 * interval,
            interval,
            inputs: inputs.iter().zip(&inputs_before).map(departures).collect(),
            inputs_before,
            outputs,
            stride: stride as usize,
            is_from_start: first == 0 && from == 0.0,
        }
    }

    /// From the units of its `own` trial to those of the `first`. The numbers are rounded, so that the
    /// user's units cannot change a single step of the sampler.
    pub fn in_units_of(mut self, own: &Trial, first: &Trial) -> Self {
        let rounded = |value: f64| (value * ROUNDING).round() / ROUNDING;
        let (from, to) = (&own.records, &first.records);
        let (time, output) =
            (from[0].time_unit / to[0].time_unit, from[0].output_unit / to[0].output_unit);
        self.interval = f64::from((self.interval * time) as f32);
        self.start *= time;
        for (k, inputs) in self.inputs.iter_mut().enumerate() {
            let unit = from[k].input_unit / to[k].input_unit;
            inputs.iter_mut().for_each(|value| *value = rounded(*value * unit));
        }
        self.outputs.iter_mut().flatten().for_each(|value| *value = rounded(*value * output));
        self
    }

    pub fn len(&self) -> usize {
        self.outputs.len()
    }

    pub fn span(&self) -> f64 {
        self.interval * self.len() as f64
    }

    /// From the first row.
    pub fn times(&self) -> impl Iterator<Item = f64> {
        (0..self.len()).map(|row| row as f64 * self.interval)
    }

    pub fn known_outputs(&self) -> Vec<f64> {
        self.outputs.iter().flatten().copied().collect()
    }
}

/// The mean of the ordinary gaps. Rounded time stamps put the median a little off.
fn usual_interval(times: &[f64], median: f64) -> f64 {
    let gaps = times.windows(2).map(|pair| pair[1] - pair[0]);
    let ordinary = gaps.filter(|gap| (gap / median - 1.0).abs() < ORDINARY_GAP);
    let (sum, count) = ordinary.fold((0.0, 0.0), |(sum, count), gap| (sum + gap, count + 1.0));
    sum / count
}

/// The first and last time of the rows, with no longer `gap`, in which the input travels furthest.
fn liveliest_stretch(records: &[Record], times: &[f64], gap: f64) -> (f64, f64) {
    let stretches = times.chunk_by(|a, b| b - a <= gap);
    let travel_of = |input: &HeldInput, from: f64, to: f64| -> f64 {
        let moves = input.times.partition_point(|&at| at < from && from > 0.0)
            ..input.times.partition_point(|&at| at < to);
        let before = |k: usize| k.checked_sub(1).map_or(0.0, |last| input.levels[last]);
        moves.map(|k| (input.levels[k] - before(k)).abs()).sum()
    };
    let travel = |&(from, to): &(f64, f64)| -> f64 {
        records.iter().map(|record| travel_of(&record.input, from, to)).sum()
    };
    let spans = stretches.map(|times| (times[0], times[times.len() - 1]));
    let best = spans.max_by(|a, b| travel(a).total_cmp(&travel(b)));
    best.filter(|span| travel(span) > 0.0 && span.1 - span.0 > 0.02 * gap).unwrap_or((0.0, 1.0))
}

/// The input's level before `from`, and its mean over each interval from there.
fn means(input: &HeldInput, from: f64, interval: f64, count: usize) -> (f64, Vec<f64>) {
    let mut passed = input.times.partition_point(|&time| time < from && from > 0.0);
    let earlier = passed.checked_sub(1).map_or(0.0, |last| input.levels[last]);
    let mut level = earlier;
    let mean = |row: usize| {
        let (end, mut mean) = (from + (row + 1) as f64 * interval, level);
        while let Some(time) = input.times.get(passed).filter(|&&time| time < end - 1e-6 * interval)
        {
            mean += (input.levels[passed] - level) * ((end - time) / interval).min(1.0);
            (level, passed) = (input.levels[passed], passed + 1);
        }
        mean
    };
    (earlier, (0..count).map(mean).collect())
}

/// The mean of the rows within half of `reach` of each grid time, moved to that time along the
/// line between its neighbours.
fn gathered(rows: &Rows, from: f64, interval: f64, reach: f64, count: usize) -> Vec<Option<f64>> {
    let mut sums = vec![[0.0; 3]; count];
    for (time, value) in rows.times.iter().map(|time| time - from).zip(&rows.values) {
        let row = ((time / interval + NEAREST) as usize).min(count - 1);
        if (time - row as f64 * interval).abs() <= WITHIN_REACH * reach {
            sums[row] = [sums[row][0] + 1.0, sums[row][1] + time, sums[row][2] + value];
        }
    }
    let mean = |row: usize| {
        sums.get(row).filter(|sum| sum[0] > 0.0).map(|sum| (sum[1] / sum[0], sum[2] / sum[0]))
    };
    let moved = |row: usize| {
        let own = mean(row)?;
        let [left, right] = [row.wrapping_sub(1), row + 1].map(|near| mean(near).unwrap_or(own));
        let slope = (right.1 - left.1) / (right.0 - left.0).max(interval);
        Some(own.1 + slope * (row as f64 * interval - own.0))
    };
    (0..count).map(moved).collect()
}

/// Where the `length` inputs with the largest variance begin.
fn busiest(inputs: &[Vec<f64>], length: usize) -> usize {
    let (mut sums, mut squares, mut best) = (vec![0.0; inputs.len()], 0.0, (0, 0.0));
    for row in 0..inputs[0].len() {
        for (own, sum) in inputs.iter().zip(&mut sums) {
            let (input, leaving) = (own[row], row.checked_sub(length).map_or(0.0, |old| own[old]));
            (*sum, squares) = (*sum + input - leaving, squares + input * input - leaving * leaving);
        }
        let variance = squares - crate::numeric::dot(&sums, &sums) / length as f64;
        // A step at the very first row shows in no variance, so the start wins a tie.
        if row + 1 >= length && variance > CLEARLY_BUSIER * best.1 + LEAST_VARIANCE {
            best = (row + 1 - length, variance);
        }
    }
    best.0
}
