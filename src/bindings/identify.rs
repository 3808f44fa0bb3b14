//! Identification.

use numpy::{IntoPyArray, PyArray1, PyArray2, ToPyArray};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use super::arrays::{Aligned1, Aligned2};
use super::convert::{choice, detached};
use super::named;
use super::pid::PyPid;
use super::record::{Record, doubts, record};
use super::system::PySystem;
use crate::identify::Basis;
use crate::identify::{
    self as core, Estimate, Evidence, Family, Fit, Log, Options, Path, Shown, Simoyu,
};
use crate::model::Variable;
use crate::numeric::Complex;

/// One input and one output of a log.
#[derive(FromPyObject)]
pub struct Signals<'py> {
    t: Aligned1<'py, f64>,
    u: Aligned1<'py, f64>,
    y: Aligned1<'py, f64>,
    setpoint: Option<Aligned1<'py, f64>>,
    u_before: Option<f64>,
    step_time: Option<f64>,
    first_input_is_false: bool,
    lateness: f64,
    input_is_late: bool,
    excluded: Vec<[f64; 2]>,
    seconds: Option<f64>,
    is_disturbance: bool,
}

impl Signals<'_> {
    pub fn log(&self) -> PyResult<Log<'_>> {
        Ok(Log {
            times: self.t.as_slice()?,
            inputs: self.u.as_slice()?,
            outputs: self.y.as_slice()?,
            setpoints: self.setpoint.as_ref().map(|column| column.as_slice()).transpose()?,
            input_before: self.u_before,
            step_time: self.step_time,
            first_input_is_false: self.first_input_is_false,
            lateness: self.lateness,
            input_is_late: self.input_is_late,
            excluded: &self.excluded,
            seconds: self.seconds,
            is_disturbance: self.is_disturbance,
        })
    }
}

fn logs<'a>(given: &'a [Signals]) -> PyResult<Vec<Log<'a>>> {
    given.iter().map(Signals::log).collect()
}

/// Fits one output. Each test has the signals of each input.
#[pyfunction]
pub fn identify<'py>(
    py: Python<'py>,
    tests: Vec<Vec<Signals<'py>>>,
    model: &str,
    zero: Option<bool>,
    reject_spikes: bool,
    orders: Option<(usize, usize)>,
) -> Record<'py> {
    let options =
        Options { family: choice("model", model, &Family::NAMES)?, zero, reject_spikes, orders };
    let mut tests = tests.iter().map(|test| logs(test)).collect::<PyResult<Vec<_>>>()?;
    let found = detached(py, || core::identify(&mut tests, options))?;
    let fits = found.fits.into_iter().zip(&tests).map(|(fit, logs)| fit_record(py, fit, logs));
    record!(
        py,
        "_fitting.found",
        Identified {
            fits: fits.collect::<PyResult<Vec<_>>>()?,
            evidence: found.evidence.map(|each| evidence_records(py, each)).transpose()?,
        }
    )
}

/// For each path of a fit, which explains `r_squared` of the output.
#[pyfunction]
pub fn assess<'py>(
    py: Python<'py>,
    tests: Vec<Vec<Signals<'py>>>,
    spikes: Vec<Vec<usize>>,
    models: Vec<PyRef<PySystem>>,
    r_squared: f64,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let tests = tests.iter().map(|test| logs(test)).collect::<PyResult<Vec<_>>>()?;
    let shown = Shown { models: models.iter().map(|model| model.0.clone()).collect(), r_squared };
    evidence_records(py, detached(py, || core::assess(&tests, &spikes, &shown))?)
}

/// `None` unless the input reads off its scale for a time.
#[pyfunction]
pub fn mended_input<'py>(signals: Signals<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
    let (py, log) = (signals.t.py(), signals.log()?);
    let Some(found) = detached(py, || Ok(core::mended(&log)))? else { return Ok(None) };
    let record = record!(
        py,
        "_fitting.found",
        MendedInput {
            u: found.inputs.into_pyarray(py),
            stretches: found.stretches,
            warnings: doubts(py, &[found.warning])?,
        }
    );
    record.map(Some)
}

#[pyfunction]
pub fn validate<'py>(
    py: Python<'py>,
    model: &PySystem,
    signals: Signals<'py>,
    drifts: bool,
    of: &Bound<'py, PyAny>,
) -> Record<'py> {
    let log = signals.log()?;
    let found = detached(py, || core::validate(&model.0, &log, drifts))?;
    record!(
        py,
        "_fitting.fit",
        Validation {
            predicted: found.predicted.into_pyarray(py),
            rmse: found.rmse,
            r_squared: found.r_squared,
            spikes: indices(&found.spikes).into_pyarray(py),
            u_before: log.resting_input(),
            log: of,
        }
    )
}

#[pyfunction]
pub fn running_controller<'py>(
    py: Python<'py>,
    signals: Signals<'py>,
) -> PyResult<Option<Bound<'py, PyPid>>> {
    let log = signals.log()?;
    let found = detached(py, || Ok(core::running_controller(&log)))?;
    found.map(|found| PyPid::weighted(py, found.controller, found.weights)).transpose()
}

/// The departure from rest of a system's output, at each row of a log.
#[pyfunction]
pub fn response<'py>(
    py: Python<'py>,
    plant: &PySystem,
    signals: Signals<'py>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let log = signals.log()?;
    Ok(detached(py, || log.response(&plant.0))?.into_pyarray(py))
}

/// `known` holds the delay, the output before the step and the gain, where they are given.
#[pyfunction]
pub fn simoyu<'py>(
    signals: Signals<'py>,
    orders: (usize, usize),
    method: &str,
    refine: bool,
    known: [Option<f64>; 3],
) -> Record<'py> {
    let methods = [
        ("classical", Estimate::Classical),
        ("finite_parts", Estimate::FiniteParts),
        ("matching", Estimate::Matching),
    ];
    let options = Simoyu {
        orders,
        estimate: choice("method", method, &methods)?,
        refine,
        delay: known[0],
        output_before: known[1],
        gain: known[2],
    };
    let (py, log) = (signals.t.py(), signals.log()?);
    let (fit, areas) = detached(py, || core::simoyu(&log, options))?;
    (fit_record(py, fit, &[log])?, areas.into_pyarray(py)).into_bound_py_any(py)
}

#[pyfunction]
pub fn fit_frequency<'py>(
    omega: Aligned1<'py, f64>,
    response: Aligned1<Complex>,
    weights: Aligned1<f64>,
    orders: (usize, usize),
    basis: &str,
    #[pyo3(from_py_with = named::delay)] delay: f64,
    real_part: bool,
) -> Record<'py> {
    let (py, omega, response, weights) =
        (omega.py(), omega.as_slice()?, response.as_slice()?, weights.as_slice()?);
    let bases = [
        ("s", Basis::Polynomials(Variable::S)),
        ("sqrt(s)", Basis::Polynomials(Variable::Root)),
        ("any", Basis::AnyOrder),
    ];
    let basis = crate::error::choice("basis", basis, &bases)?;
    let fit = detached(py, || {
        core::fit_frequency(omega, response, weights, orders, basis, delay, real_part)
    })?;
    record!(
        py,
        "_fitting.frequency_fit",
        FrequencyFit {
            omega: omega.to_pyarray(py),
            response: response.to_pyarray(py),
            model: PySystem(fit.system),
            predicted: fit.predicted.into_pyarray(py),
            rmse: fit.rmse,
            stable: fit.stable,
            parameters: fit.parameters.iter().map(|p| (p.name, p.value)).into_py_dict(py)?,
            standard_errors: fit
                .parameters
                .iter()
                .map(|p| (p.name, p.standard_error))
                .into_py_dict(py)?,
            warnings: doubts(py, &fit.warnings)?
        }
    )
}

fn indices(rows: &[usize]) -> Vec<i64> {
    rows.iter().map(|&row| row as i64).collect()
}

fn fit_record<'py>(py: Python<'py>, fit: Fit, logs: &[Log]) -> Record<'py> {
    let path = |(path, log): (Path, &Log)| {
        record!(
            py,
            "_fitting.found",
            PathFit {
                model: PySystem(path.system),
                kind: path.kind,
                parameters: path.parameters.iter().map(|p| (p.name, p.value)).into_py_dict(py)?,
                standard_errors: path
                    .parameters
                    .iter()
                    .map(|p| (p.name, p.standard_error))
                    .into_py_dict(py)?,
                doubts: doubts(py, &path.doubts)?,
                u_before: log.resting_input(),
                first_input_is_false: log.first_input_is_false,
            }
        )
    };
    record!(
        py,
        "_fitting.found",
        OutputFit {
            paths: fit.paths.into_iter().zip(logs).map(path).collect::<PyResult<Vec<_>>>()?,
            offset: fit.offset,
            drift: fit.drift,
            predicted: fit.predicted.into_pyarray(py),
            rmse: fit.rmse,
            r_squared: fit.r_squared,
            spikes: indices(&fit.spikes).into_pyarray(py),
            excluded: fit.excluded,
            input_is_late: fit.input_is_late,
            sample_time: fit.sample_time,
            has_upsets: fit.has_upsets,
            shares_lags: fit.shares_lags,
            warnings: doubts(py, &fit.warnings)?,
        }
    )
}

fn evidence_records(py: Python, each: Vec<Evidence>) -> PyResult<Vec<Bound<PyAny>>> {
    each.into_iter().map(|evidence| evidence_record(py, evidence)).collect()
}

fn evidence_record(py: Python, evidence: Evidence) -> Record {
    let note = |(log, text): (Option<usize>, String)| match log {
        Some(log) => format!("in log {log}, {text}"),
        None => text,
    };
    record!(
        py,
        "_fitting.evidence",
        Evidence {
            plausible: evidence.plausible.into_iter().map(PySystem).collect::<Vec<_>>(),
            noise: evidence.noise,
            input_range: evidence.input_range,
            input_noise: evidence.input_noise,
            running_gain: evidence.running_gain,
            closed_loop: evidence.closed_loop,
            is_routine: evidence.is_routine,
            verdict: evidence.verdict.name(),
            reason: evidence.reason,
            advice: evidence.advice,
            advised_step: evidence.advised_step,
            upsets: evidence
                .upsets
                .into_iter()
                .map(|signal| signal.into_pyarray(py))
                .collect::<Vec<_>>(),
            accidents: evidence.accidents,
            notes: evidence.notes.into_iter().map(note).collect::<Vec<_>>(),
            contradicts_model: evidence.contradicts_model,
            nonlinearity: evidence
                .nonlinearity
                .map(|found| super::operating::nonlinearity_record(py, found))
                .transpose()?,
        }
    )
}

#[pyfunction]
pub fn joined_stretches(stretches: Vec<[f64; 2]>) -> Vec<(f64, f64)> {
    crate::identify::joined(stretches).into_iter().map(Into::into).collect()
}

/// The three are equally long.
#[pyfunction]
pub fn input_lateness(
    times: Aligned1<f64>,
    inputs: Aligned1<f64>,
    is_kept: Aligned1<bool>,
) -> PyResult<f64> {
    let (py, times, inputs, is_kept) =
        (times.py(), times.as_slice()?, inputs.as_slice()?, is_kept.as_slice()?);
    detached(py, || Ok(core::lateness(times, inputs, is_kept)))
}

/// Each row is a signal, and all are equally long.
#[pyfunction]
pub fn explained_shares<'py>(
    inputs: Aligned2<'py, f64>,
    outputs: Aligned2<'py, f64>,
) -> PyResult<[Bound<'py, PyArray2<f64>>; 2]> {
    let (py, inputs, outputs) = (inputs.py(), inputs.as_array(), outputs.as_array());
    Ok(detached(py, || Ok(core::explained_shares(inputs, outputs)))?
        .map(|each| each.into_pyarray(py)))
}
