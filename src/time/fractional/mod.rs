//! Responses of half-order systems.

pub mod calculus;
pub mod powers;
pub mod responses;
pub mod tail;
