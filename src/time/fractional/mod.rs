//! Responses of half-order systems.

pub mod half_calculus;
pub mod half_order;
pub mod powers;
pub mod tail;
