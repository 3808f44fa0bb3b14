//! A system that follows a measured frequency response closely enough to tune on.

use std::f64::consts::PI;

use super::rational::{in_units, through};
use crate::error::{Error, Result};
use crate::frequency::{Measured, Stability, stability};
use crate::model::{System, Variable};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, interrupt, on_axis, scalar};

const ORDERS: [(usize, usize); 9] =
    [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (2, 4), (3, 5), (4, 6), (6, 8)];
const MOST_POINTS: usize = 150;
/// Relative errors: one that ends the search, and one that is refused.
const CLOSE: f64 = 1e-4;
const USELESS: f64 = 0.2;
/// The iteration is near its end after so many, and it runs for every delay that is tried.
const PASSES: usize = 8;
const DELAYS: u32 = 24;
/// The half turn is not sought in the first of so many parts of the points, where noise could fake it.
const PARTS: usize = 10;
/// Points count up to this multiple of that frequency.
const REACH: f64 = 10.0;
/// A slope that falls short of a whole power by this much may still be an integrator's.
const SLOPE_SLACK: f64 = 0.15;
/// A higher order must cut the error to this share.
const BETTER: f64 = 0.8;

struct Points {
    s: Vec<Complex>,
    /// Times s for each integrator.
    values: Vec<Complex>,
    weights: Vec<f64>,
}

impl Points {
    /// The polynomials that go with this delay, if they are stable, and the relative error.
    fn fit(&self, orders: (usize, usize), delay: f64) -> Option<([Polynomial; 2], f64)> {
        let prompt =
            Vec::from_iter(self.values.iter().zip(&self.s).map(|(g, s)| g * (s * delay).exp()));
        let [num, den] = through(&self.s, &prompt, &self.weights, orders, PASSES).ok()?;
        let (mut misfit, mut whole) = (0.0, 0.0);
        for ((&s, value), weight) in self.s.iter().zip(prompt).zip(&self.weights) {
            misfit += ((num.at(s) / den.at(s) - value) * weight).norm_sqr();
            whole += (value * weight).norm_sqr();
        }
        let is_stable = den.roots().ok()?.iter().all(|root| root.re < 0.0);
        is_stable.then(|| ([num, den], (misfit / whole).sqrt()))
    }
}

/// With its relative error. The plant is taken to be stable or to integrate.
pub fn stand_in(data: &Measured) -> Result<(System, f64)> {
    let lag = |k: usize| PI * data.first_half_turns() - data.logs[k].im;
    let count = data.omega.len();
    let ultimate = (0..count).find(|&k| lag(k) >= PI && k > count / PARTS).unwrap_or(count - 1);
    let unit = data.omega[ultimate];
    // Far past the first half turn a loop has rolled off, and the points are mostly noise.
    let used = data.omega.partition_point(|&omega| omega <= REACH * unit);
    let rows = (0..used).step_by(used / MOST_POINTS + 1);
    let s: Vec<Complex> = rows.clone().map(|k| on_axis(data.omega[k] / unit)).collect();
    let longest = (ultimate / 2..used)
        .map(|k| (lag(k) + 1.0) * unit / data.omega[k])
        .fold(f64::MAX, f64::min);
    let steepness = (-data.first_slope() + SLOPE_SLACK).floor().clamp(0.0, 2.0) as i32;
    let mut best: Option<(System, f64)> = None;
    for orders in ORDERS.into_iter().filter(|(m, n)| 3 * (m + n + 2) <= 2 * s.len().max(5)) {
        for integrators in (0..=steepness).rev() {
            interrupt::check()?;
            let value = |(k, s): (usize, &Complex)| {
                (data.logs[k] - data.logs[ultimate].re).exp() * s.powi(integrators)
            };
            let values: Vec<Complex> = rows.clone().zip(&s).map(value).collect();
            let weight = |(g, s): (&Complex, &Complex)| 1.0 / (g.norm() * (0.5 * s.im).max(1.0));
            let points = Points {
                weights: values.iter().zip(&s).map(weight).collect(),
                s: s.clone(),
                values,
            };
            let closeness = |delay: f64| points.fit(orders, delay).map_or(-1.0, |fit| -fit.1);
            let step = longest.max(0.0) / f64::from(DELAYS);
            let scan =
                (0..=DELAYS).map(|k| f64::from(k) * step).map(|delay| (delay, closeness(delay)));
            let rough = scan.max_by(|a, b| a.1.total_cmp(&b.1)).expect("a grid");
            let fine = scalar::peak(closeness, (rough.0 - step).max(0.0), rough.0 + step);
            let delay = if fine.1 > rough.1 { fine.0 } else { rough.0 };
            let Some(([num, den], error)) = points.fit(orders, delay) else { continue };
            // More freedom must earn its place, or it only fits the noise.
            if best.as_ref().is_none_or(|best| best.1 > CLOSE && error < BETTER * best.1) {
                let den = [vec![0.0; integrators as usize], den.coefficients().to_vec()].concat();
                let parts =
                    [&num.scaled(data.logs[ultimate].re.exp()), &Polynomial::ascending(den)];
                let system = in_units(parts, Variable::S, unit, delay / unit)?;
                if matches!(stability(&system)?, Stability::Stable | Stability::ModeAtOrigin) {
                    best = Some((system, error));
                }
            }
        }
        if best.as_ref().is_some_and(|best| best.1 <= CLOSE) {
            break;
        }
    }
    let reason = "no stable or integrating model comes within 20 % of the response; check the sign of \
                  its phase and that omega is in radians, or fit one with fit_frequency";
    best.filter(|best| best.1 < USELESS)
        .ok_or(Error::does_not_apply("tuning on measured points", reason))
}
