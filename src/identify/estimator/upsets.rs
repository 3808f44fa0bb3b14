//! What a log clearly shows besides the input's effect, as a signal and in words.

use super::band::Band;
use super::experiment::Experiment;
use super::explanation::Explanation;
use super::model::surroundings::Surroundings;
use super::posterior::Draw;
use crate::identify::data::record::Record;
use crate::numeric::text::brief;
use crate::numeric::{add_scaled, range};

/// The share of the draws that must have an upset, and its least size as a share of the output's range.
const CLEAR: f64 = 0.9;
const NOTABLE: f64 = 0.05;

pub struct Upsets {
    /// What they add to the output at each row of the log, in the user's units.
    pub signal: Vec<f64>,
    /// The part of that by which a nonlinear plant differs from its linear part; empty for a linear one.
    pub curvature: Vec<f64>,
    pub notes: Vec<String>,
}

/// The most typical draw that has the clear upsets of every log, without its other ones.
pub fn with_clear_ones(band: &Band) -> Draw {
    let kinds = |around: &Surroundings| {
        [around.load_at.is_some(), around.start_at.is_some() || around.drifts]
    };
    let clear_in = |log: usize| {
        [0, 1].map(|kind| band.share_with(|draw| kinds(&draw.account.around[log])[kind]) >= CLEAR)
    };
    let clear = Vec::from_iter((0..band.typical().account.around.len()).map(clear_in));
    let has_them = |draw: &&Draw| {
        let mut logs = draw.account.around.iter().map(kinds).zip(&clear);
        logs.all(|(own, clear)| (0..2).all(|kind| own[kind] || !clear[kind]))
    };
    let mut draw = band.draws.iter().find(has_them).unwrap_or(band.typical()).clone();
    for (around, [is_loaded, is_moving]) in draw.account.around.iter_mut().zip(clear) {
        around.load_at = around.load_at.filter(|_| is_loaded);
        around.start_at = around.start_at.filter(|_| is_moving);
        around.drifts &= is_moving;
    }
    draw
}

impl Upsets {
    pub fn none(rows: usize) -> Self {
        Self { signal: vec![0.0; rows], curvature: Vec::new(), notes: Vec::new() }
    }

    /// `delay` and `gain` are the main path's, in the units of `first`. `times` are the log's.
    pub fn new(
        found: &Explanation,
        [delay, gain]: [f64; 2],
        first: &Record,
        times: &[f64],
    ) -> Self {
        let experiment = found.experiment;
        let is_notable = |part: &[f64]| range(part) > NOTABLE * experiment.output_range;
        let (mut on_grid, mut notes) = (Vec::new(), Vec::new());
        for segment in &experiment.segments {
            let parts = found.closest_parts(segment);
            let mut sum = vec![parts.offset; segment.len()];
            for part in [&parts.settling, &parts.load] {
                let mean = part.iter().sum::<f64>() / part.len() as f64;
                match is_notable(part) || segment.start > 0 {
                    true => add_scaled(&mut sum, 1.0, part),
                    false => sum.iter_mut().for_each(|value| *value += mean),
                }
            }
            if on_grid.is_empty() && is_notable(&parts.settling) {
                notes.push("the plant was not at rest at the start; that was allowed for".into());
            }
            if let Some(at) = found.around.load_at.filter(|_| is_notable(&parts.load)) {
                let time = |at: f64| brief(experiment.time_at(at / experiment.grid.interval));
                notes.push(match found.around.jumps {
                    true => format!(
                        "a jump of {} in the output near time {} was allowed for",
                        brief(parts.load_size * first.output_unit),
                        time(at)
                    ),
                    false => format!(
                        "an upset near time {}, like a step of {} in the input, was allowed for",
                        time(at - delay),
                        brief(parts.load_size / gain * first.input_unit)
                    ),
                });
            }
            on_grid.resize(segment.start, *on_grid.last().unwrap_or(&sum[0]));
            on_grid.extend(sum);
        }
        let signal = at_times(experiment, &on_grid, times)
            .map(|value| first.output_unit * (value - on_grid[0]));
        Self { signal: signal.collect(), curvature: Vec::new(), notes }
    }

    /// `gain` turns a response into the user's units.
    pub fn with_curvature(
        mut self,
        curved: &Explanation,
        linear: &Explanation,
        gain: f64,
        times: &[f64],
    ) -> Self {
        let on_grid = Vec::from_iter(
            curved.response().iter().zip(linear.response()).map(|(a, b)| gain * (a - b)),
        );
        self.curvature = at_times(curved.experiment, &on_grid, times).collect();
        add_scaled(&mut self.signal, 1.0, &self.curvature);
        self
    }

    pub fn without_curvature(&self) -> Vec<f64> {
        let mut signal = self.signal.clone();
        add_scaled(&mut signal, -1.0, &self.curvature);
        signal
    }
}

fn at_times(experiment: &Experiment, on_grid: &[f64], times: &[f64]) -> impl Iterator<Item = f64> {
    times.iter().map(|&time| {
        let place = experiment.row_at(time).clamp(0.0, (on_grid.len() - 1) as f64);
        let (low, high) = (on_grid[place as usize], on_grid[place.ceil() as usize]);
        low + place.fract() * (high - low)
    })
}

/// The part of `values` that changes more slowly than a lag of `time` does, with no shift in time.
pub fn slow_part(times: &[f64], values: &[f64], time: f64) -> Vec<f64> {
    let smoothed = |values: &[f64]| {
        let mut sums = Vec::from_iter(values.iter().map(|&value| [value, 1.0]));
        for _ in 0..2 {
            let kept = |k: usize| (-(times[k] - times[k - 1]) / time).exp();
            let carry =
                |to: [f64; 2], from: [f64; 2], kept: f64| [0, 1].map(|i| to[i] + kept * from[i]);
            (1..sums.len()).for_each(|k| sums[k] = carry(sums[k], sums[k - 1], kept(k)));
            (1..sums.len()).rev().for_each(|k| sums[k - 1] = carry(sums[k - 1], sums[k], kept(k)));
        }
        Vec::from_iter(sums.iter().map(|[sum, weight]| sum / weight))
    };
    // Smoothing flattens the slow part too, and each pass over what is left restores some of that.
    let mut slow = vec![0.0; values.len()];
    for _ in 0..3 {
        let left = Vec::from_iter(values.iter().zip(&slow).map(|(value, slow)| value - slow));
        add_scaled(&mut slow, 1.0, &smoothed(&left));
    }
    slow
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_slow_part_keeps_a_slow_wave_and_drops_a_quick_one() {
        let times = Vec::from_iter((0..3000).map(f64::from));
        let both = Vec::from_iter(times.iter().map(|t| (t / 300.0).sin() + (t / 5.0).sin()));
        let slow = slow_part(&times, &both, 40.0);
        assert!((400..2600).all(|k| (slow[k] - (times[k] / 300.0).sin()).abs() < 0.01));
    }
}
