//! Frequencies that show a system well, and its continuous phase.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::envelope::{Envelope, corner_grid, span};
use super::origin::finite_or_one;
use super::transfer::{Fraction, Transfer};
use super::walk::{Sample, steepest, walk};
use crate::error::Result;
use crate::model::System;
use crate::numeric::{Complex, max_abs, on_axis, rough_norm};

/// At this share of the origin's radius the phase is within a fraction of a degree of its
/// asymptote.
const NEAR_ORIGIN: f64 = 0.003;

impl Sample for Fraction {
    fn steepness(&self) -> f64 {
        steepest([self.numerator_slope(), self.den.log_slope()])
    }
}

/// Frequencies across `range` at which straight lines follow the response: `parts` for each step
/// of a walk.
pub fn resolving_grid(transfer: &Transfer, range: (f64, f64), parts: usize) -> Result<Vec<f64>> {
    /// The walk runs just right of the axis, which limits the points spent on an undamped root.
    const OFF_AXIS: f64 = 1e-7;
    let mut grid: Vec<f64> = Vec::new();
    let sample = |omega| transfer.fraction(Complex::new(OFF_AXIS * omega, omega));
    walk(range, transfer.longest_delay(), sample, |omega, _| {
        if let Some(&last) = grid.last() {
            grid.extend((1..parts).map(|k| last + (omega - last) * k as f64 / parts as f64));
        }
        grid.push(omega);
    })?;
    Ok(grid)
}

/// Whole decades around every corner, with extra points across resonances.
pub fn bode_frequencies(system: &System) -> Result<Vec<f64>> {
    /// The plot reaches at least these factors past the outer corners, to show both asymptotes.
    const BELOW_CORNERS: f64 = 20.0;
    const ABOVE_CORNERS: f64 = 5.0;
    /// A fractional bend can take tens of decades to end, and is shown from this share of it.
    const BELOW_BROAD_BEND: f64 = 1e-3;
    /// Dense enough for straight lines to look like a curve.
    const PER_DECADE: f64 = 100.0;
    let (mut corners, mut delay) = (Vec::new(), 0.0f64);
    for (i, j) in ndarray::indices(system.shape()) {
        let element = system.element(i, j);
        let transfer = Transfer::new(&element)?;
        corners.extend(transfer.corners()?);
        let radius = transfer.origin_radius()?.max(BELOW_BROAD_BEND * transfer.first_bend()?);
        corners.extend(Some(radius).filter(|radius| radius.is_finite()).map(Complex::from));
        delay = delay.max(transfer.longest_delay());
    }
    let (low, high) = span(&corners, delay);
    let range = (
        10f64.powf((low / BELOW_CORNERS).log10().floor()),
        10f64.powf((ABOVE_CORNERS * high).log10().ceil()),
    );
    Ok(corner_grid(&corners, range, PER_DECADE))
}

/// Frequencies that draw a loop's Nyquist curve smoothly until it is small or repeats itself.
pub fn nyquist_frequencies(open: &System) -> Result<Vec<f64>> {
    /// Without a delay, the curve has all but reached its end at this multiple of the last
    /// corner.
    const ABOVE_LAST_CORNER: f64 = 100.0;
    /// A delay's spiral is drawn to the last gain crossover, but for `MOST_TURNS` at most, and
    /// then for `EXTRA_TURNS`. More would only fill the plot.
    const MOST_TURNS: f64 = 500.0;
    const EXTRA_TURNS: f64 = 20.0;
    /// A step of the walk turns by about 35°, and its parts by under 5°.
    const PARTS_PER_STEP: usize = 8;
    open.require_scalar("nyquist")?;
    let transfer = Transfer::new(open)?;
    let (corners, delay) = (transfer.corners()?, transfer.longest_delay());
    let envelope = Envelope::new(&corners, delay, |omega| transfer.gain_bound(omega));
    let (low, high) = span(&corners, delay);
    let mut radius = finite_or_one(transfer.origin_radius()?).min(low);
    if let Ok(closed) = open.feedback(&System::constant(1.0)) {
        radius = radius.min(Transfer::new(&closed)?.origin_radius()?);
    }
    let turn = TAU / delay;
    let unity = Some(envelope.settled_past(1.0)).filter(|omega| omega.is_finite()).unwrap_or(high);
    let end = (ABOVE_LAST_CORNER * high.max(unity))
        .min(unity.min(MOST_TURNS * turn) + EXTRA_TURNS * turn);
    resolving_grid(&transfer, (NEAR_ORIGIN * radius, end), PARTS_PER_STEP)
}

/// The phase of `values`, the response at `omega`, continued from low frequency however coarse
/// `omega` is. It starts at -90° for each integrator, less 180° for a negative gain. Undamped
/// poles and zeros count as slightly damped.
pub fn unwrapped_phase(system: &System, omega: &[f64], values: &[Complex]) -> Result<Vec<f64>> {
    /// The walk passes right of an undamped root, as if that had this damping ratio.
    const SLIGHT_DAMPING: f64 = 1e-9;
    let (delay, undelayed) = system.split_delay()?;
    let transfer = Transfer::new(&undelayed)?;
    let start = NEAR_ORIGIN * finite_or_one(transfer.origin_radius()?);
    let direction = |f: &Fraction| {
        f.num.value / rough_norm(f.num.value) * (f.den.value / rough_norm(f.den.value)).conj()
    };
    let first = transfer.fraction(on_axis(start));
    if first.num.value == Complex::ZERO {
        return Ok(vec![0.0; omega.len()]);
    }
    let power = transfer.power_at_origin(start);
    let mut last = Complex::cis(power * FRAC_PI_2);
    let mut phase = power * FRAC_PI_2;
    if (direction(&first) * last.conj()).re < 0.0 {
        (last, phase) = (-last, phase - PI);
    }
    let mut track = vec![(0.0, phase)];
    let sample = |omega| transfer.fraction(Complex::new(SLIGHT_DAMPING * omega, omega));
    walk(
        (start, max_abs(omega).max(start)),
        transfer.longest_delay(),
        sample,
        |omega, fraction| {
            phase += (direction(fraction) * last.conj()).arg();
            last = direction(fraction);
            track.push((omega, phase));
        },
    )?;
    let continued = |(&omega, value): (&f64, &Complex)| {
        let after = track.partition_point(|point| point.0 < omega).clamp(1, track.len() - 1);
        let ((w0, p0), (w1, p1)) = (track[after - 1], track[after]);
        let estimate = p0 + (p1 - p0) * (omega - w0) / (w1 - w0) - delay * omega;
        if !value.is_finite() || *value == Complex::ZERO {
            return estimate;
        }
        value.arg() + TAU * ((estimate - value.arg()) / TAU).round()
    };
    Ok(omega.iter().zip(values).map(continued).collect())
}
