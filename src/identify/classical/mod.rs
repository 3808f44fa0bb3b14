//! Fits by a formula or by linear steps: Simoyu's areas, and ratios on frequency points.

pub mod areas;
pub mod rational;
pub mod simoyu;
pub mod stand_in;
