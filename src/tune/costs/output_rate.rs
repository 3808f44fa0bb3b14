//! The highest speed of a single controller's output after a unit load step at the plant's input.

use super::Cost;
use crate::error::Result;
use crate::model::{Law, Pid, Ratio, System};
use crate::time::largest_size;
use crate::tune::Plants;

/// The highest on the typical plants.
pub struct OutputRate {
    plants: Vec<System>,
    law: Law,
}

impl OutputRate {
    pub fn new(plants: &Plants) -> Result<Self> {
        let typical = plants.listed.typical().map(|plant| plants.late(plant));
        Ok(Self { plants: typical.collect::<Result<_>>()?, law: plants.law })
    }

    pub fn of(&self, controller: &Pid) -> Result<f64> {
        let controller = self.law.smoothed(controller).system()?;
        let slope = System::from(Ratio::from_coefficients(&[1.0, 0.0], &[1.0], 0.0)?);
        self.plants.iter().try_fold(0.0, |highest, plant| {
            let output = plant.times(&controller)?.feedback(&System::constant(1.0))?;
            Ok(largest_size(&slope.times(&output)?)?.max(highest))
        })
    }
}

impl Cost for OutputRate {
    fn value(&self, controllers: &[Pid]) -> Result<f64> {
        Ok(self.of(&controllers[0])?.ln())
    }
}
