//! Polynomials and power series: their algebra, their roots and interpolation by them.

pub mod chebyshev;
pub mod convolution;
pub mod jet;
pub mod node_map;
pub mod polynomial;
pub mod roots;
pub mod series;
