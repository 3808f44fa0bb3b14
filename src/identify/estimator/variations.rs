//! Starts for the optional parts of the model, near an estimate that may lack them.
//!
//! The numbers here are grids of starts. They only have to put one start into each valley; the ascent
//! does the rest.

use super::explanation::Explanation;
use super::model::plant::{self, ZEROS};
use super::model::surroundings::{
    AT_THE_INPUT, CYCLE, DRIFT, JUMP, LOAD, LOAD_TIME, NOISE, SECOND_SIZE, SECOND_TIME, SMOOTH,
    START, START_TIME, WANDER, WANDER_TIME,
};
use super::problem::Problem;
use super::starts::{Point, WANDERS};
use crate::numeric::log_spaced;
use crate::time::{Tail, ThirdOrder};

/// For each optional part of the model, points near `best` that have it. Chance would seldom find a
/// sharp load, or a mode that rings behind a lag. It is for a problem with one log.
pub fn variations(problem: &Problem, best: &[f64]) -> Vec<Vec<Point>> {
    let near = Neighbours { problem, best, plant: problem.account(best).plants[problem.main] };
    let mut found = vec![near.loads(), near.jumps(), near.unsettled()];
    found.extend(
        [[(0.1, 0.8), (0.35, 0.7)], [(0.4, 0.1), (0.8, 0.1)]].map(|kinds| near.smooth(kinds)),
    );
    if !problem.prior.scales.is_unstable {
        found.extend([
            near.cycles(),
            near.tails(),
            near.second_tail(),
            near.zeros(),
            near.quick_leads(),
            near.turning_round(),
        ]);
        found.extend([
            near.ringing(),
            near.antiresonances(),
            near.swinging_antiresonances([0.3, 1.3]),
            near.swinging_antiresonances([1.3, 6.0]),
            near.in_place_of_a_cycle(),
            near.early(),
        ]);
    }
    found
}

struct Neighbours<'a> {
    problem: &'a Problem<'a>,
    best: &'a [f64],
    plant: ThirdOrder,
}

impl Neighbours<'_> {
    /// With changed surroundings, and the wander as it is or, since that may explain it, less.
    fn surrounded(&self, base: &[f64], change: impl Fn(&mut [f64])) -> [Point; 2] {
        [1.0, 0.5].map(|share| {
            let mut point = base.to_vec();
            let own = &mut point[self.problem.log(0)];
            own[WANDER] *= share;
            change(own);
            point
        })
    }

    fn with_plant(&self, plant: ThirdOrder) -> Point {
        let mut point = self.best.to_vec();
        point[self.problem.path(self.problem.main)]
            .copy_from_slice(&self.problem.prior.place(&plant));
        point
    }

    fn with_plants(&self, plants: impl IntoIterator<Item = ThirdOrder>) -> Vec<Point> {
        plants
            .into_iter()
            .flat_map(|plant| self.surrounded(&self.with_plant(plant), |_| {}))
            .collect()
    }

    fn loaded(&self, base: &[f64], kind: usize, share: f64) -> [Point; 2] {
        self.surrounded(base, |own| {
            LOAD.take(own, kind);
            own[LOAD_TIME] = share;
        })
    }

    /// The share of the log at which the prediction errors of `width` rows add up to most.
    fn largest_surprise(&self, width: usize) -> f64 {
        let (experiment, mut plain) = (self.problem.experiments[0], self.best.to_vec());
        LOAD.take(&mut plain[self.problem.log(0)], 0);
        let account = self.problem.account(&plain);
        let gains = self.problem.mean_gains(&account);
        let errors = Explanation::new(experiment, &account, 0, &gains).innovations();
        let sums = errors.windows(width).map(|some| some.iter().sum::<f64>().abs());
        let rows = experiment.segments.iter().cloned().flatten();
        let largest = sums.zip(rows).max_by(|a, b| a.0.total_cmp(&b.0));
        largest.map_or(0.5, |(_, row)| row as f64 / experiment.grid.len() as f64)
    }

    fn loads(&self) -> Vec<Point> {
        let shares = (1..32).map(|k| f64::from(k) / 32.0).chain([self.largest_surprise(4)]);
        shares.flat_map(|share| self.loaded(self.best, AT_THE_INPUT, share)).collect()
    }

    fn jumps(&self) -> Vec<Point> {
        self.loaded(self.best, JUMP, self.largest_surprise(1)).into()
    }

    fn unsettled(&self) -> Vec<Point> {
        let changed = |(start, drift, time): (usize, usize, f64)| {
            self.surrounded(self.best, |own| {
                START.take(own, start);
                DRIFT.take(own, drift);
                own[START_TIME] = time;
            })
        };
        let kinds = [(1, 0, 0.05), (1, 0, 0.4), (1, 0, 0.9), (0, 1, 0.5), (0, 0, 0.5)];
        let own = &self.best[self.problem.log(0)];
        let is_new =
            |kind: &(usize, usize, f64)| (kind.0, kind.1) != (START.taken(own), DRIFT.taken(own));
        kinds.into_iter().filter(is_new).flat_map(changed).collect()
    }

    /// `kinds` are coordinates of the second mode's time and size: filtered noise, or smooth wander.
    fn smooth(&self, kinds: [(f64, f64); 2]) -> Vec<Point> {
        let changed = |(time, size): (f64, f64)| {
            self.surrounded(self.best, |own| {
                NOISE.take(own, SMOOTH);
                (own[SECOND_TIME], own[SECOND_SIZE], own[WANDER_TIME]) = (time, size, 0.8);
            })
        };
        kinds.into_iter().flat_map(changed).collect()
    }

    fn cycles(&self) -> Vec<Point> {
        let cycle = |k: u32| {
            let mut point = self.best.to_vec();
            let own = &mut point[self.problem.log(0)];
            NOISE.take(own, CYCLE);
            (own[SECOND_TIME], own[WANDER], own[WANDER_TIME]) = (f64::from(k) / 48.0, 0.5, 0.8);
            point
        };
        (1..48).map(cycle).collect()
    }

    /// What passed for the main lag may be a tail behind a quicker one.
    fn tails(&self) -> Vec<Point> {
        let ThirdOrder { lag, pair, .. } = self.plant;
        let kinds =
            [(0.15, 1.0, 5.0), (0.3, 0.7, 3.0), (0.5, 0.4, 2.0), (0.7, 0.15, 1.2), (0.5, 0.8, 8.0)];
        let plain = ThirdOrder { lead: [0.0; 2], ..self.plant };
        let tailed = kinds.map(|(share, quick, slow)| {
            let tail = Tail { share, lag: slow * self.plant.lags() };
            ThirdOrder { lag: quick * lag.min(self.problem.prior.scales.span), tail, ..plain }
        });
        let split = [0.5, 0.8].map(|share| {
            let (tail, small) = (Tail { share, lag }, 0.1 * pair[0]);
            ThirdOrder { lag: pair[0], pair: [small, 0.1 * small * small], tail, ..plain }
        });
        self.with_plants(tailed.into_iter().chain(split))
    }

    /// Heat that soaks into a body has no one time constant. A lead with its lag is a second tail.
    fn second_tail(&self) -> Vec<Point> {
        let ThirdOrder { lag, pair: [a, _], lead, tail, delay } = self.plant;
        let plant = match (tail.share > 0.0, lead[0] > 0.0) {
            (false, false) => return Vec::new(),
            (true, false) => {
                let plant = ThirdOrder::plain(tail.lag, [lag + a, lag * a], delay);
                ThirdOrder { lead: [(1.0 - tail.share) * tail.lag, 0.0], ..plant }
            }
            _ => self.plant,
        };
        let tails =
            [0.15, 0.3].map(|share| Tail { share, lag: 0.3 * self.problem.prior.scales.span });
        let calm = |tail: Tail| {
            let mut point = self.with_plant(ThirdOrder { tail, ..plant });
            let own = &mut point[self.problem.log(0)];
            [&NOISE, &LOAD, &DRIFT].iter().for_each(|choice| choice.take(own, 0));
            own[WANDER] = WANDERS[1];
            point
        };
        tails.map(calm).into()
    }

    fn zeros(&self) -> Vec<Point> {
        let ThirdOrder { lag, pair: [a, _], delay, .. } = self.plant;
        let inverse = [0.25, 0.5, 0.9].map(|share| {
            let (lead, second) = (0.5 * share * delay, a + 0.5 * share * delay);
            let plant =
                ThirdOrder::plain(lag, [second, 0.1 * second * second], (1.0 - share) * delay);
            ThirdOrder { lead: [-lead, 0.0], ..plant }
        });
        let leads = [(2.0, 0.6), (5.0, 0.8), (1.0, 2.0)].map(|(slow, share)| {
            let main = self.plant.lags().min(0.2 * self.problem.prior.scales.span);
            let plant = ThirdOrder::plain(slow * main, [0.7 * main, 0.03 * main * main], delay);
            ThirdOrder { lead: [share * slow * main, 0.0], ..plant }
        });
        let mut without = self.best.to_vec();
        ZEROS.take(&mut without[self.problem.path(self.problem.main)], 0);
        let others = self.with_plants(inverse.into_iter().chain(leads));
        others.into_iter().chain((without != self.best).then_some(without)).collect()
    }

    /// The second lag may be two, with a lead between them.
    fn quick_leads(&self) -> Vec<Point> {
        let ThirdOrder { lag, pair: [a, _], delay, .. } = self.plant;
        let plant = |(slow, share): (f64, f64)| {
            let [slow, quick] = [slow * a, 0.4 * a];
            let plant = ThirdOrder::plain(lag, [slow + quick, slow * quick], delay + 0.2 * a);
            ThirdOrder { lead: [share * slow, 0.0], ..plant }
        };
        self.with_plants([(2.0, 0.8), (6.0, 0.9), (6.0, 1.15), (3.0, 1.4)].map(plant))
    }

    /// What the best plant explains may be only the wrong-way start of an integrator, whose ramp passed
    /// for wander.
    fn turning_round(&self) -> Vec<Point> {
        let plant::Scales { interval, span, .. } = self.problem.prior.scales;
        let (a, mut found) = (self.plant.lags().min(0.1 * span), Vec::new());
        for lead in log_spaced((0.5 * a).max(interval), (0.25 * span).max(interval), 6.0) {
            let plant = ThirdOrder::plain(30.0 * span, [a, 0.05 * a * a], self.plant.delay);
            let point = self.with_plant(ThirdOrder { lead: [-lead, 0.0], ..plant });
            found.extend(self.surrounded(&point, |own| DRIFT.take(own, 1)));
            found.extend(
                [0.25, 0.5, 0.75].map(|at| self.loaded(&point, AT_THE_INPUT, at)[1].clone()),
            );
            found.push(point);
        }
        found
    }

    fn periods(&self) -> Vec<f64> {
        let plant::Scales { interval, span, .. } = self.problem.prior.scales;
        log_spaced(0.6 * interval, (0.05 * span).max(interval), 24.0)
    }

    /// A test that swings at a mode says little of the lag, and has the mode's phase taken for delay.
    fn ringing(&self) -> Vec<Point> {
        let (own, delay) = (self.plant.lags(), self.plant.delay);
        let is_swinging = self.problem.experiments[0].main_frequency().is_some();
        let shapes = |period: f64| {
            let behind = [0.05, 0.2].map(|damping| (damping, own, delay - 2.0 * damping * period));
            let at_the_mode = [0.2, 1.2]
                .map(|share| (0.08, 0.1 * self.problem.prior.scales.span, share * period));
            let all =
                behind.into_iter().chain(at_the_mode.into_iter().filter(move |_| is_swinging));
            all.map(move |(damping, lag, delay)| {
                ThirdOrder::plain(lag, [2.0 * damping * period, period * period], delay.max(0.0))
            })
        };
        self.with_plants(self.periods().into_iter().flat_map(shapes))
    }

    fn antiresonances(&self) -> Vec<Point> {
        let delays = [self.plant.delay, self.plant.apparent_delay()];
        let shapes = itertools::iproduct!(self.periods(), [1.25, 1.8], delays);
        let plant = |(period, ratio, delay): (f64, f64, f64)| {
            let plant =
                ThirdOrder::plain(self.plant.lags(), [0.16 * period, period * period], delay);
            ThirdOrder { lead: [0.16 * period, (ratio * period).powi(2)], ..plant }
        };
        shapes.map(|shape| self.with_plant(plant(shape))).collect()
    }

    /// A regular swing shows the plant at a few frequencies only, so the best plant's lag and delay are no guide.
    /// The mode lies between these multiples of the swing's frequency.
    fn swinging_antiresonances(&self, [low, high]: [f64; 2]) -> Vec<Point> {
        let Some(swing) = self.problem.experiments[0].main_frequency() else { return Vec::new() };
        let lag = 0.1 * self.problem.prior.scales.span;
        let modes = log_spaced(low * swing, high * swing, 30.0);
        let shapes = itertools::iproduct!(modes, [1.3, 1.9], [0.25, 0.5, 0.75, 1.0, 1.3]);
        let plant = |(mode, ratio, delay_angle): (f64, f64, f64)| {
            let period = 1.0 / mode;
            let plant =
                ThirdOrder::plain(lag, [0.12 * period, period * period], delay_angle / swing);
            let mut point = self.with_plant(ThirdOrder {
                lead: [0.12 * period, (ratio * period).powi(2)],
                ..plant
            });
            NOISE.take(&mut point[self.problem.log(0)], 0);
            point
        };
        shapes.map(plant).collect()
    }

    /// What passes for a cycle of the noise may be a mode of the plant. Its phase depends on the delay.
    fn in_place_of_a_cycle(&self) -> Vec<Point> {
        let (log, interval) = (self.problem.log(0), self.problem.prior.scales.interval);
        if NOISE.taken(&self.best[log.clone()]) != CYCLE {
            return Vec::new();
        }
        let rows = self.problem.surroundings[0].periods.value(self.best[log.clone()][SECOND_TIME]);
        let period = rows * interval / std::f64::consts::TAU;
        let point = |(ratio, damping, turn): (f64, f64, u32)| {
            let delay = self.plant.apparent_delay() + period * (f64::from(turn) / 2.0 - 3.0);
            let pair = [2.0 * damping * period, period * period];
            let lead = if ratio > 0.0 { [pair[0], (ratio * period).powi(2)] } else { [0.0; 2] };
            let mut point = self.with_plant(ThirdOrder {
                lead,
                ..ThirdOrder::plain(self.plant.lags(), pair, delay)
            });
            NOISE.take(&mut point[log.clone()], 0);
            point
        };
        itertools::iproduct!([0.0, 0.7, 1.15, 1.5, 2.2], [0.03, 0.1], 0..12).map(point).collect()
    }

    /// The input may have been logged late.
    fn early(&self) -> Vec<Point> {
        let plant::Scales { lateness, interval, .. } = self.problem.prior.scales;
        let is_possible = lateness > 0.0 && self.plant.delay < 2.0 * interval;
        let delays = [0.95, 0.5].into_iter().filter(|_| is_possible);
        self.with_plants(delays.map(|share| ThirdOrder { delay: -share * lateness, ..self.plant }))
    }
}
