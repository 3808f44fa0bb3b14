//! Whether logs are enough to tune on, and the test to run if they are not.

use super::band::Band;
use super::test::Test;
use crate::identify::data::record::Record;
use crate::numeric::text::significant;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Good,
    Doubtful,
    Unusable,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Doubtful => "doubtful",
            Self::Unusable => "unusable",
        }
    }
}

/// The least gain, in standard errors, that can be tuned on. In routine operation, a flaw in the model of
/// the noise passes for an effect of the input, so more is needed.
pub const LEAST_STRENGTH: f64 = 6.0;
const LEAST_ROUTINE_STRENGTH: f64 = 15.0;
/// The strength that a recommended test aims at.
const AMPLE_STRENGTH: f64 = 50.0;

pub struct Findings {
    /// The gain in its standard errors.
    strength: f64,
    dissent: f64,
    width: f64,
    /// Whether the input only answered disturbances, through a controller.
    is_routine: bool,
    opposes_controller: bool,
    /// Whether the typical plant first answers the wrong way.
    turns_round: bool,
    /// Whether it explains little, where in open loop a plant of the other sign explains most.
    has_a_rival: bool,
    was_frozen: bool,
    rows: usize,
    input_range: f64,
    span: f64,
    /// How long a step takes to show all that matters.
    settling: f64,
    pub logs_disagree: bool,
    pub signs_disagree: bool,
    /// The time between the stored points of an interpolated export; otherwise 0.
    pub hidden_delay: f64,
    /// How much sooner than the rows show the input may have moved.
    pub unseen_moves: f64,
    /// The least dead time that is worth a doubt.
    notable_delay: f64,
    /// The scatter that the typical plant and the clear upsets leave, over the output's range.
    pub unexplained: f64,
}

impl Findings {
    pub fn new(band: &Band, tests: &[Test], first: &Record) -> Self {
        let most = |of: fn(&Test) -> f64| tests.iter().map(of).fold(0.0, f64::max);
        let (span, plant) = (most(|test| test.grid.span()), band.typical().plant);
        let (lags, ringing) = (plant.lag + plant.pair[0], 2.0 * plant.pair[1] / plant.pair[0]);
        // Of a plant that hardly settles, a few periods of the loop are enough.
        let periods = 8.0 * std::f64::consts::TAU / band.frequencies[0];
        let settling = first.time_unit * (plant.delay + 4.0 * lags.max(ringing));
        Self {
            strength: band.strength(),
            dissent: band.dissent,
            width: band.width,
            is_routine: tests.iter().all(|test| test.feedback.is_some_and(|law| !law.is_excited)),
            opposes_controller: tests
                .iter()
                .filter_map(|test| test.feedback)
                .any(|law| law.sign != band.sign()),
            turns_round: plant.lead < 0.0,
            has_a_rival: band.explains_little()
                && tests
                    .iter()
                    .filter(|test| test.feedback.is_none())
                    .any(|test| test.hints.iter().any(|hint| hint.sign == Some(-band.sign()))),
            was_frozen: tests.iter().any(|test| test.was_frozen),
            rows: tests.iter().map(|test| test.grid.known_outputs().len()).sum(),
            input_range: most(|test| test.input_range) * first.input_unit,
            span: span * first.time_unit,
            settling: if lags > span { settling.min(periods) } else { settling },
            logs_disagree: false,
            signs_disagree: false,
            hidden_delay: 0.0,
            unseen_moves: 0.0,
            notable_delay: 0.5 / band.frequencies[0],
            unexplained: 0.0,
        }
    }

    pub fn has_unseen_moves(&self) -> bool {
        self.unseen_moves > self.notable_delay
    }

    pub fn verdict(&self) -> (Verdict, String) {
        let least = if self.is_routine { LEAST_ROUTINE_STRENGTH } else { LEAST_STRENGTH };
        let spread = format!("{:.0} %", 100.0 * (self.width.sqrt() - 1.0));
        let weak = match self.is_routine {
            true => {
                "the loop was in automatic and the input only answered disturbances, which shows the controller and not the plant"
            }
            false => {
                "the input's effect on the output does not stand out from the noise and the disturbances"
            }
        };
        let reasons = [
            (self.signs_disagree, Verdict::Unusable, "the logs give the plant's gain opposite signs".into()),
            (self.strength < least, Verdict::Unusable, weak.into()),
            (self.dissent > 0.1 || self.has_a_rival, Verdict::Unusable, "plants with either sign of the gain fit the log".into()),
            (
                self.opposes_controller,
                Verdict::Unusable,
                "the loop was in automatic, and the plant that fits best would have made that controller unstable; the log shows an oscillation or a sticky valve, and not the plant".into(),
            ),
            (
                self.turns_round && self.unexplained > 0.15,
                Verdict::Unusable,
                "the gain's sign rests on a slow turn of the output, which the disturbances could as well have made".into(),
            ),
            (self.logs_disagree, Verdict::Doubtful, "no one linear plant made all the logs, so the plausible plants are those of each".into()),
            (self.is_routine, Verdict::Doubtful, "the loop was in automatic and its set point stood still, so the model rests on what is assumed of the disturbances".into()),
            (self.rows < 30, Verdict::Doubtful, "the log has too few rows to tell the plant from the noise".into()),
            (self.was_frozen, Verdict::Doubtful, "the transmitter stood still for a time, and those rows were left out".into()),
            (self.hidden_delay > 0.0, Verdict::Doubtful, "the output was interpolated between stored points, which hides dead time".into()),
            (self.has_unseen_moves(), Verdict::Doubtful, "rows are missing where the input moved, which hides dead time".into()),
            (
                self.unexplained > 0.08,
                Verdict::Doubtful,
                "much of the output's movement is not the input's doing: there were large disturbances or noise, or the plant is not linear".into(),
            ),
            (self.strength < 1.5 * least, Verdict::Doubtful, "the input's effect on the output barely stands out from the noise and the disturbances".into()),
            (self.width > 2.5, Verdict::Doubtful, format!("the log fixes the plant's response near the loop's frequency only to about {spread}")),
        ];
        let found = reasons.into_iter().find(|reason: &(bool, Verdict, String)| reason.0);
        found.map_or_else(
            || (Verdict::Good, format!("the log fixes the plant's response near the loop's frequency to about {spread}")),
            |(_, verdict, reason)| (verdict, reason),
        )
    }

    pub fn advice(&self, verdict: Verdict) -> String {
        let size = self.input_range * (AMPLE_STRENGTH / self.strength).clamp(2.0, 4.0);
        let hold = match verdict {
            Verdict::Unusable => format!(
                "until the output has settled or ramps steadily (try {} time units)",
                significant(0.5 * self.span, 2)
            ),
            _ => format!("for about {} time units", significant(self.settling, 2)),
        };
        format!(
            "with the controller in manual and the output steady, step the input by about {}, or as far \
             as is safe; hold it {hold}, then step back and log as long again",
            significant(size, 2)
        )
    }
}
