//! Which controllers there are, and where their loops are broken.

pub mod feedforward;
mod screen;
mod single_loop;

pub use single_loop::{Corners, SingleLoop};

use super::driver::Start;
use super::problem::{Gains, Limit, PidGains, Problem};
use crate::error::Result;
use crate::model::{Law, Pid};
use crate::numeric::Complex;

pub trait Structure: Sized + Sync {
    type Plant: Sync;

    /// One for each controller.
    fn forms(&self) -> &[PidForm];

    fn stabilizes(&self, plants: &[&Self::Plant], controllers: &[Pid]) -> bool;

    /// On each plant, with the peaks that are near `bound` or over it.
    fn responses(
        &self,
        plants: &[&Self::Plant],
        controllers: &[Pid],
        bound: f64,
    ) -> Result<Vec<Result<Response>>>;

    fn starts(&self, problem: &Problem<Self>) -> Result<Vec<Start>>;

    /// Those with more terms, near the optimum that the first starts have led to.
    fn richer_starts(&self, _problem: &Problem<Self>, _optimum: &Gains) -> Vec<Start> {
        Vec::new()
    }

    /// What the optional terms of `gains` must save of the cost's logarithm to be kept.
    fn price(&self, gains: &Gains) -> f64;

    fn controllers(&self, gains: &Gains) -> Vec<Pid> {
        self.forms().iter().enumerate().map(|(k, form)| form.pid(&gains.of(k))).collect()
    }
}

/// The closed loop on one plant.
pub struct Response {
    pub peaks: Vec<Peak>,
    /// `None` where it would take a second pass to tell.
    pub is_stable: Option<bool>,
}

pub struct Peak {
    pub limit: Limit,
    pub omega: f64,
    pub size: f64,
    /// Changes `dC` of the controllers' responses move `ln size` by the real part of `Σ weight dC / C`.
    pub weights: Vec<Complex>,
}

/// What the search does not choose of a controller.
#[derive(Clone, Copy, Debug)]
pub struct PidForm {
    /// The one that all three gains share.
    pub sign: f64,
    pub law: Law,
    /// `None` leaves it to the search.
    pub filter_ratio: Option<f64>,
}

impl PidForm {
    pub fn pid(&self, gains: &PidGains) -> Pid {
        let signed = [Some(gains.kp), gains.ki, gains.kd]
            .map(|size| size.map_or(0.0, |size| self.sign * size));
        // Without a derivative there is no ratio, and no use for one.
        self.law.pid(signed, gains.filter_ratio.or(self.filter_ratio).unwrap_or(1.0))
    }

    /// The inverse of [`Self::pid`].
    pub fn gains(&self, pid: &Pid) -> Result<PidGains> {
        let [kp, ki, kd] = self.law.own_gains(pid)?.map(f64::abs);
        let [ki, kd] = [ki, kd].map(|size| (size > 0.0).then_some(size));
        let filter_ratio = kd.filter(|_| self.filter_ratio.is_none()).map(|kd| kd / (kp * pid.tf));
        Ok(PidGains { kp, ki, kd, filter_ratio })
    }
}
