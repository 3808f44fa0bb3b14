//! Logs, and what can be told of them without a model.

pub mod artefacts;
pub mod feedback;
pub mod grid;
pub mod moves;
pub mod off_scale;
pub mod record;
pub mod sensor;
pub mod spikes;
pub mod trial;
