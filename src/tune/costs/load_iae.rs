//! The IAE of a single loop after a unit load step at the plant's input.

use super::{Cost, LoadSeries};
use crate::error::Result;
use crate::frequency::margins;
use crate::model::{Law, Pid, System};
use crate::time::Loads;
use crate::tune::Plants;

/// The mean over the typical plants, with a continuous stand-in for a sampled law.
pub struct LoadIae {
    plants: Vec<System>,
    loads: Vec<Loads>,
    law: Law,
}

impl LoadIae {
    pub fn new(plants: &Plants) -> Result<Self> {
        let late = plants.listed.typical().map(|plant| plants.late(plant));
        let late = late.collect::<Result<Vec<_>>>()?;
        let loads = late.iter().map(Loads::new).collect::<Result<_>>()?;
        Ok(Self { plants: late, loads, law: plants.law })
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

    fn rough(&self) -> Option<Box<dyn Cost + '_>> {
        self.loads.iter().any(Loads::are_slow).then(|| Box::new(BySeries(self)) as _)
    }
}

/// The same by a Fourier series, whose work does not grow with the plant's states.
struct BySeries<'a>(&'a LoadIae);

impl BySeries<'_> {
    fn laid_out(&self, controller: &Pid) -> Result<OnASeries> {
        let (LoadIae { plants, law, .. }, Pid { kp, ki, .. }) = (self.0, controller);
        let found = margins(&plants[0].times(&law.smoothed(controller).system()?)?)?;
        let crossover = found.phase_margins.last().map_or((ki / kp).abs(), |own| own.0);
        Ok(OnASeries { series: LoadSeries::new(plants, crossover)?, law: *law })
    }
}

impl Cost for BySeries<'_> {
    fn value(&self, controllers: &[Pid]) -> Result<f64> {
        self.laid_out(&controllers[0])?.value(controllers)
    }

    fn near(&self, controllers: &[Pid]) -> Result<Option<Box<dyn Cost>>> {
        Ok(Some(Box::new(self.laid_out(&controllers[0])?)))
    }
}

struct OnASeries {
    series: LoadSeries,
    law: Law,
}

impl Cost for OnASeries {
    fn value(&self, controllers: &[Pid]) -> Result<f64> {
        let Pid { kp, ki, kd, tf } = self.law.smoothed(&controllers[0]);
        let values = self.series.points.iter().map(|s| kp + ki / s + kd * s / (tf * s + 1.0));
        Ok(self.series.iae(&Vec::from_iter(values), 1.0 / ki).ln())
    }
}
