//! Plants with several inputs and outputs: interaction, multiloop tuning and decoupling.

mod dclr;
mod decentralized;
mod decouple;
mod detune;
mod interaction;
mod load_cost;
mod measures;
mod pairing;
mod robust;

pub use dclr::dclr;
pub use decouple::{Decoupling, Kind, Remedies, decouple};
pub use detune::{Speeds, blt, detune_by_rga, detune_for_doyle_stein};
pub use interaction::{
    disturbance_gains, niederlinski, performance_gains, principal_gains, relative_gains,
};
pub use measures::{Bands, Check, Measure, bands, check, curve, load_iae};
pub use pairing::{Pairing, pairings};
pub use robust::{RobustOptions, robust};

use crate::error::Result;
use crate::model::{Pid, System};
use crate::warning::Warning;

/// One controller for each loop, not checked yet.
#[derive(Clone, Debug, Default)]
pub struct Multiloop {
    pub controllers: Vec<Pid>,
    /// What the loops were detuned by, for the methods that detune.
    pub factor: Option<f64>,
    /// The highest peak on any plant, if there are several.
    pub worst_ms: Option<f64>,
    /// The deviation that each sensor's noise gives its controller's output; empty if that is not known.
    pub output_noise: Vec<f64>,
    /// For each loop, whether the others are stable on every plant without it; empty if not checked.
    pub stable_in_manual: Vec<bool>,
    /// Under the laws of devices: the first plant with their delays, and their continuous stand-ins.
    pub as_run: Option<(System, Vec<System>)>,
    pub notes: Vec<String>,
    pub warnings: Vec<Warning>,
}

pub fn as_systems(controllers: &[Pid]) -> Result<Vec<System>> {
    controllers.iter().map(Pid::system).collect()
}

/// `[output, input]`, as a message names an element.
fn path_name(plant: &System, output: usize, input: usize) -> String {
    let name = |names: &Option<Vec<String>>, i: usize| {
        names.as_ref().map_or(i.to_string(), |names| names[i].clone())
    };
    format!("[{}, {}]", name(&plant.output_names, output), name(&plant.input_names, input))
}
