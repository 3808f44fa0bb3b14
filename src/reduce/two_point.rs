//! Second order plus dead time through the points where the plant lags by 90° and 180°.
//!
//! Wang, Lee, Fung, Bi and Zhang (1999), with the numerator of Ryu, Cho, Choi and Hwang.

use std::f64::consts::{FRAC_PI_2, PI};

use super::{Reduced, require_settling};
use crate::error::{Error, Result};
use crate::frequency::{Crossing, dc_gain, phase_crossing};
use crate::model::{Ratio, Simple, System};
use crate::numeric::scalar;
use crate::warning::{Warning, warning};

pub(super) const METHOD: &str = "the two-point fit";

const FREQUENCIES: [&str; 2] = ["omega_b", "omega_c"];

/// `exp(-delay s) / (a s² + b s + c)`
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lags {
    pub a: f64,
    pub b: f64,
    pub c: f64,
    pub delay: f64,
}

impl Lags {
    /// Of a system that has this form.
    pub fn of(system: &System) -> Option<Self> {
        let Simple { num, den, delay } = system.simple("den").ok()?;
        let [c, b, a] = [0, 1, 2].map(|power| den.coefficient(power) / num.leading());
        (num.degree() == 0 && !num.is_zero() && den.degree() <= 2).then_some(Self {
            a,
            b,
            c,
            delay,
        })
    }

    /// Wang's equivalent time constant, and the damping, which is 1 for real poles.
    pub fn tau_and_damping(self) -> (f64, f64) {
        let Self { a, b, c, .. } = self;
        match b * b < 4.0 * a * c {
            true => (2.0 * a / b, b / (2.0 * (a * c).sqrt())),
            false => ((b * b - 2.0 * a * c).sqrt() / c, 1.0),
        }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { a: factor * self.a, b: factor * self.b, c: factor * self.c, ..self }
    }

    pub fn ratio(&self) -> Result<Ratio> {
        let unit = [self.c, self.b, self.a].into_iter().find(|&c| c != 0.0).unwrap_or(1.0);
        Ratio::from_coefficients(
            &[1.0 / unit],
            &[self.a, self.b, self.c].map(|c| c / unit),
            self.delay,
        )
    }
}

/// `(p s + q)` times `lags`, whose coefficients are not negative.
#[derive(Clone, Debug)]
pub struct Fitted {
    pub lags: Lags,
    pub p: f64,
    pub q: f64,
    /// The frequencies of 90° and of 180° of lag, where the fit was made through them.
    pub frequencies: Vec<(&'static str, f64)>,
    pub warnings: Vec<Warning>,
}

impl Fitted {
    /// The figures by which Wang's rule goes.
    pub fn figures(&self) -> Vec<(&'static str, f64)> {
        let (tau, damping) = self.lags.tau_and_damping();
        [&self.frequencies[..], &[("tau0", tau), ("damping", damping)]].concat()
    }

    pub fn reduced(self) -> Result<Reduced> {
        let Self { lags: Lags { a, b, c, delay }, p, q, warnings, .. } = self;
        let own = [("a", a), ("b", b), ("c", c), ("delay", delay), ("p", p), ("q", q)];
        Ok(Reduced {
            parameters: own.to_vec(),
            warnings,
            ..System::from(Ratio::from_coefficients(&[p, q], &[a, b, c], delay)?).into()
        })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct TwoPoint {
    /// Stands in for the fit of the plant without its zeros.
    pub lags: Option<Lags>,
    /// Gives back to the zero the lag that the fit has moved into the delay.
    pub correct_zero: bool,
    pub first_order: bool,
    /// As Wang and others do: the whole plant is fitted, and the model has no zero.
    pub without_zero: bool,
}

impl TwoPoint {
    pub fn fit(&self, plant: &System) -> Result<Fitted> {
        /// A slope that cancels to this share of its terms is rounding error, and would pose as a
        /// far zero.
        const CANCELLED: f64 = 1e-14;
        require_settling(plant, METHOD)?;
        let plant = &plant.visible()?;
        let Some(Simple { num, den, delay }) =
            plant.simple("num").ok().filter(|s| s.num.degree() > 0 && !self.without_zero)
        else {
            return self.fit_lags(plant, dc_gain(plant)?[[0, 0]].signum());
        };
        let poles =
            Ratio::from_coefficients(&[den.coefficient(0).signum()], &den.to_descending(), delay)?;
        let fitted = self.fit_lags(&poles.into(), 1.0)?;
        let gain = num.coefficient(0) / den.coefficient(0);
        let slope = (num.coefficient(1) - den.coefficient(1) * gain) / den.coefficient(0);
        let Lags { b, c, .. } = fitted.lags;
        let moved = if self.correct_zero { fitted.lags.delay - delay } else { 0.0 };
        let terms = [c * slope, b * gain, c * gain * moved];
        let p = Some(terms.iter().sum::<f64>()).filter(|p| p.abs() > CANCELLED * terms[1].abs());
        Ok(Fitted { p: p.unwrap_or(0.0), q: c * gain, ..fitted })
    }

    fn fit_lags(&self, plant: &System, sign: f64) -> Result<Fitted> {
        let exact = Lags::of(plant)
            .map(|lags| lags.scaled(sign))
            .filter(|lags| lags.a == 0.0 || !self.first_order);
        if let Some(lags) = self.lags.map(|lags| lags.scaled(lags.c.signum())).or(exact) {
            if lags.a < 0.0 || lags.b < 0.0 || lags.c == 0.0 || (lags.b == 0.0 && lags.a > 0.0) {
                return Err(Error::argument("lags", "a stable model", [lags.a, lags.b, lags.c]));
            }
            let mut frequencies = Vec::new();
            for (name, lag) in
                FREQUENCIES.into_iter().zip([FRAC_PI_2, PI]).filter(|_| self.without_zero)
            {
                frequencies.extend(phase_crossing(plant, lag)?.map(|at| (name, at.omega)));
            }
            return Ok(Fitted { lags, p: 0.0, q: sign, frequencies, warnings: Vec::new() });
        }
        let Some((quarter, half)) =
            phase_crossing(plant, FRAC_PI_2)?.zip(phase_crossing(plant, PI)?)
        else {
            return Err(Error::does_not_apply(
                METHOD,
                "the plant's phase never reaches -180 degrees",
            ));
        };
        through_points(dc_gain(plant)?[[0, 0]], (!self.first_order).then_some(quarter), half)
    }
}

/// The second-order fit if there is one, else the first-order fit.
pub(super) fn through_points(
    gain: f64,
    quarter: Option<Crossing>,
    half: Crossing,
) -> Result<Fitted> {
    let points = FREQUENCIES.into_iter().zip([quarter, Some(half)]);
    let frequencies = Vec::from_iter(points.filter_map(|(name, at)| Some((name, at?.omega))));
    let fitted = |lags, warnings| Fitted {
        lags,
        p: 0.0,
        q: gain.signum(),
        frequencies: frequencies.clone(),
        warnings,
    };
    if let Some(lags) = quarter.and_then(|quarter| through_both(quarter, half)) {
        return Ok(fitted(lags, Vec::new()));
    }
    let lags = through_ultimate_point(gain.abs(), half).ok_or_else(|| {
        Error::does_not_apply(
            METHOD,
            "no such model exists, and the gain at -180 degrees exceeds the steady one",
        )
    })?;
    let warning = warning!(
        "first_order_fallback",
        "no second-order model passes through both points; the fallback is first order, \
                   with the steady gain and the point at -180 degrees"
    );
    Ok(fitted(lags, quarter.map(|_| warning).into_iter().collect()))
}

/// The first-order model with this steady gain and this point at 180° of lag.
pub fn through_ultimate_point(gain: f64, half: Crossing) -> Option<Lags> {
    /// A pure delay has a ratio of exactly 1, which rounding can lower by this much.
    const ROUNDING: f64 = 1e-12;
    let ratio = gain.abs() / half.gain.norm();
    let tangent = (ratio * ratio - 1.0).max(0.0).sqrt();
    let delay = (PI - tangent.atan()) / half.omega;
    (ratio > 1.0 - ROUNDING).then_some(Lags {
        a: 0.0,
        b: tangent / half.omega / gain,
        c: 1.0 / gain,
        delay,
    })
}

/// The delay is the least at which `sin(wc L) / cos(wb L)` reaches its target. It is bracketed,
/// since Newton's method can land on the next root, where `a` is negative.
fn through_both(quarter: Crossing, half: Crossing) -> Option<Lags> {
    /// The relative distance from the target that the errors of the two points can explain.
    const TOUCHING: f64 = 1e-9;
    let (wb, gb, wc, gc) = (quarter.omega, quarter.gain.norm(), half.omega, half.gain.norm());
    let target = wc * gc / (wb * gb);
    let excess = |delay: f64| (wc * delay).sin() - target * (wb * delay).cos();
    let solve =
        |f: &dyn Fn(f64) -> f64, from: f64, to: f64| scalar::root(f, (from, f(from)), (to, f(to)));
    let mut end = FRAC_PI_2 / wb;
    if wc >= 2.0 * wb {
        let slope =
            |x: f64| wc * (wc * x).cos() * (wb * x).cos() + wb * (wb * x).sin() * (wc * x).sin();
        end = solve(&slope, FRAC_PI_2 / wc, PI / wc);
    }
    // A first-order plant only touches the target, at the peak.
    let touches = wc >= 2.0 * wb && excess(end).abs() <= TOUCHING * target * (wb * end).cos();
    if !touches && excess(end) < 0.0 {
        return None;
    }
    let delay = if touches { end } else { solve(&excess, 0.0, end) };
    let (low, high, spread) = ((wb * delay).sin() / gb, (wc * delay).cos() / gc, wc * wc - wb * wb);
    let lags = Lags {
        a: if touches { 0.0 } else { ((low + high) / spread).max(0.0) },
        b: (wc * delay).sin() / (wc * gc),
        c: (wc * wc * low + wb * wb * high) / spread,
        delay,
    };
    (lags.b > 0.0 && lags.c > 0.0).then_some(lags)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, transfer};

    #[test]
    fn the_two_points_of_a_second_order_plant_give_it_back() {
        let plant = transfer(&[1.0], &[6.0, 5.0, 2.0], 0.7);
        let [quarter, half] =
            [FRAC_PI_2, PI].map(|lag| phase_crossing(&plant, lag).unwrap().unwrap());
        let Lags { a, b, c, delay } = through_both(quarter, half).unwrap();
        for (found, expected) in [(a, 6.0), (b, 5.0), (c, 2.0), (delay, 0.7)] {
            assert_close(found, expected, 1e-9);
        }
    }
}
