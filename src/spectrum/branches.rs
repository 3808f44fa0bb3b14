//! The table of a locus: a row for each gain, and a column for each branch.

use ndarray::{Array2, Axis};

use super::branch::{DETOURS, GENERIC_GAIN, OpenLoop, Point};
use super::roots::{Wanted, poles, zeros};
use crate::error::{Error, Result};
use crate::frequency::Transfer;
use crate::model::System;
use crate::numeric::{Complex, SortByNumber, interrupt, max_abs, rough_norm, threads};

const LOST: Error = Error::NoConvergence { what: "following the branches of the root locus" };
/// Where a delay's branch is at zero gain, and a half-order loop's while it is beyond the cut.
const FAR_LEFT: Complex = Complex::new(f64::NEG_INFINITY, 0.0);
/// Where a branch is while the loop's instantaneous gain is -1.
const AT_INFINITY: Complex = Complex::new(f64::INFINITY, 0.0);

/// Without delays every root is returned, so the number asked for does not matter.
const ANY_COUNT: usize = 10;

fn closed_poles(plant: &System, gain: f64, count: usize) -> Result<Vec<Complex>> {
    let (gain, wanted) = (System::constant(gain), Wanted::Rightmost(count));
    match plant.feedback(&gain) {
        Err(Error::IllPosed) => zeros(&plant.times(&gain)?.plus(&System::constant(1.0))?, wanted),
        closed => poles(&closed?, wanted),
    }
    .map(|roots| roots.values)
}

fn is_same(a: Complex, b: Complex) -> bool {
    /// Two followed roots within this relative distance differ only by their errors.
    const SAME: f64 = 1e-9;
    rough_norm(a - b) <= SAME * rough_norm(a)
}

/// On the negative real axis, or at the origin where that ends.
fn is_at_the_cut(root: Complex, seed: Complex) -> bool {
    /// A root is at the cut within this angle of it, or once it has shrunk to `AT_ORIGIN` of
    /// its seed.
    const CUT_ANGLE: f64 = 1e-2;
    const AT_ORIGIN: f64 = 1e-4;
    root.im.abs() < -CUT_ANGLE * root.re || rough_norm(root) < AT_ORIGIN * rough_norm(seed)
}

/// Follows roots from one gain across all `log_gains`; one column for each.
fn trace(
    open: &OpenLoop,
    seeds: &[Complex],
    from: f64,
    log_gains: &[f64],
) -> Result<Array2<Complex>> {
    let mut tries =
        DETOURS.into_iter().map(|detour| trace_by(open, seeds, from, log_gains, detour));
    tries.find(|found| !matches!(found, Err(Error::NoConvergence { .. }))).unwrap_or(Err(LOST))
}

fn trace_by(
    open: &OpenLoop,
    seeds: &[Complex],
    from: f64,
    log_gains: &[f64],
    detour: f64,
) -> Result<Array2<Complex>> {
    /// Seeds are close already, so a few Newton steps refine them. A larger relative move than
    /// `MOST_REFINEMENT` means that Newton's method has left for another root.
    const NEWTON_STEPS: usize = 3;
    const MOST_REFINEMENT: f64 = 1e-3;
    /// Threads repay their start only for this many roots.
    const THREADED_ROOTS: usize = 2000;
    /// Branches within this relative distance are on the same root, to rounding.
    const SAME_ROOT: f64 = 1e-12;
    let mut table = Array2::zeros((log_gains.len(), seeds.len()));
    let start = |&seed: &Complex| {
        let refined =
            (0..NEWTON_STEPS).fold(seed, |root, _| root + open.newton(root, from.exp().into()).0);
        Point::new(
            open,
            if rough_norm(refined - seed) < MOST_REFINEMENT * rough_norm(seed) {
                refined
            } else {
                seed
            },
            from,
        )
    };
    // At a generic gain, a root that is multiple or has no velocity is a cancelled mode.
    let is_fixed = |seed: &Complex| {
        seeds.iter().filter(|other| *other == seed).count() > 1
            || rough_norm(start(seed).root - seed)
                + rough_norm(open.newton(*seed, from.exp().into()).1)
                == 0.0
    };
    let fixed: Vec<bool> = seeds.iter().map(is_fixed).collect();
    let above = log_gains.partition_point(|&log| log < from);
    let follow = |columns: &&[usize]| {
        let mut table = Array2::zeros((log_gains.len(), columns.len()));
        for rows in [(above..log_gains.len()).collect::<Vec<_>>(), (0..above).rev().collect()] {
            let mut points: Vec<Point> = columns.iter().map(|&j| start(&seeds[j])).collect();
            for row in rows {
                interrupt::check_at(row)?;
                // The last branch before and after its step, if its mirror image can take the same one.
                let mut twin: Option<(Complex, Point)> = None;
                for ((point, &j), root) in points.iter_mut().zip(*columns).zip(table.row_mut(row)) {
                    let before = point.root;
                    *root = match twin.take() {
                        _ if fixed[j] => seeds[j],
                        _ if before == FAR_LEFT => FAR_LEFT,
                        Some((old, new))
                            if point.log_gain.im == 0.0 && is_same(old, before.conj()) =>
                        {
                            *point = new.mirrored();
                            point.root
                        }
                        _ => match point.follow(open, log_gains[row], detour) {
                            Some((root, clear)) => {
                                twin = (clear && before.im != 0.0).then_some((before, *point));
                                root
                            }
                            None if open.transfer.has_a_cut()
                                && is_at_the_cut(point.root, seeds[j]) =>
                            {
                                point.root = FAR_LEFT;
                                FAR_LEFT
                            }
                            None => return Err(LOST),
                        },
                    };
                }
            }
        }
        Ok(table)
    };
    let columns: Vec<usize> = (0..seeds.len()).collect();
    let pairs: Vec<&[usize]> =
        columns.chunk_by(|&i, &j| seeds[i].im > 0.0 && seeds[j] == seeds[i].conj()).collect();
    for (own, found) in pairs.iter().zip(threads::map(&pairs, table.len() > THREADED_ROOTS, follow))
    {
        table.slice_mut(ndarray::s![.., own[0]..own[0] + own.len()]).assign(&found?);
    }
    // Two branches that run together for two gains are one, and another was lost.
    for row in [0, log_gains.len().saturating_sub(2)].into_iter().filter(|_| log_gains.len() > 1) {
        for (i, j) in ndarray::indices((seeds.len(), seeds.len())) {
            let together = |row: usize| {
                rough_norm(table[[row, i]] - table[[row, j]])
                    <= SAME_ROOT * rough_norm(table[[row, i]])
                    && table[[row, i]].is_finite()
            };
            if i < j && !fixed[i] && !fixed[j] && together(row) && together(row + 1) {
                return Err(LOST);
            }
        }
    }
    Ok(table)
}

/// `levels` are gains of the sign of `open`, by size.
pub fn by_continuation(
    model: &System,
    open: &OpenLoop,
    levels: &[f64],
    count: usize,
) -> Result<Array2<Complex>> {
    /// Seeds are taken at these offsets in `ln K` from the user's gains, which may well hit a
    /// breakaway point. The numbers are not round for that reason.
    const TOP_OFFSET: f64 = 0.013_7;
    const PROBE_OFFSET: f64 = 0.021_3;
    /// A branch can lead at middling gains only, so seeds are sought at these shares of the
    /// range.
    const PROBE_SHARES: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];
    /// A seed within this relative distance of a known branch is on it.
    const KNOWN_ROOT: f64 = 1e-6;
    let from_zero = levels[0] == 0.0;
    let mut log_gains: Vec<f64> =
        levels[usize::from(from_zero)..].iter().map(|gain| gain.abs().ln()).collect();
    let (Some(&lowest), Some(&highest)) = (log_gains.first(), log_gains.last()) else {
        return by_eigenvalues(model, levels);
    };
    let seeds_at = |log: f64, count: usize| closed_poles(model, open.sign * log.exp(), count);
    let top = highest + TOP_OFFSET;
    let mut table;
    if model.is_lumped() {
        table = trace(open, &seeds_at(top, count)?, top, &log_gains)?;
    } else {
        // Branches that lead at some gain, and the mirror images of all that are listed.
        let probes = PROBE_SHARES.map(|share| lowest + share * (highest - lowest) - PROBE_OFFSET);
        let asked = log_gains.clone();
        log_gains.extend(probes.iter().chain([&top]));
        log_gains.sort_by(f64::total_cmp);
        let row_of = |log: &f64| log_gains.partition_point(|other| other < log);
        table = trace(open, &seeds_at(top, count)?, top, &log_gains)?;
        for log in probes.iter().rev().chain(&probes) {
            let known = table.row(row_of(log)).to_vec();
            let mut missing = seeds_at(*log, Transfer::new(model)?.order().clamp(2, count.max(2)))?;
            missing.extend(known.iter().filter(|root| root.is_finite()).map(Complex::conj));
            let mut fresh: Vec<Complex> = Vec::new();
            for root in missing {
                if !known
                    .iter()
                    .chain(&fresh)
                    .any(|&other| rough_norm(root - other) <= KNOWN_ROOT * rough_norm(root))
                {
                    fresh.push(root);
                }
            }
            table
                .append(Axis(1), trace(open, &fresh, *log, &log_gains)?.view())
                .expect("as many rows");
        }
        table = table.select(Axis(0), &asked.iter().map(row_of).collect::<Vec<_>>());
    }
    if from_zero {
        let starts = origins(model, open, &table.row(0).to_vec(), lowest)?;
        table =
            ndarray::concatenate![Axis(0), ndarray::aview1(&starts).insert_axis(Axis(0)), table];
    }
    Ok(table)
}

/// Where the branches through `roots`, at the gain `exp(log)`, are at zero gain.
fn origins(model: &System, open: &OpenLoop, roots: &[Complex], log: f64) -> Result<Vec<Complex>> {
    /// Lowering `ln K` by this takes the gain under rounding error, which stands for zero.
    const TO_ZERO_GAIN: f64 = 40.0;
    /// The failed steps allowed on the way to the detour and along it. Where a branch stops
    /// short, it is still matched to the nearest pole.
    const SIDEWAYS_RETRIES: usize = 30;
    const DETOUR_RETRIES: usize = 100;
    let approach = |&root: &Complex| {
        let mut point = Point::new(open, root, log);
        if root.is_finite() && point.advance(open, Complex::new(log, DETOURS[0]), SIDEWAYS_RETRIES)
        {
            point.advance(open, Complex::new(log - TO_ZERO_GAIN, DETOURS[0]), DETOUR_RETRIES);
        }
        point.root
    };
    let ends: Vec<Complex> = roots.iter().map(approach).collect();
    let open_poles = poles(model, Wanted::Rightmost(roots.len().max(1)))?.values;
    let reach = if open.delay > 0.0 { 1.0 / open.delay } else { f64::INFINITY };
    let mut starts = matched(&ends, &open_poles, FAR_LEFT);
    for (start, end) in starts.iter_mut().zip(&ends) {
        if !end.is_finite() || rough_norm(*start - end) > reach {
            *start = FAR_LEFT;
        }
    }
    Ok(starts)
}

/// For each of `first` things, the one of `second` others that it is paired with: the nearest first.
fn pairing(
    first: usize,
    second: usize,
    distance: impl Fn(usize, usize) -> f64,
) -> Vec<Option<usize>> {
    let mut pairs: Vec<_> = ndarray::indices((first, second))
        .into_iter()
        .map(|(i, j)| (distance(i, j).abs(), i, j))
        .collect();
    pairs.sort_by_number(|each| each.0);
    let (mut partners, mut taken) = (vec![None; first], vec![false; second]);
    for (_, i, j) in pairs {
        if partners[i].is_none() && !std::mem::replace(&mut taken[j], true) {
            partners[i] = Some(j);
        }
    }
    partners
}

/// `next`, ordered to continue `last`.
fn matched(last: &[Complex], next: &[Complex], missing: Complex) -> Vec<Complex> {
    let partners = pairing(last.len(), next.len(), |i, j| (last[i] - next[j]).norm_sqr());
    partners.into_iter().map(|partner| partner.map_or(missing, |j| next[j])).collect()
}

/// Without delays, for what continuation cannot follow: gains of both signs, a root that passes
/// through infinity, or roots that rounding blurs.
pub fn by_eigenvalues(model: &System, levels: &[f64]) -> Result<Array2<Complex>> {
    let beyond = GENERIC_GAIN * max_abs(levels).copysign(levels[levels.len() - 1]);
    let mut rows = vec![closed_poles(model, beyond, ANY_COUNT)?];
    for &gain in levels.iter().rev() {
        interrupt::check()?;
        let missing = if gain == 0.0 { FAR_LEFT } else { AT_INFINITY };
        rows.push(matched(&rows[rows.len() - 1], &closed_poles(model, gain, ANY_COUNT)?, missing));
    }
    Ok(Array2::from_shape_fn((levels.len(), rows[0].len()), |(k, j)| rows[levels.len() - k][j]))
}

/// One table by rising gain, from those of the negative and of the positive gains, each from gain 0
/// on. Their branches meet at the open-loop poles or far left; those left over are the least dominant.
/// With a cut, the two sides can have different numbers of branches, and `keeps_all` pads the narrower.
pub fn joined(
    mut negative: Array2<Complex>,
    mut positive: Array2<Complex>,
    keeps_all: bool,
) -> Array2<Complex> {
    let width = if keeps_all { negative.ncols().max(positive.ncols()) } else { 0 };
    for table in [&mut negative, &mut positive] {
        let absent =
            Array2::from_elem((table.nrows(), width.saturating_sub(table.ncols())), FAR_LEFT);
        table.append(Axis(1), absent.view()).expect("as many rows");
    }
    let leading = |table: &Array2<Complex>| {
        let reach =
            |&j: &usize| table.column(j).iter().map(|root| root.re).fold(f64::MIN, f64::max);
        let mut order: Vec<usize> = (0..table.ncols()).collect();
        order.sort_by(|a, b| {
            let starts = |&j: &usize| table[[0, j]].is_finite();
            starts(b).cmp(&starts(a)).then(reach(b).total_cmp(&reach(a)))
        });
        table.select(Axis(1), &order[..negative.ncols().min(positive.ncols())])
    };
    let (below, above) = (leading(&negative), leading(&positive));
    let distance = |i: usize, j: usize| match (above[[0, i]], below[[0, j]]) {
        (FAR_LEFT, FAR_LEFT) => (above[[1, i]] - below[[1, j]]).norm(),
        (a, b) => (a - b).norm(),
    };
    let order: Vec<usize> =
        pairing(above.ncols(), below.ncols(), distance).into_iter().flatten().collect();
    ndarray::concatenate![
        Axis(0),
        below.select(Axis(1), &order).slice(ndarray::s![1..;-1, ..]),
        above
    ]
}
