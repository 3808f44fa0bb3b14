//! Sums, products, inverses and feedback. All of them are exact.

use std::borrow::Cow;

use ndarray::Array2;

use super::ratio::Ratio;
use super::realization::Realization;
use super::realize::realize_after;
use super::system::{Form, System, require_elements};
use super::{SAFE_DEGREE, powers};
use crate::error::{Error, Result};

/// Past this many terms a product is cheaper as a cascade.
const FEW_TERMS: usize = 64;

impl System {
    /// `self · right`: the signal passes through `right` first. A scalar multiplies every element.
    pub fn times(&self, right: &Self) -> Result<Self> {
        if let Some(joined) = self.joined_in_root(right, Self::times) {
            return joined;
        }
        let (left, right) = (self.repeated(right.shape().0)?, right.repeated(self.shape().1)?);
        if left.shape().1 != right.shape().0 {
            return Err(left.mismatch("multiply", &right, ""));
        }
        let product = match (&left.form, &right.form) {
            (Form::Powers(_), _) | (_, Form::Powers(_)) => powers::product(&left, &right)?,
            (Form::Elements(a), Form::Elements(b)) if multiplies_cleanly(a, b) => {
                multiply_elements(a, b)?
            }
            _ => or_by_elements(cascade(&left, &right), &left, &right, multiply_elements)?,
        };
        let names = |own: &Self, other: &Self, of: fn(&Self) -> &Option<Vec<String>>| {
            of(own).as_ref().or(of(other).as_ref().filter(|_| own.is_diagonal())).cloned()
        };
        Ok(Self {
            input_names: names(&right, &left, |system| &system.input_names),
            output_names: names(&left, &right, |system| &system.output_names),
            ..product
        })
    }

    pub fn delayed(&self, delay: f64) -> Result<Self> {
        if delay == 0.0 {
            return Ok(self.clone());
        }
        self.times(&Ratio::from_coefficients(&[1.0], &[1.0], delay)?.into())
    }

    pub fn plus(&self, other: &Self) -> Result<Self> {
        if let Some(joined) = self.joined_in_root(other, Self::plus) {
            return joined;
        }
        if self.shape() != other.shape() {
            let scalar = self.is_scalar() || other.is_scalar();
            let hint = "; write the identity as numpy.eye(n), or every element out";
            return Err(self.mismatch("add", other, if scalar { hint } else { "" }));
        }
        let sum = match (&self.form, &other.form) {
            (Form::Powers(_), _) | (_, Form::Powers(_)) => powers::sum(self, other)?,
            (Form::Elements(a), Form::Elements(b))
                if a.iter().zip(b).all(|(a, b)| stays_small(a, b)) =>
            {
                let sum = add_elements(a, b)?;
                let is_hiding = |sum: &&Ratio| sum.hides_a_mode_between([&a[[0, 0]], &b[[0, 0]]]);
                sum.ratio().filter(is_hiding).and_then(with_every_root_a_mode).unwrap_or(sum)
            }
            _ => {
                let realized = self.realization().and_then(|own| own.plus(&*other.realization()?));
                or_by_elements(realized, self, other, add_elements)?
            }
        };
        Ok(Self {
            input_names: self.input_names.clone().or(other.input_names.clone()),
            output_names: self.output_names.clone().or(other.output_names.clone()),
            ..sum
        })
    }

    pub fn negated(&self) -> Result<Self> {
        Self::constant(-1.0).times(self)
    }

    pub fn power(&self, exponent: i64) -> Result<Self> {
        /// A power is taken as that many products, so this bounds the time.
        const LARGEST_EXPONENT: u64 = 1000;
        let (outputs, inputs) = self.shape();
        if outputs != inputs {
            return Err(Error::argument("the base of a power", "square", self.shape()));
        }
        if exponent.unsigned_abs() > LARGEST_EXPONENT {
            let range = format!("between -{LARGEST_EXPONENT} and {LARGEST_EXPONENT}");
            return Err(Error::argument("the exponent", range, exponent));
        }
        let identity = Self::constant(1.0).repeated(outputs)?.into_owned();
        let base = if exponent < 0 { identity.over(self)? } else { self.clone() };
        (0..exponent.abs()).try_fold(identity, |product, _| product.times(&base))
    }

    /// Negative feedback: `(I + self · back)⁻¹ self`.
    pub fn feedback(&self, back: &Self) -> Result<Self> {
        if let Some(joined) = self.joined_in_root(back, Self::feedback) {
            return joined;
        }
        if self.is_scalar() && !back.is_scalar() {
            return self.repeated(back.shape().0.max(back.shape().1))?.feedback(back);
        }
        let (outputs, inputs) = self.shape();
        let back = back.repeated(if outputs == inputs { outputs } else { 1 })?;
        if back.shape() != (inputs, outputs) {
            return Err(self.mismatch("close a loop of", &back, ""));
        }
        let by_ratios = |forward: &Array2<Ratio>, back: &Array2<Ratio>| {
            if forward.len() > 1 {
                return Err(Error::Improper);
            }
            Ok(forward[[0, 0]].feedback(&back[[0, 0]])?.into())
        };
        let closed = match (self.ratio(), back.ratio()) {
            _ if self.has_any_order() || back.has_any_order() => powers::closed_loop(self, &back)?,
            (Some(forward), Some(back)) if !hides(forward, back) => forward.feedback(back)?.into(),
            _ => {
                let identity = Self::constant(1.0).repeated(outputs)?.into_owned();
                let tapped = Self::matrix(&[vec![identity], vec![back.clone().into_owned()]])?;
                let realized = cascade(&tapped, self).and_then(|open| open.closed());
                or_by_elements(realized, self, &back, by_ratios)?
            }
        };
        Ok(Self { form: closed.form, ..self.clone() })
    }

    /// A scalar system as `count` copies on a diagonal; any other system as it is.
    fn repeated(&self, count: usize) -> Result<Cow<'_, Self>> {
        if self.is_scalar() && count > 1 {
            Self::diagonal(&vec![self.clone(); count]).map(Cow::Owned)
        } else {
            Ok(Cow::Borrowed(self))
        }
    }

    fn is_diagonal(&self) -> bool {
        matches!(&self.form, Form::Elements(elements) if is_diagonal(elements))
    }

    fn mismatch(&self, operation: &'static str, other: &Self, hint: &'static str) -> Error {
        Error::Shapes { operation, left: self.shape(), right: other.shape(), hint }
    }
}

/// In state space, where a root that delays cancel is a mode, if a division can still undo that.
pub(super) fn with_every_root_a_mode(ratio: &Ratio) -> Option<System> {
    let realization = System::from(ratio.clone()).realization().ok()?.into_owned();
    realization.expanded().map(|_| realization.into())
}

fn is_diagonal(elements: &Array2<Ratio>) -> bool {
    elements.is_square() && elements.indexed_iter().all(|((i, j), e)| i == j || e.is_zero())
}

fn stays_small(a: &Ratio, b: &Ratio) -> bool {
    let terms = |ratio: &Ratio| ratio.num().terms().len().max(ratio.den().terms().len());
    let degrees = [a.den().degree(), b.den().degree()];
    (degrees.contains(&0) || degrees[0] + degrees[1] <= SAFE_DEGREE)
        && (terms(a).min(terms(b)) <= 1 || terms(a) * terms(b) <= FEW_TERMS)
}

/// Whether one cancels a lasting pole of the other by delays. In a ratio that mode would look like a
/// removable singularity, so the connection must be made in state space.
fn hides(a: &Ratio, b: &Ratio) -> bool {
    a.hides_a_mode_of(b) || b.hides_a_mode_of(a)
}

/// Whether multiplying element by element leaves each mode in one place. A controller's
/// integrator, copied into every row of a plant, would leave modes that no feedback can reach.
fn multiplies_cleanly(left: &Array2<Ratio>, right: &Array2<Ratio>) -> bool {
    let scales = |side: &Array2<Ratio>| is_diagonal(side) && side.iter().all(Ratio::is_modeless);
    let modeless = left.iter().chain(right).all(Ratio::is_modeless);
    let pairwise = is_diagonal(left)
        && is_diagonal(right)
        && left.diag().iter().zip(right.diag()).all(|(a, b)| stays_small(a, b));
    let is_hiding = left.len() == 1 && right.len() == 1 && hides(&left[[0, 0]], &right[[0, 0]]);
    !is_hiding && (pairwise || modeless || scales(left) || scales(right))
}

fn multiply_elements(left: &Array2<Ratio>, right: &Array2<Ratio>) -> Result<System> {
    if left.len() == 1 && right.len() == 1 {
        return Ok(left[[0, 0]].times(&right[[0, 0]])?.into());
    }
    require_elements((left.nrows(), right.ncols()))?;
    let mut product = Array2::from_elem((left.nrows(), right.ncols()), Ratio::constant(0.0));
    for ((i, j), sum) in product.indexed_iter_mut() {
        crate::numeric::interrupt::check_at(j)?;
        for (a, b) in left.row(i).iter().zip(right.column(j)) {
            if !a.is_zero() && !b.is_zero() {
                *sum = sum.plus(&a.times(b)?)?;
            }
        }
    }
    Ok(Form::Elements(product).into())
}

fn add_elements(left: &Array2<Ratio>, right: &Array2<Ratio>) -> Result<System> {
    let mut sums = left.clone();
    for (sum, term) in sums.iter_mut().zip(right) {
        *sum = sum.plus(term)?;
    }
    Ok(Form::Elements(sums).into())
}

/// The realization of `left · right`, of which one may be improper.
fn cascade(left: &System, right: &System) -> Result<Realization> {
    let improper = |elements: &Array2<Ratio>| elements.iter().any(|element| element.excess() > 0);
    match (&left.form, &right.form) {
        (Form::Elements(left), _) if improper(left) => {
            realize_after(left.view(), &*right.realization()?)
        }
        (_, Form::Elements(right)) if improper(right) => {
            Ok(realize_after(right.t(), &left.realization()?.transposed())?.transposed())
        }
        _ => left.realization()?.after(&*right.realization()?),
    }
}

/// An improper result has no realization, but it may still be a matrix of transfer functions.
fn or_by_elements(
    realized: Result<Realization>,
    left: &System,
    right: &System,
    combine: impl Fn(&Array2<Ratio>, &Array2<Ratio>) -> Result<System>,
) -> Result<System> {
    match realized {
        Err(Error::Improper) => match (left.elements()?, right.elements()?) {
            (Some(left), Some(right)) => combine(&left, &right),
            _ => Err(Error::Improper),
        },
        Ok(realization) if realization.matrix.iter().any(|entry| !entry.is_finite()) => {
            Err(Error::CoefficientRange)
        }
        other => other.map(System::from),
    }
}

#[cfg(test)]
mod tests {
    use crate::error::Error;
    use crate::model::System;
    use crate::testing::{assert_close, fopdt, transfer};

    #[test]
    fn feedback_gives_the_same_series_as_a_ratio_and_in_state_space() {
        // exp(-s) / (s + exp(-s)) = 1 / (1 + s exp(s)) = 1 - s + 0 s² + s³ / 2 - …
        let open = transfer(&[1.0], &[1.0, 0.0], 1.0);
        let realized = System::from(open.realization().unwrap().into_owned());
        for open in [open, realized] {
            let series = open.feedback(&System::constant(1.0)).unwrap().taylor(4).unwrap();
            for (&found, expected) in series.iter().zip([1.0, -1.0, 0.0, 0.5]) {
                assert_close(found, expected, 1e-14);
            }
        }
    }

    #[test]
    fn lags_in_series_multiply_and_their_delays_add() {
        let product = fopdt(2.0, 3.0, 0.5).times(&fopdt(4.0, 5.0, 1.0)).unwrap();
        assert_eq!(product, transfer(&[8.0], &[15.0, 8.0, 1.0], 1.5));
    }

    #[test]
    fn a_loop_whose_direct_gain_is_minus_one_is_ill_posed() {
        let closed = transfer(&[-1.0, 0.0], &[1.0, 1.0], 0.0).feedback(&System::constant(1.0));
        assert!(matches!(closed, Err(Error::IllPosed)));
    }
}
