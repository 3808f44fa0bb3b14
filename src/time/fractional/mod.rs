//! Responses of fractional systems.

mod any_order;
pub mod calculus;
pub mod powers;
pub mod responses;
pub mod tail;
