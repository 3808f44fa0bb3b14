//! Rational stand-ins for dead time, by continued fractions and Padé approximants, and for fractional
//! powers of s.
//!
//! The continued fractions and the dense forms follow Cho and Lee (2012), "New Approach Using the
//! Continued Fraction Expansion for the Dead Time Approximation".

mod approximant;
mod banks;
mod continued;
mod exact;
mod factored;
mod forms;
mod fractional;
mod hyperbola;
mod modes;
mod oustaloup;
mod replace;
mod shadowed;
mod table;

pub use approximant::Pade;
pub use continued::ContinuedFraction;
pub use exact::{Exact, Series, rational};
pub use factored::Factored;
pub use forms::{PadeForm, companion};
pub use fractional::{corner_range, modal_realization, rational_approximation, usual_band};
pub use hyperbola::{Stretch, at_infinity, direct_gain};
pub use modes::{Band, Modes, Weights};
pub use oustaloup::{relative_error, short_filter};
pub use replace::{approximate, approximate_realization};
pub use table::approximant_of_series;
