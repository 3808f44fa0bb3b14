//! Whether logs are enough to tune on: one table, which the manual prints.

/// The share of the draws with the other sign from which the sign is open.
const MOST_DISSENT: f64 = 0.1;
/// The share of the output's range that may be left unexplained, where the sign rests on a slow turn.
const UNEXPLAINED_IN_A_TURN: f64 = 0.15;
const LEAST_R_SQUARED: f64 = 0.05;
/// The model of the noise alone has about ten parameters.
const FEWEST_ROWS: usize = 30;
/// Within this factor of the least strength a log is doubtful, as it is with a wider band than this.
const BARELY: f64 = 1.5;
const WIDEST_BAND: f64 = 3.5;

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
pub const LEAST_ROUTINE_STRENGTH: f64 = 15.0;
/// As a share of the output's range.
pub const MUCH_UNEXPLAINED: f64 = 0.08;

/// What is known of one path.
#[derive(Clone, Default)]
pub struct Findings {
    /// The gain in its standard errors.
    pub strength: f64,
    /// The share of the draws that have the other sign.
    pub dissent: f64,
    /// The factor between the band's least and greatest gain near a loop's crossover.
    pub width: f64,
    /// Whether the input only answered disturbances, through a controller.
    pub is_routine: bool,
    /// Whether the valve stands, and then jumps.
    pub sticks: bool,
    pub opposes_controller: bool,
    /// Whether the typical plant first answers the wrong way.
    pub turns_round: bool,
    /// Whether a least-squares fit of the other sign explains about as much.
    pub has_a_rival: bool,
    /// Whether the output clearly moves in the typical plant's dead time.
    pub ignores_first_move: bool,
    /// Whether a least-squares fit that is unlike every plausible plant follows the log far better.
    pub misses_the_plain_fit: bool,
    pub only_shakes_a_mode: bool,
    pub model_has_other_sign: bool,
    /// The share of the output's variance that the model explains.
    pub r_squared: f64,
    pub is_unstable: bool,
    pub may_be_unstable: bool,
    pub may_be_stable: bool,
    pub logs_disagree: bool,
    pub signs_disagree: bool,
    pub rows: usize,
    pub has_accidents: bool,
    pub was_frozen: bool,
    pub is_interpolated: bool,
    pub has_unseen_moves: bool,
    /// The scatter that the typical plant and the clear upsets leave, over the output's range.
    pub unexplained: f64,
}

struct Rule {
    verdict: Verdict,
    applies: fn(&Findings) -> bool,
    reason: &'static str,
}

const fn unusable(applies: fn(&Findings) -> bool, reason: &'static str) -> Rule {
    Rule { verdict: Verdict::Unusable, applies, reason }
}

const fn doubtful(applies: fn(&Findings) -> bool, reason: &'static str) -> Rule {
    Rule { verdict: Verdict::Doubtful, applies, reason }
}

/// The first that applies decides. The manual explains each number.
const RULES: [Rule; 24] = [
    unusable(|f| f.signs_disagree, "the logs give the plant's gain opposite signs"),
    unusable(
        |f| f.is_routine && f.sticks,
        "the loop cycles on a sticky valve, which no tuning cures",
    ),
    unusable(
        |f| f.may_be_unstable,
        "an unstable plant fits the log far better than any other; ask for the model \"unstable\"",
    ),
    unusable(
        |f| {
            f.is_routine
                && (f.strength < LEAST_ROUTINE_STRENGTH || f.r_squared < 0.5 || f.is_unstable)
        },
        "the loop was in automatic and the input only answered disturbances, which shows the controller and not the plant",
    ),
    unusable(
        |f| f.strength < LEAST_STRENGTH,
        "the input's effect on the output does not stand out from the noise and the disturbances",
    ),
    unusable(
        |f| f.dissent > MOST_DISSENT || f.has_a_rival,
        "plants with either sign of the gain fit the log",
    ),
    unusable(
        |f| f.opposes_controller,
        "the loop was in automatic, and the plant that fits best would have made that controller unstable; the log shows an oscillation or a sticky valve, and not the plant",
    ),
    unusable(
        |f| f.turns_round && f.unexplained > UNEXPLAINED_IN_A_TURN,
        "the gain's sign rests on a slow turn of the output, which the disturbances could as well have made",
    ),
    unusable(
        |f| f.only_shakes_a_mode,
        "the input swings at a resonance of the plant, which hides how the plant answers anything slower",
    ),
    unusable(
        |f| f.ignores_first_move,
        "the output moves soon after the input and again much later, and either could be the plant's answer; leave the other out with exclude (--exclude)",
    ),
    unusable(
        |f| f.misses_the_plain_fit,
        "the likeliest plants explain a detail of the log, and another plant explains its main move; a disturbance that cycles can cause that",
    ),
    unusable(
        |f| f.model_has_other_sign,
        "the model that was asked for has the other sign than the plants that could have made the log; try the model \"auto\"",
    ),
    unusable(|f| f.r_squared < LEAST_R_SQUARED, "the model explains almost nothing of the output"),
    doubtful(
        |f| f.logs_disagree,
        "no one linear plant made all the logs, so the plausible plants are those of each",
    ),
    doubtful(
        |f| f.is_routine,
        "the loop was in automatic and its set point stood still, so the model rests on what is assumed of the disturbances",
    ),
    doubtful(|f| f.may_be_stable, "the log does not show clearly that the plant is unstable"),
    doubtful(|f| f.rows < FEWEST_ROWS, "the log has too few rows to tell the plant from the noise"),
    doubtful(
        |f| f.has_accidents,
        "something other than the plant moved the output for a time, and those rows were left out",
    ),
    doubtful(
        |f| f.was_frozen,
        "the transmitter stood still for a time, and those rows were left out",
    ),
    doubtful(
        |f| f.is_interpolated,
        "the output was interpolated between stored points, which hides dead time",
    ),
    doubtful(
        |f| f.has_unseen_moves,
        "rows are missing where the input moved, which hides dead time",
    ),
    doubtful(
        |f| f.unexplained > MUCH_UNEXPLAINED,
        "much of the output's movement is not the input's doing: there were large disturbances or noise, or the plant is not linear",
    ),
    doubtful(
        |f| f.strength < BARELY * LEAST_STRENGTH,
        "the input's effect on the output barely stands out from the noise and the disturbances",
    ),
    doubtful(
        |f| f.width > WIDEST_BAND,
        "the test was not clear: the model is known only to within {spread}",
    ),
];
/// In percent. A good log that leaves more open is only "clear enough".
const CLEAR_SPREAD: f64 = 20.0;
const OTHERWISE: &str = "the test was clear: the model is known to within {spread}";

impl Findings {
    /// With its reason.
    pub fn verdict(&self) -> (Verdict, String) {
        let rule = RULES.iter().find(|rule| (rule.applies)(self));
        let (verdict, reason) =
            rule.map_or((Verdict::Good, OTHERWISE), |rule| (rule.verdict, rule.reason));
        let spread = (100.0 * (self.width.sqrt() - 1.0)).max(1.0);
        let reason = reason.replace("{spread}", &format!("{spread:.0} %"));
        match spread > CLEAR_SPREAD {
            true => (verdict, reason.replace("was clear:", "was clear enough:")),
            false => (verdict, reason),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_prints_every_rule_in_its_order() {
        let mut manual = include_str!("../../../docs/identification.md");
        for rule in &RULES {
            let row =
                format!("| {} | {}", rule.verdict.name(), rule.reason.replace("{spread}", "…"));
            manual = &manual[manual.find(&row).unwrap_or_else(|| panic!("{row}"))..];
        }
    }

    #[test]
    fn routine_operation_needs_a_stronger_effect() {
        let test = Findings {
            strength: 10.0,
            width: 1.21,
            r_squared: 1.0,
            rows: 99,
            ..Default::default()
        };
        assert!(test.verdict().1.ends_with("to within 10 %"));
        assert_eq!(Findings { is_routine: true, ..test }.verdict().0, Verdict::Unusable);
    }
}
