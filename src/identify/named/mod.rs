//! The models that a user can name, each fitted by least squares.

pub mod condensed;
pub mod fractional;
pub mod fractional_logs;
pub mod half_order;
pub mod joint;
pub mod joint_rational;
pub mod least_squares;
pub mod output_error;
pub mod refine;
pub mod scan;
pub mod search;
pub mod several;
pub mod structure;
pub mod sum;
pub mod uncertainty;
pub mod unstable;
