//! Roots and optima of functions.

pub mod least_squares;
pub mod quadratic_program;
pub mod quasi_newton;
pub mod scalar;
