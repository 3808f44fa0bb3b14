//! Padé approximants, continued fractions and plain state spaces.

use ndarray::s;
use numpy::{IntoPyArray, PyArray1, PyArray3, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyType;

use super::arrays::Aligned2;
use super::convert::{choice, detached, guarded, items, operand, system};
use super::named;
use super::record::{Record, record};
use super::system::PySystem;
use crate::error::{Error, Result, finite};
use crate::model::{Realization, System};
use crate::numeric::{Complex, lapack};
use crate::pade::{self, ContinuedFraction, Exact, Pade, PadeForm, Series};

/// The Padé approximant of a delay, from `pade`. It is a `System`.
#[pyclass(name = "Pade", module = "lagloop", frozen, extends = PySystem)]
pub struct PyPade(pub Pade);

#[pymethods]
impl PyPade {
    #[new]
    #[pyo3(signature = (delay, n, m = None))]
    fn new(
        py: Python,
        #[pyo3(from_py_with = named::delay)] delay: f64,
        #[pyo3(from_py_with = named::n)] n: i64,
        #[pyo3(from_py_with = named::m)] m: Option<i64>,
    ) -> PyResult<PyClassInitializer<Self>> {
        let pade = Pade::new(delay, n, m)?;
        Ok(PyClassInitializer::from(PySystem(detached(py, || pade.system())?))
            .add_subclass(Self(pade)))
    }

    /// The degree of the denominator.
    #[getter]
    fn n(&self) -> usize {
        self.0.n
    }

    /// The degree of the numerator.
    #[getter]
    fn m(&self) -> usize {
        self.0.m
    }

    /// ``(m, n)``: the degrees of numerator and denominator.
    #[getter]
    fn orders(&self) -> (usize, usize) {
        (self.0.m, self.0.n)
    }

    /// The numerator in descending powers, for export. It overflows at high order.
    #[getter]
    fn num<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(self.0.polynomials()?.0.to_descending().into_pyarray(py))
    }

    /// The monic denominator in descending powers, for export. It overflows at high order.
    #[getter]
    fn den<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(self.0.polynomials()?.1.to_descending().into_pyarray(py))
    }

    /// Always 0: the approximant has no dead time of its own.
    #[getter]
    fn delay(&self) -> f64 {
        0.0
    }

    fn __repr__(&self) -> String {
        format!("Pade [{}/{}] of exp(-{} s)", self.0.m, self.0.n, self.0.delay)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, (f64, usize, usize)) {
        (py.get_type::<Self>(), (self.0.delay, self.0.n.max(1), self.0.m))
    }
}

impl PyPade {
    pub fn roots(&self, numerator: bool) -> Result<Vec<Complex>> {
        if numerator { self.0.zeros() } else { self.0.poles() }
    }
}

#[pyfunction]
pub fn pade_order(
    #[pyo3(from_py_with = named::delay)] delay: f64,
    #[pyo3(from_py_with = named::bandwidth)] bandwidth: f64,
    #[pyo3(from_py_with = named::tolerance)] tolerance: f64,
) -> PyResult<usize> {
    guarded(|| Pade::order_for(delay, bandwidth, tolerance))
}

fn matrices<'py>(
    py: Python<'py>,
    work: impl FnOnce() -> Result<Realization> + Send,
) -> Record<'py> {
    let Realization { matrix, states: n, .. } = detached(py, work)?;
    record!(
        py,
        "_systems.realization",
        Realization {
            A: matrix.slice(s![..n, ..n]).to_pyarray(py),
            B: matrix.slice(s![..n, n..]).to_pyarray(py),
            C: matrix.slice(s![n.., ..n]).to_pyarray(py),
            D: matrix.slice(s![n.., n..]).to_pyarray(py),
        }
    )
}

#[pyfunction]
pub fn pade_realization<'py>(
    py: Python<'py>,
    #[pyo3(from_py_with = named::delay)] delay: f64,
    #[pyo3(from_py_with = named::n)] n: i64,
    #[pyo3(from_py_with = named::m)] m: Option<i64>,
    form: &str,
) -> Record<'py> {
    let forms = [
        ("dense", PadeForm::Dense),
        ("balanced", PadeForm::Balanced),
        ("companion", PadeForm::Companion),
        ("cascade", PadeForm::Cascade),
    ];
    let form = choice("form", form, &forms)?;
    matrices(py, || Pade::new(delay, n, m)?.realize(form))
}

#[pyfunction]
pub fn realize<'py>(
    plant: &Bound<'py, PySystem>,
    #[pyo3(from_py_with = named::order)] order: i64,
    form: &str,
) -> Record<'py> {
    let companion = choice("form", form, &[("scaled", false), ("companion", true)])?;
    let pade = plant.cast::<PyPade>().ok().map(|pade| pade.get().0).filter(Pade::is_stable_kind);
    let (py, plant) = (plant.py(), &plant.get().0);
    matrices(py, || match pade {
        Some(pade) => pade.realize(if companion { PadeForm::Companion } else { PadeForm::Cascade }),
        None if companion => {
            pade::companion(&pade::approximate(plant, order)?.simple("companion form")?)
        }
        None => pade::approximate_realization(plant, order),
    })
}

#[pyfunction]
pub fn condition_number(py: Python, matrix: Aligned2<f64>) -> PyResult<f64> {
    let matrix = matrix.as_array();
    let values = detached(py, || lapack::singular_values(&matrix.mapv(Complex::from)))?;
    Ok(values
        .first()
        .zip(values.last())
        .map_or(1.0, |(a, b)| if *b > 0.0 { a / b } else { f64::INFINITY }))
}

#[pyfunction]
pub fn expansion<'py>(
    py: Python<'py>,
    plant: &PySystem,
    count: usize,
    at_infinity: bool,
) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let work =
        || if at_infinity { plant.0.realization()?.markov(count) } else { plant.0.taylor(count) };
    Ok(detached(py, work)?.into_pyarray(py))
}

/// Whole numbers and fractions as they are, floats as what they stand for; and whether any was a float.
fn exact_numbers(name: &'static str, values: &Bound<PyAny>) -> PyResult<(Vec<Exact>, bool)> {
    let (mut numbers, mut rounded) = (Vec::new(), false);
    for value in items(name, values)? {
        let value = value?;
        numbers.push(match (value.getattr("numerator"), value.getattr("denominator")) {
            (Ok(top), Ok(bottom)) => Exact::new(top.extract()?, bottom.extract()?),
            _ => {
                rounded = true;
                pade::rational(finite(name, named::number(name, &value)?)?)
            }
        });
    }
    if numbers.is_empty() || numbers.len() > ContinuedFraction::MAX_TERMS {
        let requirement = format!("from 1 to {} numbers", ContinuedFraction::MAX_TERMS);
        return Err(Error::argument(name, requirement, numbers.len()).into());
    }
    Ok((numbers, rounded))
}

#[pyfunction]
pub fn continued_fraction(
    source: &Bound<PyAny>,
    #[pyo3(from_py_with = named::terms)] terms: Option<i64>,
) -> PyResult<(Vec<Exact>, bool)> {
    let most = ContinuedFraction::MAX_TERMS;
    if let Some(terms) = terms.filter(|terms| !(1..=most as i64).contains(terms)) {
        return Err(Error::argument("terms", format!("from 1 to {most}"), terms).into());
    }
    let (py, terms) = (source.py(), terms.map(|terms| terms as usize));
    let is_series = source.try_iter().is_ok() && !source.is_instance_of::<PySystem>();
    let plant =
        if is_series { operand(source).ok().flatten() } else { Some(system("source", source)?) };
    let (fraction, ended) = if let Some(plant) = plant {
        let pade = source.cast::<PyPade>().ok().map(|pade| pade.get().0);
        detached(py, || ContinuedFraction::of_system(&plant, pade, terms))?
    } else {
        let series = Series::of_coefficients(exact_numbers("source", source)?.0);
        detached(py, || ContinuedFraction::expand(series, terms.unwrap_or(most)))?
    };
    Ok((fraction.0, ended))
}

#[pyfunction]
pub fn exact_quotients(values: &Bound<PyAny>) -> PyResult<Vec<Exact>> {
    Ok(exact_numbers("quotients", values)?.0)
}

#[pyfunction]
pub fn invert_fraction(py: Python, quotients: Vec<Exact>) -> PyResult<(Vec<Exact>, Vec<Exact>)> {
    detached(py, || Ok(ContinuedFraction(quotients).invert()))
}

#[pyfunction]
pub fn fraction_system(py: Python, quotients: Vec<Exact>) -> PyResult<PySystem> {
    detached(py, || ContinuedFraction(quotients).system().map(PySystem))
}

#[pyfunction]
pub fn realize_fraction(py: Python<'_>, quotients: Vec<Exact>) -> Record<'_> {
    matrices(py, || ContinuedFraction(quotients).realize())
}

/// The Padé approximant of a power series, with denominator degree ``n`` and numerator degree ``m``
/// (by default ``n``).
///
/// ``series`` is in ascending powers. The arithmetic is exact, and where the Padé table is
/// degenerate the result has lower degrees. Floats are taken to carry rounding errors, and a lower
/// approximant that explains them is preferred.
///
/// Examples
/// --------
/// >>> ll.pade_series([1, 1, 1, 1, 1], 2)
/// 1 / (-s + 1)
#[pyfunction]
#[pyo3(signature = (series, n, m = None))]
pub fn pade_series(
    series: &Bound<PyAny>,
    #[pyo3(from_py_with = named::n)] n: i64,
    #[pyo3(from_py_with = named::m)] m: Option<i64>,
) -> PyResult<PySystem> {
    let degree = |name, degree: i64| {
        usize::try_from(degree).map_err(|_| Error::argument(name, ">= 0", degree))
    };
    let (n, m) = (degree("n", n)?, degree("m", m.unwrap_or(n))?);
    let (numbers, rounded) = exact_numbers("series", series)?;
    let ratio = detached(series.py(), || pade::approximant_of_series(&numbers, m, n, rounded))?;
    Ok(PySystem(System::from(ratio)))
}

#[pyfunction]
pub fn routh_array(py: Python, quotients: Vec<Exact>) -> PyResult<Vec<Vec<Exact>>> {
    detached(py, || Ok(ContinuedFraction(quotients).routh_array()))
}
