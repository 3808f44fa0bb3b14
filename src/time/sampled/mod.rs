//! Plants and loops under a controller that samples.

pub mod bends;
pub mod device;
pub mod device_loop;
pub mod discrete;
pub mod held;
mod mapped;
mod sections;
