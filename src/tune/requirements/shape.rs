//! Keeps the times of a controller in a sensible order.

use super::Requirement;
use crate::model::Filter;
use crate::tune::plants::Rig;
use crate::tune::problem::{Constraint, Limit, Setting, Shape, Trial};

/// Those that the search chooses from. Below 1 the derivative hardly leads, and 10 is the usual limit.
pub const FILTER_RATIOS: [f64; 2] = [1.0, 10.0];
/// Just under 1, so that rounding does not make the series form's two times change places.
const LARGEST_SERIES_TD_OVER_TI: f64 = 0.999;

pub struct SensibleShape {
    pub controller: usize,
    pub rig: Option<Rig>,
}

impl Requirement for SensibleShape {
    fn constraints(&self, trial: &Trial) -> Vec<Constraint> {
        let Self { controller, rig } = *self;
        let (gains, law, mut found) =
            (trial.settings[controller].gains, trial.law(controller), Vec::new());
        if gains.kd.is_none() {
            return found;
        }
        let mut require = |shape: Shape, most: f64, size: &dyn Fn(&Setting) -> f64| {
            found.push(trial.at_most(Limit::Shape(shape), controller, most, size));
        };
        let reset_rate = |own: &Setting| own.gains.ki.unwrap_or(0.0) / own.gains.kp;
        let td = |own: &Setting| own.gains.kd.unwrap_or(0.0) / own.gains.kp;
        if law.is_series && gains.ki.is_some() {
            // The two times could change places, and the shorter is by custom the derivative's.
            let shape = Shape::DerivativeShorterThanIntegral;
            require(shape, LARGEST_SERIES_TD_OVER_TI, &|own| td(own) * reset_rate(own));
        }
        if let Some(rig) = rig.filter(|_| !matches!(law.filter, Filter::Time(_))) {
            // A filter slower than the integral time turns the derivative into more gain.
            if gains.ki.is_some() {
                require(Shape::FilterShorterThanIntegral, 1.0, &|own| own.pid.tf * reset_rate(own));
            }
            // One that is much faster than the sampling counts on a roll-off that no log shows.
            if gains.filter_ratio.is_some() {
                require(Shape::FilterLongerThanHold, 1.0, &|own| rig.hold() / own.pid.tf);
            }
        }
        if gains.filter_ratio.is_some() {
            let ratio = |own: &Setting| own.gains.filter_ratio.unwrap_or(1.0);
            require(Shape::LowestFilterRatio, 1.0, &|own| FILTER_RATIOS[0] / ratio(own));
            require(Shape::HighestFilterRatio, FILTER_RATIOS[1], &ratio);
        }
        found
    }
}
