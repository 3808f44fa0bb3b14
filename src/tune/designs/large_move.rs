//! The PID that settles a large move soonest, within the bound on the peaks.

use super::robust::Robust;
use super::setpoint::{self, Weighting};
use crate::error::{Error, Result};
use crate::model::Pid;
use crate::numeric::threads;
use crate::time::Trace;
use crate::tune::costs::Cost;
use crate::tune::costs::settling::{DOUBT_OF_THE_LOSSES, Settling};
use crate::tune::plants::large_move::{Extras, Move, MoveLoop};
use crate::tune::requirements::{MostOvershoot, Requirement};
use crate::tune::{Plants, Tuning};
use crate::warning::warning;

/// Limits on the integral that are tried, as multiples of the holding input. The lowest still leaves
/// room for a draught or a colder room.
const INTEGRAL_LIMITS: [f64; 3] = [1.25, 1.5, 2.0];
/// The weights of the set point that are tried, where any may be had.
const WEIGHTS: [f64; 3] = [1.0, 0.5, 0.0];
/// Where the typical plant must overshoot, the others may do so by this many bands more.
const MORE_ON_THE_OTHERS: f64 = 0.5;
/// A functional range restarts the integral, and a robust gain can then be too weak to get the output
/// past its edge. A heater that never arrives is worse than one with less margin, so these are tried.
/// The last is the usual limit of a robust loop.
const LOOSER_BOUNDS: [f64; 3] = [1.7, 1.8, 2.0];

/// In the plant's own units.
pub struct Prediction {
    /// On the typical plant.
    pub trace: Trace,
    pub band: f64,
    /// On the typical plant, and the largest on any.
    pub overshoots: [f64; 2],
    pub settling_times: [f64; 2],
}

fn loops<'a>(plants: &Plants, given: &'a Move, horizon: f64) -> Result<Vec<MoveLoop<'a>>> {
    given.cases.iter().map(|case| MoveLoop::new(given, case, &plants.law, horizon)).collect()
}

pub fn predict(
    plants: &Plants,
    given: &Move,
    controller: &Pid,
    weights: [f64; 2],
) -> Result<Prediction> {
    let horizon = given.horizon(plants.horizon_on(plants.nominal(), controller)?)?;
    let extras = Extras { weights, integral: given.limits.integral };
    let run = |case| {
        let own = MoveLoop::switched(given, case, &plants.law, horizon)?;
        Ok((own.moved(controller, &extras)?, own.origin()))
    };
    let places = Vec::from_iter(0..given.cases.len());
    let mut runs = threads::map(&places, true, |&k| run(&given.cases[k]))
        .into_iter()
        .collect::<Result<Vec<_>>>()?;
    let overshoots =
        Vec::from_iter(runs.iter().map(|run| given.band() * run.0.furthest().max(0.0)));
    let times = Vec::from_iter(runs.iter().map(|run| run.0.settling_time()));
    let [overshoots, settling_times] =
        [overshoots, times].map(|each| [each[0], crate::numeric::max_abs(&each)]);
    let (course, origin) = runs.swap_remove(0);
    let mut trace = course.trace;
    trace.outputs.iter_mut().for_each(|output| *output += given.start);
    trace.inputs.iter_mut().for_each(|input| *input += origin);
    Ok(Prediction { trace, band: given.band(), overshoots, settling_times })
}

/// Each combination of the device's further settings.
fn offered(plants: &Plants, given: &Move) -> Vec<Extras> {
    let c = plants.setpoint.map_or(1.0, |path| path.derivative_weight);
    let weights: &[f64] = match plants.setpoint.map(|path| path.weighting) {
        Some(Weighting::Any) => &WEIGHTS,
        Some(Weighting::Switch) => &[1.0, 0.0],
        _ => &[1.0],
    };
    let (mut integrals, [low, high]) = (vec![given.limits.integral], given.limits.output);
    if given.has_an_integral_limit {
        let limits =
            INTEGRAL_LIMITS.map(|multiple| low + multiple * (given.cases[0].holding - low));
        integrals
            .extend(limits.into_iter().filter(|&limit| limit < high).map(|limit| [low, limit]));
    }
    itertools::iproduct!(weights, integrals)
        .map(|(&b, integral)| Extras { weights: [b, c], integral })
        .collect()
}

fn best(
    options: &Robust,
    plants: &Plants,
    given: &Move,
    loops: &[MoveLoop],
) -> Result<(Tuning, Extras)> {
    let mut designs = Vec::new();
    for extras in offered(plants, given) {
        let cost = Settling { typical: &loops[0], extras };
        let tuning = options.optimum(plants, &cost, &[])?;
        designs.push((cost.value(&[tuning.controller])?, cost, tuning));
    }
    let (_, cost, mut tuning) =
        designs.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a design");
    let (extras, typical) =
        (cost.extras, loops[0].moved(&tuning.controller, &cost.extras)?.furthest());
    let on_all = MostOvershoot::new(loops, extras, (typical + MORE_ON_THE_OTHERS).max(1.0));
    if on_all.widen(&[tuning.controller]) {
        // If no gains meet it, the prediction gives the worst overshoot and warns of it.
        tuning = options.optimum(plants, &cost, &[&on_all]).unwrap_or(tuning);
    }
    Ok((tuning, extras))
}

/// On every plant, even with somewhat more losses.
fn settles(loops: &[MoveLoop], controller: &Pid, extras: &Extras) -> bool {
    let on_one = |own: &MoveLoop| {
        let course = own.moved_under(controller, extras, own.more_losses(DOUBT_OF_THE_LOSSES));
        course.is_ok_and(|course| course.settling_time().is_finite())
    };
    threads::map(loops, true, on_one).into_iter().all(|has_settled| has_settled)
}

pub fn tune(options: &Robust, plants: &Plants, given: &Move) -> Result<Tuning> {
    if !options.terms.integral {
        return Err(Error::does_not_apply(
            "move",
            "a controller with no integral action does not settle at its end",
        ));
    }
    let for_loads = options.tune_within(plants, &[])?.controller;
    let loops =
        loops(plants, given, given.horizon(plants.horizon_on(plants.nominal(), &for_loads)?)?)?;
    let (mut tuning, mut extras) = best(options, plants, given, &loops)?;
    if !options.is_peak_given
        && given.limits.functional_range.is_finite()
        && !settles(&loops, &tuning.controller, &extras)
    {
        let looser = LOOSER_BOUNDS.into_iter().find_map(|peak| {
            let (found, own) = best(&Robust { peak, ..*options }, plants, given, &loops).ok()?;
            settles(&loops, &found.controller, &own).then_some((peak, found, own))
        });
        if let Some((peak, found, own)) = looser {
            (tuning, extras) = (found, own);
            tuning.details.push(("ms", peak));
            tuning.warnings.push(warning!(
                "bound_loosened",
                "with Ms at most {}, the heater would cycle at the edge of its functional range and never \
                 reach the set point, so the bound is {peak}. A wider PID_FUNCTIONAL_RANGE would cure that",
                options.peak
            ));
        }
    }
    tuning.details.retain(|(name, _)| *name != "price_of_doubt");
    tuning
        .details
        .push(("price_of_move", tuning.iae / plants.iae_on(plants.nominal(), &for_loads)?));
    if given.has_an_integral_limit {
        tuning.details.push(("integral_limit", extras.integral[1]));
    }
    setpoint::with_overshoot(plants, Tuning { weights: extras.weights, ..tuning })
}
