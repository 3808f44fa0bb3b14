//! The `System` class.

use numpy::{
    IntoPyArray, PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArrayMethods,
};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyIndexError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PySlice, PyTuple};

use super::convert::{detached, guarded, operand};
use super::fractional::PyFilter;
use super::named;
use super::state;
use crate::error::Result;
use crate::frequency::{dc_gain, evaluate};
use crate::model::{System, require_elements};
use crate::numeric::Complex;

/// A linear system with exact delays. It is immutable.
///
/// Make one with `tf`, `fopdt`, `sopdt`, `ss`, `delay`, `s`, `diffusion`, `PID`, `matrix` or `diag`, and combine
/// systems and numbers with ``+ - * / **`` and `feedback`. ``G * C`` is a series connection in which
/// the signal passes ``C`` first. ``G(s)`` evaluates, and ``G[i, j]`` picks outputs and inputs.
#[pyclass(name = "System", module = "lagloop", frozen, subclass)]
pub struct PySystem(pub System);

type Outcome = PyResult<Py<PyAny>>;

impl PySystem {
    fn combine(
        &self,
        other: &Bound<PyAny>,
        join: impl FnOnce(&System, &System) -> Result<System>,
    ) -> Outcome {
        match operand(other)? {
            Some(system) => Self(guarded(|| join(&self.0, &system))?).into_py_any(other.py()),
            None => Ok(other.py().NotImplemented()),
        }
    }

    fn names(names: &Option<Vec<String>>, prefix: &str, count: usize) -> Vec<String> {
        names.clone().unwrap_or_else(|| (0..count).map(|i| format!("{prefix}{i}")).collect())
    }
}

/// Hands a method over to a function of the Python package.
pub fn in_python<'py>(
    py: Python<'py>,
    module: &str,
    function: &str,
    arguments: impl pyo3::call::PyCallArgs<'py>,
) -> Outcome {
    Ok(py.import(format!("lagloop.{module}"))?.call_method1(function, arguments)?.unbind())
}

/// The positions among `names` that an index, a name, a slice or a list of those picks.
fn positions(key: &Bound<PyAny>, what: &str, names: &[String]) -> PyResult<Vec<usize>> {
    let missing = || {
        PyIndexError::new_err(format!("no {what} {key:?}; there are {}: {names:?}", names.len()))
    };
    let found = if let Ok(name) = key.extract::<String>() {
        Vec::from_iter(names.iter().position(|known| *known == name))
    } else if let Ok(index) = key.extract::<isize>() {
        let index = if index < 0 { index + names.len() as isize } else { index };
        Vec::from_iter(usize::try_from(index).ok().filter(|&index| index < names.len()))
    } else if let Ok(slice) = key.cast::<PySlice>() {
        let range = slice.indices(names.len() as isize)?;
        (0..range.slicelength as isize).map(|k| (range.start + k * range.step) as usize).collect()
    } else {
        let each = key.try_iter()?.map(|item| positions(&item?, what, names));
        each.collect::<PyResult<Vec<_>>>()?.concat()
    };
    if found.is_empty() { Err(missing()) } else { Ok(found) }
}

#[pymethods]
impl PySystem {
    /// Makes NumPy hand ``array * system`` over to this class.
    #[classattr]
    fn __array_ufunc__(py: Python) -> Py<PyAny> {
        py.None()
    }

    /// ``(outputs, inputs)``
    #[getter]
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    /// The names of the inputs.
    #[getter]
    fn inputs(&self) -> Vec<String> {
        Self::names(&self.0.input_names, "u", self.0.shape().1)
    }

    /// The names of the outputs.
    #[getter]
    fn outputs(&self) -> Vec<String> {
        Self::names(&self.0.output_names, "y", self.0.shape().0)
    }

    /// The numerator in descending powers, of a system that is two polynomials and one delay.
    #[getter]
    fn num<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(guarded(|| self.0.coefficients("num"))?.num.to_descending().into_pyarray(py))
    }

    /// The denominator in descending powers, of a system that is two polynomials and one delay.
    #[getter]
    fn den<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(guarded(|| self.0.coefficients("den"))?.den.to_descending().into_pyarray(py))
    }

    /// The dead time of a system that is two polynomials and one delay.
    #[getter]
    fn delay(&self) -> PyResult<f64> {
        Ok(guarded(|| self.0.coefficients("single delay"))?.delay)
    }

    /// Whether the system is rational in ``sqrt(s)``; ``num`` and ``den`` are then in that variable.
    #[getter]
    fn is_half_order(&self) -> bool {
        self.0.is_half_order()
    }

    /// Whether the system has a power of s that is not whole, or a `diffusion`.
    #[getter]
    fn is_fractional(&self) -> bool {
        self.0.is_fractional()
    }

    /// For a fractional system: one that is rational in s, with the same delays.
    ///
    /// Its relative error is about ``tolerance`` for the frequencies in ``band``, a pair that by
    /// default reaches three decades past the corners, and its steady gain is exact.
    ///
    /// With an ``order`` it is instead Oustaloup's short filter, with so many states for each
    /// fractional power, and its attribute ``error`` has the largest relative error in the band.
    #[pyo3(signature = (*, band = None, tolerance = 1e-5, order = None))]
    fn rational(
        &self,
        py: Python,
        band: Option<[f64; 2]>,
        #[pyo3(from_py_with = named::tolerance)] tolerance: f64,
        #[pyo3(from_py_with = named::order)] order: Option<i64>,
    ) -> Outcome {
        let band = band.map(Into::into);
        if let Some(order) = order {
            return PyFilter::object(py, &self.0, band, order);
        }
        let band = guarded(|| crate::pade::Band::for_frequencies(&self.0, band, tolerance))?;
        detached(py, || crate::pade::rational_approximation(&self.0, band).map(Self))?
            .into_py_any(py)
    }

    /// The different delays anywhere in the system, shortest first.
    #[getter]
    fn delays<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        self.0.delays().into_pyarray(py)
    }

    /// The limit of the gain as s falls to 0: a number, or a matrix. Infinite for an integrator.
    fn dcgain(&self, py: Python) -> Outcome {
        let gains = detached(py, || dc_gain(&self.0))?;
        if self.0.is_scalar() {
            gains[[0, 0]].into_py_any(py)
        } else {
            gains.into_pyarray(py).into_py_any(py)
        }
    }

    /// The value at complex points: shaped like ``s``, with two more axes (output, input) unless
    /// the system has one of each. Infinite at a pole.
    fn __call__(&self, s: &Bound<PyAny>) -> Outcome {
        let py = s.py();
        let points: PyReadonlyArrayDyn<Complex> = match s
            .cast_exact::<PyArrayDyn<Complex>>()
            .ok()
            .filter(|a| a.is_c_contiguous() && a.is_aligned())
        {
            Some(ready) => ready.try_readonly()?,
            None => py
                .import("lagloop._base.arrays")?
                .call_method1("complex_array", ("s", s))?
                .extract()?,
        };
        let flat = points.as_slice()?;
        let values = detached(py, || evaluate(&self.0, flat))?;
        let mut shape = points.shape().to_vec();
        if !self.0.is_scalar() {
            shape.extend([self.0.shape().0, self.0.shape().1]);
        } else if shape.is_empty() {
            return values[[0, 0, 0]].into_py_any(py);
        }
        values
            .into_shape_with_order(shape)
            .expect("as many values")
            .into_pyarray(py)
            .into_py_any(py)
    }

    /// The poles, with exact delays; see `lagloop.poles`.
    #[pyo3(signature = (region = None, *, count = 10))]
    fn poles(
        this: &Bound<Self>,
        region: Option<Py<PyAny>>,
        #[pyo3(from_py_with = named::count)] count: i64,
    ) -> Outcome {
        in_python(this.py(), "_systems.spectrum", "_roots", (this, false, region, count))
    }

    /// The zeros, with exact delays; see `lagloop.zeros`.
    #[pyo3(signature = (region = None, *, count = 10))]
    fn zeros(
        this: &Bound<Self>,
        region: Option<Py<PyAny>>,
        #[pyo3(from_py_with = named::count)] count: i64,
    ) -> Outcome {
        in_python(this.py(), "_systems.spectrum", "_roots", (this, true, region, count))
    }

    /// The system with every delay, internal ones too, replaced by its ``[order/order]`` Padé
    /// approximant. A fractional system is made `rational` first.
    fn approximate(
        &self,
        py: Python,
        #[pyo3(from_py_with = named::order)] order: i64,
    ) -> PyResult<Self> {
        detached(py, || crate::pade::approximate(&self.0, order).map(Self))
    }

    /// A ``scipy.signal.StateSpace`` in which each delay is a balanced Padé approximant of this
    /// order. An improper system gives a ``TransferFunction``.
    #[pyo3(signature = (order = 8))]
    fn to_scipy(this: &Bound<Self>, #[pyo3(from_py_with = named::order)] order: i64) -> Outcome {
        in_python(this.py(), "_systems.interop", "to_scipy", (this, order))
    }

    /// As `to_scipy`, for python-control, with the names of inputs and outputs.
    #[pyo3(signature = (order = 8))]
    fn to_control(this: &Bound<Self>, #[pyo3(from_py_with = named::order)] order: i64) -> Outcome {
        in_python(this.py(), "_systems.interop", "to_control", (this, order))
    }

    /// The discrete-time equivalent, as a `Sampled`.
    ///
    /// "zoh" is exact at the samples for an input that is held between them, whatever part of a
    /// sample the delays are. "tustin" is exact at frequency 0, and at ``prewarp`` if that is given.
    /// "matched" takes each pole and zero to ``exp(root*dt)``, and keeps the gain at low frequency.
    /// A delay inside a loop has no finite equivalent; ``order`` then makes each delay a Padé
    /// approximant.
    #[pyo3(signature = (dt, *, method = "zoh", prewarp = None, order = None))]
    fn sampled(
        this: &Bound<Self>,
        dt: Py<PyAny>,
        method: &str,
        prewarp: Option<Py<PyAny>>,
        order: Option<Py<PyAny>>,
    ) -> Outcome {
        in_python(this.py(), "_systems.sampled", "sampled", (this, dt, method, prewarp, order))
    }

    fn __getitem__(&self, key: &Bound<PyAny>) -> PyResult<Self> {
        let pair = key.cast::<PyTuple>().ok().filter(|pair| pair.len() == 2);
        let pair =
            pair.ok_or_else(|| PyTypeError::new_err("index a system as G[output, input]"))?;
        let outputs = positions(&pair.get_item(0)?, "output", &self.outputs())?;
        let inputs = positions(&pair.get_item(1)?, "input", &self.inputs())?;
        guarded(|| {
            require_elements((outputs.len(), inputs.len()))?;
            Ok(Self(self.0.select(&outputs, &inputs)))
        })
    }

    fn __add__(&self, other: &Bound<PyAny>) -> Outcome {
        self.combine(other, System::plus)
    }

    fn __radd__(&self, other: &Bound<PyAny>) -> Outcome {
        self.combine(other, |own, other| other.plus(own))
    }

    fn __sub__(&self, other: &Bound<PyAny>) -> Outcome {
        self.combine(other, |own, other| own.plus(&other.negated()?))
    }

    fn __rsub__(&self, other: &Bound<PyAny>) -> Outcome {
        self.combine(other, |own, other| other.plus(&own.negated()?))
    }

    fn __mul__(&self, other: &Bound<PyAny>) -> Outcome {
        self.combine(other, System::times)
    }

    fn __rmul__(&self, other: &Bound<PyAny>) -> Outcome {
        self.combine(other, |own, other| other.times(own))
    }

    fn __matmul__(&self, other: &Bound<PyAny>) -> Outcome {
        self.__mul__(other)
    }

    fn __rmatmul__(&self, other: &Bound<PyAny>) -> Outcome {
        self.__rmul__(other)
    }

    fn __truediv__(&self, other: &Bound<PyAny>) -> Outcome {
        self.combine(other, System::over)
    }

    fn __rtruediv__(&self, other: &Bound<PyAny>) -> Outcome {
        self.combine(other, |own, other| other.over(own))
    }

    fn __pow__(&self, exponent: f64, _modulo: Option<i64>) -> PyResult<Self> {
        if exponent.fract() != 0.0 {
            return guarded(|| self.0.real_power(exponent).map(Self));
        }
        guarded(|| self.0.power(exponent as i64).map(Self))
    }

    fn __neg__(&self) -> PyResult<Self> {
        guarded(|| self.0.negated().map(Self))
    }

    fn __pos__(&self) -> Self {
        Self(self.0.clone())
    }

    fn __repr__(&self) -> String {
        self.0.to_string()
    }

    fn _repr_latex_(this: &Bound<Self>) -> Outcome {
        in_python(this.py(), "_systems.formula", "formula", (this,))
    }

    fn __reduce__(&self, py: Python) -> Outcome {
        (py.import("lagloop._core")?.getattr("restore_system")?, state::flatten(&self.0))
            .into_py_any(py)
    }
}
