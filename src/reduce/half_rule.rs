//! Skogestad's half rule (2003): the largest lag that is dropped goes half into the smallest one
//! that is kept, and half into the delay, which also takes the other lags and inverse responses.

use super::two_point::Lags;
use super::{Reduced, count_integrators};
use crate::error::{Error, Result};
use crate::frequency::asymptote;
use crate::model::System;
use crate::numeric::{Complex, SortByNumber};
use crate::spectrum::{Wanted, poles, zeros};

const METHOD: &str = "the half rule";
/// Rounding splits a multiple root into pairs that are damped at least this well.
const NEARLY_REAL: f64 = 0.95;

/// The time constant of each root's factor `tau s + 1`, longest first; infinite at the origin.
fn time_constants(roots: Vec<Complex>, what: &str) -> Result<Vec<f64>> {
    if roots.iter().any(|root| root.re.abs() < NEARLY_REAL * root.norm()) {
        let reason = format!("the plant has complex {what}; try method=\"two_point\"");
        return Err(Error::does_not_apply(METHOD, reason));
    }
    let constant =
        |root: &Complex| if *root == Complex::ZERO { f64::INFINITY } else { -root.inv().re };
    let mut constants: Vec<f64> = roots.iter().map(constant).collect();
    constants.sort_by_number(|each| -each);
    Ok(constants)
}

/// Cancels each lead against a neighbouring lag, as seen by a loop with this `delay`. Returns the
/// factor that this puts on the gain.
fn cancel_leads(leads: &[f64], lags: &mut Vec<f64>, delay: f64) -> Result<f64> {
    /// Skogestad's limit on the ratio of a lead to a shorter lag that it cancels. It is just
    /// under 1.6, so that rounding does not decide a ratio of exactly that.
    const NEAR_RATIO: f64 = 1.6 - 1e-9;
    /// In Skogestad's rules, a lag of more than this many delays acts on the loop as an
    /// integrator.
    const LONG_LAG: f64 = 5.0;
    let mut factor = 1.0;
    for &lead in leads {
        let below = lags.iter().position(|&lag| lag <= lead);
        let above = lags.iter().rposition(|&lag| lag > lead && lag.is_finite());
        let is_near =
            |&b: &usize| above.is_none_or(|a| lead / lags[b] < (lags[a] / lead).min(NEAR_RATIO));
        let index = below.filter(is_near).or(above);
        let lag =
            lags.remove(index.ok_or(Error::does_not_apply(METHOD, "a zero has no lag to cancel"))?);
        if lead >= lag {
            factor *= (lead / lag.max(delay)).max(1.0);
        } else {
            let seen = lag.min(LONG_LAG * delay).max(lead);
            factor *= seen / lag;
            lags.extend((seen > lead).then_some(seen - lead));
            lags.sort_by_number(|each| -each);
        }
    }
    Ok(factor)
}

/// A model with `order` lags, of which an integrator is one.
pub fn half_rule(plant: &System, order: usize) -> Result<(Lags, Reduced)> {
    /// The rules switch between cases, so the iteration need not settle, and runs a fixed
    /// number of rounds.
    const ROUNDS: usize = 50;
    if !(1..=2).contains(&order) {
        return Err(Error::argument("order", "1 or 2 for the half rule", order));
    }
    let integrators = count_integrators(plant, METHOD)?;
    let (own_delay, undelayed) = plant.visible()?.split_delay()?;
    if integrators > 1 || !undelayed.is_lumped() {
        let reason = "the plant is not lags, leads, one delay and at most one integrator";
        return Err(Error::does_not_apply(METHOD, reason));
    }
    let all_lags = time_constants(poles(&undelayed, Wanted::Rightmost(1))?.values, "poles")?;
    let all_leads = time_constants(zeros(&undelayed, Wanted::Rightmost(1))?.values, "zeros")?;
    let (leads, inverse): (Vec<f64>, Vec<f64>) = all_leads.iter().partition(|&&lead| lead > 0.0);
    let least_delay = own_delay - inverse.iter().sum::<f64>();
    let gain = asymptote(&undelayed)?.1;

    // How a lead is treated depends on the delay that results, so the two are iterated.
    let (mut delay, mut lags, mut factor) = (least_delay, Vec::new(), 1.0);
    for _ in 0..if leads.is_empty() { 1 } else { ROUNDS } {
        lags.clone_from(&all_lags);
        factor = cancel_leads(&leads, &mut lags, delay)?;
        lags.resize(lags.len().max(order + 1), 0.0);
        lags[order] *= 0.5;
        lags[order - 1] += lags[order];
        delay = least_delay + lags.drain(order..).sum::<f64>();
    }
    lags.sort_by_number(|each| -each);
    let (gain, second) = (gain * factor, lags.get(1).copied().unwrap_or(0.0));
    let ([a, b, c], mut parameters) = match (lags[0], order) {
        (f64::INFINITY, _) => ([second, 1.0, 0.0], vec![("tau", second)]),
        (tau, 1) => ([0.0, tau, 1.0], vec![("tau", tau)]),
        (first, _) => {
            ([first * second, first + second, 1.0], vec![("tau1", first), ("tau2", second)])
        }
    };
    parameters.insert(0, ("gain", gain));
    parameters.push(("delay", delay));
    let lags = Lags { a, b, c, delay }.scaled(1.0 / gain);
    Ok((lags, Reduced { parameters, ..System::from(lags.ratio()?).into() }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, fopdt, transfer};

    #[track_caller]
    fn assert_reduces_to(plant: &System, order: usize, expected: &[(&str, f64)]) {
        let found = half_rule(plant, order).unwrap().1.parameters;
        assert_eq!(found.len(), expected.len());
        for (&(name, value), &(expected_name, expected_value)) in found.iter().zip(expected) {
            assert_eq!(name, expected_name);
            assert_close(value, expected_value, 1e-12);
        }
    }

    #[test]
    fn half_of_the_first_dropped_lag_goes_to_the_delay_with_the_rest() {
        let lags = fopdt(3.0, 10.0, 0.5).times(&fopdt(1.0, 4.0, 0.0)).unwrap();
        let plant = lags.times(&transfer(&[-0.3, 1.0], &[1.0, 1.0], 0.0)).unwrap();
        assert_reduces_to(&plant, 1, &[("gain", 3.0), ("tau", 12.0), ("delay", 3.8)]);
        assert_reduces_to(
            &plant,
            2,
            &[("gain", 3.0), ("tau1", 10.0), ("tau2", 4.5), ("delay", 1.3)],
        );
    }

    #[test]
    fn a_lead_cancels_a_slightly_shorter_lag_and_raises_the_gain() {
        // (6 s + 1) / (5 s + 1) acts as the gain 6 / 5 in a loop with a short delay.
        let plant = fopdt(1.0, 50.0, 1.0).times(&transfer(&[6.0, 1.0], &[5.0, 1.0], 0.0)).unwrap();
        assert_reduces_to(&plant, 1, &[("gain", 1.2), ("tau", 50.0), ("delay", 1.0)]);
    }
}
