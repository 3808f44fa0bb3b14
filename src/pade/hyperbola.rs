//! Ratios of any order as sums of exponential modes, for a stretch of time.
//!
//! The inverse Laplace transform is taken along `z = μ (1 - sin(a - j x))`, a hyperbola round the
//! cut, by the trapezoid rule in x. Each node is a mode, and each pole right of the path adds its
//! residue. The lean `a` keeps the path as far from all poles as it can be, so that a pole near the
//! cut, as for an order near 1, needs no care at all.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::modes::{Modes, Weights};
use crate::error::{Error, Result};
use crate::model::powers::{Place, Power, PowerSum, same_order};
use crate::numeric::{Complex, divide, log_spaced, max_abs};
use crate::spectrum::{is_outweighed, roots_beyond, roots_within};

/// A diffusion in a loop has endless poles that close in on the cut, so the path leans no further.
const LEAN_WITH_DIFFUSION: f64 = 0.35 * PI;

/// The times that the modes must serve, and how well.
#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    pub horizon: f64,
    /// Modes that decay faster have settled whenever the output is read.
    pub fastest_rate: f64,
    pub tolerance: f64,
}

/// A mode for the value `G(point)` has the residue `weight * G(point)`.
#[derive(Clone, Copy)]
struct Node {
    point: Complex,
    weight: Complex,
}

struct Path {
    /// μ, the inverse of the horizon, by which no node grows much.
    unit: f64,
    lean: f64,
    /// The distance in `a` to the nearest pole or edge.
    room: f64,
}

impl Path {
    fn between(poles: &[Complex], unit: f64, most_lean: f64) -> Self {
        let leans = poles.iter().map(|&pole| Self::lean_through(pole, unit).clamp(0.0, most_lean));
        let mut edges = Vec::from_iter(leans.chain([0.0, most_lean]));
        edges.sort_by(f64::total_cmp);
        let widest = edges.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
        let gap = widest.expect("there are two edges");
        Self { unit, lean: 0.5 * (gap[0] + gap[1]), room: 0.5 * (gap[1] - gap[0]) }
    }

    fn lean_through(point: Complex, unit: f64) -> f64 {
        let z = 1.0 - point / unit;
        (2.0 * z.re / ((z + 1.0).norm() + (z - 1.0).norm())).clamp(-1.0, 1.0).asin()
    }

    /// Those of the upper half, without end, for an error of `exp(-digits)`.
    fn nodes(&self, digits: f64) -> impl Iterator<Item = Node> {
        /// The function is large at the very edge of the room, so only a share of it counts.
        const ROOM_SHARE: f64 = 0.85;
        let (step, (sin, cos)) = (TAU * ROOM_SHARE * self.room / digits, self.lean.sin_cos());
        (0..).map(move |k| {
            let x = (f64::from(k) + 0.5) * step;
            let slope = Complex::new(-sin * x.sinh(), cos * x.cosh());
            Node {
                point: self.unit * Complex::new(1.0 - sin * x.cosh(), cos * x.sinh()),
                weight: self.unit * step * slope / (TAU * Complex::I),
            }
        })
    }
}

/// The poles that a path which leans by `most_lean` can pass.
fn passable_poles(den: &PowerSum, most_lean: f64) -> Result<Vec<Complex>> {
    /// Along that edge, a diffusion has died out at this multiple of its corner.
    const DIED_OUT: f64 = 1e5;
    const PER_DECADE: f64 = 10.0;
    let widest = FRAC_PI_2 + most_lean;
    let Some(least_depth) = den.groups().nth(1).map(|group| group[0].depth) else {
        return roots_within(den, f64::INFINITY, widest);
    };
    let sizes = log_spaced(den.reach(), DIED_OUT / least_depth.powi(2), PER_DECADE);
    let busy =
        sizes.into_iter().filter(|&size| is_outweighed(den, Complex::from_polar(size, widest)));
    let furthest = 2.0 * busy.fold(den.reach(), f64::max);
    let far = roots_beyond(den, furthest, |own| own.arg().abs() < widest)?;
    Ok([
        roots_within(den, furthest, widest)?,
        far.ok_or(Error::NoConvergence { what: "the search for poles" })?,
    ]
    .concat())
}

/// The poles that need a residue: those alone, and circles round those that nearly repeat, whose
/// own residues would cancel.
fn residue_nodes(poles: &[Complex], path: &Path) -> (Vec<Complex>, Vec<Node>) {
    /// Poles within this share of their scale are a cluster, and so is the next one until that is
    /// `CLEAR` times as far as the last.
    const CLOSE: f64 = 0.1;
    const CLEAR: f64 = 1.5;
    /// The circle's points are enough for this error.
    const ERROR: f64 = 1e-12;
    const MOST_POINTS: f64 = 2000.0;
    let (mut alone, mut circles) = (Vec::new(), Vec::new());
    let is_passed = |pole: &Complex| Path::lean_through(*pole, path.unit) < path.lean;
    let (mut pending, mut barred): (Vec<Complex>, Vec<Complex>) =
        poles.iter().copied().partition(is_passed);
    while let Some(&pole) = pending.iter().find(|pole| pole.im >= 0.0) {
        // A wider circle would meet the cut or another's pole, or its modes would outlast these.
        let to_the_cut = if pole.re < 0.0 { pole.im } else { pole.norm() };
        let widest = to_the_cut.min(path.unit.max(-pole.re));
        let scale = barred.iter().map(|other| (other - pole).norm()).fold(widest, f64::min);
        let mut distances = Vec::from_iter(pending.iter().map(|other| (other - pole).norm()));
        distances.sort_by(f64::total_cmp);
        let joins = |two: &&[f64]| two[1] <= (CLOSE * scale).max(CLEAR * two[0]).min(scale / CLEAR);
        let others = distances.windows(2).take_while(joins).count();
        let (inner, outer) =
            (distances[others], distances.get(others + 1).map_or(scale, |next| next.min(scale)));
        let is_inside = |other: Complex| (other - pole).norm() <= inner;
        let (done, rest) = pending
            .iter()
            .partition::<Vec<Complex>, _>(|own| is_inside(**own) || is_inside(own.conj()));
        barred.extend(done);
        pending = rest;
        if others == 0 {
            alone.push(pole);
            continue;
        }
        let radius = (inner * outer).sqrt().max(0.5 * outer);
        let points = (ERROR.ln() / (radius / outer).ln()).ceil().min(MOST_POINTS);
        // Each mode stands for its mirror image too, which a real cluster already holds.
        let share = if is_inside(pole.conj()) { 0.5 } else { 1.0 } / points;
        circles.extend((0..points as u32).map(|k| {
            let spoke = Complex::from_polar(radius, TAU * (f64::from(k) + 0.5) / points);
            Node { point: pole + spoke, weight: share * spoke }
        }));
    }
    (alone, circles)
}

fn value(num: &PowerSum, den: &PowerSum, s: Complex) -> Complex {
    let [above, below] = Place::new(s).both([num.terms(), den.terms()]);
    divide(above.value, below.value)
}

fn residue(num: &PowerSum, den: &PowerSum, pole: Complex) -> Complex {
    /// A numerator below this share of its terms cancels the pole, which must then not grow.
    const CANCELLED: f64 = 1e-13;
    let place = Place::new(pole);
    let scale = place.scale_of(den.terms());
    let [above, below] = [num, den].map(|part| place.sum(part.terms(), scale));
    let size: f64 = num.terms().iter().map(|term| place.sum(&[*term], scale).value.norm()).sum();
    let halves = if pole.im == 0.0 { 0.5 } else { 1.0 };
    if above.value.norm() < CANCELLED * size {
        Complex::ZERO
    } else {
        halves * divide(above.value, below.slope)
    }
}

/// The terms that `num / den` tends to at high frequency, highest first.
pub fn at_infinity(num: &PowerSum, den: &PowerSum) -> Vec<Power> {
    let inverse = den.top().raised(-1.0);
    let lasting = num.terms().iter().rev().filter(|term| term.depth == 0.0);
    lasting.map(|term| term.times(inverse)).collect()
}

/// The value at infinity.
pub fn direct_gain(num: &PowerSum, den: &PowerSum) -> Result<f64> {
    match at_infinity(num, den).first() {
        Some(term) if same_order(term.order, 0.0) => Ok(term.coefficient),
        Some(term) if term.order > 0.0 => Err(Error::Improper),
        _ => Ok(0.0),
    }
}

impl Modes {
    /// For proper ratios with one denominator, and no delays. Two fast real modes stand for all that
    /// settle at once.
    pub fn along_hyperbola(den: &PowerSum, nums: &[&PowerSum], stretch: Stretch) -> Result<Self> {
        /// Each power of s by which a response grows costs about this many digits, in natural units.
        const DIGITS_PER_POWER: f64 = 5.0;
        /// The fast modes' lag falls by this factor within the same factor of their rate.
        const TAIL_SPAN: f64 = 1e10;
        /// The function's value is matched at one of these multiples of μ, all right of the path.
        const PROBES: [f64; 3] = [2.3, 7.1, 19.0];
        let Stretch { horizon, fastest_rate: high, tolerance } = stretch;
        let most_lean = if den.groups().count() > 1 { LEAN_WITH_DIFFUSION } else { FRAC_PI_2 };
        let poles = passable_poles(den, most_lean)?;
        let path = Path::between(&poles, 1.0 / horizon, most_lean);
        let digits = -tolerance.ln() + DIGITS_PER_POWER * (den.at_origin().order - 1.0).max(0.0);
        let all = path.nodes(digits).take_while(|node| -node.point.re < TAIL_SPAN * high);
        let (mut nodes, fast): (Vec<Node>, Vec<Node>) = all.partition(|node| -node.point.re < high);
        let (alone, circles) = residue_nodes(&poles, &path);
        nodes.extend(circles);
        let points = Vec::from_iter(nodes.iter().map(|node| node.point).chain(alone.clone()));
        let clearance =
            |probe: &f64| poles.iter().map(|p| (p - probe).norm()).fold(f64::MAX, f64::min);
        let probes = PROBES.into_iter().map(|share| share * path.unit);
        let probe = probes.max_by(|a, b| clearance(a).total_cmp(&clearance(b))).expect("a probe");

        let weights_of = |num: &&PowerSum| {
            let direct = direct_gain(num, den)?;
            let of_node = |node: &Node| node.weight * (value(num, den, node.point) - direct);
            let of_poles = alone.iter().map(|&pole| residue(num, den, pole));
            let pair_residues = Vec::from_iter(nodes.iter().map(of_node).chain(of_poles));
            // The fast modes' gains may fade very slowly, so their sum is what the others leave.
            let kept =
                points.iter().zip(&pair_residues).map(|(z, &r)| 2.0 * divide(r, probe - z).re);
            let (mut gain, mut lag) =
                (value(num, den, probe.into()).re - direct - kept.sum::<f64>(), 0.0);
            for node in &fast {
                let own = divide(of_node(node), node.point);
                gain -= 2.0 * divide(own * probe, probe - node.point).re;
                lag += 2.0 * divide(own, node.point).re;
            }
            let slower = 2.0 * lag * high - gain;
            let residues = vec![slower * high, (gain - slower) * 2.0 * high];
            match max_abs(&residues).is_finite() && gain.is_finite() {
                true => Ok(Weights { direct, residues, pair_residues }),
                false => Err(Error::CoefficientRange),
            }
        };
        let weights = nums.iter().map(weights_of).collect::<Result<_>>()?;
        Ok(Self { rates: vec![high, 2.0 * high], poles: points, weights })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_modes_of_a_squared_resonance_have_its_value_right_of_the_path() {
        let once = PowerSum::new(vec![Power::new(1.0, 0.0), Power::new(1.0, 1.7)]);
        let (num, den) = (PowerSum::one(), once.times(&once).unwrap());
        let stretch = Stretch { horizon: 20.0, fastest_rate: 1e5, tolerance: 1e-12 };
        let modes = Modes::along_hyperbola(&den, &[&num], stretch).unwrap();
        let (s, own) = (3.0, &modes.weights[0]);
        let pairs = modes.poles.iter().zip(&own.pair_residues).map(|(z, r)| 2.0 * (r / (s - z)).re);
        let lags = modes.rates.iter().zip(&own.residues).map(|(rate, r)| r / (s + rate));
        assert_close(pairs.chain(lags).sum(), value(&num, &den, s.into()).re, 1e-9);
    }
}
