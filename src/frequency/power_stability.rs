//! The count of unstable poles for any order. The characteristic function tends to `s^low` at the
//! origin and to `s^top` at infinity. With a change `Δ` of its phase in between, it has
//! `(top - low) / 2 - Δ / π` zeros on the right.

use std::f64::consts::{FRAC_PI_2, PI};

use super::envelope::{Envelope, span};
use super::origin::finite_or_one;
use super::powers::corners;
use super::stability::{Stability, follow_phase, stability, whole_count};
use super::transfer::Transfer;
use super::walk::FINEST;
use crate::error::{Error, Result};
use crate::model::powers::{Place, Power, PowerRatio, PowerSum};
use crate::model::{Ratio, System};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, divide, on_axis};

pub(super) fn power_stability(ratio: &PowerRatio) -> Result<Stability> {
    /// The series serves well inside the reach of the exponentials.
    const NEAR_ORIGIN: f64 = 0.01;
    let (den, transfer) = (ratio.den(), Transfer::of_powers(ratio));
    let (series, principal, delay) = (den.short_series(), den.principal(), den.most(|t| t.delay));
    let (low, top, corners) = (den.at_origin(), den.top(), corners(den)?);
    let slowest = span(&corners, delay).0.min(finite_or_one(den.reach()));
    let start = led_from(&series, low, NEAR_ORIGIN * slowest, 0.1)?;
    let envelope = Envelope::new(&corners, delay, |omega| transfer.recycle_bound(omega));
    if envelope.limit >= 1.0 - FINEST {
        return endless_chain(ratio);
    }
    let end = envelope.below_past(1.0).max(start);
    let far = led_from(&principal, top, end, 10.0)?;

    // Past `end` the other terms cannot outweigh the first group, so that is followed alone.
    let whole = |omega| transfer.characteristic(on_axis(omega));
    let alone = |omega| Place::new(on_axis(omega)).scaled_sum(principal.terms());
    let from_origin = |first: Complex| divide(first, direction(low)).arg();
    let from_whole = |first: Complex| divide(first, whole(end).value).arg();
    let turns = [
        follow_phase((start, end), delay, whole, from_origin)?,
        follow_phase((end, far), 0.0, alone, from_whole)?,
    ];
    let turn = match turns.into_iter().sum::<std::result::Result<f64, f64>>() {
        Ok(turn) => turn - divide(alone(far).value, direction(top)).arg(),
        Err(omega) => return Ok(Stability::Undamped { omega }),
    };
    Ok(match whole_count(0.5 * (top.order - low.order) - turn / PI)? {
        0 if ratio.hidden() > 0.0 || ratio.at_origin().order < 0.0 => Stability::ModeAtOrigin,
        0 => Stability::Stable,
        poles => Stability::Unstable { poles },
    })
}

/// That of a term on the positive imaginary axis.
fn direction(term: Power) -> Complex {
    Complex::from_polar(term.coefficient.signum(), FRAC_PI_2 * term.order)
}

/// A frequency from which on, in steps of `factor`, the sum is within a quarter turn of its term
/// `lead`. Only the terms that pull against it count, so orders that nearly agree do no harm.
fn led_from(sum: &PowerSum, lead: Power, first: f64, factor: f64) -> Result<f64> {
    const MOST_PULL: f64 = 0.5;
    const FURTHEST: f64 = 1e250;
    let pull = |omega: f64| {
        let each = sum.terms().iter().map(|term| term.times(lead.raised(-1.0)));
        let against = each.filter(|term| direction(*term).re < 0.0);
        against
            .map(|term| -direction(term).re * term.coefficient.abs() * omega.powf(term.order))
            .sum::<f64>()
    };
    std::iter::successors(Some(first), |omega| Some(omega * factor))
        .take_while(|omega| (1.0 / FURTHEST..FURTHEST).contains(omega))
        .find(|&omega| pull(omega) < MOST_PULL)
        .ok_or(Error::CoefficientRange)
}

/// The delayed terms do not fade. Only if their delays are tied together can that be stable.
fn endless_chain(ratio: &PowerRatio) -> Result<Stability> {
    let alone = PowerRatio::new(ratio.den().principal(), ratio.den().clone())?;
    let Some(limit) = alone.high_frequency_limit() else { return Ok(Stability::EndlessChain) };
    let difference = Ratio::new(Polynomial::constant(1.0).into(), limit.den().clone())?;
    match stability(&System::from(difference))? {
        Stability::Stable => Err(Error::Unsupported {
            what: "the stability of this system of any order",
            why: "its gains around several delays do not fall with frequency; add a lag",
        }),
        _ => Ok(Stability::EndlessChain),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_delayed_fractional_integrator_is_stable_up_to_its_closed_form_gain() {
        let critical = (PI - 0.8 * FRAC_PI_2).powf(0.8);
        let verdict = |gain: f64| {
            let open = PowerRatio::of_term(Power { delay: 1.0, ..Power::new(gain, -0.8) }).unwrap();
            stability(&System::from(open).feedback(&System::constant(1.0)).unwrap()).unwrap()
        };
        assert_eq!(verdict(critical * (1.0 - 1e-9)), Stability::Stable);
        assert_eq!(verdict(critical * (1.0 + 1e-9)), Stability::Unstable { poles: 2 });
        assert_eq!(verdict(-0.1), Stability::Unstable { poles: 1 });
    }
}
