//! What the user gets besides a model: the plausible plants, the noise and the verdict.

use super::band::Band;
use super::experiment::Experiment;
use super::explanation::Explanation;
use super::problem::Problem;
use super::starts::Hint;
use super::support::{CONTRADICTED, loop_frequencies};
use super::upsets::Upsets;
use super::verdict::{Findings, MUCH_UNEXPLAINED, Verdict};
use super::{Estimator, PLAUSIBLE, estimate, sign};
use crate::error::Result;
use crate::frequency::{Transfer, response};
use crate::identify::data::record::Log;
use crate::identify::data::{artefacts, sensor};
use crate::identify::in_given_order;
use crate::identify::named::structure::center;
use crate::model::System;
use crate::numeric::text::significant;
use crate::numeric::{add_scaled, dot};

/// The strength that a recommended test aims at.
const AMPLE_STRENGTH: f64 = 50.0;
/// A move of the input can lie anywhere between two rows. The plausible plants allow for a whole row
/// where the dead time seems under the first of these numbers of rows. From the second on, a row is
/// within any loop's margin.
const ROWS_IN_DOUBT: [f64; 2] = [0.5, 2.5];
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

/// Of one path.
pub struct Evidence {
    /// The most typical comes first. Those of an output's paths belong together, place by place.
    pub plausible: Vec<System>,
    /// The standard deviation of the sensor's noise.
    pub noise: f64,
    pub input_range: f64,
    pub closed_loop: bool,
    /// The size of the running controller's first answer to the output, where a linear one is seen.
    pub running_gain: Option<f64>,
    pub verdict: Verdict,
    pub reason: String,
    /// The test that would tell more.
    pub advice: String,
    /// For each row of each log, what a load or an unsettled start added to the output.
    pub upsets: Vec<Vec<f64>>,
    /// For each log, the first and last time of each stretch that the plant did not make.
    pub accidents: Vec<Vec<[f64; 2]>>,
    /// Each with the log that it speaks of, if there are several.
    pub notes: Vec<(Option<usize>, String)>,
    pub contradicts_model: bool,
}

impl Evidence {
    /// From the order in which the logs were fitted to that in which they were given.
    pub fn reorder(&mut self, order: &[usize]) {
        self.upsets = in_given_order(std::mem::take(&mut self.upsets), order);
        self.accidents = in_given_order(std::mem::take(&mut self.accidents), order);
        for (log, _) in &mut self.notes {
            *log = log.map(|log| order[log]);
        }
    }
}

/// The fit that the user sees.
pub struct Shown {
    /// One for each path.
    pub models: Vec<System>,
    pub r_squared: f64,
}

/// What the typical plant leaves of one log. Times and the noise are in the user's units.
struct Leftover {
    noise: f64,
    /// On the grid, in the first log's units.
    variance: f64,
    ignores_first_move: bool,
    /// The time between the stored points of an interpolated export; otherwise 0.
    interpolated: f64,
    /// How much sooner than the rows show the input may have moved, where rows are missing.
    unseen_moves: f64,
}

impl Estimator<'_> {
    /// For each path. `upsets` are those of each log that the user sees.
    pub fn evidence(&self, shown: &Shown, upsets: &[Upsets]) -> Result<Vec<Evidence>> {
        let own = self.upsets();
        let left =
            (0..self.logs.len()).map(|k| self.leftover(k, &own[k])).collect::<Result<Vec<_>>>()?;
        let most = |of: fn(&Leftover) -> f64| left.iter().map(of).fold(0.0, f64::max);
        let (findings, unseen) = (self.findings(&left, shown), most(|log| log.unseen_moves));
        let hidden_delay = most(|log| log.interpolated) + unseen.max(self.doubt_between_rows());
        let mut notes = Vec::new();
        for (k, found) in upsets.iter().enumerate() {
            let which = (upsets.len() > 1).then_some(k);
            notes.extend(found.notes.iter().map(|note| (which, note.clone())));
        }
        if findings.has_unseen_moves {
            notes.push((None, format!(
                "the input moved where rows are missing, so a dead time up to {} longer was allowed for",
                significant(unseen, 2)
            )));
        }
        let laws = Vec::from_iter(self.logs.iter().map(|log| log.experiment.feedback));
        let of_path = |(path, model): (usize, &System)| {
            let plausible = self.plausible(path, hidden_delay)?;
            let findings = self.of_a_path(&findings, path, model);
            let (verdict, reason) = findings.verdict();
            let ranges = self.logs.iter().map(|log| log.experiment.input_ranges[path]);
            let input_range = ranges.fold(0.0, f64::max) * self.trials[0].records[path].input_unit;
            Ok(Evidence {
                noise: most(|log| log.noise),
                input_range,
                closed_loop: self.is_unstable || laws.iter().any(Option::is_some),
                // A test in open loop, or with a relay, vouches for any gain.
                running_gain: laws
                    .iter()
                    .try_fold(0.0f64, |most, law| Some(most.max(law.as_ref()?.0.gain?))),
                advice: self.advice(path, &findings, input_range),
                verdict,
                reason,
                upsets: upsets.iter().map(|found| found.signal.clone()).collect(),
                accidents: (0..self.logs.len()).map(|k| self.accidents(k)).collect(),
                notes: notes.clone(),
                contradicts_model: self.distance(path, model, &plausible)? > CONTRADICTED,
                plausible,
            })
        };
        shown.models.iter().enumerate().map(of_path).collect()
    }

    /// The further out a plant lies, the more of the `hidden_delay` it gets.
    fn plausible(&self, path: usize, hidden_delay: f64) -> Result<Vec<System>> {
        let record = &self.trials[0].records[path];
        let mut draws = self.band.spread(PLAUSIBLE);
        if !self.apart.is_empty() {
            // No plant made all the logs, so the controller must suit what made each.
            let each = (PLAUSIBLE - 1).div_ceil(self.apart.len()).max(PLAUSIBLE / 4);
            draws.splice(1.., self.apart.iter().flat_map(|band: &Band| band.spread(each)));
        }
        let system = |&(draw, reach): &(&super::Draw, f64)| {
            let mut plant = draw.account.plants[path].stretched(record.time_unit);
            plant.delay += reach * hidden_delay;
            plant.system(draw.gains[path] * record.gain_unit())
        };
        draws.iter().map(system).collect()
    }

    fn doubt_between_rows(&self) -> f64 {
        let apparent = self.band.median_of(|draw| draw.account.plants[0].apparent_delay());
        let of_log = |log: &super::Cleared| {
            let Experiment { grid, feedback, lateness, .. } = &log.experiment;
            let (row, [short, long]) = (grid.interval / grid.stride as f64, ROWS_IN_DOUBT);
            // A controller that runs between the rows holds for less than the half row that a tuning allows.
            let is_quick = feedback.is_some_and(|(law, _)| law.runs_between_rows);
            let most = if is_quick { 0.5 * row } else { *lateness };
            most * ((long - apparent / row) / (long - short)).clamp(0.0, 1.0)
        };
        self.logs.iter().map(of_log).fold(0.0, f64::max) * self.trials[0].records[0].time_unit
    }

    /// The largest relative difference from the nearest of `plants`, where a loop crosses over.
    fn distance(&self, path: usize, model: &System, plants: &[System]) -> Result<f64> {
        let unit = self.trials[0].records[0].time_unit;
        let omegas = loop_frequencies(&self.band, path).map(|omega| omega / unit);
        let (own, mut nearest) = (response(model, &omegas)?, f64::INFINITY);
        for plant in plants {
            let theirs = response(plant, &omegas)?;
            let gaps = theirs.iter().zip(&own).map(|(theirs, own)| (own / theirs - 1.0).norm());
            nearest = nearest.min(gaps.fold(0.0, f64::max));
        }
        Ok(nearest)
    }

    fn leftover(&self, k: usize, upsets: &Upsets) -> Result<Leftover> {
        let (trial, experiment) = (&self.trials[k], &self.logs[k].experiment);
        let (record, first) = (&trial.records[0], &self.trials[0].records);
        let mut explained = upsets.signal.clone();
        for (path, log) in trial.logs.iter().enumerate().filter(|_| !self.is_unstable) {
            let mut plant = self.typical.account.plants[path];
            let input_is_late = plant.delay < 0.0;
            plant.delay += if input_is_late { experiment.lateness } else { 0.0 };
            let gain = self.typical.gains[path] * first[path].gain_unit();
            let system = plant.stretched(first[0].time_unit).system(gain)?;
            add_scaled(&mut explained, 1.0, &Log { input_is_late, ..*log }.response(&system)?);
        }
        let mut explained = trial.recorded(&explained);
        let interpolated = artefacts::interpolated(record, &explained).unwrap_or(0.0);
        add_scaled(&mut explained, -1.0, &record.all.values);
        let (accidents, start) = (self.accidents(k), trial.logs[0].times[0]);
        let is_sound = |row: usize| {
            let time = start + trial.rows.times[row] * record.time_unit;
            !accidents.iter().any(|&[from, to]| (from..=to).contains(&time))
        };
        let [residuals, outputs] =
            [&trial.believed(explained), &trial.rows].map(|rows| rows.keeping(is_sound).values);
        let quick = |signal: &[f64]| sensor::quick_part(signal, 8 * experiment.grid.stride);
        let noise =
            quick(&residuals).min(quick(&outputs)).max(sensor::resolution(&outputs) / 12f64.sqrt());

        let found = Explanation::new(experiment, &self.typical.account, k, &self.typical.gains);
        let left = found.unexplained();
        let mut known = Vec::from_iter(
            left.iter().zip(&experiment.grid.outputs).filter_map(|(x, y)| y.map(|_| *x)),
        );
        center(&mut known);
        let delay = self.typical.account.plants[self.band.main].delay;
        let times = trial.all_times();
        let unseen = trial
            .records
            .iter()
            .map(|own| artefacts::unseen_moves(own, &times))
            .fold(0.0, f64::max);
        Ok(Leftover {
            noise: noise * record.output_unit,
            variance: dot(&known, &known) / known.len().max(1) as f64,
            ignores_first_move: trial.logs.len() == 1
                && sign::ignores_first_move(experiment, delay, &left),
            interpolated: interpolated * record.time_unit,
            unseen_moves: (unseen * record.time_unit).max(trial.logs[0].lateness),
        })
    }

    /// Those of the main path, but for its model.
    fn findings(&self, left: &[Leftover], shown: &Shown) -> Findings {
        let (band, main) = (&self.band, self.band.main);
        let experiments = || self.logs.iter().map(|log| &log.experiment);
        let range = experiments().map(|own| own.output_range).fold(0.0, f64::max);
        let span = self.problem().prior.scales.span;
        let opposes = |(law, path): (crate::identify::data::feedback::Feedback, usize)| {
            law.sign != band.sign(path)
        };
        // A log that shows next to nothing has no say in the sign.
        let has_a_rival = |(log, left): (&super::Cleared, &Leftover)| {
            log.experiment.output_range > 0.5 * range
                && sign::has_a_rival(&log.experiment, &log.hints, band.sign(main), left.variance)
        };
        let omega = loop_frequencies(band, main)[1];
        let is_unlike = |hint: &Hint| {
            let own = hint.gain * band.sign(main) * hint.plants[0].log_response(omega).exp();
            (own / band.centre(main, omega).exp() - 1.0).norm() > CONTRADICTED
        };
        let misses = |(log, left): (&super::Cleared, &Leftover)| {
            sign::misses_the_plain_fit(&log.experiment, &log.hints, left.variance, is_unlike)
        };
        // What costs a loop half a radian at the most.
        let notable_delay = self.ultimate_period() / (2.0 * std::f64::consts::TAU);
        Findings {
            dissent: band.dissent,
            width: band.width(),
            is_routine: experiments().all(|own| own.is_routine()),
            opposes_controller: shown.models.len() == 1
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
                && band.share_with(|draw| draw.account.plants[0].lags() > span) > 0.1,
            logs_disagree: !self.apart.is_empty(),
            signs_disagree: self.apart.iter().any(|own| own.sign(main) != self.apart[0].sign(main)),
            rows: experiments().map(|own| own.grid.known_outputs().len()).sum(),
            has_accidents: experiments().any(|own| !own.accidents.is_empty()),
            was_frozen: self.trials.iter().any(|trial| trial.frozen.is_some()),
            is_interpolated: left.iter().any(|log| log.interpolated > 0.0),
            has_unseen_moves: left.iter().any(|log| log.unseen_moves > notable_delay),
            unexplained: left.iter().map(|log| log.variance.sqrt()).fold(0.0, f64::max) / range,
            ..Findings::default()
        }
    }

    fn of_a_path(&self, shared: &Findings, path: usize, model: &System) -> Findings {
        let (band, sign) = (&self.band, self.band.sign(path));
        let own_sign = Transfer::new(model).and_then(|transfer| transfer.low_frequency_sign());
        let dissents =
            |draw: &super::Draw| draw.gains[path] * draw.account.plants[path].lag * sign < 0.0;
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
        let is_shaken = |draw: &super::Draw| {
            let plant = &draw.account.plants[self.band.main];
            // A mode with no lag before it decides the whole answer, from further away.
            let reach = if omega * plant.lag < 1.0 { NEAR_A_BARE_MODE } else { NEAR_A_MODE };
            let is_near = (omega * plant.pair[1].sqrt()).ln().abs() < reach.ln();
            is_near && plant.damping() < RINGS && plant.lead[1] == 0.0
        };
        self.band.share_with(is_shaken) > 0.5
    }

    /// In automatic an unstable plant passes for an integrator, on which the PID would be too weak.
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
            || !(is_slow || is_poor)
        {
            return false;
        }
        let problem = Problem::new(vec![experiment], true);
        let found = estimate::enriched(&problem, estimate::plain(&problem, &[], None));
        found.score > log.estimate.score + CLEARLY_UNSTABLE
            && problem.account(&found.point).plants[0].lags() < LONG_LAG * span
    }

    fn advice(&self, path: usize, findings: &Findings, input_range: f64) -> String {
        let (verdict, step) = (
            findings.verdict().0,
            input_range * (AMPLE_STRENGTH / findings.strength).clamp(2.0, 4.0),
        );
        let unit = self.trials[0].records[0].time_unit;
        let (span, plant) =
            (self.problem().prior.scales.span, self.band.typical().account.plants[path]);
        if self.is_unstable || findings.may_be_unstable {
            return format!(
                "with the loop in automatic, step the set point as far as is safe; hold it for about {} \
                 time units, then step back and log as long again",
                significant(unit * (5.0 * plant.lags()).min(span), 2)
            );
        }
        let ringing = 2.0 * plant.pair[1] / plant.pair[0];
        let mut settling = unit * (plant.delay + 4.0 * plant.lags().max(ringing));
        if plant.lags() > span {
            // Of a plant that hardly settles, a few periods of the loop are enough.
            settling = settling.min(8.0 * self.ultimate_period());
        }
        let hold = match verdict {
            Verdict::Unusable => format!(
                "until the output has settled or ramps steadily (try {} time units)",
                significant(0.5 * span * unit, 2)
            ),
            _ => format!("for about {} time units", significant(settling, 2)),
        };
        let is_automatic = findings.is_interpolated
            || self.logs.iter().any(|log| log.experiment.feedback.is_some());
        let if_unstable = match verdict == Verdict::Unusable && is_automatic {
            true => {
                ". If the plant runs away in manual, step the set point, and ask for the model \"unstable\""
            }
            false => "",
        };
        format!(
            "with the controller in manual and the output steady, step the input by about {}, or as far \
             as is safe; hold it {hold}, then step back and log as long again{if_unstable}",
            significant(step, 2)
        )
    }
}
