//! Discrete-time equivalents of a system.

use std::f64::consts::PI;

use ndarray::{Array2, Axis, concatenate, s};

use super::held::{cut_into_samples, rational_for_sampling};
use super::mapped::{improper_by_tustin, matched};
use crate::error::{Error, Result, positive};
use crate::model::{Realization, System};
use crate::numeric::exponential::Flow;
use crate::numeric::lu::left_divide;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, divide, max_abs, memory};

/// The polynomials are sound if rounding the denominator changes its value near z = 1 by less than this
/// share.
const MOST_ROUNDING_EFFECT: f64 = 1e-5;
/// Under this angle, in radians a sample, a straight line is as good, and needs one sample fewer.
const SMALL_ANGLE: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub enum Sampling {
    Hold,
    /// Tustin's rule, exact at this frequency.
    Tustin(f64),
    /// Each pole and zero goes to `exp(root * interval)`.
    Matched,
}

/// One of the system's inputs, `wait` samples late.
#[derive(Clone, Copy)]
struct Tap {
    input: usize,
    wait: usize,
}

/// A plain discrete state space, each of whose inputs is one of the system's, some samples late.
pub struct Discrete {
    core: Realization,
    taps: Vec<Tap>,
    inputs: usize,
    /// Where the core's poles are, by way of the continuous ones.
    poles: Vec<Complex>,
}

impl Discrete {
    pub fn new(system: &System, interval: f64, method: Sampling) -> Result<Self> {
        let system = rational_for_sampling(system, positive("dt", interval)?)?;
        let reason = "a delay inside a loop has no finite equivalent; pass an order, such as 8, for a \
                      Pade approximant of each delay";
        // These are mapped as transfer functions, whose variable then stands for z.
        let in_z = match method {
            Sampling::Matched => Some(matched(&system, interval)?),
            Sampling::Tustin(omega) => improper_by_tustin(&system, tustin_rate(interval, omega)?)?,
            Sampling::Hold => None,
        };
        let (plain, late) =
            (in_z.as_ref().unwrap_or(&system).realization()?.with_delays_at_inputs()?)
                .ok_or(Error::does_not_apply("sampling", reason))?;
        let (n, matrix, poles) =
            (plain.states, &plain.matrix, plain.delay_free_poles()?.into_iter());
        let (mut columns, mut taps) = (Vec::new(), Vec::new());
        let (moved, poles) = match method {
            Sampling::Hold => {
                let mut flow = Flow::<1>::new(plain.a(), matrix.slice(s![..n, n..]), interval);
                if !(flow.rate * interval).is_finite() {
                    return Err(Error::CoefficientRange);
                }
                let whole = flow.transition(interval);
                for (j, &(input, delay)) in late.iter().enumerate() {
                    let (wait, part) = cut_into_samples(delay, interval)?;
                    let rest = flow.transition(interval - part).forced;
                    let (mut newer, mut older) =
                        (matrix.column(n + j).to_owned(), matrix.column(n + j).to_owned());
                    // At the sampling instant a late input has not arrived yet.
                    let absent = if part == 0.0 { &mut older } else { &mut newer };
                    absent.fill(0.0);
                    for i in 0..n {
                        let at = i * late.len() + j;
                        (newer[i], older[i]) = (rest[at], whole.forced[at] - rest[at]);
                    }
                    columns.extend([newer, older]);
                    taps.extend([Tap { input, wait }, Tap { input, wait: wait + 1 }]);
                }
                let growth = Array2::from_shape_vec((n, n), whole.growth).expect("a square");
                let moved = concatenate![
                    Axis(0),
                    growth + Array2::<f64>::eye(n),
                    matrix.slice(s![n.., ..n])
                ];
                (moved, poles.map(|pole| (pole * interval).exp()).collect())
            }
            Sampling::Tustin(_) | Sampling::Matched => {
                let omega = if let Sampling::Tustin(omega) = method { omega } else { 0.0 };
                let rate = tustin_rate(interval, omega)?;
                let (mapped, poles) = match in_z {
                    Some(_) => (matrix.clone(), poles.map(exact_integrator).collect()),
                    None => (
                        bilinear(&plain, rate)?,
                        poles.map(|pole| divide(rate + pole, rate - pole)).collect(),
                    ),
                };
                for (j, &(input, delay)) in late.iter().enumerate() {
                    let (wait, part) = cut_into_samples(delay, interval)?;
                    for (weight, later) in
                        interpolation(part / interval, omega * interval).into_iter().zip(0..)
                    {
                        columns.push(&mapped.column(n + j) * weight);
                        taps.push(Tap { input, wait: wait + later });
                    }
                }
                (mapped.slice(s![.., ..n]).to_owned(), poles)
            }
        };
        let (mut whole, mut kept) = (moved, Vec::new());
        for (column, tap) in columns.iter().zip(taps).filter(|each| max_abs(each.0) != 0.0) {
            whole.push_column(column.view()).expect("as many rows");
            kept.push(tap);
        }
        let core = Realization::plain(whole, n).map_err(|_| Error::Overflow { time: interval })?;
        Ok(Self {
            core: Realization { units: plain.units.clone(), ..core },
            taps: kept,
            inputs: system.shape().1,
            poles,
        })
    }

    /// `[A B; C D]` and the number of states: the system's own, then each input's earlier values.
    pub fn matrix(&self) -> Result<(Array2<f64>, usize)> {
        let (own, outputs) = (self.core.states, self.core.shape().0);
        let mut depths = vec![0; self.inputs];
        self.taps.iter().for_each(|&Tap { input, wait }| depths[input] = depths[input].max(wait));
        let n = own + depths.iter().sum::<usize>();
        memory::require::<f64>(&[3, n + outputs, n + self.inputs])?;
        let place = |input: usize, wait: usize| match wait {
            0 => n + input,
            _ => own + depths[..input].iter().sum::<usize>() + wait - 1,
        };
        let unit =
            |i: usize| self.core.units.get(i).copied().filter(|&unit| unit != 0.0).unwrap_or(1.0);
        let mut matrix = Array2::zeros((n + outputs, n + self.inputs));
        for ((i, j), &entry) in self.core.matrix.indexed_iter() {
            let column =
                j.checked_sub(own).map_or(j, |k| place(self.taps[k].input, self.taps[k].wait));
            matrix[[if i < own { i } else { n + i - own }, column]] += entry * unit(i) / unit(j);
        }
        for (input, &depth) in depths.iter().enumerate() {
            (0..depth).for_each(|wait| matrix[[place(input, wait + 1), place(input, wait)]] = 1.0);
        }
        Ok((matrix, n))
    }

    /// For one input and one output: rows of `b0 b1 b2 1 a1 a2`, whose product it is.
    pub fn sections(&self) -> Result<Vec<[f64; 6]>> {
        let wait = self.taps.iter().map(|tap| tap.wait).min().unwrap_or(0);
        let taps = self.taps.iter().map(|&tap| Tap { wait: tap.wait - wait, ..tap }).collect();
        let prompt = Self { core: self.core.clone(), taps, inputs: self.inputs, poles: Vec::new() };
        let (matrix, states) = prompt.matrix()?;
        Realization::check_size(states)?;
        let mut poles = self.poles.clone();
        poles.resize(states, Complex::ZERO);
        super::sections::sections(matrix, &poles, wait)
    }

    /// For one input and one output, in ascending powers of the unit delay. The flag says whether
    /// rounding them leaves the response alone, which fast sampling of a high order does not.
    pub fn polynomials(&self) -> Result<(Vec<f64>, Vec<f64>, bool)> {
        let (n, den) = (self.core.states, Polynomial::from_roots(&self.poles).to_descending());
        let length = n + 1 + self.taps.iter().map(|tap| tap.wait).max().unwrap_or(0);
        /// Room for the numerator, and for the copies that are made of it on the way out.
        const COPIES: usize = 4;
        memory::require::<f64>(&[COPIES, length])?;
        let (mut num, markov) = (vec![0.0; length], self.core.markov(n + 1)?);
        for (j, &Tap { wait, .. }) in self.taps.iter().enumerate() {
            for k in 0..=n {
                num[wait + k] += (0..=k).map(|i| den[i] * markov[[k - i, 0, j]]).sum::<f64>();
            }
        }
        num.truncate(1 + num.iter().rposition(|&c| c != 0.0).unwrap_or(0));
        let gaps = self.poles.iter().map(|pole| (1.0 - pole).norm()).filter(|&gap| gap > 0.0);
        let slowest = gaps.clone().fold(1.0, f64::min);
        let nearness = gaps.clone().product::<f64>() * slowest.powi((n - gaps.count()) as i32);
        let is_sound = f64::EPSILON * den.iter().map(|c| c.abs()).sum::<f64>()
            < MOST_ROUNDING_EFFECT * nearness;
        Ok((num, den, is_sound))
    }
}

/// The weights of neighbouring samples, newest first, for the `share` of the way to the second. They
/// are exact for a constant and for a wave that turns by `angle` in a sample.
fn interpolation(share: f64, angle: f64) -> Vec<f64> {
    if angle < SMALL_ANGLE || share == 0.0 || share == 1.0 {
        return vec![1.0 - share, share];
    }
    // About the middle one of three samples, the wave's even and odd parts can be matched separately.
    let ahead = (1.0 - share) * angle;
    let (even, odd) =
        (((0.5 * ahead).sin() / (0.5 * angle).sin()).powi(2), ahead.sin() / angle.sin());
    vec![0.5 * (even + odd), 1.0 - even, 0.5 * (even - odd)]
}

fn exact_integrator(pole: Complex) -> Complex {
    /// Rounding moves a root of the denominator by less.
    const ROUNDING: f64 = 1e-11;
    if (pole - 1.0).norm() < ROUNDING { Complex::ONE } else { pole }
}

/// Tustin's rule puts this rate times `(z - 1) / (z + 1)` for s.
fn tustin_rate(interval: f64, omega: f64) -> Result<f64> {
    if !(0.0..PI).contains(&(omega * interval)) {
        return Err(Error::argument("prewarp", "from 0 up to pi / dt", omega));
    }
    Ok(if omega == 0.0 { 2.0 / interval } else { omega / (0.5 * omega * interval).tan() })
}

fn bilinear(plain: &Realization, rate: f64) -> Result<Array2<f64>> {
    let (n, matrix) = (plain.states, &plain.matrix);
    let behind = Array2::eye(n) * rate - plain.a();
    let reason = "the system has a pole that the rule maps to infinity";
    let solved = left_divide(behind.view(), matrix.slice(s![..n, ..]))
        .ok_or(Error::does_not_apply("Tustin's rule", reason))?;
    let bottom = matrix.slice(s![n.., ..n]).dot(&solved) + matrix.slice(s![n.., ..]);
    let mut whole = concatenate![Axis(0), solved * 2.0, bottom];
    whole.diag_mut().iter_mut().take(n).for_each(|entry| *entry += 1.0);
    Ok(whole)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, fopdt};

    #[track_caller]
    fn assert_polynomials(discrete: &Discrete, num: &[f64], den: &[f64]) {
        let (found_num, found_den, is_sound) = discrete.polynomials().unwrap();
        assert!(is_sound);
        assert_eq!((found_num.len(), found_den.len()), (num.len(), den.len()));
        for (&found, &exact) in found_num.iter().chain(&found_den).zip(num.iter().chain(den)) {
            assert_close(found, exact, 1e-14);
        }
    }

    #[test]
    fn a_hold_splits_a_fractional_delay_between_two_samples() {
        let discrete = Discrete::new(&fopdt(1.0, 2.0, 1.25), 1.0, Sampling::Hold).unwrap();
        let (pole, late) = ((-0.5f64).exp(), (-0.75f64 / 2.0).exp());
        assert_polynomials(&discrete, &[0.0, 0.0, 1.0 - late, late - pole], &[1.0, -pole]);
    }

    #[test]
    fn tustins_rule_on_a_lag() {
        let discrete = Discrete::new(&fopdt(1.0, 2.0, 0.0), 1.0, Sampling::Tustin(0.0)).unwrap();
        assert_polynomials(&discrete, &[0.2, 0.2], &[1.0, -0.6]);
    }
}
