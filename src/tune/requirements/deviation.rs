//! A limit on how far a load step moves a single loop's output.

use super::Requirement;
use super::binding::Binding;
use crate::error::Result;
use crate::model::{Law, Pid, System};
use crate::numeric::max_abs;
use crate::time::largest_size;
use crate::tune::Plants;
use crate::tune::problem::{Constraint, Limit, Place, Setting, Trial};

pub struct MostDeviation {
    plants: Binding<System>,
    law: Law,
    /// After a unit load.
    most: f64,
}

impl MostDeviation {
    pub fn new(plants: &Plants, most: f64) -> Result<Self> {
        let all = plants.listed.systems.iter().map(|plant| plants.late(plant));
        let binding = Binding::new(all.collect::<Result<_>>()?, plants.listed.typical_places());
        Ok(Self { plants: binding, law: plants.law, most })
    }

    /// Infinite where the loop is not stable.
    fn on(&self, plant: &System, controller: &Pid) -> f64 {
        let size = || largest_size(&plant.feedback(&self.law.smoothed(controller).system()?)?);
        size().unwrap_or(f64::INFINITY)
    }

    /// On any of the plants.
    pub fn largest(&self, controller: &Pid) -> f64 {
        max_abs(&self.plants.sizes(|plant| self.on(plant, controller)))
    }
}

impl Requirement for MostDeviation {
    fn constraints(&self, trial: &Trial) -> Vec<Constraint> {
        let of_a_case = |(case, plant): (usize, &System)| {
            let size = |setting: &Setting| self.on(plant, &setting.pid);
            Constraint {
                place: Place::Case(case),
                ..trial.at_most(Limit::Deviation, 0, self.most, size)
            }
        };
        self.plants.heeded().into_iter().map(of_a_case).collect()
    }

    fn widen(&self, controllers: &[Pid]) -> bool {
        self.plants.widen(self.most, |plant| self.on(plant, &controllers[0]))
    }
}
