//! The loads and unsettled starts that a log clearly shows.

use super::band::Band;
use super::posterior::{Account, Draw};
use super::test::Test;
use crate::error::Result;
use crate::identify::data::record::{Log, Record, step_from};
use crate::numeric::text::brief;
use crate::numeric::{add_scaled, range};

pub struct Upsets {
    /// What they add to the output at each row, in the user's units.
    pub signal: Vec<f64>,
    pub notes: Vec<String>,
}

/// Those that nine draws in ten have, as the most typical of them has them. `index` is the log's.
pub fn clear_ones(
    band: &Band,
    index: usize,
    test: &Test,
    log: &Log,
    first: &Record,
) -> Result<Upsets> {
    let is_loaded = |account: &Account| account.around.load_from.is_some();
    let is_moving =
        |account: &Account| account.around.unsettled_for.is_some() || account.around.drifts;
    let is_clear = |has: &dyn Fn(&Account) -> bool| {
        10 * band.draws.iter().filter(|draw| has(&draw.logs[index])).count() >= 9 * band.draws.len()
    };
    let (loaded, moving) = (is_clear(&is_loaded), is_clear(&is_moving));
    let has_them = |draw: &&Draw| {
        (!loaded || is_loaded(&draw.logs[index])) && (!moving || is_moving(&draw.logs[index]))
    };
    let draw = band.draws.iter().find(has_them).unwrap_or(band.typical());
    let Account { around, sizes: [_, drift, earlier, load], .. } = draw.logs[index];

    let (grid, unit) = (&test.grid, first.time_unit);
    let start = log.times[0] + grid.start * unit;
    let shape = draw.plant.stretched(unit).system(first.output_unit)?;
    // The sampler feeds its steps in without the whole samples of the delay.
    let waited = ((draw.plant.delay / grid.interval).floor() + 1.0) * grid.interval * unit;
    let is_large = |signal: &[f64]| range(signal) > 0.05 * range(log.outputs);
    let mut found = Upsets { signal: vec![0.0; log.times.len()], notes: Vec::new() };
    if moving {
        let moved = start - waited - around.unsettled_for.unwrap_or(0.0) * unit;
        let mut signal = step_from(&shape, moved, earlier, log.times)?;
        add_scaled(&mut signal, drift * first.output_unit / (grid.span() * unit), log.times);
        if is_large(&signal) {
            found.signal = signal.iter().map(|value| value - signal[0]).collect();
            found.notes.push("the plant was not at rest at the start; that was allowed for".into());
        }
    }
    if let Some(row) = around.load_from.filter(|_| loaded) {
        let shown = start + row as f64 * grid.interval * unit;
        let (signal, note) = if around.jumps {
            let (size, from) = (load * first.output_unit, shown - 0.5 * grid.interval * unit);
            let note =
                format!("a jump of {} in the output near time {}", brief(size), brief(shown));
            (log.times.iter().map(|&time| size * f64::from(time > from)).collect(), note)
        } else {
            let (size, arrived) = (load / draw.gain * first.input_unit, shown - waited);
            let note = format!(
                "an upset near time {}, like a step of {} in the input,",
                brief(arrived),
                brief(size)
            );
            (step_from(&shape, arrived, load, log.times)?, note)
        };
        if is_large(&signal) {
            add_scaled(&mut found.signal, 1.0, &signal);
            found.notes.push(format!("{note} was allowed for"));
        }
    }
    Ok(found)
}
