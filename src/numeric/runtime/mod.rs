//! What every long computation needs: threads, memory and a way to be stopped.

pub mod interrupt;
pub mod memory;
pub mod threads;
