//! A derivative has to earn its place. These prices are what it must save of the cost's logarithm.

use crate::tune::problem::PidGains;

/// On a model it only has to beat the error of the search.
const ON_A_MODEL: f64 = 1e-4;
/// On a real rig it brings noise, and one more setting.
const ON_A_RIG: f64 = 0.03;
/// Where a log leaves much in doubt, it leans on the least sure part of the plants, and a small gain
/// from it would come and go with a few rows.
const IN_DOUBT: f64 = 0.15;
const MUCH_DOUBT: f64 = 0.35;
/// One that outlasts the integral time makes a notch, which leans on the model's details.
const FOR_A_NOTCH: f64 = 0.2;

/// `doubt` is [`crate::tune::driver::Optimum::price_of_doubt`], or 0 while that is not known.
pub fn price(gains: &PidGains, has_rig: bool, doubt: f64) -> f64 {
    match (gains.kd, gains.ki) {
        (None, _) => 0.0,
        _ if !has_rig => ON_A_MODEL,
        (Some(kd), Some(ki)) if kd * ki > gains.kp * gains.kp => FOR_A_NOTCH,
        _ if is_much(doubt) => IN_DOUBT,
        _ => ON_A_RIG,
    }
}

pub fn is_much(doubt: f64) -> bool {
    doubt >= MUCH_DOUBT
}
