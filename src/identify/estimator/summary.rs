//! The low-order model that stands for a posterior: the optimum of the same likelihood within each
//! simple structure, and the simplest of those that the logs support.
//!
//! A lone path is fitted under white noise, which follows the data most closely. That fit is repeated with the
//! smallest penalty that brings it within the band. Several paths need the full noise, or its wander would
//! pass for lags that cancel each other.

use super::band::Band;
use super::explanation::Explanation;
use super::model::curves::LARGEST;
use super::posterior::Draw;
use super::problem::{Account, Problem};
use super::regressors::Gains;
use super::support::SLOWEST_SEEN;
use super::support::{rings_between_rows, supports};
use crate::identify::named::search::choose;
use crate::identify::named::structure::{Family, INTEGRATOR_LAG, Model, Structure};
use crate::numeric::lanes::WIDTH;
use crate::numeric::quasi_newton::Ascent;
use crate::numeric::{Complex, log_spaced, threads};
use crate::time::{Curves, ThirdOrder};

/// The relative errors of the response that cost as much as the least sum of squares, in turn.
const SLACKS: [f64; 5] = [f64::INFINITY, 1.0, 0.3, 0.1, 0.02];

/// A tuning holds its bound on the model too. One that lies further outside the band would decide it.
const HARMLESS: f64 = 0.03;
/// The model is drawn to the band's centre at this many frequencies to a decade, over a decade at least.
const CENTRES_PER_DECADE: f64 = 5.0;
const LOWEST_CENTRE: f64 = 0.1;
/// A delay is searched in units of the lag, up to this share of the log.
const LONGEST_UNIT: f64 = 0.2;
/// The bounds of the search: of the lag in rows and in lengths of the log, of the damping's logarithm, and
/// of the lead in lengths of the log.
const SHORTEST_LAG: f64 = 0.01;
const LONGEST_LAG: f64 = 100.0;
const LOG_DAMPINGS: [f64; 2] = [-5.0, 5.0];
const LONGEST_LEAD: f64 = 10.0;
/// The ascent ends after so many steps, or when one gains this much log-likelihood.
const MOST_STEPS: usize = 60;
const TOLERANCE: f64 = 0.01;

/// In the units of the first log.
pub struct Summary {
    /// One for each path. A delay is negative where the input was logged late.
    pub models: Vec<Model>,
    pub account: Account,
    pub gains: Vec<f64>,
}

/// `typical` has the upsets to allow for.
pub fn summary(
    problem: &Problem,
    band: &Band,
    typical: &Draw,
    structures: &[Structure],
    least_delay: f64,
) -> Summary {
    let mut start = typical.account.clone();
    if problem.paths == 1 {
        start.around.iter_mut().for_each(|own| own.noise = own.noise.white_part());
    }
    let [highest, lowest] = [
        band.ultimates[0],
        (SLOWEST_SEEN / problem.prior.scales.span).min(LOWEST_CENTRE * band.ultimates[0]),
    ];
    let centres = Vec::from_iter(
        log_spaced(lowest, highest, CENTRES_PER_DECADE)
            .into_iter()
            .map(|omega| (omega, band.centre(0, omega))),
    );
    let under = |penalty: f64| {
        let (mut account, mut models, mut gains) = (start.clone(), Vec::new(), Vec::new());
        if account.curves.vary() {
            let search = Search {
                problem,
                account: &account,
                path: 0,
                least_delay,
                centres: &centres,
                penalty,
                sign: band.sign(0),
            };
            account.curves = search.refitted_curves(&start.plants[0]);
        }
        for path in 0..problem.paths {
            let search = Search {
                problem,
                account: &account,
                path,
                least_delay,
                centres: &centres,
                penalty,
                sign: band.sign(path),
            };
            models.push(search.best(band, &start.plants[path], structures));
            gains = search.solved(&models[path]).gains;
            account.plants[path] = search.plant(&models[path]);
        }
        models.iter_mut().zip(&gains).for_each(|(model, &gain)| scale(model, gain));
        Summary { models, account, gains }
    };
    let mut tried: Vec<Summary> = Vec::new();
    for slack in SLACKS {
        let least = tried.first().map_or(0.0, |plain| plain.models[0].cost);
        let found = under(least / (centres.len() as f64 * slack * slack));
        let response = |omega| found.response(omega);
        if problem.paths > 1
            || (supports(problem, band, 0, response) && band.excess(response) < HARMLESS)
        {
            return found;
        }
        tried.push(found);
    }
    // No simple structure stays inside the band, so the penalty ends where more of it would not help.
    let distance = |found: &Summary| {
        let gap = |&(omega, centre): &(f64, Complex)| {
            (band.sign(0) * found.response(omega) / centre.exp()).ln().norm_sqr()
        };
        band.excess(|omega| found.response(omega)).min(3.0 * HARMLESS)
            + (centres.iter().map(gap).sum::<f64>() / centres.len() as f64).sqrt()
    };
    let least = tried.iter().map(distance).fold(f64::INFINITY, f64::min);
    tried
        .swap_remove(tried.iter().position(|found| distance(found) < least + HARMLESS).unwrap_or(0))
}

impl Summary {
    /// That of the first path.
    fn response(&self, omega: f64) -> Complex {
        self.gains[0] * self.account.plants[0].log_response(omega).exp()
    }
}

/// From weights of 1 and the lead.
fn scale(model: &mut Model, gain: f64) {
    let factor = if model.structure.integrates() { gain / INTEGRATOR_LAG } else { gain };
    model.weights = model.weights.map(|weight| weight * factor);
}

/// For one path, with the others as they are.
struct Search<'a> {
    problem: &'a Problem<'a>,
    account: &'a Account,
    path: usize,
    least_delay: f64,
    /// The logarithm of the band's central response at some frequencies, and the weight of its distance.
    centres: &'a [(f64, Complex)],
    penalty: f64,
    sign: f64,
}

/// The best gains for one shape of the path.
struct Solved {
    gains: Vec<f64>,
    /// The sum of the squared innovations, with the penalty.
    cost: f64,
    log_likelihood: f64,
}

impl Search<'_> {
    fn plant(&self, model: &Model) -> ThirdOrder {
        model.as_third_order(self.problem.prior.scales.interval)
    }

    fn with(&self, model: &Model) -> Account {
        let mut account = self.account.clone();
        account.plants[self.path] = self.plant(model);
        account
    }

    fn solved(&self, model: &Model) -> Solved {
        let account = self.with(model);
        self.in_lane(&self.problem.gains(std::slice::from_ref(&account)), 0, &account)
    }

    fn in_lane(&self, found: &Gains, lane: usize, account: &Account) -> Solved {
        let mut gains =
            Vec::from_iter((0..self.problem.paths).map(|path| found.mean(path).0[lane]));
        let mut added = 0.0;
        if self.penalty > 0.0 {
            // In the gain, both the innovations and the distance from the centres are quadratic.
            let relative = |&(omega, centre): &(f64, Complex)| {
                self.sign * (account.plants[0].log_response(omega) - centre).exp()
            };
            let sums = self
                .centres
                .iter()
                .map(relative)
                .fold([0.0; 2], |sums, z| [sums[0] + z.re, sums[1] + z.norm_sqr()]);
            let (mean, precision) = (gains[0], 1.0 / found.covariance(0, 0).0[lane]);
            let gain =
                (precision * mean + self.penalty * sums[0]) / (precision + self.penalty * sums[1]);
            let distance = gain * (gain * sums[1] - 2.0 * sums[0]) + self.centres.len() as f64;
            (gains[0], added) = (gain, precision * (gain - mean).powi(2) + self.penalty * distance);
        }
        let log_likelihood =
            found.log_likelihood.0[lane] + self.problem.kinship(&account.plants) - 0.5 * added;
        Solved { gains, cost: found.sum_of_squares().0[lane] + added, log_likelihood }
    }

    fn rate(&self, accounts: &[Account]) -> Vec<f64> {
        let of_some = |some: &[Account]| {
            let found = self.problem.gains(some);
            Vec::from_iter(
                some.iter()
                    .zip(0..)
                    .map(|(own, lane)| self.in_lane(&found, lane, own).log_likelihood),
            )
        };
        accounts.chunks(WIDTH).flat_map(of_some).collect()
    }

    /// Under wander, the curves need not follow the slow part of the log. Here they do. They are fitted beside
    /// a zero only if the typical plant has one, or they would make room for it.
    fn refitted_curves(&self, typical: &ThirdOrder) -> Curves {
        let zero = typical.lead[0] != 0.0 || typical.tail.share != 0.0;
        let starts = starts(Structure::Pair { zero }, typical, self.problem.prior.scales.span);
        let ends = threads::map(&starts, true, |&start| self.climbed(start, true));
        ends.into_iter()
            .max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood))
            .expect("a start")
            .curves
    }

    fn best(&self, band: &Band, typical: &ThirdOrder, structures: &[Structure]) -> Model {
        let scales = &self.problem.prior.scales;
        // A weak path fits any structure, and an integrator has the fewest parameters.
        let may_integrate = self.problem.paths == 1
            || band.median_of(|draw| draw.account.plants[self.path].lags()) > scales.span;
        let allowed =
            Vec::from_iter(structures.iter().filter(|own| may_integrate || !own.integrates()));
        let mut models = threads::map(&allowed, true, |&&structure| {
            let found = starts(structure, typical, scales.span)
                .into_iter()
                .map(|own| self.climbed(own, false));
            found
                .max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood))
                .expect("a start")
                .model
        });
        let is_seen = |model: &Model| {
            let system = self.plant(model).system(1.0);
            !system.is_ok_and(|system| rings_between_rows(&system, scales.interval))
        };
        if models.iter().any(is_seen) {
            models.retain(is_seen);
        }
        let has_the_sign = |model: &Model| self.solved(model).gains[self.path] * self.sign > 0.0;
        if models.iter().any(has_the_sign) {
            models.retain(has_the_sign);
        }
        let innovations = |model: &Model| {
            let (account, gains) = (self.with(model), self.solved(model).gains);
            let logs = self.problem.experiments.iter().zip(0..);
            logs.flat_map(|(own, k)| Explanation::new(own, &account, k, &gains).innovations())
                .collect()
        };
        let rows = self.problem.experiments.iter().map(|own| own.grid.known_outputs().len()).sum();
        choose(&models, Family::Auto, scales.observed, rows, innovations)
    }

    fn climbed(&self, start: Model, moves_curves: bool) -> Peak {
        let scales = &self.problem.prior.scales;
        let unit = start.tau.clamp(scales.interval, LONGEST_UNIT * scales.span);
        let model = |point: &Vec<f64>| Model {
            delay: point[0] * unit,
            tau: point[1].exp(),
            zeta: point[2].exp(),
            weights: [1.0, point[3] * unit],
            ..start
        };
        let bounds = [
            [self.least_delay / unit, scales.longest_delay / unit],
            [(SHORTEST_LAG * scales.interval).ln(), (LONGEST_LAG * scales.span).ln()],
            LOG_DAMPINGS,
            [-scales.span / unit, LONGEST_LEAD * scales.span / unit],
        ];
        let moving =
            (0..start.structure.nonlinear_count()).chain(start.structure.has_zero().then_some(3));
        let mut free = Vec::from_iter(moving.map(|k| (k, bounds[k])));
        let mut point =
            vec![start.delay / unit, start.tau.ln(), start.zeta.ln(), start.weights[1] / unit];
        let first = point.len();
        point.extend(self.account.curves.coefficients());
        let terms = (first..point.len()).filter(|&k| moves_curves && point[k] != 0.0);
        free.extend(terms.map(|k| (k, [-LARGEST[k - first], LARGEST[k - first]])));
        let curves = |point: &Vec<f64>| {
            self.account.curves.with_coefficients(std::array::from_fn(|k| point[first + k]))
        };
        let account =
            |point: &Vec<f64>| Account { curves: curves(point), ..self.with(&model(point)) };
        let rate = |points: &[Vec<f64>]| self.rate(&Vec::from_iter(points.iter().map(account)));
        let log_likelihood = Ascent { free: &free, most_steps: MOST_STEPS, tolerance: TOLERANCE }
            .climb(&mut point, rate);
        let found = model(&point);
        Peak {
            log_likelihood,
            model: Model { cost: self.solved(&found).cost, ..found },
            curves: curves(&point),
        }
    }
}

struct Peak {
    log_likelihood: f64,
    model: Model,
    curves: Curves,
}

/// Ways to read a plant of the wide family as one of a simple structure.
fn starts(structure: Structure, plant: &ThirdOrder, span: f64) -> Vec<Model> {
    let ThirdOrder { lag, pair: [a, b], lead: [lead, _], tail, delay } = *plant;
    let lead = if structure.has_zero() { lead } else { 0.0 };
    let guess = |delay: f64, tau: f64, zeta: f64, lead: f64| Model {
        weights: [1.0, lead],
        ..Model::guess(structure, delay, tau, zeta)
    };
    let two = |delay: f64, slow: f64, quick: f64, lead: f64| {
        let tau = (slow * quick).sqrt();
        guess(delay, tau, 0.5 * (slow + quick) / tau, lead)
    };
    let (apparent, main) = (plant.apparent_delay(), plant.lags());
    let slow = if tail.share == 0.0 { 3.0 * main.min(span) } else { tail.lag };
    match structure {
        Structure::Integrator { lag: false, .. } => vec![guess(apparent, main.min(0.1), 1.0, 0.0)],
        Structure::Integrator { .. } => vec![guess(delay, a, 1.0, lead)],
        Structure::Lag { .. } => vec![guess(apparent, main, 1.0, lead)],
        Structure::Pair { zero } => {
            let mut found =
                vec![two(delay, lag, a, lead), guess(delay, b.sqrt(), plant.damping(), lead)];
            found.extend(zero.then(|| two(apparent, slow, main, (1.0 - tail.share) * slow)));
            found
        }
    }
}
