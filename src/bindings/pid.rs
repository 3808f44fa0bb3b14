//! The `PID` class.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use super::convert::choice;
use super::named;
use super::system::{PySystem, in_python};
use crate::error::{Error, Result, finite, non_negative, positive};
use crate::model::{Difference, Pid, SampledPid};
use crate::numeric::text::significant;

const UNWEIGHTED: [f64; 2] = [1.0, 1.0];

/// The controller ``kp + ki/s + kd*s/(tf*s + 1)``. It is a `System`.
///
/// With ``tf = 0`` and a derivative it is improper alone, and works in any loop that is proper.
///
/// The set-point weights ``b`` and ``c`` scale what the proportional and the derivative term see of
/// the set point. They leave the loop as it is: see `setpoint_path` and `prefilter`.
///
/// Examples
/// --------
/// >>> C = ll.PID(2, 0.5, kd=1, tf=0.05)
/// >>> C.kc, C.ti, C.td
/// (2.0, 4.0, 0.5)
#[pyclass(name = "PID", module = "lagloop", frozen, extends = PySystem)]
pub struct PyPid(pub Pid, pub [f64; 2]);

impl PyPid {
    fn initializer(pid: Pid, [b, c]: [f64; 2]) -> Result<PyClassInitializer<Self>> {
        let weights = [finite("b", b)?, finite("c", c)?];
        Ok(PyClassInitializer::from(PySystem(pid.ratio()?.into())).add_subclass(Self(pid, weights)))
    }

    pub fn object(py: Python, pid: Pid) -> PyResult<Bound<Self>> {
        Self::weighted(py, pid, UNWEIGHTED)
    }

    pub fn weighted(py: Python, pid: Pid, weights: [f64; 2]) -> PyResult<Bound<Self>> {
        Bound::new(py, Self::initializer(pid, weights)?)
    }
}

#[pyfunction]
pub fn sampled_pid(pid: &PyPid, sample_time: f64, method: &str) -> PyResult<[Vec<f64>; 3]> {
    let differences = [("backward", Difference::Backward), ("tustin", Difference::Tustin)];
    let sampled = SampledPid::checked(pid.0, sample_time, choice("method", method, &differences)?)?;
    let (num, den) = sampled.polynomials(UNWEIGHTED);
    Ok([num, den, sampled.polynomials(pid.1).0])
}

/// For a diagram to wire: the weight of the error in the integral, the slope's gain and its decay.
#[pyfunction]
pub fn backward_differences(tf: f64, sample_time: f64) -> [f64; 3] {
    let sampled = SampledPid::backward(Pid { kp: 0.0, ki: 1.0, kd: 1.0, tf }, sample_time);
    [sampled.on_error[0], sampled.slope_gain, sampled.slope_decay]
}

#[pymethods]
impl PyPid {
    #[new]
    #[pyo3(signature = (kp, ki = 0.0, kd = 0.0, tf = 0.0, *, b = 1.0, c = 1.0))]
    fn new(
        #[pyo3(from_py_with = named::kp)] kp: f64,
        #[pyo3(from_py_with = named::ki)] ki: f64,
        #[pyo3(from_py_with = named::kd)] kd: f64,
        #[pyo3(from_py_with = named::tf)] tf: f64,
        #[pyo3(from_py_with = named::b)] b: f64,
        #[pyo3(from_py_with = named::c)] c: f64,
    ) -> PyResult<PyClassInitializer<Self>> {
        Ok(Self::initializer(Pid::new(kp, ki, kd, tf)?, [b, c])?)
    }

    /// ``kc*(1 + 1/(ti*s) + td*s/(tf*s + 1))``; with no ``ti`` there is no integral action. ``lag``,
    /// in place of ``tf``, is the time constant of a filter on all three terms.
    #[staticmethod]
    #[pyo3(signature = (kc, ti = None, td = 0.0, tf = 0.0, *, lag = 0.0))]
    fn from_standard(
        py: Python<'_>,
        #[pyo3(from_py_with = named::kc)] kc: f64,
        #[pyo3(from_py_with = named::ti)] ti: Option<f64>,
        #[pyo3(from_py_with = named::td)] td: f64,
        #[pyo3(from_py_with = named::tf)] tf: f64,
        #[pyo3(from_py_with = named::lag)] lag: f64,
    ) -> PyResult<Bound<'_, Self>> {
        let pid = Pid::from_standard(kc, ti.unwrap_or(f64::INFINITY), td, tf)?;
        if non_negative("lag", lag)? > 0.0 && tf > 0.0 {
            return Err(Error::argument("tf", "0 when there is a lag", tf).into());
        }
        Self::object(py, if lag > 0.0 { pid.with_lag(lag) } else { pid })
    }

    /// The series, or interacting, form ``kc*(1 + 1/(ti*s))*(td*s + 1)/(tf*s + 1)``.
    #[staticmethod]
    #[pyo3(signature = (kc, ti = None, td = 0.0, tf = 0.0))]
    fn from_series(
        py: Python<'_>,
        #[pyo3(from_py_with = named::kc)] kc: f64,
        #[pyo3(from_py_with = named::ti)] ti: Option<f64>,
        #[pyo3(from_py_with = named::td)] td: f64,
        #[pyo3(from_py_with = named::tf)] tf: f64,
    ) -> PyResult<Bound<'_, Self>> {
        Self::object(py, Pid::from_series(kc, ti.unwrap_or(f64::INFINITY), td, tf)?)
    }

    /// The standard form from a proportional band in percent and a reset rate. ``minute`` is the
    /// length of a minute in the model's unit of time: 60 for seconds.
    #[staticmethod]
    #[pyo3(signature = (band, repeats_per_minute = 0.0, td = 0.0, tf = 0.0, *, minute))]
    fn from_band(
        py: Python<'_>,
        #[pyo3(from_py_with = named::band)] band: f64,
        #[pyo3(from_py_with = named::repeats_per_minute)] repeats_per_minute: f64,
        #[pyo3(from_py_with = named::td)] td: f64,
        #[pyo3(from_py_with = named::tf)] tf: f64,
        #[pyo3(from_py_with = named::minute)] minute: f64,
    ) -> PyResult<Bound<'_, Self>> {
        if !band.is_normal() {
            return Err(Error::argument("band", "finite and non-zero", band).into());
        }
        let ti =
            positive("minute", minute)? / non_negative("repeats_per_minute", repeats_per_minute)?;
        Self::object(py, Pid::from_standard(100.0 / band, ti, td, tf)?)
    }

    /// ``(kc, ti, td, tf)`` of the series form; an error if the controller's zeros are complex.
    fn to_series(&self) -> PyResult<(f64, f64, f64, f64)> {
        Ok(self.0.series()?)
    }

    /// ``100/kc``, in percent. It assumes that input and output are in percent of their spans.
    #[getter]
    fn proportional_band(&self) -> PyResult<f64> {
        Ok(100.0 / self.0.standard()?.0)
    }

    /// ``minute/ti``, where ``minute`` is the length of a minute in the model's unit of time.
    #[pyo3(signature = (*, minute))]
    fn repeats_per_minute(
        &self,
        #[pyo3(from_py_with = named::minute)] minute: f64,
    ) -> PyResult<f64> {
        Ok(positive("minute", minute)? / self.0.standard()?.1)
    }

    /// The set-point weight of the proportional term.
    #[getter]
    fn b(&self) -> f64 {
        self.1[0]
    }

    /// The set-point weight of the derivative term.
    #[getter]
    fn c(&self) -> f64 {
        self.1[1]
    }

    /// The same controller with these set-point weights.
    #[pyo3(signature = (*, b = 1.0, c = 1.0))]
    fn with_weights<'py>(
        &self,
        py: Python<'py>,
        #[pyo3(from_py_with = named::b)] b: f64,
        #[pyo3(from_py_with = named::c)] c: f64,
    ) -> PyResult<Bound<'py, Self>> {
        Bound::new(py, Self::initializer(self.0, [b, c])?)
    }

    /// From the set point to the controller's output: ``u = setpoint_path*r - controller*y``.
    #[getter]
    fn setpoint_path<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, Self>> {
        Self::object(py, self.0.weighted(self.1))
    }

    /// The weights as a filter on the set point: ``feedback(G*C) * C.prefilter`` is the response.
    #[getter]
    fn prefilter(&self) -> PyResult<PySystem> {
        Ok(PySystem(self.0.weighted(self.1).ratio()?.over(&self.0.ratio()?)?.into()))
    }

    /// The coefficients of a sampled implementation, by the "backward" difference or "tustin".
    #[pyo3(signature = (sample_time, *, method = "backward"))]
    fn sampled(
        this: &Bound<Self>,
        #[pyo3(from_py_with = named::sample_time)] sample_time: f64,
        method: &str,
    ) -> PyResult<Py<PyAny>> {
        in_python(this.py(), "_systems.sampled_pid", "sampled", (this, sample_time, method))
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

    /// The time constant of the filter on the derivative term.
    #[getter]
    fn tf(&self) -> f64 {
        self.0.tf
    }

    /// The gain of the standard form ``kc*(1 + 1/(ti*s) + td*s/(tf*s + 1))``.
    #[getter]
    fn kc(&self) -> PyResult<f64> {
        Ok(self.0.standard()?.0)
    }

    /// The integral time of the standard form; infinite without integral action.
    #[getter]
    fn ti(&self) -> PyResult<f64> {
        Ok(self.0.standard()?.1)
    }

    /// The derivative time of the standard form.
    #[getter]
    fn td(&self) -> PyResult<f64> {
        Ok(self.0.standard()?.2)
    }

    fn __repr__(&self) -> String {
        let [kp, ki, kd, tf] =
            [self.0.kp, self.0.ki, self.0.kd, self.0.tf].map(|v| significant(v, 6));
        let [b, c] = self.1.map(|v| significant(v, 6));
        let weights = if self.1 == UNWEIGHTED { String::new() } else { format!(", b={b}, c={c}") };
        format!("PID(kp={kp}, ki={ki}, kd={kd}, tf={tf}{weights})")
    }

    fn __reduce__(&self, py: Python) -> PyResult<Py<PyAny>> {
        let weights = [("b", self.1[0]), ("c", self.1[1])].into_py_dict(py)?;
        let arguments =
            (py.get_type::<Self>(), (self.0.kp, self.0.ki, self.0.kd, self.0.tf), weights);
        (py.import("copyreg")?.getattr("__newobj_ex__")?, arguments).into_py_any(py)
    }
}
