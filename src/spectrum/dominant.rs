//! The rightmost of infinitely many roots.
//!
//! Shifting s turns the frequency engine's count of unstable poles into a count of the roots right
//! of any vertical line. Newton's method mostly finds them all. If not, a rectangle is grown from that
//! line until it holds them.

use std::f64::consts::{PI, TAU};

use ndarray::s;

use super::contour::{MAX_ROOTS, Region, roots_in};
use super::entire::Entire;
use crate::error::{Error, Result};
use crate::frequency::{Stability, stability};
use crate::model::{Quasi, Ratio, System, Term};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, SortByNumber, interrupt, rough_norm};

/// Unstable roots are all listed, as long as there are no more than this.
const MOST_UNSTABLE: usize = 1000;

/// A delay's roots are `2π / delay` apart and half lie above the real axis. So a box needs half
/// that height for each root, and this share leaves some to spare.
const HEIGHT_PER_ROOT: f64 = 0.6;
/// The first box reaches this far past its line or the axis, in units of `1 / delay`. Over that
/// distance the delay's gain changes by a factor of 20.
const FIRST_WIDTH: f64 = 3.0;

/// The first line lies one stride left of the axis. If many roots are right of that, it lies just left of
/// the axis, so that it counts undamped roots too. Places and strides are in units of `1 / delay`, and
/// these two are not round, so that lines miss round roots.
const NEAR_THE_AXIS: f64 = 1.3e-3;
const FIRST_STRIDE: f64 = 0.71;
/// Strides to the left stay short, since the number of roots grows exponentially there.
const LONGEST_STRIDE: f64 = 3.0;
const STRIDE_GROWTH: f64 = 1.3;
/// Roots that are still too many right of this line are taken to go on for ever.
const FURTHEST_RIGHT: f64 = 1e6;
/// Limits the strides, and with them how far left the search goes.
const MOST_STRIDES: usize = 2000;
/// A line that meets a root is moved by this share of the gap to its neighbour. The first line has
/// none, and takes `FIRST_GAP`.
const NUDGE_SHARE: f64 = 0.0137;
const FIRST_GAP: f64 = 1e-3;
/// Bisection stops at these gaps, in units of `1 / delay`. Beside an endless chain each count grows
/// costly, so that is located only roughly.
const CHAIN_GAP: f64 = 2e-3;
const FINEST_GAP: f64 = 1e-10;
/// Finding twice the wanted roots and this many more is taken to be cheaper than bisecting on.
const SPARE_ROOTS: usize = 8;
/// The strip along a chain is doubled this often at most; then fewer roots are returned.
const MOST_STRIPS: usize = 6;

/// A system whose characteristic function at `s` is that of `system` at `s + shift`.
fn shifted(system: &System, shift: f64) -> Result<System> {
    if let Some(ratio) = system.ratio() {
        let term = |term: &Term| Term {
            delay: term.delay,
            polynomial: term.polynomial.shifted(shift).scaled((-shift * term.delay).exp()),
        };
        let den = Quasi::new(ratio.den().terms().iter().map(term).collect());
        return Ok(Ratio::new(Polynomial::constant(1.0).into(), den)?.into());
    }
    let mut moved = system.realization()?.into_owned();
    (0..moved.states).for_each(|i| moved.matrix[[i, i]] -= shift);
    for (channel, delay) in (moved.states..).zip(&moved.delays) {
        moved
            .matrix
            .slice_mut(s![.., channel])
            .mapv_inplace(|entry| entry * (-shift * delay).exp());
    }
    Ok(moved.into())
}

/// A vertical line, and the number of roots right of it; `None` for too many to count.
#[derive(Clone, Copy)]
struct Line {
    at: f64,
    count: Option<usize>,
}

fn line_near(system: &System, mut at: f64, nudge: f64) -> Result<Line> {
    /// A line that is still on a root after this many moves is among too many to count.
    const MOST_NUDGES: usize = 4;
    for _ in 0..MOST_NUDGES {
        let count = match shifted(system, at).and_then(|moved| stability(&moved)) {
            Ok(Stability::Stable) => Some(0),
            Ok(Stability::Unstable { poles }) => Some(poles),
            Ok(Stability::EndlessChain) | Err(Error::Limit { .. } | Error::CoefficientRange) => {
                None
            }
            Ok(_) | Err(Error::NoConvergence { .. }) => {
                at -= nudge;
                continue;
            }
            Err(error) => return Err(error),
        };
        return Ok(Line { at, count });
    }
    Ok(Line { at, count: None })
}

/// The `count` roots right of `line`, if Newton's method finds them all from points along it. The count is
/// then the proof that none is missing.
fn along_the_line(f: &impl Entire, line: f64, count: usize) -> Option<Vec<Complex>> {
    /// In units of `1 / delay`: how far right of the line the starts lie, and how far they may lead.
    const INSIDE: f64 = 0.5;
    const REACH: f64 = 20.0;
    /// Relative distances. Within the first, two roots are one. Up to the second they may be a multiple
    /// root, which is left to the contours.
    const SAME: f64 = 1e-11;
    const APART: f64 = 1e-3;
    let (unit, mut roots) = (1.0 / f.delay(), Vec::<Complex>::with_capacity(count + 1));
    // A delay's roots are a turn apart, and there are two starts in each turn.
    for k in 0..=count {
        interrupt::check_at(k).ok()?;
        let start = Complex::new(line + INSIDE * unit, (k as f64 + 0.5) * PI * unit);
        let Some(root) = f.polish(start, REACH * unit).filter(|root| root.re > line) else {
            continue;
        };
        let size = root.norm().max(unit);
        let upper = Complex::new(root.re, root.im.abs());
        let is_real = upper.im < SAME * size;
        let gap = roots.iter().map(|known| rough_norm(known - upper)).fold(f64::INFINITY, f64::min);
        if gap < SAME * size {
            continue;
        } else if gap < APART * size
            || root.norm() < APART * unit
            || !is_real && upper.im < APART * size
        {
            return None;
        }
        match is_real {
            true => roots.push(root.re.into()),
            false => roots.extend([upper, upper.conj()]),
        }
        if roots.len() >= count {
            break;
        }
    }
    (roots.len() == count).then_some(roots)
}

/// The roots right of `line`, which has `count` of them.
fn right_of(f: &impl Entire, line: f64, count: usize) -> Result<Vec<Complex>> {
    /// The box grows until it holds the roots. Width is cheap on the right, where the delays
    /// have died out, so it grows much faster than the height.
    const WIDTH_GROWTH: f64 = 30.0;
    const MOST_BOXES: usize = 60;
    if let Some(roots) = along_the_line(f, line, count) {
        return Ok(roots);
    }
    let unit = 1.0 / f.delay();
    let (mut width, mut height) =
        (line.abs() + FIRST_WIDTH * unit, HEIGHT_PER_ROOT * TAU * unit * (count + 1) as f64);
    for _ in 0..MOST_BOXES {
        let found = roots_in(f, &Region { re: (line, line + width), im: (-height, height) })?;
        if found.len() >= count {
            return Ok(found);
        }
        (width, height) = (width * WIDTH_GROWTH, height * 2.0);
    }
    Err(Error::NoConvergence { what: "the search for the dominant roots" })
}

/// At least `wanted` roots of `f`, the characteristic function of `system`, with every root that
/// lies further right. Where an endless chain of roots prevents that, the rest are those of lowest
/// frequency, and the chain's real part is returned too.
pub fn dominant(
    f: &impl Entire,
    system: &System,
    wanted: usize,
) -> Result<(Vec<Complex>, Option<f64>)> {
    let unit = 1.0 / f.delay();
    let enough = |line: &Line| line.count.is_none_or(|count| count >= wanted);
    let line = |at: f64, gap: f64| line_near(system, at, NUDGE_SHARE * gap);
    let are_few = |count: usize| count <= 2 * wanted + SPARE_ROOTS;
    let mut first = line(-FIRST_STRIDE * unit, FIRST_GAP * unit)?;
    if !first.count.is_some_and(are_few) {
        first = line(-NEAR_THE_AXIS * unit, FIRST_GAP * unit)?;
    }
    if let Some(count) = first.count.filter(|count| (wanted..=MOST_UNSTABLE).contains(count)) {
        return Ok((right_of(f, first.at, count)?, None));
    }
    // Brackets the wanted roots: `left` has enough on its right, and `right` has too few.
    let (mut left, mut right, mut stride) = (first, first, FIRST_STRIDE * unit);
    for _ in 0..MOST_STRIDES {
        if enough(&right) {
            (left, right) = (right, line(right.at + stride, stride)?);
            stride *= 2.0;
        } else if !enough(&left) {
            (right, left) = (left, line(left.at - stride, stride)?);
            stride = (STRIDE_GROWTH * stride).min(LONGEST_STRIDE * unit);
        } else {
            break;
        }
        if right.at > FURTHEST_RIGHT * unit {
            return Err(Error::NoRightmostRoot);
        }
    }
    loop {
        let gap = left.count.map_or(CHAIN_GAP, |_| FINEST_GAP) * unit;
        match left.count {
            Some(count) if are_few(count) || (right.at - left.at < gap && count < MAX_ROOTS) => {
                return Ok((right_of(f, left.at, count)?, None));
            }
            _ if right.at - left.at < gap => break,
            _ => {}
        }
        let middle = line(0.5 * (left.at + right.at), right.at - left.at)?;
        if enough(&middle) {
            left = middle;
        } else {
            right = middle;
        }
    }
    let mut roots = right_of(f, right.at, right.count.unwrap_or(0))?;
    let (mut height, mut depth) =
        (HEIGHT_PER_ROOT * TAU * unit * (wanted + 1) as f64, FIRST_WIDTH * unit);
    for _ in 0..MOST_STRIPS {
        let strip = Region { re: (left.at - depth, right.at), im: (-height, height) };
        let mut low = roots_in(f, &strip)?;
        if roots.len() + low.len() >= wanted {
            low.sort_by_number(|each| each.im.abs());
            let top =
                low.get(wanted.saturating_sub(roots.len() + 1)).map_or(0.0, |root| root.im.abs());
            roots.extend(low.into_iter().filter(|root| root.im.abs() <= top));
            break;
        }
        (height, depth) = (2.0 * height, 2.0 * depth);
    }
    Ok((roots, Some(right.at)))
}
