//! The designs: how a request becomes a problem, and what is done with its optimum.

pub mod cascade;
pub mod derivative;
pub mod feedforward;
pub mod fractional;
pub mod large_move;
pub mod points;
pub mod robust;
pub mod setpoint;
pub mod surge;
