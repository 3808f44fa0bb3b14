//! The classes for fractional control: the controller, and the short filter that runs it.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::convert::{detached, guarded};
use super::named;
use super::system::PySystem;
use crate::error::Result;
use crate::model::{FractionalPid, System};
use crate::numeric::text::{brief, significant};
use crate::pade::{relative_error, short_filter, usual_band};

/// The controller ``kp + ki/s**λ + kd*s**μ/(tf*s**μ + 1)``. It is a `System`.
///
/// λ is the ``integral_order`` and μ the ``derivative_order``; both lie between 0 and 2. To run it,
/// take ``rational(band=, order=)``, and of that ``sampled(dt).sos``.
///
/// Examples
/// --------
/// >>> ll.FractionalPID(2, 0.5, integral_order=0.8)
/// FractionalPID(kp=2, ki=0.5, kd=0, tf=0, integral_order=0.8, derivative_order=1)
#[pyclass(name = "FractionalPID", module = "lagloop", frozen, extends = PySystem)]
pub struct PyFractionalPid(pub FractionalPid);

impl PyFractionalPid {
    pub fn initializer(pid: FractionalPid) -> Result<PyClassInitializer<Self>> {
        Ok(PyClassInitializer::from(PySystem(pid.checked()?.system()?)).add_subclass(Self(pid)))
    }

    fn settings(&self) -> (f64, f64, f64, f64, f64, f64) {
        let FractionalPid { kp, ki, kd, tf, integral_order, derivative_order } = self.0;
        (kp, ki, kd, tf, integral_order, derivative_order)
    }
}

#[pymethods]
impl PyFractionalPid {
    #[new]
    #[pyo3(signature = (kp, ki, kd = 0.0, tf = 0.0, integral_order = 1.0, derivative_order = 1.0))]
    fn new(
        #[pyo3(from_py_with = named::kp)] kp: f64,
        #[pyo3(from_py_with = named::ki)] ki: f64,
        #[pyo3(from_py_with = named::kd)] kd: f64,
        #[pyo3(from_py_with = named::tf)] tf: f64,
        #[pyo3(from_py_with = named::integral_order)] integral_order: f64,
        #[pyo3(from_py_with = named::derivative_order)] derivative_order: f64,
    ) -> PyResult<PyClassInitializer<Self>> {
        guarded(|| {
            Self::initializer(FractionalPid { kp, ki, kd, tf, integral_order, derivative_order })
        })
    }

    /// The proportional gain.
    #[getter]
    fn kp(&self) -> f64 {
        self.0.kp
    }

    /// The integral gain.
    #[getter]
    fn ki(&self) -> f64 {
        self.0.ki
    }

    /// The derivative gain.
    #[getter]
    fn kd(&self) -> f64 {
        self.0.kd
    }

    /// The derivative's filter: its time constant to the power μ.
    #[getter]
    fn tf(&self) -> f64 {
        self.0.tf
    }

    /// λ
    #[getter]
    fn integral_order(&self) -> f64 {
        self.0.integral_order
    }

    /// μ
    #[getter]
    fn derivative_order(&self) -> f64 {
        self.0.derivative_order
    }

    fn __repr__(&self) -> String {
        let [kp, ki, kd, tf, integral, derivative] =
            <[f64; 6]>::from(self.settings()).map(|value| significant(value, 6));
        format!(
            "FractionalPID(kp={kp}, ki={ki}, kd={kd}, tf={tf}, integral_order={integral}, \
             derivative_order={derivative})"
        )
    }

    fn __reduce__(this: &Bound<Self>) -> PyResult<Py<PyAny>> {
        (this.get_type(), this.get().settings()).into_py_any(this.py())
    }
}

/// A `System` that approximates a fractional one in a band. It is saved as a plain one.
#[pyclass(name = "Filter", module = "lagloop._core", frozen, extends = PySystem)]
pub struct PyFilter {
    /// The lowest and the highest frequency.
    #[pyo3(get)]
    band: (f64, f64),
    /// The largest relative error in the band. As a rule it is at an end.
    #[pyo3(get)]
    error: f64,
    /// The same in the middle half of the band's decades.
    #[pyo3(get)]
    middle_error: f64,
}

impl PyFilter {
    pub fn object(
        py: Python,
        exact: &System,
        band: Option<(f64, f64)>,
        order: i64,
    ) -> PyResult<Py<PyAny>> {
        let (filter, own) = detached(py, || {
            let band = band.map_or_else(|| usual_band(exact), Ok)?;
            let (filter, quarter) =
                (short_filter(exact, band, order)?, (band.1 / band.0).powf(0.25));
            let error = relative_error(exact, &filter, band)?;
            let middle_error =
                relative_error(exact, &filter, (band.0 * quarter, band.1 / quarter))?;
            Ok((filter, Self { band, error, middle_error }))
        })?;
        Ok(Py::new(py, PyClassInitializer::from(PySystem(filter)).add_subclass(own))?.into_any())
    }
}

#[pymethods]
impl PyFilter {
    fn __repr__(this: &Bound<Self>) -> String {
        let Self { band: (low, high), error, middle_error } = *this.get();
        let [low, high, error, middle] =
            [low, high, 100.0 * error, 100.0 * middle_error].map(brief);
        let system = &this.as_super().get().0;
        format!(
            "{system}\nwithin {error} % from {low} to {high}, and {middle} % in the middle half"
        )
    }
}
