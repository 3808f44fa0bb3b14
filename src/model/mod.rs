//! Systems and their interconnection.

mod algebra;
mod common;
mod determinant;
mod display;
mod division;
mod expansion;
mod factored;
mod fractional_pid;
mod half_order;
mod law;
mod lead_lag;
mod lowest_order;
mod minimal;
mod modes;
mod pid;
pub mod powers;
mod quasi;
mod ratio;
mod realization;
mod realize;
mod removable;
mod sampled_pid;
mod structure;
mod system;
mod taps;
mod zero_dynamics;

pub use common::{Modes, cancel};
pub use fractional_pid::FractionalPid;
pub use half_order::Variable;
pub use law::{Filter, Law, Windup};
pub use lead_lag::LeadLag;
pub use minimal::partial_fraction;
pub use pid::Pid;
pub use quasi::{Leading, Quasi, Term};
pub use ratio::{Ratio, Simple};
pub use realization::Realization;
pub use sampled_pid::{Difference, SampledPid};
pub use system::{Form, System, require_elements};
pub use zero_dynamics::difference;

/// The highest degree of a polynomial in a transfer function.
pub const MAX_DEGREE: usize = 100;
/// The most terms with different delays in a numerator or denominator.
pub const MAX_TERMS: usize = 1000;
/// The most states and delay channels, together, in a realization.
pub const MAX_INTERNAL: usize = 4000;
/// Past this degree, coefficients can lose digits that a cascade of the factors keeps.
const SAFE_DEGREE: usize = 24;
