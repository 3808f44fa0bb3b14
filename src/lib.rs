//! Process control with exact dead time. Each module uses only those declared above it.

pub mod error;

pub mod warning;

pub mod numeric;

pub mod table;

pub mod model;

pub mod pade;

pub mod frequency;

pub mod time;

pub mod spectrum;

pub mod reduce;

pub mod identify;

pub mod tune;

pub mod mimo;

pub mod structure;

#[cfg(feature = "python")]
mod bindings;

#[cfg(test)]
mod testing;
