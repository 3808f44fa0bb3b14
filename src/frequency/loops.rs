//! Stability and peaks of many single loops. Here each loop gets the SIMD survey if that can take it,
//! and the general one otherwise.

use std::borrow::Cow;

use super::small_loops::{Findings, SmallLoop, survey_small};
use super::stability::{Stability, stability};
use super::survey::{Peak, Scope, Survey};
use crate::error::{Error, Result};
use crate::model::{Pid, Ratio, System};
use crate::numeric::threads;

/// A [`Pid`] spares the SIMD survey the work of building a [`System`].
pub trait Controller: Sync {
    fn small_loop(&self, plant: &Ratio) -> Option<SmallLoop>;
    fn system(&self) -> Result<Cow<'_, System>>;
}

impl Controller for System {
    fn small_loop(&self, plant: &Ratio) -> Option<SmallLoop> {
        SmallLoop::of_ratios(plant, self.ratio()?)
    }

    fn system(&self) -> Result<Cow<'_, System>> {
        Ok(Cow::Borrowed(self))
    }
}

impl Controller for Pid {
    fn small_loop(&self, plant: &Ratio) -> Option<SmallLoop> {
        let ([num, den], first) = self.coefficients();
        SmallLoop::new(plant, [&num[first..], &den[first..]])
    }

    fn system(&self) -> Result<Cow<'_, System>> {
        Pid::system(self).map(Cow::Owned)
    }
}

/// Single loops, each a plant with its controller.
pub struct Loops<'a, C>(Vec<(&'a System, &'a C)>);

pub struct LoopPeaks {
    /// Of S and T.
    pub peaks: Vec<Peak>,
    /// `None` where it would take a second pass to tell.
    pub is_stable: Option<bool>,
}

impl<'a, C: Controller> Loops<'a, C> {
    pub fn of_plants(plants: impl IntoIterator<Item = &'a System>, controller: &'a C) -> Self {
        Self(plants.into_iter().map(|plant| (plant, controller)).collect())
    }

    pub fn of_controllers(plant: &'a System, controllers: &'a [C]) -> Self {
        Self(controllers.iter().map(|controller| (plant, controller)).collect())
    }

    fn answers<T: Send>(
        &self,
        above: Option<f64>,
        from_simd: impl Fn(&Findings) -> T + Sync + Send,
        general: impl Fn(&System, &System) -> Result<T> + Sync + Send,
    ) -> Vec<Result<T>> {
        let small = |(plant, controller): &(&System, &C)| controller.small_loop(plant.ratio()?);
        let surveyed = survey_small(&Vec::from_iter(self.0.iter().map(small)), above);
        let is_slow = surveyed.iter().any(Option::is_none);
        let each = Vec::from_iter(self.0.iter().zip(surveyed));
        threads::map(&each, is_slow, |((plant, controller), found)| match found {
            Some(found) => Ok(from_simd(found)),
            None => general(plant, &*controller.system()?),
        })
    }

    /// A loop that cannot be judged counts as unstable.
    pub fn are_stable(&self) -> bool {
        let general = |plant: &System, controller: &System| {
            Ok(stability(&plant.feedback(controller)?)? == Stability::Stable)
        };
        self.answers(None, |found| found.stable, general)
            .iter()
            .all(|each| matches!(each, Ok(true)))
    }

    /// `None` for a loop that is not stable.
    pub fn stable_ms(&self) -> Result<Vec<Option<f64>>> {
        self.answers(None, Findings::stable_ms, stable_ms).into_iter().collect()
    }

    pub fn peaks_above(&self, level: f64) -> Vec<Result<LoopPeaks>> {
        let from_simd = |found: &Findings| LoopPeaks {
            peaks: found.peaks.clone(),
            is_stable: Some(found.stable),
        };
        let general = |plant: &System, controller: &System| {
            let (open, loaded) = (plant.times(controller)?, plant.feedback(controller)?);
            let peaks = Survey::new(&open, Some(&loaded), Scope::PeaksAbove(level))?.peaks;
            Ok(LoopPeaks { peaks, is_stable: None })
        };
        self.answers(Some(level), from_simd, general)
    }
}

fn stable_ms(plant: &System, controller: &System) -> Result<Option<f64>> {
    // The plant's output after a load at its input has the closed loop's poles.
    let loaded = match plant.feedback(controller) {
        Err(Error::IllPosed) => return Ok(None),
        other => other?,
    };
    if stability(&loaded)? != Stability::Stable {
        return Ok(None);
    }
    let survey = Survey::new(&plant.times(controller)?, Some(&loaded), Scope::Sensitivity)?;
    Ok(Some(survey.highest_sensitivity()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::fopdt;

    #[test]
    fn both_surveys_find_the_same_ms_and_the_same_edge_of_stability() {
        let plant = fopdt(2.0, 5.0, 1.0);
        let pids = Vec::from_iter((1..40).map(|k| Pid {
            kp: 0.15 * f64::from(k),
            ki: 0.1,
            kd: 0.2,
            tf: 0.05,
        }));
        let quick = Loops::of_controllers(&plant, &pids).stable_ms().unwrap();
        assert!(quick.contains(&None) && quick[0].is_some());
        for (pid, quick) in pids.iter().zip(quick) {
            assert!(pid.small_loop(plant.ratio().unwrap()).is_some());
            let general = stable_ms(&plant, &pid.system().unwrap()).unwrap();
            assert_eq!(quick.is_some(), general.is_some());
            assert!(quick.zip(general).is_none_or(|(a, b)| (a / b - 1.0).abs() < 1e-6));
        }
    }
}
