//! Stability, Ms and load IAE of many controllers on one plant.

use crate::error::{Error, Result};
use crate::frequency::{Loops, dc_gain};
use crate::model::{Pid, System};
use crate::numeric::threads;
use crate::time::Loads;

/// A thread takes up to this many controllers at a time: enough to fill the SIMD lanes.
const LARGEST_BATCH: usize = 32;
/// A small sweep is cut into about this many batches, so that the threads end together.
const BATCHES: usize = 64;

/// Ms and the load IAE of each; `None` if the loop is not stable.
pub fn sweep(plant: &System, controllers: &[Pid]) -> Result<Vec<Option<(f64, f64)>>> {
    plant.require_scalar("sweep")?;
    plant.require_proper()?;
    let loads = Loads::new(plant)?;
    // An integral that cannot move the plant winds up, even where the loop does not show it.
    let has_no_steady_gain = dc_gain(plant)?[[0, 0]] == 0.0;
    let assess = |(controller, ms): (&Pid, Option<f64>)| {
        let winds_up = has_no_steady_gain && controller.ki != 0.0;
        let Some(ms) = ms.filter(|_| !winds_up) else { return Ok(None) };
        match loads.iae(controller) {
            // One loop that rings past the time engine's limit must not end the sweep; the caller warns.
            Err(Error::Limit { .. }) => Ok(Some((ms, f64::INFINITY))),
            iae => Ok(Some((ms, iae?))),
        }
    };
    let size = (controllers.len() / BATCHES).clamp(1, LARGEST_BATCH);
    let each = threads::map(&Vec::from_iter(controllers.chunks(size)), true, |batch| {
        let peaks = Loops::of_controllers(plant, batch).stable_ms()?;
        batch.iter().zip(peaks).map(assess).collect::<Result<Vec<_>>>()
    });
    Ok(each.into_iter().collect::<Result<Vec<_>>>()?.concat())
}
