//! Systems as plain Python values, for `pickle` and `copy`.

use ndarray::Array2;
use pyo3::prelude::*;

use super::convert::guarded;
use super::system::PySystem;
use crate::error::{Error, Result, all_finite, non_negative, positive};
use crate::model::powers::{Power, PowerRatio, PowerSum};
use crate::model::{Form, Quasi, Ratio, Realization, System, Term};
use crate::numeric::polynomial::Polynomial;

/// Delays, each with its polynomial in descending powers.
type Terms = Vec<(f64, Vec<f64>)>;
/// Coefficients, orders, delays and depths.
type Powers = Vec<[f64; 4]>;
type Names = Option<Vec<String>>;

/// Pickles hold these values, so a layout may be added but none may change.
#[derive(FromPyObject, IntoPyObject)]
pub enum Layout {
    /// The shape, then each element's numerator and denominator, row by row.
    Elements((usize, usize), Vec<(Terms, Terms)>),
    /// The shape of the system matrix, its entries, the number of states, the delays.
    Realized((usize, usize), Vec<f64>, usize, Vec<f64>),
    /// One of the others, in √s; the list has that one item.
    HalfOrder(Vec<Layout>),
    /// As `Realized`, and then the units of the states that a user wrote down.
    Written((usize, usize), Vec<f64>, usize, Vec<f64>, Vec<f64>),
    /// The numbers of outputs and of inputs, then the elements as for `Elements`.
    Powers(usize, usize, Vec<(Powers, Powers)>),
}

pub fn flatten(system: &System) -> (Layout, Names, Names) {
    let terms = |part: &Quasi| {
        part.terms().iter().map(|t| (t.delay, t.polynomial.to_descending())).collect()
    };
    let powers = |part: &PowerSum| {
        part.terms().iter().map(|t| [t.coefficient, t.order, t.delay, t.depth]).collect()
    };
    let layout = match &system.form {
        Form::Powers(all) => Layout::Powers(
            all.nrows(),
            all.ncols(),
            all.iter().map(|e| (powers(e.num()), powers(e.den()))).collect(),
        ),
        Form::HalfOrder(inner) => Layout::HalfOrder(vec![flatten(inner).0]),
        Form::Elements(all) => Layout::Elements(
            all.dim(),
            all.iter().map(|e| (terms(e.num()), terms(e.den()))).collect(),
        ),
        Form::Realized(r) if !r.units.is_empty() => Layout::Written(
            r.matrix.dim(),
            r.matrix.iter().copied().collect(),
            r.states,
            r.delays.clone(),
            r.units.clone(),
        ),
        Form::Realized(r) => Layout::Realized(
            r.matrix.dim(),
            r.matrix.iter().copied().collect(),
            r.states,
            r.delays.clone(),
        ),
    };
    (layout, system.input_names.clone(), system.output_names.clone())
}

fn quasi(terms: Terms) -> Result<Quasi> {
    let term = |(delay, coefficients): (f64, Vec<f64>)| {
        Ok(Term {
            delay: non_negative("delay", delay)?,
            polynomial: Polynomial::descending(&coefficients),
        })
    };
    Ok(Quasi::new(terms.into_iter().map(term).collect::<Result<_>>()?))
}

fn power_sum(terms: Powers) -> Result<PowerSum> {
    all_finite("a stored term", terms.iter().flatten())?;
    let term =
        |[coefficient, order, delay, depth]: [f64; 4]| Power { coefficient, order, delay, depth };
    Ok(PowerSum::new(terms.into_iter().map(term).collect()))
}

fn shaped<T>(shape: (usize, usize), entries: Vec<T>, internal: usize) -> Result<Array2<T>> {
    let array =
        Array2::from_shape_vec(shape, entries).ok().filter(|_| shape.0.min(shape.1) > internal);
    array.ok_or_else(|| Error::argument("a stored system", "as large as its shape says", shape))
}

#[pyfunction]
pub fn restore_system(layout: Layout, inputs: Names, outputs: Names) -> PyResult<PySystem> {
    guarded(|| System::from(form(layout)?).named(inputs, outputs).map(PySystem))
}

fn form(layout: Layout) -> Result<Form> {
    Ok(match layout {
        Layout::HalfOrder(mut inner) => {
            let only = inner.pop().filter(|only| {
                inner.is_empty() && !matches!(only, Layout::HalfOrder(_) | Layout::Powers(..))
            });
            Form::HalfOrder(Box::new(
                form(only.ok_or(Error::argument(
                    "a stored half-order system",
                    "one plain system",
                    inner.len(),
                ))?)?
                .into(),
            ))
        }
        Layout::Elements(shape, elements) => {
            let ratios =
                elements.into_iter().map(|(num, den)| Ratio::new(quasi(num)?, quasi(den)?));
            Form::Elements(shaped(shape, ratios.collect::<Result<_>>()?, 0)?)
        }
        Layout::Powers(outputs, inputs, elements) => {
            let ratios = elements
                .into_iter()
                .map(|(num, den)| PowerRatio::connected(power_sum(num)?, power_sum(den)?));
            System::of_powers(shaped((outputs, inputs), ratios.collect::<Result<_>>()?, 0)?).form
        }
        Layout::Realized(shape, entries, states, delays) => {
            form(Layout::Written(shape, entries, states, delays, Vec::new()))?
        }
        Layout::Written(shape, entries, states, delays, units) => {
            all_finite("the stored units", &units)?;
            if ![0, states].contains(&units.len()) {
                return Err(Error::argument("the stored units", "one for each state", units.len()));
            }
            all_finite("a stored matrix", &entries)?;
            delays.iter().try_for_each(|&delay| positive("delay", delay).map(drop))?;
            Form::Realized(Realization {
                matrix: shaped(shape, entries, states.saturating_add(delays.len()))?,
                states,
                delays,
                units,
            })
        }
    })
}
