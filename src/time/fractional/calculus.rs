//! The half-integral and half-derivative of the line through some samples.

use std::f64::consts::PI;

use ndarray::{Axis, aview1};

use crate::error::Result;
use crate::model::{Ratio, System};
use crate::time::{Hold, simulate};

fn integrated(values: &[f64], times: &[f64], hold: Hold) -> Result<Vec<f64>> {
    let half = System::from(Ratio::from_coefficients(&[1.0], &[1.0, 0.0], 0.0)?).read_in_root();
    Ok(simulate(&half, aview1(values).insert_axis(Axis(1)), times, hold)?.into_iter().collect())
}

pub fn half_integral(values: &[f64], times: &[f64]) -> Result<Vec<f64>> {
    integrated(values, times, Hold::Linear)
}

/// The half-integral of the slope. Caputo's form leaves out the jump from 0 to the first value.
pub fn half_derivative(values: &[f64], times: &[f64], caputo: bool) -> Result<Vec<f64>> {
    crate::error::all_finite("values", values)?;
    let pairs = values.windows(2).zip(times.windows(2));
    let slopes: Vec<f64> = pairs.map(|(y, t)| (y[1] - y[0]) / (t[1] - t[0])).chain([0.0]).collect();
    let mut result = integrated(&slopes, times, Hold::Zero)?;
    if !caputo && values[0] != 0.0 {
        for (value, time) in result.iter_mut().zip(times) {
            *value += values[0] / (PI * (time - times[0])).sqrt();
        }
    }
    Ok(result)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_half_integral_and_half_derivative_of_a_line() {
        let times = [0.0, 0.1, 0.5, 2.0, 7.0];
        let line = times.map(|time| 1.0 + time);
        let integral = half_integral(&line, &times).unwrap();
        let [plain, caputo] =
            [false, true].map(|caputo| half_derivative(&line, &times, caputo).unwrap());
        for (k, time) in times.into_iter().enumerate().skip(1) {
            let root = 2.0 * (time / PI).sqrt();
            assert_close(integral[k], root * (1.0 + 2.0 * time / 3.0), 1e-9);
            assert_close(caputo[k], root, 1e-9);
            assert_close(plain[k], root + 1.0 / (PI * time).sqrt(), 1e-9);
        }
    }
}
