//! The IAE of a single loop after a unit load step at the plant's input.

use super::Cost;
use crate::error::Result;
use crate::model::{Law, Pid};
use crate::time::Loads;
use crate::tune::Plants;

/// The mean over the typical plants, with a continuous stand-in for a sampled law.
pub struct LoadIae {
    loads: Vec<Loads>,
    law: Law,
}

impl LoadIae {
    pub fn new(plants: &Plants) -> Result<Self> {
        let loads = plants.listed.typical().map(|plant| Loads::new(&plants.late(plant)?));
        Ok(Self { loads: loads.collect::<Result<_>>()?, law: plants.law })
    }
}

impl Cost for LoadIae {
    fn value(&self, controllers: &[Pid]) -> Result<f64> {
        let controller = self.law.smoothed(&controllers[0]);
        let each = self.loads.iter().map(|loads| loads.iae(&controller));
        Ok((each.sum::<Result<f64>>()? / self.loads.len() as f64).ln())
    }

    /// The integral of the error itself is `1 / ki`.
    fn floor(&self, controllers: &[Pid]) -> f64 {
        -controllers[0].ki.abs().ln()
    }
}
