//! The PI or PID that was running during a test, from its set point, its input and its output.

use super::data::record::Log;
use crate::model::Pid;
use crate::numeric::least_squares::regress;
use crate::numeric::scalar::peak;
use crate::numeric::{dot, ends, log_spaced, median, range};

/// The share of the variance of the controller's moves that a law may leave unexplained.
const UNEXPLAINED: f64 = 0.1;
const FEWEST_MOVES: usize = 40;
const MOST_ROWS: usize = 20_000;
/// The share below which a regressor repeats the others, and that below which a PI is exact.
const DEPENDENT: f64 = 1e-7;
const EXACT: f64 = 1e-12;
/// Set-point weights are rounded to one part in so many.
const WEIGHT_STEPS: f64 = 20.0;
/// The filters that are tried, in rows: from none to speak of to one that leaves no derivative.
const SHORTEST_FILTER: f64 = 0.02;
const LONGEST_FILTER: f64 = 300.0;
const FILTERS_PER_DECADE: f64 = 4.0;

pub struct Running {
    pub controller: Pid,
    /// Of the set point, in the proportional and the derivative term.
    pub weights: [f64; 2],
}

struct Moves<'a> {
    log: &'a Log<'a>,
    setpoints: &'a [f64],
    /// Those in which the input is free of its limits, as in the row before.
    rows: Vec<usize>,
    /// How many rows late the logger wrote the input.
    late: usize,
}

impl Moves<'_> {
    /// The best law with this filter, or with no derivative, and the share that it leaves.
    fn fit(&self, filter: Option<f64>) -> (Running, f64) {
        let Log { times, inputs, outputs, .. } = *self.log;
        let column =
            |of: &dyn Fn(usize) -> f64| self.rows.iter().map(|&row| of(row)).collect::<Vec<_>>();
        let change = |signal: &[f64]| column(&|k| signal[k] - signal[k - 1]);
        let slope = |signal: &[f64], tf: f64| {
            let mut slopes = vec![0.0; self.rows[self.rows.len() - 1] + 1];
            for k in 1..slopes.len() {
                let span = tf + times[k] - times[k - 1];
                slopes[k] = if span > 0.0 {
                    (tf * slopes[k - 1] + signal[k] - signal[k - 1]) / span
                } else {
                    0.0
                };
            }
            change(&slopes)
        };
        let error = column(&|k| (self.setpoints[k] - outputs[k]) * (times[k] - times[k - 1]));
        let mut columns = vec![change(outputs), error, change(self.setpoints)];
        columns.extend(
            filter.into_iter().flat_map(|tf| [slope(outputs, tf), slope(self.setpoints, tf)]),
        );
        let mut left = column(&|k| inputs[k + self.late] - inputs[k + self.late - 1]);
        let whole = dot(&left, &left);
        let mut found = regress(&mut columns, &mut left, DEPENDENT);
        found.resize(5, 0.0);
        let controller =
            Pid { kp: -found[0], ki: found[1], kd: 0.0 - found[3], tf: filter.unwrap_or(0.0) };
        let is_seen = range(self.setpoints) > 0.0;
        let weight = |part: f64, gain: f64| match is_seen && gain != 0.0 {
            true => (WEIGHT_STEPS * part / gain).round().clamp(0.0, WEIGHT_STEPS) / WEIGHT_STEPS,
            false => 1.0,
        };
        let weights = [weight(found[2], controller.kp), weight(found[4], controller.kd)];
        (Running { controller, weights }, dot(&left, &left) / whole)
    }

    fn best(&self, interval: f64) -> (Running, f64) {
        let cost = |tf: f64| self.fit(Some(tf)).1;
        let filters =
            log_spaced(SHORTEST_FILTER * interval, LONGEST_FILTER * interval, FILTERS_PER_DECADE);
        let near = filters
            .into_iter()
            .map(|tf| (tf, cost(tf)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .expect("a grid")
            .0;
        let (plain, with) =
            (self.fit(None), self.fit(Some(peak(|tf| -cost(tf), 0.5 * near, 2.0 * near).0)));
        let is_needed = with.1 < 0.5 * plain.1
            && plain.1 > EXACT
            && with.0.controller.kd * with.0.controller.kp > 0.0;
        if is_needed { with } else { plain }
    }
}

/// `None` unless the log has a set point and such a law explains the input.
pub fn running_controller(log: &Log) -> Option<Running> {
    let (setpoints, limits) = (log.setpoints?, ends(log.inputs));
    let is_free = |&row: &usize| log.inputs[row - 1..=row + 1].iter().all(|u| !limits.contains(u));
    let rows: Vec<usize> =
        (1..log.inputs.len().saturating_sub(1)).filter(is_free).take(MOST_ROWS).collect();
    if rows.iter().filter(|&&row| log.inputs[row] != log.inputs[row - 1]).count() < FEWEST_MOVES {
        return None;
    }
    let mut steps: Vec<f64> = rows.iter().map(|&k| log.times[k] - log.times[k - 1]).collect();
    let interval = Some(median(&mut steps)).filter(|&interval| interval > 0.0)?;
    let fits = [0, 1].map(|late| Moves { log, setpoints, rows: rows.clone(), late }.best(interval));
    let (found, left) = fits.into_iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
    (left < UNEXPLAINED && found.controller.kp * found.controller.ki > 0.0).then_some(found)
}
