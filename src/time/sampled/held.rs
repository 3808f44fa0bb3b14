//! A plant as a sampled controller sees it: through a hold, at the sampling instants.

use ndarray::{Array1, Array2, s};

use crate::error::{Error, Result};
use crate::model::{Law, Ratio, Realization, System};
use crate::numeric::exponential::Flow;
use crate::numeric::lu;
use crate::pade::{Band, corner_range, rational_approximation};

/// In samples. In a longer delay, rounding would blur the part of a sample that is left over.
const LONGEST_WAIT: usize = 1_000_000_000;
/// Up to this many samples of delay are kept as they are.
const EXACT_SAMPLES: usize = 8;

/// The error of a shortened run of all-passes falls as the square of its samples. So it gets one
/// section, and this number over that square more.
const SECTION_BUDGET: usize = 4000;
/// A delay within this share of a whole number of samples is that number. A short delay is judged as if
/// it were so many samples long.
const DELAY_ROUNDING: f64 = 1e-13;
const LEAST_JUDGED_SAMPLES: f64 = 10.0;
/// A plant with more states stays a state space, since its polynomials would lose digits.
const MOST_POLYNOMIAL_STATES: usize = 8;

/// The modes that approximate a fractional plant run from this share of its lowest corner up to this
/// multiple of the sampling rate, where they settle well within a sample.
const BELOW_CORNER: f64 = 1e-4;
const ABOVE_SAMPLING_RATE: f64 = 300.0;
/// The step between the logarithms of their rates, for an error near 1e-5 with few states.
const MODE_SPACING: f64 = 0.85;

/// `x[k+1] = x + growth x + newer u[k - wait] + older u[k - wait - 1]`, and
/// `y[k] = output x + direct u[k - wait - 1]`. It is exact for any delay.
pub struct Held {
    pub interval: f64,
    pub wait: usize,
    pub growth: Array2<f64>,
    pub newer: Array1<f64>,
    pub older: Array1<f64>,
    pub output: Array1<f64>,
    pub direct: f64,
}

/// A fractional system's rational approximation over the time scales that the samples can show. Any
/// other system stays as it is.
pub(crate) fn rational_for_sampling(system: &System, interval: f64) -> Result<System> {
    if !system.is_fractional() {
        return Ok(system.clone());
    }
    let (low, high) = corner_range(system)?;
    let band = Band {
        low: BELOW_CORNER * low.min(1.0 / interval),
        high: (ABOVE_SAMPLING_RATE / interval).max(high),
        spacing: MODE_SPACING,
    };
    rational_approximation(system, band)
}

/// Delays inside a plant have no finite sampled form, so they become Padé approximants.
pub fn without_inner_delays(plant: &System) -> Result<System> {
    /// Its phase is right to 1e-8 until the delay lags by half a turn.
    const ORDER: i64 = 8;
    let (delay, prompt) = plant.split_delay()?;
    match prompt.delays().is_empty() {
        true => Ok(plant.clone()),
        false => crate::pade::approximate(&prompt, ORDER)?.delayed(delay),
    }
}

/// Whole samples, and the rest: up to one more, and 0 only for no delay.
pub(crate) fn cut_into_samples(delay: f64, interval: f64) -> Result<(usize, f64)> {
    if delay / interval > LONGEST_WAIT as f64 {
        return Err(Error::Limit { what: "the delay in samples", limit: LONGEST_WAIT, hint: "" });
    }
    let wait = ((delay / interval * (1.0 - DELAY_ROUNDING)).ceil() as usize).saturating_sub(1);
    let part = delay - wait as f64 * interval;
    let slack = DELAY_ROUNDING * delay.max(LEAST_JUDGED_SAMPLES * interval);
    Ok((wait, if part > interval - slack { interval } else { part }))
}

impl Held {
    pub fn new(plant: &System, interval: f64) -> Result<Self> {
        let (delay, prompt) = plant.visible()?.split_delay()?;
        if !prompt.delays().is_empty() {
            let reason = "a delay inside a loop or a sum has no finite equivalent; pass the system's \
                          .approximate(order), with an order such as 8";
            return Err(Error::does_not_apply("sampling", reason));
        }
        let prompt = rational_for_sampling(&prompt, interval)?;
        let (wait, part) = cut_into_samples(delay, interval)?;
        let realization = prompt.realization()?;
        let (n, matrix) = (realization.states, &realization.matrix);
        let mut flow = Flow::<1>::new(realization.a(), matrix.slice(s![..n, n..]), interval);
        if !(flow.rate * interval).is_finite() {
            return Err(Error::CoefficientRange);
        }
        let (whole, newer) =
            (flow.transition(interval), Array1::from(flow.transition(interval - part).forced));
        let growth = Array2::from_shape_vec((n, n), whole.growth).expect("a square matrix");
        if growth.iter().any(|entry| !entry.is_finite()) {
            return Err(Error::Overflow { time: interval });
        }
        Ok(Self {
            interval,
            wait,
            growth,
            older: Array1::from(whole.forced) - &newer,
            newer,
            output: matrix.slice(s![n, ..n]).to_owned(),
            direct: matrix[[n, n]],
        })
    }

    /// The plant in the variable w of [`crate::model::Law`].
    pub fn in_w(&self) -> Result<System> {
        let (n, half) = (self.output.len(), 0.5 * self.interval);
        let reason = "the plant rings at exactly half the sampling rate";
        let solve = lu::inverse((&self.growth + &(Array2::<f64>::eye(n) * 2.0)).view())
            .ok_or(Error::does_not_apply("sampling", reason))?
            / half;
        let a = solve.dot(&self.growth);
        let (sum, difference) =
            (solve.dot(&(&self.newer + &self.older)), solve.dot(&(&self.newer - &self.older)));
        let mut matrix = Array2::zeros((n + 1, n + 1));
        matrix.slice_mut(s![..n, ..n]).assign(&a);
        matrix.slice_mut(s![..n, n]).assign(&(sum + a.dot(&difference) * half));
        matrix.slice_mut(s![n, ..n]).assign(&self.output);
        matrix[[n, n]] = self.direct + half * self.output.dot(&difference);
        let realization = Realization::plain(matrix, n)?;
        let ratio = if n <= MOST_POLYNOMIAL_STATES { realization.to_ratio()? } else { None };
        let prompt = ratio.map_or_else(|| System::from(realization), System::from);
        prompt.times(&samples_of_delay(self.wait + 1, self.interval)?.into())
    }
}

/// `z^-count` in w. A long run of all-passes becomes a few and a pure delay, with the same phase to
/// third order. That errs by under 1e-4 radians up to a lag of half a turn, and not at all in gain.
fn samples_of_delay(count: usize, interval: f64) -> Result<Ratio> {
    let sections = count.min(EXACT_SAMPLES).min(1 + SECTION_BUDGET / (count * count));
    let time = interval * (count as f64 / sections as f64).cbrt();
    let rest =
        if sections == count { 0.0 } else { count as f64 * interval - sections as f64 * time };
    let section = Ratio::from_coefficients(&[-0.5 * time, 1.0], &[0.5 * time, 1.0], 0.0)?;
    (0..sections)
        .try_fold(Ratio::from_coefficients(&[1.0], &[1.0], rest)?, |all, _| all.times(&section))
}

/// The plant as a controller under `law` sees it. If the law samples, that is a function of w.
pub fn seen_by(law: &Law, plant: &System) -> Result<System> {
    let late = plant.delayed(law.delay)?;
    match law.sample_time {
        Some(h) => Held::new(&late, h)?.in_w()?.times(&law.mean(law.earlier_outputs)?.into()),
        None => Ok(late),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frequency::response;

    #[test]
    fn a_run_of_samples_keeps_its_phase() {
        for count in (1..200).chain([1000, 100_000]) {
            let omega = 3.0 / count as f64;
            let late = System::from(samples_of_delay(count, 1.0).unwrap());
            let value = response(&late, &[2.0 * (0.5 * omega).tan()]).unwrap()[0];
            assert!((value.arg() + 3.0).abs() < 1e-4, "{count}");
        }
    }
}
