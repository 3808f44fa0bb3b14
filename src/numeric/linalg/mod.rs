//! Matrices: factorisations, the exponential, sparse rows and their graphs.

pub mod cholesky;
pub mod eigen;
pub mod exponential;
pub mod graph;
pub mod lapack;
pub mod lu;
pub mod scaling;
pub mod sparse;
pub mod strips;
