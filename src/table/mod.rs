//! The bulk of reading a log: cutting text into cells, and cells into numbers. Which dialect to cut by,
//! and what an unusual cell means, is for the caller to say.

mod cells;
mod narrow;
mod records;
mod scan;
mod waypoints;
mod workbook;

pub use cells::{Coded, Column, TYPED};
pub use narrow::Narrow;
pub use records::Records;
pub use waypoints::Waypoints;
pub use workbook::{Sheet, sheets};
