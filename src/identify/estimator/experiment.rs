//! One log of one output, made ready for the likelihood. Several share the units of the first.

use std::ops::Range;

use super::excursion::Excursion;
use crate::identify::data::feedback::{Feedback, feedback};
use crate::identify::data::grid::{Grid, USUAL_ROWS};
use crate::identify::data::moves::Moves;
use crate::identify::data::moves::PARTS_AT_REST;
use crate::identify::data::record::{Record, Rows};
use crate::identify::data::sensor;
use crate::identify::data::trial::Trial;
use crate::identify::named::condensed;
use crate::identify::named::search::fit_each;
use crate::identify::named::structure::{Model, Structure};
use crate::numeric::{ends, range};

/// No real plant is of the family to within this share of its output's range. Without a floor, the
/// likelihood of a very quiet log would turn on the family's flaws.
const MODEL_ERROR: f64 = 0.002;
/// So few rows between two gaps only fix their own offset and start.
const SHORTEST_SEGMENT: usize = 6;
/// The rows between switches under which the doubt in their times is a good part of the signal.
const QUICK_RELAY: f64 = 10.0;
/// A multiple of a relay's frequency that is well short of its first harmonic, at 3.
const BELOW_THE_HARMONICS: f64 = 1.5;
/// A log is averaged only if it has this multiple of the usual rows, and to no more than these shares of
/// its delay or its lag.
const LONG_LOG: f64 = 1.5;
const ROW_PER_DELAY: f64 = 0.25;
const ROW_PER_LAG: f64 = 0.01;
/// The output's range is at least this share of that with the shifts between segments, and never zero.
const LEAST_OF_THE_WHOLE: f64 = 0.1;
const LEAST_RANGE: f64 = 1e-6;

#[derive(Clone)]
pub struct Experiment {
    pub grid: Grid,
    /// The runs of rows between those that were left out. Each has its own offset and start.
    pub segments: Vec<Range<usize>>,
    /// The rows that the estimator has left out, in order.
    pub accidents: Vec<Range<usize>>,
    /// The input that explains most, of those that are no disturbance. Loads act through its path.
    pub main: usize,
    pub moves: Moves,
    /// `None` where no nonlinear term is sought.
    pub excursion: Option<Excursion>,
    /// The rows in which a logged set point makes a large move.
    pub setpoint_steps: Vec<usize>,
    pub input_ranges: Vec<f64>,
    pub output_range: f64,
    /// The output's scatter from row to row, and the least that is believed of it.
    pub scatter: f64,
    pub least_scatter: f64,
    rounding: f64,
    pub is_at_rest: bool,
    /// The controller that moved an input, and which input.
    pub feedback: Option<(Feedback, usize)>,
    /// How much later than it happened a move of the input may have been logged.
    pub lateness: f64,
    /// The user's time at the grid's first row, and between its rows.
    clock: [f64; 2],
}

impl Experiment {
    pub fn new(trial: &Trial, first: &Trial) -> Self {
        let (log, record) = (&trial.logs[0], &trial.records[0]);
        let is_manipulated = |input: &usize| !trial.logs[*input].is_disturbance;
        let mut manipulated = (0..trial.logs.len()).filter(is_manipulated);
        let feedback = manipulated.find_map(|k| Some((feedback(&trial.logs[k])?, k)));
        let is_long = 1.0 / record.interval > LONG_LOG * USUAL_ROWS as f64;
        let lone_fits = match is_long || trial.records.len() > 1 {
            true => Vec::from_iter(trial.records.iter().map(|own| lone_lag(own, &trial.rows))),
            false => Vec::new(),
        };
        let candidates = lone_fits.iter().zip(0..).filter(|each| is_manipulated(&each.1));
        let cheapest = candidates.min_by(|a, b| a.0.cost.total_cmp(&b.0.cost));
        // A log that is logged far faster than its plant moves can be averaged without loss.
        let finest =
            cheapest.map_or(0.0, |(lag, _)| (ROW_PER_DELAY * lag.delay).max(ROW_PER_LAG * lag.tau));
        let main = cheapest.map_or(0, |(_, input)| input);
        let has_law = feedback.is_some_and(|(law, _)| law.gain.is_some());
        let grid = Grid::new(trial, finest, has_law).in_units_of(trial, first);
        let unit = first.records[0].time_unit;
        let output_unit = record.output_unit / first.records[0].output_unit;
        let moves = Moves::new(&grid.inputs[main]);
        // A start could stand in for a lone step in the first rows, and leave the gain open.
        let is_lone_step = moves.first <= 2 && trial.records[main].input.times.len() == 1;
        let may_be_late = feedback.is_none() && log.step_time.is_none() && trial.logs.len() == 1;
        let span_from_rest = |inputs: &Vec<f64>| {
            let [low, high] = ends(inputs);
            high.max(0.0) - low.min(0.0)
        };
        let resolution = output_unit * sensor::resolution(&trial.rows.values);
        let mut found = Self {
            segments: Vec::from_iter(std::iter::once(0..grid.len())),
            accidents: Vec::new(),
            setpoint_steps: Vec::new(),
            input_ranges: grid.inputs.iter().map(span_from_rest).collect(),
            output_range: 0.0,
            scatter: 0.0,
            least_scatter: 0.0,
            rounding: f64::from((resolution / (12.0 * grid.stride as f64).sqrt()) as f32),
            is_at_rest: grid.is_from_start && (log.input_before.is_some() || is_lone_step),
            lateness: if may_be_late { grid.interval / grid.stride as f64 } else { 0.0 },
            clock: [log.times[0] + grid.start * unit, grid.interval * unit],
            main,
            moves,
            excursion: None,
            feedback,
            grid,
        };
        if let Some(levels) = log.setpoints {
            let steps =
                Moves::new(&Vec::from_iter(levels.iter().map(|level| level - levels[0]))).large;
            let rows = steps.into_iter().map(|row| found.row_at(log.times[row]).round());
            found.setpoint_steps = rows.filter(|&row| row >= 0.0).map(|row| row as usize).collect();
        }
        for &[from, to] in log.excluded {
            let [first, last] = [from, to].map(|time| found.row_at(time).round().max(-1.0));
            found.split(first as usize..(last + 1.0) as usize);
        }
        found.rescaled()
    }

    /// For a stable plant with one input and one log. A relay's switches fall between the rows, and
    /// those errors would pass for nonlinear terms.
    pub fn with_curves(self) -> Self {
        let can_show_them = self.grid.inputs.len() == 1 && self.swing().is_none();
        Self { excursion: Excursion::new(&self.grid.inputs[0]).filter(|_| can_show_them), ..self }
    }

    fn split(&mut self, gap: Range<usize>) {
        let parts = |rows: &Range<usize>| {
            [rows.start..rows.end.min(gap.start), rows.start.max(gap.end)..rows.end]
        };
        let left =
            self.segments.iter().flat_map(parts).filter(|rows| rows.len() >= SHORTEST_SEGMENT);
        let left = Vec::from_iter(left);
        if gap.is_empty() || left.is_empty() {
            return;
        }
        for (row, output) in self.grid.outputs.iter_mut().enumerate() {
            *output = output.filter(|_| left.iter().any(|rows| rows.contains(&row)));
        }
        self.segments = left;
    }

    /// It keeps its priors, so that the two likelihoods can be compared.
    pub fn without(&self, accident: Range<usize>) -> Self {
        let mut found = self.clone();
        found.split(accident.clone());
        // With any short segment that has gone too.
        let before =
            found.segments.iter().map(|rows| rows.end).filter(|&end| end <= accident.start);
        let after =
            found.segments.iter().map(|rows| rows.start).find(|&start| start >= accident.end);
        let whole = before.max().unwrap_or(0)..after.unwrap_or(self.grid.len());
        found.accidents.retain(|earlier| !whole.contains(&earlier.start));
        found.accidents.push(whole);
        found.accidents.sort_by_key(|rows| rows.start);
        found
    }

    /// With the priors that suit the rows that are left.
    pub fn rescaled(self) -> Self {
        let outputs = self.grid.known_outputs();
        let own_range = |rows: &Range<usize>| {
            range(&Vec::from_iter(self.grid.outputs[rows.clone()].iter().flatten().copied()))
        };
        // What is left out may have shifted the level.
        let widest = self.segments.iter().map(own_range).fold(0.0, f64::max);
        let output_range = widest.max(LEAST_OF_THE_WHOLE * range(&outputs)).max(LEAST_RANGE);
        let least_scatter = (MODEL_ERROR * output_range).max(self.rounding);
        let scatter = sensor::scatter(&outputs).max(least_scatter);
        Self { output_range, scatter, least_scatter, ..self }
    }

    /// Whether the input only answered disturbances, through a controller.
    pub fn is_routine(&self) -> bool {
        self.feedback.is_some_and(|(law, _)| !law.is_excited)
    }

    /// Routine operation cannot tell an antiresonance from the spectrum of the disturbances. A quick
    /// relay that switches between the rows leaves errors in its harmonics, which one would fit.
    pub fn fastest_antiresonance(&self) -> f64 {
        let is_quick =
            |omega: &f64| QUICK_RELAY * self.grid.interval * omega >= std::f64::consts::PI;
        match self.swing().filter(is_quick) {
            _ if self.is_routine() => 0.0,
            Some(omega) => BELOW_THE_HARMONICS * omega,
            None => f64::INFINITY,
        }
    }

    pub fn row_at(&self, time: f64) -> f64 {
        (time - self.clock[0]) / self.clock[1]
    }

    pub fn time_at(&self, row: f64) -> f64 {
        self.clock[0] + row * self.clock[1]
    }

    /// From the first move of the main input to the last row that counts.
    pub fn observed(&self) -> f64 {
        let end = self.segments.last().map_or(0, |rows| rows.end);
        end.saturating_sub(self.moves.first).max(2) as f64 * self.grid.interval
    }

    /// In a step test, the rows from the first step to the output's first clear move.
    pub fn first_answer(&self) -> Option<Range<usize>> {
        let rows = self.grid.len();
        let is_step_test = self.moves.begin_with_a_step(rows);
        let step = *self.setpoint_steps.first().or(self.moves.large.first())?;
        // In automatic the input goes on moving, and the first step is the one that comes from rest.
        let is_from_rest =
            self.feedback.is_some_and(|(law, _)| law.gain.is_some() && law.is_excited)
                && PARTS_AT_REST * step > rows;
        if self.grid.inputs.len() > 1 || !(is_step_test || is_from_rest) {
            return None;
        }
        let segment = self.segments.iter().find(|rows| rows.contains(&step))?;
        let outputs = &self.grid.outputs[segment.clone()];
        let rows = super::onset::first_clear_move(outputs, step - segment.start, self.scatter)?;
        // What moves the output in the very row of the step may have moved the input, too.
        (self.feedback.is_none() || rows > 1).then_some(step..step + rows + 1)
    }

    /// A plant that ignored the first answer could explain any later accident, with either sign.
    pub fn longest_delay(&self) -> Option<f64> {
        let rows =
            self.first_answer()?.end.checked_sub(self.moves.first).filter(|&rows| rows > 0)?;
        Some(rows as f64 * self.grid.interval)
    }

    /// The frequency of the cycle, under a relay.
    pub fn swing(&self) -> Option<f64> {
        let (first, last) = (self.moves.large.first()?, self.moves.large.last()?);
        let half_period = (last - first) as f64 / (self.moves.large.len() - 1) as f64;
        let is_relay = self.feedback.is_some_and(|(law, _)| law.gain.is_none());
        (is_relay && last > first)
            .then(|| std::f64::consts::PI / (half_period * self.grid.interval))
    }

    /// That of an input that swings regularly, whether a relay or a clock moves it.
    pub fn main_frequency(&self) -> Option<f64> {
        let omega = |rows: f64| std::f64::consts::PI / (rows * self.grid.interval);
        self.swing().or(self.moves.half_period().map(omega))
    }
}

fn lone_lag(record: &Record, rows: &Rows) -> Model {
    condensed::searched(record, rows, |record, rows| fit_each(record, rows, &[Structure::LAG])[0])
}
