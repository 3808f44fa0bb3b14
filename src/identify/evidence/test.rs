//! One log, made ready for the sampler. Several share the units of the first.

use super::grid::{Grid, USUAL_ROWS};
use super::hints::Hint;
use super::prior::LogPrior;
use crate::error::Result;
use crate::identify::data::feedback::{Feedback, feedback};
use crate::identify::data::record::{Log, Record, Rows};
use crate::identify::data::sensor;
use crate::identify::named::condensed;
use crate::identify::named::joint::Part;
use crate::identify::named::search::fit_each;
use crate::identify::named::structure::Structure;
use crate::numeric::{ends, range};

/// No real plant is of the family to within this share of its output's range. Without a floor, the
/// likelihood of a very quiet log would turn on the family's flaws.
const MODEL_ERROR: f64 = 0.002;

pub struct Test {
    pub grid: Grid,
    pub prior: LogPrior,
    pub input_range: f64,
    pub feedback: Option<Feedback>,
    /// Whether rows were left out in which the transmitter stood still.
    pub was_frozen: bool,
    pub hints: Vec<Hint>,
    /// The frequency of the cycle, under a relay.
    pub swing: Option<f64>,
}

impl Test {
    pub fn new(log: &Log, part: &Part, first: &Record) -> Result<Self> {
        let (record, rows, feedback) = (part.record, &part.rows, feedback(log));
        // A log that is logged far faster than its plant moves can be averaged without loss.
        let finest = match 1.0 / record.interval > 1.5 * USUAL_ROWS as f64 {
            true => {
                let search =
                    |record: &Record, rows: &Rows| fit_each(record, rows, &[Structure::LAG])[0];
                let lag = condensed::searched(record, rows, search);
                (0.25 * lag.delay).max(0.01 * lag.tau)
            }
            false => 0.0,
        };
        let units = [
            record.time_unit / first.time_unit,
            record.input_unit / first.input_unit,
            record.output_unit / first.output_unit,
        ];
        let mut grid =
            Grid::new(record, rows, finest, feedback.is_some_and(|law| law.gain.is_some()))
                .scaled(units);
        if feedback.is_none() {
            grid.make_causal();
        }
        let outputs = grid.known_outputs();
        let first_move = grid.inputs.iter().position(|&input| input != 0.0).unwrap_or(0);
        let rounding =
            units[2] * sensor::resolution(&rows.values) / (12.0 * grid.stride as f64).sqrt();
        // A start could stand in for a lone step at the first row, and leave the gain open.
        let is_lone_step = first_move <= 1 && record.input.times.len() == 1;
        let prior = LogPrior {
            rows: grid.len(),
            interval: grid.interval,
            first_move,
            is_at_rest: grid.is_from_start && (log.input_before.is_some() || is_lone_step),
            scatter: sensor::scatter(&outputs),
            least_scatter: (MODEL_ERROR * range(&outputs)).max(f64::from(rounding as f32)),
            output_range: range(&outputs),
        };
        let [low, high] = ends(&record.input.levels);
        let input_range = units[1] * (high.max(0.0) - low.min(0.0));
        let hints = Hint::all(&grid).unwrap_or_default();
        let moves = &record.input.times;
        let swing = feedback.filter(|law| law.gain.is_none()).map(|_| {
            let half_period = (moves[moves.len() - 1] - moves[0]) / (moves.len() - 1) as f64;
            f64::from((std::f64::consts::PI / (half_period * units[0])) as f32)
        });
        let was_frozen = part.frozen_at.is_some();
        Ok(Self { grid, prior, input_range, feedback, was_frozen, hints, swing })
    }
}
