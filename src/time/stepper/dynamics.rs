//! A realization in the form that the stepper works with, and the tables that it has built for it.

use ndarray::{Axis, s};

use crate::error::Result;
use crate::model::Realization;
use crate::numeric::chebyshev::TERMS;
use crate::numeric::exponential::Flow;
use crate::numeric::lu::Lu;
use crate::numeric::node_map::NodeMap;
use crate::numeric::sparse::Sparse;
use crate::numeric::{max_abs, memory};

/// The room that is asked for: copies of the matrix, and transitions over different durations.
const MATRIX_COPIES: usize = 3;
const TRANSITIONS: usize = 8;
/// An implicit step factors a matrix with [`TERMS`] rows for each source. With more than a few sources
/// that counts, at this many multiplications times the cube of the rows.
const FEW_SOURCES: usize = 4;
const FACTORING_COST: usize = 10;

pub struct Channel {
    pub delay: f64,
    pub source: usize,
    /// How many orders smoother a kink is when it comes round to a delayed signal again.
    pub smoothing: u8,
}

/// What is kept for a step length that recurs.
pub struct Stride {
    pub width: f64,
    /// Made once going without it has cost about as much.
    pub map: Option<NodeMap>,
    pub uses: usize,
    /// The factored `I - J`, where J maps the sources' pieces to what they cause in the same step.
    /// `Some(None)` if it is singular.
    pub implicit: Option<Option<Lu>>,
}

pub struct Dynamics {
    pub flow: Flow<TERMS>,
    /// Signals (the distinct delayed ones, then the outputs) from the state, and from the inputs.
    pub from_state: Sparse,
    pub from_inputs: Sparse,
    pub channels: Vec<Channel>,
    pub states: usize,
    pub sources: usize,
    /// Strides are this time times a power of two.
    pub unit: f64,
    pub map_cost: usize,
    pub strides: Vec<Stride>,
}

impl Dynamics {
    /// `sources` gives for each channel the first that delays the same signal.
    pub fn new(realization: &Realization, sources: &[usize], unit: Option<f64>) -> Result<Self> {
        let (n, k, matrix) = (realization.states, realization.internal(), &realization.matrix);
        memory::require::<f64>(&[
            MATRIX_COPIES * matrix.nrows() + TRANSITIONS * n,
            n + TERMS * (matrix.ncols() - n),
        ])?;
        let distinct: Vec<usize> = (0..sources.len()).filter(|&i| sources[i] == i).collect();
        let rows: Vec<usize> = distinct.iter().map(|i| n + i).chain(k..matrix.nrows()).collect();
        let signals = matrix.select(Axis(0), &rows);
        let channel = |(i, &delay): (usize, &f64)| Channel {
            delay,
            source: distinct.partition_point(|&other| other < sources[i]),
            smoothing: u8::from(max_abs(matrix.slice(s![n..k, n + i])) == 0.0),
        };
        let shortest_delay = realization.delays.iter().copied().fold(f64::INFINITY, f64::min);
        let natural = [shortest_delay, 1.0 / max_abs(realization.a())]
            .into_iter()
            .find(|time| time.is_normal());
        let unit = unit.or(natural).unwrap_or(1.0);
        let factoring = if distinct.len() > FEW_SOURCES {
            (distinct.len() * TERMS).pow(3) * FACTORING_COST
        } else {
            0
        };
        Ok(Self {
            flow: Flow::new(realization.a(), matrix.slice(s![..n, n..]), unit),
            from_state: Sparse::new(signals.slice(s![.., ..n])),
            from_inputs: Sparse::new(signals.slice(s![.., n..])),
            channels: realization.delays.iter().enumerate().map(channel).collect(),
            states: n,
            sources: distinct.len(),
            unit,
            map_cost: NodeMap::cost(n, matrix.ncols() - n) + factoring,
            strides: Vec::new(),
        })
    }
}
