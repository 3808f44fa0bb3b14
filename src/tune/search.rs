//! The search for the robust optimum: from the screen's best candidates, by descent.

use super::descent::{Design, Objective, restore, tighten};
use super::problem::{Gains, Problem};
use super::screen::Screen;
use crate::error::{Error, Result};
use crate::frequency::Transfer;
use crate::model::System;
use crate::numeric::{interrupt, max_abs, threads};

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
            // A gain or an integrator has no time scale; this makes the default crossover 1.
            frequencies.push(0.1);
        }
        let lag = plant.split_delay()?.0;
        Ok(Self {
            low: frequencies.iter().copied().fold(f64::INFINITY, f64::min),
            high: max_abs(&frequencies),
            delay_limit: 1.0 / lag,
        })
    }
}

pub struct Optimum {
    pub design: Design,
    /// The cost if only the first plant had to meet the bound.
    pub cost_alone: f64,
}

/// Where a log leaves much in doubt, a derivative leans on the least sure part of the plants, and a small
/// gain from it would come and go with a few rows. These are logarithms: the price of doubt from which
/// that holds, and what a derivative must then gain.
const MUCH_DOUBT: f64 = 0.35;
const PRICE_IN_DOUBT: f64 = 0.15;

/// `cap` is the crossover that the problem allows.
pub fn optimum(problem: &Problem, cap: f64, derivative: bool) -> Result<Optimum> {
    let best = on_all_plants(problem, cap, derivative)?;
    let doubt = best.design.cost - best.cost_alone;
    if problem.rig.is_none() || best.design.gains.len() < 3 || doubt < MUCH_DOUBT {
        return Ok(best);
    }
    let is_as_good = |plain: &Optimum| plain.design.cost < best.design.cost + PRICE_IN_DOUBT;
    let plain = on_all_plants(problem, cap, false).ok().filter(is_as_good);
    Ok(Optimum { design: plain.map_or(best.design, |plain| plain.design), ..best })
}

/// Few of many plants touch the bound. So the optimum is found for the first, and those that it
/// fails worst are added until it fails none.
fn on_all_plants(problem: &Problem, cap: f64, derivative: bool) -> Result<Optimum> {
    let mut binding = problem.on(vec![problem.plants[0]]);
    let mut design = from_scratch(&binding, cap, derivative)?;
    let cost_alone = design.cost;
    loop {
        let is_open =
            |plant: &&System| !binding.plants.iter().any(|held| std::ptr::eq(*held, *plant));
        let open: Vec<&System> = problem.plants.iter().copied().filter(is_open).collect();
        let excesses = problem.excesses(&open, &design.gains)?;
        let mut failed: Vec<_> =
            open.into_iter().zip(excesses).filter(|each| each.1 > 0.0).collect();
        failed.sort_by(|a, b| b.1.total_cmp(&a.1));
        let Some(&(_, worst)) = failed.first() else { return Ok(Optimum { design, cost_alone }) };
        interrupt::check()?;
        binding.plants.extend(failed.iter().take(2).map(|each| each.0));
        design = match (worst < 0.1).then(|| Design::near(&binding, design.gains)).flatten() {
            Some(start) => start.improved(&binding),
            None => from_scratch(&binding, cap, derivative)?,
        };
    }
}

fn from_scratch(problem: &Problem, cap: f64, derivative: bool) -> Result<Design> {
    let band = Corners::of(&problem.plants)?;
    let mut high = band.high.min(3.0 * band.delay_limit);
    if cap.is_finite() && (band.delay_limit.is_infinite() || cap < high) {
        high = cap;
    }
    let screen = Screen::new(problem, (band.low.min(high), high), 100.0 * band.high.max(high))?;
    // A PI is not the limit of a filtered PID: that keeps its high-frequency gain as kd vanishes.
    let families = &[false, true][..1 + usize::from(derivative)];
    let parallel = |work: &(dyn Fn(&bool) -> Vec<Design> + Sync + Send)| {
        threads::map(families, true, work).concat()
    };
    let mut starts = parallel(&|&family| promising(problem, screen.candidates(problem, family)));
    if starts.iter().all(|start| start.gains.len() < 1 + families.len()) {
        let rescued = from_a_looser_bound(problem, &screen, derivative);
        if starts.is_empty() || rescued.is_ok() {
            starts.push(rescued?);
        }
    }
    let best = starts.iter().map(|start| start.cost).fold(f64::INFINITY, f64::min);
    starts.retain(|start| start.cost < best + 0.5);
    let designs = threads::map(&starts, true, |start| start.clone().improved(problem));
    let rank = |design: &Design| design.cost + price_of_derivative(problem, &design.gains);
    Ok(designs.into_iter().min_by(|a, b| rank(a).total_cmp(&rank(b))).expect("there is a start"))
}

/// A derivative has to earn its place; on a real rig more so, and most where it outlasts the integral
/// time and so makes a notch that leans on the model's details.
fn price_of_derivative(problem: &Problem, gains: &Gains) -> f64 {
    match gains.get(2) {
        None => 0.0,
        Some(_) if problem.rig.is_none() => 1e-4,
        Some(kd) if problem.integral && kd + gains[1] > 2.0 * gains[0] => 0.2,
        Some(_) => 0.03,
    }
}

/// The best candidate, and the best that is not like it.
fn promising(problem: &Problem, candidates: Vec<Gains>) -> Vec<Design> {
    let distance = |a: &Gains, b: &Gains| max_abs(&(a - b));
    let mut tried: Vec<Design> = Vec::new();
    let mut failures = 0;
    for gains in candidates {
        // The IAE is at least 1 / ki, so no later candidate can come close; nor can one of less
        // gain, where that is the aim.
        let best = tried.iter().map(|design| design.cost).fold(f64::INFINITY, f64::min);
        if -gains[1] > best + 0.15 || tried.len() >= 12 || failures >= 200 {
            break;
        }
        if tried
            .iter()
            .all(|design| distance(&design.gains, &gains) > 0.4 + 0.1 * tried.len() as f64)
        {
            let design = problem.stabilizes(&gains).then(|| Design::near(problem, gains)).flatten();
            failures += usize::from(design.is_none());
            tried.extend(design);
        }
    }
    tried.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let Some(best) = tried.first().cloned() else { return tried };
    let rival = tried.into_iter().find(|design| distance(&design.gains, &best.gains) > 1.0);
    [best].into_iter().chain(rival).collect()
}

/// The feasible region of an unstable plant can be smaller than the screen's mesh. It is then
/// reached by shrinking a larger one.
fn from_a_looser_bound(problem: &Problem, screen: &Screen, derivative: bool) -> Result<Design> {
    let capped = problem.max_noise_gain.is_finite()
        || problem.max_output_noise.is_finite()
        || !problem.ceiling.is_empty();
    let (controller, within) = (
        problem.name(derivative),
        if capped { " within the caps on noise and crossover" } else { "" },
    );
    for looseness in [1.2, 1.6, 3.0, 10.0, 100.0] {
        let loose = Problem { peak: problem.peak * looseness, ..problem.clone() };
        let stable = screen
            .candidates(&loose, derivative)
            .into_iter()
            .filter(|gains| loose.stabilizes(gains));
        let stable: Vec<Gains> = stable.collect();
        let spread = stable
            .iter()
            .step_by(stable.len() / 6 + 1)
            .filter_map(|gains| restore(&loose, gains.clone()));
        let starts: Vec<Gains> = spread.map(|(gains, _)| gains).collect();
        let ends = threads::map(&starts, true, |gains| tighten(problem, gains.clone(), loose.peak));
        if let Some((gains, reached)) = ends.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)) {
            let failure = match reached > problem.peak {
                true => Error::BoundNotMet { controller, bound: problem.peak, reached, within },
                false => Error::NoConvergence { what: "the search for a robust controller" },
            };
            return Design::near(problem, gains).ok_or(failure);
        }
    }
    Err(Error::NotStabilized { controller, within })
}
