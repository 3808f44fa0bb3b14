//! The multiloop structure: a square plant with one PID for each output, on the input of the same index.

use ndarray::Array2;

use super::detune::{blt, detuned};
use super::measures::{Measure, sensitivity};
use crate::error::{Error, Result};
use crate::frequency::{MatrixLoop, MatrixPlant, Stability, humps};
use crate::model::{Pid, System};
use crate::numeric::lapack::svd;
use crate::numeric::{Complex, SortByNumber, threads};
use crate::tune::Limit;
use crate::tune::driver::Start;
use crate::tune::problem::{Gains, PidGains, Problem};
use crate::tune::structures::{Peak, PidForm, Response, Structure};

/// The peaks above this share of the bound, and of the highest, may come to touch the bound.
const NEAR: f64 = 0.7;
/// The factors by which the loops' own designs are detuned for a start. Interaction can call for any.
const DETUNINGS: [f64; 7] = [1.0, 1.5, 2.5, 4.0, 8.0, 20.0, 60.0];
/// Starts with little integral action: the divisors of kp and of ki.
const SLUGGISH: [(f64, f64); 2] = [(1.0, 8.0), (2.0, 30.0)];
/// The derivative times of the starts for a PID, as shares of each loop's own integral time.
const DERIVATIVE_SHARES: [f64; 2] = [0.02, 0.1];
/// So many starts are followed, beside the one with the lowest peak.
const FOLLOWED: usize = 3;
/// Lowering the peak by some share costs about this multiple of that share of the IAE.
const COST_OF_A_PEAK: f64 = 2.0;
/// A start is said to meet a bound this share above its peak, so that rounding does not undo it.
const ABOVE_THE_PEAK: f64 = 1e-6;
/// A derivative must beat the error of the cost's grid.
const PRICE_OF_A_DERIVATIVE: f64 = 1e-3;

pub struct Decentralized {
    pub forms: Vec<PidForm>,
    /// The robust PI of each loop on its own.
    pub alone: Vec<Pid>,
    pub has_derivatives: bool,
}

impl Decentralized {
    /// Continuous stand-ins for the devices' laws. The delays of those are in the plants.
    pub fn as_run(&self, controllers: &[Pid]) -> Result<Vec<System>> {
        self.forms
            .iter()
            .zip(controllers)
            .map(|(form, pid)| form.law.smoothed(pid).system())
            .collect()
    }
}

impl Structure for Decentralized {
    type Plant = MatrixPlant;

    fn forms(&self) -> &[PidForm] {
        &self.forms
    }

    fn stabilizes(&self, plants: &[&MatrixPlant], controllers: &[Pid]) -> bool {
        let Ok(systems) = self.as_run(controllers) else { return false };
        let verdict = |plant: &MatrixPlant| MatrixLoop::new(plant, &systems)?.stability();
        plants.iter().all(|plant| matches!(verdict(plant), Ok(Stability::Stable)))
    }

    fn responses(
        &self,
        plants: &[&MatrixPlant],
        controllers: &[Pid],
        bound: f64,
    ) -> Result<Vec<Result<Response>>> {
        let systems = self.as_run(controllers)?;
        Ok(threads::map(plants, true, |plant| {
            Ok(Response { peaks: peaks(plant, &systems, bound)?, is_stable: None })
        }))
    }

    fn starts(&self, problem: &Problem<Self>) -> Result<Vec<Start>> {
        let each = |change: &dyn Fn(&Pid) -> Pid| Vec::from_iter(self.alone.iter().map(change));
        let detunings = DETUNINGS.map(|factor| each(&|pid| detuned(pid, factor)));
        let sluggish = SLUGGISH.map(|(less, slower)| {
            each(&|pid| Pid { kp: pid.kp / less, ki: pid.ki / slower, ..*pid })
        });
        let by_blt = blt(problem.plants[0]).ok().map(|design| design.controllers);
        let sizes = |pid: &Pid| PidGains {
            kp: pid.kp.abs(),
            ki: Some(pid.ki.abs()),
            ..PidGains::default()
        };
        let all = detunings.into_iter().chain(sluggish).chain(by_blt);
        Ok(promising(problem, all.map(|start| Gains::new(start.iter().map(sizes))).collect()))
    }

    fn richer_starts(&self, problem: &Problem<Self>, optimum: &Gains) -> Vec<Start> {
        if !self.has_derivatives {
            return Vec::new();
        }
        let with_derivatives = |share: f64| {
            Gains::new(self.alone.iter().enumerate().map(|(k, alone)| {
                let own = optimum.of(k);
                PidGains { kd: Some(own.kp * share * alone.kp / alone.ki), ..own }
            }))
        };
        promising(problem, DERIVATIVE_SHARES.map(with_derivatives).into())
    }

    fn price(&self, gains: &Gains) -> f64 {
        if gains.has_derivative() { PRICE_OF_A_DERIVATIVE } else { 0.0 }
    }
}

/// Of the sensitivity's singular values. The highest is always among them.
fn peaks(plant: &MatrixPlant, controllers: &[System], bound: f64) -> Result<Vec<Peak>> {
    let open = MatrixLoop::new(plant, controllers)?;
    let (grid, height) = (open.grid()?, |omega| Measure::Sensitivity.at(open.gain(omega)));
    let heights = open.along(&grid, |gain| Measure::Sensitivity.at(gain))?;
    let mut found = Vec::new();
    for (omega, _) in humps(&grid, &heights, NEAR, height) {
        let closed = sensitivity(open.gain(omega)).ok_or(Error::IllPosed)?;
        let (left, values, _) = svd(closed.view())?;
        let complementary = Array2::<Complex>::eye(values.len()) - &closed;
        for (u, size) in left.columns().into_iter().zip(values) {
            if size > NEAR * bound || found.is_empty() {
                // With S v = σ u, a change dC moves ln σ by -Re(uᴴ T C⁻¹ dC u).
                let weights = -(u.mapv(|entry| entry.conj()).dot(&complementary) * u);
                found.push(Peak { limit: Limit::Ms, omega, size, weights: weights.to_vec() });
            }
        }
    }
    Ok(found)
}

#[derive(Clone)]
struct Rated {
    gains: Gains,
    peak: f64,
    /// Its logarithm; at first only a floor.
    cost: f64,
}

/// Those of `candidates` that are stable and worth following.
fn promising(problem: &Problem<Decentralized>, candidates: Vec<Gains>) -> Vec<Start> {
    let stable = threads::map(&candidates, true, |gains| {
        let highest = problem.highest_peaks(gains).ok()?.into_iter().fold(problem.peak, f64::max);
        let peak = Some(highest * (1.0 + ABOVE_THE_PEAK)).filter(|peak| peak.is_finite())?;
        let cost = problem.cost.floor(&problem.controllers(gains));
        Some(Rated { gains: gains.clone(), peak, cost })
    });
    let promise = |each: &Rated| each.cost + COST_OF_A_PEAK * (each.peak / problem.peak).ln();
    let mut open = Vec::from_iter(stable.into_iter().flatten());
    open.sort_by_number(promise);
    // Sluggish loops take longest to rate, and the floor of their cost mostly rules them out.
    let mut rated: Vec<Rated> = Vec::new();
    while !open.is_empty() {
        let worst = rated.get(FOLLOWED - 1).map_or(f64::INFINITY, promise);
        let count = open.partition_point(|each| promise(each) < worst).min(FOLLOWED);
        if count == 0 {
            break;
        }
        let found = threads::map(&Vec::from_iter(open.drain(..count)), true, |each| {
            let cost = problem.cost.value(&problem.controllers(&each.gains)).ok()?;
            Some(Rated { cost, ..each.clone() })
        });
        rated.extend(found.into_iter().flatten());
        rated.sort_by_number(promise);
    }
    rated.append(&mut open);
    let calmest = (0..rated.len()).min_by(|&a, &b| rated[a].peak.total_cmp(&rated[b].peak));
    let followed =
        rated.into_iter().enumerate().filter(|&(k, _)| k < FOLLOWED || Some(k) == calmest);
    followed.map(|(_, Rated { gains, peak, .. })| Start::Stable { gains, peak }).collect()
}
