//! The multiloop PI or PID with the least summed load IAE under a bound on the peak of the
//! sensitivity's largest singular value.

use super::decentralized::Decentralized;
use super::detune::check_pairing;
use super::load_cost::SummedIae;
use super::{Multiloop, path_name};
use crate::error::{Error, Result};
use crate::frequency::{MatrixLoop, MatrixPlant, Stability};
use crate::model::{Law, System};
use crate::numeric::threads;
use crate::tune::driver::{Failure, solve};
use crate::tune::problem::{Gain, Problem, Terms, Variable};
use crate::tune::requirements::{GainCap, NoiseBudget, Requirement, SensibleShape};
use crate::tune::structures::PidForm;
use crate::tune::{Limit, Listed, Plants, Rig, Robust, Tuning, USUAL_PEAK};
use crate::warning::warning;

const METHOD: &str = "mimo.tune";
/// A loop that cannot meet the bound on its own, as an unstable one, is given this multiple of it, up to
/// that bound. Its design is only a start.
const LOOSER_ALONE: f64 = 3.0;
const LOOSEST_ALONE: f64 = 30.0;

#[derive(Clone, Copy, Debug)]
pub struct RobustOptions {
    pub derivative: bool,
    pub peak: f64,
    pub filter: f64,
}

/// `laws` has one for each loop. So has `rigs` if any of the plants is a fit; otherwise it is empty.
pub fn robust(
    listed: &Listed,
    rigs: &[Rig],
    laws: &[Law],
    options: &RobustOptions,
) -> Result<Multiloop> {
    let RobustOptions { derivative, peak, filter } = *options;
    if !(1.01..=1000.0).contains(&peak) {
        return Err(Error::argument("ms", "between 1.01 and 1000 (1.4 to 2.5 is usual)", peak));
    }
    if !(1.0..=1000.0).contains(&filter) {
        return Err(Error::argument("derivative_filter", "between 1 and 1000", filter));
    }
    let hold = rigs.first().map_or(0.0, Rig::hold);
    let lateness = Vec::from_iter(
        laws.iter().map(|law| law.lateness() + if law.sample_time.is_none() { hold } else { 0.0 }),
    );
    let held = |system: &System| MatrixPlant::new(&with_late_inputs(system, &lateness)?);
    let all = listed.systems.iter().map(held).collect::<Result<Vec<_>>>()?;
    let nominal = &listed.systems[0];
    let mut warnings =
        if all[0].is_stable() { check_pairing(nominal, METHOD)? } else { Vec::new() };

    let (mut alone, mut requirements) = (Vec::new(), Vec::<Box<dyn Requirement>>::new());
    for (controller, &law) in laws.iter().enumerate() {
        let rig = rigs.get(controller).copied();
        let own = tuned_alone(listed, controller, rig, law, peak)?;
        requirements.push(Box::new(SensibleShape { controller, rig: None }));
        if let Some(budget) = rig.and_then(|rig| NoiseBudget::of(controller, rig)) {
            requirements.push(Box::new(budget));
        }
        if own.limited_by.contains(&Limit::Crossover) {
            for (gain, size) in [(Gain::Kp, own.controller.kp), (Gain::Ki, own.controller.ki)] {
                let variable = Variable { controller, gain };
                requirements.push(Box::new(GainCap {
                    limit: Limit::Crossover,
                    variable,
                    most: size.abs(),
                }));
            }
            warnings.push(warning!(
                "crossover_capped",
                "the gain of loop {} was capped: the model has too little lag to limit it, or the log was \
                 sampled too slowly to vouch for more",
                path_name(nominal, controller, controller)
            ));
        }
        alone.push(own.controller);
    }
    let forms = alone
        .iter()
        .zip(laws)
        .map(|(pid, &law)| PidForm { sign: pid.kp.signum(), law, filter_ratio: Some(filter) })
        .collect();

    let (order, typical) = listed.search_order();
    let structure = Decentralized { forms, alone, has_derivatives: derivative };
    let problem = Problem {
        structure: &structure,
        plants: &Vec::from_iter(order.iter().map(|&k| &all[k])),
        peak,
        requirements: &Vec::from_iter(requirements.iter().map(Box::as_ref)),
        cost: &SummedIae::new(listed.typical_places().map(|k| &all[k]).collect(), laws),
    };
    let gains = solve(&problem, typical)
        .map_err(|failure| explained(failure, options, all.len() > 1, rigs))?
        .design
        .gains;
    let controllers = problem.controllers(&gains);
    let as_run = structure.as_run(&controllers)?;
    let has_a_device = laws.iter().any(|law| *law != Law::default());
    let peaks = (all.len() > 1).then(|| problem.highest_peaks(&gains)).transpose()?;
    Ok(Multiloop {
        worst_ms: peaks.map(|peaks| peaks.into_iter().fold(0.0, f64::max)),
        output_noise: rigs
            .iter()
            .zip(laws)
            .zip(&controllers)
            .map(|((rig, law), pid)| rig.output_noise(law, pid))
            .collect(),
        stable_in_manual: (0..laws.len())
            .map(|open| is_stable_without(&all, &as_run, open))
            .collect(),
        as_run: has_a_device.then(|| (all[0].system.clone(), as_run)),
        controllers,
        warnings,
        ..Multiloop::default()
    })
}

fn with_late_inputs(plant: &System, lateness: &[f64]) -> Result<System> {
    if lateness.iter().all(|&own| own == lateness[0]) {
        return plant.delayed(lateness[0]);
    }
    let delays = lateness.iter().map(|&own| System::constant(1.0).delayed(own));
    let late = plant.times(&System::diagonal(&delays.collect::<Result<Vec<_>>>()?)?)?;
    Ok(System { form: late.form, ..plant.clone() })
}

/// On every plant, with the loop `open` in manual.
fn is_stable_without(plants: &[MatrixPlant], controllers: &[System], open: usize) -> bool {
    let mut rest = controllers.to_vec();
    rest[open] = System::constant(0.0);
    let verdict = |plant: &MatrixPlant| MatrixLoop::new(plant, &rest)?.stability();
    threads::map(plants, true, verdict).iter().all(|each| matches!(each, Ok(Stability::Stable)))
}

/// The robust PI of one loop with the others open. It gives the sign, and the scale of the starts.
fn tuned_alone(
    listed: &Listed,
    index: usize,
    rig: Option<Rig>,
    law: Law,
    peak: f64,
) -> Result<Tuning> {
    let plants =
        Plants::new(listed.map(|plant| plant.element(index, index).visible())?, rig, law, None)?;
    let within = |peak| Robust::plain(Terms::PI, peak).tune(&plants);
    let found =
        within(peak.min(USUAL_PEAK)).or_else(|_| within((LOOSER_ALONE * peak).min(LOOSEST_ALONE)));
    found.map_err(|error| {
        let name = path_name(&listed.systems[0], index, index);
        Error::does_not_apply(METHOD, format!("loop {name} cannot be tuned on its own: {error}"))
    })
}

fn explained(failure: Failure, options: &RobustOptions, has_several: bool, rigs: &[Rig]) -> Error {
    let controller = if options.derivative { Terms::PID } else { Terms::PI }.name();
    let (plants, remedy) = match has_several {
        false => ("", ""),
        true if rigs.is_empty() => (" on every listed plant", ""),
        true => (
            " on every plausible plant",
            "; larger or longer steps of each input would narrow those",
        ),
    };
    match failure {
        Failure::Error(error) => error,
        Failure::BoundNotMet(f64::INFINITY) => Error::NotStabilized {
            controller,
            within: format!(" with this pairing{plants}{remedy}"),
        },
        Failure::BoundNotMet(reached) => Error::does_not_apply(
            METHOD,
            format!(
                "no multiloop {controller} was found with a peak of at most {}{plants}; the lowest reached is \
                 {reached:.3}. Pass a larger ms, or output_scales if the outputs' units differ{remedy}",
                options.peak
            ),
        ),
    }
}
