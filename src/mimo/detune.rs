//! Multiloop settings from single-loop ones, by backing off.

use ndarray::Array1;

use super::interaction::{niederlinski, relative_gains};
use super::measures::Measure;
use super::{Multiloop, as_systems, path_name};
use crate::error::{Error, Result};
use crate::frequency::{MatrixLoop, MatrixPlant, Stability, evaluate, humps};
use crate::model::{Pid, System};
use crate::numeric::text::brief;
use crate::numeric::{Complex, interrupt, on_axis, scalar};
use crate::tune::ultimate;
use crate::warning::{Warning, warning};

const MOST_DETUNING: f64 = 1e4;

/// The gain over `factor`, and the integral time times it.
pub(super) fn detuned(pid: &Pid, factor: f64) -> Pid {
    Pid { ki: pid.ki / (factor * factor), ..pid.scaled(1.0 / factor) }
}

/// The search comes down from this factor, which is safe for most plants.
const FIRST_FACTOR: f64 = 10.0;
/// Its steps: short near the bound, and long where the peak is under it by this share.
const SHORT_STRIDE: f64 = 1.1;
const LONG_STRIDE: f64 = 1.25;
const FAR_FROM_THE_BOUND: f64 = 0.3;
/// The solver aims this far inside the bound, and stops within half of that.
const INSIDE: f64 = 1e-10;
/// An eigenvalue under this level makes no peak. The humps above this share of the highest are refined.
const QUIET_LEVEL: f64 = 0.1;
const NEAR_THE_HIGHEST: f64 = 0.8;
/// Detuning moves the peaks down, so the grid is extended from just under its start to this share of it.
const JUST_UNDER: f64 = 0.8;
const FAR_UNDER: f64 = 1e-4;
const POINTS_PER_DECADE: f64 = 6.0;

/// The least factor from 1 up past which `measure` stays under `bound` and the loop is stable. The
/// peak is not monotonic, and is small again at unstable settings, so the search comes from above.
fn least_factor(
    plant: &MatrixPlant,
    start: &[Pid],
    measure: Measure,
    bound: f64,
) -> Result<Option<f64>> {
    // Most plants need over 2, and the slower loops up there need far fewer frequencies.
    match least_factor_from(2.0, plant, start, measure, bound)? {
        Some(factor) if factor > 2.0 => Ok(Some(factor)),
        _ => least_factor_from(1.0, plant, start, measure, bound),
    }
}

fn least_factor_from(
    lowest: f64,
    plant: &MatrixPlant,
    start: &[Pid],
    measure: Measure,
    bound: f64,
) -> Result<Option<f64>> {
    let with = |factor: f64| -> Vec<Pid> { start.iter().map(|pid| detuned(pid, factor)).collect() };
    let is_stable = |factor: f64| {
        Ok::<_, Error>(
            MatrixLoop::new(plant, &as_systems(&with(factor))?)?.stability()? == Stability::Stable,
        )
    };
    // Eigenvalues under this level keep the determinant too near 1 for the modulus to reach its bound.
    let level = (1.0 + bound / (1.0 + bound)).powf(1.0 / start.len() as f64) - 1.0;
    let level = if measure == Measure::Modulus { level } else { QUIET_LEVEL };
    let mut grid = MatrixLoop::new(plant, &as_systems(&with(lowest))?)?.grid_above(level)?;
    grid.splice(
        0..0,
        crate::numeric::log_spaced(FAR_UNDER * grid[0], JUST_UNDER * grid[0], POINTS_PER_DECADE),
    );
    let sampled = evaluate(&plant.system, &grid.iter().copied().map(on_axis).collect::<Vec<_>>())?;
    let (sampled, paths) = (sampled.into_raw_vec_and_offset().0, plant.transfers()?);
    // Detuning divides the integral's part by the factor once more than the rest.
    let parts_at = |&omega: &f64| {
        start.iter().map(move |pid| (Pid { ki: 0.0, ..*pid }.response(omega), -pid.ki / omega))
    };
    let parts: Vec<(Complex, f64)> = grid.iter().flat_map(parts_at).collect();
    let excess = |factor: f64| {
        let (pids, share) = (with(factor), 1.0 / factor);
        let gains =
            |omega: f64| pids.iter().map(|pid| pid.response(omega)).collect::<Array1<Complex>>();
        let (mut buffer, mut row) = (Vec::new(), Vec::new());
        let height = |(parts, values): (&[(Complex, f64)], &[Complex])| {
            row.clear();
            row.extend(
                parts.iter().map(|&(rest, integral)| (rest + on_axis(integral * share)) * share),
            );
            measure.of_product(values, &row, &mut buffer)
        };
        let heights: Vec<f64> = parts
            .chunks_exact(pids.len())
            .zip(sampled.chunks_exact(pids.len().pow(2)))
            .map(height)
            .collect();
        let exact = |omega| {
            measure.at(paths.map(|path| path.fraction(on_axis(omega)).value()) * gains(omega))
        };
        1.0 / bound
            - humps(&grid, &heights, NEAR_THE_HIGHEST, exact)
                .first()
                .map_or(0.0, |peak| 1.0 / peak.1)
    };
    let search = |is_wary: bool| {
        let mut safe = (FIRST_FACTOR, excess(FIRST_FACTOR));
        while safe.1 > 0.0 || (is_wary && !is_stable(safe.0)?) {
            if safe.0 > MOST_DETUNING {
                return Ok(None);
            }
            safe = (2.0 * safe.0, excess(2.0 * safe.0));
        }
        loop {
            interrupt::check()?;
            // Far from the bound, the peak cannot rise through it and fall again within a long step.
            let stride =
                if safe.1 * bound < -FAR_FROM_THE_BOUND { LONG_STRIDE } else { SHORT_STRIDE };
            let factor = (safe.0 / stride).max(lowest);
            let next = (factor, excess(factor));
            if next.1 > 0.0 || factor == lowest {
                let settled =
                    |f| Some(excess(f) + INSIDE).filter(|e| e.abs() > 0.5 * INSIDE).unwrap_or(0.0);
                let found = if next.1 > 0.0 { scalar::root(settled, next, safe) } else { lowest };
                return Ok(is_stable(found)?.then_some(found));
            }
            safe = next;
        }
    };
    // The way down passes no peak, so a stable end shows that the start was stable too.
    search(false)?.map_or_else(|| search(true), |found| Ok(Some(found)))
}

/// What every method for integral action in all loops needs of the pairing.
pub(super) fn check_pairing(plant: &System, method: &'static str) -> Result<Vec<Warning>> {
    let index = niederlinski(plant)?;
    if index <= 0.0 {
        let reason = format!(
            "the Niederlinski index is {}, so this pairing is unstable with integral action; see pairings",
            brief(index)
        );
        return Err(Error::does_not_apply(method, reason));
    }
    let relative = relative_gains(plant, 0.0)?;
    let warning = |i: usize| {
        let (name, value) = (path_name(plant, i, i), brief(relative[[i, i]].re));
        warning!(
            "negative_relative_gain",
            "the relative gain of {name} is negative ({value}): the rest can go unstable when that loop is in manual"
        )
    };
    Ok((0..relative.nrows()).filter(|&i| relative[[i, i]].re < 0.0).map(warning).collect())
}

/// Luyben's biggest log modulus tuning (1986).
pub fn blt(plant: &MatrixPlant) -> Result<Multiloop> {
    const METHOD: &str = "BLT";
    if !plant.is_stable() {
        return Err(Error::does_not_apply(METHOD, "the plant is unstable or integrates"));
    }
    let warnings = check_pairing(&plant.system, METHOD)?;
    let single = |i: usize| {
        let (gain, period) =
            ultimate(&plant.elements[[i, i]], METHOD).map_err(|error| match error {
                Error::DoesNotApply { reason, .. } => Error::does_not_apply(
                    METHOD,
                    format!("in element {}, {reason}", path_name(&plant.system, i, i)),
                ),
                other => other,
            })?;
        // Ziegler and Nichols's PI.
        Pid::from_standard(gain / 2.2, period / 1.2, 0.0, 0.0)
    };
    let start = (0..plant.size()).map(single).collect::<Result<Vec<_>>>()?;
    let factor =
        least_factor(plant, &start, Measure::Modulus, 10f64.powf(0.1 * plant.size() as f64))?
            .ok_or_else(|| {
                Error::does_not_apply(METHOD, "no stable setting has the target log modulus")
            })?;
    let notes = (factor == 1.0)
        .then(|| "the Ziegler-Nichols settings are already below the target log modulus".into());
    Ok(Multiloop {
        controllers: start.iter().map(|pid| detuned(pid, factor)).collect(),
        factor: Some(factor),
        notes: notes.into_iter().collect(),
        warnings,
        ..Multiloop::default()
    })
}

/// Backs off as BLT does until the peak of `L (I + L)⁻¹` is at most `bound`.
pub fn detune_for_doyle_stein(plant: &MatrixPlant, start: &[Pid], bound: f64) -> Result<Multiloop> {
    let now = super::check(plant, &as_systems(start)?)?;
    let met =
        now.verdict == Stability::Stable && now.peaks[Measure::Complementary as usize].1 <= bound;
    let factor =
        if met { Some(1.0) } else { least_factor(plant, start, Measure::Complementary, bound)? };
    let reason = "no detuning meets it; check the signs, the pairing and the scales of the outputs";
    let factor =
        factor.ok_or_else(|| Error::does_not_apply("the Doyle-Stein criterion", reason))?;
    Ok(Multiloop {
        controllers: start.iter().map(|pid| detuned(pid, factor)).collect(),
        factor: Some(factor),
        ..Multiloop::default()
    })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Speeds {
    Similar,
    /// This loop is much slower than the other.
    Slow(usize),
}

/// McAvoy's rule for two loops (1983).
pub fn detune_by_rga(plant: &System, start: &[Pid], speeds: Speeds) -> Result<Multiloop> {
    const METHOD: &str = "detuning by the relative gain";
    if plant.shape() != (2, 2) || start.len() != 2 {
        return Err(Error::does_not_apply(METHOD, "it is for a 2x2 plant and two controllers"));
    }
    let relative = relative_gains(plant, 0.0)?[[0, 0]].re;
    if relative <= 0.0 {
        return Err(Error::does_not_apply(
            METHOD,
            format!("the relative gain is {}; pair the other way", brief(relative)),
        ));
    }
    let factor = match speeds {
        Speeds::Slow(_) => relative,
        Speeds::Similar if relative < 1.0 => relative.sqrt(),
        Speeds::Similar => 1.0 / (1.0 + (1.0 - 1.0 / relative).sqrt()),
    };
    let scaled = |(i, pid): (usize, &Pid)| {
        pid.scaled(if speeds == Speeds::Slow(1 - i) { 1.0 } else { factor })
    };
    Ok(Multiloop {
        controllers: start.iter().enumerate().map(scaled).collect(),
        factor: Some(factor),
        ..Multiloop::default()
    })
}
