//! Moves that forget where a chain was: draws from densities that were fitted to earlier draws. They
//! cross between modes, so that each gets its true weight and not that which tempering happened to give it.

use fastrand::Rng;

use super::model::Choice;
use super::model::plant::{self, DELAY};
use super::model::surroundings::{self, NOISE};
use super::problem::Problem;
use crate::numeric::mixture::Mixture;
use crate::numeric::tempering::Particle;
use crate::numeric::threads;

/// The draws of a sample that densities are fitted to, at the most.
const MOST_DRAWS: usize = 2500;

/// The coordinates that one leap changes: some paths with their curves, and some choices of every log's surroundings.
struct Scope {
    paths: Vec<usize>,
    sizes: Vec<usize>,
    /// Each with the start of its part of the point.
    choices: Vec<(usize, &'static Choice)>,
}

impl Scope {
    fn new(problem: &Problem, paths: Vec<usize>, around: &'static [Choice]) -> Self {
        let of_paths =
            paths.iter().map(|&k| (problem.path(k).start, &plant::LAYOUT, plant::LAYOUT.choices));
        let logs = if around.is_empty() { 0 } else { problem.experiments.len() };
        let of_logs = (0..logs).map(|k| (problem.log(k).start, &surroundings::LAYOUT, around));
        let (mut sizes, mut choices) = (Vec::new(), Vec::new());
        for (start, layout, own) in of_paths.chain(of_logs) {
            sizes.extend(layout.sizes.iter().map(|k| start + k));
            choices.extend(own.iter().map(|choice| (start, choice)));
        }
        Self { paths, sizes, choices }
    }

    fn branches(&self, point: &[f64]) -> Vec<usize> {
        self.choices.iter().map(|(start, choice)| choice.taken(&point[*start..])).collect()
    }

    fn coordinates(&self, point: &[f64]) -> impl Iterator<Item = usize> {
        let of_choice = |&(start, choice): &(usize, &Choice)| {
            choice.branch(&point[start..]).sizes.iter().map(move |k| start + k)
        };
        self.sizes.iter().copied().chain(self.choices.iter().flat_map(of_choice))
    }

    /// With each delay replaced by the apparent one, which straightens the ridge; and the logarithm of
    /// the prior's density in those terms.
    fn values(&self, problem: &Problem, point: &[f64]) -> (Vec<f64>, f64) {
        let mut values = Vec::from_iter(self.coordinates(point).map(|k| point[k]));
        let mut density: f64 =
            self.choices.iter().map(|(start, own)| own.branch(&point[*start..]).chance).product();
        for (k, &path) in self.paths.iter().enumerate() {
            let plant = problem.prior.plant(&point[problem.path(path)]);
            values[k * plant::LAYOUT.sizes.len() + DELAY] = plant.apparent_delay();
            density *= problem.prior.place_delay(plant.delay).1;
        }
        (values, density.ln())
    }

    /// The inverse of the two above; `None` outside the cube.
    fn set(
        &self,
        problem: &Problem,
        point: &mut [f64],
        branches: &[usize],
        values: &[f64],
    ) -> Option<()> {
        for ((start, choice), &branch) in self.choices.iter().zip(branches) {
            choice.take(&mut point[*start..], branch);
        }
        for (k, &value) in Vec::from_iter(self.coordinates(point)).into_iter().zip(values) {
            point[k] = value;
        }
        for &path in &self.paths {
            let own = &mut point[problem.path(path)];
            let apparent = std::mem::replace(&mut own[DELAY], 0.5);
            own.iter().all(|coordinate| (0.0..=1.0).contains(coordinate)).then_some(())?;
            let plant = problem.prior.plant(own);
            own[DELAY] =
                problem.prior.place_delay(apparent - plant.apparent_delay() + plant.delay).0;
        }
        point.iter().all(|coordinate| (0.0..=1.0).contains(coordinate)).then_some(())
    }
}

/// The draws of a scope that have taken the same branches.
struct Mode {
    branches: Vec<usize>,
    /// That of being proposed.
    chance: f64,
    density: Mixture,
}

#[derive(Default)]
pub struct Leaps(Vec<(Scope, Vec<Mode>)>);

impl Leaps {
    /// Each of `samples` gets densities of its own.
    pub fn new(problem: &Problem, samples: &[Vec<Particle>]) -> Self {
        let all = || Vec::from_iter(0..problem.paths);
        let mut scopes =
            Vec::from_iter((0..problem.paths).map(|path| Scope::new(problem, vec![path], &[])));
        if !problem.holds_surroundings() {
            let (noise, every) = (&[NOISE], surroundings::LAYOUT.choices);
            scopes.push(Scope::new(problem, Vec::new(), noise));
            scopes.extend([&noise[..], every].map(|around| Scope::new(problem, all(), around)));
        }
        if let Some(any) = samples.iter().flatten().next() {
            let curves = problem.active_curves(&any.point);
            scopes
                .iter_mut()
                .filter(|scope| !scope.paths.is_empty())
                .for_each(|scope| scope.sizes.extend(&curves));
        }
        let modes = threads::map(&scopes, true, |scope| modes(problem, scope, samples));
        Self(scopes.into_iter().zip(modes).filter(|each| !each.1.is_empty()).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// As [`crate::numeric::tempering::Posterior::propose`].
    pub fn propose(&self, problem: &Problem, point: &mut [f64], rng: &mut Rng) -> Option<f64> {
        let (scope, modes) = rng.choice(&self.0)?;
        let mut left = rng.f64();
        let new = modes.iter().find(|mode| {
            left -= mode.chance;
            left <= 0.0
        })?;
        let surplus = |point: &[f64]| {
            let branches = scope.branches(point);
            let own = Vec::from_iter(modes.iter().filter(|mode| mode.branches == branches));
            let (values, prior) = (!own.is_empty()).then(|| scope.values(problem, point))?;
            let each = own.iter().map(|mode| mode.chance * mode.density.log_density(&values).exp());
            Some(prior - each.sum::<f64>().ln())
        };
        let before = surplus(point)?;
        let mut moved = point.to_vec();
        scope.set(problem, &mut moved, &new.branches, &new.density.draw(rng))?;
        let ratio = surplus(&moved)? - before;
        point.copy_from_slice(&moved);
        ratio.is_finite().then_some(ratio)
    }
}

fn modes(problem: &Problem, scope: &Scope, samples: &[Vec<Particle>]) -> Vec<Mode> {
    let mut groups = std::collections::BTreeMap::<_, Vec<_>>::new();
    for (k, sample) in samples.iter().enumerate() {
        for Particle { point, .. } in sample.iter().step_by(sample.len().div_ceil(MOST_DRAWS)) {
            groups
                .entry((k, scope.branches(point)))
                .or_default()
                .push(scope.values(problem, point).0);
        }
    }
    // A rare mode is tried more often than it was seen, since its weight is the least sure.
    let mode = |((_, branches), values): ((usize, _), Vec<_>)| {
        Some(Mode {
            branches,
            chance: (values.len() as f64).sqrt(),
            density: Mixture::fit(&values)?,
        })
    };
    let mut found = Vec::from_iter(groups.into_iter().filter_map(mode));
    let total: f64 = found.iter().map(|mode| mode.chance).sum();
    found.iter_mut().for_each(|mode| mode.chance /= total);
    found
}
