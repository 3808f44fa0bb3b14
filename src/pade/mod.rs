//! Rational stand-ins for dead time, by continued fractions and Padé approximants, and for √s.
//!
//! The continued fractions and the dense forms follow Cho and Lee (2012), "New Approach Using the
//! Continued Fraction Expansion for the Dead Time Approximation".

mod approximant;
mod continued;
mod exact;
mod factored;
mod forms;
mod fractional;
mod modes;
mod replace;
mod shadowed;
mod table;

pub use approximant::Pade;
pub use continued::ContinuedFraction;
pub use exact::{Exact, Series, rational};
pub use factored::Factored;
pub use forms::{PadeForm, companion};
pub use fractional::{corner_range, rational_approximation};
pub use modes::{Band, Modes, Weights};
pub use replace::{approximate, approximate_realization};
pub use table::approximant_of_series;
