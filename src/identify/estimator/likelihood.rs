//! The prediction errors of a log, given a plant and its surroundings.
//!
//! The output and each thing that may explain it are whitened by the noise's Kalman filter: the
//! prediction-error method (Ljung, System Identification, chapters 7 and 13), which holds under
//! feedback too. What is left are the products of those columns, for `regressors`.

use std::f64::consts::LN_2;
use std::ops::Range;

use multiversion::multiversion;

use super::experiment::Experiment;
use super::model::surroundings::{Noise, Surroundings};
use crate::numeric::fma::{Fma, fma};
use crate::numeric::lanes::{WIDTH, Wide};
use crate::time::{Curves, Sampled, State, ThirdOrder, curved_responses};

/// The columns. The response to each input follows these, and the output comes last.
pub const OFFSET: usize = 0;
pub const DRIFT: usize = 1;
pub const START: usize = 2;
pub const LOAD: usize = 3;
pub const RESPONSES: usize = 4;

pub struct Products {
    /// For each segment of the log, the lower triangle of its square matrix. It has zeros for an
    /// upset that no lane has.
    pub grams: Vec<Vec<Wide>>,
    /// Of the noise's covariance.
    pub log_determinant: Wide,
    /// How far each response swings.
    pub ranges: Vec<Wide>,
}

/// Each column of the first lane, at each row of the grid; 0 outside the segments.
pub struct Columns {
    pub plain: Vec<Vec<f64>>,
    /// The prediction errors, and the inverse of their variance.
    pub errors: Vec<Vec<f64>>,
    pub weights: Vec<f64>,
}

/// Rows are taken in blocks that stay in the nearest cache.
const BLOCK: usize = 16;
type Block = [Wide; BLOCK];

/// Keeps a state that decays clear of slow subnormal numbers.
const TINY: f64 = 1e-30;
/// A time after every log, which can still be divided by an interval.
const NEVER: f64 = f64::MAX * TINY;

/// `plants` are by path. `kept` receives the columns themselves.
#[multiversion(targets("x86_64+avx512f+avx2+fma", "x86_64+avx2+fma"))]
pub fn products(
    experiment: &Experiment,
    plants: &[[ThirdOrder; WIDTH]],
    curves: &[Curves; WIDTH],
    around: &[Surroundings; WIDTH],
    mut kept: Option<&mut Columns>,
) -> Products {
    let (fma, grid, count) = (fma!(), &experiment.grid, RESPONSES + plants.len() + 1);
    let mut paths = Vec::with_capacity(plants.len());
    for own in plants {
        paths.push(Response::new(Sampled::new(own, grid.interval)));
    }
    if let Some(own) =
        experiment.excursion.as_ref().filter(|_| !curves.iter().all(Curves::is_linear))
    {
        let mut whole =
            curved_responses(&plants[0], curves, &own.inputs, own.before, grid.interval);
        whole.iter_mut().for_each(|value| *value = *value * Wide::all(own.half_width));
        paths[0].curved = Some(whole);
    }
    let (main, is_unstable) = (experiment.main, plants[0][0].lag < 0.0);
    let mut upsets = Upsets::new(&plants[main], &paths[main].sampled, around, grid.interval);
    let (mut columns, mut determinant) = (vec![Block::default(); count], Determinant::new());
    let (mut grams, mut reached) = (Vec::with_capacity(experiment.segments.len()), 0);
    let mut used = Vec::with_capacity(count);
    for segment in &experiment.segments {
        for rows in blocks(reached..segment.start) {
            for ((path, inputs), own) in paths.iter_mut().zip(&grid.inputs).zip(plants) {
                path.fill(fma, inputs, rows.clone(), &mut columns[RESPONSES]);
                if is_unstable {
                    path.sampled.shed_mode(own, &mut path.state);
                }
            }
        }
        reached = segment.end;
        upsets.begin(&plants[main], segment.start);
        let origin = grid.outputs[segment.clone()].iter().flatten().next().map_or(0.0, |y| *y);
        let mut filter = KalmanFilter::new(around.each_ref().map(|each| &each.noise), count);
        let mut gram = vec![Wide::ZERO; count * count];
        for rows in blocks(segment.clone()) {
            let outputs = &grid.outputs[rows.clone()];
            used.clear();
            used.extend((0..count).filter(|&k| kept.is_some() || upsets.needs(k, &rows)));
            upsets.fill(fma, &paths[main].sampled, rows.clone(), grid.len(), &used, &mut columns);
            for (k, (path, inputs)) in paths.iter_mut().zip(&grid.inputs).enumerate() {
                path.fill(fma, inputs, rows.clone(), &mut columns[RESPONSES + k]);
                path.note_range(&columns[RESPONSES + k][..rows.len()]);
            }
            for (entry, output) in columns[count - 1].iter_mut().zip(outputs) {
                *entry = Wide::all(output.map_or(0.0, |y| y - origin));
            }
            if let Some(kept) = &mut kept {
                copy_first_lane(&columns, &mut kept.plain, &rows);
            }
            determinant.multiply(filter.whiten(fma, outputs, &used, &mut columns));
            accumulate(fma, &mut gram, &used, &columns, &filter.weighted);
            if let Some(kept) = &mut kept {
                copy_first_lane(&columns, &mut kept.errors, &rows);
                copy_first_lane(&[filter.weights], std::slice::from_mut(&mut kept.weights), &rows);
            }
            if is_unstable {
                // The filter has the same mode, so the errors stay as they were.
                let Response { sampled, state, .. } = &mut paths[0];
                let states = [&mut upsets.start, &mut upsets.load, state];
                for (state, column) in states.into_iter().zip(START..) {
                    filter.lower(column, sampled.shed_mode(&plants[0], state));
                }
            }
        }
        grams.push(gram);
    }
    let ranges = paths.iter().map(|path| path.ends.1 - path.ends.0).collect();
    Products { grams, log_determinant: determinant.logarithm(), ranges }
}

fn blocks(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    rows.clone().step_by(BLOCK).map(move |first| first..rows.end.min(first + BLOCK))
}

fn copy_first_lane(columns: &[Block], into: &mut [Vec<f64>], rows: &Range<usize>) {
    for (column, whole) in columns.iter().zip(into) {
        whole[rows.clone()].iter_mut().zip(column).for_each(|(to, from)| *to = from.0[0]);
    }
}

/// One path's answer to its input.
struct Response {
    sampled: Sampled,
    longest_wait: usize,
    state: State,
    ends: (Wide, Wide),
    /// At every row, if the path is not linear.
    curved: Option<Vec<Wide>>,
}

impl Response {
    fn new(sampled: Sampled) -> Self {
        let longest_wait = sampled.waits.into_iter().max().unwrap_or(0);
        Self {
            sampled,
            longest_wait,
            state: State::default(),
            ends: (Wide::ZERO, Wide::ZERO),
            curved: None,
        }
    }

    #[inline(always)]
    fn fill(&mut self, fma: Fma, inputs: &[f64], rows: Range<usize>, column: &mut Block) {
        if let Some(whole) = &self.curved {
            return column[..rows.len()].copy_from_slice(&whole[rows]);
        }
        // Most inputs are held for long, and all lanes then feel the same one.
        let felt = rows.start.checked_sub(self.longest_wait).map(|first| &inputs[first..rows.end]);
        match felt {
            Some(felt) if felt.iter().fold(true, |same, input| same & (*input == felt[0])) => {
                column.fill(Wide::all(felt[0]));
            }
            _ => self.delay(inputs, rows.start, column),
        }
        let mut state = self.state;
        for entry in &mut column[..rows.len()] {
            *entry = self.sampled.step(fma, &mut state, *entry + Wide::all(TINY));
        }
        self.state = state;
    }

    /// The input that each lane feels, from the row `first` on.
    #[inline(always)]
    fn delay(&self, inputs: &[f64], first: usize, column: &mut Block) {
        *column = Block::default();
        for (lane, wait) in self.sampled.waits.into_iter().enumerate() {
            let late = column.iter_mut().skip(wait.saturating_sub(first));
            let felt = &inputs[first.saturating_sub(wait)..];
            late.zip(felt).for_each(|(entry, input)| entry.0[lane] = *input);
        }
    }

    #[inline(always)]
    fn note_range(&mut self, values: &[Wide]) {
        for &value in values {
            self.ends = (self.ends.0.ordered(value).0, self.ends.1.ordered(value).1);
        }
    }
}

/// The columns of what nobody logged. The start and the load are steps through the main path.
struct Upsets {
    start: State,
    start_level: Wide,
    load: State,
    /// The rows, with their fractions, from which each step is fed in.
    start_row: Wide,
    load_row: Wide,
    jumps: Wide,
    /// Of any lane.
    drifts: bool,
    is_unsettled: bool,
    first_load_row: f64,
}

impl Upsets {
    fn new(
        plants: &[ThirdOrder; WIDTH],
        sampled: &Sampled,
        around: &[Surroundings; WIDTH],
        interval: f64,
    ) -> Self {
        let fed_at = Wide::each(|k| around[k].start_at.unwrap_or(0.0)) + sampled.ahead;
        let age = (Wide::ZERO - fed_at).ordered(Wide::ZERO).1;
        let start =
            if age.0 == [0.0; WIDTH] { State::default() } else { Sampled::after_step(plants, age) };
        let jumps = Wide::each(|k| if around[k].jumps { 1.0 } else { 0.0 });
        let load_at = Wide::each(|k| around[k].load_at.unwrap_or(NEVER));
        let load_row = (load_at + (Wide::ONE - jumps) * sampled.ahead) / Wide::all(interval);
        Self {
            start,
            start_level: start[1],
            load: State::default(),
            start_row: fed_at / Wide::all(interval),
            load_row,
            jumps,
            drifts: around.iter().any(|own| own.drifts),
            is_unsettled: around.iter().any(|own| own.start_at.is_some()),
            first_load_row: load_row.0.into_iter().fold(f64::INFINITY, f64::min),
        }
    }

    /// Whether any lane has a use for a column in these rows.
    #[inline(always)]
    fn needs(&self, column: usize, rows: &Range<usize>) -> bool {
        match column {
            DRIFT => self.drifts,
            START => self.is_unsettled,
            LOAD => rows.end as f64 > self.first_load_row,
            _ => true,
        }
    }

    /// After rows that were left out, the plant may be on its way back from wherever they took it.
    fn begin(&mut self, plants: &[ThirdOrder; WIDTH], row: usize) {
        if row > 0 {
            self.start = Sampled::after_step(plants, Wide::each(|k| plants[k].pair[0]));
            (self.start_level, self.start_row) = (self.start[1], Wide::ZERO);
            self.is_unsettled = true;
        }
    }

    #[inline(always)]
    fn fill(
        &mut self,
        fma: Fma,
        sampled: &Sampled,
        rows: Range<usize>,
        length: usize,
        used: &[usize],
        columns: &mut [Block],
    ) {
        // The share of a row that lies after some point.
        let share_after = |from: Wide, row: usize| {
            (Wide::all((row + 1) as f64) - from).ordered(Wide::ZERO).1.ordered(Wide::ONE).0
        };
        columns[OFFSET].fill(Wide::ONE);
        if used.contains(&DRIFT) {
            let ramp = 1.0 / length as f64;
            for (entry, row) in columns[DRIFT].iter_mut().zip(rows.clone()) {
                *entry = Wide::all((row + 1) as f64 * ramp);
            }
        }
        if used.contains(&START) {
            let mut state = self.start;
            for (entry, row) in columns[START].iter_mut().zip(rows.clone()) {
                let started = share_after(self.start_row, row);
                *entry = sampled.step(fma, &mut state, started) - self.start_level;
            }
            self.start = state;
        }
        if used.contains(&LOAD) {
            let mut state = self.load;
            for (entry, row) in columns[LOAD].iter_mut().zip(rows) {
                let loaded = share_after(self.load_row, row);
                let jump = loaded * self.jumps;
                *entry = sampled.step(fma, &mut state, loaded - jump) + jump;
            }
            self.load = state;
        }
    }
}

/// That of [`Noise`], for every column.
struct KalmanFilter {
    measurement_variance: Wide,
    transition: [[Wide; 2]; 2],
    process_variances: [Wide; 2],
    covariance: [Wide; 3],
    /// In observer form, which takes the fewest products. Under the transition `[[a, b], [c, d]]`, the
    /// noise's states `[hidden, seen]` are kept as `[c hidden - a seen, seen]`.
    states: Vec<[Wide; 2]>,
    /// For each row of the last block, the inverse of its error's variance; 0 if the row is missing.
    weights: Block,
    /// Each column's errors in the last block, times those weights.
    weighted: Vec<Block>,
}

impl KalmanFilter {
    fn new(noise: [&Noise; WIDTH], columns: usize) -> Self {
        Self {
            measurement_variance: Wide::each(|k| noise[k].measurement_variance),
            transition: [0, 1].map(|i| [0, 1].map(|j| Wide::each(|k| noise[k].transition[i][j]))),
            process_variances: [0, 1].map(|i| Wide::each(|k| noise[k].process_variances[i])),
            covariance: [0, 1, 2].map(|i| Wide::each(|k| noise[k].covariance[i])),
            states: vec![Default::default(); columns],
            weights: Block::default(),
            weighted: vec![Block::default(); columns],
        }
    }

    /// Lowers the prediction of a column.
    #[inline(always)]
    fn lower(&mut self, column: usize, by: Wide) {
        let [carried, seen] = self.states[column];
        self.states[column] = [carried + self.transition[0][0] * by, seen - by];
    }

    /// Leaves the prediction errors in the `used` columns, and returns the product of their variances.
    #[inline(always)]
    fn whiten(
        &mut self,
        fma: Fma,
        outputs: &[Option<f64>],
        used: &[usize],
        columns: &mut [Block],
    ) -> Wide {
        let ([[a, b], [c, d]], mut product) = (self.transition, Wide::ONE);
        let [mut first, mut both, mut second] = self.covariance;
        let mut gains = [[Wide::ZERO; 2]; BLOCK];
        for (row, output) in outputs.iter().enumerate().take(BLOCK) {
            let variance = second + self.measurement_variance;
            let weight = if output.is_some() { Wide::ONE / variance } else { Wide::ZERO };
            product = if output.is_some() { product * variance } else { product };
            // The transition times each column of the covariance.
            let left =
                [(a * first).plus_product(fma, b, both), (c * first).plus_product(fma, d, both)];
            let right =
                [(a * both).plus_product(fma, b, second), (c * both).plus_product(fma, d, second)];
            let (hidden_gain, seen_gain) = (right[0] * weight, right[1] * weight);
            gains[row] = [c * hidden_gain - a * seen_gain, seen_gain];
            let [own, shared] = [b - hidden_gain, d - seen_gain];
            first = self.process_variances[0].plus_product(fma, a, left[0]);
            first = first.plus_product(fma, own, right[0]);
            both = (c * left[0]).plus_product(fma, shared, right[0]);
            second = self.process_variances[1].plus_product(fma, c, left[1]);
            second = second.plus_product(fma, shared, right[1]);
            self.weights[row] = weight;
        }
        self.covariance = [first, both, second];
        let (trace, minus_determinant) = (a + d, b * c - a * d);
        for &k in used {
            let [mut carried, mut seen] = self.states[k];
            let (errors, weighted) = (&mut columns[k], &mut self.weighted[k]);
            weighted[outputs.len()..].fill(Wide::ZERO);
            for (row, gains) in gains[..outputs.len()].iter().enumerate() {
                let error = errors[row] - seen;
                (errors[row], weighted[row]) = (error, error * self.weights[row]);
                (carried, seen) = (
                    (minus_determinant * seen).plus_product(fma, gains[0], error),
                    carried.plus_product(fma, trace, seen).plus_product(fma, gains[1], error),
                );
            }
            self.states[k] = [carried, seen];
        }
        product
    }
}

/// Adds a block to the lower triangle.
#[inline(always)]
fn accumulate(fma: Fma, gram: &mut [Wide], used: &[usize], columns: &[Block], weighted: &[Block]) {
    for (place, &i) in used.iter().enumerate() {
        let weighted = &weighted[i];
        for &j in &used[..=place] {
            let (sum, other) = (&mut gram[i * columns.len() + j], &columns[j]);
            let (mut even, mut odd) = (*sum, Wide::ZERO);
            for row in 0..BLOCK / 2 {
                even = even.plus_product(fma, weighted[2 * row], other[2 * row]);
                odd = odd.plus_product(fma, weighted[2 * row + 1], other[2 * row + 1]);
            }
            *sum = even + odd;
        }
    }
}

/// A long product. Its powers of two are set aside, since a logarithm for each block would be slow.
pub struct Determinant {
    twos: Wide,
    fraction: Wide,
}

impl Determinant {
    pub fn new() -> Self {
        Self { twos: Wide::ZERO, fraction: Wide::ONE }
    }

    #[inline(always)]
    pub fn multiply(&mut self, factor: Wide) {
        let bits = (factor * self.fraction).0.map(f64::to_bits);
        self.twos = self.twos + Wide::each(|k| f64::from((bits[k] >> 52) as i32 - 1023));
        self.fraction = Wide::each(|k| f64::from_bits(bits[k] & ((1 << 52) - 1) | 1f64.to_bits()));
    }

    pub fn logarithm(&self) -> Wide {
        Wide::each(|k| LN_2 * self.twos.0[k] + self.fraction.0[k].ln())
    }
}
