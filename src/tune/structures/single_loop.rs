//! One loop: a plant under one PID.

use super::screen::Screen;
use super::{Peak, PidForm, Response, Structure};
use crate::error::Result;
use crate::frequency::{self, Function, LoopPeaks, Loops, Transfer};
use crate::model::{Pid, System};
use crate::numeric::{SortByNumber, max_abs, threads};
use crate::tune::designs::derivative;
use crate::tune::driver::{Design, Start, restore, tighten};
use crate::tune::plants::Rig;
use crate::tune::problem::{Gains, Limit, PidGains, Problem, Terms};

/// The peaks above this power of the bound may come to touch it.
const NEAR_THE_BOUND: f64 = 0.6;
/// No loop crosses over at more than this multiple of its inverse delay.
const FASTEST_PER_DELAY: f64 = 3.0;
/// Nothing matters this far above the fastest corner.
const ABOVE_THE_CORNERS: f64 = 100.0;
/// A gain or an integrator has no time scale. This corner makes its default crossover 1.
const STAND_IN_CORNER: f64 = 0.1;

/// The most that a descent gains on a candidate of the screen, and on one of another kind, as logarithms.
const GAIN_ON_A_CANDIDATE: f64 = 0.15;
const GAIN_ON_ANOTHER_KIND: f64 = 0.5;
/// Candidates are tried until so many were feasible, or so many were not.
const MOST_CANDIDATES: usize = 12;
const MOST_FAILURES: usize = 200;
/// The distance that a candidate keeps from those before it. It grows with each, to cover more ground.
const FIRST_SPACING: f64 = 0.4;
const SPACING_GROWTH: f64 = 0.1;
/// A candidate this far from the best one may lead to another optimum.
const RIVAL_DISTANCE: f64 = 1.0;
/// The factors on the bound that are tried if nothing meets it, and the starts that are taken from one.
const LOOSER_BOUNDS: [f64; 5] = [1.2, 1.6, 3.0, 10.0, 100.0];
const LOOSE_STARTS: usize = 6;

#[derive(Clone, Copy)]
pub struct SingleLoop {
    pub form: PidForm,
    pub terms: Terms,
    pub rig: Option<Rig>,
    /// What the requirements allow; it bounds the frequencies that are screened.
    pub highest_crossover: f64,
}

impl Structure for SingleLoop {
    type Plant = System;

    fn forms(&self) -> &[PidForm] {
        std::slice::from_ref(&self.form)
    }

    fn stabilizes(&self, plants: &[&System], controllers: &[Pid]) -> bool {
        let transfer = self.form.law.transfer(&controllers[0]);
        transfer
            .is_ok_and(|transfer| Loops::of_plants(plants.iter().copied(), &transfer).are_stable())
    }

    fn responses(
        &self,
        plants: &[&System],
        controllers: &[Pid],
        bound: f64,
    ) -> Result<Vec<Result<Response>>> {
        let peak = |frequency::Peak { function, size, at }| Peak {
            limit: if function == Function::Sensitivity { Limit::Ms } else { Limit::Mt },
            omega: at.omega,
            size,
            weights: vec![function.response(at.gain)],
        };
        let response = |LoopPeaks { peaks, is_stable }| Response {
            peaks: peaks.into_iter().map(peak).collect(),
            is_stable,
        };
        let transfer = self.form.law.transfer(&controllers[0])?;
        let found = Loops::of_plants(plants.iter().copied(), &transfer)
            .peaks_above(bound.powf(NEAR_THE_BOUND));
        Ok(found.into_iter().map(|each| each.map(response)).collect())
    }

    fn starts(&self, problem: &Problem<Self>) -> Result<Vec<Start>> {
        let (band, cap) = (Corners::of(problem.plants)?, self.highest_crossover);
        let mut high = band.high.min(FASTEST_PER_DELAY * band.delay_limit);
        if cap.is_finite() && (band.delay_limit.is_infinite() || cap < high) {
            high = cap;
        }
        let top = ABOVE_THE_CORNERS * band.high.max(high);
        let screen = Screen::new(problem, (band.low.min(high), high), top)?;
        // A PI is not the limit of a filtered PID: that keeps its high-frequency gain as kd vanishes.
        let kinds: &[bool] = if self.terms.derivative { &[false, true] } else { &[false] };
        let screened = Vec::from_iter(kinds.iter().map(|&kind| screen.candidates(problem, kind)));
        let mut found = threads::map(&screened, true, |own| promising(problem, own)).concat();
        let has_every_term =
            |design: &Design| design.gains.has_derivative() == self.terms.derivative;
        let rescued = match found.iter().any(has_every_term) {
            true => None,
            false => from_a_looser_bound(problem, &screen),
        };
        let best = found.iter().map(|design| design.cost).fold(f64::INFINITY, f64::min);
        found.retain(|design| design.cost < best + GAIN_ON_ANOTHER_KIND);
        Ok(found.into_iter().map(Start::Feasible).chain(rescued).collect())
    }

    fn price(&self, gains: &Gains) -> f64 {
        derivative::price(&gains.of(0), self.rig.is_some(), 0.0)
    }
}

/// The frequencies at which the plant changes its nature.
pub struct Corners {
    pub low: f64,
    pub high: f64,
    /// The inverse of a delay that every path has: no loop is much faster.
    pub delay_limit: f64,
}

impl Corners {
    pub fn of(plants: &[&System]) -> Result<Self> {
        let both = |a: Self, b: Self| Self {
            low: a.low.min(b.low),
            high: a.high.max(b.high),
            delay_limit: a.delay_limit.min(b.delay_limit),
        };
        let first = Self::of_one(plants[0]);
        plants[1..].iter().try_fold(first?, |all, plant| Ok(both(all, Self::of_one(plant)?)))
    }

    fn of_one(plant: &System) -> Result<Self> {
        let transfer = Transfer::new(plant)?;
        let mut frequencies: Vec<f64> =
            transfer.corners()?.iter().map(|root| root.norm()).collect();
        frequencies.extend(plant.delays().iter().map(|delay| 1.0 / delay));
        frequencies.extend(Some(transfer.origin_radius()?).filter(|radius| radius.is_finite()));
        if frequencies.is_empty() {
            frequencies.push(STAND_IN_CORNER);
        }
        let lag = plant.split_delay()?.0;
        Ok(Self {
            low: frequencies.iter().copied().fold(f64::INFINITY, f64::min),
            high: max_abs(&frequencies),
            delay_limit: 1.0 / lag,
        })
    }
}

/// The best candidate, and the best that is not like it.
fn promising(problem: &Problem<SingleLoop>, candidates: &[PidGains]) -> Vec<Design> {
    let mut tried: Vec<Design> = Vec::new();
    let mut failures = 0;
    for &own in candidates {
        let best = tried.iter().map(|design| design.cost).fold(f64::INFINITY, f64::min);
        let floor = problem.cost.floor(&[problem.structure.form.pid(&own)]);
        let none_can_win = floor > best + GAIN_ON_A_CANDIDATE;
        if none_can_win || tried.len() >= MOST_CANDIDATES || failures >= MOST_FAILURES {
            break;
        }
        let (gains, spacing) =
            (Gains::new([own]), FIRST_SPACING + SPACING_GROWTH * tried.len() as f64);
        if tried.iter().all(|design| design.gains.distance(&gains) > spacing) {
            match problem.stabilizes(&gains).then(|| Design::near(problem, gains)).flatten() {
                Some(design) => tried.push(design),
                None => failures += 1,
            }
        }
    }
    tried.sort_by_number(|each| each.cost);
    let Some(best) = tried.first().cloned() else { return tried };
    let rival =
        tried.into_iter().find(|design| design.gains.distance(&best.gains) > RIVAL_DISTANCE);
    [best].into_iter().chain(rival).collect()
}

/// The feasible region of an unstable plant can be smaller than the screen's mesh. It is then
/// reached by shrinking a larger one.
fn from_a_looser_bound(problem: &Problem<SingleLoop>, screen: &Screen) -> Option<Start> {
    LOOSER_BOUNDS.into_iter().find_map(|factor| {
        let loose = Problem { peak: problem.peak * factor, ..*problem };
        let candidates = screen.candidates(&loose, problem.structure.terms.derivative);
        let all = candidates.into_iter().map(|own| Gains::new([own]));
        let stable = Vec::from_iter(all.filter(|gains| loose.stabilizes(gains)));
        let spread = stable.iter().step_by(stable.len() / LOOSE_STARTS + 1);
        let starts = Vec::from_iter(spread.filter_map(|gains| restore(&loose, gains.clone())));
        let ends =
            threads::map(&starts, true, |(gains, _)| tighten(problem, gains.clone(), loose.peak));
        let (gains, peak) = ends.into_iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(Start::Stable { gains, peak })
    })
}
