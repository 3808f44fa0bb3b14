//! The fractional PID with the least load IAE, within the bound and the noise of the best PID.
//!
//! The descent starts from that PID, which is one of its family, and the result is checked exactly.
//! If it is no better, the PID stands.

mod landscape;

use landscape::{Caps, Search};

use super::robust::{CROSSOVER_PER_SAMPLE, PEAK_TOLERANCE, Robust};
use crate::error::{Error, Result};
use crate::frequency::{Loops, Margins, margins};
use crate::model::{FractionalPid, Pid, System};
use crate::numeric::{interrupt, threads};
use crate::time::step_iae;
use crate::tune::driver::Design;
use crate::tune::{Limit, Plants, Tuning};

/// Below order 1 the load IAE is infinite, and just above it the error must integrate to zero, which
/// doubles the IAE. So order 1 is searched on its own, and the higher ones from this start.
const HIGHER_INTEGRAL_ORDER: f64 = 1.2;

pub struct FractionalTuning {
    pub controller: FractionalPid,
    pub margins: Margins,
    pub iae: f64,
    pub worst_ms: f64,
    pub output_noise: Option<f64>,
    /// The best ordinary one.
    pub pid: Tuning,
}

/// What the PID was held to. Where nothing capped its gain at high frequency, that gain is the cap.
fn caps(options: &Robust, plants: &Plants, best: &Tuning) -> Result<Caps> {
    let Pid { kp, kd, tf, .. } = best.controller;
    let own_gain = (kp + if kd == 0.0 { 0.0 } else { kd / tf }).abs();
    let mut crossover =
        plants.rig.map_or(f64::INFINITY, |rig| CROSSOVER_PER_SAMPLE / rig.sample_time);
    if best.limited_by.contains(&Limit::Crossover) {
        let controller = best.controller.system()?;
        let each = plants.all.iter().map(|plant| margins(&plant.times(&controller)?));
        let crossings =
            each.collect::<Result<Vec<_>>>()?.into_iter().flat_map(|own| own.phase_margins);
        crossover = crossings.map(|crossing| crossing.0).reduce(f64::max).unwrap_or(crossover);
    }
    Ok(Caps {
        peak: options.peak,
        noise_gain: options.max_noise_gain.unwrap_or(own_gain),
        crossover: options.max_crossover.unwrap_or(crossover),
        kp: if best.limited_by.contains(&Limit::RunningGain) { kp.abs() } else { f64::INFINITY },
    })
}

/// The figures of `controller`, if it keeps the bound on every plant.
fn checked(
    options: &Robust,
    plants: &Plants,
    controller: &System,
) -> Result<Option<(Margins, f64, f64)>> {
    let found = margins(&plants.nominal().times(controller)?)?;
    let each = Loops::of_plants(&plants.all, controller).stable_ms()?;
    let worst_ms = each.into_iter().map(|ms| ms.unwrap_or(f64::INFINITY)).fold(0.0, f64::max);
    if !found.stable || worst_ms.max(found.highest_peak()) > options.peak * (1.0 + PEAK_TOLERANCE) {
        return Ok(None);
    }
    let iae = step_iae(&plants.nominal().visible()?.feedback(controller)?)?;
    Ok(Some((found, worst_ms, iae)))
}

pub fn tune(options: &Robust, plants: &Plants) -> Result<FractionalTuning> {
    if options.surge.is_some() || plants.setpoint.is_some() || plants.large_move.is_some() {
        return Err(Error::does_not_apply(
            "a fractional PID",
            "it is for a load, and for no device",
        ));
    }
    let pid = options.tune(plants)?;
    let Pid { kp, ki, kd, tf } = pid.controller;
    let mut best = FractionalTuning {
        controller: FractionalPid { kp, ki, kd, tf, integral_order: 1.0, derivative_order: 1.0 },
        margins: pid.margins.clone(),
        iae: pid.iae,
        worst_ms: pid.worst_ms,
        output_noise: pid.output_noise,
        pid,
    };
    let search = Search::new(plants, &best.pid, caps(options, plants, &best.pid)?)?;
    let starts =
        [None, Some(HIGHER_INTEGRAL_ORDER)].map(|order| search.start(&best.pid.controller, order));
    let ends = threads::map(&starts, true, |start| {
        Some(Design::near(&search, start.clone())?.improved(&search))
    });
    interrupt::check()?;
    if let Some(design) = ends.into_iter().flatten().min_by(|a, b| a.cost.total_cmp(&b.cost)) {
        let controller = search.controller(&design.gains);
        if let Some((margins, worst_ms, iae)) = checked(options, plants, &controller.system()?)?
            && iae < best.iae
        {
            let output_noise = search.output_noise(&design.gains);
            best = FractionalTuning { controller, margins, iae, worst_ms, output_noise, ..best };
        }
    }
    Ok(best)
}
