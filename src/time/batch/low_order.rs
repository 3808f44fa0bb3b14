//! Responses of first- and second-order systems to a held input, in closed form.
//!
//! The state is carried from one change of the input to the next. Every output then follows from
//! the last change before it, with no dependence between outputs, so that work vectorises.

use multiversion::multiversion;

use crate::numeric::elementary::{decay, exp, exp_m1, sin_cos};
use crate::numeric::fma::fma;
use crate::numeric::{Complex, on_axis};

/// A shorter simulation is over too soon to be worth a check for an interrupt.
const LONG_RUN: usize = 50_000;
/// Takes the place of the infinite rate of a lag of zero, which would give NaN at time 0.
const FASTEST_RATE: f64 = 1e300;
/// Keeps β from zero at critical damping, where `sin(βt) / β` then gives its limit, t.
const LEAST_ROOT: f64 = 1e-100;

/// An input that is zero until `times[0]` and holds `levels[k]` from `times[k]` on.
#[derive(Clone, Debug, Default)]
pub struct HeldInput {
    pub times: Vec<f64>,
    pub levels: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LowOrder {
    /// `1 / (tau s + 1)`
    Lag { tau: f64 },
    /// `1 / (tau² s² + 2 zeta tau s + 1)`
    Pair { tau: f64, zeta: f64 },
    /// `1 / (s (tau s + 1))`, where `tau` may be zero.
    Integrator { tau: f64 },
}

/// The input and the state just after a change of the input.
#[derive(Clone, Copy, Default)]
struct Change {
    level: f64,
    /// The output of the lag or pair, less the level.
    distance: f64,
    /// The second state: the pair's slope, or the input's integral.
    second: f64,
}

/// Buffers that repeated simulations share. The results are left in `value` and `slope`.
#[derive(Default)]
pub struct Workspace {
    pub value: Vec<f64>,
    pub slope: Vec<f64>,
    /// Those of the input, preceded by one for the time at rest.
    changes: Vec<Change>,
    /// The index of each change that outputs follow from, with the end of those outputs.
    spans: Vec<(usize, usize)>,
}

impl LowOrder {
    pub fn response(self, omega: f64) -> Complex {
        let s = on_axis(omega);
        1.0 / match self {
            Self::Lag { tau } => tau * s + 1.0,
            Self::Pair { tau, zeta } => tau * s * (tau * s + 2.0 * zeta) + 1.0,
            Self::Integrator { tau } => s * (tau * s + 1.0),
        }
    }

    /// Simulates the system, with `delay`, at `times`, which are in order.
    pub fn respond(self, input: &HeldInput, delay: f64, times: &[f64], space: &mut Workspace) {
        let Workspace { value, slope, changes, spans } = space;
        if times.len() + input.times.len() > LONG_RUN {
            crate::numeric::interrupt::checkpoint();
        }
        value.clear();
        value.extend(input.times.windows(2).map(|pair| pair[1] - pair[0]));
        self.free_motion(value, slope);
        changes.clear();
        let mut change = Change { level: input.levels[0], distance: -input.levels[0], second: 0.0 };
        changes.extend([Change::default(), change]);
        for (k, &level) in input.levels.iter().enumerate().skip(1) {
            let [distance, second] = self.moved(change, value[k - 1], slope[k - 1]);
            change = Change { level, distance: distance + (change.level - level), second };
            changes.push(change);
        }

        value.clear();
        spans.clear();
        let mut passed = 0;
        while let Some(time) = times.get(value.len()) {
            passed += input.times[passed..].iter().take_while(|&&at| at <= time - delay).count();
            let since = if passed == 0 { f64::INFINITY } else { input.times[passed - 1] };
            let rest = &times[value.len()..];
            let count = input.times.get(passed).map_or(rest.len(), |&next| {
                1 + rest[1..].iter().take_while(|&&time| time - delay < next).count()
            });
            value.extend(rest[..count].iter().map(|time| ((time - delay) - since).max(0.0)));
            spans.push((passed, value.len()));
        }
        self.free_motion(value, slope);
        let (Self::Lag { tau } | Self::Pair { tau, .. } | Self::Integrator { tau }) = self;
        let (mut start, rate) = (0, 1.0 / tau);
        for &(index, end) in &*spans {
            let change = changes[index];
            for (value, slope) in value[start..end].iter_mut().zip(&mut slope[start..end]) {
                let [distance, second] = self.moved(change, *value, *slope);
                let lagged = change.level + distance;
                (*value, *slope) = match self {
                    Self::Integrator { tau } => (second - tau * lagged, lagged),
                    Self::Lag { .. } => (lagged, -distance * rate),
                    Self::Pair { .. } => (lagged, second),
                };
            }
            start = end;
        }
    }

    /// Replaces each duration by the `even` that [`Self::moved`] takes, and puts the `odd` in `second`.
    fn free_motion(self, durations: &mut [f64], second: &mut Vec<f64>) {
        second.resize(durations.len(), 0.0);
        match self {
            Self::Lag { tau } => decay(1.0 / tau, durations),
            Self::Integrator { tau } => {
                second.copy_from_slice(durations);
                decay((1.0 / tau).min(FASTEST_RATE), durations);
            }
            Self::Pair { tau, zeta } => damped_waves(1.0 / tau, zeta, durations, second),
        }
    }

    /// The distance and the second state, some time after a change.
    #[inline(always)]
    fn moved(self, Change { level, distance, second }: Change, even: f64, odd: f64) -> [f64; 2] {
        match self {
            Self::Lag { .. } => [distance * even, 0.0],
            Self::Integrator { .. } => [distance * even, second + level * odd],
            Self::Pair { tau, zeta } => {
                let rate = 1.0 / tau;
                let damped = zeta * rate * odd;
                [
                    distance * (even + damped) + second * odd,
                    second * (even - damped) - distance * (rate * rate * odd),
                ]
            }
        }
    }
}

/// `e^{-σt} cos βt` and `e^{-σt} sin(βt) / β`, or their hyperbolic twins. Those are written around
/// the slow mode, so they neither overflow under heavy damping nor cancel near critical damping.
#[multiversion(targets("x86_64+avx2+fma"))]
fn damped_waves(rate: f64, zeta: f64, even: &mut [f64], odd: &mut [f64]) {
    let fma = fma!();
    let root = ((zeta - 1.0) * (zeta + 1.0)).abs().sqrt().max(LEAST_ROOT);
    let (beta, inverse_beta) = (rate * root, 1.0 / (rate * root));
    if zeta < 1.0 {
        for (even, odd) in even.iter_mut().zip(odd) {
            let (size, (sin, cos)) = (exp(fma, -zeta * rate * *even), sin_cos(fma, beta * *even));
            (*even, *odd) = (size * cos, size * sin * inverse_beta);
        }
    } else {
        let slow_rate = rate / (zeta + root);
        for (even, odd) in even.iter_mut().zip(odd) {
            let (slow, half_gap) =
                (exp(fma, -slow_rate * *even), 0.5 * exp_m1(fma, -2.0 * beta * *even));
            (*even, *odd) = (slow * (1.0 + half_gap), -slow * half_gap * inverse_beta);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Ratio;
    use crate::time::{Hold, simulate};

    #[test]
    fn closed_forms_agree_with_the_general_engine() {
        let times: Vec<f64> =
            (0..200).map(|k| f64::from(k) * 0.1 + 0.03 * f64::from(k).sin()).collect();
        let levels: Vec<f64> = (0..200).map(|k| f64::from(k / 7 % 3) - 0.5).collect();
        let input = HeldInput { times: times.clone(), levels };
        let pairs = [0.1, 1.0, 30.0]
            .map(|zeta| (LowOrder::Pair { tau: 2.0, zeta }, vec![4.0, 4.0 * zeta, 1.0]));
        let integrators = [0.0, 2.0].map(|tau| (LowOrder::Integrator { tau }, vec![tau, 1.0, 0.0]));
        let lag = [(LowOrder::Lag { tau: 2.0 }, vec![2.0, 1.0])];
        for (model, den) in pairs.into_iter().chain(integrators).chain(lag) {
            let mut space = Workspace::default();
            model.respond(&input, 0.77, &times, &mut space);
            let system = Ratio::from_coefficients(&[1.0], &den, 0.77).unwrap().into();
            let column = ndarray::aview1(&input.levels).insert_axis(ndarray::Axis(1));
            let general = simulate(&system, column, &times, Hold::Zero).unwrap();
            assert!(
                space.value.iter().zip(&general).all(|(a, b)| (a - b).abs() < 1e-12),
                "{model:?}"
            );
        }
    }
}
