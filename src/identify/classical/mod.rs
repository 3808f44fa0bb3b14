//! Fits by a formula or by linear steps: Simoyu's areas, ratios on frequency points, and what a log
//! shows with no model.

pub mod areas;
pub mod rational;
mod real_part;
pub mod simoyu;
pub mod spectral;
pub mod stand_in;
pub mod step_figures;
