//! The functions whose roots are sought. None has a pole.

use ndarray::Array2;

use crate::error::Result;
use crate::frequency::{Fraction, Transfer, delay_jet, has_damped_poles, pencil};
use crate::model::{Quasi, Realization, System};
use crate::numeric::jet::Jet;
use crate::numeric::lu::{determinant, eliminate};
use crate::numeric::{Complex, divide, rough_norm};

/// A function that is real on the real axis.
pub trait Entire {
    /// Value and derivative, both divided by any one positive number.
    fn jet(&self, s: Complex) -> Jet;

    /// The longest delay: it bounds how fast the phase turns far from the roots.
    fn delay(&self) -> f64;

    /// Newton's method, while it stays within `reach` of `start`.
    fn polish(&self, start: Complex, reach: f64) -> Option<Complex> {
        /// A simple root takes a few steps. After this many, the caller does better with a smaller
        /// region.
        const MOST_STEPS: usize = 40;
        /// Steps that stop shrinking are rounding error if they are below these shares of both the
        /// root and the reach.
        const NOISE_BY_ROOT: f64 = 1e-6;
        const NOISE_BY_REACH: f64 = 1e-3;
        /// A relative step this short has converged. A root at the origin has no size to compare
        /// with, so there the step is held to `AT_ORIGIN` of the reach.
        const CONVERGED: f64 = 1e-14;
        const AT_ORIGIN: f64 = 1e-30;
        let (mut root, mut last) = (start, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let jet = self.jet(root);
            if jet.value == Complex::ZERO {
                return Some(root);
            }
            let step = divide(jet.value, jet.slope);
            let (length, size) = (rough_norm(step), rough_norm(root));
            if length >= last
                && length
                    < (NOISE_BY_ROOT * size).min(NOISE_BY_REACH * reach).max(CONVERGED * reach)
            {
                return Some(root);
            }
            (root, last) = (root - step, length);
            if !root.is_finite() || rough_norm(root - start) > reach {
                return None;
            }
            if length <= CONVERGED * size || length <= AT_ORIGIN * reach {
                return Some(root);
            }
        }
        None
    }
}

/// The value and the derivative by `x`, the variable of the polynomials. The delays are functions of
/// `s`, which comes with its own derivative by `x`.
#[inline]
fn quasi_jet(quasi: &Quasi, x: Complex, s: Jet) -> Jet {
    let (re, im) = (s.value.re, s.value.im);
    let strongest = if re < 0.0 { quasi.longest_delay() } else { quasi.shortest_delay() };
    let sum = |shrunk: bool| {
        quasi.terms().iter().fold(Jet::default(), |sum, term| {
            let p = &term.polynomial;
            let jet = if shrunk { p.shrunk_jet(x, quasi.degree()) } else { p.jet(x) };
            let size =
                if term.delay == strongest { 1.0 } else { ((strongest - term.delay) * re).exp() };
            if term.delay == 0.0 {
                return sum + jet * size;
            }
            let turn = Complex::from_polar(size, -term.delay * im);
            sum + jet * Jet::new(turn, turn * s.slope * -term.delay)
        })
    };
    Some(sum(false)).filter(|jet| jet.is_finite()).unwrap_or_else(|| sum(true))
}

impl Entire for Quasi {
    #[inline]
    fn jet(&self, s: Complex) -> Jet {
        quasi_jet(self, s, Jet::new(s, Complex::ONE))
    }

    fn delay(&self) -> f64 {
        self.longest_delay()
    }
}

/// A quasi-polynomial whose polynomials are in ν = √s, as a function of ν.
pub struct InRoot<'a> {
    quasi: &'a Quasi,
    speed: f64,
}

impl<'a> InRoot<'a> {
    /// For imaginary parts up to `top`. Further right than that, the delays have died out.
    pub fn new(quasi: &'a Quasi, top: f64) -> Self {
        /// The phase of `exp(-delay ν²)` turns at `2 |ν| delay`, and `|ν|` reaches `√2 top` before
        /// the delay dies out. This is 2√2, rounded up.
        const TURNING_RATE: f64 = 3.0;
        let delay = quasi.longest_delay();
        Self { quasi, speed: (TURNING_RATE * top * delay).max(delay.sqrt()) }
    }
}

impl Entire for InRoot<'_> {
    fn jet(&self, root: Complex) -> Jet {
        quasi_jet(self.quasi, root, Jet::new(root * root, 2.0 * root))
    }

    fn delay(&self) -> f64 {
        self.speed
    }
}

/// The characteristic function of a realization.
pub struct Characteristic<'a> {
    pub transfer: Transfer<'a>,
    pub delay: f64,
}

impl Entire for Characteristic<'_> {
    fn jet(&self, s: Complex) -> Jet {
        self.transfer.fraction(s).den
    }

    fn delay(&self) -> f64 {
        self.delay
    }
}

/// The determinant of a square realization, times its characteristic function.
pub struct Pencil<'a>(pub &'a Realization);

impl Entire for Pencil<'_> {
    fn jet(&self, s: Complex) -> Jet {
        let size = self.0.matrix.nrows();
        let mut matrix = pencil(self.0, Jet::new(s, Complex::ONE), |delay| delay_jet(delay, s));
        eliminate(&mut matrix, size, size, |_, _| {}).unwrap_or_default()
    }

    fn delay(&self) -> f64 {
        self.0.longest_path_delay()
    }
}

/// The determinant of a matrix of systems, times each denominator that may have a root on the right.
/// It has no pole there.
pub struct Determinant<'a> {
    elements: Vec<Transfer<'a>>,
    are_damped: Vec<bool>,
    size: usize,
    delay: f64,
}

impl<'a> Determinant<'a> {
    pub fn new(elements: &'a Array2<System>) -> Result<Self> {
        let size = elements.nrows();
        let are_damped = elements.iter().map(has_damped_poles).collect();
        let elements = elements.iter().map(Transfer::new).collect::<Result<Vec<_>>>()?;
        let longest =
            |row: &[Transfer]| row.iter().map(Transfer::longest_delay).fold(0.0, f64::max);
        Ok(Self { delay: elements.chunks(size).map(longest).sum(), elements, are_damped, size })
    }
}

impl Entire for Determinant<'_> {
    fn jet(&self, s: Complex) -> Jet {
        let mut dens = Jet::from(1.0);
        let value = |(element, &is_damped): (&Transfer, &bool)| {
            let Fraction { num, den } = element.fraction(s);
            if !is_damped {
                dens = dens * den * (1.0 / rough_norm(den.value));
            }
            num / den
        };
        determinant(
            &mut self.elements.iter().zip(&self.are_damped).map(value).collect::<Vec<_>>(),
            self.size,
        ) * dens
    }

    fn delay(&self) -> f64 {
        self.delay
    }
}
