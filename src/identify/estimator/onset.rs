//! When the output first clearly moves after a step. No model is involved.

use crate::numeric::{median, range};

/// A clear move is this share of all the output's travel. A load in the dead time is seldom so large.
const SHARE_OF_TRAVEL: f64 = 1.0 / 3.0;
/// And so many times the scatter of the rows, and what the output did just before the step.
const SCATTERS: f64 = 8.0;
const EARLIER_MOVES: f64 = 2.5;
/// Rows whose median gives a level.
const NEIGHBOURS: usize = 3;
/// A change of this share of the range in one row is a jump.
const JUMP: f64 = 0.3;

/// In rows after `step`.
pub fn first_clear_move(outputs: &[Option<f64>], step: usize, scatter: f64) -> Option<usize> {
    let (rows, values): (Vec<usize>, Vec<f64>) =
        outputs.iter().enumerate().filter_map(|(row, output)| Some((row, (*output)?))).unzip();
    let at_step = rows.partition_point(|&row| row < step).saturating_sub(1);
    let mut levels =
        Vec::from_iter(values.windows(NEIGHBOURS).map(|near| median(&mut near.to_vec())));
    levels.insert(0, *values.first()?);
    let (before, after) = levels.split_at_checked(at_step)?;
    let least = (SHARE_OF_TRAVEL * travel(after, scatter)).max(SCATTERS * scatter);
    let moved = after.iter().position(|level| (level - after[0]).abs() > least)?;
    let earlier = range(&before[before.len().saturating_sub(moved + NEIGHBOURS)..]);
    (least > EARLIER_MOVES * earlier).then(|| rows[at_step + moved].saturating_sub(step))
}

/// The range without the jumps of a sensor that was knocked or unplugged, if a clear move is left.
fn travel(levels: &[f64], scatter: f64) -> f64 {
    let whole = range(levels);
    let changes = levels.windows(2).map(|pair| pair[1] - pair[0]);
    let gradual =
        changes.filter(|change| change.abs() < JUMP * whole).scan(0.0, |level, change| {
            *level += change;
            Some(*level)
        });
    let left = range(&Vec::from_iter(gradual));
    if SHARE_OF_TRAVEL * left > SCATTERS * scatter { left } else { whole }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rise(row: usize) -> f64 {
        1.0 - (-(row.saturating_sub(60) as f64) / 50.0).exp()
    }

    #[test]
    fn a_later_jump_does_not_hide_the_answer() {
        let outputs = Vec::from_iter((0..600).map(|k| Some(if k < 500 { rise(k) } else { -20.0 })));
        assert_eq!(first_clear_move(&outputs, 50, 0.01), Some(31));
    }

    #[test]
    fn an_output_that_was_moving_anyway_shows_nothing() {
        let outputs = Vec::from_iter((0..600).map(|k| Some(f64::from(k) / 600.0)));
        assert_eq!(first_clear_move(&outputs, 200, 0.001), None);
    }
}
