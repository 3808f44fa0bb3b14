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
    /// For each segment of the log, the lower triangle of its square matrix.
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
        paths.push(Response::new(Sampled::new(fma, own, grid.interval)));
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
    let mut upsets = Upsets::new(fma, &plants[main], &paths[main].sampled, around, grid.interval);
    let (mut columns, mut determinant) = (vec![Block::default(); count], Determinant::new());
    let (mut grams, mut reached) = (Vec::with_capacity(experiment.segments.len()), 0);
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
        upsets.begin(fma, &plants[main], segment.start);
        let origin = grid.outputs[segment.clone()].iter().flatten().next().map_or(0.0, |y| *y);
        let mut filter = KalmanFilter::new(around.each_ref().map(|each| &each.noise), count);
        let mut gram = vec![Wide::ZERO; count * count];
        for rows in blocks(segment.clone()) {
            let outputs = &grid.outputs[rows.clone()];
            upsets.fill(fma, &paths[main].sampled, rows.clone(), grid.len(), &mut columns);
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
            determinant.multiply(filter.whiten(fma, outputs, &mut columns));
            accumulate(fma, &mut gram, &columns, &filter.weights);
            if let Some(kept) = &mut kept {
                copy_first_lane(&columns, &mut kept.errors, &rows);
                copy_first_lane(&[filter.weights], std::slice::from_mut(&mut kept.weights), &rows);
            }
            if is_unstable {
                // The filter has the same mode, so the errors stay as they were.
                let Response { sampled, state, .. } = &mut paths[0];
                let states = [&mut upsets.start, &mut upsets.load, state];
                for (state, [_, seen]) in states.into_iter().zip(&mut filter.states[START..]) {
                    *seen = *seen - sampled.shed_mode(&plants[0], state);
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
    state: State,
    ends: (Wide, Wide),
    /// At every row, if the path is not linear.
    curved: Option<Vec<Wide>>,
}

impl Response {
    #[inline(always)]
    fn new(sampled: Sampled) -> Self {
        Self { sampled, state: State::default(), ends: (Wide::ZERO, Wide::ZERO), curved: None }
    }

    #[inline(always)]
    fn fill(&mut self, fma: Fma, inputs: &[f64], rows: Range<usize>, column: &mut Block) {
        *column = Block::default();
        if let Some(whole) = &self.curved {
            return column[..rows.len()].copy_from_slice(&whole[rows]);
        }
        for (lane, wait) in self.sampled.waits.into_iter().enumerate() {
            let late = column.iter_mut().skip(wait.saturating_sub(rows.start));
            let felt = &inputs[rows.start.saturating_sub(wait)..];
            late.zip(felt).for_each(|(entry, input)| entry.0[lane] = *input);
        }
        let mut state = self.state;
        for entry in &mut column[..rows.len()] {
            *entry = self.sampled.step(fma, &mut state, *entry + Wide::all(TINY));
        }
        self.state = state;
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
}

impl Upsets {
    #[inline(always)]
    fn new(
        fma: Fma,
        plants: &[ThirdOrder; WIDTH],
        sampled: &Sampled,
        around: &[Surroundings; WIDTH],
        interval: f64,
    ) -> Self {
        let fed_at = Wide::each(|k| around[k].start_at.unwrap_or(0.0)) + sampled.ahead;
        let start = Sampled::after_step(fma, plants, (Wide::ZERO - fed_at).ordered(Wide::ZERO).1);
        let jumps = Wide::each(|k| if around[k].jumps { 1.0 } else { 0.0 });
        let load_at = Wide::each(|k| around[k].load_at.unwrap_or(NEVER));
        Self {
            start,
            start_level: start[1],
            load: State::default(),
            start_row: fed_at / Wide::all(interval),
            load_row: (load_at + (Wide::ONE - jumps) * sampled.ahead) / Wide::all(interval),
            jumps,
        }
    }

    /// After rows that were left out, the plant may be on its way back from wherever they took it.
    #[inline(always)]
    fn begin(&mut self, fma: Fma, plants: &[ThirdOrder; WIDTH], row: usize) {
        if row > 0 {
            self.start = Sampled::after_step(fma, plants, Wide::each(|k| plants[k].pair[0]));
            (self.start_level, self.start_row) = (self.start[1], Wide::ZERO);
        }
    }

    #[inline(always)]
    fn fill(
        &mut self,
        fma: Fma,
        sampled: &Sampled,
        rows: Range<usize>,
        length: usize,
        columns: &mut [Block],
    ) {
        let (mut start, mut load, ramp) = (self.start, self.load, Wide::all(1.0 / length as f64));
        let [offsets, drifts, starts, loads, ..] = columns else {
            unreachable!("these four come first")
        };
        let mut row = Wide::all(rows.start as f64);
        for (offset, drift, of_start, of_load) in
            itertools::izip!(offsets, drifts, starts, loads).take(rows.len())
        {
            row = row + Wide::ONE;
            let share_after = |from: Wide| (row - from).ordered(Wide::ZERO).1.ordered(Wide::ONE).0;
            let (started, loaded) = (share_after(self.start_row), share_after(self.load_row));
            let jump = loaded * self.jumps;
            (*offset, *drift) = (Wide::ONE, row * ramp);
            *of_start = sampled.step(fma, &mut start, started) - self.start_level;
            *of_load = sampled.step(fma, &mut load, loaded - jump) + jump;
        }
        (self.start, self.load) = (start, load);
    }
}

/// That of [`Noise`], for every column.
struct KalmanFilter {
    measurement_variance: Wide,
    transition: [[Wide; 2]; 2],
    process_variances: [Wide; 2],
    covariance: [Wide; 3],
    states: Vec<[Wide; 2]>,
    /// For each row of the last block, the inverse of its error's variance; 0 if the row is missing.
    weights: Block,
}

impl KalmanFilter {
    #[inline(always)]
    fn new(noise: [&Noise; WIDTH], columns: usize) -> Self {
        Self {
            measurement_variance: Wide::each(|k| noise[k].measurement_variance),
            transition: [0, 1].map(|i| [0, 1].map(|j| Wide::each(|k| noise[k].transition[i][j]))),
            process_variances: [0, 1].map(|i| Wide::each(|k| noise[k].process_variances[i])),
            covariance: [0, 1, 2].map(|i| Wide::each(|k| noise[k].covariance[i])),
            states: vec![Default::default(); columns],
            weights: Block::default(),
        }
    }

    /// Leaves the prediction errors in `columns`, and returns the product of their variances.
    #[inline(always)]
    fn whiten(&mut self, fma: Fma, outputs: &[Option<f64>], columns: &mut [Block]) -> Wide {
        let ([[a, b], [c, d]], mut product) = (self.transition, Wide::ONE);
        let [mut first, mut both, mut second] = self.covariance;
        self.weights = Block::default();
        for (row, output) in outputs.iter().enumerate().take(BLOCK) {
            let variance = second + self.measurement_variance;
            let weight = if output.is_some() { Wide::ONE / variance } else { Wide::ZERO };
            product = if output.is_some() { product * variance } else { product };
            // The transition times each column of the covariance.
            let left =
                [(a * first).plus_product(fma, b, both), (c * first).plus_product(fma, d, both)];
            let right =
                [(a * both).plus_product(fma, b, second), (c * both).plus_product(fma, d, second)];
            let gains = [right[0] * weight, right[1] * weight];
            let [own, shared] = [b - gains[0], d - gains[1]];
            first = self.process_variances[0].plus_product(fma, a, left[0]);
            first = first.plus_product(fma, own, right[0]);
            both = (c * left[0]).plus_product(fma, shared, right[0]);
            second = self.process_variances[1].plus_product(fma, c, left[1]);
            second = second.plus_product(fma, shared, right[1]);
            self.weights[row] = weight;
            for (column, state) in columns.iter_mut().zip(&mut self.states) {
                let ([hidden, seen], error) = (*state, column[row] - state[1]);
                column[row] = error;
                *state = [
                    (a * hidden).plus_product(fma, b, seen).plus_product(fma, gains[0], error),
                    (c * hidden).plus_product(fma, d, seen).plus_product(fma, gains[1], error),
                ];
            }
        }
        self.covariance = [first, both, second];
        product
    }
}

/// Adds a block to the lower triangle.
#[inline(always)]
fn accumulate(fma: Fma, gram: &mut [Wide], columns: &[Block], weights: &Block) {
    for (i, column) in columns.iter().enumerate() {
        let mut weighted = *column;
        (0..BLOCK).for_each(|row| weighted[row] = column[row] * weights[row]);
        for (sum, other) in gram[i * columns.len()..].iter_mut().zip(&columns[..=i]) {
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
