//! Multivariable analysis and design.

use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::convert::{choice, detached};
use super::named;
use super::pid::PyPid;
use super::plants::{GivenLaw, GivenRig, listed};
use super::record::{Record, doubts, record};
use super::system::PySystem;
use super::tune::has_derivative;
use crate::error::Result;
use crate::frequency::{MatrixLoop, MatrixPlant, Stability};
use crate::mimo::{self, Kind, Multiloop, Remedies, RobustOptions, Speeds};
use crate::model::{Pid, System};
use crate::numeric::Complex;

type Matrix<'py> = Bound<'py, PyArray2<Complex>>;
type Systems<'py> = Vec<Bound<'py, PySystem>>;

fn systems(controllers: &Systems) -> Vec<System> {
    controllers.iter().map(|controller| controller.get().0.clone()).collect()
}

fn pids(controllers: &[Bound<PyPid>]) -> Vec<Pid> {
    controllers.iter().map(|controller| controller.get().0).collect()
}

#[pyfunction]
pub fn relative_gains<'py>(
    py: Python<'py>,
    plant: &PySystem,
    #[pyo3(from_py_with = named::omega)] omega: f64,
) -> PyResult<Matrix<'py>> {
    Ok(detached(py, || mimo::relative_gains(&plant.0, omega))?.into_pyarray(py))
}

#[pyfunction]
pub fn niederlinski(py: Python, plant: &PySystem) -> PyResult<f64> {
    detached(py, || mimo::niederlinski(&plant.0))
}

#[pyfunction]
pub fn disturbance_gains<'py>(
    py: Python<'py>,
    plant: &PySystem,
    disturbance: &PySystem,
    #[pyo3(from_py_with = named::omega)] omega: f64,
) -> PyResult<[Matrix<'py>; 2]> {
    Ok(detached(py, || mimo::disturbance_gains(&plant.0, &disturbance.0, omega))?
        .map(|part| part.into_pyarray(py)))
}

#[pyfunction]
pub fn principal_gains<'py>(
    py: Python<'py>,
    plant: &PySystem,
    #[pyo3(from_py_with = named::omega)] omega: f64,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    Ok(detached(py, || mimo::principal_gains(&plant.0, omega))?.into_pyarray(py))
}

#[pyfunction]
pub fn pairings<'py>(
    py: Python<'py>,
    plant: &PySystem,
    #[pyo3(from_py_with = named::omega)] omega: f64,
    count: Option<usize>,
) -> Record<'py> {
    let (found, complete) = detached(py, || mimo::pairings(&plant.0, omega, count))?;
    let row = |p: mimo::Pairing| (p.inputs, p.relative_gains, p.rga_number, p.niederlinski);
    (found.into_iter().map(row).collect::<Vec<_>>(), complete).into_bound_py_any(py)
}

/// Whether it is stable, the unstable poles or `None` where they never end, and the same in words.
fn verdict_record(py: Python, verdict: Stability) -> Record {
    let poles = match verdict {
        Stability::Unstable { poles } => Some(poles),
        Stability::EndlessChain => None,
        _ => Some(0),
    };
    (verdict == Stability::Stable, poles, verdict.to_string()).into_bound_py_any(py)
}

#[pyfunction]
pub fn multiloop_verdict<'py>(
    py: Python<'py>,
    plant: &PySystem,
    controllers: Systems,
) -> Record<'py> {
    let controllers = systems(&controllers);
    verdict_record(
        py,
        detached(py, || MatrixLoop::new(&MatrixPlant::new(&plant.0)?, &controllers)?.stability())?,
    )
}

#[pyfunction]
pub fn multiloop_peaks(
    py: Python,
    plant: &PySystem,
    controllers: Systems,
) -> PyResult<[(f64, f64); 3]> {
    let controllers = systems(&controllers);
    detached(py, || Ok(mimo::check(&MatrixPlant::new(&plant.0)?, &controllers)?.peaks))
}

#[pyfunction]
pub fn multiloop_curve(
    py: Python,
    plant: &PySystem,
    controllers: Systems,
) -> PyResult<Vec<(f64, Complex, f64, f64)>> {
    let controllers = systems(&controllers);
    detached(py, || mimo::curve(&MatrixPlant::new(&plant.0)?, &controllers))
}

#[pyfunction]
pub fn multiloop_iae<'py>(
    py: Python<'py>,
    plant: &PySystem,
    controllers: Systems,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let controllers = systems(&controllers);
    Ok(detached(py, || mimo::load_iae(&plant.0, &controllers))?.into_pyarray(py))
}

#[pyfunction]
pub fn gershgorin_bands<'py>(
    py: Python<'py>,
    plant: &PySystem,
    controllers: Systems,
    omega: Option<&Bound<PyAny>>,
    inverse: bool,
    by_rows: bool,
) -> Record<'py> {
    let controllers = systems(&controllers);
    let omega = omega.map(|omega| super::convert::vector("omega", omega)).transpose()?;
    let bands = detached(py, || {
        omega
            .iter()
            .flatten()
            .try_for_each(|&omega| crate::error::positive("omega", omega).map(drop))?;
        mimo::bands(&MatrixPlant::new(&plant.0)?, &controllers, omega, inverse, by_rows)
    })?;
    record!(
        py,
        "mimo._found",
        Bands {
            omega: bands.omega.into_pyarray(py),
            centres: bands.centres.into_pyarray(py),
            radii: bands.radii.into_pyarray(py),
            largest_ratios: bands.largest_ratios.into_pyarray(py),
            verdict: bands.stable.map_or("inconclusive", |stable| if stable {
                "stable"
            } else {
                "unstable"
            }),
        }
    )
}

fn design<'py>(
    py: Python<'py>,
    plant: &PySystem,
    method: impl FnOnce(&MatrixPlant) -> Result<Multiloop> + Send,
) -> Record<'py> {
    multiloop_record(py, detached(py, || method(&MatrixPlant::new(&plant.0)?))?)
}

fn multiloop_record(py: Python, found: Multiloop) -> Record {
    record!(
        py,
        "mimo._found",
        Multiloop {
            controllers: found
                .controllers
                .into_iter()
                .map(|pid| PyPid::object(py, pid))
                .collect::<PyResult<Vec<_>>>()?,
            factor: found.factor,
            worst_ms: found.worst_ms,
            output_noise: (!found.output_noise.is_empty())
                .then(|| found.output_noise.into_pyarray(py)),
            stable_in_manual: found.stable_in_manual,
            as_run: found.as_run.map(|(plant, each)| (
                PySystem(plant),
                Vec::from_iter(each.into_iter().map(PySystem))
            )),
            notes: found.notes,
            warnings: doubts(py, &found.warnings)?,
        }
    )
}

#[pyfunction]
pub fn blt<'py>(py: Python<'py>, plant: &PySystem) -> Record<'py> {
    design(py, plant, mimo::blt)
}

#[pyfunction]
pub fn multiloop_dclr<'py>(
    py: Python<'py>,
    plant: &PySystem,
    taus: Vec<f64>,
    controller: &str,
    method: &str,
    #[pyo3(from_py_with = named::derivative_filter)] derivative_filter: f64,
) -> Record<'py> {
    let (derivative, coupled) =
        (has_derivative(controller)?, choice("method", method, &[("A", false), ("B", true)])?);
    design(py, plant, |plant| {
        mimo::dclr(
            plant,
            &taus,
            derivative,
            coupled,
            crate::error::positive("derivative_filter", derivative_filter)?,
        )
    })
}

#[derive(FromPyObject)]
pub struct GivenMatrices {
    systems: Vec<Py<PySystem>>,
    group_sizes: Vec<usize>,
    rigs: Vec<GivenRig>,
    laws: Vec<GivenLaw>,
}

#[pyfunction]
pub fn multiloop_robust<'py>(
    py: Python<'py>,
    plants: GivenMatrices,
    controller: &str,
    #[pyo3(from_py_with = named::ms)] ms: f64,
    #[pyo3(from_py_with = named::derivative_filter)] derivative_filter: f64,
) -> Record<'py> {
    let options = RobustOptions {
        derivative: has_derivative(controller)?,
        peak: ms,
        filter: derivative_filter,
    };
    let rigs = Vec::from_iter(plants.rigs.iter().map(GivenRig::rig));
    let found = detached(py, || {
        let laws = plants.laws.iter().map(GivenLaw::checked).collect::<Result<Vec<_>>>()?;
        mimo::robust(&listed(&plants.systems, &plants.group_sizes)?, &rigs, &laws, &options)
    })?;
    multiloop_record(py, found)
}

#[pyfunction]
pub fn detune_by_rga<'py>(
    py: Python<'py>,
    plant: &PySystem,
    controllers: Vec<Bound<PyPid>>,
    slow: Option<usize>,
) -> Record<'py> {
    let start = pids(&controllers);
    design(py, plant, |plant| {
        mimo::detune_by_rga(&plant.system, &start, slow.map_or(Speeds::Similar, Speeds::Slow))
    })
}

#[pyfunction]
pub fn detune_for_doyle_stein<'py>(
    py: Python<'py>,
    plant: &PySystem,
    controllers: Vec<Bound<PyPid>>,
    #[pyo3(from_py_with = named::bound)] bound: f64,
) -> Record<'py> {
    let start = pids(&controllers);
    design(py, plant, |plant| mimo::detune_for_doyle_stein(plant, &start, bound))
}

#[pyfunction]
pub fn decouple<'py>(
    py: Python<'py>,
    plant: &PySystem,
    name: &str,
    upper: bool,
    remedies: (bool, bool, Option<f64>),
) -> Record<'py> {
    let kinds = [
        ("static", Kind::Static),
        ("dynamic", Kind::Dynamic),
        ("one_way", Kind::OneWay { upper }),
        ("inverted", Kind::Inverted),
    ];
    let (kind, (delay_inputs, drop_prediction, lag)) = (choice("kind", name, &kinds)?, remedies);
    let lag = lag.map(|lag| crate::error::positive("lag", lag)).transpose()?;
    let found = detached(py, || {
        mimo::decouple(&plant.0, kind, Remedies { delay_inputs, drop_prediction, lag })
    })?;
    record!(
        py,
        "mimo._decoupling",
        Decoupler {
            system: PySystem(found.system),
            elements: PySystem(found.elements),
            effective: PySystem(found.effective),
            input_delays: found.input_delays.into_pyarray(py),
            exact: found.exact,
            kind: name,
            warnings: doubts(py, &found.warnings)?,
        }
    )
}

#[pyfunction]
pub fn performance_gains<'py>(
    py: Python<'py>,
    plant: &PySystem,
    #[pyo3(from_py_with = named::omega)] omega: f64,
) -> PyResult<Matrix<'py>> {
    let method = "the performance relative gain array";
    Ok(detached(py, || mimo::performance_gains(&plant.0, omega, method))?.into_pyarray(py))
}
