//! Models with dead time from logged tests, and what else those tests would allow.
//!
//! Every output goes one way: its log becomes a `Record`, `least_squares` fits it, `report` and
//! `diagnosis` describe it. `evidence` samples all the plants that could have made it.

mod classical;
mod data;
mod diagnosis;
mod evidence;
mod named;
mod pipeline;
mod report;
mod running;
mod supported;

pub use classical::rational::fit_frequency;
pub use classical::simoyu::{Estimate, Simoyu, simoyu};
pub use classical::stand_in::stand_in;
pub use data::record::Log;
pub use evidence::{Evidence, Verdict};
pub use named::least_squares::Options;
pub use named::structure::Family;
pub use pipeline::{Identified, Validation, assess, identify, validate};
pub use report::{Fit, Parameter, Path};
pub use running::{Running, running_controller};
