//! Systems of any order: ratios of sums of terms `c s^α exp(-θ s) exp(-d √s)`, on the principal
//! branch.
//!
//! Whole and half orders have state spaces, which scale to large systems, so a result that needs
//! nothing more goes back to those forms.

mod asymptotes;
mod evaluate;
mod ratio;
mod sum;
mod systems;

pub use asymptotes::Bend;
pub use evaluate::{Evaluator, Place};
pub use ratio::PowerRatio;
pub use sum::{MAX_POWERS, Power, PowerSum, same_order};
pub(super) use systems::{closed_loop, product, quotient, sum};
