//! Every root in a rectangle. The argument principle counts them; the rectangle is cut until each
//! part holds a row of simple roots, which Newton's method finds, or one multiple root, which a
//! circle locates.

use std::f64::consts::TAU;

use ndarray::Array2;

use super::entire::Entire;
use crate::error::{Error, Result};
use crate::model::Realization;
use crate::numeric::lapack::eigenvalues;
use crate::numeric::{Complex, interrupt, rough_norm};

/// Bounds the time of a search in a region that was chosen far too large.
pub const MAX_ROOTS: usize = 100_000;
/// So many neighbouring power sums are taken to show their noise.
const BAND: usize = 8;
const LOST: Error = Error::NoConvergence { what: "the search for roots" };
const TOO_MANY: Error = Error::Limit {
    what: "the number of roots in the region",
    limit: MAX_ROOTS,
    hint: "; pass a smaller one",
};

#[derive(Clone, Copy, Debug)]
pub struct Region {
    pub re: (f64, f64),
    pub im: (f64, f64),
}

impl Region {
    pub fn new([left, right, bottom, top]: [f64; 4]) -> Result<Self> {
        /// The square of a larger bound would be close to overflow.
        const LARGEST_BOUND: f64 = 1e150;
        if [left, right, bottom, top].iter().all(|x| x.abs() < LARGEST_BOUND)
            && left <= right
            && bottom <= top
        {
            return Ok(Self { re: (left, right), im: (bottom, top) });
        }
        let requirement = "finite and ordered as (re_min, re_max, im_min, im_max)";
        Err(Error::argument("region", requirement, (left, right, bottom, top)))
    }

    /// The border belongs to the region, up to rounding.
    pub fn contains(&self, s: Complex) -> bool {
        /// The relative error of a root that has converged.
        const ROUNDING: f64 = 1e-12;
        let slack = ROUNDING * rough_norm(s);
        let within = |x: f64, (low, high): (f64, f64)| low - slack <= x && x <= high + slack;
        within(s.re, self.re) && within(s.im, self.im)
    }

    fn sides(&self) -> (f64, f64) {
        (self.re.1 - self.re.0, self.im.1 - self.im.0)
    }

    fn diameter(&self) -> f64 {
        self.sides().0 + self.sides().1
    }

    fn cut(&self, share: f64) -> [Self; 2] {
        let (width, height) = self.sides();
        if width > height {
            let at = self.re.0 + share * width;
            [Self { re: (self.re.0, at), ..*self }, Self { re: (at, self.re.1), ..*self }]
        } else {
            let at = self.im.0 + share * height;
            [Self { im: (self.im.0, at), ..*self }, Self { im: (at, self.im.1), ..*self }]
        }
    }
}

/// A rectangle with the number of roots in it, and roughly their mean.
#[derive(Clone, Copy)]
struct CountedRegion {
    region: Region,
    count: usize,
    mean: Complex,
}

/// The function at a point of a side.
struct Sample {
    s: Complex,
    /// The value, scaled to a size near 1.
    direction: Complex,
    log_slope: Complex,
}

/// The change of phase along a side, and the integral of `(s - origin) f'/f`. `None` if a root is
/// in the way.
fn integrate_side(
    f: &impl Entire,
    from: Complex,
    to: Complex,
    origin: Complex,
) -> Result<Option<(f64, Complex)>> {
    /// Allows some tens of samples for each of `MAX_ROOTS` roots, with room for rejected steps.
    const MOST_SAMPLES: usize = 20_000_000;
    /// A term whose `delay * Re s` exceeds this has decayed far below rounding.
    const DIED_OUT: f64 = 60.0;
    /// The change of the logarithm that a step aims for.
    const STRIDE: f64 = 0.7;
    /// A step this short, relative to the point or at the origin to the side, means a root on
    /// the side.
    const FINEST_BY_POINT: f64 = 1e-13;
    const FINEST_BY_SIDE: f64 = 1e-40;
    /// A step is accepted if the phase turns within this many radians of what the slopes
    /// predict, and if at its end the square of the predicted change is still under that of
    /// about two strides.
    const PHASE_TOLERANCE: f64 = 0.25;
    const MOST_SQUARED_CHANGE: f64 = 2.0;
    let length = rough_norm(to - from);
    let heading = (to - from) / length;
    let sample = |s: Complex| {
        let jet = f.jet(s);
        Sample { s, direction: jet.value / rough_norm(jet.value), log_slope: jet.log_slope() }
    };
    let (mut last, mut turn, mut moment) = (sample(from), 0.0, Complex::ZERO);
    // The slopes of a row of roots can cancel, so the delay limits the step too; but not far to the
    // right, where long delays have died out.
    let mut stride = f64::INFINITY;
    for sampled in 0..MOST_SAMPLES {
        interrupt::check_at(sampled)?;
        let left = rough_norm(to - last.s);
        if left == 0.0 {
            return Ok(Some((turn, moment)));
        }
        let delay = if last.s.re > 0.0 { f.delay().min(DIED_OUT / last.s.re) } else { f.delay() };
        let steepness = last.log_slope.norm_sqr().sqrt();
        let step = (STRIDE / steepness.max(delay)).min(stride).min(0.5 * length);
        if !steepness.is_finite()
            || step < (FINEST_BY_POINT * rough_norm(last.s)).max(FINEST_BY_SIDE * length)
        {
            return Ok(None);
        }
        let next = sample(if step >= left { to } else { last.s + heading * step });
        let (moved, turned) = (next.s - last.s, (next.direction * last.direction.conj()).arg());
        let expected = (0.5 * (last.log_slope + next.log_slope) * moved).im;
        if (turned - expected).abs() < PHASE_TOLERANCE
            && (next.log_slope * moved).norm_sqr() < MOST_SQUARED_CHANGE
        {
            turn += turned;
            moment += 0.5
                * moved
                * ((last.s - origin) * last.log_slope + (next.s - origin) * next.log_slope);
            (last, stride) = (next, 2.0 * step);
        } else {
            stride = 0.5 * step.min(left);
        }
    }
    Err(TOO_MANY)
}

fn count_roots(f: &impl Entire, region: Region) -> Result<Option<CountedRegion>> {
    let Region { re, im } = region;
    let corners =
        [(re.0, im.0), (re.1, im.0), (re.1, im.1), (re.0, im.1)].map(|(x, y)| Complex::new(x, y));
    let centre = 0.5 * (corners[0] + corners[2]);
    let (mut turn, mut moment) = (0.0, Complex::ZERO);
    for k in 0..4 {
        let Some((side_turn, side_moment)) =
            integrate_side(f, corners[k], corners[(k + 1) % 4], centre)?
        else {
            return Ok(None);
        };
        (turn, moment) = (turn + side_turn, moment + side_moment);
    }
    let count = (turn / TAU).round();
    let mean = centre + moment / (Complex::I * TAU * count);
    let mean = if region.contains(mean) { mean } else { centre };
    Ok((count >= 0.0).then_some(CountedRegion { region, count: count as usize, mean }))
}

/// Whether it is certain that no root lies in `region`.
pub fn is_empty(f: &impl Entire, region: Region) -> Result<bool> {
    Ok(count_roots(f, region)?.is_some_and(|found| found.count == 0))
}

/// The sums of the powers of the roots in a circle, seen from its centre in units of its radius. High
/// ones are noise, and the last show roots outside. `None` unless it holds `count` roots alone.
fn power_sums(f: &impl Entire, centre: Complex, radius: f64, count: usize) -> Option<Vec<Complex>> {
    /// Points on the circle beyond those that the roots' own powers need. A root outside then
    /// aliases into the low powers only by its relative distance to about this negative power.
    const SPARE_POINTS: usize = 64;
    /// The circle holds these roots alone if it counts them within `COUNT_TOLERANCE`, and if
    /// the sum `BAND` places from the end is under `OUTSIDE_TOLERANCE`.
    const COUNT_TOLERANCE: f64 = 1e-3;
    const OUTSIDE_TOLERANCE: f64 = 4e-3;
    let points = SPARE_POINTS + 2 * count;
    let mut sums = vec![Complex::ZERO; points];
    for k in 0..points {
        let turn = Complex::cis(TAU * (k as f64 + 0.5) / points as f64);
        let mut term = f.jet(centre + radius * turn).log_slope() * turn * (radius / points as f64);
        for sum in &mut sums {
            *sum += term;
            term *= turn;
        }
    }
    let alone = (sums[0] - count as f64).norm() < COUNT_TOLERANCE
        && sums[points - BAND].norm() < OUTSIDE_TOLERANCE;
    alone.then_some(sums)
}

/// Roots that are too close for a cut to pass between them, and too far apart to be one. They are
/// those of the polynomial with their power sums, by Newton's identities.
fn close_roots(f: &impl Entire, part: &CountedRegion, radius: f64) -> Option<Vec<Complex>> {
    let is_real = part.mean.im.abs() < radius;
    let centre = if is_real { part.mean.re.into() } else { part.mean };
    let sums = power_sums(f, centre, radius, part.count)?;
    let mut companion = Array2::from_shape_fn((part.count, part.count), |(i, j)| {
        Complex::from(f64::from(i == j + 1))
    });
    for k in 0..part.count {
        let earlier: Complex = (0..k).map(|j| companion[[0, j]] * sums[k - j]).sum();
        companion[[0, k]] = (sums[k + 1] - earlier) / (k + 1) as f64;
    }
    let offsets = match is_real {
        true => Realization::new(companion.mapv(|entry| entry.re), part.count, Vec::new())
            .delay_free_poles(),
        false => eigenvalues(companion.view()).map(Vec::from_iter),
    };
    Some(offsets.ok()?.iter().map(|offset| centre + radius * offset).collect())
}

/// The place of `count` roots that rounding cannot tell apart, if that is what lies near `centre`.
/// Their mean follows from an integral round a circle, and is accurate where no single one is.
fn multiple_root(
    f: &impl Entire,
    mut centre: Complex,
    radius: f64,
    count: usize,
) -> Option<Complex> {
    /// Each round moves the circle to the mean that it found.
    const MOST_ROUNDS: usize = 3;
    /// The noise of the sums is at least the rounding error of the points on the circle.
    const ROUNDING_OF_POINTS: f64 = 1e-15;
    /// The roots are one if the sums of their powers are within `NOISE_MARGIN` times the noise.
    /// With more noise than `MOST_NOISE` that would prove nothing.
    const MOST_NOISE: f64 = 1e-5;
    const NOISE_MARGIN: f64 = 10.0;
    for _ in 0..MOST_ROUNDS {
        let sums = power_sums(f, centre, radius, count)?;
        let largest = |powers: &[Complex]| powers.iter().map(|p| p.norm()).fold(0.0, f64::max);
        let noise = largest(&sums[count + BAND..count + 2 * BAND])
            .max(ROUNDING_OF_POINTS * (1.0 + rough_norm(centre) / radius));
        centre += radius * sums[1] / count as f64;
        if noise < MOST_NOISE && largest(&sums[2..=count]) < NOISE_MARGIN * noise {
            return Some(centre);
        }
    }
    None
}

/// A delay's roots lie in a chain, so each is extrapolated from the two before it.
/// They are all of the part's roots if as many are found as were counted, each clear of the others.
fn row_of_roots(f: &impl Entire, part: &CountedRegion) -> Option<Vec<Complex>> {
    /// The next root must lie this share of the mean gap further on to count as a new one.
    const LEAST_ADVANCE: f64 = 0.2;
    /// A root within this share of the gap of the real axis is real.
    const NEARLY_REAL: f64 = 0.05;
    let gap = part.region.sides().1 / part.count as f64;
    if part.count < 2 || gap * f.delay() < 1.0 {
        return None;
    }
    // The mean lies on a root or halfway between two.
    let first = [0.0, 0.5].into_iter().find_map(|shift| {
        let root = f.polish(part.mean + Complex::new(0.0, shift * gap), gap)?;
        part.region.contains(root).then_some(root)
    })?;
    let mut roots = vec![first];
    for way in [1.0, -1.0] {
        let (mut last, mut stride) = (first, Complex::new(0.0, way * gap));
        // Each is well above or below the last, so no root is found twice.
        while roots.len() < part.count
            && interrupt::check_at(roots.len()).is_ok()
            && let Some(root) = f.polish(last + stride, gap)
            && part.region.contains(root)
            && way * (root - last).im > LEAST_ADVANCE * gap
        {
            (last, stride) = (root, root - last);
            roots.push(root);
        }
    }
    // A mirror image this close would have been counted and not found.
    for root in &mut roots {
        if root.im.abs() < NEARLY_REAL * gap && part.region.contains(root.conj()) {
            root.im = 0.0;
        }
    }
    (roots.len() == part.count).then_some(roots)
}

fn split(f: &impl Entire, parent: &CountedRegion) -> Result<Option<[CountedRegion; 2]>> {
    /// Where to cut, in turn. None is a half, since roots often lie on a line of symmetry.
    const SHARES: [f64; 4] = [0.4871, 0.5629, 0.3917, 0.6833];
    for share in SHARES {
        let [first, second] = parent.region.cut(share);
        if let Some((a, b)) = count_roots(f, first)?.zip(count_roots(f, second)?)
            && a.count + b.count == parent.count
        {
            return Ok(Some([a, b]));
        }
    }
    Ok(None)
}

fn locate(f: &impl Entire, whole: CountedRegion) -> Result<Vec<Complex>> {
    /// Roots that stay together for `SUSPICIOUS_CUTS` cuts may be one multiple root. That is
    /// tested for up to `MOST_MULTIPLICITY`, since the work grows as its square.
    const SUSPICIOUS_CUTS: usize = 2;
    const MOST_MULTIPLICITY: usize = 100;
    /// So many cuts shrink each side by about 60 decades, and more would not part the roots.
    const MOST_CUTS: usize = 400;
    /// The circle round a multiple root, in diameters of its part. Where the part cannot be
    /// cut, rounding swamps the function in it, and wider circles are tried.
    const FIRST_CIRCLE: f64 = 0.4;
    const WIDER_CIRCLES: [f64; 4] = [1.0, 3.0, 10.0, 100.0];
    let (mut roots, mut pending) = (Vec::new(), vec![(whole, 0)]);
    // `undivided` counts the cuts that have left these roots together.
    while let Some((part, undivided)) = pending.pop() {
        interrupt::check()?;
        if let Some(row) = row_of_roots(f, &part) {
            roots.extend(row);
            continue;
        }
        let CountedRegion { region, count, mean } = part;
        let size = region.diameter();
        let within = |root: &Complex| region.contains(*root);
        let cluster = |scale: f64| multiple_root(f, mean, scale * size, count).filter(within);
        let mut found = match count {
            0 => continue,
            1 => f.polish(mean, size).filter(within),
            2..=MOST_MULTIPLICITY if undivided >= SUSPICIOUS_CUTS => cluster(FIRST_CIRCLE),
            _ => None,
        };
        if found.is_none() {
            if undivided < MOST_CUTS
                && let Some(halves) = split(f, &part)?
            {
                pending.extend(
                    halves.map(|half| (half, if half.count == count { undivided + 1 } else { 0 })),
                );
                continue;
            }
            found = WIDER_CIRCLES.into_iter().find_map(cluster);
        }
        let parted = |scale: f64| close_roots(f, &part, scale * size);
        if found.is_none()
            && let Some(close) = WIDER_CIRCLES.into_iter().rev().find_map(parted)
        {
            roots.extend(close);
            continue;
        }
        let mut root = found.ok_or(LOST)?;
        // The mirror image is a root too; if it is in the same part, the two are one.
        if region.contains(root.conj()) {
            root.im = 0.0;
        }
        roots.extend(std::iter::repeat_n(root, count));
    }
    Ok(roots)
}

/// A rectangle a little larger than the part of `region` and its mirror image above the real axis.
fn count_above_axis(f: &impl Entire, region: &Region) -> Result<CountedRegion> {
    /// A width left of the axis costs samples too, and counts as this share of a height.
    const WIDTH_WEIGHT: f64 = 0.1;
    /// The unit of the margins stays clear of rounding, and above zero for a region that is a
    /// point.
    const LEAST_RELATIVE_SCALE: f64 = 1e-9;
    const LEAST_SCALE: f64 = 1e-100;
    /// Margins are tried in turn until no root lies on the border. They are not round and
    /// differ from side to side, so that no border or cut falls on an axis or a round number.
    const MARGINS: [f64; 4] = [0.0731, 0.1913, 0.4271, 1.1177];
    const RIGHT_SHARE: f64 = 0.87;
    const TOP_SHARE: f64 = 0.93;
    let (low, high) = (region.im.0.max(-region.im.1).max(0.0), region.im.1.max(-region.im.0));
    let ((width, _), delay) = (region.sides(), f.delay());
    if (high - low).max(WIDTH_WEIGHT * (region.re.1.min(0.0) - region.re.0)) * delay
        > TAU * MAX_ROOTS as f64
    {
        return Err(TOO_MANY);
    }
    let scale = (width + high - low)
        .min(1.0 / delay)
        .max(LEAST_RELATIVE_SCALE * (high + region.re.0.abs()))
        .max(LEAST_SCALE);
    for margin in MARGINS.map(|share| share * scale) {
        let re = (region.re.0 - margin, region.re.1 + RIGHT_SHARE * margin);
        if let Some(found) =
            count_roots(f, Region { re, im: (low - margin, high + TOP_SHARE * margin) })?
        {
            return if found.count > MAX_ROOTS { Err(TOO_MANY) } else { Ok(found) };
        }
    }
    match f.jet(Complex::new(region.re.0, high)).is_finite() {
        true => Err(LOST),
        false => Err(Error::argument(
            "region",
            "not so far left that a delay's gain overflows",
            region.re,
        )),
    }
}

/// The roots in `region`, each as often as its multiplicity.
pub fn roots_in(f: &impl Entire, region: &Region) -> Result<Vec<Complex>> {
    /// A relative imaginary part below this is rounding error.
    const REAL_TO_ROUNDING: f64 = 1e-13;
    /// Where the function vanishes at 0, the nearest root is put there if within this share of
    /// `1 / delay`.
    const AT_ORIGIN: f64 = 1e-9;
    let mut roots = locate(f, count_above_axis(f, region)?)?;
    for root in roots.iter_mut().filter(|root| root.im.abs() < REAL_TO_ROUNDING * root.re.abs()) {
        root.im = 0.0;
    }
    roots.retain(|root| root.im >= 0.0);
    let mirrored: Vec<Complex> =
        roots.iter().filter(|root| root.im > 0.0).map(Complex::conj).collect();
    roots.extend(mirrored);
    if f.jet(Complex::ZERO).value == Complex::ZERO {
        let nearest = roots.iter().copied().min_by(|a, b| a.norm().total_cmp(&b.norm()));
        let at_origin = nearest.filter(|root| root.norm() * f.delay() <= AT_ORIGIN);
        for root in roots.iter_mut().filter(|root| Some(**root) == at_origin) {
            *root = Complex::ZERO;
        }
    }
    roots.retain(|&root| region.contains(root));
    Ok(roots)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Quasi;
    use crate::numeric::polynomial::Polynomial;
    use crate::testing::assert_close;

    /// `polynomial + gain * exp(-s)`, with the coefficients in descending powers.
    fn with_delay(polynomial: &[f64], gain: f64) -> Quasi {
        &Polynomial::descending(polynomial).into()
            + &Quasi::delayed(Polynomial::constant(gain), 1.0)
    }

    #[test]
    fn a_difference_equation_has_evenly_spaced_roots() {
        // 1 + exp(-s) / 2 vanishes at -ln 2 + (2k + 1) π j.
        let region = Region::new([-2.0, 1.0, 0.0, 20.0 * TAU]).unwrap();
        let mut roots = roots_in(&with_delay(&[1.0], 0.5), &region).unwrap();
        roots.sort_by(|a, b| a.im.total_cmp(&b.im));
        assert_eq!(roots.len(), 20);
        for (k, root) in roots.iter().enumerate() {
            assert_close(root.re, -2f64.ln(), 1e-12);
            assert_close(root.im, (k as f64 + 0.5) * TAU, 1e-12);
        }
    }

    #[test]
    fn a_double_root_is_found_twice_and_to_full_accuracy() {
        // s + exp(-s - 1) and its derivative both vanish at -1.
        let region = Region::new([-2.0, 1.0, -3.0, 3.0]).unwrap();
        let roots = roots_in(&with_delay(&[1.0, 0.0], f64::exp(-1.0)), &region).unwrap();
        assert_eq!(roots.len(), 2);
        assert!(roots.iter().all(|root| (root + 1.0).norm() < 1e-11), "{roots:?}");
    }
}
