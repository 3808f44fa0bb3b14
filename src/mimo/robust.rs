//! The multiloop PI or PID with the least summed load IAE under a bound on the peak of the
//! sensitivity's largest singular value.

use ndarray::{Array1, Array2};

use super::detune::{blt, check_pairing, detuned};
use super::load_cost::{LoadCost, Planner};
use super::log_gains::{from_logarithms, log_response};
use super::measures::{Measure, sensitivity};
use super::{Multiloop, as_systems, path_name};
use crate::error::{Error, Result};
use crate::frequency::{MatrixLoop, MatrixPlant, Stability, humps};
use crate::model::{Pid, System};
use crate::numeric::lapack::svd;
use crate::numeric::{Complex, interrupt, max_abs, threads};
use crate::time::absolute_integrals;
use crate::tune::{self, Constraint, Design, Gains, Limit, Objective, Plants, Robust, tighten};
use crate::warning::warning;

const METHOD: &str = "mimo.tune";

#[derive(Clone, Copy, Debug)]
pub struct RobustOptions {
    pub derivative: bool,
    pub peak: f64,
    pub filter: f64,
    pub sample_time: Option<f64>,
}

#[derive(Clone, Copy)]
struct Problem<'a> {
    plant: &'a MatrixPlant,
    /// Each loop's robust design on its own, which gives the sign.
    alone: &'a [Pid],
    /// The loops whose gain nothing in the model limits; they are held to their own design's.
    unbounded: &'a [usize],
    filter: f64,
    peak: f64,
    cost: Option<&'a LoadCost>,
    planner: &'a Planner,
}

fn logarithms(controllers: &[Pid], terms: usize) -> Gains {
    controllers
        .iter()
        .flat_map(|pid| [pid.kp, pid.ki, pid.kd].into_iter().take(terms))
        .map(|gain| gain.abs().ln())
        .collect()
}

impl Problem<'_> {
    fn controllers(&self, gains: &Gains) -> Vec<Pid> {
        let each =
            gains.as_slice().expect("contiguous gains").chunks(gains.len() / self.alone.len());
        each.zip(self.alone)
            .map(|(logs, alone)| from_logarithms(logs, alone.kp.signum(), self.filter))
            .collect()
    }

    /// The lowest bound that these gains meet, if they stabilize.
    fn reached(&self, gains: &Gains) -> Option<f64> {
        let worst = self
            .constraints(gains)
            .ok()?
            .0
            .iter()
            .filter(|c| c.limit == Limit::Ms)
            .map(|c| c.excess)
            .fold(0.0, f64::max);
        self.stabilizes(gains).then(|| self.peak * (worst + 1e-6).exp())
    }

    /// `room` is how far its frequencies reach past those at which the loop acts.
    fn load_cost(&self, gains: &Gains, room: f64) -> Result<LoadCost> {
        let controllers = self.controllers(gains);
        let systems = as_systems(&controllers)?;
        let open = MatrixLoop::new(self.plant, &systems)?;
        let levels = [0.5, 0.9].map(|level| room * open.quiet_past(level));
        let top = levels
            .into_iter()
            .find(|top| top.is_finite())
            .ok_or(Error::NoConvergence { what: METHOD })?;
        LoadCost::new(self.plant, &controllers, top, self.planner)
    }

    /// Descends from feasible gains. The cost's grid is laid out again as the loops speed up.
    fn improved(&self, mut gains: Gains) -> Option<Design> {
        let mut best = None;
        for _ in 0..4 {
            let cost = self.load_cost(&gains, 20.0).ok()?;
            let problem = Problem { cost: Some(&cost), ..*self };
            let design = Design::near(&problem, gains.clone())?.improved(&problem);
            let moved = max_abs(&(&design.gains - &gains));
            (gains, best) = (design.gains.clone(), Some(design));
            if moved < 0.5 {
                break;
            }
        }
        best
    }

    /// The best design that `starts` lead to, or the lowest peak that any of them reaches.
    fn best_from(&self, starts: Vec<Gains>) -> std::result::Result<Design, f64> {
        let rate = |gains: &Gains| {
            crate::numeric::interrupt::check().ok()?;
            Some((
                self.reached(gains)?,
                self.load_cost(gains, 4.0).ok()?.iae(&self.controllers(gains)).ok()?,
            ))
        };
        let rated = threads::map(&starts, true, rate).into_iter().zip(starts);
        let mut rated: Vec<(f64, f64, Gains)> =
            rated.filter_map(|(rating, gains)| rating.map(|r| (r.0, r.1, gains))).collect();
        // Lowering the peak by some share costs about twice that share of the IAE.
        let promise = |start: &(f64, f64, Gains)| start.1 * (start.0 / self.peak).powi(2);
        rated.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
        let calmest = rated.iter().min_by(|a, b| a.0.total_cmp(&b.0)).cloned();
        rated.truncate(3);
        rated.extend(calmest.filter(|calmest| rated.iter().all(|start| start.2 != calmest.2)));
        let ends = threads::map(&rated, true, |(reached, _, gains)| {
            let (gains, reached) = tighten(self, gains.clone(), *reached);
            (reached <= self.peak).then(|| self.improved(gains)).flatten().ok_or(reached)
        });
        let lowest =
            ends.iter().filter_map(|end| end.as_ref().err()).fold(f64::INFINITY, |a, &b| a.min(b));
        ends.into_iter().flatten().min_by(|a, b| a.cost.total_cmp(&b.cost)).ok_or(lowest)
    }
}

impl Objective for Problem<'_> {
    fn peak(&self) -> f64 {
        self.peak
    }

    fn with_peak(&self, peak: f64) -> Self {
        Self { peak, ..*self }
    }

    fn stabilizes(&self, gains: &Gains) -> bool {
        let verdict = as_systems(&self.controllers(gains))
            .and_then(|systems| MatrixLoop::new(self.plant, &systems)?.stability());
        matches!(verdict, Ok(Stability::Stable))
    }

    fn constraints(&self, gains: &Gains) -> Result<(Vec<Constraint>, Option<bool>)> {
        let controllers = self.controllers(gains);
        let (systems, terms) = (as_systems(&controllers)?, gains.len() / controllers.len());
        let open = MatrixLoop::new(self.plant, &systems)?;
        let (grid, height) = (open.grid()?, |omega| Measure::Sensitivity.at(open.gain(omega)));
        let mut constraints = Vec::new();
        let heights = open.along(&grid, |gain| Measure::Sensitivity.at(gain))?;
        for (omega, _) in humps(&grid, &heights, 0.7, height) {
            let closed = sensitivity(open.gain(omega)).ok_or(Error::IllPosed)?;
            let (left, values, _) = svd(closed.view())?;
            // With S v = σ u, a change dC moves ln σ by -Re(uᴴ T C⁻¹ dC u), where T = I - S.
            for (u, value) in
                left.columns().into_iter().zip(values).take_while(|pair| pair.1 > 0.7 * self.peak)
            {
                let seen =
                    u.mapv(|entry| entry.conj()).dot(&(Array2::<Complex>::eye(u.len()) - &closed))
                        * u;
                let slopes = |(pid, weight): (&Pid, Complex)| {
                    log_response(pid, omega, terms).into_iter().map(move |part| -(weight * part).re)
                };
                let gradient = controllers.iter().zip(seen).flat_map(slopes).collect();
                constraints.push(Constraint {
                    limit: Limit::Ms,
                    omega,
                    excess: (value / self.peak).ln(),
                    gradient,
                });
            }
        }
        let caps = logarithms(self.alone, 2);
        for (i, k) in self.unbounded.iter().flat_map(|&i| [(i, 0), (i, 1)]) {
            let gradient = Array1::from_shape_fn(gains.len(), |at| f64::from(at == i * terms + k));
            constraints.push(Constraint {
                limit: Limit::Crossover,
                omega: 0.0,
                excess: gains[i * terms + k] - caps[2 * i + k],
                gradient,
            });
        }
        Ok((constraints, None))
    }

    fn cost(&self, gains: &Gains) -> Result<f64> {
        Ok(self.cost.map_or(Ok(1.0), |cost| cost.iae(&self.controllers(gains)))?.ln())
    }

    fn gradient(&self, gains: &Gains, cost: f64) -> Option<Gains> {
        let terms = gains.len() / self.alone.len();
        Some(self.cost?.gradient(&self.controllers(gains), terms).ok()? / cost.exp())
    }
}

pub fn robust(plant: &MatrixPlant, options: &RobustOptions) -> Result<Multiloop> {
    let RobustOptions { derivative, peak, filter, sample_time } = *options;
    if !(1.01..=1000.0).contains(&peak) {
        return Err(Error::argument("ms", "between 1.01 and 1000 (1.4 to 2.5 is usual)", peak));
    }
    if !(1.0..=1000.0).contains(&filter) {
        return Err(Error::argument("derivative_filter", "between 1 and 1000", filter));
    }
    let mut warnings =
        if plant.is_stable() { check_pairing(&plant.system, METHOD)? } else { Vec::new() };
    let (mut alone, mut unbounded) = (Vec::new(), Vec::new());
    for (i, element) in plant.elements.diag().iter().enumerate() {
        let name = path_name(&plant.system, i, i);
        let single = |peak| {
            tune::robust(
                &Plants::new(vec![element.clone()], None, Default::default())?,
                &Robust {
                    integral: true,
                    derivative: false,
                    peak,
                    filter: Some(filter),
                    max_noise_gain: None,
                    max_crossover: None,
                    sample_time,
                },
            )
        };
        let found = single(peak.min(1.6)).or_else(|_| single(3.0 * peak.min(10.0)));
        let found = found.map_err(|error| {
            Error::does_not_apply(
                METHOD,
                format!("loop {name} cannot be tuned on its own: {error}"),
            )
        })?;
        if found.limited_by.contains(&Limit::Crossover) {
            unbounded.push(i);
            warnings.push(warning!("crossover_capped", "the gain of loop {name} was capped: the model has too little lag to limit it, or the log was sampled too slowly to vouch for more"));
        }
        alone.push(found.controller);
    }
    let problem = Problem {
        plant,
        alone: &alone,
        unbounded: &unbounded,
        filter,
        peak,
        cost: None,
        planner: &Planner::default(),
    };
    let ladder = [1.0, 1.5, 2.5, 4.0, 8.0, 20.0, 60.0]
        .map(|factor| alone.iter().map(|pid| detuned(pid, factor)).collect::<Vec<_>>());
    let sluggish = [(1.0, 8.0), (2.0, 30.0)].map(|(less, slower)| {
        alone.iter().map(|pid| Pid { kp: pid.kp / less, ki: pid.ki / slower, ..*pid }).collect()
    });
    let starts =
        ladder.into_iter().chain(sluggish).chain(blt(plant).ok().map(|design| design.controllers));
    let controller = if derivative { "PID" } else { "PI" };
    let pi = problem.best_from(starts.map(|start| logarithms(&start, 2)).collect());
    interrupt::check()?;
    let mut best = pi.map_err(|reached| match reached.is_finite() {
        true => Error::does_not_apply(METHOD, format!("no multiloop {controller} was found with a peak of at most {peak}; the lowest reached is {reached:.3}. Pass a larger ms, or output_scales if the outputs' units differ")),
        false => Error::NotStabilized { controller, within: " with this pairing" },
    })?;
    if derivative {
        let with_derivative = |share: f64| {
            let each = problem.controllers(&best.gains).into_iter().zip(&alone);
            logarithms(
                &each
                    .map(|(pid, own)| Pid { kd: share * pid.kp * own.kp / own.ki, ..pid })
                    .collect::<Vec<_>>(),
                3,
            )
        };
        if let Ok(found) = problem.best_from([0.02, 0.1].map(with_derivative).into()) {
            best = if found.cost < best.cost - 1e-3 { found } else { best };
        }
    }
    Ok(Multiloop {
        controllers: problem.controllers(&best.gains),
        warnings,
        ..Multiloop::default()
    })
}

/// The IAE of each output (row) after a unit load step at each input (column), for a stable loop.
pub fn load_iae(plant: &System, controllers: &[System]) -> Result<Array2<f64>> {
    let loaded =
        crate::time::quick_to_simulate(plant)?.feedback(&System::diagonal(controllers)?)?;
    let (n, outputs): (usize, Vec<usize>) = (controllers.len(), (0..controllers.len()).collect());
    let columns =
        threads::map(&outputs, true, |&j| absolute_integrals(&loaded.select(&outputs, &[j])));
    let columns = columns.into_iter().collect::<Result<Vec<_>>>()?;
    Ok(Array2::from_shape_fn((n, n), |(i, j)| columns[j][i]))
}
