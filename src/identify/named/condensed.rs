//! Searches a long record whose input moves in most rows, as in automatic, on a shorter one. Thinning
//! the rows would not help, since every move must still be simulated.

use super::refine::{cheapest, polished};
use super::structure::Model;
use crate::identify::data::record::{Record, Rows};
use crate::time::HeldInput;

const BLOCKS: usize = 20_000;
const MANY_MOVES: usize = 3 * BLOCKS;
/// A lag must span so many blocks for their means to show it.
const BLOCKS_PER_LAG: f64 = 20.0;

/// What `search` finds on the means over blocks or, if that is too quick for them, on the first rows.
pub fn searched(record: &Record, rows: &Rows, search: impl Fn(&Record, &Rows) -> Model) -> Model {
    if record.input.times.len() < MANY_MOVES || rows.len() < MANY_MOVES {
        return search(record, rows);
    }
    let means = averaged(record, rows);
    let mut starts = vec![search(&means, &means.all)];
    if starts[0].tau < BLOCKS_PER_LAG * means.interval {
        let (first, length) = head(record, rows);
        let found = search(&first, &first.all);
        starts.push(Model { delay: found.delay * length, tau: found.tau * length, ..found });
    }
    cheapest(starts.into_iter().map(|start| polished(record, rows, start)))
}

fn averaged(record: &Record, rows: &Rows) -> Record {
    let (stride, moves) = (rows.len() / BLOCKS, &record.input);
    let means = |all: &[f64]| -> Vec<f64> {
        all.chunks(stride).map(|block| block.iter().sum::<f64>() / block.len() as f64).collect()
    };
    let end = |k: usize| moves.times.get(k + 1).copied().unwrap_or(1.0);
    let (mut input, mut area, interval) =
        (HeldInput::default(), 0.0, stride as f64 * record.interval);
    let mut from = moves.times[0];
    for (k, (time, level)) in moves.times.iter().zip(&moves.levels).enumerate() {
        area += level * (end(k) - time);
        // A level that is held for long begins a block of its own.
        if end(k + 1) - from > interval || k + 1 == moves.times.len() {
            input.times.push(from);
            input.levels.push(if end(k) > from { area / (end(k) - from) } else { *level });
            (from, area) = (end(k), 0.0);
        }
    }
    let all = Rows { times: means(&rows.times), values: means(&rows.values) };
    Record { all, input, interval, ..*record }
}

/// With its length, which is its own unit of time.
fn head(record: &Record, rows: &Rows) -> (Record, f64) {
    let length = record.input.times[BLOCKS];
    let within = |times: &[f64], values: &[f64]| -> (Vec<f64>, Vec<f64>) {
        let kept = times.iter().zip(values).take_while(|each| *each.0 <= length);
        kept.map(|(time, value)| (time / length, *value)).unzip()
    };
    let (times, values) = within(&rows.times, &rows.values);
    let all = Rows { times, values };
    let (times, levels) = within(&record.input.times, &record.input.levels);
    let (input, interval) = (HeldInput { times, levels }, record.interval / length);
    (Record { all, input, interval, time_unit: record.time_unit * length, ..*record }, length)
}
