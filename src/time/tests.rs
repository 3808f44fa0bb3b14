//! Every way of stepping a state, on the same problems with closed-form solutions.

use ndarray::{Array1, Axis, aview1, s};

use super::batch::load_loop::LoadLoop;
use super::delay_free::{self, even, modal};
use super::drive::Drive;
use super::responses::{Branch, rounding_of};
use super::*;
use crate::model::{Law, Pid, System};
use crate::numeric::fma::Fma;
use crate::numeric::lanes::{WIDTH, Wide};
use crate::numeric::polynomial::Polynomial;
use crate::pade::{Modes, Weights};
use crate::testing::{assert_close, transfer};

const INTERVAL: f64 = 0.25;
const SAMPLES: usize = 60;
const SAMPLES_PER_LEVEL: usize = 11;
/// None, a whole number of samples, and one that ends between two samples.
const DELAYS: [f64; 3] = [0.0, 0.5, 0.6];

/// A plant without its delay.
#[derive(Clone, Copy)]
struct Plant {
    name: &'static str,
    num: &'static [f64],
    den: &'static [f64],
    step_response: fn(f64) -> f64,
    /// The same plant for the kernels that take only some forms.
    low_order: Option<LowOrder>,
    third_order: Option<ThirdOrder>,
}

fn plants() -> Vec<Plant> {
    let plant = |name, num, den, step_response| Plant {
        name,
        num,
        den,
        step_response,
        low_order: None,
        third_order: None,
    };
    vec![
        Plant {
            low_order: Some(LowOrder::Lag { tau: 2.0 }),
            ..plant("lag", &[1.0], &[2.0, 1.0], |t| 1.0 - (-t / 2.0).exp())
        },
        Plant {
            low_order: Some(LowOrder::Integrator { tau: 1.0 }),
            ..plant("integrator and lag", &[1.0], &[1.0, 1.0, 0.0], |t| t - 1.0 + (-t).exp())
        },
        Plant {
            low_order: Some(LowOrder::Pair { tau: 1.0, zeta: 0.6 }),
            ..plant("underdamped", &[1.0], &[1.0, 1.2, 1.0], |t| {
                1.0 - (-0.6 * t).exp() * ((0.8 * t).cos() + 0.75 * (0.8 * t).sin())
            })
        },
        Plant {
            low_order: Some(LowOrder::Pair { tau: 1.0, zeta: 50.005 }),
            ..plant("stiff", &[1.0], &[1.0, 100.01, 1.0], |t| {
                1.0 - (100.0 * (-t / 100.0).exp() - 0.01 * (-100.0 * t).exp()) / 99.99
            })
        },
        Plant {
            third_order: Some(ThirdOrder::plain(1.0, [2.0, 1.0], 0.0)),
            ..plant("triple pole", &[1.0], &[1.0, 3.0, 3.0, 1.0], |t| {
                1.0 - (-t).exp() * (1.0 + t + 0.5 * t * t)
            })
        },
        Plant {
            third_order: Some(ThirdOrder {
                lead: [-1.0, 0.0],
                ..ThirdOrder::plain(1.0, [5.0 / 6.0, 1.0 / 6.0], 0.0)
            }),
            ..plant("inverse response", &[-6.0, 6.0], &[1.0, 6.0, 11.0, 6.0], |t| {
                1.0 - 6.0 * (-t).exp() + 9.0 * (-2.0 * t).exp() - 4.0 * (-3.0 * t).exp()
            })
        },
        plant("unstable", &[1.0], &[5.0, -1.0], |t| (t / 5.0).exp_m1()),
    ]
}

/// A plant with a delay, under a held input on an even grid.
struct Problem {
    plant: Plant,
    delay: f64,
    times: Vec<f64>,
    levels: Vec<f64>,
}

impl Problem {
    fn new(plant: Plant, delay: f64) -> Self {
        let times = (0..SAMPLES).map(|k| k as f64 * INTERVAL).collect();
        let levels = (0..SAMPLES).map(|k| (k / SAMPLES_PER_LEVEL % 3) as f64 - 0.5).collect();
        Self { plant, delay, times, levels }
    }

    fn system(&self) -> System {
        transfer(self.plant.num, self.plant.den, self.delay)
    }

    fn without_delay(&self) -> System {
        transfer(self.plant.num, self.plant.den, 0.0)
    }

    fn drive(&self) -> Drive<'_> {
        let values = aview1(&self.levels).insert_axis(Axis(1));
        Drive { times: &self.times, values, hold: Hold::Zero, jumps: &[] }
    }

    fn slack(&self) -> f64 {
        rounding_of(&self.times)
    }

    /// The input `wait` samples before sample `k`.
    fn level(&self, k: usize, wait: usize) -> f64 {
        k.checked_sub(wait).map_or(0.0, |at| self.levels[at])
    }

    /// The outputs, from the samples of a step response.
    fn superposed(&self, step: &[f64]) -> Vec<f64> {
        let change = |k: usize| self.level(k, 0) - self.level(k, 1);
        (0..SAMPLES).map(|k| (0..=k).map(|j| change(j) * step[k - j]).sum()).collect()
    }

    fn exact(&self) -> Vec<f64> {
        let step = |time: &f64| (self.plant.step_response)((time - self.delay).max(0.0));
        self.superposed(&Vec::from_iter(self.times.iter().map(step)))
    }
}

/// Checks a method on every problem. It returns `None` where it does not apply.
#[track_caller]
fn check(method: impl Fn(&Problem) -> Option<Vec<f64>>) {
    let mut solved = 0;
    for (plant, delay) in plants().into_iter().flat_map(|plant| DELAYS.map(|delay| (plant, delay)))
    {
        let problem = Problem::new(plant, delay);
        let Some(found) = method(&problem) else { continue };
        assert_eq!(found.len(), SAMPLES);
        for (k, (found, exact)) in found.into_iter().zip(problem.exact()).enumerate() {
            let is_close = (found - exact).abs() < 1e-10 * exact.abs().max(1.0);
            assert!(is_close, "{}, delay {delay}, sample {k}: {found}, not {exact}", plant.name);
        }
        solved += 1;
    }
    assert!(solved > 0, "the method applies to no problem");
}

#[test]
fn the_general_stepper() {
    check(|problem| {
        // The delay stays inside the realization, so the stepper has to carry it.
        let realization = problem.system().realization().unwrap().into_owned();
        let branch = Branch { realization, delay: 0.0, first_output: 0, first_input: 0 };
        let found = branch.follow(&problem.drive(), &problem.times, problem.slack());
        Some(found.unwrap().column(0).to_vec())
    });
}

#[test]
fn the_delay_free_stepper() {
    check(|problem| {
        let (system, drive) = (problem.without_delay(), problem.drive());
        let realization = system.realization().unwrap();
        let found = delay_free::respond(
            &realization,
            &drive,
            problem.delay,
            &problem.times,
            problem.slack(),
        );
        Some(found.unwrap().column(0).to_vec())
    });
}

#[test]
fn the_recurrence_on_an_even_grid() {
    check(|problem| {
        let (system, grid) = (problem.without_delay(), (INTERVAL, problem.slack()));
        let realization = system.realization().unwrap();
        let found = even::respond(&realization, &problem.levels, grid, problem.delay, Hold::Zero);
        Some(found.expect("every plant is small"))
    });
}

/// The partial fractions of a plant whose poles are distinct and not unstable.
fn modes_of(plant: &Plant) -> Option<Modes> {
    let (num, den) = (Polynomial::descending(plant.num), Polynomial::descending(plant.den));
    let mut weights = Weights { direct: 0.0, residues: Vec::new(), pair_residues: Vec::new() };
    let (mut rates, mut poles) = (Vec::new(), Vec::new());
    for pole in den.roots().unwrap() {
        let slope = den.derivative().at(pole);
        if pole.re > 0.0 || slope.norm() < 1e-6 {
            return None;
        } else if pole.im == 0.0 {
            rates.push(-pole.re);
            weights.residues.push((num.at(pole) / slope).re);
        } else if pole.im > 0.0 {
            poles.push(pole);
            weights.pair_residues.push(num.at(pole) / slope);
        }
    }
    Some(Modes { rates, poles, weights: vec![weights] })
}

#[test]
fn the_sum_of_modes() {
    check(|problem| {
        let (modes, mut drive) = (modes_of(&problem.plant)?, problem.drive());
        // Only the changes are given, so that runs of outputs are found at once between them.
        let changes = Vec::from_iter(problem.times.iter().copied().step_by(SAMPLES_PER_LEVEL));
        (drive.times, drive.values) =
            (&changes, drive.values.slice_move(s![..;SAMPLES_PER_LEVEL, ..]));
        modal::respond(&modes, &drive, problem.delay, &problem.times, problem.slack())
            .unwrap()
            .pop()
    });
}

#[test]
fn the_plant_behind_a_hold() {
    check(|problem| {
        let held = Held::new(&problem.system(), INTERVAL).unwrap();
        let mut state = Array1::<f64>::zeros(held.output.len());
        let sample = |k: usize| {
            let (newer, older) = (problem.level(k, held.wait), problem.level(k, held.wait + 1));
            let output = held.output.dot(&state) + held.direct * older;
            state = &state + held.growth.dot(&state) + &held.newer * newer + &held.older * older;
            output
        };
        Some((0..SAMPLES).map(sample).collect())
    });
}

#[test]
fn the_discrete_state_space() {
    check(|problem| {
        let discrete = Discrete::new(&problem.system(), INTERVAL, Sampling::Hold).unwrap();
        let (matrix, n) = discrete.matrix().unwrap();
        // The last entry is the input before the product, and the output after it.
        let mut vector = Array1::<f64>::zeros(n + 1);
        let sample = |&level: &f64| {
            vector[n] = level;
            vector = matrix.dot(&vector);
            vector[n]
        };
        Some(problem.levels.iter().map(sample).collect())
    });
}

#[test]
fn the_low_order_kernel() {
    check(|problem| {
        let input = HeldInput { times: problem.times.clone(), levels: problem.levels.clone() };
        let mut space = Workspace::default();
        problem.plant.low_order?.respond(&input, problem.delay, &problem.times, &mut space);
        Some(space.value)
    });
}

#[test]
fn the_third_order_kernel() {
    check(|problem| {
        let system = ThirdOrder { delay: problem.delay, ..problem.plant.third_order? };
        let sampled = Sampled::new(&[system; WIDTH], INTERVAL);
        let mut state = State::default();
        let sample = |k: usize| {
            let input = Wide::all(problem.level(k, sampled.waits[0]));
            sampled.step(Fma::PLAIN, &mut state, input).0[0]
        };
        Some((0..SAMPLES).map(sample).collect())
    });
}

#[test]
fn the_device_loop_with_its_controller_off() {
    check(|problem| {
        let law = Law { sample_time: Some(INTERVAL), ..Law::default() };
        let device = DeviceLoop::new(&problem.system(), &law, problem.times[SAMPLES - 1]).unwrap();
        let off = Pid { kp: 0.0, ki: 0.0, kd: 0.0, tf: 0.0 };
        let trace = device.run(&off, [1.0; 2], Scenario { load: 1.0, ..Scenario::REST });
        Some(problem.superposed(&trace.unwrap().outputs))
    });
}

/// A PI controller round `exp(-s) / s^integrators`, after a unit load at the plant's input.
struct Loop {
    integrators: usize,
    pid: Pid,
}

/// Both overshoot, so their IAE is more than the signed integral `1 / ki`.
const LOOPS: [Loop; 2] = [
    Loop { integrators: 0, pid: Pid { kp: 0.2, ki: 0.9, kd: 0.0, tf: 0.0 } },
    Loop { integrators: 1, pid: Pid { kp: 0.65, ki: 0.2, kd: 0.0, tf: 0.0 } },
];
/// Both have died out by then, and the terms of their series do not yet cancel away the digits.
const LOOP_HORIZON: f64 = 32.0;

impl Loop {
    fn plant(&self) -> System {
        transfer(&[1.0], &[1.0, 0.0][..=self.integrators], 1.0)
    }

    fn closed(&self) -> System {
        self.plant().feedback(&self.pid.ratio().unwrap().into()).unwrap()
    }

    /// By the method of steps: `P / (1 + P C)` is the sum of `P (-P C)^k`, and term k starts at k + 1.
    fn exact(&self, time: f64) -> f64 {
        let Pid { kp, ki, .. } = self.pid;
        let pass = |k: usize| {
            let (elapsed, order) = (time - (k + 1) as f64, self.integrators * (k + 1));
            let first = (1..=order).fold((-kp).powi(k as i32), |term, j| term * elapsed / j as f64);
            // The binomial expansion of (kp + ki / s)^k, where each 1 / s integrates once more.
            let terms = (0..=k).scan(first, |term, j| {
                let ratio = (k - j) as f64 / ((j + 1) * (order + j + 1)) as f64;
                Some(std::mem::replace(term, *term * ratio * elapsed * ki / kp))
            });
            terms.sum::<f64>()
        };
        (0..time as usize).map(pass).sum()
    }

    /// By the midpoint rule, on a grid that has the jumps at its edges.
    fn exact_iae(&self) -> f64 {
        let width = 1.0 / 128.0;
        let area = |k: usize| width * self.exact((k as f64 + 0.5) * width).abs();
        let iae = (0..(LOOP_HORIZON / width) as usize).map(area).sum();
        assert!(iae > 1.02 / self.pid.ki);
        iae
    }
}

#[test]
fn the_general_stepper_follows_a_loop_with_a_delay() {
    let times = Vec::from_iter((0..SAMPLES).map(|k| k as f64 * INTERVAL));
    for case in LOOPS {
        for (&time, &found) in times.iter().zip(&step(&case.closed(), &times).unwrap()) {
            assert_close(found, case.exact(time), 1e-10);
        }
    }
}

#[test]
fn every_method_finds_the_load_iae() {
    for case in LOOPS {
        let (plant, pid, exact) = (case.plant(), &case.pid, case.exact_iae());
        let quick = LoadLoop::new(&plant, false).unwrap().unwrap();
        assert_close(quick.iae(pid).unwrap(), exact, 1e-4);
        assert_close(absolute_integral(&case.closed(), 1.0 / pid.ki, false).unwrap(), exact, 1e-4);
        assert_close(absolute_integrals(&case.closed(), None).unwrap()[0], exact, 1e-4);
        // It samples the law, which changes the loop a little.
        let device = DeviceLoop::new(&plant, &Law::default(), LOOP_HORIZON).unwrap();
        assert_close(device.load_iae(pid).unwrap(), exact, 5e-3);
    }
}
