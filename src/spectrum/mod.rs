//! The spectrum engine: roots of characteristic functions, with exact delays.

mod branch;
mod branches;
mod contour;
mod dominant;
mod entire;
mod finite;
mod landmarks;
mod locus;
mod powers;
mod roots;
mod sheet;
mod transmission;

pub use contour::Region;
pub use landmarks::{axis_crossings, damped_root, default_gains, meeting_points};
pub use locus::{Locus, root_locus};
pub use powers::{is_outweighed, roots_beyond, roots_within};
pub use roots::{Roots, Wanted, poles, zeros};
pub use transmission::limiting_zero;
