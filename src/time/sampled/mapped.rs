//! Discrete equivalents that are made from transfer functions. Each is returned as a system whose variable
//! stands for z, with its delays as they were.

use ndarray::Array2;

use crate::error::{Error, Result};
use crate::model::{Form, Quasi, Ratio, System};
use crate::numeric::Complex;
use crate::numeric::polynomial::Polynomial;
use crate::spectrum::{Wanted, poles, zeros};

/// `None` for a proper system, whose state space is mapped instead.
pub fn improper_by_tustin(system: &System, rate: f64) -> Result<Option<System>> {
    let Form::Elements(elements) = &system.form else { return Ok(None) };
    if elements.iter().all(|element| element.excess() == 0) {
        return Ok(None);
    }
    let (above, below) =
        (Polynomial::descending(&[rate, -rate]), Polynomial::descending(&[1.0, 1.0]));
    let mapped = |element: &Ratio| {
        let degree = element.num().degree().max(element.den().degree());
        let substituted = |part: &Quasi| {
            part.map(|p| {
                let term = |k: usize| {
                    let factors = (0..degree).map(|i| if i < k { &above } else { &below });
                    factors.fold(Polynomial::constant(p.coefficient(k)), |all, each| &all * each)
                };
                (0..=degree).fold(Polynomial::default(), |sum, k| &sum + &term(k))
            })
        };
        Ratio::new(substituted(element.num()), substituted(element.den()))
    };
    let each = elements.iter().map(mapped).collect::<Result<_>>()?;
    let mapped = Array2::from_shape_vec(elements.dim(), each).expect("the same shape");
    Ok(Some(Form::Elements(mapped).into()))
}

/// The gain is matched at low frequency, integrators included. Zeros at infinity go to -1, but for one,
/// which leaves a sample of time to compute in.
pub fn matched(system: &System, interval: f64) -> Result<System> {
    let element = |i: usize, j: usize| {
        let element = system.element(i, j);
        if element.is_zero()? {
            return Ok(System::constant(0.0));
        }
        let (delay, prompt) = element.split_delay()?;
        if !prompt.is_lumped() {
            let reason = "it needs one delay for each path; pass an order for Pade approximants";
            return Err(Error::does_not_apply("matched sampling", reason));
        }
        let [above, below] =
            [zeros(&prompt, Wanted::Rightmost(1))?, poles(&prompt, Wanted::Rightmost(1))?]
                .map(|roots| roots.values);
        // Near s = 0, z - exp(root interval) is this multiple of s - root.
        let scale = |root: &Complex| match root * interval {
            x if x.norm() < f64::EPSILON => interval.into(),
            x => 2.0 * (0.5 * x).exp() * (0.5 * x).sinh() / root,
        };
        let scale = |root: &Complex| {
            Some(scale(root)).filter(|x: &Complex| x.is_finite()).unwrap_or(-root.inv())
        };
        // Any point that is no root gives the leading coefficient.
        let largest = above.iter().chain(&below).map(|root| root.norm()).fold(0.0, f64::max);
        let point = Complex::from(2.0 * largest + 1.0 / interval);
        let value = crate::frequency::evaluate(&prompt, &[point])?[[0, 0, 0]];
        let factor = |root: &Complex| (point - root) * scale(root);
        let gain = below.iter().map(factor).product::<Complex>() * value
            / above.iter().map(factor).product::<Complex>();
        let [mut above, mut below] =
            [above, below].map(|roots| Vec::from_iter(roots.iter().map(|r| (r * interval).exp())));
        let at_infinity = below.len().saturating_sub(above.len() + 1);
        above.resize(above.len() + at_infinity, (-1.0).into());
        // A derivative becomes a backward difference.
        below.resize(below.len().max(above.len()), Complex::ZERO);
        System::from_roots(&above, &below, gain.re * 0.5f64.powi(at_infinity as i32))?
            .delayed(delay)
    };
    let (outputs, inputs) = system.shape();
    let row = |i: usize| (0..inputs).map(|j| element(i, j)).collect::<Result<Vec<_>>>();
    System::matrix(&(0..outputs).map(row).collect::<Result<Vec<_>>>()?)
}
