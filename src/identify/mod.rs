//! Models with dead time from logged tests, and what else those tests would allow.
//!
//! `data` prepares a log. `named` fits a model of a given kind by least squares. `estimator` finds what
//! the log allows, and `auto` lets it choose the model. `report` and `diagnosis` describe any fit.

mod auto;
mod classical;
mod data;
mod diagnosis;
mod estimator;
mod holding;
mod named;
mod pairs;
mod pipeline;
mod report;
mod running;

pub use classical::rational::{Basis, fit_frequency};
pub use classical::simoyu::{Estimate, Simoyu, simoyu};
pub use classical::spectral::measured_response;
pub use classical::stand_in::stand_in;
pub use classical::step_figures::measured_step;
pub use data::artefacts::lateness;
pub use data::off_scale::mended;
pub use data::record::{Log, joined};
pub use estimator::{Evidence, LocalPlant, Nonlinearity, Shown, Verdict};
pub use holding::holding_inputs;
pub use named::least_squares::Options;
pub use named::structure::Family;
pub use pairs::explained_shares;
pub use pipeline::{Identified, Validation, assess, identify, validate};
pub use report::{Fit, Parameter, Path};
pub use running::{Running, running_controller};

/// `sorted[k]` is that of the log in place `order[k]`.
fn in_given_order<T>(sorted: Vec<T>, order: &[usize]) -> Vec<T> {
    let mut placed = Vec::from_iter(order.iter().zip(sorted));
    placed.sort_by_key(|each| each.0);
    placed.into_iter().map(|each| each.1).collect()
}
