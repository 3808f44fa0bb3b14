//! The frequency engine: evaluate, find crossings and peaks, count encirclements.
//!
//! Terms used throughout:
//! - A *walk* samples the frequency axis with steps that adapt to the function.
//! - A *survey* is a walk that solves for a loop's crossovers and peaks.
//! - A *corner* is a pole or zero of a part that has no delay; the gain bends near its frequency.
//! - A *turn* is 360° of a delay's phase, which takes `2π / delay` in frequency.
//! - The *origin's radius* is how far from s = 0 a function stays close to one power of s.
//! - A *jet* is a value with its derivative.
//! - A *lasting* pole is one that does not decay: it lies on the imaginary axis or right of it.

mod cascade;
mod envelope;
mod evaluate;
mod loops;
mod margins;
mod matrix_loop;
mod mcmillan;
mod measured;
mod origin;
mod plots;
mod power_stability;
mod powers;
mod search;
mod small_loops;
mod stability;
mod survey;
mod transfer;
mod vectorised;
mod walk;
mod windows;

pub use evaluate::evaluate;
pub use loops::{LoopPeaks, Loops};
pub use margins::{Margins, margins};
pub use matrix_loop::{MatrixLoop, MatrixPlant};
pub use mcmillan::degree_at;
pub use measured::Measured;
pub use origin::{asymptote, dc_gain, first_fractional_term};
pub use plots::{bode_frequencies, nyquist_frequencies, resolving_grid, unwrapped_phase};
pub use search::{common_grid, highest, humps, phase_crossing, response};
pub use small_loops::has_damped_poles;
pub use stability::{Stability, stability};
pub use survey::{Crossing, Function, Peak, Scope, Survey};
pub use transfer::{Fraction, Transfer, delay_jet, pencil};
pub use windows::stable_delays;
