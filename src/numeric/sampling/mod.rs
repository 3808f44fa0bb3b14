//! Draws from a posterior.

pub mod mixture;
pub mod tempering;
