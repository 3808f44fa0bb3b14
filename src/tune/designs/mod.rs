//! The single-loop designs: how a request becomes a problem, and what is done with its optimum.

pub mod derivative;
pub mod points;
pub mod robust;
pub mod setpoint;
pub mod surge;
