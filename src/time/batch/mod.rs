//! Kernels for the responses that fitting and tuning need by the thousand.

pub mod curved;
pub mod load_loop;
pub mod loads;
pub mod low_order;
mod pid_step;
pub mod third_order;
