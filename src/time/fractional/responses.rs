//! Responses of fractional systems, through modes that cover every time scale of the request.

use std::ops::ControlFlow;

use ndarray::{Array1, Array2, Array3, s};

use super::any_order;
use crate::error::{Error, Result};
use crate::model::{Form, Ratio, Realization, System};
use crate::numeric::chebyshev::{GAUSS, TERMS};
use crate::numeric::convolution::convolve;
use crate::numeric::fma::Fma;
use crate::numeric::{add_scaled, dot, threads};
use crate::pade::{Band, Modes, corner_range, rational_approximation};
use crate::time::delay_free::{self, modal};
use crate::time::drive::{Drive, Hold};
use crate::time::responses::{self, Branch, branches, rounding_of};
use crate::time::stepper;

/// Steps between the logarithms of the modes' rates. The error is about `exp(-π² / spacing)`: 1e-12 in
/// closed form, 1e-10 in the stepper, and 1e-7 with a delay in a loop, where each mode costs more.
pub(crate) const FINE_SPACING: f64 = 0.35;
const OPEN_SPACING: f64 = 0.42;
const LOOP_SPACING: f64 = 0.6;
/// For a block of a diagram: an error near 1e-8.
const DIAGRAM_SPACING: f64 = 0.55;

/// The fastest rate times the soonest time. `exp(-40)` is below rounding, so faster modes have settled.
const FASTEST_DECAY: f64 = 40.0;
/// These bound the span of the rates, and so the number of modes: the soonest time as a share of the
/// last in closed form, and the fastest rate times the horizon in the stepper.
const SOONEST_SHARE: f64 = 1e-30;
const WIDEST_SPAN: f64 = 1e24;
/// Where kinks come at unknown times, the modes reach this many times past the highest corner.
const LOOP_PAST_CORNER: f64 = 1e7;
const DIAGRAM_PAST_CORNER: f64 = 1e6;

/// With more input samples than this, one convolution is quicker than a restart at each.
const MOST_STEPPED_SAMPLES: usize = 20;

/// An impulse response is found twice: down to this share of the shortest time constant, and down to a
/// time that is shorter again by the refinement.
const IMPULSE_RESOLUTION: f64 = 1e-6;
const IMPULSE_REFINEMENT: f64 = 1e-4;
/// A value that this makes grow by such a factor is infinite, unless it is under this share of the peak.
const DIVERGENT_GROWTH: f64 = 2.0;
const NEGLIGIBLE_SHARE: f64 = 1e-3;

/// Keeps a divisor from zero.
const TINY: f64 = 1e-300;

/// The band that serves `times`: its slow end outlasts the last of them, and its fast end has died
/// out by the soonest that any follows a change of the input.
pub(crate) fn band_for(drive: &Drive, delay: f64, times: &[f64], slack: f64, spacing: f64) -> Band {
    let (mut soonest, mut sample) = (f64::INFINITY, 0);
    for elapsed in times.iter().map(|time| time - delay).filter(|&elapsed| elapsed > slack) {
        while drive.times.get(sample + 1).is_some_and(|&next| next < elapsed - slack) {
            sample += 1;
        }
        soonest = soonest.min(elapsed - drive.times[sample]);
        if sample + 1 == drive.times.len() {
            break;
        }
    }
    let last = Some(times[times.len() - 1] - delay).filter(|&last| last > slack).unwrap_or(1.0);
    Band {
        low: Band::SLOWEST_DECAY / last,
        high: FASTEST_DECAY / soonest.clamp(SOONEST_SHARE * last, last),
        spacing,
    }
}

/// A rational system that serves up to `horizon`, and at least `soonest` after an input's jump.
pub(crate) fn rational_for_times(system: &System, horizon: f64, soonest: f64) -> Result<System> {
    let horizon = if horizon.is_normal() { horizon } else { 1.0 };
    let is_open = system.is_scalar() && system.split_delay()?.1.delays().is_empty();
    // A delay in a loop brings each kink round again at times that no output grid foresees.
    let high = if is_open {
        FASTEST_DECAY / soonest
    } else {
        (FASTEST_DECAY / soonest).max(LOOP_PAST_CORNER * corner_range(system)?.1)
    };
    let band = Band {
        low: Band::SLOWEST_DECAY / horizon,
        high: high.clamp(1.0 / horizon, WIDEST_SPAN / horizon),
        spacing: if is_open { OPEN_SPACING } else { LOOP_SPACING },
    };
    rational_for_band(&system.visible()?, band)
}

/// A half-order loop with a delay and two integrators, such as a cascade, has no modes along the cut.
fn is_loop_without_modes(system: &System) -> bool {
    let has_none = |ratio: &Ratio| {
        ratio.den().terms().len() > 1
            && ratio.principal().roots_at_origin() > Modes::MOST_ROOTS_AT_ORIGIN
    };
    system.is_fractional() && system.in_own_variable().0.ratio().is_some_and(has_none)
}

/// For the times of `band` alone. For any order that takes fewer states than for its frequencies.
fn rational_for_band(system: &System, band: Band) -> Result<System> {
    match system.has_any_order() || is_loop_without_modes(system) {
        true => system.changed_by_element(|ratio| any_order::rational_for_band(ratio, band)),
        false => rational_approximation(system, band),
    }
}

/// The mean of a step response over each interval of an even grid, indexed by interval and output.
fn interval_means(
    branch: &Branch,
    input: usize,
    interval: f64,
    count: usize,
) -> Result<Array2<f64>> {
    let (mut means, (points, weights)) =
        (Array2::zeros((count, branch.realization.shape().0)), &*GAUSS);
    stepper::run(
        &branch.realization,
        &Drive::constant(&branch.unit_input(input)),
        &mut |segment| {
            let (start, end) = (
                (branch.delay + segment.start) / interval,
                (branch.delay + segment.start + segment.width) / interval,
            );
            for k in start as usize..(end.ceil() as usize).min(count) {
                let (from, to) = (start.max(k as f64), end.min((k + 1) as f64));
                let positions: [f64; TERMS] =
                    points.map(|x| (from - start + x * (to - from)) / (end - start).max(TINY));
                for (mean, piece) in means.row_mut(k).iter_mut().zip(segment.outputs) {
                    *mean += (to - from) * dot(&piece.at_each(Fma::PLAIN, &positions), weights);
                }
            }
            if end < count as f64 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        },
    )?;
    Ok(means)
}

/// The stepper must start afresh at each jump, so a long, evenly sampled input is convolved with the
/// step response instead.
fn by_convolution(branch: &Branch, drive: &Drive, slack: f64) -> Result<Array2<f64>> {
    let (times, count) = (drive.times, drive.times.len());
    let mut all = Array2::zeros((count, branch.realization.shape().0));
    for (input, values) in drive.values.columns().into_iter().enumerate() {
        let step = branch.follow(&Drive::constant(&branch.unit_input(input)), times, slack)?;
        let kernel = match drive.hold {
            Hold::Zero => step.clone(),
            Hold::Linear => {
                interval_means(branch, input, times[count - 1] / (count - 1) as f64, count)?
            }
        };
        let changes: Vec<f64> =
            (0..count).map(|k| values[k] - values[k.saturating_sub(1)]).collect();
        all.scaled_add(values[0], &step);
        for (mut output, kernel) in all.columns_mut().into_iter().zip(kernel.columns()) {
            output += &Array1::from(convolve(&changes, &kernel.to_vec()));
        }
    }
    Ok(all)
}

/// The outputs at `times`, indexed by time and output.
pub(crate) fn respond(
    system: &System,
    drive: &Drive,
    times: &[f64],
    slack: f64,
) -> Result<Array2<f64>> {
    system.require_proper()?;
    let (inner, shape) = (system.in_own_variable().0, system.shape());
    let mut all = Array2::zeros((times.len(), shape.0));
    if matches!(inner.form, Form::Elements(_) | Form::Powers(_)) && !system.is_scalar() {
        for (i, j) in ndarray::indices(shape) {
            let own = Drive { values: drive.values.slice_move(s![.., j..=j]), ..*drive };
            all.column_mut(i)
                .scaled_add(1.0, &respond(&system.element(i, j), &own, times, slack)?.column(0));
        }
        return Ok(all);
    }
    let delay = if system.is_scalar() { system.split_delay()?.0 } else { 0.0 };
    let band = band_for(drive, delay, times, slack, FINE_SPACING);
    let visible = inner.visible()?;
    let simple =
        visible.ratio().and_then(|ratio| ratio.simple()).filter(|_| system.is_half_order());
    if let Some(open) =
        system.power_ratio().filter(|ratio| ratio.den().most(|term| term.delay) == 0.0)
    {
        all.column_mut(0).assign(&Array1::from(any_order::respond(open, drive, times, slack)?));
    } else if let Some(modes) =
        simple.map(|simple| Modes::new(&simple.den, &[&simple.num], band)).transpose()?.flatten()
    {
        add_scaled(
            all.as_slice_mut().expect("contiguous"),
            1.0,
            &modal::respond(&modes, drive, delay, times, slack)?[0],
        );
    } else {
        let is_long = drive.times.len() > MOST_STEPPED_SAMPLES
            && drive.times == times
            && delay_free::even_interval(times, slack).is_some();
        for branch in branches(&rational_for_times(
            system,
            times[times.len() - 1],
            FASTEST_DECAY / band.high,
        )?)? {
            all += &match (system.is_fractional(), is_long) {
                (false, _) => branch.respond(drive, times, slack)?,
                (true, true) => by_convolution(&branch, drive, slack)?,
                (true, false) => branch.follow(drive, times, slack)?,
            };
        }
    }
    match all.indexed_iter().find(|(_, y)| !y.is_finite()) {
        Some(((k, _), _)) => Err(Error::Overflow { time: times[k] }),
        None => Ok(all),
    }
}

pub(crate) fn step(system: &System, times: &[f64]) -> Result<Array3<f64>> {
    let (outputs, inputs) = system.shape();
    let mut all = Array3::zeros((times.len(), outputs, inputs));
    let of_input = |&j: &usize| {
        let column = system.select(&(0..outputs).collect::<Vec<_>>(), &[j]);
        let column = if system.is_scalar() { system } else { &column };
        respond(column, &Drive::constant(&[1.0]), times, rounding_of(times))
    };
    // Two at a time, so that the memory stays that of the result.
    for pair in Vec::from_iter(0..inputs).chunks(2) {
        for (&j, column) in pair.iter().zip(threads::map(pair, true, of_input)) {
            all.slice_mut(s![.., .., j]).assign(&column?);
        }
    }
    Ok(all)
}

pub(crate) fn impulse(system: &System, times: &[f64]) -> Result<(Array3<f64>, bool)> {
    if !system.has_any_order() {
        return impulse_by_stand_ins(system, times);
    }
    system.require_proper()?;
    let (outputs, inputs) = system.shape();
    let (mut all, mut left_out) = (Array3::zeros((times.len(), outputs, inputs)), false);
    for ((i, j), ratio) in system.as_powers()?.indexed_iter().filter(|each| !each.1.num().is_zero())
    {
        let in_loop = |times: &[f64]| {
            let horizon = times[times.len() - 1];
            let rational = rational_for_times(&ratio.clone().into(), horizon, horizon)?;
            Ok(responses::impulse(&rational, times)?.0.into_iter().collect())
        };
        let (values, is_direct) = any_order::impulse(ratio, times, in_loop)?;
        all.slice_mut(s![.., i, j]).assign(&values);
        left_out |= is_direct;
    }
    Ok((all, left_out))
}

/// Where the response starts as `1 / √t`, faster modes make the first value ever larger.
fn impulse_by_stand_ins(system: &System, times: &[f64]) -> Result<(Array3<f64>, bool)> {
    let delay = if system.is_scalar() { system.split_delay()?.0 } else { 0.0 };
    let soonest = 1.0
        / band_for(&Drive::constant(&[1.0]), delay, times, rounding_of(times), OPEN_SPACING).high;
    let with = |soonest: f64| {
        responses::impulse(
            &rational_for_times(
                system,
                times[times.len() - 1],
                soonest.min(IMPULSE_RESOLUTION / corner_range(system)?.1),
            )?,
            times,
        )
    };
    let ((coarse, _), (mut fine, left_out)) = (
        with(soonest)?,
        with(IMPULSE_REFINEMENT * soonest.min(IMPULSE_RESOLUTION / corner_range(system)?.1))?,
    );
    let floor = NEGLIGIBLE_SHARE * crate::numeric::max_abs(&fine);
    fine.zip_mut_with(&coarse, |y, rough| {
        *y *= if y.abs() > floor.max(DIVERGENT_GROWTH * rough.abs()) { f64::INFINITY } else { 1.0 }
    });
    Ok((fine, left_out))
}

/// A system as a realization; for a fractional one, a rational one that serves at `times`.
pub fn realize_for(system: &System, times: &[f64]) -> Result<Realization> {
    let low = Band::SLOWEST_DECAY / crate::numeric::max_abs(times);
    let high = if system.is_fractional() {
        DIAGRAM_PAST_CORNER * corner_range(system)?.1.max(low)
    } else {
        low
    };
    let rational =
        rational_for_band(&system.visible()?, Band { low, high, spacing: DIAGRAM_SPACING })?;
    Ok(rational.realization()?.into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, fopdt};

    #[test]
    fn a_half_order_lag_in_closed_form_and_by_its_rational_approximation() {
        let (lag, times) = (fopdt(1.0, 1.0, 0.0).read_in_root(), [0.01, 0.3, 1.0, 20.0]);
        let rational = rational_for_times(&lag, 20.0, 0.01).unwrap();
        for found in [step(&lag, &times), responses::step(&rational, &times)] {
            for (&found, time) in found.unwrap().iter().zip(times) {
                assert_close(found, 1.0 - time.exp() * libm::erfc(time.sqrt()), 1e-9);
            }
        }
    }
}
