//! The central part of a posterior, by the plants' responses where they limit a loop.
//!
//! The logarithm of the response is a point in a plane at each of a few frequencies. In each of a few
//! directions there, the band ends at a smooth quantile of the draws. A bound that held on the most
//! extreme draw would depend on the sampler's luck.

use std::f64::consts::{PI, TAU};

use super::posterior::Draw;
use super::problem::Problem;
use super::verdict::{LEAST_ROUTINE_STRENGTH, LEAST_STRENGTH};
use crate::identify::named::structure::center;
use crate::numeric::{Complex, SortByNumber, dot, log_spaced, median};
use crate::time::ThirdOrder;

/// The edge is the mean of the draws between these quantiles: 1.9 standard deviations if they are normal.
const EDGE: [f64; 2] = [0.94, 0.99];
/// A few strays would swing that mean, so none counts as further out than this multiple of the bulk's end.
const BULK: f64 = 0.9;
const FARTHEST: f64 = 2.2;
/// A mode that stands out by less than this, in the logarithm, is always within the band.
const LEAST_PEAK: f64 = 0.15;
/// In eighths of a turn from more gain, through more lead, to less gain and more lag.
const AROUND: &[usize] = &[0, 1, 2, 3, 4, 5, 6, 7];
const HARMFUL: &[usize] = &[0, 7, 6];
/// Multiples of the frequency at which the typical plant lags by half a turn, each with its directions.
/// A loop crosses over near the first.
const VIEWS: [(f64, &[usize]); 10] = [
    (0.5, AROUND),
    (1.0, AROUND),
    (0.2, AROUND),
    (0.08, &[4, 5, 6, 7]),
    (0.035, &[5, 6]),
    (0.33, HARMFUL),
    (0.7, HARMFUL),
    (1.4, &[0, 1, 7]),
    (2.0, &[0, 1]),
    (3.0, &[0]),
];

/// A median is taken on about so many draws, and on so few where each draw needs one of its own.
const MANY_DRAWS: usize = 200;
const FEW_DRAWS: usize = 15;
/// Keeps a band with no width from dividing by zero.
const LEAST_WIDTH: f64 = 1e-9;
/// More draws do not raise a strength by this factor.
const HOPELESS: f64 = 1.5;
/// The half turn is interpolated between frequencies of this density.
const FREQUENCIES_PER_DECADE: f64 = 10.0;

pub struct Band {
    /// Those with the main gain's likelier sign, the most typical first.
    pub draws: Vec<Draw>,
    /// How far out each lies: 0 in the centre and 1 at the edge.
    reaches: Vec<f64>,
    /// How many lie within the band.
    inside: usize,
    /// The share of all draws that have the other sign.
    pub dissent: f64,
    /// For each path, where the typical plant with its hold lags by half a turn.
    pub ultimates: Vec<f64>,
    pub main: usize,
    views: Vec<View>,
}

/// One direction at one frequency of one path.
struct View {
    path: usize,
    omega: f64,
    direction: Complex,
    centre: f64,
    edge: f64,
    /// The draw within the band that comes nearest to that edge.
    outermost: usize,
}

fn log_response(draw: &Draw, path: usize, omega: f64) -> Complex {
    draw.account.plants[path].log_response(omega) + draw.gains[path].abs().ln()
}

/// The median and the edge.
fn centre_and_edge(mut values: Vec<f64>) -> (f64, f64) {
    let [most, from, to] =
        [BULK, EDGE[0], EDGE[1]].map(|share| (share * values.len() as f64) as usize);
    let centre = median(&mut values);
    values.select_nth_unstable_by(most, f64::total_cmp);
    values[most..].sort_unstable_by(f64::total_cmp);
    let farthest = centre + FARTHEST * (values[most] - centre);
    (
        centre,
        values[from..=to].iter().map(|value| value.min(farthest)).sum::<f64>()
            / (to + 1 - from) as f64,
    )
}

fn median_of(draws: &[Draw], value: impl Fn(&Draw) -> f64) -> f64 {
    median(&mut Vec::from_iter(draws.iter().map(value)))
}

impl View {
    fn of(&self, draw: &Draw) -> f64 {
        (log_response(draw, self.path, self.omega) * self.direction.conj()).re
    }

    /// By the jackknife over the pooled runs. Few runs may agree by luck, so a wide band is never taken
    /// to be sure.
    fn variance_of_edge(&self, runs: &[&Vec<Draw>]) -> f64 {
        /// The independent draws that one run is worth at the edge, at the most.
        const WORTH: f64 = 300.0;
        let each = Vec::from_iter(
            runs.iter().map(|run| Vec::from_iter(run.iter().map(|draw| self.of(draw)))),
        );
        let without =
            |k: usize| centre_and_edge([each[..k].concat(), each[k + 1..].concat()].concat()).1;
        let mut edges = Vec::from_iter((0..runs.len()).map(without));
        center(&mut edges);
        let count = runs.len() as f64;
        ((count - 1.0) * dot(&edges, &edges)).max((self.edge - self.centre).powi(2) / WORTH) / count
    }
}

impl Band {
    pub fn new(problem: &Problem, mut draws: Vec<Draw>) -> Self {
        let (count, main) = (draws.len(), problem.main);
        let is_positive = 2 * draws.iter().filter(|draw| draw.gains[main] > 0.0).count() > count;
        draws.retain(|draw| (draw.gains[main] > 0.0) == is_positive);
        let ultimates =
            Vec::from_iter((0..problem.paths).map(|path| ultimate(problem, &draws, path)));
        // The logarithm of a gain that may be zero says nothing.
        let is_seen = |&path: &usize| {
            path == main || median_of(&draws, |draw| draw.strengths[path]) > LEAST_STRENGTH
        };
        let (mut views, mut seen, mut reaches) =
            (Vec::new(), Vec::new(), vec![0.0f64; draws.len()]);
        for (path, (multiple, eighths)) in
            itertools::iproduct!((0..problem.paths).filter(is_seen), VIEWS)
        {
            let omega = multiple * ultimates[path];
            let responses =
                Vec::from_iter(draws.iter().map(|draw| log_response(draw, path, omega)));
            for direction in eighths.iter().map(|&k| Complex::cis(TAU * k as f64 / 8.0)) {
                let values = Vec::from_iter(responses.iter().map(|z| (z * direction.conj()).re));
                let (centre, edge) = centre_and_edge(values.clone());
                for (reach, value) in reaches.iter_mut().zip(&values) {
                    *reach = reach.max((value - centre) / (edge - centre).max(LEAST_WIDTH));
                }
                views.push(View { path, omega, direction, centre, edge, outermost: 0 });
                seen.push(values);
            }
        }
        for path in (0..problem.paths).filter(is_seen) {
            let peaks = peaks(&draws, path, ultimates[path]);
            let (centre, edge) = centre_and_edge(peaks.clone());
            let each = reaches.iter_mut().zip(peaks);
            each.for_each(|(reach, peak)| {
                *reach = reach.max((peak - centre) / (edge - centre).max(LEAST_PEAK))
            });
        }
        let mut ranked = Vec::from_iter(draws.into_iter().enumerate());
        ranked.sort_by_number(|each| reaches[each.0]);
        let (order, draws): (Vec<_>, Vec<_>) = ranked.into_iter().unzip();
        let reaches = Vec::from_iter(order.iter().map(|&k| reaches[k]));
        let inside = reaches.partition_point(|&reach| reach <= 1.0).max(draws.len().div_ceil(2));
        for (view, values) in views.iter_mut().zip(seen) {
            view.outermost = (0..inside)
                .max_by(|&a, &b| values[order[a]].total_cmp(&values[order[b]]))
                .unwrap_or(0);
        }
        // No loop is made faster than the log was sampled.
        let ultimates =
            ultimates.iter().map(|omega| omega.min(1.0 / problem.prior.scales.interval)).collect();
        let dissent = 1.0 - draws.len() as f64 / count as f64;
        Self { draws, reaches, inside, dissent, ultimates, main, views }
    }

    /// One of the main path's.
    fn view(&self, multiple: f64, eighths: usize) -> &View {
        let listed = VIEWS.iter().flat_map(|&(own, all)| all.iter().map(move |&each| (own, each)));
        let own = self.views.iter().filter(|view| view.path == self.main);
        own.zip(listed).find(|each| each.1 == (multiple, eighths)).expect("it is in the list").0
    }

    /// The standard error of the edge where it limits a loop.
    pub fn sampling_error(&self, problem: &Problem, runs: &[&Vec<Draw>]) -> f64 {
        let mut limits = vec![(0.5, HARMFUL)];
        // A plant that is quick beside the rows has its gain limited far above the crossover.
        if self.ultimates[self.main] * problem.prior.scales.interval > 0.99 {
            limits.push((1.4, &[0]));
        }
        // The running controller caps the gain, and a loop so slow is limited far below.
        if problem
            .experiments
            .iter()
            .all(|own| own.feedback.is_some_and(|(law, _)| law.gain.is_some()))
        {
            limits.push((0.08, &[5, 6]));
        }
        let error = |(multiple, eighths): (f64, &[usize])| {
            let variances =
                eighths.iter().map(|&each| self.view(multiple, each).variance_of_edge(runs));
            (variances.sum::<f64>() / eighths.len() as f64).sqrt()
        };
        limits.into_iter().map(error).fold(0.0, f64::max)
    }

    /// The centre of a path's responses at one frequency, in the logarithm of their size.
    pub fn centre(&self, path: usize, omega: f64) -> Complex {
        let some = self.draws.iter().step_by(self.draws.len() / MANY_DRAWS + 1);
        let (mut sizes, mut phases): (Vec<f64>, Vec<f64>) =
            some.map(|draw| log_response(draw, path, omega)).map(|z| (z.re, z.im)).unzip();
        Complex::new(median(&mut sizes), median(&mut phases))
    }

    /// How far a response of the main path lies outside the band, on the side that would slow a loop.
    pub fn excess(&self, response: impl Fn(f64) -> Complex) -> f64 {
        let (typical, main) = (self.typical(), self.main);
        let matters = |view: &&View| {
            view.path == main
                && view.omega <= self.ultimates[main]
                && view.direction.re >= view.direction.im + 0.9
        };
        let beyond = |view: &View| {
            let near = log_response(typical, main, view.omega);
            let own =
                near + (response(view.omega) * typical.gains[main].signum() / near.exp()).ln();
            (own * view.direction.conj()).re - view.edge
        };
        self.views.iter().filter(matters).map(beyond).fold(0.0, f64::max)
    }

    /// Whether no more draws could make the logs usable.
    pub fn is_hopeless(&self, problem: &Problem) -> bool {
        let is_routine = problem.experiments.iter().all(|own| own.is_routine());
        let least = if is_routine { LEAST_ROUTINE_STRENGTH } else { LEAST_STRENGTH };
        self.strength(self.main) < least / HOPELESS
    }

    /// A path's gain in its standard errors.
    pub fn strength(&self, path: usize) -> f64 {
        self.median_of(|draw| draw.strengths[path])
    }

    /// The factor between the least and the greatest gain in the band, near a loop's crossover.
    pub fn width(&self) -> f64 {
        (self.view(0.5, 0).edge + self.view(0.5, 4).edge).exp()
    }

    pub fn typical(&self) -> &Draw {
        &self.draws[0]
    }

    /// That which a controller of a path must have.
    pub fn sign(&self, path: usize) -> f64 {
        self.median_of(|draw| draw.gains[path] * draw.account.plants[path].lag).signum()
    }

    pub fn median_of(&self, value: impl Fn(&Draw) -> f64) -> f64 {
        median_of(&self.draws, value)
    }

    pub fn share_with(&self, has: impl Fn(&Draw) -> bool) -> f64 {
        self.draws.iter().filter(|draw| has(draw)).count() as f64 / self.draws.len() as f64
    }

    /// So many draws, each with how far out it lies: the outermost in each direction, and the others
    /// evenly from the most typical on.
    pub fn spread(&self, count: usize) -> Vec<(&Draw, f64)> {
        let stride = (4 * self.views.len()).div_ceil(3 * count) | 1;
        let mut chosen =
            Vec::from_iter(self.views.iter().step_by(stride).map(|view| view.outermost));
        chosen.sort_unstable();
        chosen.dedup();
        let others = count - chosen.len();
        chosen.extend((0..others).map(|k| k * self.inside / others));
        chosen.sort_unstable();
        chosen.into_iter().map(|k| (&self.draws[k], self.reaches[k].min(1.0))).collect()
    }
}

/// For each draw, the logarithm of its gain at its own mode over the median gain there; 0 if it does not
/// ring. A sharp mode can stand between any two frequencies of the views.
fn peaks(draws: &[Draw], path: usize, ultimate: f64) -> Vec<f64> {
    let some = Vec::from_iter(draws.iter().step_by(draws.len() / FEW_DRAWS + 1));
    let peak = |draw: &Draw| {
        let plant = &draw.account.plants[path];
        let omega = plant.pair[1].powf(-0.5);
        // Far above the loop, any plant has lost its gain.
        let usual = |other: &&Draw| log_response(other, path, omega.min(3.0 * ultimate)).re;
        match plant.damping() < 0.5 {
            true => (log_response(draw, path, omega).re
                - median(&mut Vec::from_iter(some.iter().map(usual))))
            .max(0.0),
            false => 0.0,
        }
    };
    draws.iter().map(peak).collect()
}

/// It stays under the Nyquist frequency.
fn ultimate(problem: &Problem, draws: &[Draw], path: usize) -> f64 {
    let scales = &problem.prior.scales;
    let omegas = log_spaced(1.0 / scales.span, PI / scales.interval, FREQUENCIES_PER_DECADE);
    let crossing = |plant: &ThirdOrder| {
        let half_turn = if plant.lag < 0.0 { 0.0 } else { PI };
        let spare =
            |omega: f64| plant.log_response(omega).im - 0.5 * omega * scales.interval + half_turn;
        let Some(past) = omegas.iter().position(|&omega| spare(omega) < 0.0) else {
            return PI / scales.interval;
        };
        let (low, high) = (omegas[past.saturating_sub(1)], omegas[past]);
        if past == 0 { high } else { low + (high - low) * spare(low) / (spare(low) - spare(high)) }
    };
    let some = draws.iter().step_by(draws.len() / MANY_DRAWS + 1);
    median(&mut Vec::from_iter(some.map(|draw| crossing(&draw.account.plants[path]))))
}
