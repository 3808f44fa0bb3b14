//! How many poles lie right of the imaginary axis, by the argument principle on the exact
//! characteristic function.
//!
//! For a loop this is Nyquist's encirclement count with the open-loop denominator multiplied in
//! (Mikhailov's form). Open-loop poles on the axis then need no detour and unstable ones need not
//! be counted. With `n` states, `m` zeros at the origin and a change of phase `Δ` from `0+` to
//! infinity, there are `(n - m) / 2 - Δ / π` zeros on the right. In √s each state
//! counts half, and with no delay this is Matignon's condition: every root has `|arg √s| > 45°`.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use ndarray::{Array2, s};

use super::envelope::{Envelope, by_source, span};
use super::origin::finite_or_one;
use super::power_stability::power_stability;
use super::transfer::{Kind, Transfer};
use super::walk::{FINEST, Sample, steepest, walk};
use crate::error::{Error, Result};
use crate::model::{Ratio, System};
use crate::numeric::jet::Jet;
use crate::numeric::lapack::eigenvalues;
use crate::numeric::lu::determinant;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::text::brief;
use crate::numeric::{Complex, divide, log_spaced, on_axis, rough_norm};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stability {
    Stable,
    /// Nothing lies right of the axis, but there is a mode at the origin.
    ModeAtOrigin,
    /// A pole lies on the axis, to rounding.
    Undamped {
        omega: f64,
    },
    Unstable {
        poles: usize,
    },
    /// The gain around a delay does not fall below 1, so the poles on the right never end.
    EndlessChain,
}

impl std::fmt::Display for Stability {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match *self {
            Self::Stable => write!(f, "it is stable"),
            Self::ModeAtOrigin => write!(f, "it has a pole at s = 0"),
            Self::Undamped { omega } => {
                write!(f, "it has undamped poles at frequency {}", brief(omega))
            }
            Self::Unstable { poles: 1 } => write!(f, "it has an unstable pole"),
            Self::Unstable { poles } => write!(f, "it has {poles} unstable poles"),
            Self::EndlessChain => write!(f, "its high-frequency gain around a delay is 1 or more"),
        }
    }
}

/// The verdict on all of a system's modes, those that a zero cancels included.
pub fn stability(system: &System) -> Result<Stability> {
    /// Without a delay the walk can stop at this multiple of the highest corner, since the rest
    /// of the phase follows from the roots.
    const ABOVE_CORNERS: f64 = 2.0;
    /// The walk starts at this share of the origin's radius, where the phase is at its
    /// asymptote.
    const NEAR_ORIGIN: f64 = 0.01;
    /// At a root with less damping than this the bound has a spike that its samples could miss,
    /// so the walk goes on to `PAST_UNDAMPED` times that frequency.
    const UNDAMPED: f64 = 1e-6;
    const PAST_UNDAMPED: f64 = 1.1;
    /// This much further out, the characteristic function is close to its high-frequency limit.
    const FAR_ABOVE: f64 = 100.0;
    if system.has_any_order() {
        return worst_of_elements(system);
    }
    if let Some(modes) = without_removable_poles(system)? {
        return stability(&modes);
    }
    let transfer = Transfer::new(system)?;
    let delay = transfer.characteristic_delay();
    let roots = transfer.principal_roots()?;
    let corners = transfer.corners()?;
    let fastest = ABOVE_CORNERS * span(&corners, delay).1;
    let start = NEAR_ORIGIN * finite_or_one(transfer.origin_radius()?).min(fastest);

    let (end, recycled_phase) = if delay == 0.0 {
        (fastest, 0.0)
    } else {
        let envelope = Envelope::new(&corners, delay, |omega| transfer.recycle_bound(omega));
        let images = transfer.as_corners(roots.clone());
        let undamped = images.iter().filter(|root| root.re.abs() < UNDAMPED * root.im);
        let past_undamped = undamped.fold(start, |most, root| most.max(PAST_UNDAMPED * root.im));
        if envelope.limit < 1.0 - FINEST {
            let end = envelope.below_past(1.0).max(past_undamped);
            (end, transfer.recycled_phase(end)?)
        } else {
            match neutral_tail(system, &transfer, &roots, FAR_ABOVE * fastest)? {
                Some(tail) => tail,
                None => return Ok(Stability::EndlessChain),
            }
        }
    };
    let turn = match phase_change(&transfer, (start, end), delay, &[])? {
        Ok(turn) => turn,
        Err(_) => {
            let mut passed = system.ratio().map(Ratio::removable_roots).unwrap_or_default();
            passed.retain(|root| root.re.abs() < FINEST * root.im);
            match phase_change(&transfer, (start, end), delay, &passed)? {
                Ok(turn) => turn,
                Err(omega) => return Ok(Stability::Undamped { omega }),
            }
        }
    };
    let (variable, per_s) = (transfer.variable, transfer.variable.per_s() as f64);
    let (far, last) = (variable.at(Complex::I), variable.at(on_axis(end)));
    let still_to_come: f64 = roots.iter().map(|root| divide(far, last - root).arg()).sum();
    let at_origin =
        (per_s * on_axis(start) * transfer.characteristic(on_axis(start)).log_slope()).re.round();
    let count = (roots.len() as f64 - at_origin) / (2.0 * per_s)
        - (turn + still_to_come - recycled_phase) / PI;
    let count = whole_count(count)?;
    let removable = system.ratio().filter(|_| count > 0).map(Ratio::removable_roots);
    let growing = removable.iter().flatten().filter(|root| root.re > 0.0);
    let no_poles: usize = growing.map(|root| 1 + usize::from(root.im > 0.0)).sum();
    Ok(match count.saturating_sub(no_poles) {
        0 if at_origin > 0.0 && !transfer.cancels_by_delays() => Stability::ModeAtOrigin,
        0 => Stability::Stable,
        poles => Stability::Unstable { poles },
    })
}

pub(super) fn whole_count(count: f64) -> Result<usize> {
    /// A count further than this from a whole number means that the walk lost the phase.
    const TOLERANCE: f64 = 0.25;
    if (count - count.round()).abs() > TOLERANCE || count < -0.5 || count.is_nan() {
        return Err(Error::NoConvergence { what: "the count of unstable poles" });
    }
    Ok(count.round() as usize)
}

/// The first verdict that is not stable, among the elements of a system of any order.
fn worst_of_elements(system: &System) -> Result<Stability> {
    let elements = system.as_powers()?;
    let mut verdicts = elements.iter().map(power_stability);
    verdicts
        .find(|verdict| !matches!(verdict, Ok(Stability::Stable)))
        .unwrap_or(Ok(Stability::Stable))
}

/// A system with the same modes, if the denominator is a polynomial with removable roots. The walk
/// could not pass one that is on the axis.
fn without_removable_poles(system: &System) -> Result<Option<System>> {
    let Some(ratio) = system.ratio().filter(|ratio| ratio.den().terms().len() == 1) else {
        return Ok(None);
    };
    let roots = ratio.removable_roots();
    if roots.is_empty() {
        return Ok(None);
    }
    let factors = roots.into_iter().map(Polynomial::real_factor);
    let den = factors.fold(ratio.principal().clone(), |den, factor| den.deflated(&factor));
    Ok(Some(Ratio::new(Polynomial::constant(1.0).into(), den.into())?.into()))
}

impl Sample for Jet {
    fn steepness(&self) -> f64 {
        steepest([self.log_slope()])
    }
}

/// The change of the characteristic function's phase from its asymptote at the origin to the end
/// of `range`, or the frequency of a zero that is in the way. The zeros `passed` are on the axis,
/// and count as left of it.
fn phase_change(
    transfer: &Transfer,
    range: (f64, f64),
    delay: f64,
    passed: &[Complex],
) -> Result<std::result::Result<f64, f64>> {
    let unit = FRAC_PI_2 / transfer.variable.per_s() as f64;
    let deflated = |omega: f64| {
        let s = on_axis(omega);
        passed.iter().fold(transfer.characteristic(s), |jet, root| {
            let factor = s * s + root.im * root.im;
            Jet::new(jet.value / factor, (jet.slope - jet.value * 2.0 * s / factor) / factor)
        })
    };
    let past_asymptote = |first: Complex| first.arg() - unit * (first.arg() / unit).round();
    follow_phase(range, delay, deflated, |first| past_asymptote(first) + PI * passed.len() as f64)
}

/// The phase of a function at the end of `range`, or the frequency of a zero that is in the way.
/// `initial` gives the phase of its first value.
pub(super) fn follow_phase(
    range: (f64, f64),
    delay: f64,
    function: impl Fn(f64) -> Jet,
    initial: impl Fn(Complex) -> f64,
) -> Result<std::result::Result<f64, f64>> {
    let (mut turn, mut last, mut undamped_at) = (0.0, None::<Complex>, None);
    walk(range, delay, function, |omega, jet| {
        let direction = jet.value / rough_norm(jet.value);
        turn += match last.replace(direction) {
            Some(last) => (direction * last.conj()).arg(),
            None => initial(direction),
        };
        if rough_norm(jet.value) < 2.0 * FINEST * omega * rough_norm(jet.slope) {
            undamped_at.get_or_insert(omega);
        }
    })?;
    Ok(undamped_at.map_or(Ok(turn), Err))
}

/// Several delayed paths whose high-frequency gains sum to 1 or more can still be stable, if their
/// delays are tied together, as in two stable loops in series. Then the characteristic function
/// of the high-frequency limit has no zero on the right, which shows in a phase that does not
/// drift. Returns a frequency to stop at and the delayed part's phase there.
fn neutral_tail(
    system: &System,
    transfer: &Transfer,
    roots: &[Complex],
    far: f64,
) -> Result<Option<(f64, f64)>> {
    /// The phase is followed for `LEAST_TURNS` of the shortest delay, so that a slow drift
    /// shows. `MOST_TURNS` of the longest limit the work.
    const LEAST_TURNS: f64 = 500.0;
    const MOST_TURNS: f64 = 2e4;
    /// The walk starts where the longest delay lags by this many radians, which is next to
    /// none.
    const FIRST_LAG: f64 = 1e-9;
    /// Without zeros on the right, the phase swings by up to a quarter turn for each factor.
    /// The ratio of the delays estimates their number, up to this.
    const MOST_FACTORS: f64 = 8.0;
    /// The limit stands for the function only if their phases end within this many radians, and
    /// if the walk got at least `LEAST_REACH` of the way to `far`.
    const MOST_REMAINDER: f64 = 1.0;
    const LEAST_REACH: f64 = 0.1;
    let Some(limit) = difference_part(system.in_own_variable().0)? else { return Ok(None) };
    let (delays, difference) = (limit.delays(), Transfer::new(&limit)?);
    let delay = difference.characteristic_delay();
    let single = limit.ratio().is_some_and(|ratio| ratio.den().terms().len() <= 2);
    if single || delays.is_empty() || difference.changes_sign() {
        return Ok(None);
    }
    let end = far.max(LEAST_TURNS * TAU / delays[0]).min(MOST_TURNS * TAU / delay);
    let Ok(drift) = phase_change(&difference, (FIRST_LAG / delay, end), delay, &[])? else {
        return Ok(None);
    };
    if drift.abs() > FRAC_PI_2 * (delay / delays[0]).ceil().min(MOST_FACTORS) {
        return Ok(None);
    }
    let s = on_axis(end);
    let principal: f64 = roots.iter().map(|root| (transfer.variable.at(s) - root).arg()).sum();
    let whole = divide(transfer.characteristic(s).value, difference.characteristic(s).value);
    let remainder = (whole * Complex::cis(-principal)).arg();
    if remainder.abs() > MOST_REMAINDER || end < LEAST_REACH * far {
        return Err(Error::NoConvergence { what: "the count of unstable poles" });
    }
    Ok(Some((end, drift + remainder)))
}

/// A system whose characteristic function is what this one's tends to, over `s^n`, at high
/// frequency; `None` if a delayed term outgrows the principal one.
fn difference_part(system: &System) -> Result<Option<System>> {
    let Some(ratio) = system.ratio() else {
        return Ok(Some(system.realization()?.high_frequency_limit().into()));
    };
    let proper = Ratio::new(ratio.principal().clone().into(), ratio.den().clone())?;
    Ok(proper.high_frequency_limit().map(System::from))
}

impl Transfer<'_> {
    fn characteristic_delay(&self) -> f64 {
        match &self.kind {
            Kind::Ratio { ratio, .. } => ratio.den().longest_delay(),
            Kind::Powers(powers) => powers.ratio.den().most(|term| term.delay),
            Kind::Realized(realization) => realization.longest_path_delay(),
        }
    }

    /// Whether a realization's characteristic function is that of its states alone, as it is for a
    /// Smith predictor with a perfect model.
    pub fn delays_cancel(&self) -> Result<bool> {
        /// A few frequencies around the corners test the identity. The numbers are not round, so
        /// that no frequency falls on a corner or on a whole turn of a delay.
        const BELOW_CORNERS: f64 = 0.317;
        const PAST_CORNERS: f64 = 3.17;
        const PER_DECADE: f64 = 1.3;
        /// A determinant this close to 1 differs from it only by rounding.
        const ROUNDING: f64 = 1e-12;
        let Kind::Realized(realization) = &self.kind else { return Ok(false) };
        let (low, high) = span(&self.corners()?, self.characteristic_delay());
        for omega in log_spaced(BELOW_CORNERS * low, PAST_CORNERS * high, PER_DECADE) {
            let turned = |entry, delay: f64| entry * Complex::cis(-delay * omega);
            let Some(loops) = by_source(realization, self.variable, omega, turned) else {
                return Ok(false);
            };
            let loops = loops.slice(s![..-1, ..-1]);
            let mut difference =
                (Array2::<Complex>::eye(loops.nrows()) - loops).into_iter().collect::<Vec<_>>();
            if (determinant(&mut difference, loops.nrows()) - 1.0).norm() > ROUNDING {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A characteristic function that changes sign between the origin and infinity has a real zero.
    fn changes_sign(&self) -> bool {
        let sign = match &self.kind {
            Kind::Ratio { ratio, .. } => ratio.principal().leading().signum(),
            Kind::Realized(_) | Kind::Powers(_) => 1.0,
        };
        sign * self.characteristic(Complex::ZERO).value.re <= 0.0
    }

    /// The phase that the delayed loops add to the characteristic function, where their gain is
    /// below 1 so that each factor stays in the right half-plane.
    fn recycled_phase(&self, omega: f64) -> Result<f64> {
        let s = on_axis(omega);
        match &self.kind {
            Kind::Powers(_) => Err(Error::Fractional),
            Kind::Ratio { ratio, .. } => {
                let power = if omega > 1.0 { ratio.principal().degree() } else { 0 };
                let principal = ratio.principal().shrunk_jet(self.variable.at(s), power).value;
                Ok(divide(self.characteristic(s).value, principal / rough_norm(principal)).arg())
            }
            Kind::Realized(realization) => {
                let recycled = by_source(realization, self.variable, omega, |entry, delay| {
                    entry * (-delay * s).exp()
                })
                .ok_or(Error::NoConvergence { what: "the count of unstable poles" })?;
                let gains = eigenvalues(recycled.slice(s![..-1, ..-1]))?;
                Ok(gains.iter().map(|gain| (1.0 - gain).arg()).sum())
            }
        }
    }

    /// Whether the roots at the origin are a removable singularity, as in `(1 - exp(-s)) / s`.
    pub fn cancels_by_delays(&self) -> bool {
        matches!(&self.kind, Kind::Ratio { ratio, .. } if ratio.origin_is_removable(self.variable))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, transfer};

    fn closed(open: &System) -> Stability {
        stability(&open.feedback(&System::constant(1.0)).unwrap()).unwrap()
    }

    #[test]
    fn a_delayed_integrator_gains_an_unstable_pair_with_each_turn_of_phase() {
        // The pairs cross the axis at gains of π/2, 5π/2, 9π/2, …
        let verdict = |gain: f64| closed(&transfer(&[gain], &[1.0, 0.0], 1.0));
        assert_eq!(verdict(1.57), Stability::Stable);
        for (gain, poles) in [(-0.1, 1), (1.58, 2), (7.85, 2), (7.86, 4), (14.2, 6)] {
            assert_eq!(verdict(gain), Stability::Unstable { poles }, "at gain {gain}");
        }
    }

    #[test]
    fn the_marginal_cases_are_told_apart() {
        let three_lags = closed(&transfer(&[8.0], &[1.0, 3.0, 3.0, 1.0], 0.0));
        let Stability::Undamped { omega } = three_lags else { panic!("{three_lags}") };
        assert_close(omega, 3f64.sqrt(), 1e-9);
        assert_eq!(closed(&transfer(&[-1.0], &[1.0, 1.0], 0.0)), Stability::ModeAtOrigin);
        assert_eq!(closed(&transfer(&[1.1], &[1.0], 1.0)), Stability::EndlessChain);
    }
}
