//! Bounds on a gain that hold whatever the phases of the delays are.
//!
//! A delay turns the phase for ever, so no walk can reach infinity. These bounds contain no
//! delay, so a short logarithmic grid resolves them, and they say where a walk may stop.

use ndarray::{Array2, s};

use super::origin::finite_or_one;
use super::transfer::{Kind, Transfer, cut_open};
use crate::model::{Ratio, Realization, Variable};
use crate::numeric::eigen::perron_root;
use crate::numeric::lu::{self, Entry};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, SortByNumber, log_spaced, on_axis, scalar};

/// The sums of the sizes of a ratio's polynomials at one frequency, up to a common factor.
struct PartSizes {
    num: f64,
    /// The denominator's term that has no delay.
    principal: f64,
    /// The denominator's other terms.
    delayed: f64,
}

fn part_sizes(ratio: &Ratio, variable: Variable, omega: f64) -> PartSizes {
    /// A size is the root of a square, and the square of a smaller one is close to underflow.
    const SMALLEST_SIZE: f64 = 1e-140;
    let degree = ratio.num().degree().max(ratio.den().degree());
    let sizes = |size: &dyn Fn(&Polynomial) -> f64| {
        let delayed = ratio.den().polynomials().skip(1).map(size).sum();
        let num = ratio.num().polynomials().map(size).sum();
        PartSizes { num, principal: size(ratio.principal()), delayed }
    };
    if omega.is_infinite() {
        return sizes(&|p| p.coefficient(degree).abs());
    }
    let x = variable.at(on_axis(omega));
    let plain = sizes(&|p| p.at(x).norm_sqr().sqrt());
    let is_finite = [plain.num, plain.principal, plain.delayed].iter().all(|size| size.is_finite());
    if plain.principal > SMALLEST_SIZE && is_finite {
        return plain;
    }
    sizes(&|p| p.shrunk_jet(x, if omega > 1.0 { degree } else { 0 }).value.norm())
}

/// The transfer matrix with the delays cut open: a row and a column for each delayed signal, then
/// the first output and input. `weigh` turns an entry and its channel's delay into a summand.
pub(super) fn by_source<T: Entry>(
    realization: &Realization,
    variable: Variable,
    omega: f64,
    weigh: impl Fn(Complex, f64) -> T,
) -> Option<Array2<T>> {
    let open = match omega.is_finite() {
        true => cut_open(realization, variable.at(on_axis(omega)))?,
        false => realization.high_frequency_limit().matrix.mapv(Complex::from),
    };
    let mut sources = realization.channel_sources();
    sources.push(sources.len());
    let distinct: Vec<usize> = (0..sources.len()).filter(|&i| sources[i] == i).collect();
    let mut folded = Array2::from_elem((distinct.len(), distinct.len()), T::from(0.0));
    for (channel, source) in sources.iter().enumerate() {
        let column = distinct.partition_point(|other| other < source);
        let delay = realization.delays.get(channel).copied().unwrap_or(0.0);
        for (sum, &row) in folded.column_mut(column).iter_mut().zip(&distinct) {
            *sum = *sum + weigh(open[[row, channel]], delay);
        }
    }
    Some(folded)
}

impl Transfer<'_> {
    /// A bound on the gain around the delayed internal loops. Below 1 they add no turn of phase.
    pub(super) fn recycle_bound(&self, omega: f64) -> f64 {
        match &self.kind {
            Kind::Powers(powers) => {
                let [_, principal, delayed] = powers.sizes(omega);
                delayed / principal
            }
            Kind::Ratio { ratio, .. } if omega.is_infinite() => {
                let degree = ratio.den().degree();
                let top = |p: &Polynomial| p.coefficient(degree).abs();
                ratio.den().polynomials().skip(1).map(top).sum::<f64>() / top(ratio.principal())
            }
            Kind::Ratio { ratio, .. } => {
                let PartSizes { principal, delayed, .. } = part_sizes(ratio, self.variable, omega);
                delayed / principal
            }
            Kind::Realized(realization) => {
                by_source(realization, self.variable, omega, |entry, _| entry.norm())
                    .map_or(f64::INFINITY, |sizes| perron_root(sizes.slice(s![..-1, ..-1])))
            }
        }
    }

    /// A bound on the gain itself. With one delay outside every loop it is the gain.
    pub(super) fn gain_bound(&self, omega: f64) -> f64 {
        let bound = match &self.kind {
            Kind::Powers(powers) => {
                let [num, principal, delayed] = powers.sizes(omega);
                (principal > delayed).then(|| num / (principal - delayed))
            }
            Kind::Ratio { ratio, .. } => {
                let PartSizes { num, principal, delayed } = part_sizes(ratio, self.variable, omega);
                (principal > delayed).then(|| num / (principal - delayed))
            }
            Kind::Realized(realization) => {
                by_source(realization, self.variable, omega, |entry, _| entry.norm())
                    .filter(|sizes| perron_root(sizes.slice(s![..-1, ..-1])) < 1.0)
                    .and_then(|sizes| {
                        let k = sizes.nrows() - 1;
                        let recycled =
                            lu::inverse((Array2::eye(k) - sizes.slice(s![..k, ..k])).view())?;
                        let through = recycled.dot(&sizes.slice(s![..k, k]));
                        Some(sizes[[k, k]] + sizes.slice(s![k, ..k]).dot(&through))
                    })
            }
        };
        bound.unwrap_or(f64::INFINITY)
    }
}

/// The lowest and highest of the corners' frequencies and `1 / delay`.
pub(super) fn span(corners: &[Complex], delay: f64) -> (f64, f64) {
    let frequencies =
        corners.iter().map(|root| root.norm()).chain((delay > 0.0).then(|| 1.0 / delay));
    let (low, high) = frequencies.fold((f64::INFINITY, 0.0f64), |(l, h), w| (l.min(w), h.max(w)));
    (finite_or_one(low), finite_or_one(high))
}

/// A logarithmic grid with extra points across each lightly damped corner, in increasing order.
pub(super) fn corner_grid(
    corners: &[Complex],
    (low, high): (f64, f64),
    per_decade: f64,
) -> Vec<f64> {
    /// A root is a resonance if its frequency is this many times its decay rate, which means a
    /// damping ratio under 0.45.
    const RESONANT: f64 = 2.0;
    /// The extra points start well inside the peak, at a share of the decay rate. An undamped
    /// root has none, so they also keep a relative distance that rounding can resolve.
    const NEAREST_BY_DECAY: f64 = 0.1;
    const NEAREST_BY_FREQUENCY: f64 = 1e-12;
    /// Beyond this relative distance from a resonance, the logarithmic grid is left to follow
    /// it.
    const FURTHEST: f64 = 0.3;
    /// On a grid of `COARSE_DENSITY` points a decade, each distance is `COARSE_GROWTH` times
    /// the last. A denser grid gets more points in proportion.
    const COARSE_GROWTH: f64 = 8.0;
    const COARSE_DENSITY: f64 = 3.0;
    let mut grid = log_spaced(low, high, per_decade);
    let ratio = COARSE_GROWTH.powf(COARSE_DENSITY / per_decade);
    for root in corners.iter().filter(|root| root.im > RESONANT * root.re.abs()) {
        let nearest = (NEAREST_BY_DECAY * root.re.abs()).max(NEAREST_BY_FREQUENCY * root.im);
        let offsets = std::iter::successors(Some(nearest), |offset| Some(offset * ratio));
        for offset in offsets.take_while(|offset| *offset < FURTHEST * root.im) {
            grid.extend([root.im - offset, root.im + offset]);
        }
    }
    grid.retain(|omega| (low..=high).contains(omega));
    grid.sort_by(f64::total_cmp);
    grid.dedup();
    grid
}

/// A bound, sampled with its peaks solved for.
pub(super) struct Envelope<F> {
    bound: F,
    /// `(frequency, bound)`, as are the peaks.
    samples: Vec<(f64, f64)>,
    pub peaks: Vec<(f64, f64)>,
    /// The bound at infinite frequency.
    pub limit: f64,
}

impl<F: Fn(f64) -> f64> Envelope<F> {
    pub fn new(corners: &[Complex], delay: f64, bound: F) -> Self {
        /// The grid runs from and to these multiples of the outer corners. Outside them the bound
        /// is close to a power of the frequency, and has no peak.
        const BELOW_CORNERS: f64 = 0.1;
        const ABOVE_CORNERS: f64 = 30.0;
        /// Few points suffice, since the bound has no delay and resonances get their own.
        const PER_DECADE: f64 = 6.0;
        /// A smaller relative rise is rounding error on a flat bound.
        const LEAST_RISE: f64 = 1e-12;
        let (low, high) = span(corners, delay);
        let grid = corner_grid(corners, (BELOW_CORNERS * low, ABOVE_CORNERS * high), PER_DECADE);
        let mut samples: Vec<(f64, f64)> =
            grid.into_iter().map(|omega| (omega, bound(omega))).collect();
        let is_hump = |w: &&[(f64, f64)]| w[1].1 > w[0].1 * (1.0 + LEAST_RISE) && w[1].1 >= w[2].1;
        let summit = |w: &[(f64, f64)]| {
            let found = scalar::peak(&bound, w[0].0, w[2].0);
            if found.1 > w[1].1 { found } else { w[1] }
        };
        let peaks: Vec<(f64, f64)> = samples.windows(3).filter(is_hump).map(summit).collect();
        samples.extend(&peaks);
        samples.sort_by_number(|each| each.0);
        Self { limit: bound(f64::INFINITY), bound, samples, peaks }
    }

    /// A frequency past which the bound stays on one side of `level`, the side of its limit.
    pub fn settled_past(&self, level: f64) -> f64 {
        /// Past the grid the bound is monotonic, so long steps are safe. These cover 70 decades.
        const GROWTH: f64 = 1.5;
        const MOST_STEPS: usize = 400;
        let unsettled = |value: f64| (value < level) != (self.limit < level);
        let Some(last) = self.samples.iter().rposition(|sample| unsettled(sample.1)) else {
            return self.samples[0].0;
        };
        if let Some(next) = self.samples.get(last + 1) {
            return next.0;
        }
        let beyond =
            std::iter::successors(Some(self.samples[last].0), |omega| Some(GROWTH * omega));
        beyond
            .take(MOST_STEPS)
            .find(|&omega| !unsettled((self.bound)(omega)))
            .unwrap_or(f64::INFINITY)
    }

    /// A frequency past which the bound is below `level`; infinite if there is none.
    pub fn below_past(&self, level: f64) -> f64 {
        if self.limit < level { self.settled_past(level) } else { f64::INFINITY }
    }
}
