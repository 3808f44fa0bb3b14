//! Fractional integrals and derivatives of the line through some samples.

use ndarray::{Axis, aview1};

use crate::error::{Error, Result, all_finite};
use crate::model::powers::{Power, PowerRatio};
use crate::time::{Hold, simulate};

/// Higher orders lose all meaning on sampled data.
const HIGHEST_ORDER: f64 = 10.0;

fn require_order(order: f64) -> Result<()> {
    match (0.0..=HIGHEST_ORDER).contains(&order) {
        true => Ok(()),
        false => Err(Error::argument("order", format!("from 0 to {HIGHEST_ORDER}"), order)),
    }
}

fn integrated(values: &[f64], times: &[f64], order: f64, hold: Hold) -> Result<Vec<f64>> {
    let integrator = PowerRatio::of_term(Power::new(1.0, -order))?.into();
    Ok(simulate(&integrator, aview1(values).insert_axis(Axis(1)), times, hold)?
        .into_iter()
        .collect())
}

pub fn fractional_integral(values: &[f64], times: &[f64], order: f64) -> Result<Vec<f64>> {
    require_order(order)?;
    integrated(values, times, order, Hold::Linear)
}

/// At each sample, the slope of the parabola through it and its neighbours.
fn slopes_at_samples(slopes: &[f64], times: &[f64]) -> Result<Vec<f64>> {
    if times.len() < 3 {
        return Err(Error::argument("values", "at least 3 for an order of 1 or more", times.len()));
    }
    let at = |k: usize| {
        let first = k.clamp(1, times.len() - 2) - 1;
        let bend = (slopes[first + 1] - slopes[first]) / (times[first + 2] - times[first]);
        slopes[first] + bend * (2.0 * times[k] - times[first] - times[first + 1])
    };
    Ok((0..times.len()).map(at).collect())
}

/// Below order 1 it is an integral of the slope. Caputo's form leaves out the jump from 0 to the
/// first value.
pub fn fractional_derivative(
    values: &[f64],
    times: &[f64],
    order: f64,
    caputo: bool,
) -> Result<Vec<f64>> {
    require_order(order)?;
    all_finite("values", values)?;
    let pairs = values.windows(2).zip(times.windows(2));
    let slopes: Vec<f64> = pairs.map(|(y, t)| (y[1] - y[0]) / (t[1] - t[0])).chain([0.0]).collect();
    let mut result = match order {
        0.0 => return Ok(values.to_vec()),
        ..1.0 => integrated(&slopes, times, 1.0 - order, Hold::Zero)?,
        _ => {
            fractional_derivative(&slopes_at_samples(&slopes, times)?, times, order - 1.0, caputo)?
        }
    };
    if !caputo && values[0] != 0.0 && order.fract() != 0.0 {
        let jump = values[0] / libm::tgamma(1.0 - order);
        for (value, time) in result.iter_mut().zip(times).skip(1) {
            *value += jump * (time - times[0]).powf(-order);
        }
        result[0] = f64::INFINITY.copysign(jump);
    }
    Ok(result)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_half_integral_and_half_derivative_of_a_line() {
        let times = [0.0, 0.1, 0.5, 2.0, 7.0];
        let line = times.map(|time| 1.0 + time);
        let integral = fractional_integral(&line, &times, 0.5).unwrap();
        let [plain, caputo] =
            [false, true].map(|caputo| fractional_derivative(&line, &times, 0.5, caputo).unwrap());
        for (k, time) in times.into_iter().enumerate().skip(1) {
            let root = 2.0 * (time / PI).sqrt();
            assert_close(integral[k], root * (1.0 + 2.0 * time / 3.0), 1e-9);
            assert_close(caputo[k], root, 1e-9);
            assert_close(plain[k], root + 1.0 / (PI * time).sqrt(), 1e-9);
        }
    }
}
