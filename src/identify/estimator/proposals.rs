//! The sampler's moves. A log fixes a few mixtures of a plant's times far more sharply than any one of
//! them, so most moves change the shape and give the delay what keeps the plant on that ridge.

use std::ops::Range;

use fastrand::Rng;

use super::estimate::Estimate;
use super::leaps::Leaps;
use super::model::plant::{self, DELAY, LAGS};
use super::model::{Choice, Layout, curves};
use super::problem::Problem;
use crate::numeric::tempering::{Particle, Posterior};
use crate::time::{Curves, ThirdOrder};

/// Of the particles that have taken a branch, so many guide a move into it.
const GUIDES: usize = 16;
/// How far from a guide's sizes such a move may land.
const GUIDE_REACH: f64 = 0.05;
/// The draws that look for a partner with the same branches.
const MOST_TRIES: usize = 8;
/// The stride in which the particles are read for guides. Copies of one particle stand together.
const GUIDE_STRIDE: usize = 8;
/// As shares of the cube: the largest step of the lags, and the jitter that parts the copies of a particle.
const LAG_STEP: f64 = 0.3;
const JITTER: f64 = 0.01;
/// The shortest move, as a share of the distance between two particles.
const LEAST_REACH: f64 = 0.03;

/// The share of the moves that change the nonlinear terms, if there are any.
const MOVES_OF_CURVES: f64 = 0.4;
/// The share of those that draw the change of the delay afresh.
const MOVES_OF_THE_OPEN_TERM: f64 = 0.25;

#[derive(Clone, Copy, PartialEq)]
enum Move {
    Evolve,
    AlongTheRidge,
    Redraw,
    ChangeLags,
    Switch,
}

/// Each with its weight. A plant's coordinates are tied together, so few of its moves leave the ridge.
const MOVES_OF_A_PATH: [(Move, u32); 5] = [
    (Move::Evolve, 2),
    (Move::AlongTheRidge, 8),
    (Move::Redraw, 3),
    (Move::ChangeLags, 2),
    (Move::Switch, 5),
];
const MOVES_OF_SURROUNDINGS: [(Move, u32); 3] =
    [(Move::Evolve, 5), (Move::Redraw, 1), (Move::Switch, 4)];

impl Move {
    fn drawn(table: &[(Self, u32)], rng: &mut Rng) -> Self {
        let mut ticket = rng.u32(..table.iter().map(|(_, weight)| weight).sum::<u32>());
        let is_passed = |(_, weight): &&(Self, u32)| {
            ticket.checked_sub(*weight).map(|rest| ticket = rest).is_some()
        };
        table[table.iter().take_while(is_passed).count()].0
    }
}

pub struct Sampler<'a> {
    pub problem: &'a Problem<'a>,
    pub estimate: &'a Estimate,
    pub leaps: &'a Leaps,
}

impl Posterior for Sampler<'_> {
    fn draw_from_prior(&self, rng: &mut Rng) -> Vec<f64> {
        let mut point = self.estimate.point.clone();
        self.problem.parts().for_each(|(part, _)| point[part].fill_with(|| rng.f64()));
        self.problem
            .active_curves(&self.estimate.point)
            .into_iter()
            .for_each(|k| point[k] = rng.f64());
        self.redraw_open_term(&mut point, rng);
        point
    }

    fn log_likelihoods(&self, points: &[Vec<f64>]) -> Vec<f64> {
        self.problem.rate_points(points)
    }

    fn propose(&self, point: &mut [f64], others: &[Particle], rng: &mut Rng) -> Option<f64> {
        if !self.leaps.is_empty() && rng.bool() {
            return self.leaps.propose(self.problem, point, rng);
        }
        if !curves::is_linear(&point[self.problem.curves()]) && rng.f64() < MOVES_OF_CURVES {
            if !(rng.f64() < MOVES_OF_THE_OPEN_TERM && self.redraw_open_term(point, rng)) {
                self.evolve_curves(point, others, rng);
            }
            return Some(0.0);
        }
        let Problem { paths, experiments, .. } = self.problem;
        let is_plant = self.problem.holds_surroundings() || rng.usize(..2 * paths + 1) > 0;
        let which =
            if is_plant { rng.usize(..*paths) } else { paths + rng.usize(..experiments.len()) };
        let (part, layout) = self.problem.parts().nth(which)?;
        let mut proposal = Proposal { own: &mut point[part.clone()], part, layout, others, rng };
        match is_plant {
            true => proposal.of_a_path(self.problem),
            false => proposal.of_surroundings(),
        }
    }
}

impl Sampler<'_> {
    /// Where the gain or a lag changes with the operating point, the delay may too. A log often cannot
    /// tell, and to leave that term out would then make the plants too sure. Returns whether it is open.
    fn redraw_open_term(&self, point: &mut [f64], rng: &mut Rng) -> bool {
        let part = self.problem.curves();
        let others =
            Curves { delay_by_input: 0.0, ..curves::curves(&self.estimate.point[part.clone()]) };
        if others.vary() {
            for k in [curves::DELAY.coordinate, curves::DELAY_BY_INPUT] {
                point[part.start + k] = rng.f64();
            }
        }
        others.vary()
    }

    /// The other terms are the estimate's. Their sizes are tied to the plant's, so those may move along.
    fn evolve_curves(&self, point: &mut [f64], others: &[Particle], rng: &mut Rng) {
        let mut moving = self.problem.active_curves(point);
        if rng.bool() {
            moving.extend(plant::LAYOUT.sizes);
        }
        let [a, b] = [(); 2].map(|()| &others[rng.usize(..others.len())].point);
        let reach = LEAST_REACH.powf(rng.f64().powi(2));
        for k in moving {
            point[k] += reach * (a[k] - b[k]) + JITTER * reach.powi(3) * (rng.f64() - 0.5);
        }
    }
}

/// A move of one path, or of one log's surroundings.
struct Proposal<'a> {
    own: &'a mut [f64],
    part: Range<usize>,
    layout: &'static Layout,
    others: &'a [Particle],
    rng: &'a mut Rng,
}

impl<'a> Proposal<'a> {
    fn of_surroundings(&mut self) -> Option<f64> {
        match Move::drawn(&MOVES_OF_SURROUNDINGS, self.rng) {
            Move::Redraw => self.redraw(),
            Move::Switch => return self.switch(),
            _ => self.evolve(),
        }
        Some(0.0)
    }

    fn of_a_path(&mut self, problem: &Problem) -> Option<f64> {
        let (prior, kind) = (&problem.prior, Move::drawn(&MOVES_OF_A_PATH, self.rng));
        if kind == Move::Evolve {
            self.evolve();
            return Some(0.0);
        }
        let (ridge, old) = (self.ridge(problem), prior.plant(self.own));
        let (mut ratio, mut shift) = (0.0, 0.0);
        match kind {
            Move::AlongTheRidge => {
                let ([a, b], reach) = (self.partners(), self.reach());
                self.evolve_by(a, b, reach);
                let apart = ridge.delay(&prior.plant(a)) - ridge.delay(&prior.plant(b));
                shift = if self.rng.bool() { reach * apart } else { 0.0 };
            }
            Move::Redraw => self.redraw(),
            Move::ChangeLags => {
                let step = LAG_STEP * self.reach() * (self.rng.f64() - 0.5);
                ratio = prior.change_lags(self.own, self.own[LAGS] + step);
            }
            _ if prior.scales.is_unstable => return None,
            _ => ratio = self.switch()?,
        }
        self.own[DELAY] = 0.5;
        if !self.own.iter().all(|coordinate| (0.0..=1.0).contains(coordinate)) {
            return None;
        }
        let shape = ThirdOrder { delay: old.delay, ..prior.plant(self.own) };
        let delay = old.delay + shift + ridge.delay(&old) - ridge.delay(&shape);
        let (coordinate, density) = prior.place_delay(delay);
        self.own[DELAY] = coordinate;
        Some(ratio + (density / prior.place_delay(old.delay).1).ln())
    }

    fn any_other(&mut self) -> &'a [f64] {
        &self.others[self.rng.usize(..self.others.len())].point[self.part.clone()]
    }

    /// Two that have taken the same branches, if they can be found.
    fn partners(&mut self) -> [&'a [f64]; 2] {
        [(); 2].map(|()| {
            let mut other = self.any_other();
            for _ in 0..MOST_TRIES {
                if self.layout.choices.iter().all(|c| c.taken(other) == c.taken(self.own)) {
                    break;
                }
                other = self.any_other();
            }
            other
        })
    }

    fn ridge(&mut self, problem: &Problem) -> Ridge {
        let swing = problem.experiments.iter().find_map(|own| own.swing());
        match swing.filter(|_| self.rng.u32(..4) > 0) {
            Some(omega) => Ridge::Phase(omega),
            None if self.rng.bool() => Ridge::HalfRule,
            None => {
                let other = problem.prior.plant(self.any_other());
                let slowest = other.lags().min(problem.prior.scales.span);
                let quickest =
                    (Ridge::HalfRule.delay(&other).abs()).max(problem.prior.scales.interval);
                Ridge::Phase((quickest / slowest).powf(self.rng.f64()) / quickest)
            }
        }
    }

    /// Mostly a good part of the distance between two particles, and now and then a small one.
    fn reach(&mut self) -> f64 {
        LEAST_REACH.powf(self.rng.f64().powi(2))
    }

    /// Differential evolution (ter Braak, 2006).
    fn evolve(&mut self) {
        let ([a, b], reach) = (self.partners(), self.reach());
        self.evolve_by(a, b, reach);
    }

    fn evolve_by(&mut self, a: &[f64], b: &[f64], reach: f64) {
        let jitter = JITTER * reach.powi(3);
        let chosen =
            if self.rng.bool() { u32::MAX } else { self.rng.u32(..) | 1 << self.rng.u32(..3) };
        for k in Vec::from_iter(self.layout.active(self.own)) {
            if chosen >> k & 1 == 1 {
                self.own[k] += reach * (a[k] - b[k]) + jitter * (self.rng.f64() - 0.5);
            }
        }
    }

    /// A fresh value from the prior for one coordinate that a log seldom fixes.
    fn redraw(&mut self) {
        let is_path = self.layout.dimension == plant::LAYOUT.dimension;
        let is_loose = |&k: &usize| k != LAGS && !(is_path && k == DELAY);
        let loose = Vec::from_iter(self.layout.active(self.own).filter(is_loose));
        self.own[loose[self.rng.usize(..loose.len())]] = self.rng.f64();
    }

    fn guides(&self, choice: &Choice, branch: usize) -> Vec<&'a [f64]> {
        let strided = (0..GUIDE_STRIDE)
            .flat_map(|first| self.others.iter().skip(first).step_by(GUIDE_STRIDE));
        let parts = strided.map(|other| &other.point[self.part.clone()]);
        parts.filter(|other| choice.taken(other) == branch).take(GUIDES).collect()
    }

    /// A reversible jump (Green, 1995) to another branch. Its sizes come from the prior or from near a
    /// guide's, and the other sizes may shift as they differ between the guides of the two branches.
    fn switch(&mut self) -> Option<f64> {
        let choice = &self.layout.choices[self.rng.usize(..self.layout.choices.len())];
        let (old, count) = (choice.taken(self.own), choice.branches.len());
        let new = (old + self.rng.usize(1..count)) % count;
        let (from, to) = (self.guides(choice, old), self.guides(choice, new));
        let (left, entered) = (&choice.branches[old], &choice.branches[new]);
        let back = guided_density(self.own, left.sizes, &from);
        let guide = self.rng.choice(&to).filter(|_| self.rng.bool());
        for &k in entered.sizes {
            let uniform = self.rng.f64();
            self.own[k] =
                guide.map_or(uniform, |guide| guide[k] + GUIDE_REACH * (2.0 * uniform - 1.0));
        }
        if !from.is_empty() && !to.is_empty() && self.rng.bool() {
            let mean = |guides: &[&[f64]], k: usize| {
                guides.iter().map(|guide| guide[k]).sum::<f64>() / guides.len() as f64
            };
            self.layout.sizes.iter().for_each(|&k| self.own[k] += mean(&to, k) - mean(&from, k));
        }
        choice.take(self.own, new);
        let forth = guided_density(self.own, entered.sizes, &to);
        Some((entered.chance * back / (left.chance * forth)).ln())
    }
}

/// That with which [`Proposal::switch`] proposes these sizes.
fn guided_density(point: &[f64], sizes: &[usize], guides: &[&[f64]]) -> f64 {
    if guides.is_empty() {
        return 1.0;
    }
    let is_near =
        |guide: &&&[f64]| sizes.iter().all(|&k| (point[k] - guide[k]).abs() <= GUIDE_REACH);
    let share = guides.iter().filter(is_near).count() as f64 / guides.len() as f64;
    0.5 + 0.5 * share / (2.0 * GUIDE_REACH).powi(sizes.len() as i32)
}

/// What a move keeps.
enum Ridge {
    /// What a first-order fit would take for the delay.
    HalfRule,
    /// The phase at one frequency, as a delay.
    Phase(f64),
}

impl Ridge {
    fn delay(&self, plant: &ThirdOrder) -> f64 {
        match *self {
            Self::Phase(omega) => -plant.log_response(omega).im / omega,
            Self::HalfRule => plant.apparent_delay(),
        }
    }
}
