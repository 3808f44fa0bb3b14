//! The PID as a difference equation. Every sampled PID in the library is this one.

use super::Pid;
use crate::error::{Error, Result, positive};
use crate::numeric::polynomial::Polynomial;

/// What stands for s, with q the delay of one sample and h its length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Difference {
    /// `(1 - q) / h`
    Backward,
    /// `2 (1 - q) / (h (1 + q))`
    Tustin,
}

/// At each sample, with e the error and x the signal that is differentiated:
///
/// ```text
/// integral += ki (on_error[0] e + on_error[1] last_e)
/// slope    += slope_gain (x - last_x) - slope_decay slope
/// output    = kp e + integral + kd slope
/// ```
#[derive(Clone, Copy, Debug)]
pub struct SampledPid {
    pid: Pid,
    pub on_error: [f64; 2],
    pub slope_gain: f64,
    pub slope_decay: f64,
}

impl SampledPid {
    pub fn new(pid: Pid, interval: f64, difference: Difference) -> Self {
        let newest = match difference {
            Difference::Backward => interval,
            Difference::Tustin => 0.5 * interval,
        };
        let slope_gain = 1.0 / (pid.tf + newest);
        Self {
            pid,
            on_error: [newest, interval - newest],
            slope_gain,
            slope_decay: interval * slope_gain,
        }
    }

    pub fn backward(pid: Pid, interval: f64) -> Self {
        Self::new(pid, interval, Difference::Backward)
    }

    pub fn checked(pid: Pid, interval: f64, difference: Difference) -> Result<Self> {
        let sampled = Self::new(pid, positive("sample_time", interval)?, difference);
        if pid.kd != 0.0 && pid.tf == 0.0 && difference == Difference::Tustin {
            let reason = "a derivative with tf = 0 would ring for ever";
            return Err(Error::does_not_apply("Tustin's rule", reason));
        }
        Ok(sampled)
    }

    /// With backward differences, in `w = (2 / h) (1 - q) / (1 + q)`, it is exactly this continuous PID.
    #[inline]
    pub fn backward_in_w(&Pid { kp, ki, kd, tf }: &Pid, interval: f64) -> Pid {
        Pid { kp: kp + 0.5 * interval * ki, ki, kd, tf: tf + 0.5 * interval }
    }

    /// What a sample adds to the integral term.
    #[inline]
    pub fn integral_step(&self, error: f64, last_error: f64) -> f64 {
        self.pid.ki * (self.on_error[0] * error + self.on_error[1] * last_error)
    }

    /// The filtered slope after a sample in which the signal moved by `change`.
    #[inline]
    pub fn next_slope(&self, slope: f64, change: f64) -> f64 {
        slope + self.slope_gain * change - self.slope_decay * slope
    }

    /// Numerator and denominator in ascending powers of q, with the P and D terms weighted. The
    /// denominator does not depend on `weights`.
    pub fn polynomials(&self, weights: [f64; 2]) -> (Vec<f64>, Vec<f64>) {
        let Pid { kp, ki, kd, .. } = self.pid.weighted(weights);
        let line = |coefficients: [f64; 2]| Polynomial::ascending(coefficients.to_vec());
        let (one, difference) = (Polynomial::constant(1.0), line([1.0, -1.0]));
        let (has_integral, has_derivative) = (ki != 0.0, self.pid.kd != 0.0);
        let of_integral = if has_integral { &difference } else { &one };
        let of_slope = if has_derivative { &line([1.0, self.slope_decay - 1.0]) } else { &one };
        let den = of_integral * of_slope;
        let integral = (&line(self.on_error) * of_slope).scaled(ki);
        let derivative = (&difference * of_integral).scaled(kd * self.slope_gain);
        let num = &(&den.scaled(kp) + &integral) + &derivative;
        let length = 1 + usize::from(has_integral) + usize::from(has_derivative);
        let listed = |part: &Polynomial| (0..length).map(|k| part.coefficient(k)).collect();
        (listed(&num), listed(&den))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Complex;

    const PID: Pid = Pid { kp: 2.0, ki: 0.7, kd: 1.3, tf: 0.2 };

    fn response(sampled: &SampledPid, q: Complex) -> Complex {
        let (num, den) = sampled.polynomials([1.0; 2]);
        let at = |part: Vec<f64>| part.iter().rev().fold(Complex::ZERO, |sum, c| sum * q + c);
        at(num) / at(den)
    }

    #[test]
    fn on_the_unit_circle_both_differences_are_continuous_pids_in_w() {
        let (h, angle) = (0.3, 0.9f64);
        let (q, nu) = (Complex::cis(-angle), 2.0 / h * (0.5 * angle).tan());
        let backward = response(&SampledPid::backward(PID, h), q);
        assert!((backward - SampledPid::backward_in_w(&PID, h).response(nu)).norm() < 1e-13);
        let tustin = response(&SampledPid::new(PID, h, Difference::Tustin), q);
        assert!((tustin - PID.response(nu)).norm() < 1e-13);
    }

    #[test]
    fn the_steps_and_the_polynomials_give_the_same_impulse_response() {
        let sampled = SampledPid::new(PID, 0.3, Difference::Tustin);
        let (mut integral, mut slope, mut last, mut sum) = (0.0, 0.0, 0.0, 0.0);
        for k in 0..80 {
            let error = if k == 0 { 1.0 } else { 0.0 };
            integral += sampled.integral_step(error, last);
            (slope, last) = (sampled.next_slope(slope, error - last), error);
            sum += (PID.kp * error + integral + PID.kd * slope) * 0.5f64.powi(k);
        }
        assert!((response(&sampled, 0.5.into()) - sum).norm() < 1e-13);
    }
}
