//! The load response of a plant with one delay under many PID controllers.
//!
//! Every delay is cut into the same steps, so each kink falls on a step's end and the past needs no
//! interpolation. The steps start short, for the fast modes that a kink excites, and then double.
//! The plant's tables serve all controllers.

use std::sync::OnceLock;

use multiversion::multiversion;
use ndarray::s;

use super::pid_step::{Memory, PidStep};
use crate::error::Result;
use crate::model::{Pid, Realization, System};
use crate::numeric::chebyshev::{Piece, TERMS};
use crate::numeric::exponential::Flow;
use crate::numeric::fma::{Fma, fma};
use crate::numeric::lanes::{LANES, Lanes};
use crate::numeric::node_map::NodeMap;
use crate::time::metrics::lobes::Lobes;

/// A step may span this many of the shortest time constant, and one polynomial still follows it.
const REACH: f64 = 7.0;
/// How often the delay may be halved for the first step, and for all of them.
const DEEPEST: usize = 16;
const DEEPEST_EVEN: usize = 6;
/// For a half-order plant, whose kinks are powers of √t that no step resolves.
const ROUGH_DEPTH: usize = 7;
/// Past this count the general stepper, whose steps can outgrow the delay, is the quicker.
const MOST_STEPS: usize = 4000;
/// The state is kept in an array of fixed size. A larger plant goes to the general stepper.
const MOST_STATES: usize = 64;

/// A half-order plant may take this many times the steps, since the general stepper is slow on it too.
const ROUGH_STEP_FACTOR: usize = 10;
/// The interpolation error that the plant's input is allowed, relative to the unit load. The first
/// step after a half-order kink is never resolved well, but it is too short to matter.
const TOLERANCE: f64 = 1e-7;
const ROUGH_TOLERANCE: f64 = 1e-2;
/// The response has died out when the output is under this share of its peak, and the plant's input
/// under this share of the load, for so many delays.
const QUIET_OUTPUT: f64 = 1e-9;
const QUIET_INPUT: f64 = 1e-8;
const QUIET_DELAYS: usize = 2;

pub struct LoadLoop {
    plant: Realization,
    delay: f64,
    rate: f64,
    is_rough: bool,
    /// For the delay halved so many times.
    tables: [OnceLock<Table>; DEEPEST + 1],
}

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Row([f64; TERMS]);

/// One step of the plant, for each of the input's coefficients and then each state. Zeros fill the
/// states up to a multiple of [`LANES`].
struct Table {
    output: Vec<Row>,
    /// The states at the step's end, a few at a time.
    ends: Vec<Vec<Lanes>>,
}

/// `known` holds the input's coefficients and then the state, which moves on. Inlined, it would be
/// vectorised to suit the later uses of `output`, at half the speed.
#[multiversion(targets("x86_64+avx2+fma"))]
#[inline(never)]
fn advance(table: &Table, known: &mut [f64], ends: &mut [Lanes], output: &mut Piece) {
    let fma = fma!();
    // Several sets of sums, so that no addition waits for the one before.
    let mut sums = [[0.0; TERMS]; 2];
    for (weights, rows) in known.as_chunks::<2>().0.iter().zip(table.output.as_chunks::<2>().0) {
        fma.add_scaled(&mut sums[0], weights[0], &rows[0].0);
        fma.add_scaled(&mut sums[1], weights[1], &rows[1].0);
    }
    output.0 = std::array::from_fn(|k| sums[0][k] + sums[1][k]);
    for (end, rows) in ends.iter_mut().zip(&table.ends) {
        let mut sums = [Lanes::ZERO; 4];
        for (weights, rows) in known.as_chunks::<4>().0.iter().zip(rows.as_chunks::<4>().0) {
            for k in 0..4 {
                sums[k] = sums[k].plus_product(fma, Lanes::all(weights[k]), rows[k]);
            }
        }
        *end = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
    for (state, end) in known[TERMS..].as_chunks_mut().0.iter_mut().zip(ends) {
        *state = end.0;
    }
}

impl LoadLoop {
    /// `None` for a plant that is not a small rational part and one delay. It `is_rough` if it stands
    /// in for a half-order one.
    pub fn new(plant: &System, is_rough: bool) -> Result<Option<Self>> {
        let (delay, prompt) = plant.visible()?.split_delay()?;
        if delay == 0.0 || !prompt.delays().is_empty() {
            return Ok(None);
        }
        let plant = prompt.realization()?.into_owned();
        if plant.states > MOST_STATES {
            return Ok(None);
        }
        let poles = if is_rough { Vec::new() } else { plant.delay_free_poles()? };
        let rate = poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max);
        Ok(Some(Self { plant, delay, rate, is_rough, tables: Default::default() }))
    }

    fn table(&self, depth: usize) -> &Table {
        self.tables[depth].get_or_init(|| {
            let (n, matrix, width) = (self.plant.states, &self.plant.matrix, self.width(depth));
            let mut flow = Flow::new(self.plant.a(), matrix.slice(s![..n, n..]), width);
            let map = NodeMap::new(&mut flow, n, 1, width);
            let output = |column: usize| {
                let mut values = [0.0; TERMS];
                (0..n).for_each(|i| {
                    crate::numeric::add_scaled(&mut values, matrix[[n, i]], map.path(i, column))
                });
                let mut piece = Piece::through(Fma::PLAIN, &values);
                piece.0.get_mut(column).into_iter().for_each(|c| *c += matrix[[n, n]]);
                Row(piece.0)
            };
            let end = |i: usize, column: usize| {
                if i < n && column < TERMS + n { map.path(i, column)[TERMS - 1] } else { 0.0 }
            };
            let columns = 0..TERMS + n.next_multiple_of(LANES);
            let block = |first: usize| {
                columns.clone().map(|column| Lanes::each(|k| end(first + k, column))).collect()
            };
            let padded =
                |column: usize| if column < TERMS + n { output(column) } else { Row::default() };
            Table {
                ends: (0..n).step_by(LANES).map(block).collect(),
                output: columns.map(padded).collect(),
            }
        })
    }

    fn width(&self, depth: usize) -> f64 {
        self.delay / (1 << depth) as f64
    }

    /// The IAE of a stable loop with integral action; `None` where this method does not serve.
    pub fn iae(&self, pid: &Pid) -> Option<f64> {
        let rate = self.rate.max(if pid.kd == 0.0 { 0.0 } else { 1.0 / pid.tf });
        let least = if self.is_rough { ROUGH_DEPTH } else { 0 };
        let depth = ((self.delay * rate / REACH).log2().ceil() as usize).max(least);
        let doubling = |last: usize| {
            Vec::from_iter(
                [depth].into_iter().chain(
                    (last..=depth)
                        .rev()
                        .flat_map(|own| vec![own; if own == last { (1 << last) - 1 } else { 1 }]),
                ),
            )
        };
        // What rings, or spreads as it goes round, needs the later steps to be short too.
        let lasts = (depth.min(1)..=depth.min(DEEPEST_EVEN)).filter(|_| depth <= DEEPEST);
        lasts
            .map(|last| follow(self, &doubling(last), pid))
            .find(|found| *found != Err(Failure::Unresolved))?
            .ok()
    }
}

#[derive(PartialEq)]
enum Failure {
    Unresolved,
    TooLong,
}

/// One of the steps that a delay is cut into.
#[derive(Clone)]
struct Step<'a> {
    width: f64,
    table: &'a Table,
    /// The place of the controller for this width.
    controller: usize,
    /// The load plus the controller's output on this step, which the plant gets one delay later.
    input: Piece,
}

/// `depths` give the steps of one delay.
#[multiversion(targets("x86_64+avx2+fma"))]
fn follow(system: &LoadLoop, depths: &[usize], pid: &Pid) -> std::result::Result<f64, Failure> {
    let (fma, n) = (fma!(), system.plant.states);
    let (mut steps, mut controllers) = (Vec::with_capacity(depths.len()), Vec::new());
    for alike in depths.chunk_by(|a, b| a == b) {
        let (width, table) = (system.width(alike[0]), system.table(alike[0]));
        let step =
            Step { width, table, controller: controllers.len(), input: Piece::line(1.0, 1.0) };
        steps.resize(steps.len() + alike.len(), step);
        controllers.push(PidStep::new(pid, width));
    }
    let (mut known, mut memory) = ([0.0; TERMS + MOST_STATES], Memory::default());
    let (mut ends, mut y) = (vec![Lanes::ZERO; n.div_ceil(LANES)], Piece::default());
    let (mut lobes, mut largest, mut quiet) = (Lobes::new(1.0 / pid.ki), 0.0f64, 0);
    let most_delays =
        MOST_STEPS / depths.len() * if system.is_rough { ROUGH_STEP_FACTOR } else { 1 };
    let tolerance = if system.is_rough { ROUGH_TOLERANCE } else { TOLERANCE };
    for _ in 0..most_delays {
        for Step { width, table, controller, input } in &mut steps {
            known[..TERMS].copy_from_slice(&input.0);
            advance(table, &mut known, &mut ends, &mut y);
            controllers[*controller].answer(&y, &mut memory, input);
            largest = largest.max(y.size());
            quiet = if y.size() < QUIET_OUTPUT * largest && input.size() < QUIET_INPUT {
                quiet + 1
            } else {
                0
            };
            if input.tail() > tolerance * input.size().max(1.0) {
                return Err(Failure::Unresolved);
            } else if let Some(found) = lobes.add(fma, *width, &y) {
                return Ok(found);
            } else if quiet > QUIET_DELAYS * depths.len() {
                return Ok(lobes.so_far());
            }
        }
        if let Some(found) = lobes.with_a_slow_tail().filter(|_| system.is_rough) {
            return Ok(found);
        }
    }
    Err(Failure::TooLong)
}
