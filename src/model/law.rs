//! How a device runs a PID: its form, its filter, its sampling.
//!
//! A sampled law takes backward differences. In the variable `w = (2 / h) (z - 1) / (z + 1)` it is
//! exactly a continuous PID, and the unit circle is the imaginary axis. So the frequency engine serves
//! sampled loops as it is.

use super::{Pid, Ratio, SampledPid, System};
use crate::error::Result;
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, dot};

/// The derivative's filter.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Filter {
    #[default]
    Adjustable,
    Time(f64),
    /// The derivative time over the filter's.
    Ratio(f64),
}

/// What the integral does while the output is at a limit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Windup {
    /// It is kept within the output's limits.
    Clip,
    Freeze,
    /// It is set so that the output is just at the limit.
    #[default]
    Track,
}

/// The default is the continuous parallel form.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Law {
    pub sample_time: Option<f64>,
    pub filter: Filter,
    pub is_series: bool,
    /// From a reading to the output that answers it.
    pub delay: f64,
    /// How many earlier values are averaged into the derivative, and into the output.
    pub earlier_slopes: usize,
    pub earlier_outputs: usize,
    pub windup: Windup,
}

impl Law {
    fn half(&self) -> f64 {
        0.5 * self.sample_time.unwrap_or(0.0)
    }

    /// From the gain, the gain over the integral time and the gain times the derivative time, of the
    /// law's own form. `ratio` is for an adjustable filter.
    pub fn pid(&self, [kp, ki, kd]: [f64; 3], ratio: f64) -> Pid {
        let tf = match self.filter {
            _ if kd == 0.0 => return Pid { kp, ki, kd, tf: 0.0 },
            Filter::Time(time) => time,
            Filter::Ratio(fixed) => (kd / (fixed * kp)).abs(),
            Filter::Adjustable => (kd / (ratio * kp)).abs(),
        };
        match self.is_series {
            true => Pid { kp: kp + ki * kd / kp, ki, kd, tf: 0.0 }.with_lag(tf),
            false => Pid { kp, ki, kd, tf },
        }
    }

    /// The gains that [`Self::pid`] takes.
    pub fn own_gains(&self, pid: &Pid) -> Result<[f64; 3]> {
        match self.is_series {
            true => pid.series().map(|(kc, ti, td, _)| [kc, kc / ti, kc * td]),
            false => Ok([pid.kp, pid.ki, pid.kd]),
        }
    }

    /// The same gains, with the filter that the device fixes.
    pub fn adopt(&self, pid: Pid) -> Result<Pid> {
        let gains = self.own_gains(&pid)?;
        if self.filter == Filter::Adjustable {
            return Ok(pid);
        }
        let Pid { kp, ki, kd, tf } = self.pid(gains, 1.0);
        Pid::new(kp, ki, kd, tf)
    }

    /// The PID in w, without the averaging.
    fn in_w(&self, pid: &Pid) -> Pid {
        SampledPid::backward_in_w(pid, self.sample_time.unwrap_or(0.0))
    }

    /// A continuous PID that answers like the law at low frequency.
    pub fn smoothed(&self, pid: &Pid) -> Pid {
        self.in_w(&Pid { tf: pid.tf + self.earlier_slopes as f64 * self.half(), ..*pid })
    }

    /// The delay that stands for the hold and the rest, beside [`Self::smoothed`].
    pub fn lateness(&self) -> f64 {
        self.delay + (1 + self.earlier_outputs) as f64 * self.half()
    }

    /// The controller in w. The averaging of its output is left to the plant's side.
    pub fn transfer(&self, pid: &Pid) -> Result<System> {
        let whole = self.in_w(pid);
        if self.earlier_slopes == 0 || pid.kd == 0.0 {
            return Ok(whole.ratio()?.into());
        }
        let derivative =
            Pid { kp: 0.0, ki: 0.0, ..whole }.ratio()?.times(&self.mean(self.earlier_slopes)?)?;
        Ok(Pid { kd: 0.0, ..whole }.ratio()?.plus(&derivative)?.into())
    }

    /// That of [`Self::transfer`] at `w = j nu`.
    #[inline]
    pub fn response(&self, pid: &Pid, nu: f64) -> Complex {
        let whole = self.in_w(pid);
        if self.earlier_slopes == 0 {
            return whole.response(nu);
        }
        let turn = self.frequency(nu) * 2.0 * self.half();
        let sum: Complex = (0..=self.earlier_slopes).map(|k| Complex::cis(-turn * k as f64)).sum();
        let derivative = Pid { kp: 0.0, ki: 0.0, ..whole }.response(nu);
        Pid { kd: 0.0, ..whole }.response(nu) + derivative * sum / (1 + self.earlier_slopes) as f64
    }

    /// From the reading to the plant's input, at a true frequency: with the hold and the delay.
    pub fn held_response(&self, pid: &Pid, omega: f64) -> Complex {
        /// Stands for the infinite w of the Nyquist frequency and beyond.
        const FAR_ABOVE: f64 = 1e9;
        let nu = self.warped(omega).min(FAR_ABOVE * omega);
        self.response(pid, nu) * Complex::cis(-omega * self.lateness())
    }

    /// The mean of a value and so many earlier ones, in w.
    pub fn mean(&self, earlier: usize) -> Result<Ratio> {
        let [later, sooner] =
            [-1.0, 1.0].map(|sign| Polynomial::ascending(vec![1.0, sign * self.half()]));
        let (mut num, mut den) = (Polynomial::constant(1.0), Polynomial::constant(1.0));
        for _ in 0..earlier {
            den = &den * &sooner;
            num = &(&num * &later) + &den;
        }
        Ratio::new(num.scaled(1.0 / (1 + earlier) as f64).into(), den.into())
    }

    /// The frequency that `w = j nu` stands for.
    pub fn frequency(&self, nu: f64) -> f64 {
        self.sample_time.map_or(nu, |h| 2.0 / h * (0.5 * h * nu).atan())
    }

    /// The inverse of [`Self::frequency`]; infinite from the Nyquist frequency on.
    pub fn warped(&self, omega: f64) -> f64 {
        match self.sample_time {
            Some(h) if omega * h >= std::f64::consts::PI => f64::INFINITY,
            Some(h) => 2.0 / h * (0.5 * h * omega).tan(),
            None => omega,
        }
    }

    /// The deviation that white noise of size 1 gives the P and D terms. A continuous law is taken to
    /// run every `interval`.
    pub fn noise_gain(&self, pid: &Pid, interval: f64) -> f64 {
        let sampled = SampledPid::backward(*pid, self.sample_time.unwrap_or(interval));
        let averaged = |signal: Vec<f64>, earlier: usize| -> Vec<f64> {
            let sum = |k: usize| signal[k.saturating_sub(earlier)..=k].iter().sum::<f64>();
            (0..signal.len()).map(|k| sum(k) / (1 + earlier) as f64).collect()
        };
        let last = 1 + self.earlier_slopes + self.earlier_outputs;
        // An impulse rises in one sample and falls in the next.
        let changes = [1.0, -1.0].into_iter().chain(std::iter::repeat(0.0));
        let derivative = changes.take(last + 1).scan(0.0, |slope, change| {
            *slope = sampled.next_slope(*slope, change);
            Some(pid.kd * *slope)
        });
        let mut answer = averaged(derivative.collect(), self.earlier_slopes);
        answer[0] += pid.kp;
        let answer = averaged(answer, self.earlier_outputs);
        // From the last of these on, the impulse response only decays.
        let tail = answer[last].powi(2) / (sampled.slope_decay * (2.0 - sampled.slope_decay));
        (dot(&answer[..last], &answer[..last]) + tail).sqrt()
    }
}
