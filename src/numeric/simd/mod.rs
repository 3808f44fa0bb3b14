//! Several numbers at a time, with the instructions that the processor has.

pub mod elementary;
pub mod fma;
pub mod lanes;
