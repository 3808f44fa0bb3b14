//! Stability margins of a loop under unit negative feedback.

use std::f64::consts::TAU;

use super::origin::dc_gain;
use super::stability::{Stability, stability};
use super::survey::{Crossing, Peak, Scope, Survey};
use crate::error::{Error, Result};
use crate::model::{Ratio, System};
use crate::numeric::text::brief;
use crate::warning::{Warning, warning};

/// A higher peak of a loop that is not stable is a pole on the axis, kept finite by rounding.
const INFINITE_PEAK: f64 = 1e11;
/// Margins this close to each other, and gains this close to -1, differ only by rounding.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Debug)]
pub struct Margins {
    pub stable: bool,
    pub sensitivity: Peak,
    pub complementary: Peak,
    /// `1 / max |S - 1/2|`; zero if the loop is not stable.
    pub disk_margin: f64,
    /// `(frequency, factor)` at each phase crossover.
    pub gain_margins: Vec<(f64, f64)>,
    /// `(frequency, degrees)` at each gain crossover, in (-180, 180].
    pub phase_margins: Vec<(f64, f64)>,
    /// The least extra delay that makes the loop unstable; zero if it already is.
    pub delay_margin: f64,
    pub warnings: Vec<Warning>,
}

impl Margins {
    /// The larger of Ms and Mt.
    pub fn highest_peak(&self) -> f64 {
        self.sensitivity.size.max(self.complementary.size)
    }

    pub(super) fn new(
        stable: bool,
        rolls_off: bool,
        mut peaks: [Peak; 3],
        gain_crossovers: &[Crossing],
        phase_crossovers: &[Crossing],
    ) -> Self {
        for peak in peaks.iter_mut().filter(|peak| !stable && peak.size > INFINITE_PEAK) {
            peak.size = f64::INFINITY;
        }
        let [sensitivity, complementary, balanced] = peaks;
        let phase_margin = |crossing: &Crossing| (-crossing.gain).arg();
        let delays = gain_crossovers.iter().map(|c| phase_margin(c).rem_euclid(TAU) / c.omega);
        Self {
            stable,
            sensitivity,
            complementary,
            disk_margin: if stable { 1.0 / balanced.size } else { 0.0 },
            gain_margins: phase_crossovers.iter().map(|c| (c.omega, 1.0 / c.gain.norm())).collect(),
            phase_margins: gain_crossovers
                .iter()
                .map(|c| (c.omega, phase_margin(c).to_degrees()))
                .collect(),
            delay_margin: if stable && rolls_off {
                delays.fold(f64::INFINITY, f64::min)
            } else {
                0.0
            },
            warnings: Vec::new(),
        }
    }

    pub fn nearest_gain_margin(&self) -> Option<(f64, f64)> {
        nearest(&self.gain_margins, |factor| factor.ln().abs())
    }

    pub fn nearest_phase_margin(&self) -> Option<(f64, f64)> {
        nearest(&self.phase_margins, f64::abs)
    }
}

/// Of margins that tie to rounding, the one at the lowest frequency.
fn nearest(margins: &[(f64, f64)], distance: impl Fn(f64) -> f64) -> Option<(f64, f64)> {
    let least = margins.iter().map(|margin| distance(margin.1)).fold(f64::INFINITY, f64::min);
    margins.iter().copied().find(|margin| distance(margin.1) <= least + ROUNDING)
}

pub fn margins(open: &System) -> Result<Margins> {
    open.require_scalar("margins")?;
    let closed = match open.feedback(&System::constant(1.0)) {
        Err(Error::IllPosed) => None,
        other => Some(other?),
    };
    let verdict = closed.as_ref().map(stability).transpose()?;
    let stable = verdict == Some(Stability::Stable);
    let mut warnings = Vec::new();
    if let (Some(closed), Some(verdict), false) = (&closed, verdict, stable) {
        warnings.extend(hidden_mode_warning(closed, verdict)?);
    }
    let mut survey = match (closed.is_none(), open.ratio()) {
        // 1 + L vanishes everywhere, so there is nothing to walk along.
        (true, Some(ratio)) if (ratio.num() + ratio.den()).is_zero() => Survey::of_gain(-1.0),
        _ => Survey::new(open, closed.as_ref(), Scope::Margins)?,
    };
    if let Some(omega) = survey.unsearched_past {
        warnings.push(warning!(
            "margins_sampled",
            "the loop has several delays and its gain falls off slowly; above frequency {} it was \
             only sampled, so the margins may be a little smaller than reported",
            brief(omega)
        ));
    }
    share_critical_points(&mut survey);
    let Survey { highest, gain_crossovers, phase_crossovers, final_gain, .. } = survey;
    let found =
        Margins::new(stable, final_gain < 1.0, highest, &gain_crossovers, &phase_crossovers);
    Ok(Margins { warnings, ..found })
}

/// A curve that runs along the real axis or the unit circle meets -1 without crossing that line.
fn share_critical_points(survey: &mut Survey) {
    let critical =
        |list: &[Crossing]| list.iter().find(|c| (c.gain + 1.0).norm() < ROUNDING).copied();
    if survey.gain_crossovers.is_empty() {
        survey.gain_crossovers.extend(critical(&survey.phase_crossovers));
    } else if survey.phase_crossovers.is_empty() {
        survey.phase_crossovers.extend(critical(&survey.gain_crossovers));
    }
}

/// Explains a verdict that the Nyquist curve alone would not.
fn hidden_mode_warning(closed: &System, verdict: Stability) -> Result<Option<Warning>> {
    let cancelled = closed.ratio().map(Ratio::without_hidden_modes).transpose()?;
    let mut hidden = cancelled.and_then(|(_, modes)| modes.first().copied());
    if verdict == Stability::ModeAtOrigin && dc_gain(closed)?[[0, 0]].is_finite() {
        hidden = Some(0.0.into());
    }
    Ok(hidden.map(|mode| {
        let pair = if mode.im == 0.0 { String::new() } else { format!(" ± {}j", brief(mode.im)) };
        warning!("hidden_mode", "a zero of the loop cancels its pole at s = {}{pair}; feedback cannot move that mode, so \
             the loop is not internally stable whatever the margins are{}",
            brief(mode.re),
            if mode == 0.0.into() { ": a controller's integral winds up for ever" } else { "" }
        )
    }))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_PI_2, PI};

    use super::*;
    use crate::testing::{assert_close, transfer};

    #[test]
    fn an_integrator_with_a_delay_has_its_closed_form_margins() {
        let found = margins(&transfer(&[0.5], &[1.0, 0.0], 1.0)).unwrap();
        assert!(found.stable);
        let (omega, factor) = found.nearest_gain_margin().unwrap();
        assert_close(omega, FRAC_PI_2, 1e-12);
        assert_close(factor, PI, 1e-12);
        let (omega, degrees) = found.nearest_phase_margin().unwrap();
        assert_close(omega, 0.5, 1e-12);
        assert_close(degrees, (FRAC_PI_2 - 0.5).to_degrees(), 1e-12);
        assert_close(found.delay_margin, PI - 1.0, 1e-12);
    }

    #[test]
    fn a_second_order_loop_has_the_resonant_peak_of_its_damping() {
        let damping = 0.1f64;
        let found = margins(&transfer(&[1.0], &[1.0, 2.0 * damping, 0.0], 0.0)).unwrap();
        let peak = found.complementary;
        assert_close(peak.size, 0.5 / (damping * (1.0 - damping * damping).sqrt()), 1e-12);
        assert_close(peak.at.omega, (1.0 - 2.0 * damping * damping).sqrt(), 1e-9);
    }
}
