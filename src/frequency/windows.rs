//! The ranges of added delay in which a loop is stable (Walton and Marshall, 1987).
//!
//! Poles cross the axis only at the gain crossovers, which a delay does not move. A pair goes right
//! where the gain falls through 1, and left where it rises.

use std::f64::consts::TAU;

use super::stability::{Stability, stability};
use super::survey::{Scope, Survey};
use super::transfer::Transfer;
use crate::error::{Error, Result, positive};
use crate::model::System;
use crate::numeric::{interrupt, on_axis};

/// Bounds the time that a very large `up_to` can take.
const MOST_CROSSINGS: usize = 1_000_000;

/// A phase margin under this many radians is zero: the poles are on the axis already.
const NO_MARGIN: f64 = 1e-9;

struct AxisCrossing {
    /// The next added delay at which it happens.
    delay: f64,
    period: f64,
    /// The change in the number of unstable poles.
    change: isize,
}

pub fn stable_delays(open: &System, up_to: f64) -> Result<Vec<(f64, f64)>> {
    open.require_scalar("stable_delays")?;
    positive("up_to", up_to)?;
    let (unit, transfer) = (System::constant(1.0), Transfer::new(open)?);
    if transfer.gain_bound(f64::INFINITY) >= 1.0 {
        return Ok(Vec::new());
    }
    let survey = Survey::new(open, Some(&open.feedback(&unit)?), Scope::Margins)?;
    let axis_crossing = |crossing: &super::Crossing| {
        let lag = (-crossing.gain).arg().rem_euclid(TAU);
        let falls = transfer.log_slope(on_axis(crossing.omega)).im > 0.0;
        AxisCrossing {
            // A pair that is on the axis with no added delay next crosses a whole turn later.
            delay: if lag < NO_MARGIN { TAU } else { lag } / crossing.omega,
            period: TAU / crossing.omega,
            change: if falls { 2 } else { -2 },
        }
    };
    let mut crossings: Vec<AxisCrossing> =
        survey.gain_crossovers.iter().map(axis_crossing).collect();
    let first = crossings.iter().map(|crossing| crossing.delay).fold(up_to, f64::min);
    let probe = if crossings.is_empty() { 0.0 } else { 0.5 * first };
    let mut count = match stability(&open.delayed(probe)?.feedback(&unit)?)? {
        Stability::Stable => 0,
        Stability::Unstable { poles } => poles as isize,
        _ => return Ok(Vec::new()),
    };
    // Poles go right faster than left, so past this count they never all return.
    let (most_recoverable, mut windows, mut now) =
        (2 * crossings.len() as isize + 2, Vec::<(f64, f64)>::new(), 0.0);
    for crossed in 0..MOST_CROSSINGS {
        interrupt::check_at(crossed)?;
        let next = crossings.iter_mut().min_by(|a, b| a.delay.total_cmp(&b.delay));
        let end = next.as_ref().map_or(up_to, |next| next.delay.min(up_to));
        windows.extend((count == 0 && end > now).then_some((now, end)));
        let Some(next) = next.filter(|_| end < up_to && count <= most_recoverable) else {
            // A mode that no delay moves, as at the origin, is not among those counted.
            let Some(&(start, end)) = windows.first().filter(|window| window.0 > 0.0) else {
                return Ok(windows);
            };
            let verdict = stability(&open.delayed(0.5 * (start + end))?.feedback(&unit)?)?;
            return Ok(if verdict == Stability::Stable { windows } else { Vec::new() });
        };
        (count, now, next.delay) = (count + next.change, end, end + next.period);
    }
    let what = "the number of times that poles cross the axis";
    Err(Error::Limit { what, limit: MOST_CROSSINGS, hint: "; lower up_to" })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, transfer};

    #[test]
    fn an_unstable_lag_is_held_up_to_its_delay_margin() {
        // 2 / (s - 1) crosses over at √3, with a phase margin of 60°.
        let windows = stable_delays(&transfer(&[2.0], &[1.0, -1.0], 0.0), 10.0).unwrap();
        let [(from, to)] = windows[..] else { panic!("{windows:?}") };
        assert_eq!(from, 0.0);
        assert_close(to, 60f64.to_radians() / 3f64.sqrt(), 1e-12);
    }
}
