//! An input that reads far off its scale for a time, as a sensor may while it is switched off.

use super::record::{Log, Record};
use crate::error::Result;
use crate::identify::named::condensed;
use crate::identify::named::search::fit_each;
use crate::identify::named::structure::Structure;
use crate::numeric::text::brief;
use crate::numeric::{ends, range};
use crate::warning::{Warning, warning};

/// A value is suspect if it lies so many times the others' range away from them.
const FAR: f64 = 5.0;
/// Without the suspects, a fit of the other rows must leave under this share of the sum of squares.
const BETTER: f64 = 0.5;
/// The false values are fewer by this factor, or else all but constant.
const FEWER: usize = 10;
/// The sound ones move by so many times their noise, which counts up to this share of their range.
const MOVES_OVER_NOISE: f64 = 10.0;
const MOST_NOISE: f64 = 0.05;

pub struct Mended {
    /// The nearest earlier sound value, or else the first, stands in for each false one.
    pub inputs: Vec<f64>,
    /// The first and the last time of each stretch.
    pub stretches: Vec<[f64; 2]>,
    pub warning: Warning,
}

/// The ends of the sound values, if a wide gap parts them from others that are fewer or all but constant.
fn sound_range(inputs: &[f64]) -> Option<[f64; 2]> {
    let [low, high] = ends(inputs);
    let (lower, upper): (Vec<f64>, Vec<f64>) =
        inputs.iter().partition(|&&u| u < 0.5 * (low + high));
    let gap = ends(&upper)[0] - ends(&lower)[1];
    let is_sound = |own: &[f64], other: &[f64]| {
        let is_odd = FEWER * other.len() < own.len() || range(other) < 0.5 * range(own);
        is_odd
            && range(own)
                > MOVES_OVER_NOISE * super::sensor::noise(own).min(MOST_NOISE * range(own))
            && gap > FAR * range(own)
    };
    [(&lower, &upper), (&upper, &lower)]
        .into_iter()
        .find(|(own, other)| is_sound(own, other))
        .map(|each| ends(each.0))
}

/// A large step looks the same in the input alone, so the output decides.
pub fn mended(log: &Log) -> Option<Mended> {
    let [low, high] = sound_range(log.inputs).filter(|_| log.step_time.is_none())?;
    let is_sound = |input: &f64| (low..=high).contains(input);
    let mut last = *log.inputs.iter().find(|input| is_sound(input))?;
    let (mut inputs, mut stretches) = (Vec::new(), Vec::new());
    for run in log.inputs.chunk_by(|a, b| is_sound(a) == is_sound(b)) {
        if is_sound(&run[0]) {
            inputs.extend_from_slice(run);
            last = run[run.len() - 1];
        } else {
            stretches.push([log.times[inputs.len()], log.times[inputs.len() + run.len() - 1]]);
            inputs.extend(run.iter().map(|_| last));
        }
    }
    // A lone first row is a logger's starting value, which the fit itself judges.
    if stretches == [[log.times[0]; 2]] {
        return None;
    }
    let as_logged = Log { excluded: &stretches, ..*log };
    let input_before = log.input_before.filter(is_sound);
    let [logged, sound] =
        [as_logged, Log { inputs: &inputs, input_before, ..as_logged }].map(|own| cost(&own));
    let false_value = *log.inputs.iter().find(|input| !is_sound(input))?;
    let warning = warning!(
        "input_off_scale",
        "the input reads {} from time {} to {}{}, and the output does not answer that; \
         those rows were left out",
        brief(false_value),
        brief(stretches[0][0]),
        brief(stretches[0][1]),
        if stretches.len() > 1 { " and later again" } else { "" }
    );
    (sound.ok()? < BETTER * logged.ok()?).then_some(Mended { inputs, stretches, warning })
}

fn cost(log: &Log) -> Result<f64> {
    let record = Record::new(log)?;
    let search = |record: &Record, rows: &_| fit_each(record, rows, &[Structure::LAG])[0];
    Ok(condensed::searched(&record, &record.all, search).cost)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_step_is_false_only_if_the_output_does_not_answer_it() {
        let times = Vec::from_iter((0..400).map(f64::from));
        let inputs = Vec::from_iter((0..400).map(|k| [900.0, 30.0, 50.0, 30.0][k / 100]));
        let answer = |first: f64| {
            let mut level = first;
            let felt = (0..400).map(|k| if k < 100 { first } else { inputs[k] });
            Vec::from_iter(felt.map(|input| {
                let now = level;
                level += 0.1 * (input - level);
                now
            }))
        };
        let found = |outputs: &[f64]| {
            mended(&Log { input_before: None, ..Log::from_rest(&times, &inputs, outputs) })
        };
        assert_eq!(found(&answer(30.0)).unwrap().stretches, [[0.0, 99.0]]);
        assert!(found(&answer(900.0)).is_none());
    }
}
