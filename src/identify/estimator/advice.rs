//! The test that would tell more.

use super::verdict::{Findings, Verdict};
use super::{Cleared, Estimator};

/// The strength that a recommended test aims at.
const AMPLE_STRENGTH: f64 = 50.0;
/// It steps further than the last one by a factor between these.
const LEAST_INCREASE: f64 = 2.0;
const MOST_INCREASE: f64 = 4.0;
/// It holds for so many lags, of a stable and of an unstable plant, or so many periods of the loop.
const SETTLING_LAGS: f64 = 4.0;
const UNSTABLE_LAGS: f64 = 5.0;
const LOOP_PERIODS: f64 = 8.0;

pub fn advised_step(findings: &Findings, input_range: f64) -> f64 {
    input_range * (AMPLE_STRENGTH / findings.strength).clamp(LEAST_INCREASE, MOST_INCREASE)
}

impl Estimator<'_> {
    /// `{step}` stands for [`advised_step`], which the actuator's range may cut short.
    pub(super) fn advice(&self, path: usize, findings: &Findings) -> String {
        let verdict = findings.verdict().0;
        let record = &self.trials[0].records[0];
        let unit = record.time_unit;
        let (span, plant) =
            (self.problem().prior.scales.span, self.band.typical().account.plants[path]);
        if self.is_unstable || findings.may_be_unstable {
            return format!(
                "with the loop in automatic, step the set point as far as is safe; hold it for about {}, \
                 then step back and log as long again",
                record.spoken(unit * (UNSTABLE_LAGS * plant.lags()).min(span))
            );
        }
        let ringing = 2.0 * plant.pair[1] / plant.pair[0];
        let mut settling = unit * (plant.delay + SETTLING_LAGS * plant.lags().max(ringing));
        if plant.lags() > span {
            // Of a plant that hardly settles, a few periods of the loop are enough.
            settling = settling.min(LOOP_PERIODS * self.ultimate_period());
        }
        let hold = match verdict {
            Verdict::Unusable => format!(
                "until the output has settled or ramps steadily (try {})",
                record.spoken(0.5 * span * unit)
            ),
            _ => format!("for about {}", record.spoken(settling)),
        };
        let is_automatic = findings.is_interpolated
            || self.logs.iter().any(|log| log.experiment.feedback.is_some());
        let if_unstable = match verdict == Verdict::Unusable && is_automatic {
            true => {
                ". If the plant runs away in manual, step the set point, and ask for the model \"unstable\""
            }
            false => "",
        };
        let valve = self.typical.account.curves.valve;
        let first = if valve.play > 0.0 { "mend the valve; then, " } else { "" };
        let shows_a_curve = |log: &Cleared| {
            log.experiment.excursion.as_ref().is_some_and(|own| own.has_three_levels)
        };
        let further = match self.logs.iter().any(shows_a_curve) || self.logs.len() > 1 {
            true => "",
            false if valve.play > 0.0 => {
                ". Add steps of other sizes, which tell the play from the gain"
            }
            false => {
                ". To see whether the plant is linear, go up in three steps across the range that the loop will use, and back in one"
            }
        };
        format!(
            "{first}with the controller in manual and the output steady, step the input by about {{step}}, or as far \
             as is safe; hold it {hold}, then step back and log as long again{further}{if_unstable}"
        )
    }
}
