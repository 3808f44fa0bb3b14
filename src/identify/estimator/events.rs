//! Sudden moves in what a plant leaves of the output, which stand out from that signal's usual ones.

use std::ops::Range;

use super::experiment::Experiment;
use crate::identify::data::sensor::MEDIAN_TO_DEVIATION;
use crate::numeric::{SortByNumber, median, range};

/// In standard deviations: the change that marks an event, and that to which it is followed either way.
const STANDS_OUT: f64 = 5.5;
const STILL_MOVES: f64 = 2.5;
/// A smaller share of the output's range is left to the model of the noise.
const LEAST_SIZE: f64 = 0.04;
/// The longest window is this share of the log.
const WIDEST: usize = 16;

pub struct Event {
    pub rows: Range<usize>,
    /// The first row that surely belongs to it.
    pub core: usize,
    /// As a share of the output's range.
    pub size: f64,
}

/// For each row, the mean over the next `width` rows less that over those before, in standard
/// deviations that a few events do not inflate.
fn changes(experiment: &Experiment, signal: &[f64], width: usize) -> Vec<f64> {
    let (mut found, mut sizes) = (vec![0.0; signal.len()], Vec::new());
    for segment in &experiment.segments {
        let rows =
            Vec::from_iter(segment.clone().filter(|&k| experiment.grid.outputs[k].is_some()));
        let mut sums = vec![0.0];
        rows.iter().for_each(|&row| sums.push(sums[sums.len() - 1] + signal[row]));
        for k in width..(rows.len() + 1).saturating_sub(width) {
            found[rows[k]] = (sums[k + width] - 2.0 * sums[k] + sums[k - width]) / width as f64;
            sizes.push(found[rows[k]].abs());
        }
    }
    let least = experiment.least_scatter.max(experiment.scatter * (2.0 / width as f64).sqrt());
    let deviation = (MEDIAN_TO_DEVIATION * median(&mut sizes)).max(least);
    found.iter().map(|change| change.abs() / deviation).collect()
}

/// The clearest first. They do not overlap.
pub fn events(experiment: &Experiment, signal: &[f64]) -> Vec<Event> {
    let widths = std::iter::successors(Some(1), |width| Some(2 * width));
    let widths = widths.take_while(|width| width * WIDEST <= signal.len());
    let scales = Vec::from_iter(widths.map(|width| (width, changes(experiment, signal, width))));
    let height = |row: usize| scales.iter().map(|scale| scale.1[row]).fold(0.0, f64::max);
    let mut peaks = Vec::from_iter((0..signal.len()).map(|row| (height(row), row)));
    peaks.retain(|peak| peak.0 > STANDS_OUT);
    peaks.sort_by_number(|each| -each.0);
    let (mut found, mut is_taken) = (Vec::new(), vec![false; signal.len()]);
    for (_, peak) in peaks {
        if is_taken[peak] {
            continue;
        }
        let event = around(experiment, signal, &scales, peak);
        let is_new = !is_taken[event.core];
        is_taken[event.rows.clone()].fill(true);
        is_taken[peak] = true;
        found.extend((is_new && event.size > LEAST_SIZE).then_some(event));
    }
    found
}

/// The shortest window that shows an event places it best.
fn around(
    experiment: &Experiment,
    signal: &[f64],
    scales: &[(usize, Vec<f64>)],
    peak: usize,
) -> Event {
    let segment =
        experiment.segments.iter().find(|rows| rows.contains(&peak)).expect("a known row");
    let within = |from: usize, to: usize| from.max(segment.start)..to.min(segment.end);
    let reach =
        scales.iter().max_by(|a, b| a.1[peak].total_cmp(&b.1[peak])).map_or(1, |best| best.0);
    let near = within(peak.saturating_sub(reach), peak + reach);
    let clearest = |(width, changes): &(usize, Vec<f64>)| {
        let row = near.clone().max_by(|&a, &b| changes[a].total_cmp(&changes[b]))?;
        (changes[row] > STANDS_OUT).then_some((*width, row))
    };
    let (scale, (width, centre)) = scales
        .iter()
        .find_map(|scale| Some((scale, clearest(scale)?)))
        .expect("the peak stands out");
    let follow = |rows: &mut dyn Iterator<Item = usize>, least: f64| {
        let mut last = centre;
        for row in rows {
            if row.abs_diff(last) > 2 * width + 2 {
                break;
            }
            last = if scale.1[row] > least { row } else { last };
        }
        last
    };
    let first = follow(&mut (segment.start..centre).rev(), STILL_MOVES);
    let last = follow(&mut (centre..segment.end), STILL_MOVES);
    let rows = within(first.saturating_sub(width), last + width + 1);
    let wider = within(rows.start.min(near.start), rows.end.max(near.end));
    let known = wider.filter(|&row| experiment.grid.outputs[row].is_some()).map(|row| signal[row]);
    Event {
        rows,
        core: follow(&mut (segment.start..centre).rev(), STANDS_OUT),
        size: range(&Vec::from_iter(known)) / experiment.output_range,
    }
}
