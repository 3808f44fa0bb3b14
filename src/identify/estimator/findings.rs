//! The facts that the verdict's table judges.

use super::experiment::Experiment;
use super::leftover::Leftover;
use super::posterior::Draw;
use super::problem::Problem;
use super::starts::Hint;
use super::support::{CONTRADICTED, loop_frequencies};
use super::verdict::{Findings, MUCH_UNEXPLAINED};
use super::{Cleared, Estimator, Shown, estimate, sign};
use crate::frequency::Transfer;
use crate::identify::data::feedback::Feedback;
use crate::model::System;

/// What an unstable plant must gain in log-likelihood over every stable one.
const CLEARLY_UNSTABLE: f64 = 15.0;
/// The share of a log's length beyond which a lag is hard to tell from an integrator.
const LONG_LAG: f64 = 0.3;
/// That beyond which an inverse response is slow.
const SLOW_TURN: f64 = 0.01;
/// The damping under which a mode rings, and the factors within which a frequency is near it.
const RINGS: f64 = 0.25;
const NEAR_A_MODE: f64 = 1.3;
const NEAR_A_BARE_MODE: f64 = 2.5;
/// If this share of the draws runs away more slowly than the log lasts, the plant may be stable.
const DOUBTING_SHARE: f64 = 0.1;

impl Estimator<'_> {
    /// Those of the main path, but for its model.
    pub(super) fn findings(&self, left: &[Leftover], shown: &Shown) -> Findings {
        let (band, main) = (&self.band, self.band.main);
        let experiments = || self.logs.iter().map(|log| &log.experiment);
        let range = experiments().map(|own| own.output_range).fold(0.0, f64::max);
        let span = self.problem().prior.scales.span;
        let opposes = |(law, path): (Feedback, usize)| law.sign != band.sign(path);
        // A log that shows next to nothing has no say in the sign.
        let has_a_rival = |(log, left): (&Cleared, &Leftover)| {
            log.experiment.output_range > 0.5 * range
                && sign::has_a_rival(&log.experiment, &log.hints, band.sign(main), left.variance)
        };
        let omega = loop_frequencies(band, main)[1];
        let is_unlike = |hint: &Hint| {
            let own = hint.gain * band.sign(main) * hint.plants[0].log_response(omega).exp();
            (own / band.centre(main, omega).exp() - 1.0).norm() > CONTRADICTED
        };
        let misses = |(log, left): (&Cleared, &Leftover)| {
            sign::misses_the_plain_fit(&log.experiment, &log.hints, left.variance, is_unlike)
        };
        // What costs a loop half a radian at the most.
        let notable_delay = self.ultimate_period() / (2.0 * std::f64::consts::TAU);
        Findings {
            dissent: band.dissent,
            width: band.width(),
            is_routine: experiments().all(|own| own.is_routine()),
            sticks: self.valve_sticks(),
            opposes_controller: self.trials[0]
                .logs
                .iter()
                .filter(|log| !log.is_disturbance)
                .count()
                == 1
                && experiments().filter_map(|own| own.feedback).any(opposes),
            turns_round: band.typical().account.plants[main].lead[0] < -SLOW_TURN * span,
            has_a_rival: self.apart.is_empty() && self.logs.iter().zip(left).any(has_a_rival),
            ignores_first_move: left.iter().all(|log| log.ignores_first_move),
            misses_the_plain_fit: self.logs.iter().zip(left).all(misses),
            only_shakes_a_mode: experiments().all(|own| self.only_shakes_a_mode(own)),
            r_squared: shown.r_squared,
            is_unstable: self.is_unstable,
            may_be_unstable: self.fits_an_unstable_plant(left),
            may_be_stable: self.is_unstable
                && band.share_with(|draw| draw.account.plants[0].lags() > span) > DOUBTING_SHARE,
            logs_disagree: !self.apart.is_empty(),
            signs_disagree: self.apart.iter().any(|own| own.sign(main) != self.apart[0].sign(main)),
            rows: experiments().map(|own| own.grid.known_outputs().len()).sum(),
            has_accidents: experiments().any(|own| !own.accidents.is_empty()),
            was_frozen: self.trials.iter().any(|trial| trial.frozen().is_some()),
            is_interpolated: left.iter().any(|log| log.interpolated > 0.0),
            has_unseen_moves: left.iter().any(|log| log.unseen_moves > notable_delay),
            unexplained: left.iter().map(|log| log.variance.sqrt()).fold(0.0, f64::max) / range,
            ..Findings::default()
        }
    }

    pub(super) fn of_a_path(&self, shared: &Findings, path: usize, model: &System) -> Findings {
        let (band, sign) = (&self.band, self.band.sign(path));
        let own_sign = Transfer::new(model).and_then(|transfer| transfer.low_frequency_sign());
        let dissents = |draw: &Draw| draw.gains[path] * draw.account.plants[path].lag * sign < 0.0;
        Findings {
            strength: band.strength(path),
            dissent: shared.dissent.max(band.share_with(dissents)),
            model_has_other_sign: own_sign.is_ok_and(|own| own != sign),
            ..shared.clone()
        }
    }

    /// A mode on top of a lag then looks like that mode alone, whose steady gain is far less.
    fn only_shakes_a_mode(&self, experiment: &Experiment) -> bool {
        let Some(rows) = experiment.moves.half_period() else { return false };
        let omega = std::f64::consts::PI / (rows * experiment.grid.interval);
        let is_shaken = |draw: &Draw| {
            let plant = &draw.account.plants[self.band.main];
            // A mode with no lag before it decides the whole answer, from further away.
            let reach = if omega * plant.lag < 1.0 { NEAR_A_BARE_MODE } else { NEAR_A_MODE };
            let is_near = (omega * plant.pair[1].sqrt()).ln().abs() < reach.ln();
            is_near && plant.damping() < RINGS && plant.lead[1] == 0.0
        };
        self.band.share_with(is_shaken) > 0.5
    }

    /// In automatic an unstable plant passes for an integrator, on which the PID would be too weak, or
    /// for one that is not linear.
    fn fits_an_unstable_plant(&self, left: &[Leftover]) -> bool {
        let ([log], [left]) = (&self.logs[..], left) else { return false };
        let (experiment, span) = (&log.experiment, log.experiment.grid.span());
        let is_slow = self.band.median_of(|draw| draw.account.plants[0].lags()) > LONG_LAG * span;
        let is_poor = left.variance.sqrt() > MUCH_UNEXPLAINED * experiment.output_range;
        // Interpolation hides the controller's answers.
        let may_be_automatic = experiment.feedback.is_some() || left.interpolated > 0.0;
        if self.is_unstable
            || experiment.grid.inputs.len() > 1
            || !may_be_automatic
            || (!is_slow && !is_poor && self.is_linear())
        {
            return false;
        }
        let problem = Problem::new(vec![experiment], true);
        let found = estimate::enriched(&problem, estimate::plain(&problem, &[], None));
        found.score > log.estimate.score + CLEARLY_UNSTABLE
            && problem.account(&found.point).plants[0].lags() < LONG_LAG * span
    }
}
