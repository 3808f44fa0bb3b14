//! Systems that are rational in `ν = √s`.
//!
//! Such a system is held as an ordinary one whose variable is read as ν; its delays stay delays in
//! s. The algebra does not care what the variable is, so it is enough to restate both sides in ν.

use ndarray::{Array2, Axis, s};

use super::{Form, Quasi, Ratio, Realization, SAFE_DEGREE, Simple, System};
use crate::error::{Error, Result};
use crate::numeric::polynomial::Polynomial;
use crate::numeric::{Complex, max_abs};

/// What a system's polynomials and states are in terms of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variable {
    S,
    Root,
}

impl Variable {
    #[inline]
    pub fn at(self, s: Complex) -> Complex {
        if self == Self::S { s } else { s.sqrt() }
    }

    /// `system`, with its variable standing for this one.
    pub fn read(self, system: System) -> System {
        if self == Self::S { system } else { system.read_in_root() }
    }

    /// How many powers of the variable make one of s.
    pub fn per_s(self) -> usize {
        if self == Self::S { 1 } else { 2 }
    }
}

impl System {
    /// Reads the variable of `self` as √s.
    pub fn read_in_root(self) -> Self {
        Self { form: Form::HalfOrder(Box::new(self.form.into())), ..self }
    }

    pub fn is_half_order(&self) -> bool {
        matches!(self.form, Form::HalfOrder(_))
    }

    /// The ordinary system that holds the coefficients, and what its variable stands for.
    pub fn in_own_variable(&self) -> (&Self, Variable) {
        match &self.form {
            Form::HalfOrder(inner) => (inner, Variable::Root),
            _ => (self, Variable::S),
        }
    }

    /// Two polynomials in the system's own variable, and a delay.
    pub fn coefficients(&self, attribute: &'static str) -> Result<Simple> {
        self.in_own_variable().0.simple(attribute)
    }

    /// Applies a change that does not care what the variable stands for. Delays are in s, so a
    /// system in √s must have none.
    pub fn changed_in_own_variable(&self, change: impl Fn(&Self) -> Result<Self>) -> Result<Self> {
        let (inner, variable) = self.in_own_variable();
        if self.has_any_order() || (variable == Variable::Root && !inner.delays().is_empty()) {
            return Err(Error::Fractional);
        }
        Ok(variable.read(change(inner)?))
    }

    /// Whether the system is rational in s, with no delay.
    pub fn is_lumped(&self) -> bool {
        !self.is_fractional() && self.delays().is_empty()
    }

    /// The ordinary system that is this one when its variable is read as √s.
    pub(super) fn restated_in_root(&self) -> Result<Self> {
        let spread = |part: &Quasi| {
            part.map(|p| {
                Polynomial::ascending(p.coefficients().iter().flat_map(|&c| [c, 0.0]).collect())
            })
        };
        let is_small = |e: &Ratio| 2 * e.den().degree() <= SAFE_DEGREE || e.excess() > 0;
        let form = match &self.form {
            Form::HalfOrder(inner) => inner.form.clone(),
            Form::Elements(elements) if elements.iter().all(is_small) => {
                let each = elements.iter().map(|e| Ratio::new(spread(e.num()), spread(e.den())));
                Form::Elements(
                    Array2::from_shape_vec(elements.dim(), each.collect::<Result<_>>()?)
                        .expect("the same shape"),
                )
            }
            _ => Form::Realized(self.realization()?.with_states_halved()?),
        };
        Ok(Self {
            form,
            input_names: self.input_names.clone(),
            output_names: self.output_names.clone(),
        })
    }

    /// As [`Self::read_in_root`], but back in s if no odd power of √s is left.
    pub(super) fn simplified_from_root(self) -> Self {
        let is_even = |part: &Quasi| {
            part.polynomials()
                .all(|p| p.coefficients().iter().skip(1).step_by(2).all(|&c| c == 0.0))
        };
        let packed = |part: &Quasi| {
            part.map(|p| {
                Polynomial::ascending(p.coefficients().iter().step_by(2).copied().collect())
            })
        };
        let form = match &self.form {
            Form::Elements(elements)
                if elements.iter().all(|e| is_even(e.num()) && is_even(e.den())) =>
            {
                let each: Result<Vec<Ratio>> =
                    elements.iter().map(|e| Ratio::new(packed(e.num()), packed(e.den()))).collect();
                each.ok()
                    .and_then(|each| Array2::from_shape_vec(elements.dim(), each).ok())
                    .map(Form::Elements)
            }
            Form::Realized(realization) => {
                let (joined, half) = realization.with_halves_joined();
                (!half.contains(&true)).then_some(Form::Realized(joined))
            }
            _ => None,
        };
        match form {
            Some(form) => Self { form, ..self },
            None => self.read_in_root(),
        }
    }

    /// Applies a connection in √s, if either side needs that.
    pub(super) fn joined_in_root(
        &self,
        other: &Self,
        join: fn(&Self, &Self) -> Result<Self>,
    ) -> Option<Result<Self>> {
        let joined = || {
            Ok(join(&self.restated_in_root()?, &other.restated_in_root()?)?.simplified_from_root())
        };
        let is_enough = !self.has_any_order() && !other.has_any_order();
        (is_enough && (self.is_half_order() || other.is_half_order())).then(joined)
    }
}

impl Realization {
    /// Each integrator as two half-integrators in a row.
    fn with_states_halved(&self) -> Result<Self> {
        let (n, (height, width)) = (self.states, self.matrix.dim());
        Self::check_size(self.internal() + n)?;
        let mut matrix = Array2::zeros((height + n, width + n));
        matrix.slice_mut(s![n.., ..n]).assign(&self.matrix.slice(s![.., ..n]));
        matrix.slice_mut(s![n.., 2 * n..]).assign(&self.matrix.slice(s![.., n..]));
        for i in 0..n {
            let link = Some(max_abs(self.a().row(i)))
                .filter(|rate| rate.is_normal())
                .map_or(1.0, |rate| (0.5 * rate.log2()).round().exp2());
            matrix[[i, n + i]] = link;
            matrix.row_mut(n + i).mapv_inplace(|entry| entry / link);
        }
        Ok(Self::new(matrix, 2 * n, self.delays.clone()))
    }

    /// Of a realization in √s: the same with each two half-integrators in a row made one integrator,
    /// and for each state whether it is still a half-integrator.
    pub fn with_halves_joined(&self) -> (Self, Vec<bool>) {
        let (n, mut matrix) = (self.states, self.matrix.clone());
        let (mut half, mut gone) = (vec![true; n], vec![false; n]);
        let only = |line: ndarray::ArrayView1<f64>| {
            let mut filled = (0..line.len()).filter(|&k| line[k] != 0.0);
            filled.next().filter(|_| filled.next().is_none())
        };
        for i in 0..n {
            let feeder = only(matrix.row(i)).filter(|&j| j < n && j != i && half[i] && half[j]);
            if let Some(j) = feeder.filter(|&j| only(matrix.column(j)) == Some(i)) {
                let row = &matrix.row(j) * matrix[[i, j]];
                matrix.row_mut(i).assign(&row);
                matrix.row_mut(j).fill(0.0);
                (half[i], half[j], gone[j]) = (false, false, true);
            }
        }
        let kept = |length: usize| (0..length).filter(|&k| k >= n || !gone[k]).collect::<Vec<_>>();
        let matrix =
            matrix.select(Axis(0), &kept(matrix.nrows())).select(Axis(1), &kept(matrix.ncols()));
        let half: Vec<bool> = kept(n).into_iter().map(|i| half[i]).collect();
        (Self::new(matrix, half.len(), self.delays.clone()), half)
    }
}
