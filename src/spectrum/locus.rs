//! The root locus, exact or of a Padé model.

use ndarray::{Array2, Axis, concatenate};

use super::branch::OpenLoop;
use super::branches::{by_continuation, by_eigenvalues, joined};
use super::landmarks::breakaways;
use crate::error::{Error, Result, all_finite};
use crate::frequency::Transfer;
use crate::model::{Modes, Quasi, Ratio, System, cancel};
use crate::numeric::{Complex, SortByNumber, ends, memory, rough_norm, threads};
use crate::pade::{Pade, approximate};
use crate::warning::{Warning, warning};

/// The most roots in a locus, which then take 320 MB.
const MAX_POINTS: usize = 20_000_000;

pub struct Locus {
    /// Indexed by gain and branch.
    pub roots: Array2<Complex>,
    /// Whether the exact equation has no root close by.
    pub artefacts: Array2<bool>,
    /// `(s, gain)` where branches meet on the real axis.
    pub breakaways: Vec<(f64, f64)>,
    pub warnings: Vec<Warning>,
}

/// The plant without its cancelled modes, which no gain moves, and those modes. Beside one, Newton's
/// method could not tell a moving root from it.
pub(super) fn moving_part(plant: &System) -> Result<(System, Vec<Complex>)> {
    plant.require_scalar("root_locus")?;
    if plant.has_any_order() {
        return Err(Error::Unsupported {
            what: "a root locus with a diffusion, or with orders other than whole and half ones,",
            why: "take the poles of feedback(gain * plant) at each gain",
        });
    }
    let ratio = match plant.ratio() {
        Some(ratio) => Some(ratio.clone()),
        None if plant.is_half_order() => None,
        None => plant.realization()?.expanded(),
    };
    let Some(ratio) = ratio else { return Ok((plant.clone(), Vec::new())) };
    let (mut num, mut den) = (ratio.num().clone(), ratio.den().clone());
    let fixed = cancel(&mut [&mut num, &mut den], Modes::All)?;
    Ok((Ratio::new(num, den)?.into(), fixed))
}

/// `branches` is the least number of exact branches; a model with no delay has all of its own.
pub fn root_locus(
    plant: &System,
    gains: &[f64],
    order: Option<i64>,
    branches: Option<usize>,
) -> Result<Locus> {
    /// By default a delay adds this many branches to those of the states: four pairs.
    const DELAY_BRANCHES: usize = 8;
    /// The memory to allow, in tables of roots, for the copies made while one is put together.
    const TABLE_COPIES: usize = 5;
    /// A gain within this relative distance of the one that cancels the delay is that gain.
    const SAME_GAIN: f64 = 1e-13;
    /// Keeps a breakaway point that is at the first or last gain to rounding.
    const RANGE_SLACK: f64 = 1e-9;
    let (plant, fixed) = moving_part(plant)?;
    all_finite("gains", gains)?;
    if gains.is_empty() {
        return Err(Error::argument("gains", "at least one gain", gains));
    }
    let model = order.map_or(Ok(plant.clone()), |order| with_approximants(&plant, order))?;
    let (finite, states) = (model.delays().is_empty(), Transfer::new(&model)?.order());
    let count = if finite { states.max(1) } else { branches.unwrap_or(states + DELAY_BRANCHES) };
    if gains.len().saturating_mul(count) > MAX_POINTS {
        return Err(Error::Limit { what: "gains times branches", limit: MAX_POINTS, hint: "" });
    }
    memory::require::<Complex>(&[TABLE_COPIES, gains.len(), count + fixed.len()])?;
    // A single delay's approximant is evaluated by its factors.
    let simple = order.zip(plant.ratio().filter(|ratio| ratio.simple().is_some()));
    let split =
        simple.map(|(n, ratio)| (n, ratio.split_delay().0, System::from(ratio.split_delay().1)));
    let approximant =
        split.as_ref().map(|&(n, delay, _)| Pade::new(delay, n, None)?.factored()).transpose()?;
    let followed = split.as_ref().map_or(&model, |(_, _, undelayed)| undelayed);
    let open = |sign: f64| OpenLoop::new(followed, approximant.clone(), sign);
    let (rows, table) = match closed_without_delay(&model) {
        None => tabulated(&model, open, gains, count)?,
        Some((pivot, closed)) => {
            let beyond = |gain: &f64| {
                if (gain / pivot - 1.0).abs() > SAME_GAIN { gain - pivot } else { 0.0 }
            };
            let open = |sign| OpenLoop::exact(&closed, sign);
            tabulated(&closed, open, &gains.iter().map(beyond).collect::<Vec<_>>(), count)?
        }
    };
    let roots = table.select(Axis(0), &rows);
    let artefacts = match finite && !plant.delays().is_empty() {
        true => artefacts(&plant, &roots, gains)?,
        false => Array2::from_elem(roots.dim(), false),
    };
    let [least, most] = ends(gains).map(|gain| gain * (1.0 + RANGE_SLACK));
    let range = least.min(0.0)..=most.max(0.0);
    let mut breakaway_points = breakaways(&open(1.0)?, model.ratio(), &table)?;
    breakaway_points
        .retain(|(s, gain)| range.contains(gain) && (*s > 0.0 || !plant.is_half_order()));
    let still = Array2::from_shape_fn((gains.len(), fixed.len()), |(_, j)| fixed[j]);
    Ok(Locus {
        artefacts: concatenate![Axis(1), artefacts, still.mapv(|_| false)],
        roots: concatenate![Axis(1), roots, still],
        breakaways: breakaway_points,
        warnings: Vec::from_iter(plant.is_half_order().then(|| {
            warning!("branch_cut", "roots only approximate a half-order loop: its slow tail comes from the cut along the \
                 negative real axis. A branch is -inf at the gains where it lies beyond that cut")
        })),
    })
}

/// A half-order plant with one delay stays exact apart from that.
fn with_approximants(plant: &System, order: i64) -> Result<System> {
    match plant.split_delay()? {
        (delay, undelayed) if undelayed.is_half_order() && undelayed.delays().is_empty() => {
            undelayed.times(&Pade::new(delay, order, None)?.system()?)
        }
        _ => approximate(plant, order),
    }
}

/// A gain at which the longest delay cancels in the loop, as 1 is for a Smith predictor, and the loop
/// closed by it. The delay's branches leave for the far left there, as they do at gain 0 elsewhere.
fn closed_without_delay(plant: &System) -> Option<(f64, System)> {
    let ratio = plant.ratio().filter(|ratio| !ratio.is_zero())?;
    let last = |part: &Quasi| part.polynomials().last().map_or(0.0, |p| p.leading());
    let (gain, delay) = (-last(ratio.den()) / last(ratio.num()), ratio.den().longest_delay());
    let closed = ratio.feedback(&Ratio::constant(gain)).ok();
    closed.filter(|closed| closed.den().longest_delay() < delay).map(|closed| (gain, closed.into()))
}

/// The roots by rising gain, and the row of each of `gains`.
fn tabulated<'a>(
    model: &System,
    open: impl Fn(f64) -> Result<OpenLoop<'a>>,
    gains: &[f64],
    count: usize,
) -> Result<(Vec<usize>, Array2<Complex>)> {
    /// Continuation starts a little above the top gain, so the test allows for somewhat more
    /// than that.
    const HEADROOM: f64 = 1.02;
    let has_both_signs = [1.0, -1.0].iter().all(|sign| gains.iter().any(|gain| gain * sign > 0.0));
    let mut levels: Vec<f64> = gains.iter().map(|gain| gain + 0.0).collect();
    levels.extend(has_both_signs.then_some(0.0));
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    let side = |sign: f64| {
        let mut own: Vec<f64> = levels.iter().copied().filter(|gain| gain * sign >= 0.0).collect();
        own.sort_by_number(|each| each.abs());
        by_continuation(model, &open(sign)?, &own, count)
    };
    let followed = || match levels[0] < 0.0 {
        true if has_both_signs => Ok(joined(side(-1.0)?, side(1.0)?, model.is_half_order())),
        true => Ok(side(-1.0)?.slice_move(ndarray::s![..;-1, ..])),
        false => side(1.0),
    };
    let table = if model.is_lumped() {
        let direct = model.realization().map_or(0.0, |r| r.matrix[[r.states, r.states]]);
        let passes_infinity = levels.iter().any(|gain| 1.0 + HEADROOM * gain * direct <= 0.0);
        match (!has_both_signs && !passes_infinity).then(followed) {
            None | Some(Err(Error::NoConvergence { .. })) => by_eigenvalues(model, &levels)?,
            Some(table) => table?,
        }
    } else {
        followed()?
    };
    Ok((gains.iter().map(|gain| levels.partition_point(|at| at < gain)).collect(), table))
}

fn artefacts(plant: &System, roots: &Array2<Complex>, gains: &[f64]) -> Result<Array2<bool>> {
    /// Threads repay their start only for this many roots.
    const THREADED_ROOTS: usize = 5000;
    let exact = OpenLoop::exact(plant, 1.0)?;
    let of_row = |&k: &usize| {
        let (row, mut found) = (roots.row(k), Vec::with_capacity(roots.ncols()));
        for (j, &root) in row.iter().enumerate() {
            found.push(match j > 0 && row[j - 1] == root.conj() {
                true => found[j - 1],
                false => !is_near_a_root(&exact, root, gains[k]),
            });
        }
        found
    };
    let found = threads::map(&Vec::from_iter(0..gains.len()), roots.len() > THREADED_ROOTS, of_row);
    Ok(Array2::from_shape_vec(roots.dim(), found.concat()).expect("one for each root"))
}

/// Neighbouring roots of a delay equation are about `2π / delay` apart.
fn is_near_a_root(exact: &OpenLoop, s: Complex, gain: f64) -> bool {
    /// Newton's step to the exact root may be this share of `1 / delay`, far under the roots'
    /// spacing.
    const LONGEST_STEP: f64 = 0.1;
    /// At a multiple root that step says little, so `|1 + K L|` under this counts too.
    const LARGEST_RESIDUAL: f64 = 0.01;
    let fraction = exact.fraction(s);
    let (value, slope) = (
        fraction.den.value + gain * fraction.num.value,
        fraction.den.slope + gain * fraction.num.slope,
    );
    value.is_finite()
        && (rough_norm(value) * exact.delay <= LONGEST_STEP * rough_norm(slope)
            || rough_norm(value) <= LARGEST_RESIDUAL * rough_norm(fraction.den.value))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, transfer};

    #[test]
    fn the_branches_of_an_integrating_lag_follow_the_quadratic_formula() {
        // s² + 2 s + K has the roots -1 ± √(1 - K), which meet at K = 1.
        let gains = [0.0, 0.36, 0.75, 2.0, 10.0];
        let locus =
            root_locus(&transfer(&[1.0], &[1.0, 2.0, 0.0], 0.0), &gains, None, None).unwrap();
        for (row, gain) in locus.roots.rows().into_iter().zip(gains) {
            let offset = Complex::from(1.0 - gain).sqrt();
            for expected in [-1.0 + offset, -1.0 - offset] {
                assert!(row.iter().any(|root| (root - expected).norm() < 1e-9), "{row} at {gain}");
            }
        }
        let [(s, gain)] = locus.breakaways[..] else { panic!("{:?}", locus.breakaways) };
        assert_close(s, -1.0, 1e-12);
        assert_close(gain, 1.0, 1e-12);
    }
}
