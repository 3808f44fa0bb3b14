//! Quotients. Division is algebra and no connection: a mode that both sides have is counted once, so
//! `L / (1 + L)` is the closed loop whatever form L is held in.

use ndarray::{Array2, s};

use super::algebra::with_every_root_a_mode;
use super::common::Modes;
use super::lowest_order::{CLOSE, without_pairs};
use super::{Form, Ratio, Realization, System};
use crate::error::{Error, Result};
use crate::numeric::{Complex, lu};

impl System {
    /// `self · divisor⁻¹`
    pub fn over(&self, divisor: &Self) -> Result<Self> {
        if let Some(joined) = self.joined_in_root(divisor, Self::over) {
            return joined;
        }
        let (outputs, inputs) = divisor.shape();
        if outputs != inputs {
            return Err(Error::argument("a divisor", "square", divisor.shape()));
        }
        if self.has_any_order() || divisor.has_any_order() {
            return super::powers::quotient(self, divisor);
        }
        if let (Some(a), Some(b)) = (self.ratio(), divisor.ratio()) {
            return Ok(a.over(b)?.into());
        }
        if let Some(quotient) = self.over_as_ratios(divisor) {
            return Ok(quotient);
        }
        let quotient = divisor.inverse().and_then(|inverse| self.times_inverse(divisor, &inverse));
        quotient.or_else(|error| {
            let by_elements = (self.elements()?, divisor.elements()?);
            let (Some(mut quotients), Some(by)) = by_elements else { return Err(error) };
            if !divisor.is_scalar() {
                return Err(error);
            }
            for quotient in &mut quotients {
                *quotient = quotient.over(&by[[0, 0]])?;
            }
            Ok(Self { form: Form::Elements(quotients), ..self.clone() })
        })
    }

    /// The transfer function, if the system has one input and one output and is small enough.
    pub fn as_ratio(&self) -> Option<Ratio> {
        match &self.form {
            Form::Realized(realization) if self.is_scalar() => realization.expanded(),
            _ => self.ratio().cloned(),
        }
    }

    /// For small state spaces that may share modes or delays.
    fn over_as_ratios(&self, divisor: &Self) -> Option<Self> {
        let is_realized = |system: &Self| matches!(system.form, Form::Realized(_));
        let may_share = is_realized(divisor) && (is_realized(self) || !divisor.delays().is_empty());
        if !may_share && (self.lasting_poles().is_empty() || divisor.lasting_poles().is_empty()) {
            return None;
        }
        let dividend = self.as_ratio()?;
        // A sum of state spaces holds a copy of a mode for each term that has it.
        let quotient = dividend.over(&divisor.as_ratio()?.without_hidden_modes().ok()?.0).ok()?;
        let keeps_a_mode = is_realized(self)
            && !dividend.removable_roots().is_empty()
            && !quotient.removable_roots().is_empty();
        if keeps_a_mode { with_every_root_a_mode(&quotient) } else { Some(quotient.into()) }
    }

    /// With the delays cut open; of a pair, the upper one.
    fn lasting_poles(&self) -> Vec<Complex> {
        let poles = self.realization().and_then(|own| own.delay_free_poles());
        let mut poles = poles.unwrap_or_default();
        poles.retain(|pole| Modes::Lasting.include(pole));
        poles
    }

    /// The product holds a copy of each lasting mode that the dividend and the divisor share.
    fn times_inverse(&self, divisor: &Self, inverse: &Self) -> Result<Self> {
        let (mut best, mut shared) = (self.times(inverse)?, divisor.lasting_poles());
        if !shared.is_empty() {
            let own = self.lasting_poles();
            shared.retain(|a| own.iter().any(|b| (a - b).norm() <= CLOSE * a.norm()));
        }
        if shared.is_empty() {
            return Ok(best);
        }
        // Copies can be merged only with no delay between them, which depends on the order.
        let swapped = divisor.is_scalar().then(|| inverse.times(self)).transpose()?;
        let mut states = best.realization()?.states;
        for product in [best.clone()].into_iter().chain(swapped) {
            let merged = product.realization()?.into_owned().without_copies(&shared)?.0;
            if merged.states < states {
                (states, best.form) = (merged.states, Form::Realized(merged));
            }
        }
        Ok(best)
    }

    fn inverse(&self) -> Result<Self> {
        if let Some(ratio) = self.ratio() {
            return Ok(Ratio::constant(1.0).over(ratio)?.into());
        }
        let realization = self.realization()?;
        let inverse = match realization.inverse() {
            Some(proper) => proper.into(),
            None if self.is_scalar() || !realization.delays.is_empty() => {
                return Err(Error::NoInverse);
            }
            None => realization.improper_inverse()?,
        };
        inverse.named(self.output_names.clone(), self.input_names.clone())
    }
}

impl Realization {
    /// By Cramer's rule: an element's poles are the system's zeros, and its zeros those of a minor.
    fn improper_inverse(&self) -> Result<System> {
        /// The gains are read at this angle, where no root is likely to be.
        const ANGLE: f64 = 1.0;
        let zeros_of = |part: &Self| {
            let dynamics = part.zero_dynamics();
            dynamics.map(|a| Self::new(a.clone(), a.nrows(), Vec::new()).delay_free_poles())
        };
        let (n, size) = (self.states, self.shape().0);
        let poles = zeros_of(self).ok_or(Error::Singular)??;
        let rates = self.delay_free_poles()?.into_iter().map(Complex::norm).filter(|&x| x > 0.0);
        let (logs, count) = rates.fold((0.0, 0.0), |(sum, count), x| (sum + x.ln(), count + 1.0));
        let point = Complex::from_polar((logs / f64::max(count, 1.0)).exp(), ANGLE);
        let matrix = self.matrix.mapv(Complex::from);
        let behind = Array2::<Complex>::eye(n) * point - matrix.slice(s![..n, ..n]);
        let states = lu::left_divide(behind.view(), matrix.slice(s![..n, n..]));
        let value = matrix.slice(s![n.., ..n]).dot(&states.ok_or(Error::Singular)?)
            + matrix.slice(s![n.., n..]);
        let inverse = lu::complex_inverse(value).ok_or(Error::Singular)?;
        let others = |left_out: usize| Vec::from_iter((0..size).filter(|&k| k != left_out));
        let element = |i: usize, j: usize| {
            let Some(zeros) = zeros_of(&self.between(&others(j), &others(i))) else {
                return Ok(System::constant(0.0));
            };
            let (zeros, poles) = without_pairs(zeros?, poles.clone(), CLOSE);
            let at = |roots: &[Complex]| roots.iter().map(|root| point - root).product::<Complex>();
            System::from_roots(&zeros, &poles, (inverse[[i, j]] * at(&poles) / at(&zeros)).re)
        };
        let row = |i: usize| (0..size).map(|j| element(i, j)).collect::<Result<Vec<_>>>();
        System::matrix(&(0..size).map(row).collect::<Result<Vec<_>>>()?)
    }
}
