//! Responses of systems of any order with one input and one output.

use ndarray::Array1;

use super::responses::{FINE_SPACING, band_for};
use crate::error::Result;
use crate::model::System;
use crate::model::powers::{PowerRatio, PowerSum, same_order};
use crate::numeric::{Complex, add_scaled, interrupt};
use crate::pade::{Band, Modes, Stretch, at_infinity, direct_gain, modal_realization};
use crate::time::delay_free::modal;
use crate::time::drive::Drive;
use crate::time::responses::rounding_of;

/// The error of the modes in closed form, as a share of the response's size.
const FINE_TOLERANCE: f64 = 1e-12;

fn modes_for(num: &PowerSum, den: &PowerSum, band: Band) -> Result<Modes> {
    let stretch =
        Stretch { horizon: band.horizon(), fastest_rate: band.high, tolerance: FINE_TOLERANCE };
    Modes::along_hyperbola(den, &[num], stretch)
}

/// For a ratio with no delay in a loop.
pub(super) fn respond(
    ratio: &PowerRatio,
    drive: &Drive,
    times: &[f64],
    slack: f64,
) -> Result<Vec<f64>> {
    let mut all = vec![0.0; times.len()];
    for (delay, num) in ratio.num().by_delay() {
        let modes =
            modes_for(&num, ratio.den(), band_for(drive, delay, times, slack, FINE_SPACING))?;
        add_scaled(&mut all, 1.0, &modal::respond(&modes, drive, delay, times, slack)?[0]);
    }
    Ok(all)
}

/// A rational system that serves for the times of `band`. The delayed input and output drive the
/// modes of the denominator's undelayed part.
pub(super) fn rational_for_band(ratio: &PowerRatio, band: Band) -> Result<System> {
    let (wait, ratio) = ratio.split_delay();
    let mut recycled = ratio.den().by_delay();
    let (mut principal, forward) = (recycled.remove(0).1, ratio.num().by_delay());
    // The error of a kernel that grows with time would outweigh the loop. So the term that holds the
    // loop at rest is added to the undelayed part, and fed back to take it away again.
    let (own_order, at_rest) = (principal.at_origin().order, ratio.den().at_origin());
    if own_order > 1.0 && at_rest.order < own_order {
        principal = principal.plus(&at_rest.into());
        recycled.push((0.0, PowerSum::default().minus(&at_rest.into())));
    }
    let paths = Vec::from_iter(
        (recycled.iter().map(|path| (path.0, true)))
            .chain(forward.iter().map(|path| (path.0, false))),
    );
    let nums = Vec::from_iter(recycled.iter().chain(&forward).map(|path| &path.1));
    let stretch =
        Stretch { horizon: band.horizon(), fastest_rate: band.high, tolerance: band.error() };
    let modes = Modes::along_hyperbola(&principal, &nums, stretch)?;
    System::from(modal_realization(&modes, &paths)?).delayed(wait)
}

/// The impulse response of `num / den` at time 0, without an impulse that passes straight through.
fn initial_value(num: &PowerSum, den: &PowerSum) -> Result<f64> {
    let rest =
        num.minus(&den.scaled(crate::model::powers::Power::new(direct_gain(num, den)?, 0.0)));
    Ok(match at_infinity(&rest, den).first() {
        Some(term) if same_order(term.order, -1.0) => term.coefficient,
        Some(term) if term.order > -1.0 => f64::INFINITY.copysign(term.coefficient),
        _ => 0.0,
    })
}

fn open_impulse(ratio: &PowerRatio, times: &[f64], slack: f64) -> Result<Array1<f64>> {
    /// A mode that has decayed by more is below rounding.
    const DIED_OUT: f64 = -45.0;
    let mut all = Array1::zeros(times.len());
    for (delay, num) in ratio.num().by_delay() {
        let band = band_for(&Drive::constant(&[1.0]), delay, times, slack, FINE_SPACING);
        let modes = modes_for(&num, ratio.den(), band)?;
        for (k, time) in
            times.iter().map(|time| time - delay).enumerate().filter(|each| each.1 > slack)
        {
            interrupt::check_at(k)?;
            let each = modes.poles.iter().zip(&modes.weights[0].pair_residues);
            let alive = each.filter(|(pole, _)| pole.re * time > DIED_OUT);
            all[k] += 2.0
                * alive.map(|(pole, residue)| residue * (pole * time).exp()).sum::<Complex>().re;
        }
    }
    Ok(all)
}

/// With whether an impulse reaches the output directly. `in_loop` gives the response at some times
/// where a delay is in a loop.
pub(super) fn impulse(
    ratio: &PowerRatio,
    times: &[f64],
    in_loop: impl Fn(&[f64]) -> Result<Array1<f64>>,
) -> Result<(Array1<f64>, bool)> {
    /// No modes can show the very instant at which the input arrives. The loop is read this share
    /// of the time earlier, and the jump is added.
    const JUST_BEFORE: f64 = 1e-11;
    let (slack, arrivals) = (rounding_of(times), ratio.num().by_delay());
    let is_arrival = |time: f64| arrivals.iter().any(|path| (time - path.0).abs() <= slack);
    let mut all = if ratio.den().most(|term| term.delay) == 0.0 {
        open_impulse(ratio, times, slack)?
    } else {
        let mut earlier = Vec::from_iter(
            times.iter().map(|&t| if is_arrival(t) { t * (1.0 - JUST_BEFORE) } else { t }),
        );
        earlier.sort_by(f64::total_cmp);
        in_loop(&earlier)?
    };
    all.iter_mut()
        .zip(times)
        .filter(|each| *each.1 <= arrivals[0].0 + slack)
        .for_each(|each| *each.0 = 0.0);
    let (principal, mut left_out) = (ratio.den().by_delay().remove(0).1, false);
    for (delay, num) in &arrivals {
        let jump = initial_value(num, &principal)?;
        all.iter_mut()
            .zip(times)
            .filter(|each| (each.1 - delay).abs() <= slack)
            .for_each(|each| *each.0 += jump);
        left_out |= direct_gain(num, &principal)? != 0.0;
    }
    Ok((all, left_out))
}
