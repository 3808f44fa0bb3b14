//! What a design makes least.

pub mod disturbance_iae;
mod inverse_gain;
mod load_iae;
mod load_series;
mod output_rate;
pub mod settling;

use std::time::{Duration, Instant};

pub use inverse_gain::InverseGain;
pub use load_iae::LoadIae;
pub use load_series::LoadSeries;
use ndarray::Array1;
pub use output_rate::OutputRate;

use super::problem::{Trial, Variable};
use crate::error::Result;
use crate::model::Pid;
use crate::numeric::threads;

/// Well above the error of a simulated cost. The difference is taken towards less gain, where a loop
/// stays stable.
const DIFFERENCE: f64 = 1e-4;
const WORTH_A_THREAD: Duration = Duration::from_micros(50);

pub trait Cost: Sync {
    /// The logarithm of the cost, for stable loops.
    fn value(&self, controllers: &[Pid]) -> Result<f64>;

    /// `value` is the one at `trial`.
    fn gradient(&self, trial: &Trial, value: f64) -> Result<Array1<f64>> {
        let slope = |&variable: &Variable| {
            let mut moved = trial.controllers();
            moved[variable.controller] = trial.moved(variable, -DIFFERENCE).pid;
            Ok((value - self.value(&moved)?) / DIFFERENCE)
        };
        // The first slope shows whether the others repay waking a thread.
        let (started, first) = (Instant::now(), slope(&trial.variables[0]));
        let others = threads::map(&trial.variables[1..], started.elapsed() > WORTH_A_THREAD, slope);
        [first].into_iter().chain(others).collect()
    }

    /// A lower bound on `value` that takes no time. Candidates are tried in its order.
    fn floor(&self, _controllers: &[Pid]) -> f64 {
        f64::NEG_INFINITY
    }

    /// A much quicker form that is good to about a percent, if there is one. It picks among the starts.
    fn rough(&self) -> Option<Box<dyn Cost + '_>> {
        None
    }

    /// A smoother form for the descent, if there is one. It holds only near these controllers.
    fn near(&self, _controllers: &[Pid]) -> Result<Option<Box<dyn Cost>>> {
        Ok(None)
    }
}
