//! The parts of the estimator against slow and plain ways to the same numbers.

use fastrand::Rng;
use ndarray::{Array1, Array2, arr2};

use super::accidents::cleared;
use super::experiment::Experiment;
use super::leaps::Leaps;
use super::likelihood::{RESPONSES, products};
use super::model::surroundings::{CYCLE, NOISE, SMOOTH};
use super::problem::Problem;
use super::proposals::Sampler;
use super::{estimate, starts};
use crate::identify::data::record::Log;
use crate::identify::data::trial::Trial;
use crate::numeric::lanes::WIDTH;
use crate::numeric::lu;
use crate::numeric::tempering::{self, Particle, Posterior, normal};
use crate::time::ThirdOrder;

/// A step at a tenth of the rows into a lag of a seventh, with noise and with `added`.
fn step_test(rows: usize, added: impl Fn(usize) -> f64) -> Experiment {
    let (mut rng, step) = (Rng::with_seed(0), rows / 10);
    let times = Vec::from_iter((0..rows).map(|row| row as f64));
    let inputs = Vec::from_iter((0..rows).map(|row| f64::from(row >= step)));
    let answer = |row: usize| -(-7.0 * row.saturating_sub(step + 3) as f64 / rows as f64).exp_m1();
    let outputs =
        Vec::from_iter((0..rows).map(|row| answer(row) + added(row) + 0.01 * normal(&mut rng)));
    let trial = Trial::new(vec![Log::from_rest(&times, &inputs, &outputs)], &[7]).unwrap();
    Experiment::new(&trial, &trial)
}

#[test]
fn the_filter_gives_the_quadratic_form_of_the_dense_covariance() {
    let experiment = step_test(50, |_| 0.0);
    let problem = Problem::new(vec![&experiment], false);
    let known = Vec::from_iter((0..50).filter(|&row| experiment.grid.outputs[row].is_some()));
    let outputs = Array1::from(experiment.grid.known_outputs());
    for kind in [0, SMOOTH, CYCLE] {
        let mut point =
            starts::around(&problem, &[ThirdOrder::plain(0.1, [0.02, 1e-4], 0.05)]).remove(4);
        NOISE.take(&mut point[problem.log(0)], kind);
        let account = problem.account(&point);
        let noise = account.around[0].noise;
        let [first, both, second] = noise.covariance;
        let covariance = Array2::from_shape_fn((known.len(), known.len()), |(i, j)| {
            let steps = 0..known[i].abs_diff(known[j]);
            let carried = steps.fold(arr2(&[[first, both], [both, second]]), |so_far, _| {
                arr2(&noise.transition).dot(&so_far)
            });
            carried[[1, 1]] + f64::from(i == j) * noise.measurement_variance
        });
        let departures = &outputs - outputs[0];
        let expected = departures.dot(&lu::inverse(covariance.view()).unwrap().dot(&departures));
        let found = products(
            &experiment,
            &[[account.plants[0]; WIDTH]],
            &[account.curves; WIDTH],
            &[account.around[0]; WIDTH],
            None,
        );
        let last = (RESPONSES + 2).pow(2) - 1;
        assert!((found.grams[0][last].0[3] / expected - 1.0).abs() < 1e-8, "{kind}");
    }
}

/// The sampler's moves under a likelihood that says nothing.
struct Prior<'a>(Sampler<'a>);

impl Posterior for Prior<'_> {
    fn draw_from_prior(&self, rng: &mut Rng) -> Vec<f64> {
        self.0.draw_from_prior(rng)
    }

    fn log_likelihoods(&self, points: &[Vec<f64>]) -> Vec<f64> {
        vec![0.0; points.len()]
    }

    fn propose(&self, point: &mut [f64], others: &[Particle], rng: &mut Rng) -> Option<f64> {
        self.0.propose(point, others, rng)
    }
}

#[test]
fn every_move_keeps_the_prior() {
    let (experiment, rng) = (step_test(50, |_| 0.0), &mut Rng::with_seed(1));
    let problem = &Problem::new(vec![&experiment], false);
    let estimate = &estimate::plain(problem, &[], None);
    let plain = Prior(Sampler { problem, estimate, leaps: &Leaps::default() });
    let [fitted, begun] =
        [(); 2].map(|()| tempering::sample(&plain, None, [2048, 0], rng).unwrap());
    let leaps = &Leaps::new(problem, &[fitted]);
    let draws =
        tempering::chains(&Prior(Sampler { problem, estimate, leaps }), &begun, [1, 120], rng)
            .unwrap();
    let mean =
        |of: &dyn Fn(&[f64]) -> f64| draws.iter().map(|own| of(&own.point)).sum::<f64>() / 2048.0;
    for (part, layout) in problem.parts() {
        for k in layout.sizes {
            assert!((mean(&|point| point[part.start + k]) - 0.5).abs() < 0.025, "{part:?} {k}");
        }
        for choice in layout.choices {
            let share = mean(&|point| f64::from(choice.taken(&point[part.clone()]) == 0));
            assert!(
                (share - choice.branches[0].chance).abs() < 0.04,
                "{part:?} {}",
                choice.coordinate
            );
        }
    }
}

#[test]
fn a_dip_is_left_out_and_a_tidy_log_stays_whole() {
    let dip =
        |row: usize| if (120..135).contains(&row) { -0.6 + 0.3 * (row as f64).sin() } else { 0.0 };
    let found = cleared(step_test(200, dip), false).unwrap().experiment.accidents;
    assert!(
        matches!(&found[..], [rows] if (112..=120).contains(&rows.start) && (135..160).contains(&rows.end))
    );
    assert!(cleared(step_test(200, |_| 0.0), false).unwrap().experiment.accidents.is_empty());
}
