//! A system made ready for repeated evaluation, as a quotient of two entire functions.
//!
//! Numerator and denominator are kept apart because neither has poles. A zero near the axis then
//! always shows in a function's logarithmic slope, whereas in the quotient a pole and a zero close
//! together hide each other until a sample lands between them.

use std::borrow::Cow;
use std::sync::OnceLock;

use ndarray::Array2;

use super::cascade::{Cascade, CutLoop};
use super::powers::{self, Powers};
use crate::error::{Error, Result};
use crate::model::powers::PowerRatio;
use crate::model::{Quasi, Ratio, Realization, System, Variable};
use crate::numeric::jet::Jet;
use crate::numeric::lu::{Entry, eliminate};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, divide, rough_norm};

/// Where the terms cancel, the series replaces them while `|s| delay` is below this. Further out
/// the cancellation costs few digits.
const SERIES_REACH: f64 = 0.25;
/// Each term can cancel one more power of s; up to `MOST_CANCELLED` are allowed for. Within its
/// reach, `EXTRA_POWERS` more bring the series to rounding error.
const MOST_CANCELLED: usize = 24;
const EXTRA_POWERS: usize = 16;

/// Both parts are divided by the same positive number.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fraction {
    pub num: Jet,
    pub den: Jet,
}

impl Fraction {
    #[inline]
    pub fn value(&self) -> Complex {
        divide(self.num.value, self.den.value)
    }

    /// The numerator's logarithmic slope; 0 where it has underflowed, as it does for a long chain of
    /// lags far past its corners.
    #[inline]
    pub fn numerator_slope(&self) -> Complex {
        const VANISHED: f64 = 1e-280;
        let is_nothing = rough_norm(self.num.value) + rough_norm(self.num.slope) < VANISHED;
        if is_nothing { Complex::ZERO } else { self.num.log_slope() }
    }
}

/// The variable as a function of s.
#[inline]
fn variable_jet(variable: Variable, s: Complex) -> Jet {
    let value = variable.at(s);
    Jet::new(value, if variable == Variable::S { Complex::ONE } else { divide(0.5.into(), value) })
}

/// A function's derivative by s, from that by the variable.
#[inline]
fn chained(jet: Jet, variable: Jet) -> Jet {
    if variable.slope == Complex::ONE {
        jet
    } else {
        Jet::new(jet.value, jet.slope * variable.slope)
    }
}

/// A quasi-polynomial, with its Taylor series if its terms cancel at the origin.
pub(super) struct Part<'a> {
    pub quasi: &'a Quasi,
    series: Option<Polynomial>,
}

impl<'a> Part<'a> {
    pub fn new(quasi: &'a Quasi, variable: Variable) -> Self {
        let cancels = quasi.terms().len() > 1 && quasi.series(1)[0] == 0.0;
        let count = quasi.degree()
            + variable.per_s() * (quasi.terms().len().min(MOST_CANCELLED) + EXTRA_POWERS);
        let series = cancels.then(|| Polynomial::ascending(quasi.series_in(variable, count)));
        let finite = |series: &Polynomial| series.coefficients().iter().all(|c| c.is_finite());
        Self { quasi, series: series.filter(finite) }
    }

    /// Within this distance of the origin the series is used.
    pub fn series_radius(&self) -> f64 {
        self.series.as_ref().map_or(0.0, |_| SERIES_REACH / self.quasi.longest_delay())
    }

    #[inline(always)]
    fn jet(&self, s: Complex, x: Jet) -> Jet {
        match &self.series {
            Some(series) if rough_norm(s) < self.series_radius() => chained(series.jet(x.value), x),
            _ => self.sum(s, |polynomial| chained(polynomial.jet(x.value), x)),
        }
    }

    #[inline(always)]
    fn sum(&self, s: Complex, evaluate: impl Fn(&Polynomial) -> Jet) -> Jet {
        let mut sum = Jet::default();
        for term in self.quasi.terms() {
            let jet = evaluate(&term.polynomial);
            sum = sum + if term.delay == 0.0 { jet } else { jet * delay_jet(term.delay, s) };
        }
        sum
    }
}

#[inline]
pub fn delay_jet(delay: f64, s: Complex) -> Jet {
    let size = if s.re == 0.0 { 1.0 } else { (-delay * s.re).exp() };
    let value = Complex::from_polar(size, -delay * s.im);
    Jet::new(value, value * -delay)
}

pub(super) enum Kind<'a> {
    Ratio { ratio: &'a Ratio, num: Part<'a>, den: Part<'a> },
    Realized(Cow<'a, Realization>),
    Powers(Powers<'a>),
}

/// The numerator is that of the first output and input; the denominator is the whole system's
/// characteristic function.
pub struct Transfer<'a> {
    pub(super) kind: Kind<'a>,
    pub(super) variable: Variable,
    /// The delay, if the system is a ratio of polynomials times one delay.
    pub(super) lone_delay: Option<f64>,
    cascade: Option<Cascade>,
    cut_loop: Option<CutLoop>,
    /// A realization's, which take an eigenvalue solver.
    poles: OnceLock<Result<Vec<Complex>>>,
}

impl<'a> Transfer<'a> {
    pub fn new(system: &'a System) -> Result<Self> {
        if let Some(ratio) = system.power_ratio() {
            return Ok(Self::of_powers(ratio));
        } else if system.has_any_order() {
            return Err(Error::Fractional);
        }
        let (system, variable) = system.in_own_variable();
        Ok(match system.ratio() {
            Some(ratio) => Self::of_ratio_in(ratio, variable),
            None => {
                let realization = system.realization()?;
                let cascade = Cascade::new(&realization);
                let cut_loop = cascade.is_none().then(|| CutLoop::new(&realization)).flatten();
                let is_dense = cascade.is_none() && cut_loop.is_none();
                let quick = match is_dense.then(|| realization.quick_to_evaluate()) {
                    Some(Cow::Owned(quick)) => Some(quick),
                    _ => None,
                };
                let kind = Kind::Realized(quick.map_or(realization, Cow::Owned));
                Self { kind, variable, lone_delay: None, cascade, cut_loop, poles: OnceLock::new() }
            }
        })
    }

    pub(super) fn of_powers(ratio: &'a PowerRatio) -> Self {
        let [num, den] = [ratio.num(), ratio.den()].map(|part| part.groups().count());
        let lone_delay = ((num, den) == (1, 1)).then(|| ratio.num().terms()[0].delay);
        Self {
            kind: Kind::Powers(Powers::new(ratio)),
            variable: Variable::S,
            lone_delay,
            cascade: None,
            cut_loop: None,
            poles: OnceLock::new(),
        }
    }

    pub fn of_ratio(ratio: &'a Ratio) -> Self {
        Self::of_ratio_in(ratio, Variable::S)
    }

    pub(super) fn of_ratio_in(ratio: &'a Ratio, variable: Variable) -> Self {
        let [num, den] = [ratio.num(), ratio.den()].map(|quasi| Part::new(quasi, variable));
        let lone_delay = match (ratio.num().terms(), ratio.den().terms()) {
            ([only], [_]) => Some(only.delay),
            _ => None,
        };
        Self {
            kind: Kind::Ratio { ratio, num, den },
            variable,
            lone_delay,
            cascade: None,
            cut_loop: None,
            poles: OnceLock::new(),
        }
    }

    #[inline]
    pub fn fraction(&self, s: Complex) -> Fraction {
        let x = variable_jet(self.variable, s);
        match &self.kind {
            Kind::Ratio { ratio, num, den } => {
                let (mut top, mut bottom) = (num.jet(s, x), den.jet(s, x));
                if !(top.is_finite() && bottom.is_finite()) {
                    let power = ratio.num().degree().max(ratio.den().degree());
                    let shrunk =
                        |polynomial: &Polynomial| chained(polynomial.shrunk_jet(x.value, power), x);
                    (top, bottom) = (num.sum(s, shrunk), den.sum(s, shrunk));
                }
                Fraction { num: top, den: bottom }
            }
            Kind::Powers(powers) => {
                let [num, den] = powers.parts(s);
                Fraction { num, den }
            }
            Kind::Realized(realization) => {
                if let Some(cascade) = &self.cascade {
                    return cascade
                        .fraction(realization, x, |delay| delay_jet(delay, s))
                        .unwrap_or_default();
                }
                let k = realization.internal();
                let mut matrix = pencil(realization, x, |delay| delay_jet(delay, s));
                let width = realization.matrix.ncols();
                let den = eliminate(&mut matrix, width, k, |_, _| {}).unwrap_or_default();
                Fraction { num: matrix[k * width + k] * den, den }
            }
        }
    }

    pub(super) fn is_removable_at(&self, s: Complex) -> bool {
        matches!(&self.kind, Kind::Ratio { ratio, .. } if ratio.removable_order_at(s) > 0)
    }

    pub fn log_slope(&self, s: Complex) -> Complex {
        let fraction = self.fraction(s);
        fraction.num.log_slope() - fraction.den.log_slope()
    }

    /// The characteristic function alone.
    #[inline]
    pub fn characteristic(&self, s: Complex) -> Jet {
        if let Kind::Powers(powers) = &self.kind {
            return powers.characteristic(s);
        } else if let Kind::Ratio { den, .. } = &self.kind {
            let jet = den.jet(s, variable_jet(self.variable, s));
            if jet.is_finite() {
                return jet;
            }
        } else if let (Kind::Realized(whole), Some(cut)) = (&self.kind, &self.cut_loop) {
            let x = variable_jet(self.variable, s);
            if let Some(jet) = cut.characteristic(whole, x, |delay| delay_jet(delay, s)) {
                return jet;
            }
        }
        self.fraction(s).den
    }

    /// The longest delay in the numerator or the denominator: it sets how fast the phase can turn.
    pub fn longest_delay(&self) -> f64 {
        match &self.kind {
            Kind::Ratio { ratio, .. } => {
                ratio.num().longest_delay().max(ratio.den().longest_delay())
            }
            Kind::Realized(realization) => realization.longest_path_delay(),
            Kind::Powers(Powers { ratio, .. }) => {
                ratio.num().most(|term| term.delay).max(ratio.den().most(|term| term.delay))
            }
        }
    }

    pub fn has_a_cut(&self) -> bool {
        self.variable == Variable::Root || matches!(self.kind, Kind::Powers(_))
    }

    /// The number of states, or the highest degree.
    pub fn order(&self) -> usize {
        match &self.kind {
            Kind::Ratio { ratio, .. } => ratio.den().degree().max(ratio.num().degree()),
            Kind::Realized(realization) => realization.states,
            Kind::Powers(powers) => powers.ratio.den().top().order.ceil() as usize,
        }
    }

    /// The roots of the part of the denominator that has no delay, in the system's variable. For any
    /// order, the corners of the denominator.
    pub fn principal_roots(&self) -> Result<Vec<Complex>> {
        match &self.kind {
            Kind::Ratio { ratio, .. } => ratio.principal().roots(),
            Kind::Realized(realization) => {
                self.poles.get_or_init(|| realization.delay_free_poles()).clone()
            }
            Kind::Powers(powers) => powers::corners(powers.ratio.den()),
        }
    }

    /// The non-zero roots of the delay-free parts, near whose frequencies the gain bends.
    pub fn corners(&self) -> Result<Vec<Complex>> {
        let mut roots = self.principal_roots()?;
        if let Kind::Ratio { ratio, .. } = &self.kind {
            for polynomial in ratio.den().polynomials().skip(1).chain(ratio.num().polynomials()) {
                roots.extend(polynomial.roots()?);
            }
        } else if let Kind::Powers(powers) = &self.kind {
            roots.extend(powers::corners(powers.ratio.num())?);
        }
        Ok(self.as_corners(roots))
    }

    /// The corners in the s-plane that belong to these roots in the system's variable.
    pub(super) fn as_corners(&self, mut roots: Vec<Complex>) -> Vec<Complex> {
        /// A half-order bend spans twice as many decades, so a second corner this much higher makes
        /// the grids cover it.
        const BROAD_BEND: f64 = 30.0;
        roots.retain(|root| *root != Complex::ZERO);
        if self.variable == Variable::Root {
            // A root left of the axis of √s is no root in s, but the gain still bends at its size.
            let image = |root: &Complex| {
                if root.re > 0.0 { root * root } else { (-root.norm_sqr()).into() }
            };
            roots = roots
                .iter()
                .flat_map(|root| [image(root), (-BROAD_BEND * root.norm_sqr()).into()])
                .collect();
        }
        roots
    }
}

/// The row-major matrix whose leading block has the characteristic function as its determinant
/// and the transfer matrix as its Schur complement.
pub fn pencil<T: Entry>(realization: &Realization, s: T, delayed: impl Fn(f64) -> T) -> Vec<T> {
    let (n, k, width) = (realization.states, realization.internal(), realization.matrix.ncols());
    let mut weights = vec![T::from(1.0); width];
    for (weight, &delay) in weights[n..].iter_mut().zip(&realization.delays) {
        *weight = delayed(delay);
    }
    let mut matrix = vec![T::from(0.0); realization.matrix.len()];
    for (i, row) in realization.matrix.rows().into_iter().enumerate() {
        let target = &mut matrix[i * width..][..width];
        for (j, &entry) in row.iter().enumerate().filter(|(_, entry)| **entry != 0.0) {
            target[j] = weights[j] * if i < k { -entry } else { entry };
        }
        if i < k {
            target[i] = target[i] + if i < n { s } else { T::from(1.0) };
        }
    }
    matrix
}

/// The transfer matrix from `[w; u]` to `[z; y]`, with the delays cut open; `None` at a pole.
pub(super) fn cut_open(realization: &Realization, s: Complex) -> Option<Array2<Complex>> {
    let (n, k, (height, width)) =
        (realization.states, realization.internal(), realization.matrix.dim());
    let mut matrix = pencil(realization, s, |_| Complex::ONE);
    (n..k).for_each(|i| matrix[i * width + i] = (-realization.matrix[[i, i]]).into());
    eliminate(&mut matrix, width, n, |_, _| {})?;
    Some(Array2::from_shape_fn((height - n, width - n), |(i, j)| {
        matrix[(n + i) * width + n + j] * if n + i < k { -1.0 } else { 1.0 }
    }))
}
