//! The search for nonlinear terms. They come in together, since one alone often explains little, and those
//! that do not pay are then taken out.

use super::estimate::{Estimate, FIRST_STEPS, MOST_STEPS, begun, climbed, enriched};
use super::excursion::Excursion;
use super::model::curves::{
    self, BACKLASH, DELAY, INPUT, INPUT_TILT, LAG_WITH_INPUT, LAG_WITH_LEVEL, OUTPUT, PLAY,
    PLAY_START, SLIP, STICTION, VALVE,
};
use super::model::surroundings::LOAD;
use super::problem::{PRICE_OF_NONLINEARITY, Problem};
use super::starts::{Hint, Point, around, hints_under};
use super::verdict::LEAST_STRENGTH;
use crate::identify::data::feedback::Feedback;
use crate::identify::named::structure::Structure;
use crate::numeric::lanes::WIDTH;
use crate::numeric::{log_spaced, threads};
use crate::time::{ThirdOrder, curved_responses};

/// Tilts of the input curve under which least squares is tried again. Under a strong curve, the best
/// linear fit can have any delay, and either sign.
const TILTS: [f64; 2] = [-1.5, 1.5];
/// The plays that are tried, as shares of the input's range, the slips, and the places in the play at first.
/// A jump makes the likelihood rough, so stiction needs a finer grid than backlash.
const PLAYS: [f64; 8] = [0.03, 0.07, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9];
const STICKY_PLAYS: [f64; 2] = [0.05, 2.0];
const STICKY_PLAYS_PER_DECADE: f64 = 20.0;
const SLIPS: [f64; 4] = [0.2, 0.45, 0.7, 0.95];
const CYCLING_SLIPS: [f64; 2] = [0.4, 0.9];
const PLAY_STARTS: [f64; 3] = [0.15, 0.5, 0.85];
/// In rows: lags of a flow loop, which is where valves stick most often.
const QUICK_LAGS: [f64; 2] = [2.0, 10.0];
/// So many coordinates take long to settle, and a term that has not settled would seem not to pay.
const ALL_TERMS_STEPS: usize = 3 * MOST_STEPS;
/// What all the terms together must gain in log-likelihood after a first few steps, to be followed up.
const WORTH_FOLLOWING: f64 = PRICE_OF_NONLINEARITY + 2.0;
/// A controller that follows its set point proves that the input acts, and with which sign. A linear estimate
/// that denies this is so much less credible, in log-likelihood.
const BENEFIT_OF_DOUBT: f64 = 15.0;
/// About the price of one term.
const WORTH_REGROWING: f64 = 2.5;

/// `linear`, or a likelier estimate with nonlinear terms. It is for one log.
pub fn with_curves(problem: &Problem, linear: Estimate, hints: &[Hint]) -> Estimate {
    let Some(excursion) = &problem.experiments[0].excursion else { return linear };
    let search = Search { problem, excursion };
    let is_doubted = search.defies_the_controller(&linear);
    let to_beat = |found: &Estimate| match is_doubted && !search.defies_the_controller(found) {
        true => linear.score - BENEFIT_OF_DOUBT,
        false => linear.score,
    };
    let gain = |found: &Estimate| {
        let own = curves::LAYOUT.price(&found.point[problem.curves()]);
        found.score + own + PRICE_OF_NONLINEARITY - to_beat(found)
    };
    let found = begun(problem, &search.starts(&linear, hints));
    let first = found.into_iter().max_by(|a, b| gain(a).total_cmp(&gain(b)));
    let Some(first) = first.filter(|first| gain(first) > WORTH_FOLLOWING) else { return linear };
    let whole = search.completed(climbed(problem, first.point, ALL_TERMS_STEPS));
    let best = search.pruned(search.regrown(enriched(problem, search.pruned(whole))));
    let has_terms = !curves::is_linear(&best.point[problem.curves()]);
    if has_terms && best.score > to_beat(&best) { best } else { linear }
}

struct Search<'a> {
    problem: &'a Problem<'a>,
    excursion: &'a Excursion,
}

impl Search<'_> {
    fn is_routine(&self) -> bool {
        self.problem.experiments[0].is_routine()
    }

    fn defies_the_controller(&self, linear: &Estimate) -> bool {
        let defies = |(law, _): (Feedback, usize)| {
            linear.strength(self.problem) < LEAST_STRENGTH
                || linear.gains(self.problem)[0] * law.sign < 0.0
        };
        !self.is_routine() && self.problem.experiments[0].feedback.is_some_and(defies)
    }

    fn changed(&self, point: &[f64], change: impl Fn(&mut [f64])) -> Point {
        let mut changed = point.to_vec();
        change(&mut changed[self.problem.curves()]);
        changed
    }

    /// With every smooth term that the log can show. Routine operation shows none.
    fn smooth(&self, point: &[f64]) -> Option<Point> {
        let Excursion { has_three_levels, reverses, .. } = *self.excursion;
        let with_all = |own: &mut [f64]| {
            [&LAG_WITH_LEVEL, &LAG_WITH_INPUT, &DELAY]
                .iter()
                .for_each(|choice| choice.take(own, 1));
            if has_three_levels {
                [&INPUT, &OUTPUT].iter().for_each(|choice| choice.take(own, 2));
            }
        };
        ((has_three_levels || reverses) && !self.is_routine())
            .then(|| self.changed(point, with_all))
    }

    /// `valves` are pairs of a play and a slip.
    fn with_valves(
        &self,
        point: &[f64],
        kind: usize,
        valves: impl Iterator<Item = (f64, f64)> + Clone,
    ) -> Vec<Point> {
        let with = |((play, slip), start): ((f64, f64), f64)| {
            self.changed(point, |own| {
                VALVE.take(own, kind);
                (own[PLAY], own[SLIP], own[PLAY_START]) = (curves::place_play(play), slip, start);
            })
        };
        itertools::iproduct!(valves, PLAY_STARTS)
            .filter(|_| self.excursion.reverses)
            .map(with)
            .collect()
    }

    /// In routine operation only stiction shows, by the cycle that it causes.
    fn with_backlash(&self, point: &[f64]) -> Vec<Point> {
        let plays = PLAYS.into_iter().filter(|_| !self.is_routine());
        self.with_valves(point, BACKLASH, plays.map(|play| (play, 0.0)))
    }

    /// The steps of a test in manual are too few and too large to show a jump.
    fn with_stiction(&self, point: &[f64]) -> Vec<Point> {
        let is_automatic = self.problem.experiments[0].feedback.is_some();
        let plays = log_spaced(STICKY_PLAYS[0], STICKY_PLAYS[1], STICKY_PLAYS_PER_DECADE);
        self.with_valves(
            point,
            STICTION,
            itertools::iproduct!(plays, SLIPS).filter(|_| is_automatic),
        )
    }

    /// A valve that stood for much of a log in automatic has left the linear estimate nothing to go by, so
    /// plain quick plants are tried beside it.
    fn valve_starts(&self, linear: &[f64]) -> Vec<Vec<Point>> {
        let experiment = self.problem.experiments[0];
        let mut lists = vec![self.with_backlash(linear)];
        if experiment.feedback.is_some() {
            let row = experiment.grid.interval;
            let plant = |lag: f64| with_a_second_lag(&ThirdOrder::plain(lag * row, [0.0; 2], row));
            let quick = QUICK_LAGS.map(|lag| around(self.problem, &[plant(lag)]).swap_remove(0));
            lists.push(quick.iter().flat_map(|point| self.with_backlash(point)).collect());
            let bases = quick.iter().map(Vec::as_slice).chain([linear]);
            lists.push(bases.flat_map(|point| self.with_stiction(point)).collect());
        }
        // In a cycle, the linear estimate is the controller's inverse, so each valve needs a plant of its own.
        if self.is_routine() {
            let valves = itertools::iproduct!(PLAYS, CYCLING_SLIPS);
            let points = self.with_valves(linear, STICTION, valves);
            lists.push(threads::map(&points, true, |point| self.refitted(point)).concat());
        }
        lists
    }

    /// The curves of `point`, with the plant that least squares finds behind them.
    fn refitted(&self, point: &[f64]) -> Vec<Point> {
        /// In rows: so short that only the valve and the curve act.
        const NO_LAG: f64 = 1e-3;
        let Excursion { inputs, before, .. } = self.excursion;
        let (experiment, own) = (self.problem.experiments[0], &point[self.problem.curves()]);
        let prompt = ThirdOrder::plain(NO_LAG, [NO_LAG, 0.1 * NO_LAG * NO_LAG], -0.5);
        let acting =
            curved_responses(&[prompt; WIDTH], &[curves::curves(own); WIDTH], inputs, *before, 1.0);
        let acting = [acting.iter().map(|row| row.0[0]).collect()];
        let hints = hints_under(experiment, &acting, &[Structure::LAG]);
        let points = hints
            .iter()
            .flat_map(|hint| around(self.problem, &[with_a_second_lag(&hint.plants[0])]));
        points.map(|plain| self.changed(&plain, |curves| curves.copy_from_slice(own))).collect()
    }

    fn starts(&self, linear: &Estimate, hints: &[Hint]) -> Vec<Vec<Point>> {
        // A change of gain may have passed for a load.
        let mut unloaded = linear.point.clone();
        LOAD.take(&mut unloaded[self.problem.log(0)], 0);
        let plain = hints.iter().filter(|hint| hint.plants[0].lead[0] == 0.0);
        let plain = Vec::from_iter(
            plain.flat_map(|hint| around(self.problem, &[with_a_second_lag(&hint.plants[0])])),
        );
        let mut fresh = Vec::from_iter(plain.iter().filter_map(|point| self.smooth(point)));
        let mut tilted = Vec::new();
        if let Some(all) = fresh.first().filter(|_| self.excursion.has_three_levels) {
            let points = TILTS.map(|tilt| {
                self.changed(all, |own| {
                    own[INPUT_TILT] = curves::place_coefficient(INPUT_TILT, tilt)
                })
            });
            tilted = threads::map(&points, true, |point| self.refitted(point)).concat();
        }
        fresh.extend(tilted);
        let mut lists = vec![fresh, Vec::from_iter(self.smooth(&unloaded))];
        lists.extend(self.valve_starts(&unloaded));
        lists
    }

    /// With the valve that suits this plant best, and with the smooth terms, as far as they pay.
    fn completed(&self, found: Estimate) -> Estimate {
        let mut lists = vec![self.with_backlash(&found.point), self.with_stiction(&found.point)];
        if VALVE.taken(&found.point[self.problem.curves()]) > 0 {
            lists.push(Vec::from_iter(self.smooth(&found.point)));
        }
        let likeliest = begun(self.problem, &lists)
            .into_iter()
            .max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood));
        likeliest
            .filter(|own| own.log_likelihood > found.log_likelihood + WORTH_REGROWING)
            .unwrap_or(found)
    }

    /// The plant's other parts may have hidden a term.
    fn regrown(&self, found: Estimate) -> Estimate {
        let active = self.problem.active_curves(&found.point);
        let Some(mut all) = self.smooth(&found.point) else { return found };
        for k in self.problem.active_curves(&all).into_iter().filter(|k| !active.contains(k)) {
            all[k] = curves::STRAIGHT;
        }
        let all = climbed(self.problem, all, MOST_STEPS);
        if all.log_likelihood > found.log_likelihood + WORTH_REGROWING { all } else { found }
    }

    fn pruned(&self, mut best: Estimate) -> Estimate {
        for choice in curves::LAYOUT.choices {
            while let Some(simpler) =
                choice.taken(&best.point[self.problem.curves()]).checked_sub(1)
            {
                let point = self.changed(&best.point, |own| choice.take(own, simpler));
                let found = climbed(self.problem, point, 2 * FIRST_STEPS);
                let is_named_backlash = simpler == BACKLASH
                    && choice.coordinate == VALVE.coordinate
                    && self.is_routine();
                if found.score < best.score || is_named_backlash {
                    break;
                }
                best = found;
            }
        }
        best
    }
}

/// A first-order fit hides a second lag in its delay, and the ascent could not grow one from nothing.
fn with_a_second_lag(plant: &ThirdOrder) -> ThirdOrder {
    const SHARE_OF_THE_DELAY: f64 = 0.4;
    const THIRD_LAG: f64 = 0.1;
    let added = (SHARE_OF_THE_DELAY * plant.delay.min(plant.lag) - plant.pair[0]).max(0.0);
    let second = plant.pair[0] + added;
    ThirdOrder {
        pair: [second, plant.pair[1].max(THIRD_LAG * second * second)],
        delay: plant.delay - added,
        ..*plant
    }
}
