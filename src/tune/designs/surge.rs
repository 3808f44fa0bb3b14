//! Averaging control of a surge tank: the PI whose output moves least fast while the level stays in bounds.

use super::robust::Robust;
use super::setpoint;
use crate::error::{Error, Result};
use crate::numeric::text::brief;
use crate::time::largest_size;
use crate::tune::costs::OutputRate;
use crate::tune::requirements::MostDeviation;
use crate::tune::{Options, Plants, Tuning};

const METHOD: &str = "max_deviation";
/// The PI with the least IAE is within this factor of the least deviation that any has.
const NEAR_THE_LEAST: f64 = 1.3;

#[derive(Clone, Copy, Debug)]
pub struct Surge {
    load: f64,
    max_deviation: f64,
}

impl Surge {
    /// `None` if it is not asked for.
    pub fn new(options: &mut Options) -> Result<Option<Self>> {
        let is_a_step = |load: f64| load.is_finite() && load != 0.0;
        let load = options.number("load", "finite and not 0", is_a_step)?.map(f64::abs);
        match (load, options.positive("max_deviation")?) {
            (Some(load), Some(max_deviation)) => Ok(Some(Self { load, max_deviation })),
            (None, None) => Ok(None),
            (Some(load), None) => Err(Error::argument("load", "given with max_deviation", load)),
            (None, Some(most)) => Err(Error::argument(METHOD, "given with load", most)),
        }
    }

    pub fn tune(&self, options: &Robust, plants: &Plants) -> Result<Tuning> {
        let (options, most) = (
            Robust { terms: options.terms.without_derivative(), ..*options },
            self.max_deviation / self.load,
        );
        self.require_a_need(plants)?;
        let (rate, deviation) = (OutputRate::new(plants)?, MostDeviation::new(plants, most)?);
        let tightest = options.tune_within(plants, &[])?.controller;
        rate.of(&tightest).map_err(|_| {
            Error::does_not_apply(METHOD, "the plant has no lag, so any controller's output jumps")
        })?;
        let least = deviation.largest(&tightest);
        let found =
            (least < NEAR_THE_LEAST * most).then(|| options.optimum(plants, &rate, &[&deviation]));
        let mut tuning = match found {
            Some(found) if found.is_ok() || least <= most => found?,
            _ => return Err(self.out_of_reach(&options, least)),
        };
        let controller = tuning.controller;
        tuning.details.retain(|(name, _)| *name != "price_of_doubt");
        tuning.details.extend([
            ("load", self.load),
            ("deviation", self.load * deviation.largest(&controller)),
            ("output_rate", self.load * rate.of(&controller)?),
            ("tight_output_rate", self.load * rate.of(&tightest)?),
        ]);
        setpoint::weighted_with_advice(plants, tuning)
    }

    /// Otherwise less gain would always be better.
    fn require_a_need(&self, plants: &Plants) -> Result<()> {
        let alone = |plant| self.load * largest_size(plant).unwrap_or(f64::INFINITY);
        let furthest = plants.listed.systems.iter().map(alone).fold(0.0, f64::max);
        if furthest > self.max_deviation {
            return Ok(());
        }
        Err(Error::does_not_apply(
            METHOD,
            format!(
                "with no control at all, a load of {} moves the output by only {}; pass a smaller max_deviation, or a larger load",
                brief(self.load),
                brief(furthest)
            ),
        ))
    }

    fn out_of_reach(&self, options: &Robust, least: f64) -> Error {
        Error::does_not_apply(
            METHOD,
            format!(
                "a load of {} moves the output by {} even under the tightest {}; pass a larger max_deviation, or a larger ms",
                brief(self.load),
                brief(self.load * least),
                options.terms.name()
            ),
        )
    }
}
