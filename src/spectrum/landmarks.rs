//! The breakaway points and axis crossings of a root locus, and default gains that show them.

use ndarray::Array2;

use super::branch::{GENERIC_GAIN, OpenLoop};
use super::contour::Region;
use super::locus::{moving_part, root_locus};
use super::roots::{Wanted, zeros};
use crate::error::{Error, Result};
use crate::frequency::{Scope, Survey, Transfer};
use crate::model::{Ratio, Simple, System};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, SortByNumber, divide, log_spaced, max_abs, rough_norm, scalar};
use crate::pade::approximate;

/// `(s, gain)` where the gain along the real axis is level, among the branches in `table`. `ratio` is
/// the loop, if it has that form.
pub(super) fn breakaways(
    open: &OpenLoop,
    ratio: Option<&Ratio>,
    table: &Array2<Complex>,
) -> Result<Vec<(f64, f64)>> {
    /// The derivative has twice the loop's degree. Past this its roots lose digits, and sign
    /// changes are sought instead.
    const MOST_DEGREE: usize = 16;
    /// Rounding splits a double root of the derivative by about this share.
    const SAME_POINT: f64 = 1e-7;
    /// The gain is level if a relative step of `PROBE` changes it by less than `MOST_CHANGE`.
    const PROBE: f64 = 1e-6;
    const MOST_CHANGE: f64 = 0.01;
    let knots = knots(open, table);
    let solved = ratio
        .filter(|ratio| ratio.den().degree() <= MOST_DEGREE)
        .and_then(|ratio| level_points(ratio, &knots, open.removable).ok());
    let mut points = solved.unwrap_or_else(|| turning_points(open, &knots));
    points.sort_by(f64::total_cmp);
    points.dedup_by(|a, b| (*a - *b).abs() <= SAME_POINT * b.abs());
    let gain_at = |s: f64| {
        let f = open.fraction(s.into());
        -divide(f.den.value, f.num.value).re
    };
    // At a multiple pole or zero the gain is not level, but 0 or infinite.
    let radius = open.transfer.origin_radius()?.min(1.0 + knots[knots.len() - 1] - knots[0]);
    let is_level = |&(s, gain): &(f64, f64)| {
        (gain_at(s + PROBE * s.abs().max(radius)) / gain - 1.0).abs() < MOST_CHANGE
    };
    let mut found: Vec<_> = points.into_iter().map(|s| (s, gain_at(s))).filter(is_level).collect();
    found.sort_by_number(|each| each.1.abs());
    Ok(found)
}

/// The numerator of the loop's derivative.
fn slope_of(ratio: &Ratio) -> Result<System> {
    let (num, den) = (ratio.num(), ratio.den());
    let slope = &(&num.derivative() * den) + &(&den.derivative() * num).map(|p| p.scaled(-1.0));
    Ok(Ratio::new(slope, Polynomial::constant(1.0).into())?.into())
}

/// `(s, gain)` wherever branches meet, on the real axis or off it, for a loop with no delay.
pub fn meeting_points(plant: &System) -> Result<Vec<(Complex, f64)>> {
    /// Off the real axis the gain is real only by symmetry, and then to rounding.
    const REAL_GAIN: f64 = 1e-7;
    /// A gain below this share of the denominator's terms is that of a multiple pole; likewise a zero.
    const VANISHED: f64 = 1e-12;
    let moving = moving_part(plant)?.0;
    let Some(ratio) = moving.ratio().filter(|_| moving.is_lumped()) else { return Ok(Vec::new()) };
    let (slope, Some(Simple { num, den, .. })) = (slope_of(ratio)?, ratio.simple()) else {
        return Ok(Vec::new());
    };
    if slope.is_zero()? {
        return Ok(Vec::new());
    }
    let mut points = zeros(&slope, Wanted::Rightmost(1))?.values;
    points.dedup();
    points.retain(|&s| {
        [&num, &den].iter().all(|p| p.at(s).norm() > VANISHED * p.magnitude(s.norm()))
    });
    let gains = points.into_iter().map(|s| (s, -divide(den.at(s), num.at(s))));
    Ok(gains.filter(|(_, k)| k.im.abs() < REAL_GAIN * k.norm()).map(|(s, k)| (s, k.re)).collect())
}

/// The root nearest the origin that has this damping at a gain of this sign, and that gain.
pub fn damped_root(
    plant: &System,
    order: Option<i64>,
    damping: f64,
    sign: f64,
) -> Result<Option<(Complex, f64)>> {
    /// The ray is followed between these multiples of the outer corners, for at most so many radians of
    /// a delay's phase.
    const INSIDE: f64 = 1e-6;
    const OUTSIDE: f64 = 1e6;
    const MOST_LAG: f64 = 300.0;
    /// A step changes the loop's logarithm by about this much, and is at least this share of the radius.
    const STRIDE: f64 = 0.1;
    const LEAST_STEP: f64 = 1e-9;
    if damping.is_nan() || damping.abs() >= 1.0 {
        return Err(Error::argument("damping", "between -1 and 1", damping));
    }
    let plant = moving_part(plant)?.0;
    let model = order.map_or(Ok(plant.clone()), |order| approximate(&plant, order))?;
    let (transfer, ray) = (Transfer::new(&model)?, Complex::cis((-damping).acos()));
    let radii = Vec::from_iter(transfer.corners()?.iter().map(|root| root.norm()));
    let by_delay = 1.0 / transfer.longest_delay();
    let slowest = Some(radii.iter().copied().fold(by_delay, f64::min)).filter(|x| x.is_finite());
    let last = if by_delay.is_finite() { MOST_LAG * by_delay } else { OUTSIDE * max_abs(&radii) };
    let opposed = |radius: f64| -sign * transfer.fraction(radius * ray).value();
    let mut radius = INSIDE * slowest.unwrap_or(1.0);
    while radius < last {
        let f = transfer.fraction(radius * ray);
        let steepness = f.num.log_slope().norm() + f.den.log_slope().norm() + 1.0 / radius;
        let next = radius + (STRIDE / steepness).max(LEAST_STEP * radius);
        let [here, there] = [radius, next].map(|at| (at, opposed(at).arg()));
        if here.1 * there.1 <= 0.0 && here.1.abs().max(there.1.abs()) < 1.0 {
            let found = scalar::root(|at| opposed(at).arg(), here, there);
            return Ok(Some((found * ray, sign / opposed(found).norm())));
        }
        radius = next;
    }
    Ok(None)
}

/// The real zeros of the loop's derivative. Where an odd number of branches meet, it keeps its sign.
fn level_points(ratio: &Ratio, knots: &[f64], removable: usize) -> Result<Vec<f64>> {
    /// Stands for the whole real axis, within the bounds that a region may have.
    const FAR: f64 = 1e149;
    let (left, right) = match ratio.simple() {
        Some(_) => (-FAR, FAR),
        None => (knots[0], knots[knots.len() - 1]),
    };
    let found = zeros(&slope_of(ratio)?, Wanted::In(Region::new([left, right, 0.0, 0.0])?))?;
    let mut points: Vec<f64> = found.values.iter().map(|root| root.re).collect();
    points.sort_by_number(|each| -each.abs());
    // The square of a removable factor is in that derivative's numerator.
    points.truncate(points.len().saturating_sub(2 * removable));
    Ok(points)
}

/// Points of the real axis that the branches pass, and one beyond each end.
fn knots(open: &OpenLoop, table: &Array2<Complex>) -> Vec<f64> {
    /// A delay has breakaway points of its own, within about this many `1 / delay` of the other
    /// knots.
    const DELAY_REACH: f64 = 3.0;
    /// The outer knots lie a little more than the span of the others beyond them.
    const OVERHANG: f64 = 1.1;
    let mut knots: Vec<f64> = Vec::new();
    for branch in table.columns() {
        let real = |k: usize| branch.get(k).is_some_and(|root| root.im == 0.0);
        let near_the_axis = |&k: &usize| k == 0 || real(k) || real(k + 1) || real(k - 1);
        knots.extend((0..branch.len()).filter(near_the_axis).map(|k| branch[k].re));
    }
    knots.extend(
        open.transfer.corners().unwrap_or_default().iter().map(|root| root.re).chain([0.0]),
    );
    knots.retain(|knot| knot.is_finite());
    knots.sort_by(f64::total_cmp);
    knots.dedup();
    let beyond = knots[knots.len() - 1] - knots[0]
        + if open.delay > 0.0 { DELAY_REACH / open.delay } else { 0.0 };
    knots.insert(0, knots[0] - OVERHANG * beyond);
    knots.push(knots[knots.len() - 1] + OVERHANG * beyond);
    knots
}

/// As [`level_points`] for any loop, but only where the derivative changes its sign.
fn turning_points(open: &OpenLoop, knots: &[f64]) -> Vec<f64> {
    /// About this many samples are shared among the intervals, with up to `MOST_PARTS` in each.
    const SAMPLES: usize = 400;
    const MOST_PARTS: usize = 16;
    /// Keeps the samples off the knots, which can be poles or zeros.
    const OFFSET: f64 = 0.013;
    let parts = (SAMPLES / knots.len()).clamp(1, MOST_PARTS);
    let between = |pair: &[f64]| {
        let (from, width) = (pair[0], pair[1] - pair[0]);
        (0..parts).map(move |k| from + width * (k as f64 + OFFSET) / parts as f64)
    };
    let turning = |s: f64| {
        let f = open.fraction(s.into());
        let size = rough_norm(f.num.value) + rough_norm(f.den.value);
        ((f.num.slope / size) * (f.den.value / size) - (f.num.value / size) * (f.den.slope / size))
            .re
    };
    let samples: Vec<(f64, f64)> =
        knots.windows(2).flat_map(between).map(|s| (s, turning(s))).collect();
    let brackets = samples.windows(2).filter(|pair| pair[0].1.signum() * pair[1].1.signum() < 0.0);
    brackets.map(|pair| scalar::root(turning, pair[0], pair[1])).collect()
}

/// `(frequency, gain)` where a branch crosses the imaginary axis, from gain 0 to the ends of `gains`.
pub fn axis_crossings(
    plant: &System,
    gains: &[f64],
    order: Option<i64>,
) -> Result<Vec<(f64, f64)>> {
    /// Keeps a crossing that is at the top gain to rounding.
    const ROUNDING: f64 = 1e-9;
    let plant = moving_part(plant)?.0;
    let model = order.map_or(Ok(plant.clone()), |order| approximate(&plant, order))?;
    let mut found = Vec::new();
    for sign in [1.0, -1.0] {
        let top = gains.iter().fold(0.0, |most: f64, gain| most.max(gain * sign));
        // A little more than the top gain, so that the survey's loop is seldom a marginal one.
        let reach = GENERIC_GAIN * top * sign;
        if top > 0.0 {
            let open = model.times(&System::constant(reach))?;
            let survey = Survey::new(
                &open,
                open.feedback(&System::constant(1.0)).ok().as_ref(),
                Scope::Margins,
            )?;
            let crossings =
                survey.phase_crossovers.iter().map(|c| (c.omega, reach / c.gain.norm()));
            found.extend(
                crossings.filter(|(omega, gain)| {
                    omega.is_finite() && gain.abs() <= top * (1.0 + ROUNDING)
                }),
            );
        }
    }
    found.sort_by(|a, b| {
        (a.1.abs() as f32).total_cmp(&(b.1.abs() as f32)).then(a.0.total_cmp(&b.0))
    });
    Ok(found)
}

/// Positive gains that draw the branches smoothly, to well past the first loss of stability.
pub fn default_gains(plant: &System, order: Option<i64>) -> Result<Vec<f64>> {
    /// Gains are read on a ray just off the imaginary axis, which misses undamped poles and
    /// zeros.
    const RAY_ANGLE: f64 = 1.5;
    /// The scale of the gains is the one that takes a root to this multiple of the outer
    /// corner.
    const PAST_CORNERS: f64 = 2.0;
    /// Crossings of the axis set the top gain if within this multiple of that gain and that
    /// corner.
    const CROSSING_REACH: f64 = 3.0;
    /// The top gain, as a multiple of the last such crossing's or else of the scale. They are
    /// not round, so that no gain falls on a special one.
    const PAST_CROSSING: f64 = 4.037;
    const PAST_SCALE: f64 = 10.37;
    /// The lowest gain has barely moved the slowest pole, but stays within 14 decades of the
    /// top.
    const BARELY_MOVED: f64 = 1e-3;
    const LEAST_SHARE: f64 = 1e-14;
    /// Enough gains for smooth branches. A coarse locus, at every `COARSE_STEP`-th, finds the
    /// breakaways.
    const GAINS: f64 = 300.0;
    const COARSE_STEP: usize = 6;
    /// Each breakaway gets this many gains on each side, at `NEAREST_GAIN` times the squares 1,
    /// 4, 9, …
    const EXTRA_GAINS: i32 = 8;
    const NEAREST_GAIN: f64 = 1e-3;
    let plant = &moving_part(plant)?.0;
    let transfer = Transfer::new(plant)?;
    let delay = transfer.longest_delay();
    let mut radii: Vec<f64> = transfer.corners()?.iter().map(|root| root.norm()).collect();
    if delay > 0.0 {
        radii.retain(|radius| radius * delay < 1.0);
        radii.push(1.0 / delay);
    }
    let radius = if radii.is_empty() { 1.0 } else { max_abs(&radii) };
    let needed = |radius: f64| {
        1.0 / transfer.fraction(Complex::from_polar(radius, RAY_ANGLE)).value().norm()
    };
    let far = Some(needed(PAST_CORNERS * radius)).filter(|gain| gain.is_normal()).unwrap_or(1.0);
    let crossings = axis_crossings(plant, &[CROSSING_REACH * far], None)?;
    let nearby = crossings.iter().filter(|crossing| crossing.0 < CROSSING_REACH * radius);
    let top = nearby
        .map(|crossing| PAST_CROSSING * crossing.1)
        .reduce(f64::max)
        .unwrap_or(PAST_SCALE * far);
    let meetings = meeting_points(plant)?;
    let top = meetings.iter().fold(top, |top, (_, gain)| top.max(PAST_CROSSING * gain));
    let slowest = radii.iter().copied().fold(radius, f64::min);
    let bottom = (BARELY_MOVED * needed(slowest).min(top)).max(LEAST_SHARE * top);
    let mut gains = log_spaced(bottom, top, GAINS / (top / bottom).log10());
    // Branches leave a breakaway point as the square root of the gain.
    let coarse: Vec<f64> = gains.iter().copied().step_by(COARSE_STEP).chain([top]).collect();
    let on_the_axis =
        root_locus(plant, &coarse, order, None)?.breakaways.into_iter().map(|at| at.1);
    let off_the_axis = meetings.into_iter().filter(|at| at.0.im > 0.0).map(|at| at.1);
    for breakaway_gain in on_the_axis.chain(off_the_axis) {
        gains.extend(
            (-EXTRA_GAINS..=EXTRA_GAINS)
                .map(|k: i32| breakaway_gain * (1.0 + NEAREST_GAIN * f64::from(k * k.abs()))),
        );
    }
    gains.retain(|&gain| gain >= bottom);
    gains.sort_by(f64::total_cmp);
    Ok(gains)
}
