//! A limit on how far a large move passes its end, or stays away from it, on any plausible plant.

use super::Requirement;
use super::binding::Binding;
use crate::model::Pid;
use crate::tune::plants::large_move::{Extras, MoveLoop};
use crate::tune::problem::{Constraint, Limit, Place, Setting, Trial};

pub struct MostOvershoot<'a> {
    loops: Binding<&'a MoveLoop<'a>>,
    extras: Extras,
    /// In bands.
    most: f64,
}

impl<'a> MostOvershoot<'a> {
    pub fn new(loops: &'a [MoveLoop<'a>], extras: Extras, most: f64) -> Self {
        Self { loops: Binding::new(loops.iter().collect(), []), extras, most }
    }

    /// One band more than the overshoot, which keeps it positive.
    fn size(&self, own: &MoveLoop, controller: &Pid) -> f64 {
        let course = own.moved(controller, &self.extras);
        course.map_or(f64::INFINITY, |course| 1.0 + course.furthest().max(course.late_error()))
    }
}

impl Requirement for MostOvershoot<'_> {
    fn constraints(&self, trial: &Trial) -> Vec<Constraint> {
        let of_a_case = |(case, own): (usize, &&MoveLoop)| {
            let size = |setting: &Setting| self.size(own, &setting.pid);
            Constraint {
                place: Place::Case(case),
                ..trial.at_most(Limit::Overshoot, 0, 1.0 + self.most, size)
            }
        };
        self.loops.heeded().into_iter().map(of_a_case).collect()
    }

    fn widen(&self, controllers: &[Pid]) -> bool {
        self.loops.widen(1.0 + self.most, |own| self.size(own, &controllers[0]))
    }
}
