//! The points at which a matrix of systems loses rank.
//!
//! They are the common roots of its largest minors, each times the characteristic function.

use itertools::Itertools;
use ndarray::{Array2, Axis};

use super::contour::{Region, is_empty, roots_in};
use super::entire::{Determinant, Entire, Pencil};
use super::roots::{Factors, Roots, Wanted, poles};
use crate::error::{Error, Result};
use crate::frequency::{Transfer, degree_at, evaluate};
use crate::model::{Realization, System};
use crate::numeric::scaling::rank;
use crate::numeric::{Complex, ends, interrupt};

/// The number of minors grows combinatorially with the shape, and each needs a search for roots.
const MOST_MINORS: usize = 5000;
/// Rounding scatters a triple root by about this share of its size.
const SAME: f64 = 2e-5;

fn needs_a_region() -> Error {
    Error::argument(
        "region",
        "given for the zeros of this system with delays",
        format_args!("None"),
    )
}

/// The lowest and the highest of a system's own frequencies.
fn frequencies(system: &System) -> Result<[f64; 2]> {
    let mut sizes: Vec<f64> = Transfer::new(system)?.corners()?.iter().map(|s| s.norm()).collect();
    sizes.extend(system.delays().iter().map(|delay| 1.0 / delay));
    Ok(if sizes.is_empty() { [1.0; 2] } else { ends(&sizes) })
}

/// Points at which nothing special happens.
pub(super) fn ordinary_points(system: &System) -> Result<[Complex; 3]> {
    /// No number is round, so that no point falls on a pole or zero. The points lie right of
    /// the axis, but not so far that a delay dies out.
    const REAL_SHARE: f64 = 0.3271;
    const IMAGINARY_SHARE: f64 = 1.1371;
    const MIDDLE_SHARE: f64 = 1.7;
    const HIGH_SHARE: f64 = 0.6;
    let [low, high] = frequencies(system)?;
    let furthest = 1.0 / system.delays().last().unwrap_or(&0.0);
    let beside =
        |omega: f64| Complex::new(REAL_SHARE * omega.min(furthest), IMAGINARY_SHARE * omega);
    Ok([low, MIDDLE_SHARE * (low * high).sqrt(), HIGH_SHARE * high].map(beside))
}

/// The square part's determinant without its delays, if they only multiply it by one.
fn undelayed(part: &Realization, points: &[Complex]) -> Option<Realization> {
    /// Logarithmic slopes within this share of the delay differ only by rounding.
    const SAME_SLOPE: f64 = 1e-9;
    let plain = part.without_delays()?;
    let gap = |&s: &Complex| Pencil(part).jet(s).log_slope() - Pencil(&plain).jet(s).log_slope();
    let is_even =
        |s| (gap(s) - gap(&points[0]).re).norm() <= SAME_SLOPE * part.longest_path_delay();
    (part.delays.is_empty() || points.iter().all(is_even)).then_some(plain)
}

/// The roots of a square part's determinant, and whether there are more than those.
pub(super) fn minor_roots(
    part: &Realization,
    points: &[Complex],
    wanted: Wanted,
) -> Result<(Roots, bool)> {
    let mut factors = Factors::new(wanted)?;
    if let Some(plain) = undelayed(part, points) {
        let lost = Error::NoConvergence { what: "the search for zeros" };
        factors.add_eigenvalues(plain.zero_dynamics().ok_or(lost)?)?;
    } else if let Some(ratio) = part.expanded() {
        factors.add_quasi(ratio.num())?;
    } else {
        let Wanted::In(region) = wanted else { return Err(needs_a_region()) };
        factors.roots.values = roots_in(&Pencil(part), &region)?;
    }
    let is_endless = factors.endless;
    Ok((factors.finish(), is_endless))
}

pub(super) fn transmission_zeros(system: &System, wanted: Wanted) -> Result<Roots> {
    /// A relative singular value below this is the rounding error of the evaluation.
    const RANK_TOLERANCE: f64 = 1e-11;
    /// Roots count as at least this share of the lowest frequency, so that those at 0 can be
    /// compared.
    const LEAST_SIZE: f64 = 1e-3;
    let system = &System::from(system.visible()?.realization()?.into_owned());
    let (whole, points) = (system.realization()?, ordinary_points(system)?);
    let values = evaluate(system, &points)?;
    let rank_of = |rows: &[usize], columns: &[usize]| {
        let part = values.select(Axis(1), rows).select(Axis(2), columns);
        let ranks = part.outer_iter().map(|matrix| rank(&matrix.to_owned(), RANK_TOLERANCE));
        ranks.process_results(|ranks| ranks.max().unwrap_or(0))
    };
    let (outputs, inputs) = whole.shape();
    let size = rank_of(&Vec::from_iter(0..outputs), &Vec::from_iter(0..inputs))?;
    if size == 0 {
        return Err(Error::argument("system", "non-zero to have zeros", 0));
    }
    let floor = LEAST_SIZE * points[0].norm();
    let is_same = |a: Complex, b: Complex| (a - b).norm() <= SAME * a.norm().max(floor);
    let minors = (0..outputs).combinations(size).cartesian_product((0..inputs).combinations(size));
    let mut common: Option<Roots> = None;
    for (count, (rows, columns)) in minors.enumerate() {
        interrupt::check()?;
        if count == MOST_MINORS {
            return Err(Error::Limit {
                what: "the number of minors",
                limit: MOST_MINORS,
                hint: "",
            });
        }
        if rank_of(&rows, &columns)? < size {
            continue;
        }
        let (mut own, is_endless) = minor_roots(&whole.between(&rows, &columns), &points, wanted)?;
        if is_endless && size < outputs.max(inputs) {
            return Err(needs_a_region());
        }
        let mut shares = |&root: &Complex| {
            let place = own.values.iter().position(|&other| is_same(root, other));
            place.map(|place| own.values.remove(place)).is_some()
        };
        match &mut common {
            Some(common) => common.values.retain(&mut shares),
            None => common = Some(own),
        }
        if common.as_ref().is_some_and(|common| common.values.is_empty()) {
            break;
        }
    }
    let mut zeros = common.unwrap_or_default();
    drop_hidden_modes(system, &mut zeros.values, wanted, is_same)?;
    Ok(zeros)
}

/// A mode that the inputs or the outputs miss is a root of every minor, and no zero.
fn drop_hidden_modes(
    system: &System,
    zeros: &mut Vec<Complex>,
    wanted: Wanted,
    is_same: impl Fn(Complex, Complex) -> bool,
) -> Result<()> {
    /// The circle round a mode has this share of the distance to the next, so that the Laurent
    /// series converges fast on it.
    const CIRCLE_SHARE: f64 = 0.2;
    let (mut modes, [low, _]) = (poles(system, wanted)?.values, frequencies(system)?);
    let neighbours = [Transfer::new(system)?.principal_roots()?, modes.clone()].concat();
    while let Some(&mode) = modes.first() {
        let count = modes.extract_if(.., |other| is_same(mode, *other)).count();
        if !zeros.iter().any(|&zero| is_same(mode, zero)) {
            continue;
        }
        let others = neighbours.iter().filter(|&&other| !is_same(mode, other));
        let longest = system.delays().last().copied().unwrap_or(0.0);
        let reach = others.map(|other| (other - mode).norm()).fold(1.0 / longest, f64::min);
        let radius = CIRCLE_SHARE * reach.min(mode.norm().max(low));
        let hidden = count.saturating_sub(degree_at(system, mode, radius, count)?);
        zeros.extract_if(.., |zero| is_same(mode, *zero)).take(hidden).for_each(drop);
    }
    Ok(())
}

/// The zero in the right half plane that is nearest to the origin, if it limits a loop more than the
/// delays do. A delay θ does as much as a zero at 2 / θ.
pub fn limiting_zero(plant: &System) -> Result<Option<Complex>> {
    /// Without a delay every zero counts, and this stands for an infinite reach.
    const EVERYWHERE: f64 = 1e100;
    /// The border of the count keeps these shares of the reach from the two axes, where
    /// integrators and real zeros lie.
    const RIGHT_OF_AXIS: f64 = 1e-9;
    const BELOW_AXIS: f64 = 1e-3;
    /// A zero within this angle of the imaginary axis may be on it, moved by rounding.
    const ON_AXIS: f64 = 1e-6;
    let shape = plant.shape();
    let elements = Array2::from_shape_fn(shape, |(i, j)| plant.element(i, j));
    let mut output_delay = 0.0f64;
    for row in elements.rows() {
        let acting = row.iter().filter(|element| element.is_zero().is_ok_and(|is_zero| !is_zero));
        let delays = acting.map(|element| Ok::<_, Error>(element.split_delay()?.0));
        output_delay =
            output_delay.max(delays.process_results(|each| each.reduce(f64::min))?.unwrap_or(0.0));
    }
    let reach = match plant.delays().first() {
        None => EVERYWHERE,
        Some(shortest) => 2.0 / if output_delay > 0.0 { output_delay } else { *shortest },
    };
    let region = Region { re: (0.0, reach), im: (0.0, reach) };
    // Most plants have none, which a count on the elements shows far sooner than a search.
    if shape.0 == shape.1 && reach < EVERYWHERE && !plant.is_half_order() {
        let beside =
            Region { re: (RIGHT_OF_AXIS * reach, reach), im: (-BELOW_AXIS * reach, reach) };
        if is_empty(&Determinant::new(&elements)?, beside)? {
            return Ok(None);
        }
    }
    let zeros = super::zeros(plant, Wanted::In(region))?.values.into_iter();
    let right = zeros.filter(|zero| zero.re > ON_AXIS * zero.norm() && zero.norm() < reach);
    Ok(right.min_by(|a, b| a.norm().total_cmp(&b.norm())))
}
