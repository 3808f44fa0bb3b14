//! A system without the modes that its inputs cannot reach or its outputs cannot see.

use std::collections::VecDeque;

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::{Form, Modes, Ratio, Realization, Simple, System, cancel};
use crate::error::{Error, Result};
use crate::numeric::roots::polynomial_roots;
use crate::numeric::{Complex, interrupt};

/// A pole and a zero within this share of their size are one. Rounding splits a double root by less.
pub(super) const CLOSE: f64 = 1e-7;
/// A direction that adds less than this share to the others is rounding error.
const NEW_SHARE: f64 = 1e-9;

/// The zeros and the poles that are left when each close pair of them has gone.
pub(super) fn without_pairs(
    mut zeros: Vec<Complex>,
    mut poles: Vec<Complex>,
    tolerance: f64,
) -> (Vec<Complex>, Vec<Complex>) {
    // A pair that is this nearly real may lose just one of its two.
    for root in zeros.iter_mut().chain(&mut poles) {
        if root.im.abs() <= tolerance * root.norm() {
            root.im = 0.0;
        }
    }
    zeros.retain(|zero| {
        let distance = |k: &usize| (poles[*k] - zero).norm();
        let alike = (0..poles.len())
            .filter(|&k| poles[k].im.partial_cmp(&0.0) == zero.im.partial_cmp(&0.0));
        let nearest = alike.min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let paired = nearest.filter(|k| distance(k) <= tolerance * zero.norm());
        paired.map(|k| poles.remove(k)).is_none()
    });
    (zeros, poles)
}

fn lowest_ratio(ratio: &Ratio, tolerance: f64) -> Result<System> {
    if ratio.is_zero() {
        return Ok(System::constant(0.0));
    }
    let (mut num, mut den) = (ratio.num().clone(), ratio.den().clone());
    cancel(&mut [&mut num, &mut den], Modes::All)?;
    let exact = Ratio::new(num, den)?;
    let Some(Simple { num, den, delay }) = exact.simple() else { return Ok(exact.into()) };
    let (zeros, poles) = without_pairs(polynomial_roots(&num)?, polynomial_roots(&den)?, tolerance);
    if poles.len() == den.degree() {
        return Ok(exact.into());
    }
    System::from_roots(&zeros, &poles, num.leading() / den.leading())?.delayed(delay)
}

impl Realization {
    /// On the states that the inputs and the delayed signals reach, by Arnoldi's process.
    fn reachable(self, tolerance: f64) -> Result<Self> {
        let (n, length) = (self.states, |v: &Array1<f64>| v.dot(v).sqrt());
        let columns = self.matrix.slice(s![..n, n..]);
        let mut pending: VecDeque<_> =
            columns.columns().into_iter().map(|b| (b.to_owned(), length(&b.to_owned()))).collect();
        let (mut basis, sizes) = (Array2::zeros((0, n)), self.a().mapv(f64::abs));
        while let Some((mut direction, size)) = pending.pop_front().filter(|_| basis.nrows() < n) {
            interrupt::check()?;
            // A second pass takes out what rounding has left of the first.
            for _ in 0..2 {
                direction = &direction - &basis.t().dot(&basis.dot(&direction));
            }
            if length(&direction) > tolerance * size {
                let unit = &direction / length(&direction);
                pending.push_back((self.a().dot(&unit), length(&sizes.dot(&unit.mapv(f64::abs)))));
                basis.push_row(unit.view()).expect("as long as the others");
            }
        }
        if basis.nrows() == n {
            return Ok(self);
        }
        let (top, bottom) = self.matrix.view().split_at(Axis(0), n);
        let rows = concatenate![Axis(0), basis.dot(&top), bottom];
        let (left, right) = rows.view().split_at(Axis(1), n);
        let matrix = concatenate![Axis(1), left.dot(&basis.t()), right];
        Ok(Self::new(matrix.as_standard_layout().into_owned(), basis.nrows(), self.delays))
    }
}

impl System {
    /// `tolerance` is relative: between a pole and a zero, or of what a state adds to the others.
    pub fn lowest_order(&self, tolerance: Option<f64>) -> Result<Self> {
        if let Some(given) = tolerance.filter(|given| !(0.0..1.0).contains(given)) {
            return Err(Error::argument("tol", "from 0 up to 1", given));
        }
        let close = tolerance.unwrap_or(CLOSE);
        let found = match &self.form {
            Form::HalfOrder(inner) => inner.lowest_order(tolerance)?.simplified_from_root(),
            Form::Powers(_) => self.visible()?,
            Form::Elements(elements) => {
                let rows = elements.rows().into_iter();
                let rows = rows.map(|row| row.iter().map(|e| lowest_ratio(e, close)).collect());
                Self::matrix(&rows.collect::<Result<Vec<_>>>()?)?
            }
            Form::Realized(whole) => {
                // Only a ratio shows what delays cancel, and how near a zero is to a pole.
                let wants_ratio =
                    self.is_scalar() && (tolerance.is_some() || !whole.delays.is_empty());
                match wants_ratio.then(|| whole.expanded()).flatten() {
                    Some(ratio) => lowest_ratio(&ratio, close)?,
                    None => {
                        let share = tolerance.unwrap_or(NEW_SHARE);
                        let (seen, states) =
                            (self.visible()?.realization()?.into_owned(), whole.states);
                        let least =
                            seen.reachable(share)?.transposed().reachable(share)?.transposed();
                        if least.states == states { self.clone() } else { least.into() }
                    }
                }
            }
        };
        Ok(Self { form: found.form, ..self.clone() })
    }
}
