//! Controller tuning. Every design is checked on the plant itself.
//!
//! An optimised design is one [`problem::Problem`], made of `plants`, one of the `structures`, some
//! `requirements` and one of the `costs`. The `driver` solves it. `designs` turns a request into such
//! problems, and `rules` holds the methods that are formulas.

pub mod costs;
mod designs;
pub mod driver;
mod method;
mod options;
mod plants;
pub mod problem;
pub mod requirements;
mod rules;
pub mod structures;
mod sweep;

pub use designs::cascade::{self, Cascade};
pub use designs::feedforward::{self, Disturbance, Feedforward};
pub use designs::fractional;
pub use designs::large_move::predict as predict_move;
pub use designs::points::Points;
pub use designs::robust::{Robust, USUAL_PEAK};
pub use designs::setpoint::{SetpointPath, Weighting};
pub use method::{Kind, Method};
pub use options::{Options, Value};
pub use plants::large_move::{Move, MoveCase};
pub use plants::{Listed, Plants, Rig};
pub use problem::Limit;
pub use rules::classical::ultimate;
pub use rules::dclr::{Expansion, Target};
pub use rules::{Proposal, evaluate};
pub use sweep::sweep;

use crate::frequency::Margins;
use crate::model::{Pid, System};
use crate::warning::Warning;

/// The derivative time over the filter's time that most controllers use.
const USUAL_FILTER_RATIO: f64 = 10.0;

#[derive(Clone, Debug)]
pub struct Tuning {
    pub controller: Pid,
    /// Of the set point, in the proportional and in the derivative term.
    pub weights: [f64; 2],
    pub margins: Margins,
    /// `None` if measured points cannot tell.
    pub is_stable: Option<bool>,
    /// The integrated absolute error after a unit load step at the plant's input.
    pub iae: f64,
    /// The highest Ms on any of the plants.
    pub worst_ms: f64,
    /// The deviation that the sensor's noise gives the controller's output, where that is known.
    pub output_noise: Option<f64>,
    pub limited_by: Vec<Limit>,
    /// The low-order model that a rule was applied to, if that is not the plant.
    pub model: Option<System>,
    /// The numbers that a rule works with.
    pub details: Vec<(&'static str, f64)>,
    /// One for each measured disturbance.
    pub feedforwards: Vec<Feedforward>,
    /// How the rule was applied.
    pub notes: Vec<String>,
    pub warnings: Vec<Warning>,
}

impl Tuning {
    fn highest_peak(&self) -> f64 {
        self.worst_ms.max(self.margins.complementary.size)
    }
}
